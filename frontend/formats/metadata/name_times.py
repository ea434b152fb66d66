"""The times that recorders put in their files' names, and whether two stamps agree."""

from __future__ import annotations

import math
import re
from datetime import UTC, datetime, timedelta

from pnt.base.utc import MONTHS, fraction_ns

from .stored import PC_SLACK_S

_NS = 10**9
#: From 2000 to 2200. An earlier stamp is from a clock that was never set.
_DATES_NS = range(946_684_800 * _NS, 7_258_118_400 * _NS)
_ZONE_STEP_NS = 15 * 60 * _NS
_WIDEST_ZONE_NS = 14 * 3600 * _NS

_OFFSET = r"[-+](?:0\d|1[0-4])[-_:.]?(?:00|30|45)"
_ZONE = rf"(?:Z|[_ -]?(?:UTC|GMT))(?![a-z])|{_OFFSET}(?![\da-z])"
_CLOCK = r"(?P<h>\d\d)[-_:.h]?(?P<mi>\d\d)(?P<mark>[-_:.m]?)(?P<s>\d\d)(?:s(?![a-z]))?"
_MONTH_NAMES = [name[:3] for name in MONTHS]
_MONTH = rf"(?P<mo>(?a:{'|'.join(_MONTH_NAMES)}))[a-z]{{0,6}}"
_TIMES = tuple(
    re.compile(rf"(?<!\d){pattern}", re.I)
    for pattern in (
        # Most recorders: 20260505_010512, 2026-05-05T01_05_12 or 2026-05-05_01h05m12s
        r"(?P<y>20\d\d)[-_.]?(?P<mo>\d\d)[-_.]?(?P<d>\d\d)(?P<joint>[-_T .]|[-_]T|__)" + _CLOCK,
        r"(?P<y>20\d\d)(?P<mo>\d\d)(?P<d>\d\d)(?P<h>\d\d)(?P<mi>\d\d)(?P<s>\d\d)(?![\d.]*\s?hz)",
        # SDR Console: 05-May-2026 010512.750
        rf"(?P<d>\d\d?)[-_ ]?{_MONTH}[-_ ]?(?P<y>20\d\d)[-_T ]{_CLOCK}",
        rf"(?P<y>20\d\d)[-_ ]?{_MONTH}[-_ ]?(?P<d>\d\d)[-_T ]{_CLOCK}",
        # SDR++: 01-05-12_05-05-2026, day before month
        r"(?P<h>\d\d)-(?P<mi>\d\d)-(?P<s>\d\d)_(?P<d>\d\d)-(?P<mo>\d\d)-(?P<y>20\d\d)(?!\d)",
    )
)
#: Unix seconds from 2017 to 2039, with a fraction, or as milli-, micro- or nanoseconds.
_UNIX = re.compile(
    r"(?P<label>[a-z]*)[-_ =]?(?<!\d)(?<!\d\.)(?P<whole>(?:1[5-9]|2[01])\d{8})"
    r"(?:(?P<units>(?:\d{3}){1,3})|[.,](?P<fraction>\d{1,9}))?(?!\d|\.\d| ?[kmg]?hz|sps)",
    re.I | re.ASCII,
)
_TIME_LABELS = ("t", "ts", "time", "timestamp", "unix", "epoch", "utc", "start")
_FREQUENCY_LABELS = ("f", "fc", "cf", "if", "freq", "frequency", "center", "centre")
#: Those ten digits are also an LNB's output in hertz. People tune to round figures, or to
#: Starlink's subcarriers, which lie on the second grid.
_TUNING_GRIDS_HZ = 100, 7812.5
#: Recorders that write UTC and do not say so: GQRX, SatDump and SDRangel.
_UNMARKED_UTC = re.compile(
    r"gqrx_\d{8}_\d{6}_|_\d\d-\d\d-\d\d(?:-\d{3,4})?_\d+SPS_\d+Hz|T\d\d_\d\d_\d\d_\d{3}\.(?:wav|sdriq)"
)
#: hackrf_transfer, airspy_rx, their descendants and early SDR# write the local time, and then a Z.
_FALSE_Z = re.compile(r"(?<!SDRSharp)_\d{8}_\d{6}Z_\d+kHz_IQ|SDRSharp_\d{8}_\d{6}Z_\d+kHz\.", re.I)
#: SatDump rounds its milliseconds, and so can write 1000 of them.
_FULL_SECOND = re.compile(r"-1000(?=_\d+SPS)")
#: What file systems and browsers put in place of a colon.
_COLONS = re.compile("%3A|[\uf03a\uf022\ua789\u2236\uff1a]")


def is_date(time_ns: int) -> bool:
    return time_ns in _DATES_NS


def unix_ns(year: int, *month_to_second: int) -> int | None:
    """The time of a calendar reading taken as UTC, or None if no recording can have it."""
    month, day, hour, minute, second = month_to_second
    try:
        moment = datetime(year, month, day, hour, minute, second, tzinfo=UTC)
    except ValueError:
        return None
    time_ns = (moment - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(seconds=1) * _NS
    return time_ns if is_date(time_ns) else None


def is_near(one_ns: int, other_ns: int) -> bool:
    """Whether two readings of a PC's clock can be of one moment."""
    return abs(one_ns - other_ns) <= 2 * PC_SLACK_S * _NS


def zone_between(one_ns: int, other_ns: int) -> int | None:
    """How far one reading is ahead of the other, if they are of one moment in any two zones."""
    zone_ns = round((one_ns - other_ns) / _ZONE_STEP_NS) * _ZONE_STEP_NS
    is_zone = abs(zone_ns) <= _WIDEST_ZONE_NS and is_near(one_ns - zone_ns, other_ns)
    return zone_ns if is_zone else None


def time_in(name: str) -> tuple[int | None, bool]:
    """The time in a name, and whether its zone is known. If it is not, it is read as UTC."""
    calendar_ns, is_zoned = _calendar_time(_COLONS.sub(":", name))
    for match in _UNIX.finditer(name):
        time_ns = int(match["whole"]) * _NS + fraction_ns(match["units"] or match["fraction"] or "")
        if calendar_ns is None:
            is_start = _is_unix_time(match)
        else:  # one that agrees with the calendar settles its zone, and may have its fraction
            zone_ns = zone_between(calendar_ns, time_ns)
            is_start = zone_ns == 0 or (zone_ns is not None and not is_zoned)
            if is_start and not time_ns % _NS:
                time_ns = calendar_ns - (zone_ns or 0)
        if is_start:
            return time_ns, True
    return calendar_ns, is_zoned


def _is_unix_time(match: re.Match[str]) -> bool:
    if (label := match["label"].lower()) in _FREQUENCY_LABELS:
        return False
    if match["units"]:  # unless it is a date's digits, such as 2026050501051
        return match["whole"][:3] not in ("201", "202", "203")
    if label in _TIME_LABELS or re.search(r"\dk?hz", match.string, re.I):
        return True
    value = float(f"{match['whole']}.{match['fraction'] or 0}")
    is_fine = len((match["fraction"] or "").rstrip("0")) > 1
    is_round = any(abs(math.remainder(value, step)) <= 0.5 for step in _TUNING_GRIDS_HZ)
    return is_fine or not (is_round or match["whole"].startswith("202"))  # as in 2026050501


def _calendar_time(name: str) -> tuple[int | None, bool]:
    for match in (match for pattern in _TIMES for match in pattern.finditer(name)):
        fields = match.groupdict()
        if fields["mo"].isalpha():
            fields["mo"] = 1 + _MONTH_NAMES.index(fields["mo"].lower())
        whole_ns = unix_ns(*(int(fields[key]) for key in ("y", "mo", "d", "h", "mi", "s")))
        part_ns, rest = _fraction(name[match.end() :], fields.get("mark", ""))
        if whole_ns is None or rest[:1].isdigit():
            continue
        if name.lower().startswith("gqrx_"):  # what follows is its frequency
            part_ns = 0
        east_ns = _zone_ns(rest, is_dashed=fields.get("joint") == "-")
        is_zoned = east_ns is not None or _UNMARKED_UTC.search(name) is not None
        return whole_ns + part_ns - (east_ns or 0), is_zoned and not _FALSE_Z.search(name)
    return None, False


def _fraction(rest: str, mark: str) -> tuple[int, str]:
    """The fraction at the start of what follows the seconds, and what follows that.

    Digits there may also be a counter or a frequency. `mark` is what parts minutes from seconds.
    """
    if full := _FULL_SECOND.match(rest):
        return _NS, rest[full.end() :]
    for pattern in (
        rf"[.,p](\d{{1,12}})s?(?={_ZONE}|[-_ ]|\.[a-z])",
        r"[.,](\d\d?|[1-9]\d\d|\d{4,9})$",
        rf"[-_]?(\d{{3}}|\d{{6}}|\d{{9}})(?={_ZONE})",
        rf"(?:{re.escape(mark)})?(\d{{3}}|\d{{6}})(?=[-_ ]|\.[a-z])",
        r"[-_](\d{3})ms(?![a-z])",
        r"[-_](\d{6})us(?![a-z])",
        r"_([1-9]\d\d|(?!000)\d{6})(?=[-_ ]|\.[a-z])",  # a counter starts with zeros
    ):
        if match := re.match(pattern, rest, re.I):
            return fraction_ns(match[1]), rest[match.end() :]
    return 0, rest


def _zone_ns(rest: str, is_dashed: bool) -> int | None:
    """How far east the zone at the start of `rest` is. Among dashes, -0100 is a counter."""
    named = re.match(r"Z(?![a-z])|[_ -]?(?:UTC|GMT)(?![a-z])", rest, re.I)
    end = r"(?![\da-z]|\.\d)"
    patterns = [rf"[_ ]?([-+])(0\d|1[0-4])[-_:.]?(00|30|45){end}", rf"(\+)(0\d|1[0-4])(){end}"]
    if named and named[0].upper() == "Z":
        return 0
    if named:
        rest = rest[named.end() :]
        patterns.append(rf"([-+])(0?\d|1[0-4])(?::(00|30|45))?{end}")
    elif is_dashed and re.match(r"-\d\d(?!:)", rest):
        return None
    for pattern in patterns:
        if offset := re.match(pattern, rest, re.I):
            sign, hours, minutes = offset.groups()
            return int(f"{sign}1") * (3600 * int(hours) + 60 * int(minutes or 0)) * _NS
    return 0 if named else None
