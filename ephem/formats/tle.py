"""Two-line element sets, with or without names.

Fields are found by their shape rather than their column, because pasting through a web page or an
email squeezes runs of spaces. The checksum, which ignores spaces, guards the digits.
"""

import re
from typing import NamedTuple

from pnt.base.constants import DAY_NS
from pnt.base.utc import fraction_ns, unix_day
from pnt.ephem.catalogue import Elements

from .element_sets import PROBE_CHARS, SGP4_XP, Tally, checked, numbered_lines

#: Alpha-5 writes 10 to 33 ten-thousands as a letter, leaving out I and O.
ALPHA5_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"
#: Two-digit years from this one are in the twentieth century.
FIRST_YEAR = 57
#: A line has 69 characters. This leaves room for indents and tabs, and bounds the matching.
MAX_LINE_CHARS = 120

_NUMBER = r"(?P<number>[A-HJ-NP-Z]\d{4}|\d{1,5})"
_ANGLE = r"\d{1,3}\.\d{4}"
_LINE_1 = re.compile(
    rf"1 {_NUMBER}(?P<class>[A-Z]?) (?:.{{1,8}} )??(?P<year>\d\d) ?(?P<day>\d{{1,3}})"
    r"\.(?P<fraction>\d{8}) [-+0]?\.\d{8} (?:[-+0]?\d{5}(?:[-+ 0]\d|-\d\d) )?"
    r"(?P<sign>[-+0]?)(?P<bstar>\d{5})(?P<exponent>[-+ 0]\d|-\d\d) (?:(?P<type>\d) )?\d{1,5}",
    re.ASCII,
)
_LINE_2 = re.compile(
    rf"2 {_NUMBER} (?P<inclination>{_ANGLE}) (?P<raan>{_ANGLE}) (?P<eccentricity>\d{{7}})"
    rf" (?P<perigee>{_ANGLE}) (?P<anomaly>{_ANGLE}) (?P<motion>\d\d?\.\d{{8}}) ?\d{{1,6}}",
    re.ASCII,
)
_DATA_LINE = re.compile(r'^[ \t"]*[12][ \t]+[A-Z]?\d{1,9}[A-Z]?[ \t].{0,20}\d\.\d', re.MULTILINE)
_CHECKSUM_VALUES = bytes(
    int(char) if char in "0123456789" else char == "-" for char in map(chr, range(256))
)


class _TleLine(NamedTuple):
    text: str
    place: str


def is_tle(text: str) -> bool:
    return _DATA_LINE.search(text, 0, PROBE_CHARS) is not None


def parse_tle(text: str, source: str) -> list[Elements]:
    """Every good element set. Bad ones are counted in a warning."""
    tally = Tally(source)
    name, first = "", None
    for number, raw in numbered_lines(text):
        tally.spend()
        line = _squeezed(raw, f"line {number}")
        if not line.text or line.text.startswith("#"):
            continue
        kind = line.text[0] if _DATA_LINE.match(line.text) else "name"
        if first and kind != "2":
            tally.skip(first.place, "a first line has no second")
            name = ""
        if kind == "name":
            name = line.text.removeprefix("0 ")
        elif kind == "2":
            if first:
                _add_pair(tally, name, first, line)
            else:
                tally.skip(line.place, "a second line has no first")
            name = ""
        first = line if kind == "1" else None
    if first:
        tally.skip(first.place, "a first line has no second")
    return tally.finish()


def add_lines(tally: Tally, name: str, first: str, second: str, place: str) -> None:
    """One set whose lines came as two values of a JSON object or a CSV row."""
    _add_pair(tally, name.removeprefix("0 "), _squeezed(first, place), _squeezed(second, place))


def catalogue_number(text: str) -> int:
    """A catalogue number written in digits or in Alpha-5."""
    if len(text) == 5 and text[0] in ALPHA5_LETTERS and text[1:].isdecimal():
        return (10 + ALPHA5_LETTERS.index(text[0])) * 10_000 + int(text[1:])
    if not re.fullmatch(r"\+?\d{1,9}([.,]0{0,2})?", text, re.ASCII):
        raise ValueError(f"{text[:40]!r} is not a catalogue number")
    return int(re.split("[.,]", text)[0])


def _squeezed(raw: str, place: str) -> _TleLine:
    return _TleLine(" ".join(raw[:MAX_LINE_CHARS].split()).strip('"'), place)


def _add_pair(tally: Tally, name: str, first: _TleLine, second: _TleLine) -> None:
    one, two = _LINE_1.fullmatch(first.text), _LINE_2.fullmatch(second.text)
    if not one or not two:
        tally.skip((second if one else first).place, "the line is cut short or out of shape")
        return
    excess = _checksum_excess(first.text), _checksum_excess(second.text)
    # Programs that put an Alpha-5 number into an existing set tend to leave its checksums alone.
    # That shows as the same excess on both lines, which damage to one line cannot give.
    renumbered = excess[0] == excess[1] != 0 and one["number"][0] in ALPHA5_LETTERS
    if any(excess) and not renumbered:
        tally.skip((first if excess[0] else second).place, "the checksum is wrong or missing")
        return
    try:
        elements = _elements(name, one, two)
    except ValueError as problem:
        tally.skip(first.place, problem)
    else:
        tally.keep(elements)
        tally.renumbered += renumbered


def _checksum_excess(line: str) -> int:
    return (sum(line[:-1].encode().translate(_CHECKSUM_VALUES)) - int(line[-1])) % 10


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
