"""Cutting recordings into chunks that can be scanned in any order, on any machine."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pnt.base.errors import InputError
from pnt.frontend.receiver.acquisition.plan import CACHED_TUNINGS, make_plans
from pnt.frontend.receiver.span import Span
from pnt.frontend.recording import Recording, Segment
from pnt.frontend.signal import Signal
from pnt.frontend.starlink import STARLINK
from pnt.frontend.tuning import tuning_problem

from .scanning import Foresight, Scan, scan

SPAN_S = 8.0  #: a span is searched at both ends, so much shorter ones would be mostly search
#: A longer segment is cut into an even number of spans, so that it keeps two workers busy.
SHARED_S = 1.0
SPANS_PER_CHUNK = 12  #: short segments are gathered into chunks of this many of each tuning
#: A spectral sense that wins with this many frames holds for the rest of the chunk. Fewer might be
#: the image of a signal that the span's edge cut off.
SENSE_FRAMES = 4
RECYCLED_BYTES = 30 << 20  #: just under the 32 MiB to which glibc raises its mmap threshold


@dataclass(frozen=True, eq=False)
class Chunk:
    """One worker's job. It pickles without samples: the worker reads them itself."""

    spans: tuple[Span, ...]
    signal: Signal | None  #: None for Starlink, which every worker already has


def make_chunks(
    recording: Recording, signal: Signal, *, delay_s: float = 0.0, exhaustive: bool = False
) -> list[Chunk]:
    """Chunks of the segments that have a channel in band, with `delay_s` added to their times.

    They depend on the recording alone, so every way of running them gives the same result.
    """
    bare = replace(recording, segments=())  # a chunk need not carry the others' segments
    chunks: list[list[Span]] = [[]]
    for segment in _runs(recording, signal):
        for span in _spans(bare, replace(segment, start_s=segment.start_s + delay_s), exhaustive):
            alike = [each for each in chunks[-1] if each.segment.center_hz == segment.center_hz]
            held_s = sum(each.end_s - each.begin_s for each in alike)
            total_s = sum(each.end_s - each.begin_s for each in chunks[-1])
            is_full = total_s >= SPAN_S or len(chunks[-1]) == SPANS_PER_CHUNK * CACHED_TUNINGS
            if held_s >= SHARED_S / 2 or len(alike) == SPANS_PER_CHUNK or is_full:
                chunks.append([])
            chunks[-1].append(span)
    sent = None if signal is STARLINK else signal
    return [Chunk(tuple(spans), sent) for spans in chunks if spans]


def scan_chunk(chunk: Chunk) -> list[Scan]:
    """The arcs of each span."""
    # Once glibc has freed one large block, it keeps smaller ones for reuse. Without this, each
    # temporary array is mapped and faulted in anew, which can cost more than its FFT.
    np.empty(RECYCLED_BYTES, np.uint8)
    signal = chunk.signal or STARLINK
    scans = []
    known: dict[float | None, Foresight] = {}  # by tuning, since a tuner may mirror only some bands
    for span in chunk.spans:
        center_hz = span.segment.center_hz
        before = known.get(center_hz, Foresight())
        scans.append(scan(span, make_plans(signal, span.recording.rate_hz, center_hz), before))
        known[center_hz] = _after(before, span, scans[-1])
    return scans


def _after(known: Foresight, span: Span, found: Scan) -> Foresight:
    is_sure = sum(len(arc.frames) for arc in found.arcs) >= SENSE_FRAMES
    is_wasted = span.begin_s >= known.deep_s and not any("padding" in a.symbols for a in found.arcs)
    return Foresight(
        inverted=found.arcs[0].inverted if is_sure else known.inverted,
        arcs=None if span.exhaustive else len(found.arcs),
        deep_s=span.begin_s + SPAN_S if is_wasted else known.deep_s,
    )


def _runs(recording: Recording, signal: Signal) -> list[Segment]:
    """The usable segments, joined where one carries straight on from another."""
    rate_hz = recording.rate_hz
    centers = dict.fromkeys(segment.center_hz for segment in recording.segments)
    problems = {center: tuning_problem(center, rate_hz, signal) for center in centers}
    if None in problems or all(problems.values()):
        reason = problems.get(None) or next(iter(problems.values()))
        raise InputError(f"{recording.name}: {reason}")
    runs: list[Segment] = []
    for segment in recording.segments:
        if problems[segment.center_hz] or not segment.sample_count:
            continue
        if runs and _carries_on(runs[-1], segment, rate_hz):
            runs[-1] = replace(runs[-1], sample_count=runs[-1].sample_count + segment.sample_count)
        else:
            runs.append(segment)
    return runs


def _carries_on(run: Segment, segment: Segment, rate_hz: float) -> bool:
    gap_s = segment.start_s - run.start_s - run.sample_count / rate_hz
    return (
        segment.center_hz == run.center_hz
        and segment.first_sample == run.first_sample + run.sample_count
        and abs(gap_s) < 1e-9  # time stamps are written to the nanosecond
    )


def _spans(recording: Recording, segment: Segment, exhaustive: bool) -> Iterator[Span]:
    duration_s = segment.sample_count / recording.rate_hz
    count = 2 * math.ceil(duration_s / SPAN_S / 2 - 0.01) if duration_s > SHARED_S else 1
    for number in range(count):
        begin_s, end_s = (segment.start_s + duration_s * n / count for n in (number, number + 1))
        yield Span(recording, segment, begin_s, end_s, exhaustive)
