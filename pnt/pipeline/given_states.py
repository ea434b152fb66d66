"""A fix from Doppler and satellite states that the user supplies: any constellation, no search."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pnt.base.arrays import Floats
from pnt.base.constants import LIGHT_M_S
from pnt.base.errors import InputError, RefusedError, file_errors
from pnt.base.notices import collected_warnings
from pnt.ephem.geometry.geodesy import ecef_from_geodetic, geodetic_from_ecef, local_axes
from pnt.estimator.estimate import estimate
from pnt.estimator.orbits import GivenOrbits
from pnt.estimator.problem import Link, Problem, Station
from pnt.records.fix import Fix, TrackIdentity
from pnt.records.observables import Observables
from pnt.records.settings import Settings

from .positioning.screening import screen

#: How far from under the satellites the receiver is sought: a low orbit's horizon, and more.
REACH_M = 4_000e3
GRID_POINTS = 41
#: A second place is a rival unless its misfit is this many times the best one's.
RIVAL_RATIO = 2.0
TIME_SCALE_TOLERANCE = 0.1


@file_errors()
def fix_from_states(
    *,
    time_s: ArrayLike,
    satellite: ArrayLike,
    doppler_hz: ArrayLike,
    carrier_hz: ArrayLike,
    position_ecef_m: ArrayLike,
    velocity_ecef_m_s: ArrayLike,
    doppler_sigma_hz: ArrayLike | None = None,
    epoch_ns: int = 0,
    near: Sequence[float] | None = None,
    height_m: float | None = None,
    orbit_sigma_m: float = 100.0,
    time_sigma_s: float = 0.1,
    steady_carriers: bool = False,
) -> Fix:
    """Locate a static receiver from one row per Doppler measurement.

    Each row has its time in seconds from `epoch_ns` (Unix nanoseconds), a satellite number, its
    Doppler (positive when approaching) and carrier in hertz, and that satellite's Earth-fixed
    position and velocity at that time, as arrays of shape (rows, 3). `doppler_sigma_hz` is
    estimated unless given. `steady_carriers` states that the satellites are on frequency and the
    receiver's oscillator is steady, so that one offset serves every row. The other options, the
    result and the errors are as for `fix`, but the two sigmas have fixed defaults.
    """
    settings = Settings(
        near, height_m, "doppler", orbit_sigma_m=orbit_sigma_m, time_sigma_s=time_sigma_s
    )
    try:
        scalars = np.broadcast_arrays(time_s, satellite, doppler_hz, carrier_hz)
        table = np.column_stack([*scalars, position_ecef_m, velocity_ecef_m_s]).astype(np.float64)
        sigma_hz = np.broadcast_to(np.asarray(doppler_sigma_hz, np.float64), len(table))
    except ValueError as error:
        raise InputError(f"The columns must be numbers, of equal length: {error}") from error
    if table.shape[1] != 10 or len(table) < 5 or not np.isfinite(table).all():
        raise InputError(
            "Give five or more rows of finite numbers, with states of shape (rows, 3)."
        )
    order = np.argsort(table[:, 0], kind="stable")
    (times_s, numbers, dopplers_hz, carriers_hz), states = table[order, :4].T, table[order, 4:]
    if (carriers_hz <= 0).any() or (np.linalg.norm(states[:, :3], axis=1) < 6.4e6).any():
        raise InputError(
            "Carriers must be in hertz, and positions in metres from the Earth's centre."
        )

    _check_time_scale(times_s, numbers, states)
    whole_s = int(times_s[0])
    epoch_ns, times_s, numbers = (
        epoch_ns + whole_s * 10**9,
        times_s - whole_s,
        numbers.astype(np.int64),
    )
    blank = np.full(len(table), np.nan)
    observables = Observables(
        epoch_ns + np.round(times_s * 1e9).astype(np.int64), numbers.astype(np.str_), carriers_hz,
        dopplers_hz, sigma_hz[order], blank, blank, blank, numbers,
    )  # fmt: skip
    with collected_warnings() as warnings:
        links = tuple(Link(arc, int(arc.label)) for arc in screen(observables, epoch_ns))
        start_m = _rough_place(
            -dopplers_hz * LIGHT_M_S / carriers_hz, states, near, height_m or 0.0
        )
        orbits = GivenOrbits(
            epoch_ns, numbers, times_s, states[:, :3], states[:, 3:], orbit_sigma_m
        )
        problem = Problem(
            orbits,
            Station(links, start_m),
            settings.assumptions(),
            carriers="steady" if steady_carriers else "free",
        )
        solution = estimate(problem)
    used = set(solution.residuals.track[solution.residuals.used].tolist())
    tracks = (TrackIdentity(k.arc.label, k.satellite, 1.0, used=k.arc.label in used) for k in links)
    return solution.as_fix(
        settings, tracks=tuple(tracks), score_map=np.empty((0, 3)), warnings=tuple(warnings)
    )


def _check_time_scale(times_s: Floats, numbers: Floats, states: Floats) -> None:
    """Refuse times that disagree with how far the satellites move from row to row."""
    order = np.lexsort((times_s, numbers))
    steps_s = np.diff(times_s[order])
    moved_m = np.linalg.norm(np.diff(states[order, :3], axis=0), axis=1)
    expected_m = np.linalg.norm(states[order[1:], 3:], axis=1) * steps_s
    comparable = (np.diff(numbers[order]) == 0) & (expected_m > 0) & (moved_m < REACH_M)
    ratio = np.median(moved_m[comparable] / expected_m[comparable]) if comparable.any() else 1.0
    if abs(ratio - 1) > TIME_SCALE_TOLERANCE:
        raise InputError(
            f"The satellites move {ratio:.3g} times as far as their velocities and `time_s` imply."
            " Times must be in seconds, and velocities in metres per second."
        )


def _rough_place(
    rate_m_s: Floats, states: Floats, near: Sequence[float] | None, height_m: float
) -> Floats:
    """The best place on ever finer grids. One pass fits its own mirror image: refuse that."""
    rows = slice(None, None, len(states) // 200 + 1)
    rate_m_s, states = rate_m_s[rows], states[rows]
    if near is not None:
        centre_m, reach_m = ecef_from_geodetic(near[0], near[1], height_m), (*near, 100.0)[2] * 1e3
        return _descend(centre_m, reach_m, rate_m_s, states, height_m)[0]
    best_m, misfit = _descend(states[:, :3].mean(axis=0), REACH_M, rate_m_s, states, height_m)
    normal = np.cross(*states[len(states) // 2].reshape(2, 3))
    mirror_m = best_m - 2 * normal * (best_m @ normal) / (normal @ normal)
    apart_m = float(np.linalg.norm(mirror_m - best_m))
    rival_m, rival_misfit = _descend(mirror_m, apart_m / 3, rate_m_s, states, height_m)
    if max(misfit, rival_misfit) < RIVAL_RATIO * min(misfit, rival_misfit):
        raise RefusedError("Places on both sides of the satellites' track fit alike. Give `near`.")
    return best_m if misfit < rival_misfit else rival_m


def _descend(
    centre_m: Floats, reach_m: float, rate_m_s: Floats, states: Floats, height_m: float
) -> tuple[Floats, float]:
    steps = np.linspace(-1, 1, GRID_POINTS)
    grid = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    while True:
        lat_deg, lon_deg, _ = geodetic_from_ecef(centre_m)
        plane_m = (
            ecef_from_geodetic(lat_deg, lon_deg, 0.0)
            + reach_m * grid @ local_axes(lat_deg, lon_deg)[:2]
        )
        places_m = ecef_from_geodetic(*geodetic_from_ecef(plane_m)[:2], height_m)
        sight_m = states[:, :3] - places_m[:, None]
        residual = rate_m_s - (sight_m * states[:, 3:]).sum(axis=-1) / np.linalg.norm(
            sight_m, axis=-1
        )
        misfit = np.abs(residual - np.median(residual, axis=1, keepdims=True)).mean(axis=1)
        centre_m, reach_m = places_m[misfit.argmin()], reach_m / 5
        if reach_m < 2e3:
            return centre_m, float(misfit.min())
