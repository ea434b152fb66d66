"""Tropospheric delay in a standard atmosphere. At Ku band the ionosphere adds only centimetres."""

import numpy as np
from numpy.typing import ArrayLike

from pnt.base.arrays import Floats

ZENITH_DELAY_M = 2.4
SCALE_HEIGHT_M = 8_000.0


def tropospheric_delay_m(sin_elevation: Floats, height_m: ArrayLike) -> tuple[Floats, Floats]:
    """The slant delay, and its derivative with respect to the sine of the elevation.

    The mapping function is Black and Eisner's, which stays finite at the horizon.
    """
    zenith_m = ZENITH_DELAY_M * np.exp(-np.clip(height_m, -500.0, 50e3) / SCALE_HEIGHT_M)
    denominator = 0.002001 + sin_elevation**2
    delay_m = zenith_m * 1.001 / np.sqrt(denominator)
    return delay_m, -delay_m * sin_elevation / denominator
