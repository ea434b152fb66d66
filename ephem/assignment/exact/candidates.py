"""Every way to explain each track from one place, each as a linearised likelihood.

The variables are the `Shared` unknowns, then one satellite's orbit modes and carrier errors.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.special import chdtri

from pnt.base.arrays import Floats, Ints, Mask
from pnt.base.constants import FRAME_M, PASS_GAP_S
from pnt.ephem.assignment.coarse.footprints import LOWEST_SIN_ELEVATION
from pnt.ephem.assignment.sky import KIND_CARRIERS, SkyView, sin_elevation
from pnt.ephem.assignment.tracks.curves import CARRIER, FRAMES, Curve
from pnt.ephem.assignment.tracks.disturbance import VEHICLE_SPEED_M_S
from pnt.ephem.assignment.tracks.passes import (
    GATE_SIGMAS,
    TAIL_SIGMAS,
    TYPICAL_SPEED_M_S,
    Pass,
    pass_residual,
)
from pnt.ephem.geometry.sight import Observer, line_of_sight
from pnt.ephem.orbits.modes import NOMINAL_SPEED_M_S, Mode, mode_shapes

from .conditions import Condition, in_each_condition
from .shared import RoughFix, Shared

#: One satellite in a hundred is farther than this from a day-old element set: 450 km.
LATEST_S = 60.0
TRANSVERSE_TAIL_M = 3e3
MOST_CANDIDATES = 8
CPA_RANGE_PER_ALONG = 0.03  #: the sigma that each metre along the track adds to the range at CPA
LATE_SCALE_S, NAMED_BONUS = 1.0, 5.0  #: in a shortlist's cost: lateness, and being named already
#: Beams are dealt out every 15 s, so a track within this of another often continues it.
SAME_BEAM_S = 10.0
#: A satellite that is not in the catalogue may be anywhere in view: this sigma, along and across.
UNCATALOGUED_M = 400e3
#: It may also fly in any shell. Without this, all of them would seem to fit a pass overhead.
UNCATALOGUED_HEIGHT_M = 35e3
#: The chance that a true track fits its satellite so badly that it is judged on its misfit.
MISFIT_FALSE_ALARM = 1e-3
SATELLITE_VARIABLES = len(Mode) + 2
CATALOGUED, UNCATALOGUED = 0, 1


@dataclass(frozen=True, eq=False)
class Candidates:
    """One row for each track, candidate satellite and `Condition`."""

    information_matrix: Floats
    track: Ints
    visit: Ints  #: one satellite on one pass
    condition: Ints
    misfit: Floats  #: of a track apart: chi-square beyond the usual, with its satellite free
    crowded: Mask  #: (tracks,): too blurred for all the satellites that fit it to be listed
    adjacent: Mask  #: (tracks, tracks): within SAME_BEAM_S of each other
    satellite: Ints  #: (visits,): index in the constellation
    #: (visits, 2, kinds, SATELLITE_VARIABLES): prior sigmas, as CATALOGUED and as UNCATALOGUED.
    sigmas: Floats
    lag_scale_m: Floats  #: (visits, 2): along the track, for each unit of the shared lags


@dataclass(frozen=True, eq=False)
class _CandidateFit:
    """One track against its candidates."""

    curve: Curve
    satellite: Ints
    residual: Floats  #: (candidates, numbers)
    design: Floats  #: (candidates, numbers, variables)
    arrival: Floats  #: (candidates, 2): range and range rate at the middle


def build_candidates(tracks: Sequence[Pass], sky: SkyView, shared: Shared) -> Candidates | None:
    """None when no track has a candidate. `tracks` are in order of time."""
    estimate = shared.estimate
    known_s = {estimate.names[arc]: shift_s for arc, shift_s in estimate.shift_s.items()}
    adjacent = _adjacency(tracks)
    shortlists = [
        _neighbours(track, compress(tracks, beside), sky, estimate)
        if track.is_short_arc
        else _shortlist(track, sky, shared, known_s)
        for track, beside in zip(tracks, adjacent, strict=True)
    ]
    visits, satellite, first_s = _visits(tracks, [index for index, _ in shortlists])
    fits = {
        row: _linearise(tracks[row].curve, sky, shared, index, shift_s, first_s[visits[row]])
        for row, (index, shift_s) in enumerate(shortlists)
        if index.size
    }
    if not fits:
        return None
    time_s = shared.middle_s - estimate.bias_s
    sigmas = _satellite_sigmas(sky.error_widths_m(satellite, time_s))
    phase_m, drift_m_s = _receiver_clock(
        [fit for row, fit in fits.items() if not tracks[row].is_short_arc], shared
    )
    loosest = np.diag(shared.prior_information(estimate.bias_sigma_s)[0])[:-1] ** -0.5
    parts = []
    for row, fit in fits.items():
        residual = fit.residual - _clock_part(fit, phase_m, drift_m_s, shared.middle_s)
        table = np.concatenate([fit.design, residual[..., None]], axis=-1)
        valid = np.isfinite(table).all(axis=(1, 2))
        table, visit = table[valid], visits[row][valid]
        tables, log_determinant = in_each_condition(table, fit.curve)
        information = tables.mT @ tables
        information[..., -1, -1] += log_determinant[:, None]
        loose = np.hstack([np.tile(loosest, (len(visit), 1)), sigmas[visit, UNCATALOGUED, -1]])
        condition, each = np.indices(tables.shape[:2]).reshape(2, -1)
        misfit = _misfit(tables[Condition.APART], loose)[each] * (condition == Condition.APART)
        track = np.full(len(each), row)
        parts.append((information[condition, each], track, visit[each], condition, misfit))
    matrix, track, visit, condition, misfit = map(np.concatenate, zip(*parts, strict=True))
    crowded = np.array([not track.is_sharp for track in tracks])
    lag_m = sky.lag_scale_m(satellite, time_s)
    return Candidates(
        matrix, track, visit, condition, misfit, crowded, adjacent, satellite, sigmas, lag_m
    )


def _shortlist(
    track: Pass, sky: SkyView, shared: Shared, known_s: dict[int, float]
) -> tuple[Ints, Floats]:
    """The satellites whose passes are most like a track's, and how far ahead each would be."""
    estimate, curve = shared.estimate, track.curve
    states = sky.over(estimate.position_m, 0.0, curve.time_s - estimate.bias_s)
    in_view = sin_elevation(states.position_m, estimate.position_m) > LOWEST_SIN_ELEVATION
    states = states.select(np.flatnonzero(in_view))
    late_s, far_m = pass_residual(track.curvature.value, states, estimate.position_m)[0].T
    travel_m = VEHICLE_SPEED_M_S * abs(curve.time_s - shared.middle_s) * shared.prior.moving
    spread_m = np.hypot(estimate.sigma_m, travel_m)
    cpa_time_sigma_s, cpa_range_sigma_m = np.sqrt(
        np.diag(track.covariance + track.shared @ track.shared.T)
    )
    cpa_time_sigma_s = np.linalg.norm(
        [cpa_time_sigma_s, spread_m / TYPICAL_SPEED_M_S, estimate.bias_sigma_s]
    )
    cpa_range_sigma_m = np.linalg.norm([cpa_range_sigma_m, spread_m, TRANSVERSE_TAIL_M])
    off = far_m / np.hypot(cpa_range_sigma_m, CPA_RANGE_PER_ALONG * TYPICAL_SPEED_M_S * late_s)
    cost = off**2 / 2 + np.log1p((late_s / np.hypot(cpa_time_sigma_s, LATE_SCALE_S)) ** 2)
    cost[(abs(off) > TAIL_SIGMAS) | (abs(late_s) > LATEST_S + TAIL_SIGMAS * cpa_time_sigma_s)] = (
        np.inf
    )
    cost[np.isin(states.index, list(known_s))] -= NAMED_BONUS
    cost[sky.constellation.numbers[states.index] == curve.satellite] = -np.inf
    rows = np.argsort(cost)[: min(MOST_CANDIDATES, int(np.sum(cost < np.inf)))]
    late_s = np.where(abs(late_s) > GATE_SIGMAS * cpa_time_sigma_s, late_s, 0.0)
    late_s = late_s.clip(-LATEST_S, LATEST_S)
    shift_s = [known_s.get(int(states.index[row]), late_s[row]) for row in rows]
    return states.index[rows], np.array(shift_s)


def _neighbours(
    short_arc: Pass, adjacent: Iterable[Pass], sky: SkyView, estimate: RoughFix
) -> tuple[Ints, Floats]:
    """A short arc is recognised only by its label, or as a satellite heard at about its time."""
    label = short_arc.curve.satellite
    index = None if label is None else sky.constellation.index_of(label)
    shift_s = {} if index is None else {index: 0.0}
    for arc in estimate.names.keys() & {track.curve.arc for track in adjacent}:
        shift_s[estimate.names[arc]] = estimate.shift_s.get(arc, 0.0)
    return np.array(list(shift_s), np.int64), np.array(list(shift_s.values()))


def _adjacency(tracks: Sequence[Pass]) -> Mask:
    first_s, last_s = np.transpose([track.curve.nodes_s[[0, -1]] for track in tracks])
    gap_s = first_s[:, None] - last_s
    return np.asarray(np.maximum(gap_s, gap_s.T) < SAME_BEAM_S)


def _visits(tracks: Sequence[Pass], shortlists: Sequence[Ints]) -> tuple[list[Ints], Ints, Floats]:
    """Each candidate's visit; and each visit's satellite and the time of its first track."""
    latest: dict[int, int] = {}
    satellite: list[int] = []
    first_s: list[float] = []
    visits = []
    for track, shortlist in zip(tracks, shortlists, strict=True):
        for index in shortlist.tolist():
            if index not in latest or track.curve.time_s - first_s[latest[index]] > PASS_GAP_S:
                latest[index] = len(satellite)
                satellite.append(index)
                first_s.append(track.curve.time_s)
        visits.append(np.array([latest[index] for index in shortlist.tolist()], np.int64))
    return visits, np.array(satellite, np.int64), np.array(first_s)


def _linearise(
    curve: Curve, sky: SkyView, shared: Shared, satellite: Ints, shift_s: Floats, origin_s: Floats
) -> _CandidateFit:
    estimate, earth = shared.estimate, sky.constellation.earth
    nodes_s = np.append(curve.nodes_s, curve.time_s)
    time_s = nodes_s - estimate.bias_s
    # A late satellite is late along its orbit only: the Earth has turned as usual.
    orbit_s = time_s + shift_s[:, None]
    teme = sky.path(satellite, orbit_s.min() - 1, orbit_s.max() + 1).states(orbit_s)
    position_m, velocity_m_s = (earth.rotation(time_s) @ np.array(teme)[..., None]).reshape(
        2, -1, 3
    )
    observer = Observer(
        estimate.position_m[None], np.zeros((1, 3)), shared.axes[2:], np.array([shared.height_m])
    )
    sight = line_of_sight(position_m, velocity_m_s, observer, earth.spin_ecef_rad_s)
    modes_m, _ = mode_shapes(position_m, velocity_m_s, (nodes_s - origin_s[:, None]).ravel())
    by_mode = (modes_m @ sight.direction[..., None]).reshape(*orbit_s.shape, -1)[:, :-1]
    range_m, rate_m_s = sight.range_m.reshape(orbit_s.shape), sight.rate_m_s.reshape(orbit_s.shape)
    direction = sight.direction.reshape(*orbit_s.shape, 3)

    weights = curve.weights.sum(axis=1)
    since_s = curve.nodes_s - origin_s[:, None]
    by_carrier = curve.weights[:, CARRIER] @ np.stack([since_s, since_s**2 / 2], axis=-1)
    by_lag = by_mode[..., [Mode.ALONG]] * sky.lag_scale_m(satellite, time_s[-1])[:, None]
    design = [
        shared.design(curve, direction[:, :-1], rate_m_s[:, :-1], by_lag),
        weights @ by_mode,
        by_carrier,
    ]
    # The along-track variable is the whole error, not what is left after this shift.
    unshifted_m = range_m[:, :-1] - by_mode[..., Mode.ALONG] * NOMINAL_SPEED_M_S * shift_s[:, None]
    residual = curve.measured - unshifted_m @ weights.T
    arrival = np.column_stack([range_m[:, -1], rate_m_s[:, -1]])
    return _CandidateFit(curve, satellite, residual, np.concatenate(design, axis=-1), arrival)


def _receiver_clock(fits: Sequence[_CandidateFit], shared: Shared) -> tuple[float, float]:
    """Phase and drift from arrival times on the GPS grid, well enough to count whole frames."""
    timed = [fit for fit in fits if fit.curve.arrival is not None]
    if not timed:
        return 0.0, 0.0
    names = shared.estimate.names
    timed = [fit for fit in timed if fit.curve.arrival and fit.curve.arc in names] or timed
    rows = [np.argmax(fit.satellite == names.get(fit.curve.arc)) for fit in timed]
    modelled = np.array([fit.arrival[row] for fit, row in zip(timed, rows, strict=True)])
    excess = np.nan_to_num(np.array([fit.curve.arrival for fit in timed]) - modelled)
    drift_m_s = float(np.median(excess[:, 1]))
    time_s = np.array([fit.curve.time_s for fit in timed]) - shared.middle_s
    turns = np.exp(2j * np.pi * (excess[:, 0] - drift_m_s * time_s) / FRAME_M)
    return float(np.angle(turns.sum())) / (2 * np.pi) * FRAME_M, drift_m_s


def _clock_part(fit: _CandidateFit, phase_m: float, drift_m_s: float, middle_s: float) -> Floats:
    """What the receiver's clock and whole frames add to a track's numbers."""
    curve = fit.curve
    if curve.arrival is None:
        return np.zeros_like(fit.residual)
    middle_m = fit.arrival[:, :1] + phase_m + drift_m_s * (curve.time_s - middle_s)
    frames_m = FRAME_M * np.round((curve.arrival[0] - middle_m) / FRAME_M)
    clock_m = phase_m + drift_m_s * (curve.nodes_s - middle_s) + frames_m
    return np.asarray(clock_m @ curve.weights[:, FRAMES].T)


def _misfit(table: Floats, sigma: Floats) -> Floats:
    axes, size, _ = np.linalg.svd(table[..., :-1] * sigma[:, None], full_matrices=False)
    residual = table[..., -1]
    along = (residual[:, None] @ axes)[:, 0]
    square = np.sum(residual**2, axis=1) - np.sum(along**2 * size**2 / (1 + size**2), axis=1)
    return np.asarray(np.maximum(square - chdtri(table.shape[1], MISFIT_FALSE_ALARM), 0))


def _satellite_sigmas(widths_m: Floats) -> Floats:
    modes_m = widths_m[..., [0, 1, 1, 1, 2, 2]]  # along, radial and cross, in the order of `Mode`
    carriers = np.tile(KIND_CARRIERS, (len(widths_m), 1, 1))
    sigmas = np.stack([np.concatenate([modes_m, carriers], axis=-1)] * 2, axis=1)
    sigmas[:, UNCATALOGUED][..., [Mode.ALONG, Mode.CROSS]] = UNCATALOGUED_M
    sigmas[:, UNCATALOGUED, :, Mode.SEMI_MAJOR] = UNCATALOGUED_HEIGHT_M
    return sigmas
