"""Which pieces of tones are of one comb.

Two are if one smooth curve fits both when they are moved by whole spacings, or by the sample rate
where a tone has left one edge of the band and come back at the other.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from pnt.base.arrays import Floats, Ints
from pnt.frontend.starlink import TONE_COUNT, TONE_SPACING_HZ

from .pass_shape import Shape, fit_shape

#: The spacing is a reported figure, and a radio's clock scales it.
SPACING_SIGMA_HZ = 25.0
#: A satellite's carrier departs from a smooth curve by up to this, however well it is measured.
WANDER_HZ = 40.0
#: It also steps, by up to 350 Hz.
LARGEST_STEP_HZ = 500.0
#: A tone's level changes every 15 s, so it may fade for that long and a few points more.
MAX_FADE_S = 20.0
#: How much of a curve, on each side of a place, tells its shape there.
REACH_S = 20.0
#: Chi squared, of about four degrees of freedom, that pieces of one comb pass once in 10,000.
MAX_MISFIT = 24.0
#: Pieces are joined only if the step between them is known this well. Another satellite at the
#: same rate then passes for a tone of this one in under a tenth of cases, and its rate seldom is.
#: Two wide combs match in few ways, and are allowed twice this.
MAX_STEP_SIGMA_HZ = 500.0
GATE_SIGMAS = 4.0
#: A tone that wraps is seen this near both edges of the band.
EDGE_HZ = 20e3
#: Radios' rates are multiples of these.
RATE_STEPS_HZ = (50e3, 2e3, 500.0)


@dataclass(frozen=True)
class ToneGroup:
    """Points of one comb, in order of time."""

    points: Ints
    time_s: Floats
    hz: Floats  #: moved to its first piece's tone
    tones: Ints  #: spacings above that tone
    wraps: Ints  #: sample rates above it
    sigma_hz: float

    def near(self, middle_s: float, reach_s: float) -> tuple[Floats, Floats]:
        """Its mean frequency at each time, since tones at one time share most of their errors."""
        first, end = np.searchsorted(self.time_s, (middle_s - reach_s, middle_s + reach_s))
        time_s, index = np.unique(self.time_s[first:end], return_inverse=True)
        return time_s, np.bincount(index, self.hz[first:end]) / np.bincount(index)


def _joint(one: ToneGroup, other: ToneGroup) -> tuple[Shape, float] | None:
    """One curve through both where they meet, with `other` a step above, and its added misfit."""
    begin_s, end_s = max(one.time_s[0], other.time_s[0]), min(one.time_s[-1], other.time_s[-1])
    shorter = min(one, other, key=lambda group: len(group.points))
    middle_s = (begin_s + end_s) / 2
    if begin_s < end_s:  # the middle may be in a fade
        middle_s = shorter.time_s[np.abs(shorter.time_s - middle_s).argmin()]
    reach_s = REACH_S + max(begin_s - end_s, 0.0) / 2
    sides = one.near(middle_s, reach_s), other.near(middle_s, reach_s)
    if min(len(time_s) for time_s, _ in sides) < 2:
        return None
    sigma_hz = max(one.sigma_hz, other.sigma_hz)
    time_s, hz = map(np.concatenate, zip(*sides, strict=True))
    shape = fit_shape(time_s, hz, sigma_hz, middle_s, stepped=len(sides[1][0]))
    are_combs = np.ptp(one.tones) + np.ptp(other.tones) > TONE_COUNT
    if shape.step_sigma_hz > MAX_STEP_SIGMA_HZ * (2 if are_combs else 1):
        return None
    return shape, shape.misfit - sum(fit_shape(*side, sigma_hz, middle_s).misfit for side in sides)


def sample_rate_hz(pieces: list[ToneGroup], lowest_hz: float, highest_hz: float) -> float:
    """The step of the tones that leave the band's bottom and come back at its top. Else zero."""
    width_hz = highest_hz - lowest_hz
    leaving = (piece for piece in pieces if piece.hz[-1] < lowest_hz + EDGE_HZ)
    entering = [piece for piece in pieces if piece.hz[0] > highest_hz - EDGE_HZ]
    shapes = [
        joint[0]
        for one, other in product(leaving, entering)
        if 0 < other.time_s[0] - one.time_s[-1] <= MAX_FADE_S
        and (joint := _joint(one, other))
        and joint[1] < MAX_MISFIT
        and -LARGEST_STEP_HZ < joint[0].step_hz - width_hz < 2 * EDGE_HZ
    ]
    for grid_hz, shape in product(RATE_STEPS_HZ, sorted(shapes, key=lambda s: s.step_sigma_hz)):
        if abs(math.remainder(shape.step_hz, grid_hz)) < GATE_SIGMAS * shape.step_sigma_hz:
            return round(shape.step_hz / grid_hz) * grid_hz
    return 0.0


def join_groups(groups: list[ToneGroup], rate_hz: float, max_gap_s: float) -> list[ToneGroup]:
    """Longest first, each group joins the one that it fits best, until none does."""
    while True:
        merged: list[ToneGroup] = []
        spans_s = np.empty((len(groups), 2))
        for group in sorted(groups, key=lambda each: -len(each.points)):
            first_s, last_s = spans_s[: len(merged)].T
            gaps_s = np.maximum(group.time_s[0] - last_s, first_s - group.time_s[-1])
            fits = [
                (*fit, at)
                for at in np.flatnonzero(gaps_s <= max_gap_s).tolist()
                for fit in _fits(merged[at], group, rate_hz)
            ]
            if fits:
                _, tones, wraps, at = min(fits)
                merged[at] = _joined(merged[at], group, tones, wraps, rate_hz)
            else:
                at = len(merged)
                merged.append(group)
            spans_s[at] = merged[at].time_s[[0, -1]]
        if len(merged) == len(groups):
            return merged
        groups = merged


def _fits(one: ToneGroup, other: ToneGroup, rate_hz: float) -> Iterator[tuple[float, int, int]]:
    """Each misfit, and the spacings and sample rates, with which `other` may be of `one`'s comb."""
    if (joint := _joint(one, other)) is None:
        return
    shape, misfit = joint
    is_across_fade = max(one.time_s[0], other.time_s[0]) > min(one.time_s[-1], other.time_s[-1])
    for wraps in (0, 1, -1) if rate_hz else (0,):
        step_hz = shape.step_hz - wraps * rate_hz
        tones = round(step_hz / TONE_SPACING_HZ)
        variance = shape.step_sigma_hz**2 + (SPACING_SIGMA_HZ * tones) ** 2 + WANDER_HZ**2
        total = misfit + (step_hz - tones * TONE_SPACING_HZ) ** 2 / variance
        lowest = min(one.tones.min(), other.tones.min() + tones)
        highest = max(one.tones.max(), other.tones.max() + tones)
        if total >= MAX_MISFIT or highest - lowest >= TONE_COUNT:
            continue
        # A comb comes back from a fade with some tone that it had before.
        if not is_across_fade or np.isin(other.tones + tones, one.tones).any():
            yield total, tones, wraps


def _joined(one: ToneGroup, other: ToneGroup, tones: int, wraps: int, rate_hz: float) -> ToneGroup:
    order = np.argsort(np.append(one.time_s, other.time_s), kind="stable")
    return ToneGroup(
        np.append(one.points, other.points)[order],
        np.append(one.time_s, other.time_s)[order],
        np.append(one.hz, other.hz - tones * TONE_SPACING_HZ - wraps * rate_hz)[order],
        np.append(one.tones, other.tones + tones)[order],
        np.append(one.wraps, other.wraps + wraps)[order],
        one.sigma_hz,
    )
