"""Unmodulated tones as samples, added to whatever else a simulated radio hears."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import PPoly
from scipy.signal import lfilter

from pnt.base.arrays import Complex, Floats, Samples
from pnt.frontend.fourier import phasors
from pnt.sim.hardware.radio import Radio

#: A tone's phase is exact in the middle of each row of samples. Within a row it turns at the
#: frequency of the row's stretch, which at 5 kHz/s leaves an error 55 dB under the tone.
ROW_S, STRETCH_S = 32e-6, 16e-3


@dataclass(frozen=True, eq=False)
class SimulatedComb:
    """One satellite's tones, from the first of `time_s` to the last, on the receiver's clock."""

    time_s: Floats
    frequency_hz: Floats  #: of the middle tone, from the tuning; straight between those times
    cn0_db_hz: Floats  #: from each of those times to the next
    offsets_hz: tuple[float, ...] = (0.0,)  #: of each tone from the middle one, as sent
    gains: tuple[complex, ...] = (1.0,)  #: each tone's own amplitude and phase
    doppler_share: Floats | None = None  #: by which the offsets are stretched, at those times

    @cached_property
    def _cycles(self) -> PPoly:
        """The middle tone's phase, and the time that the offsets have gained."""
        share = 0 * self.time_s if self.doppler_share is None else self.doppler_share
        values = np.column_stack([self.frequency_hz, share])
        slopes = np.diff(values, axis=0) / np.diff(self.time_s)[:, None]
        return PPoly(np.array([slopes, values[:-1]]), self.time_s).antiderivative()

    def frequencies_hz(self, time_s: Floats) -> Floats:
        """Of every tone, along a last axis."""
        middle_hz, share = np.split(self._cycles(time_s, 1), 2, axis=-1)
        return np.asarray(middle_hz + (1 + share) * self.offsets_hz)

    def amplitudes(self, time_s: Floats) -> Complex:
        """The same for their complex amplitudes, over noise of unit density."""
        cycles, gained_s = np.split(self._cycles(time_s), 2, axis=-1)
        node = np.maximum(self.time_s.searchsorted(time_s) - 1, 0)
        sent = (time_s >= self.time_s[0]) & (time_s <= self.time_s[-1])
        level = sent * 10 ** (self.cn0_db_hz[node] / 20)
        turned = phasors(cycles + (time_s[..., None] + gained_s) * self.offsets_hz)
        return np.asarray(level[..., None] * self.gains * turned)


@dataclass(frozen=True, kw_only=True)
class RadioWithTones(Radio):
    """A radio that hears combs too. Their frequencies already hold its LNB's error."""

    combs: tuple[SimulatedComb, ...] = ()

    def digitise(
        self, signal: Samples, start_s: float, rate_hz: float, rng: np.random.Generator
    ) -> Samples:
        end_s = start_s + len(signal) / rate_hz
        for comb in self.combs:
            if comb.time_s[0] < end_s and start_s < comb.time_s[-1]:
                signal = signal + _samples(comb, start_s, len(signal), rate_hz, self.passband)
        return super().digitise(signal, start_s, rate_hz, rng)


def with_tones(radio: Radio, combs: Sequence[SimulatedComb]) -> Radio:
    return RadioWithTones(**vars(radio), combs=tuple(combs)) if combs else radio


def filter_gain(frequency_hz: Floats, rate_hz: float, passband: float) -> Floats:
    """The radio's filter: flat, then a raised cosine to the edge. At 1, all aliases into band."""
    if passband == 1:
        return np.ones_like(frequency_hz)
    beyond = (2 * np.abs(frequency_hz) / rate_hz - passband) / (1 - passband)
    return np.asarray(np.cos(np.pi / 2 * np.clip(beyond, 0, 1)) ** 2)


def frequency_noise_hz(
    count: int, step_s: float, scatter_hz: float, memory_s: float, rng: np.random.Generator
) -> Floats:
    """A Gauss-Markov frequency error whose means over one second scatter by `scatter_hz`."""
    kept = math.exp(-step_s / memory_s)
    lags = np.arange(1, steps := round(1 / step_s))
    mean_variance = (1 + 2 * np.sum((1 - lags / steps) * kept**lags)) / steps
    draws = rng.standard_normal(count)
    draws[1:] *= math.sqrt(1 - kept**2)
    return np.asarray(scatter_hz / math.sqrt(mean_variance) * lfilter([1], [1, -kept], draws))


def _samples(
    comb: SimulatedComb, start_s: float, count: int, rate_hz: float, passband: float
) -> Samples:
    """In units of the noise's RMS. Each stretch is one matrix product: rows by tones by samples."""
    length = max(round(ROW_S * rate_hz), 1)
    rows = math.ceil(min(STRETCH_S * rate_hz, count) / length)
    stretches = math.ceil(count / (rows * length))
    middles = (np.arange(stretches * rows) * length + (length - 1) / 2).reshape(stretches, rows)
    time_s = start_s + middles / rate_hz
    frequency_hz = comb.frequencies_hz(np.clip(time_s.mean(axis=1), *comb.time_s[[0, -1]]))
    within = phasors(frequency_hz[..., None] * (np.arange(length) - (length - 1) / 2) / rate_hz)
    within *= filter_gain(frequency_hz, rate_hz, passband)[..., None] / math.sqrt(rate_hz)
    return np.asarray((comb.amplitudes(time_s).astype(np.complex64) @ within).ravel()[:count])
