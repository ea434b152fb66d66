"""A fix from Doppler and satellite states that the user supplies: any constellation, no search."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pnt.base.arrays import Floats
from pnt.base.constants import LIGHT_M_S
from pnt.base.errors import InputError, file_errors
from pnt.base.notices import collected_warnings
from pnt.estimator.estimate import estimate
from pnt.estimator.orbits import GivenOrbits
from pnt.estimator.problem import Link, Problem, Station
from pnt.records.fix import Fix, TrackIdentity
from pnt.records.observables import Observables
from pnt.records.settings import Settings

from .positioning.rough_place import rough_place
from .positioning.screening import screen

#: What the satellites' and the receiver's oscillators may add to the misfit of a range rate.
OSCILLATORS_M_S = 5.0
#: Two states further apart than this are of different passes.
REACH_M = 4_000e3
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
        rate_m_s, assumed = -dopplers_hz * LIGHT_M_S / carriers_hz, settings.assumptions()
        floor_m_s = 1.0 if steady_carriers else OSCILLATORS_M_S
        start_m = rough_place(
            rate_m_s, states, assumed.near, height_m or 0.0, floor_m_s
        ).position_ecef_m
        orbits = GivenOrbits(
            epoch_ns, numbers, times_s, states[:, :3], states[:, 3:], orbit_sigma_m
        )
        problem = Problem(
            orbits,
            Station(links, start_m),
            assumed,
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
