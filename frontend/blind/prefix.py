"""The useful symbol time T and the symbol time Tsym, from the cyclic prefix.

Humphreys et al. 2023, "Estimation of N" and "Estimation of Ng". The prefix makes the lag product
y(n + T) y*(n) a train of pulses, Tsym - T wide and Tsym apart. Its mean is the cyclic
autocorrelation R^0(T), and its harmonics are R^alpha(T).

Frames and bursts break the phase of those harmonics. So their powers are summed in the lag
domain, where they are a comb: the lag product's own autocorrelation has a tooth at every multiple
of Tsym.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ...base.arrays import Complex, Floats, Samples
from ...base.errors import NoSignalError
from ..jit import Singles, kernel
from .peaks import correlation_peak, separate_peaks, vertex
from .spectrum import Flattened

#: Long enough for a 32k DVB-T2 symbol at twice its own rate.
MAX_LAG = 2**16
MIN_SUBCARRIERS = 8
MIN_SYMBOLS = 24
#: The paper's validation: a peak must stand above its neighbourhood, which the central lobe never
#: does. The bar is 5 dB for a candidate, and 14 dB once only the prefixes are summed, which noise
#: passes with chance 2^-25.
CANDIDATE_PROMINENCE, MIN_PROMINENCE = 1.8, 5.0
MAX_CANDIDATES = 12
#: How far, in cells, the peak may move once only the prefixes are summed.
MAX_SHIFT = 8
#: The prefix as a share of T. Standards run from 1/128 to 1/4.
PREFIX_RANGE = (1 / 160, 1 / 2)
#: The comb's least height, in sigmas: a false alarm in 1e5 captures, over all lags and periods.
MIN_COMB_SIGMAS = 6.0
#: The share of a tooth's height that stands above the comb's mean. A prefix gives 0.5 to 1. Lags
#: at which whole symbols correlate, such as those of a comb of pilots, give under 0.15.
MIN_CONTRAST = 0.35
#: A signal that repeats whole frames has a comb at any lag, but with most of its teeth missing,
#: or with teeth that are too sharp: halving the width raises a prefix's by 1.25, and a spike by 2.
MIN_WHOLE_TEETH, MAX_SHARPENING = 0.75, 1.6
#: Few teeth find the period even in short bursts; many then sharpen it.
SEARCH_TEETH, REFINING_TEETH = 8, 64
#: How far teeth move, in widths, when some reach past a frame's end and the symbol clock restarts.
RESTART_BIAS = 0.05
#: In cells: how far the peak at T leans, at least, and if the prefix is only one cell long.
LEAST_SKEW, ONE_CELL_SKEW = 0.012, 0.13
BINS_PER_SYMBOL = 128
DELAY_TAPS = np.arange(-3, 5)
FILTER_BLOCK = 2048


@dataclass(frozen=True, eq=False)
class UsefulSymbol:
    """A sharp peak of the autocorrelation."""

    duration_s: float  #: T, on the receiver's clock
    sigma_s: float
    prominence: float  #: the peak over the median of its neighbourhood, in amplitude
    carrier_cycles: float  #: every subcarrier's frequency times T, modulo 1


@dataclass(frozen=True, eq=False)
class SymbolPeriod:
    duration_s: float  #: Tsym, on the receiver's clock; the mean where prefixes are uneven
    sigma_s: float
    trials_s: Floats
    comb_sigmas: Floats  #: the comb's height at each trial period


@dataclass(frozen=True, eq=False)
class Prefix:
    useful: UsefulSymbol
    period: SymbolPeriod
    autocorrelation: Floats  #: |R^0| over its value at lag 0, at each whole sample of lag
    rejected_s: tuple[float, ...]  #: more prominent peaks that no prefix explains

    def signal_share(self, rate_hz: float) -> float:
        """The least share of the capture's power that belongs to the signal."""
        useful_s, symbol_s = self.useful.duration_s, self.period.duration_s
        peak = self.autocorrelation[round(useful_s * rate_hz)]
        return min(float(peak) * symbol_s / (symbol_s - useful_s), 1.0)


def find_prefix(flat: Flattened) -> Prefix:
    """The most prominent autocorrelation peak whose lag product pulses as a prefix's does."""
    lags = min(MAX_LAG, len(flat.samples) // MIN_SYMBOLS)
    correlation = correlate(flat.samples, lags)
    rejected: list[float] = []
    for lag in candidate_lags(correlation, flat.cell):
        period = find_symbol_period(flat, lag)
        if period and (useful := find_useful_symbol(flat, lag, period)):
            shown = np.abs(correlation[: round(4 * period.duration_s * flat.rate_hz)])
            return Prefix(useful, period, shown / shown[0], tuple(rejected))
        rejected.append(lag / flat.rate_hz)
    raise NoSignalError(
        "no OFDM signal: no autocorrelation peak comes and goes as a cyclic prefix does. The"
        " capture holds noise, a single-carrier signal, or too little of a weak signal."
    )


def correlate(late: Samples, lags: int, early: Samples | None = None) -> Complex:
    """The sum of late[n + lag] early*[n], circularly within blocks much longer than `lags`."""
    size = min(2 ** int(np.ceil(np.log2(16 * lags))), fft.next_fast_len(len(late) + lags))
    rows = -(-len(late) // size)

    def transform(values: Samples) -> Samples:
        blocks = np.pad(values, (0, rows * size - len(values))).reshape(rows, size)
        return np.asarray(fft.fft(blocks, overwrite_x=True))

    lines = transform(late)
    lines *= (lines if early is None else transform(early)).conj()
    return np.asarray(fft.ifft(lines.sum(axis=0, dtype=np.complex128))[:lags])


def candidate_lags(correlation: Complex, cell: float) -> list[float]:
    """The autocorrelation's sharp peaks, those least like noise first."""
    size, lags = np.abs(correlation), np.arange(len(correlation))
    first = int(np.ceil(MIN_SUBCARRIERS * cell))
    if first >= len(size):
        return []
    knots = np.geomspace(first, len(size), 128)
    medians = [_neighbourhood(size, knot, cell) for knot in knots]
    prominence = size / np.interp(lags, knots, medians)
    is_peak = (size >= np.roll(size, 1)) & (size >= np.roll(size, -1)) & (lags >= first)
    # Noise passes p times its median with chance 2^(-p^2), and each octave of lags is as likely.
    surprise = prominence**2 - np.log2(lags + 1)
    ranked = np.where(is_peak & (prominence > CANDIDATE_PROMINENCE), surprise, -np.inf)
    peaks = separate_peaks(ranked, 3 * cell, MAX_CANDIDATES)
    return [correlation_peak(correlation, peak)[0] for peak in peaks]


def _neighbourhood(size: Floats, lag: float, cell: float) -> float:
    reach = max(0.1 * lag, 2 * MIN_SUBCARRIERS * cell)
    low = max(lag - reach, MIN_SUBCARRIERS * cell / 2)
    return max(float(np.median(size[int(low) : int(lag + reach)])), 1e-30)


def find_useful_symbol(flat: Flattened, lag: float, period: SymbolPeriod) -> UsefulSymbol | None:
    """T, from an autocorrelation that sums only the prefixes. None if it has no peak near `lag`.

    Where the prefixes lie is told by the symbols around, and never by the samples being summed.
    """
    symbol = period.duration_s * flat.rate_hz
    step = max(int(lag / BINS_PER_SYMBOL), 1)
    product = lag_product(flat.samples, lag, step)
    pulses = (product * np.exp(-1j * np.angle(product.sum()))).real
    pulses = ndimage.uniform_filter1d(pulses, max(round((symbol - lag) / step), 1))
    gate = np.zeros_like(pulses)
    for tooth in range(1, SEARCH_TEETH + 1):
        shift = round(tooth * symbol / step)
        gate[shift:] += pulses[:-shift]
        gate[:-shift] += pulses[shift:]
    gate -= ndimage.uniform_filter1d(gate, round(symbol / step))
    early = flat.samples[: len(gate) * step] * np.repeat(gate, step)
    correlation = correlate(flat.samples, int(1.2 * symbol + 64 * flat.cell), early)

    size, reach = np.abs(correlation), min(MAX_SHIFT * flat.cell, (symbol - lag) / 2 + 1)
    begin = int(lag - reach)
    highest = begin + int(size[begin : int(lag + reach) + 1].argmax())
    place, value = correlation_peak(correlation, highest)
    prominence = abs(value) / _neighbourhood(size, place, flat.cell)
    # A preamble and its echo pulse as a prefix does, but a preamble also matches the next one.
    next_pulse = size[round(symbol - reach) : round(symbol + reach) + 1].max()
    if prominence < MIN_PROMINENCE or place >= symbol or next_pulse > 1.01 * abs(value):
        return None
    # The Cramér-Rao bound of a flat band, and the skew of a short prefix's peak.
    skew = max(LEAST_SKEW, ONE_CELL_SKEW / max((symbol - place) / flat.cell, 1) ** 2)
    sigma = flat.cell * float(np.hypot(0.5 / prominence, skew))
    cycles = float(np.angle(value)) / (2 * np.pi)
    return UsefulSymbol(place / flat.rate_hz, sigma / flat.rate_hz, prominence, cycles)


def find_symbol_period(flat: Flattened, lag: float) -> SymbolPeriod | None:
    """The period of the lag product's pulses, or None if they are not those of a prefix."""
    step = max(int(lag / BINS_PER_SYMBOL), 1)
    product = lag_product(flat.samples, lag, step)
    lag, cell, bin_s = lag / step, max(flat.cell / step, 1), step / flat.rate_hz
    longest = lag * (1 + PREFIX_RANGE[1])
    teeth = int(np.clip(len(product) / longest / 2, SEARCH_TEETH, REFINING_TEETH))
    comb = _LagComb(correlate(product, int((teeth + 2) * longest)), lag, cell)

    trials = np.arange(lag, longest, cell / (4 * SEARCH_TEETH))
    sigmas = comb.sigmas(trials, SEARCH_TEETH)
    best = int(sigmas.argmax())
    if (
        sigmas[best] < MIN_COMB_SIGMAS
        or not (1 + PREFIX_RANGE[0]) * lag < trials[best] < trials[-1]
        or not comb.fits_a_prefix(trials[best])
    ):
        return None
    width = max(trials[best] - lag, cell)
    period = trials[0] + vertex(sigmas, best) * (trials[1] - trials[0])
    sigma = width * np.hypot(1 / (SEARCH_TEETH * sigmas[best]), RESTART_BIAS / SEARCH_TEETH)
    close = period + np.linspace(-4, 4, 65) * sigma
    fine = comb.sigmas(close, teeth)
    # Frames shorter than the longer comb pull its peak away, towards a harmonic of their own rate.
    if 0 < (peak := int(fine.argmax())) < len(close) - 1:
        period, sigma = close[peak], sigma / np.sqrt(teeth / SEARCH_TEETH)
    return SymbolPeriod(float(period * bin_s), float(sigma * bin_s), trials * bin_s, sigmas)


class _LagComb:
    """The lag product's autocorrelation, weighted by the triangle that two pulses make."""

    def __init__(self, correlation: Complex, lag: float, cell: float) -> None:
        self._lag, self._cell = lag, cell
        self._sums = np.cumsum(np.concatenate([[0], correlation]))
        self._double_sums = np.cumsum(self._sums)
        # A prefix adds only positive real values, so the rest measures the noise.
        beyond = correlation[int(lag / 2) :]
        variance = max(np.mean(beyond.imag**2), 2 * np.mean(np.minimum(beyond.real, 0) ** 2))
        self._noise = max(float(np.sqrt(variance)), 1e-30)

    def heights(self, periods: Floats, teeth: int, narrowing: int = 1) -> tuple[Complex, Complex]:
        """For each trial period, each tooth's height and the mean level around it."""
        period = periods[:, None]
        places = period * np.arange(1, teeth + 1)
        width = np.maximum((period - self._lag) / narrowing, self._cell)
        before, at, after = (_read(self._double_sums, places + w) for w in (-width, 0, width))
        around = _read(self._sums, places + period / 2) - _read(self._sums, places - period / 2)
        return (before - 2 * at + after) / width**2, around / period

    def fits_a_prefix(self, period: float) -> bool:
        (teeth, at_lag), (level, _) = self.heights(np.array([period, self._lag]), SEARCH_TEETH)
        (narrow,), _ = self.heights(np.array([period]), SEARCH_TEETH, narrowing=2)
        raised = (teeth - level).real
        return bool(
            raised.mean() >= MIN_CONTRAST * teeth.real.mean()
            and np.mean(raised > raised.mean() / 4) >= MIN_WHOLE_TEETH
            and (narrow - level).real.mean() < MAX_SHARPENING * raised.mean()
            # Pulses exactly one lag apart are a preamble that repeats, as in single-carrier frames.
            and at_lag.real.mean() < teeth.real.mean()
        )

    def sigmas(self, periods: Floats, teeth: int) -> Floats:
        tooth, level = (each.mean(axis=1) for each in self.heights(periods, teeth))
        independent = teeth * np.maximum(1.5 * (periods - self._lag) / self._cell, 1)
        sigmas = (tooth - level) * np.sqrt(independent) / self._noise
        # Long pulses of random phase make the noise coloured, and larger than its variance says.
        return np.asarray(sigmas.real / max(1, np.sqrt(np.mean(sigmas.imag**2))))


def _read(values: Complex, places: Floats) -> Complex:
    return np.asarray(np.interp(places, np.arange(len(values)), values))


def lag_product(samples: Samples, lag: float, step: int = 1) -> Samples:
    """y(n + lag) y*(n) for a fractional lag, summed over each run of `step` samples."""
    distance = DELAY_TAPS - lag % 1
    taps = np.sinc(distance) * np.cos(np.pi * distance / (len(DELAY_TAPS) + 2))
    first = int(lag) + int(DELAY_TAPS[0])
    product = np.zeros((len(samples) - first - len(taps)) // step, np.complex64)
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
