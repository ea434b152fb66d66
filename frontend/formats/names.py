"""What recorders put in their files' names: tuning, time, and a part's place in a series."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from string import ascii_lowercase

from .encoding import Encoding, find_encoding
from .stored import PC_SLACK_S, Stored

#: GQRX: gqrx_20260505_010512_1709687500_2500000_fc.raw, in UTC.
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(?P<center>\d{1,12})_(?P<rate>\d{1,12})_fc", re.I)
_TIMES = tuple(
    re.compile(rf"(?<!\d){pattern}(?!\d)(?P<utc>Z(?![a-z])|[_ -]?UTC(?![+-]\d))?", re.I)
    for pattern in (
        # SDR#, SDRuno, HDSDR and most scripts: 20260505_010512Z or 2026-05-05T01-05-12.25
        r"(?P<y>20\d\d)[-_]?(?P<mo>\d\d)[-_]?(?P<d>\d\d)[-_T ]"
        r"(?P<h>\d\d)[-_:]?(?P<mi>\d\d)[-_:]?(?P<s>\d\d)(?:\.(?P<fraction>\d{1,9})(?=Z))?",
        # SDR++: 01-05-12_05-05-2026, day before month
        r"(?P<h>\d\d)-(?P<mi>\d\d)-(?P<s>\d\d)_(?P<d>\d\d)-(?P<mo>\d\d)-(?P<y>20\d\d)",
    )
)
_CENTER = re.compile(r"(?<![^_ -])(\d{1,12}(?:\.\d{1,9})?)([kmg]?)hz(?![a-z])", re.I)
#: Only a rate in whole hertz is believed. People write 62.5 MS/s as "62msps".
_RATE = re.compile(r"(?<![^_ -])(\d{4,12})sps(?![a-z])", re.I)
#: Extensions of GNU Radio, Universal Radio Hacker and PortaPack that are not the names of types.
_EXTENSIONS = {
    "cfile": "cf32", "complex": "cf32", "complex16s": "ci8", "complex16u": "cu8",
    "complex32s": "ci16", "complex32u": "cu16", "c16": "ci16", "c8": "ci8",
}  # fmt: skip
_COUNTER_BEFORE_EXTENSION = re.compile(r"(.*?)(\d{1,6})(\.[a-z][\w-]*)", re.I)  # a_001.cf32
_COUNTERS = (
    re.compile(r"(.*?)(\d{1,6})()"),  # a.cf32.001
    re.compile(r"(.*\.[a-z]\w*[._-]|.*part[._-]?|x)([a-z]{2})()"),  # as `split` names its pieces
    _COUNTER_BEFORE_EXTENSION,
)
_PART_WORD = re.compile(r"(?:part|chunk|split)[._ -]?$", re.I)


@dataclass(frozen=True)
class NameHints:
    center_hz: float | None
    rate_hz: float | None
    encoding: Encoding | None
    start_ns: int | None
    is_utc: bool


def unix_ns(year: int, *month_to_second: int) -> int | None:
    """The time of a calendar reading taken as UTC, or None if no recording can have it."""
    month, day, hour, minute, second = month_to_second
    try:
        moment = datetime(year, month, day, hour, minute, second, tzinfo=UTC)
    except ValueError:
        return None
    seconds = (moment - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(seconds=1)
    return seconds * 10**9 if 2000 <= year < 2200 else None


def read_name(path: Path) -> NameHints:
    name = path.name
    start_ns, is_utc = _time_in(name)
    encoding = _encoding_in(path)
    if gqrx := _GQRX.search(name):
        encoding = encoding or find_encoding("cf32")
        return NameHints(float(gqrx["center"]), float(gqrx["rate"]), encoding, start_ns, True)
    center_hz = None
    if len(centers := _CENTER.findall(name)) == 1:
        digits, prefix = centers[0]
        # In a name that a person typed, "20MHz" may as well be the bandwidth.
        if start_ns is not None or prefix.lower() in ("", "k"):
            center_hz = float(f"{digits}e{3 * ' kmg'.index(prefix.lower() or ' ')}")
    rate = _RATE.search(name)
    return NameHints(center_hz, float(rate[1]) if rate else None, encoding, start_ns, is_utc)


def _encoding_in(path: Path) -> Encoding | None:
    for extension in reversed(path.name.lower().split(".")[1:]):
        if encoding := find_encoding(_EXTENSIONS.get(extension, extension)):
            return encoding
    return None


def _time_in(name: str) -> tuple[int | None, bool]:
    for pattern in _TIMES:
        match = pattern.search(name)
        if match and (whole_ns := unix_ns(*map(int, match.group("y", "mo", "d", "h", "mi", "s")))):
            fraction = match.groupdict().get("fraction") or ""
            return whole_ns + int(fraction.ljust(9, "0")), bool(match["utc"])
    return None, False


def doubt_about(origin: str, is_utc: bool) -> str:
    """The warning for a start time that a PC's clock gave."""
    if is_utc:
        return (
            f"the start time comes from {origin}, and so from a PC's clock. For a fix, give "
            "--time-sigma 2, or a better time with --start."
        )
    return (
        f"the start time comes from {origin} and may be local time. It is read as UTC. "
        "If that is wrong, give --start with the zone, such as 2026-05-04T18:05:12-07:00."
    )


def fill_from_name(stored: Stored, path: Path) -> Stored:
    """Take from the name what the contents left unsaid."""
    hints = read_name(path)
    runs = stored.runs
    if all(run.center_hz is None for run in runs):
        runs = tuple(replace(run, center_hz=hints.center_hz) for run in runs)
    if runs and hints.start_ns is not None and all(run.start_ns is None for run in runs):
        runs = (replace(runs[0], start_ns=hints.start_ns), *runs[1:])
        doubt = doubt_about("the file's name", hints.is_utc)
        stored = replace(stored, start_slack_s=PC_SLACK_S, start_doubt=doubt)
    return replace(stored, runs=runs, rate_hz=stored.rate_hz or hints.rate_hz)


@dataclass(frozen=True)
class Place:
    """A file's place among those whose names differ only in a counter."""

    series: tuple[str, str]  #: the text before and after the counter
    number: int

    @property
    def is_part(self) -> bool:
        """Whether the name says that this is a part, as a.part1.cf32 and a.cf32.001 do."""
        before, after = self.series
        return bool(_PART_WORD.search(before)) or (not after and before.endswith((".", "/x")))


def find_place(path: Path) -> Place | None:
    is_typed = _encoding_in(Path(f"a{path.suffix}")) is not None  # the 32 of .cf32 counts nothing
    for pattern in [_COUNTER_BEFORE_EXTENSION] if is_typed else _COUNTERS:
        if match := pattern.fullmatch(path.name):
            before, counter, after = match.groups()
            if counter.isdecimal():
                number = int(counter)
            else:
                number = 26 * ascii_lowercase.index(counter[0]) + ascii_lowercase.index(counter[1])
            return Place((f"{path.parent}/{before}", after), number)
    return None
