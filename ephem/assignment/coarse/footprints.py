"""Where on the ground a receiver must be, if a track is a given satellite's."""

from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Floats, Ints
from pnt.base.constants import EARTH_EQUATORIAL_RADIUS_M, EARTH_FLATTENING
from pnt.ephem.assignment.sky import sin_elevation
from pnt.ephem.assignment.tracks.passes import (
    GATE_SIGMAS,
    Pass,
    SatelliteStates,
    dot,
    range_from_curvature,
)

LOWEST_SIN_ELEVATION = np.sin(np.radians(5.0))
#: Orbit errors, unknown height and LNB drift can make a pass seem this much nearer than overhead.
OVERHEAD_SLACK_M = 10e3


@dataclass(frozen=True, eq=False)
class Footprints:
    position_m: Floats  #: (points, 3), Earth-fixed
    row: Ints  #: each point's satellite, as a row of the `SatelliteStates`


def footprints(track: Pass, states: SatelliteStates, height_m: float) -> Footprints:
    """Two points for each satellite that flies low enough, left and right of its ground track."""
    position_m, velocity_m_s = states.position_m, states.velocity_m_s
    radius_m = np.sqrt(dot(position_m, position_m))
    up = position_m / radius_m[:, None]
    climb_m_s = dot(velocity_m_s, up)
    level = velocity_m_s - climb_m_s[:, None] * up
    speed_m_s = np.sqrt(dot(level, level))
    ahead = level / speed_m_s[:, None]
    aside = np.cross(up, ahead) * np.array([1.0, -1.0])[:, None, None]

    point_m = np.broadcast_to(up * EARTH_EQUATORIAL_RADIUS_M, aside.shape)
    for _ in range(3):  # V and the Earth's radius depend a little on the point
        speed_squared = states.speed_squared(point_m)
        range_m, rate_m_s = range_from_curvature(track.curvature.value, speed_squared)
        sin_latitude = point_m[..., 2] / EARTH_EQUATORIAL_RADIUS_M
        ground_m = EARTH_EQUATORIAL_RADIUS_M * (1 - EARTH_FLATTENING * sin_latitude**2) + height_m
        upward_m = (radius_m**2 + ground_m**2 - range_m**2) / (2 * radius_m)
        forward_m = ((radius_m - upward_m) * climb_m_s - range_m * rate_m_s) / speed_m_s
        sideways_m2 = ground_m**2 - upward_m**2 - forward_m**2
        sideways_m = np.sqrt(np.maximum(sideways_m2, 0))
        point_m = (
            upward_m[..., None] * up + forward_m[..., None] * ahead + sideways_m[..., None] * aside
        )

    slack_m = OVERHEAD_SLACK_M + GATE_SIGMAS * np.sqrt(track.covariance[1, 1])
    possible = sideways_m2 > -2 * track.value[1] * slack_m  # d(r^2) = 2 r dr, at CPA
    possible[1] &= sideways_m2[1] > 0  # overhead, the two points are one
    possible &= sin_elevation(position_m, point_m) > LOWEST_SIN_ELEVATION
    point_m = point_m * (ground_m / np.sqrt(dot(point_m, point_m)))[..., None]
    return Footprints(point_m[possible], np.nonzero(possible)[1])
