"""The inner loops of the searches. All work in single precision."""

import numpy as np

from pnt.base.arrays import Floats, Ints, Samples
from pnt.frontend.jit import Singles, kernel

from .lane_fft import FftPlan, transform
from .lanes import LANES, any_over, conjugated, gather, load, powers, scaled, store, times_j

F = np.float32


@kernel
def correlate_lag_products(
    samples: Samples,
    frames: int,
    plan: FftPlan,
    filters: Samples,
    work: Samples,
    filtered: Samples,
    out: Samples,
) -> None:
    """Fold each lag's products over some frames, and filter them.

    With P the plan's size, y[d, n] = sum over frames m of x[m P + n + d] conj(x[m P + n]), and
    out[g, :P, i] = P IDFT(DFT(y[d]) filters[g, :, i]), where d = g LANES + i.
    """
    period, places, backwards = len(work), plan.places, plan.reversed
    for group in range(len(filters)):
        lag = group * LANES
        for n in range(period):
            # Real and imaginary parts of the conjugate apart, which needs no shuffles.
            along = across = scaled(load(samples, n), 0)
            for frame in range(frames):
                at = frame * period + n
                late, early = load(samples, at + lag), samples[np.uint64(at)]
                along, across = along + scaled(late, early.real), across + scaled(late, early.imag)
            store(work, n * LANES, along - times_j(across))
        transform(work, plan)
        for k in range(period):
            response = load(filters, (group * period + k) * LANES)
            store(filtered, k * LANES, load(work, places[k]) * response)
        transform(filtered, plan)
        for n in range(period):
            store(out, (group * out.shape[1] + n) * LANES, load(filtered, backwards[n]))


@kernel
def doppler_map(
    by_lag: Samples, lags: int, plan: FftPlan, bins: Ints, work: Samples, out: Samples
) -> None:
    """The real DFT over lags, which are Hermitian, at some bins. Lag 0 is left out.

    `by_lag` is as `correlate_lag_products` leaves it. Two delays share each lane, as its real and
    imaginary parts, so `out` is a complex view of singles of shape (delays / 16, bins, 16).
    """
    size, delays, places = len(work), by_lag.shape[1], plan.places
    even = np.empty(LANES, np.int64)
    for first in range(0, delays, 2 * LANES):
        for lane in range(LANES):
            even[lane] = (first + 2 * lane) * LANES
        zero = scaled(load(by_lag, 0), 0)
        store(work, 0, zero)
        for lag in range(lags, size - lags + 1):
            store(work, lag * LANES, zero)
        for lag in range(1, lags):
            offset = lag // LANES * delays * LANES + lag % LANES
            one, other = gather(by_lag, even, offset), times_j(gather(by_lag, even, offset + LANES))
            store(work, lag * LANES, one + other)
            store(work, (size - lag) * LANES, conjugated(one - other))
        transform(work, plan)
        for k in range(len(bins)):
            store(out, first // 2 * len(bins) + k * LANES, load(work, places[bins[k]]))


@kernel
def _power(here: np.complex64, after: np.complex64, between: np.float32) -> np.float32:
    """The greater of the power at a lag and halfway to the next."""
    both = here + after
    halfway = between * (both.real * both.real + both.imag * both.imag)
    return max(here.real * here.real + here.imag * here.imag, halfway)


@kernel
def filter_bank(
    spectra: Samples,
    plan: FftPlan,
    filters: Samples,
    between: Singles,
    lags: int,
    floor: np.float32,
    work: Samples,
    filtered: Samples,
    out: Floats,
) -> int:
    """List in `out` the local peaks over `floor` of size IDFT(spectra[i] filters[f])[:lags].

    Each is (i, f, lag, power), and `_power` takes between[f]. Returns how many, up to `len(out)`.
    There are up to LANES spectra.
    """
    rows, size, count = np.empty(LANES, np.int64), len(work), 0
    for lane in range(LANES):
        rows[lane] = min(lane, len(spectra) - 1) * size
    for k in range(size):
        store(work, k * LANES, gather(spectra, rows, k))
    for f in range(len(filters)):
        for k in range(size):
            store(filtered, k * LANES, load(work, k * LANES) * filters[f, k])
        transform(filtered, plan)
        room = (f + 1) * len(out) // len(filters)  # so that no filter crowds out the later ones
        found = _list_peaks(filtered, plan, len(spectra), lags, between[f], floor, out[count:room])
        out[count : count + found, 1] = f
        count += found
    return count


@kernel
def doppler_bank(
    spectrum: Samples,
    response: Samples,
    plan: FftPlan,
    lags: int,
    floor: np.float32,
    work: Samples,
    out: Floats,
) -> int:
    """The same for size IDFT(X[k + 2 f + 2 i] response[k]), where f counts by LANES.

    `spectrum` has the even bins of X in one row and the odd in the other, and runs on for every f.
    """
    half, width, count = len(work) // 2, spectrum.shape[1], 0
    for f in range(0, width - half, LANES):
        for k in range(half):
            store(work, 2 * k * LANES, load(spectrum, f + k) * response[2 * k])
            store(work, (2 * k + 1) * LANES, load(spectrum, width + f + k) * response[2 * k + 1])
        transform(work, plan)
        room = (f + LANES) * len(out) // (width - half)
        found = _list_peaks(work, plan, LANES, lags, F(0.5), floor, out[count:room])
        out[count : count + found, 1] = f
        count += found
    return count


@kernel
def _list_peaks(
    filtered: Samples,
    plan: FftPlan,
    lanes: int,
    lags: int,
    weight: np.float32,
    floor: np.float32,
    out: Floats,
) -> int:
    """Fill in the lane, the lag and the power of the peaks in an inverse transform."""
    places, values, count = plan.reversed, filtered.reshape(-1), 0
    after = load(filtered, places[0])
    for n in range(lags):
        here, after = after, load(filtered, places[n + 1])
        if not (any_over(powers(here), floor) | any_over(powers(here + after), floor / weight)):
            continue
        for i in range(lanes):
            a, b = values[places[n] + i], values[places[n + 1] + i]
            power = _power(a, b, weight)
            if power <= floor or power < _power(values[places[n - 1] + i], a, weight):
                continue
            if power > _power(b, values[places[n + 2] + i], weight) and count < len(out):
                out[count, 0], out[count, 2], out[count, 3] = i, n, power
                count += 1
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
