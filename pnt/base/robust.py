"""A robust polynomial fit about time zero, for a curve whose derivatives have known sizes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .arrays import Floats
from .constants import MEDIAN_ABSOLUTE

OUTLIER_SIGMAS = 4.5
#: With fewer points than this, an outlier cannot be told from the rest.
MIN_ROBUST_POINTS = 6
#: The stated sigmas count as this many points, against the scatter that the fit finds.
TRUSTED_POINTS = 8
FACTORIALS = np.array([1, 1, 2, 6])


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
    terms = len(priors) + 1
    scale = np.append(sigmas.min(), priors)
    design = (
        np.vander(time_s, terms, increasing=True) / FACTORIALS[:terms] * scale / sigmas[:, None]
    )
    whitened = (values - values[0]) / sigmas
    kept = np.ones(len(values), np.bool_)
    for _ in range(4):
        # Through the QR factors, since the priors may be a million times wider than the fit.
        basis, triangle = np.linalg.qr(np.vstack([design[kept], np.eye(terms)[1:]]))
        basis, root = basis[: 1 - terms], np.linalg.inv(triangle)
        fit = root @ (basis.T @ whitened[kept])
        residuals = np.abs(whitened - design @ fit)
        chi_squared = float(np.sum(residuals[kept] ** 2))
        if len(values) < MIN_ROBUST_POINTS or residuals[kept].max() < OUTLIER_SIGMAS:
            break
        inliers = residuals < OUTLIER_SIGMAS * max(np.median(residuals) / MEDIAN_ABSOLUTE, 1)
        if np.array_equal(inliers, kept):
            break
        kept = inliers
    freedom = max(len(basis) - float(np.sum(basis**2)), 0.0)
    inflation = math.sqrt(max((chi_squared + TRUSTED_POINTS) / (freedom + TRUSTED_POINTS), 1))
    value, slope, curvature = np.append(fit * scale, 0)[:3].tolist()
    spread = np.append(np.linalg.norm(root, axis=1) * scale * inflation, 0)[:3].tolist()
    return LocalFit(
        values[0] + value, spread[0], slope, spread[1], curvature, spread[2], chi_squared, freedom
    )
