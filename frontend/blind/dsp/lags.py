"""Products of samples with later ones."""

import numpy as np
from scipy import fft

from pnt.base.arrays import Complex, Samples
from pnt.frontend.jit import Singles, kernel

#: A circular correlation's blocks are this many times its longest lag, and lose that share of it.
BLOCK_LAGS = 16
#: Of the filter that delays by a fraction of a sample.
DELAY_TAPS = np.arange(-3, 5)
#: This many delayed samples stay in the fastest cache.
FILTER_BLOCK = 2048


def correlate(late: Samples, lags: int, early: Samples | None = None) -> Complex:
    """The sum of late[n + lag] early*[n], circularly within blocks much longer than `lags`."""
    size = min(2 ** int(np.ceil(np.log2(BLOCK_LAGS * lags))), fft.next_fast_len(len(late) + lags))
    rows = -(-len(late) // size)

    def transform(values: Samples) -> Samples:
        blocks = np.pad(values, (0, rows * size - len(values))).reshape(rows, size)
        return np.asarray(fft.fft(blocks, overwrite_x=True))

    lines = transform(late)
    lines *= (lines if early is None else transform(early)).conj()
    return np.asarray(fft.ifft(lines.sum(axis=0, dtype=np.complex128))[:lags])


def lag_product(samples: Samples, lag: float, step: int = 1) -> Samples:
    """y(n + lag) y*(n) for a fractional lag, summed over each run of `step` samples."""
    distance = DELAY_TAPS - lag % 1
    taps = np.sinc(distance) * np.cos(np.pi * distance / (len(DELAY_TAPS) + 2))
    first = int(lag) + int(DELAY_TAPS[0])
    product = np.zeros(max(len(samples) - first - len(taps), 0) // step, np.complex64)
    late = samples[first:].view(np.float32)
    _multiply_delayed(late, samples, taps.astype(np.float32), step, product)
    return product


@kernel
def _multiply_delayed(
    late: Singles, early: Samples, taps: Singles, step: int, out: Samples
) -> None:
    """`late` is I and Q in turn. Filtering a block of it at a time lets that loop vectorise."""
    runs = max(FILTER_BLOCK // step, 1)
    delayed = np.empty(2 * runs * step, np.float32)
    for first in range(0, len(out), runs):
        count = min(runs, len(out) - first)
        source, partner = late[2 * first * step :], early[first * step :]
        for n in range(2 * count * step):
            value = np.float32(0)
            for tap in range(len(DELAY_TAPS)):
                value += taps[tap] * source[np.uint64(n + 2 * tap)]
            delayed[n] = value
        values = delayed.view(np.complex64)
        for index in range(count):
            total = np.complex64(0)
            for n in range(index * step, (index + 1) * step):
                total += values[np.uint64(n)] * partner[np.uint64(n)].conjugate()
            out[first + index] = total
