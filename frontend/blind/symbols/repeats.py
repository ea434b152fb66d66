"""Which symbols and subcarriers are the same in every frame.

Humphreys et al. 2023, "Estimation of the Synchronization Sequences": correlate each symbol between
frames. The correlations are summed in power, since frames have unrelated phases.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from pnt.base.arrays import Complex, Floats, Ints, Mask, Samples
from pnt.base.errors import NoSignalError
from pnt.frontend.blind.dsp.peaks import TINY

from .demodulation import Grid

#: The chance of calling any symbol or subcarrier constant when it is not.
FALSE_ALARM = 1e-5
#: The pairs of this many frames are enough.
MAX_FRAMES = 32
#: A symbol counts as synchronisation from the first share of its power on, and as wholly constant
#: from the second.
MIN_SHARE, WHOLE_SHARE = 0.1, 0.8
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
    symbols: Ints  #: those in which that share is real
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
    pilots = _find_pilots(values, coherence.max()) & usable
    if pilots.sum() > usable.sum() / 2:
        raise NoSignalError("whole frames repeat, as in a test pattern, so no symbol stands out.")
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
    return grid.corrected(turns), Repeats(coherence / best, symbols, pilots, missed, np.abs(gains))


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


def _find_pilots(values: Samples, full_coherence: float) -> Mask:
    frames, symbols, count = values.shape
    length = min(PILOT_BLOCK, symbols - 1)
    blocks = values[:, 1 : 1 + (symbols - 1) // length * length].reshape(frames, -1, length, count)
    coherence, threshold = _coherence(blocks.transpose(1, 3, 0, 2))
    # Synchronisation symbols add the same to every subcarrier.
    return np.asarray(coherence > np.maximum(threshold, PILOT_SHARE * full_coherence))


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
