"""Putting the scans of all the chunks together."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...base.errors import NoSignalError
from ..frames import Frames
from ..signal import Signal
from .arc import TrackArc
from .detections import Detections
from .faults import RadioFault
from .losses import Loss, find_losses
from .plan import make_plans
from .scanning import Scan
from .schedule import search_interval_s
from .span import Span
from .stitching import stitch

DECIBELS = 10 / math.log(10)


@dataclass(frozen=True, eq=False)
class ReceiverOutput:
    """The frames of a recording, and what was noticed on the way."""

    frames: Frames
    symbols: tuple[tuple[str, ...], ...]  #: for each track, which of sync, pilots and payload
    inverted: bool
    losses: tuple[Loss, ...]
    tones: int  #: the most that were notched out of any span
    faults: tuple[RadioFault, ...] = ()


def assemble(
    spans: Sequence[Span], scans: Sequence[Scan], signal: Signal, start_ns: int | None
) -> ReceiverOutput:
    """Stitch the arcs of all the spans into tracks. Raises NoSignalError if there are none."""
    arcs = _in_one_sense(spans, scans)
    if not arcs:
        raise NoSignalError(_why_nothing(spans, scans, signal))
    starts_s = sorted({span.segment.start_s for span in spans})
    period_s = _revisit_s(spans)
    tracks = stitch(arcs, period_s)
    return ReceiverOutput(
        frames=_frames(tracks, signal.frame_s, start_ns),
        symbols=tuple(
            tuple(dict.fromkeys(s for a in track for s in a.symbols)) for track in tracks
        ),
        inverted=any(arc.inverted for arc in arcs),
        losses=tuple(_losses(tracks, starts_s, signal.frame_s)),
        tones=max(scan.tones for scan in scans),
    )


def _in_one_sense(spans: Sequence[Span], scans: Sequence[Scan]) -> list[TrackArc]:
    """The arcs in the spectral sense that scores higher, for each tuning of each recording."""
    keyed = [
        ((span.recording.name, span.segment.center_hz), arc)
        for span, scan in zip(spans, scans, strict=True)
        for arc in scan.arcs
    ]
    lead: defaultdict[object, float] = defaultdict(float)
    for key, arc in keyed:
        lead[key] += arc.frames.score.sum() * (1 if arc.inverted else -1)
    return [arc for key, arc in keyed if arc.inverted == (lead[key] > 0)]


def _revisit_s(spans: Sequence[Span]) -> float:
    """The usual gap before the radio records the same tuning again."""
    gaps_s = []
    ends_s: dict[float | None, float] = {}
    for span in sorted(spans, key=lambda span: span.begin_s):
        if (center_hz := span.segment.center_hz) in ends_s:
            gaps_s.append(span.begin_s - ends_s[center_hz])
        ends_s[center_hz] = span.end_s
    return float(np.median(gaps_s)) if gaps_s else 0.0


def _losses(tracks: list[list[TrackArc]], starts_s: list[float], frame_s: float) -> list[Loss]:
    parts: dict[int, dict[int, list[TrackArc]]] = defaultdict(lambda: defaultdict(list))
    for number, track in enumerate(tracks):
        for arc in track:
            parts[bisect_right(starts_s, arc.end_s) - 1][number].append(arc)
    edges_s = [*starts_s, math.inf]
    return [
        loss
        for segment, held in sorted(parts.items())
        for loss in find_losses(
            list(held.values()), edges_s[segment], edges_s[segment + 1], frame_s
        )
    ]


def _frames(tracks: list[list[TrackArc]], frame_s: float, start_ns: int | None) -> Frames:
    arcs = [(number, arc) for number, track in enumerate(tracks) for arc in track]
    counts = [len(arc.frames) for _, arc in arcs]
    order = np.argsort(np.concatenate([arc.frames.arrival_s for _, arc in arcs]), kind="stable")
    rows = Detections.join([arc.frames for _, arc in arcs])
    return Frames(
        track=np.repeat([number for number, _ in arcs], counts)[order].astype(np.int64),
        arrival_s=rows.arrival_s,
        arrival_sigma_s=rows.arrival_sigma_s,
        carrier_hz=np.repeat([arc.channel_hz + arc.reference_hz for _, arc in arcs], counts)[order],
        doppler_hz=rows.doppler_hz,
        doppler_sigma_hz=rows.doppler_sigma_hz,
        snr_db=DECIBELS * np.log(rows.snr),
        snr_sigma_db=DECIBELS * rows.snr_spread,
        frame_s=frame_s,
        start_ns=start_ns,
    )


def _why_nothing(spans: Sequence[Span], scans: Sequence[Scan], signal: Signal) -> str:
    names = ", ".join(dict.fromkeys(span.recording.name for span in spans))
    if not spans:
        return "the recording holds no samples."
    tunings = {(span.recording.rate_hz, span.segment.center_hz) for span in spans}
    plans = [plan for tuning in tunings for plan in make_plans(signal, *tuning)]
    if not plans:
        return (
            f"{names}: too few known symbols fall in the captured band to find a frame. Tune to"
            " the pilots at a channel's edge, or record a wider band."
        )
    needed_s = min(search.replica.end_s for plan in plans for search in plan.searches)
    if max(span.end_s - span.begin_s for span in spans) < signal.frame_s + needed_s:
        return (
            f"{names}: no signal was found, and no segment is as long as the"
            f" {1e3 * (signal.frame_s + needed_s):.2g} ms that are sure to hold a frame."
            " Record for longer."
        )
    searched_s = sum(scan.searched_s for scan in scans)
    recorded_s = sum(span.end_s - span.begin_s for span in spans)
    reason = (
        f"{names}: no signal was found in {searched_s:.3g} s searched, in either spectral sense."
        " Check the rate, centre and format with `pnt info`, and the LNB's power and aim."
    )
    if searched_s < 0.99 * recorded_s:
        interval_s = search_interval_s(max(rate_hz for rate_hz, _ in tunings))
        reason += f" A signal that lasts under {interval_s:g} s may need --exhaustive."
    return reason
