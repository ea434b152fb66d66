"""Small orbit files for the tests, written without the project's own writers."""

import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
from sgp4.api import Satrec
from skyfield.api import EarthSatellite, load
from skyfield.framelib import ICRS_to_J2000

from pnt.ephem.catalogue import Elements

HOUR_NS = 3600 * 10**9
EPOCH = datetime(2026, 5, 4, 12, 0, 0, 864, tzinfo=UTC)
EPOCH_NS = 1_777_896_000_000_864_000
ELEMENTS = Elements(
    45001, "STARLINK-1", EPOCH_NS,
    15.06391234, 0.0001234, 53.05, 278.8453, 21.3853, 8.7199, -3.3144e-5
)  # fmt: skip
OMM = {
    "OBJECT_NAME": "STARLINK-1",
    "EPOCH": "2026-05-04T12:00:00.000864",
    "MEAN_MOTION": "15.06391234",
    "ECCENTRICITY": ".0001234",
    "INCLINATION": "53.0500",
    "RA_OF_ASC_NODE": "278.8453",
    "ARG_OF_PERICENTER": "21.3853",
    "MEAN_ANOMALY": "8.7199",
    "NORAD_CAT_ID": "45001",
    "BSTAR": "-.33144E-4",
    "MEAN_MOTION_DOT": "0",
}


def elements(**changes):
    return replace(ELEMENTS, **changes)


def with_checksum(line):
    return line + str(sum(int(char) if char.isdigit() else char == "-" for char in line) % 10)


def tle_lines(number="45001", grade="U", kind="0"):
    return [
        with_checksum(
            f"1 {number}{grade} 20001A   26124.50000001 -.00000264  00000+0 -33144-4 {kind}  999"
        ),
        with_checksum(f"2 {number}  53.0500 278.8453 0001234  21.3853   8.7199 15.0639123435739"),
    ]


def tle(number="45001", name="STARLINK-1", **fields):
    return "\n".join([name, *tle_lines(number, **fields), ""]).lstrip("\n")


def omm_json(*records):
    return json.dumps(records, indent=1)


def omm_csv(*records):
    rows = [records[0].keys(), *(record.values() for record in records)]
    return "".join(",".join(row) + "\n" for row in rows)


def omm_kvn(*records):
    return "".join(
        "CCSDS_OMM_VERS = 2.0\nCOMMENT MEAN_MOTION = 1\n"
        + "".join(f"{key:<18} = {value}\n" for key, value in record.items())
        for record in records
    )


def omm_xml(*records):
    segments = ("".join(f"<{k}>{v}</{k}>\n" for k, v in record.items()) for record in records)
    messages = "".join(f"<omm><body><segment>{text}</segment></body></omm>" for text in segments)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<ndm>{messages}</ndm>\n'


OMM_WRITERS = (omm_json, omm_csv, omm_kvn, omm_xml)


def skyfield_satellite():
    return EarthSatellite.from_satrec(Satrec.twoline2rv(*tle_lines()), load.timescale())


def spacex(minutes=90, created="2026-05-04 12:10:00"):
    """The orbit of ELEMENTS from 12:00, with sigmas of 1, 20 and 3 m and one correlation."""
    times = [EPOCH.replace(microsecond=0) + timedelta(minutes=n) for n in range(minutes + 1)]
    seen = skyfield_satellite().at(load.timescale().from_datetimes(times))
    states = np.vstack([ICRS_to_J2000 @ seen.position.km, ICRS_to_J2000 @ seen.velocity.km_per_s])
    covariance = np.diag([1e-6, 4e-4, 9e-6, 1e-12, 1e-12, 1e-12])
    covariance[3, 1] = -1e-8
    terms = covariance[np.tril_indices(6)].reshape(3, 7)
    block = "".join(" ".join(f"{term:.10e}" for term in row) + "\n" for row in terms)
    header = (
        f"created:{created} UTC\nephemeris_start:{times[0]:%F %T} UTC"
        f" ephemeris_stop:{times[-1]:%F %T} UTC step_size:60\nephemeris_source:blend\nUVW\n"
    )
    return header + "".join(
        f"{time:%Y%j%H%M%S}.000 " + " ".join(f"{value:.10f}" for value in state) + "\n" + block
        for time, state in zip(times, states.T, strict=True)
    )


SPACEX_NAME = "MEME_45001_STARLINK-1_1241200_Operational_1_UNCLASSIFIED.txt"
