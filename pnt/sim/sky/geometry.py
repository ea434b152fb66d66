"""The true geometry, from skyfield. It shares no code with the solver's, so errors cannot cancel.

Times are true UTC, in seconds from an epoch. Light travels in straight lines in the GCRS.
"""

from collections.abc import Sequence
from functools import cache
from math import radians, tau
from pathlib import Path

import numpy as np
from astropy_iers_data import IERS_A_FILE
from scipy.interpolate import BSpline, make_interp_spline
from sgp4.api import WGS72, Satrec
from skyfield.api import EarthSatellite, wgs84
from skyfield.constants import C as LIGHT_M_S
from skyfield.data import iers
from skyfield.framelib import itrs
from skyfield.timelib import Time, Timescale

from pnt.base.arrays import Floats
from pnt.base.constants import DAY_NS
from pnt.ephem.catalogue import Elements

DAYS_FROM_SGP4_EPOCH_TO_1970 = 7306
JULIAN_DATE_OF_1970 = 2_440_587.5
#: A quintic through nodes this far apart follows a satellite's range to micrometres.
NODE_S = 2.0
SPLINE_DEGREE = 5
MARGIN_S = 5 * NODE_S
#: The troposphere's hydrostatic and wet delays at the zenith, and the heights over which they fall.
ZENITH_DELAYS_M = np.array([2.3, 0.1])
SCALE_HEIGHTS_M = np.array([8400.0, 2000.0])


@cache
def timescale() -> Timescale:
    """Skyfield's time scales, with UT1 and polar motion from the installed IERS table."""
    with Path(IERS_A_FILE).open("rb") as file:
        table = iers.parse_x_y_dut1_from_finals_all(file)
    daily_tt, daily_delta_t, *leaps = iers.build_timescale_arrays(table["utc_mjd"], table["dut1"])
    scale = Timescale((daily_tt, daily_delta_t), *leaps)
    iers.install_polar_motion_table(scale, table)
    return scale


def skyfield_time(epoch_ns: int, time_s: Floats) -> Time:
    day, day_ns = divmod(epoch_ns, DAY_NS)
    return timescale().utc(1970, 1, 1 + day, 0, 0, day_ns / 1e9 + time_s)


def satrec(elements: Elements) -> Satrec:
    day, day_ns = divmod(elements.epoch_ns, DAY_NS)
    model = Satrec()
    model.sgp4init(
        *(WGS72, "i", 0, day + DAYS_FROM_SGP4_EPOCH_TO_1970 + day_ns / DAY_NS),
        *(elements.bstar, 0.0, 0.0, elements.eccentricity),
        *map(radians, (elements.arg_perigee_deg, elements.inclination_deg)),
        radians(elements.mean_anomaly_deg),
        elements.mean_motion_rev_day * tau / 1440,
        radians(elements.raan_deg),
    )
    model.jdsatepoch, model.jdsatepochF = JULIAN_DATE_OF_1970 + day, day_ns / DAY_NS
    return model


def ecef_m(geodetic: Floats) -> Floats:
    """Earth-fixed positions of rows of latitude, longitude and height."""
    return np.asarray(wgs84.latlon(*geodetic.T).itrs_xyz.m.T)


def east_north_up(geodetic: Floats) -> Floats:
    """The local axes at rows of latitude, longitude and height, as (..., 3 axes, 3)."""
    lat, lon = np.radians(geodetic[..., 0]), np.radians(geodetic[..., 1])
    east = np.stack([-np.sin(lon), np.cos(lon), 0 * lon], axis=-1)
    north = np.stack([-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)], axis=-1)
    return np.stack([east, north, np.cross(east, north)], axis=-2)


def spline(time_s: Floats, values: Floats) -> BSpline:
    return make_interp_spline(time_s, values, k=SPLINE_DEGREE, check_finite=False)


class TrueGeometry:
    """Satellites and antennas on one grid of times, which covers [begin_s, end_s] with a margin."""

    def __init__(self, epoch_ns: int, begin_s: float, end_s: float) -> None:
        self.nodes_s: Floats = np.arange(begin_s - MARGIN_S, end_s + MARGIN_S + NODE_S, NODE_S)
        self._times = skyfield_time(epoch_ns, self.nodes_s)
        self._to_ecef: Floats = itrs.rotation_at(self._times)

    def satellite_m(self, elements: Elements) -> Floats:
        """A satellite's GCRS position at each node."""
        satellite = EarthSatellite.from_satrec(satrec(elements), timescale())
        return np.asarray(satellite.at(self._times).position.m.T)

    def earth_fixed(self, satellite_m: Floats) -> BSpline:
        """A satellite's Earth-fixed position over time, from its GCRS position at each node."""
        return spline(self.nodes_s, np.einsum("ijn,nj->ni", self._to_ecef, satellite_m))

    def antenna(self, geodetic: Floats) -> BSpline:
        """GCRS position, GCRS zenith and height over time, from a place or from one per node."""
        path = np.broadcast_to(geodetic, (len(self.nodes_s), 3))
        fixed: Sequence[Floats] = ecef_m(path), east_north_up(path)[:, 2]
        inertial = [np.einsum("ijn,ni->nj", self._to_ecef, vectors) for vectors in fixed]
        return spline(self.nodes_s, np.hstack([*inertial, path[:, 2:]]))

    def delay(self, satellite_m: Floats, antenna: BSpline, begin_s: float, end_s: float) -> BSpline:
        """The signal's time of flight, as a function of when it was sent."""
        near = (self.nodes_s >= begin_s - MARGIN_S) & (self.nodes_s <= end_s + MARGIN_S)
        sent_s = self.nodes_s[near]
        delay_s = np.zeros(len(sent_s))
        for _ in range(3):  # each round gains a factor of c over the antenna's speed
            state = antenna(sent_s + delay_s)
            sight_m = satellite_m[near] - state[:, :3]
            range_m = np.linalg.norm(sight_m, axis=1)
            sin_elevation = np.sum(sight_m * state[:, 3:6], axis=1) / range_m
            delay_s = (range_m + _troposphere_m(sin_elevation, state[:, 6])) / LIGHT_M_S
        return spline(sent_s, delay_s)


def _troposphere_m(sin_elevation: Floats, height_m: Floats) -> Floats:
    """A standard atmosphere, with Chao's mapping function for its dry part."""
    zenith_m = np.exp(-height_m[:, None] / SCALE_HEIGHTS_M) @ ZENITH_DELAYS_M
    sine = np.clip(sin_elevation, 0, 1 - 1e-12)
    tangent = sine / np.sqrt(1 - sine**2)
    return np.asarray(zenith_m / (sine + 0.00143 / (tangent + 0.0445)))
