"""The six ways in which a near-circular orbit can differ from its published one.

They are the free solutions of Hill's equations (Clohessy and Wiltshire 1960), so six constants
describe the error over a whole pass. Each is in metres, at the middle of the pass.
"""

from enum import IntEnum

import numpy as np

from pnt.base.arrays import Floats
from pnt.ephem.geometry.sight import gravity_m_s2

#: Converts an along-track error to the time shift that it stands for. Any fixed value would do.
NOMINAL_SPEED_M_S = 7_600.0


class Mode(IntEnum):
    ALONG = 0  #: a shift in time along the orbit; too large to be treated as a straight line
    SEMI_MAJOR = 1  #: a higher orbit, which also falls behind
    RADIAL = 2  #: with RADIAL_RATE, an error of the eccentricity vector
    RADIAL_RATE = 3
    CROSS = 4  #: with CROSS_RATE, an error of the orbit's plane
    CROSS_RATE = 5


def mode_shapes(position_m: Floats, velocity_m_s: Floats, time_s: Floats) -> tuple[Floats, Floats]:
    """Inertial position and velocity change per metre of each mode, each (rows, 6, 3)."""
    radius_m = np.linalg.norm(position_m, axis=1, keepdims=True)
    momentum = np.cross(position_m, velocity_m_s)
    size = np.linalg.norm(momentum, axis=1, keepdims=True)
    radial, cross = position_m / radius_m, momentum / size
    axes = np.stack([radial, np.cross(cross, radial), cross], axis=1)

    motion_rad_s = size / radius_m**2
    angle = motion_rad_s[:, 0] * time_s
    cos, sin, one = np.cos(angle), np.sin(angle), np.ones_like(angle)
    offset, rate = np.zeros((2, len(Mode), 3, len(angle)))  # radial, along, cross; rate per radian
    offset[Mode.SEMI_MAJOR, :2], rate[Mode.SEMI_MAJOR, 1] = (one, -1.5 * angle), -1.5
    offset[Mode.RADIAL, :2], rate[Mode.RADIAL, :2] = (cos, -2 * sin), (-sin, -2 * cos)
    offset[Mode.RADIAL_RATE, :2], rate[Mode.RADIAL_RATE, :2] = (sin, 2 * cos - 2), (cos, -2 * sin)
    offset[Mode.CROSS, 2], rate[Mode.CROSS, 2] = cos, -sin
    offset[Mode.CROSS_RATE, 2], rate[Mode.CROSS_RATE, 2] = sin, cos
    rate[:, 0] -= offset[:, 1]  # the axes turn with the satellite
    rate[:, 1] += offset[:, 0]

    displacement = offset.transpose(2, 0, 1) @ axes
    velocity_change = motion_rad_s[..., None] * (rate.transpose(2, 0, 1) @ axes)
    displacement[:, Mode.ALONG] = velocity_m_s / NOMINAL_SPEED_M_S
    velocity_change[:, Mode.ALONG] = gravity_m_s2(position_m) / NOMINAL_SPEED_M_S
    return displacement, velocity_change
