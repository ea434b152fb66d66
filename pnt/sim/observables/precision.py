"""How well the receiver measures one frame: the noise of the observable level."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from pnt.base.arrays import Floats
from pnt.frontend.signal import Signal
from pnt.sim.hardware.radio import Radio

#: The receiver strips the payload's data by taking it to this power, which leaves a tone.
PAYLOAD_POWER = 8
#: Below the first SNR that tone is lost among the noise's peaks. At the second the receiver has
#: demodulated enough, and stops.
TONE_SNRS = (40.0, 130.0)


@dataclass(frozen=True)
class FramePrecision:
    """Cramér-Rao bounds of the known symbols in a band, at an SNR of 0 dB."""

    energy: float  #: over the noise's spectral density
    arrival_s: float
    doppler_hz: float
    subcarriers: int  #: whose payload gives the Doppler: none where there are pilots
    symbols: int
    frame_s: float

    def sigmas(self, snr: Floats) -> tuple[Floats, Floats]:
        """Of a frame's arrival in seconds, and of its Doppler in hertz."""
        # A fourth power of each subcarrier, summed over a symbol, and then squared.
        summed = self.subcarriers / (16 / snr + 72 / snr**2 + 96 / snr**3 + 24 / snr**4)
        tone = self.symbols * summed**2 / (4 * summed + 2)
        payload_hz = np.sqrt(6 / np.clip(tone, *TONE_SNRS)) / (
            math.tau * PAYLOAD_POWER * self.frame_s
        )
        doppler_hz = np.where(tone > TONE_SNRS[0], payload_hz, self.doppler_hz / np.sqrt(snr))
        return self.arrival_s / np.sqrt(snr), doppler_hz


def frame_precision(signal: Signal, offset_hz: float, rate_hz: float) -> FramePrecision:
    """For a radio that is tuned `offset_hz` from the channel's centre."""
    power = np.abs(signal.known) ** 2
    power[0] = np.abs(fft.fft(signal.pss[signal.cp_samples :], norm="ortho")) ** 2
    in_band = np.abs(signal.subcarriers_hz - offset_hz) < rate_hz * (1 + Radio.passband) / 4
    energy = power * in_band * signal.symbol_s / signal.useful_symbol_s
    times_s = signal.symbol_s * np.arange(signal.symbols_per_frame, dtype=np.float64)
    # Each symbol has its own width in time, and its edges give each subcarrier one in frequency.
    duration_s2 = _variance(times_s, energy.sum(axis=1)) + signal.symbol_s**2 / 12
    band_hz2 = _variance(signal.subcarriers_hz, energy.sum(axis=0))
    band_hz2 += rate_hz / signal.symbol_s / (2 * np.pi**2)
    information = 8 * np.pi**2 * energy.sum()
    return FramePrecision(
        float(energy.sum()),
        1 / math.sqrt(information * band_hz2),
        1 / math.sqrt(information * duration_s2),
        0 if energy[2:].any() else int(np.sum(in_band * signal.loaded)),
        signal.symbols_per_frame,
        signal.frame_s,
    )


def _variance(values: Floats, weights: Floats) -> float:
    mean = np.average(values, weights=weights)
    return float(np.average((values - mean) ** 2, weights=weights))
