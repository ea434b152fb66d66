"""The unknowns that all the tracks share: place, time, velocity, and the receiver's oscillators."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pnt.base.arrays import Floats
from pnt.base.constants import FRAME_M
from pnt.ephem.assignment.prior import WIDEST_S, Prior
from pnt.ephem.assignment.tracks import disturbance
from pnt.ephem.assignment.tracks.curves import CARRIER, FRAMES, Curve
from pnt.ephem.geometry.geodesy import ecef_from_geodetic, geodetic_from_ecef, local_axes

from .information import prior_information

HORIZONTAL, HEIGHT, BIAS, LAG = slice(0, 2), 2, 3, slice(4, 6)
BUMP_WIDTH = 0.8  #: of the spacing, so that neighbours overlap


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
        # Wander is a sum of Gaussian bumps, wherever there are tracks to feel them.
        self._slow_s = _bump_centres_s(times_s - self.middle_s, disturbance.SLOW_S)
        self._fast_s = _bump_centres_s(times_s - self.middle_s, disturbance.FAST_S)
        # The sample clock's wander shows in arrival times even when their phase is free.
        self._clock_from = 0 if any(curve.arrival for curve in curves) else 2
        self._lnbs = np.unique([curve.lnb for curve in curves])
        self._nuisance_sigmas = np.array([self._sigmas(*w) for w in disturbance.LNB_WANDERS_HZ_S])
        self.size = LAG.stop + self._nuisance_sigmas.shape[1]

    def _sigmas(self, slow_hz_s: float, fast_hz_s: float) -> list[float]:
        """In the order of `design`."""
        speed = [disturbance.VEHICLE_SPEED_M_S] * 2 * self.prior.moving
        lnb = [disturbance.LNB_OFFSET_HZ, disturbance.LNB_DRIFT_HZ_S]
        lnb += [slow_hz_s] * len(self._slow_s) + [fast_hz_s] * len(self._fast_s)
        clock = [FRAME_M, disturbance.CLOCK_DRIFT_M_S]
        clock += [disturbance.CLOCK_WANDER_M_S2] * (1 + len(self._slow_s))
        return speed + lnb * len(self._lnbs) + clock[self._clock_from :]

    def prior_information(self, bias_sigma_s: float) -> Floats:
        """The prior for each amount of LNB wander, with a chosen sigma for the clock."""
        prior, estimate = self.prior, self.estimate
        place = (prior.sigma_m, prior.sigma_m, prior.height_sigma_m)
        first = (*place, min(bias_sigma_s, WIDEST_S), 1.0, 1.0)
        sigma = np.hstack([np.tile(first, (len(self._nuisance_sigmas), 1)), self._nuisance_sigmas])
        mean, log_weight = np.zeros(self.size), 0.0
        mean[HEIGHT] = prior.height_m - self.height_m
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
        information[:, -1, -1] -= 2 * log_weight
        return information

    def design(self, curve: Curve, direction: Floats, rate_m_s: Floats, by_lag: Floats) -> Floats:
        """(candidates, numbers, size), from the lines of sight and range rates at the nodes."""
        time_s = curve.nodes_s - self.middle_s
        by_place = -direction @ self.axes.T
        path = [by_place, -rate_m_s[..., None], by_lag]
        if self.prior.moving:
            path.append(by_place[..., HORIZONTAL] * time_s[:, None])
        slow = _bumps(time_s, self._slow_s, disturbance.SLOW_S)
        phase = np.column_stack([np.ones_like(time_s), time_s, time_s**2 / 2, slow])
        cycles = np.hstack([phase[:, 1:], _bumps(time_s, self._fast_s, disturbance.FAST_S)])
        lnb = -curve.wavelength_m * curve.weights[:, CARRIER] @ cycles
        lnb = np.kron(self._lnbs == curve.lnb, lnb)
        clock = curve.weights[:, FRAMES] @ phase[:, self._clock_from :]
        geometry = curve.weights.sum(axis=1) @ np.concatenate(path, axis=-1)
        oscillators = np.tile(np.hstack([lnb, clock]), (len(geometry), 1, 1))
        return np.concatenate([geometry, oscillators], axis=-1)

    def corrected_position_m(self, correction: Floats) -> Floats:
        """The estimate moved over the curved ground, not along its tangent."""
        moved_m = self.estimate.position_m + correction[HORIZONTAL] @ self.axes[HORIZONTAL]
        lat_deg, lon_deg, _ = geodetic_from_ecef(moved_m)
        return ecef_from_geodetic(lat_deg, lon_deg, self.height_m + correction[HEIGHT])


def _bump_centres_s(times_s: Floats, spacing_s: float) -> Floats:
    slots = np.unique(np.round(times_s / spacing_s))
    return np.asarray(spacing_s * np.union1d(slots - 0.5, slots + 0.5))


def _bumps(time_s: Floats, centres_s: Floats, spacing_s: float) -> Floats:
    """Columns of overlapping Gaussians, each with a second derivative of one at its peak."""
    width_s = BUMP_WIDTH * spacing_s
    return np.asarray(np.exp(-(((time_s[:, None] - centres_s) / width_s) ** 2) / 2) * width_s**2)
