"""The estimator's two sources of satellite states: a catalogue, or states that the user gives."""

from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Floats, Ints
from pnt.ephem.geometry.earth import EarthOrientation
from pnt.ephem.geometry.sight import gravity_m_s2
from pnt.ephem.orbits.constellation import Constellation
from pnt.ephem.orbits.error import OrbitError, orbit_error

#: Half the span of the central difference that gives velocity to 0.02 mm/s.
DIFFERENCE_S = 0.1


class CatalogueOrbits:
    def __init__(self, constellation: Constellation, sigma_m: float | None = None) -> None:
        self._constellation, self._sigma_m = constellation.expected(sigma_m), sigma_m
        self._index = {number: i for i, number in enumerate(constellation.numbers.tolist())}
        self.epoch_ns, self.earth = constellation.epoch_ns, constellation.earth

    def states_teme(self, satellite: int, time_s: Floats) -> tuple[Floats, Floats]:
        # SGP4's own velocity is 13 mm/s from its position's derivative: half a hertz of Doppler.
        times_s = np.concatenate([time_s - DIFFERENCE_S, time_s, time_s + DIFFERENCE_S])
        positions_m, _ = self._constellation.states_teme(
            times_s, np.array([self._index[satellite]])
        )
        before, now, after = positions_m.reshape(3, -1, 3)
        return now, (after - before) / (2 * DIFFERENCE_S)

    def error(self, satellite: int, time_s: float) -> OrbitError:
        orbit = self._constellation.orbits[self._index[satellite]]
        return orbit_error(orbit, self.epoch_ns + int(time_s * 1e9), self._sigma_m)


@dataclass(frozen=True, eq=False)
class GivenOrbits:
    """Earth-fixed states, one for each measurement, in order of time."""

    epoch_ns: int
    satellite: Ints
    time_s: Floats
    position_ecef_m: Floats
    velocity_ecef_m_s: Floats
    sigma_m: float
    #: The states are Earth-fixed already, so any uniformly turning frame can stand in for TEME.
    earth = EarthOrientation(0.0, np.eye(3))

    def states_teme(self, satellite: int, time_s: Floats) -> tuple[Floats, Floats]:
        rows = np.flatnonzero(self.satellite == satellite)
        given_s = self.time_s[rows]
        rows = rows[np.searchsorted((given_s[1:] + given_s[:-1]) / 2, time_s)]
        position_m = self.position_ecef_m[rows]
        velocity_m_s = self.velocity_ecef_m_s[rows] + np.cross(
            self.earth.spin_ecef_rad_s, position_m
        )
        rotation = self.earth.rotation(self.time_s[rows])
        position_m, velocity_m_s = np.einsum("rji,srj->sri", rotation, [position_m, velocity_m_s])
        lag_s = (time_s - self.time_s[rows])[:, None]
        gained_m_s = gravity_m_s2(position_m + velocity_m_s * lag_s / 2) * lag_s
        return position_m + (velocity_m_s + gained_m_s / 2) * lag_s, velocity_m_s + gained_m_s

    def error(self, satellite: int, time_s: float) -> OrbitError:
        return OrbitError(
            self.sigma_m, self.sigma_m, self.sigma_m, heavy_tailed=False, by_sgp4=False
        )
