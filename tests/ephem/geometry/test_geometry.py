"""The solver's own geometry, against skyfield and against numerical integration."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from skyfield.api import EarthSatellite, wgs84
from skyfield.framelib import itrs

from pnt.base.constants import DAY_NS, EARTH_GM_M3_S2, LIGHT_M_S
from pnt.base.utc import parse_utc
from pnt.ephem.catalogue import Elements
from pnt.ephem.geometry.earth import EarthOrientation
from pnt.ephem.geometry.geodesy import (
    ecef_from_geodetic,
    geodetic_from_ecef,
    local_axes,
    local_offset_m,
)
from pnt.ephem.geometry.sight import Observer, gravity_m_s2, line_of_sight
from pnt.ephem.geometry.troposphere import tropospheric_delay_m
from pnt.ephem.orbits.constellation import Constellation
from pnt.ephem.orbits.modes import Mode, mode_shapes
from pnt.estimator.orbits import CatalogueOrbits
from pnt.sim.sky.geometry import TrueGeometry, satrec, skyfield_time, timescale

EPOCH_NS = parse_utc("2026-05-05T01:00:00Z")
SATELLITE = Elements(400_001, "TEST", EPOCH_NS - DAY_NS // 4, 15.1, 1e-4, 53, 40, 90, 10, 2e-4)
TIMES_S = np.linspace(0, 120, 7)


def skyfield_state(elements, epoch_ns, times_s):
    at = EarthSatellite.from_satrec(satrec(elements), timescale()).at
    position, velocity = at(skyfield_time(epoch_ns, times_s)).frame_xyz_and_velocity(itrs)
    return position.m.T, velocity.m_per_s.T


@pytest.mark.parametrize(
    "utc", ["2016-12-31T12:00:00Z", "2020-02-29T23:59:30Z", "2026-05-05T01:00:00.123456789Z"]
)
def test_earth_fixed_states_are_skyfields(utc):
    epoch_ns = parse_utc(utc)
    elements = replace(SATELLITE, epoch_ns=epoch_ns - DAY_NS // 4)
    (position_m,), (velocity_m_s,) = Constellation([elements], epoch_ns).states_ecef(TIMES_S)
    expected_m, expected_m_s = skyfield_state(elements, epoch_ns, TIMES_S)
    assert np.abs(position_m - expected_m).max() < 0.05
    assert np.abs(velocity_m_s - expected_m_s).max() < 0.002


def test_a_date_past_the_earth_orientation_table_is_warned_of(caplog):
    EarthOrientation.at(parse_utc("2090-01-01"))
    assert "astropy-iers-data" in caplog.text


def test_a_decayed_orbit_gives_no_state():
    falling = replace(SATELLITE, mean_motion_rev_day=16.3, bstar=0.01)
    for days in (5, 30, 300):
        constellation = Constellation([falling, SATELLITE], EPOCH_NS + days * DAY_NS // 4)
        position_m, _ = constellation.states_teme(0.0)
        assert np.isnan(position_m[0]).all()
        assert np.isfinite(position_m[1]).all()


def sight_from(place, times_s):
    orbits = CatalogueOrbits(Constellation([SATELLITE], EPOCH_NS), sigma_m=1.0)  # as published
    states = orbits.states_teme(SATELLITE.number, times_s)
    position_m, velocity_m_s = np.einsum("rij,srj->sri", orbits.earth.rotation(times_s), states)
    rows = np.ones((len(times_s), 1))
    observer = Observer(
        rows * ecef_from_geodetic(*place),
        rows * np.zeros(3),
        rows * local_axes(*place[:2])[2],
        rows[:, 0] * place[2],
    )
    return line_of_sight(position_m, velocity_m_s, observer, orbits.earth.spin_ecef_rad_s)


def test_range_and_its_derivatives_are_those_of_light_in_skyfields_inertial_frame():
    lat_deg, lon_deg, _ = geodetic_from_ecef(skyfield_state(SATELLITE, EPOCH_NS, TIMES_S)[0][3])
    place = np.array([lat_deg + 2, lon_deg - 1, 300.0])
    geometry = TrueGeometry(EPOCH_NS, 0, 120)
    delay_s = geometry.delay(geometry.satellite_m(SATELLITE), geometry.antenna(place), 0, 120)
    sight = sight_from(place, TIMES_S + delay_s(TIMES_S))
    slope = delay_s(TIMES_S, nu=1)
    assert np.abs(sight.range_m - LIGHT_M_S * delay_s(TIMES_S)).max() < 0.08
    assert np.abs(sight.rate_m_s - LIGHT_M_S * slope / (1 + slope)).max() < 0.001
    assert np.abs(sight.acceleration_m_s2 - LIGHT_M_S * delay_s(TIMES_S, nu=2)).max() < 0.05


@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(-500, 50e3))
def test_geodetic_coordinates_are_skyfields_and_come_back(lat_deg, lon_deg, height_m):
    position_m = ecef_from_geodetic(lat_deg, lon_deg, height_m)
    assert position_m == pytest.approx(
        wgs84.latlon(lat_deg, lon_deg, height_m).itrs_xyz.m, abs=1e-5
    )
    assert ecef_from_geodetic(*geodetic_from_ecef(position_m)) == pytest.approx(
        position_m, abs=1e-3
    )
    above_m = ecef_from_geodetic(lat_deg, lon_deg, height_m + 10)
    assert local_offset_m(above_m, position_m) == pytest.approx([0, 0, 10], abs=1e-5)


def test_the_troposphere_is_2_4_m_at_the_zenith_and_finite_at_the_horizon():
    sines = np.array([1.0, 0.5, 0.0])
    delay_m, slope_m = tropospheric_delay_m(sines, 0.0)
    assert delay_m[:2] == pytest.approx([2.4, 4.8], rel=0.005)
    assert delay_m[2] < 60
    nudged_m, _ = tropospheric_delay_m(sines + 1e-7, 0.0)
    assert (nudged_m - delay_m) / 1e-7 == pytest.approx(slope_m, abs=0.01)


@pytest.mark.parametrize("mode", Mode)
def test_each_orbit_mode_obeys_gravity(mode):
    """An orbit that starts out displaced by a mode stays displaced by it."""
    radius_m, times_s = 6.92e6, np.linspace(0, 600, 5)
    speed_m_s = np.sqrt(EARTH_GM_M3_S2 / radius_m)
    start = np.array([radius_m, 0, 0, 0, 0.6 * speed_m_s, 0.8 * speed_m_s])

    def fly(state):
        def rates(_, y):
            return np.concatenate([y[3:], gravity_m_s2(y[None, :3])[0]])

        return solve_ivp(rates, (0, 600), state, "DOP853", times_s, rtol=1e-12, atol=1e-9).y.T

    nominal = fly(start)
    shape = 100 * np.concatenate(mode_shapes(nominal[:, :3], nominal[:, 3:], times_s), -1)[:, mode]
    miss = fly(start + shape[0]) - nominal - shape
    assert np.linalg.norm(shape[:, :3], axis=1).max() > 50
    assert np.abs(miss[:, :3]).max() < 0.01
    assert np.abs(miss[:, 3:]).max() < 2e-5
