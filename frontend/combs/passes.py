"""Where a low orbit allows the next point of a curve to be, given a few before it.

A pass is nearly a straight flight at the speed v. With the range r, and s the sine of the angle
from closest approach, its Doppler t later is -A (s + u) / sqrt(1 + 2 s u + u^2), where u = v t / r
and A is the Doppler of v. The prior is a Gaussian sum: a grid over r and s, and about each node a
polynomial that spans its cell and allows for the oscillators. The offset is free.
"""

import math
from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Floats
from pnt.base.constants import LIGHT_M_S

from .points import STEADY_HZ_S

SPEED_M_S = 7250.0
#: From the lowest shell, overhead, to the highest, 15 degrees up.
LEAST_RANGE_M, MOST_RANGE_M = 330e3, 1600e3
#: Few passes come nearer than this.
USUAL_RANGE_M, LOW_PASS_WEIGHT = 450e3, 0.3
SPUR_CHANCE = 0.03
RANGE_STEP, SINE_STEP = 0.05, 0.04
#: The sigmas of a cell's first four derivatives of Doppler, over the curve's rate.
CELL_SIGMAS = np.array([0.05, 2e-3, 7e-5, 2e-6])
#: And what the oscillators add.
OSCILLATOR_SIGMAS = np.array([STEADY_HZ_S / 2, 1.0, 0.03, 0.0])
USUAL_RATE_HZ_S = 2500.0  #: for a curve too short to show its own
#: This share of marks is this many times further off than the rest.
WILD_SHARE, WILD_SCALE = 0.05, 4.0
_FREE_HZ = 1e6
_NEGLIGIBLE = 1e-5


def _grid() -> tuple[Floats, Floats, Floats]:
    """Each node's v / r and s, and the log of its weight. The last is a spur."""
    ranges_m = np.exp(np.arange(math.log(LEAST_RANGE_M), math.log(MOST_RANGE_M), RANGE_STEP))
    range_m, sine = map(np.ravel, np.meshgrid(ranges_m, np.arange(-0.94, 0.95, SINE_STEP)))
    nearest_m = range_m * np.sqrt(1 - sine**2)
    kept = nearest_m > LEAST_RANGE_M * (1 - RANGE_STEP)
    weight = np.where(nearest_m[kept] < USUAL_RANGE_M, LOW_PASS_WEIGHT, 1.0)
    weight = np.append((1 - SPUR_CHANCE) * weight / weight.sum(), SPUR_CHANCE)
    return np.append(SPEED_M_S / range_m[kept], 0.0), np.append(sine[kept], 0.0), np.log(weight)


_PER_S, _SINE, _LOG_WEIGHT = _grid()


@dataclass(frozen=True)
class PassForecast:
    """The posterior of the passes, about a curve's last point."""

    last_s: float
    last_hz: float
    variance: float  #: of a point
    amplitude_hz: float
    per_s: Floats
    sine: Floats
    weights: Floats
    coefficients: Floats  #: of each node's polynomial
    covariance: Floats

    def density(self, time_s: float, hz: float) -> float:
        """Of a point at this time, per hertz."""
        since_s = time_s - self.last_s
        terms = since_s**_ORDERS / _FACTORIALS
        expected_hz = self.amplitude_hz * _change(self.per_s * since_s, self.sine)
        squares = (hz - self.last_hz - expected_hz - terms @ self.coefficients) ** 2
        spread, total = float(terms @ self.covariance @ terms), 0.0
        for share, scale in (1 - WILD_SHARE, 1.0), (WILD_SHARE, WILD_SCALE):
            variance = spread + scale**2 * self.variance
            peak = share / math.sqrt(math.tau * variance)
            total += peak * float(self.weights @ np.exp(squares / (-2 * variance)))
        return total


def forecast(
    time_s: Floats, hz: Floats, scatter_hz: float, time_sigma_s: float, carrier_hz: float
) -> PassForecast:
    """From a curve's latest points, which scatter so, and whose times are this uncertain."""
    since_s, above_hz = time_s - time_s[-1], hz - hz[-1]
    shows_rate = -since_s[0] * USUAL_RATE_HZ_S > 10 * scatter_hz
    rate_hz_s = abs(above_hz[0] / since_s[0]) if shows_rate else USUAL_RATE_HZ_S
    variance = scatter_hz**2 + (rate_hz_s * time_sigma_s) ** 2
    sigmas = np.append(_FREE_HZ, np.hypot(rate_hz_s * CELL_SIGMAS, OSCILLATOR_SIGMAS))
    design = since_s[:, None] ** _ORDERS / _FACTORIALS * sigmas / math.sqrt(variance)
    covariance = np.linalg.inv(design.T @ design + np.eye(len(sigmas)))
    amplitude_hz = carrier_hz * SPEED_M_S / LIGHT_M_S
    misses = above_hz[:, None] - amplitude_hz * _change(since_s[:, None] * _PER_S, _SINE)
    misses /= math.sqrt(variance)
    fits = covariance @ design.T @ misses
    misfit = np.sum((misses - design @ fits) ** 2, axis=0) + np.sum(fits**2, axis=0)
    weights = np.exp((logs := _LOG_WEIGHT - misfit / 2) - logs.max())
    kept = weights > _NEGLIGIBLE
    return PassForecast(
        float(time_s[-1]),
        float(hz[-1]),
        variance,
        amplitude_hz,
        _PER_S[kept],
        _SINE[kept],
        weights[kept] / weights.sum(),
        sigmas[:, None] * fits[:, kept],
        np.outer(sigmas, sigmas) * covariance,
    )


_ORDERS, _FACTORIALS = np.arange(5), np.array([1, 1, 2, 6, 24])


def _change(u: Floats, sine: Floats) -> Floats:
    """Of the Doppler, over A."""
    return np.asarray(sine - (sine + u) / np.sqrt(1 + u * (2 * sine + u)))
