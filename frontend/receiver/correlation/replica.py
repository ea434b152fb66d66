"""Replicas: known symbols cut into blocks, each as a spectrum at the capture's rate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft

from pnt.base.arrays import Floats, Ints, Samples
from pnt.frontend.fourier import phasors, zoom_dft
from pnt.frontend.jit import Singles
from pnt.frontend.receiver.dsp.lanes import LANES

from .padding import BLOCK_SYMBOLS, Padding
from .symbols import MAX_STRETCH, ChannelTuning, Symbols

#: Each block's replica runs on past its window by this, so that a timing error loses nothing.
MARGIN_S = 0.5e-6
MARGIN_SAMPLES = 4
#: A block this long tolerates the 6 kHz by which the search may miss a pilot's Doppler.
MAX_BLOCK_S = 45e-6
COARSE_CELLS = 10  #: in time. They lose 0.5% of the precision in Doppler
MAX_BLOCK_TURNS = 0.15  #: the most that the stretch may turn the band's edge within one block
SPARSE_SHARE = 0.05  #: with fewer of a DFT's bins than this wanted, the rest are not worked out
#: A delay this many steps from the peak is off it. Sidelobes are sought as far as a step may land.
PEAK_REACH_STEPS, SIDELOBE_REACH_S = 2, 1.5e-6
ZOOM_COST = 4  #: each point of a chirp z-transform costs as much as this many phasors
STEPS_PER_RMS = 10  #: a grid step of a tenth of the inverse RMS width loses at most 0.4 dB
#: A short padding and the sync symbols make fringes in Doppler. A step is this share of one.
FRINGE_STEP = 0.25
UNIFORM_KURTOSIS = 1.8  #: 9/5, that of a flat spectrum


@dataclass(frozen=True, eq=False)
class Part:
    """Consecutive blocks that share their FFT bins. Each cell is the sum of one block or more."""

    edges_s: Floats  #: the blocks' boundaries, from the start of the frame
    fft_size: int
    bin_hz: float
    #: Signed, and counted from the replica's reference frequency. Empty ones fill the last lanes.
    bins: Ints
    frequencies_hz: Singles  #: of the bins, from the same
    conjugate: Samples  #: of each block's spectrum about its middle, over `fft_size`
    energy: Singles  #: (cells, bins), in samples of unit power, within the blocks' windows
    core: Singles  #: 1 for the bins on known subcarriers, and 0 for their skirts

    @property
    def is_sparse(self) -> bool:
        return self.fft_size % LANES == 0 and len(self.bins) < SPARSE_SHARE * self.fft_size

    @property
    def merged(self) -> int:
        """How many blocks make a cell."""
        return len(self.conjugate) // len(self.energy)

    @cached_property
    def times_s(self) -> Floats:
        edges_s = self.edges_s[:: self.merged]
        return (edges_s[:-1] + edges_s[1:]) / 2

    @cached_property
    def time_powers(self) -> Floats:
        """t^0, t^1 and t^2 for each cell."""
        return np.asarray(self.times_s ** np.arange(3)[:, None])

    @cached_property
    def frequency_powers(self) -> Floats:
        """f^0, f^1 and f^2 for each bin."""
        return np.asarray(self.frequencies_hz.astype(np.float64) ** np.arange(3)[:, None])

    def over_delays(self, spectra: Samples, delays_s: Floats) -> Samples:
        """The sums over the bins of spectra exp(j 2 pi f delay), at evenly spaced delays."""
        rows, places = spectra.reshape(-1, len(self.bins)), self.bins - self.bins[0]
        extent, count = int(places[-1]) + 1, len(delays_s)
        if count == 1 or len(places) * count < ZOOM_COST * (len(rows) + 2) * (extent + count):
            # One large product, which BLAS does far faster than many small ones.
            sums = rows @ phasors(np.outer(self.bins * self.bin_hz, delays_s))
        else:
            spread = np.zeros((len(rows), extent), np.complex64)
            spread[:, places] = rows
            cycles = -self.bin_hz * delays_s
            sums = zoom_dft(spread, cycles[0], cycles[1] - cycles[0], count)
            sums *= phasors(-self.bins[0] * cycles)
        return sums.reshape(*spectra.shape[:-1], count)


@dataclass(frozen=True, eq=False)
class Replica:
    """All that the correlator compares a frame with."""

    tuning: ChannelTuning
    symbols: tuple[Symbols, ...]
    reference_hz: float  #: where the Doppler is measured, from the channel's centre
    parts: tuple[Part, ...]  #: one for each of `symbols`, and a last for the mean of `padding`
    padding: Padding | None = None

    @property
    def carrier_hz(self) -> float:
        return self.tuning.channel_hz + self.reference_hz

    @cached_property
    def coarse(self) -> Replica:
        """The same in few cells, which is quicker once the Doppler is known to a kilohertz."""
        parts = (
            replace(part, energy=part.energy.reshape(COARSE_CELLS, -1, len(part.bins)).sum(axis=1))
            if len(part.energy) % COARSE_CELLS == 0
            else part
            for part in self.parts[: len(self.symbols)]
        )
        return replace(self, parts=(*parts, *self.parts[len(self.symbols) :]))

    @property
    def has_pilots(self) -> bool:
        return not self.symbols[-1].is_sync

    @cached_property
    def energy(self) -> float:
        """How many independent samples are known: a frame's score at an SNR of 1, were it small."""
        return sum(float(part.energy.sum()) for part in self.parts)

    @property
    def end_s(self) -> float:
        """From the start of the frame to the end of the last known symbol."""
        return float(self.parts[-1].edges_s[-1])

    @cached_property
    def times_s(self) -> Floats:
        """The middle of each cell of each part."""
        return np.concatenate([part.times_s for part in self.parts])

    @cached_property
    def extents_s(self) -> Floats:
        """Where the parts of `symbols` begin, and where they end."""
        parts = self.parts[: len(self.symbols)]
        return np.array([[part.edges_s[end] for part in parts] for end in (0, -1)])

    @cached_property
    def delay_step_s(self) -> float:
        """A third of the correlation peak's width in arrival time."""
        frequencies_hz = np.concatenate([part.frequencies_hz for part in self.parts])
        energy = np.concatenate([part.energy.sum(axis=0) for part in self.parts])
        return 1 / (STEPS_PER_RMS * _width(frequencies_hz.astype(np.float64), energy))

    @cached_property
    def doppler_step_hz(self) -> float:
        """A third of the correlation peak's width in Doppler."""
        energy = np.concatenate([part.energy.sum(axis=1) for part in self.parts])
        step_hz = 1 / (STEPS_PER_RMS * _width(self.times_s, energy))
        return min(step_hz, FRINGE_STEP / self.end_s) if self.padding else step_hz

    @cached_property
    def stretch_step(self) -> float:
        """A third of the peak's width in the symbols' stretch, which shows in the last part."""
        part = self.parts[-1]
        band_hz = _width(part.frequencies_hz.astype(np.float64), part.energy.sum(axis=0))
        return 1 / (STEPS_PER_RMS * band_hz * _width(part.times_s, part.energy.sum(axis=1)))

    @cached_property
    def sidelobe(self) -> float:
        """The most of the peak's power that shows beside it, as far off as the timing steps."""
        steps = np.arange(0, SIDELOBE_REACH_S / self.delay_step_s, 0.5)
        delays_s = (PEAK_REACH_STEPS + steps) * self.delay_step_s
        total = sum(
            part.over_delays(part.energy.sum(axis=0, dtype=np.complex64), delays_s)
            for part in self.parts
        )
        return float(np.abs(total).max() / self.energy) ** 2


def make_replica(tuning: ChannelTuning, symbols: Sequence[Symbols]) -> Replica:
    """The replica of some known symbols, in order of time. The longest run is the reference."""
    reference_hz = max(symbols, key=lambda each: (not each.is_sync, each.count)).center_hz
    parts = tuple(_make_part(tuning, each, reference_hz) for each in symbols)
    return Replica(tuning, tuple(symbols), reference_hz, parts)


def with_padding(replica: Replica, count: int, subcarriers: Ints) -> Replica:
    """The replica, and whatever padding there is in the last `count` symbols."""
    signal = replica.tuning.signal
    padding = Padding(replica.tuning, replica.reference_hz, count, subcarriers)
    bin_hz = signal.spacing_hz / 2  # the reference may lie between two subcarriers
    core = (np.arange(len(padding.frequencies_hz)) < len(subcarriers)).astype(np.float32)
    part = Part(
        edges_s=signal.symbol_s * (padding.symbols[0] + np.arange(0.0, count + 1, BLOCK_SYMBOLS)),
        fft_size=0,
        bin_hz=bin_hz,
        bins=np.rint(padding.frequencies_hz / bin_hz).astype(np.int64),
        frequencies_hz=padding.frequencies_hz.astype(np.float32),
        conjugate=np.outer(padding.mean, core).astype(np.complex64),
        energy=np.outer(BLOCK_SYMBOLS * padding.mean**2, core).astype(np.float32),
        core=core,
    )
    return replace(replica, parts=(*replica.parts, part), padding=padding)


def _width(values: Floats, weights: Singles) -> float:
    """The RMS width, or more where a little energy far out puts a narrow tip on a broad peak.

    The sync symbols do that beside one band of pilots.
    """
    squares = (values - np.average(values, weights=weights)) ** 2
    second, fourth = np.average([squares, squares**2], axis=1, weights=weights)
    return math.sqrt(max(second, fourth / second / UNIFORM_KURTOSIS))


def _block_edges(symbols: Symbols, reference_hz: float) -> Ints:
    """Block boundaries in samples of the waveform. Doppler needs at least two blocks."""
    signal = symbols.signal
    symbol = signal.fft_size + signal.cp_samples
    if symbols.is_sync:
        blocks = max(symbols.count, 2)
    else:
        reach_hz = np.abs(symbols.frequencies_hz - reference_hz).max()
        block_s = min(MAX_BLOCK_S, MAX_BLOCK_TURNS / (MAX_STRETCH * reach_hz))
        blocks = max(math.ceil(symbols.duration_s / block_s), 2)
        blocks += -blocks % COARSE_CELLS if blocks > 2 * COARSE_CELLS else 0
    return np.linspace(0, symbols.count * symbol, blocks + 1).round().astype(np.int64)


def _make_part(tuning: ChannelTuning, symbols: Symbols, reference_hz: float) -> Part:
    signal, rate_hz = tuning.signal, tuning.rate_hz
    own_rate_hz = signal.bandwidth_hz
    edges = _block_edges(symbols, reference_hz)
    margin = math.ceil((MARGIN_S + MARGIN_SAMPLES / rate_hz) * own_rate_hz)
    width = int(np.diff(edges).max()) + 2 * margin
    size = fft.next_fast_len(math.ceil(width * rate_hz / own_rate_hz) + 1, real=True)
    if len(symbols.frequencies_hz) * signal.spacing_hz < SPARSE_SHARE * rate_hz:
        size = LANES * fft.next_fast_len(-(-size // LANES), real=True)
    bins, core = _bins(symbols, reference_hz, rate_hz / size)
    frequencies_hz = bins * rate_hz / size

    # Shift the whole frame with one continuous phase, then cut it into blocks.
    start_s = symbols.first * signal.symbol_s
    waveform = symbols.waveform()
    waveform *= phasors(-reference_hz * (start_s + np.arange(len(waveform)) / own_rate_hz))
    place = np.arange(width)
    blocks = np.pad(waveform, (margin, width))[edges[:-1, None] + place]
    in_window = (place >= margin) & (place < margin + np.diff(edges)[:, None])
    step = rate_hz / size / own_rate_hz
    both = np.stack([blocks, blocks * in_window]) * np.float32(math.sqrt(rate_hz / own_rate_hz))
    places = bins - bins[0]
    whole, windowed = zoom_dft(both, bins[0] * step, step, int(places[-1]) + 1)[..., places]
    middles_s = (margin + np.diff(edges)[:, None] / 2) / own_rate_hz
    conjugate = (whole * phasors(frequencies_hz * middles_s)).conj() / size
    spare = 0, -len(bins) % LANES
    bins = np.append(bins, bins[-1] + 1 + np.arange(spare[1]))
    return Part(
        edges_s=start_s + edges / own_rate_hz,
        fft_size=size,
        bin_hz=rate_hz / size,
        bins=bins,
        frequencies_hz=(bins * rate_hz / size).astype(np.float32),
        conjugate=np.ascontiguousarray(np.pad(conjugate, ((0, 0), spare)), np.complex64),
        energy=np.pad(np.abs(windowed) ** 2 / size, ((0, 0), spare)).astype(np.float32),
        core=np.pad(core, spare),
    )


def _bins(symbols: Symbols, reference_hz: float, bin_hz: float) -> tuple[Ints, Singles]:
    """The bins on the known subcarriers or one beside them, and which are on them."""
    signal = symbols.signal
    known_hz = np.sort(symbols.frequencies_hz)
    reach_hz = 1.5 * signal.spacing_hz + bin_hz
    low_hz = max(known_hz[0] - reach_hz, -signal.bandwidth_hz / 2) - reference_hz
    high_hz = min(known_hz[-1] + reach_hz, signal.bandwidth_hz / 2) - reference_hz
    bins = np.arange(math.ceil(low_hz / bin_hz), math.floor(high_hz / bin_hz) + 1)
    bins_hz = reference_hz + bins * bin_hz
    above = np.searchsorted(known_hz, bins_hz).clip(1, len(known_hz) - 1)
    distance_hz = np.minimum(abs(known_hz[above] - bins_hz), abs(known_hz[above - 1] - bins_hz))
    near = distance_hz <= reach_hz
    return bins[near], (distance_hz[near] <= 0.501 * signal.spacing_hz).astype(np.float32)
