"""The catalogue as the search needs it: who is near, how they move, and how wrong they may be."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import chdtri

from pnt.base.arrays import Floats, Ints
from pnt.base.constants import (
    EARTH_EQUATORIAL_RADIUS_M,
    EARTH_GM_M3_S2,
    EARTH_J2,
    EARTH_MEAN_RADIUS_M,
)
from pnt.ephem.orbits.constellation import Constellation
from pnt.ephem.orbits.error import ALONG_TRACK_DOF, TRANSVERSE_DOF, orbit_error

from .tracks.disturbance import CARRIER, POOR_CARRIER
from .tracks.passes import SatelliteStates, dot

#: Over the ground to a satellite 5 degrees up, at Starlink's greatest height.
HORIZON_M = 2_200e3
SNAPSHOT_S = 120.0
MOST_SNAPSHOTS = 24  #: kept at a time: twice what one window of tracks can span
GROUND_SPEED_M_S = 7_500.0
#: A Student-t error is a Gaussian of random width. These are the chances of five widths.
ORBIT_CHANCES = np.array([0.45, 0.35, 0.14, 0.045, 0.015])
WIDTH_QUANTILE = 0.4  #: each width is taken this far down from the top of its band of chance
#: The kinds of satellite: one for each width, and one of the middle width with a poor carrier.
POOR_CHANCE, MIDDLE_WIDTH = 0.15, 2
KIND_CHANCES = np.append((1 - POOR_CHANCE) * ORBIT_CHANCES, POOR_CHANCE)
KIND_CARRIERS = np.array([CARRIER] * len(ORBIT_CHANCES) + [POOR_CARRIER])
#: The search models no more finely than this, along the track and across it.
ORBIT_FLOOR_M = np.array([100.0, 30.0, 30.0])
#: A stated sigma may still be wrong for a satellite that has manoeuvred.
STATED_WIDTHS = np.array([1.0, 1.0, 1.0, 3.0, 100.0])
#: Satellites within these of each other are taken for one shell.
SHELL_DEPTH_M, SHELL_TILT_RAD = 2e3, np.radians(0.1)
_PATH_NODES = chebyshev.chebpts1(10)
_PATH_FIT = np.linalg.inv(chebyshev.chebvander(_PATH_NODES, len(_PATH_NODES) - 1))


@dataclass(frozen=True, eq=False)
class OrbitArcs:
    """Polynomials through some satellites' TEME positions, so that each can have its own times."""

    middle_s: float
    half_s: float
    coefficients: Floats  #: (satellites, terms, 3)

    def states(self, time_s: Floats) -> tuple[Floats, Floats]:
        """Positions and velocities (satellites, times, 3) at times (satellites, times)."""
        terms = chebyshev.chebvander((time_s - self.middle_s) / self.half_s, len(_PATH_NODES) - 1)
        slopes = chebyshev.chebder(self.coefficients, 1, 1 / self.half_s, axis=1)
        return terms @ self.coefficients, terms[..., :-1] @ slopes


@dataclass(frozen=True, eq=False)
class _SkyState:
    """Every satellite at one time."""

    time_s: float
    position_teme_m: Floats
    velocity_teme_m_s: Floats
    direction: Floats  #: Earth-fixed, from the Earth's centre
    motion_rad_s: Floats  #: of a circular orbit at that radius

    @classmethod
    def of(cls, constellation: Constellation, time_s: float) -> _SkyState:
        position_m, velocity_m_s = (state[:, 0] for state in constellation.states_teme(time_s))
        radius_m = np.sqrt(dot(position_m, position_m))
        direction = position_m @ constellation.earth.rotation(time_s).T / radius_m[:, None]
        motion_rad_s = np.sqrt(EARTH_GM_M3_S2 / radius_m**3)
        return cls(time_s, position_m, velocity_m_s, direction, motion_rad_s)

    @cached_property
    def shell_coordinates(self) -> tuple[Floats, Floats]:
        """Semi-major axis and inclination, from the two quantities that the Earth's bulge keeps."""
        position_m, velocity_m_s = self.position_teme_m, self.velocity_teme_m_s
        radius_m = np.sqrt(dot(position_m, position_m))
        legendre_p2 = 1.5 * (position_m[:, 2] / radius_m) ** 2 - 0.5
        bulge = EARTH_J2 * EARTH_EQUATORIAL_RADIUS_M**2 / radius_m**2 * legendre_p2
        axis_m = 1 / (2 * (1 - bulge) / radius_m - dot(velocity_m_s, velocity_m_s) / EARTH_GM_M3_S2)
        polar = np.cross(position_m, velocity_m_s)[:, 2] / np.sqrt(EARTH_GM_M3_S2 * np.abs(axis_m))
        return axis_m, np.arccos(np.clip(polar, -1, 1))


class SkyView:
    """A constellation, with the results that are asked for again and again kept."""

    def __init__(self, constellation: Constellation, orbit_sigma_m: float | None) -> None:
        self.constellation = constellation.expected(orbit_sigma_m)
        self._orbit_sigma_m = orbit_sigma_m
        self._snapshots: dict[int, _SkyState] = {}
        self._common_m = np.zeros((len(constellation), 2))
        self._widths = np.full((len(constellation), len(KIND_CHANCES), 3), np.nan)

    def within(self, centre_m: Floats, radius_m: float, time_s: float) -> Ints:
        """The satellites over a disc on the ground, at the nearest multiple of SNAPSHOT_S."""
        cosine = self._snapshot(time_s).direction @ centre_m / np.linalg.norm(centre_m)
        return np.flatnonzero(cosine >= np.cos(min(radius_m / EARTH_MEAN_RADIUS_M, np.pi)))

    def over(self, centre_m: Floats, radius_m: float, time_s: float) -> SatelliteStates:
        """Every satellite that could be heard from somewhere in a disc, and some more."""
        lag_s = abs(time_s - self._snapshot(time_s).time_s)
        reach_m = radius_m + HORIZON_M + GROUND_SPEED_M_S * lag_s
        return self.states(time_s, self.within(centre_m, reach_m, time_s))

    def states(self, time_s: float, index: Ints) -> SatelliteStates:
        """The given satellites, less those that cannot be propagated.

        They fly on from the nearest snapshot as if on circles, which is good to about 30 m.
        """
        snapshot, earth = self._snapshot(time_s), self.constellation.earth
        index = index[np.isfinite(snapshot.motion_rad_s[index])]
        from_m, from_m_s = snapshot.position_teme_m[index], snapshot.velocity_teme_m_s[index]
        motion_rad_s = snapshot.motion_rad_s[index, None]
        angle = motion_rad_s * (time_s - snapshot.time_s)
        cos, sin, to_ecef = np.cos(angle), np.sin(angle), earth.rotation(time_s).T
        spin = np.cross(np.eye(3), earth.spin_ecef_rad_s)
        position_m = (cos * from_m + sin / motion_rad_s * from_m_s) @ to_ecef
        velocity_m_s = (cos * from_m_s - sin * motion_rad_s * from_m) @ to_ecef + position_m @ spin
        turning = (2 * velocity_m_s - position_m @ spin) @ spin  # Coriolis and centrifugal
        acceleration_m_s2 = turning - motion_rad_s**2 * position_m
        return SatelliteStates(index, position_m, velocity_m_s, acceleration_m_s2)

    def _snapshot(self, time_s: float) -> _SkyState:
        slot = round(time_s / SNAPSHOT_S)
        if slot not in self._snapshots:
            if len(self._snapshots) == MOST_SNAPSHOTS:
                del self._snapshots[next(iter(self._snapshots))]
            self._snapshots[slot] = _SkyState.of(self.constellation, slot * SNAPSHOT_S)
        return self._snapshots[slot]

    def shell_of(self, index: int, time_s: float) -> Ints:
        """The satellites that keep station with this one: at its height and inclination."""
        axis_m, inclination_rad = self._snapshot(time_s).shell_coordinates
        return np.flatnonzero(
            (np.abs(axis_m - axis_m[index]) < SHELL_DEPTH_M)
            & (np.abs(inclination_rad - inclination_rad[index]) < SHELL_TILT_RAD)
        )

    def path(self, index: Ints, first_s: float, last_s: float) -> OrbitArcs:
        middle_s, half_s = (first_s + last_s) / 2, (last_s - first_s) / 2
        position_m, _ = self.constellation.states_teme(middle_s + half_s * _PATH_NODES, index)
        return OrbitArcs(middle_s, half_s, _PATH_FIT @ position_m)

    def error_widths_m(self, index: Ints, time_s: float) -> Floats:
        """Along, radial and cross-track sigmas (satellites, kinds, 3).

        They grow over hours, so each satellite keeps those of the first time asked for.
        """
        time_ns = self.constellation.epoch_ns + int(time_s * 1e9)
        for row in np.unique(index[np.isnan(self._widths[index, 0, 0])]):
            error = orbit_error(self.constellation.orbits[row], time_ns, self._orbit_sigma_m)
            scales_m = (error.along_m, error.radial_m, error.cross_m)
            widths_m = _width_factors(error.heavy_tailed) * scales_m
            self._widths[row] = np.hypot(widths_m, ORBIT_FLOOR_M)
            self._common_m[row] = error.common_m
        return self._widths[index]

    def lag_scale_m(self, index: Ints, time_s: float) -> Floats:
        """(satellites, 2): how far one sigma of each error that they all share moves them."""
        self.error_widths_m(index, time_s)
        return self._common_m[index]


def sin_elevation(satellite_m: Floats, receiver_m: Floats) -> Floats:
    """Above a spherical Earth, which is within 0.2 degrees."""
    offset_m = satellite_m - receiver_m
    lengths = np.sqrt(dot(offset_m, offset_m) * dot(receiver_m, receiver_m))
    return np.asarray(dot(offset_m, receiver_m) / lengths)


@cache
def _width_factors(heavy_tailed: bool) -> Floats:
    """A manoeuvre is large in every direction at once, so the three widen together."""
    freedom = np.array([ALONG_TRACK_DOF, TRANSVERSE_DOF, TRANSVERSE_DOF])
    quantile = np.cumsum(ORBIT_CHANCES) - ORBIT_CHANCES * WIDTH_QUANTILE
    widths = np.sqrt(freedom / chdtri(freedom, quantile[:, None]))
    if not heavy_tailed:
        widths = np.tile(STATED_WIDTHS[:, None], 3)
    return np.vstack([widths, widths[MIDDLE_WIDTH]])
