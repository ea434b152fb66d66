"""The receiver's inner loops. All work in single precision and write to arrays they are given."""

import numpy as np

from ...base.arrays import Floats, Ints, Samples
from ..jit import Singles, kernel

F = np.float32
STRIDE = 64  #: peaks are rare, so `pick_peaks` first tests this many cells at once


@kernel
def phasor(turns: np.float32) -> np.complex64:
    """exp(j 2 pi turns) to 1e-5, by the half angle's series: calls to libm would not vectorise."""
    x = (turns - np.floor(turns + F(0.5))) * F(np.pi)
    q = x * x
    sin = x + x * q * (F(-1 / 6) + q * (F(1 / 120) + q * (F(-1 / 5040) + q * F(1 / 371000))))
    cos = F(1) + q * (F(-1 / 2) + q * (F(1 / 24) + q * (F(-1 / 720) + q * F(1 / 41400))))
    return np.complex64(complex(cos * cos - sin * sin, F(2) * sin * cos))


@kernel
def mix_windows(
    samples: Samples, starts: Ints, lengths: Ints, phases: Singles, steps: Singles, out: Samples
) -> None:
    """out[i, n] = samples[starts[i] + n] phasor(phases[i] + n steps[i]), then zeros."""
    for i in range(len(out)):
        window, row = samples[starts[i] : starts[i] + lengths[i]], out[i]
        phase, step = phases[i], steps[i]
        for n in range(len(window)):
            row[n] = window[n] * phasor(phase + F(np.int32(n)) * step)
        row[len(window) :] = 0


@kernel
def cross_spectra(
    spectra: Samples,
    places: Ints,
    bins: Singles,
    ramps: Singles,
    conjugate: Samples,
    core: Singles,
    out: Samples,
    power: Singles,
) -> None:
    """out[i, k] = spectra[i, places[k]] phasor(ramps[i] bins[k]) conjugate[i mod blocks, k].

    power[i] is the power in the same bins, weighted by `core`.
    """
    for i in range(len(out)):
        spectrum, replica, row = spectra[i], conjugate[i % len(conjugate)], out[i]
        for k in range(len(row)):
            row[k] = spectrum[np.uint64(places[k])]
        ramp, total = ramps[i], F(0)
        for k in range(len(row)):
            value = row[k]
            total += core[k] * (value.real * value.real + value.imag * value.imag)
            row[k] = value * phasor(ramp * bins[k]) * replica[k]
        power[i] = total


@kernel
def moments(cells: Samples, frequencies: Singles, delays: Singles, out: Samples) -> None:
    """out[i, p] = sum over k of cells[i, k] phasor(delays[i] f[k]) f[k]^p, for p up to 2."""
    for i in range(len(cells)):
        row, delay = cells[i], delays[i]
        real0 = imag0 = real1 = imag1 = real2 = imag2 = F(0)
        for k in range(len(row)):
            f = frequencies[k]
            value = row[k] * phasor(delay * f)
            real0, imag0 = real0 + value.real, imag0 + value.imag
            real1, imag1 = real1 + f * value.real, imag1 + f * value.imag
            real2, imag2 = real2 + f * f * value.real, imag2 + f * f * value.imag
        out[i, 0] = complex(real0, imag0)
        out[i, 1] = complex(real1, imag1)
        out[i, 2] = complex(real2, imag2)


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
def remove_tones(samples: Samples, pieces: int, tones: Samples) -> None:
    """Subtract from each of `pieces` equal pieces its projection on each row of `tones`."""
    for i in range(pieces):
        piece = samples[i * len(samples) // pieces : (i + 1) * len(samples) // pieces]
        for t in range(len(tones)):
            tone, real, imag = tones[t], F(0), F(0)
            for n in range(len(piece)):
                product = piece[n] * np.conj(tone[n])
                real, imag = real + product.real, imag + product.imag
            amplitude = np.complex64(complex(real, imag) / len(piece))
            for n in range(len(piece)):
                piece[n] -= amplitude * tone[n]


@kernel
def fold_lag_products(samples: Samples, frames: int, out: Samples) -> None:
    """out[d, n] = sum over frames m of x[m P + n + d] conj(x[m P + n]), with P columns."""
    period = out.shape[1]
    for lag in range(len(out)):
        row = out[lag]
        row[:] = 0
        for frame in range(frames):
            early, late = samples[frame * period :], samples[frame * period + lag :]
            for n in range(period):
                row[n] += late[n] * np.conj(early[n])


@kernel
def _power(here: np.complex64, after: np.complex64, between: np.float32) -> np.float32:
    """The greater of the power at a lag and halfway to the next."""
    both = here + after
    halfway = between * (both.real * both.real + both.imag * both.imag)
    return max(here.real * here.real + here.imag * here.imag, halfway)


@kernel
def pick_peaks(
    rows: Samples, lags: int, between: np.float32, floor: np.float32, out: Floats
) -> int:
    """List (row, lag, power) of the local peaks over `floor` in `out`, and return how many."""
    count = 0
    for i in range(len(rows)):
        for first in range(0, lags, STRIDE):
            here, after = rows[i, first:], rows[i, first + 1 :]
            over = np.int32(0)
            for n in range(STRIDE):
                over |= np.int32(_power(here[n], after[n], between) > floor)
            if not over:
                continue
            before = F(0)
            for n in range(min(STRIDE, lags - first)):
                power = _power(here[n], after[n], between)
                rising = power > floor and power >= before and count < len(out)
                if rising and power > _power(after[n], after[n + 1], between):
                    out[count, 0], out[count, 1], out[count, 2] = i, first + n, power
                    count += 1
                before = power
    return count


@kernel
def best_line(
    bounds: Ints, cells: Singles, times: Singles, weights: Singles, slopes: Singles, period: float
) -> tuple[float, int, int, int]:
    """Hough transform: the line, two cells wide, that gathers most weight within one group.

    Group g is the points bounds[g] to bounds[g + 1]. A line is cell + slope * time modulo
    `period`. Returns its weight, group, index of slope, and the cell at its middle.
    """
    wrap = F(period)
    votes = np.zeros(int(period) + 3, np.float32)
    places = np.empty(len(cells), np.uint32)
    best, best_group, best_slope, best_cell = F(0), 0, 0, 0
    for group in range(len(bounds) - 1):
        first, last = bounds[group], bounds[group + 1]
        cell, time, weight = cells[first:last], times[first:last], weights[first:last]
        for s in range(len(slopes)):
            slope = slopes[s]
            for n in range(len(cell)):
                place = cell[n] - slope * time[n]
                places[n] = np.uint32(np.int32(place - wrap * np.floor(place / wrap)))
            for n in range(len(cell)):
                for middle in (places[n] + np.uint32(0), places[n] + np.uint32(1)):
                    votes[middle] += weight[n]
                    if votes[middle] > best:
                        best, best_group, best_slope = votes[middle], group, s
                        best_cell = int(middle)
            for n in range(len(cell)):
                votes[places[n]] = votes[places[n] + np.uint32(1)] = 0
    return float(best), best_group, best_slope, best_cell
