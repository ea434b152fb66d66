"""Where a frame starts, how many symbols it holds, and the guard that follows them.

Humphreys et al. 2023, "Estimation of Nsf, Nsfd and Tfg". The frames are laid over one another.
Their mean power shows the guard, and their mean lag product shows every symbol's prefix.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Complex, Floats, Ints, Samples
from ..errors import NoSignalError
from ..jit import kernel
from .excerpt import Excerpt
from .numerology import SIGMAS, Measured
from .prefix import Prefix, lag_product
from .recurrence import Recurrence, Rises
from .spectrum import Flattened

#: A synchronisation symbol is the same in every frame, so its own shorter dips never average out.
MIN_GUARD_CELLS = 8
MIN_GUARD_SIGMAS = 6.0
#: A dip with a rival of this share of its strength is an idle symbol, not the guard.
MAX_RIVAL = 0.6
#: Frames with less than this share of a strong frame's prefix correlation are left out.
MIN_STRENGTH = 0.2
MAX_FRAMES = 64
PROFILE_BINS_PER_SYMBOL = 4


@dataclass(frozen=True, eq=False)
class Layout:
    """The whole frames of an excerpt. Positions are in samples, and times on the receiver's clock."""

    symbols: int  #: Nsf
    symbol: Measured
    starts: Floats  #: of each frame's first prefix; empty if the frame's start cannot be told
    slots: Ints
    pieces: Ints
    prefix_correlations: Complex  #: each frame's coefficient between its prefixes and their copies
    power: Floats  #: the mean over one period from the frame's start, in equal bins


def find_layout(
    excerpt: Excerpt, flat: Flattened, prefix: Prefix, recurrence: Recurrence, rises: Rises
) -> Layout:
    period = recurrence.period.value_s * flat.rate_hz
    symbol = prefix.period.duration_s * flat.rate_hz
    useful = prefix.useful.duration_s * flat.rate_hz
    power = np.square(np.abs(flat.samples))
    # Two periods around each block hold its whole frame, wherever in the frame the block lies.
    profile = _fold(excerpt, power, recurrence.positions, period, (-1, 0)).real
    guard = _find_guard(profile, flat.cell, symbol)
    if guard is None:
        begin = _common_rise(rises.after_silence, recurrence.positions, period, symbol)
        if begin is None:
            return _unbroken_layout(prefix, recurrence)
    end, begin = guard or (begin, begin)
    length = (end - begin) % period or period
    offset = begin % period - period

    product = lag_product(flat.samples, useful)
    folded = _fold(excerpt, product, recurrence.positions, period, (offset / period,))
    first, symbol = _fit_symbol_grid(folded[: int(length)], prefix, flat)
    if abs(first) > max(symbol / 3, MIN_GUARD_CELLS * flat.cell):
        raise NoSignalError("the quiet time between frames does not end where a symbol begins.")
    count = min(round((length - first) / symbol), int(period / symbol + 0.01))

    starts, pieces = recurrence.positions + offset + first, excerpt.piece_of(recurrence.positions)
    whole = (starts >= excerpt.bounds[pieces]) & (
        starts + count * symbol <= excerpt.bounds[pieces + 1]
    )
    if whole.sum() < 2:
        raise NoSignalError("fewer than two frames lie wholly within the capture.")
    prefixes = np.arange(1, count)[:, None] * symbol + np.arange(max(round(symbol - useful), 1))
    places = np.rint(starts[whole, None] + prefixes.ravel()).astype(np.int64)
    sums = product.take(places, mode="clip").sum(axis=1, dtype=np.complex128)
    coefficients = sums / np.maximum(power.take(places, mode="clip").sum(axis=1), 1e-30)
    strong = np.abs(coefficients) >= MIN_STRENGTH * np.percentile(np.abs(coefficients), 80)
    kept = np.flatnonzero(whole)[strong][:MAX_FRAMES]

    bins = np.linspace(0, len(profile), round(PROFILE_BINS_PER_SYMBOL * period / symbol) + 1)
    total = np.cumsum(np.append(0, np.roll(profile, -round(begin))))
    return Layout(
        count,
        Measured(symbol / flat.rate_hz, flat.cell / count / flat.rate_hz),
        starts[kept],
        recurrence.slots[kept],
        pieces[kept],
        coefficients[strong][:MAX_FRAMES],
        np.diff(np.interp(bins, np.arange(len(total)), total)) / np.diff(bins),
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


def _find_guard(profile: Floats, cell: float, symbol: float) -> tuple[float, float] | None:
    """The start and end of the one dip in a frame's mean power, which may wrap round."""
    width = max(round(MIN_GUARD_CELLS * cell), 1)
    means = profile[: len(profile) // width * width].reshape(-1, width).mean(axis=1)
    noise = 1.05 * np.median(np.abs(np.diff(means))) * np.sqrt(width)
    strength, begin, end = _deepest_dip(profile, width)
    margin = round(symbol / 2)
    rest = np.roll(profile, -end)[margin : len(profile) - (end - begin) - margin]
    if strength < MIN_GUARD_SIGMAS * noise or len(rest) < 2 * symbol:
        return None
    if _deepest_dip(rest, width)[0] > MAX_RIVAL * strength:
        return None
    # The likeliest edges are where the running sum about the halfway level turns.
    dip = np.roll(profile, -begin)[: end - begin]
    middle = (begin + end) // 2
    sums = np.cumsum(np.roll(profile, -middle) - (dip.mean() + rest.mean()) / 2)
    split = (end - begin + len(rest)) // 2
    return middle + split + 1.0 + sums[split:].argmax(), middle + 1.0 + sums[:split].argmin()


def _deepest_dip(profile: Floats, narrowest: int) -> tuple[float, int, int]:
    """The circular run that is furthest below the rest, in sigmas of unit noise."""
    count = len(profile)
    total = np.cumsum(np.concatenate([[0], profile, profile]) - profile.mean())
    best = (0.0, 0, narrowest)
    for width in np.unique(np.geomspace(narrowest, max(0.97 * count, narrowest), 48).astype(int)):
        sums = total[width : width + count] - total[:count]
        begin = int(sums.argmin())
        strength = -sums[begin] / np.sqrt(width * max(1 - width / count, 0.03))
        best = max(best, (float(strength), begin, begin + int(width)))
    return best


def _common_rise(rises: Ints, positions: Floats, period: float, symbol: float) -> float | None:
    """The place in the period at which the three strongest rises agree that frames start."""
    places = [(rise - positions[np.abs(positions - rise).argmin()]) % period for rise in rises[:3]]
    apart = (np.array(places) - places[:1] + period / 2) % period - period / 2
    return float(places[0] + apart.mean()) if len(places) == 3 and np.ptp(apart) < symbol else None


def _unbroken_layout(prefix: Prefix, recurrence: Recurrence) -> Layout:
    """Symbols that run on from frame to frame, as in LTE. They must then fill the period."""
    period = recurrence.period
    count = round(period.value_s / prefix.period.duration_s)
    if abs(period.value_s / count - prefix.period.duration_s) > SIGMAS * prefix.period.sigma_s:
        raise NoSignalError("no guard or empty slot shows where a frame starts.")
    symbol = Measured(period.value_s / count, period.sigma_s / count)
    none = np.zeros(0, np.int64)
    return Layout(count, symbol, np.zeros(0), none, none, np.zeros(0, np.complex128), np.zeros(0))


def _fit_symbol_grid(folded: Complex, prefix: Prefix, flat: Flattened) -> tuple[float, float]:
    """The prefix nearest the start of `folded`, and the period, in samples."""
    useful = prefix.useful.duration_s * flat.rate_hz
    symbol = prefix.period.duration_s * flat.rate_hz
    aligned = (folded * np.exp(-2j * np.pi * prefix.useful.carrier_cycles)).real
    total = np.cumsum(np.append(0, aligned - aligned.mean()))
    side = max(int(len(folded) / symbol / 2) - 1, 1)  # symbols on each side of the middle one
    width = max(symbol - useful, flat.cell)
    reach = max(SIGMAS * prefix.period.sigma_s * flat.rate_hz, width / side)
    places = len(folded) / 2 + np.arange(-symbol / 2, symbol / 2, width / 4)
    periods = symbol + np.linspace(-reach, reach, min(int(8 * reach * side / width) + 3, 201))
    for _ in range(5):
        scores = _prefix_sums(total, places, periods, side, width)
        row, column = np.unravel_index(scores.argmax(), scores.shape)
        middle, symbol = places[row], periods[column]
        width = max(symbol - useful, flat.cell)
        zoom = np.linspace(-1.5, 1.5, 13)
        places = middle + zoom * (places[1] - places[0])
        periods = symbol + zoom * (periods[1] - periods[0])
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
                    place = min(max(place, 0.0), len(total) - 1.001)
                    whole = int(place)
                    value = total[whole] + (place - whole) * (total[whole + 1] - total[whole])
                    scores[row, column] += value if edge else -value
    return scores
