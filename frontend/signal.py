"""The description of a framed OFDM signal: all that a correlator needs to know about it."""

import math
from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Complex, Floats, Mask, Samples
from pnt.base.errors import InputError

#: A waveform's rate is within these multiples of the bandwidth.
WAVEFORM_RATES = (1e-4, 10.0)


@dataclass(frozen=True, eq=False)
class Signal:
    """An OFDM numerology with its known symbols, whether published or learned from a capture.

    Subcarriers are in FFT order: k >= N/2 is the negative frequency (k - N) F. Symbol i of a frame
    is sum_k X[i, k] exp(j 2 pi f_k (t - i Tsym - Tg)) / sqrt(N), for i Tsym <= t < (i + 1) Tsym
    (Humphreys et al. 2023, "Generic OFDM Signal Model").
    """

    bandwidth_hz: float  #: Fs
    fft_size: int  #: N
    cp_samples: int  #: Ng
    frame_s: float  #: Tf
    channels_hz: tuple[float, ...]  #: RF frequency of subcarrier 0 in each channel
    #: Symbol 0 as N + Ng samples at Fs, to be sinc-interpolated. Its prefix need not be cyclic.
    pss: Complex
    #: X[i, k] where it is the same in every frame, else 0. One row per symbol; row 0 is unused.
    known: Complex
    loaded: Mask  #: the subcarriers that carry power in symbols 1 and later

    @property
    def symbols_per_frame(self) -> int:
        return len(self.known)

    @property
    def spacing_hz(self) -> float:
        return self.bandwidth_hz / self.fft_size

    @property
    def useful_symbol_s(self) -> float:
        return self.fft_size / self.bandwidth_hz

    @property
    def cp_s(self) -> float:
        return self.cp_samples / self.bandwidth_hz

    @property
    def symbol_s(self) -> float:
        return (self.fft_size + self.cp_samples) / self.bandwidth_hz

    @property
    def frame_guard_s(self) -> float:
        return self.frame_s - self.symbols_per_frame * self.symbol_s

    @property
    def subcarriers_hz(self) -> Floats:
        """Each subcarrier's offset from the channel centre."""
        return np.asarray(np.fft.fftfreq(self.fft_size, 1 / self.bandwidth_hz), np.float64)

    def waveform(self, rate_hz: float | None = None, offset_hz: float = 0.0) -> Samples:
        """One frame's known symbols, with no Doppler: a replica to correlate with.

        It is as a radio with an ideal filter would sample it, `offset_hz` above the channel's
        centre. Sample 0 is the start of the PSS's prefix. The rate is by default the bandwidth, at
        which the PSS has unit power.
        """
        from .fourier import zoom_dft

        rate_hz = self.bandwidth_hz if rate_hz is None else rate_hz
        low_hz, high_hz = (share * self.bandwidth_hz for share in WAVEFORM_RATES)
        if not low_hz <= rate_hz <= high_hz:
            raise InputError(f"rate_hz is {rate_hz:g}. Give from {low_hz:g} to {high_hz:g}.")
        useful = np.fft.ifft(self.known, norm="ortho")
        symbols = np.hstack([useful[:, self.fft_size - self.cp_samples :], useful])
        symbols[0] = self.pss
        size = 2 ** math.ceil(math.log2(1.25 * symbols.size))  # with room for the filter to ring
        lines = np.fft.fftshift(np.fft.fft(symbols.ravel(), size, norm="forward"))
        lines_hz = (np.arange(size) - size // 2) * self.bandwidth_hz / size - offset_hz
        heard = np.flatnonzero((-rate_hz / 2 <= lines_hz) & (lines_hz < rate_hz / 2))
        if not heard.size:
            raise InputError(f"offset_hz is {offset_hz:g}, which is outside the channel.")
        count = round(self.frame_s * rate_hz)
        sums = zoom_dft(
            lines[heard].astype(np.complex64), 0.0, -self.bandwidth_hz / size / rate_hz, count
        )
        turns = lines_hz[heard[0]] / rate_hz * np.arange(count)
        return np.asarray(sums * np.exp(2j * np.pi * turns), np.complex64)

    def channels_in(self, center_hz: float, rate_hz: float) -> tuple[float, ...]:
        """The centres of the channels that overlap a captured band."""
        reach_hz = (self.bandwidth_hz + rate_hz) / 2
        return tuple(hz for hz in self.channels_hz if abs(hz - center_hz) < reach_hz)
