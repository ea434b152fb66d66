"""The job of going from recordings to observables: frames first, then tones."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import TypeVar, Unpack

from ..base.arrays import Progress
from ..base.errors import InputError, NoSignalError, file_errors
from ..base.output import check_not_input
from ..frontend.receiver.chunks import Chunk, make_chunks, scan_chunk
from ..frontend.receiver.tones.chunks import ToneChunk, ToneSearch, scan_tone_chunk
from ..frontend.receiver.tones.following import ToneScan
from ..frontend.receiver.tones.reception import shows_a_chirp
from ..frontend.signal import Signal
from ..frontend.starlink import STARLINK
from ..io.captures import Capture, open_recordings
from ..io.checkpoints import Checkpoints
from ..io.frames_file import write_frames
from ..io.observables_file import write_observables
from ..parallel.executor import Executor, open_executor
from ..records.capture_options import CaptureOptions
from ..records.settings import BLIND
from .faults import warn_of_faults
from .receiving import SessionScans, receive
from .sessions import Session, split_into_sessions
from .tracking_records import Tracking as Tracking

log = logging.getLogger(__name__)

STAGE, LOOKING_STAGE, TONE_STAGE = "Tracking", "Looking for tones", "Following tones"

_Job = TypeVar("_Job", Chunk, ToneChunk)
_Found = TypeVar("_Found")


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
    """Find and measure the frames and tones in some captures, and reduce them to observables.

    `signal` is Starlink's unless it is one from `identify`, the path of one, or "blind", which
    learns it from the captures. `exhaustive` searches every sample for new signals. With `output`,
    the observables are written there, and a run that was interrupted resumes from the chunks that
    it left beside it. Chunks run on `workers` threads, or on the Dask cluster at `scheduler`. The
    frames of several captures are timed from the earliest, and the observables say which start
    stamp timed each row.
    """
    recordings = open_recordings(captures, **options)
    inputs = [file for recording in recordings for file in recording.files]
    if signal != BLIND and isinstance(signal, str | os.PathLike):
        from ..io.signal_files import load_signal

        inputs.append(Path(signal))
        signal = load_signal(signal)
    _check_outputs([Path(path) for path in (output, frames_output) if path is not None], inputs)
    if isinstance(signal, str | os.PathLike):
        from .blind_signal import learn_blindly

        signal, _ = learn_blindly(recordings, progress)
    signal = signal or STARLINK

    sessions = split_into_sessions(recordings)
    plans = [_plan(session, signal, exhaustive) for session in sessions]
    checkpoints = None
    if output is not None:
        checkpoints = Checkpoints(Path(output).with_name(f".{Path(output).name}.chunks"))
    with open_executor(workers=workers, scheduler=scheduler) as executor:
        runner = _Runner(executor, checkpoints, progress or (lambda stage, fraction: None))
        found = [
            SessionScans(session, [span for chunk in plan for span in chunk.spans], scans)
            for session, plan, scans in zip(
                sessions, plans, runner.run(STAGE, scan_chunk, plans), strict=True
            )
        ]
        if signal is STARLINK:  # a description of another signal says nothing of tones
            found = _with_tones(found, runner)
    try:
        tracking = receive(found, signal)
    except NoSignalError as error:
        from .blind_signal import blind_suggestion

        if checkpoints:
            checkpoints.clear()
        if signal is STARLINK and (suggestion := blind_suggestion(recordings)):
            raise NoSignalError(f"{error} {suggestion}") from None
        raise
    if len(recordings) == 1:
        tracking = replace(tracking, observables=replace(tracking.observables, capture=None))
    warn_of_faults(tracking)
    _warn_of_rising_tones(tracking)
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


def _plan(session: Session, signal: Signal, exhaustive: bool) -> list[Chunk]:
    """The chunks of a session's recordings, timed from its first sample."""
    return [
        chunk
        for recording, delay_s in zip(session.recordings, session.delays_s, strict=True)
        for chunk in make_chunks(recording, signal, delay_s=delay_s, exhaustive=exhaustive)
    ]


@dataclass(frozen=True)
class _Runner:
    executor: Executor
    checkpoints: Checkpoints | None
    progress: Progress

    def run(
        self, stage: str, task: Callable[[_Job], list[_Found]], plans: Sequence[Sequence[_Job]]
    ) -> list[list[_Found]]:
        """For each plan, its spans' scans. Only the chunks that are not already done are run."""
        chunks = [chunk for plan in plans for chunk in plan]
        checkpoints = self.checkpoints if len(chunks) > 1 else None
        results = [checkpoints.load(chunk) if checkpoints else None for chunk in chunks]
        waiting = [number for number, scans in enumerate(results) if scans is None]
        if done := len(chunks) - len(waiting):
            log.warning(
                "Resuming an interrupted run: %d of %d chunks were done (%s).",
                *(done, len(chunks), stage.lower()),
            )
        if chunks:
            self.progress(stage, done / len(chunks))
        for index, scans in self.executor.run(task, [chunks[number] for number in waiting]):
            results[waiting[index]] = scans
            if checkpoints:
                checkpoints.save(chunks[waiting[index]], scans)
            done += 1
            self.progress(stage, done / len(chunks))
        remaining = iter(results)
        return [
            [s for scans in islice(remaining, len(plan)) for s in scans or ()] for plan in plans
        ]


def _with_tones(sessions: list[SessionScans], runner: _Runner) -> list[SessionScans]:
    """Follow tones in each band where they are likely, or where a few looks have shown one."""
    planned = [found.tone_searches() for found in sessions]
    searches = [search for lnbs in planned for each in lnbs for search in each]
    doubtful = [search for search in searches if not search.is_likely]
    looks = runner.run(LOOKING_STAGE, scan_tone_chunk, [search.looks() for search in doubtful])
    scans: dict[ToneSearch, list[ToneScan]] = dict(zip(doubtful, looks, strict=True))
    wanted = [search for search in searches if search.is_likely or shows_a_chirp(scans[search])]
    whole = runner.run(TONE_STAGE, scan_tone_chunk, [search.chunks() for search in wanted])
    scans.update(zip(wanted, whole, strict=True))
    return [
        replace(found, tones=[[(search, scans[search]) for search in each] for each in lnbs])
        for found, lnbs in zip(sessions, planned, strict=True)
    ]


def _warn_of_rising_tones(tracking: Tracking) -> None:
    """A tone is its own mirror image, so only the way in which it chirps can hint at inversion."""
    rising = sum(track.doppler_rate_hz_s > 0 for track in tracking.tone_tracks)
    if rising > len(tracking.tone_tracks) / 2:
        log.warning(
            "%d of %d tones rise in frequency, and a satellite's Doppler falls. The spectrum is"
            " probably inverted: swap I and Q, or change the sign of doppler_hz.",
            *(rising, len(tracking.tone_tracks)),
        )
