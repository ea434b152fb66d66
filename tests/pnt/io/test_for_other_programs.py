"""NMEA, GPX and KML, as read by programs that we did not write."""

import json
import os
import shutil
import socket
import subprocess
import time
from dataclasses import replace
from datetime import UTC, datetime
from itertools import islice
from xml.etree import ElementTree

import gpxpy
import numpy as np
import pynmea2
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pyproj import Geod

import pnt
from pnt.io.map_files import format_gpx, format_kml
from pnt.io.nmea import format_nmea, open_nmea

#: Sigmas of 900 and 400 m, with the major axis 30 degrees east of north.
AXES = np.array([[0.5, 0.75**0.5, 0], [0.75**0.5, -0.5, 0], [0, 0, 1]])
COVARIANCE_M2 = AXES @ np.diag([900.0**2, 400.0**2, 500.0**2]) @ AXES.T
MIDNIGHT_NS = int(datetime(2026, 5, 6, tzinfo=UTC).timestamp()) * 10**9
NAME = '<b>&amp; "x"]]>\x07.csv'


@pytest.fixture(scope="module")
def fix():
    made = pnt.simulate("disciplined", changes={"duration_s": 10}, level="observables")
    found = pnt.fix(made.rover, made.catalogue, **made.options)
    source = replace(found.provenance, rover=replace(found.provenance.rover, given=(NAME,)))
    errors = {"covariance_enu_m2": COVARIANCE_M2, "horizontal_95_m": 1824.0, "vertical_95_m": 980.0}
    return replace(found, **errors, clock_bias_s=1.5, provenance=source)


def parsed(text):
    assert all(len(line) <= 82 and line.endswith("\r\n") for line in text.splitlines(True))
    return [pynmea2.parse(line, check=True) for line in text.splitlines()]


@given(lat_deg=st.floats(-90, 90), lon_deg=st.floats(-180, 180), late_ns=st.integers(0, 3 * 10**9))
@example(lat_deg=-29.999999999, lon_deg=-179.999999999, late_ns=1_499_999_999)
def test_the_sentences_give_the_place_and_the_true_time(fix, lat_deg, lon_deg, late_ns):
    moved = replace(fix, lat_deg=lat_deg, lon_deg=lon_deg, height_m=-432.1)
    gga, rmc, _, zda = parsed(format_nmea(MIDNIGHT_NS + late_ns, moved))
    for each in gga, rmc:
        assert each.is_valid
        assert (each.latitude, each.longitude) == pytest.approx((lat_deg, lon_deg), abs=1e-7)
        assert "60." not in each.lat[2:] + each.lon[3:]
    for each in rmc, zda:
        true_s = (MIDNIGHT_NS + late_ns) / 1e9 - 1.5
        assert each.datetime.timestamp() == pytest.approx(true_s, abs=0.0051)
    assert gga.altitude + float(gga.geo_sep) == -432.1


def test_the_sentences_give_the_errors_and_a_vehicles_motion(fix):
    history = replace(fix.history, velocity_enu_m_s=np.array([[-10.0, 10.0, 0.0]]))
    _, rmc, gst, _ = parsed(format_nmea(0, replace(fix, motion="vehicle", history=history)))
    assert (rmc.spd_over_grnd, rmc.true_course) == (27.5, 315.0)
    assert (gst.std_dev_major, gst.std_dev_minor, gst.orientation) == (900, 400, 30)
    sigmas_m = gst.std_dev_longitude, gst.std_dev_latitude, gst.std_dev_altitude
    assert sigmas_m == pytest.approx(np.sqrt(np.diag(COVARIANCE_M2)), abs=0.02)


def test_with_no_fix_the_sentences_are_invalid_and_have_every_field():
    gga, rmc, gst, zda = parsed(format_nmea(MIDNIGHT_NS, None))
    assert (gga.is_valid, rmc.is_valid, gga.lat, gst.std_dev_major) == (False, False, "", None)
    assert [len(each.data) for each in (gga, rmc, gst, zda)] == [14, 12, 8, 6]
    assert rmc.datetime == datetime(2026, 5, 6, tzinfo=UTC)


def test_a_pipes_reader_may_come_and_go(tmp_path, caplog):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open_nmea(pipe, ()) as write:
        for text in "first", "second":
            write("unheard")
            reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
            write(text)
            assert os.read(reader, 99) == text.encode()
            os.close(reader)
    assert "nothing is reading" in caplog.text


@pytest.mark.skipif(not shutil.which("gpsd"), reason="no gpsd")
def test_gpsd_reports_the_position(fix, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    # Without -G it listens on loopback alone. It is given its own key for shared memory.
    line = ["gpsd", "-N", "-n", "-b", "-S", str(port), pipe]
    daemon = subprocess.Popen(line, env=os.environ | {"GPSD_SHM_KEY": "0x706e7430"})
    reports = {}
    try:
        with connected(port) as client, open_nmea(pipe, ()) as write:
            client.sendall(b'?WATCH={"enable":true,"json":true}\n')
            for text in islice(client.makefile(), 200):
                time.sleep(0.02)
                # The true time, since gpsd offers what it reads to this computer's NTP daemon.
                write(format_nmea(time.time_ns(), replace(fix, clock_bias_s=None)))
                report = json.loads(text)
                reports[report["class"]] = report
                if "GST" in reports and {"time", "altHAE", "eph"} <= set(reports.get("TPV", ())):
                    break
    finally:
        daemon.terminate()
        daemon.wait()
    place = reports["TPV"]
    assert (place["lat"], place["lon"]) == pytest.approx((fix.lat_deg, fix.lon_deg), abs=1e-6)
    assert (place["mode"], place["altHAE"]) == (3, pytest.approx(fix.height_m, abs=0.06))
    assert place["eph"] == pytest.approx(fix.horizontal_95_m, abs=1)
    assert reports["GST"]["major"] == 900
    assert datetime.fromisoformat(place["time"]).timestamp() == pytest.approx(time.time(), abs=60)


def connected(port):
    for _ in range(600):
        try:
            return socket.create_connection(("127.0.0.1", port), timeout=60)
        except ConnectionRefusedError:
            time.sleep(0.05)
    raise AssertionError("gpsd did not start")


def assert_is_the_ellipse(fix, lon_deg, lat_deg):
    centre = np.full(len(lon_deg), fix.lon_deg), np.full(len(lon_deg), fix.lat_deg)
    azimuth_deg, _, distance_m = Geod(ellps="WGS84").inv(*centre, lon_deg, lat_deg)
    offsets_m = distance_m * [np.sin(np.radians(azimuth_deg)), np.cos(np.radians(azimuth_deg))]
    chi_squared = np.sum(offsets_m * np.linalg.solve(COVARIANCE_M2[:2, :2], offsets_m), axis=0)
    assert chi_squared == pytest.approx(5.991, abs=0.002)
    assert (lon_deg[0], lat_deg[0]) == (lon_deg[-1], lat_deg[-1])
    assert np.abs(lon_deg).max() <= 180


@pytest.mark.parametrize("lon_deg", [-98.0, 179.999])
def test_the_maps_hold_the_ellipse_and_a_name_stays_text(fix, lon_deg):
    fix = replace(fix, lon_deg=lon_deg, motion="vehicle")
    gpx = gpxpy.parse(format_gpx(fix))
    (point,), ring = gpx.waypoints, gpx.tracks[0].segments[0].points
    assert (point.latitude, point.longitude) == pytest.approx((fix.lat_deg, lon_deg), abs=1e-8)
    assert point.time.timestamp() == pytest.approx(fix.time_ns / 1e9 - 1.5, abs=1e-3)
    assert_is_the_ellipse(fix, *np.transpose([(each.longitude, each.latitude) for each in ring]))
    kml = ElementTree.fromstring(format_kml(fix).encode())
    ring = kml.findtext(".//{*}LinearRing/{*}coordinates").split()
    assert_is_the_ellipse(fix, *np.array([each.split(",") for each in ring], float).T)
    assert gpx.name == kml.findtext("{*}Document/{*}name") == NAME.replace("\x07", "\ufffd")


def test_a_vehicles_maps_hold_its_trajectory(fix):
    columns = {name: np.repeat(column[-1:], 3, 0) for name, column in vars(fix.history).items()}
    fix = replace(fix, motion="vehicle", history=replace(fix.history, **columns))
    assert gpxpy.parse(format_gpx(fix)).tracks[1].get_points_no() == 3
    line = ElementTree.fromstring(format_kml(fix)).findtext(".//{*}LineString/{*}coordinates")
    assert line.split() == [f"{fix.lon_deg:.8f},{fix.lat_deg:.8f}"] * 3
