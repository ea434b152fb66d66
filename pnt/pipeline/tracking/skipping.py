"""Among several inputs, a capture that cannot serve is left out with a warning."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from pnt.base.errors import InputError
from pnt.base.notices import silenced
from pnt.frontend.formats import opening
from pnt.frontend.formats.detection import locate
from pnt.frontend.recording import Recording
from pnt.frontend.signal import Signal
from pnt.frontend.starlink import STARLINK
from pnt.io.captures import Capture, open_recordings
from pnt.records.capture_options import CaptureOptions

if TYPE_CHECKING:
    from pnt.frontend.broadcast.reach import RecordReach

log = logging.getLogger(__name__)

#: The narrowest field of the navigation record, the number with its fixed bits, spans this.
LEAST_RECORD_RATE_HZ = 8e6


class UnreadableError(InputError):
    """The captures opened, and then none of their samples could be read."""


def warn_of_left_out(problems: Sequence[Exception | str]) -> None:
    """Each problem names its capture."""
    for problem in problems:
        log.warning("A capture is left out. %s", problem)


def each_capture(captures: Sequence[Capture]) -> list[Capture]:
    """With the captures that a folder holds in place of the folder, and a pair of files as one."""
    found: dict[object, Capture] = {}
    for number, capture in enumerate(captures):
        parts: dict[object, Capture] = {number: capture}
        if isinstance(capture, str | os.PathLike):
            with suppress(InputError, OSError):  # opening it will say why
                parts = {path.resolve(): path for path in locate(Path(os.path.expanduser(capture)))}  # noqa: PTH111
        found |= parts
    return list(found.values())


def open_dated(
    captures: Sequence[Capture], options: CaptureOptions
) -> tuple[list[Recording], list[InputError]]:
    """The recordings that open and have or may hold a date, and what is wrong with the rest."""
    problems = []
    try:
        recordings = open_recordings(captures, **options)
    except InputError:
        # Files under one --start are read end to end, so a missing one would misdate the rest.
        if options.get("start") is not None:
            raise
        tried = [(capture, _problem(capture, options)) for capture in each_capture(captures)]
        if not (problems := [problem for _, problem in tried if problem]):
            raise
        recordings = open_recordings([each for each, problem in tried if not problem], **options)
    kept = [each for each in recordings if each.start_ns is not None or may_hold(each, "time")]
    problems += [InputError(undated(each.name)) for each in recordings if each not in kept]
    return kept, problems


def may_hold(recording: Recording, field: str) -> bool:
    """Whether any of a recording's tunings can give a field of the navigation record."""
    centers_hz = {segment.center_hz for segment in recording.segments}
    reaches = (reach_of(center_hz, recording.rate_hz) for center_hz in centers_hz)
    return any(field in reach.names for reach in reaches if reach)


def reach_of(center_hz: float | None, rate_hz: float) -> RecordReach | None:
    """What a tuning can give of the navigation record, on the channel that it hears most of."""
    if center_hz is None or rate_hz < LEAST_RECORD_RATE_HZ:
        return None
    from pnt.frontend.broadcast.reach import record_reach  # narrow captures need no compiler

    nearest_hz = min(STARLINK.channels_hz, key=lambda channel_hz: abs(channel_hz - center_hz))
    return record_reach(center_hz - nearest_hz, rate_hz)


def in_band(
    recordings: Sequence[Recording], signal: Signal
) -> tuple[list[Recording], list[InputError]]:
    """The recordings that are ever tuned to the signal, and what is wrong with the rest."""
    from pnt.frontend.receiver.tracking.chunks import (
        make_chunks,
    )  # observables alone need no receiver

    kept, problems = [], []
    for recording in recordings:
        tunings = {segment.center_hz: segment for segment in recording.segments}
        try:
            make_chunks(replace(recording, segments=tuple(tunings.values())), signal)
        except InputError as problem:
            problems.append(problem)
        else:
            kept.append(recording)
    return kept, problems


def undated(name: str) -> str:
    return (
        f"{name}: has no start time, and a fix needs one to find the satellites. Give the time of"
        " the first sample with --start, such as --start 2026-05-05T01:05:12Z."
    )


def _problem(capture: Capture, options: CaptureOptions) -> InputError | None:
    try:
        with silenced(opening.log):
            open_recordings([capture], **options)
    except InputError as error:
        return error
    return None
