"""What an LNB and a radio do to the signal."""

from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Floats, Samples

from .oscillators import Wander

#: An LNB's wander is two slow sinusoids, with periods that never line up.
WANDER_PERIODS_S = np.array([97.0, 263.0])


@dataclass(frozen=True, kw_only=True)
class Radio:
    """The default is an ideal radio. Times are from the recording's first sample."""

    noise_rms: float = 0.03  #: of the complex noise, where full scale is 1
    noiseless: bool = False  #: leave the noise out, and the signals at the level they would have
    #: The share of the sample rate that the filter passes flat. It falls to zero at the edge.
    #: At 1 there is no filter, and whatever lies outside the band is aliased into it.
    passband: float = 0.96
    lnb_offset_hz: float = 0.0  #: adds to every Doppler
    lnb_drift_hz_s: float = 0.0
    lnb_wander_hz_s: float = 0.0  #: the fastest that the wander changes the frequency
    lnb_wander_phases_rad: tuple[float, float] = (0.0, 0.0)
    lnb_walk: Wander | None = None  #: a drift that walks, on top of those
    #: (offset_hz, power_db over the noise) of each interfering tone. A DC spike is one at 0 Hz.
    tones: tuple[tuple[float, float], ...] = ()
    gain_steps: tuple[tuple[float, float], ...] = ()  #: (time_s, change_db)
    clip: float | None = None  #: the level at which I and Q each saturate
    bits: int | None = None  #: quantise I and Q, with full scale at 1
    inverted: bool = False
    #: (time_s, count): samples that vanish without a flag, so the rest of the segment seems early.
    lost: tuple[tuple[float, int], ...] = ()
    #: (kept, lost): the same after every buffer of each segment, in samples.
    buffer_loss: tuple[int, int] | None = None
    stamp_jitter_s: float = 0.0  #: sigma of the error in each later segment's time stamp
    ramp_hz_s: float = 0.0  #: the frequency slides at this rate from each segment's start
    ramp_sigma_hz_s: float = 0.0  #: how that rate differs between segments
    fault_seed: int = 0  #: of those rates and the stamps' errors, which a radio's inputs share
    #: From peak to trough, on signal and noise alike, as a reflection in the cable makes it.
    ripple_db: float = 0.0
    ripple_cycles: int = 2  #: across the band, which is the reflection's delay in samples

    def lnb_hz(self, time_s: Floats) -> Floats:
        """The frequency error that the LNB adds to every signal."""
        rates = 2 * np.pi / WANDER_PERIODS_S
        angles = time_s[:, None] * rates + self.lnb_wander_phases_rad
        wander = (np.sin(angles) - np.sin(self.lnb_wander_phases_rad)) / rates
        drift_hz = self.lnb_drift_hz_s * time_s + self.lnb_wander_hz_s * wander.mean(axis=1)
        if self.lnb_walk is not None:
            drift_hz += self.lnb_walk.frequency_hz(time_s)
        return np.asarray(self.lnb_offset_hz + drift_hz)

    def digitise(
        self, signal: Samples, start_s: float, rate_hz: float, rng: np.random.Generator
    ) -> Samples:
        """Add noise and faults to a block of signal, which is in units of the noise's RMS."""
        samples = signal * np.float32(self.noise_rms)
        parts = samples.view(np.float32)
        if not self.noiseless:
            parts += rng.standard_normal(len(parts), np.float32) * (self.noise_rms * 0.5**0.5)
        if self.ripple_db:
            samples[:] = self._rippled(samples)
        if self.tones or self.gain_steps:
            self._disturb(samples, start_s + np.arange(len(samples)) / rate_hz)
        if self.inverted:
            np.conjugate(samples, out=samples)
        if self.clip is not None:
            np.clip(parts, -self.clip, self.clip, out=parts)
        if self.bits is not None:
            scale = 2 ** (self.bits - 1)
            parts[:] = np.clip(np.rint(parts * scale), -scale, scale - 1) / scale
        return samples

    def _rippled(self, samples: Samples) -> Samples:
        """An echo of amplitude a gives a ripple of (1 + a) / (1 - a). The mean power is kept."""
        ratio = 10 ** (self.ripple_db / 20)
        echo = (ratio - 1) / (ratio + 1)
        both = samples + 1j * echo * np.roll(samples, self.ripple_cycles)
        return np.asarray(both / (1 + echo**2) ** 0.5)

    def _disturb(self, samples: Samples, time_s: Floats) -> None:
        for offset_hz, power_db in self.tones:
            angle = (2 * np.pi * (offset_hz * time_s % 1)).astype(np.float32)
            samples += self.noise_rms * 10 ** (power_db / 20) * (np.cos(angle) + 1j * np.sin(angle))
        for step_s, change_db in self.gain_steps:
            samples[np.searchsorted(time_s, step_s) :] *= 10 ** (change_db / 20)
