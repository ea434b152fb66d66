"""A pass as two numbers: the time from closest approach (CPA), and the range then.

With r the range and V the speed defined by (r^2 / 2)'' = V^2, a pass is very nearly the hyperbola
r^2 = r_cpa^2 + V^2 t_cpa^2. An along-track error only changes t_cpa, however large it is, and a
track's range curvature gives both numbers without a position.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Floats, Ints
from pnt.ephem.orbits.error import MEAN_MOTION_RAD_S

from .curves import LONGEST_S, Curve, RangeCurvature

TYPICAL_SPEED_M_S, SPEED_SPREAD = 7_050.0, 0.025  #: V, over Starlink's shells and headings
#: Range accelerations: of a satellite on the horizon, and of one overhead at 200 km.
LEAST_M_S2, MOST_M_S2 = 2.0, 300.0
SHORT_ARC_SIGMA_M_S2 = 10.0  #: of the acceleration; about a tenth of that of a pass overhead
GATE_SIGMAS, TAIL_SIGMAS = 3, 4  #: the usual gate, and a wider one for dropping a track or a name
LEAST_PASSES = 3  #: sharp and distinct; with fewer, the coarse search is not relied on
GATE_CHI2 = GATE_SIGMAS**2
#: Slack between two tracks of one pass: in t_cpa; in r_cpa, as a share, and its growth a second.
CPA_TIME_SLACK_S, CPA_RANGE_SLACK, CPA_RANGE_SLACK_PER_S = 0.5, 0.005, 2e-4
#: Over the ground, per second of t_cpa and per metre of r_cpa.
GROUND_SCALE = np.array([TYPICAL_SPEED_M_S, 1.5])
#: The places that could explain one track are about this far apart, with 10,000 satellites.
SPACING_M = 130e3
TYPICAL_ERROR_M = (5e3, 500.0)  #: of an element set, along and across its track


@dataclass(frozen=True, eq=False)
class Pass:
    """A curve's pass for the typical speed, as (time from CPA in s, range at CPA in m)."""

    curve: Curve
    curvature: RangeCurvature  #: the curve's, or a sharper one
    value: Floats
    covariance: Floats
    shared: Floats  #: as in `RangeCurvature`

    @property
    def sigma_m(self) -> float:
        """How well the pass places the receiver, in its worse direction."""
        return float(np.max(np.sqrt(np.diag(self.covariance)) * GROUND_SCALE))

    @property
    def expected_score(self) -> float:
        """The mean log odds of a true match: a 2-D Gaussian's mean log density has the -1."""
        spread_m2 = self.covariance * np.outer(GROUND_SCALE, GROUND_SCALE)
        spread_m2 += np.diag(np.square(TYPICAL_ERROR_M))
        return float(np.log(SPACING_M**2 / (2 * np.pi * np.sqrt(np.linalg.det(spread_m2)))) - 1)

    @property
    def is_curved(self) -> bool:
        """Whether the track curves as a satellite in low orbit could make it."""
        slack = TAIL_SIGMAS * np.sqrt(self.curvature.covariance[0, 0])
        return bool(LEAST_M_S2 - slack < self.curvature.value[0] < MOST_M_S2 + slack)

    @property
    def is_short_arc(self) -> bool:
        """Too short or too noisy to show even its acceleration."""
        return bool(self.curvature.covariance[0, 0] > SHORT_ARC_SIGMA_M_S2**2)

    @property
    def is_sharp(self) -> bool:
        return self.is_curved and self.expected_score > 0 and self.sigma_m < SPACING_M


@dataclass(frozen=True, eq=False)
class SatelliteStates:
    """Satellites at one time, Earth-fixed. Each array is (satellites, 3)."""

    index: Ints
    position_m: Floats
    velocity_m_s: Floats
    acceleration_m_s2: Floats

    def select(self, rows: Ints) -> SatelliteStates:
        return SatelliteStates(**{name: column[rows] for name, column in vars(self).items()})

    def speed_squared(self, receiver_m: Floats) -> Floats:
        """V^2, as seen from a receiver."""
        offset_m = self.position_m - receiver_m
        return dot(self.velocity_m_s, self.velocity_m_s) + dot(offset_m, self.acceleration_m_s2)


def dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("...i,...i->...", first, second))


def range_from_curvature(curvature: Floats, speed_squared: Floats) -> tuple[Floats, Floats]:
    """Range and range rate, from r r'' + r'^2 = V^2 and r r''' + 3 r' r'' = -n^2 r r'."""
    acceleration, jerk = np.clip(curvature[..., 0], LEAST_M_S2, MOST_M_S2), curvature[..., 1]
    range_m = speed_squared / acceleration / 2
    for _ in range(3):
        ratio = -jerk / (3 * acceleration + MEAN_MOTION_RAD_S**2 * range_m)
        root = np.sqrt(acceleration**2 + 4 * ratio**2 * speed_squared)
        range_m = 2 * speed_squared / (acceleration + root)
    return range_m, ratio * range_m


def _closest_approach(range_m: Floats, rate_m_s: Floats, speed_squared: Floats) -> Floats:
    sideways = np.sqrt(np.maximum(1 - rate_m_s**2 / speed_squared, 1e-4))
    return np.stack([range_m * rate_m_s / speed_squared, range_m * sideways], axis=-1)


def measured_pass(curvature: Floats, speed_squared: Floats) -> Floats:
    return _closest_approach(*range_from_curvature(curvature, speed_squared), speed_squared)


def pass_of(curve: Curve, curvature: RangeCurvature) -> Pass:
    step = np.array([1e-2, 1e-4])  # finite differences, in m/s^2 and m/s^3
    centre = np.array([np.clip(curvature.value[0], LEAST_M_S2, MOST_M_S2 - 1), curvature.value[1]])
    trials = np.vstack([centre, centre + np.diag(step)])
    values = measured_pass(trials, np.array(TYPICAL_SPEED_M_S**2))
    slope = (values[1:] - values[0]).T / step
    covariance = slope @ curvature.covariance @ slope.T
    return Pass(curve, curvature, values[0], covariance, slope @ curvature.shared)


def pass_residual(
    curvature: Floats, states: SatelliteStates, receiver_m: Floats
) -> tuple[Floats, Floats]:
    """Measured less predicted pass (rows, 2), and how the place lowers it (rows, 2, 3)."""
    offset_m = states.position_m - receiver_m
    speed_squared = states.speed_squared(receiver_m)
    range_m = np.sqrt(dot(offset_m, offset_m))
    rate_m_s = dot(offset_m, states.velocity_m_s) / range_m
    predicted = _closest_approach(range_m, rate_m_s, speed_squared)
    cpa_time_s, cpa_range_m, squared = predicted[:, :1], predicted[:, 1:], speed_squared[:, None]
    by_cpa_time = -states.velocity_m_s / squared
    by_cpa_range = (cpa_time_s * states.velocity_m_s - offset_m) / cpa_range_m
    by_cpa_range += cpa_range_m / squared * states.acceleration_m_s2
    return measured_pass(curvature, speed_squared) - predicted, np.stack(
        [by_cpa_time, by_cpa_range], axis=1
    )


def distinct_passes(passes: Sequence[Pass]) -> list[Pass]:
    """The sharpest track of each satellite, as far as the tracks alone can tell; sharpest first.

    A second track of a satellite fits wherever the first does, so it is no evidence for a place.
    """
    kept: list[Pass] = []
    for candidate in sorted((p for p in passes if p.is_sharp), key=lambda p: -p.expected_score):
        if not any(_could_be_one(candidate, other) for other in kept):
            kept.append(candidate)
    return kept


def _could_be_one(first: Pass, second: Pass) -> bool:
    labels = first.curve.satellite, second.curve.satellite
    if None not in labels:
        return labels[0] == labels[1]
    gap_s = first.curve.time_s - second.curve.time_s
    offset = first.value - second.value - (gap_s, 0.0)
    # A wrong V stretches both times, and makes the range at CPA seem to change along the pass.
    cpa_range_slack_m = (CPA_RANGE_SLACK + CPA_RANGE_SLACK_PER_S * abs(gap_s)) * first.value[1]
    slack = (CPA_TIME_SLACK_S + SPEED_SPREAD * abs(gap_s), cpa_range_slack_m)
    apart = first.shared - second.shared
    covariance = first.covariance + second.covariance + apart @ apart.T + np.diag(np.square(slack))
    return abs(gap_s) < LONGEST_S and bool(offset @ np.linalg.solve(covariance, offset) < GATE_CHI2)
