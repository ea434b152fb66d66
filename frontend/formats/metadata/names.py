"""What recorders put in their files' names: tuning, time, and a part's place in a series."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import Path
from string import ascii_lowercase

from pnt.base.utc import format_utc
from pnt.frontend.formats.samples.encoding import Encoding, find_encoding

from .name_times import is_near, time_in, zone_between
from .stored import PC_SLACK_S, Stored

#: GQRX: gqrx_20260505_010512_1709687500_2500000_fc.raw
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(?P<center>\d{1,12})_(?P<rate>\d{1,12})_fc", re.I)
_CENTER = re.compile(r"(?<![^_ -])(\d{1,12}(?:\.\d{1,9})?)([kmg]?)hz(?![a-z])", re.I)
#: Only a rate in whole hertz is believed. People write 62.5 MS/s as "62msps".
_RATE = re.compile(r"(?<![^_ -])(\d{4,12})sps(?![a-z])", re.I)
#: Extensions of GNU Radio, Universal Radio Hacker, PortaPack and bladeRF that name no type.
_EXTENSIONS = {
    "cfile": "cf32", "complex": "cf32", "complex16s": "ci8", "complex16u": "cu8",
    "complex32s": "ci16", "complex32u": "cu16", "c16": "ci16", "c8": "ci8", "sc16q11": "ci16",
    "sc8q7": "ci8",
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
    is_zoned: bool  #: whether the time is known not to be a local one taken for UTC


def read_name(path: Path) -> NameHints:
    name = path.name
    start_ns, is_zoned = time_in(name)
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
    return NameHints(center_hz, float(rate[1]) if rate else None, encoding, start_ns, is_zoned)


def _encoding_in(path: Path) -> Encoding | None:
    for extension in reversed(path.name.lower().split(".")[1:]):
        if encoding := find_encoding(_EXTENSIONS.get(extension, extension)):
            return encoding
    return None


def doubt_about(origin: str, is_zoned: bool) -> str:
    """The warning for a start time that a PC's clock gave."""
    if is_zoned:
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
        doubt = doubt_about("the file's name", hints.is_zoned)
        stored = replace(stored, start_slack_s=PC_SLACK_S, start_doubt=doubt)
    elif conflict := _conflict(stored, hints):
        stored = replace(stored, start_doubt=f"{conflict} {stored.start_doubt or ''}".strip())
    return replace(stored, runs=runs, rate_hz=stored.rate_hz or hints.rate_hz)


def _conflict(stored: Stored, hints: NameHints) -> str | None:
    inside_ns, named_ns = stored.start_ns, hints.start_ns
    if inside_ns is None or named_ns is None or is_near(inside_ns, named_ns):
        return None
    if stored.is_start_zoned and not hints.is_zoned and zone_between(inside_ns, named_ns):
        return None  # the name is in local time
    apart_s = abs(inside_ns - named_ns) / 1e9
    apart = f"{apart_s:.0f} s" if apart_s < 3600 else f"{apart_s / 3600:.4g} h"
    return (
        f"its contents start at {format_utc(inside_ns, 3)}, and its name at "
        f"{format_utc(named_ns, 3)}. They differ by {apart}, and the first is used: settle it "
        "with --start."
    )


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
