"""Where a frame starts, how many symbols it holds, and the guard that follows them.

Humphreys et al. 2023, "Estimation of Nsf, Nsfd and Tfg". The frames are laid over one another.
Their mean power shows the guard, and their mean lag product shows every symbol's prefix.
"""

from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Complex, Floats, Ints, Samples
from pnt.base.errors import NoSignalError
from pnt.frontend.blind.dsp.excerpt import Excerpt
from pnt.frontend.blind.dsp.lags import lag_product
from pnt.frontend.blind.dsp.peaks import STEP_TO_SIGMA, TINY, separate_peaks
from pnt.frontend.blind.dsp.spectrum import Flattened
from pnt.frontend.blind.numerology import SIGMAS, Measured
from pnt.frontend.jit import kernel

from .prefix import Prefix
from .recurrence import MIN_FRAME_SYMBOLS, Recurrence, Rises

#: A synchronisation symbol is the same in every frame, so its own shorter dips never average out.
MIN_GUARD_CELLS = 8
#: Noise makes no dip so deep, at any of the million places and widths that are tried.
MIN_GUARD_SIGMAS = 6.0
#: Dips with this share of the best one's strength are its rivals. A few are the guards of other
#: beams, and more are idle symbols.
RIVAL_SHARE, MAX_BEAMS = 0.6, 4
#: Frames with less than this share of a strong frame's prefix correlation are left out.
MIN_STRENGTH = 0.2
#: The mean of so many gains 18 dB. More would only take memory.
MAX_FRAMES = 64
#: Enough to draw a guard of one symbol.
PROFILE_BINS_PER_SYMBOL = 4
#: The power rises within this share of a symbol of the first prefix, if the quiet time is a guard.
START_SYMBOLS = 1 / 3
#: Symbols that fill the period exactly may seem to overrun it by this share of one.
OVERRUN_SYMBOLS = 0.01
#: A guard is filled if it has under this share of the depth of the quietest of so many parts.
#: Another beam fills one without lifting the frame beside it, which it seldom does this often.
FILLED_DEPTH, QUIET_PARTS, MAX_FILLED_SHARE = 0.25, 4, 0.3
#: A strong frame is one at this percentile, which a few frames of interference do not move.
STRONG_PERCENTILE = 80
#: So many widths of dip are tried, up to this share of the period, each at so many places a width.
DIP_WIDTHS, WIDEST_DIP, PLACES_PER_WIDTH = 40, 0.95, 16
#: A dip's depth is read within this share of its width from its middle, clear of both slopes.
DIP_CORE = 0.25
#: Two rises may agree by chance, and three hardly.
AGREEING_RISES = 3
#: The first trials of the symbol grid move a prefix by a quarter of its width, which loses little.
STEPS_PER_PREFIX, MAX_PERIODS = 4, 201
#: Each of five rounds then tries steps a quarter as long, around the best: a thousandth in all.
ZOOMS, ZOOM = 5, np.linspace(-1.5, 1.5, 13)


class NoFrameError(NoSignalError):
    """What recurs is shown to be no frame of this signal, so its period is not the frame's."""


@dataclass(frozen=True, eq=False)
class FrameLayout:
    """The whole frames of an excerpt. Positions are in samples; times on the receiver's clock."""

    symbols: int  #: Nsf
    symbol: Measured
    starts: Floats  #: of each frame's first prefix; empty if the frame's start cannot be told
    prefix_correlations: Complex  #: each frame's coefficient between its prefixes and their copies
    power: Floats  #: the mean over one period from the frame's start, in equal bins


def find_layout(
    excerpt: Excerpt, flat: Flattened, prefix: Prefix, recurrence: Recurrence, rises: Rises
) -> FrameLayout:
    period = recurrence.period.value_s * flat.rate_hz
    symbol = prefix.period.duration_s * flat.rate_hz
    useful = prefix.useful.duration_s * flat.rate_hz
    power = np.square(np.abs(flat.samples))
    # Two periods around each block hold its whole frame, wherever in the frame the block lies.
    profile = _fold(excerpt, power, recurrence.positions, period, (-1, 0)).real
    guard = _find_guard(profile, flat, prefix, recurrence, rises)
    if guard is None:
        return _unbroken_layout(prefix, recurrence)
    end, begin = guard
    length = (end - begin) % period or period
    offset = begin % period - period

    product = lag_product(flat.samples, useful)
    folded = _fold(excerpt, product, recurrence.positions, period, (offset / period,))
    first, symbol = _fit_symbol_grid(folded[: int(length)], prefix, flat)
    if abs(first) > max(START_SYMBOLS * symbol, MIN_GUARD_CELLS * flat.cell):
        raise NoFrameError("the quiet time between frames does not end where a symbol begins.")
    count = min(round((length - first) / symbol), int(period / symbol + OVERRUN_SYMBOLS))

    starts, pieces = recurrence.positions + offset + first, excerpt.piece_of(recurrence.positions)
    whole = (starts >= excerpt.bounds[pieces]) & (
        starts + count * symbol <= excerpt.bounds[pieces + 1]
    )
    if count < MIN_FRAME_SYMBOLS:
        raise NoFrameError("the recurring stretch is too short to be a frame of symbols.")
    if whole.sum() < 2:
        raise NoSignalError("fewer than two frames lie wholly within the capture.")
    if period - count * symbol >= MIN_GUARD_CELLS * flat.cell:
        _check_guards(power, starts[whole], count * symbol, period, symbol, flat.cell)
    coefficients = prefix_correlations(flat.samples, product, starts[whole], count, symbol, useful)
    strong = np.abs(coefficients) >= MIN_STRENGTH * np.percentile(
        np.abs(coefficients), STRONG_PERCENTILE
    )
    kept = np.flatnonzero(whole)[strong][:MAX_FRAMES]

    bins = np.linspace(0, len(profile), round(PROFILE_BINS_PER_SYMBOL * period / symbol) + 1)
    total = np.cumsum(np.append(0, np.roll(profile, -round(begin))))
    return FrameLayout(
        count,
        Measured(symbol / flat.rate_hz, flat.cell / count / flat.rate_hz),
        starts[kept],
        coefficients[strong][:MAX_FRAMES],
        np.diff(np.interp(bins, np.arange(len(total)), total)) / np.diff(bins),
    )


def prefix_correlations(
    samples: Samples, product: Samples, starts: Floats, count: int, symbol: float, useful: float
) -> Complex:
    """Each frame's coefficient between its prefixes and their copies, from the lag product."""
    prefixes = np.arange(1, count)[:, None] * symbol + np.arange(max(round(symbol - useful), 1))
    places = np.rint(starts[:, None] + prefixes.ravel()).astype(np.int64)
    sums = product.take(places, mode="clip").sum(axis=1, dtype=np.complex128)
    power = np.square(np.abs(samples.take(places, mode="clip"))).sum(axis=1)
    return np.asarray(sums / np.maximum(power, TINY))


def _check_guards(
    power: Floats, starts: Floats, length: float, period: float, symbol: float, cell: float
) -> None:
    """A frame whose halves are alike has a guard in their mean, and not after each of them."""
    gap = min(period - length, symbol)

    def means(firsts: Floats, width: float) -> Floats:
        places = np.rint(firsts).astype(np.int64)[:, None] + np.arange(max(round(width), 1))
        return np.asarray(power.take(places, mode="clip").mean(axis=1))

    firsts = np.append(starts - 3 * gap / 4, starts + length + gap / 4)
    inside = (firsts >= 0) & (firsts + gap / 2 <= len(power))
    guards = means(firsts[inside], gap / 2)
    flanks = means(np.append(starts, starts + length - symbol)[inside], symbol)
    quietest = np.argsort(guards / flanks)[: max(len(guards) // QUIET_PARTS, 1)]
    quiet, depth = guards[quietest].mean(), (flanks - guards)[quietest].mean()
    sigmas = flanks * np.sqrt(2 * cell / gap + cell / symbol)
    is_filled = flanks - guards < np.minimum(FILLED_DEPTH * depth, depth - SIGMAS * sigmas)
    is_filled &= guards - quiet > (1 - FILLED_DEPTH) * (flanks - quiet)
    if is_filled.mean() > MAX_FILLED_SHARE:
        raise NoFrameError(
            f"{is_filled.sum()} of {len(guards)} would-be guards hold signal, so a frame is longer"
            " than what recurs."
        )


def _fold(
    excerpt: Excerpt,
    values: Samples | Floats,
    positions: Floats,
    period: float,
    offsets: tuple[float, ...],
) -> Complex:
    """The mean of the periods that begin `offsets` periods from each position, within its piece."""
    total, counts = np.zeros(int(period), np.complex128), np.zeros(int(period))
    for position, piece in zip(positions, excerpt.piece_of(positions), strict=True):
        for offset in offsets:
            origin = round(position + offset * period)
            begin = max(origin, excerpt.bounds[piece])
            end = min(origin + len(total), excerpt.bounds[piece + 1], len(values))
            if begin < end:
                total[begin - origin : end - origin] += values[begin:end]
                counts[begin - origin : end - origin] += 1
    if not counts.all():
        raise NoSignalError("the capture's unbroken pieces do not cover a whole frame.")
    return total / counts


@dataclass(frozen=True)
class _Dip:
    strength: float  #: its depth, in sigmas of unit noise
    begin: int
    width: int
    flank: int  #: how much on each side it was measured against


def _find_guard(
    profile: Floats, flat: Flattened, prefix: Prefix, recurrence: Recurrence, rises: Rises
) -> tuple[float, float] | None:
    """Where in the profile one frame ends and the next begins. None if frames run on unbroken."""
    period, symbol = len(profile), prefix.period.duration_s * flat.rate_hz
    narrowest = max(round(MIN_GUARD_CELLS * flat.cell), 1)
    means = profile[: period // narrowest * narrowest].reshape(-1, narrowest).mean(axis=1)
    least = (
        MIN_GUARD_SIGMAS * STEP_TO_SIGMA * np.median(np.abs(np.diff(means))) * np.sqrt(narrowest)
    )
    dips = _dips(profile, narrowest, symbol, least)
    if len(dips) > MAX_BEAMS:
        return None
    if not dips:
        if prefix.signal_share * np.sqrt(symbol) < 2 * least:
            raise NoSignalError("the frames are too few or too weak to show where they end.")
        exact = recurrence.period.value_s * flat.rate_hz
        begin = _common_rise(rises.after_silence, recurrence.positions, exact, symbol)
        return None if begin is None else (begin, begin)
    guards = [_edges(profile, dip) for dip in dips]
    if len(guards) > 1:  # ours is the one that the recurring block follows
        guards = [guard for guard in guards if -guard[1] % period < recurrence.block]
    if len(guards) != 1:
        raise NoSignalError("several quiet times recur, and any of them could be the frame guard.")
    return guards[0]


def _dips(profile: Floats, narrowest: int, symbol: float, least: float) -> list[_Dip]:
    """The circular run that is furthest below both its flanks, and its rivals.

    Width beyond a symbol earns nothing, or the coming and going of other beams would win.
    """
    count = len(profile)
    total = np.cumsum(np.concatenate([[0], profile, profile]))
    found = []
    for width in np.unique(
        np.geomspace(narrowest, max(WIDEST_DIP * count, narrowest), DIP_WIDTHS).astype(int)
    ):
        flank = max(int(min(max(2 * symbol, width / 2), (count - width) / 2)), 1)
        at = np.arange(flank, flank + count, step := max(width // PLACES_PER_WIDTH, 1))
        before, after = total[at] - total[at - flank], total[at + width + flank] - total[at + width]
        depth = np.minimum(before, after) / flank - (total[at + width] - total[at]) / width
        strength = depth * np.sqrt(min(width, flank, symbol))
        for peak in separate_peaks(strength, (width + symbol) / step, MAX_BEAMS + 1):
            found.append(_Dip(float(strength[peak]), int(at[peak]), int(width), flank))
    found.sort(key=lambda dip: -dip.strength)
    taken, dips = np.zeros(count, np.bool_), []
    for dip in found:
        if dip.strength < max(least, RIVAL_SHARE * found[0].strength):
            break
        place = np.arange(dip.begin, dip.begin + dip.width) % count
        if not taken[place].any():
            dips.append(dip)
        taken[place] = True
    return dips


def _edges(profile: Floats, dip: _Dip) -> tuple[float, float]:
    """A dip's likeliest edges: where the running sum about the halfway level turns."""
    first, middle = dip.begin - dip.flank, dip.flank + dip.width // 2
    around = profile.take(np.arange(first, dip.begin + dip.width + dip.flank), mode="wrap")
    core = int(DIP_CORE * dip.width)
    low = np.mean(around[middle - core : middle + core + 1])
    high = min(around[: dip.flank].mean(), around[-dip.flank :].mean())
    sums = np.cumsum(around - (low + high) / 2)
    return first + 1.0 + sums[:middle].argmax(), first + middle + 1.0 + sums[middle:].argmin()


def _common_rise(rises: Ints, positions: Floats, period: float, symbol: float) -> float | None:
    """The place in the period at which the strongest rises agree that frames start."""
    if len(rises := rises[:AGREEING_RISES]) < AGREEING_RISES:
        return None
    places = [(rise - positions[np.abs(positions - rise).argmin()]) % period for rise in rises]
    apart = (np.array(places) - places[:1] + period / 2) % period - period / 2
    return float(places[0] + apart.mean()) if np.ptp(apart) < symbol else None


def _unbroken_layout(prefix: Prefix, recurrence: Recurrence) -> FrameLayout:
    """Symbols that run on from frame to frame, as in LTE. They must then fill the period."""
    period = recurrence.period
    count = round(period.value_s / prefix.period.duration_s)
    if abs(period.value_s / count - prefix.period.duration_s) > SIGMAS * prefix.period.sigma_s:
        raise NoSignalError("no guard or empty slot shows where a frame starts.")
    symbol = Measured(period.value_s / count, period.sigma_s / count)
    return FrameLayout(count, symbol, np.zeros(0), np.zeros(0, np.complex128), np.zeros(0))


def _fit_symbol_grid(folded: Complex, prefix: Prefix, flat: Flattened) -> tuple[float, float]:
    """The prefix nearest the start of `folded`, and the period, in samples."""
    useful = prefix.useful.duration_s * flat.rate_hz
    symbol = prefix.period.duration_s * flat.rate_hz
    aligned = (folded * np.exp(-1j * np.angle(folded.sum()))).real
    total = np.cumsum(np.append(0, aligned - aligned.mean()))
    side = max(int(len(folded) / symbol / 2) - 1, 1)  # symbols on each side of the middle one
    width = max(symbol - useful, flat.cell)
    reach = max(SIGMAS * prefix.period.sigma_s * flat.rate_hz, width / side)
    places = len(folded) / 2 + np.arange(-symbol / 2, symbol / 2, width / STEPS_PER_PREFIX)
    steps = int(STEPS_PER_PREFIX * reach * side / width) + 1
    periods = symbol + np.linspace(-reach, reach, min(2 * steps + 1, MAX_PERIODS))
    for _ in range(ZOOMS):
        scores = _prefix_sums(total, places, periods, side, width)
        row, column = np.unravel_index(scores.argmax(), scores.shape)
        middle, symbol = places[row], periods[column]
        width = max(symbol - useful, flat.cell)
        places = middle + ZOOM * (places[1] - places[0])
        periods = symbol + ZOOM * (periods[1] - periods[0])
    first = middle - 0.5 - (symbol - useful) / 2  # sample n fills [n, n + 1) of the running sum
    return float((first + symbol / 2) % symbol - symbol / 2), float(symbol)


@kernel
def _prefix_sums(total: Floats, places: Floats, periods: Floats, side: int, width: float) -> Floats:
    """The sum over all prefixes, for each centre of the middle one and each period."""
    scores = np.zeros((len(places), len(periods)))
    for row in range(len(places)):
        for column in range(len(periods)):
            for symbol in range(-side, side + 1):
                for edge in range(2):
                    place = places[row] + symbol * periods[column] + (edge - 0.5) * width
                    place = min(max(place, 0.0), len(total) - 1.0)
                    whole = min(int(place), len(total) - 2)
                    value = total[whole] + (place - whole) * (total[whole + 1] - total[whole])
                    scores[row, column] += value if edge else -value
    return scores
