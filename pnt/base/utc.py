"""UTC as text and as whole Unix nanoseconds. No float ever holds an absolute time."""

import re
from datetime import date, datetime, timedelta
from functools import lru_cache

from .constants import DAY_NS, DAY_S
from .errors import InputError

UNIX_EPOCH = datetime(1970, 1, 1)
#: From the first satellite to a little before int64 nanoseconds run out.
YEARS = range(1957, 2201)
MONTHS = (
    "january", "february", "march", "april", "may", "june", "july",
    "august", "september", "october", "november", "december",
)  # fmt: skip

_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?|[a-z]{3,9})[-/.](?P<day>\d\d?)",
    r"(?P<year>\d{4})-(?P<ordinal>\d{3})",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
    r"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/](?P<year>\d{4})",
    r"(?:[a-z]{3,9},? )?(?P<day>\d\d?)[- ](?P<month>[a-z]{3,9})[- ](?P<year>\d{4})",
    r"(?:[a-z]{3,9},? )?(?P<month>[a-z]{3,9}) (?P<day>\d\d?),? (?P<year>\d{4})",
)
_CLOCK = (
    r"(?:(?:t|_|,? )(?P<h>\d\d?(?=:)|\d\d):?(?P<m>\d\d)"
    r"(?::?(?P<s>\d\d)(?:[.,](?P<fraction>\d{0,30}))?)?(?: ?(?P<half>[ap])m)?)?"
    r" ?(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<zone_h>\d\d?)(?::?(?P<zone_m>[0-5]\d))?)?"
)
_SPELLINGS = tuple(re.compile(spelling + _CLOCK, re.ASCII) for spelling in _DATES)
#: As we write a time. A file has many to a minute, so each minute is parsed once.
_OWN = re.compile(r"(\d{4}-\d\d-\d\dT\d\d:\d\d):([0-5]\d)(?:\.(\d{1,9}))?Z", re.ASCII)


def parse_utc(text: str, *, need_seconds: bool = False) -> int:
    """Unix nanoseconds of a date and time. A time with no zone is UTC.

    `need_seconds` refuses a time that stops at the minute, as a spreadsheet leaves it.
    """
    if (own := _OWN.fullmatch(text)) and (minute_ns := _minute_ns(own[1])) is not None:
        return minute_ns + int(own[2] + (own[3] or "").ljust(9, "0"))
    spelled = " ".join(text.lower().split())
    try:
        for spelling in _SPELLINGS:
            if match := spelling.fullmatch(spelled):
                if need_seconds and match["s"] is None:
                    raise ValueError("it has no seconds, which a spreadsheet may have cut off")
                return _day(match) * DAY_NS + _clock_ns(match) - _zone_s(match) * 10**9
        raise ValueError("it is not a date followed by a time of day")
    except ValueError as error:
        raise InputError(
            f"{text[:60]!r} cannot be read as a time: {error}."
            " Write it as 2026-05-04T22:46:11.5Z, or with an offset such as -07:00."
        ) from None


def format_utc(time_ns: int, digits: int = 9) -> str:
    """ISO 8601, cut to `digits` decimals of a second."""
    seconds, nanoseconds = divmod(int(time_ns), 10**9)
    fraction = f".{nanoseconds:09d}"[: digits + 1] if digits else ""
    return f"{(UNIX_EPOCH + timedelta(seconds=seconds)).isoformat()}{fraction}Z"


def unix_day(year: int, day_of_year: int) -> int:
    """Days from 1970 to a day of a year, where 1 January is day 1."""
    first = date(year, 1, 1).toordinal()
    if year not in YEARS or not 1 <= day_of_year <= date(year + 1, 1, 1).toordinal() - first:
        raise ValueError(f"day {day_of_year} of {year} is out of range")
    return first - UNIX_EPOCH.toordinal() + day_of_year - 1


def fraction_ns(decimals: str, unit_ns: int = 10**9) -> int:
    """The digits after the point of a count of seconds, or of other units, as nanoseconds."""
    scale: int = 10 ** len(decimals)
    return (int(decimals or 0) * unit_ns + scale // 2) // scale


def format_duration(seconds: float) -> str:
    """A rough length of time for a message, such as `3.5 days`."""
    for unit, unit_s in ("days", DAY_S), ("hours", 3600), ("minutes", 60):
        if seconds >= 2 * unit_s:
            return f"{seconds / unit_s:.1f}".removesuffix(".0") + f" {unit}"
    return f"{seconds:.0f} s"


@lru_cache(maxsize=64)
def _minute_ns(text: str) -> int | None:
    try:
        return parse_utc(text)
    except InputError:
        return None


def _day(match: re.Match[str]) -> int:
    year = int(match["year"])
    if year not in YEARS:
        raise ValueError(f"the year is not between {YEARS[0]} and {YEARS[-1]}")
    if "ordinal" in match.re.groupindex:
        return unix_day(year, int(match["ordinal"]))
    if "first" in match.re.groupindex:
        month, day = sorted([int(match["first"]), int(match["second"])])
        if month != day and day <= len(MONTHS):
            raise ValueError("either the day or the month could come first")
    else:
        month, day = _month(match["month"]), int(match["day"])
    return date(year, month, day).toordinal() - UNIX_EPOCH.toordinal()


def _month(word: str) -> int:
    if word.isdigit():
        return int(word)
    for number, name in enumerate(MONTHS, 1):
        if name.startswith(word):
            return number
    raise ValueError(f"{word!r} is not a month")


def _clock_ns(match: re.Match[str]) -> int:
    hour, minute, second = int(match["h"] or 0), int(match["m"] or 0), int(match["s"] or 0)
    if hour > (12 if match["half"] else 23) or minute > 59 or second > 59:
        raise ValueError("the time of day is out of range")
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    return (3600 * hour + 60 * minute + second) * 10**9 + fraction_ns(match["fraction"] or "")


def _zone_s(match: re.Match[str]) -> int:
    if match["sign"] is None:
        return 0
    if match["h"] is None or int(match["zone_h"]) > 14:
        raise ValueError("its ending is not a time zone")
    east_s = 3600 * int(match["zone_h"]) + 60 * int(match["zone_m"] or 0)
    return east_s if match["sign"] == "+" else -east_s
