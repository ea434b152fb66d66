"""Chirping tones in noise, made as they are read."""

from dataclasses import dataclass

import numpy as np

from pnt.frontend.recording import Recording, Segment

CENTER_HZ, START_NS = 11_325e6, 1_778_000_000 * 10**9
_NOISE = np.random.default_rng(0).standard_normal(2**22, np.float32).view(np.complex64)


@dataclass(frozen=True)
class Chirp:
    cn0_dbhz: float
    offset_hz: float  #: at `begin_s`
    slope_hz_s: float = -4e3
    begin_s: float = 0.0
    end_s: float = np.inf

    def at(self, time_s):
        return self.offset_hz + self.slope_hz_s * (time_s - self.begin_s)


@dataclass
class Sky:
    rate_hz: float
    chirps: list
    samples_read: int = 0

    def read(self, first, count):
        self.samples_read += count
        at = np.random.default_rng(first).integers(len(_NOISE) - count + 1)
        samples = _NOISE[at : at + count].copy()
        for chirp in self.chirps:
            if chirp.begin_s <= first / self.rate_hz < chirp.end_s:
                time_s = np.arange(first, first + count) / self.rate_hz - chirp.begin_s
                turns = time_s * (chirp.offset_hz + chirp.slope_hz_s / 2 * time_s)
                angle = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
                amplitude = (2 * 10 ** (chirp.cn0_dbhz / 10) / self.rate_hz) ** 0.5
                samples += amplitude * (np.cos(angle) + 1j * np.sin(angle))
        return samples / 20


def recording_of(chirps, rate_hz, seconds, visits=None):
    """`visits` holds (start, length, tuning from the centre) for each segment."""
    segments = tuple(
        Segment(round(start_s * rate_hz), round(length_s * rate_hz), start_s, CENTER_HZ + hz)
        for start_s, length_s, hz in visits or [(0.0, seconds, 0.0)]
    )
    return Recording("chirps", rate_hz, segments, START_NS, Sky(rate_hz, chirps))
