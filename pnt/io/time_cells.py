"""Times in a table's cells, read and written to the nanosecond. No float could hold them."""

import re
from collections.abc import Callable

import numpy as np

from pnt.base.arrays import Ints, Mask
from pnt.base.delimited import Sheet
from pnt.base.numerals import BLANKS
from pnt.base.utc import fraction_ns, parse_utc
from pnt.records.observables import UNTAGGED

_SECONDS = re.compile(r"(-?)(\d{1,10})(?:[.,](\d{0,30}))?", re.ASCII)
#: Whole nanoseconds of this many seconds still fit 64 bits when a date is added.
_MOST_SECONDS = 2**32
#: A spreadsheet keeps 15 digits, which leaves a GPS time 5 decimals.
_ROUNDED_NS, _LEAST_TO_JUDGE = 1000, 3


def format_seconds(time_ns: int) -> str:
    seconds, nanoseconds = divmod(abs(time_ns), 10**9)
    return f"{'-' * (time_ns < 0)}{seconds}.{nanoseconds:09d}"


def parse_seconds(cell: str) -> int:
    if not (match := _SECONDS.fullmatch(cell)) or int(match[2]) >= _MOST_SECONDS:
        raise ValueError(f"{cell[:40]!r} is not a plain number of seconds.")
    size_ns = int(match[2]) * 10**9 + fraction_ns(match[3] or "")
    return -size_ns if match[1] else size_ns


def clock_readings_ns(sheet: Sheet, name: str, dated: bool) -> Ints:
    """A column of dates, or of seconds from the first sample."""
    parse = (lambda cell: parse_utc(cell, need_seconds=True)) if dated else parse_seconds
    return _column(sheet, name, parse)


def gps_times_ns(sheet: Sheet, name: str) -> Ints:
    """A column of GPS seconds, which may have blanks."""
    times_ns = _column(sheet, name, lambda c: UNTAGGED if c.lower() in BLANKS else parse_seconds(c))
    check_unrounded(sheet, name, times_ns, times_ns != UNTAGGED)
    return times_ns


def look_rounded(times_ns: Ints) -> bool:
    return len(np.unique(times_ns)) >= _LEAST_TO_JUDGE and not np.any(times_ns % _ROUNDED_NS)


def check_unrounded(sheet: Sheet, name: str, times_ns: Ints, among: Mask) -> None:
    """Refuse times of flight that have lost the digits which make them ranges."""
    if look_rounded(times_ns[among]):
        raise sheet.error(
            int(among.argmax()),
            f"{name} has been rounded to a microsecond or more, as a spreadsheet does, and each"
            " microsecond is 300 m of range. Use the original file, or import this column as text.",
        )


def _column(sheet: Sheet, name: str, parse: Callable[[str], int]) -> Ints:
    times_ns: list[int] = []
    try:
        for cell in sheet.cells(name):
            times_ns.append(parse(cell))
    except ValueError as error:
        advice = " In a spreadsheet, import this column as text."
        raise sheet.error(len(times_ns), f"{name} {error}{advice}") from None
    return np.array(times_ns, np.int64)
