"""A quick listen: the receiver's own searches, on a moment of samples.

A look at noise shows a signal about once in 100,000, so one look is enough to say "heard".
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pnt.frontend.receiver.acquisition.lock import ACQUISITION_PFA
from pnt.frontend.receiver.tones.chunks import BURST_S, SHORTEST_TUNING_S, plan_searches
from pnt.frontend.receiver.tones.combs import link
from pnt.frontend.receiver.tones.following import ToneSpan, scan_tones
from pnt.frontend.receiver.tones.reception import STEADY_HZ_S
from pnt.frontend.receiver.tones.rows import GATE_SIGMAS
from pnt.frontend.receiver.tones.window import WINDOW_S
from pnt.frontend.receiver.tracking.chunks import make_chunks, scan_chunk
from pnt.frontend.recording import Recording, Segment
from pnt.frontend.starlink import STARLINK
from pnt.frontend.tuning import tuning_problem
from pnt.records.hearing import HeardSignal, Hearing

#: Frames are sought in this long, which holds two or three of a beam that fills 1 slot in 30.
FRAME_LOOK_S = 0.1
#: At a high rate a look is cut to this many samples, for frames and for tones.
FRAME_LOOK_SAMPLES, TONE_LOOK_SAMPLES = 2.5e6, 10e6
#: A recording gets up to this many looks. Over five minutes, few passes fall between two.
MOST_LOOKS = 12


def listen(recording: Recording) -> Hearing | None:
    """Look here and there until something is heard. None if no tuning could hear Starlink."""
    rate_hz = recording.rate_hz
    centers_hz = {segment.center_hz for segment in recording.segments}
    audible = {hz for hz in centers_hz if not tuning_problem(hz, rate_hz, STARLINK)}
    segments = [each for each in recording.segments if each.center_hz in audible]
    if not segments:
        return None
    for looks, part in enumerate(_spread(segments, rate_hz), 1):
        signals = look(recording, part)
        end_s = part.start_s + part.sample_count / rate_hz
        hearing = Hearing(signals, end_s, looks, len(signals))
        if signals:
            break
    return hearing


def look(recording: Recording, segment: Segment) -> tuple[HeardSignal, ...]:
    """The signals at the end of a segment, strongest first. Tones are sought if no frame is."""
    signals = _frames(recording, segment) or _tones(recording, segment)
    return tuple(sorted(signals, key=lambda each: -(each.snr_db or each.cn0_db_hz or 0.0)))


def _spread(segments: list[Segment], rate_hz: float) -> list[Segment]:
    """Parts of up to a window, spread over the recording and shared among its tunings."""
    window = math.ceil(WINDOW_S * rate_hz)
    tunings: dict[float | None, list[Segment]] = {}
    for segment in segments:
        tunings.setdefault(segment.center_hz, []).append(segment)
    parts = []
    for own in list(tunings.values())[:MOST_LOOKS]:
        ends = np.cumsum([max(segment.sample_count // window, 1) for segment in own])
        slots = np.linspace(0, ends[-1] - 1, math.ceil(MOST_LOOKS / len(tunings)))
        for slot in np.unique(slots.round().astype(int)).tolist():
            number = int(ends.searchsorted(slot, "right"))
            skipped = window * (slot - (int(ends[number - 1]) if number else 0))
            rest = _last(own[number], own[number].sample_count - skipped, rate_hz)
            parts.append(replace(rest, sample_count=min(rest.sample_count, window)))
    return sorted(parts, key=lambda part: part.start_s)


def _last(segment: Segment, count: float, rate_hz: float) -> Segment:
    skipped = max(segment.sample_count - round(count), 0)
    return Segment(
        segment.first_sample + skipped,
        segment.sample_count - skipped,
        segment.start_s + skipped / rate_hz,
        segment.center_hz,
    )


def _frames(recording: Recording, segment: Segment) -> list[HeardSignal]:
    rate_hz = recording.rate_hz
    part = _last(segment, min(FRAME_LOOK_S * rate_hz, FRAME_LOOK_SAMPLES), rate_hz)
    chunks = make_chunks(replace(recording, segments=(part,)), STARLINK)
    return [
        HeardSignal(
            "frames",
            float(np.median(arc.frames.doppler_hz)),
            snr_db=10 * math.log10(np.median(arc.frames.snr)),
        )
        for chunk in chunks
        for scan in scan_chunk(chunk)
        for arc in scan.arcs
    ]


def _tones(recording: Recording, segment: Segment) -> list[HeardSignal]:
    """Those that chirp as a satellite's do, which takes more than a burst to show."""
    rate_hz = recording.rate_hz
    if segment.sample_count < BURST_S * rate_hz or segment.center_hz is None:
        return []
    count = max(min(WINDOW_S * rate_hz, TONE_LOOK_SAMPLES), BURST_S * rate_hz)
    part = _last(segment, count, rate_hz)
    times_s = part.start_s, part.start_s + part.sample_count / rate_hz
    # The bands are those that a recording long enough to track would have.
    longer = replace(part, sample_count=math.ceil(2 * SHORTEST_TUNING_S * rate_hz))
    plans = plan_searches(recording, [longer], has_frames=False, inverted=False, exhaustive=False)
    signals = []
    for band in (plan.band for plan in plans if plan.is_likely):
        found = scan_tones(ToneSpan(recording, part, band, *times_s, pfa=ACQUISITION_PFA))
        chirps = [
            [row]
            for row, *_ in found.arcs
            if abs(row.rate_hz_s) > STEADY_HZ_S + GATE_SIGMAS * row.rate_sigma_hz_s
        ]
        wrap_hz = rate_hz if band.decimation == 1 else 0.0
        for comb in link(chirps, wrap_hz):
            row = comb.merged(segment.center_hz, wrap_hz)[0][0]
            cn0_db_hz = 10 * math.log10(row.cn0_hz)
            signals.append(HeardSignal("tone", row.frequency_hz, None, cn0_db_hz, row.rate_hz_s))
    return signals
