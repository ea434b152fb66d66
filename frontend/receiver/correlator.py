"""The one correlator: any replica against a batch of frames.

Each block of a frame is mixed down, transformed, and multiplied by the replica's conjugate
spectrum. That leaves cells in time t and frequency f. Errors in the prediction turn each cell by

    phase + 2 pi (doppler t - f (delay + stretch t)),

so the coherent correlation at any nearby offset is a weighted sum of the cells, with no resampling.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Complex, Floats, Ints, Mask, Samples
from ..jit import Singles
from . import kernels
from .fourier import phasors
from .lane_fft import plan_fft, work_array
from .lanes import LANES
from .replica import Part, Replica
from .span import Span
from .tracking_filter import Prediction

#: The model of a frame's power is good to a few parts in 1000, which caps the SNR at 27 dB. It
#: also leaves out about one sample's worth of leakage at the windows' ends.
MAX_SHARE = 0.998
TINY = 1e-30
#: Frames are read about this many samples at a time: few enough for the CPU's last cache.
GROUP_SAMPLES = 1 << 19
THIN_ROWS = 8  #: BLAS is slow on a matrix with no more rows than this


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
            if len(dopplers_hz) < len(part.times_s):
                total += part.over_delays(_over_blocks(in_time, values), delays_s)
            else:
                total += _over_blocks(in_time, part.over_delays(values, delays_s))
        return self.score(total)

    def moments(self, delay_s: Floats, doppler_hz: Floats, stretch: Floats) -> Complex:
        """The correlation times t^m f^n, as (frames, m, n) up to 2, at each frame's own offsets."""
        sums = np.zeros((len(delay_s), 3, 3), np.complex128)
        for part, values in zip(self.replica.parts, self.values, strict=True):
            ramps = part.bin_hz * (delay_s[:, None] + stretch[:, None] * part.times_s)
            out = np.empty((ramps.size, 3), np.complex64)
            rows = values.reshape(len(out), -1)
            kernels.moments(rows, part.bins, ramps.astype(np.float32).ravel(), out)
            turns = phasors(-np.outer(doppler_hz, part.times_s))
            by_block = np.multiply(out.T, turns.ravel(), order="C").reshape(-1, len(part.times_s))
            by_power = (by_block @ part.time_powers).reshape(3, -1, 3).transpose(1, 2, 0)
            sums += by_power * part.bin_hz ** np.arange(3)
        return sums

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
    values, energies, variance, freedom = [], [], np.full(len(pred.slot), TINY), 0.0
    for each in _cross(span, replica, pred):
        part = each.part
        energy = part.energy @ (each.in_band * part.frequency_powers).T
        lengths = (part.edges_s[1:] - part.edges_s[:-1]) * replica.tuning.rate_hz
        core_bins = float(part.core @ each.in_band)
        if core_bins:
            variance += each.power @ (energy[:, 0] / lengths) / core_bins
        else:
            each.cells[:] = 0
        freedom += lengths.sum() * core_bins / part.fft_size
        values.append(each.cells)
        energies.append(energy)
    return Cells(replica, tuple(values), np.vstack(energies), variance, max(freedom, 1.0))


def mixer(
    span: Span, arrival_s: Floats, starts: Ints, baseband_hz: Floats
) -> tuple[Singles, Singles]:
    """The phase at the start of each window and its step, in turns, that mix a frame down.

    All are (frames, windows). The phase is zero at the frame's arrival.
    """
    step = -baseband_hz[:, None] / span.recording.rate_hz
    phases = step * (starts - span.sample_at(arrival_s)[:, None])
    phases -= np.rint(phases)
    return phases.astype(np.float32), step.astype(np.float32).repeat(starts.shape[1], axis=1)


class _PartCorrelator:
    """One part's cells for some frames, and the power in each block's core bins."""

    def __init__(self, part: Part, baseband_hz: float, rate_hz: float, frames: int) -> None:
        self.part = part
        self.in_band = np.abs(part.frequencies_hz + baseband_hz) < rate_hz / 2
        self.cells = np.empty((frames, *part.conjugate.shape), np.complex64)
        self.power = np.empty(self.cells.shape[:2], np.float32)
        self._kernel = kernels.sparse_cross_spectra if part.is_sparse else kernels.cross_spectra
        size = part.fft_size // LANES if part.is_sparse else part.fft_size
        self._plan, self._work = plan_fft(size), work_array(size)
        conjugate = (part.conjugate * self.in_band).T
        self._bins = kernels.Bins(
            numbers=part.bins,
            places=self._plan.places[part.bins % size],
            core=part.core * self.in_band,
            conjugate=conjugate.take(np.arange(len(part.times_s) + LANES), axis=1, mode="wrap"),
        )

    def fill(self, frames: slice, windows: kernels.Windows, middles: Singles) -> None:
        """Correlate some of the frames. Each window's middle is in samples from its start."""
        cells, power = self.cells[frames].reshape(len(middles), -1), self.power[frames].reshape(-1)
        ramps = middles / np.float32(self.part.fft_size)
        self._kernel(windows, self._plan, self._bins, ramps, self._work, cells, power)


def _cross(span: Span, replica: Replica, pred: Prediction) -> list[_PartCorrelator]:
    """Read the frames once, for all the parts."""
    tuning = replica.tuning
    baseband_hz = replica.reference_hz - tuning.offset_hz + pred.doppler_hz
    begins, ends = span.sample_at(
        pred.arrival_s[:, None] + (1 + pred.stretch[:, None]) * replica.windows_s[:, None]
    )
    starts = np.ceil(begins).astype(np.int64)
    lengths = np.ceil(ends).astype(np.int64) - starts
    middles = ((begins + ends) / 2 - starts).astype(np.float32)
    phases, steps = mixer(span, pred.arrival_s, starts, baseband_hz)
    correlators = [
        _PartCorrelator(part, baseband_hz.mean(), tuning.rate_hz, len(starts))
        for part in replica.parts
    ]
    groups = math.ceil(len(starts) * lengths[0].sum() / GROUP_SAMPLES)
    group = math.ceil(len(starts) / max(groups, 1))
    for first in range(0, len(starts), group):
        rows, last = slice(first, first + group), 0
        samples, places = span.read_windows(starts[rows].ravel(), lengths[rows].ravel())
        places = places.reshape(-1, starts.shape[1])
        for each in correlators:
            blocks = slice(last, last := last + len(each.part.times_s))
            cut = rows, blocks
            windows = kernels.Windows(
                samples,
                places[:, blocks].ravel(),
                lengths[cut].ravel(),
                phases[cut].ravel(),
                steps[cut].ravel(),
            )
            each.fill(rows, windows, middles[cut].ravel())
    return correlators


def _over_blocks(weights: Samples, cells: Samples) -> Samples:
    """`weights @ cells`, which sums each frame's blocks in several ways."""
    if len(weights) > THIN_ROWS or cells.shape[2] < LANES:
        return weights @ cells
    out = np.empty((len(cells), len(weights), cells.shape[2]), np.complex64)
    kernels.weighted_sums(weights, cells, out)
    return out
