"""The job of going from recordings to observables: frames first, then tones."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

from pnt.base.arrays import Progress
from pnt.base.errors import InputError, file_errors
from pnt.base.output import all_or_none, check_not_input
from pnt.frontend.signal import Signal
from pnt.frontend.starlink import STARLINK
from pnt.io.captures import Capture, PathName, open_recordings
from pnt.io.frames_file import write_frames
from pnt.io.observables_file import write_observables
from pnt.io.records_file import write_records
from pnt.records.capture_options import CaptureOptions
from pnt.records.settings import BLIND

from .batch import Batch
from .tracking.records import Tracking as Tracking
from .tracking.scanning import track_recordings


@file_errors()
def track(
    captures: Capture | Sequence[Capture],
    *,
    signal: Signal | str | os.PathLike[str] | None = None,
    exhaustive: bool = False,
    output: str | os.PathLike[str] | None = None,
    frames_output: str | os.PathLike[str] | None = None,
    records_output: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[CaptureOptions],
) -> Tracking:
    """Find and measure the frames and tones in some captures, and reduce them to observables.

    `signal` is Starlink's unless it is one from `identify`, the path of one, or "blind", which
    learns it from the captures. `exhaustive` searches every sample for new signals. With `output`,
    the observables are written there, and a run that was interrupted resumes from the chunks that
    it left beside it. Chunks run on as many local `workers`, or on the Dask cluster at
    `scheduler`. The frames of several captures are timed from the earliest, and the observables say
    which start stamp timed each row. `records_output` takes the decoded navigation records.
    """
    recordings = open_recordings(captures, **options)
    inputs = [file for recording in recordings for file in recording.files]
    if signal != BLIND and isinstance(signal, str | os.PathLike):
        from pnt.io.signal_files import load_signal

        inputs.append(Path(signal))
        signal = load_signal(signal)
    outputs = output, frames_output, records_output
    _check_outputs([Path(path) for path in outputs if path is not None], inputs)
    if isinstance(signal, str | os.PathLike):
        from .tracking.blind_signal import learn_blindly

        signal, _ = learn_blindly(recordings, progress)
    folder = None if output is None else Path(output).with_name(f".{Path(output).name}.chunks")
    batch = Batch(workers, scheduler, folder)
    with batch.resumable():
        tracking = track_recordings(recordings, signal or STARLINK, batch, progress, exhaustive)
        _write(tracking, *outputs)
    return tracking


@all_or_none
def _write(
    tracking: Tracking,
    output: PathName | None,
    frames_output: PathName | None,
    records_output: PathName | None,
) -> None:
    if records_output is not None:
        write_records(tracking.records, tracking.observables.dated, Path(records_output))
    if frames_output is not None:
        write_frames(tracking.frames, frames_output)
    if output is not None:
        write_observables(tracking.observables, output)


def _check_outputs(outputs: list[Path], inputs: list[Path]) -> None:
    """Refuse now what could only fail after the work was done."""
    for path in outputs:
        check_not_input(path, inputs)
        if not path.name or (path.exists() and not path.is_file()):
            raise InputError(f"{path}: is not a regular file. Give a file name for the output.")
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError(f"{outputs[-1]}: is given for two of the outputs. Name two files.")
