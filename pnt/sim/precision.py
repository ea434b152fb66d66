"""How well the receiver measures one frame: the noise of the observable level."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..frontend.arrays import Floats
from ..frontend.signal import Signal
from .radio import Radio

#: Below this, the stripped payload's tone cannot be told from the noise's peaks.
STRIPPED_TONE_SNR = 20.0


@dataclass(frozen=True)
class FramePrecision:
    """Cramér-Rao bounds of the known symbols in a band, at an SNR of 0 dB."""

    energy: float  #: over the noise's spectral density
    arrival_s: float
    doppler_hz: float
    payload_values: float  #: how many unknown subcarrier values a frame has in band
    frame_s: float

    def sigmas(self, snr_db: float) -> tuple[float, float]:
        """Of a frame's arrival in seconds, and of its Doppler in hertz."""
        scale = 10 ** (-snr_db / 20)
        # Raising 4QAM to the fourth power strips its data, and leaves a tone with this much noise.
        snr = scale**-2
        tone = self.payload_values * snr / (1 + 4.5 / snr + 6 / snr**2 + 1.5 / snr**3)
        doppler_hz = self.doppler_hz * scale
        if tone / 16 > STRIPPED_TONE_SNR:
            doppler_hz = min(doppler_hz, math.sqrt(6 / tone) / (2 * math.pi * self.frame_s))
        return self.arrival_s * scale, doppler_hz


def frame_precision(signal: Signal, offset_hz: float, rate_hz: float) -> FramePrecision:
    """For a radio that is tuned `offset_hz` from the channel's centre."""
    power = np.abs(signal.known) ** 2
    power[0] = np.abs(fft.fft(signal.pss[signal.cp_samples :], norm="ortho")) ** 2
    in_band = np.abs(signal.subcarriers_hz - offset_hz) < rate_hz * (1 + Radio.passband) / 4
    energy = power * in_band * signal.symbol_s / signal.useful_symbol_s
    times_s = signal.symbol_s * np.arange(signal.symbols_per_frame)
    # Each symbol has its own width in time, and its edges give each subcarrier one in frequency.
    duration_s2 = _variance(times_s, energy.sum(axis=1)) + signal.symbol_s**2 / 12
    band_hz2 = _variance(signal.subcarriers_hz, energy.sum(axis=0))
    band_hz2 += rate_hz / signal.symbol_s / (2 * np.pi**2)
    information = 8 * np.pi**2 * energy.sum()
    return FramePrecision(
        float(energy.sum()),
        1 / math.sqrt(information * band_hz2),
        1 / math.sqrt(information * duration_s2),
        float(np.sum((power == 0) * in_band * signal.loaded)),
        signal.frame_s,
    )


def _variance(values: Floats, weights: Floats) -> float:
    mean = np.average(values, weights=weights)
    return float(np.average((values - mean) ** 2, weights=weights))
