"""Acquisition search for the sync symbols: a bank of matched filters, one for each Doppler bin."""

import math
from functools import cached_property

import numpy as np
from scipy import fft

from pnt.base.arrays import Floats, Samples
from pnt.frontend.fourier import zoom_dft
from pnt.frontend.receiver.correlation.replica import Replica
from pnt.frontend.receiver.correlation.symbols import MAX_DOPPLER_HZ
from pnt.frontend.receiver.dsp import search_kernels
from pnt.frontend.receiver.dsp.lane_fft import plan_fft, work_array
from pnt.frontend.receiver.dsp.lanes import LANES

from .dwell import MIN_BLOCK, Band, Spectra
from .peaks import FLOOR, Peaks

#: A wider capture is searched on this much of its band, and measured on all of it.
MAX_BAND_HZ = 64e6
MAX_REACH_HZ = 0.48 * MAX_BAND_HZ  #: just under half, as `Band.covering` rounds its size up
#: Doppler bins are this far apart, over the replica's duration. That loses 0.4 dB on average.
BIN_SPACING = 0.6
DOPPLER_SIGMA_BINS = 0.4  #: by trial; rounding to a bin alone gives 0.29
#: Only interference makes more peaks than this share of the cells. The rest of them are dropped.
MAX_PEAK_SHARE = 0.01
#: A sidelobe may be this much larger in amplitude than the ideal replica's, in a real radio.
SIDELOBE_MARGIN = 1.3


class SyncSearch:
    """The plan of a search for the sync symbols."""

    def __init__(self, replica: Replica, block: int) -> None:
        self.replica = replica
        tuning, (symbols,) = replica.tuning, replica.symbols
        middle_hz = replica.reference_hz - tuning.offset_hz
        limit_hz = MAX_REACH_HZ if tuning.rate_hz > MAX_BAND_HZ else math.inf
        reach_hz = min(np.ptp(symbols.frequencies_hz) / 2 + MAX_DOPPLER_HZ, limit_hz)
        self.band = band = Band.covering(
            block, tuning.rate_hz, middle_hz - reach_hz, middle_hz + reach_hz, MIN_BLOCK
        )
        stride = max(round(BIN_SPACING / symbols.duration_s / band.bin_hz), 1)
        count = round(MAX_DOPPLER_HZ / (stride * band.bin_hz))
        shifts = stride * np.arange(-count, count + 1)
        self.dopplers_hz = band.bin_hz * shifts.astype(np.float64)
        self._doppler_sigma_hz = DOPPLER_SIGMA_BINS * stride * band.bin_hz
        spectrum = self._spectrum(int(shifts[-1]))
        self._centered = spectrum[shifts[-1] : shifts[-1] + band.size]
        spectra = spectrum[(shifts[-1] - shifts)[:, None] + fft.ifftshift(np.arange(band.size))]
        norms = np.linalg.norm(spectra, axis=1, keepdims=True).clip(np.finfo(np.float32).eps)
        self._filters = np.ascontiguousarray(spectra.conj() / norms, np.complex64)
        # Noise at neighbouring lags is correlated, which sets the scale of their sum.
        alike = fft.ifft(abs(spectra / norms) ** 2)[:, 1].real * band.size
        self._between = (0.5 / (1 + alike)).astype(np.float32)

    def peaks(self, spectra: Spectra) -> Peaks:
        band = self.band
        bank = plan_fft(band.size), self._filters, self._between, band.hop, np.float32(FLOOR)
        work = work_array(band.size), work_array(band.size)
        out = np.empty((round(MAX_PEAK_SHARE * LANES * band.size * len(self._filters)), 4))
        found = []
        for first in range(0, len(spectra.values), LANES):
            blocks = spectra.values[first : first + LANES]
            row, number, lag, score = out[: search_kernels.filter_bank(blocks, *bank, *work, out)].T
            found.append(np.array([(first + row) * band.hop + lag, number, score]))
        columns = np.hstack(found)
        sample, number, score = columns[:, np.argsort(columns[1], kind="stable")]
        return Peaks(
            arrival_s=spectra.start_s + (sample + 0.25) / band.rate_hz,
            doppler_bin=number.astype(np.int64),
            score=score,
            dopplers_hz=self.dopplers_hz,
            doppler_sigma_hz=self._doppler_sigma_hz,
            cell_s=1 / band.rate_hz,
            rows=math.ceil((spectra.end_s - spectra.begin_s) / self.replica.tuning.signal.frame_s),
            begin_s=spectra.begin_s,
            end_s=spectra.end_s,
        )

    def sidelobes(self, lag_s: Floats, snr: Floats) -> Floats:
        index = np.abs(lag_s) * 2 * self.band.rate_hz
        share = np.interp(index, np.arange(len(self._envelope)), self._envelope, right=0)
        return np.asarray(SIDELOBE_MARGIN * np.sqrt(share * self.replica.energy * np.log1p(snr)))

    @cached_property
    def _envelope(self) -> Floats:
        """The ambiguity function's greatest power over Doppler, at half-sample lags."""
        band, spectrum = self.band, self._centered
        duration_s = self.replica.end_s
        stride = max(round(0.25 / duration_s / band.bin_hz), 1)
        count = round(2 * MAX_DOPPLER_HZ / (stride * band.bin_hz))
        moved = np.stack([np.roll(spectrum, stride * n) for n in range(-count, count + 1)])
        power = (np.abs(fft.ifft(spectrum * moved.conj(), 2 * band.size)) ** 2).max(axis=0)
        lags = math.ceil(2 * duration_s * band.rate_hz)
        widened = np.max([np.roll(power, shift)[:lags] for shift in range(-2, 3)], axis=0)
        return np.asarray(widened / power[0], np.float64)

    def _spectrum(self, spare: int) -> Samples:
        """The replica on the band's bins in rising order, with spare ones at both ends."""
        band, tuning = self.band, self.replica.tuning
        own_rate_hz = tuning.signal.bandwidth_hz
        bins = band.center - band.size // 2 - spare + np.arange(band.size + 2 * spare)
        hz = tuning.offset_hz + bins * band.bin_hz
        waveform = self.replica.symbols[0].waveform()
        spectrum = zoom_dft(waveform, hz[0] / own_rate_hz, band.bin_hz / own_rate_hz, len(hz))
        return np.asarray(spectrum * (np.abs(hz) < own_rate_hz / 2))
