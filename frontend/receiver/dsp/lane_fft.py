"""Eight FFTs at once, one in each lane, that a kernel can call without leaving the CPU's cache.

It is decimation in frequency, in place (Gentleman and Sande 1966). The bins come out in scrambled
order, which costs nothing: whatever reads them next looks up their places.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pnt.base.arrays import Ints, Samples
from pnt.frontend.jit import kernel

from .lanes import LANES, load, scaled, store, times_j

RADICES = (4, 2, 3, 5)  #: so sizes are those of `scipy.fft.next_fast_len(n, real=True)`
CACHE_LINE = 64  #: bytes, and just what a row of lanes takes
SIN_THIRD = math.sin(math.tau / 3)
COS_FIFTH, COS_TWO_FIFTHS = math.cos(math.tau / 5), math.cos(2 * math.tau / 5)
SIN_FIFTH, SIN_TWO_FIFTHS = math.sin(math.tau / 5), math.sin(2 * math.tau / 5)


class FftPlan(NamedTuple):
    """All that a transform of one size needs."""

    radices: Ints
    twiddles: Samples  #: exp(-j 2 pi n / size)
    places: Ints  #: where in the work array each bin's lanes end up
    reversed: Ints  #: the same for bin -k, which makes the transform its own inverse


@lru_cache(maxsize=32)
def plan_fft(size: int) -> FftPlan:
    radices, rest = [], size
    places, digits = np.zeros(size, np.int64), np.arange(size)
    for radix in RADICES:
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
            digits, digit = np.divmod(digits, radix)
            places += digit * rest * LANES
    if rest != 1:
        raise ValueError(f"{size} has a prime factor over {max(RADICES)}")
    twiddles = np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64)
    return FftPlan(np.array(radices, np.int64), twiddles, places, places[-np.arange(size)])


def work_array(size: int) -> Samples:
    """An empty array of (size, LANES), with each row on one line of the cache."""
    spare = np.empty((size + 1) * CACHE_LINE, np.uint8)
    aligned = spare[-spare.ctypes.data % CACHE_LINE :][: size * CACHE_LINE]
    return aligned.view(np.complex64).reshape(size, LANES)


@kernel
def transform(work: Samples, plan: FftPlan) -> None:
    """Replace each column of `work` by its DFT. Bin k is then `load(work, plan.places[k])`."""
    twiddles, length, runs = plan.twiddles, work.size, 1
    for radix in plan.radices:
        # Each run of `length` is split into `radix` shorter ones, `gap` apart.
        gap = length // radix
        for run in range(runs):
            turn = 0
            for at in range(run * length, run * length + gap, LANES):
                a, b = load(work, at), load(work, at + gap)
                if radix == 4:
                    c, d = load(work, at + 2 * gap), load(work, at + 3 * gap)
                    even, odd, real, imag = a + c, b + d, a - c, times_j(d - b)
                    a, b = even + odd, real + imag
                    store(work, at + 2 * gap, (even - odd) * twiddles[np.uint64(2 * turn)])
                    store(work, at + 3 * gap, (real - imag) * twiddles[np.uint64(3 * turn)])
                elif radix == 2:
                    a, b = a + b, a - b
                elif radix == 3:
                    c = load(work, at + 2 * gap)
                    real, imag = a + scaled(b + c, -0.5), times_j(scaled(c - b, SIN_THIRD))
                    a, b = a + (b + c), real + imag
                    store(work, at + 2 * gap, (real - imag) * twiddles[np.uint64(2 * turn)])
                else:
                    c, d = load(work, at + 2 * gap), load(work, at + 3 * gap)
                    e = load(work, at + 4 * gap)
                    outer, inner, wide, narrow = b + e, c + d, times_j(e - b), times_j(d - c)
                    real = a + scaled(outer, COS_TWO_FIFTHS) + scaled(inner, COS_FIFTH)
                    imag = scaled(wide, SIN_TWO_FIFTHS) - scaled(narrow, SIN_FIFTH)
                    store(work, at + 2 * gap, (real + imag) * twiddles[np.uint64(2 * turn)])
                    store(work, at + 3 * gap, (real - imag) * twiddles[np.uint64(3 * turn)])
                    real = a + scaled(outer, COS_FIFTH) + scaled(inner, COS_TWO_FIFTHS)
                    imag = scaled(wide, SIN_FIFTH) + scaled(narrow, SIN_TWO_FIFTHS)
                    store(work, at + 4 * gap, (real - imag) * twiddles[np.uint64(4 * turn)])
                    a, b = a + outer + inner, real + imag
                store(work, at, a)
                store(work, at + gap, b * twiddles[np.uint64(turn)])
                turn += runs
        length, runs = gap, runs * radix
