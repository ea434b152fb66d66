"""Which of a signal's known symbols fall in a tuning's band, and their waveform."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from pnt.base.arrays import Complex, Floats, Mask, Samples
from pnt.frontend.signal import Signal

#: Orbital Doppler of up to 310 kHz, and a consumer LNB that is up to 350 kHz off.
MAX_DOPPLER_HZ = 700e3
#: Orbital motion gives 27 ppm, the frame clock 30, and the sample clock has the rest.
MAX_STRETCH = 80e-6
MAX_SYNC_SYMBOLS = 4  #: beyond this the search's Doppler bins would multiply for little gain
#: With fewer known values than this, a frame cannot be told from noise at any real SNR.
MIN_KNOWN_VALUES = 12
#: Pilots further apart than this many subcarriers are searched as separate bands.
PILOT_BAND_GAP = 8
MAX_SEARCHED_HZ = 4.6e6  #: the widest band that a search of a whole frame can afford
#: Known symbols that are further apart than this share of the frame are correlated apart.
RUN_GAP_SHARE = 0.1
#: The PSS's spectrum is a comb, so it is averaged over this share of the band.
PSS_SMOOTHING = 1 / 64
PSS_FLOOR = 0.03  #: the PSS counts as absent 15 dB below its peak (by trial)


@dataclass(frozen=True)
class ChannelTuning:
    """One channel of a signal, as one setting of the radio sees it."""

    signal: Signal
    rate_hz: float
    center_hz: float
    channel_hz: float

    @property
    def offset_hz(self) -> float:
        """The capture's centre, from the channel's."""
        return self.center_hz - self.channel_hz

    def in_band(self, margin_hz: float) -> Mask:
        """The subcarriers that lie in the captured band, when that is widened by a margin."""
        return np.abs(self.signal.subcarriers_hz - self.offset_hz) < self.rate_hz / 2 + margin_hz


@dataclass(frozen=True, eq=False)
class Symbols:
    """Any set of known resources: those that are not 0, in a run of symbols on some subcarriers."""

    signal: Signal
    first: int
    count: int
    subcarriers: Mask
    values: Complex | Samples | None = None  #: of the whole frame, if not `signal.known`

    @property
    def is_sync(self) -> bool:
        return self.first == 0

    @property
    def frequencies_hz(self) -> Floats:
        return self.signal.subcarriers_hz[self.subcarriers]

    @property
    def center_hz(self) -> float:
        return float(self.frequencies_hz.min() + self.frequencies_hz.max()) / 2

    @property
    def duration_s(self) -> float:
        return self.count * self.signal.symbol_s

    def waveform(self) -> Samples:
        """Samples at the signal's own rate, from the first symbol's prefix."""
        signal = self.signal
        known = signal.known if self.values is None else self.values
        values = known[self.first : self.first + self.count]
        if not self.is_sync:
            values = values * self.subcarriers
        useful = fft.ifft(values.astype(np.complex64), norm="ortho")
        rows = np.hstack([useful[:, signal.fft_size - signal.cp_samples :], useful])
        if self.is_sync:
            rows[0] = signal.pss
        return rows.ravel()


def sync_count(signal: Signal) -> int:
    """How many symbols are known at the start of the frame, counting the PSS."""
    known = signal.known[1:MAX_SYNC_SYMBOLS, ~_pilot_columns(signal)].any(axis=1)
    return 1 + int(np.cumprod(known).sum())


def sync_symbols(tuning: ChannelTuning, least: int = MIN_KNOWN_VALUES) -> Symbols | None:
    """The PSS and the known symbols that follow it, if enough of them is in band."""
    signal = tuning.signal
    count = sync_count(signal)
    occupied = _pss_columns(signal) | signal.known[1:count].any(axis=0)
    if count * np.count_nonzero(occupied & tuning.in_band(0)) < least:
        return None
    return Symbols(signal, 0, count, occupied & tuning.in_band(MAX_DOPPLER_HZ))


def later_symbols(tuning: ChannelTuning) -> list[Symbols]:
    """All that is known after the sync symbols and that Doppler could bring into the band."""
    signal, first = tuning.signal, sync_count(tuning.signal)
    known = (signal.known != 0) & tuning.in_band(MAX_DOPPLER_HZ)
    rows = first + np.flatnonzero(known[first:].any(axis=1))
    gaps = np.diff(rows) > RUN_GAP_SHARE * signal.symbols_per_frame
    runs = (
        Symbols(signal, int(run[0]), int(np.ptp(run)) + 1, known[run].any(axis=0))
        for run in np.split(rows, np.flatnonzero(gaps) + 1)
        if len(run)
    )
    return [run for run in runs if run.subcarriers.sum() > 1]  # one gives no arrival time


def pilot_bands(tuning: ChannelTuning) -> list[Symbols]:
    """Bands that are narrow enough to search, of what is known after the sync symbols.

    Each is a cluster of subcarriers, or the middle of a wide one. The best known comes first.
    """
    signal, first = tuning.signal, sync_count(tuning.signal)
    known = np.count_nonzero(signal.known[first:], axis=0) * tuning.in_band(MAX_DOPPLER_HZ)
    columns = np.flatnonzero(known > max(known.max() / 2, MAX_SYNC_SYMBOLS))
    columns = columns[np.argsort(signal.subcarriers_hz[columns])]
    gaps = np.diff(signal.subcarriers_hz[columns]) > PILOT_BAND_GAP * signal.spacing_hz
    bands = []
    for cluster in np.split(columns, np.flatnonzero(gaps) + 1):
        if len(cluster) > 1:
            hz = signal.subcarriers_hz[cluster]
            reach_hz = max(MAX_SEARCHED_HZ / 2, PILOT_BAND_GAP * signal.spacing_hz)
            held = np.isin(np.arange(signal.fft_size), cluster[abs(hz - np.median(hz)) <= reach_hz])
            rows = first + np.flatnonzero(signal.known[first:, held].any(axis=1))
            bands.append(Symbols(signal, int(rows[0]), int(np.ptp(rows)) + 1, held))
    return sorted(bands, key=lambda band: -int(known[band.subcarriers].sum()))


def _pilot_columns(signal: Signal) -> Mask:
    """The subcarriers that are known through most of the frame."""
    known = np.count_nonzero(signal.known[1:], axis=0)
    return np.asarray(known > max(signal.symbols_per_frame / 2, MAX_SYNC_SYMBOLS))


def _pss_columns(signal: Signal) -> Mask:
    """Where the PSS has power. A learned one has it only in the band that it was learned from."""
    power = np.abs(fft.fft(signal.pss[signal.cp_samples :])) ** 2
    reach = max(round(PSS_SMOOTHING * signal.fft_size / 2), 1)
    smooth = np.sum([np.roll(power, shift) for shift in range(-reach, reach + 1)], axis=0)
    return np.asarray(smooth > PSS_FLOOR * smooth.max())
