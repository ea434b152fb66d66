"""Tracks in; satellites, a rough place and a rough time out. Or a refusal that says why not."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from ..arc import Arc
from ..constellation import Constellation
from ..errors import AssignmentError
from .hypotheses import hypotheses
from .locating import DOGGED, SURE_MARGIN, THOROUGH, TIME_STEP_S, Outcome, locate
from .mistakes import diagnose
from .naming import Name
from .passes import Pass, distinct_passes
from .prior import Prior
from .records import Assignment, Search
from .sky import Sky
from .verdict import NEEDED_ANYWHERE, check, refusal
from .windows import follow, middle_of, reduce_arcs, split

log = logging.getLogger(__name__)

#: Windows of a long recording that are tried before it is given up.
MOST_ATTEMPTS = 3


@dataclass(frozen=True, eq=False)
class _Attempt:
    """A search of one window."""

    windows: Sequence[Sequence[Pass]]
    window: int
    outcome: Outcome

    @property
    def tracks(self) -> Sequence[Pass]:
        return self.windows[self.window]


def assign(
    arcs: Sequence[Arc],
    constellation: Constellation,
    search: Search,
    progress: Callable[[str, float], None] | None = None,
) -> Assignment:
    """Name each arc's satellite and place the receiver to a few km, or raise AssignmentError."""
    report = progress or (lambda stage, fraction: None)
    sky, prior = Sky(constellation, search.orbit_sigma_m), Prior.of(search)
    for number in sorted({arc.satellite for arc in arcs if arc.satellite is not None}):
        if constellation.index_of(number) is None:
            log.warning("Satellite %d is not in the catalogue, so its tracks are not used.", number)

    tracks = reduce_arcs(arcs, search)
    attempt = _search(split(tracks), sky, prior, partial(report, "Searching for the place"))
    if attempt is None or not attempt.outcome.is_significant:
        raise _refusal(arcs, attempt, sky, search, partial(report, "Trying the usual mistakes"))
    check(attempt.outcome, attempt.tracks, sky, prior)
    elsewhere = _name_the_rest(attempt, sky, prior, partial(report, "Naming the tracks"))
    straight = {track.curve.arc for track in tracks if not track.is_curved}
    found = hypotheses(arcs, constellation, attempt.outcome.solutions, elsewhere, straight)
    return Assignment(found, attempt.outcome.score_map)


def _search(
    windows: Sequence[Sequence[Pass]], sky: Sky, prior: Prior, progress: Callable[[float], None]
) -> _Attempt | None:
    """The first attempt that finds a place, or else the best one."""
    attempts = []
    progress(0.0)
    for window in _most_promising(windows, prior.moving):
        outcome = locate(windows[window], sky, prior, THOROUGH, progress)
        if not outcome.is_significant and prior.bias_sigma_s <= TIME_STEP_S / 2:
            again = locate(windows[window], sky, prior, DOGGED)
            outcome = again if again.score > outcome.score + SURE_MARGIN else outcome
        attempts.append(_Attempt(windows, window, outcome))
        if outcome.is_significant:
            break
    progress(1.0)
    return max(attempts, key=lambda attempt: attempt.outcome.score, default=None)


def _most_promising(windows: Sequence[Sequence[Pass]], moving: bool) -> list[int]:
    """A vehicle's place is wanted at the start, so then the earliest window that will do."""
    enough = NEEDED_ANYWHERE * (1 if moving else 2)
    counts = [min(len(distinct_passes(window)), enough) for window in windows]
    return sorted(range(len(windows)), key=lambda window: -counts[window])[:MOST_ATTEMPTS]


def _name_the_rest(
    attempt: _Attempt, sky: Sky, prior: Prior, progress: Callable[[float], None]
) -> dict[int, tuple[Name, ...]]:
    """Outwards in time from the window that gave the place."""
    windows, first = attempt.windows, attempt.window
    start, time_s = attempt.outcome.solutions[0].estimate, middle_of(windows[first])
    names: dict[int, tuple[Name, ...]] = {}
    done = 1
    for onward in (windows[first + 1 :], windows[:first][::-1]):
        for solution in follow(onward, time_s, start, sky, prior):
            names |= solution.names if solution else {}
            done += 1
            progress(done / len(windows))
    return names


def _refusal(
    arcs: Sequence[Arc],
    attempt: _Attempt | None,
    sky: Sky,
    search: Search,
    progress: Callable[[float], None],
) -> AssignmentError:
    tracks = attempt.tracks if attempt else []
    # Inverted Doppler leaves few tracks that could be satellites, or none.
    few = len(distinct_passes(tracks)) < 3
    suspects = arcs if few else [arcs[track.curve.arc] for track in tracks]
    if advice := diagnose(suspects, sky, search, progress):
        return AssignmentError(advice)
    return refusal(attempt.outcome if attempt else None, tracks, Prior.of(search))
