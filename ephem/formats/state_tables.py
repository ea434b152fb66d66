"""What the SpaceX and OEM readers share: checking tables of states, joining and rotating them."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from pnt.base.arrays import Floats, Ints
from pnt.base.constants import HOUR_NS
from pnt.ephem.catalogue import StateTable
from pnt.ephem.geometry.earth import EarthOrientation

#: Interpolating positions to a centimetre takes a polynomial of degree 7 ...
MIN_RECORDS = 8
#: ... through records no further apart than this.
MAX_STEP_S = 300
#: A step of the positions and the mean of its two velocities differ by (n dt)^2 / 12 of the speed,
#: which is 1% at the longest step. More than this means a damaged record.
MAX_SPEED_MISMATCH = 0.02
MAX_VALUE = 1e12
#: Two tables are one path if joining them moves it by no more than this. At a record a minute, a
#: burn of 0.1 m/s at the join does.
MAX_JOIN_ERROR_M = 0.5
_COLUMNS = "time_ns", "position_teme_m", "covariance"


def check_states(time_ns: Ints, states_km: Floats) -> None:
    """Raise ValueError unless these positions and velocities, (records, 6), can be interpolated."""
    steps_s = np.diff(time_ns)[:, None] / 1e9
    if steps_s.min() <= 0 or steps_s.max() > MAX_STEP_S:
        raise ValueError(f"records are out of order or more than {MAX_STEP_S} s apart")
    if not np.all(np.abs(states_km) < MAX_VALUE):
        raise ValueError("a value is out of range")
    mean_km_s = (states_km[1:, 3:] + states_km[:-1, 3:]) / 2
    mismatch_km_s = np.linalg.norm(np.diff(states_km[:, :3], axis=0) / steps_s - mean_km_s, axis=1)
    if np.any(mismatch_km_s >= MAX_SPEED_MISMATCH * np.linalg.norm(mean_km_s, axis=1)):
        raise ValueError("its positions do not follow from its velocities")


def joined(tables: list[StateTable]) -> list[StateTable]:
    """With each run of a satellite's tables that continue one another smoothly made into one."""
    runs: list[list[StateTable]] = []
    for table in sorted(tables, key=lambda t: (t.number, t.created_ns, t.time_ns[0])):
        if runs and (rest := _continuation(runs[-1][-1], table)):
            runs[-1].append(rest)
        else:
            runs.append([table])
    return [_end_to_end(run) for run in runs]


def _continuation(table: StateTable, following: StateTable) -> StateTable | None:
    """The records of one table that carry on from another, if the path is smooth through them."""
    from scipy.interpolate import make_interp_spline

    if (table.number, table.created_ns) != (following.number, following.created_ns):
        return None
    end_ns, step_ns = table.time_ns[-1], np.diff(following.time_ns).max()
    first = np.searchsorted(following.time_ns, end_ns + step_ns // 4, "right")
    rest = _records(following, slice(first, None))
    if len(rest.time_ns) < MIN_RECORDS - 1 or rest.time_ns[0] - end_ns > 2 * step_ns:
        return None

    def path_m(records: StateTable, time_ns: Ints) -> Floats:
        nodes_s, degree = (
            (records.time_ns - end_ns) / 1e9,
            min(MIN_RECORDS, len(records.time_ns)) - 1,
        )
        spline = make_interp_spline(nodes_s, records.position_teme_m, degree)
        return np.asarray(spline((time_ns - end_ns) / 1e9))

    before = _records(table, slice(-MIN_RECORDS, None))
    after = _records(following, slice(max(first - 1, 0), first + MIN_RECORDS))
    whole = _end_to_end([before, _records(rest, slice(MIN_RECORDS))])
    for own in before, after:
        between_ns = own.time_ns[:-1] + np.diff(own.time_ns) // 2
        moved_m = path_m(whole, between_ns) - path_m(own, between_ns)
        if np.linalg.norm(moved_m, axis=1).max() > MAX_JOIN_ERROR_M:
            return None
    return rest


def _records(table: StateTable, rows: slice) -> StateTable:
    return replace(table, **{name: getattr(table, name)[rows] for name in _COLUMNS})


def _end_to_end(tables: list[StateTable]) -> StateTable:
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(table, name) for table in tables]) for name in _COLUMNS
    }
    return replace(tables[0], **columns)


def covariances_m2(triangles_km2: Floats) -> Floats:
    """Matrices, (records, 6, 6), from the 21 terms of each one's lower triangle."""
    rows, columns = np.tril_indices(6)
    if not np.all(np.abs(triangles_km2) < MAX_VALUE) or triangles_km2[:, rows == columns].min() < 0:
        raise ValueError("a value is out of range")
    covariance = np.empty((len(triangles_km2), 6, 6))
    covariance[:, rows, columns] = covariance[:, columns, rows] = 1e6 * triangles_km2
    return covariance


def teme_from_gcrf(time_ns: Ints) -> Floats:
    """Rotations, (times, 3, 3). Interpolating precession and nutation hourly costs under 1 mm."""
    hours, past_ns = np.divmod(time_ns, HOUR_NS)
    nodes = np.array([_rotation_at(hour) for hour in range(hours[0], hours[-1] + 2)])
    before, after = nodes[hours - hours[0]], nodes[hours - hours[0] + 1]
    return np.asarray(before + (past_ns / HOUR_NS)[:, None, None] * (after - before))


def teme_from_eme2000(time_ns: Ints) -> Floats:
    """EME2000 is 23 milliarcseconds from the GCRF, which is 0.8 m at a Starlink's height."""
    from skyfield.framelib import ICRS_to_J2000

    return np.asarray(teme_from_gcrf(time_ns) @ ICRS_to_J2000.T)


def teme_from_itrf(time_ns: Ints) -> Floats:
    """The Earth's orientation is taken anew each hour, over which it holds to 3 cm."""
    hours, past_ns = np.divmod(time_ns, HOUR_NS)
    rotations = [
        EarthOrientation.at(hour * HOUR_NS).rotation(past_ns[hours == hour] / 1e9).mT
        for hour in np.unique(hours).tolist()
    ]
    return np.concatenate(rotations)


@cache
def timescale() -> Any:
    # Imported here because skyfield is slow to load, and only these files need it.
    from skyfield.api import load

    return load.timescale(builtin=True)


@cache
def _rotation_at(unix_hour: int) -> Floats:
    from skyfield.sgp4lib import TEME

    return np.asarray(
        TEME.rotation_at(timescale().utc(1970, 1, 1 + unix_hour // 24, unix_hour % 24))
    )
