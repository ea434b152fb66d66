"""The line of sight from a receiver to a satellite: range, range rate and their gradients.

All vectors are (rows, 3), on the Earth-fixed axes of the instant of reception. A satellite's
velocity is inertial, so the Earth's turning during the light time needs no correction of its own.
"""

from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Floats
from pnt.base.constants import EARTH_GM_M3_S2, LIGHT_M_S

from .troposphere import tropospheric_delay_m


@dataclass(frozen=True, eq=False)
class Observer:
    position_m: Floats
    velocity_m_s: Floats  #: over the ground
    up: Floats
    height_m: Floats


@dataclass(frozen=True, eq=False)
class Sight:
    range_m: Floats  #: c times the time of flight, troposphere included
    rate_m_s: Floats  #: the derivative of `range_m` with respect to the time of reception
    acceleration_m_s2: Floats
    troposphere_m: Floats
    #: Towards the satellite. Also the gradient of range by its position, and of rate by velocity.
    direction: Floats
    turning_rad_s: Floats  #: the gradient of rate by the satellite's position


def gravity_m_s2(position_m: Floats) -> Floats:
    """Two-body acceleration, which is good to 0.1%: enough to step across a light time."""
    return np.asarray(-EARTH_GM_M3_S2 * position_m / _length(position_m) ** 3)


def line_of_sight(
    position_m: Floats, velocity_m_s: Floats, observer: Observer, spin_rad_s: Floats
) -> Sight:
    """What an observer sees of a satellite that has the given state at the time of reception."""
    gravity = gravity_m_s2(position_m)
    offset_m = position_m - observer.position_m
    for _ in range(2):
        flight_s = _length(offset_m) / LIGHT_M_S
        offset_m = (
            position_m - observer.position_m - (velocity_m_s - gravity * flight_s / 2) * flight_s
        )
    sent_m_s = velocity_m_s - gravity * flight_s
    distance_m = _length(offset_m)
    direction = offset_m / distance_m

    carried_m_s = np.cross(spin_rad_s, observer.position_m)
    relative_m_s = sent_m_s - carried_m_s - observer.velocity_m_s
    closing_m_s = _dot(direction, relative_m_s)
    turning = (relative_m_s - closing_m_s[:, None] * direction) / distance_m
    # The time of transmission advances at 1 - rate/c per second of reception: up to 0.2 m/s.
    rate_m_s = closing_m_s / (1 + _dot(direction, sent_m_s) / LIGHT_M_S)

    delay_m, slope_m = tropospheric_delay_m(_dot(direction, observer.up), observer.height_m)
    rising = _dot(turning - np.cross(spin_rad_s, direction), observer.up)
    pull_m_s2 = gravity - np.cross(spin_rad_s, carried_m_s)
    return Sight(
        range_m=distance_m[:, 0] + delay_m,
        rate_m_s=rate_m_s + slope_m * rising,
        acceleration_m_s2=_dot(turning, relative_m_s) + _dot(direction, pull_m_s2),
        troposphere_m=delay_m,
        direction=direction,
        turning_rad_s=turning,
    )


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", first, second))


def _length(vectors: Floats) -> Floats:
    return np.sqrt(_dot(vectors, vectors))[:, None]
