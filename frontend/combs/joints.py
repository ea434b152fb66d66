"""How two groups of points differ where they meet, if they have one shape.

Tones of one comb differ by a step in frequency, and not in rate. At the times that two groups
share, their wander cancels, so they are subtracted. Otherwise one smooth curve is fitted to both.
"""

import math
from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Floats
from pnt.base.constants import MEDIAN_ABSOLUTE

from .pass_shape import Shape, fit_shape
from .points import GATE_SIGMAS, STEP_HZ, WANDER_HZ_S, ToneCurve, ToneGroup

#: How much of a curve, on each side of a place, tells its shape there.
REACH_S = 20.0
#: Chi squared, of about three degrees of freedom, that curves of one shape pass once in 10,000.
MAX_MISFIT = 21.0
#: A side with this misfit for each measurement may hold a step. Part of it must have these points.
STEPPED_MISFIT, LEAST_PART_POINTS = 2.0, 5
#: The Doppler stretches a comb, so its tones differ by this much beyond a constant.
STRETCH_HZ, STRETCH_HZ_S = 2.0, 0.2
LEAST_SHARED_TIMES = 3  #: that show a drift
#: A tone that another crosses, or that saw only part of a window, may be off at a few times.
AGREEING_SHARE = 0.75
#: Differences may scatter this many times more than their sigmas say.
MOST_SCATTER = 3.0
#: The mean wait for a step of a carrier, and the chance that one is why a tone's piece ended.
STEP_INTERVAL_S, ENDED_BY_STEP = 300.0, 0.2


@dataclass(frozen=True)
class ToneJoint:
    """The second group less the first."""

    apart: Floats  #: in frequency and in rate
    covariance: Floats
    is_direct: bool  #: whether they were subtracted
    gap_s: float  #: between their nearest points
    outliers_s: Floats  #: the shared times at which they disagree

    def log_density(self, step_hz: Floats, sigma_hz: Floats) -> Floats:
        """That they are one signal, for each of some steps that are known to `sigma_hz`."""
        (step_variance, both), (_, drift_variance) = self.covariance
        drift_hz_s = self.apart[1]
        miss_hz = self.apart[0] - step_hz - both / drift_variance * drift_hz_s
        variance = max(step_variance - both**2 / drift_variance, 0.0) + sigma_hz**2 + STRETCH_HZ**2
        density = _log_normal(miss_hz, variance)
        if not self.is_direct:
            chance = ENDED_BY_STEP + self.gap_s / STEP_INTERVAL_S
            stepped = _log_normal(miss_hz, variance + STEP_HZ**2) + math.log(chance)
            density = np.logaddexp(density + math.log1p(-chance), stepped)
        return density + self.log_drift_density

    @property
    def log_drift_density(self) -> float:
        return float(_log_normal(self.apart[1], self.covariance[1, 1]))


def joint(one: ToneGroup, other: ToneGroup) -> ToneJoint | None:
    """None if they differ in shape, or do not meet."""
    first, second = one.curve, other.curve
    at = np.minimum(first.time_s.searchsorted(second.time_s), len(first.time_s) - 1)
    is_shared = first.time_s[at] == second.time_s
    if is_shared.any():
        pair = first.select(at[is_shared]), second.select(is_shared)
        # Without rates, a few shared times say less than the curves about them.
        if is_shared.sum() >= LEAST_SHARED_TIMES or np.isfinite(pair[1].rate_sigma_hz_s).all():
            return _subtracted(*pair)
    gaps_s = np.minimum(*(np.abs(first.time_s[n] - second.time_s) for n in (at, at - 1)))
    nearest = int(gaps_s.argmin())
    if first.time_s[0] < second.time_s[-1] and second.time_s[0] < first.time_s[-1]:
        middle_s = float(second.time_s[nearest])
    else:
        middle_s = max(first.time_s[0], second.time_s[0]) - float(gaps_s[nearest]) / 2
    wander_hz = one.band.wander_hz(max(abs(one.rate_hz_s), abs(other.rate_hz_s)))
    return _fitted(first, second, wander_hz, middle_s, float(gaps_s[nearest]))


def _subtracted(first: ToneCurve, second: ToneCurve) -> ToneJoint | None:
    apart_hz = second.hz - first.hz
    sigma_hz = np.sqrt(first.sigma_hz**2 + second.sigma_hz**2 + STRETCH_HZ**2)
    misses = np.abs(apart_hz - np.median(apart_hz)) / sigma_hz
    scale = max(float(np.median(misses)) / MEDIAN_ABSOLUTE, 1.0)
    agree = misses < GATE_SIGMAS * min(scale, MOST_SCATTER)
    if scale > MOST_SCATTER or agree.sum() < math.floor(AGREEING_SHARE * len(agree) + 0.5):
        return None
    weights = agree / (scale * sigma_hz) ** 2
    since_s = first.time_s - np.average(first.time_s, weights=weights)
    information, pull = weights @ since_s**2, weights @ (since_s * apart_hz)
    if agree.sum() < LEAST_SHARED_TIMES:
        # Two tones may be heard over different parts of a window, and so see different wanders.
        variances = first.rate_sigma_hz_s**2 + second.rate_sigma_hz_s**2 + WANDER_HZ_S**2
        information += np.sum(agree / variances)
        pull += np.sum(agree * (second.rate_hz_s - first.rate_hz_s) / variances)
    if not information:
        return None
    apart = np.array([np.average(apart_hz, weights=weights), pull / information])
    covariance = np.diag([1 / weights.sum(), 1 / information + STRETCH_HZ_S**2])
    return ToneJoint(apart, covariance, True, 0.0, first.time_s[~agree])


def _fitted(
    first: ToneCurve, second: ToneCurve, wander_hz: float, middle_s: float, gap_s: float
) -> ToneJoint | None:
    sides = [curve.near(middle_s, REACH_S + gap_s / 2) for curve in (first, second)]
    if not all(len(side.hz) > 1 or np.isfinite(side.rate_sigma_hz_s).any() for side in sides):
        return None
    smooth = [_smooth_part(side, wander_hz, middle_s) for side in sides]
    sides, alone = [side for side, _ in smooth], [shape for _, shape in smooth]
    # A carrier that is rough on each side is taken to be as rough between them.
    if (roughness := sum(s.misfit for s in alone) / sum(s.count for s in alone)) > 1:
        own_hz = max(float(np.median(side.sigma_hz)) for side in sides)
        wander_hz = math.sqrt(roughness * (wander_hz**2 + own_hz**2) - own_hz**2)
        alone = [fit_shape(side, wander_hz, middle_s) for side in sides]
    both = fit_shape(sides[0], wander_hz, middle_s, sides[1])
    if both.misfit - sum(shape.misfit for shape in alone) > MAX_MISFIT:
        return None
    return ToneJoint(*both.apart, False, gap_s, np.empty(0))


def _smooth_part(side: ToneCurve, wander_hz: float, middle_s: float) -> tuple[ToneCurve, Shape]:
    """A side and its fit, cut short of any step or wild point if enough of it is then left."""
    whole = fit_shape(side, wander_hz, middle_s)
    if whole.misfit > STEPPED_MISFIT * whole.count:
        distances_s = np.abs(side.time_s - middle_s)
        for share in 3 / 4, 1 / 2, 1 / 4:
            part = side.select(distances_s <= np.quantile(distances_s, share))
            if len(part.hz) < LEAST_PART_POINTS:
                break
            if (shape := fit_shape(part, wander_hz, middle_s)).misfit < shape.count:
                return part, shape
    return side, whole


def _log_normal(miss: Floats, variance: Floats) -> Floats:
    return np.asarray(-(miss**2 / variance + np.log(math.tau * variance)) / 2)
