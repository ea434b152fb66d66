"""`fix_from_states`, on real Iridium data and on Doppler worked out here."""

import numpy as np
import pytest

import pnt
from pnt.base.constants import LIGHT_M_S
from pnt.ephem.geometry.geodesy import ecef_from_geodetic, local_axes
from tests.reference import error_enu_m, horizontal_error_m, iridium

SITE = {"lat_deg": -33.9, "lon_deg": 151.2, "height_m": 40.0}
SPEED_M_S, CARRIER_HZ = 7400.0, 1.6e9


def passes(*courses):
    """Circular flights over the site, each as its heading in degrees and its offset in metres."""
    site_m = ecef_from_geodetic(*SITE.values())
    east, north, _ = local_axes(SITE["lat_deg"], SITE["lon_deg"])
    time_s, rows = np.arange(-150.0, 150.0, 3.0), []
    for number, (heading_deg, offset_m) in enumerate(courses):
        heading = np.radians(heading_deg)
        ahead = np.sin(heading) * east + np.cos(heading) * north
        top_m = 1.12 * site_m + offset_m * (np.cos(heading) * east - np.sin(heading) * north)
        radius_m = np.linalg.norm(top_m)
        ahead = np.cross(np.cross(top_m, ahead), top_m)
        ahead /= np.linalg.norm(ahead)
        angle = (SPEED_M_S / radius_m * time_s)[:, None]
        position_m = np.cos(angle) * top_m + np.sin(angle) * radius_m * ahead
        velocity_m_s = SPEED_M_S * (np.cos(angle) * ahead - np.sin(angle) * top_m / radius_m)
        sight_m = position_m - site_m
        rate_m_s = (sight_m * velocity_m_s).sum(axis=1) / np.linalg.norm(sight_m, axis=1)
        doppler_hz = 700 - rate_m_s / LIGHT_M_S * CARRIER_HZ
        numbers = np.full(len(time_s), number)
        rows.append(np.column_stack([time_s, numbers, doppler_hz, position_m, velocity_m_s]))
    table = np.concatenate(rows)
    return {
        "time_s": table[:, 0] + 1000,
        "satellite": table[:, 1],
        "doppler_hz": table[:, 2] + np.random.default_rng(0).normal(0, 1, len(table)),
        "carrier_hz": CARRIER_HZ,
        "position_ecef_m": table[:, 3:6],
        "velocity_ecef_m_s": table[:, 6:9],
    }


CROSSING = (10, 400e3), (100, -600e3), (200, 300e3)


def test_real_iridium_doppler(data):
    columns, site = iridium(data)
    # As its authors solved it, to 132 m: with steady carriers, and the times taken as exact.
    steady = pnt.fix_from_states(**columns, steady_carriers=True, time_sigma_s=0)
    assert np.linalg.norm(error_enu_m(steady, site)) < 150
    cautious = pnt.fix_from_states(**columns)
    assert horizontal_error_m(cautious, site) < cautious.horizontal_95_m


def test_crossing_passes_need_no_prior_and_no_order():
    columns = passes(*CROSSING)
    fix = pnt.fix_from_states(**columns)
    assert horizontal_error_m(fix, SITE) < fix.horizontal_95_m < 1500
    order = np.random.default_rng(1).permutation(300)
    shuffled = {key: value[order] if np.ndim(value) else value for key, value in columns.items()}
    assert error_enu_m(pnt.fix_from_states(**shuffled), SITE) == pytest.approx(
        error_enu_m(fix, SITE), abs=1
    )


def test_one_pass_has_a_mirror_image():
    columns = passes(CROSSING[0])
    with pytest.raises(pnt.RefusedError, match="both sides"):
        pnt.fix_from_states(**columns, height_m=40)
    fix = pnt.fix_from_states(**columns, height_m=40, near=(-34.2, 151.0))
    assert horizontal_error_m(fix, SITE) < fix.horizontal_95_m


@pytest.mark.parametrize(
    ("key", "spoil", "cause"),
    [
        ("time_s", lambda time_s: time_s / 60, "must be in seconds"),
        ("position_ecef_m", lambda position_m: position_m / 1e3, "in metres"),
        ("velocity_ecef_m_s", lambda velocity: velocity / 1e3, "metres per second"),
        ("position_ecef_m", lambda position_m: position_m[:, :2], r"\(rows, 3\)"),
        ("doppler_hz", lambda doppler_hz: doppler_hz[1:], "equal length"),
        ("doppler_hz", lambda doppler_hz: doppler_hz * np.nan, "finite"),
    ],
)
def test_mistaken_columns_are_named(key, spoil, cause):
    columns = passes(*CROSSING)
    with pytest.raises(pnt.InputError, match=cause):
        pnt.fix_from_states(**{**columns, key: spoil(columns[key])})
