"""`identify`: the pipeline's job, and its folder if one is asked for."""

from collections.abc import Sequence
from typing import Unpack

from pnt.base.arrays import Progress
from pnt.base.errors import file_errors
from pnt.io.captures import Capture, PathName
from pnt.pipeline.identify import learn_signal
from pnt.records.capture_options import CaptureOptions
from pnt.records.identification import Identification

from .export import write_identification


@file_errors()
def identify(
    captures: Capture | Sequence[Capture],
    *,
    bandwidth_hint_hz: float | None = None,
    sequences: bool = False,
    output: PathName | None = None,
    progress: Progress | None = None,
    **options: Unpack[CaptureOptions],
) -> Identification:
    """Learn an OFDM signal's parameters and known symbols, with nothing known beforehand.

    `bandwidth_hint_hz` is a guess of the channel's width, for captures that are narrower. Captures
    at overlapping tunings are stitched. `sequences` spells out the PSS and SSS. `output` is as for
    `write_identification`, `progress` for `fix`, and the options for `open_recording`. Raises
    `InputError` for a bad capture, and `RefusedError` if there is no OFDM signal. A later step that
    fails only leaves its results None.
    """
    result = learn_signal(captures, bandwidth_hint_hz, sequences, output, progress, options)
    if output is not None:
        write_identification(result, output)
    return result
