"""The tone receiver's two kinds of FFT, eight at a time: one very long, and many of one block."""

import math
from functools import lru_cache

import numpy as np
from scipy import fft

from pnt.base.arrays import Ints, Samples
from pnt.frontend.fourier import phasors
from pnt.frontend.jit import Singles, kernel
from pnt.frontend.receiver.dsp.lane_fft import FftPlan, plan_fft, transform, work_array
from pnt.frontend.receiver.dsp.lanes import LANES, gather, load, powers, scatter, store

SPLIT_SAMPLES = 1 << 14  #: a shorter FFT is left to SciPy


@lru_cache(maxsize=64)
def fast_count(most: int) -> int:
    """The largest length up to `most` that has no factors but 2, 3 and 5."""
    powers_of = range(most.bit_length())
    odd = (n for a in powers_of for b in powers_of if (n := 3**a * 5**b) <= most)
    return int(max(n << ((most // n).bit_length() - 1) for n in odd))


def long_fft(samples: Samples, inverse: bool = False) -> Samples:
    """A unitary FFT that overwrites its input.

    A long one is split into the FFTs of a grid's columns and then of its rows (the four steps of
    Bailey 1990), which fit the CPU's cache and fill its vector registers.
    """
    count = len(samples)
    if count < SPLIT_SAMPLES or fast_count(count) != count:
        whole = fft.ifft if inverse else fft.fft
        return np.asarray(whole(samples, norm="ortho", overwrite_x=True))
    coarse, fine = _twiddles(count, inverse)
    rows, columns = len(fine), count // len(fine)
    grid, turned = samples.reshape(rows, columns), np.empty((columns, rows), np.complex64)
    for source, target, is_first in (grid, turned, True), (turned, grid, False):
        plan, work = plan_fft(len(source)), work_array(len(source))
        places = plan.reversed if inverse else plan.places
        _column_ffts(source, plan, places, work, is_first, coarse, fine, target)
    return samples


def block_powers(by_block: Samples, factors: Samples, gains: Singles, power: Singles) -> None:
    """power[b] = gains[b] |FFT(by_block[b] factors[b])|^2, with the factors as from `in_lanes`."""
    cells = by_block.shape[1]
    _row_powers(by_block, factors, plan_fft(cells), work_array(cells), gains, power)


def in_lanes(rows: Samples) -> Samples:
    """Rows in groups of LANES, as (group, column, lane). The last row fills out the last group."""
    numbers = np.minimum(np.arange(len(rows) + -len(rows) % LANES), len(rows) - 1)
    return rows[numbers.reshape(-1, LANES)].transpose(0, 2, 1).copy()


@lru_cache(maxsize=4)
def _twiddles(count: int, inverse: bool) -> tuple[Samples, Samples]:
    """exp(-j 2 pi row column / count) in two factors: for a group's first column, and each lane."""
    rows = next(n for n in range(math.isqrt(count), 0, -1) if count % n == 0)
    cycles = np.arange(rows) / (count if inverse else -count)
    firsts = np.minimum(np.arange(0, count // rows, LANES), count // rows - LANES)
    fine = phasors(np.outer(cycles, np.arange(LANES))) / math.sqrt(count)
    return phasors(np.outer(firsts, cycles)), fine


@kernel
def _column_ffts(
    source: Samples,
    plan: FftPlan,
    places: Ints,
    work: Samples,
    is_first: bool,
    coarse: Samples,
    fine: Samples,
    target: Samples,
) -> None:
    """The FFT of each column. The first pass also applies the twiddles, and transposes."""
    rows, columns = source.shape
    starts = np.empty(LANES, np.int64)
    for lane in range(LANES):
        starts[lane] = lane * rows
    for group in range((columns + LANES - 1) // LANES):
        first = min(group * LANES, columns - LANES)  # the last group may overlap the one before
        for row in range(rows):
            store(work, row * LANES, load(source, row * columns + first))
        transform(work, plan)
        for k in range(rows):
            values = load(work, places[k])
            if is_first:
                values = values * load(fine, k * LANES) * coarse[group, k]
                scatter(target, starts, first * rows + k, values)
            else:
                store(target, k * columns + first, values)


@kernel
def _row_powers(
    rows: Samples, factors: Samples, plan: FftPlan, work: Samples, gains: Singles, power: Singles
) -> None:
    count, cells = rows.shape
    starts, places = np.empty(LANES, np.int64), plan.places
    for first in range(0, count, LANES):
        for lane in range(LANES):
            starts[lane] = min(first + lane, count - 1) * cells
        for n in range(cells):
            store(
                work, n * LANES, gather(rows, starts, n) * load(factors, first * cells + n * LANES)
            )
        transform(work, plan)
        for n in range(cells):
            store(work, n * LANES, powers(load(work, n * LANES)))
        for lane in range(min(LANES, count - first)):
            gain = gains[first + lane]
            for k in range(cells):
                power[first + lane, k] = (
                    gain * work[np.uint64(places[k]) // np.uint64(LANES), lane].real
                )
