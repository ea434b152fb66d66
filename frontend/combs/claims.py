"""Which comb each point of a waterfall belongs to, given the combs' curves."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pnt.base.arrays import Floats, Ints, Mask
from pnt.frontend.starlink import TONE_COUNT, TONE_SPACING_HZ

from .joints import REACH_S
from .pass_shape import fit_shape
from .points import GATE_SIGMAS, LARGEST_STEP_HZ, SPACING_SIGMA_HZ, ToneGroup, TonePoints

#: A curve may take points this far from its own, or this many of its steps if that is further.
OVERHANG_S, OVERHANG_STEPS = 3.0, 1.5
#: A comb has a tone that was never linked if this many points, and this share of its times, say so.
NEW_TONE_POINTS, NEW_TONE_SHARE = 3, 0.1


class _Claims(NamedTuple):
    """Points on a group's grid, in order of time."""

    points: Ints
    miss_hz: Floats
    tones: Floats
    wraps: Floats

    def select(self, keep: Mask) -> "_Claims":
        return _Claims(self.points[keep], self.miss_hz[keep], self.tones[keep], self.wraps[keep])


def regroup(groups: list[ToneGroup], band: TonePoints, rate_hz: float) -> list[ToneGroup]:
    """The groups, with each of the band's points in the nearest, or in none.

    A group that larger ones mostly explain is dissolved. So is any stretch of one that others
    wholly explain: there it has left its own tone for one that crossed it.
    """
    time_s, hz = band.time_s, band.hz
    claimants = np.zeros(len(hz), np.int64)
    kept: list[tuple[ToneGroup, _Claims]] = []
    for group in sorted(groups, key=lambda each: -len(each.points)):
        if np.mean(claimants[group.points] > 0) <= 1 / 2:
            claims = _claims(group, time_s, hz, rate_hz)
            claims = claims.select(_has_tone(group, claims.tones, claimants[claims.points] == 0))
            claimants[claims.points] += 1
            kept.append((group, claims))
    least_hz = np.full(len(hz), np.inf)
    for number, (group, claims) in enumerate(kept):
        alone_s = time_s[claims.points[claimants[claims.points] == 1]]
        claims = claims.select(_is_near(time_s[claims.points], alone_s, _overhang_s(group)))
        least_hz[claims.points] = np.minimum(least_hz[claims.points], claims.miss_hz)
        kept[number] = group, claims
    regrouped = []
    for _, claims in kept:
        own, _, tones, wraps = claims.select(claims.miss_hz <= least_hz[claims.points])
        if len(own) and np.ptp(time_s[own]) > 0:
            moved_hz = hz[own] - tones * TONE_SPACING_HZ - wraps * rate_hz
            regrouped.append(ToneGroup(band, own, moved_hz, tones, wraps * rate_hz))
    return regrouped


def _overhang_s(group: ToneGroup) -> float:
    return max(OVERHANG_S, OVERHANG_STEPS * float(np.median(np.diff(group.curve.time_s))))


def _is_near(time_s: Floats, others_s: Floats, within_s: float) -> Mask:
    after = np.searchsorted(others_s, time_s - within_s)
    return np.asarray(np.append(others_s, np.inf)[after] <= time_s + within_s)


def _has_tone(group: ToneGroup, tones: Floats, is_free: Mask) -> Mask:
    """Which of the points on a group's grid are of its tones, known or newly seen."""
    lowest, highest = group.tones.max() - TONE_COUNT, group.tones.min() + TONE_COUNT
    seen, counts = np.unique(
        tones[is_free & (tones > lowest) & (tones < highest)], return_counts=True
    )
    enough = max(NEW_TONE_POINTS, NEW_TONE_SHARE * len(group.curve.time_s))
    return np.isin(tones, np.append(group.tones, seen[counts >= enough]))


def _claims(group: ToneGroup, time_s: Floats, hz: Floats, rate_hz: float) -> _Claims:
    near, curve_hz, gate_hz = map(np.concatenate, zip(*_stretches(group, time_s), strict=True))
    gate_hz = np.where(np.isin(near, group.points), np.maximum(gate_hz, LARGEST_STEP_HZ), gate_hz)
    middle_hz = TONE_SPACING_HZ * (group.tones.min() + group.tones.max()) / 2
    above_hz = hz[near] - curve_hz
    wraps = np.rint((above_hz - middle_hz) / rate_hz) if rate_hz else np.zeros(len(near))
    # A band narrower than the comb holds tones from either side.
    wraps = wraps + np.array([[0], [1], [-1]])
    tones = np.rint((above_hz - wraps * rate_hz) / TONE_SPACING_HZ)
    miss_hz = np.abs(above_hz - wraps * rate_hz - tones * TONE_SPACING_HZ)
    miss_hz[np.abs(tones * TONE_SPACING_HZ - middle_hz) > TONE_COUNT * TONE_SPACING_HZ] = np.inf
    best = miss_hz.argmin(axis=0), np.arange(len(near))
    miss_hz, tones, wraps = miss_hz[best], tones[best], wraps[best]
    inside = miss_hz < np.hypot(gate_hz, GATE_SIGMAS * SPACING_SIGMA_HZ * tones)
    return _Claims(near, miss_hz, tones, wraps).select(inside)


def _stretches(group: ToneGroup, time_s: Floats) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Stretch by stretch, all the points while a group is heard, its curve there, and its gate."""
    overhang_s = _overhang_s(group)
    first_s, last_s = group.time_s[0] - overhang_s, group.time_s[-1] + overhang_s
    count = math.ceil((last_s - first_s) / REACH_S)
    for begin_s, end_s in pairwise(np.linspace(first_s, last_s, count + 1).tolist()):
        middle_s = (begin_s + end_s) / 2
        heard = group.curve.near(middle_s, REACH_S + overhang_s)
        if len(heard.hz):
            near = np.arange(*np.searchsorted(time_s, (begin_s, end_s)))
            # Within a fade, a point on the curve is as likely to be a stray.
            near = near[_is_near(time_s[near], heard.time_s, overhang_s)]
            shape = fit_shape(heard, group.band.wander_hz(group.rate_hz_s), middle_s)
            curve_hz, variance = shape.at(time_s[near])
            spread_hz = np.sqrt(np.minimum(variance, group.sigma_hz**2) + group.sigma_hz**2)
            yield near, curve_hz, GATE_SIGMAS * spread_hz
