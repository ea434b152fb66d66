"""A beam with no orbit behind it, and its true frames: the frontend's test bench."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pnt.frontend.broadcast.record import NavigationRecord
from pnt.frontend.recording import Recording
from pnt.frontend.starlink import CHANNELS_HZ
from pnt.sim import draws
from pnt.sim.samples.beams import Beam, TrueFrames
from pnt.sim.samples.synthesis import SyntheticSource

NUMBER, GPS_START_S = 34_567, 1_461_981_075
ORBIT_RADIUS_M, ORBIT_RATE_RAD_S = 6.92e6, 1.0967e-3


@dataclass(frozen=True, kw_only=True)
class SteadyBeam:
    """A beam whose Doppler changes at a constant rate: a test bench for the frontend."""

    first_arrival_s: float = 1e-4  #: of slot 0, which like any slot may be empty
    end_s: float = math.inf
    channel_hz: float = CHANNELS_HZ[4]
    doppler_hz: float = 0.0  #: of the channel's centre, at `first_arrival_s`
    doppler_rate_hz_s: float = 0.0  #: the stretch changes with it, as the range's rate does
    #: At `first_arrival_s`. None locks the frame clock to the carrier: -doppler_hz / channel_hz.
    stretch: float | None = None
    #: Frames leave later at this rate, and at this rate's rate. Their symbols are not stretched.
    steering: float = 0.0
    steering_rate: float = 0.0
    snr_db: float = 10.0  #: in band, during a frame
    power_sigma_db: float = 0.0  #: scatter from frame to frame
    occupancy: float = 1.0  #: the chance that a slot holds a frame
    jitter_s: float = 0.0
    #: (time_s, delay_s): frames from that time on are later by the delay. A reset is a large one.
    steps: tuple[tuple[float, float], ...] = ()
    seed: int = 0  #: for occupancy, power and jitter

    @property
    def span_s(self) -> tuple[float, float]:
        return self.first_arrival_s - self._slack_s, self.end_s

    @property
    def _slack_s(self) -> float:
        return sum(abs(delay_s) for _, delay_s in self.steps) + 10 * self.jitter_s

    def frames(self, begin_s: float, end_s: float, frame_s: float) -> TrueFrames:
        end_s = min(end_s, self.end_s)
        stretch = -self.doppler_hz / self.channel_hz if self.stretch is None else self.stretch
        stretch_rate = -self.doppler_rate_hz_s / self.channel_hz
        slope, bend = stretch + self.steering, stretch_rate + self.steering_rate
        bounds_s = np.array([begin_s - self._slack_s, end_s + self._slack_s]) - self.first_arrival_s
        sent_s = bounds_s
        for _ in range(3):
            sent_s = bounds_s - sent_s * (slope + bend * sent_s / 2)
        slot = np.arange(max(int(sent_s[0] / frame_s) - 1, 0), int(sent_s[1] / frame_s) + 2)
        sent_s = slot * frame_s
        steady_s = self.first_arrival_s + sent_s * (1 + slope + bend * sent_s / 2)

        label = draws.key(self.seed, self.first_arrival_s, self.doppler_hz)
        arrival_s = steady_s + self.jitter_s * draws.normal(slot, label, "jitter")
        for time_s, delay_s in self.steps:
            arrival_s += delay_s * (steady_s >= time_s)
        middle_s = arrival_s - self.first_arrival_s + frame_s / 2
        frames = TrueFrames(
            self.channel_hz,
            slot,
            arrival_s,
            stretch + stretch_rate * middle_s,
            self.doppler_hz + self.doppler_rate_hz_s * middle_s,
            np.full(len(slot), float(self.doppler_rate_hz_s)),
            self.snr_db + self.power_sigma_db * draws.normal(slot, label, "power"),
        )
        sent = draws.uniform(slot, label, "occupancy") < self.occupancy
        return frames.select(sent & (arrival_s >= begin_s) & (arrival_s < end_s))

    def record(self, slot: int) -> NavigationRecord:
        """Of a satellite in a polar orbit, whose tags are exact."""
        sent_s = slot / 750
        late_s = sent_s * (self.steering + self.steering_rate * sent_s / 2)
        angle = ORBIT_RATE_RAD_S * (sent_s + late_s) + 1 + self.seed
        x, z = math.cos(angle), math.sin(angle)
        position_m = ORBIT_RADIUS_M * np.array([0.6 * x, 0.8 * x, z])
        velocity_m_s = ORBIT_RADIUS_M * ORBIT_RATE_RAD_S * np.float32([-0.6 * z, -0.8 * z, x])
        intervals, within = divmod(slot, 11_250)
        return NavigationRecord(
            NUMBER + self.seed,
            tuple(position_m.tolist()),
            tuple(velocity_m_s.tolist()),
            GPS_START_S + 15 * intervals,
            within,
            3_000_000 - round(540e6 * late_s),
        )


def true_frames(recording: Recording, beam: Beam) -> TrueFrames:
    """The beam's frames that lie wholly in a synthesised recording, as a receiver should see them.

    The Dopplers include the LNB's error, and the arrivals the effect of lost samples.
    """
    if not isinstance(source := recording.source, SyntheticSource):
        raise TypeError("Only a synthesised recording knows its true frames.")
    scene = source.scene
    length_s = scene.signal.symbols_per_frame * scene.signal.symbol_s
    parts = []
    for run, lost_s in scene.runs():
        last_s = run.start_s + run.sample_count / scene.rate_hz - length_s
        frames = scene.heard(beam, run.start_s, last_s)
        parts.append(replace(frames, arrival_s=frames.arrival_s - lost_s))
    return TrueFrames.join(parts)
