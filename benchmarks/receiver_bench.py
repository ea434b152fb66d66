"""What the receiver's benchmarks and tests share: tunings, scoring, and bounds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pnt.errors import RefusedError
from pnt.frontend.arrays import Floats, Ints
from pnt.frontend.frames import Frames
from pnt.frontend.recording import Recording
from pnt.frontend.starlink import CHANNELS_HZ, STARLINK
from pnt.sim.beams import Beam
from pnt.sim.synthesis import true_frames
from pnt.tracking import Tracking, track

CHANNEL_HZ = CHANNELS_HZ[4]
LOWER_PILOTS_HZ = CHANNEL_HZ - 115_429_687.5
UPPER_PILOTS_HZ = CHANNEL_HZ + 115_195_312.5
#: A detection this near a true arrival is that frame. The PSS's nearest tine is at 533 ns.
MATCH_S = 250e-9


def receive(recording: Recording, **options: Any) -> Tracking | None:
    """What `pnt track` makes of a recording, or None if it finds no signal."""
    try:
        return track(recording, workers=1, **options)
    except RefusedError:
        return None


@dataclass(frozen=True, eq=False)
class Matched:
    """The frames that were found of one beam, and their errors."""

    sent: int
    rows: Ints  #: in the frames
    arrival_error_s: Floats
    doppler_error_hz: Floats

    @property
    def share(self) -> float:
        return len(self.rows) / self.sent


def match(frames: Frames, recording: Recording, beam: Beam) -> Matched:
    truth = true_frames(recording, beam)
    nearest = np.searchsorted((truth.arrival_s[:-1] + truth.arrival_s[1:]) / 2, frames.arrival_s)
    rows = np.flatnonzero(np.abs(frames.arrival_s - truth.arrival_s[nearest]) < MATCH_S)
    found = truth.select(nearest[rows])
    true_hz = found.doppler_at(frames.carrier_hz[rows[0]]) if len(rows) else found.doppler_hz
    return Matched(
        len(truth),
        rows,
        frames.arrival_s[rows] - found.arrival_s,
        frames.doppler_hz[rows] - true_hz,
    )


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def bounds(rate_hz: float, center_hz: float, snr_db: float, *, pilots: bool) -> tuple[float, float]:
    """Cramér-Rao bounds on one frame's arrival and Doppler, from the sync symbols or the pilots.

    They are worked out from the subcarriers in band alone, and share no code with the receiver.
    """
    known = np.abs(STARLINK.known) ** 2
    known[0] = np.abs(np.fft.fft(STARLINK.pss[STARLINK.cp_samples :], norm="ortho")) ** 2
    known[slice(0, 2) if pilots else slice(2, None)] = 0
    frequency_hz = STARLINK.subcarriers_hz
    known *= np.abs(CHANNEL_HZ + frequency_hz - center_hz) < rate_hz / 2
    time_s = np.arange(len(known)) * STARLINK.symbol_s
    energy = 10 ** (snr_db / 10) * known.sum() * STARLINK.symbol_s / STARLINK.useful_symbol_s
    band_hz2 = np.cov(frequency_hz, aweights=known.sum(axis=0), ddof=0)
    duration_s2 = np.cov(time_s, aweights=known.sum(axis=1), ddof=0) + STARLINK.symbol_s**2 / 12
    arrival_s, doppler_hz = 1 / (
        2 * np.pi * np.sqrt(2 * energy * np.array([band_hz2, duration_s2]))
    )
    return float(arrival_s), float(doppler_hz)
