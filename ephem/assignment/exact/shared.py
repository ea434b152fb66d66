"""The unknowns that all the tracks share: place, time, velocity, and the receiver's oscillators."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import factorial

import numpy as np

from pnt.base.arrays import Floats
from pnt.base.constants import FRAME_M
from pnt.ephem.assignment.prior import HEIGHT_SIGMA_M, WIDEST_S, Prior
from pnt.ephem.assignment.tracks import disturbance
from pnt.ephem.assignment.tracks.curves import CARRIER, FRAMES, Curve
from pnt.ephem.error_budget import MISSTATED_CHANCE, SAMPLE_CLOCK_WALK_M_S, USUAL_HEIGHT_M
from pnt.ephem.geometry.geodesy import ecef_from_geodetic, geodetic_from_ecef, local_axes

from .information import prior_information

HORIZONTAL, HEIGHT, BIAS, LAG = slice(0, 2), 2, 3, slice(4, 6)


@dataclass(frozen=True, eq=False)
class RoughFix:
    """A solution so far, about which the next is linearised."""

    position_m: Floats
    bias_s: float
    sigma_m: float  #: horizontal
    bias_sigma_s: float
    names: dict[int, int] = field(default_factory=dict)  #: satellite index by arc
    shift_s: dict[int, float] = field(default_factory=dict)  #: along-track error by arc


class Shared:
    """Corrections to an estimate: east, north, up, clock bias, the catalogue's lag, and others."""

    def __init__(self, curves: Sequence[Curve], prior: Prior, estimate: RoughFix) -> None:
        self.prior, self.estimate = prior, estimate
        lat_deg, lon_deg, height_m = geodetic_from_ecef(estimate.position_m)
        self.height_m, self.axes = float(height_m), local_axes(lat_deg, lon_deg)
        times_s = np.concatenate([curve.nodes_s for curve in curves])
        self.middle_s = float(times_s.min() + times_s.max()) / 2
        # Walks have knots wherever there are tracks to feel them.
        slots = (times_s - self.middle_s) / disturbance.KNOT_S
        self._knots_s = disturbance.KNOT_S * np.unique(np.r_[0, np.floor(slots), np.ceil(slots)])
        # The sample clock's wander shows in arrival times even when their phase is free.
        timed = any(curve.weights[:, FRAMES].any() for curve in curves)
        self._clock = slice(0 if any(c.arrival for c in curves) else 2, None if timed else 0)
        self._lnbs = np.unique([curve.lnb for curve in curves])
        self._nuisance_sigmas = np.array([self._sigmas(w) for w in disturbance.LNB_WALKS_HZ_S])
        self.size = LAG.stop + self._nuisance_sigmas.shape[1]

    def _sigmas(self, walk_hz_s: float) -> list[float]:
        """In the order of `design`."""
        root_s = np.sqrt(np.diff(self._knots_s))
        speed = [disturbance.VEHICLE_SPEED_M_S] * 2 * self.prior.moving
        lnb = [disturbance.LNB_OFFSET_HZ, disturbance.LNB_DRIFT_HZ_S, *walk_hz_s * root_s]
        clock = [FRAME_M, disturbance.CLOCK_DRIFT_M_S, *SAMPLE_CLOCK_WALK_M_S * root_s]
        return speed + lnb * len(self._lnbs) + clock[self._clock]

    def prior_information(self, bias_sigma_s: float) -> Floats:
        """The priors to choose among: for each walk of the LNB, and for a height that is wrong."""
        prior = self.prior
        heights = [(prior.height_m, prior.height_sigma_m, 1.0)]
        if prior.height_sigma_m < HEIGHT_SIGMA_M:
            heights.append((USUAL_HEIGHT_M, HEIGHT_SIGMA_M, MISSTATED_CHANCE))
        return np.concatenate([self._priors(bias_sigma_s, *each) for each in heights])

    def _priors(
        self, bias_sigma_s: float, height_m: float, sigma_m: float, chance: float
    ) -> Floats:
        prior, estimate = self.prior, self.estimate
        place = (prior.sigma_m, prior.sigma_m, sigma_m)
        first = (*place, min(bias_sigma_s, WIDEST_S), 1.0, 1.0)
        sigma = np.hstack([np.tile(first, (len(self._nuisance_sigmas), 1)), self._nuisance_sigmas])
        mean, log_weight = np.zeros(self.size), np.log(chance)
        mean[HEIGHT] = height_m - self.height_m
        if prior.is_flat:
            log_weight += np.log(2 * np.pi * prior.sigma_m**2 / prior.area_m2)
        else:
            mean[HORIZONTAL] = self.axes[HORIZONTAL] @ (prior.centre_m - estimate.position_m)
        late_s = prior.bias_s - estimate.bias_s
        if bias_sigma_s > WIDEST_S:
            log_weight += np.log(WIDEST_S / bias_sigma_s) - (late_s / bias_sigma_s) ** 2 / 2
        else:
            mean[BIAS] = late_s
        information = prior_information(sigma, mean)
        information[:, -1, -1] -= 2 * (log_weight + np.log(disturbance.LNB_WALK_CHANCES))
        return information

    def design(self, curve: Curve, direction: Floats, rate_m_s: Floats, by_lag: Floats) -> Floats:
        """(candidates, numbers, size), from the lines of sight and range rates at the nodes."""
        time_s = curve.nodes_s - self.middle_s
        by_place = -direction @ self.axes.T
        path = [by_place, -rate_m_s[..., None], by_lag]
        if self.prior.moving:
            path.append(by_place[..., HORIZONTAL] * time_s[:, None])
        cycles = np.column_stack([time_s, time_s**2 / 2, _ramps(time_s, self._knots_s, 2)])
        phase = np.column_stack([np.ones_like(time_s), time_s, _ramps(time_s, self._knots_s, 1)])
        lnb = -curve.wavelength_m * curve.weights[:, CARRIER] @ cycles
        lnb = np.kron(self._lnbs == curve.lnb, lnb)
        clock = curve.weights[:, FRAMES] @ phase[:, self._clock]
        geometry = curve.weights.sum(axis=1) @ np.concatenate(path, axis=-1)
        oscillators = np.tile(np.hstack([lnb, clock]), (len(geometry), 1, 1))
        return np.concatenate([geometry, oscillators], axis=-1)

    def corrected_position_m(self, correction: Floats) -> Floats:
        """The estimate moved over the curved ground, not along its tangent."""
        moved_m = self.estimate.position_m + correction[HORIZONTAL] @ self.axes[HORIZONTAL]
        lat_deg, lon_deg, _ = geodetic_from_ecef(moved_m)
        return ecef_from_geodetic(lat_deg, lon_deg, self.height_m + correction[HEIGHT])


def _ramps(time_s: Floats, knots_s: Floats, order: int) -> Floats:
    """Columns whose derivative of this order goes from 0 to 1 between two knots, away from 0."""
    side = np.where(knots_s[1:] > 0, 1.0, -1.0)
    inner, outer = (
        np.maximum(side * (time_s[:, None] - ends_s), 0) ** (order + 1)
        for ends_s in (knots_s[:-1], knots_s[1:])
    )
    return np.asarray(side * (inner - outer) / np.diff(knots_s) / factorial(order + 1))
