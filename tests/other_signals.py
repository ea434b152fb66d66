"""Signals to transmit other than the published one."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pnt.frontend.signal import Signal
from pnt.frontend.starlink import STARLINK
from pnt.sim import draws
from pnt.sim.observables.links import SimulatedLink
from pnt.sim.samples.synthesis import SyntheticSource

PSS_REPEATS = 8
GUTTER_SUBCARRIERS = (0, 1, -2, -1)


def with_coda(signal: Signal = STARLINK, *, seed: int = 0, partial_share: float = 0.5) -> Signal:
    """A constant last symbol, after one that is constant on a share of its subcarriers."""
    rng = draws.generator(seed, "coda")
    values = np.exp(0.5j * np.pi * (rng.integers(4, size=(2, signal.fft_size)) + 0.5))
    values[0] *= rng.random(signal.fft_size) < partial_share
    known = signal.known.copy()
    known[-2:] = np.where(known[-2:] != 0, known[-2:], values * signal.loaded)
    return replace(signal, known=known)


def with_random_sequences(signal: Signal = STARLINK, *, seed: int) -> Signal:
    """Another PSS of the same structure, another SSS, and other values on any pilots."""
    rng = draws.generator(seed, "sequences")
    repeat = signal.fft_size // PSS_REPEATS
    quarter_turns = np.cumsum(rng.choice([-1, 1], repeat))
    k = np.arange(-signal.cp_samples, signal.fft_size)
    pss = np.exp(1j * np.pi * ((k < repeat) - 1 / 4 - quarter_turns[k % repeat] / 2))
    known = signal.known * 1j ** rng.integers(4, size=signal.known.shape)
    return replace(signal, pss=pss, known=known)


def random_signal(seed: int, *, fft_size: int | None = None) -> Signal:
    """A random numerology with a random PSS and SSS and no pilots, in Starlink's channels.

    The bandwidth is a whole number of MHz and the frame rate a whole number of Hz, as the paper's
    procedure assumes.
    """
    rng = draws.generator(seed, "numerology")
    size = fft_size or 2 ** int(rng.integers(8, 13))
    bandwidth_hz = 1e6 * int(rng.integers(40, 241))
    cp_samples = 2 * int(rng.integers(size // 64, size // 16 + 1))
    symbol_s = (size + cp_samples) / bandwidth_hz
    symbols = max(int(rng.uniform(0.7e-3, 2e-3) / symbol_s), 24)
    frame_rate_hz = int(1 / ((symbols + rng.uniform(0.5, 1.5)) * symbol_s))
    loaded = np.ones(size, np.bool_)
    loaded[list(GUTTER_SUBCARRIERS)] = False
    known = np.zeros((symbols, size), np.complex128)
    known[1] = loaded
    blank = replace(
        STARLINK,
        bandwidth_hz=bandwidth_hz,
        fft_size=size,
        cp_samples=cp_samples,
        frame_s=1 / frame_rate_hz,
        known=known,
        loaded=loaded,
    )
    return with_random_sequences(blank, seed=seed)


def sending(recording, signal):
    """A scenario's recording, with its satellites sending another signal at its own frame rate."""
    scene = recording.source.scene
    beams = tuple(_AtAnyFrameRate(link) for link in scene.beams)
    return replace(recording, source=SyntheticSource(replace(scene, signal=signal, beams=beams)))


@dataclass(frozen=True)
class _AtAnyFrameRate:
    """A link's timing is a smooth function of its slot, so it can be read between slots."""

    link: SimulatedLink

    @property
    def span_s(self):
        return self.link.span_s

    def frames(self, begin_s, end_s, frame_s):
        source, slots_each = self.link.transmission, frame_s / STARLINK.frame_s
        first, last = self.link.slot_near(np.array([begin_s - frame_s, end_s + frame_s]))
        slot = np.arange(math.ceil(first / slots_each), math.floor(last / slots_each) + 1)
        slot = slot[draws.uniform(slot, source.label, "occupancy") < source.downlink.occupancy]
        frames = self.link.smooth_frames(slot * slots_each)
        longer_s = frame_s - STARLINK.frame_s
        frames = replace(
            frames,
            slot=slot,
            doppler_hz=frames.doppler_hz + frames.doppler_rate_hz_s * longer_s / 2,
        )
        return frames.select((frames.arrival_s >= begin_s) & (frames.arrival_s < end_s))
