"""The filter's other variables, as users ask for them: orbits, carriers, LNBs and a reference."""

import logging
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pnt.base.arrays import Floats, groups
from pnt.base.constants import LIGHT_M_S
from pnt.base.uncertainty import radius_95_m
from pnt.ephem.orbits.error import MEAN_MOTION_RAD_S, SGP4_CROSS_M, SGP4_RADIAL_M
from pnt.ephem.orbits.modes import NOMINAL_SPEED_M_S, Mode
from pnt.records.estimates import Estimates, LnbState, PassErrors, ReferenceState, Velocity

from .filtering.ekf import Retirement
from .filtering.solver import Solver
from .model.measurements import Observable
from .model.state import NO_VARIABLE

log = logging.getLogger(__name__)

#: A motion is undetermined when the velocity's 95% radius is over this share of the speed, which
#: leaves the heading 30 degrees in doubt, and over a walking pace.
DOUBTFUL_SPEED_SHARE, WALKING_M_S = 0.5, 1.5
#: The rest of an orbit's error at the middle of a pass, as sums of modes. See `mode_shapes`.
_SUMS: Mapping[str, Mapping[Mode, float]] = {
    "radial_{}m": {Mode.SEMI_MAJOR: 1.0, Mode.RADIAL: 1.0},
    "cross_track_{}m": {Mode.CROSS: 1.0},
    "along_track_rate_{}m_s": {
        Mode.SEMI_MAJOR: -1.5 * MEAN_MOTION_RAD_S,
        Mode.RADIAL: -2 * MEAN_MOTION_RAD_S,
    },
    "radial_rate_{}m_s": {Mode.RADIAL_RATE: MEAN_MOTION_RAD_S},
    "cross_track_rate_{}m_s": {Mode.CROSS_RATE: MEAN_MOTION_RAD_S},
}
#: By `Mode`: what SGP4 itself leaves out, which the filter's priors do not hold.
_SGP4_M = np.array([0, 0, SGP4_RADIAL_M, SGP4_RADIAL_M, SGP4_CROSS_M, SGP4_CROSS_M])


def by_products(solver: Solver, considered: Floats) -> Estimates:
    """`considered` is the consider covariance of the core variables."""
    passes = range(len(solver.unknowns.passes))
    errors = sorted((_satellite_error(solver, n) for n in passes), key=lambda e: e.time_ns)
    data = solver.data
    used = (data.station == 1) & ~solver.noises.jumped[-len(data) :]
    return Estimates(
        tuple(errors),
        tuple(_lnbs(solver, 0, considered)),
        _reference(solver, considered) if solver.model.problem.reference else None,
        _velocity(solver, considered) if solver.model.problem.assumed.moving else None,
        frozenset(data.links[link].arc.label for link in np.unique(data.link[used])),
    )


def warn_of_motion(solver: Solver, considered: Floats) -> None:
    track, level = solver.result.smoothed, solver.unknowns.velocity[:2]
    doubt_m_s = np.median(radius_95_m((track.covariance + considered)[:, level][:, :, level]))
    speed_m_s = np.median(np.linalg.norm(track.mean[:, level], axis=1))
    if doubt_m_s > max(DOUBTFUL_SPEED_SHARE * speed_m_s, WALKING_M_S):
        log.warning(
            "The vehicle's motion is not determined: its velocity of %.1f m/s may be %.1f m/s off"
            " (95%%). Do not trust the path's heading or shape.",
            speed_m_s,
            doubt_m_s,
        )


def _satellite_error(solver: Solver, index: int) -> PassErrors:
    data, unknowns = solver.data, solver.unknowns
    rows, error = unknowns.passes[index], unknowns.orbit_errors[index]
    satellite, orbit = data.links[data.link[rows[0]]].satellite, unknowns.orbit[rows[0]]
    retired = solver.result.retirements[int(data.epoch[rows[-1]])]
    _, velocity_m_s = solver.model.problem.orbits.states_teme(
        satellite, data.epochs_s[data.epoch[rows[:1]]]
    )
    pace = float(np.linalg.norm(velocity_m_s)) / NOMINAL_SPEED_M_S
    shared = dict(zip(unknowns.common_lag, pace * unknowns.common_lag_m[rows[0]], strict=True))
    ahead_m, sigma_m = _sum(solver, retired, {orbit[Mode.ALONG]: pace, **shared})
    values: dict[str, Any] = {
        "along_track_m": ahead_m - error.ahead_m,
        "along_track_sigma_m": sigma_m,
    }
    for name, modes in _SUMS.items():
        value, sigma = _sum(solver, retired, {orbit[m]: w for m, w in modes.items()})
        by_sgp4 = error.by_sgp4 * math.hypot(*(_SGP4_M[m] * w for m, w in modes.items()))
        values |= {name.format(""): value, name.format("sigma_"): math.hypot(sigma, by_sgp4)}
    dopplers = rows[data.kind[rows] == Observable.DOPPLER]
    if dopplers.size and unknowns.carrier[dopplers[-1]] != NO_VARIABLE:
        values |= _carrier(solver, int(dopplers[-1]))
    own = rows[data.station[rows] == data.station[rows].min()]
    times_s = data.time_s[own].mean(), data.time_s[own].max()
    return PassErrors(satellite, *(_time_ns(solver, t) for t in times_s), **values)


def _carrier(solver: Solver, row: int) -> dict[str, float]:
    """Its own wander and the one that it shares with the frames, together."""
    unknowns, epoch = solver.unknowns, int(solver.data.epoch[row])
    retired, hz_per_m_s = solver.result.retirements[epoch], -solver.data.carrier_hz[row] / LIGHT_M_S
    offsets = unknowns.carrier[row], unknowns.oscillator[1, row]
    drifts = unknowns.carrier_drift[row], unknowns.oscillator[2, row]
    values: dict[str, float] = {}
    for name, variables in ("carrier_offset_{}hz", offsets), ("carrier_drift_{}hz_s", drifts):
        value, sigma = _sum(solver, retired, dict.fromkeys(variables, hz_per_m_s))
        values |= {name.format(""): value, name.format("sigma_"): sigma}
    # The sigma of a sum of variances, from that of each one's logarithm.
    variance, log_variance = np.transpose(
        [solver.noises.process_noise(variable) for variable in drifts if variable != NO_VARIABLE]
    )
    walk, doubt = np.sqrt([variance.sum(), variance**2 @ log_variance / variance.sum() / 4])
    return values | {
        "carrier_walk_hz_s": float(-hz_per_m_s * walk),
        "carrier_walk_sigma_hz_s": float(-hz_per_m_s * doubt),
    }


def _sum(solver: Solver, retired: Retirement, terms: Mapping[int, float]) -> tuple[float, float]:
    """A weighted sum of variables, and its sigma.

    The consider covariance is known for the core alone, so the others' variance is widened as the
    core's is for the few passes that the errors' scale is judged from.
    """
    weights = np.array([terms.get(variable, 0.0) for variable in retired.variables.tolist()])
    passes = max(len(solver.unknowns.passes), 2)
    variance = weights @ retired.covariance @ weights * passes / (passes - 1)
    value = sum(solver.estimate.final[v] * w for v, w in terms.items() if v != NO_VARIABLE)
    return float(value), math.sqrt(abs(variance))


def _core_sum(
    solver: Solver, epoch: int, terms: Mapping[int, float], considered: Floats
) -> tuple[float, float]:
    track = solver.result.smoothed
    weights = np.array([terms.get(variable, 0.0) for variable in range(solver.layout.core_size)])
    variance = weights @ (track.covariance[epoch] + considered) @ weights
    return float(weights @ track.mean[epoch]), math.sqrt(abs(variance))


def _lnbs(solver: Solver, station: int, considered: Floats) -> Iterator[LnbState]:
    data, unknowns = solver.data, solver.unknowns
    for *_, row in groups(data.lnb, data.of(Observable.DOPPLER) & (data.station == station)):
        epoch, drift = data.epoch[row], unknowns.lnb_drift[row]
        offset_hz = _core_sum(solver, epoch, {unknowns.lnb[row]: 1.0}, considered)
        drift_hz_s = _core_sum(solver, epoch, {drift: 1.0}, considered)
        label, time_ns = data.links[data.link[row]].arc.lnb, _time_ns(solver, data.time_s[row])
        yield LnbState(
            label, time_ns, *offset_hz, *(None, None) if drift == NO_VARIABLE else drift_hz_s
        )


def _reference(solver: Solver, considered: Floats) -> ReferenceState:
    data, (rover, own) = solver.data, solver.unknowns.clocks
    row = np.flatnonzero(data.station == 0)[-1]
    time_s, lag_s, stations = data.time_s[row], data.lag_s[row], solver.model.problem.stations
    both = {own.time: 1.0, own.time_rate: time_s, own.phase: 1 / LIGHT_M_S}
    ours = {rover.phase: -1 / LIGHT_M_S, rover.drift: -lag_s / LIGHT_M_S}
    # The two clocks' epochs were matched by first guesses, which were this much out.
    unmatched_s, _ = _core_sum(solver, data.epoch[row], both | ours, considered)
    unmatched_s -= stations[1].clock_bias_s - stations[0].clock_bias_s
    both[own.drift] = (lag_s + unmatched_s) / LIGHT_M_S
    bias, lead = both | {rover.time: 1.0, rover.time_rate: time_s}, both | ours
    return ReferenceState(
        *_core_sum(solver, data.epoch[row], bias, considered),
        *_core_sum(solver, data.epoch[row], lead, considered),
        tuple(_lnbs(solver, 1, considered)),
    )


def _velocity(solver: Solver, considered: Floats) -> Velocity:
    epoch = solver.data.epoch[solver.data.station == 0][-1]
    axes = [_core_sum(solver, epoch, {v: 1.0}, considered) for v in solver.unknowns.velocity]
    return Velocity(*zip(*axes, strict=True))


def _time_ns(solver: Solver, time_s: float) -> int:
    return solver.model.problem.orbits.epoch_ns + round(1e9 * time_s)
