"""Acquisition search for pilots or padding, which last a frame and would need 3000 filters.

The power of the matched filter's output, summed over frames, is the Fourier transform over d of

    sum over n of  (sum over frames of x[n + d] x*[n])  (r[n - delay + d] r*[n - delay])*.

So the frames can be folded first, and all Dopplers come from one transform. Keeping only short
lags d trades coherence, of which there is plenty, for coarser Doppler bins.
"""

import math
from functools import cached_property, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.special import log_ndtr, ndtri

from pnt.base.arrays import Floats, Samples
from pnt.base.constants import MEDIAN_ABSOLUTE
from pnt.frontend.fourier import zoom_dft
from pnt.frontend.jit import Singles
from pnt.frontend.receiver.correlation.replica import Replica
from pnt.frontend.receiver.correlation.symbols import MAX_DOPPLER_HZ, MAX_STRETCH, Symbols
from pnt.frontend.receiver.dsp import search_kernels
from pnt.frontend.receiver.dsp.lane_fft import plan_fft, work_array
from pnt.frontend.receiver.dsp.lanes import LANES

from .dwell import Band, Spectra
from .peaks import FLOOR, Peaks

MAX_LAG_S = 48e-6
#: Frames are folded together for as long as the stretch moves them by less than this many cells.
FOLD_CELLS = 2.5
#: The Doppler transform is this many times as long as the lags, which loses 0.5 dB at worst.
PADDING = 3
#: The folded search has broad sidelobes for this many symbols around a satellite.
SIDELOBE_SYMBOLS = 1.5
#: The root of the highest score among the far sidelobes of a satellite that drowns the noise.
FAR_SIDELOBES = 3.0
DOPPLER_SIGMA_BINS = 0.3  #: about 1 / sqrt(12), the error of rounding to a bin
MAX_PADDING = 1.5  #: an FFT of an awkward size costs more than a fast one this much longer
MAP_DELAYS = 2 * LANES  #: the map of power is made this many delays at a time
NOISE_STRIDE = 37  #: the noise level is read from one cell in this many, for speed


class FoldedSearch:
    """The plan of a search for some symbols about a replica's reference, on a band of a width."""

    def __init__(self, replica: Replica, symbols: Symbols, block: int, width_hz: float) -> None:
        self.replica, self._symbols, tuning = replica, symbols, replica.tuning
        signal = tuning.signal
        middle_hz = replica.reference_hz - tuning.offset_hz
        self.band = band = Band.covering(
            block, tuning.rate_hz, middle_hz - width_hz / 2, middle_hz + width_hz / 2, 0
        )
        # Folding needs a rate at which a frame is a whole number of samples. It has to hold all
        # the symbols and all the Dopplers, which a narrow capture's own rate may not.
        own_hz = np.ptp(symbols.frequencies_hz) + signal.spacing_hz
        rate_hz = max(band.rate_hz, own_hz, 2 * MAX_DOPPLER_HZ)
        self._period = fft.next_fast_len(math.ceil(rate_hz * signal.frame_s), real=True)
        self._cell_s = signal.frame_s / self._period
        self._fold_frames = max(FOLD_CELLS / (MAX_STRETCH * self._period), 1)
        self._lags = math.ceil(min(MAX_LAG_S, signal.frame_s / 4) / self._cell_s)
        self._size = fft.next_fast_len(PADDING * self._lags, real=True)
        bin_hz = 1 / (self._cell_s * self._size)
        count = min(round(MAX_DOPPLER_HZ / bin_hz), (self._size - 1) // 2)
        self._bins = np.arange(-count, count + 1)
        self.dopplers_hz = self._bins * bin_hz
        self._doppler_sigma_hz = DOPPLER_SIGMA_BINS * bin_hz

    def peaks(self, spectra: Spectra) -> Peaks:
        frame_s = self.replica.tuning.signal.frame_s
        samples, cell_s, start_s = self._resample(spectra)
        frames = math.ceil((spectra.end_s - spectra.begin_s) / frame_s)
        edges = (
            np.linspace(0, frames, math.ceil(frames / self._fold_frames) + 1)
            .round()
            .astype(np.int64)
        )
        samples = np.pad(samples, (0, self._period + self._lags + LANES))
        found = []
        for first, last in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
            power = self._fold(samples[first * self._period :], last - first)
            number, cell, score = _pick(
                power, self._period, (last - first) * self._period / self._lags / 2
            )
            middle = (first + last - 1) // 2
            found.append([middle * self._period + cell, number, score])
        columns = np.hstack(found)
        sample, number, score = columns[:, np.argsort(columns[1], kind="stable")]
        return Peaks(
            arrival_s=start_s + sample * cell_s,
            doppler_bin=number.astype(np.int64),
            score=score,
            dopplers_hz=self.dopplers_hz,
            doppler_sigma_hz=self._doppler_sigma_hz,
            cell_s=self._cell_s,
            rows=len(found),
            begin_s=spectra.begin_s,
            end_s=spectra.end_s,
        )

    def sidelobes(self, lag_s: Floats, snr: Floats) -> Floats:
        return long_sidelobes(self.replica, self._fold_frames, lag_s, snr)

    def _resample(self, spectra: Spectra) -> tuple[Samples, float, float]:
        """The band as one run of samples at the folding rate, their period, and their start."""
        band = self.band
        samples, start_s = spectra.samples(band)
        before, after = _resampling_sizes(len(samples), 1 / (band.rate_hz * self._cell_s))
        spectrum, spare = fft.fft(samples, before), np.zeros(after - before, np.complex64)
        duration_s, half = before / band.rate_hz, before // 2
        samples = fft.ifft(np.concatenate([spectrum[:half], spare, spectrum[half:]]))
        return samples, duration_s / len(samples), start_s

    def _fold(self, samples: Samples, frames: int) -> Singles:
        """The power less its mean, as (groups of delays, Dopplers, delays in the group)."""
        period, groups = self._period, -(-self._period // MAP_DELAYS)
        by_lag = work_array(len(self._filters) * groups * MAP_DELAYS)
        by_lag = by_lag.reshape(len(self._filters), -1, LANES)
        work = work_array(period), work_array(period)
        search_kernels.correlate_lag_products(
            samples, frames, plan_fft(period), self._filters, *work, by_lag
        )
        by_lag[:, period:] = by_lag[:, np.arange(period, groups * MAP_DELAYS) % period]
        power = work_array(groups * len(self._bins))
        search_kernels.doppler_map(
            by_lag, self._lags, plan_fft(self._size), self._bins, work_array(self._size), power
        )
        return power.view(np.float32).reshape(groups, -1, MAP_DELAYS)

    @cached_property
    def _filters(self) -> Samples:
        """The conjugate spectra of the replica's lag products, tapered over the lags.

        They are (lags // LANES, bins, lags % LANES).
        """
        tuning, symbols = self.replica.tuning, self._symbols
        signal = tuning.signal
        center_hz = tuning.offset_hz + self.band.center_hz
        first = round((self.replica.reference_hz - center_hz) * signal.frame_s) - self._period // 2
        bins = first + np.arange(self._period)
        step = 1 / (signal.frame_s * signal.bandwidth_hz)
        low = center_hz / signal.bandwidth_hz + first * step
        waveform = np.pad(symbols.waveform(), (symbols.first * len(signal.pss), 0))
        spectrum = np.empty(self._period, np.complex64)
        spectrum[bins % self._period] = zoom_dft(waveform, low, step, self._period)
        replica = np.tile(fft.ifft(spectrum), 2)
        replica /= np.abs(replica).max()
        lagged = sliding_window_view(replica, self._period)[: self._lags]
        filters = fft.fft(lagged * lagged[0].conj(), norm="forward").conj()
        filters *= 1 - (np.arange(self._lags, dtype=np.float32)[:, None] / self._lags) ** 2
        filters[0] = filters[:, 0] = 0  # the mean power, and what does not depend on the delay
        by_lane = np.pad(filters, ((0, -self._lags % LANES), (0, 0))).reshape(
            -1, LANES, self._period
        )
        return np.ascontiguousarray(by_lane.transpose(0, 2, 1))


def long_sidelobes(replica: Replica, folded: float, lag_s: Floats, snr: Floats) -> Floats:
    """Boundless close by. Further off they are noise, but the same noise in every frame."""
    repeating = folded * (snr / (1 + snr)) ** 2
    near = np.abs(lag_s) < SIDELOBE_SYMBOLS * replica.tuning.signal.symbol_s
    return np.where(near, np.inf, FAR_SIDELOBES * np.sqrt(repeating / (1 + repeating)))


@lru_cache(maxsize=32)
def _resampling_sizes(least: int, ratio: float) -> tuple[int, int]:
    """Sizes of FFT in a ratio, to half a sample. If it can be had, the second is fast too."""
    size = first = fft.next_fast_len(least)
    while fft.next_fast_len(round(size * ratio)) != round(size * ratio):
        if (size := fft.next_fast_len(size + 1)) > MAX_PADDING * least:
            return first, round(first * ratio)
    return size, round(size * ratio)


def _pick(power: Singles, period: int, shape: float) -> tuple[Floats, Floats, Floats]:
    """The Doppler bin, delay and score of the peaks in a map of gamma variables less their mean.

    Their cube roots are nearly normal (Wilson and Hilferty 1931).
    """
    some = np.abs(power.ravel()[::NOISE_STRIDE])
    sigma = float(np.partition(some, len(some) // 2)[len(some) // 2]) / MEDIAN_ABSOLUTE
    root = math.sqrt(shape)
    floor = root * ((1 - float(ndtri(math.exp(-FLOOR))) / (3 * root)) ** 3 - 1)
    over = np.flatnonzero(power > (floor * sigma or np.inf))
    group, number, place = np.unravel_index(over, power.shape)
    kept = (cell := group * MAP_DELAYS + place) < period
    excess = power.ravel()[over[kept]].astype(np.float64) / sigma
    normal = 3 * root * (np.cbrt(1 + excess / root) - 1)
    return number[kept].astype(np.float64), cell[kept].astype(np.float64), -log_ndtr(-normal)
