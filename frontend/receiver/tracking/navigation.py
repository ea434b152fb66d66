"""Handing a few of an arc's frames to the reader of the navigation record."""

from dataclasses import replace

import numpy as np

from pnt.frontend.broadcast.demodulation import FramePlace
from pnt.frontend.broadcast.reach import record_reach
from pnt.frontend.broadcast.reading import frames_to_read, read_broadcast
from pnt.frontend.receiver.span import Span

from .arc import TrackArc


def with_broadcast(span: Span, arc: TrackArc) -> TrackArc:
    """An arc of Starlink's frames, with all that the span's tuning can read of their records."""
    rate_hz, offset_hz = span.recording.rate_hz, arc.channel_hz - (span.segment.center_hz or 0.0)
    reach = record_reach(-offset_hz, rate_hz)
    frames = arc.frames.select(frames_to_read(arc.frames.arrival_s, arc.frames.snr, reach))
    if not len(frames):
        return arc
    # Five symbols need the Doppler only to a few kilohertz, so the pilots' will do for the centre.
    places = map(
        FramePlace,
        np.full(len(frames), rate_hz).tolist(),
        span.sample_at(frames.arrival_s).tolist(),
        (offset_hz + frames.doppler_hz).tolist(),
    )
    chosen = zip(frames.arrival_s.tolist(), frames.snr.tolist(), places, strict=True)
    return replace(arc, broadcast=read_broadcast(span.read, list(chosen), reach))
