"""Frames as values on subcarriers.

Humphreys et al. 2023, "Resampling", bring the samples to Fs and take an FFT of each symbol. Here a
chirp z-transform reads each subcarrier straight from the capture's own samples. That is the same
sum, and it needs only T, so everything but N and Fs can be learned without knowing them.
"""

from dataclasses import dataclass, replace

import numpy as np

from pnt.base.arrays import Floats, Ints, Samples
from pnt.frontend.fourier import phasors, zoom_dft

#: A radio that is this close to the channel's centre, as a share of its rate, was tuned to it.
CENTRED_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class Timing:
    """Where each frame lies in time and frequency, on the receiver's clocks."""

    useful_s: float
    starts_s: Floats  #: from the excerpt's first sample to the frame's first prefix
    symbols_s: Floats
    carriers_hz: Floats  #: of subcarrier 0, from the tuning
    phases_rad: Floats

    def origins_s(self, symbols: Ints) -> Floats:
        """When the useful part of some symbols begins, as (frames, symbols)."""
        return self.starts_s[:, None] + (symbols + 1) * self.symbols_s[:, None] - self.useful_s

    def select(self, frames: Ints) -> "Timing":
        columns = self.starts_s, self.symbols_s, self.carriers_hz, self.phases_rad
        return Timing(self.useful_s, *(column[frames] for column in columns))


@dataclass(frozen=True, eq=False)
class Grid:
    """The received value of each subcarrier of each symbol: the paper's Y."""

    timing: Timing
    subcarriers: Ints  #: consecutive, and signed
    values: Samples  #: (frames, symbols, subcarriers)

    @property
    def levels(self) -> Floats:
        """The mean power on each subcarrier, after the first symbol, which need not be OFDM."""
        powers = [np.square(np.abs(frame[1:])).mean(axis=0) for frame in self.values]
        return np.asarray(np.mean(powers, axis=0, dtype=np.float64))

    def corrected(self, turns: Floats) -> "Grid":
        """Take out each frame's phase a + b i + c k + d i k, given as rows of (a, b, c, d) turns.

        For errors far below a prefix and a subcarrier, this equals demodulating again.
        """
        timing, (phase, rotation, slope, drift) = self.timing, turns.T
        values = np.empty_like(self.values)
        for frame, row in enumerate(turns):
            plane = phase_plane(row, self.values.shape[1], self.subcarriers)
            np.multiply(self.values[frame], plane.conj(), out=values[frame])
        late_s, longer_s = -slope * timing.useful_s, -drift * timing.useful_s
        starts_s = timing.starts_s + late_s - longer_s
        faster_hz = rotation / timing.symbols_s
        # The phase is that of the carrier at the frame's start, which has moved.
        first_middle_s = timing.symbols_s - timing.useful_s / 2
        moved = timing.carriers_hz * (starts_s - timing.starts_s) - faster_hz * first_middle_s
        timing = replace(
            timing,
            starts_s=starts_s,
            symbols_s=timing.symbols_s + longer_s,
            carriers_hz=timing.carriers_hz + faster_hz,
            phases_rad=timing.phases_rad + 2 * np.pi * (phase + moved),
        )
        return Grid(timing, self.subcarriers, values)

    def renumbered(self, zero: int) -> "Grid":
        """With another subcarrier as number 0, which turns each symbol against the last."""
        timing = self.timing
        since_s = timing.origins_s(np.arange(self.values.shape[1])) - timing.starts_s[:, None]
        values = self.values * phasors(-zero * since_s / timing.useful_s)[..., None]
        timing = replace(timing, carriers_hz=timing.carriers_hz + zero / timing.useful_s)
        return Grid(timing, self.subcarriers - zero, values)


def phase_plane(turns: Floats, symbols: int, subcarriers: Ints) -> Samples:
    """exp(j 2 pi (a + b i + c k + d i k)) for each symbol i and subcarrier k."""
    phase, rotation, slope, drift = turns
    i = np.arange(symbols)
    # Single precision is enough once the whole turns are gone.
    rows = ((phase + rotation * i) % 1).astype(np.float32)[:, None]
    angle = rows + np.outer((slope + drift * i).astype(np.float32), subcarriers.astype(np.float32))
    angle *= np.float32(2 * np.pi)
    plane = np.empty(angle.shape, np.complex64)
    plane.real, plane.imag = np.cos(angle), np.sin(angle)
    return plane


def heard_subcarriers(rate_hz: float, useful_s: float, carrier_hz: float) -> Ints:
    """The subcarriers in the captured band, given where subcarrier 0 is.

    An unfiltered capture at Fs holds all N, though Doppler has aliased a few.
    """
    count = round(rate_hz * useful_s)
    is_critical = count.bit_count() == 1 and abs(carrier_hz) < CENTRED_SHARE * rate_hz
    return np.arange(count) - count // 2 - (0 if is_critical else round(carrier_hz * useful_s))


def demodulate(
    samples: Samples, rate_hz: float, timing: Timing, symbols: int, subcarriers: Ints
) -> Grid:
    """Each symbol, through a window that starts halfway through its prefix."""
    early_s = float(timing.symbols_s.mean() - timing.useful_s) / 2
    values = _spectra(samples, rate_hz, timing, np.arange(symbols), subcarriers, early_s, 1)
    return Grid(timing, subcarriers, values)


def demodulate_opening(
    samples: Samples, rate_hz: float, timing: Timing, subcarriers: Ints
) -> Samples:
    """All of symbol 0, whose prefix need not be cyclic: 2 T around it, as (frames, 2 subcarriers).

    Each subcarrier is followed by the frequency halfway to the next.
    """
    first = np.zeros(1, np.int64)
    return _spectra(samples, rate_hz, timing, first, subcarriers, timing.useful_s / 2, 2)[:, 0]


def _spectra(
    samples: Samples,
    rate_hz: float,
    timing: Timing,
    symbols: Ints,
    subcarriers: Ints,
    early_s: float,
    span: int,
) -> Samples:
    """Transforms of windows `span` T long, which begin `early_s` before each useful part."""
    useful = timing.useful_s * rate_hz
    window = np.arange(round(span * useful))
    cycles = (subcarriers[0] + np.arange(span * len(subcarriers)) / span) / useful  # per sample
    values = np.empty((len(timing.starts_s), len(symbols), len(cycles)), np.complex64)
    for frame, origins in enumerate(timing.origins_s(symbols) * rate_hz):
        firsts = np.rint(origins - early_s * rate_hz).astype(np.int64)
        rows = samples.take(firsts[:, None] + window, mode="clip")
        carrier = timing.carriers_hz[frame] / rate_hz
        lines = zoom_dft(rows, carrier + cycles[0], 1 / (span * useful), len(cycles))
        since_start = firsts - timing.starts_s[frame] * rate_hz
        common = carrier * since_start + timing.phases_rad[frame] / (2 * np.pi)
        turns = common[:, None] + np.outer(firsts - origins, cycles)
        values[frame] = lines * phasors(-turns) / np.float32(useful**0.5)
    return values
