"""The one correlator: any replica against a batch of frames.

Each block of a frame is mixed down, transformed, and multiplied by the replica's conjugate
spectrum. That leaves cells in time t and frequency f. Errors in the prediction turn each cell by

    phase + 2 pi (doppler t - f (delay + stretch t)),

so the coherent correlation at any nearby offset is a weighted sum of the cells, with no resampling.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pnt.base.arrays import Complex, Floats, Ints, Mask, Samples
from pnt.frontend.fourier import phasors
from pnt.frontend.jit import Singles
from pnt.frontend.receiver.dsp import kernels
from pnt.frontend.receiver.dsp.lane_fft import plan_fft, work_array
from pnt.frontend.receiver.dsp.lanes import LANES
from pnt.frontend.receiver.span import Span
from pnt.frontend.receiver.tracking_filter import Prediction

from .padding import BLOCK_SYMBOLS
from .replica import Part, Replica

#: The model of a frame's power is good to a few parts in 1000, which caps the SNR at 27 dB. It
#: also leaves out about one sample's worth of leakage at the windows' ends.
MAX_SHARE = 0.998
TINY = 1e-30
#: Frames are read about this many samples at a time: few enough for the CPU's last cache.
GROUP_SAMPLES = 1 << 19
GROUP_CELLS = 1 << 20  #: and padding this many resources at a time
CACHED_FILTERS = 128  #: for the parts of a few satellites, on each band of a scan
THIN_ROWS = 8  #: BLAS is slow on a matrix with no more rows than this


@dataclass(frozen=True, eq=False)
class Cells:
    """The cross-spectra of some frames with a replica."""

    replica: Replica
    values: tuple[Samples, ...]  #: (frames, cells, bins) for each part
    #: (frames, m, n): the sum of the replica's energy in band times t^m f^n, for m and n up to 2
    expected: Floats
    variance: Floats  #: of each frame's correlation, were all its power noise
    freedom: Floats  #: how many independent samples each frame's cells hold

    @property
    def energy(self) -> Floats:
        return self.expected[:, 0, 0]

    @property
    def max_share(self) -> Floats:
        return np.minimum(MAX_SHARE, 1 - 0.5 / self.freedom)

    def surface(self, delays_s: Floats, dopplers_hz: Floats) -> Floats:
        """The score on a grid of offsets from the prediction, as (frames, Dopplers, delays).

        It is the CFAR statistic: -ln P(noise of any level explains this share of a frame's power).
        """
        total = np.zeros((len(self.variance), len(dopplers_hz), len(delays_s)), np.complex64)
        for part, values in zip(self.replica.parts, self.values, strict=True):
            in_time = phasors(-np.outer(dopplers_hz, part.times_s))
            if len(dopplers_hz) < len(part.times_s):
                total += part.over_delays(_over_blocks(in_time, values), delays_s)
            else:
                total += _over_blocks(in_time, part.over_delays(values, delays_s))
        power = total.real**2 + total.imag**2
        share = power / (self.variance * self.freedom).astype(np.float32)[:, None, None]
        share = np.minimum(share, self.max_share[:, None, None])
        return np.asarray((1 - self.freedom)[:, None, None] * np.log1p(-share))

    def over_stretches(
        self, stretches: Floats, pivot: tuple[float, float], delays_s: Floats, dopplers_hz: Floats
    ) -> Floats:
        """The last part's score at each frame's best delay, summed, as (stretches, Dopplers).

        At the `pivot`, a time and a frequency, the delay and Doppler do not move with the stretch.
        """
        part, values = self.replica.parts[-1], self.values[-1]
        turns = np.outer(part.times_s - pivot[0], part.frequencies_hz - pivot[1])
        in_time, totals = phasors(-np.outer(dopplers_hz, part.times_s)), []
        variance = self.variance * (float(part.energy.sum()) / self.replica.energy)
        for stretch in stretches:
            sums = in_time @ part.over_delays(values * phasors(stretch * turns), delays_s)
            totals.append(1 / variance @ (sums.real**2 + sums.imag**2).max(axis=2))
        return np.array(totals)

    def moments(self, rows: Ints, offsets: Floats) -> Complex:
        """The correlation times t^m f^n, as (rows, m, n) up to 2.

        Each frame has its own offsets in (delay, Doppler, stretch).
        """
        sums = np.zeros((len(rows), 3, 3), np.complex128)
        for part, values in zip(self.replica.parts, self.values, strict=True):
            kernels.add_moments(values, part.times_s, part.frequencies_hz, rows, offsets, sums)
        return sums

    def last_part_doppler(self, delay_s: Floats, doppler_hz: Floats) -> Floats:
        """What the last part alone makes of each frame's Doppler: one Newton step from near it."""
        part, count = self.replica.parts[-1], len(delay_s)
        offsets = np.column_stack([delay_s, doppler_hz, np.zeros(count)])
        sums = np.zeros((count, 3, 3), np.complex128)
        times_s, rows = part.times_s, np.arange(count)
        kernels.add_moments(self.values[-1], times_s, part.frequencies_hz, rows, offsets, sums)
        first, second = sums[:, 1:, 0].T / (sums[:, 0, 0] + TINY)
        spread = np.maximum(second.real - first.real**2, (times_s[1] - times_s[0]) ** 2 / 12)
        return np.asarray(doppler_hz + first.imag / spread / math.tau)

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
        return float(np.sqrt(max(np.mean(pairs**2) - 1 / self.freedom.mean(), 0)))


def correlate(span: Span, replica: Replica, pred: Prediction) -> Cells:
    """Cross-correlate the frames at a prediction with a replica. Padding counts as its mean."""
    fixed = correlate_symbols(span, replica, pred)
    if not (padding := replica.padding):
        return fixed
    in_band = padding.in_band(float(pred.doppler_hz.mean()))
    read = (padding.read(span, some, in_band) for some in groups(replica, pred))
    cells, power = zip(*((each.mean_cells, each.power) for each in read), strict=True)
    weights = np.tile(padding.mean.repeat(BLOCK_SYMBOLS), (len(pred.slot), 1))
    return with_padding_cells(fixed, np.concatenate(cells), weights, np.vstack(power), in_band)


def groups(replica: Replica, pred: Prediction) -> list[Prediction]:
    """The frames, as few at a time as keep their resources in the CPU's last cache."""
    size = replica.padding.count * len(replica.padding.frequencies_hz) if replica.padding else 0
    count = math.ceil(len(pred.slot) / max(math.ceil(len(pred.slot) * size / GROUP_CELLS), 1))
    return [pred.select(slice(n, n + count)) for n in range(0, len(pred.slot), count)]


def with_padding_cells(
    fixed: Cells, cells: Samples, weights: Floats, power: Singles, in_band: Mask
) -> Cells:
    """The cells of the other symbols, and of padding whose symbols were summed with `weights`."""
    part, squares = fixed.replica.parts[-1], weights**2
    in_time = squares.reshape(len(cells), -1, BLOCK_SYMBOLS).sum(axis=2) @ part.time_powers.T
    return Cells(
        fixed.replica,
        (*fixed.values, cells),
        fixed.expected + in_time[:, :, None] * (part.frequency_powers @ in_band),
        fixed.variance + np.sum(squares * power, axis=1),
        fixed.freedom + np.count_nonzero(weights, axis=1) * in_band.sum(),
    )


def correlate_symbols(span: Span, replica: Replica, pred: Prediction) -> Cells:
    """The cells of the parts that are the same in every frame. Each frame is read once."""
    parts = replica.parts[: len(replica.symbols)]
    rate_hz, count = replica.tuning.rate_hz, len(pred.slot)
    baseband_hz = replica.reference_hz - replica.tuning.offset_hz + pred.doppler_hz
    arrivals, steps = span.sample_at(pred.arrival_s), -baseband_hz / rate_hz
    # Where each part begins and ends in each frame, in samples, as (2, parts, frames).
    begins, ends = extents = arrivals + rate_hz * replica.extents_s[..., None] * (
        1 + pred.symbol_stretch
    )
    starts, stops = np.ceil(extents).astype(np.int64)
    lengths, middle_hz = stops - starts, float(baseband_hz.mean())
    filters = [_matched_filter(part, rate_hz, middle_hz) for part in parts]
    values = tuple(np.empty((count, *p.energy.shape), np.complex64) for p in parts)
    variance = np.full(count, TINY)

    group = math.ceil(count / max(math.ceil(lengths.sum() / GROUP_SAMPLES), 1))
    for first in range(0, count, group):
        rows = slice(first, first + group)
        samples, places = span.read_windows(starts[:, rows].ravel(), lengths[:, rows].ravel())
        for number, own in enumerate(places.reshape(len(filters), -1)):
            cut = number, rows
            frames = kernels.FrameCuts(own, begins[cut], ends[cut], arrivals[rows], steps[rows])
            variance[rows] += filters[number].apply(samples, frames, values[number][rows])
    expected = np.sum([each.expected for each in filters], axis=0)[None].repeat(count, axis=0)
    freedom = np.full(count, max(sum(each.freedom for each in filters), 1.0))
    return Cells(replica, values, expected, variance, freedom)


class _MatchedFilter:
    """One part of a replica, on those of its bins that the radio's band holds."""

    def __init__(self, part: Part, rate_hz: float, first_bin: int, end_bin: int) -> None:
        in_band = np.zeros(len(part.bins), np.float32)
        in_band[first_bin:end_bin] = 1
        core_bins, lengths = float(part.core @ in_band), np.diff(part.edges_s) * rate_hz
        energy = part.energy @ (in_band * part.frequency_powers).T
        self.expected = part.time_powers @ energy
        self.freedom = float(lengths.sum() * core_bins / part.fft_size)
        #: From the power in each cell's core bins to the variance of the correlation.
        self._noise_gains = energy[:, 0] / lengths.reshape(len(energy), -1).sum(axis=1)
        self._noise_gains /= core_bins or math.inf
        self._edges = np.append(0, lengths.cumsum()) / lengths.sum()
        self._kernel = kernels.sparse_cross_spectra if part.is_sparse else kernels.cross_spectra
        size = part.fft_size // LANES if part.is_sparse else part.fft_size
        self._plan = plan_fft(size)
        conjugate = (part.conjugate * in_band * (core_bins > 0)).reshape(
            len(energy), -1, len(in_band)
        )
        wrapped = np.arange(len(energy) + LANES)
        self._bins = kernels.Bins(
            numbers=part.bins,
            places=self._plan.places[part.bins % size],
            core=part.core * in_band,
            conjugate=conjugate.transpose(1, 2, 0).take(wrapped, axis=2, mode="wrap"),
        )

    def apply(self, samples: Samples, frames: kernels.FrameCuts, cells: Samples) -> Floats:
        """Fill the cells of some frames. Return what they add to each one's variance."""
        windows, middles = kernels.cut_blocks(samples, frames, self._edges)
        rows = cells.reshape(-1, cells.shape[2])
        work, power = work_array(len(self._plan.places)), np.empty(len(rows), np.float32)
        self._kernel(windows, self._plan, self._bins, middles, work, rows, power)
        return np.asarray(power.reshape(len(cells), -1) @ self._noise_gains)


_cached_filter = lru_cache(CACHED_FILTERS)(_MatchedFilter)


def _matched_filter(part: Part, rate_hz: float, baseband_hz: float) -> _MatchedFilter:
    """For a signal whose reference frequency is at `baseband_hz`."""
    band_hz = -rate_hz / 2 - baseband_hz, rate_hz / 2 - baseband_hz
    return _cached_filter(part, rate_hz, *part.frequencies_hz.searchsorted(band_hz).tolist())


def _over_blocks(weights: Samples, cells: Samples) -> Samples:
    """`weights @ cells`, which sums each frame's blocks in several ways."""
    if len(weights) > THIN_ROWS or cells.shape[2] % LANES:
        return weights @ cells
    out = np.empty((len(cells), len(weights), cells.shape[2]), np.complex64)
    kernels.weighted_sums(weights, cells, out)
    return out
