"""Which format a path is in. Contents are believed before extensions."""

from __future__ import annotations

import errno
import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

from pnt.base.errors import InputError

from .metadata.name_tunings import type_of_extension
from .metadata.names import fill_from_name
from .metadata.sidecars import samples_beside
from .metadata.stored import ReadOptions, Stored
from .readers.digital_rf import find_channels, read_digital_rf
from .readers.foreign import as_text, foreign_form
from .readers.gnu_radio import HEADER_SUFFIX, is_gnu_radio, read_detached, read_inline
from .readers.matlab import MAT_MAGIC, read_mat
from .readers.matrices import NPY_MAGIC, read_npy
from .readers.raw import read_raw
from .readers.sdrangel import SDRIQ_SUFFIX, is_sdriq, read_sdriq
from .readers.uff import UFF_SUFFIX, is_uff, read_uff
from .readers.wav import is_wav, read_wav
from .sigmf.archive import is_archive, read_archive
from .sigmf.reader import COLLECTION_SUFFIX, find_metadata, find_naming_metadata, read_pair

_Reader: TypeAlias = Callable[[Path, ReadOptions], Stored]

_HEAD_BYTES = 4096
_HEADED_SUFFIXES = (".wav", ".rf64", ".npy", ".mat", ".sigmf", UFF_SUFFIX)
_CAPTURE_SUFFIXES = (
    *_HEADED_SUFFIXES,
    SDRIQ_SUFFIX,
    COLLECTION_SUFFIX,
    ".sigmf-data",
    ".raw",
    ".iq",
    ".bin",
)
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".json", ".xls", ".xlsx", ".ods")


def locate(path: Path) -> list[Path]:
    """The file that stands for a capture; for a folder of captures, those of each."""
    if path.is_dir() and not find_metadata(path) and not find_channels(path):
        visible = sorted(item for item in path.iterdir() if not item.name.startswith("."))
        files = [item for item in visible if item.is_file() and item.suffix != COLLECTION_SUFFIX]
        if not (found := [_principal(item) for item in files if looks_like_capture(item)]):
            raise InputError(f"{path}: is a folder with no recording in it. Give a file.")
        return found
    found_at, archive = _principal(path), Path(f"{path}.sigmf")
    return [archive if not found_at.exists() and archive.is_file() else found_at]


def _principal(path: Path) -> Path:
    """Of the two files of a pair, the one by which it is read."""
    if path.suffix == HEADER_SUFFIX and path.is_file() and is_gnu_radio(_head(path)):
        if not (samples := path.with_suffix("")).is_file():
            raise InputError(f"{path}: its samples, {samples}, are missing. Keep both together.")
        return samples
    return find_metadata(path) or samples_beside(path) or path


def looks_like_capture(path: Path) -> bool:
    if path.is_dir() or find_metadata(path) or Path(f"{path}.sigmf").is_file():
        return True
    if samples_beside(path):
        return True
    suffixes = [suffix.lower() for suffix in path.suffixes if suffix.lower() != ".gz"]
    if suffixes and suffixes[-1] in _TABLE_SUFFIXES:
        return False
    if set(suffixes) & set(_CAPTURE_SUFFIXES) or type_of_extension(path.name):
        return True
    head = _head(path) if path.is_file() else b""
    return bool(head) and not as_text(head) and not (is_archive(head) and path.suffix == ".gz")


def read_path(path: Path, options: ReadOptions) -> Stored:
    """Read the description of what `locate` found."""
    if not path.exists():
        raise FileNotFoundError(errno.ENOENT, f"{os.strerror(errno.ENOENT)}. Check the path.", path)
    if find_channels(path):
        return read_digital_rf(path, options)
    if not path.is_file():
        raise InputError(f"{path}: is a pipe or a device. Save the samples to a file first.")
    if metadata := find_metadata(path) or find_naming_metadata(path, options):
        stored = read_pair(metadata, options)
    else:
        stored = _choose_reader(path, options)(path, options)
    if not stored.sample_count:
        raise InputError(f"{path}: is empty: it holds no samples. Check the recorder.")
    return fill_from_name(stored, path, options)


def _choose_reader(path: Path, options: ReadOptions) -> _Reader:
    head = _head(path)
    if not head:
        raise InputError(f"{path}: is empty: it holds no samples. Check the recorder.")
    for is_match, reader in (
        (is_wav(head), read_wav),
        (is_gnu_radio(head), read_inline),
        (is_sdriq(head) or path.suffix.lower() == SDRIQ_SUFFIX, read_sdriq),
        (is_uff(head), read_uff),
        (head.startswith(NPY_MAGIC), read_npy),
        (head.startswith(MAT_MAGIC), read_mat),
        (is_archive(head), read_archive),
    ):
        if is_match:
            return reader
    if path.suffix.lower() == COLLECTION_SUFFIX:
        return read_pair  # which names it
    if form := foreign_form(path, head):
        raise InputError(f"{path}: is {form}.")
    detached = Path(f"{path}{HEADER_SUFFIX}")
    if os.path.isfile(detached) and not as_text(_head(detached)):  # noqa: PTH113 (long names)
        return read_detached
    if path.suffix.lower() in _HEADED_SUFFIXES and not options.encoding:
        raise InputError(
            f"{path}: lacks the header of a {path.suffix} file that can be read. Save it again, "
            "or if it holds raw samples, give --format and --rate."
        )
    return read_raw


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)
