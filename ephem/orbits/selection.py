"""Choosing each satellite's best orbit for the time of a capture."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import hypot

import numpy as np

from pnt.base.constants import DAY_NS, DAY_S
from pnt.base.errors import InputError
from pnt.base.notices import silenced
from pnt.base.utc import format_duration, format_utc
from pnt.ephem.catalogue import Catalogue, Elements, Orbit, StateTable, TableFile, is_broadcast
from pnt.ephem.formats.spacex import read_spacex
from pnt.ephem.formats.state_tables import MAX_STEP_S

from .constellation import Constellation
from .discord import with_discord
from .error import age_s, orbit_error
from .identity import final_numbers

log = logging.getLogger(__name__)

#: By this age the typical error along track is 25 km, and it is growing with the age's square.
STALE_S = 2 * DAY_S
#: By this age it is 1,000 km, more than the spacing of the satellites in a plane.
HOPELESS_S = 14 * DAY_S
#: A catalogue from the wrong month has a few stragglers whose old epochs happen to suit.
MIN_TIMELY_SHARE = 0.25
#: Every catalogue has a few lost objects. More than this share is worth a warning.
NOTABLE_SHARE = 0.05
#: About this share of the constellation is replaced in a year.
TURNOVER_SHARE = 0.3
#: Sets whose epochs are closer than this were fitted to the same tracking.
SAME_FIT_S = 3600.0

#: A table must reach this far past the capture's ends, for light time and clock error ...
TABLE_SLACK_NS = 10 * 10**9
#: ... and is read this far past them, which is longer than any pass.
TABLE_MARGIN_NS = 20 * 60 * 10**9

#: 120 km above the equator. Nothing completes another revolution from there.
REENTRY_RADIUS_M = 6_498_000.0
#: Propagating every orbit to find the few that are down would take most of the selection's time.
#: Only those below about 330 km, or with this much drag term times age, can have come down.
LOW_ORBIT_REV_DAY = 15.8
HEAVY_DRAG_DAYS = 0.005


@dataclass(frozen=True)
class _CaptureSpan:
    start_ns: int
    stop_ns: int

    @property
    def middle_ns(self) -> int:
        return (self.start_ns + self.stop_ns) // 2

    def within(self, first_ns: int, last_ns: int) -> bool:
        return covers(first_ns, last_ns, self.start_ns, self.stop_ns)

    def is_served_by(self, table: StateTable) -> bool:
        """A broadcast orbit is good for its pass. At other times its satellite is out of sight."""
        if not is_broadcast(table):
            return self.within(table.time_ns[0], table.time_ns[-1])
        first, last = table.time_ns.searchsorted([self.start_ns, self.stop_ns])
        near_ns = table.time_ns[max(first - 1, 0) : last + 1]
        return bool(first < last or (len(near_ns) == 2 and np.ptp(near_ns) <= MAX_STEP_S * 10**9))

    def meets(self, first_ns: int, last_ns: int) -> bool:
        reach_ns = TABLE_SLACK_NS
        return first_ns <= self.stop_ns + reach_ns and self.start_ns - reach_ns <= last_ns


def covers(first_ns: int, last_ns: int, start_ns: int, stop_ns: int) -> bool:
    """Whether a table with these first and last records serves a capture."""
    return first_ns + TABLE_SLACK_NS <= start_ns and stop_ns <= last_ns - TABLE_SLACK_NS


def select_orbits(catalogue: Catalogue, epoch_ns: int, span_s: float = 0.0) -> Constellation:
    """The constellation for a capture that begins at `epoch_ns` and lasts `span_s`.

    Each satellite gets the orbit with the least expected error. It is widened if another of its
    sets disagrees. Satellites that have come down are left out. A stale catalogue gets a warning,
    and one that cannot serve is an InputError.
    """
    capture = _CaptureSpan(int(epoch_ns), int(epoch_ns) + round(span_s * 1e9))
    orbits = [*catalogue.orbits, *_read_tables(catalogue.table_files, capture)]
    best = _best_of_each(orbits, capture)
    if not best:
        raise InputError(_why_none(catalogue, capture))
    flying = _in_orbit(_timely(best, catalogue, capture), capture)
    if not flying:
        raise InputError(_why_none(catalogue, capture))
    _warn_of_near_misses(catalogue.orbits, capture)
    return Constellation(flying, capture.start_ns)


def check_covers(catalogue: Catalogue, captures: Sequence[tuple[int, float]]) -> None:
    """Raise InputError unless there are orbits for one of these starts and spans, or none."""
    errors = []
    with silenced(log):  # whatever is worth a warning gets one when the orbits are used
        for epoch_ns, span_s in captures:
            try:
                select_orbits(catalogue, epoch_ns, span_s)
            except InputError as error:
                errors.append(error)
            else:
                return
    if errors:
        raise errors[0]


def _read_tables(files: Sequence[TableFile], capture: _CaptureSpan) -> list[StateTable]:
    """Of each satellite's files that cover the capture, the newest that can be read."""
    covering = [file for file in files if capture.within(file.start_ns, file.stop_ns)]
    window_ns = capture.start_ns - TABLE_MARGIN_NS, capture.stop_ns + TABLE_MARGIN_NS
    tables: dict[int, StateTable] = {}
    problems = []
    for file in sorted(covering, key=lambda file: -file.created_ns):
        try:
            if file.number not in tables:
                tables[file.number] = read_spacex(file, *window_ns)
        except InputError as problem:
            problems.append(problem)
    if problems:
        log.warning("Skipped %d SpaceX files. The first is %s", len(problems), problems[0])
    if missed := {file.number for file in files} - {file.number for file in covering}:
        log.warning(
            "The SpaceX files of %d satellites do not cover %s, and were not used.",
            len(missed),
            format_utc(capture.start_ns, 0),
        )
    return list(tables.values())


def _best_of_each(orbits: Sequence[Orbit], capture: _CaptureSpan) -> list[Orbit]:
    """One orbit per satellite, in order of number, less those listed as having re-entered."""
    middle_ns = capture.middle_ns
    covering = [
        orbit for orbit in orbits if isinstance(orbit, Elements) or capture.is_served_by(orbit)
    ]
    final = final_numbers(covering, middle_ns)
    choices: dict[int, list[Orbit]] = defaultdict(list)
    fallen = set()
    for orbit in covering:
        number = final.get(orbit.number, orbit.number)
        choices[number].append(orbit if number == orbit.number else replace(orbit, number=number))
        decay_ns = orbit.decay_ns if isinstance(orbit, Elements) else None
        if decay_ns is not None and decay_ns + DAY_NS <= capture.start_ns:
            fallen.add(number)

    def expected_error_m(orbit: Orbit) -> float:
        if is_broadcast(orbit):
            return 0.0
        error = orbit_error(orbit, middle_ns)
        return hypot(error.along_m, error.radial_m, error.cross_m)

    best, pairs = {}, []
    for number in sorted(choices.keys() - fallen):
        several = choices[number]
        first, *others = sorted(several, key=expected_error_m) if len(several) > 1 else several
        best[number] = first
        if isinstance(first, Elements) and (second := _second_opinion(first, others, middle_ns)):
            pairs.append((first, second))
    best |= {elements.number: elements for elements in with_discord(pairs, middle_ns)}
    return list(best.values())


def _second_opinion(chosen: Elements, ranked: Sequence[Orbit], time_ns: int) -> Elements | None:
    """The best set from the capture's other side, or else the next best that is no mere copy."""
    others = [
        orbit
        for orbit in ranked
        if isinstance(orbit, Elements)
        and age_s(orbit, time_ns) < STALE_S
        and age_s(orbit, chosen.epoch_ns) > SAME_FIT_S
    ]
    across = [o for o in others if (o.epoch_ns > time_ns) != (chosen.epoch_ns > time_ns)]
    return next(iter(across or others), None)


def _timely(orbits: list[Orbit], catalogue: Catalogue, capture: _CaptureSpan) -> list[Orbit]:
    """The orbits that are recent enough to use, after judging the catalogue as a whole."""
    middle_ns = capture.middle_ns
    ages_s = np.array([age_s(o, middle_ns) if isinstance(o, Elements) else 0.0 for o in orbits])
    timely = ages_s <= HOPELESS_S
    if timely.mean() < MIN_TIMELY_SHARE and all(isinstance(o, Elements) for o in orbits):
        raise InputError(
            f"{_name(catalogue)}: {_mismatch(orbits, capture)}. Orbits more than"
            f" {format_duration(HOPELESS_S)} old are too stale to use. Give a catalogue from the"
            " day of the capture, and check the capture's date."
        )
    kept = [orbit for orbit, keep in zip(orbits, timely.tolist(), strict=True) if keep]
    # Files of other months hold satellites that had fallen by then, or were not yet launched.
    if timely.mean() < 1 - (NOTABLE_SHARE if len(catalogue.files) < 2 else TURNOVER_SHARE):
        log.warning(
            "%s: left out %d of %d satellites, whose orbits are over %s from the capture.",
            _name(catalogue),
            len(orbits) - len(kept),
            len(orbits),
            format_duration(HOPELESS_S),
        )
    if np.median(ages_s[timely]) > STALE_S:
        log.warning(
            "%s: %s. That is stale: expect errors of tens of km along each orbit. A catalogue"
            " from the day of the capture does better.",
            _name(catalogue),
            _mismatch(kept, capture),
        )
    return kept


def _in_orbit(orbits: list[Orbit], capture: _CaptureSpan) -> list[Orbit]:
    """The orbits less those that SGP4 brings down by the time of the capture."""
    start_ns = capture.start_ns
    suspects = [
        orbit
        for orbit in orbits
        if isinstance(orbit, Elements)
        and (
            orbit.mean_motion_rev_day > LOW_ORBIT_REV_DAY
            or abs(orbit.bstar * (start_ns - orbit.epoch_ns)) > HEAVY_DRAG_DAYS * DAY_NS
        )
    ]
    if not suspects:
        return orbits
    trial = Constellation(suspects, start_ns)
    radius_m = np.linalg.norm(trial.states_teme(0.0)[0][:, 0], axis=-1)
    down = set(trial.numbers[~(radius_m > REENTRY_RADIUS_M)].tolist())
    return [orbit for orbit in orbits if orbit.number not in down]


def _mismatch(orbits: Sequence[Orbit], capture: _CaptureSpan) -> str:
    epochs_ns = sorted(orbit.epoch_ns for orbit in orbits if isinstance(orbit, Elements))
    median_ns = epochs_ns[len(epochs_ns) // 2]
    gap_s = (capture.middle_ns - median_ns) / 1e9
    return (
        f"the catalogue's orbits date from {format_utc(median_ns)[:10]},"
        f" {format_duration(abs(gap_s))} {'before' if gap_s > 0 else 'after'} the capture"
        f" at {format_utc(capture.start_ns, 0)}"
    )


def _why_none(catalogue: Catalogue, capture: _CaptureSpan) -> str:
    spans_ns = [(file.start_ns, file.stop_ns) for file in catalogue.table_files]
    spans_ns += [
        (o.time_ns[0], o.time_ns[-1]) for o in catalogue.orbits if isinstance(o, StateTable)
    ]
    cure = "Give a catalogue from the day of the capture."
    if any(isinstance(orbit, Elements) for orbit in catalogue.orbits):
        cause = f"Every satellite in it had decayed by then. {cure}"
    elif any(capture.within(*span_ns) for span_ns in spans_ns):
        cause = "The files that cover it cannot be read. Download them again."
    elif near_ns := [span_ns for span_ns in spans_ns if capture.meets(*span_ns)]:
        cause = f"{_near_miss(near_ns, capture)} Add element sets, or a longer ephemeris."
    elif spans_ns:
        first_ns, last_ns = min(spans_ns, key=lambda s: min(abs(t - capture.middle_ns) for t in s))
        cause = (
            "One SpaceX file or OEM segment must cover the whole capture, and the nearest runs"
            f" from {format_utc(first_ns, 0)} to {format_utc(last_ns, 0)}. {cure}"
        )
    else:
        cause = f"It is empty. {cure}"
    return (
        f"{_name(catalogue)}: has no orbit for the capture at {format_utc(capture.start_ns, 0)}."
        f" {cause}"
    )


def _near_miss(spans_ns: Sequence[tuple[int, int]], capture: _CaptureSpan) -> str:
    """Why tables that each hold a part of a capture do not serve it."""
    ends_ns = [last for _, last in spans_ns if last < capture.stop_ns + TABLE_SLACK_NS]
    starts_ns = [first for first, _ in spans_ns if first > capture.start_ns - TABLE_SLACK_NS]
    if ends_ns and starts_ns and len(spans_ns) > 1:
        return (
            f"It falls on the join of two segments or files, at {format_utc(max(ends_ns), 0)},"
            " across which the orbit cannot be interpolated."
        )
    edge = f"ends at {format_utc(max(ends_ns), 0)}" if ends_ns else ""
    return (
        f"An ephemeris must reach {TABLE_SLACK_NS // 10**9} s past both ends of a capture, and this"
        f" one {edge or f'begins at {format_utc(min(starts_ns), 0)}'}."
    )


def _warn_of_near_misses(orbits: Sequence[Orbit], capture: _CaptureSpan) -> None:
    spans_ns: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for orbit in orbits:
        if isinstance(orbit, Elements) or is_broadcast(orbit):
            continue
        if capture.meets(orbit.time_ns[0], orbit.time_ns[-1]):
            spans_ns[orbit.number].append((orbit.time_ns[0], orbit.time_ns[-1]))
    if missed := [near for near in spans_ns.values() if not any(capture.within(*s) for s in near)]:
        log.warning(
            "The ephemerides of %d satellites were not used for the capture at %s. %s",
            len(missed),
            format_utc(capture.start_ns, 0),
            _near_miss(missed[0], capture),
        )


def _name(catalogue: Catalogue) -> str:
    first, *others = catalogue.files or ("The catalogue",)
    return f"{first} and {len(others)} more" if others else first
