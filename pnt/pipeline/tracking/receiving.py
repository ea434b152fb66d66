"""From the scans of every chunk to tracks and observables, of frames and of tones."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import TypeVar

import numpy as np

from pnt.base.arrays import Floats
from pnt.base.errors import NoSignalError
from pnt.frontend.broadcast.readings import NO_READINGS, Readings
from pnt.frontend.frames import Frames
from pnt.frontend.receiver.assembly.faults import JitteredStamps
from pnt.frontend.receiver.assembly.feeds import Feed, split_feeds
from pnt.frontend.receiver.assembly.frame_tracks import FrameTrack, frames_in_order, no_frames
from pnt.frontend.receiver.assembly.losses import Loss
from pnt.frontend.receiver.assembly.reception import ReceiverOutput, assemble
from pnt.frontend.receiver.span import Span
from pnt.frontend.receiver.tones.chunks import (
    SHORTEST_SEGMENT_S,
    SHORTEST_TUNING_S,
    ToneSearch,
    plan_searches,
)
from pnt.frontend.receiver.tones.following import ToneScan
from pnt.frontend.receiver.tones.reception import Spur, ToneTrack, assemble_tones
from pnt.frontend.receiver.tracking.frame_store import FrameStore
from pnt.frontend.receiver.tracking.scanning import Scan
from pnt.frontend.signal import Signal
from pnt.frontend.starlink import STARLINK
from pnt.records.observables import UNKNOWN_SATELLITE, Observables

from .agreement import confirmed
from .records import ToneSummary, Tracking, TrackSummary
from .reduction import reduce_tracks
from .sessions import Session
from .tagging import warn_if_unread, whole_records, with_broadcast

#: More spurs than this are counted, not listed.
LISTED_SPURS = 5

_Heard = TypeVar("_Heard", TrackSummary, ToneSummary, Spur)


@dataclass(frozen=True, eq=False)
class SessionScans:
    """What was found in one session, span by span."""

    session: Session
    spans: Sequence[Span]
    scans: Sequence[Scan]
    #: For each LNB, its searches for tones with their scans.
    tones: Sequence[Sequence[tuple[ToneSearch, Sequence[ToneScan]]]] = ()

    def tone_searches(self) -> list[list[ToneSearch]]:
        """For each LNB, where to look for tones, now that the frames are known."""
        return [_searches(feed) for feed in split_feeds(self.spans, self.scans)]


@dataclass(frozen=True, eq=False)
class _RestoredTrack(FrameTrack):
    """A track whose arrivals have the time of lost samples put back."""

    losses: Sequence[Loss]

    @property
    def arrival_s(self) -> Floats:
        return _restored_s(super().arrival_s, self.losses)


def receive(sessions: Sequence[SessionScans], signal: Signal, store: FrameStore) -> Tracking:
    """Reduce each session on its own clock, then put them all on the first one's."""
    start_ns = sessions[0].session.start_ns
    parts: list[Tracking] = []
    blocks: list[Iterator[Frames]] = []
    spurs: list[Spur] = []
    first_track = 0
    for found in sessions:
        by_lnb = [assemble_tones(searches) for searches in found.tones]
        later_s = ((found.session.start_ns or 0) - (start_ns or 0)) / 1e9
        spurs += [_later(spur, later_s) for _, steady in by_lnb for spur in steady]
        tones = [(track, lnb) for lnb, (tracks, _) in enumerate(by_lnb) for track in tracks]
        if tones or any(scan.arcs for scan in found.scans):
            output = _assembled(found, signal, first_track)
            part = _receive_session(found, output, tones, signal, first_track)
            parts.append(_timed_from(part, start_ns))
            blocks.append(_blocks(output, later_s))
            first_track += len(part.tracks) + len(part.tone_tracks)
    if not parts:
        raise NoSignalError(_why_nothing(sessions, spurs, signal))
    scans = (scan for found in sessions for scan in found.scans)
    warn_if_unread([arc.broadcast for scan in scans for arc in scan.arcs])
    breaks_s = tuple(time_s for part in parts for time_s in part.frames.timing_breaks_s)
    count = sum(track.frames for part in parts for track in part.tracks)
    return Tracking(
        frames=store.table(
            chain.from_iterable(blocks), count, replace(parts[0].frames, timing_breaks_s=breaks_s)
        ),
        observables=Observables.join([part.observables for part in parts]),
        tracks=tuple(track for part in parts for track in part.tracks),
        inverted=any(part.inverted for part in parts),
        losses=tuple(loss for part in parts for loss in part.losses),
        notched_tones=max(scan.tones for found in sessions for scan in found.scans),
        tone_tracks=tuple(track for part in parts for track in part.tone_tracks),
        spurs=tuple(spurs),
        faults=tuple(fault for part in parts for fault in part.faults),
        records=tuple(record for part in parts for record in part.records),
    )


def describe_spurs(spurs: Sequence[Spur]) -> str:
    strongest = sorted(spurs, key=lambda spur: -spur.cn0_db_hz)[:LISTED_SPURS]
    places = ", ".join(f"{round(spur.offset_hz) / 1e3:+.3f}" for spur in strongest)
    more = f", and {len(spurs) - len(strongest)} more" if len(spurs) > len(strongest) else ""
    return f"Steady spurs, which are no satellites, lie at {places} kHz from the centre{more}."


def _searches(feed: Feed) -> list[ToneSearch]:
    recordings: dict[int, list[tuple[Span, Scan]]] = {}
    for span, scan in zip(feed.spans, feed.scans, strict=True):
        recordings.setdefault(id(span.recording), []).append((span, scan))
    searches = []
    for scanned in recordings.values():
        arcs = [arc for _, scan in scanned for arc in scan.arcs]
        searches += plan_searches(
            scanned[0][0].recording,
            list(dict.fromkeys(span.segment for span, _ in scanned)),
            has_frames=bool(arcs),
            inverted=sum(arc.frames.score.sum() * (1 if arc.inverted else -1) for arc in arcs) > 0,
            exhaustive=scanned[0][0].exhaustive,
        )
    return searches


def _assembled(found: SessionScans, signal: Signal, first_track: int) -> ReceiverOutput:
    start_ns = found.session.start_ns
    if not any(scan.arcs for scan in found.scans):
        return ReceiverOutput((), no_frames(signal.frame_s, start_ns), False, (), 0)
    output = assemble(found.spans, found.scans, signal, start_ns)
    tracks = (replace(track, number=first_track + track.number) for track in output.tracks)
    return replace(output, tracks=tuple(tracks))


def _blocks(output: ReceiverOutput, later_s: float) -> Iterator[Frames]:
    for block in frames_in_order(output.tracks, output.timing):
        yield replace(block, arrival_s=block.arrival_s + later_s)


def _receive_session(
    found: SessionScans,
    output: ReceiverOutput,
    tones: list[tuple[ToneTrack, int]],
    signal: Signal,
    first_track: int,
) -> Tracking:
    """All but the rows of its frames. Tracks of frames are numbered first, then those of tones."""
    session, tables = found.session, []
    readings, start_ns = _readings(output), session.start_ns or 0
    if output.tracks:
        restored = {
            str(track.number): _RestoredTrack(track.number, track.arcs, output.losses)
            for track in output.tracks
        }
        rows = reduce_tracks(restored, output.timing, signal)
        jitter_s = (each.jump_s for each in output.faults if isinstance(each, JitteredStamps))
        tables.append(with_broadcast(rows, readings, start_ns, max(jitter_s, default=0.0)))
    heard = session.tracks_heard(found.spans, found.scans, output.tracks)
    lnbs = {str(first_track + number): str(lnb) for number, lnb in enumerate(output.lnbs)}
    summaries = []
    tones = sorted(tones, key=lambda pair: pair[0].time_s[0])
    for number, (track, lnb) in enumerate(tones, first_track + len(output.tracks)):
        label = str(number)
        tables.append(_tone_observables(track, label, output.losses, session.start_ns))
        summaries.append(_tone_summary(track, label))
        for recording in session.holding(track.time_s):
            heard[recording].add(label)
        if len(found.tones) > 1:
            lnbs[label] = str(lnb)
    observables = Observables.join(tables)
    if lnbs:
        observables = replace(observables, lnb=np.array([lnbs[t] for t in observables.track]))
    return Tracking(
        frames=output.timing,
        observables=session.with_stamps(observables, heard, output.losses),
        tracks=tuple(_track_summary(track, readings) for track in output.tracks),
        inverted=output.inverted,
        losses=output.losses,
        notched_tones=output.tones,
        tone_tracks=tuple(summaries),
        faults=output.faults,
        records=whole_records(readings, start_ns),
    )


def _readings(output: ReceiverOutput) -> dict[str, Readings]:
    """What each track's frames agree on of their navigation records, with lost time put back."""
    heard = {}
    for track in output.tracks:
        if len(read := Readings.join([arc.broadcast.readings for arc in track.arcs])):
            read = replace(read, arrival_s=_restored_s(read.arrival_s, output.losses))
            heard[str(track.number)] = confirmed(read, not output.timing.timing_breaks_s)
    return heard


def _restored_s(time_s: Floats, losses: Sequence[Loss]) -> Floats:
    """Times in order, with those of lost samples put back."""
    losses = [loss for loss in losses if loss.time_s <= time_s[-1] and loss.until_s > time_s[0]]
    restored_s = time_s.copy() if losses else time_s
    for loss in losses:
        restored_s[slice(*time_s.searchsorted([loss.time_s, loss.until_s]))] += loss.lost_s
    return restored_s


def _tone_observables(
    track: ToneTrack, label: str, losses: Sequence[Loss], start_ns: int | None
) -> Observables:
    count = len(track.time_s)
    return Observables(
        time_ns=(start_ns or 0) + np.rint(1e9 * _restored_s(track.time_s, losses)).astype(np.int64),
        track=np.full(count, label),
        carrier_hz=np.full(count, track.carrier_hz),
        doppler_hz=track.doppler_hz,
        doppler_sigma_hz=track.doppler_sigma_hz,
        pseudorange_m=np.full(count, np.nan),
        pseudorange_sigma_m=np.full(count, np.nan),
        snr_db=np.full(count, np.nan),
        satellite=np.full(count, UNKNOWN_SATELLITE),
        dated=start_ns is not None,
        cn0_db_hz=track.cn0_db_hz,
    )


def _timed_from(part: Tracking, start_ns: int | None) -> Tracking:
    """A session's times in seconds, counted from an earlier start."""
    frames = part.frames
    later_s = ((frames.start_ns or 0) - (start_ns or 0)) / 1e9
    return replace(
        part,
        frames=replace(
            frames,
            start_ns=start_ns,
            timing_breaks_s=tuple(time_s + later_s for time_s in frames.timing_breaks_s),
        ),
        tracks=tuple(_later(track, later_s) for track in part.tracks),
        tone_tracks=tuple(_later(track, later_s) for track in part.tone_tracks),
        losses=tuple(
            replace(loss, time_s=loss.time_s + later_s, until_s=loss.until_s + later_s)
            for loss in part.losses
        ),
    )


def _later(heard: _Heard, later_s: float) -> _Heard:
    return replace(heard, begin_s=heard.begin_s + later_s, end_s=heard.end_s + later_s)


def _track_summary(track: FrameTrack, heard: dict[str, Readings]) -> TrackSummary:
    first, read = track.arcs[0], heard.get(str(track.number), NO_READINGS)
    return TrackSummary(
        track=str(track.number),
        begin_s=first.begin_s,
        end_s=track.arcs[-1].end_s,
        frames=len(track),
        carrier_hz=float(first.channel_hz + first.reference_hz),
        doppler_hz=float(np.median(track.doppler_hz)),
        snr_db=float(np.median(track.snr_db)),
        symbols=track.symbols,
        starlink_number=int(read.number.max()) if "number" in read.fields else None,
        broadcast=read.fields,
    )


def _tone_summary(track: ToneTrack, label: str) -> ToneSummary:
    return ToneSummary(
        track=label,
        begin_s=float(track.time_s[0]),
        end_s=float(track.time_s[-1]),
        tones=track.tones,
        carrier_hz=track.carrier_hz,
        doppler_hz=float(np.median(track.doppler_hz)),
        doppler_rate_hz_s=float(np.median(np.diff(track.doppler_hz) / np.diff(track.time_s))),
        doppler_sigma_hz=float(np.median(track.doppler_sigma_hz)),
        cn0_db_hz=float(np.median(track.cn0_db_hz)),
        locked_share=track.locked_share,
    )


def _why_nothing(sessions: Sequence[SessionScans], spurs: Sequence[Spur], signal: Signal) -> str:
    spans = [span for found in sessions for span in found.spans]
    scans = [scan for found in sessions for scan in found.scans]
    reasons = []
    try:
        assemble(spans, scans, signal, None)
    except NoSignalError as error:
        reasons.append(str(error))
    if any(searches for found in sessions for searches in found.tones):
        reasons.append(
            "No tone was found that chirps as a satellite's does. Tones are heard at a channel's"
            " midpoint, such as 11,325 MHz, and a minute can pass without one."
        )
    elif spans and signal is STARLINK:
        reasons.append(
            f"Tones were not sought: that takes {SHORTEST_TUNING_S:g} s at one tuning, in segments"
            f" of {1e3 * SHORTEST_SEGMENT_S:g} ms or more."
        )
    if spurs:
        reasons.append(describe_spurs(spurs))
    return " ".join(reasons)
