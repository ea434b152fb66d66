"""Which pieces of tones are of one comb.

Two are joined at odds of `JOINING_ODDS` to 1 over two satellites. They must have one shape and one
rate, and be whole spacings apart, give or take the sample rate by which a tone comes back at one
edge of the band when it has left the other.
"""

import math
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from pnt.frontend.starlink import TONE_COUNT, TONE_SPACING_HZ

from .joints import ToneJoint, joint
from .points import GATE_SIGMAS, LARGEST_STEP_HZ, SPACING_SIGMA_HZ, ToneGroup, whole_wraps_hz

#: A tone's level changes every 15 s, so it may fade for that long and a few points more.
MAX_FADE_S = 20.0
JOINING_ODDS = 30.0
#: Two satellites' rates spread over this. Where they have one shape too they are at like places in
#: their passes, so their frequencies differ by far less than the band.
UNRELATED_HZ_S, UNRELATED_HZ = 2000.0, 20e3
#: The weight of a step between two groups that share neither a time nor a tone.
CHANGE_OF_TONE = 0.03
#: And of a spacing that is not the published one, which leaves the drift as the only evidence.
OWN_SPACING = 0.05
#: A tone that wraps is seen this near both edges of the band.
EDGE_HZ = 20e3
#: Radios' rates are multiples of these. A step that is known worse than this could be any.
RATE_STEPS_HZ, RATE_SIGMA_HZ = (50e3, 2e3, 500.0), 500.0

_TONES = np.arange(1.0 - TONE_COUNT, TONE_COUNT)


class _ToneLink(NamedTuple):
    log_odds: float
    tones: float
    alias_hz: float
    joint: ToneJoint


def join_groups(groups: list[ToneGroup], wrap_hz: float, max_gap_s: float) -> list[ToneGroup]:
    """Join those on the published spacing. `wrap_hz` is the sample rate, or 0 if nothing wraps."""
    return _join(groups, max_gap_s, lambda one, other: _published(one, other, wrap_hz))


def join_own_spacings(groups: list[ToneGroup], wrap_hz: float) -> list[ToneGroup]:
    """Join those that stay any constant apart. Short pieces do so by chance, so this comes last."""
    return _join(groups, 0.0, lambda one, other: _any_spacing(one, other, wrap_hz))


def sample_rate_hz(pieces: list[ToneGroup], lowest_hz: float, highest_hz: float) -> float:
    """The step of the tones that leave the band's bottom and come back at its top. Else zero."""
    width_hz = highest_hz - lowest_hz
    leaving = (piece for piece in pieces if piece.hz[-1] < lowest_hz + EDGE_HZ)
    entering = [piece for piece in pieces if piece.hz[0] > highest_hz - EDGE_HZ]
    steps = sorted(
        (math.sqrt(found.covariance[0, 0]), float(found.apart[0]))
        for one, other in product(leaving, entering)
        if 0 < other.time_s[0] - one.time_s[-1] <= MAX_FADE_S
        and (found := joint(one, other))
        and found.apart[1] ** 2 < GATE_SIGMAS**2 * found.covariance[1, 1]
        and found.covariance[0, 0] < RATE_SIGMA_HZ**2
        and -LARGEST_STEP_HZ < found.apart[0] - width_hz < 2 * EDGE_HZ
    )
    for grid_hz, (sigma_hz, step_hz) in product(RATE_STEPS_HZ, steps):
        if abs(math.remainder(step_hz, grid_hz)) < GATE_SIGMAS * sigma_hz:
            return round(step_hz / grid_hz) * grid_hz
    return 0.0


def _join(
    groups: list[ToneGroup],
    max_gap_s: float,
    link: Callable[[ToneGroup, ToneGroup], _ToneLink | None],
) -> list[ToneGroup]:
    """Longest first, each group joins the one that it fits best, until none does."""
    settled: set[ToneGroup] = set()  # these have all been tried against each other
    while True:
        merged: list[ToneGroup] = []
        spans_s = np.empty((len(groups), 2))
        for group in sorted(groups, key=lambda each: (-len(each.points), each.time_s[0])):
            first_s, last_s = spans_s[: len(merged)].T
            gaps_s = np.maximum(group.time_s[0] - last_s, first_s - group.time_s[-1])
            links = {
                at: found
                for at in np.flatnonzero(gaps_s <= max_gap_s).tolist()
                if not (group in settled and merged[at] in settled)
                and (found := link(merged[at], group))
                and found.log_odds > math.log(JOINING_ODDS)
                and found.joint.gap_s <= MAX_FADE_S
            }
            if links:
                at = max(links, key=lambda at: links[at].log_odds)
                merged[at] = _joined(merged[at], group, links[at])
            else:
                at = len(merged)
                merged.append(group)
            spans_s[at] = merged[at].time_s[[0, -1]]
        if len(merged) == len(groups):
            return merged
        settled, groups = set(groups) & set(merged), merged


def _published(one: ToneGroup, other: ToneGroup, wrap_hz: float) -> _ToneLink | None:
    if (found := joint(one, other)) is None:
        return None
    lowest = np.minimum(one.tones.min(), other.tones.min() + _TONES)
    tones = _TONES[np.maximum(one.tones.max(), other.tones.max() + _TONES) - lowest < TONE_COUNT]
    if one.is_steady and other.is_steady:  # spurs all have one rate
        tones = tones[tones == 0]
    if not len(tones):
        return None
    alias_hz = whole_wraps_hz(found.apart[0] - tones * TONE_SPACING_HZ, wrap_hz)
    log_odds = found.log_density(tones * TONE_SPACING_HZ + alias_hz, SPACING_SIGMA_HZ * tones)
    log_odds += math.log(UNRELATED_HZ_S * UNRELATED_HZ)
    if not found.is_direct:
        shared = np.subtract.outer(np.unique(one.tones), np.unique(other.tones))
        log_odds[~np.isin(tones, shared)] += math.log(CHANGE_OF_TONE)
    best = log_odds.argmax()
    return _ToneLink(log_odds[best], tones[best], alias_hz[best], found)


def _any_spacing(one: ToneGroup, other: ToneGroup, wrap_hz: float) -> _ToneLink | None:
    if one.is_steady or not (found := joint(one, other)) or not found.is_direct:
        return None
    alias_hz = float(whole_wraps_hz(found.apart[:1], wrap_hz)[0])
    log_odds = found.log_drift_density + math.log(OWN_SPACING * UNRELATED_HZ_S)
    return _ToneLink(log_odds, (found.apart[0] - alias_hz) / TONE_SPACING_HZ, alias_hz, found)


def _joined(one: ToneGroup, other: ToneGroup, link: _ToneLink) -> ToneGroup:
    # A step that was measured directly is better than the published one.
    nominal_hz = link.tones * TONE_SPACING_HZ + link.alias_hz
    step_hz = link.joint.apart[0] if link.joint.is_direct else nominal_hz
    kept = ~np.isin(other.time_s, link.joint.outliers_s)
    points = np.append(one.points, other.points[kept])
    order = np.argsort(points)
    return ToneGroup(
        one.band,
        points[order],
        np.append(one.hz, other.hz[kept] - step_hz)[order],
        np.append(one.tones, other.tones[kept] + link.tones)[order],
        np.append(one.alias_hz, other.alias_hz[kept] + link.alias_hz)[order],
    )
