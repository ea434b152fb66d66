"""Every way to explain each track from one place, each as a linearised likelihood.

A form's variables are the `Shared` unknowns, then one satellite's orbit modes and carrier errors.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import chdtri

from ...base.arrays import Floats, Ints, Mask
from ...base.constants import FRAME_M, PASS_GAP_S
from ..geometry.sight import Observer, line_of_sight
from ..orbits.modes import NOMINAL_SPEED_M_S, Mode, mode_shapes
from .curves import CARRIER, FRAMES, Curve
from .disturbance import CLOCK_DRIFT_M_S, OWN_OFFSET_HZ, OWN_STEPS_HZ, VEHICLE_SPEED_M_S
from .footprints import LOWEST_SIN_ELEVATION
from .passes import TYPICAL_SPEED_M_S, Pass, pass_residual
from .series import absorb
from .shared import Estimate, Shared
from .sky import KIND_CARRIERS, Sky, sin_elevation

#: One satellite in a hundred is farther than this from a day-old element set: 450 km.
LATEST_S = 60.0
TRANSVERSE_TAIL_M = 3e3
MOST_CANDIDATES = 8
#: Beams are dealt out every 15 s, so a track within this of another often continues it.
SAME_BEAM_S = 10.0
#: A satellite that is not in the catalogue may be anywhere in view: this sigma, along and across.
STRANGER_M = 400e3
#: It may also fly in any shell. Without this, all strangers would seem to fit a pass overhead.
STRANGER_HEIGHT_M = 35e3
#: The chance that a true track fits its satellite so badly that it is judged on its misfit.
MISFIT_FALSE_ALARM = 1e-3
SATELLITE_VARIABLES = len(Mode) + 2
CATALOGUED, STRANGER = 0, 1


@dataclass(frozen=True, eq=False)
class Options:
    """One row for each track, candidate satellite and choice of offsets."""

    form: Floats
    track: Ints
    visit: Ints  #: one satellite on one pass
    #: The track has a frequency offset and an arrival phase of its own, not the shared ones.
    apart: Mask
    misfit: Floats  #: chi-square beyond the usual, with the satellite free to move
    crowded: Mask  #: (tracks,): too blurred for all the satellites that fit it to be listed
    adjacent: Mask  #: (tracks, tracks): within SAME_BEAM_S of each other
    satellite: Ints  #: (visits,): index in the constellation
    #: (visits, 2, kinds, SATELLITE_VARIABLES): prior sigmas, as CATALOGUED and as a STRANGER.
    sigmas: Floats
    lag_scale_m: Floats  #: (visits,): along the track, for each unit of the shared lag


@dataclass(frozen=True, eq=False)
class _Fit:
    """One track against its candidates."""

    curve: Curve
    satellite: Ints
    residual: Floats  #: (candidates, numbers)
    design: Floats  #: (candidates, numbers, variables)
    arrival: Floats  #: (candidates, 2): range and range rate at the middle


def build_options(tracks: Sequence[Pass], sky: Sky, shared: Shared) -> Options | None:
    """None when no track has a candidate. `tracks` are in order of time."""
    estimate = shared.estimate
    known_s = {estimate.names[arc]: shift_s for arc, shift_s in estimate.shift_s.items()}
    adjacent = _adjacency(tracks)
    shortlists = [
        _neighbours(track, compress(tracks, beside), sky, estimate)
        if track.is_scrap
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
        [fit for row, fit in fits.items() if not tracks[row].is_scrap], shared
    )
    loosest = np.diag(shared.prior_forms(estimate.bias_sigma_s)[0])[:-1] ** -0.5
    parts = []
    for row, fit in fits.items():
        residual = fit.residual - _clock_part(fit, phase_m, drift_m_s, shared.middle_s)
        table = np.concatenate([fit.design, residual[..., None]], axis=-1)
        valid = np.isfinite(table).all(axis=(1, 2))
        table, visit = table[valid], visits[row][valid]
        apart, log_determinant = _with_own_offsets(table, fit.curve)
        form = np.concatenate([table.mT @ table, apart.mT @ apart])
        form[len(table) :, -1, -1] += log_determinant
        loose = np.hstack([np.tile(loosest, (len(visit), 1)), sigmas[visit, STRANGER, -1]])
        flags, misfit = np.repeat([False, True], len(visit)), _misfit(apart, loose)
        parts.append((form, np.full(len(form), row), np.tile(visit, 2), flags, np.tile(misfit, 2)))
    form, track, visit, flags, misfit = map(np.concatenate, zip(*parts, strict=True))
    crowded = np.array([not track.is_sharp for track in tracks])
    lag_m = sky.lag_scale_m(satellite, time_s)
    return Options(form, track, visit, flags, misfit, crowded, adjacent, satellite, sigmas, lag_m)


def _shortlist(
    track: Pass, sky: Sky, shared: Shared, known_s: dict[int, float]
) -> tuple[Ints, Floats]:
    """The satellites whose passes are most like a track's, and how far ahead each would be."""
    estimate, curve = shared.estimate, track.curve
    motion = sky.over(estimate.position_m, 0.0, curve.time_s - estimate.bias_s)
    in_view = sin_elevation(motion.position_m, estimate.position_m) > LOWEST_SIN_ELEVATION
    motion = motion.select(np.flatnonzero(in_view))
    late_s, far_m = pass_residual(track.bend.value, motion, estimate.position_m)[0].T
    travel_m = VEHICLE_SPEED_M_S * abs(curve.time_s - shared.middle_s) * shared.prior.moving
    blur_m = np.hypot(estimate.sigma_m, travel_m)
    age_sigma_s, miss_sigma_m = np.sqrt(np.diag(track.covariance + track.shared @ track.shared.T))
    age_sigma_s = np.linalg.norm([age_sigma_s, blur_m / TYPICAL_SPEED_M_S, estimate.bias_sigma_s])
    miss_sigma_m = np.linalg.norm([miss_sigma_m, blur_m, TRANSVERSE_TAIL_M])
    off = far_m / np.hypot(miss_sigma_m, 0.03 * TYPICAL_SPEED_M_S * late_s)
    cost = off**2 / 2 + np.log1p((late_s / np.hypot(age_sigma_s, 1.0)) ** 2)
    cost[(np.abs(off) > 4) | (np.abs(late_s) > LATEST_S + 4 * age_sigma_s)] = np.inf
    cost[np.isin(motion.index, list(known_s))] -= 5.0
    cost[sky.constellation.numbers[motion.index] == curve.satellite] = -np.inf
    rows = np.argsort(cost)[: min(MOST_CANDIDATES, int(np.sum(cost < np.inf)))]
    late_s = np.where(np.abs(late_s) > 3 * age_sigma_s, late_s, 0.0).clip(-LATEST_S, LATEST_S)
    shift_s = [known_s.get(int(motion.index[row]), late_s[row]) for row in rows]
    return motion.index[rows], np.array(shift_s)


def _neighbours(
    scrap: Pass, adjacent: Iterable[Pass], sky: Sky, estimate: Estimate
) -> tuple[Ints, Floats]:
    """A scrap can be recognised only by its label, or as a satellite heard at about its time."""
    label = scrap.curve.satellite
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
    curve: Curve, sky: Sky, shared: Shared, satellite: Ints, shift_s: Floats, origin_s: Floats
) -> _Fit:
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
    by_lag = by_mode[..., Mode.ALONG] * sky.lag_scale_m(satellite, time_s[-1])[:, None]
    design = [
        shared.design(curve, direction[:, :-1], rate_m_s[:, :-1], by_lag),
        weights @ by_mode,
        by_carrier,
    ]
    # The along-track variable is the whole error, not what is left after this shift.
    unshifted_m = range_m[:, :-1] - by_mode[..., Mode.ALONG] * NOMINAL_SPEED_M_S * shift_s[:, None]
    residual = curve.measured - unshifted_m @ weights.T
    arrival = np.column_stack([range_m[:, -1], rate_m_s[:, -1]])
    return _Fit(curve, satellite, residual, np.concatenate(design, axis=-1), arrival)


def _receiver_clock(fits: Sequence[_Fit], shared: Shared) -> tuple[float, float]:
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


def _clock_part(fit: _Fit, phase_m: float, drift_m_s: float, middle_s: float) -> Floats:
    """What the receiver's clock and whole frames add to a track's numbers."""
    curve = fit.curve
    if curve.arrival is None:
        return np.zeros_like(fit.residual)
    middle_m = fit.arrival[:, :1] + phase_m + drift_m_s * (curve.time_s - middle_s)
    frames_m = FRAME_M * np.round((curve.arrival[0] - middle_m) / FRAME_M)
    clock_m = phase_m + drift_m_s * (curve.nodes_s - middle_s) + frames_m
    return np.asarray(clock_m @ curve.weights[:, FRAMES].T)


def _with_own_offsets(table: Floats, curve: Curve) -> tuple[Floats, float]:
    """The table whitened for offsets that no other track shares, and their log determinant."""
    time_s = curve.nodes_s - curve.time_s
    carrier, frames = curve.weights[:, CARRIER], curve.weights[:, FRAMES]
    # A random walk's harmonics fall as their order, and its integral's as the order squared.
    half_s, order = time_s.max(), np.arange(2, len(time_s))
    steps = chebyshev.chebvander(time_s / half_s, order[-1])[:, 2:] * half_s / (order - 1) ** 2 / 4
    offsets = [
        carrier @ steps * OWN_STEPS_HZ * curve.wavelength_m,
        carrier @ time_s * OWN_OFFSET_HZ * curve.wavelength_m,
        frames.sum(axis=1) * FRAME_M,
        frames @ time_s * CLOCK_DRIFT_M_S,
    ]
    return absorb(table, np.column_stack(offsets))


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
    sigmas[:, STRANGER][..., [Mode.ALONG, Mode.CROSS]] = STRANGER_M
    sigmas[:, STRANGER, :, Mode.SEMI_MAJOR] = STRANGER_HEIGHT_M
    return sigmas
