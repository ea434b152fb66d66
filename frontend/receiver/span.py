"""A stretch of one segment, read with the radio's faults taken out."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..arrays import Floats, Ints, Mask, Samples
from ..recording import Recording, Segment
from . import kernels
from .fourier import phasors

#: A tone is fitted anew over this long, or this many samples if that is longer. Its notch is then
#: too narrow to harm the signal, and wide enough for the tone to drift.
NOTCH_S = 16e-6
NOTCH_SAMPLES = 512
SURVEY_BLOCKS = 32
#: A tone stands this far over the median of the bins around it. Pilots, whose spectrum is ragged
#: and the same in every frame, do not. A weaker tone has under 1% of the power.
TONE_RATIO = 10.0
TONE_NEIGHBOURS = 16
MAX_TONES = 16
#: Levels within this factor of 1 can be squared and summed in single precision.
SAFE_LEVEL = 1e6
#: A read costs as much as this many samples, so nearer windows are read as one.
READ_COST_SAMPLES = 16_000


@dataclass(frozen=True, eq=False)
class Span:
    """The frames that arrive from `begin_s` to `end_s`, and the segment that holds them."""

    recording: Recording
    segment: Segment
    begin_s: float
    end_s: float
    inverted: bool = False  #: whether the spectrum is to be mirrored
    gain: float = 1.0
    tones: Samples | None = None  #: one notch's length of each tone, as stored

    def sample_at(self, time_s: Floats) -> Floats:
        return (time_s - self.segment.start_s) * self.recording.rate_hz

    def holds(self, arrival_s: Floats, length_s: float) -> Mask:
        """Which frames belong to this span and have their first `length_s` recorded."""
        recorded = self.sample_at(arrival_s + length_s) <= self.segment.sample_count + 1
        return (arrival_s >= self.begin_s) & (arrival_s < self.end_s) & recorded

    def read(self, offset: int, count: int) -> Samples:
        """Samples of the segment, with zeros beyond its ends."""
        samples = self.recording.read(self.segment, offset, count)
        if self.gain != 1:
            samples *= self.gain
        if self.tones is not None:
            begin = min(max(-offset, 0), count)
            recorded = samples[begin : max(self.segment.sample_count - offset, 0)]
            kernels.remove_tones(recorded, -(-len(recorded) // self.tones.shape[1]), self.tones)
        return np.conjugate(samples, out=samples) if self.inverted else samples

    def read_windows(self, offsets: Ints, count: int) -> tuple[Samples, Ints]:
        """Samples that hold a window at each offset, and where in them each window starts."""
        first = int(offsets.min())
        extent = int(offsets.max()) - first + count
        if extent <= len(offsets) * (count + READ_COST_SAMPLES):
            return self.read(first, extent), offsets - first
        windows = [self.read(offset, count) for offset in offsets.tolist()]
        return np.concatenate(windows), np.arange(len(offsets)) * count

    def surveyed(self) -> Span:
        """This span with its level set, and notches on its DC spike and interfering tones."""
        notch = 2 ** round(math.log2(max(NOTCH_SAMPLES, NOTCH_S * self.recording.rate_hz)))
        first, last = self.sample_at(np.array([self.begin_s, self.end_s]))
        length = min(4 * notch, int(last - first) // SURVEY_BLOCKS * 2)
        if length <= 2 * TONE_NEIGHBOURS:
            return self
        offsets = np.linspace(first, last - length, SURVEY_BLOCKS).astype(np.int64)
        blocks = np.stack([self.read(offset, length) for offset in offsets.tolist()])
        level = float(np.abs(blocks.view(np.float32)).max())
        if level < np.finfo(np.float32).tiny:
            return self
        cycles = _find_tones(blocks / np.float32(level))
        return replace(
            self,
            gain=1.0 if 1 / SAFE_LEVEL < level < SAFE_LEVEL else 1 / level,
            tones=phasors(np.outer(cycles, np.arange(notch))) if len(cycles) else None,
        )


def _find_tones(blocks: Samples) -> Floats:
    """The frequencies of the narrow peaks in the mean spectrum, in cycles per sample."""
    length = blocks.shape[1]
    spectra = fft.fft(blocks * np.hanning(length + 1)[:-1].astype(np.float32))
    amplitude = np.sqrt(np.mean(spectra.real**2 + spectra.imag**2, axis=0))
    amplitude += 1e-6 * amplitude.max()  # rounding errors are no tones
    below, above = np.roll(amplitude, 1), np.roll(amplitude, -1)
    peaks = np.flatnonzero((amplitude > below) & (amplitude >= above))
    around = sliding_window_view(
        np.pad(amplitude, TONE_NEIGHBOURS, "wrap"), 2 * TONE_NEIGHBOURS + 1
    )
    peaks = peaks[amplitude[peaks] ** 2 > TONE_RATIO * np.median(around[peaks], axis=1) ** 2]
    peaks = peaks[np.argsort(-amplitude[peaks])][:MAX_TONES]
    # Exact for one tone under a Hann window (Grandke 1983).
    shift = 2 * (above - below)[peaks] / (below + 2 * amplitude + above)[peaks]
    return np.asarray((peaks + shift) / length, np.float64)
