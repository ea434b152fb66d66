"""A stretch of one segment, read with the radio's faults taken out."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from pnt.base.arrays import Floats, Ints, Mask, Samples
from pnt.frontend.formats.samples.windows import read_runs
from pnt.frontend.fourier import phasors
from pnt.frontend.recording import Recording, Segment

from .dsp import kernels

#: A tone is fitted anew over this long, or this many samples if that is longer. Its notch is then
#: too narrow to harm the signal, and wide enough for the tone to drift.
NOTCH_S = 16e-6
NOTCH_SAMPLES = 512
READ_COST_SAMPLES = 1000  #: a read costs as much as this many, so nearer windows are read as one
SURVEY_BLOCKS = 32
#: A tone stands this far over the median of the bins around it. Pilots, whose spectrum is ragged
#: and the same in every frame, do not. A weaker tone has under 1% of the power.
TONE_RATIO = 10.0
TONE_NEIGHBOURS = 16
MAX_TONES = 16
SAFE_LEVEL = 1e6  #: levels within this factor of 1 can be squared and summed in single precision
#: A span with more samples than this is measured on no more symbols than it needs.
BUDGETED_SAMPLES = 30e6


@dataclass(frozen=True, eq=False)
class Span:
    """The frames that arrive from `begin_s` to `end_s`, and the segment that holds them."""

    recording: Recording
    segment: Segment
    begin_s: float
    end_s: float
    exhaustive: bool = False  #: whether to spare no work
    inverted: bool = False  #: whether the spectrum is to be mirrored
    gain: float = 1.0
    tones: Samples | None = None  #: one notch's length of each tone, as stored

    @property
    def is_budgeted(self) -> bool:
        samples = (self.end_s - self.begin_s) * self.recording.rate_hz
        return samples > BUDGETED_SAMPLES and not self.exhaustive

    def sample_at(self, time_s: Floats) -> Floats:
        return (time_s - self.segment.start_s) * self.recording.rate_hz

    def holds(self, arrival_s: Floats, length_s: float) -> Mask:
        """Which frames belong to this span and have their first `length_s` recorded."""
        recorded = self.sample_at(arrival_s + length_s) <= self.segment.sample_count + 1
        return (arrival_s >= self.begin_s) & (arrival_s < self.end_s) & recorded

    def read(self, offset: int, count: int) -> Samples:
        """Samples of the segment, with zeros beyond its ends."""
        samples = self.recording.read(self.segment, offset, count)
        inside = np.clip([-offset, self.segment.sample_count - offset], 0, count)
        return self._cleaned(samples, inside)

    def read_windows(self, offsets: Ints, counts: Ints) -> tuple[Samples, Ints]:
        """The same for many windows, as one array and the place of each window in it."""
        order = np.argsort(offsets, kind="stable")
        begins, ends = offsets[order], (offsets + counts)[order]
        if self.tones is not None:  # a notch fitted to fewer samples would take the signal too
            ends = np.maximum(ends, begins + NOTCH_SAMPLES // 2)
        ends = np.maximum.accumulate(ends)
        apart = np.flatnonzero(begins[1:] > ends[:-1] + READ_COST_SAMPLES) + 1
        cuts = np.concatenate([[0], apart, [len(order)]])
        firsts = begins[cuts[:-1]]
        lengths = ends[cuts[1:] - 1] - firsts
        bounds = np.concatenate([[0], lengths.cumsum()])
        places = np.empty_like(offsets)
        places[order] = begins + (bounds[:-1] - firsts).repeat(cuts[1:] - cuts[:-1])
        if firsts[0] < 0 or ends[-1] > self.segment.sample_count:
            runs = zip(firsts.tolist(), lengths.tolist(), strict=True)
            return np.concatenate([self.read(*run) for run in runs]), places
        samples = read_runs(self.recording.source, self.segment.first_sample + firsts, lengths)
        return self._cleaned(samples, bounds), places

    def _cleaned(self, samples: Samples, bounds: Ints) -> Samples:
        """The samples, changed in place. Those between two bounds are an unbroken run."""
        if self.gain != 1:
            samples *= self.gain
        if self.tones is not None:
            # Over a short piece, tones leak into each other's fit. A second pass takes that out.
            for _ in range(min(len(self.tones), 2)):
                kernels.remove_tones(samples, bounds, self.tones)
        return np.conjugate(samples, out=samples) if self.inverted else samples

    def surveyed(self) -> Span:
        """This span with its level set, and notches on its DC spike and interfering tones."""
        notch = 2 ** round(math.log2(max(NOTCH_SAMPLES, NOTCH_S * self.recording.rate_hz)))
        first, last = self.sample_at(np.array([self.begin_s, self.end_s]))
        length = min(4 * notch, int(last - first) // SURVEY_BLOCKS * 2)
        if length <= 2 * TONE_NEIGHBOURS:
            return self
        offsets = np.linspace(first, last - length, SURVEY_BLOCKS).astype(np.int64)
        samples, places = self.read_windows(offsets, np.full_like(offsets, length))
        blocks = sliding_window_view(samples, length)[places]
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
