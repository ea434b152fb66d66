"""Scanning recordings chunk by chunk: frames first, then tones."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import TypeVar

from threadpoolctl import threadpool_limits

from pnt.base.arrays import Progress
from pnt.base.errors import NoSignalError
from pnt.frontend.formats.samples.sources import is_in_plain_files
from pnt.frontend.receiver.tones.chunks import ToneSearch, scan_tone_chunk
from pnt.frontend.receiver.tones.following import ToneScan
from pnt.frontend.receiver.tones.reception import shows_a_chirp
from pnt.frontend.receiver.tracking.chunks import Chunk, make_chunks, scan_chunk
from pnt.frontend.receiver.tracking.frame_store import FrameStore
from pnt.frontend.receiver.tracking.schedule import SHORT_SPAN_S
from pnt.frontend.recording import Recording
from pnt.frontend.signal import Signal
from pnt.frontend.starlink import STARLINK
from pnt.io.checkpoints import Checkpoints
from pnt.pipeline.batch import Batch

from .chunk_runs import ChunkRunner
from .faults import warn_of_faults
from .receiving import SessionScans, receive
from .records import Tracking
from .sessions import Session, split_into_sessions
from .signal_view import rows_in
from .skipping import UnreadableError, warn_of_left_out

log = logging.getLogger(__name__)

STAGE, LOOKING_STAGE, TONE_STAGE = "Tracking", "Looking for tones", "Following tones"
#: Tracking this many bursts takes longer than starting a process for them.
BURSTS_PER_PROCESS = 120

_Found = TypeVar("_Found")


def track_recordings(
    recordings: Sequence[Recording],
    signal: Signal,
    batch: Batch,
    progress: Progress | None,
    exhaustive: bool = False,
) -> Tracking:
    """The work of `track`. Frames go to a temporary file as each chunk is done."""
    sessions = split_into_sessions(recordings)
    plans = [_plan(session, signal, exhaustive) for session in sessions]
    checkpoints = Checkpoints(batch.chunks_folder) if batch.chunks_folder else None
    # On the receiver's small matrices, BLAS's own threads only wait for each other.
    with closing(FrameStore(batch.scratch_folder)) as store, threadpool_limits(1, "blas"):
        with batch.executor(_processes_worth_starting(recordings, plans)) as executor:
            progress = progress or (lambda stage, fraction: None)
            runner = ChunkRunner(executor, checkpoints, store, progress, batch.skips)
            found = _with_frames(sessions, plans, runner)
            if signal is STARLINK:  # a description of another signal says nothing of tones
                found = _with_tones(found, runner)
        readable = [each for each in recordings if each.name not in runner.failures]
        try:
            tracking = receive(found, signal, store)
        except NoSignalError as error:
            from .blind_signal import blind_suggestion

            if signal is STARLINK and readable and (suggestion := blind_suggestion(readable)):
                raise NoSignalError(f"{error} {suggestion}") from None
            raise
    if len(recordings) == 1:
        tracking = replace(tracking, observables=replace(tracking.observables, capture=None))
    elif batch.skips:
        silent = [each for each in readable if not rows_in(each, tracking.observables, signal)]
        warn_of_left_out([f"{each.name}: no signal was found in it." for each in silent])
    warn_of_faults(tracking)
    _warn_of_rising_tones(tracking)
    return tracking


def _plan(session: Session, signal: Signal, exhaustive: bool) -> list[Chunk]:
    """The chunks of a session's recordings, timed from its first sample."""
    return [
        chunk
        for recording, delay_s in zip(session.recordings, session.delays_s, strict=True)
        for chunk in make_chunks(recording, signal, delay_s=delay_s, exhaustive=exhaustive)
    ]


def _processes_worth_starting(recordings: Sequence[Recording], plans: list[list[Chunk]]) -> int:
    """Long spans are spent in kernels, which threads share well. Bursts are spent in Python."""
    if not all(is_in_plain_files(recording.source) for recording in recordings):
        return 0  # each process would need a copy of the samples
    spans = [span for plan in plans for chunk in plan for span in chunk.spans]
    return sum(span.end_s - span.begin_s <= SHORT_SPAN_S for span in spans) // BURSTS_PER_PROCESS


def _with_frames(
    sessions: list[Session], plans: list[list[Chunk]], runner: ChunkRunner
) -> list[SessionScans]:
    scanned = runner.run(STAGE, scan_chunk, plans)
    if runner.failures and not any(scanned):
        raise UnreadableError(str(next(iter(runner.failures.values()))))
    return [
        SessionScans(session, [span for chunk, _ in done for span in chunk.spans], _scans(done))
        for session, done in zip(sessions, scanned, strict=True)
    ]


def _scans(done: Sequence[tuple[object, list[_Found]]]) -> list[_Found]:
    return [scan for _, scans in done for scan in scans]


def _with_tones(sessions: list[SessionScans], runner: ChunkRunner) -> list[SessionScans]:
    """Follow tones in each band where they are likely, or where a few looks have shown one."""
    planned = [found.tone_searches() for found in sessions]
    searches = [search for lnbs in planned for each in lnbs for search in each]
    doubtful = [search for search in searches if not search.is_likely]
    looks = runner.run(LOOKING_STAGE, scan_tone_chunk, [search.looks() for search in doubtful])
    scans: dict[ToneSearch, list[ToneScan]] = dict(zip(doubtful, map(_scans, looks), strict=True))
    wanted = [search for search in searches if search.is_likely or shows_a_chirp(scans[search])]
    whole = runner.run(TONE_STAGE, scan_tone_chunk, [search.chunks() for search in wanted])
    scans.update(zip(wanted, map(_scans, whole), strict=True))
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
