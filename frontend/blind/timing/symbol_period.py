"""The symbol time Tsym, from the pulses of the lag product y(n + T) y*(n).

Humphreys et al. 2023, "Estimation of Ng", sums the product's harmonics, R^alpha(T). Frames and
bursts break the phase of those. So their powers are summed in the lag domain, where they are a
comb: the product's own autocorrelation has a tooth at every multiple of Tsym.
"""

from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Complex, Floats
from pnt.frontend.blind.dsp.lags import correlate, lag_product
from pnt.frontend.blind.dsp.peaks import TINY, vertex
from pnt.frontend.blind.dsp.spectrum import Flattened
from pnt.frontend.blind.numerology import SIGMAS

#: The prefix as a share of T. Standards run from 1/128 to 1/4.
PREFIX_RANGE = (1 / 160, 1 / 2)
#: The product is summed into bins, which must be no wider than the shortest usual prefix.
BINS_PER_SYMBOL = 128
#: The comb's least height, in sigmas: a false alarm in 1e5 captures, over all lags and periods.
MIN_COMB_SIGMAS = 6.0
#: The share of a tooth's height that stands above the comb's mean. A prefix gives 0.5 to 1. Lags
#: at which whole symbols correlate, such as those of a comb of pilots, give under 0.15.
MIN_CONTRAST = 0.35
#: A signal that repeats whole frames has a comb at any lag, but with most of its teeth missing,
#: or with teeth that are too sharp: halving the width raises a prefix's by 1.25, and a spike by 2.
MIN_WHOLE_TEETH, MAX_SHARPENING = 0.75, 1.6
#: A tooth is missing if it has under this share of their mean height.
MISSING_SHARE = 0.25
#: Pulses exactly one lag apart are a preamble that repeats, as in single-carrier frames. At
#: multiples of the lag, a prefix's comb has under a third of its height.
MAX_AT_LAG = 0.6
#: Between its teeth a prefix's comb is flat. That of a chirp, whose product is a tone, swings by
#: as much as they stand. This is the most, as a share of them, that is not put down to noise.
MAX_SWING = 0.25
#: Few teeth find the period even in short bursts; many then sharpen it. Bursts of under twice
#: SEARCH_TEETH symbols have fewer still.
MIN_TEETH, SEARCH_TEETH, REFINING_TEETH = 2, 8, 64
#: From one trial period to the next, the last tooth moves by a cell over this.
STEPS_PER_CELL = 4
REFINING_TRIALS = 65
#: How far teeth move, in widths, when some reach past a frame's end and the symbol clock restarts.
RESTART_BIAS = 0.05
#: A mean under a triangle is as steady as a plain mean over this many times its half width.
TRIANGLE_WIDTHS = 1.5


@dataclass(frozen=True, eq=False)
class SymbolPeriod:
    duration_s: float  #: Tsym, on the receiver's clock; the mean where prefixes are uneven
    sigma_s: float
    trials_s: Floats
    comb_sigmas: Floats  #: the comb's height at each trial period


def bin_samples(lag: float) -> int:
    return max(int(lag / BINS_PER_SYMBOL), 1)


def teeth_within(flat: Flattened, lag: float, most: int) -> int:
    """As many as reach through half of the burst in which a usual sample lies."""
    lengths = np.array([len(piece) for piece in flat.pieces], np.float64)
    return int(np.clip(lengths @ lengths / lengths.sum() / lag / 2, MIN_TEETH, most))


def likeliest_period(flat: Flattened, lag: float) -> tuple[float, float]:
    """The period in samples at which the comb is highest, and its height there in sigmas."""
    comb = _LagComb(flat, lag, SEARCH_TEETH)
    trials, sigmas = comb.search()
    return float(trials[sigmas.argmax()] * comb.step), float(sigmas.max())


def find_symbol_period(flat: Flattened, lag: float) -> SymbolPeriod | None:
    """The period of the lag product's pulses, or None if they are not those of a prefix."""
    teeth = teeth_within(flat, lag * (1 + PREFIX_RANGE[1]), REFINING_TEETH)
    comb = _LagComb(flat, lag, max(teeth, SEARCH_TEETH))
    trials, sigmas = comb.search()
    best = int(sigmas.argmax())
    if (
        sigmas[best] < MIN_COMB_SIGMAS
        or not (1 + PREFIX_RANGE[0]) * comb.lag < trials[best] < trials[-1]
        or not comb.fits_a_prefix(trials[best])
    ):
        return None
    width = max(trials[best] - comb.lag, comb.cell)
    period = trials[0] + vertex(sigmas, best) * (trials[1] - trials[0])
    sigma = width * np.hypot(1 / sigmas[best], RESTART_BIAS) / comb.teeth
    close = period + np.linspace(-SIGMAS, SIGMAS, REFINING_TRIALS) * sigma
    teeth = max(teeth, comb.teeth)
    fine = comb.raised(close, teeth, width).real
    # Frames shorter than the longer comb pull its peak away, towards a harmonic of their own rate.
    if 0 < (peak := int(fine.argmax())) < len(close) - 1:
        period, sigma = close[peak], sigma / np.sqrt(teeth / comb.teeth)
    bin_s = comb.step / flat.rate_hz
    return SymbolPeriod(float(period * bin_s), float(sigma * bin_s), trials * bin_s, sigmas)


class _LagComb:
    """The lag product's autocorrelation, weighted by the triangle that two pulses make.

    Times are in bins of `step` samples.
    """

    def __init__(self, flat: Flattened, lag: float, most_teeth: int) -> None:
        self.step, self.teeth = bin_samples(lag), teeth_within(flat, lag, SEARCH_TEETH)
        self.lag, self.cell = lag / self.step, max(flat.cell / self.step, 1)
        self._longest = self.lag * (1 + PREFIX_RANGE[1])
        product = lag_product(flat.samples, lag, self.step)
        correlation = correlate(product, int((most_teeth + 2) * self._longest))
        self._sums = np.cumsum(np.concatenate([[0], correlation]))
        self._double_sums = np.cumsum(self._sums)
        # A prefix adds only positive real values, so the rest measures the noise.
        reach = len(correlation) if self.teeth == SEARCH_TEETH else self.teeth * self._longest
        beyond = correlation[int(self.lag / 2) : int(reach)]
        variance = max(np.mean(beyond.imag**2), 2 * np.mean(np.minimum(beyond.real, 0) ** 2))
        self._noise = max(float(np.sqrt(variance)), TINY)

    def search(self) -> tuple[Floats, Floats]:
        """Every period that a prefix could give, and the comb's height there in sigmas."""
        trials = np.arange(self.lag, self._longest, self.cell / (STEPS_PER_CELL * self.teeth))
        widths = np.maximum(trials - self.lag, self.cell)
        sigmas = self.raised(trials, self.teeth, widths) / self._sigma(widths, self.teeth)
        # Long pulses of random phase make the noise coloured, and larger than its variance says.
        return trials, np.asarray(sigmas.real / max(1, np.sqrt(np.mean(sigmas.imag**2))))

    def raised(self, periods: Floats, teeth: int, widths: Floats | float) -> Complex:
        """For each trial period, how far the mean tooth stands above the level around it."""
        places = periods[:, None] * np.arange(1, teeth + 1)
        heights = self._heights(places, np.reshape(widths, (-1, 1)))
        return np.asarray((heights - self._levels(places, periods[:, None])).mean(axis=1))

    def fits_a_prefix(self, period: float) -> bool:
        numbers = np.arange(1, self.teeth + 1, dtype=np.float64)
        width = max(period - self.lag, self.cell)
        teeth, level = (
            self._heights(numbers * period, width),
            self._levels(numbers * period, period),
        )
        narrow = self._heights(numbers * period, max(width / 2, self.cell))
        at_lag = self._heights(numbers * self.lag, width) - level
        raised = (teeth - level).real
        # Two pulses overlap within a width of a tooth, and the triangle reaches one further.
        clear = min(2 * width, period / 2)
        offsets = np.arange(clear, period - clear + self.cell, width)
        between = self._heights(numbers[:, None] * period + offsets, width)
        swing = np.sqrt(np.mean(np.abs(between - between.real.mean(axis=1, keepdims=True)) ** 2))
        return bool(
            raised.mean() >= MIN_CONTRAST * teeth.real.mean()
            and np.mean(raised > MISSING_SHARE * raised.mean()) >= MIN_WHOLE_TEETH
            and (narrow - level).real.mean() < MAX_SHARPENING * raised.mean()
            and at_lag.real.mean() < MAX_AT_LAG * raised.mean()
            and swing < MAX_SWING * raised.mean() + np.sqrt(2) * self._sigma(width, 1)
        )

    def _sigma(self, widths: Floats | float, teeth: int) -> Floats:
        independent = teeth * np.maximum(TRIANGLE_WIDTHS * widths / self.cell, 1)
        return np.asarray(self._noise / np.sqrt(independent))

    def _heights(self, places: Floats, widths: Floats | float) -> Complex:
        before, at, after = (_read(self._double_sums, places + w) for w in (-widths, 0, widths))
        return (before - 2 * at + after) / widths**2

    def _levels(self, places: Floats, periods: Floats | float) -> Complex:
        after, before = (_read(self._sums, places + side * periods / 2) for side in (1, -1))
        return (after - before) / periods


def _read(values: Complex, places: Floats) -> Complex:
    return np.asarray(np.interp(places, np.arange(len(values)), values))
