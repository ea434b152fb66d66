"""One frame as a radio sees it: modulated, filtered, stretched and shifted.

The transmitter sends the sinc interpolation of the frame's samples at Fs. A frame is built as a
spectrum, where the radio's filter is exact; brought back to time at twice the radio's bandwidth;
and read at the radio's own sample times through a spline.

The known symbols' spectrum is computed once, at Fs. The payload is modulated on only the
subcarriers around the captured band, so that its cost follows the radio's rate. That is exact
within each symbol, and approximates only the payload's leakage at the symbols' boundaries.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from scipy import fft

from pnt.base.arrays import Ints, Samples
from pnt.frontend.jit import kernel
from pnt.frontend.signal import Signal

from .payload import Payload
from .real_frames import RealFrames

FrameFill: TypeAlias = Payload | RealFrames

#: With a quintic spline, images are 57 dB down at the band's edge and 75 dB down on average.
OVERSAMPLING = 2
SPLINE_TAPS = 6
#: The filter's ringing is kept for this many reciprocals of its roll-off's width.
RINGING = 3.0
SHARPEST_ROLL_OFF = 0.01
#: Subcarriers modulated on each side beyond the captured band, for their leakage into it.
SPARE_SUBCARRIERS = 6


@dataclass(frozen=True, eq=False)
class Waveform:
    """A filtered frame as spline coefficients, mixed down by `offset_hz` from its first instant."""

    coefficients: Samples
    rate_hz: float  #: of the coefficients
    lead_s: float  #: from the first coefficient to the frame's start
    offset_hz: float  #: from the channel's centre


def ringing_s(rate_hz: float, passband: float) -> float:
    """How far the radio's filter spreads a frame, on each side."""
    return RINGING / (rate_hz * max(1 - passband, SHARPEST_ROLL_OFF) / 2)


@dataclass(frozen=True, eq=False)
class Modulator:
    """What is common to all frames that are heard around one subcarrier."""

    signal: Signal
    rate_hz: float
    passband: float
    blocks: int  #: a frame with its ringing fills this many useful symbol times
    subcarriers: Ints  #: signed numbers of those that are modulated, in the order of their FFT
    weights: Samples  #: (symbols, subcarriers): 0 where no payload goes
    bins: Ints  #: signed numbers of the frame's spectral lines that may be in band
    known: Samples  #: the known symbols' value on each line
    alignment: Samples  #: takes each line of the payload's FFT to the frame's time origin
    shaping: Samples  #: delays each line by the lead, and undoes the spline's droop
    size: int  #: of a waveform

    def waveform(self, payload: FrameFill, offset_hz: float, rng: np.random.Generator) -> Waveform:
        """A new frame, through a filter that is centred `offset_hz` from the channel's centre."""
        period_s = self.blocks * self.signal.useful_symbol_s
        lines = self._payload_lines(payload, rng) * self.alignment + self.known
        lines *= self.shaping
        if self.passband < 1:
            self._filter(lines, offset_hz * period_s - self.bins[0], self.rate_hz * period_s)
        middle = len(lines) // 2
        spectrum = np.zeros(self.size, np.complex64)
        spectrum[: len(lines) - middle] = lines[middle:]
        spectrum[self.size - middle :] = lines[:middle]
        return Waveform(
            fft.ifft(spectrum, norm="forward", overwrite_x=True),
            self.size / period_s,
            ringing_s(self.rate_hz, self.passband),
            float(self.bins[middle]) / period_s,
        )

    def _payload_lines(self, payload: FrameFill, rng: np.random.Generator) -> Samples:
        symbols, width = self.weights.shape
        prefix = self.signal.cp_samples * width // self.signal.fft_size
        values = payload.draw(symbols, self.subcarriers, rng) * self.weights
        useful = fft.ifft(values, norm="forward", overwrite_x=True)
        samples = np.zeros(self.blocks * width, np.complex64)
        rows = samples[: symbols * (width + prefix)].reshape(symbols, -1)
        rows[:, prefix:], rows[:, :prefix] = useful, useful[:, width - prefix :]
        spectrum: Samples = fft.fft(samples, norm="forward", overwrite_x=True)
        return np.roll(spectrum, -self.bins[0])[: len(self.bins)]

    def _filter(self, lines: Samples, center: float, width: float) -> None:
        """Apply a raised-cosine roll-off. `center` and `width` count lines."""
        flat = self.passband * width / 2
        low, high = (min(max(round(center + side), 0), len(lines)) for side in (-flat, flat))
        for edge in (slice(0, low), slice(high, len(lines))):
            beyond = (np.abs(np.arange(edge.start, edge.stop) - center) - flat) / (width / 2 - flat)
            lines[edge] *= np.cos(np.pi / 2 * np.minimum(beyond, 1, dtype=np.float32)) ** 2


@lru_cache(maxsize=16)
def modulator(signal: Signal, rate_hz: float, passband: float, center: int) -> Modulator | None:
    """Plan for a band around the signed subcarrier `center`. None if it misses the channel."""
    half = signal.fft_size // 2
    reach = math.ceil(rate_hz / signal.spacing_hz / 2) + 1 if passband < 1 else signal.fft_size
    low, high = max(center - reach, -half), min(center + reach, half)
    if low >= high:
        return None
    lead_s = ringing_s(rate_hz, passband)
    span_s = signal.symbols_per_frame * signal.symbol_s + 2 * lead_s
    blocks = fft.next_fast_len(math.ceil(span_s / signal.useful_symbol_s), real=True)
    bins = np.arange(low * blocks, high * blocks)
    bins_hz = bins / (blocks * signal.useful_symbol_s)
    size = fft.next_fast_len(OVERSAMPLING * len(bins), real=True)
    from_middle = np.arange(len(bins)) - len(bins) // 2
    droop = np.sinc(from_middle / size) ** SPLINE_TAPS
    delay = np.exp(-2j * np.pi * from_middle * lead_s / (blocks * signal.useful_symbol_s))

    subcarriers = _modulated_subcarriers(signal, low, high)
    # A sample at the lower rate sits in the middle of the samples at Fs that it stands for.
    late_s = (signal.fft_size / len(subcarriers) - 1) / 2 / signal.bandwidth_hz
    free = (signal.known[:, subcarriers] == 0) & signal.loaded[subcarriers]
    free[0] = False
    turns = np.exp(2j * np.pi * subcarriers * signal.spacing_hz * late_s)
    return Modulator(
        signal,
        rate_hz,
        passband,
        blocks,
        subcarriers,
        (free * turns / signal.fft_size**0.5).astype(np.complex64),
        bins,
        _known_spectrum(signal, blocks)[bins],
        np.exp(-2j * np.pi * bins_hz * late_s).astype(np.complex64),
        (delay / droop).astype(np.complex64),
        size,
    )


def _modulated_subcarriers(signal: Signal, low: int, high: int) -> Ints:
    """A run that covers [low, high), of a length that gives a whole number of prefix samples."""
    step = signal.fft_size // math.gcd(signal.fft_size, signal.cp_samples)
    multiple = fft.next_fast_len(math.ceil((high - low + 2 * SPARE_SUBCARRIERS) / step), real=True)
    width = min(step * multiple, signal.fft_size)
    half = signal.fft_size // 2
    # The subcarrier at Fs / 2 shows at both edges. Only a run of them all wraps round by itself.
    first = min(max((low + high - width) // 2, -half), half - width + (width < signal.fft_size))
    return np.roll(np.arange(first, first + width), first)


@lru_cache(maxsize=8)
def _known_spectrum(signal: Signal, blocks: int) -> Samples:
    useful = fft.ifft(signal.known, norm="ortho")
    symbols = np.hstack([useful[:, signal.fft_size - signal.cp_samples :], useful])
    symbols[0] = signal.pss
    spectrum = fft.fft(symbols.ravel(), blocks * signal.fft_size, norm="forward")
    return np.asarray(spectrum, np.complex64)


@kernel
def add_resampled(
    out: Samples,
    coefficients: Samples,
    position: float,
    step: float,
    phasor: complex,
    turn: complex,
    turn_change: complex,
) -> None:
    """Add a quintic B-spline, read at position + n step, times a phasor whose rate changes.

    Positions must lie in [2, len(coefficients) - 3).
    """
    for n in range(len(out)):
        place = position + n * step
        whole = np.uint64(place - 2)
        a = np.float32(place - 2 - whole)
        b = np.float32(1) - a
        a2, b2 = a * a, b * b
        a5, b5 = a2 * a2 * a, b2 * b2 * b
        five, ten = np.float32(5), np.float32(10)
        a_outer = np.float32(1) + five * (a + a2 * a2 - a5) + ten * (a2 + a2 * a)
        b_outer = np.float32(1) + five * (b + b2 * b2 - b5) + ten * (b2 + b2 * b)
        a_inner = np.float32(66) + a2 * (np.float32(30) * a2 - np.float32(60)) - ten * a5
        b_inner = np.float32(66) + b2 * (np.float32(30) * b2 - np.float32(60)) - ten * b5
        real = imag = np.float32(0)
        for tap, weight in enumerate((b5, b_outer, a_inner, b_inner, a_outer, a5)):
            value = coefficients[whole + np.uint64(tap)]
            real += weight * value.real
            imag += weight * value.imag
        out[n] += complex(real, imag) * phasor * (1 / 120)
        phasor *= turn
        turn *= turn_change
