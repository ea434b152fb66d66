"""Fourier sums at frequencies that an FFT does not reach."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from pnt.base.arrays import Samples

CACHE_SAMPLES = 1 << 16  #: samples are transformed this many at a time, to stay in the CPU's cache


def phasors(turns: ArrayLike) -> Samples:
    """exp(j 2 pi turns) in single precision, however many whole turns there are."""
    turns = np.asarray(turns, np.float64)
    angle = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    values = np.empty(angle.shape, np.complex64)
    values.real, values.imag = np.cos(angle), np.sin(angle)
    return values


def zoom_dft(rows: Samples, first: float, step: float, count: int) -> Samples:
    """Each row's DFT at `first + step * arange(count)` cycles per sample.

    The chirp z-transform (Rabiner, Schafer and Rader 1969).
    """
    length = rows.shape[-1]
    size = fft.next_fast_len(length + count - 1)
    n, lag = np.arange(length), np.arange(1 - length, count)
    chirp = phasors(step / 2 * lag**2)
    spectrum = fft.fft(rows * phasors(-first * n - step / 2 * n**2), size)
    spectrum *= fft.fft(chirp, size)
    sums = fft.ifft(spectrum, overwrite_x=True)[..., length - 1 : length - 1 + count]
    return np.asarray(sums * chirp[length - 1 :].conj())
