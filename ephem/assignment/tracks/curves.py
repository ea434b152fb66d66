"""An arc compressed to a few independent numbers that test any model of its range."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil, factorial

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import block_diag, solve_triangular

from pnt.base.arrays import Floats, Mask
from pnt.base.constants import LIGHT_M_S
from pnt.ephem.arc import Arc
from pnt.ephem.assumptions import Assumptions

from . import disturbance
from .series import Series, absorb, whiten

#: A satellite is in view for less than this, so more of a track adds nothing to its identity.
LONGEST_S = 400.0
#: Range is sqrt(d^2 + v^2 t^2), so its Taylor series has this size and this radius, d / v.
RANGE_SCALE_M, PASS_SCALE_S = 600e3, 55.0
#: Chi-square, beyond one per number, at which arrival times and Doppler are not the same curve.
DISAGREEMENT = 60.0
#: Sigmas that stand for no knowledge: of a clock's phase and rate, and of a frequency offset.
FREE_CLOCK, FREE_OFFSET_HZ = (1e8, 1e6), 1e8
LEAST_TERMS, HALF_S_PER_TERM = 5, 4  #: of the Chebyshev series, to hold the range to centimetres
LEAST_SNR = 0.3  #: in amplitude, of a combination of measurements that is worth keeping
#: This many rows at an end are stragglers, beyond a gap of this many usual ones and this long.
STRAGGLERS, STRAGGLER_GAPS, LEAST_STRAGGLER_S = 2, 4.0, 3.0
CARRIER, FRAMES = 0, 1


@dataclass(frozen=True, eq=False)
class RangeCurvature:
    """A track's range acceleration and its slope, which no frequency or clock offset affects."""

    value: Floats  #: m/s^2 and m/s^3
    covariance: Floats
    #: (2, 2): what one sigma of the LNB's drift, and of the rates' offset, would add to `value`.
    shared: Floats


@dataclass(frozen=True, eq=False)
class Curve:
    """`measured` is `weights` applied to the range at `nodes_s`, plus unit white noise."""

    arc: int  #: its place among the arcs
    satellite: int | None  #: the user's label
    lnb: str
    time_s: float  #: the middle
    nodes_s: Floats
    weights: Floats  #: (numbers, 2, nodes): on the range as the CARRIER and the FRAMES show it
    measured: Floats
    wavelength_m: float
    curvature: RangeCurvature
    doppler_m_s: float  #: the range rate at the middle, with all its offsets; NaN without Doppler
    #: Pseudorange and its rate at the middle, where frames leave on the GPS grid.
    arrival: tuple[float, float] | None
    step_m_s: float  #: as in `Arc`

    def slower(self, rate_m_s: float) -> "Curve":
        """With this much less in the range rate that its carrier shows."""
        carrier = self.weights[:, CARRIER] @ (self.nodes_s - self.time_s)
        measured = self.measured - rate_m_s * carrier
        return replace(self, measured=measured, doppler_m_s=self.doppler_m_s - rate_m_s)


@dataclass(frozen=True, eq=False)
class _CurveFit:
    """One smooth curve through both observables."""

    curvature: RangeCurvature
    doppler_m_s: float
    arrival: tuple[float, float]
    misfit: float  #: chi-square


class _Basis:
    """Chebyshev polynomials over a track, enough of them to hold its range to centimetres."""

    def __init__(self, time_s: Floats) -> None:
        self.middle_s = float(time_s[0] + time_s[-1]) / 2
        self.half_s = max(float(time_s[-1] - time_s[0]) / 2, 1.0)
        self.size = LEAST_TERMS + ceil(self.half_s / HALF_S_PER_TERM)
        self.nodes_s = self.middle_s + self.half_s * chebyshev.chebpts1(self.size)
        self.from_nodes = np.linalg.inv(self.design(self.nodes_s))
        # Coefficients fall geometrically, at a rate set by the nearest singularity (Bernstein).
        ratio = np.exp(-np.arcsinh(PASS_SCALE_S / self.half_s))
        self.scale_m = RANGE_SCALE_M * ratio ** np.arange(self.size)

    def design(self, time_s: Floats, order: int = 0) -> Floats:
        """A derivative of each polynomial at each time."""
        derived = chebyshev.chebder(np.eye(self.size), order, 1 / self.half_s)
        scaled = (time_s - self.middle_s) / self.half_s
        return np.asarray(chebyshev.chebvander(scaled, len(derived) - 1) @ derived)

    def powers(self, sigmas: Sequence[float], first: int = 0) -> Floats:
        """Columns of coefficients, for curves whose derivatives from `first` up are `sigmas`."""
        orders = first + np.arange(len(sigmas))
        terms = (self.nodes_s - self.middle_s)[:, None] ** orders
        return np.asarray(self.from_nodes @ terms * sigmas / [factorial(n) for n in orders])


def reduce_arc(index: int, arc: Arc, assumed: Assumptions) -> Curve | None:
    """None for an arc that says nothing of the range."""
    has_value = np.isfinite(arc.doppler_hz) | np.isfinite(arc.pseudorange_m)
    if not has_value.any():
        return None
    time_s = arc.time_s[has_value]
    kept = has_value & (np.abs(arc.time_s - time_s[len(time_s) // 2]) <= LONGEST_S / 2)
    kept[kept] = _without_stragglers(arc.time_s[kept])
    basis = _Basis(arc.time_s[kept])
    wavelength_m = LIGHT_M_S / arc.carrier_hz
    rate_m_s = np.where(kept, -wavelength_m * arc.doppler_hz, np.nan)
    range_m = np.where(kept, arc.pseudorange_m, np.nan)
    typical_m = float(np.median(wavelength_m[kept]))
    walk_m_s, walk_m = (0.0, 0.0) if assumed.gps_clocks else _hidden_walks(arc, typical_m)
    sigma_m_s = wavelength_m * arc.doppler_sigma_hz
    by_range, by_rate = (basis.design(arc.time_s, order) for order in (0, 1))
    carrier = whiten(arc.time_s, rate_m_s, sigma_m_s, by_rate, basis.scale_m, walk_m_s)
    frames = whiten(arc.time_s, range_m, arc.pseudorange_sigma_m, by_range, basis.scale_m, walk_m)

    weights, measured = _compress(basis, carrier, frames, typical_m, assumed)
    fit = _fit(basis, weights, measured, typical_m)
    if carrier.measured.size and fit.misfit > len(measured) + DISAGREEMENT:
        # The frame timing pre-compensates the path delay, or has broken.
        frames = Series(frames.design[:0], frames.measured[:0])
        weights, measured = _compress(basis, carrier, frames, typical_m, assumed)
        fit = _fit(basis, weights, measured, typical_m)
    if not measured.size:
        return None
    on_grid = assumed.gps_clocks and frames.measured.size
    return Curve(
        index,
        arc.satellite,
        arc.lnb,
        basis.middle_s,
        basis.nodes_s,
        weights @ basis.from_nodes,
        measured,
        typical_m,
        fit.curvature,
        fit.doppler_m_s if carrier.measured.size else np.nan,
        fit.arrival if on_grid else None,
        arc.step_hz * typical_m,
    )


def _without_stragglers(time_s: Floats) -> Mask:
    """A row or two beyond a gap may be another signal's, and a smooth curve would bend to them."""
    kept, gaps_s = np.ones(len(time_s), np.bool_), np.diff(time_s)
    if len(time_s) > LEAST_TERMS + 2 * STRAGGLERS:
        limit_s = max(STRAGGLER_GAPS * np.median(gaps_s), LEAST_STRAGGLER_S)
        for rows, gaps in (kept, gaps_s), (kept[::-1], gaps_s[::-1]):
            rows[: 1 + np.flatnonzero(gaps[:STRAGGLERS] > limit_s).max(initial=-1)] = False
    return kept


def _hidden_walks(arc: Arc, wavelength_m: float) -> tuple[float, float]:
    """Of a free carrier and a free frame clock: in m/s and in m, per root second."""
    sigma_m = arc.pseudorange_sigma_m[np.isfinite(arc.pseudorange_m)]
    walk_m = np.clip(np.median(sigma_m) if sigma_m.size else 0.0, *disturbance.FRAME_WALK_M)
    return disturbance.CARRIER_WALK_HZ * wavelength_m, float(walk_m)


def _compress(
    basis: _Basis, carrier: Series, frames: Series, wavelength_m: float, assumed: Assumptions
) -> tuple[Floats, Floats]:
    """Fold in the track's own disturbances, and keep the combinations that rise above the noise."""
    design = block_diag(carrier.design, frames.design)
    table = np.column_stack([design, np.concatenate([carrier.measured, frames.measured])])
    on_carrier, on_frames = (
        _disciplined_errors(basis) if assumed.gps_clocks else _free_errors(basis, wavelength_m)
    )
    apart = block_diag(wavelength_m * np.hstack(on_carrier), np.hstack(on_frames))
    together = np.tile(basis.powers(disturbance.TRACK_DRIVING_M * assumed.moving), (2, 1))
    table = absorb(table, design @ np.hstack([apart, together]))[0]
    axes, size, _ = np.linalg.svd(table[:, :-1] * np.tile(basis.scale_m, 2), full_matrices=False)
    rows = axes[:, size > LEAST_SNR].T @ table
    return rows[:, :-1].reshape(len(rows), 2, basis.size), rows[:, -1]


def _disciplined_errors(basis: _Basis) -> tuple[list[Floats], list[Floats]]:
    """Columns of coefficients: on the carrier in cycles, and on the frames in metres."""
    carrier = basis.powers(disturbance.DISCIPLINED_DOPPLER_HZ, first=1)
    return [carrier], [basis.powers(disturbance.TRACK_PSEUDORANGE_M)]


def _free_errors(basis: _Basis, wavelength_m: float) -> tuple[list[Floats], list[Floats]]:
    """The same for free clocks. Frames may wander as the carrier does, and are allowed to."""
    walk = (
        basis.from_nodes @ disturbance.walk(basis.nodes_s - basis.middle_s) * disturbance.WALK_HZ_S
    )
    wander = [basis.powers(disturbance.FREE_DOPPLER_HZ, first=1), walk]
    stretch = basis.powers((disturbance.STRETCH_HZ,), first=1)
    # A free frame clock's phase and rate say nothing of the range.
    clock = [basis.powers(FREE_CLOCK), basis.powers(disturbance.CARRIER[1:].tolist(), first=2)]
    return [*wander, stretch], [*clock, *(wavelength_m * each for each in wander)]


def _fit(basis: _Basis, weights: Floats, measured: Floats, wavelength_m: float) -> _CurveFit:
    carrier = weights[:, CARRIER] @ basis.powers((wavelength_m,) * 3, first=1)
    design = np.hstack(
        [
            weights.sum(axis=1) * basis.scale_m,
            carrier * (FREE_OFFSET_HZ, *disturbance.TRACK_LNB_HZ_S),
            weights[:, FRAMES] @ basis.powers(FREE_CLOCK),
        ]
    )
    axes, triangle = np.linalg.qr(np.vstack([design, np.eye(design.shape[1])]))
    root = solve_triangular(triangle, np.eye(len(triangle)))
    gain = root @ axes[: len(design)].T
    fit = gain @ measured
    misfit = float(np.sum((measured - design @ fit) ** 2) + fit @ fit)

    middle = np.array([basis.middle_s])
    shape = np.vstack([basis.design(middle, order) for order in range(4)]) * basis.scale_m
    value = shape @ fit[: basis.size]
    spread = shape[2:] @ root[: basis.size]
    per_drift = -shape[2:] @ gain[: basis.size] @ carrier[:, 1]
    shared = np.column_stack([per_drift * disturbance.LNB_DRIFT_HZ_S, np.zeros(2)])
    range_m, rate_m_s = value[:2] + fit[-2:] * FREE_CLOCK
    doppler_m_s = value[1] + fit[basis.size] * FREE_OFFSET_HZ * wavelength_m
    curvature = RangeCurvature(value[2:], spread @ spread.T, shared)
    return _CurveFit(curvature, doppler_m_s, (range_m, rate_m_s), misfit)
