"""From paths or an array to Recordings: the user's options applied, and the result checked."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from pnt.base.errors import InputError
from pnt.frontend.recording import Recording
from pnt.frontend.tuning import HIGHEST_IF_HZ

from .detection import locate, read_path
from .metadata.stored import MAX_RATE_HZ, MIN_RATE_HZ, ReadOptions, Run, Stored
from .metadata.timeline import lay_out
from .parts import group_parts, join_parts
from .readers.matrices import read_array
from .samples.plausibility import suspect_encoding
from .samples.real import to_complex

log = logging.getLogger(__name__)


def open_paths(paths: Sequence[Path], options: ReadOptions) -> list[Recording]:
    """Open captures, joining the files that are parts of one."""
    groups = group_parts(_read_each(paths, options), options)
    return [_finish(join_parts(group), options) for group in groups]


def open_parts(paths: Sequence[Path], options: ReadOptions) -> Recording:
    """Open files that the user says are one recording. A folder says no such thing."""
    files = _read_each(paths, options)
    if not files:
        raise InputError("No capture was given.")
    if len(paths) == 1 and len(groups := group_parts(files, options)) > 1:
        raise InputError(f"{paths[0]}: holds {len(groups)} recordings. Give one of them.")
    return _finish(join_parts(files), options)


def open_array(array: NDArray[Any], options: ReadOptions) -> Recording:
    return _finish(_with_rate(read_array(array, options), options), options)


def _read_each(paths: Sequence[Path], options: ReadOptions) -> list[Stored]:
    """Read each capture once, though a pattern such as `pass.*` names both files of a pair."""
    distinct = {found.resolve(): found for path in paths for found in locate(path)}
    files = (read_path(path, options) for path in distinct.values())
    return [_with_rate(file, options) for file in {file.name: file for file in files}.values()]


def _with_rate(stored: Stored, options: ReadOptions) -> Stored:
    rate_hz = stored.rate_hz if options.rate_hz is None else options.rate_hz
    if rate_hz is None:
        raise InputError(f"{stored.name}: its sample rate is unknown. Give --rate, as in 2.5M.")
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"{stored.name}: {rate_hz:g} samples a second is not a radio's rate. Give --rate in "
            "hertz or with a unit, as in 2.5e6 or 2.5M."
        )
    return replace(stored, rate_hz=float(rate_hz))


def _finish(stored: Stored, options: ReadOptions) -> Recording:
    assert stored.rate_hz is not None
    if not stored.sample_count:
        raise InputError(f"{stored.name}: is empty: it holds no samples.")
    notes = [*stored.notes, *_check_encoding(stored, options), *_real_note(stored, options)]
    if stored.start_doubt and options.start_ns is None:
        notes.append(stored.start_doubt)
    runs = [replace(run, center_hz=_center_hz(stored, run, options)) for run in stored.runs]
    if options.center_hz is not None and len({run.center_hz for run in stored.runs}) > 1:
        notes.append("it retunes between segments, and --center replaces every tuning.")
    segments, start_ns = lay_out(stored.name, runs, stored.rate_hz)
    for note in notes:
        log.warning("%s: %s", stored.name, note)
    recording = Recording(
        name=stored.name,
        rate_hz=stored.rate_hz,
        segments=tuple(segments),
        start_ns=start_ns if options.start_ns is None else options.start_ns,
        source=stored.source,
        format=f"{stored.container} {stored.encoding.name}",
        files=stored.files,
        description=stored.description,
        start_sigma_s=stored.start_sigma_s if options.start_ns is None else None,
    )
    return recording if stored.encoding.is_complex else to_complex(recording)


def _check_encoding(stored: Stored, options: ReadOptions) -> list[str]:
    """Refuse a sample type that the bytes contradict, unless the user insists on it."""
    doubt = stored.probe and suspect_encoding(stored.probe)
    if doubt and not options.encoding:
        raise InputError(f"{stored.name}: {doubt}")
    return [doubt] if doubt else []


def _real_note(stored: Stored, options: ReadOptions) -> list[str]:
    center_hz = stored.runs[0].center_hz
    if stored.encoding.is_complex or not center_hz or options.center_hz is not None:
        return []
    return [
        f"its samples are real, and its {center_hz / 1e6:.9g} MHz is taken as the frequency at "
        "0 Hz, the band's lower edge. If it is not, give that edge with --center."
    ]


def _center_hz(stored: Stored, run: Run, options: ReadOptions) -> float | None:
    center_hz = run.center_hz if options.center_hz is None else options.center_hz
    if not options.lo_hz:
        return center_hz
    if center_hz is None and stored.encoding.is_complex:
        raise InputError(f"{stored.name}: --lo needs the IF to add to. Give --center.")
    center_hz = center_hz or 0.0  # real samples are taken straight from the LNB's output
    if center_hz > HIGHEST_IF_HZ:
        raise InputError(
            f"{stored.name}: its centre, {center_hz / 1e9:.9g} GHz, already includes the LNB's "
            "oscillator. Leave out --lo."
        )
    return center_hz + options.lo_hz
