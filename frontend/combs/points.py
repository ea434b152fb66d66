"""The linker's records: one band's points, and a group of them that is one signal."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pnt.base.arrays import Floats, Ints, Mask

#: Real oscillators take a frequency and its rate this far from a smooth curve, one sigma.
WANDER_HZ, WANDER_HZ_S = 30.0, 20.0
#: A carrier also steps, by this much, one sigma, and by no more than this.
STEP_HZ, LARGEST_STEP_HZ = 250.0, 500.0
#: The spacing of a comb's tones is a reported figure, and a radio's clock scales it.
SPACING_SIGMA_HZ = 25.0
#: An LNB drifts by up to this. A satellite more than 12 degrees up falls faster.
STEADY_HZ_S = 100.0
GATE_SIGMAS = 4.0


@dataclass(frozen=True, eq=False)
class TonePoints:
    """Columns in order of time, then of frequency. Points at one time share their wander."""

    time_s: Floats
    hz: Floats  #: from any frequency in the band
    sigma_hz: Floats
    rate_hz_s: Floats
    rate_sigma_hz_s: Floats  #: infinite where no rate was measured
    time_sigma_s: float = 0.0  #: from the rounding of the times

    @staticmethod
    def marked(time_s: Floats, hz: Floats, scatter_hz: float, time_sigma_s: float) -> TonePoints:
        """Marks on a waterfall, which have no rates and one scatter."""
        sigma_hz, rate_hz_s, unknown = (np.full(len(hz), x) for x in (scatter_hz, 0.0, np.inf))
        return TonePoints(time_s, hz, sigma_hz, rate_hz_s, unknown, time_sigma_s)

    def piece(self, points: Ints) -> ToneGroup:
        """Some points of one tone."""
        zeros = np.zeros(len(points))
        return ToneGroup(self, points, self.hz[points], zeros, zeros)

    def wander_hz(self, rate_hz_s: float) -> float:
        """What the points at one time share of their departure from a smooth curve."""
        return math.hypot(WANDER_HZ, rate_hz_s * self.time_sigma_s)


class ToneCurve(NamedTuple):
    """A group's mean at each of its times, with the sigmas of its best point there."""

    time_s: Floats
    hz: Floats
    sigma_hz: Floats
    rate_hz_s: Floats
    rate_sigma_hz_s: Floats

    def select(self, rows: Ints | Mask | slice) -> ToneCurve:
        return ToneCurve(*(column[rows] for column in self))

    def near(self, middle_s: float, reach_s: float) -> ToneCurve:
        return self.select(
            slice(*self.time_s.searchsorted((middle_s - reach_s, middle_s + reach_s)))
        )


@dataclass(frozen=True, eq=False)
class ToneGroup:
    """Points of one tone, comb or spur, in order of time."""

    band: TonePoints
    points: Ints
    hz: Floats  #: moved onto its first piece's tone
    tones: Floats  #: published spacings above that tone, which are whole unless it has its own
    alias_hz: Floats  #: the whole sample rates by which each was seen above its tone

    @cached_property
    def time_s(self) -> Floats:
        return self.band.time_s[self.points]

    @cached_property
    def curve(self) -> ToneCurve:
        time_s, firsts = np.unique(self.time_s, return_index=True)

        def mean(values: Floats, sigmas: Floats) -> tuple[Floats, Floats]:
            weights = np.clip(sigmas[self.points], 1e-3, 1e9) ** -2
            means = np.add.reduceat(weights * values, firsts) / np.add.reduceat(weights, firsts)
            return means, np.minimum.reduceat(sigmas[self.points], firsts)

        rates = mean(self.band.rate_hz_s[self.points], self.band.rate_sigma_hz_s)
        return ToneCurve(time_s, *mean(self.hz, self.band.sigma_hz), *rates)

    @cached_property
    def rate_hz_s(self) -> float:
        """From end to end."""
        time_s, hz, _, rate_hz_s, _ = self.curve
        return float((hz[-1] - hz[0]) / np.ptp(time_s) if len(hz) > 1 else rate_hz_s[0])

    @cached_property
    def sigma_hz(self) -> float:
        """Of a usual point, from a smooth curve."""
        return math.hypot(np.median(self.curve.sigma_hz), self.band.wander_hz(self.rate_hz_s))

    @cached_property
    def is_steady(self) -> bool:
        """Whether it cannot be told to move faster than a spur may."""
        since_s = self.curve.time_s - self.curve.time_s.mean()
        if not (leverage_s2 := float(since_s @ since_s)):
            return abs(self.rate_hz_s) < STEADY_HZ_S
        rate_hz_s = float(since_s @ self.curve.hz) / leverage_s2
        return abs(rate_hz_s) < STEADY_HZ_S + 2 * self.sigma_hz / math.sqrt(leverage_s2)


def whole_wraps_hz(hz: Floats, wrap_hz: float) -> Floats:
    """The nearest multiples of a sample rate. It is 0 for a band that does not alias."""
    return np.rint(hz / wrap_hz) * wrap_hz if wrap_hz else np.zeros_like(hz)
