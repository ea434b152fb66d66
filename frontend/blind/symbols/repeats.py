"""Which symbols and subcarriers are the same in every frame.

Humphreys et al. 2023, "Estimation of the Synchronization Sequences": correlate each symbol between
frames. The correlations are summed in power, since frames have unrelated phases.

Headers and padding repeat too, but only in part, or in some frames. So a synchronisation symbol
must be wholly constant and stand apart from those, and a pilot must stand above their level.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from pnt.base.arrays import Complex, Floats, Ints, Mask, Samples
from pnt.base.errors import NoSignalError
from pnt.frontend.blind.dsp.peaks import TINY
from pnt.frontend.blind.numerology import SIGMAS

from .demodulation import Grid

#: The chance of calling any symbol or subcarrier constant when it is not.
FALSE_ALARM = 1e-5
#: The pairs of this many frames are enough.
MAX_FRAMES = 32
#: A symbol repeats from the first share of its power on, and as wholly constant
#: from the second.
MIN_SHARE, WHOLE_SHARE = 0.1, 0.8
#: A wholly constant symbol may vary by this share of its power more than the steadiest does.
MAX_VARYING = 0.04
#: A run of repeating symbols that ends a frame is padding if it is longer than this.
MAX_CODA_SYMBOLS = 3
#: Padding may favour every fourth subcarrier, so its level is read at this percentile of those
#: that are under this share of a constant one's.
PADDING_PERCENTILE, CONSTANT_SHARE = 85, 0.9
#: If a symbol with this share could have been missed, the list of them is not to be trusted.
MAX_MISSED_SHARE = 0.35
#: A pilot is constant in most symbols, but may lie where the radio's filter has weakened it.
PILOT_SHARE = 0.35
#: Pilots are correlated over this many symbols, which an error of 0.5% of a subcarrier allows.
PILOT_BLOCK = 32
#: A share just over the threshold is found only half of the time, and this much more nearly always.
SURE_RATIO = 1.5
#: Each round divides the diagonal's error by about the count of frames.
GAIN_ROUNDS = 8
#: Turns are tried in steps that leave 1/64 of a cycle at the frame's end, up to the quarter of a
#: cycle in a block that would have hidden the pilots.
ROTATION_STEPS, MAX_ROTATION = 32, 0.25 / PILOT_BLOCK
#: Each cycle over the frame costs a fit this share: enough to break ties, and no more.
ROTATION_COST = 0.01


@dataclass(frozen=True, eq=False)
class Repeats:
    symbol_shares: Floats  #: of each symbol's power that repeats, leaving out the pilots
    symbols: Ints  #: the synchronisation symbols
    others: Ints  #: those in which the share is real too, such as headers and padding
    pilots: Mask  #: over the grid's subcarriers
    least_share: float  #: the smallest that would have been found
    gains: Floats  #: each frame's amplitude, with a mean square of 1

    @property
    def whole_symbols(self) -> Ints:
        return self.symbols[self.symbol_shares[self.symbols] >= WHOLE_SHARE]


def find_repeats(grid: Grid, usable: Mask, locked: bool) -> tuple[Grid, Repeats]:
    """What repeats, and the grid with the frames turned so that it has one phase in them all.

    `locked` says that each frame's frequency is known well enough to keep its phase to the end.
    """
    values = grid.values[:MAX_FRAMES]
    coherence, threshold = _coherence(values.transpose(1, 0, 2)[None, :, :, usable])
    if not np.any(coherence > threshold):
        raise NoSignalError("no symbol is clearly the same from frame to frame.")
    pilots = _find_pilots(values, usable, coherence.max())
    plain = usable & ~pilots
    if pilots.any():
        coherence, threshold = _coherence(values.transpose(1, 0, 2)[None, :, :, plain])
    best = coherence.max()
    least = np.maximum(threshold, MIN_SHARE * best)
    symbols = np.flatnonzero(coherence > least)
    if not len(symbols):
        raise NoSignalError("pilots repeat from frame to frame, but no symbol clearly does.")

    anchor = int(symbols[coherence[symbols] > coherence[symbols].max() / 2][0])
    gains = _gains(grid.values[:, anchor, usable])
    turns = np.zeros((len(gains), 4))
    turns[:, 0] = np.angle(gains) / (2 * np.pi)
    if locked:
        symbols = _in_phase(grid.values[:, symbols][..., plain], gains, symbols, coherence[symbols])
    else:
        turns[:, 1] = _rotations(grid, gains, symbols, pilots, anchor)
        turns[:, 0] -= anchor * turns[:, 1]
    missed = SURE_RATIO * float(np.median(least) / best)
    grid, shares, sizes = grid.corrected(turns), coherence / best, np.abs(gains)
    whole = symbols[shares[symbols] >= WHOLE_SHARE]
    if locked:  # otherwise the frames drift apart in phase, which passes for variation
        whole = whole[
            _are_steady(grid.values[:MAX_FRAMES, whole][..., plain], sizes[:MAX_FRAMES], whole)
        ]
    if not len(sync := _synchronising(symbols, whole, len(shares))):
        raise NoSignalError("symbols partly repeat, as headers do, but none is wholly constant.")
    return grid, Repeats(shares, sync, np.setdiff1d(symbols, sync), pilots, missed, sizes)


def _are_steady(rows: Samples, gains: Floats, symbols: Ints) -> Mask:
    """Whether each symbol scatters about the frames' mean by noise alone, as the steadiest does."""
    frames, _, count = rows.shape
    mean = np.tensordot(gains / (gains @ gains), rows, 1)
    scatter = np.mean(np.abs(rows - gains[:, None, None] * mean) ** 2, axis=(0, 2))
    scatter *= frames / (frames - 1)
    noise = scatter[: max(np.sum(symbols < 2), 1)].max()
    signal = np.mean(np.abs(rows) ** 2) - noise
    sigma = noise * math.sqrt(2 / ((frames - 1) * count))
    return np.asarray(scatter < noise + max(MAX_VARYING * signal, SIGMAS * sigma))


def _synchronising(symbols: Ints, whole: Ints, count: int) -> Ints:
    """Of the runs of repeating symbols: a preamble, a short coda, and any that are all constant.

    A preamble ends at the first symbol that varies. What repeats after that is a header.
    """
    found = [symbols[:0]]
    for run in np.split(symbols, np.flatnonzero(np.diff(symbols) > 1) + 1):
        is_whole = np.isin(run, whole)
        if run[0] == 0:
            found.append(run[np.logical_and.accumulate(is_whole | (run == 0))])
        elif run[-1] == count - 1:
            found.append(run if is_whole.any() and len(run) <= MAX_CODA_SYMBOLS else run[:0])
        elif is_whole.all():
            found.append(run)
    return np.concatenate(found)


def _coherence(blocks: Samples) -> tuple[Floats, Floats]:
    """The correlation coefficient between frames for each test, and the most that chance gives.

    `blocks` is (blocks, tests, frames, values). Each block may have its own phase in each frame.
    """
    first, second = np.triu_indices(blocks.shape[2], 1)
    found, chance, whole = np.zeros((3, blocks.shape[1]))
    for block in blocks:
        block = np.ascontiguousarray(block)
        power = np.square(np.abs(block))
        found += np.square(np.abs(block @ block.conj().mT))[:, first, second].sum(axis=1)
        chance += (power @ power.mT)[:, first, second].sum(axis=1)
        energy = power.sum(axis=2)
        whole += (energy[:, first] * energy[:, second]).sum(axis=1)
    # Each pair's power is exponential. Unequal frames make the sum act as one of fewer pairs.
    strengths = np.square(np.abs(blocks[0])).sum(axis=(0, 2), dtype=np.float64)
    weights = strengths[first] * strengths[second]
    pairs = len(blocks) * weights.sum() ** 2 / np.square(weights).sum()
    excess = special.gammainccinv(pairs, FALSE_ALARM / blocks.shape[1]) / pairs - 1
    scale = np.maximum(whole - chance, TINY)
    return np.sqrt(np.maximum(found - chance, 0) / scale), np.sqrt(excess * chance / scale)


def _find_pilots(values: Samples, usable: Mask, full: float) -> Mask:
    """`full` is the coherence of what is constant."""
    frames, symbols, count = values.shape
    length = min(PILOT_BLOCK, symbols - 1)
    blocks = values[:, 1 : 1 + (symbols - 1) // length * length].reshape(frames, -1, length, count)
    blocks = blocks.transpose(1, 3, 0, 2)[:, usable]

    def padding(coherence: Floats) -> float:
        rest = coherence[coherence < CONSTANT_SHARE * full]
        return float(np.percentile(rest, PADDING_PERCENTILE)) if len(rest) else full

    coherence, threshold = _coherence(blocks)
    # Synchronisation symbols add the same to every subcarrier.
    least = np.maximum(threshold, PILOT_SHARE * full)
    if padding(coherence) > np.median(least) / 2:  # so look where frames have least of it
        levels = [np.mean(_coherence(block[None])[0] ** 2) for block in blocks]
        coherence, threshold = _coherence(blocks[np.argsort(levels)[: -(-len(levels) // 3)]])
        least = np.maximum(threshold, (padding(coherence) + full) / 2)
    pilots = np.zeros(count, np.bool_)
    pilots[usable] = coherence > least
    if max(np.mean(coherence > least), np.mean(coherence > CONSTANT_SHARE * full)) > 1 / 2:
        raise NoSignalError("whole frames repeat, as in a test pattern, so no symbol stands out.")
    return pilots


def _gains(rows: Samples) -> Complex:
    """Each frame's complex amplitude in a symbol that they share."""
    products = rows.astype(np.complex128) @ rows.conj().T
    # The diagonal holds the noise. What it would be without is learned from the rest.
    noise_free = products - np.diag(products.diagonal())
    for _ in range(GAIN_ROUNDS):
        powers, vectors = np.linalg.eigh(noise_free)
        np.fill_diagonal(noise_free, powers[-1] * np.abs(vectors[:, -1]) ** 2)
    return np.asarray(vectors[:, -1] * len(rows) ** 0.5)


def _in_phase(rows: Samples, gains: Complex, symbols: Ints, coherence: Floats) -> Ints:
    """Drop the symbols that repeat with phases of their own: they are another beam's."""
    turned = rows * np.exp(-1j * np.angle(gains)).astype(np.complex64)[:, None, None]
    own = np.square(np.abs(rows)).sum(axis=(0, 2))
    between = np.square(np.abs(turned.sum(axis=0))).sum(axis=1) - own
    return np.asarray(symbols[between / (own * (len(rows) - 1)) > coherence / 2])


def _rotations(grid: Grid, gains: Complex, symbols: Ints, pilots: Mask, anchor: int) -> Floats:
    """Each frame's turn per symbol against the strongest frame, from what they share."""
    count = grid.values.shape[1]
    shared = pilots | np.isin(np.arange(count), symbols)[:, None]
    strongest = int(np.abs(gains).argmax())
    reference = shared * (grid.values[strongest] / gains[strongest]).conj().astype(np.complex64)
    products = np.einsum("mik,ik->mi", grid.values, reference) * gains.conj()[:, None]
    trials = fft.fftfreq(ROTATION_STEPS * count)
    trials = trials[np.abs(trials) < MAX_ROTATION]
    sums = (products @ np.exp(-2j * np.pi * np.outer(np.arange(count) - anchor, trials))).real
    # Where the frames share too little to tell, the least turn that fits is the likeliest.
    fits = sums * (1 - np.abs(trials) * count * ROTATION_COST)
    return np.asarray(trials[fits.argmax(axis=1)], np.float64)
