"""The inner loops of tracking. All work in single precision and write to arrays they are given."""

import math
from typing import NamedTuple

import numpy as np

from pnt.base.arrays import Complex, Floats, Ints, Samples
from pnt.frontend.jit import Singles, kernel

from .lane_fft import FftPlan, transform
from .lanes import LANES, Lanes, gather, load, powers, scaled, scatter, store, summed

F = np.float32
#: Polynomials in x^2 for (sin x - x) / x^3 and (cos x - 1) / x^2, fitted to 1e-7 up to pi / 2.
S0, S1, S2, S3 = map(F, (-0.166666567, 0.00833301033, -0.00019806202, 2.59927819e-06))
C0, C1, C2, C3 = map(F, (-0.499999303, 0.0416639475, -0.00138556588, 2.31890533e-05))


@kernel
def phasor(turns: np.float32) -> np.complex64:
    """exp(j 2 pi turns) to 1e-6, from the half angle: calls to libm would not vectorise."""
    x = (turns - np.floor(turns + F(0.5))) * F(np.pi)
    q = x * x
    sin = x + x * q * (S0 + q * (S1 + q * (S2 + q * S3)))
    cos = F(1) + q * (C0 + q * (C1 + q * (C2 + q * C3)))
    return np.complex64(complex(cos * cos - sin * sin, F(2) * sin * cos))


@kernel
def _lane_phasors(values: Singles, rows: Ints, factor: float, spare: Samples) -> Lanes:
    """phasor(factor values[i]) for the eight i in `rows`."""
    for lane in range(LANES):
        spare[lane] = phasor(values[rows[lane]] * F(factor))
    return load(spare, 0)


class Windows(NamedTuple):
    """Window i is samples[starts[i] + n] phasor(phases[i] + n steps[i]), for n < lengths[i]."""

    samples: Samples
    starts: Ints
    lengths: Ints
    phases: Singles
    steps: Singles


class FrameCuts(NamedTuple):
    """The same stretch of several frames. Times are in samples of the segment."""

    places: Ints  #: of each stretch's first sample, among those that were read
    begins: Floats
    ends: Floats
    arrivals: Floats  #: where the mixer's phase is zero
    steps: Floats  #: of that phase, in turns a sample


class Bins(NamedTuple):
    """The bins of a DFT that are kept, and what is done with them."""

    numbers: Ints  #: signed, and rising
    places: Ints  #: in the transformed work array
    core: Singles  #: the weight of each in the power
    #: The replica's conjugate, as (blocks in a cell, bins, cells + LANES). The cells wrap round.
    conjugate: Samples


@kernel
def cut_blocks(samples: Samples, frames: FrameCuts, edges: Floats) -> tuple[Windows, Singles]:
    """Cut each stretch at these shares of its length. Also each block's middle, from its start."""
    blocks = len(edges) - 1
    count = len(frames.places) * blocks
    starts, lengths = np.empty(count, np.int64), np.empty(count, np.int64)
    phases, steps, middles = np.empty(count, F), np.empty(count, F), np.empty(count, F)
    for frame in range(len(frames.places)):
        first, last = frames.begins[frame], frames.ends[frame]
        end, step = first, frames.steps[frame]
        for block in range(blocks):
            begin, end = end, min(first + (last - first) * edges[block + 1], last)
            i, start = frame * blocks + block, math.ceil(begin)
            starts[i] = frames.places[frame] + start - math.ceil(first)
            lengths[i], middles[i] = math.ceil(end) - start, (begin - start) + (end - begin) / 2
            phase = step * (start - frames.arrivals[frame])
            phases[i], steps[i] = phase - math.floor(phase + 0.5), step
    return Windows(samples, starts, lengths, phases, steps), middles


@kernel
def _mix(windows: Windows, rows: Ints, firsts: Ints, work: Samples) -> None:
    """Put eight of the windows in the columns of `work`. `firsts` is room to work in."""
    samples, starts, lengths, phases, steps = windows
    shortest = len(work)
    for lane in range(LANES):
        i = rows[lane]
        work[0, lane], work[1, lane] = phasor(phases[i]), phasor(steps[i])
        firsts[lane], shortest = starts[i], min(shortest, lengths[i])
    turn, step = load(work, 0), load(work, LANES)
    for n in range(shortest):
        store(work, n * LANES, gather(samples, firsts, n) * turn)
        turn = turn * step
    for n in range(shortest, len(work)):
        store(work, n * LANES, scaled(step, 0))
    for lane in range(LANES):
        i = rows[lane]
        for n in range(shortest, min(lengths[i], len(work))):
            work[n, lane] = samples[starts[i] + n] * phasor(phases[i] + F(n) * steps[i])


@kernel
def cross_spectra(
    windows: Windows,
    plan: FftPlan,
    bins: Bins,
    middles: Singles,
    work: Samples,
    out: Samples,
    power: Singles,
) -> None:
    """out[i, k] is the sum over j of DFT(window i m + j)[numbers[k]] conjugate[j, k, i mod cells].

    Each row of `out` is a cell of m windows. Each DFT counts time from its entry in `middles`.
    power[i] is the power in the cell's bins, weighted by `core`.
    """
    numbers, places, core, conjugate = bins
    merged, width = conjugate.shape[0], conjugate.shape[2]
    cells, rows = np.empty(LANES, np.int64), np.empty(LANES, np.int64)
    starts, firsts = np.empty(LANES, np.int64), np.empty(LANES, np.int64)
    spare, sums = np.empty(LANES, np.complex64), np.empty(LANES * len(numbers), np.complex64)
    for first in range(0, len(out), LANES):
        for lane in range(LANES):
            cells[lane] = min(first + lane, len(out) - 1)
            starts[lane] = cells[lane] * len(numbers)
        total = scaled(load(conjugate, 0), 0)
        for j in range(merged):
            for lane in range(LANES):
                rows[lane] = cells[lane] * merged + j
            _mix(windows, rows, firsts, work)
            transform(work, plan)
            turn = step = _lane_phasors(middles, rows, 1 / len(work), spare)
            at = j * len(numbers) * width + first % (width - LANES)
            for k in range(len(numbers)):
                if k == 0 or numbers[k] != numbers[k - 1] + 1:
                    turn = _lane_phasors(middles, rows, numbers[k] / len(work), spare)
                value = load(work, places[k])
                total = total + scaled(powers(value), core[k])
                value, turn = value * turn * load(conjugate, at + k * width), turn * step
                if j:
                    value = value + load(sums, k * LANES)
                if j + 1 < merged:
                    store(sums, k * LANES, value)
                else:
                    scatter(out, starts, k, value)
        store(spare, 0, total)
        for lane in range(LANES):
            power[cells[lane]] = spare[lane].real


@kernel
def sparse_cross_spectra(
    windows: Windows,
    plan: FftPlan,
    bins: Bins,
    middles: Singles,
    work: Samples,
    out: Samples,
    power: Singles,
) -> None:
    """The same, for a few bins of a long DFT. The plan and `work` are LANES times shorter.

    Lane l transforms every eighth sample from l on, so no samples are moved between lanes. The
    last step of a decimation in time then joins the lanes, for the wanted bins alone.
    """
    samples, starts, lengths, phases, steps = windows
    numbers, places, core, conjugate = bins
    spare, flat, size = np.empty(LANES, np.complex64), work.reshape(-1), work.size
    twiddles = np.empty(len(numbers) * LANES, np.complex64)
    for n in range(len(twiddles)):
        twiddles[n] = phasor(F(-numbers[n // LANES] * (n % LANES) / size))
    merged, row = len(conjugate), np.empty(len(numbers), np.complex64)
    out.fill(0)
    power.fill(0)
    for i in range(len(starts)):
        start, length, cell = starts[i], min(lengths[i], size), i // merged
        for lane in range(LANES):
            spare[lane] = phasor(phases[i] + F(lane) * steps[i])
        turn, step, whole = load(spare, 0), phasor(F(LANES) * steps[i]), length - length % LANES
        ahead, leap = turn * step, step * step  # two chains of products, so that neither waits
        for n in range(0, whole, LANES):
            store(work, n, load(samples, start + n) * turn)
            turn, ahead = ahead, turn * leap
        store(spare, 0, turn)
        for n in range(whole, size, LANES):
            store(work, n, scaled(turn, 0))
        for n in range(whole, length):
            flat[n] = samples[start + n] * spare[n - whole]
        transform(work, plan)
        total, block, ramp = F(0), cell % (conjugate.shape[2] - LANES), middles[i] / F(size)
        for k in range(len(row)):
            value = summed(load(work, places[k]) * load(twiddles, k * LANES))
            total += core[k] * (value.real * value.real + value.imag * value.imag)
            row[k] = value * conjugate[i % merged, k, block]
        for k in range(len(row)):
            out[cell, k] += row[k] * phasor(ramp * F(np.int32(numbers[k])))
        power[cell] += total


@kernel
def chirp_transform(
    windows: Windows,
    plan: FftPlan,
    before: Samples,
    response: Samples,
    lags: Ints,
    after: Samples,
    work: Samples,
    filtered: Samples,
    out: Samples,
) -> None:
    """out[i] = size IDFT(DFT(window i times `before`) times `response`)[lags] times `after`."""
    rows, firsts, places = np.empty(LANES, np.int64), np.empty(LANES, np.int64), plan.reversed
    for first in range(0, len(out), LANES):
        for lane in range(LANES):
            rows[lane] = min(first + lane, len(out) - 1)
        _mix(windows, rows, firsts, work)
        for n in range(len(before)):
            store(work, n * LANES, load(work, n * LANES) * before[n])
        transform(work, plan)
        for k in range(len(work)):
            store(filtered, k * LANES, load(work, plan.places[k]) * response[k])
        transform(filtered, plan)
        for lane in range(LANES):
            rows[lane] *= len(lags)
        for k in range(len(lags)):
            scatter(out, rows, k, load(filtered, places[lags[k]]) * after[k])


@kernel
def weighted_sums(weights: Samples, cells: Samples, out: Samples) -> None:
    """out = weights @ cells, for a stack of cells whose rows fill whole lanes."""
    blocks, bins = cells.shape[1:]
    for frame in range(len(cells)):
        for row in range(len(weights)):
            source, target = frame * blocks * bins, (frame * len(weights) + row) * bins
            for k in range(0, bins, LANES):
                store(out, target + k, load(cells, source + k) * weights[row, 0])
            for block in range(1, blocks):
                at, weight = source + block * bins, weights[row, block]
                for k in range(0, bins, LANES):
                    store(out, target + k, load(out, target + k) + load(cells, at + k) * weight)


@kernel
def add_moments(
    cells: Samples, times: Floats, frequencies: Singles, rows: Ints, offsets: Floats, sums: Complex
) -> None:
    """Add to sums[i, m, n] the cells of frame rows[i], times t^m f^n, and turned.

    With that frame's offsets, they turn by phasor(f (delay + stretch t) - doppler t). Times are
    evenly spaced, and frequencies fill whole lanes.
    """
    blocks, bins = len(times), len(frequencies)
    turns, steps = np.empty(bins, np.complex64), np.empty(bins, np.complex64)
    in_time, by_bin = np.empty(blocks, np.complex64), np.empty((3, bins), np.complex64)
    for i in range(len(rows)):
        delay, doppler, stretch = offsets[rows[i], 0], offsets[rows[i], 1], offsets[rows[i], 2]
        first, further = F(delay + stretch * times[0]), F(stretch * (times[1] - times[0]))
        for k in range(bins):
            turns[k], steps[k] = phasor(first * frequencies[k]), phasor(further * frequencies[k])
        for block in range(blocks):
            in_time[block] = phasor(F(-doppler * times[block]))
        for k in range(0, bins, LANES):
            turn, step = load(turns, k), load(steps, k)
            plain = linear = square = scaled(step, 0)
            for block in range(blocks):
                value = load(cells, (rows[i] * blocks + block) * bins + k) * in_time[block] * turn
                t, turn = F(times[block]), turn * step
                plain, linear = plain + value, linear + scaled(value, t)
                square = square + scaled(value, t * t)
            store(by_bin, k, plain)
            store(by_bin, bins + k, linear)
            store(by_bin, 2 * bins + k, square)
        for m in range(3):
            _add_powers(by_bin[m], frequencies, sums[i, m])


@kernel
def _add_powers(values: Samples, frequencies: Singles, sums: Complex) -> None:
    """Add to sums[n] the values times f^n."""
    real = imag = real_f = imag_f = real_ff = imag_ff = F(0)
    for k in range(len(values)):
        x, y, f = values[k].real, values[k].imag, frequencies[k]
        real, real_f, real_ff = real + x, real_f + x * f, real_ff + x * f * f
        imag, imag_f, imag_ff = imag + y, imag_f + y * f, imag_ff + y * f * f
    sums[0] += complex(real, imag)
    sums[1] += complex(real_f, imag_f)
    sums[2] += complex(real_ff, imag_ff)


@kernel
def fourth_powers(values: Samples, frequencies: Singles, delays: Singles, out: Samples) -> None:
    """out[i] = sum(y^4 / |y|^2) / sum(|y|^2), with y[k] = values[i, k] phasor(delays[i] f[k])."""
    for i in range(len(values)):
        row, delay = values[i], F(4) * delays[i]
        real, imag, total = F(0), F(0), F(1e-30)
        for k in range(len(row)):
            square = row[k] * row[k]
            power = row[k].real * row[k].real + row[k].imag * row[k].imag + F(1e-30)
            unit = np.complex64(complex(square.real / power, square.imag / power))
            value = square * unit * phasor(delay * frequencies[k])
            real, imag, total = real + value.real, imag + value.imag, total + power
        out[i] = complex(real / total, imag / total)


@kernel
def remove_tones(samples: Samples, bounds: Ints, tones: Samples) -> None:
    """Cut each run between `bounds` into equal pieces, and fit and subtract each of `tones`."""
    for run in range(len(bounds) - 1):
        first, length = bounds[run], bounds[run + 1] - bounds[run]
        pieces = -(-length // tones.shape[1])
        for i in range(pieces):
            piece = samples[first + i * length // pieces : first + (i + 1) * length // pieces]
            for t in range(len(tones)):
                tone, real, imag = tones[t], F(0), F(0)
                for n in range(len(piece)):
                    product = piece[n] * np.conj(tone[n])
                    real, imag = real + product.real, imag + product.imag
                amplitude = np.complex64(complex(real, imag) / len(piece))
                for n in range(len(piece)):
                    piece[n] -= amplitude * tone[n]
