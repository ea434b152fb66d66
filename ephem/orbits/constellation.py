"""One orbit per satellite, propagated around a capture's time."""

from __future__ import annotations

from collections.abc import Container, Sequence
from functools import cached_property
from math import radians, tau

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline
from sgp4.api import WGS72, Satrec, SatrecArray

from pnt.base.arrays import Floats, Ints
from pnt.base.constants import DAY_NS, DAY_S, EARTH_GM_M3_S2, UNIX_EPOCH_JD
from pnt.ephem.catalogue import Elements, Orbit, StateTable
from pnt.ephem.formats.state_tables import MAX_STEP_S
from pnt.ephem.geometry.earth import EarthOrientation

from .error import forecast_m

SGP4_EPOCH_UNIX_DAY = -7306  # 1949-12-31
#: SGP4 can report success for a decayed orbit that it has put far out in space.
PLAUSIBLE_RADIUS_RATIO = 1.1


class Constellation:
    """Satellites by index. Times are true UTC, in seconds from `epoch_ns`.

    States are NaN wherever an orbit cannot be propagated. With `forecast`, each element set is
    moved back along its orbit by the error that is expected of it at `epoch_ns`.
    """

    def __init__(self, orbits: Sequence[Orbit], epoch_ns: int, *, forecast: bool = False) -> None:
        self._forecast = forecast
        self.orbits = tuple(orbits)
        self.epoch_ns = epoch_ns
        self.numbers: Ints = np.array([orbit.number for orbit in orbits], np.int64)
        self.earth = EarthOrientation.at(epoch_ns)

    def __len__(self) -> int:
        return len(self.orbits)

    def index_of(self, number: int) -> int | None:
        found = np.flatnonzero(self.numbers == number)
        return int(found[0]) if found.size else None

    def only(self, numbers: Container[int | None]) -> Constellation:
        kept = [orbit for orbit in self.orbits if orbit.number in numbers]
        return Constellation(kept, self.epoch_ns, forecast=self._forecast)

    def expected(self, orbit_sigma_m: float | None) -> Constellation:
        """Where the satellites are expected to be. A stated sigma is about the orbits as given."""
        return Constellation(self.orbits, self.epoch_ns, forecast=orbit_sigma_m is None)

    def states_ecef(self, time_s: ArrayLike, indices: Ints | None = None) -> tuple[Floats, Floats]:
        """Earth-fixed positions and velocities, each (satellites, times, 3)."""
        return self.earth.to_ecef(np.atleast_1d(time_s), *self.states_teme(time_s, indices))

    def states_teme(self, time_s: ArrayLike, indices: Ints | None = None) -> tuple[Floats, Floats]:
        """TEME positions and velocities, each (satellites, times, 3).

        SGP4's velocity is about 13 mm/s from its position's derivative, so precise work
        differences positions.
        """
        times_s = np.atleast_1d(np.asarray(time_s, np.float64))
        chosen = np.arange(len(self)) if indices is None else np.asarray(indices, np.int64)
        states = np.full((2, len(chosen), len(times_s), 3), np.nan)
        by_sgp4 = np.isfinite(self._apogee_km[chosen])
        if by_sgp4.any():
            states[:, by_sgp4] = self._sgp4(chosen[by_sgp4], times_s)
        for row in np.flatnonzero(~by_sgp4):
            if isinstance(table := self.orbits[chosen[row]], StateTable):
                states[:, row] = self._interpolate(table, times_s)
        return states[0], states[1]

    @cached_property
    def _satrecs(self) -> list[Satrec | None]:
        return [
            _satrec(orbit, forecast_m(orbit, self.epoch_ns) if self._forecast else 0.0)
            if isinstance(orbit, Elements)
            else None
            for orbit in self.orbits
        ]

    @cached_property
    def _apogee_km(self) -> Floats:
        """NaN where there are no usable elements."""
        return np.array([(1 + s.alta) * s.radiusearthkm if s else np.nan for s in self._satrecs])

    def _sgp4(self, indices: Ints, times_s: Floats) -> Floats:
        day, day_ns = divmod(self.epoch_ns, DAY_NS)
        days = np.full(len(times_s), UNIX_EPOCH_JD + day)
        satrecs = SatrecArray([self._satrecs[index] for index in indices.tolist()])
        error, *states_km = satrecs.sgp4(days, day_ns / DAY_NS + times_s / DAY_S)
        radius_km = np.linalg.norm(states_km[0], axis=-1)
        highest_km = PLAUSIBLE_RADIUS_RATIO * self._apogee_km[indices, None]
        failed = (error != 0) | (radius_km > highest_km)
        return np.where(failed[..., None], np.nan, 1e3 * np.array(states_km))

    def _interpolate(self, table: StateTable, times_s: Floats) -> Floats:
        nodes_s = (table.time_ns - self.epoch_ns) / 1e9
        first, last = np.searchsorted(nodes_s, [times_s.min(), times_s.max()])
        near = slice(max(first - 12, 0), last + 12)
        degree = min(7, len(nodes_s[near]) - 1)
        spline = make_interp_spline(nodes_s[near], table.position_teme_m[near], k=degree)
        states = np.array([spline(times_s, nu=order, extrapolate=False) for order in (0, 1)])
        after = np.clip(nodes_s.searchsorted(times_s), 1, len(nodes_s) - 1)
        states[:, nodes_s[after] - nodes_s[after - 1] > MAX_STEP_S] = np.nan  # between two passes
        return states


def _satrec(elements: Elements, back_m: float = 0.0) -> Satrec:
    radius_m = (EARTH_GM_M3_S2 * (DAY_S / tau / elements.mean_motion_rev_day) ** 2) ** (1 / 3)
    day, day_ns = divmod(elements.epoch_ns, DAY_NS)
    satrec = Satrec()
    satrec.sgp4init(
        WGS72,
        "i",
        0,  # the library refuses numbers over 339999, so the identity stays in our own record
        day - SGP4_EPOCH_UNIX_DAY + day_ns / DAY_NS,
        elements.bstar,
        0.0,
        0.0,
        elements.eccentricity,
        radians(elements.arg_perigee_deg),
        radians(elements.inclination_deg),
        radians(elements.mean_anomaly_deg) - back_m / radius_m,
        elements.mean_motion_rev_day * tau / 1440,
        radians(elements.raan_deg),
    )
    # One float of days holds the epoch only to 0.3 microseconds; two hold it exactly.
    satrec.jdsatepoch, satrec.jdsatepochF = UNIX_EPOCH_JD + day, day_ns / DAY_NS
    return satrec
