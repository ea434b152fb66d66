"""The search of one window over frequency and chirp.

Each block is transformed coherently at a few coarse chirps, and its powers are then summed along
every line across the blocks. On noise such a sum is gamma distributed, which sets the threshold.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from ....base.arrays import Floats
from ...jit import Singles
from ..fourier import phasors
from .kernels import STEEPEST, best_lines
from .window import ToneWindow, fast_count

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


def search(window: ToneWindow, middle_hz: float, width_hz: float) -> list[Chirp]:
    """The lines in a band that noise is unlikely to have made, strongest first."""
    blocks, length_s = window.blocks, window.length_s
    cell_hz = blocks / length_s
    cells = min(SLICE_SAMPLES >> (blocks - 1).bit_length(), len(window.spectrum) // blocks)
    cells = fast_count(cells)
    margin = min(math.ceil(MAX_CHIRP_HZ_S * length_s / cell_hz / 2) + GROUP_CELLS, cells // 4)
    kept = (cells - 2 * margin) // GROUP_CELLS * GROUP_CELLS
    # The lines cover the chirps between the coarse ones. A block loses 1 dB at the worst of them.
    step_hz_s = 2 * STEEPEST * cell_hz**2
    each_way = math.ceil(MAX_CHIRP_HZ_S / step_hz_s - 0.5)
    coarse_hz_s = step_hz_s * np.arange(-each_way, each_way + 1)
    dechirps = phasors(np.outer(-coarse_hz_s / 2, window.times_s(blocks * cells) ** 2))
    dechirps *= phasors(np.arange(blocks * cells) * (cells // 2) / cells)  # 0 Hz to the middle cell
    lines = width_hz / cell_hz * len(coarse_hz_s) * 2 * STEEPEST * blocks
    threshold = special.gammainccinv(blocks, SEARCH_PFA / lines)

    found: list[tuple[float, Chirp]] = []
    slices = math.ceil(width_hz / (kept * cell_hz))
    for slice_hz in middle_hz + kept * cell_hz * (np.arange(slices) - (slices - 1) / 2):
        middle_bin = round(slice_hz * length_s)
        samples = window.baseband(middle_bin, blocks * cells) * dechirps
        power = np.abs(fft.fft(samples.reshape(-1, blocks, cells), overwrite_x=True)) ** 2
        power /= noise_level(power[each_way, :, ::LEVEL_STRIDE])[:, None]
        best = np.array([strongest_lines(each, STEEPEST) for each in power])
        best[:, 2] += coarse_hz_s[:, None] / cell_hz**2
        for score, cell, climb in _group_leaders(best, (cells - kept) // 2, kept, threshold):
            frequency_hz = middle_bin / length_s + (cell - cells // 2) * cell_hz
            if abs(frequency_hz - middle_hz) <= width_hz / 2 + cell_hz:
                found.append((score, Chirp(frequency_hz, climb * cell_hz**2)))
    return [chirp for _, chirp in sorted(found, key=lambda pair: -pair[0])]


def strongest_lines(power: Singles, steepest: float) -> Floats:
    """For each cell of the first block, its best line's score, middle cell and climb per block."""
    blocks, cells = power.shape
    rows = 1 << (blocks - 1).bit_length()
    padded = np.zeros((rows, cells), np.float32)
    padded[:blocks] = power
    scores, climbs = np.empty(cells, np.float32), np.empty(cells, np.int64)
    best_lines(padded, math.ceil(steepest * rows), scores, climbs)
    return np.array([scores, np.arange(cells) + climbs / rows * (blocks - 1) / 2, climbs / rows])


def noise_level(power: Singles) -> Singles:
    """The mean of exponential noise along the last axis, from its median. Never zero."""
    median = np.partition(power, middle := power.shape[-1] // 2)[..., middle]
    return np.asarray(np.maximum(median / math.log(2), 1e-12), np.float32)


def _group_leaders(best: Floats, first: int, count: int, threshold: float) -> list[list[float]]:
    """Of lines as (coarse chirp, fact, cell), the best over the threshold in each group."""
    score, cell, climb = best.transpose(1, 0, 2).reshape(3, -1)
    over = np.flatnonzero((score > threshold) & (cell >= first) & (cell < first + count))
    over = over[np.argsort(-score[over], kind="stable")]
    over = over[np.unique(cell[over] // GROUP_CELLS, return_index=True)[1]]
    return list(np.column_stack([score[over], cell[over], climb[over]]).tolist())
