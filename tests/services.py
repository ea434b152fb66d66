"""CelesTrak, SatChecker and SpaceX's folder, imitated by one server on loopback.

The archive's paths, envelope and columns follow SatChecker's manual and source.
"""

import csv
import io
import json
import re
import socket
import threading
import zipfile
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

import numpy as np
import pytest
from sgp4 import omm
from sgp4.api import Satrec
from skyfield.api import EarthSatellite, load
from skyfield.framelib import ICRS_to_J2000

FOLDER = "/public-files/ephemerides/"
DEFAULT_ADDRESSES = "celestrak.CELESTRAK", "satchecker.SATCHECKER", "spacex_files.STARLINK_API"


@dataclass
class Reply:
    body: bytes = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    cut_at: int | None = None  #: the connection closes after this many bytes
    measured: bool = True  #: whether its length is stated


@dataclass(frozen=True)
class Record:
    """One set in the archive. `payload` is its TLE lines or its OMM keywords."""

    name: str
    number: int
    epoch: datetime
    payload: dict


def utc(time_ns):
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=int(time_ns) // 1000)


def omm_of(elements):
    return {
        "OBJECT_NAME": elements.name,
        "OBJECT_ID": "2020-001A",
        "EPOCH": f"{utc(elements.epoch_ns):%FT%T.%f}",
        "MEAN_MOTION": elements.mean_motion_rev_day,
        "ECCENTRICITY": elements.eccentricity,
        "INCLINATION": elements.inclination_deg,
        "RA_OF_ASC_NODE": elements.raan_deg,
        "ARG_OF_PERICENTER": elements.arg_perigee_deg,
        "MEAN_ANOMALY": elements.mean_anomaly_deg,
        "EPHEMERIS_TYPE": 0,
        "CLASSIFICATION_TYPE": "U",
        "NORAD_CAT_ID": elements.number,
        "ELEMENT_SET_NO": 999,
        "REV_AT_EPOCH": 1,
        "BSTAR": elements.bstar,
        "MEAN_MOTION_DOT": 0.0,
        "MEAN_MOTION_DDOT": 0.0,
    }


def omm_records(sets):
    return [Record(e.name, e.number, utc(e.epoch_ns), omm_of(e)) for e in sets]


def tle_records(text):
    lines = text.splitlines()
    return [
        Record(
            name.strip(),
            int(one[2:7]),
            datetime(2000 + int(one[18:20]), 1, 1, tzinfo=UTC) + timedelta(float(one[20:32]) - 1),
            {"tle_line1": one, "tle_line2": two},
        )
        for name, one, two in zip(lines[::3], lines[1::3], lines[2::3], strict=True)
    ]


def as_csv(rows):
    writer = csv.DictWriter(text := io.StringIO(), list(rows[0] if rows else ["satellite_name"]))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()


@lru_cache(4)
def _times(start, minutes):
    stamps = [start + timedelta(minutes=n) for n in range(minutes + 1)]
    return stamps, load.timescale().from_datetimes(stamps)


def ephemeris_name(elements, start):
    return f"MEME_{elements.number}_{elements.name}_{start:%j%H%M}_Operational_1_UNCLASSIFIED.txt"


def ephemeris(elements, start, minutes=60, sigma_m=(1.0, 1.0, 1.0)):
    """SpaceX's file for a satellite that flies these elements. Sigmas are radial, along, cross."""
    omm.initialize(satrec := Satrec(), omm_of(elements) | {"NORAD_CAT_ID": 1})
    stamps, times = _times(start, minutes)
    seen = EarthSatellite.from_satrec(satrec, times.ts).at(times)
    states = np.vstack([ICRS_to_J2000 @ seen.position.km, ICRS_to_J2000 @ seen.velocity.km_per_s])
    terms = np.diag([*np.square(sigma_m) / 1e6, 1e-12, 1e-12, 1e-12])[np.tril_indices(6)]
    block = "".join(" ".join(f"{term:.10e}" for term in row) + "\n" for row in terms.reshape(3, 7))
    header = (
        f"created:{start:%F %T} UTC\nephemeris_start:{start:%F %T} UTC"
        f" ephemeris_stop:{stamps[-1]:%F %T} UTC step_size:60\nephemeris_source:blend\nUVW\n"
    )
    records = (
        f"{stamp:%Y%j%H%M%S}.000 " + " ".join(f"{value:.10f}" for value in state) + "\n" + block
        for stamp, state in zip(stamps, states.T, strict=True)
    )
    return (header + "".join(records)).encode()


class Services(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.current, self.archive = [], []  #: element sets, and `Record`s
        self.files = {}  #: by name, a function that gives each of SpaceX's
        self.largest_page = 10_000
        #: By a pattern of the path, a `Reply`, or a function that spoils the right one.
        self.faults = {}
        self.requests, self.ranges = [], []

    def publish(self, sets, start, **options):
        for each in sets:
            self.files[ephemeris_name(each, start)] = lambda e=each: ephemeris(e, start, **options)

    def asked(self, pattern):
        return [path for path in self.requests if re.search(pattern, path)]

    def reply(self, path):
        parts = urlsplit(path)
        name = unquote(parts.path).removeprefix(FOLDER)
        if name == "MANIFEST.txt":
            return Reply("\n".join(self.files).encode())
        if name in self.files:
            return Reply(self.files[name](), headers={"ETag": '"1"'})
        if name.startswith("/NORAD/") and self.current:
            return Reply(as_csv([omm_of(each) for each in self.current]))
        if name in ("/tools/tles-at-epoch/", "/tools/omms-at-epoch/"):
            return self._archived("tles" in name, dict(parse_qsl(parts.query)))
        return Reply(b"Not Found", 404)

    def _archived(self, as_tle, query):
        epoch = utc(round((float(query["epoch"]) - 2_440_587.5) * 86_400) * 10**9)
        timely = [
            record
            for record in self.archive
            if timedelta(0) <= epoch - record.epoch <= timedelta(weeks=2)
            and as_tle == ("tle_line1" in record.payload)
        ]
        latest = list({r.number: r for r in sorted(timely, key=lambda r: r.epoch)}.values())
        if query.get("format") == "zip":
            rows = [_described(r) if as_tle else r.payload for r in latest]
            with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr(f"{'tle' if as_tle else 'omm'}_data.csv", as_csv(rows))
            return Reply(packed.getvalue())
        page, size = int(query["page"]), min(int(query["per_page"]), self.largest_page)
        data = [_described(record) for record in latest[(page - 1) * size : page * size]]
        envelope = {"per_page": size, "page": page, "total_results": len(latest), "data": data}
        return Reply(json.dumps([envelope]).encode())


def _described(record):
    payload = (
        record.payload if "tle_line1" in record.payload else {"orbital_elements": record.payload}
    )
    when = f"{record.epoch:%F %T} UTC"
    return {"satellite_name": record.name, "satellite_id": record.number, **payload, "epoch": when}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        reply = self.server.reply(self.path)
        for pattern, fault in self.server.faults.items():
            if re.search(pattern, self.path):
                reply = fault(reply) if callable(fault) else fault
        body, status, headers = reply.body, reply.status, dict(reply.headers)
        if (asked := self.headers["Range"]) and self.headers["If-Range"] == headers.get("ETag", 0):
            self.server.ranges.append(first := int(asked[len("bytes=") : -1]))
            headers["Content-Range"] = f"bytes {first}-{len(body) - 1}/{len(body)}"
            body, status = body[first:], 206
        self.send_response(status)
        for key, value in (
            headers | ({"Content-Length": len(body)} if reply.measured else {})
        ).items():
            self.send_header(key, str(value))
        self.end_headers()
        self.wfile.write(body[: reply.cut_at])

    def log_message(self, *_):
        pass


@contextmanager
def loopback_only(cache, in_orbit=0):
    """A private cache, no proxy, no default address, and no connection but to loopback.

    A whole catalogue has about `in_orbit` satellites.
    """
    connect = socket.create_connection

    def checked(address, *rest):
        assert address[0] == "127.0.0.1"
        return connect(address, *rest)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket, "create_connection", checked)
        for name in DEFAULT_ADDRESSES:
            patch.setattr(f"pnt.io.fetch.{name}", "nowhere:")
        patch.setenv("no_proxy", "*")
        patch.setattr("pnt.ephem.orbits.census.IN_ORBIT", {"2019-05-24": in_orbit})
        patch.setenv("XDG_CACHE_HOME", str(cache))
        yield


@contextmanager
def serving(cache, in_orbit=0):
    with loopback_only(cache, in_orbit), Services() as services:
        threading.Thread(target=services.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield services
        finally:
            services.shutdown()
