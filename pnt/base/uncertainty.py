"""From a covariance to the 95% bounds that a fix reports."""

import numpy as np
from scipy.special import ndtri

from .arrays import Floats

SIGMAS_95 = float(ndtri(0.975))
#: An error ellipse this many times the one-sigma one holds 95%.
ELLIPSE_SIGMAS_95 = float(np.sqrt(-2 * np.log(0.05)))
_ANGLES = (np.arange(32) + 0.5) * np.pi / 64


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
