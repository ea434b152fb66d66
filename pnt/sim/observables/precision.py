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
#: A search of padding reads the whole band up to the first width, or from the rate that follows it
#: up to the last. On a whole dwell, it needs this many times the energy that fixed symbols do.
SEARCHED_HZ, PADDING_SEARCH_LOSS, DWELL_FRAMES = (4.6e6, 16e6, 25e6), 4.0, 32
#: The radio's filter smears each symbol into the next, which is noise to the padding: as much as
#: the signal has in this width.
SMEAR_HZ = 0.35e6
PADDING_STEPS = 8  #: the share of padding is averaged over this many values


@dataclass(frozen=True)
class FramePrecision:
    """Cramér-Rao bounds of the known symbols in a band, at an SNR of 0 dB.

    With padding, they are those of the frames' mean information.
    """

    energy: float  #: over the noise's spectral density, as far as a search can use it
    arrival_s: float
    doppler_hz: float
    subcarriers: int  #: whose payload gives the Doppler: none where there are pilots or padding
    symbols: int
    frame_s: float
    self_noise: float  #: as a share of the signal's power

    def sigmas(self, snr: Floats) -> tuple[Floats, Floats]:
        """Of a frame's arrival in seconds, and of its Doppler in hertz."""
        # A fourth power of each subcarrier, summed over a symbol, and then squared.
        summed = self.subcarriers / (16 / snr + 72 / snr**2 + 96 / snr**3 + 24 / snr**4)
        tone = self.symbols * summed**2 / (4 * summed + 2)
        payload_hz = np.sqrt(6 / np.clip(tone, *TONE_SNRS)) / (
            math.tau * PAYLOAD_POWER * self.frame_s
        )
        noise = np.sqrt(1 / snr + self.self_noise)
        doppler_hz = np.where(tone > TONE_SNRS[0], payload_hz, self.doppler_hz * noise)
        return self.arrival_s * noise, doppler_hz


def frame_precision(
    signal: Signal,
    offset_hz: float,
    rate_hz: float,
    padding: tuple[float, float] = (0.0, 0.0),
    slots: float = math.inf,
    occupancy: float = 1.0,
) -> FramePrecision:
    """For a radio that is tuned `offset_hz` from the channel's centre.

    `padding` has the least and the greatest share of a frame that is padded. A burst has so many
    `slots`, and this share of them hold a frame.
    """
    power = np.abs(signal.known) ** 2
    power[0] = np.abs(fft.fft(signal.pss[signal.cp_samples :], norm="ortho")) ** 2
    in_band = np.abs(signal.subcarriers_hz - offset_hz) < rate_hz * (1 + Radio.passband) / 4
    fixed = power * in_band * signal.symbol_s / signal.useful_symbol_s
    pilots, data = fixed[2:].any(axis=0), in_band & signal.loaded & (signal.known[-1] == 0)
    is_padded = padding[1] > 0 and data.sum() >= max(pilots.sum(), 2)
    shares = np.interp((np.arange(PADDING_STEPS) + 0.5) / PADDING_STEPS, (0, 1), padding)
    to_end = np.arange(signal.symbols_per_frame, 0, -1) / (signal.symbols_per_frame - 2)
    frames = [fixed + np.outer(to_end <= share, data) for share in shares] if is_padded else [fixed]
    arrival, doppler = np.mean([_information(signal, each, rate_hz) for each in frames], axis=0)
    narrow_hz, deep_rate_hz, deep_hz = SEARCHED_HZ
    searched = min(
        data.sum(), (narrow_hz if rate_hz < deep_rate_hz else deep_hz) / signal.spacing_hz
    )
    padded = is_padded * searched * shares.mean() * signal.symbols_per_frame
    padded *= math.sqrt(occupancy * min(slots / DWELL_FRAMES, 1))
    return FramePrecision(
        float(max(fixed.sum(), padded / PADDING_SEARCH_LOSS)),
        1 / math.sqrt(arrival),
        1 / math.sqrt(doppler),
        0 if pilots.any() or is_padded else int(data.sum()),
        signal.symbols_per_frame,
        signal.frame_s,
        is_padded * SMEAR_HZ / rate_hz,
    )


def _information(signal: Signal, energy: Floats, rate_hz: float) -> Floats:
    """Fisher's, on the arrival and on the Doppler, from the energy in each resource."""
    times_s = signal.symbol_s * np.arange(signal.symbols_per_frame, dtype=np.float64)
    # Each symbol has its own width in time, and its edges give each subcarrier one in frequency.
    duration_s2 = _variance(times_s, energy.sum(axis=1)) + signal.symbol_s**2 / 12
    band_hz2 = _variance(signal.subcarriers_hz, energy.sum(axis=0))
    band_hz2 += rate_hz / signal.symbol_s / (2 * np.pi**2)
    return np.asarray(8 * np.pi**2 * energy.sum() * np.array([band_hz2, duration_s2]))


def _variance(values: Floats, weights: Floats) -> float:
    mean = np.average(values, weights=weights)
    return float(np.average((values - mean) ** 2, weights=weights))
