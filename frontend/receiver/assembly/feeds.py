"""One LNB's arcs as tracks, with the faults of its radio found and bridged."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pnt.frontend.receiver.span import Span
from pnt.frontend.receiver.tracking.arc import TrackArc
from pnt.frontend.receiver.tracking.scanning import Scan
from pnt.frontend.recording import Recording, Segment

from .faults import BurstRamp, JitteredStamps, RadioFault
from .ramps import find_ramps
from .stamps import find_jitter
from .stitching import RESET_PERIOD_S, StitchingTolerances, stitch

#: With more tracks than this share of the arcs, something may be keeping arcs apart. Resets alone
#: give 1 in 15 at a burst a second.
SPLIT_SHARE = 0.2
#: Longer segments hold most of a frame clock's life, so their pseudoranges are worth more than
#: a Doppler track that runs across their stamps.
MAX_BRIDGED_S = RESET_PERIOD_S / 2
#: Segments with gaps under this are diagnosed first. If their stamps were bad, plain stitching
#: would hold each arc against hundreds of open tracks.
DENSE_S = 0.2
#: The fastest ramp that a station has reported is 13 kHz/s.
MAX_RAMP_HZ_S = 15e3


@dataclass(frozen=True, eq=False)
class FeedTracks:
    """A feed's tracks, each as its arcs in order of time."""

    tracks: list[list[TrackArc]]
    faults: list[RadioFault]
    timing_breaks_s: tuple[
        float, ...
    ]  #: the segments' starts, if their stamps are not to be trusted


@dataclass(eq=False)
class Feed:
    """All that came from one LNB, through one input of a radio."""

    spans: list[Span] = field(default_factory=list)
    scans: list[Scan] = field(default_factory=list)

    @property
    def recording(self) -> Recording:
        """The first, by which its faults are named and timed."""
        return self.spans[0].recording

    @cached_property
    def segments(self) -> list[tuple[Segment, float]]:
        """Each one with its duration, in order of time."""
        rates_hz = {span.segment: span.recording.rate_hz for span in self.spans}
        ordered = sorted(rates_hz, key=lambda segment: segment.start_s)
        return [(segment, segment.sample_count / rates_hz[segment]) for segment in ordered]

    def follow(self) -> FeedTracks:
        """Stitch the arcs. If many stay apart, see whether bad stamps or a ramp are to blame."""
        bands = self._bands()
        if len(self.segments) == 1:
            return FeedTracks(_stitched(bands, StitchingTolerances()), [], ())
        is_bridged = np.median([length_s for _, length_s in self.segments]) < MAX_BRIDGED_S
        is_dense = is_bridged and min(period_s for _, period_s in bands) < DENSE_S
        tracks = trial = [] if is_dense else _stitched(bands, StitchingTolerances())
        jitter = None
        if is_dense or (is_bridged and len(tracks) > SPLIT_SHARE * sum(map(len, tracks))):
            trial = _stitched(bands, StitchingTolerances(timed=False, ramp_hz_s=MAX_RAMP_HZ_S))
            jitter = self._jitter(trial)
        faults: list[RadioFault] = [jitter] if jitter else []
        tolerances = StitchingTolerances(timed=not jitter)
        # Gaps that are not really there slow a track's Doppler, and would pass for a ramp.
        if not (jitter and jitter.gapless) and (ramps := find_ramps(trial)):
            sizes = ramps.mean_hz_s, ramps.sigma_hz_s, ramps.spread_hz_s
            faults.append(BurstRamp(self.recording.name, *sizes))
            bands = [(list(map(ramps.taken_from, arcs)), period_s) for arcs, period_s in bands]
            tolerances = replace(tolerances, ramp_hz_s=ramps.spread_hz_s)
        if faults or is_dense:
            tracks = _stitched(bands, tolerances)
        starts_s = tuple(segment.start_s for segment, _ in self.segments)
        return FeedTracks(tracks, faults, starts_s if jitter else ())

    def _bands(self) -> list[tuple[list[TrackArc], float]]:
        """The arcs of each tuning, and the usual gap before the radio comes back to it.

        A radio's frequency error and delay differ between tunings, so no track goes across them.
        A retune by under half the band, as when following a Doppler, is the same tuning.
        """
        bands: dict[float, list[tuple[Span, Scan]]] = defaultdict(list)
        for span, scan in zip(self.spans, self.scans, strict=True):
            center_hz, reach_hz = span.segment.center_hz or 0.0, span.recording.rate_hz / 2
            near = (hz for hz in bands if abs(hz - center_hz) < reach_hz)
            bands[next(near, center_hz)].append((span, scan))
        return [(_in_one_sense(band), _revisit_s(band)) for band in bands.values()]

    def _jitter(self, tracks: list[list[TrackArc]]) -> JitteredStamps | None:
        paused_s, recorded_s = {}, 0.0
        for segment, length_s in self.segments:
            paused_s[segment.start_s] = segment.start_s - recorded_s
            recorded_s += length_s
        return find_jitter(self.recording.name, tracks, paused_s)


def split_feeds(spans: Sequence[Span], scans: Sequence[Scan]) -> list[Feed]:
    """Recordings that ran together came from different LNBs. Those that follow on, from one."""
    recordings: dict[object, Feed] = defaultdict(Feed)
    for span, scan in zip(spans, scans, strict=True):
        recordings[_identity(span)].spans.append(span)
        recordings[_identity(span)].scans.append(scan)
    feeds: list[Feed] = []
    for part in sorted(recordings.values(), key=lambda part: part.recording.start_ns or 0):
        begin_s, end_s = part.spans[0].begin_s, part.spans[-1].end_s
        # Errors of their stamps may overlap two recordings, but not for most of one.
        free = (feed for feed in feeds if feed.spans[-1].end_s < (begin_s + end_s) / 2)
        if (feed := next(free, None)) is None:
            feeds.append(part)
        else:
            feed.spans += part.spans
            feed.scans += part.scans
    return feeds


def _identity(span: Span) -> object:
    """Two channels of one file have one name, and two sources."""
    return id(span.recording.source), span.recording.start_ns


def _in_one_sense(band: list[tuple[Span, Scan]]) -> list[TrackArc]:
    """The arcs in the spectral sense that scores higher, for each recording."""
    keyed = [(_identity(span), arc) for span, scan in band for arc in scan.arcs]
    lead: defaultdict[object, float] = defaultdict(float)
    for key, arc in keyed:
        lead[key] += arc.frames.score.sum() * (1 if arc.inverted else -1)
    return [arc for key, arc in keyed if arc.inverted == (lead[key] > 0)]


def _revisit_s(band: list[tuple[Span, Scan]]) -> float:
    begin_s, end_s = np.transpose(sorted((span.begin_s, span.end_s) for span, _ in band))
    return float(np.median(begin_s[1:] - end_s[:-1])) if len(band) > 1 else 0.0


def _stitched(
    bands: list[tuple[list[TrackArc], float]], tolerances: StitchingTolerances
) -> list[list[TrackArc]]:
    return [track for arcs, period_s in bands for track in stitch(arcs, period_s, tolerances)]
