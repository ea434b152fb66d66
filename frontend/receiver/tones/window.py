"""About a second of one band, held as its whitened spectrum.

A tone is then a slice of bins and a short inverse FFT, whatever the sample rate. Slices wrap round,
so a tone that leaves one edge of the band is followed as it comes back at the other.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from pnt.base.arrays import Samples
from pnt.frontend.fourier import phasors
from pnt.frontend.jit import Singles
from pnt.frontend.recording import Recording, Segment

from .kernels import scale_cells
from .spectra import fast_count, long_fft

WINDOW_S = 1.0
#: Tones are summed coherently over blocks of this long, in which real ones keep their phase.
BLOCK_S = WINDOW_S / 32
#: Each end of a window fades over this share of it, which confines a strong spur's skirts.
TAPER_SHARE = 1 / 64
#: The noise floor is measured in cells this wide: twice what the fastest tone sweeps in a window.
FLOOR_CELL_HZ = 16e3
FLOOR_BINS = 1024  #: a median of this many bins is good to 5%
#: Bins this far under the usual floor hold only rounding errors, and are not raised to it.
DEEPEST_FLOOR = 1e-4
LEAST_LEVEL = 1e-14  #: the power of the rounding errors of a unit sample in single precision
#: The decimating filter's taps for each output sample, and its Kaiser shape: 55 dB of rejection.
FILTER_PHASES, FILTER_BETA = 8, 5.0
#: The share of a decimated band that is free of aliased noise.
CLEAN_SHARE = 0.8
READ_SAMPLES = 1 << 17  #: read at a time, to stay in the CPU's cache


@dataclass(frozen=True)
class ToneBand:
    """The part of a captured band in which tones are sought. By default, all of it."""

    offset_hz: float = 0.0  #: of its middle, from the tuning
    decimation: int = 1

    def width_hz(self, rate_hz: float) -> float:
        return rate_hz if self.decimation == 1 else CLEAN_SHARE * rate_hz / self.decimation


@dataclass(frozen=True, eq=False)
class ToneWindow:
    """Frequencies are from the tuning, and are taken modulo the band's own rate."""

    #: Noise has unit power in each bin. Tones are blanked in it as they are found.
    spectrum: Samples
    middle_s: float
    length_s: float

    @property
    def blocks(self) -> int:
        return max(round(self.length_s / BLOCK_S), 1)

    def baseband(self, middle_bin: int, count: int) -> Samples:
        """The window as `count` samples, with a bin moved to 0 Hz. Noise has unit power."""
        bins = np.empty(count, np.complex64)
        for own, theirs in self._slices(middle_bin, count):
            bins[theirs] = self.spectrum[own]
        return long_fft(bins, inverse=True)

    def replace_baseband(self, middle_bin: int, samples: Samples) -> None:
        bins = fft.fft(samples, norm="ortho")
        for own, theirs in self._slices(middle_bin, len(samples)):
            self.spectrum[own] = bins[theirs]

    def _slices(self, middle_bin: int, count: int) -> Iterator[tuple[slice, slice]]:
        """Runs of bins here, each with its place in an FFT of `count` about the middle one."""
        upper = count - count // 2
        for first, place, end in (middle_bin, 0, upper), (middle_bin - count // 2, upper, count):
            while place < end:
                first %= len(self.spectrum)
                size = min(end - place, len(self.spectrum) - first)
                yield slice(first, first + size), slice(place, place + size)
                first, place = first + size, place + size


def read_window(
    recording: Recording, segment: Segment, band: ToneBand, begin_s: float, end_s: float
) -> ToneWindow | None:
    """The longest stretch within these times that has a fast FFT. None if it is silent."""
    rate_hz = recording.rate_hz
    first = round((begin_s - segment.start_s) * rate_hz)
    count = fast_count(int((end_s - begin_s) * rate_hz + 0.5) // band.decimation)
    samples, level = np.empty(count, np.complex64), 0.0
    parts = samples.view(np.float32)
    step = READ_SAMPLES // band.decimation
    for done in range(0, count, step):
        part = samples[done : done + step]
        part[:] = _decimated(recording, segment, band, first + done * band.decimation, len(part))
        level = max(level, float(part.view(np.float32).max()), -float(part.view(np.float32).min()))
    if level < np.finfo(np.float32).tiny:
        return None
    parts /= level  # so that any level can be squared in single precision
    ramp = np.sin(np.linspace(0, np.pi / 2, round(TAPER_SHARE * count) + 1, dtype=np.float32)) ** 2
    samples[: len(ramp)] *= ramp
    samples[-len(ramp) :] *= ramp[::-1]
    length_s = count * band.decimation / rate_hz
    spectrum = long_fft(samples)
    _whiten(spectrum, length_s)
    return ToneWindow(spectrum, segment.start_s + first / rate_hz + length_s / 2, length_s)


def noise_level(power: Singles) -> Singles:
    """The mean of exponential noise along the last axis, from its median. Never zero."""
    # Floats that are not negative are in the same order as their bits, which sort faster.
    bits = np.partition(power.view(np.int32), middle := power.shape[-1] // 2)
    return np.asarray(np.maximum(bits.view(np.float32)[..., middle] / math.log(2), LEAST_LEVEL))


def _decimated(
    recording: Recording, segment: Segment, band: ToneBand, first: int, count: int
) -> Samples:
    """A polyphase band-pass filter with no delay. The band is left where it aliases to."""
    if (decimation := band.decimation) == 1:
        return recording.read(segment, first, count)
    rows = recording.read(
        segment, first - FILTER_PHASES // 2 * decimation, (count + FILTER_PHASES) * decimation
    ).reshape(-1, decimation)
    sums = _taps(decimation, band.offset_hz / recording.rate_hz) @ rows.T
    return np.asarray(sum(sums[phase, phase : phase + count] for phase in range(FILTER_PHASES)))


@lru_cache(maxsize=4)
def _taps(decimation: int, cycles: float) -> Samples:
    count = FILTER_PHASES * decimation
    lag = np.arange(count) - count // 2
    low_pass = np.sinc(lag / decimation) * np.kaiser(count + 1, FILTER_BETA)[:-1] / decimation
    return (phasors(-cycles * lag) * low_pass).astype(np.complex64).reshape(FILTER_PHASES, -1)


def _whiten(spectrum: Samples, length_s: float) -> None:
    """Divide by the noise floor, which is straight between the cells' medians."""
    cells = max(len(spectrum) // max(round(FLOOR_CELL_HZ * length_s), FLOOR_BINS), 1)
    size = len(spectrum) // cells
    by_cell = spectrum[: cells * size].reshape(cells, size)
    floor = noise_level(np.abs(by_cell[:, :: max(size // FLOOR_BINS, 1)]) ** 2)
    gain = np.maximum(floor, DEEPEST_FLOOR * np.median(floor)) ** -0.5
    edges = (np.append(gain[-1], gain) + np.append(gain, gain[0])) / 2
    scale_cells(by_cell.view(np.float32), edges)
    spectrum[cells * size :] *= edges[0]
