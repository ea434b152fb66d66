"""SigMF recordings: metadata beside a dataset.

The sigmf package is not used here: its reader runs across gaps and misplaces `core:header_bytes`.
"""

from __future__ import annotations

import hashlib
import os
from dataclasses import replace
from pathlib import Path

from pnt.base.errors import InputError
from pnt.frontend.formats.metadata.names import read_name
from pnt.frontend.formats.metadata.stored import (
    ReadOptions,
    Run,
    Stored,
    cut_sample_note,
    interleaved,
)
from pnt.frontend.formats.samples.encoding import FORMAT_CHOICES, find_encoding
from pnt.frontend.formats.samples.storage import Extent, PlainFile, coalesced

from .meta import EXTENSION, PROGRESS_KEY, Metadata, SigmfCapture, parse_metadata

META_SUFFIX, DATA_SUFFIX = ".sigmf-meta", ".sigmf-data"
COLLECTION_SUFFIX = ".sigmf-collection"
_HASH_STEP_BYTES, _HEADER_BYTES = 2**22, 2**12
#: The sigmf package's, which writes I and Q as two real channels, and dates them by the file.
_WAV_CONVERTER = "Official SigMF WAV converter"


def sigmf_stem(path: Path) -> str:
    """The path without SigMF's suffix, or the part of it at which tab completion stops."""
    for suffix in (META_SUFFIX, DATA_SUFFIX, ".sigmf-", ".sigmf"):
        if path.name.lower().endswith(suffix):
            return str(path)[: -len(suffix)]
    return str(path)


def find_metadata(path: Path) -> Path | None:
    """The metadata file that goes with either file of a pair, or with their stem."""
    if path.suffix.lower() == META_SUFFIX:
        return path
    if path.is_file() and path.suffix.lower() != DATA_SUFFIX:
        return None
    return _sibling(path, META_SUFFIX)


def _sibling(path: Path, suffix: str) -> Path | None:
    spellings = (Path(sigmf_stem(path) + ending) for ending in (suffix, suffix.upper()))
    return next((spelling for spelling in spellings if spelling.is_file()), None)


def find_naming_metadata(path: Path, options: ReadOptions) -> Path | None:
    """The metadata beside a file of another type that names it as its `core:dataset`."""
    for sidecar in (path.with_suffix(META_SUFFIX), Path(f"{path}{META_SUFFIX}")):
        if sidecar.is_file() and _metadata_in(sidecar, options).dataset == path.name:
            return sidecar
    return None


def is_in_progress(path: Path) -> bool:
    """Whether a metadata file says that its recorder has yet to finish. Only its head is read."""
    with path.open("rb") as file:
        return f'"{EXTENSION}:{PROGRESS_KEY}": true'.encode() in file.read(_HEADER_BYTES)


def _metadata_in(path: Path, options: ReadOptions) -> Metadata:
    return parse_metadata(str(path), Extent.whole(PlainFile.at(path)), options.parse_utc)


def read_pair(path: Path, options: ReadOptions) -> Stored:
    metadata = _metadata_in(path, options)
    if metadata.dataset and any(mark in metadata.dataset for mark in "/\\\0"):
        raise InputError(
            f"{path}: core:dataset must be the bare name of a file in the same folder, "
            f"not {metadata.dataset[:80]!r}."
        )
    named = path.parent / metadata.dataset if metadata.dataset else None
    is_present = named and os.path.isfile(named)  # noqa: PTH113 (pathlib's raises on a long name)
    data = named if is_present else _sibling(path, DATA_SUFFIX)
    if data is None:
        missing = named or sigmf_stem(path) + DATA_SUFFIX
        raise InputError(f"{path}: its samples, {missing}, are missing. Keep both together.")
    stored = read_dataset(str(path), metadata, Extent.whole(PlainFile.at(data)), options)
    return replace(stored, files=(path.absolute(), data.absolute()))


def read_dataset(name: str, metadata: Metadata, data: Extent, options: ReadOptions) -> Stored:
    stated = find_encoding(metadata.datatype or "") or options.encoding
    if stated is None:
        raise InputError(
            f"{name}: core:datatype is {metadata.datatype!r:.40}, which is not a SigMF sample "
            f"type. Give {FORMAT_CHOICES}."
        )
    if options.verify_hash:
        _verify(name, metadata, data)
    is_converted = metadata.recorder.startswith(_WAV_CONVERTER)
    if is_converted and metadata.channels % 2 == 0 and not options.encoding:
        options = replace(options, encoding=replace(stated, is_complex=True))
    source, notes = interleaved(name, (), stated, metadata.channels, options)
    body = data.part(0, max(data.size - metadata.trailing_bytes, 0))
    captures = _from_first_sample(metadata)
    source = replace(source, extents=_extents(captures, body, source.stride))
    runs = _runs(captures, [extent.size // source.stride for extent in source.extents])
    source = replace(source, extents=coalesced(source.extents))
    if metadata.in_progress:
        notes += ("it is still being recorded, or its recorder was killed. It is read so far.",)
    elif lost := sum(capture.sample_start >= source.sample_count for capture in captures[1:]):
        notes += (
            f"the data ends before the last {lost} of its {len(captures)} segments, which are left "
            "out. It was cut short, or core:datatype is wrong.",
        )
    if unread := metadata.unread_extensions:
        notes += (f"it requires extensions that are not read ({', '.join(unread)}).",)
    zoneless = any(capture.zoneless for capture in captures)
    doubt = "core:datetime has no time zone, and is read as UTC." if zoneless else None
    if is_converted and read_name(Path(name)).start_ns is not None:
        runs = tuple(replace(run, start_ns=None) for run in runs)
    elif is_converted:
        doubt = (
            "its converter sets core:datetime to when the WAV file was last changed, which is at "
            "best the recording's end. Give the WAV file itself, or --start."
        )
    return Stored(
        name=name,
        container="SigMF",
        encoding=source.encoding,
        source=source,
        runs=runs,
        rate_hz=metadata.rate_hz,
        files=(data.store.path,),
        description=metadata.description,
        probe=source,
        is_start_zoned=not zoneless,
        start_doubt=doubt,
        notes=notes + (() if metadata.in_progress else cut_sample_note(source)),
    )


def _from_first_sample(metadata: Metadata) -> list[SigmfCapture]:
    """Captures that count from the dataset's first sample, and cover it."""
    # Indices are absolute, so they include core:offset; yet many writers count from the file.
    shift = metadata.offset if metadata.captures[0].sample_start >= metadata.offset else 0
    counted = metadata.offset or any(c.global_index is not None for c in metadata.captures)
    captures: list[SigmfCapture] = []
    lost = metadata.offset - shift
    for capture in metadata.captures:
        if capture.global_index is not None:
            lost = capture.global_index - capture.sample_start
        index = capture.sample_start + lost if counted else None
        if captures and capture.global_index is None and capture.start_ns is not None:
            index = None  # its own time says more than an assumed count
        start = capture.sample_start - shift
        captures.append(replace(capture, sample_start=start, global_index=index))
    if (first := captures[0]).sample_start:
        captures.insert(0, SigmfCapture(0, 0, None, first.frequency_hz, None, zoneless=False))
    return captures


def _extents(captures: list[SigmfCapture], body: Extent, stride: int) -> tuple[Extent, ...]:
    """Each capture's bytes. A capture's header comes before its samples, and moves all later."""
    extents = []
    headers = 0
    for capture, following in zip(captures, [*captures[1:], None], strict=True):
        headers += capture.header_bytes
        size = (following.sample_start - capture.sample_start) * stride if following else None
        extents.append(body.part(headers + capture.sample_start * stride, size))
    return tuple(extents)


def _runs(captures: list[SigmfCapture], counts: list[int]) -> tuple[Run, ...]:
    runs = []
    center_hz = None
    for capture, count in zip(captures, counts, strict=True):
        center_hz = center_hz if capture.frequency_hz is None else float(capture.frequency_hz)
        if count:
            start_ns, sigma_s = capture.start_ns, capture.start_sigma_s
            runs.append(Run(count, center_hz, start_ns, capture.global_index, sigma_s))
    return tuple(runs)


def _verify(name: str, metadata: Metadata, data: Extent) -> None:
    if metadata.sha512 is None:
        raise InputError(f"{name}: has no core:sha512 to check. Leave out --verify-hash.")
    digest = hashlib.sha512()
    for offset in range(0, data.size, _HASH_STEP_BYTES):
        digest.update(data.part(offset, _HASH_STEP_BYTES).read())
    if digest.hexdigest() != metadata.sha512.lower():
        raise InputError(f"{name}: the samples do not match core:sha512. Copy them again.")
