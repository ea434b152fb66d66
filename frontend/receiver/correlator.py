"""The one correlator: any replica against a batch of frames.

Each block of a frame is mixed down, transformed, and multiplied by the replica's conjugate
spectrum. That leaves cells in time t and frequency f. Errors in the prediction turn each cell by

    phase + 2 pi (doppler t - f (delay + stretch t)),

so the coherent correlation at any nearby offset is a weighted sum of the cells, with no resampling.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ...base.arrays import Complex, Floats, Ints, Mask, Samples
from ..jit import Singles
from . import kernels
from .fourier import CACHE_SAMPLES, phasors
from .replica import Part, Replica
from .span import NOTCH_SAMPLES, Span
from .tracking_filter import Prediction

#: The model of a frame's power is good to a few parts in 1000, which caps the SNR at 27 dB. It
#: also leaves out about one sample's worth of leakage at the windows' ends.
MAX_SHARE = 0.998
#: `moments` sums in MHz and microseconds, which keeps it far from overflow.
MICRO = np.float32(1e-6)
TINY = 1e-30


@dataclass(frozen=True, eq=False)
class Cells:
    """The cross-spectra of some frames with a replica."""

    replica: Replica
    values: tuple[Samples, ...]  #: (frames, blocks, bins) for each part
    energy: Floats  #: (blocks, 3): the sum of the replica's energy in band times f^0, f^1 and f^2
    variance: Floats  #: of each frame's correlation, were all its power noise
    freedom: float  #: how many independent samples a frame's cells hold

    def select(self, frames: Mask | Ints) -> Cells:
        values = tuple(part[frames] for part in self.values)
        return replace(self, values=values, variance=self.variance[frames])

    def share(self, correlation: Complex | Samples) -> Floats:
        """The part of each frame's power that a correlation explains. Frames are the first axis."""
        power = (correlation.real**2 + correlation.imag**2).T / (self.variance * self.freedom)
        return np.asarray(np.minimum(power.T, min(MAX_SHARE, 1 - 0.5 / self.freedom)))

    def score(self, correlation: Complex | Samples) -> Floats:
        """The CFAR statistic: -ln P(noise of any level explains as much), from a beta tail."""
        return np.asarray((1 - self.freedom) * np.log1p(-self.share(correlation)))

    def surface(self, delays_s: Floats, dopplers_hz: Floats) -> Floats:
        """The score on a grid of offsets from the prediction, as (frames, Dopplers, delays)."""
        total = np.zeros((len(self.variance), len(dopplers_hz), len(delays_s)), np.complex64)
        for part, values in zip(self.replica.parts, self.values, strict=True):
            in_time = phasors(-np.outer(dopplers_hz, part.times_s))
            in_frequency = phasors(np.outer(part.frequencies_hz, delays_s))
            if len(dopplers_hz) < len(part.times_s):
                total += _times_matrix(in_time @ values, in_frequency)
            else:
                total += in_time @ _times_matrix(values, in_frequency)
        return self.score(total)

    def moments(self, delay_s: Floats, doppler_hz: Floats, stretch: Floats) -> Complex:
        """Each block's correlation times f^0, f^1 and f^2, at each frame's own offsets."""
        sums = []
        for part, values in zip(self.replica.parts, self.values, strict=True):
            delays_s = (delay_s[:, None] + stretch[:, None] * part.times_s).astype(np.float32)
            out = np.empty((delays_s.size, 3), np.complex64)
            rows = values.reshape(len(out), -1)
            kernels.moments(rows, part.frequencies_hz * MICRO, delays_s.ravel() / MICRO, out)
            sums.append(out.reshape(*delays_s.shape, 3))
        turns = phasors(-np.outer(doppler_hz, self.replica.times_s))
        return np.asarray(np.hstack(sums) * turns[..., None] / float(MICRO) ** np.arange(3))

    def coherence(self) -> float:
        """The share of their power that the frames have in common, whatever it is."""
        aligned = np.hstack(
            [
                (values / (np.abs(part.conjugate) + TINY)).reshape(len(values), -1)
                for part, values in zip(self.replica.parts, self.values, strict=True)
            ]
        )
        aligned /= np.linalg.norm(aligned, axis=1, keepdims=True) + TINY
        pairs = np.abs(aligned @ aligned.conj().T)[np.triu_indices(len(aligned), 1)]
        return float(np.sqrt(max(np.mean(pairs**2) - 1 / self.freedom, 0)))


def correlate(span: Span, replica: Replica, pred: Prediction) -> Cells:
    """Cross-correlate the frames at a prediction with a replica."""
    tuning = replica.tuning
    baseband_hz = replica.reference_hz - tuning.offset_hz + pred.doppler_hz
    values, energies, variance, freedom = [], [], np.full(len(pred.slot), TINY), 0.0
    for part in replica.parts:
        frequencies_hz = part.frequencies_hz.astype(np.float64)
        in_band = np.abs(frequencies_hz + baseband_hz.mean()) < tuning.rate_hz / 2
        cells, power = _cross(span, part, pred, baseband_hz, in_band)
        energy = part.energy @ (in_band * frequencies_hz ** np.arange(3)[:, None]).T
        lengths = np.diff(part.edges_s) * tuning.rate_hz
        core_bins = float(part.core @ in_band)
        if core_bins:
            variance += power @ (energy[:, 0] / lengths) / core_bins
        else:
            cells[:] = 0
        freedom += lengths.sum() * core_bins / part.fft_size
        values.append(cells)
        energies.append(energy)
    return Cells(replica, tuple(values), np.vstack(energies), variance, max(freedom, 1.0))


def cut_windows(
    span: Span, arrival_s: Floats, starts: Ints, lengths: Ints, baseband_hz: Floats, size: int
) -> Samples:
    """Windows of each frame, mixed down with one phase per frame and padded to `size`.

    `starts` and `lengths` are (frames, windows). Returns one row per window.
    """
    offsets = starts - starts[:, :1]
    extent = int((offsets + lengths).max())
    # Windows are read apart if that saves much, and they are long enough to notch tones out of.
    if extent > 2 * offsets.shape[1] * size and (span.tones is None or size >= NOTCH_SAMPLES / 2):
        samples, offsets = (
            span.read_windows(starts.ravel(), size),
            np.zeros((starts.size, 1), np.int64),
        )
    else:
        samples = span.read_windows(starts[:, 0], extent)
    step = -baseband_hz[:, None] / span.recording.rate_hz
    phases = step * (starts - span.sample_at(arrival_s)[:, None])
    out = np.empty((starts.size, size), np.complex64)
    kernels.mix_windows(
        samples.reshape(-1),
        (offsets + samples.shape[1] * np.arange(len(samples))[:, None]).ravel(),
        lengths.ravel(),
        (phases - np.rint(phases)).astype(np.float32).ravel(),
        step.astype(np.float32).repeat(starts.shape[1]),
        out,
    )
    return out


def _cross(
    span: Span, part: Part, pred: Prediction, baseband_hz: Floats, in_band: Mask
) -> tuple[Samples, Singles]:
    """One part's cells, and the power in each block's core bins."""
    edges = span.sample_at(pred.arrival_s[:, None] + (1 + pred.stretch[:, None]) * part.edges_s)
    cuts = np.ceil(edges).astype(np.int64)
    starts, lengths = cuts[:, :-1], np.diff(cuts)
    size = part.fft_size
    ramps = (((edges[:, :-1] + edges[:, 1:]) / 2 - starts) / size).astype(np.float32)
    conjugate, core = part.conjugate * in_band, part.core * in_band
    bins = part.bins.astype(np.float32)
    cells = np.empty((*starts.shape, len(bins)), np.complex64)
    power = np.empty(starts.shape, np.float32)
    group = max(CACHE_SAMPLES // (starts.shape[1] * size), 1)
    for first in range(0, len(starts), group):
        rows = slice(first, first + group)
        windows = cut_windows(
            span, pred.arrival_s[rows], starts[rows], lengths[rows], baseband_hz[rows], size
        )
        kernels.cross_spectra(
            fft.fft(windows, overwrite_x=True),
            part.bins % size,
            bins,
            ramps[rows].ravel(),
            conjugate,
            core,
            cells[rows].reshape(len(windows), -1),
            power[rows].reshape(-1),
        )
    return cells, power


def _times_matrix(stack: Samples, matrix: Samples) -> Samples:
    """`stack @ matrix` as one large product, which BLAS does far faster than many small ones."""
    return (stack.reshape(-1, len(matrix)) @ matrix).reshape(*stack.shape[:-1], -1)
