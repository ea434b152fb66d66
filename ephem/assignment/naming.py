"""From a rough place to a solution: linearise, name the tracks, move, and repeat."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .joint import Joint
from .options import STRANGER_M, build_options
from .passes import Pass
from .places import CLUTTER_CHANCE, UNNAMED
from .prior import SLIP_SIGMA_S, Prior
from .shared import BIAS, HORIZONTAL, Estimate, Shared
from .sky import Sky

MOST_ROUNDS = 4
#: A step of x leaves x^2 / (2 range) unmodelled, which at this size is a few metres.
SETTLED_M = 2e3
#: The density of satellites is counted within this distance.
CENSUS_M = 1_500e3
#: That a sharp track which fits no satellite is one's all the same: spoiled, or far off its orbit.
UNRECOGNISED_CHANCE = 0.2


@dataclass(frozen=True)
class Name:
    """One way to explain a track."""

    satellite: int  #: index in the constellation, or UNNAMED
    probability: float
    shift_s: float = 0.0


@dataclass(frozen=True, eq=False)
class Solution:
    estimate: Estimate
    score: float
    names: dict[int, tuple[Name, ...]]  #: by arc, likeliest first
    labelled: bool  #: every named track has the user's label, and every label fits
    #: The bias of a clock that may have slipped, and the log odds by which these names prefer it.
    slip_s: float
    slip_gain: float


def solve(tracks: Sequence[Pass], sky: Sky, prior: Prior, estimate: Estimate) -> Solution | None:
    """The best names near an estimate, or None if there are none. Tracks are in time order."""
    curves = [track.curve for track in tracks]
    labels = [
        None if curve.satellite is None else sky.constellation.index_of(curve.satellite)
        for curve in curves
    ]
    apart = [True] * len(curves)
    for _ in range(MOST_ROUNDS):
        shared = Shared(curves, prior, estimate)
        if (options := build_options(tracks, sky, shared)) is None or not options.track.size:
            return None
        strangers = _strangers(sky, estimate, shared.middle_s)
        joint = Joint(options, shared.prior_forms(prior.bias_sigma_s), labels, strangers)
        joint.start([estimate.names.get(curve.arc, UNNAMED) for curve in curves], apart)
        joint.settle()
        if (joint.choice == UNNAMED).all():
            return None
        apart = options.apart[joint.choice].tolist()
        before, estimate = estimate, _advance(joint, shared, [curve.arc for curve in curves])
        if _step_m(before, estimate) < SETTLED_M:
            break

    slipped = shared.prior_forms(max(prior.bias_sigma_s, SLIP_SIGMA_S))
    unhurried = Joint(joint.options, slipped, labels, 1.0)
    unhurried.start([estimate.names.get(curve.arc, UNNAMED) for curve in curves], apart)
    unhurried.choose_wander()
    return Solution(
        estimate,
        joint.score(),
        {
            curve.arc: _names(joint, k, estimate.shift_s.get(curve.arc))
            for k, curve in enumerate(curves)
        },
        labels == [estimate.names.get(curve.arc) for curve in curves],
        before.bias_s + float(unhurried.solution()[0][BIAS]),
        unhurried.log_likelihood() - joint.log_likelihood(),
    )


def _strangers(sky: Sky, estimate: Estimate, time_s: float) -> float:
    """Satellites within a stranger's Gaussian spread. Left and right look alike, so twice over."""
    count = len(sky.within(estimate.position_m, CENSUS_M, time_s - estimate.bias_s))
    return max(4 * (STRANGER_M / CENSUS_M) ** 2 * count, 2.0)


def _advance(joint: Joint, shared: Shared, arcs: Sequence[int]) -> Estimate:
    mean, covariance, shift_s = joint.solution()
    named = [(arc, v) for arc, v in zip(arcs, joint.visits.tolist(), strict=True) if v != UNNAMED]
    return Estimate(
        shared.corrected_position_m(mean),
        shared.estimate.bias_s + float(mean[BIAS]),
        float(np.sqrt(np.trace(covariance[HORIZONTAL, HORIZONTAL]))),
        float(np.sqrt(covariance[BIAS, BIAS])),
        {arc: int(joint.options.satellite[visit]) for arc, visit in named},
        {arc: shift_s[visit] for arc, visit in named},
    )


def _step_m(before: Estimate, after: Estimate) -> float:
    """The farthest that the receiver, or any satellite, has moved from its linearisation."""
    late_s = max(
        abs(shift_s - before.shift_s.get(arc, 0.0)) for arc, shift_s in after.shift_s.items()
    )
    moved_m = float(np.linalg.norm(after.position_m - before.position_m))
    return max(moved_m, 7.5e3 * (late_s + abs(after.bias_s - before.bias_s)))


def _names(joint: Joint, track: int, shift_s: float | None) -> tuple[Name, ...]:
    """A track is its satellite's if it belongs with that one's other tracks, and they are right."""
    own, visit = joint.track_odds[track], int(joint.visits[track])
    chances = dict(zip(own.visit.tolist(), own.probability.tolist(), strict=True))
    for member, chance in list(chances.items()):
        if (group := joint.group_odds.get(member)) is not None:
            chances[member] -= chance
            for rival, share in zip(group.visit.tolist(), group.probability.tolist(), strict=True):
                chances[rival] = chances.get(rival, 0.0) + chance * share
    # What is not named may still be a satellite in the catalogue, only not recognised.
    chances[UNNAMED] *= CLUTTER_CHANCE if joint.options.crowded[track] else 1 - UNRECOGNISED_CHANCE
    names = [
        Name(UNNAMED if v == UNNAMED else int(joint.options.satellite[v]), min(chance, 1.0))
        for v, chance in chances.items()
    ]
    if shift_s is not None:
        satellite = joint.options.satellite[visit]
        names = [replace(n, shift_s=shift_s) if n.satellite == satellite else n for n in names]
    return tuple(sorted(names, key=lambda name: -name.probability))
