"""A robust polynomial fit about time zero, for a curve whose derivatives have known sizes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Floats, Mask
from pnt.base.constants import MEDIAN_ABSOLUTE
from pnt.frontend.jit import kernel

OUTLIER_SIGMAS = 4.5
#: With fewer points than this, an outlier cannot be told from the rest.
MIN_ROBUST_POINTS = 6
#: The stated sigmas count as this many points, against the scatter that the fit finds.
TRUSTED_POINTS = 8
MOST_REFITS = 3


@dataclass(frozen=True)
class LocalFit:
    """A curve at time zero. Its sigmas are raised where the points scatter more than they say."""

    value: float
    sigma: float
    slope: float
    slope_sigma: float
    curvature: float
    curvature_sigma: float
    chi_squared: float
    freedom: float


def local_fit(time_s: Floats, values: Floats, sigmas: Floats, priors: Floats) -> LocalFit:
    """Fit a Taylor series whose derivatives have zero-mean priors with these sigmas."""
    points = np.array([time_s, values - values[0], sigmas])
    kept, misses = np.ones(len(values), np.bool_), np.empty(len(values))
    terms = np.zeros((max(len(priors) + 1, 3), 2))
    chi_squared, freedom, worst = _fit(points, kept, priors, terms, misses)
    for _ in range(MOST_REFITS if len(values) >= MIN_ROBUST_POINTS else 0):
        if worst < OUTLIER_SIGMAS:
            break
        inliers = misses < OUTLIER_SIGMAS * max(np.median(misses) / MEDIAN_ABSOLUTE, 1)
        if np.array_equal(inliers, kept):
            break
        kept = inliers
        chi_squared, freedom, worst = _fit(points, kept, priors, terms, misses)
    terms[:, 1] *= math.sqrt(max((chi_squared + TRUSTED_POINTS) / (freedom + TRUSTED_POINTS), 1))
    terms[0, 0] += values[0]
    figures: list[float] = [*terms[:3].ravel().tolist(), chi_squared, freedom]
    return LocalFit(*figures)


@kernel
def _fit(
    points: Floats, kept: Mask, priors: Floats, terms: Floats, misses: Floats
) -> tuple[float, float, float]:
    """Fit the kept ones of (times, values, sigmas). Return chi squared, freedom and the worst miss.

    `terms` gets each derivative and its sigma, and `misses` how many sigmas off every point is.
    """
    size, count = len(priors) + 1, len(kept)
    # A row for each term, and one for the values. Their columns are the points, the priors, and
    # an identity that records how the rows get combined.
    record = count + size
    rows = np.zeros((size + 1, record + size))
    for n in range(count):
        weight = kept[n] / points[2, n]
        rows[size, n] = weight * points[1, n]
        for i in range(size):
            rows[i, n], weight = weight, weight * points[0, n] / (i + 1)
    for i in range(size):
        rows[i, count + i], rows[i, record + i] = 1 / priors[i - 1] if i else 0.0, 1.0
    orthogonalise(rows, record)

    freedom = -float(size)
    for term in range(size):
        variance = 0.0
        for i in range(size):
            variance += rows[i, record + term] ** 2
            freedom += rows[i, count + term] ** 2
        terms[term, 0], terms[term, 1] = -rows[size, record + term], math.sqrt(variance)
    chi_squared = worst = 0.0
    for n in range(count):
        fitted = 0.0
        for i in range(size - 1, -1, -1):
            fitted = terms[i, 0] + fitted * points[0, n] / (i + 1)
        misses[n] = miss = abs(points[1, n] - fitted) / points[2, n]
        if kept[n]:
            chi_squared, freedom, worst = chi_squared + miss**2, freedom + 1, max(worst, miss)
    return chi_squared, max(freedom, 0.0), worst


@kernel
def orthogonalise(rows: Floats, columns: int) -> None:
    """Modified Gram-Schmidt on the first `columns`. The last row is left as a residual.

    Normal equations would fail, since a prior may be a million times wider than the fit.
    """
    for i in range(len(rows) - 1):
        for j in range(i, len(rows)):
            product = 0.0
            for n in range(columns):
                product += rows[i, n] * rows[j, n]
            if j == i:
                for n in range(rows.shape[1]):
                    rows[i, n] /= math.sqrt(product)
            else:
                for n in range(rows.shape[1]):
                    rows[j, n] -= product * rows[i, n]
