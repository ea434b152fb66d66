"""The search for place and time: coarse everywhere, then exact wherever it is promising."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from pnt.base.arrays import Floats, Ints, Mask
from pnt.base.constants import EARTH_MEAN_RADIUS_M
from pnt.base.errors import RefusedError
from pnt.ephem.geometry.geodesy import geodetic_from_ecef

from .coarse.places import BIAS, UNNAMED, Effort, Places, search_places
from .exact.naming import ScoredFix, solve
from .exact.shared import RoughFix
from .prior import Prior
from .sky import SkyView
from .tracks.passes import GATE_SIGMAS, LEAST_PASSES, Pass, distinct_passes

#: Odds of 1,100 to 1 against chance. If the scattered sky is a fair model, chance reaches them less
#: often than once in 1,100 searches (Markov's inequality).
SURE_SCORE = 7.0
#: Odds of 20 to 1 do at a place that other captures have found: a false one cannot move it far.
JOINING_SCORE = 3.0
#: The sky is not scattered, and the whole Earth holds some twenty twins at any time. With real
#: tracks at wrong times, one search in twenty reached 400 to 1. So that takes 5,000 to 1 ...
SURE_ANYWHERE_SCORE = 8.5
#: ... and every place must also beat its own twins, by 7 to 1.
SURE_TWIN_SCORE = 2.0
#: A distant rival within odds of 150 to 1 makes a place ambiguous. Nearer ones widen its radius.
SURE_MARGIN, COVERED_M = 5.0, 30e3
#: In a small area few rivals can have been missed, so it is enough that 98% is left for the radius.
SURE_NEAR_MARGIN = 4.0
COARSE_SLACK = 8.0  #: a coarse score can be about this far from the exact one
#: Solutions nearer than this, or than their own uncertainty, are one place.
SAME_PLACE_M, SAME_BIAS_S = 25e3, 5.0
#: A wide prior on the clock is searched in steps, out to TIME_SIGMAS.
TIME_STEP_S, TIME_SIGMAS = 8.0, 3.5
STEP_SIGMA_S = 0.4 * TIME_STEP_S  #: 0.4 is about 1 / sqrt(2 pi): the Gaussian fills its step
#: Limits of about two minutes' work: steps of time over a small area, and over the whole Earth.
MOST_STEPS_NEAR, MOST_STEPS_ANYWHERE = 3_300, 270
MOST_PASSES = 24  #: sharp, distinct passes for a coarse search
MAPPED_PLACES, PLACES_PER_STEP = 2_000, 50  #: kept for the score map, and from each step of time

QUICK = Effort(expected_score=34.0, seeds=range(3), pruning=4.0, places=2, least_score=0.0)
#: For a mistake, which is named only on strong evidence.
GLANCE = Effort(expected_score=28.0, seeds=range(2), pruning=2.5, places=1, least_score=SURE_SCORE)
THOROUGH = Effort(
    expected_score=48.0, seeds=range(4), pruning=4.0, places=5, least_score=-COARSE_SLACK
)
#: For when the sharpest tracks are clutter, or satellites far from their orbits.
RETRY = Effort(expected_score=60.0, seeds=range(4, 8), pruning=6.0, places=2, least_score=0.0)


@dataclass(frozen=True, eq=False)
class Ranking:
    solutions: tuple[ScoredFix, ...]  #: each a different place or naming, best first
    score_map: Floats
    least_score: float  #: for the best to beat chance

    @property
    def score(self) -> float:
        return self.solutions[0].score if self.solutions else -np.inf

    @property
    def contenders(self) -> tuple[ScoredFix, ...]:
        return tuple(s for s in self.solutions if s.score > self.score - SURE_MARGIN)

    def is_ambiguous(self, prior: Prior) -> bool:
        """Whether the places that no radius could cover have too much of the posterior."""
        best, *others = self.solutions
        far = [
            other.score
            for other in others
            if np.linalg.norm(other.estimate.position_m - best.estimate.position_m) > COVERED_M
            or abs(other.estimate.bias_s - best.estimate.bias_s) > SAME_BIAS_S
        ]
        margin = SURE_MARGIN if prior.is_flat else SURE_NEAR_MARGIN
        return bool(np.logaddexp.reduce(far) > best.score - margin)

    @property
    def beats_chance(self) -> bool:
        """Labels that all fit need only even odds: they were not found by searching."""
        searched = not (self.solutions and self.solutions[0].labelled)
        return bool(self.solutions) and self.score > self.least_score * searched

    @property
    def is_significant(self) -> bool:
        return self.beats_chance and self.solutions[0].twin_score > SURE_TWIN_SCORE

    def joined(self, other: Ranking, prior: Prior) -> Ranking:
        """The places of two searches of the same tracks, under the same prior."""
        solutions = list(self.solutions)
        for solution in other.solutions:
            _add(solutions, solution, prior)
        better = other if other.score > self.score + SURE_MARGIN else self
        return replace(better, solutions=tuple(solutions))


def locate(
    tracks: Sequence[Pass],
    sky: SkyView,
    prior: Prior,
    effort: Effort,
    progress: Callable[[float], None] = lambda _: None,
    within: Prior | None = None,
) -> Ranking:
    """Solutions for tracks in order of time. The coarse search may look `within` a part only."""
    passes = distinct_passes(tracks)
    passes.sort(key=lambda track: track.curve.satellite is None)
    del passes[MOST_PASSES:]
    solutions: list[ScoredFix] = []
    starts: list[tuple[float, RoughFix]] = []
    score_map = np.empty((0, 3))
    if passes:
        places = _coarse_search(passes, sky, within or prior, effort, progress)
        starts = list(_distinct_starts(places, passes, effort.places))
        lat_deg, lon_deg, _ = geodetic_from_ecef(places.state[:MAPPED_PLACES, :3])
        score_map = np.column_stack([lat_deg, lon_deg, places.score[:MAPPED_PLACES]])
    for coarse, start in starts:
        settled = any(solution.score > SURE_SCORE for solution in solutions)
        if coarse < (starts[0][0] - COARSE_SLACK if settled else effort.least_score):
            break
        _add(solutions, solve(tracks, sky, prior, start), prior)
    if effort is THOROUGH and len(passes) < LEAST_PASSES and (guess := _guess(tracks, sky, prior)):
        _add(solutions, solve(tracks, sky, prior, guess), prior)
    sure = SURE_ANYWHERE_SCORE if prior.is_flat else SURE_SCORE
    return Ranking(tuple(solutions), score_map, JOINING_SCORE if prior.located else sure)


def is_searchable(prior: Prior) -> bool:
    return prior.bias_sigma_s <= _widest_sigma_s(prior)


def _widest_sigma_s(prior: Prior) -> float:
    share = prior.area_m2 / (4 * np.pi * EARTH_MEAN_RADIUS_M**2)
    steps = 1 / ((1 - share) / MOST_STEPS_NEAR + share / MOST_STEPS_ANYWHERE)
    return steps * TIME_STEP_S / TIME_SIGMAS / 2


def _coarse_search(
    passes: Sequence[Pass],
    sky: SkyView,
    prior: Prior,
    effort: Effort,
    progress: Callable[[float], None],
) -> Places:
    if prior.bias_sigma_s <= TIME_STEP_S / 2:
        return search_places(passes, sky, prior, effort)
    if not is_searchable(prior):
        raise RefusedError(
            "No place fits with the clock within some seconds of UTC, and one that may be"
            f" {prior.bias_sigma_s:g} s off is too much to search over this area: the limit is"
            f" {_widest_sigma_s(prior):.0f} s. Give a smaller --time-sigma, or a smaller area with"
            " --near."
        )
    reach = ceil(TIME_SIGMAS * prior.bias_sigma_s / TIME_STEP_S)
    found = []
    for step in range(-reach, reach + 1):
        progress((step + reach) / (2 * reach + 1))
        late_s = step * TIME_STEP_S
        cell = replace(prior, bias_s=prior.bias_s + late_s, bias_sigma_s=STEP_SIGMA_S)
        places = search_places(passes, sky, cell, replace(QUICK, least_score=SURE_SCORE))
        places.score[:] += np.log(cell.bias_sigma_s / prior.bias_sigma_s)
        places.score[:] -= (late_s / prior.bias_sigma_s) ** 2 / 2
        found.append(places.select(np.arange(min(len(places), PLACES_PER_STEP))))
    places = Places.join(found)
    return places.select(np.argsort(-places.score, kind="stable"))


def _distinct_starts(
    places: Places, passes: Sequence[Pass], count: int
) -> Iterator[tuple[float, RoughFix]]:
    """The best hypothesis of each of the best few places or namings, with its coarse score."""
    left = np.arange(len(places))
    for _ in range(count):
        if not left.size:
            return
        row = left[0]
        state, variance = places.state[row], np.diag(places.covariance[row])
        names = zip(passes, places.names[row].tolist(), strict=False)
        start = RoughFix(
            state[:3],
            float(state[BIAS]),
            float(np.sqrt(variance[:3].sum())),
            float(np.sqrt(variance[BIAS])),
            {track.curve.arc: index for track, index in names if index != UNNAMED},
        )
        yield float(places.score[row]), start
        far = np.linalg.norm(places.state[left, :3] - state[:3], axis=1) > SAME_PLACE_M
        far |= np.abs(places.state[left, BIAS] - state[BIAS]) > SAME_BIAS_S
        left = left[far | _mostly_differ(places.names[left], places.names[row])]


def _mostly_differ(first: Ints, second: Ints) -> Mask:
    """Of names by track. A score already allows for changing a few, and not for changing most."""
    both = (first != UNNAMED) & (second != UNNAMED)
    return np.asarray(2 * (both & (first == second)).sum(axis=-1) <= both.sum(axis=-1))


def _guess(tracks: Sequence[Pass], sky: SkyView, prior: Prior) -> RoughFix | None:
    """Where to start when the tracks are too blurred to seed a search: from what the user said."""
    names = {}
    for track in tracks:
        label = track.curve.satellite
        if label is not None and (index := sky.constellation.index_of(label)) is not None:
            names[track.curve.arc] = (index, track.curve.time_s)
    position_m = prior.centre_m
    if prior.is_flat:
        above = [sky.states(time_s, np.array([i])).position_m for i, time_s in names.values()]
        if not sum(map(len, above)):
            return None
        position_m = np.concatenate(above).mean(axis=0)
        position_m *= np.linalg.norm(prior.centre_m) / np.linalg.norm(position_m)
    indices = {arc: index for arc, (index, _) in names.items()}
    return RoughFix(position_m, prior.bias_s, prior.sigma_m, prior.bias_sigma_s, indices)


def _add(solutions: list[ScoredFix], new: ScoredFix | None, prior: Prior) -> None:
    """Keep the list to one solution for each place and naming, within the area, best first."""
    if new is None:
        return
    slack_m = GATE_SIGMAS * new.estimate.sigma_m
    if prior.distance_m(new.estimate.position_m) > prior.radius_m + slack_m:
        return
    arcs, names = list(new.estimate.names), np.array(list(new.estimate.names.values()))
    same = [
        old
        for old in solutions
        if is_same_place(old.estimate, new.estimate)
        and not _mostly_differ(names, np.array([old.estimate.names.get(k, UNNAMED) for k in arcs]))
    ]
    if all(old.score < new.score for old in same):
        solutions[:] = [old for old in solutions if old not in same] + [new]
        solutions.sort(key=lambda solution: -solution.score)


def is_same_place(first: RoughFix, second: RoughFix) -> bool:
    gate_m = GATE_SIGMAS * np.hypot(first.sigma_m, second.sigma_m)
    agreed = all(second.names.get(arc, index) == index for arc, index in first.names.items())
    apart_m = np.linalg.norm(first.position_m - second.position_m)
    near = apart_m < max(SAME_PLACE_M, gate_m * agreed)
    return bool(near and abs(first.bias_s - second.bias_s) < SAME_BIAS_S)
