"""Broadcast orbits as an Orbit Ephemeris Message in KVN, with a segment for each pass."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.interpolate import make_interp_spline

from pnt.base.arrays import Ints
from pnt.base.utc import format_utc
from pnt.ephem.catalogue import STAND_IN_NUMBERS, StateTable
from pnt.ephem.geometry.earth import EarthOrientation

from .oem import BROADCAST_ORIGINATOR
from .state_tables import MAX_STEP_S, MIN_RECORDS

#: A covariance is written for one record in so many.
COVARIANCE_STEP = 3
#: The latest passes that fit within the reader's limits.
MOST_PASSES = 1_200


def format_oem(tables: Sequence[StateTable]) -> str:
    passes = [
        (table, rows)
        for table in tables
        for rows in np.split(
            np.arange(len(table.time_ns)),
            np.flatnonzero(np.diff(table.time_ns) > MAX_STEP_S * 10**9) + 1,
        )
    ]
    passes.sort(key=lambda each: each[0].time_ns[each[1][0]])
    lines = [
        "CCSDS_OEM_VERS = 2.0",
        "COMMENT Fitted to each satellite's broadcast states, and extrapolated over its pass.",
        f"CREATION_DATE = {_time(max(table.created_ns for table in tables))}",
        f"ORIGINATOR = {BROADCAST_ORIGINATOR}",
    ]
    for table, rows in passes[-MOST_PASSES:]:
        lines += _segment(table, rows)
    return "\n".join(lines) + "\n"


def _segment(table: StateTable, rows: Ints) -> Iterator[str]:
    time_ns = table.time_ns[rows]
    yield from ("", "META_START")
    if table.number not in STAND_IN_NUMBERS:
        yield f"COMMENT NORAD_CAT_ID = {table.number}"
    yield from (f"OBJECT_NAME = {table.name}", f"OBJECT_ID = {table.number}")
    yield from ("CENTER_NAME = EARTH", "REF_FRAME = ITRF", "TIME_SYSTEM = UTC")
    yield from (f"START_TIME = {_time(time_ns[0])}", f"STOP_TIME = {_time(time_ns[-1])}")
    yield from ("INTERPOLATION = LAGRANGE", f"INTERPOLATION_DEGREE = {MIN_RECORDS - 1}")
    yield from ("META_STOP", "")
    since_s = (time_ns - time_ns[0]) / 1e9
    path_km = make_interp_spline(since_s, table.position_teme_m[rows] / 1e3, MIN_RECORDS - 1)
    earth = EarthOrientation.at(int(time_ns[0]))
    states = earth.to_ecef(since_s, path_km(since_s), path_km(since_s, 1))
    for each_ns, at_km, at_km_s in zip(time_ns, *states, strict=True):
        numbers = *(f"{x:.6f}" for x in at_km), *(f"{v:.9f}" for v in at_km_s)
        yield " ".join([_time(each_ns), *numbers])
    yield from ("", "COVARIANCE_START")
    for row in rows[::COVARIANCE_STEP]:
        yield from (f"EPOCH = {_time(table.time_ns[row])}", "COV_REF_FRAME = RTN")
        for count, terms in enumerate(table.covariance[row] / 1e6, 1):
            yield " ".join(f"{term:.3e}" for term in terms[:count])
    yield "COVARIANCE_STOP"


def _time(time_ns: int) -> str:
    return format_utc(time_ns, 3).removesuffix("Z")
