"""What a report shows of the samples, measured here because a report reads none."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...base.arrays import Floats, Mask
from ...frontend.frames import Frames
from ...frontend.levels import measure_spectrum
from ...frontend.recording import Recording
from ...frontend.signal import Signal
from ...records.observables import Observables
from ...records.provenance import SignalView


def signal_view(
    recordings: Sequence[Recording],
    frames: Frames,
    observables: Observables,
    inverted: bool,
    signal: Signal,
) -> SignalView:
    """Of the recording in which most was heard. Tones have observables, and no frames."""
    from ...frontend.receiver.comb import pss_comb  # observables alone need no compiler

    recording = max(recordings, key=lambda each: _rows_in(each, observables))
    frames = _frames_in(recording, frames)
    comb = pss_comb(recording, frames, signal) if len(frames) else None
    return replace(bare_view(recording), frames=frames, comb=comb, inverted=inverted)


def bare_view(recording: Recording) -> SignalView:
    """Of a recording in which nothing was heard."""
    from ...frontend.waterfall import measure_waterfalls

    center_hz = recording.segments[0].center_hz
    alike = tuple(part for part in recording.segments if part.center_hz == center_hz)
    return SignalView(
        spectrum=measure_spectrum(replace(recording, segments=alike)),
        center_hz=center_hz,
        retuned=len(alike) < len(recording.segments),
        frames=None,
        comb=None,
        waterfalls=measure_waterfalls(recording),
        start_ns=recording.start_ns,
        name=recording.name,
    )


def _rows_in(recording: Recording, rows: Observables) -> int:
    time_s = (rows.time_ns - (recording.start_ns or 0)) / 1e9
    return int(_within(recording, time_s, rows.carrier_hz).sum())


def _frames_in(recording: Recording, frames: Frames) -> Frames:
    arrival_s = frames.arrival_s - ((recording.start_ns or 0) - (frames.start_ns or 0)) / 1e9
    retimed = replace(frames, arrival_s=arrival_s, start_ns=recording.start_ns)
    return retimed.select(_within(recording, arrival_s, frames.carrier_hz))


def _within(recording: Recording, time_s: Floats, carrier_hz: Floats) -> Mask:
    tunings_hz = np.unique([segment.center_hz or 0.0 for segment in recording.segments])
    carriers_hz, carrier = np.unique(carrier_hz, return_inverse=True)
    in_band = (np.abs(carriers_hz[:, None] - tunings_hz) <= recording.rate_hz / 2).any(axis=1)
    return np.asarray((time_s >= 0) & (time_s <= recording.span_s) & in_band[carrier])
