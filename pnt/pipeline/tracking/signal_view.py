"""What a report shows of the samples, measured here because a report reads none."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pnt.base.arrays import Floats, Mask
from pnt.frontend.frames import Frames
from pnt.frontend.levels import measure_spectrum
from pnt.frontend.recording import Recording
from pnt.frontend.signal import Signal
from pnt.records.observables import Observables
from pnt.records.provenance import SignalView

#: A view keeps this many frames, which is a minute and a half of one satellite in every slot.
MOST_FRAMES, STRETCHES_TRIED = 65_536, 8


def signal_view(
    recordings: Sequence[Recording],
    frames: Frames,
    observables: Observables,
    inverted: bool,
    signal: Signal,
) -> SignalView:
    """Of the recording in which most was heard. Tones have observables, and no frames."""
    from pnt.frontend.receiver.correlation.pss_comb import (
        pss_comb,
    )  # observables alone need no compiler

    recording = max(recordings, key=lambda each: rows_in(each, observables, signal))
    frames = _frames_in(recording, frames)
    comb = pss_comb(recording, frames, signal) if len(frames) else None
    return replace(bare_view(recording), frames=frames, comb=comb, inverted=inverted)


def bare_view(recording: Recording) -> SignalView:
    """Of a recording in which nothing was heard."""
    from pnt.frontend.waterfall import measure_waterfalls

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


def rows_in(recording: Recording, rows: Observables, signal: Signal) -> int:
    """How many of some observables, which are in order of time, a recording could have given."""
    start_ns = recording.start_ns or 0
    near = slice(
        *rows.time_ns.searchsorted([start_ns, start_ns + round(recording.span_s * 1e9) + 1])
    )
    time_s = (rows.time_ns[near] - start_ns) / 1e9
    # Rows from frames have their channel's centre, wherever in it they were heard.
    reach_hz = np.where(np.isnan(rows.snr_db[near]), 0.0, signal.bandwidth_hz / 2)
    return int(_within(recording, time_s, rows.carrier_hz[near], reach_hz).sum())


def _frames_in(recording: Recording, frames: Frames) -> Frames:
    """The recording's frames or, if they are too many to hold, their densest stretch."""
    delay_s = ((recording.start_ns or 0) - (frames.start_ns or 0)) / 1e9
    first, end = frames.arrival_s.searchsorted([delay_s, delay_s + recording.span_s])
    if end - first > MOST_FRAMES:
        marks = np.linspace(first, end - MOST_FRAMES, STRETCHES_TRIED).astype(np.int64)
        first = marks[
            np.argmin(frames.arrival_s[marks + MOST_FRAMES - 1] - frames.arrival_s[marks])
        ]
    frames = frames.select(np.arange(first, min(end, first + MOST_FRAMES)))
    arrival_s = frames.arrival_s - delay_s
    retimed = replace(frames, arrival_s=arrival_s, start_ns=recording.start_ns)
    return retimed.select(_within(recording, arrival_s, frames.carrier_hz))


def _within(
    recording: Recording, time_s: Floats, carrier_hz: Floats, reach_hz: Floats | float = 0.0
) -> Mask:
    tunings_hz = np.unique([segment.center_hz or 0.0 for segment in recording.segments])
    carriers_hz, carrier = np.unique(carrier_hz, return_inverse=True)
    apart_hz = np.abs(carriers_hz[:, None] - tunings_hz).min(axis=1)[carrier]
    in_band = apart_hz <= recording.rate_hz / 2 + reach_hz
    return np.asarray((time_s >= 0) & (time_s <= recording.span_s) & in_band)
