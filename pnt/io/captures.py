"""Opening and saving recordings."""

from __future__ import annotations

import json
import logging
import math
import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeAlias, Unpack

import numpy as np
from numpy.typing import NDArray

from pnt.base.arrays import Progress
from pnt.base.errors import InputError, file_errors
from pnt.base.output import all_or_none, atomic_path, check_not_input
from pnt.base.utc import parse_utc
from pnt.frontend.formats import opening
from pnt.frontend.formats.detection import looks_like_capture
from pnt.frontend.formats.metadata.stored import MAX_CHANNELS, ReadOptions
from pnt.frontend.formats.samples.contents import examine
from pnt.frontend.formats.samples.encoding import parse_encoding
from pnt.frontend.formats.samples.plausibility import suspect_encoding
from pnt.frontend.formats.samples.sources import PackedSource
from pnt.frontend.formats.samples.storage import Extent, PlainFile
from pnt.frontend.formats.sigmf import writer as sigmf_writer
from pnt.frontend.formats.sigmf.meta import MAX_METADATA_BYTES
from pnt.frontend.formats.sigmf.reader import DATA_SUFFIX, META_SUFFIX, sigmf_stem
from pnt.frontend.recording import Recording
from pnt.records.capture_options import CaptureOptions

log = logging.getLogger(__name__)

PathName: TypeAlias = str | os.PathLike[str]
Capture: TypeAlias = PathName | Recording | NDArray[Any]

#: Clipping a share of the numbers this small costs no measurable SNR.
_HARMLESS_CLIPPING = 1e-3
#: The schema is slow to check, and the rest are made alike.
_CAPTURES_VALIDATED = 100
#: From 1973, which shuts out counts of seconds, milliseconds and microseconds, to the int64 limit.
_PLAUSIBLE_NS = range(10**17, 2**63)


@file_errors()
def open_recording(
    source: Capture | Sequence[PathName], **options: Unpack[CaptureOptions]
) -> Recording:
    """Open a path, the paths of one split recording, or an array. No samples are loaded.

    The options win over the file: `rate_hz`; `center_hz`, at 0 Hz in the samples; `lo_hz`, added to
    a centre at IF; `format`, such as "ci16"; `start`, as ISO 8601, an aware datetime or Unix
    nanoseconds; `rx_channel`, a number or a name; `rx_channels`, how many take turns in a raw file;
    and `verify_hash`. Only `start` applies to an open Recording. Raises `InputError` if the source
    is unreadable or lacks a rate or a type.
    """
    checked = _check(options)
    if isinstance(source, Recording):
        return _reopened(source, options)
    if isinstance(source, np.ndarray):
        return opening.open_array(source, checked)
    parts = [source] if isinstance(source, str | os.PathLike) else source
    return opening.open_parts([_path(part) for part in parts], checked)


@file_errors()
def open_recordings(
    sources: Capture | Sequence[Capture], **options: Unpack[CaptureOptions]
) -> list[Recording]:
    """Open captures to look for signals in. Files are joined only if they are parts of one."""
    if isinstance(sources, str | os.PathLike | Recording | np.ndarray):
        sources = [sources]
    if len(channels := str(options.get("rx_channel")).split(",")) > 1:  # such as two LNBs
        each: list[CaptureOptions] = [{**options, "rx_channel": name.strip()} for name in channels]
        return [recording for one in each for recording in open_recordings(sources, **one)]
    held = [source for source in sources if isinstance(source, Recording | np.ndarray)]
    paths = [_path(source) for source in sources if not isinstance(source, Recording | np.ndarray)]
    recordings = [open_recording(source, **options) for source in held]
    recordings += opening.open_paths(paths, _check(options))
    for recording in recordings:
        if recording.files or recording.name == "array":  # the simulator's samples cost time
            contents = examine(recording)
            if contents.mirrored:
                raise InputError(f"{recording.name}: {contents.mirrored}")
            if contents.one_signed:
                opening.log.warning("%s: %s", recording.name, contents.one_signed)
    return recordings


@file_errors()
def is_capture(path: PathName) -> bool:
    """Whether a path holds samples, as opposed to text such as observables."""
    return looks_like_capture(_path(path))


@file_errors()
@all_or_none
def write_sigmf(
    recording: Recording,
    stem: PathName,
    datatype: str = "cf32",
    *,
    gain: float | None = None,
    description: str | None = None,
    progress: Progress | None = None,
) -> Path:
    """Save a recording as a SigMF pair, whole or not at all. Return the metadata file's path.

    `datatype` is a complex SigMF type, and `description` replaces the recording's. Samples are
    multiplied by `gain`, and 1 is full scale for integer types. By default floats are left as they
    are, and integers fill their range with room for peaks. `progress` is as for `fix`. Raises
    `InputError` if `stem` names the recording's own files or cannot be written.
    """
    from sigmf.validate import validate  # slow to import, and only needed here

    encoding = parse_encoding(datatype)
    if not encoding.is_complex:
        raise InputError(f"{datatype}: recordings are saved as complex samples. Choose a c type.")
    meta, data = (Path(sigmf_stem(_path(stem)) + end) for end in (META_SUFFIX, DATA_SUFFIX))
    for output in (meta, data):
        check_not_input(output, recording.files)
    unreadable = f"{meta}: is not written, as it could not be read again"
    for problem in sigmf_writer.unreadable(recording):
        raise InputError(f"{unreadable}: {problem}")
    metadata = sigmf_writer.describe(recording, encoding, description or recording.description)
    validate({**metadata, "captures": metadata["captures"][:_CAPTURES_VALIDATED]})
    gain = sigmf_writer.fitting_gain(recording, encoding) if gain is None else gain
    with atomic_path(meta) as new_meta:  # refused before the samples, and put in place after them
        if new_meta.write_text(json.dumps(metadata, indent=1) + "\n") > MAX_METADATA_BYTES:
            raise InputError(f"{unreadable}: its metadata is over {MAX_METADATA_BYTES >> 20} MiB.")
        with atomic_path(data) as new_data, new_data.open("wb") as file:
            clipped = sigmf_writer.write_samples(recording, file, encoding, gain, progress)
    if suspect_encoding(PackedSource((Extent.whole(PlainFile.at(new_data)),), encoding)):
        raise InputError(
            f"{unreadable}: its bytes would pass for another type than {encoding.name}. Choose"
            " another gain or type."
        )
    if clipped > _HARMLESS_CLIPPING:
        log.warning("%s: %.1f%% of the values were clipped. Save as cf32.", data, 100 * clipped)
    return meta


def _reopened(recording: Recording, options: CaptureOptions) -> Recording:
    given = (name for name, value in options.items() if value is not None and value is not False)
    if unused := [name for name in given if name != "start"]:
        log.warning(
            "%s: is already open, so %s changed nothing. Open it again with that option.",
            recording.name,
            ", ".join(unused),
        )
    start_ns = start_ns_of(options.get("start"))
    if start_ns is None:
        return recording
    return replace(recording, start_ns=start_ns, start_sigma_s=None)


def _path(name: object) -> Path:
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"A capture is a path or a NumPy array, not {type(name).__name__}.")
    return Path(os.path.expanduser(name))  # noqa: PTH111 (pathlib's raises on an unknown user)


def _check(options: CaptureOptions) -> ReadOptions:
    if unknown := options.keys() - CaptureOptions.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    sample_format, channel = options.get("format"), options.get("rx_channel")
    return ReadOptions(
        parse_utc=partial(parse_utc, need_seconds=True),
        rate_hz=_frequency("--rate", options.get("rate_hz")),
        center_hz=_frequency("--center", options.get("center_hz")),
        encoding=None if sample_format is None else parse_encoding(sample_format),
        start_ns=start_ns_of(options.get("start")),
        lo_hz=_frequency("--lo", options.get("lo_hz")),
        rx_channel=None if channel is None else str(channel),
        rx_channels=_channel_count(options.get("rx_channels")),
        verify_hash=options.get("verify_hash", False),
    )


def _channel_count(count: int | None) -> int | None:
    if count is not None and not (isinstance(count, Integral) and 1 <= count <= MAX_CHANNELS):
        raise InputError(f"--rx-channels is {count!r}. Give a count from 1 to {MAX_CHANNELS}.")
    return None if count is None else int(count)


def _frequency(flag: str, hz: float | None) -> float | None:
    if hz is not None and not (isinstance(hz, Real) and 0 <= hz < math.inf):
        raise InputError(f"{flag} is {hz!r}. Give a number of hertz, zero or more.")
    return None if hz is None else float(hz)


def start_ns_of(start: str | datetime | int | None) -> int | None:
    """The `start` option as Unix nanoseconds."""
    if start is None:
        return None
    if isinstance(start, datetime):
        if start.tzinfo is None:
            raise InputError(f"The start, {start}, has no time zone. Set its tzinfo.")
        start = start.isoformat()
    if isinstance(start, str):
        try:
            return parse_utc(start)
        except ValueError as error:
            raise InputError(f"--start: {error}") from error
    if not isinstance(start, int | np.integer) or int(start) not in _PLAUSIBLE_NS:
        raise InputError(f"The start, {start!r}, must be ISO 8601 text or whole Unix nanoseconds.")
    return int(start)
