"""From a covariance to the 95% bounds that a fix reports."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from .arrays import Floats

SIGMAS_95 = float(ndtri(0.975))
#: An error ellipse this many times the one-sigma one holds 95%.
ELLIPSE_SIGMAS_95 = float(np.sqrt(-2 * np.log(0.05)))
_ANGLES = (np.arange(32) + 0.5) * np.pi / 64
_POINTS = 4_000


def radius_95_m(covariance_m2: Floats) -> Floats:
    """The radius of the circle that holds 95% of each 2-D Gaussian (..., 2, 2).

    It runs from 1.96 major-axis sigmas for a thin ellipse to 2.45 for a circle.
    """
    minor, major = np.moveaxis(np.abs(np.linalg.eigvalsh(covariance_m2)), -1, 0)[..., None]
    # Along each direction of the whitened error, the squared miss is exponential.
    mean = 2 * (np.cos(_ANGLES) ** 2 + minor / major * np.sin(_ANGLES) ** 2)
    squared = np.full(major.shape, SIGMAS_95**2)
    for _ in range(6):
        outside = np.exp(-squared / mean)
        slope = (outside / mean).mean(axis=-1, keepdims=True)
        squared += (outside.mean(axis=-1, keepdims=True) - 0.05) / slope
    return np.asarray(np.sqrt(squared * major)[..., 0])


def mixture_radius_95_m(parts: Sequence[tuple[float, Floats, Floats]]) -> float:
    """Of the circle about the origin that holds 95% of 2-D Gaussians: weight, mean, covariance."""
    # Equally likely points of a unit Gaussian, on a sunflower's spiral.
    share = (np.arange(_POINTS) + 0.5) / _POINTS
    turn = np.pi * (3 - np.sqrt(5)) * np.arange(_POINTS)
    unit = np.sqrt(-2 * np.log(share)) * np.array([np.cos(turn), np.sin(turn)])
    misses_m = [np.hypot(*(mean[:, None] + np.linalg.cholesky(c) @ unit)) for _, mean, c in parts]
    weights = np.repeat([weight for weight, _, _ in parts], _POINTS)
    return float(np.quantile(np.ravel(misses_m), 0.95, weights=weights, method="inverted_cdf"))
