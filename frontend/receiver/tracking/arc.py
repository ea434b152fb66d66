"""A track's arc: the frames of one signal within one span."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pnt.base.arrays import Floats
from pnt.frontend.broadcast.reading import ArcBroadcast
from pnt.frontend.receiver.detections import Detections
from pnt.frontend.receiver.tracking_filter import STRETCH, TrackingFilter


@dataclass(frozen=True)
class SymbolClock:
    """The stretch of an arc's symbols, less what its carrier's Doppler implies."""

    excess: float  #: at the arc's middle
    rate: float
    sigma: float
    #: How far the frame period's stretch may be from the symbols'. None if the frames are steered.
    steering_sigma: float | None


@dataclass(frozen=True, eq=False)
class TrackArc:
    """What a chunk hands back. It holds neither samples nor replicas."""

    frames: Detections
    channel_hz: float
    reference_hz: float  #: where the Doppler was measured, from the channel's centre
    symbols: tuple[str, ...]  #: what was measured: sync, pilots, padding, payload
    inverted: bool
    head: TrackingFilter  #: at the first frame
    tail: TrackingFilter  #: at the last
    segment_start_s: float  #: of the unbroken run of samples that holds it
    broadcast: ArcBroadcast = field(default_factory=ArcBroadcast)
    clock: SymbolClock | None = None  #: once all the tracks have had their say

    @cached_property
    def begin_s(self) -> float:
        return float(self.frames.arrival_s[0])

    @cached_property
    def end_s(self) -> float:
        return float(self.frames.arrival_s[-1])

    @property
    def middle_s(self) -> float:
        return (self.begin_s + self.end_s) / 2

    @property
    def carrier_hz(self) -> float:
        return self.channel_hz + self.reference_hz

    def frame_stretch(self, time_s: Floats) -> Floats:
        """How much longer than nominal the frame period is."""
        ends = self.head.state[STRETCH], self.tail.state[STRETCH]
        return np.asarray(np.interp(time_s, (self.begin_s, self.end_s), ends))

    def further_stretch(self) -> Floats:
        """How much more `clock` stretches each frame's symbols than they were measured with."""
        frames, clock = self.frames, self.clock
        if clock is None:
            return np.zeros(len(frames))
        excess = clock.excess + clock.rate * (frames.arrival_s - self.middle_s)
        return excess - frames.doppler_hz / self.carrier_hz - frames.symbol_stretch
