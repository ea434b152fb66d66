"""From a rough place to a solution: linearise, name the tracks, move, and repeat."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pnt.ephem.assignment.coarse.places import CLUTTER_CHANCE, UNNAMED
from pnt.ephem.assignment.prior import SLIP_SIGMA_S, WIDEST_S, Prior
from pnt.ephem.assignment.sky import GROUND_SPEED_M_S, SkyView
from pnt.ephem.assignment.tracks.passes import Pass

from .candidates import UNCATALOGUED_M, build_candidates
from .conditions import Condition
from .joint import JointAssociation
from .shared import BIAS, HORIZONTAL, RoughFix, Shared
from .twins import log_odds_against_twins

MOST_ROUNDS = 4
#: A step of x leaves x^2 / (2 range) unmodelled, which at this size is a few metres.
SETTLED_M = 2e3
#: Moving to a better linearisation never lifts a score from here to significance.
HOPELESS_SCORE = -10.0
#: The search's fixed oscillator noises can put the clock this far off. The filter does better.
CLOCK_MODEL_ERROR_S = 0.3
#: The density of satellites is counted within this distance.
CENSUS_M = 1_500e3
LEAST_IN_VIEW = 2.0  #: so that a name always costs something, however small the catalogue
#: That a sharp track which fits no satellite is one's all the same: spoiled, or far off its orbit.
UNRECOGNISED_CHANCE = 0.2


@dataclass(frozen=True)
class Name:
    """One way to explain a track."""

    satellite: int  #: index in the constellation, or UNNAMED
    probability: float
    shift_s: float = 0.0


@dataclass(frozen=True, eq=False)
class ScoredFix:
    estimate: RoughFix
    #: The log Bayes factor against satellites scattered at random, under the clock sigma
    #: that suits it best, up to the stated one. So a wider sigma never lowers it.
    score: float
    twin_score: float  #: the same against the place being a twin, at a wrong time
    names: dict[int, tuple[Name, ...]]  #: by arc, likeliest first
    labelled: bool  #: every named track has the user's label, and every label fits
    #: The bias of a clock that may have slipped, and the log odds by which these names prefer it.
    slip_s: float
    slip_gain: float


def solve(
    tracks: Sequence[Pass], sky: SkyView, prior: Prior, estimate: RoughFix
) -> ScoredFix | None:
    """The best names near an estimate, or None if there are none. Tracks are in time order."""
    curves = [track.curve for track in tracks]
    labels = [
        None if curve.satellite is None else sky.constellation.index_of(curve.satellite)
        for curve in curves
    ]
    conditions = [Condition.APART] * len(curves)
    for _ in range(MOST_ROUNDS):
        shared = Shared(curves, prior, estimate)
        candidates = build_candidates(tracks, sky, shared)
        if candidates is None or not candidates.track.size:
            return None
        priors = shared.prior_information(prior.bias_sigma_s)
        in_view = _count_in_view(sky, estimate, shared.middle_s)
        joint = JointAssociation(candidates, priors, labels, in_view)
        joint.start([estimate.names.get(curve.arc, UNNAMED) for curve in curves], conditions)
        joint.settle()
        if (joint.choice == UNNAMED).all():
            return None
        conditions = candidates.condition[joint.choice].tolist()
        before, estimate = estimate, _advance(joint, shared, [curve.arc for curve in curves])
        if _step_m(before, estimate) < SETTLED_M or joint.score() < HOPELESS_SCORE:
            break

    clock = _ClockEvidence.of(joint, shared)
    blurred = replace(clock, variance_s2=clock.variance_s2 + CLOCK_MODEL_ERROR_S**2)
    honoured = [label == estimate.names.get(c.arc) for label, c in zip(labels, curves, strict=True)]
    twin_score = np.inf  # a twin's satellites are others, which one label rules out
    if not any(fits and label is not None for fits, label in zip(honoured, labels, strict=True)):
        ratios, time_s = joint.likelihood_ratios(), shared.middle_s - estimate.bias_s
        twin_score = log_odds_against_twins(*ratios, estimate, time_s, sky, prior)
    return ScoredFix(
        estimate,
        joint.score() + clock.gain(clock.best_sigma_s),
        twin_score,
        {c.arc: _names(joint, k, estimate.shift_s.get(c.arc)) for k, c in enumerate(curves)},
        all(honoured),
        prior.bias_s + clock.late_s(SLIP_SIGMA_S),
        blurred.gain(max(prior.bias_sigma_s, SLIP_SIGMA_S)),
    )


@dataclass(frozen=True)
class _ClockEvidence:
    """What the named tracks alone say of the clock: a Gaussian about the prior's mean."""

    mean_s: float
    variance_s2: float
    prior_sigma_s: float

    @classmethod
    def of(cls, joint: JointAssociation, shared: Shared) -> _ClockEvidence:
        prior = shared.prior
        mean, covariance, _ = joint.solution()
        late_s = shared.estimate.bias_s + float(mean[BIAS]) - prior.bias_s
        variance_s2, sigma_s = float(covariance[BIAS, BIAS]), min(prior.bias_sigma_s, WIDEST_S)
        information = max(1 / variance_s2 - sigma_s**-2, WIDEST_S**-4)
        # A very wide prior is centred on the estimate, and so does not pull.
        pulled_s = late_s / (variance_s2 * information)
        mean_s = late_s if prior.bias_sigma_s > WIDEST_S else pulled_s
        return cls(mean_s, 1 / information, prior.bias_sigma_s)

    @property
    def best_sigma_s(self) -> float:
        return min(np.sqrt(max(self.mean_s**2 - self.variance_s2, 0.0)), self.prior_sigma_s)

    def gain(self, sigma_s: float) -> float:
        """The log odds by which the tracks prefer this sigma to the prior's."""
        variance_s2 = self.variance_s2 + np.square([self.prior_sigma_s, sigma_s])
        return float(-np.diff(self.mean_s**2 / variance_s2 + np.log(variance_s2))[0] / 2)

    def late_s(self, sigma_s: float) -> float:
        """The clock's bias, under a prior of this sigma."""
        return self.mean_s * sigma_s**2 / (sigma_s**2 + self.variance_s2)


def _count_in_view(sky: SkyView, estimate: RoughFix, time_s: float) -> float:
    """Satellites within 2 pi UNCATALOGUED_M^2, and twice that since left and right look alike."""
    count = len(sky.within(estimate.position_m, CENSUS_M, time_s - estimate.bias_s))
    return max(4 * (UNCATALOGUED_M / CENSUS_M) ** 2 * count, LEAST_IN_VIEW)


def _advance(joint: JointAssociation, shared: Shared, arcs: Sequence[int]) -> RoughFix:
    mean, covariance, shift_s = joint.solution()
    named = [(arc, v) for arc, v in zip(arcs, joint.visits.tolist(), strict=True) if v != UNNAMED]
    return RoughFix(
        shared.corrected_position_m(mean),
        shared.estimate.bias_s + float(mean[BIAS]),
        float(np.sqrt(np.trace(covariance[HORIZONTAL, HORIZONTAL]))),
        float(np.sqrt(covariance[BIAS, BIAS])),
        {arc: int(joint.candidates.satellite[visit]) for arc, visit in named},
        {arc: shift_s[visit] for arc, visit in named},
    )


def _step_m(before: RoughFix, after: RoughFix) -> float:
    """The farthest that the receiver, or any satellite, has moved from its linearisation."""
    late_s = max(
        abs(shift_s - before.shift_s.get(arc, 0.0)) for arc, shift_s in after.shift_s.items()
    )
    moved_m = float(np.linalg.norm(after.position_m - before.position_m))
    return max(moved_m, GROUND_SPEED_M_S * (late_s + abs(after.bias_s - before.bias_s)))


def _names(joint: JointAssociation, track: int, shift_s: float | None) -> tuple[Name, ...]:
    """A track is its satellite's if it belongs with that one's other tracks, and they are right."""
    own, visit = joint.track_odds[track], int(joint.visits[track])
    chances = dict(zip(own.visit.tolist(), own.probability.tolist(), strict=True))
    for member, chance in list(chances.items()):
        if (group := joint.group_odds.get(member)) is not None:
            chances[member] -= chance
            for rival, share in zip(group.visit.tolist(), group.probability.tolist(), strict=True):
                chances[rival] = chances.get(rival, 0.0) + chance * share
    # What is not named may still be a satellite in the catalogue, only not recognised.
    crowded = joint.candidates.crowded[track]
    chances[UNNAMED] *= CLUTTER_CHANCE if crowded else 1 - UNRECOGNISED_CHANCE
    names = [
        Name(UNNAMED if v == UNNAMED else int(joint.candidates.satellite[v]), min(chance, 1.0))
        for v, chance in chances.items()
    ]
    if shift_s is not None:
        satellite = joint.candidates.satellite[visit]
        names = [replace(n, shift_s=shift_s) if n.satellite == satellite else n for n in names]
    return tuple(sorted(names, key=lambda name: -name.probability))
