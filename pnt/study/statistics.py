"""What many trials of one method add up to. A failed trial counts as an infinite error."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import bdtr, betaincinv

from pnt.base.arrays import Floats
from pnt.estimator.bound import Bound

from .scoring import Score

#: Each end of a 95% confidence interval leaves this much outside.
TAIL = 0.025
_ANGLES = (np.arange(32) + 0.5) * np.pi / 64


@dataclass(frozen=True)
class Statistic:
    """A statistic with its 95% confidence interval. Infinite where the trials give no bound."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Summary:
    """Each `bound` is only what the solver's own covariances claim of the figure before it.

    Each `crb` is that figure for Gaussian errors at the trials' Cramér-Rao bounds.
    """

    trials: int
    failed_trials: int
    horizontal_median_m: Statistic
    bound_median_m: float
    horizontal_95_m: Statistic  #: the 95th percentile of the errors
    bound_95_m: float
    vertical_median_m: Statistic
    bound_vertical_median_m: float
    coverage_95: Statistic  #: the share of the fixes whose 95% radius holds the truth
    time_to_accuracy_s: Statistic  #: median
    bound_time_to_accuracy_s: float  #: until the 95% radius is within the accuracy; median
    clock_median_s: Statistic
    bound_clock_median_s: float
    clock_95_s: Statistic
    bound_clock_95_s: float
    clock_phase_median_s: Statistic  #: the clock's error less its whole frames
    bound_clock_phase_median_s: float
    clock_resolved_trials: int
    horizontal_rms_m: float
    crb_rms_m: float  #: the least that `horizontal_rms_m` can be expected to be
    crb_median_m: float
    crb_95_m: float
    crb_clock_median_s: float

    def to_json(self) -> dict[str, Any]:
        content: dict[str, Any] = {}
        for name in (field.name for field in fields(self)):
            if isinstance(item := getattr(self, name), Statistic):
                content[name] = finite(item.value)
                content[f"{name}_interval"] = [finite(item.low), finite(item.high)]
            else:
                content[name] = finite(item)
        return content


def finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def summarise(
    scores: Sequence[Score | None], accuracy_m: float, bounds: Sequence[Bound | None] = ()
) -> Summary:
    fixes = [score for score in scores if score is not None]

    def over_trials(values: Sequence[float | None], share: float = 0.5) -> Statistic:
        sizes = [abs(value) for value in values if value is not None]
        return percentile(np.array(sizes + [np.inf] * (len(scores) - len(sizes))), share)

    horizontal_m = [fix.horizontal_error_m for fix in fixes]
    clock_s = [fix.clock_error_s for fix in fixes]
    stated = [fix for fix in fixes if fix.covered is not None]
    variances_m2 = _principal([fix.covariance_enu_m2 for fix in stated])
    least_m2 = bounded_variances_m2(bounds)
    least_s = [b.clock_sigma_s[-1] for b in bounds if b and np.isfinite(b.clock_sigma_s[-1])]
    clock_variances_s2 = _on_a_line([fix.clock_sigma_s for fix in fixes])
    phase_variances_s2 = _on_a_line([fix.clock_phase_sigma_s for fix in fixes])
    vertical_variances_m2 = _on_a_line([abs(fix.covariance_enu_m2[2, 2]) ** 0.5 for fix in stated])
    return Summary(
        trials=len(scores),
        failed_trials=len(scores) - len(fixes),
        horizontal_median_m=over_trials(horizontal_m),
        bound_median_m=predicted_percentile(variances_m2, 0.5),
        horizontal_95_m=over_trials(horizontal_m, 0.95),
        bound_95_m=predicted_percentile(variances_m2, 0.95),
        vertical_median_m=over_trials([fix.vertical_error_m for fix in fixes]),
        bound_vertical_median_m=predicted_percentile(vertical_variances_m2, 0.5),
        coverage_95=proportion(sum(bool(fix.covered) for fix in stated), len(stated)),
        time_to_accuracy_s=over_trials([fix.errors.time_to_reach_s(accuracy_m) for fix in fixes]),
        bound_time_to_accuracy_s=over_trials(
            [f.errors.time_to_claim_s(accuracy_m) for f in fixes]
        ).value,
        clock_median_s=over_trials(clock_s),
        bound_clock_median_s=predicted_percentile(clock_variances_s2, 0.5),
        clock_95_s=over_trials(clock_s, 0.95),
        bound_clock_95_s=predicted_percentile(clock_variances_s2, 0.95),
        clock_phase_median_s=over_trials([fix.clock_phase_error_s for fix in fixes]),
        bound_clock_phase_median_s=predicted_percentile(phase_variances_s2, 0.5),
        clock_resolved_trials=sum(fix.clock_resolved for fix in fixes),
        horizontal_rms_m=_rms(np.square(horizontal_m), len(scores)),
        crb_rms_m=_rms(least_m2.sum(axis=1), len(scores)),
        crb_median_m=percentile_at_bound(least_m2, len(scores), 0.5),
        crb_95_m=percentile_at_bound(least_m2, len(scores), 0.95),
        crb_clock_median_s=percentile_at_bound(_on_a_line(least_s), len(scores), 0.5),
    )


def bounded_variances_m2(bounds: Sequence[Bound | None], row: int = -1) -> Floats:
    """The principal horizontal variances of the trials that have a bound at this duration."""
    covariances_m2 = (bound.covariance_enu_m2[row] for bound in bounds if bound)
    return _principal([each for each in covariances_m2 if np.isfinite(each).all()])


def percentile_at_bound(variances: Floats, trials: int, share: float) -> float:
    """Over all the trials, of which those with no variances count as infinite errors."""
    if share * trials >= len(variances):
        return math.inf
    return predicted_percentile(variances, share * trials / len(variances))


def _rms(squares: Floats, trials: int) -> float:
    return math.sqrt(squares.mean()) if len(squares) == trials > 0 else math.inf


def _principal(covariances_enu_m2: Sequence[Floats]) -> Floats:
    """The principal variances of horizontal errors."""
    return np.asarray(np.linalg.eigvalsh(np.reshape(covariances_enu_m2, (-1, 3, 3))[:, :2, :2]))


def _on_a_line(sigmas: Sequence[float | None]) -> Floats:
    """The principal variances of errors that have one dimension."""
    return np.reshape([(0.0, sigma**2) for sigma in sigmas if sigma], (-1, 2))


def percentile(sizes: Floats, share: float) -> Statistic:
    """Of values that are not negative, with the distribution-free interval of order statistics."""
    count = len(sizes)
    ranked = np.concatenate([[0.0], np.sort(sizes), [np.inf]])
    place = 1 + share * (count - 1)
    below, above = ranked[[math.floor(place), math.ceil(place)]].tolist()
    value = above if math.isinf(above) else below + (above - below) * (place % 1)
    low, high = np.searchsorted(bdtr(np.arange(count + 1), count, share), [TAIL, 1 - TAIL])
    return Statistic(value, float(ranked[low]), float(ranked[high + 1]))


def proportion(hits: int, count: int) -> Statistic:
    """With the exact interval of Clopper and Pearson."""
    low = float(betaincinv(hits, count - hits + 1, TAIL)) if hits else 0.0
    high = float(betaincinv(hits + 1, count - hits, 1 - TAIL)) if hits < count else 1.0
    return Statistic(hits / count if count else math.nan, low, high)


def predicted_percentile(variances: Floats, share: float) -> float:
    """A percentile of the miss distance, over 2-D Gaussians with these principal variances."""
    if not len(variances):
        return math.inf
    # Along each direction of the whitened error, the squared miss is exponential.
    means = 2 * np.abs(variances) @ [np.cos(_ANGLES) ** 2, np.sin(_ANGLES) ** 2]
    scales = np.log(-math.log1p(-share) * np.array([means.min() / 2, means.max() * 2]))
    found = brentq(lambda log_r2: 1 - np.exp(-np.exp(log_r2) / means).mean() - share, *scales)
    return math.exp(found / 2)
