"""A dwell: the few tens of milliseconds that one search reads, cut into narrower bands."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from pnt.base.arrays import Floats, Samples
from pnt.frontend.fourier import CACHE_SAMPLES
from pnt.frontend.receiver.span import Span

OVERLAP = 8  #: blocks overlap by one part in this many
MIN_BLOCK = 1024
BLOCK_STEP = 512  #: blocks are as short as they can be, for the cache, but mostly a power of two
FFT_LANES = 4  #: SciPy vectorises its FFT across this many rows


@dataclass(frozen=True)
class Band:
    """Some neighbouring bins of a block's FFT: the same block, at a lower rate."""

    block: int  #: the FFT's size
    bin_hz: float
    center: int
    size: int

    @staticmethod
    def covering(block: int, rate_hz: float, low_hz: float, high_hz: float, least: int) -> Band:
        """Sizes and centres are such that overlapping blocks join up in time and in phase."""
        bin_hz = rate_hz / block
        low, high = max(low_hz / bin_hz, -block / 2), min(high_hz / bin_hz, block / 2)
        wanted = math.ceil(max(high - low + OVERLAP, least) / (2 * OVERLAP))
        size = min(2 * OVERLAP * fft.next_fast_len(wanted, real=True), block)
        room = (block - size) // 2
        center = OVERLAP * round(min(max((low + high) / 2, -room), room) / OVERLAP)
        return Band(block, bin_hz, center, size)

    @property
    def center_hz(self) -> float:
        return self.center * self.bin_hz

    @property
    def rate_hz(self) -> float:
        return self.size * self.bin_hz

    @property
    def hop(self) -> int:
        """Samples of the band from one block to the next."""
        return self.size - self.size // OVERLAP


@dataclass(frozen=True, eq=False)
class Spectra:
    """A band's blocks through a dwell, with bins in FFT order and of about unit power."""

    values: Samples
    start_s: float  #: of the first block, which begins half an overlap before the dwell
    begin_s: float
    end_s: float

    def samples(self, band: Band) -> tuple[Samples, float]:
        """The band as one run of samples at its own rate, and the time of the first."""
        trim = band.size // OVERLAP // 2
        samples = fft.ifft(self.values, norm="ortho")[:, trim:-trim].ravel()
        return samples, self.start_s + trim / band.rate_hz


def block_size(rate_hz: float, overlap_s: float) -> int:
    steps = math.ceil(max(OVERLAP * overlap_s * rate_hz, MIN_BLOCK) / BLOCK_STEP)
    return BLOCK_STEP * int(fft.next_fast_len(steps, real=True))


def read_bands(span: Span, begin_s: float, end_s: float, bands: Sequence[Band]) -> list[Spectra]:
    """Transform a dwell once, and keep each band of it. The bands share one block size."""
    block, rate_hz = bands[0].block, span.recording.rate_hz
    hop = block - block // OVERLAP
    first = round((begin_s - span.segment.start_s) * rate_hz) - block // OVERLAP // 2
    count = math.ceil(((end_s - begin_s) * rate_hz + block // OVERLAP) / hop)
    kept = [np.empty((count, band.size), np.complex64) for band in bands]
    bins = [(b.center + fft.ifftshift(np.arange(b.size) - b.size // 2)) % block for b in bands]
    group = max(CACHE_SAMPLES // block, FFT_LANES)
    for row in range(0, count, group):
        rows = min(group, count - row)
        samples = span.read(first + row * hop, (rows - 1) * hop + block)
        spectra = fft.fft(np.lib.stride_tricks.sliding_window_view(samples, block)[::hop])
        for values, wanted in zip(kept, bins, strict=True):
            spectra.take(wanted, axis=1, out=values[row : row + rows], mode="clip")
    start_s = span.segment.start_s + first / rate_hz
    for values in kept:
        values *= _levelling(values).astype(np.float32)[:, None]
    return [Spectra(values, start_s, begin_s, end_s) for values in kept]


def _levelling(values: Samples) -> Floats:
    """Each block's gain. A burst may fill only part of a block, so its neighbours have a say."""
    numbers = values.view(np.float32)
    power = np.pad(np.einsum("ij,ij->i", numbers, numbers).astype(np.float64), 1)
    loudest = np.max([power[:-2], power[1:-1], power[2:]], axis=0) / values.shape[1]
    return np.asarray(np.where(loudest > 0, loudest, 1) ** -0.5)
