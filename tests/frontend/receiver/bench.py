"""What the receiver's benchmarks and tests share: tunings, scoring, and bounds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pnt.base.arrays import Floats, Ints
from pnt.base.errors import RefusedError
from pnt.frontend.frames import Frames
from pnt.frontend.receiver.assembly.reception import ReceiverOutput, assemble
from pnt.frontend.receiver.tracking.chunks import make_chunks, scan_chunk
from pnt.frontend.recording import Recording
from pnt.frontend.starlink import CHANNELS_HZ, STARLINK
from pnt.pipeline.track import Tracking, track
from pnt.records.observables import Observables
from pnt.sim.samples.beams import Beam
from pnt.sim.samples.synthesis import synthesise
from tests.steady_beams import SteadyBeam, true_frames

CHANNEL_HZ = CHANNELS_HZ[4]
LOWER_PILOTS_HZ = CHANNEL_HZ - 115_429_687.5
UPPER_PILOTS_HZ = CHANNEL_HZ + 115_195_312.5
#: A detection this near a true arrival is that frame. The PSS's nearest tine is at 533 ns.
MATCH_S = 250e-9
#: Where two satellites arrive together, this much Doppler tells them apart.
MATCH_HZ = 60e3
FRAME_LENGTH_S = STARLINK.symbols_per_frame * STARLINK.symbol_s


@dataclass(frozen=True)
class Station:
    """A sample rate and a tuning."""

    rate_hz: float
    center_hz: float

    def record(self, beams: Sequence[Beam], duration_s: float | None, **options: Any) -> Recording:
        return synthesise(
            beams, rate_hz=self.rate_hz, center_hz=self.center_hz, duration_s=duration_s, **options
        )


LNB = Station(2.5e6, LOWER_PILOTS_HZ)
DISH_25, DISH_62, DISH_240 = (Station(hz, CHANNEL_HZ) for hz in (25e6, 62.5e6, 240e6))


def random_beam(rng: np.random.Generator, snr_db: float, **changes: Any) -> SteadyBeam:
    """A satellite at any delay and Doppler, whose frame clock owes nothing to its carrier."""
    drawn = {
        "first_arrival_s": rng.uniform(10e-6, STARLINK.frame_s),
        "doppler_hz": rng.uniform(-600e3, 600e3),
        "doppler_rate_hz_s": rng.uniform(-4e3, 0),
        "stretch": rng.uniform(-50e-6, 50e-6),
        "seed": int(rng.integers(2**31)),
    }
    return SteadyBeam(snr_db=snr_db, **drawn | changes)


def receive(recording: Recording, **options: Any) -> Tracking | None:
    """What `pnt track` makes of a recording, or None if it finds no signal."""
    try:
        return track(recording, workers=1, **options)
    except RefusedError:
        return None


def receiver_output(*recordings: Recording) -> ReceiverOutput:
    """What the frame receiver alone makes of recordings that start together."""
    chunks = [chunk for each in recordings for chunk in make_chunks(each, STARLINK)]
    scans = [scan for chunk in chunks for scan in scan_chunk(chunk)]
    spans = [span for chunk in chunks for span in chunk.spans]
    return assemble(spans, scans, STARLINK, recordings[0].start_ns)


@dataclass(frozen=True, eq=False)
class Matched:
    """The frames that were found of one beam, and their errors."""

    sent: int
    rows: Ints  #: in the frames
    arrival_error_s: Floats
    doppler_error_hz: Floats
    tracks: set[int]

    @property
    def share(self) -> float:
        return len(self.rows) / self.sent


def match(frames: Frames, recording: Recording, beam: Beam) -> Matched:
    truth = true_frames(recording, beam)
    nearest = np.searchsorted((truth.arrival_s[:-1] + truth.arrival_s[1:]) / 2, frames.arrival_s)
    error_s = frames.arrival_s - truth.arrival_s[nearest]
    error_hz = frames.doppler_hz - truth.select(nearest).doppler_at(frames.carrier_hz)
    rows = np.flatnonzero((np.abs(error_s) < MATCH_S) & (np.abs(error_hz) < MATCH_HZ))
    return Matched(
        len(truth), rows, error_s[rows], error_hz[rows], set(frames.track[rows].tolist())
    )


def strays(frames: Frames, recording: Recording, beams: Sequence[Beam]) -> int:
    """How many frames no beam sent. Those that a segment's end cuts short are not judged."""
    ends_s = np.array([s.start_s + s.sample_count / recording.rate_hz for s in recording.segments])
    judged = (
        frames.arrival_s + FRAME_LENGTH_S + MATCH_S < ends_s[ends_s.searchsorted(frames.arrival_s)]
    )
    for beam in beams:
        judged[match(frames, recording, beam).rows] = False
    return int(judged.sum())


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def bounds(
    station: Station, snr_db: float, *, pilots: bool = True, padded_symbols: int = 0
) -> tuple[float, float]:
    """Cramér-Rao bounds on one frame's arrival and Doppler, from all the known symbols in band.

    They are worked out from the subcarriers in band alone, and share no code with the receiver.
    """
    known = np.abs(STARLINK.known) ** 2
    known[0] = np.abs(np.fft.fft(STARLINK.pss[STARLINK.cp_samples :], norm="ortho")) ** 2
    known[2:] *= pilots
    known[len(known) - padded_symbols :] = STARLINK.loaded
    frequency_hz = STARLINK.subcarriers_hz
    known *= np.abs(CHANNEL_HZ + frequency_hz - station.center_hz) < station.rate_hz / 2
    time_s = np.arange(len(known)) * STARLINK.symbol_s
    energy = 10 ** (snr_db / 10) * known.sum() * STARLINK.symbol_s / STARLINK.useful_symbol_s
    band_hz2 = np.cov(frequency_hz, aweights=known.sum(axis=0), ddof=0)
    duration_s2 = np.cov(time_s, aweights=known.sum(axis=1), ddof=0) + STARLINK.symbol_s**2 / 12
    arrival_s, doppler_hz = 1 / (
        2 * np.pi * np.sqrt(2 * energy * np.array([band_hz2, duration_s2]))
    )
    return float(arrival_s), float(doppler_hz)


def true_doppler_hz(beam: SteadyBeam, time_s: Floats, carrier_hz: Floats) -> Floats:
    moved_hz = beam.doppler_rate_hz_s * (time_s - beam.first_arrival_s)
    stretch = -beam.doppler_hz / beam.channel_hz if beam.stretch is None else beam.stretch
    stretch = stretch - moved_hz / beam.channel_hz
    return beam.doppler_hz + moved_hz - (carrier_hz - beam.channel_hz) * stretch / (1 + stretch)


def doppler_errors(observables: Observables, beams: Sequence[SteadyBeam]) -> Floats:
    """Each row's error from the nearest beam, and its sigma. The recording must be undated."""
    time_s = observables.time_ns / 1e9
    errors_hz = observables.doppler_hz - np.array(
        [true_doppler_hz(beam, time_s, observables.carrier_hz) for beam in beams]
    )
    nearest = np.abs(errors_hz).argmin(axis=0), np.arange(len(time_s))
    return np.array([errors_hz[nearest], observables.doppler_sigma_hz])
