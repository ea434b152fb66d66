"""Peaks between samples."""

import numpy as np

from ...base.arrays import Complex, Floats, Samples

_TAPS = np.arange(-24, 25)
_OFFSETS = np.linspace(-1, 1, 41)
_INTERPOLATOR = np.sinc(_OFFSETS[:, None] - _TAPS)


def vertex(values: Floats, index: int) -> float:
    """The position of the parabola's peak through a maximum and its two neighbours."""
    if not 0 < index < len(values) - 1:
        return float(index)
    before, peak, after = values[index - 1 : index + 2]
    curvature = before - 2 * peak + after
    return index + float((before - after) / (2 * curvature)) if curvature < 0 else float(index)


def correlation_peak(values: Samples | Complex, index: int) -> tuple[float, complex]:
    """The position and value of a band-limited correlation's peak near `index`."""
    fine = _INTERPOLATOR @ values.take(index + _TAPS, mode="wrap")
    best = int(np.abs(fine).argmax())
    offset = np.interp(vertex(np.abs(fine), best), np.arange(len(_OFFSETS)), _OFFSETS)
    return index + float(offset), complex(fine[best])


def separate_peaks(values: Floats, distance: float, count: int) -> list[int]:
    """The indices of up to `count` of the largest values, best first and `distance` apart."""
    left, reach = np.array(values), int(np.ceil(distance))
    found: list[int] = []
    while len(found) < count and len(left) and left[best := int(left.argmax())] > -np.inf:
        found.append(best)
        left[max(best - reach, 0) : best + reach + 1] = -np.inf
    return found
