"""The useful symbol time T, from the cyclic prefix.

Humphreys et al. 2023, "Estimation of N". The prefix makes the lag product y(n + T) y*(n) a train of
pulses, Tsym - T wide and Tsym apart. Its mean is the cyclic autocorrelation R^0(T).

A search of thousands of lags and periods always finds a best one. So half of the samples suggest T
and Tsym, and the other half must then show a prefix at exactly those.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from pnt.base.arrays import Complex, Floats
from pnt.frontend.blind.dsp.lags import correlate, lag_product
from pnt.frontend.blind.dsp.peaks import TINY, correlation_peak, separate_peaks
from pnt.frontend.blind.dsp.spectrum import Flattened

from .symbol_period import (
    SEARCH_TEETH,
    SymbolPeriod,
    bin_samples,
    find_symbol_period,
    likeliest_period,
    teeth_within,
)

#: Long enough for a 32k DVB-T2 symbol at twice its own rate.
MAX_LAG = 2**16
#: A shorter lag, in cells, lies in the autocorrelation's own main lobe.
MIN_SUBCARRIERS = 8
#: Each half of the samples must hold this many T, and so must its longest burst.
MIN_SYMBOLS = 4
#: The paper's validation: a peak must stand above its neighbourhood, which the central lobe never
#: does. That reaches this share of the lag on each side, and is read at so many lags in all.
NEIGHBOURHOOD, NEIGHBOURHOODS = 0.1, 128
#: A peak is a candidate if noise is less likely than exp(-this) to make it, at that one lag.
CANDIDATE_SURPRISE = 0.45
#: The likeliest few are tried. Peaks within this many cells are one.
MAX_CANDIDATES, PEAK_CELLS = 12, 3
#: A period is put to the other half from this height of the comb, which noise seldom reaches.
SUGGESTING_SIGMAS = 3.0
#: Once only the prefixes are summed, the peak must stand 14 dB above its neighbourhood. Noise at a
#: given lag and period does that twice in 1e5 times.
MIN_PROMINENCE = 5.0
#: How far, in cells, the peak may move once only the prefixes are summed.
MAX_SHIFT = 8
#: Echoes aside, a prefix matches at one lag alone, and a chirp at many. No other lag from T / 2 to
#: past Tsym may reach this share of the peak.
MAX_RIVAL = 0.7
#: Echoes that the prefix is meant to absorb lie within it. A tapered band rings for so many cells.
RINGING_CELLS = 4
#: The Cramér-Rao bound of a flat band's delay is this many cells over the peak's prominence.
DELAY_BOUND = 0.5
#: In cells: how far the peak at T leans, at least, and if the prefix is only one cell long. Fewer
#: samples overlap at a longer lag, which moves it by up to 3 / pi^2 over the prefix's cells.
LEAST_SKEW, ONE_CELL_SKEW = 0.012, 0.15
#: A flat band's peak has half its power over this many cells.
HALF_POWER_CELLS = 0.886
#: The autocorrelation is kept, as evidence, for so many symbols.
SHOWN_SYMBOLS = 4


@dataclass(frozen=True, eq=False)
class UsefulSymbol:
    """A sharp peak of the autocorrelation."""

    duration_s: float  #: T, on the receiver's clock
    sigma_s: float
    prominence: float  #: the peak over the median of its neighbourhood, in amplitude


@dataclass(frozen=True, eq=False)
class Prefix:
    useful: UsefulSymbol
    period: SymbolPeriod
    confirmation: float  #: the peak's prominence in the samples that did not suggest it
    rate_hz: float  #: of the samples that were searched
    autocorrelation: Floats  #: |R^0| over its value at lag 0, at each whole sample of lag
    rejected_s: tuple[float, ...]  #: more prominent peaks that no prefix explains

    @property
    def length_s(self) -> float:
        """Tg."""
        return self.period.duration_s - self.useful.duration_s

    @property
    def relative_sigma(self) -> float:
        """Of Tg."""
        return math.hypot(self.useful.sigma_s, self.period.sigma_s) / self.length_s

    @property
    def signal_share(self) -> float:
        """The least share of the searched samples' power that belongs to the signal."""
        peak = self.autocorrelation[round(self.useful.duration_s * self.rate_hz)]
        return min(float(peak) * self.period.duration_s / self.length_s, 1.0)


def find_prefix(flat: Flattened, range_s: tuple[float, float] = (0, math.inf)) -> Prefix | None:
    """The most prominent autocorrelation peak whose lag product pulses as a prefix's does.

    `range_s` bounds T, where that is roughly known.
    """
    halves, rejected = flat.halves(), list[float]()
    shortest = min(len(half.samples) for half in halves)
    for suggesting, confirming in halves, halves[::-1]:
        longest = min(max(map(len, suggesting.pieces)), shortest)
        lags = min(MAX_LAG, longest // MIN_SYMBOLS)
        for lag in _candidate_lags(suggesting, lags, range_s):
            symbol, sigmas = likeliest_period(suggesting, lag)
            if (
                sigmas >= SUGGESTING_SIGMAS
                and (confirmed := _useful_symbol(confirming, lag, symbol, shift=1))
                and (period := find_symbol_period(flat, lag))
                and abs(period.duration_s * flat.rate_hz - symbol) < (symbol - lag) / 2 + flat.cell
                and (useful := _useful_symbol(flat, lag, period.duration_s * flat.rate_hz))
            ):
                size = _size(_correlations(flat, round(SHOWN_SYMBOLS * symbol)))
                false_s = tuple(each / flat.rate_hz for each in rejected if abs(each - lag) > 1)
                shown = size / size[0]
                return Prefix(useful, period, confirmed.prominence, flat.rate_hz, shown, false_s)
            rejected.append(lag)
        rejected = []
    return None


def _correlations(flat: Flattened, lags: int) -> Complex:
    """A row for each burst, since each has its own carrier and so its own phase."""
    return np.array([correlate(piece, lags) for piece in flat.pieces])


def _size(correlations: Complex) -> Floats:
    return np.asarray(np.linalg.norm(correlations, axis=0))


def _candidate_lags(flat: Flattened, count: int, range_s: tuple[float, float]) -> list[float]:
    """The autocorrelation's sharp peaks, those least like noise first."""
    first, lags = math.ceil(MIN_SUBCARRIERS * flat.cell), np.arange(count)
    if first >= count:
        return []
    correlations = _correlations(flat, count)
    size = _size(correlations)
    knots = np.geomspace(first, count, NEIGHBOURHOODS)
    medians = np.interp(lags, knots, [_neighbourhood(size, knot, flat.cell) for knot in knots])
    # Noise makes the power of n bursts a gamma variable, which passes r times its mean with a
    # chance of about exp(-n (r - 1 - ln r)).
    lengths = np.array([len(piece) for piece in flat.pieces], np.float64)
    bursts = lengths.sum() ** 2 / (lengths @ lengths)
    ratio = np.maximum((size / medians) ** 2 * special.gammaincinv(bursts, 0.5) / bursts, 1)
    surprise = bursts * (ratio - 1 - np.log(ratio))
    is_peak = (size >= np.roll(size, 1)) & (size >= np.roll(size, -1)) & (lags >= first)
    is_peak &= (lags > range_s[0] * flat.rate_hz - 1) & (lags < range_s[1] * flat.rate_hz + 1)
    # Each octave of lags is as likely as another.
    ranked = np.where(is_peak & (surprise > CANDIDATE_SURPRISE), surprise - np.log1p(lags), -np.inf)
    peaks = separate_peaks(ranked, PEAK_CELLS * flat.cell, MAX_CANDIDATES)
    return [correlation_peak(correlations, peak)[0] for peak in peaks]


def _neighbourhood(size: Floats, lag: float, cell: float) -> float:
    reach = max(NEIGHBOURHOOD * lag, 2 * MIN_SUBCARRIERS * cell)
    low = max(lag - reach, MIN_SUBCARRIERS * cell / 2)
    return max(float(np.median(size[int(low) : int(lag + reach)])), TINY)


def _useful_symbol(
    flat: Flattened, lag: float, symbol: float, shift: float = MAX_SHIFT
) -> UsefulSymbol | None:
    """T, from an autocorrelation that sums only the prefixes. None if it has no peak near `lag`."""
    length = symbol - lag
    correlation = _gated_correlation(flat, lag, symbol)
    size, reach = np.abs(correlation), min(shift * flat.cell, length / 2 + 1)
    begin = int(lag - reach)
    highest = begin + int(size[begin : int(lag + reach) + 1].argmax())
    place, height = correlation_peak(correlation, highest)
    prominence = height / _neighbourhood(size, place, flat.cell)
    # That takes in a preamble and its echo: they pulse as a prefix does, but also match at Tsym.
    others = np.arange(int(lag / 2), len(size))
    own = max(RINGING_CELLS * flat.cell, length / 2)
    is_rival = (np.abs(others - place) > own) | (np.abs(others - symbol) < min(reach, length / 2))
    rival = size[others[is_rival]].max()
    is_echo = shift == MAX_SHIFT and size[others].max() > max(
        height, size[highest]
    )  # they lie on both sides of T
    if prominence < MIN_PROMINENCE or place >= symbol or rival > MAX_RIVAL * height or is_echo:
        return None
    # The band that was kept may hold the signal's skirts, and be wider than the signal.
    near = size[max(int(place - 2 * flat.cell), 0) : int(place + 2 * flat.cell) + 1]
    cell = max(flat.cell, (np.sum(near**2 > height**2 / 2) - 1) / HALF_POWER_CELLS)
    skew = max(LEAST_SKEW, ONE_CELL_SKEW / max((symbol - place) / cell, 1))
    sigma = cell * math.hypot(DELAY_BOUND / prominence, skew)
    return UsefulSymbol(place / flat.rate_hz, sigma / flat.rate_hz, prominence)


def _gated_correlation(flat: Flattened, lag: float, symbol: float) -> Complex:
    """The autocorrelation, with each sample weighted by how surely it lies in a prefix.

    That is told by the symbols around, and never by the samples being summed.
    """
    step = bin_samples(lag)
    product = lag_product(flat.samples, lag, step)
    parts = np.split(product, [joint // step for joint in flat.joints])
    sums = np.array([part.sum() for part in parts])
    phases = np.repeat(np.exp(1j * np.angle(sums)), [len(part) for part in parts])
    width = max(round((symbol - lag) / step), 1)
    pulses = ndimage.uniform_filter1d((product * phases.conj()).real, width)
    gate = np.zeros_like(pulses)
    for tooth in range(1, teeth_within(flat, lag / 2, SEARCH_TEETH) + 1):
        apart = round(tooth * symbol / step)
        gate[apart:] += pulses[:-apart]
        gate[:-apart] += pulses[apart:]
    gate -= ndimage.uniform_filter1d(gate, round(symbol / step))
    early = flat.samples[: len(gate) * step] * np.repeat(gate * phases, step)
    beyond = max(NEIGHBOURHOOD * symbol, 2 * MIN_SUBCARRIERS * flat.cell) + MAX_SHIFT * flat.cell
    return correlate(flat.samples, int(symbol + beyond), early)
