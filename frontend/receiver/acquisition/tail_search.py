"""The deep search of a wide capture: the bare scrambler, coherent over the end of the frame.

That takes 1,500 Doppler bins, and about a second for a dozen frames of 25 MHz. In return it is 9 dB
more sensitive than the sync symbols are over a whole dwell.
"""

import math
from functools import cached_property

import numpy as np
from scipy import fft

from pnt.base.arrays import Floats, Samples
from pnt.frontend.fourier import zoom_dft
from pnt.frontend.receiver.correlation.replica import Replica
from pnt.frontend.receiver.correlation.symbols import MAX_DOPPLER_HZ, Symbols
from pnt.frontend.receiver.dsp import search_kernels
from pnt.frontend.receiver.dsp.lane_fft import plan_fft, work_array
from pnt.frontend.receiver.dsp.lanes import LANES

from .dwell import Band, Spectra
from .folded_search import DOPPLER_SIGMA_BINS, long_sidelobes
from .peaks import FLOOR, Peaks

#: A longer tail would add more noise than padding, for a start that is as likely anywhere.
TAIL_SYMBOLS = 180
MAX_BAND_HZ = 25e6  #: over a wider one, the symbols' unknown stretch would spoil the sum
DEEP_FRAMES = 12
#: Only interference puts more than this share of the cells over the floor. The rest are dropped.
MAX_PEAK_SHARE = 0.003


class TailSearch:
    """The plan of a search for the mean of a frame's last symbols, about a replica's reference."""

    def __init__(self, replica: Replica, symbols: Symbols, block: int) -> None:
        self.replica, self._symbols, tuning = replica, symbols, replica.tuning
        middle_hz = replica.reference_hz - tuning.offset_hz
        reach_hz = np.ptp(symbols.frequencies_hz) / 2
        self.band = band = Band.covering(
            block, tuning.rate_hz, middle_hz - reach_hz, middle_hz + reach_hz, 0
        )
        # Each transform gives a frame of lags. Its every other bin is 3/4 of the peak's width.
        self._hop = math.ceil(tuning.signal.frame_s * band.rate_hz)
        least = self._hop + symbols.duration_s * band.rate_hz
        self._size = 2 * fft.next_fast_len(math.ceil(least / 2), real=True)
        self._step_hz = 2 * band.rate_hz / self._size
        self._each_way = LANES // 2 * math.ceil(MAX_DOPPLER_HZ / self._step_hz / (LANES // 2))
        self.dopplers_hz = self._step_hz * np.arange(-self._each_way, self._each_way, 1.0)

    def peaks(self, spectra: Spectra) -> Peaks:
        (samples, start_s), size = spectra.samples(self.band), self._size
        plan, work, response = plan_fft(size), work_array(size), self._response
        bins = np.arange(-2 * self._each_way, size + 2 * self._each_way).reshape(-1, 2).T % size
        out = np.empty((round(MAX_PEAK_SHARE * self._hop * len(self.dopplers_hz)), 4))
        found = []
        for first in range(0, max(len(samples) - size + self._hop // 2, 1), self._hop):
            spectrum = fft.fft(samples[first : first + size], size)
            spectrum /= np.linalg.norm(spectrum * response) or 1
            rows, floor = np.ascontiguousarray(spectrum[bins]), np.float32(FLOOR)
            count = search_kernels.doppler_bank(rows, response, plan, self._hop, floor, work, out)
            lane, number, lag, score = out[:count].T
            found.append(np.array([number + lane, first + lag + 0.25, score]))
        columns = np.hstack(found)
        number, sample, score = columns[:, np.argsort(columns[0], kind="stable")]
        start_s -= self._symbols.first * self.replica.tuning.signal.symbol_s
        return Peaks(
            arrival_s=start_s + sample / self.band.rate_hz,
            doppler_bin=number.astype(np.int64),
            score=score,
            dopplers_hz=self.dopplers_hz,
            doppler_sigma_hz=DOPPLER_SIGMA_BINS * self._step_hz,
            cell_s=1 / self.band.rate_hz,
            rows=len(found),
            begin_s=spectra.begin_s,
            end_s=spectra.end_s,
        )

    def sidelobes(self, lag_s: Floats, snr: Floats) -> Floats:
        return long_sidelobes(self.replica, 1, lag_s, snr)

    @cached_property
    def _response(self) -> Samples:
        """The matched filter, on the bins of one transform."""
        band, tuning = self.band, self.replica.tuning
        own_rate_hz = tuning.signal.bandwidth_hz
        low_hz = tuning.offset_hz + band.center_hz - band.rate_hz / 2
        step = band.rate_hz / self._size / own_rate_hz
        spectrum = zoom_dft(self._symbols.waveform(), low_hz / own_rate_hz, step, self._size)
        in_channel = np.abs(low_hz / own_rate_hz + step * np.arange(self._size)) < 0.5
        return np.asarray(fft.ifftshift(spectrum.conj() * in_channel), np.complex64)
