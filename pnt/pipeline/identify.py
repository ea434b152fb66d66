"""Identifying a signal blindly, and comparing it with Starlink's."""

from __future__ import annotations

import os
from collections.abc import Sequence
from numbers import Real
from pathlib import Path

from pnt.base.arrays import Progress
from pnt.base.errors import InputError
from pnt.base.notices import collected_warnings
from pnt.frontend import signal_file
from pnt.frontend.blind import procedure
from pnt.frontend.starlink import STARLINK
from pnt.io.captures import Capture, PathName, open_recordings
from pnt.io.signal_files import check_output
from pnt.records.capture_options import CaptureOptions
from pnt.records.identification import Identification

from .tracking.signal_differences import agreeing_sss_values, differences


def learn_signal(
    captures: Capture | Sequence[Capture],
    bandwidth_hint_hz: float | None,
    sequences: bool,
    output: PathName | None,
    progress: Progress | None,
    options: CaptureOptions,
) -> Identification:
    """The arguments are those of `identify`. `output` is only checked, before the long work."""
    hint_hz = _checked_hint(bandwidth_hint_hz)
    with collected_warnings() as warnings:
        recordings = tuple(open_recordings(captures, **options))
        if not recordings:
            raise InputError("No capture was given.")
        if output is not None:
            check_output(Path(output), recordings)
        found = procedure.identify(recordings, hint_hz, progress)
    return Identification(
        findings=found,
        differences=differences(found, STARLINK),
        recordings=recordings,
        given=_paths(captures),
        capture=options,
        bandwidth_hint_hz=hint_hz,
        sequences=sequences,
        warnings=tuple(warnings),
        sss_agreeing=agreeing_sss_values(found, STARLINK),
    )


def _paths(captures: Capture | Sequence[Capture]) -> tuple[str, ...]:
    several = captures if isinstance(captures, list | tuple) else [captures]
    paths = tuple(str(each) for each in several if isinstance(each, str | os.PathLike))
    return paths if len(paths) == len(several) else ()


def _checked_hint(hz: float | None) -> float | None:
    low_hz, high_hz = signal_file.BANDWIDTH_RANGE_HZ
    if hz is not None and not (isinstance(hz, Real) and low_hz <= hz <= high_hz):
        raise InputError(
            f"--bandwidth-hint is {hz!r}. Give the channel's width in hertz, such as 240e6, between"
            f" {low_hz:g} and {high_hz:g}."
        )
    return None if hz is None else float(hz)
