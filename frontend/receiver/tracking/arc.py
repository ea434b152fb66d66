"""A track's arc: the frames of one signal within one span."""

from dataclasses import dataclass, field
from functools import cached_property

from pnt.frontend.broadcast.reading import ArcBroadcast
from pnt.frontend.receiver.detections import Detections
from pnt.frontend.receiver.tracking_filter import TrackingFilter


@dataclass(frozen=True, eq=False)
class TrackArc:
    """What a chunk hands back. It holds neither samples nor replicas."""

    frames: Detections
    channel_hz: float
    reference_hz: float  #: where the Doppler was measured, from the channel's centre
    symbols: tuple[str, ...]  #: what was measured: sync, pilots, payload
    inverted: bool
    head: TrackingFilter  #: at the first frame
    tail: TrackingFilter  #: at the last
    segment_start_s: float  #: of the unbroken run of samples that holds it
    broadcast: ArcBroadcast = field(default_factory=ArcBroadcast)

    @cached_property
    def begin_s(self) -> float:
        return float(self.frames.arrival_s[0])

    @cached_property
    def end_s(self) -> float:
        return float(self.frames.arrival_s[-1])
