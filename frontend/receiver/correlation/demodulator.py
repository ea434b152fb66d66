"""OFDM demodulation at any sample rate: from a frame's samples to some of its subcarriers."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from pnt.base.arrays import Floats, Ints, Samples
from pnt.frontend.fourier import phasors
from pnt.frontend.receiver.dsp import kernels
from pnt.frontend.receiver.dsp.lane_fft import plan_fft, work_array
from pnt.frontend.receiver.span import Span

from .symbols import ChannelTuning


@dataclass(frozen=True, eq=False)
class Demodulator:
    """A DFT from one symbol's samples to some subcarriers, about the middle of the window.

    A symbol is no whole number of samples, so it is a chirp z-transform, as in `zoom_dft`.
    """

    tuning: ChannelTuning
    reference_hz: float  #: from the channel's centre
    frequencies_hz: Floats  #: from the reference
    before: Samples  #: a factor for each sample
    response: Samples  #: the chirp's spectrum
    lags: Ints  #: where each subcarrier is in the filtered window
    after: Samples  #: a factor for each subcarrier

    @staticmethod
    def of(tuning: ChannelTuning, reference_hz: float, offsets_hz: Floats) -> Demodulator:
        signal, rate_hz = tuning.signal, tuning.rate_hz
        # The useful symbol is no whole number of samples: its end samples count in part.
        useful = signal.useful_symbol_s * rate_hz
        place = np.arange(math.ceil(useful)) - (math.ceil(useful) - 1) / 2
        weights = np.minimum(useful / 2 + 0.5 - np.abs(place), 1) / math.sqrt(useful)
        # With subcarrier k at low + k step cycles per sample, k n = (k^2 + n^2 - (k - n)^2) / 2.
        low_hz, step = min(offsets_hz, default=0.0), signal.spacing_hz / rate_hz
        lags = np.rint((offsets_hz - low_hz) / signal.spacing_hz).astype(np.int64)
        n = place - place[0]
        size = fft.next_fast_len(max(len(n) + int(lags.max(initial=0)), 2), real=True)
        apart = np.roll(np.arange(size) + 1 - len(n), 1 - len(n))
        return Demodulator(
            tuning,
            reference_hz,
            offsets_hz,
            before=weights.astype(np.float32) * phasors(-low_hz / rate_hz * n - step / 2 * n**2),
            response=fft.fft(phasors(step / 2 * apart**2), norm="forward"),
            lags=lags,
            after=phasors(-offsets_hz / rate_hz * place[0] - step / 2 * lags**2),
        )

    def read(
        self, span: Span, arrival_s: Floats, stretch: Floats, doppler_hz: Floats, symbols: Ints
    ) -> tuple[Samples, Floats]:
        """A row of subcarriers for each symbol of each frame, and the delay that is left in each.

        Subcarriers have phase zero where the prefix ends, but the reference is mixed off from the
        start of the frame: `reference_turns` are left in too.
        """
        signal, rate_hz, length = self.tuning.signal, self.tuning.rate_hz, len(self.before)
        arrivals = span.sample_at(arrival_s)[:, None]
        middles = arrivals + np.outer(1 + stretch, (symbols + 0.5) * signal.symbol_s * rate_hz)
        firsts = np.rint(middles - (length - 1) / 2)
        starts = firsts.astype(np.int64)
        lengths, size = np.full(starts.size, length), len(self.response)
        if symbols[-1] - symbols[0] == len(symbols) - 1:  # one window holds a frame's
            samples, places = span.read_windows(starts[:, 0], starts[:, -1] + length - starts[:, 0])
            places = (starts + (places - starts[:, 0])[:, None]).ravel()
        else:
            samples, places = span.read_windows(starts.ravel(), lengths)
        steps = (self.tuning.offset_hz - self.reference_hz - doppler_hz) / rate_hz
        phases = (steps[:, None] * (firsts - arrivals)).ravel()
        mixer = (phases - np.rint(phases)).astype("f4"), steps.astype("f4").repeat(len(symbols))
        subcarriers = np.empty((starts.size, len(self.lags)), np.complex64)
        kernels.chirp_transform(
            kernels.Windows(samples, places, lengths, *mixer),
            plan_fft(size),
            self.before,
            self.response,
            self.lags,
            self.after,
            work_array(size),
            work_array(size),
            subcarriers,
        )
        on_time_s = signal.cp_s - signal.symbol_s / 2 - (length - 1) / 2 / rate_hz
        return subcarriers, (on_time_s + (middles - firsts) / rate_hz).ravel()

    def reference_turns(self, symbols: Ints) -> Floats:
        """How far the mixer has turned each symbol back."""
        signal = self.tuning.signal
        return np.asarray(self.reference_hz * (symbols * signal.symbol_s + signal.cp_s))
