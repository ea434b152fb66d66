"""Putting the scans of all the chunks together."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from pnt.base.errors import NoSignalError
from pnt.frontend.frames import Frames, joined
from pnt.frontend.receiver.acquisition.plan import make_plans
from pnt.frontend.receiver.span import Span
from pnt.frontend.receiver.tracking.arc import TrackArc
from pnt.frontend.receiver.tracking.scanning import Scan
from pnt.frontend.receiver.tracking.schedule import search_interval_s
from pnt.frontend.signal import Signal

from .breaks import find_breaks, repeated_loss, timing_jumps
from .faults import RadioFault, RepeatedLoss
from .feeds import Feed, split_feeds
from .frame_tracks import FrameTrack, frames_in_order, no_frames
from .losses import Loss, find_losses
from .steps import MAX_GAP_S
from .symbol_clocks import with_symbol_clocks


@dataclass(frozen=True, eq=False)
class ReceiverOutput:
    """The tracks of a recording, and what was noticed on the way."""

    tracks: tuple[FrameTrack, ...]  #: numbered from 0, in order of their first frames
    timing: Frames  #: with no rows: the frame period, the start, and any breaks in the timing
    inverted: bool
    losses: tuple[Loss, ...]
    tones: int  #: the most that were notched out of any span
    faults: tuple[RadioFault, ...] = ()
    #: For each track, which LNB heard it, from 0. Empty unless recordings ran at the same time.
    lnbs: tuple[int, ...] = ()

    @cached_property
    def frames(self) -> Frames:
        """All of them, in memory."""
        return joined([self.timing, *frames_in_order(self.tracks, self.timing)])


def assemble(
    spans: Sequence[Span], scans: Sequence[Scan], signal: Signal, start_ns: int | None
) -> ReceiverOutput:
    """Stitch the arcs of all the spans into tracks. Raises NoSignalError if there are none."""
    if not any(scan.arcs for scan in scans):
        raise NoSignalError(_why_nothing(spans, scans, signal))
    feeds = split_feeds(spans, scans)
    followed = [feed.follow() for feed in feeds]
    numbered = [(track, lnb) for lnb, each in enumerate(followed) for track in each.tracks]
    numbered.sort(key=lambda pair: pair[0][0].begin_s)
    tracks = with_symbol_clocks([track for track, _ in numbered])
    starts_s = sorted({span.segment.start_s for span in spans})
    by_feed = [
        [track for track, (_, lnb) in zip(tracks, numbered, strict=True) if lnb == number]
        for number in range(len(feeds))
    ]
    losses = _distinct([_losses(each, starts_s, signal.frame_s) for each in by_feed])
    faults = [fault for each in followed for fault in each.faults]
    for feed, each in zip(feeds, followed, strict=True):
        faults += _faults_within_segments(feed, each.tracks, losses, start_ns)
    if any(isinstance(fault, RepeatedLoss) for fault in faults):
        losses = []  # only some of them were seen, so putting those back would mend nothing
    breaks_s = sorted({time_s for each in followed for time_s in each.timing_breaks_s})
    return ReceiverOutput(
        tracks=tuple(FrameTrack(number, arcs) for number, arcs in enumerate(tracks)),
        timing=replace(no_frames(signal.frame_s, start_ns), timing_breaks_s=tuple(breaks_s)),
        inverted=any(arc.inverted for track in tracks for arc in track),
        losses=tuple(losses),
        tones=max(scan.tones for scan in scans),
        faults=tuple(faults),
        lnbs=tuple(lnb for _, lnb in numbered) if len(feeds) > 1 else (),
    )


def _faults_within_segments(
    feed: Feed, tracks: list[list[TrackArc]], losses: list[Loss], start_ns: int | None
) -> Sequence[RadioFault]:
    recording = feed.recording
    if not (breaks := find_breaks(tracks)):
        return []
    if loss := repeated_loss(recording.name, breaks, tracks, recording.rate_hz):
        return [loss]
    origin_s = ((recording.start_ns or 0) - (start_ns or 0)) / 1e9
    return timing_jumps(recording.name, breaks, losses, recording.rate_hz, origin_s)


def _distinct(by_feed: list[list[Loss]]) -> list[Loss]:
    """Each loss once, though both inputs of a radio show it.

    Feeds are judged apart, since one satellite's own step shows alike on two LNBs.
    """
    losses: list[Loss] = []
    for found in by_feed:
        losses += [x for x in found if all(abs(x.time_s - y.time_s) > MAX_GAP_S for y in losses)]
    return sorted(losses, key=lambda loss: loss.time_s)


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


def _why_nothing(spans: Sequence[Span], scans: Sequence[Scan], signal: Signal) -> str:
    names = ", ".join(dict.fromkeys(span.recording.name for span in spans))
    if not spans:
        return "the recording holds no samples."
    tunings = {(span.recording.rate_hz, span.segment.center_hz) for span in spans}
    plans = [plan for tuning in tunings for plan in make_plans(signal, *tuning)]
    if not plans:
        return (
            f"{names}: too few known symbols fall in the captured band to find a frame. Tune"
            " further inside a channel, or record a wider band."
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
