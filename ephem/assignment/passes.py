"""A pass as two numbers: the time since closest approach, and the distance then.

With r the range and V the speed defined by (r^2 / 2)'' = V^2, a pass is very nearly the hyperbola
r^2 = miss^2 + V^2 age^2. An along-track error only changes the age, however large it is, and a
track's bend gives both numbers without a position.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Ints
from ..orbits.error import MEAN_MOTION_RAD_S
from .curves import Bend, Curve

#: V, over Starlink's shells and headings.
TYPICAL_SPEED_M_S, SPEED_SPREAD = 7_050.0, 0.025
#: Between a satellite on the horizon and one overhead at 200 km, m/s^2.
LEAST_BEND, MOST_BEND = 2.0, 300.0
SCRAP_M_S2 = 10.0
#: Over the ground, per second of age and per metre of miss.
GROUND_SCALE = np.array([TYPICAL_SPEED_M_S, 1.5])
#: The places that could explain one track are about this far apart, with 10,000 satellites.
SPACING_M = 130e3
TYPICAL_ERROR_M = (5e3, 500.0)  #: of an element set, along and across its track


@dataclass(frozen=True, eq=False)
class Pass:
    """A curve's pass for the typical speed, as (age in s, miss in m)."""

    curve: Curve
    bend: Bend  #: the curve's, or a sharper one
    value: Floats
    covariance: Floats
    shared: Floats  #: as in `Bend`

    @property
    def blur_m(self) -> float:
        """How well the pass places the receiver, in its worse direction."""
        return float(np.max(np.sqrt(np.diag(self.covariance)) * GROUND_SCALE))

    @property
    def information(self) -> float:
        """About the log odds that a match with the right satellite earns."""
        spread_m2 = self.covariance * np.outer(GROUND_SCALE, GROUND_SCALE)
        spread_m2 += np.diag(np.square(TYPICAL_ERROR_M))
        return float(np.log(SPACING_M**2 / (2 * np.pi * np.sqrt(np.linalg.det(spread_m2)))) - 1)

    @property
    def is_curved(self) -> bool:
        """Whether the track bends as a satellite in low orbit could make it."""
        slack = 4 * np.sqrt(self.bend.covariance[0, 0])
        return bool(LEAST_BEND - slack < self.bend.value[0] < MOST_BEND + slack)

    @property
    def is_scrap(self) -> bool:
        """Too short or too noisy to show even its acceleration."""
        return bool(self.bend.covariance[0, 0] > SCRAP_M_S2**2)

    @property
    def is_sharp(self) -> bool:
        return self.is_curved and self.information > 0 and self.blur_m < SPACING_M


@dataclass(frozen=True, eq=False)
class Motion:
    """Satellites at one time, Earth-fixed. Each array is (satellites, 3)."""

    index: Ints
    position_m: Floats
    velocity_m_s: Floats
    acceleration_m_s2: Floats

    def select(self, rows: Ints) -> Motion:
        return Motion(
            self.index[rows],
            self.position_m[rows],
            self.velocity_m_s[rows],
            self.acceleration_m_s2[rows],
        )

    def speed_squared(self, receiver_m: Floats) -> Floats:
        """V^2, as seen from a receiver."""
        offset_m = self.position_m - receiver_m
        return dot(self.velocity_m_s, self.velocity_m_s) + dot(offset_m, self.acceleration_m_s2)


def dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("...i,...i->...", first, second))


def range_from_bend(bend: Floats, speed_squared: Floats) -> tuple[Floats, Floats]:
    """Range and range rate, from r r'' + r'^2 = V^2 and r r''' + 3 r' r'' = -n^2 r r'."""
    acceleration, jerk = np.clip(bend[..., 0], LEAST_BEND, MOST_BEND), bend[..., 1]
    range_m = speed_squared / acceleration / 2
    for _ in range(3):
        ratio = -jerk / (3 * acceleration + MEAN_MOTION_RAD_S**2 * range_m)
        root = np.sqrt(acceleration**2 + 4 * ratio**2 * speed_squared)
        range_m = 2 * speed_squared / (acceleration + root)
    return range_m, ratio * range_m


def _age_and_miss(range_m: Floats, rate_m_s: Floats, speed_squared: Floats) -> Floats:
    sideways = np.sqrt(np.maximum(1 - rate_m_s**2 / speed_squared, 1e-4))
    return np.stack([range_m * rate_m_s / speed_squared, range_m * sideways], axis=-1)


def measured_pass(bend: Floats, speed_squared: Floats) -> Floats:
    return _age_and_miss(*range_from_bend(bend, speed_squared), speed_squared)


def pass_of(curve: Curve, bend: Bend) -> Pass:
    step = np.array([1e-2, 1e-4])
    centre = np.array([np.clip(bend.value[0], LEAST_BEND, MOST_BEND - 1), bend.value[1]])
    trials = np.vstack([centre, centre + np.diag(step)])
    values = measured_pass(trials, np.array(TYPICAL_SPEED_M_S**2))
    slope = (values[1:] - values[0]).T / step
    return Pass(curve, bend, values[0], slope @ bend.covariance @ slope.T, slope @ bend.shared)


def pass_residual(bend: Floats, motion: Motion, receiver_m: Floats) -> tuple[Floats, Floats]:
    """Measured less predicted pass (rows, 2), and how the place lowers it (rows, 2, 3)."""
    offset_m = motion.position_m - receiver_m
    speed_squared = motion.speed_squared(receiver_m)
    range_m = np.sqrt(dot(offset_m, offset_m))
    rate_m_s = dot(offset_m, motion.velocity_m_s) / range_m
    predicted = _age_and_miss(range_m, rate_m_s, speed_squared)
    age_s, miss_m, squared = predicted[:, :1], predicted[:, 1:], speed_squared[:, None]
    by_age = -motion.velocity_m_s / squared
    by_miss = (age_s * motion.velocity_m_s - offset_m) / miss_m
    by_miss += miss_m / squared * motion.acceleration_m_s2
    return measured_pass(bend, speed_squared) - predicted, np.stack([by_age, by_miss], axis=1)


def distinct_passes(passes: Sequence[Pass]) -> list[Pass]:
    """The sharpest track of each satellite, as far as the tracks alone can tell; sharpest first.

    A second track of a satellite fits wherever the first does, so it is no evidence for a place.
    """
    kept: list[Pass] = []
    for candidate in sorted((p for p in passes if p.is_sharp), key=lambda p: -p.information):
        if not any(_could_be_one(candidate, other) for other in kept):
            kept.append(candidate)
    return kept


def _could_be_one(first: Pass, second: Pass) -> bool:
    labels = first.curve.satellite, second.curve.satellite
    if None not in labels:
        return labels[0] == labels[1]
    gap_s = first.curve.time_s - second.curve.time_s
    difference = first.value - second.value - (gap_s, 0.0)
    # A wrong V stretches both ages, and makes the miss seem to change along the pass.
    slack = (0.5 + SPEED_SPREAD * abs(gap_s), (0.005 + 2e-4 * abs(gap_s)) * first.value[1])
    apart = first.shared - second.shared
    covariance = first.covariance + second.covariance + apart @ apart.T + np.diag(np.square(slack))
    return abs(gap_s) < 400 and bool(difference @ np.linalg.solve(covariance, difference) < 9)
