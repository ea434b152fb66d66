"""The search of one window over frequency and chirp.

Each block is transformed coherently at a few coarse chirps, and its powers are then summed along
every line across the blocks. On noise such a sum is gamma distributed, which sets the threshold.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from pnt.base.arrays import Floats, Samples
from pnt.frontend.fourier import phasors

from .kernels import CLIMB_MASK, STEEPEST, Bits, best_lines
from .spectra import block_powers, fast_count, in_lanes
from .window import ToneWindow, noise_level

#: The fastest chirp that is searched, either way. A satellite overhead at 550 km gives -4,200 Hz/s.
MAX_CHIRP_HZ_S = 6000.0
#: The chance that noise gives a candidate in one window. Each is then measured and tested again.
SEARCH_PFA = 0.1
#: The band is searched in slices of up to this many samples, which fit the CPU's cache.
SLICE_SAMPLES = 1 << 16
#: Only the best line is kept of those that start within this many cells: about 1 kHz.
GROUP_CELLS = 32
#: Every so many cells of a block go into its noise level, which then follows steps of the gain.
LEVEL_STRIDE = 4


@dataclass(frozen=True)
class Chirp:
    """A tone's frequency at the middle of a window, and how it changes."""

    frequency_hz: float
    rate_hz_s: float


def search(window: ToneWindow, middle_hz: float, width_hz: float, pfa: float) -> list[Chirp]:
    """The lines in a band that noise would give with a chance under `pfa`, strongest first."""
    blocks, length_s = window.blocks, window.length_s
    cell_hz = blocks / length_s
    cells = min(SLICE_SAMPLES >> (blocks - 1).bit_length(), len(window.spectrum) // blocks)
    cells = fast_count(cells)
    margin = min(math.ceil(MAX_CHIRP_HZ_S * length_s / cell_hz / 2) + GROUP_CELLS, cells // 4)
    kept = (cells - 2 * margin) // GROUP_CELLS * GROUP_CELLS
    # The lines cover the chirps between the coarse ones. A block loses 1 dB at the worst of them.
    step_hz_s = 2 * STEEPEST * cell_hz**2
    each_way = math.ceil(MAX_CHIRP_HZ_S / step_hz_s - 0.5)
    coarse_hz_s = [step_hz_s * n for n in sorted(range(-each_way, each_way + 1), key=abs)]
    dechirps = _dechirps(blocks, cells, length_s, tuple(coarse_hz_s))
    lines = width_hz / cell_hz * len(coarse_hz_s) * 2 * STEEPEST * blocks
    threshold = special.gammainccinv(blocks, pfa / lines)

    found: list[tuple[float, Chirp]] = []
    tree = LineTree(blocks, cells)
    first = (cells - kept) // 2
    slices = math.ceil(width_hz / (kept * cell_hz))
    for slice_hz in middle_hz + kept * cell_hz * (np.arange(slices) - (slices - 1) / 2):
        middle_bin = round(slice_hz * length_s)
        samples = window.baseband(middle_bin, blocks * cells).reshape(blocks, cells)
        over: list[Floats] = []
        gains = np.ones(blocks, np.float32)
        for chirp_hz_s, dechirp in zip(coarse_hz_s, dechirps, strict=True):
            block_powers(samples, dechirp, gains, tree.power)
            if not chirp_hz_s:  # which comes first, and shows the noise for all
                gains /= noise_level(tree.power[:, ::LEVEL_STRIDE])
                tree.power *= gains[:, None]
            over.append(tree.lines(STEEPEST, threshold))
            over[-1][2] += chirp_hz_s / cell_hz**2
        for score, cell, climb in _group_leaders(np.concatenate(over, axis=1), first, kept):
            frequency_hz = middle_bin / length_s + (cell - cells // 2) * cell_hz
            if abs(frequency_hz - middle_hz) <= width_hz / 2 + cell_hz:
                found.append((score, Chirp(frequency_hz, climb * cell_hz**2)))
    return [chirp for _, chirp in sorted(found, key=lambda pair: -pair[0])]


class LineTree:
    """The sums along lines across `power`: a spectrogram, which the caller fills."""

    def __init__(self, blocks: int, cells: int) -> None:
        self._rows, self._half = 1 << (blocks - 1).bit_length(), (blocks - 1) / 2
        self._tree = np.zeros((2 * self._rows, cells), np.float32)
        self.power = self._tree[self._rows : self._rows + blocks]

    def lines(self, steepest: float, threshold: float) -> Floats:
        """Of the best line from each cell, those over a threshold: score, middle cell and climb."""
        best, reach = self._best(steepest)
        cells = (best.view(np.float32) > threshold).nonzero()[0]
        best = best[cells]
        climbs = ((best & CLIMB_MASK) - reach) / self._rows
        return np.array([best.view(np.float32), cells + climbs * self._half, climbs])

    def strongest(self, steepest: float) -> tuple[float, float]:
        """The best line's middle cell, and its climb from one block to the next."""
        best, reach = self._best(steepest)
        cell = int(best.argmax())
        climb = ((int(best[cell]) & CLIMB_MASK) - reach) / self._rows
        return cell + climb * self._half, climb

    def _best(self, steepest: float) -> tuple[Bits, int]:
        reach = math.ceil(min(steepest, STEEPEST) * self._rows) if self._rows > 1 else 0
        best = np.zeros(self._tree.shape[1], np.int32)
        best_lines(self._tree, self._tree[1].view(np.int32), reach, best)
        return best, reach


@lru_cache(maxsize=2)
def _dechirps(blocks: int, cells: int, length_s: float, chirps_hz_s: tuple[float, ...]) -> Samples:
    """What takes each chirp off a slice's blocks, and puts 0 Hz in their middle cell."""
    n = np.arange(blocks * cells)
    time_s = (n / len(n) - 0.5) * length_s
    cycles = n * (cells // 2) / cells - np.outer(chirps_hz_s, time_s**2 / 2)
    return np.array([in_lanes(each) for each in phasors(cycles).reshape(-1, blocks, cells)])


def _group_leaders(lines: Floats, first: int, count: int) -> list[list[float]]:
    """The best line of each group, among those whose middles are in a run of cells."""
    if not lines.size:
        return []
    lines = lines[:, (lines[1] >= first) & (lines[1] < first + count)]
    groups = lines[1].astype(np.int64) // GROUP_CELLS
    best = np.zeros((first + count) // GROUP_CELLS + 1)
    np.maximum.at(best, groups, lines[0])
    leaders = (lines[0] == best[groups]).nonzero()[0]
    return list(lines.T[leaders[np.unique(groups[leaders], return_index=True)[1]]].tolist())
