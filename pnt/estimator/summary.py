"""From the filter's variables to the quantities that users ask for."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pnt.base.arrays import Floats, Ints, groups
from pnt.base.constants import FRAME_S, LIGHT_M_S
from pnt.base.uncertainty import SIGMAS_95, radius_95_m
from pnt.ephem.assumptions import Assumptions
from pnt.ephem.geometry.geodesy import geodetic_from_ecef, local_axes
from pnt.records.estimates import Estimates
from pnt.records.fix import Dop, Fix, History, Limits, Residuals
from pnt.records.settings import Settings

from .by_products import by_products
from .filtering.ekf import CoreTrack, influence_of
from .filtering.solver import Solver
from .model.measurements import Observable
from .model.state import NO_VARIABLE
from .uncertainty.consider import consider_covariance
from .uncertainty.limits import limits
from .uncertainty.stated import Unstated, unstated

#: The data have told something when they leave less than this share of its prior variance.
INFORMED_SHARE = 0.5
TCXO_ERROR = 1e-6


@dataclass(frozen=True)
class ClockSummary:
    bias_s: float | None
    bias_sigma_s: float | None
    drift: float | None
    phase_s: float | None
    phase_sigma_s: float | None
    resolved: bool
    #: Of the bias against the time tags, whichever instant those mark. None without tagged ranges.
    tag_sigma_s: float | None = None


@dataclass(frozen=True, eq=False)
class Marginal:
    """A capture's part in a fix: its east, north, height, time and the catalogue's lags."""

    mean: Floats
    covariance: Floats
    consider_covariance: Floats  #: what the learned noises and the names add
    prior_mean: Floats
    prior_variance: Floats
    stamped: bool  #: the time's prior is that of a computer's stamp


@dataclass(frozen=True, eq=False)
class Solution:
    """What the estimator makes of one problem. The history's last row is the answer."""

    history: History
    covariance_enu_m2: Floats
    clock: ClockSummary
    residuals: Residuals
    dop: Dop
    consistency: float
    marginal: Marginal
    limits: Limits
    unstated: Unstated
    estimates: Estimates

    def as_fix(self, settings: Settings, **context: Any) -> Fix:
        """`context` holds the fields of a `Fix` that the estimator knows nothing of."""
        history, clock = self.history, self.clock
        return Fix(
            time_ns=int(history.time_ns[-1]),
            lat_deg=float(history.lat_deg[-1]),
            lon_deg=float(history.lon_deg[-1]),
            height_m=float(history.height_m[-1]),
            horizontal_95_m=float(history.horizontal_95_m[-1]),
            vertical_95_m=float(history.vertical_95_m[-1]),
            covariance_enu_m2=self.covariance_enu_m2,
            clock_bias_s=clock.bias_s,
            clock_bias_sigma_s=clock.bias_sigma_s,
            clock_drift=clock.drift,
            clock_phase_s=clock.phase_s,
            clock_phase_sigma_s=clock.phase_sigma_s,
            clock_resolved=clock.resolved,
            use=settings.use,
            sat_clock=settings.sat_clock,
            motion=settings.motion,
            dop=self.dop,
            consistency=self.consistency,
            history=history,
            residuals=self.residuals,
            limits=self.limits if settings.at is None else None,
            site_given=settings.at is not None,
            satellite_errors=self.estimates.satellite_errors,
            lnbs=self.estimates.lnbs,
            reference=self.estimates.reference,
            velocity=self.estimates.velocity,
            **context,
        )


def solution(solver: Solver) -> Solution:
    influence = influence_of(solver.layout, solver.result)
    considered = consider_covariance(solver, influence)
    last, covariance_m2 = history(solver, considered)
    inliers = ~solver.noises.jumped[-len(solver.data) :]
    return Solution(
        last,
        covariance_m2,
        clock(solver, last, considered),
        residuals(solver),
        dop(solver),
        float(solver.result.normalised_innovation[inliers].mean()),
        _marginal(solver, considered),
        limits(solver, influence, considered),
        unstated(solver, considered),
        by_products(solver, considered),
    )


def _marginal(solver: Solver, considered: Floats) -> Marginal:
    unknowns, track = solver.unknowns, solver.result.filtered
    time = unknowns.clocks[0].time
    variables = np.array([*unknowns.position, time, *unknowns.common_lag])
    square = np.ix_(variables, variables)
    return Marginal(
        track.mean[-1, variables],
        track.covariance[-1][square],
        considered[square],
        solver.used_prior_mean[variables],
        solver.result.evidence.variance[solver.layout.birth_cell[variables]],
        solver.model.problem.assumed.time_sigma_s is None and time not in solver.resolved,
    )


def history(solver: Solver, considered: Floats) -> tuple[History, Floats]:
    """A vehicle's path, or a static receiver's last row; and the last covariance, east-north-up."""
    data, unknowns = solver.data, solver.unknowns
    track = solver.result.smoothed
    track = replace(track, covariance=track.covariance + considered)
    rows = np.array([rows[-1] for rows in groups(data.epoch, data.station == 0)])
    epoch = data.epoch[rows]
    if not solver.model.problem.assumed.moving:
        rows, epoch = rows[-1:], epoch[-1:]
    position, moves = unknowns.position, unknowns.velocity != NO_VARIABLE
    position_m, axes = solver.model.frame.to_ecef(track.mean[epoch][:, position])
    velocity_m_s = np.einsum("ra,rai->ri", track.mean[epoch][:, unknowns.velocity] * moves, axes)
    lat_deg, lon_deg, height_m = geodetic_from_ecef(
        position_m + velocity_m_s * data.lag_s[rows, None]
    )
    local = local_axes(lat_deg, lon_deg)
    to_local = local @ axes.mT
    covariance_m2 = to_local @ track.covariance[epoch][:, position][:, :, position] @ to_local.mT

    bias_s, bias_sigma_s = _combine(track, epoch, bias_weights(solver, rows))
    columns = History(
        time_ns=_time_ns(solver, rows),
        lat_deg=lat_deg,
        lon_deg=lon_deg,
        height_m=height_m,
        horizontal_95_m=radius_95_m(covariance_m2[:, :2, :2]),
        vertical_95_m=SIGMAS_95 * np.sqrt(np.abs(covariance_m2[:, 2, 2])),
        velocity_enu_m_s=np.einsum("rai,ri->ra", local, velocity_m_s),
        clock_bias_s=bias_s,
        clock_bias_sigma_s=bias_sigma_s,
    )
    return columns, covariance_m2[-1]


def clock(solver: Solver, columns: History, considered: Floats) -> ClockSummary:
    """The receiver's clock at the last epoch, as far as the data tell more than the priors did."""
    own = solver.unknowns.clocks[0]
    resolved = own.time in solver.resolved
    bias_s, sigma_s = float(columns.clock_bias_s[-1]), float(columns.clock_bias_sigma_s[-1])
    timed = resolved or is_informed(sigma_s, solver.model.problem.assumed)

    weights = _weights(solver, 1, {own.time_rate: 1.0, own.drift: 1 / LIGHT_M_S})
    (drift,), (drift_sigma,) = _combine(solver.result.filtered, np.array([-1]), weights)
    # A drift is worth reporting only when it is known better than a TCXO's is beforehand.
    rated = drift_sigma < TCXO_ERROR
    return ClockSummary(
        bias_s if timed else None,
        sigma_s if timed else None,
        float(drift) if rated else None,
        *_phase(solver),
        resolved,
        _tag_sigma_s(solver, considered) if own.counted else None,
    )


def is_informed(sigma_s: float, assumed: Assumptions) -> bool:
    """Whether the data have told something of the clock."""
    tagged = assumed.tagged_bias_s is not None
    return tagged or sigma_s**2 < INFORMED_SHARE * assumed.clock_sigma_s**2


def _tag_sigma_s(solver: Solver, considered: Floats) -> float:
    last = np.flatnonzero(solver.data.station == 0)[-1:]
    weights = bias_weights(solver, last)
    weights[:, solver.unknowns.tag_instant] = 1 / LIGHT_M_S
    track = solver.result.smoothed
    track = replace(track, covariance=track.covariance + considered)
    return float(_combine(track, solver.data.epoch[last], weights)[1][0])


def _phase(solver: Solver) -> tuple[float | None, float | None]:
    """The clock's bias less its whole frames, which pseudoranges on the GPS grid always give."""
    own, data = solver.unknowns.clocks[0], solver.data
    if not own.whole_frames:
        return None, None
    last = np.flatnonzero(data.station == 0)[-1:]
    terms: dict[int, Floats | float] = {own.phase: 1.0, own.drift: data.lag_s[last]}
    (phase_m,), (sigma_m,) = _combine(
        solver.result.smoothed, data.epoch[last], _weights(solver, 1, terms)
    )
    return math.remainder(phase_m / LIGHT_M_S, FRAME_S), float(sigma_m / LIGHT_M_S)


def residuals(solver: Solver) -> Residuals:
    data, evidence = solver.data, solver.result.evidence
    rows, offset = np.flatnonzero(data.station == 0), len(solver.layout.cell_epoch)
    east, north, up = _directions_enu(solver)[rows].T
    steps_hz = np.array([k.steps_hz for k in data.links])[data.link] * data.of(Observable.DOPPLER)
    return Residuals(
        time_ns=_time_ns(solver, rows),
        track=np.array([link.arc.label for link in data.links])[data.link[rows]],
        satellite=np.array([link.satellite for link in data.links])[data.link[rows]],
        kind=np.where(data.of(Observable.DOPPLER), "doppler", "pseudorange")[rows],
        measured=data.value[rows] + steps_hz[rows],
        residual=(evidence.variance * evidence.score)[offset + rows],
        sigma=np.sqrt(solver.noises.typical_variance[offset + rows]),
        used=~solver.noises.jumped[offset + rows],
        azimuth_deg=np.degrees(np.arctan2(east, north)) % 360,
        elevation_deg=np.degrees(np.arctan2(up, np.hypot(east, north))),
        tagged=data.of(Observable.TAGGED_RANGE)[rows],
    )


def dop(solver: Solver) -> Dop:
    tracks = groups(solver.data.link, solver.data.station == 0)
    ends = np.concatenate([rows[[0, -1]] for rows in tracks])
    design = np.column_stack([_directions_enu(solver)[ends], np.ones(len(ends))])
    if np.linalg.matrix_rank(design, tol=1e-6) < 4:
        return Dop(None, None, None)
    east, north, up, time = np.diag(np.linalg.inv(design.T @ design)).tolist()
    return Dop((east + north) ** 0.5, up**0.5, time**0.5)


def _directions_enu(solver: Solver) -> Floats:
    position_m, _ = solver.model.frame.to_ecef(
        solver.estimate.final[None, solver.unknowns.position]
    )
    lat_deg, lon_deg, _ = geodetic_from_ecef(position_m[0])
    return solver.linearisation.sight.direction @ local_axes(lat_deg, lon_deg).T


def _time_ns(solver: Solver, rows: Ints) -> Ints:
    elapsed_ns = np.round(solver.data.time_s[rows] * 1e9).astype(np.int64)
    return elapsed_ns + solver.model.problem.orbits.epoch_ns


def bias_weights(solver: Solver, rows: Ints) -> Floats:
    own, data = solver.unknowns.clocks[0], solver.data
    terms: dict[int, Floats | float] = {
        own.time: 1.0,
        own.time_rate: data.time_s[rows],
        own.phase: 1 / LIGHT_M_S,
        own.drift: data.lag_s[rows] / LIGHT_M_S,
    }
    return _weights(solver, len(rows), terms)


def _weights(solver: Solver, count: int, terms: dict[int, Floats | float]) -> Floats:
    weights = np.zeros((count, solver.layout.core_size))
    for variable, weight in terms.items():
        if variable != NO_VARIABLE:
            weights[:, variable] = weight
    return weights


def _combine(track: CoreTrack, epoch: Ints, weights: Floats) -> tuple[Floats, Floats]:
    """A weighted sum of core variables, and its sigma."""
    variance = np.einsum("ri,rij,rj->r", weights, track.covariance[epoch], weights)
    return (weights * track.mean[epoch]).sum(axis=1), np.sqrt(np.abs(variance))
