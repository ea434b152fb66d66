import numpy as np
import pytest
from skyfield.api import EarthSatellite, wgs84
from skyfield.framelib import itrs

import pnt
from pnt.base.constants import LIGHT_M_S
from pnt.base.utc import format_utc, parse_utc
from pnt.ephem.catalogue import Elements
from pnt.ephem.geometry.geodesy import ecef_from_geodetic, geodetic_from_ecef
from pnt.sim.sky.geometry import satrec, skyfield_time, timescale

START_NS = parse_utc("2026-05-05T01:00:00Z")
ELEMENTS = Elements(44714, "", START_NS - 20 * 3600 * 10**9, 15.3, 1.4e-4, 53.1, 80, 95, 210, 9e-4)
ORBITS = pnt.Catalogue((ELEMENTS,))
SKYFIELD = EarthSatellite.from_satrec(satrec(ELEMENTS), timescale())


def pass_at(middle_s):
    """Times of a pass, and a place beside it."""
    time_s = middle_s + np.linspace(-130, 130, 9)
    time_ns = START_NS + np.rint(1e9 * time_s).astype(np.int64)
    lat_deg, lon_deg, _ = geodetic_from_ecef(pnt.satellite_states(ORBITS, 44714, time_ns[4])[0])
    return time_s, time_ns, (float(lat_deg) + 2, float(lon_deg) + 1, 300.0)


def test_states_are_skyfields_for_hours():
    time_s = np.arange(0, 4 * 3600, 601)
    position_m, velocity_m_s = pnt.satellite_states(
        ORBITS, [[44714]] * 2, START_NS + 10**9 * time_s
    )
    assert position_m.shape == (2, len(time_s), 3)
    now, before, after = (
        SKYFIELD.at(skyfield_time(START_NS, time_s + lag_s)).frame_xyz(itrs).m.T
        for lag_s in (0, -0.25, 0.25)
    )
    assert np.abs(position_m - now).max() < 0.01
    assert np.abs(velocity_m_s - (after - before) / 0.5).max() < 0.001


@pytest.mark.parametrize("middle_s", [0, 2000, 40_000])
def test_ranges_are_skyfields_to_a_centimetre(middle_s):
    time_s, time_ns, place = pass_at(middle_s)
    now = skyfield_time(START_NS, time_s)
    antenna_m, range_m = wgs84.latlon(*place).at(now).position.m, 0.0
    for _ in range(4):
        sent = skyfield_time(START_NS, time_s - range_m / LIGHT_M_S)
        range_m = np.linalg.norm(SKYFIELD.at(sent).position.m - antenna_m, axis=0)
    found = pnt.predict(ORBITS, 44714, time_ns, at=place)
    assert np.abs(found.range_m - range_m).max() < 0.01
    elevation, azimuth, _ = (SKYFIELD - wgs84.latlon(*place)).at(now).altaz()
    assert found.elevation_deg == pytest.approx(elevation.degrees, abs=0.01)
    assert found.azimuth_deg == pytest.approx(azimuth.degrees, abs=0.05)
    before, after = (pnt.predict(ORBITS, 44714, time_ns + n, at=place) for n in (-(10**8), 10**8))
    rate_m_s = (after.pseudorange_m - before.pseudorange_m) / 0.2
    assert found.doppler_hz == pytest.approx(-11.325e9 / LIGHT_M_S * rate_m_s, abs=0.3)


def test_the_jacobians_are_the_finite_differences():
    _, time_ns, place = pass_at(0)
    state = np.array([*ecef_from_geodetic(*place), 0.7, 40e3, 20, -150, 30])

    def at(x):
        keywords = {"clock_bias_s": x[3], "along_track_m": x[4], "velocity_ecef_m_s": x[5:]}
        return pnt.predict(ORBITS, 44714, time_ns, x[:3], **keywords)

    found = at(state)
    for column, step in enumerate(np.diag([50, 50, 50, 0.01, 100, 1, 1, 1])):
        up, down = at(state + step), at(state - step)
        for value, jacobian in (
            ("pseudorange_m", found.pseudorange_jacobian),
            ("doppler_hz", found.doppler_jacobian),
        ):
            slope = (getattr(up, value) - getattr(down, value)) / (2 * step[column])
            if (value, column) == ("pseudorange_m", 3):  # c would hide the geometry's part
                slope, jacobian = slope - LIGHT_M_S, jacobian - LIGHT_M_S
            assert jacobian[:, column] == pytest.approx(slope, abs=1e-3 * np.abs(slope).max())


def test_every_form_of_a_time_is_the_same_time():
    pandas = pytest.importorskip("pandas")
    time_ns = START_NS + np.array([123_456_789, 5])
    expected, _ = pnt.satellite_states(ORBITS, 44714, time_ns)
    zoned = pandas.Series(pandas.to_datetime(time_ns, utc=True)).dt.tz_convert("Asia/Tokyo")
    for time in time_ns.astype("datetime64[ns]"), list(map(format_utc, time_ns.tolist())), zoned:
        assert (pnt.satellite_states(ORBITS, 44714, time)[0] == expected).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"satellite": 5}, "no orbit of satellite 5"),
        ({"satellite": -1}, "a row with no name"),
        ({"time": START_NS / 1e9}, "too coarse"),
        ({"time": [START_NS] * 3, "clock_bias_s": [0, 1]}, r"time \(3,\), clock_bias_s \(2,\)"),
        ({"at": None}, "place once"),
        ({"at": None, "position_ecef_m": (1, 2)}, "x, y and z"),
        ({"along_track_m": np.nan}, "not finite"),
    ],
)
def test_bad_arguments_are_explained(changes, message):
    with pytest.raises(pnt.InputError, match=message):
        pnt.predict(ORBITS, **{"satellite": 44714, "time": START_NS, "at": (1, 2)} | changes)
