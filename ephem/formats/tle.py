"""Two-line element sets, with or without names.

Fields are found by their shape rather than their column, because pasting through a web page or an
email squeezes runs of spaces. The checksum, which ignores spaces, guards the digits.
"""

import re

from ..catalogue import Elements
from ..constants import DAY_NS
from ..utc import fraction_ns, unix_day
from .element_sets import SGP4_XP, Tally, checked

#: Alpha-5 writes 10 to 33 ten-thousands as a letter, leaving out I and O.
ALPHA5_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"
#: Two-digit years from this one are in the twentieth century.
FIRST_YEAR = 57
#: A line has 69 characters. This leaves room for indents and tabs, and bounds the matching.
MAX_LINE_CHARS = 120

_NUMBER = r"(?P<number>[A-HJ-NP-Z]\d{4}|\d{1,5})"
_ANGLE = r"\d{1,3}\.\d+"
_LINE_1 = re.compile(
    rf"1 {_NUMBER}(?P<class>[A-Z]?) (?:.{{1,8}} )??(?P<year>\d\d) ?(?P<day>\d{{1,3}})"
    r"\.(?P<fraction>\d{8}) [-+0]?\.\d{8} (?:[-+0]?\d{5}[-+ 0]\d )?"
    r"(?P<sign>[-+0]?)(?P<bstar>\d{5})(?P<exponent>[-+ 0]\d) (?:(?P<type>\d) )?\d{1,5}",
    re.ASCII,
)
_LINE_2 = re.compile(
    rf"2 {_NUMBER} (?P<inclination>{_ANGLE}) (?P<raan>{_ANGLE}) (?P<eccentricity>\d{{1,7}})"
    rf" (?P<perigee>{_ANGLE}) (?P<anomaly>{_ANGLE}) (?P<motion>\d\d?\.\d{{8}}) ?\d{{1,6}}",
    re.ASCII,
)
_DATA_LINE = re.compile(r'^[ \t"]*[12][ \t]+[A-Z]?\d{1,9}[A-Z]?[ \t].{0,20}\d\.\d', re.MULTILINE)
_CHECKSUM_VALUES = bytes(
    int(char) if char in "0123456789" else char == "-" for char in map(chr, range(256))
)


def is_tle(text: str) -> bool:
    return _DATA_LINE.search(text) is not None


def parse_tle(text: str, source: str) -> list[Elements]:
    """Every good element set. Bad ones are counted in a warning."""
    tally = Tally(source)
    name, first, first_at = "", "", ""
    for number, raw in enumerate(text.split("\n"), 1):
        line = " ".join(raw[:MAX_LINE_CHARS].split()).strip('"')
        if not line or line.startswith("#"):
            continue
        kind = line[0] if _DATA_LINE.match(line) else "name"
        if first and kind != "2":
            tally.skip(first_at, "a first line has no second")
            name = ""
        if kind == "name":
            name, first = line.removeprefix("0 "), ""
        elif kind == "1":
            first, first_at = line, f"line {number}"
        else:
            _add_pair(tally, name, first, first_at, line, f"line {number}")
            name, first = "", ""
    if first:
        tally.skip(first_at, "a first line has no second")
    return tally.finish()


def catalogue_number(text: str) -> int:
    """A catalogue number written in digits or in Alpha-5."""
    if len(text) == 5 and text[0] in ALPHA5_LETTERS and text[1:].isdecimal():
        return (10 + ALPHA5_LETTERS.index(text[0])) * 10_000 + int(text[1:])
    if not re.fullmatch(r"\+?\d{1,9}([.,]0{0,2})?", text, re.ASCII):
        raise ValueError(f"{text[:40]!r} is not a catalogue number")
    return int(re.split("[.,]", text)[0])


def _add_pair(
    tally: Tally, name: str, first: str, first_at: str, second: str, second_at: str
) -> None:
    place = second_at
    try:
        if not first:
            raise ValueError("a second line has no first")
        two = _fields(_LINE_2, second)
        place = first_at
        tally.good.append(_elements(name, _fields(_LINE_1, first), two))
    except ValueError as problem:
        tally.skip(place, problem)


def _fields(layout: re.Pattern[str], line: str) -> re.Match[str]:
    if not (match := layout.fullmatch(line)):
        raise ValueError("the line is cut short, or its fields are out of shape")
    if sum(line[:-1].encode().translate(_CHECKSUM_VALUES)) % 10 != int(line[-1]):
        raise ValueError("the checksum is wrong or missing")
    return match


def _elements(name: str, one: re.Match[str], two: re.Match[str]) -> Elements:
    if one["number"].lstrip("0") != two["number"].lstrip("0"):
        raise ValueError(f"the pair mixes satellites {one['number']} and {two['number']}")
    if one["type"] == SGP4_XP:
        raise ValueError("the elements are for SGP4-XP, not SGP4")
    year = int(one["year"])
    day = unix_day(year + (1900 if year >= FIRST_YEAR else 2000), int(one["day"]))
    elements = Elements(
        number=catalogue_number(one["number"]),
        name=name,
        epoch_ns=day * DAY_NS + fraction_ns(one["fraction"], DAY_NS),
        mean_motion_rev_day=float(two["motion"]),
        eccentricity=int(two["eccentricity"]) / 1e7,
        inclination_deg=float(two["inclination"]),
        raan_deg=float(two["raan"]),
        arg_perigee_deg=float(two["perigee"]),
        mean_anomaly_deg=float(two["anomaly"]),
        bstar=float(f"{one['sign']}.{one['bstar']}e{int(one['exponent'])}"),
        source="supplemental" if one["class"] == "C" else "ordinary",  # CelesTrak's mark
    )
    return checked(elements)
