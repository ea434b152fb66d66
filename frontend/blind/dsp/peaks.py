"""Peaks between samples."""

import numpy as np

from pnt.base.arrays import Complex, Floats, Samples

#: Keeps a division finite. It is far below any power here, and well within single precision.
TINY = 1e-30
#: A sinc cut off at 24 samples errs by about 1%. It is read every twentieth of a sample.
_TAPS = np.arange(-24, 25)
_OFFSETS = np.linspace(-1, 1, 41)
_INTERPOLATOR = np.sinc(_OFFSETS[:, None] - _TAPS)
#: The median step between neighbours in Gaussian noise, times this, is its sigma.
STEP_TO_SIGMA = 1.05
#: No SNR is taken to be higher, so that a noiseless capture gives finite numbers.
MAX_SNR = 1e6


def vertex(values: Floats, index: int) -> float:
    """The position of the parabola's peak through a maximum and its two neighbours."""
    if not 0 < index < len(values) - 1:
        return float(index)
    before, peak, after = values[index - 1 : index + 2]
    curvature = before - 2 * peak + after
    return index + float((before - after) / (2 * curvature)) if curvature < 0 else float(index)


def correlation_peak(values: Samples | Complex, index: int) -> tuple[float, float]:
    """The position and height of a band-limited correlation's peak near `index`.

    Several correlations, as rows, are added in power.
    """
    near = np.asarray(np.atleast_2d(values).take(index + _TAPS, 1, mode="wrap"), np.complex128)
    fine = np.linalg.norm(near @ _INTERPOLATOR.T, axis=0)
    best = int(fine.argmax())
    offset = np.interp(vertex(fine, best), np.arange(len(_OFFSETS)), _OFFSETS)
    return index + float(offset), float(fine[best])


def separate_peaks(values: Floats, distance: float, count: int) -> list[int]:
    """The indices of up to `count` of the largest values, best first and `distance` apart."""
    left, reach = np.array(values), int(np.ceil(distance))
    found: list[int] = []
    while len(found) < count and len(left) and left[best := int(left.argmax())] > -np.inf:
        found.append(best)
        left[max(best - reach, 0) : best + reach + 1] = -np.inf
    return found
