"""From recordings to frames and observables."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from .captures import Capture, CaptureOptions, open_recordings
from .checkpoints import Checkpoints
from .ephem.utc import format_utc
from .errors import InputError, public_errors
from .executor import open_executor
from .frames_file import write_frames
from .frontend.arrays import Progress
from .frontend.errors import NoSignalError
from .frontend.frames import Frames
from .frontend.receiver.chunks import Chunk, make_chunks, scan_chunk
from .frontend.receiver.losses import Loss
from .frontend.receiver.reception import Reception, assemble
from .frontend.receiver.scanning import Scan
from .frontend.recording import Recording
from .frontend.signal import Signal
from .frontend.starlink import STARLINK
from .observables import Observables
from .observables_file import write_observables
from .output import check_not_input
from .reduction import reduce_frames

log = logging.getLogger(__name__)

STAGE = "Tracking"
#: More losses than this are counted, not listed.
LISTED_LOSSES = 5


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


@public_errors()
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
    threads, or on the Dask cluster at `scheduler`. Several captures share the first one's timeline.
    """
    recordings = open_recordings(captures, **options)
    inputs = [file for recording in recordings for file in recording.files]
    if isinstance(signal, str | os.PathLike):
        from .identification import load_signal

        inputs.append(Path(signal))
        signal = load_signal(signal)
    signal = signal or STARLINK
    _check_outputs([Path(path) for path in (output, frames_output) if path is not None], inputs)

    start_ns, chunks = _plan(recordings, signal, exhaustive)
    checkpoints = None
    if output is not None and len(chunks) > 1:
        checkpoints = Checkpoints(Path(output).with_name(f".{Path(output).name}.chunks"))
    scans = _scan(chunks, checkpoints, workers, scheduler, progress)
    try:
        spans = [span for chunk in chunks for span in chunk.spans]
        tracking = _summarise(assemble(spans, scans, signal, start_ns), signal)
    except NoSignalError:
        if checkpoints:
            checkpoints.clear()
        raise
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


def _plan(
    recordings: list[Recording], signal: Signal, exhaustive: bool
) -> tuple[int | None, list[Chunk]]:
    """The time of the earliest sample, and the chunks of all the recordings counted from it."""
    if not recordings:
        raise InputError("There is no capture to track. Give at least one.")
    undated = [recording.name for recording in recordings if recording.start_ns is None]
    if undated and len(recordings) > 1:
        raise InputError(
            f"{undated[0]}: has no start time, so it cannot be placed among the other captures."
            " Track it alone, with --start if you know it."
        )
    start_ns = min(recording.start_ns or 0 for recording in recordings)
    chunks = []
    for recording in recordings:
        delay_s = ((recording.start_ns or 0) - start_ns) / 1e9
        chunks += make_chunks(recording, signal, delay_s=delay_s, exhaustive=exhaustive)
    return None if undated else start_ns, chunks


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


def _summarise(reception: Reception, signal: Signal) -> Tracking:
    frames = reception.frames
    restored_s = frames.arrival_s.copy()
    for loss in reception.losses:
        restored_s[slice(*frames.arrival_s.searchsorted([loss.time_s, loss.until_s]))] += (
            loss.lost_s
        )
    if reception.inverted:
        log.warning("The spectrum is inverted (I and Q are swapped). It was mirrored to track it.")
    _warn_of_losses(reception.losses, frames.frame_s)
    return Tracking(
        frames=frames,
        observables=reduce_frames(replace(frames, arrival_s=restored_s), signal),
        tracks=tuple(map(_track_summary, frames.by_track(), reception.symbols)),
        inverted=reception.inverted,
        losses=reception.losses,
        notched_tones=reception.tones,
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


def _warn_of_losses(losses: tuple[Loss, ...], frame_s: float) -> None:
    for loss in losses[:LISTED_LOSSES]:
        log.warning(
            "Samples were lost %.3f s into the recording: %d tracks jumped together. The gap was"
            " %.3f us, plus any number of %.0f us frames. The first part is put back in the"
            " observables' times; the frames cannot be counted.",
            *(loss.time_s, loss.tracks, 1e6 * loss.lost_s, 1e6 * frame_s),
        )
    if len(losses) > LISTED_LOSSES:
        log.warning("Samples were lost %d times in all. Record at a lower rate.", len(losses))
