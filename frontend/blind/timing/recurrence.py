"""The frame period, from a stretch of signal that recurs.

Humphreys et al. 2023, "Estimation of Tf", takes the peak of R^0 over the whole capture. That sum
fades when frames have unrelated phases, and the payload adds noise to it. Here it runs over one
short block, so each later frame gives a peak of its own, and the period is the grid they lie on.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import fft, ndimage

from pnt.base.arrays import Floats, Ints, Samples
from pnt.base.errors import NoSignalError
from pnt.frontend.blind.dsp.excerpt import Excerpt
from pnt.frontend.blind.dsp.lags import lag_product
from pnt.frontend.blind.dsp.peaks import TINY, correlation_peak, separate_peaks
from pnt.frontend.blind.dsp.spectrum import Flattened
from pnt.frontend.blind.numerology import Measured
from pnt.frontend.jit import kernel

from .prefix import Prefix

#: Synchronisation symbols usually open a frame, so blocks that follow a rise in power go first.
RISES = 6
#: The least length of a block in (symbols, cells): after a rise, and anywhere else.
SHORT_BLOCK, LONG_BLOCK = (2.75, 384), (8.0, 1000)
#: Other blocks are tried in a row, each against this many samples, and few against the rest.
LONG_BLOCKS, SCREENED_SAMPLES, FULL_SEARCHES = 160, 2**20, 6
#: The chance that a block matches noise anywhere. A false match is off the grid, and harmless.
FALSE_MATCH = 0.01
#: Matches under this share of the best, in power, repeat only a small part of the block.
MIN_SHARE = 0.2
#: More add nothing to the period, and the search for a grid grows with their square.
MAX_MATCHES = 256
#: Periods are tried from each of the first matches to its next few, and whole fractions of those.
SEEDS, NEIGHBOURS, MAX_SLOTS_APART = 40, 4, 30
#: Anything that recurs sooner is a pattern of pilots, and no frame.
MIN_FRAME_SYMBOLS = 6
#: A match lies this near to the grid, even where an echo moves its peak.
TOLERANCE_CELLS = 1.5
#: Frames whose departures are steered in steps stay within this share of a symbol of it.
STEERED_SYMBOLS = 1 / 24
#: The log-likelihood by which a grid must beat chance, beyond the log of the number tried.
MIN_EVIDENCE = 5.0
#: Beams that are heard together each make their own grid.
MIN_SHARE_ON_GRID = 0.2
#: No match is placed to better than this many cells, whatever the scatter says.
MATCH_CELLS = 0.1
#: The prefixes after so many matches are laid over one another, in bins this fine.
MAX_STEPPED, BINS_PER_PREFIX = 32, 4
#: Their pulse must stand this far out of the rest, and hold this share of the prefixes' sum. It
#: holds less than all, since other beams keep their own step.
STEP_SIGMAS, MIN_STEP_SHARE = 3.0, 0.3
#: A rise is timed to an eighth of a symbol. It compares so many symbols before and after it: for a
#: frame guard, and for an empty slot.
RISE_STEPS, GAP_SYMBOLS, SILENCE_SYMBOLS = 8, (0.5, 2), (8, 8)
#: A block begins this many symbols ahead of a rise, whose time is rough.
LEAD_SYMBOLS = 0.25
#: Overlap-save wastes one part in this many.
TRANSFORM_BLOCKS = 8
#: This share of the mean energy is added to every block's, so that digital silence matches nothing.
SILENCE = 1e-4
#: A grid takes three matches: two to set it, and one to test it.
MIN_MATCHES = 3
#: Chains start from each of the first so many matches, and then from one in so many.
CHAIN_SEEDS = 8
#: The period's error widens the tolerance with the distance ahead, up to this many times more.
MAX_WIDENING = 3


@dataclass(frozen=True, eq=False)
class Recurrence:
    """The frames in which one block recurs. Positions are samples of the excerpt."""

    period: Measured  #: on the receiver's clock
    positions: Floats  #: of the block's middle in each frame
    slots: Ints  #: each frame's number within its piece
    block: int  #: its length
    match_lags_s: Floats  #: from the block to every match, on the grid or not
    match_correlations: Floats


@dataclass(frozen=True, eq=False)
class Rises:
    """Places where the power steps up, strongest first."""

    after_gap: Ints  #: after half a symbol of quiet, as a frame guard gives
    after_silence: Ints  #: after many, as an empty slot gives


def find_rises(flat: Flattened, symbol_s: float) -> Rises:
    symbol = symbol_s * flat.rate_hz
    step = max(round(symbol / RISE_STEPS), 1)
    power = np.square(np.abs(flat.samples[: len(flat.samples) // step * step]))
    total = np.concatenate([[0], np.cumsum(power.reshape(-1, step).sum(axis=1), dtype=np.float64)])

    def strongest(before_symbols: float, after_symbols: float) -> Ints:
        before, after = (max(round(n * symbol / step), 1) for n in (before_symbols, after_symbols))
        at = np.arange(before, len(total) - after)
        low = (total[at] - total[at - before]) / before
        high = (total[at + after] - total[at]) / after
        rise = (high - low) / (high + low + TINY)
        return step * at[separate_peaks(rise, before + after, RISES)]

    return Rises(strongest(*GAP_SYMBOLS), strongest(*SILENCE_SYMBOLS))


def find_recurrence(excerpt: Excerpt, flat: Flattened, prefix: Prefix, rises: Rises) -> Recurrence:
    symbol = prefix.period.duration_s * flat.rate_hz
    for matcher, start in _blocks(flat, symbol, rises):
        positions, correlations = matcher.matches(start)
        pieces = excerpt.piece_of(positions)
        shortest = max(MIN_FRAME_SYMBOLS * symbol, matcher.length)
        tight = TOLERANCE_CELLS * flat.cell
        slots = _best_grid(
            positions, pieces, shortest, {tight, max(tight, STEERED_SYMBOLS * symbol)}
        )
        if slots is None:
            continue
        on = slots >= 0
        times_s = positions[on] / flat.rate_hz
        period = fit_period(slots[on], times_s, pieces[on], MATCH_CELLS * flat.cell / flat.rate_hz)
        if not _keeps_step(flat, prefix, positions[on], period.value_s * flat.rate_hz):
            continue
        return Recurrence(
            period,
            positions[on] + matcher.length / 2,
            slots[on],
            matcher.length,
            (positions - start) / flat.rate_hz,
            correlations,
        )
    raise NoSignalError(
        "nothing recurs at a steady period. The signal comes in bursts, or the capture holds fewer"
        " than three frames that are strong enough."
    )


def _keeps_step(flat: Flattened, prefix: Prefix, positions: Floats, period: float) -> bool:
    """Whether the prefixes follow each match at one delay, or what recurs is another signal.

    Every second match tells the delay, and the others confirm it.
    """
    useful, symbol = (each.duration_s * flat.rate_hz for each in (prefix.useful, prefix.period))
    # Over more symbols than this, the error in Tsym would smear the pulse.
    symbols = min(period / symbol, max(prefix.length_s / prefix.period.sigma_s / 2, 1))
    bins = min(round(BINS_PER_PREFIX * symbol / (symbol - useful)), round(symbol))
    phase = (np.arange(round(symbols * symbol)) % symbol / symbol * bins).astype(np.int64)
    profiles = np.zeros((2, bins))
    for number, start in enumerate(np.rint(positions[:MAX_STEPPED]).astype(np.int64)):
        lagged = lag_product(flat.samples[start : start + len(phase) + int(symbol)], useful)
        pulses = (lagged * np.exp(-1j * np.angle(lagged.sum()))).real[: len(phase)]
        profiles[number % 2] += np.bincount(phase[: len(pulses)], pulses, bins)
    width = max(round(bins * (1 - useful / symbol)), 1)
    telling, confirming = ndimage.uniform_filter1d(profiles, width, mode="wrap")
    peak = int(telling.argmax())
    apart = np.abs((np.arange(bins) - peak + bins // 2) % bins - bins // 2)
    between = confirming[apart > width]
    raised = confirming[peak] - between.mean()
    expected = confirming.mean() * bins / width
    return bool(raised > max(STEP_SIGMAS * between.std(), MIN_STEP_SHARE * expected))


class _Matcher:
    """Correlates any block of one length with the samples, by overlap-save."""

    def __init__(self, flat: Flattened, length: int) -> None:
        self.length, self._flat = length, flat
        self._size = 2 ** int(np.ceil(np.log2(TRANSFORM_BLOCKS * length)))
        self._hop = self._size - length
        self._count = len(flat.samples) - length
        padded = np.pad(flat.samples, (0, self._size))
        windows = np.lib.stride_tricks.sliding_window_view(padded, self._size)
        self._spectra = fft.fft(windows[: self._count : self._hop])
        energy = np.cumsum(np.square(np.abs(flat.samples)), dtype=np.float64)
        self._energy = (energy[length:] - energy[:-length]).astype(np.float32)
        self._energy += SILENCE * self._energy.mean()

    def matches(self, start: int, reach: int | None = None) -> tuple[Floats, Floats]:
        """Where the block at `start` recurs, itself included, and the correlation coefficients."""
        first = 0 if reach is None else start // self._hop
        last = None if reach is None else (start + reach) // self._hop + 1
        block = fft.fft(self._flat.samples[start : start + self.length], self._size)
        rows = fft.ifft(self._spectra[first:last] * block.conj(), overwrite_x=True)
        origin = first * self._hop
        values: Samples = rows[:, : self._hop].ravel()[: self._count - origin]
        power = np.square(np.abs(values)) / self._energy[origin : origin + len(values)]
        peaks = self._peaks(power, start - origin)
        positions = [origin + correlation_peak(values, int(peak))[0] for peak in peaks]
        return np.array(positions), np.sqrt(power[peaks] / self._energy[start], dtype=np.float64)

    def _peaks(self, power: Floats, own: int) -> Ints:
        bins = np.pad(power, (0, -len(power) % self.length)).reshape(-1, self.length)
        peaks = bins.argmax(axis=1) + self.length * np.arange(len(bins))
        # Without a match the power is exponential.
        noise = power.mean() * np.log(len(power) / FALSE_MATCH)
        others = power[peaks[np.abs(peaks - own) > self.length]]
        peaks = peaks[power[peaks] > max(noise, MIN_SHARE * others.max(initial=0))]
        close = np.diff(peaks) < self.length
        falling = np.diff(power[peaks]) < 0
        weaker = np.append(close & ~falling, False) | np.append(False, close & falling)
        return np.asarray(peaks[~weaker[: len(peaks)]][:MAX_MATCHES], np.int64)


def _blocks(flat: Flattened, symbol: float, rises: Rises) -> Iterator[tuple[_Matcher, int]]:
    """The blocks that are worth searching the whole excerpt for, likeliest first."""
    short, long = (round(max(n * symbol, c * flat.cell)) for n, c in (SHORT_BLOCK, LONG_BLOCK))
    count = len(flat.samples)
    if count < MIN_MATCHES * long:
        return
    # Where a symbol has few cells, the payload in a longer block drowns its opening symbols.
    for length in dict.fromkeys([short, round(SHORT_BLOCK[0] * symbol)]):
        matcher = _Matcher(flat, length)
        for pair in zip(rises.after_silence, rises.after_gap, strict=False):
            for rise in pair:
                yield matcher, int(np.clip(rise - LEAD_SYMBOLS * symbol, 0, count - length - 1))

    matcher, searches = _Matcher(flat, long), 0
    first = int(min(rises.after_silence[0], count / MIN_MATCHES)) if len(rises.after_silence) else 0
    for start in range(first, count - 2 * long, round(long - symbol))[:LONG_BLOCKS]:
        if len(matcher.matches(start, SCREENED_SAMPLES)[0]) > 1:
            yield matcher, start
            if (searches := searches + 1) == FULL_SEARCHES:
                return


def _best_grid(
    positions: Floats, pieces: Ints, shortest: float, tolerances: set[float]
) -> Ints | None:
    """Each match's slot on the grid that is least likely to be chance, or -1 off it."""
    gaps = [
        positions[later] - positions[seed]
        for seed in range(min(len(positions), SEEDS))
        for later in range(seed + 1, min(seed + 1 + NEIGHBOURS, len(positions)))
        if pieces[seed] == pieces[later]
    ]
    slots, best = np.empty(len(positions), np.int64), None
    most = MIN_EVIDENCE + np.log(max(len(gaps), 1))
    for tolerance, gap in product(sorted(tolerances), gaps):
        for apart in range(1, int(min(gap / shortest, MAX_SLOTS_APART)) + 1):
            steps = _fill_slots(positions, pieces, gap / apart, tolerance, slots)
            # One step only sets the period. Each other lands on the grid against these odds: the
            # tolerance is two-sided, and doubled by the period's own error.
            evidence = (steps - 1) * np.log(gap / apart / (4 * tolerance)) - 2 * np.log(apart)
            if evidence > most and np.mean(slots >= 0) >= MIN_SHARE_ON_GRID:
                best, most = slots.copy(), evidence
    return best


@kernel
def _fill_slots(
    positions: Floats, pieces: Ints, period: float, tolerance: float, slots: Ints
) -> int:
    """Number the longest chain of matches on a grid in each piece. Return the count of steps."""
    slots[:] = -1
    trial = np.empty(len(slots), np.int64)
    total = begin = 0
    while begin < len(slots):
        end = begin
        while end < len(slots) and pieces[end] == pieces[begin]:
            end += 1
        most = 0
        for seed in range(begin, end):
            if (
                seed >= begin + CHAIN_SEEDS and seed % CHAIN_SEEDS
            ):  # a long chain is met soon enough
                continue
            trial[begin:end] = -1
            trial[seed], last, steps, refined = 0, seed, 0, period
            for index in range(seed + 1, end):
                gap = positions[index] - positions[last]
                apart = int(gap / refined + 0.5)
                allowed = tolerance * (1 + min(apart / (trial[last] + 1), MAX_WIDENING))
                if apart >= 1 and abs(gap - apart * refined) < allowed:
                    trial[index], last, steps = trial[last] + apart, index, steps + 1
                    refined = (positions[index] - positions[seed]) / trial[index]
            if steps > most:
                most = steps
                for index in range(begin, end):
                    slots[index] = trial[index]
        total, begin = total + most, end
    return total


def fit_period(slots: Ints, times_s: Floats, pieces: Ints, least_scatter_s: float) -> Measured:
    """The least-squares period, with a separate origin in each piece."""
    counts = np.bincount(pieces)[pieces]
    x, y = (v - np.bincount(pieces, v)[pieces] / counts for v in (slots, times_s))
    period_s = x @ y / (x @ x)
    scatter_s = max(np.sqrt(np.mean((y - period_s * x) ** 2)), least_scatter_s)
    return Measured(float(period_s), float(scatter_s / np.sqrt(x @ x)))
