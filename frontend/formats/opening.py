"""From a path or an array to a Recording."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import RecordingError
from ..recording import ArraySource, Recording
from .encoding import find_encoding, parse_encoding
from .raw import read_raw
from .sigmf import find_metadata, read_pair
from .sources import zero_non_finite
from .stored import Options, Run, Stored
from .timeline import lay_out

log = logging.getLogger(__name__)


def looks_like_capture(path: Path) -> bool:
    return bool(find_metadata(path) or find_encoding(path.suffix[1:]))


def open_paths(paths: Sequence[Path], options: Options) -> list[Recording]:
    return [_finish(_read(path, options), options) for path in paths]


def open_parts(paths: Sequence[Path], options: Options) -> Recording:
    return _finish(read_raw(paths, options) if paths[1:] else _read(paths[0], options), options)


def open_array(array: NDArray[Any], options: Options) -> Recording:
    source = ArraySource(zero_non_finite(np.array(array, np.complex64), "array"))
    stored = Stored("array", "array", parse_encoding("cf32"), source, (Run(len(array)),))
    return _finish(stored, options)


def _read(path: Path, options: Options) -> Stored:
    if metadata := find_metadata(path):
        return read_pair(metadata, options)
    return read_raw([path], options)


def _finish(stored: Stored, options: Options) -> Recording:
    rate_hz = options.rate_hz or stored.rate_hz
    if not rate_hz:
        raise RecordingError(f"{stored.name}: its sample rate is unknown. Give --rate.")
    if not stored.sample_count:
        raise RecordingError(f"{stored.name}: is empty: it holds no samples.")
    segments, start_ns = lay_out(stored.name, stored.runs, rate_hz)
    for note in stored.notes:
        log.warning("%s: %s", stored.name, note)
    for index, segment in enumerate(segments):
        center_hz = segment.center_hz if options.center_hz is None else options.center_hz
        if center_hz is not None:
            segments[index] = replace(segment, center_hz=center_hz + (options.lo_hz or 0))
    if options.start_ns is not None:
        start_ns = options.start_ns
    return Recording(
        stored.name,
        rate_hz,
        tuple(segments),
        start_ns,
        stored.source,
        stored.encoding.name,
        stored.files,
    )
