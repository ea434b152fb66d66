"""From recordings to frames and observables."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from ..base.arrays import Progress
from ..base.errors import InputError, NoSignalError, file_errors
from ..base.output import check_not_input
from ..base.utc import format_utc
from ..frontend.frames import Frames
from ..frontend.receiver.chunks import Chunk, make_chunks, scan_chunk
from ..frontend.receiver.losses import Loss
from ..frontend.receiver.reception import assemble
from ..frontend.receiver.scanning import Scan
from ..frontend.receiver.span import Span
from ..frontend.recording import Recording
from ..frontend.signal import Signal
from ..frontend.starlink import STARLINK
from ..io.captures import Capture, open_recordings
from ..io.checkpoints import Checkpoints
from ..io.frames_file import write_frames
from ..io.observables_file import write_observables
from ..parallel.executor import open_executor
from ..records.capture_options import CaptureOptions
from ..records.observables import Observables
from .stages.reduction import reduce_frames

log = logging.getLogger(__name__)

STAGE = "Tracking"
#: More losses than this are counted, not listed.
LISTED_LOSSES = 5
#: No frame timing can be predicted across a longer silence.
MAX_PAUSE_NS = 300 * 10**9


@dataclass(frozen=True)
class TrackSummary:
    """One track at a glance. Times are from the first sample, and the rest are medians."""

    track: str
    begin_s: float
    end_s: float
    frames: int
    carrier_hz: float
    doppler_hz: float
    snr_db: float
    symbols: tuple[str, ...]  #: which of sync, pilots and payload were measured


@dataclass(frozen=True, eq=False)
class Tracking:
    """What the receiver heard, and what it noticed of the radio."""

    frames: Frames  #: timed as they lie in the recording
    observables: Observables  #: with the time of any lost samples put back
    tracks: tuple[TrackSummary, ...]
    inverted: bool  #: whether the spectrum had to be mirrored
    losses: tuple[Loss, ...]
    notched_tones: int  #: the most at any time, counting a DC spike

    def to_json(self) -> dict[str, Any]:
        start_ns = self.frames.start_ns
        return {
            "start_utc": None if start_ns is None else format_utc(start_ns),
            "frames": len(self.frames),
            "observables": len(self.observables),
            "tracks": [{**vars(track), "symbols": list(track.symbols)} for track in self.tracks],
            "inverted": self.inverted,
            "lost_samples": [
                {"time_s": loss.time_s, "lost_s": loss.lost_s, "tracks": loss.tracks}
                for loss in self.losses
            ],
            "notched_tones": self.notched_tones,
        }


@file_errors()
def track(
    captures: Capture | Sequence[Capture],
    *,
    signal: Signal | str | os.PathLike[str] | None = None,
    exhaustive: bool = False,
    output: str | os.PathLike[str] | None = None,
    frames_output: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[CaptureOptions],
) -> Tracking:
    """Find and measure every frame in some captures, and reduce them to observables.

    `signal` is Starlink's unless it is one from `identify`, or the path of one. `exhaustive`
    searches every sample for new signals. With `output`, the observables are written there, and a
    run that was interrupted resumes from the chunks that it left beside it. Chunks run on `workers`
    threads, or on the Dask cluster at `scheduler`. The frames of several captures are timed from
    the earliest, and the observables say which start stamp timed each row.
    """
    recordings = open_recordings(captures, **options)
    inputs = [file for recording in recordings for file in recording.files]
    if isinstance(signal, str | os.PathLike):
        from ..io.signal_files import load_signal

        inputs.append(Path(signal))
        signal = load_signal(signal)
    signal = signal or STARLINK
    _check_outputs([Path(path) for path in (output, frames_output) if path is not None], inputs)

    sessions = _sessions(recordings)
    plans = [_plan(session, signal, exhaustive) for session in sessions]
    chunks = [chunk for plan in plans for chunk in plan]
    checkpoints = None
    if output is not None and len(chunks) > 1:
        checkpoints = Checkpoints(Path(output).with_name(f".{Path(output).name}.chunks"))
    scans = _scan(chunks, checkpoints, workers, scheduler, progress)
    try:
        tracking = _receive(sessions, plans, scans, signal)
    except NoSignalError:
        if checkpoints:
            checkpoints.clear()
        raise
    if len(recordings) == 1:
        tracking = replace(tracking, observables=replace(tracking.observables, capture=None))
    _warn_of_faults(tracking)
    if frames_output is not None:
        write_frames(tracking.frames, frames_output)
    if output is not None:
        write_observables(tracking.observables, output)
    if checkpoints:
        checkpoints.clear()
    return tracking


def _check_outputs(outputs: list[Path], inputs: list[Path]) -> None:
    """Refuse now what could only fail after the work was done."""
    for path in outputs:
        check_not_input(path, inputs)
        if not path.name or (path.exists() and not path.is_file()):
            raise InputError(f"{path}: is not a regular file. Give a file name for the output.")
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError(f"{outputs[0]}: is given for both observables and frames. Name two files.")


@dataclass(frozen=True, eq=False)
class _Session:
    """Recordings, in order of time, that follow each other closely enough to share tracks.

    Float seconds step by 2 ns after three months, which is 0.6 m. So each session is timed from its
    own first sample, and sessions meet only as whole nanoseconds.
    """

    recordings: tuple[Recording, ...]
    first_number: int  #: how many recordings came in earlier sessions

    @property
    def start_ns(self) -> int | None:
        return self.recordings[0].start_ns

    @property
    def delays_s(self) -> list[float]:
        """From the session's first sample to each recording's."""
        return [((each.start_ns or 0) - (self.start_ns or 0)) / 1e9 for each in self.recordings]

    def tracks_heard(
        self, spans: Sequence[Span], scans: Sequence[Scan], frames: Frames
    ) -> list[set[str]]:
        """The labels of the tracks that have frames in each recording."""
        numbers = {_identity(each): number for number, each in enumerate(self.recordings)}
        heard: list[set[str]] = [set() for _ in self.recordings]
        for span, scan in zip(spans, scans, strict=True):
            for arc in scan.arcs:
                # Stitching copies arrival times unchanged, so one frame identifies an arc's track.
                first_s = arc.frames.arrival_s[0]
                rows = slice(*frames.arrival_s.searchsorted([first_s, np.nextafter(first_s, 1e99)]))
                heard[numbers[_identity(span.recording)]].update(map(str, frames.track[rows]))
        return heard

    def with_stamps(
        self, observables: Observables, heard: list[set[str]], losses: Sequence[Loss]
    ) -> Observables:
        """The session's observables, with the start stamp that timed each row, and its accuracy."""
        groups = self._stamp_groups(heard)
        group_of = {label: groups[n] for n, labels in enumerate(heard) for label in labels}
        row_groups = np.array([group_of[label] for label in observables.track.tolist()])
        stated_s = np.array([each.start_sigma_s for each in self.recordings], np.float64)
        worst_s = np.zeros(len(groups))
        for group, sigma_s in zip(groups, stated_s, strict=True):
            worst_s[group] = np.max([worst_s[group], sigma_s])  # NaN if any is unstated
        time_sigma_s = worst_s[row_groups]
        time_s = (observables.time_ns - (self.start_ns or 0)) / 1e9
        for loss in losses:  # whole frames that went missing cannot be counted
            time_sigma_s[(time_s >= loss.time_s) & (time_s < loss.until_s)] = np.nan
        return replace(
            observables,
            capture=np.array([str(self.first_number + group) for group in row_groups]),
            time_sigma_s=None if np.isnan(time_sigma_s).all() else time_sigma_s,
        )

    def _stamp_groups(self, heard: list[set[str]]) -> list[int]:
        """For each recording, the first one that a chain of tracks or joints ties it to."""
        groups = list(range(len(self.recordings)))
        for later, recording in enumerate(self.recordings):
            for earlier, other in enumerate(self.recordings[:later]):
                if heard[earlier] & heard[later] or _is_one_timeline(other, recording):
                    kept, dropped = sorted((groups[earlier], groups[later]))
                    groups = [kept if group == dropped else group for group in groups]
        return groups


def _sessions(recordings: Sequence[Recording]) -> list[_Session]:
    """The recordings as sessions, in order of time."""
    if not recordings:
        raise InputError("There is no capture to track. Give at least one.")
    undated = [recording.name for recording in recordings if recording.start_ns is None]
    if undated and len(recordings) > 1:
        raise InputError(
            f"{undated[0]}: has no start time, so it cannot be placed among the other captures."
            " Track it alone, with --start if you know it."
        )
    ordered = sorted(recordings, key=lambda recording: recording.start_ns or 0)
    firsts, end_ns = [0], _end_ns(ordered[0])
    for number, recording in enumerate(ordered):
        if (recording.start_ns or 0) - end_ns > MAX_PAUSE_NS:
            firsts.append(number)
        end_ns = max(end_ns, _end_ns(recording))
    ends = [*firsts[1:], len(ordered)]
    return [_Session(tuple(ordered[a:b]), a) for a, b in zip(firsts, ends, strict=True)]


def _end_ns(recording: Recording) -> int:
    return (recording.start_ns or 0) + (round(recording.span_s * 1e9) if recording.segments else 0)


def _identity(recording: Recording) -> tuple[int, int | None]:
    """What a span's copy of a recording, which has no segments, has in common with it."""
    return id(recording.source), recording.start_ns


def _is_one_timeline(earlier: Recording, later: Recording) -> bool:
    """Whether they are channels of one file, or one starts on the sample after the other's last."""
    if earlier.files and (earlier.files, earlier.start_ns) == (later.files, later.start_ns):
        return True
    return abs((later.start_ns or 0) - _end_ns(earlier)) <= max(1e9 / earlier.rate_hz / 2, 1)


def _plan(session: _Session, signal: Signal, exhaustive: bool) -> list[Chunk]:
    """The chunks of a session's recordings, timed from its first sample."""
    return [
        chunk
        for recording, delay_s in zip(session.recordings, session.delays_s, strict=True)
        for chunk in make_chunks(recording, signal, delay_s=delay_s, exhaustive=exhaustive)
    ]


def _scan(
    chunks: list[Chunk],
    checkpoints: Checkpoints | None,
    workers: int | None,
    scheduler: str | None,
    progress: Progress | None,
) -> list[Scan]:
    """Every span's scan, in order, running only the chunks that are not already done."""
    report = progress or (lambda stage, fraction: None)
    results = [checkpoints.load(chunk) if checkpoints else None for chunk in chunks]
    waiting = [number for number, scans in enumerate(results) if scans is None]
    if done := len(chunks) - len(waiting):
        log.warning("Resuming an interrupted run: %d of %d chunks were done.", done, len(chunks))
    report(STAGE, done / max(len(chunks), 1))
    with open_executor(workers=workers, scheduler=scheduler) as executor:
        for index, scans in executor.run(scan_chunk, [chunks[number] for number in waiting]):
            results[waiting[index]] = scans
            if checkpoints:
                checkpoints.save(chunks[waiting[index]], scans)
            done += 1
            report(STAGE, done / len(chunks))
    return [scan for scans in results for scan in scans or ()]


def _receive(
    sessions: list[_Session], plans: list[list[Chunk]], scans: list[Scan], signal: Signal
) -> Tracking:
    """Reduce each session on its own clock, then put them all on the first one's."""
    remaining, start_ns = iter(scans), sessions[0].start_ns
    parts: list[Tracking] = []
    for session, plan in zip(sessions, plans, strict=True):
        spans = [span for chunk in plan for span in chunk.spans]
        found = list(islice(remaining, len(spans)))
        if any(scan.arcs for scan in found):
            first_track = sum(len(part.tracks) for part in parts)
            part = _receive_session(session, spans, found, signal, first_track)
            parts.append(_timed_from(part, start_ns))
    if not parts:  # this raises, with the reason
        assemble([s for plan in plans for chunk in plan for s in chunk.spans], scans, signal, None)
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(part.frames, name) for part in parts])
        for name, value in vars(parts[0].frames).items()
        if isinstance(value, np.ndarray)
    }
    return Tracking(
        frames=replace(parts[0].frames, **columns),
        observables=Observables.join([part.observables for part in parts]),
        tracks=tuple(track for part in parts for track in part.tracks),
        inverted=any(part.inverted for part in parts),
        losses=tuple(loss for part in parts for loss in part.losses),
        notched_tones=max(scan.tones for scan in scans),
    )


def _receive_session(
    session: _Session, spans: list[Span], scans: list[Scan], signal: Signal, first_track: int
) -> Tracking:
    reception = assemble(spans, scans, signal, session.start_ns)
    frames = replace(reception.frames, track=reception.frames.track + first_track)
    restored_s = frames.arrival_s.copy()
    for loss in reception.losses:
        restored_s[slice(*frames.arrival_s.searchsorted([loss.time_s, loss.until_s]))] += (
            loss.lost_s
        )
    observables = reduce_frames(replace(frames, arrival_s=restored_s), signal)
    heard = session.tracks_heard(spans, scans, frames)
    return Tracking(
        frames=frames,
        observables=session.with_stamps(observables, heard, reception.losses),
        tracks=tuple(map(_track_summary, frames.by_track(), reception.symbols)),
        inverted=reception.inverted,
        losses=reception.losses,
        notched_tones=reception.tones,
    )


def _timed_from(part: Tracking, start_ns: int | None) -> Tracking:
    """A session's times in seconds, counted from an earlier start."""
    later_s = ((part.frames.start_ns or 0) - (start_ns or 0)) / 1e9
    return replace(
        part,
        frames=replace(part.frames, arrival_s=part.frames.arrival_s + later_s, start_ns=start_ns),
        tracks=tuple(
            replace(track, begin_s=track.begin_s + later_s, end_s=track.end_s + later_s)
            for track in part.tracks
        ),
        losses=tuple(
            replace(loss, time_s=loss.time_s + later_s, until_s=loss.until_s + later_s)
            for loss in part.losses
        ),
    )


def _track_summary(frames: Frames, symbols: tuple[str, ...]) -> TrackSummary:
    return TrackSummary(
        track=str(frames.track[0]),
        begin_s=float(frames.arrival_s[0]),
        end_s=float(frames.arrival_s[-1]),
        frames=len(frames),
        carrier_hz=float(frames.carrier_hz[0]),
        doppler_hz=float(np.median(frames.doppler_hz)),
        snr_db=float(np.median(frames.snr_db)),
        symbols=symbols,
    )


def _warn_of_faults(tracking: Tracking) -> None:
    if tracking.inverted:
        log.warning("The spectrum is inverted (I and Q are swapped). It was mirrored to track it.")
    losses, frame_s = tracking.losses, tracking.frames.frame_s
    for loss in losses[:LISTED_LOSSES]:
        log.warning(
            "Samples were lost %.3f s into the recording: %d tracks jumped together. The gap was"
            " %.3f us, plus any number of %.0f us frames. The first part is put back in the"
            " observables' times; the frames cannot be counted.",
            *(loss.time_s, loss.tracks, 1e6 * loss.lost_s, 1e6 * frame_s),
        )
    if len(losses) > LISTED_LOSSES:
        log.warning("Samples were lost %d times in all. Record at a lower rate.", len(losses))
