"""Tracks in; satellites, a rough place and a rough time out. Or a refusal that says why not."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pnt.base.errors import RefusedError
from pnt.ephem.arc import Arc
from pnt.ephem.assumptions import Assumptions
from pnt.ephem.error_budget import STAMP_SIGMA_S
from pnt.ephem.orbits.constellation import Constellation

from .exact.naming import Name
from .hypotheses import hypotheses, rivals
from .locating import RETRY, SURE_TWIN_SCORE, THOROUGH, Ranking, is_searchable, locate
from .mistakes import diagnose, lost_samples_advice, wrong_carrier_advice
from .prior import Prior
from .records import Assignment
from .sky import SkyView
from .tracks.copies import merge_copies
from .tracks.passes import LEAST_PASSES, Pass, distinct_passes
from .verdict import NEEDED_ANYWHERE, PARTIAL_SCORE, check, is_doubtful, refusal
from .windows import follow, middle_of, reduce_arcs, split

log = logging.getLogger(__name__)

MOST_ATTEMPTS = 3  #: windows of a long recording that are tried before it is given up
KEPT_CLOCK_S = 0.3  #: the sigma of a clock that NTP keeps, with the recorder's delay
TIME_SLACK = 1.2  #: a search serves as well for a clock sigma this many times its own


@dataclass(frozen=True, eq=False)
class _WindowSearch:
    """A search of one window."""

    windows: Sequence[Sequence[Pass]]
    window: int
    outcome: Ranking

    @property
    def tracks(self) -> Sequence[Pass]:
        return self.windows[self.window]


def assign(
    arcs: Sequence[Arc],
    constellation: Constellation,
    assumed: Assumptions,
    progress: Callable[[str, float], None] | None = None,
    *,
    try_mistakes: bool = True,
) -> Assignment:
    """Name each arc's satellite and place the receiver to a few km, or raise RefusedError."""
    report = progress or (lambda stage, fraction: None)
    sky, prior = SkyView(constellation, assumed.orbit_sigma_m), Prior.of(assumed)
    for number in sorted({arc.satellite for arc in arcs if arc.satellite is not None}):
        if constellation.index_of(number) is None:
            log.warning("Satellite %d is not in the catalogue, so its tracks are not used.", number)

    distinct = merge_copies(arcs, assumed.gps_clocks)
    curves = [merged.arc for merged in distinct]
    tracks = reduce_arcs(curves, assumed)
    attempt = _search(split(tracks), sky, prior, partial(report, "Searching for the place"))
    if attempt is None or not attempt.outcome.is_significant:
        advice = lost_samples_advice(tracks, sky)
        if try_mistakes and not advice:
            trying = partial(report, "Trying the usual mistakes")
            span_s = float(np.ptp([arc.time_s[[0, -1]] for arc in arcs]))
            advice = diagnose(_suspects(curves, attempt), sky, assumed, span_s, trying)
        if advice:
            raise RefusedError(advice)
        outcome, searched = (attempt.outcome, attempt.tracks) if attempt else (None, [])
        raise refusal(outcome, searched, sky, prior)
    solutions = attempt.outcome.solutions
    if is_doubtful(solutions[0], attempt.tracks) and (
        advice := wrong_carrier_advice(_suspects(curves, attempt), solutions[0], sky, assumed)
    ):
        raise RefusedError(advice)
    check(attempt.outcome, attempt.tracks, sky, prior)
    elsewhere = _name_the_rest(attempt, sky, prior, partial(report, "Naming the tracks"))
    straight = {track.curve.arc for track in tracks if not track.is_curved}
    found = hypotheses(arcs, distinct, constellation, solutions, elsewhere, straight)
    return Assignment(found, attempt.outcome.score_map, rivals(solutions))


def _search(
    windows: Sequence[Sequence[Pass]], sky: SkyView, prior: Prior, progress: Callable[[float], None]
) -> _WindowSearch | None:
    """The first attempt that finds a place, or else the best one.

    The likeliest clock errors are searched first, whatever the stated sigma. So a wider sigma
    finds all that a narrower one would, and a sure place is found without the long search.
    """
    usual = replace(prior, bias_sigma_s=min(prior.bias_sigma_s, STAMP_SIGMA_S))
    looks = [(RETRY, usual)]
    if prior.bias_sigma_s > KEPT_CLOCK_S:
        looks.insert(0, (replace(THOROUGH, places=2), replace(prior, bias_sigma_s=KEPT_CLOCK_S)))
    chosen = _most_promising(windows, prior.moving)
    steps = len(chosen) + len(looks)

    attempts: list[_WindowSearch] = []
    for window in chosen:
        progress(len(attempts) / steps)
        outcome = locate(windows[window], sky, prior, THOROUGH, within=usual)
        attempts.append(_WindowSearch(windows, window, outcome))
        if outcome.is_significant:
            break
    if not attempts:
        return None
    best = max(attempts, key=lambda each: (each.outcome.is_significant, each.outcome.score))
    outcome = best.outcome
    for done, (effort, part) in enumerate(looks, len(chosen)):
        # A place that beats chance and fails as a twin is not helped by looking harder.
        if not outcome.beats_chance:
            progress(done / steps)
            outcome = outcome.joined(locate(best.tracks, sky, prior, effort, within=part), prior)
    sure = outcome.is_significant and (outcome.score > PARTIAL_SCORE or not is_searchable(prior))
    if prior.bias_sigma_s > STAMP_SIGMA_S * TIME_SLACK and not sure:
        wide = locate(best.tracks, sky, prior, THOROUGH, progress)
        # Every few seconds of the clock's prior hold a twin, and those are no rivals.
        kept = tuple(each for each in wide.solutions if each.twin_score > SURE_TWIN_SCORE)
        outcome = outcome.joined(replace(wide, solutions=kept), prior)
    progress(1.0)
    return replace(best, outcome=outcome)


def _most_promising(windows: Sequence[Sequence[Pass]], moving: bool) -> list[int]:
    """A vehicle's place is wanted at the start, so then the earliest window that will do."""
    enough = NEEDED_ANYWHERE * (1 if moving else 2)
    counts = [min(len(distinct_passes(window)), enough) for window in windows]
    return sorted(range(len(windows)), key=lambda window: -counts[window])[:MOST_ATTEMPTS]


def _name_the_rest(
    attempt: _WindowSearch, sky: SkyView, prior: Prior, progress: Callable[[float], None]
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


def _suspects(arcs: Sequence[Arc], attempt: _WindowSearch | None) -> Sequence[Arc]:
    """The arcs on which to try the usual mistakes."""
    # Inverted Doppler leaves few tracks that could be satellites, or none.
    if attempt is None or len(distinct_passes(attempt.tracks)) < LEAST_PASSES:
        return arcs
    return [arcs[track.curve.arc] for track in attempt.tracks]
