"""What recorders put in their files' names: tuning, time, and a part's place in a series."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import Path
from string import ascii_lowercase

from pnt.base.utc import format_utc
from pnt.frontend.formats.samples.encoding import Encoding
from pnt.frontend.tuning import HIGHEST_IF_HZ

from .name_times import time_in, zone_between
from .name_tunings import BARE_EXTENSIONS, NamedHertz, tuning_in, type_in, type_of_extension
from .stored import PC_SLACK_S, ReadOptions, Stored

_NS = 10**9
#: Two stamps that both have fractions agree within a tenth, which is the coarsest, and a little.
_FINE_SLACK_S = 0.15
#: ka9q-radio's header keeps only the last digit of its milliseconds.
_LOST_FRACTION_NS = 10**7
#: A last digit this fine needs no warning. The first is lost in an LNB's error, and most rates
#: are whole kilohertz.
_FINE_CENTER_HZ, _FINE_RATE_HZ = 1e4, 1e3
_COUNTER_BEFORE_EXTENSION = re.compile(r"(.*?)(\d{1,6})(\.[a-z][\w-]*)", re.I)  # a_001.cf32
_COUNTERS = (
    re.compile(r"(.*?)(\d{1,6})()"),  # a.cf32.001
    re.compile(r"(.*\.[a-z]\w*[._-]|.*part[._-]?|x)([a-z]{2})()"),  # as `split` names its pieces
    _COUNTER_BEFORE_EXTENSION,
)
_PART_WORD = re.compile(r"(?:part|chunk|split)[._ -]?$", re.I)


@dataclass(frozen=True)
class NameHints:
    center: NamedHertz | None
    rate: NamedHertz | None
    encoding: Encoding | None
    start_ns: int | None
    is_zoned: bool  #: whether the time is known not to be a local one taken for UTC


def read_name(path: Path) -> NameHints:
    start_ns, is_zoned = time_in(path.name)
    center, rate = tuning_in(path.name, start_ns is not None)
    return NameHints(center, rate, type_in(path.name), start_ns, is_zoned)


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


def fill_from_name(stored: Stored, path: Path, options: ReadOptions) -> Stored:
    """Take from the name what the contents left unsaid, and warn where the two differ."""
    hints = read_name(path)
    if hints.center:
        tuned = _with_center(stored, hints.center)
        stored = tuned if options.center_hz is None else replace(tuned, notes=stored.notes)
    if hints.rate and options.rate_hz is None:
        stored = _with_rate(stored, hints.rate)
    if hints.start_ns is not None:
        stored = _with_start(stored, hints.start_ns, hints.is_zoned)
    return stored


def _with_center(stored: Stored, named: NamedHertz) -> Stored:
    inside_hz = [run.center_hz for run in stored.runs if run.center_hz is not None]
    if not inside_hz:
        runs = tuple(replace(run, center_hz=named.hz) for run in stored.runs)
        notes = _rounding_note("centre", named, _FINE_CENTER_HZ, "--center")
        return replace(stored, runs=runs, notes=stored.notes + notes)
    # One may be at IF and the other at RF, and a figure below the band is a bandwidth.
    is_alike = (inside_hz[0] > HIGHEST_IF_HZ) == (named.hz > HIGHEST_IF_HZ)
    is_comparable = is_alike and named.hz > inside_hz[0] / 4 and not stored.is_center_checked
    if not is_comparable or any(map(named.agrees_with, inside_hz)):
        return stored
    return _noted(stored, "centre", inside_hz[0], named, "--center")


def _with_rate(stored: Stored, named: NamedHertz) -> Stored:
    if not stored.rate_hz:
        notes = _rounding_note("rate", named, _FINE_RATE_HZ, "--rate")
        return replace(stored, rate_hz=named.hz, notes=stored.notes + notes)
    if named.agrees_with(stored.rate_hz):
        return stored
    return _noted(stored, "rate", stored.rate_hz, named, "--rate")


def _rounding_note(what: str, named: NamedHertz, fine_hz: float, flag: str) -> tuple[str, ...]:
    note = f"its {what}, {named.hz / 1e6:.9g} MHz, comes from its name. If that is rounded, give"
    return (f"{note} {flag}.",) if named.step_hz > fine_hz else ()


def _noted(stored: Stored, what: str, inside_hz: float, named: NamedHertz, flag: str) -> Stored:
    note = (
        f"its contents put the {what} at {inside_hz:.0f} Hz, and its name at {named.hz:.0f} Hz. "
        f"The first is used. Settle it with {flag}."
    )
    return replace(stored, notes=(*stored.notes, note))


def _with_start(stored: Stored, named_ns: int, is_zoned: bool) -> Stored:
    def starting(start_ns: int) -> Stored:
        return replace(stored, runs=(replace(stored.runs[0], start_ns=start_ns), *stored.runs[1:]))

    if all(run.start_ns is None for run in stored.runs):
        doubt = doubt_about("the file's name", is_zoned)
        return replace(starting(named_ns), start_slack_s=PC_SLACK_S, start_doubt=doubt)
    if (inside_ns := stored.start_ns) is None:
        return stored
    local_ns = 0  # how far a name in local time is behind
    if stored.is_start_zoned and not is_zoned:
        local_ns = zone_between(inside_ns, named_ns) or 0
    meant_ns = named_ns + local_ns
    is_cut = inside_ns % _NS < _LOST_FRACTION_NS <= meant_ns % _NS
    if is_cut and stored.start_slack_s and inside_ns // _NS == meant_ns // _NS:
        return starting(meant_ns)
    apart_s = abs(inside_ns - meant_ns) / 1e9
    if apart_s <= (_FINE_SLACK_S if inside_ns % _NS and meant_ns % _NS else PC_SLACK_S):
        return stored
    apart = (
        f"{round(apart_s, 0 if apart_s > 10 else 1):g} s"
        if apart_s < 3600
        else f"{apart_s / 3600:.4g} h"
    )
    conflict = (
        f"its contents start at {format_utc(inside_ns, 3)}, and its name at "
        f"{format_utc(meant_ns, 3)}. They differ by {apart}, and the first is used: settle it "
        "with --start."
    )
    return replace(stored, start_doubt=f"{conflict} {stored.start_doubt or ''}".strip())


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
    # The 32 of .cf32 counts nothing.
    is_typed = type_of_extension(path.suffix) or path.suffix[1:].lower() in BARE_EXTENSIONS
    for pattern in [_COUNTER_BEFORE_EXTENSION] if is_typed else _COUNTERS:
        if match := pattern.fullmatch(path.name):
            before, counter, after = match.groups()
            if counter.isdecimal():
                number = int(counter)
            else:
                number = 26 * ascii_lowercase.index(counter[0]) + ascii_lowercase.index(counter[1])
            return Place((f"{path.parent}/{before}", after), number)
    return None
