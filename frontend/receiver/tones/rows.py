"""A tone's measurements, one for each window, and what they predict."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from pnt.base.arrays import Floats

#: The sigmas of the second and third derivatives of a low orbit's Doppler, in Hz/s^2 and Hz/s^3.
JERK_HZ_S2, SNAP_HZ_S3 = 60.0, 2.0
#: How far real oscillators take a frequency and its rate from a smooth curve, one sigma.
WANDER_HZ, WANDER_HZ_S = 15.0, 20.0
GATE_SIGMAS = 5.0
#: A prediction is made from this many rows. A cubic follows an orbit for about as many seconds.
RECENT_ROWS = 6


class ToneRow(NamedTuple):
    """One window's measurement of one tone."""

    time_s: float
    #: From the tuning, and not wrapped at the band's edge. It is a mean over the row's length, and
    #: so exceeds the frequency at that instant by the jerk times `jerk_weight_s2`.
    frequency_hz: float
    thermal_sigma_hz: float  #: the error from noise, which is each tone's own
    wander_sigma_hz: float  #: the error from phase noise, which a comb's tones share
    rate_hz_s: float
    rate_sigma_hz_s: float
    cn0_hz: float
    locked: bool  #: whether the phase was followed
    window_s: float  #: the middle of the window, which the rows of other tones in it share
    length_s: float
    jerk_hz_s2: float
    jerk_sigma_hz_s2: float
    jerk_weight_s2: float

    @property
    def sigma_hz(self) -> float:
        return math.hypot(self.thermal_sigma_hz, self.wander_sigma_hz)


#: The rows of one tone, in order of time.
Line: TypeAlias = list[ToneRow]


def apart_hz(row: ToneRow, other: ToneRow) -> float:
    """How far a row is above another of its window, at its own time."""
    return row.frequency_hz - other.frequency_hz - other.rate_hz_s * (row.time_s - other.time_s)


@dataclass(frozen=True)
class TonePrediction:
    frequency_hz: float
    rate_hz_s: float
    covariance: Floats  #: of those two


def predict(rows: Sequence[ToneRow], time_s: float) -> TonePrediction:
    """Extrapolate a cubic through the last rows' frequencies and rates, back to any step."""
    recent, scale = list(rows[-1:]), roughness(rows[-2 * RECENT_ROWS :])
    for row in reversed(rows[-RECENT_ROWS:-1]):
        if is_step(row, recent[-1], scale):
            break
        recent.append(row)
    since_s, hz, thermal_hz, wander_hz, rate, rate_sigma = np.array(recent).T[:6]
    since_s = since_s - time_s
    powers = np.vander(since_s, 4, increasing=True) / [1, 1, 2, 6]
    slopes = np.column_stack([np.zeros(len(recent)), powers[:, :3]])
    sigmas = np.concatenate(
        [
            np.sqrt(thermal_hz**2 + wander_hz**2 + (scale * WANDER_HZ) ** 2),
            np.hypot(rate_sigma, scale * WANDER_HZ_S),
            [JERK_HZ_S2, SNAP_HZ_S3],
        ]
    )
    design = np.vstack([powers, slopes, np.eye(4)[2:]]) / sigmas[:, None]
    covariance = np.linalg.inv(design.T @ design)
    values = np.concatenate([hz - hz[0], rate, [0, 0]]) / sigmas
    fit = covariance @ design.T @ values
    return TonePrediction(float(hz[0] + fit[0]), float(fit[1]), covariance[:2, :2])


def roughness(rows: Sequence[ToneRow]) -> float:
    """How many times the usual wander a tone's rates show, and at least 1."""
    if len(rows) < 3:
        return 1.0
    time_s, rate_hz_s, sigma_hz_s = np.array(rows).T[[0, 4, 5]]
    share = np.diff(time_s)[:-1] / (time_s[2:] - time_s[:-2])
    bend_hz_s = rate_hz_s[1:-1] - rate_hz_s[:-2] - share * (rate_hz_s[2:] - rate_hz_s[:-2])
    # A rate's distance from the line through its neighbours has 1.5 times its variance.
    excess = np.mean(bend_hz_s**2) / 1.5 - np.mean(sigma_hz_s**2)
    return math.sqrt(max(excess / WANDER_HZ_S**2, 1))


def is_step(one: ToneRow, other: ToneRow, scale: float) -> bool:
    """Whether the frequency changed by more than the mean of the two rates explains."""
    apart_s = other.time_s - one.time_s
    jump_hz = (
        other.frequency_hz - one.frequency_hz - (one.rate_hz_s + other.rate_hz_s) / 2 * apart_s
    )
    variance = sum(
        row.thermal_sigma_hz**2
        + (scale * WANDER_HZ) ** 2
        + (row.rate_sigma_hz_s * apart_s / 2) ** 2
        for row in (one, other)
    )
    return jump_hz**2 > GATE_SIGMAS**2 * (variance + (SNAP_HZ_S3 * apart_s**3 / 12) ** 2)
