"""`pnt ephem fetch`, against a server on loopback, and `pnt ephem visible`."""

import os
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from skyfield.api import load, wgs84

from pnt import InputError, fetch_catalogue, load_catalogue, visible_satellites
from pnt.io.fetch import celestrak as fetch
from tests.ephem.orbit_samples import ELEMENTS, OMM, omm_csv, skyfield_satellite, tle
from tests.services import loopback_only

SITE = 26.0, -102.0, 1200.0
GOOD = omm_csv(OMM).encode()
NOT_UPDATED = b"GP data has not updated since your last successful download."


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.requests.append(self.path)
        if server.stalled:
            server.finished.wait(30)
            return
        self.send_response(server.status)
        self.send_header("Content-Length", str(len(server.body) + server.withheld))
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write(server.body)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def isolated(tmp_path):
    with loopback_only(tmp_path / "cache"):
        yield


@pytest.fixture
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.requests, server.status, server.body, server.withheld = [], 200, GOOD, 0
        server.stalled, server.finished = False, threading.Event()
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.finished.set()
        server.shutdown()


@pytest.fixture
def wait(monkeypatch):
    def wait(minutes):
        later_ns = time.time_ns() + minutes * 60 * 10**9
        monkeypatch.setattr(time, "time_ns", lambda: later_ns)

    return wait


def test_one_download_of_each_kind_in_two_hours(server, wait):
    first = fetch_catalogue(server=server.url)
    assert load_catalogue(first.path).orbits == (ELEMENTS,)
    wait(119)
    again = fetch_catalogue(server=server.url)
    assert (first.from_cache, again.from_cache, again.path) == (False, True, first.path)
    assert not fetch_catalogue(server=server.url, supplemental=True).from_cache
    assert server.requests == [
        "/NORAD/elements/gp.php?GROUP=starlink&FORMAT=csv",
        "/NORAD/elements/supplemental/sup-gp.php?FILE=starlink&FORMAT=csv",
    ]
    wait(2)
    assert fetch_catalogue(server=server.url).path != first.path
    assert first.path.read_bytes() == GOOD


@pytest.mark.parametrize(
    ("status", "body", "cause"),
    [
        (403, NOT_UPDATED, "HTTP 403.*has not updated"),
        (200, NOT_UPDATED, "no catalogue.*has not updated"),
        (200, b"<html><body>Sign in to the Wi-Fi</body></html>", "no catalogue.*Sign in"),
        (200, b"", "no catalogue"),
        (301, GOOD, "HTTP 301, a redirect to 'http://127.0.0.1:.*/elsewhere'.*outdated"),
        (404, b"", "HTTP 404.*outdated"),
        (503, b"", "HTTP 503"),
    ],
)
def test_a_refusal_keeps_the_cache_and_is_not_repeated(server, wait, caplog, status, body, cause):
    good = fetch_catalogue(server=server.url)
    wait(180)
    server.status, server.body = status, body
    for _ in range(2):
        assert fetch_catalogue(server=server.url).path == good.path
        with pytest.raises(InputError, match=cause) as refusal:
            fetch_catalogue(server=server.url, supplemental=True)
        assert ("try again after" in str(refusal.value)) == ("outdated" not in cause)
    assert len(server.requests) == 3
    assert good.path.read_bytes() == GOOD
    assert "Using the download of" in caplog.text
    wait(121)
    server.status, server.body = 200, GOOD
    assert not fetch_catalogue(server=server.url).from_cache


def test_a_download_that_is_cut_short_or_stalls_or_never_ends_is_not_kept(
    server, tmp_path, monkeypatch
):
    server.withheld = 500
    with pytest.raises(InputError, match="cut short"):
        fetch_catalogue(server=server.url)
    server.stalled = True
    with pytest.raises(InputError, match=r"timed out after 0\.05 s"):
        fetch_catalogue(server=server.url, timeout_s=0.05)
    server.stalled = False
    monkeypatch.setattr(fetch, "MAX_DOWNLOAD_BYTES", 100)
    with pytest.raises(InputError, match="the limit"):
        fetch_catalogue(server=server.url)
    assert not list(tmp_path.rglob("*.csv"))


def test_a_damaged_cache_is_downloaded_again(server):
    fetch_catalogue(server=server.url).path.write_text("")
    assert fetch_catalogue(server=server.url).path.read_bytes() == GOOD


@pytest.mark.parametrize("mishap", [KeyboardInterrupt, OSError(28, "No space left on device")])
def test_an_interrupted_save_leaves_nothing(server, tmp_path, monkeypatch, mishap):
    def fail(_):
        raise mishap

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises((KeyboardInterrupt, InputError)):
        fetch_catalogue(server=server.url)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


@pytest.mark.parametrize("address", ["", "127.0.0.1", "file:///", "http://127.0.0.1:port"])
def test_the_server_must_be_a_web_address(address):
    with pytest.raises(InputError, match="not a server's address"):
        fetch_catalogue(server=address)


def test_fetch_then_visible_on_the_command_line(server, tmp_path, command):
    look = "visible", "--at", f"{SITE[0]},{SITE[1]}", "--time", "2026-05-04T12:00:00Z"
    printed = command("ephem", *look)
    assert printed.code == 2
    assert "pnt ephem fetch" in printed.err

    copy = tmp_path / "copy.csv"
    printed = command("ephem", "fetch", "--server", server.url, "-o", copy, "--json")
    result = printed.json
    assert (printed.code, result["satellites"], result["path"]) == (0, 1, str(copy))
    assert copy.read_bytes() == GOOD

    printed = command("ephem", *look)
    assert (printed.code, len(server.requests)) == (0, 1)
    assert "STARLINK-1" in printed.out
    printed = command("ephem", *look, "--ephemeris", copy, "--json")
    assert printed.json["satellites"][0]["satellite"] == 45001


def test_visible_agrees_with_skyfield(tmp_path):
    (tmp_path / "sky.tle").write_text(tle())
    options = {"at": SITE, "time": "2026-05-04T12:00:00Z", "carrier_hz": 12e9}
    (seen,) = visible_satellites(tmp_path / "sky.tle", **options).satellites

    site = wgs84.latlon(*SITE)
    times = load.timescale().utc(2026, 5, 4, 12, 0, [0, -1, 1, seen.sets_in_s])
    elevation, azimuth, distance = (skyfield_satellite() - site).at(times).altaz()
    now_m, before_m, after_m, _ = distance.m
    per_m_s = -12e9 / 299_792_458
    assert seen.elevation_deg == pytest.approx(elevation.degrees[0], abs=0.01)
    assert seen.azimuth_deg == pytest.approx(azimuth.degrees[0], abs=0.02)
    assert seen.range_m == pytest.approx(now_m, abs=60)
    assert seen.doppler_hz == pytest.approx(per_m_s * (after_m - before_m) / 2, abs=30)
    assert seen.doppler_rate_hz_s == pytest.approx(
        per_m_s * (after_m - 2 * now_m + before_m), abs=3
    )
    assert elevation.degrees[3] == pytest.approx(25, abs=0.1)
    assert not visible_satellites(tmp_path / "sky.tle", min_elevation_deg=89, **options).satellites


@pytest.mark.parametrize("site", ["151.2,-33.9", "47", "47,3,-121,8", "nan,0", "Seattle"])
def test_a_site_that_is_no_place(command, site):
    printed = command("ephem", "visible", "--at", site)
    assert printed.code == 2
    assert "--at" in printed.err
