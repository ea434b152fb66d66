"""One observable of one track, rid of its outliers and whitened for its noise and its steps."""

from dataclasses import dataclass
from math import ceil

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import chdtri

from pnt.base.arrays import Floats, Ints
from pnt.base.constants import MAD_TO_SIGMA

#: Longer series are averaged down to this many samples.
MOST_SAMPLES = 100
OUTLIER_SIGMAS, MOST_OUTLIERS = 5.0, 0.2
STEP_FALSE_ALARM = 0.01  #: the chance that honest noise is taken for steps
#: A step is fitted by itself if it is this clear, and this many degrees of freedom are left for
#: each. Freer choices would explain a random walk too, and leave its curve looking sharp.
STEP_SIGMAS, FREEDOM_PER_STEP = 3.0, 3.0
#: Clock and frequency offsets are this much larger than any term of a range.
OFFSET_SCALE = 1e3
LEAST_FREEDOM, WORST_SHARE = 3, 0.8  #: left after outliers; of the worst score, to go in one round
STEP_INFLATION = 4  #: a fitted step's sigma is taken as twice its size
WALK_TRIALS = np.geomspace(1e-3, 10, 40)  #: a log-uniform prior, about a first guess at the walk


@dataclass(frozen=True, eq=False)
class Series:
    """`measured` is `design` applied to the coefficients of the range, plus unit white noise."""

    design: Floats
    measured: Floats


def whiten(
    time_s: Floats, value: Floats, sigma: Floats, design: Floats, scale: Floats, walk: float
) -> Series:
    """`scale` is each coefficient's usual size. `walk`, per root second, is there in any case."""
    present = np.flatnonzero(np.isfinite(value))
    table = np.column_stack([design, value, time_s])[present]
    if not present.size:
        return Series(design[:0], value[:0])
    sigma, scale = sigma[present], np.r_[OFFSET_SCALE * scale[:2], scale[2:]]
    good = _inliers(table[:, :-2] * scale / sigma[:, None], table[:, -2] / sigma)
    table, weight = table[good], sigma[good] ** -2

    starts = np.arange(0, len(table), ceil(len(table) / MOST_SAMPLES))
    total = np.add.reduceat(weight, starts)
    table = np.add.reduceat(table * weight[:, None], starts) / total[:, None]
    table, gap_s = table[:, :-1], np.abs(np.diff(table[:, -1]))  # copies may share a time
    after = np.tri(len(table), len(gap_s), -1)  # a unit step in each gap
    root = np.linalg.cholesky(np.diag(1 / total) + after * walk**2 * gap_s @ after.T)
    white, steps = (solve_triangular(root, x, lower=True) for x in (table, after))
    variance = _step_variances(white[:, :-1] * scale, white[:, -1], steps, gap_s)
    if variance.any():
        white = absorb(white, steps * np.sqrt(variance))[0]
    return Series(white[:, :-1], white[:, -1])


def absorb(table: Floats, nuisance: Floats) -> tuple[Floats, float]:
    """Whiten rows for more noise, `nuisance` times unit normals. Also its log determinant."""
    axes, size, _ = np.linalg.svd(nuisance, full_matrices=False)
    whitened = table - axes * (1 - 1 / np.hypot(1, size)) @ (axes.T @ table)
    return whitened, float(np.sum(np.log1p(size**2)))


def _smoother(design: Floats) -> tuple[Floats, Floats]:
    """Directions in the data, and the share of each that a smooth curve follows."""
    axes, size, _ = np.linalg.svd(design, full_matrices=False)
    return axes, size**2 / (1 + size**2)


def _inliers(design: Floats, value: Floats) -> Ints:
    """The rows that lie on a smooth curve."""
    good = np.arange(len(value))
    while True:
        axes, followed = _smoother(design[good])
        residual = value[good] - axes @ (followed * (axes.T @ value[good]))
        score = np.abs(residual) / np.sqrt(np.maximum(1 - axes**2 @ followed, 1e-6))
        limit = OUTLIER_SIGMAS * max(1.0, MAD_TO_SIGMA * float(np.median(score)))
        exhausted = len(good) - followed.sum() < LEAST_FREEDOM
        if exhausted or len(good) < (1 - MOST_OUTLIERS) * len(value) or score.max() < limit:
            return good
        # Only the worst go at once, since they pull the curve away from good rows.
        good = good[score < max(limit, WORST_SHARE * score.max())]


def _step_variances(design: Floats, value: Floats, steps: Floats, gap_s: Floats) -> Floats:
    """What scatter beyond the noise adds in each gap: a few steps if they will do, else a walk."""
    axes, followed = _smoother(design)
    table = np.column_stack([steps, value])
    table -= axes @ ((1 - np.sqrt(1 - followed))[:, None] * (axes.T @ table))
    steps, residual = table[:, :-1], table[:, -1]
    freedom = len(value) - float(followed.sum())
    if freedom < 1 or residual @ residual < chdtri(freedom, STEP_FALSE_ALARM):
        return np.zeros_like(gap_s)
    few = _few_steps(steps, residual, freedom)
    return _walk_variance(steps * np.sqrt(gap_s), residual) * gap_s if few is None else few


def _few_steps(steps: Floats, residual: Floats, freedom: float) -> Floats | None:
    """The variances of the fewest steps that leave only noise, chosen greedily."""
    table = np.column_stack([steps, residual])
    chosen: list[int] = []
    while FREEDOM_PER_STEP * (len(chosen) + 1) <= freedom:
        length = np.linalg.norm(table[:, :-1], axis=0)
        clarity = np.abs(table[:, -1] @ table[:, :-1]) / (length + 1e-6 * length.max())
        chosen.append(best := int(np.argmax(clarity)))
        if clarity[best] < STEP_SIGMAS:
            return None
        axis = table[:, best] / length[best]
        table -= np.outer(axis, axis @ table)
        if table[:, -1] @ table[:, -1] < chdtri(freedom - len(chosen), STEP_FALSE_ALARM):
            # Where some steps show, there may be one more that is just too small to.
            unseen = STEP_SIGMAS**2 / np.median(np.sum(steps**2, axis=0))
            variance = np.full(len(length), unseen / len(length))
            variance[chosen] += STEP_INFLATION * np.linalg.lstsq(steps[:, chosen], residual)[0] ** 2
            return variance
    return None


def _walk_variance(steps: Floats, residual: Floats) -> float:
    """Its mean, given the residuals: a few samples often make a walk look smaller than it is."""
    axes, size, _ = np.linalg.svd(steps, full_matrices=False)
    seen = size > 1e-3 * size[0]
    power, square = size[seen] ** 2, (residual @ axes[:, seen]) ** 2
    trials = np.mean(square / power) * WALK_TRIALS
    spread = 1 + trials[:, None] * power
    cost = np.sum(square / spread + np.log(spread), axis=1) / 2
    return float(np.average(trials, weights=np.exp(cost.min() - cost)))
