"""Which format a path is in. Contents are believed before extensions."""

from __future__ import annotations

import codecs
import errno
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

from ...base.errors import InputError
from .archive import is_archive, read_archive
from .digital_rf import find_channels, read_digital_rf
from .matlab import MAT_MAGIC, read_mat
from .matrices import NPY_MAGIC, read_npy
from .names import fill_from_name, read_name
from .raw import read_raw
from .sigmf import find_metadata, find_sidecar, read_pair
from .stored import ReadOptions, Stored
from .wav import is_wav, read_wav

_Reader: TypeAlias = Callable[[Path, ReadOptions], Stored]

_HEAD_BYTES = 4096
_HEADED_SUFFIXES = (".wav", ".rf64", ".npy", ".mat", ".sigmf")
_CAPTURE_SUFFIXES = (*_HEADED_SUFFIXES, ".sigmf-data", ".raw", ".iq", ".bin")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".json", ".xls", ".xlsx", ".ods")
_BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1b-\x1f\x7f]")
#: Formats that hold more than samples, and would pass for raw ones under --format.
_FOREIGN = (
    (rb"\x09\x07\x02\x00.{0,200}rx_rate", "a GNU Radio meta file. Record with a detached header"),
    (rb"\x89HDF\r\n", "an HDF5 file. For Digital RF, give the channel's folder"),
    (rb"BLUE(?:EEEI|IEEE)", "a BLUE file. Convert it to SigMF"),
    (rb"RIFX....WAVE|riff\x2e\x91|fLaC|ZIQ_", "in a container that is not read. Convert it to WAV"),
    (rb"\x28\xb5\x2f\xfd|BZh\d1AY|7z\xbc\xaf|Rar!\x1a", "compressed. Unpack it"),
)


def locate(path: Path) -> list[Path]:
    """The file that describes a capture; for a folder of captures, those of each."""
    if metadata := find_metadata(path):
        return [metadata]
    if path.is_dir() and not find_channels(path):
        visible = sorted(item for item in path.iterdir() if not item.name.startswith("."))
        found = [item for item in visible if item.is_file() and looks_like_capture(item)]
        if not found:
            raise InputError(f"{path}: is a folder with no recording in it. Give a file.")
        return [find_metadata(item) or item for item in found]
    archive = Path(f"{path}.sigmf")
    return [archive if not path.exists() and archive.is_file() else path]


def looks_like_capture(path: Path) -> bool:
    if path.is_dir() or find_metadata(path) or Path(f"{path}.sigmf").is_file():
        return True
    suffixes = [suffix.lower() for suffix in path.suffixes if suffix.lower() != ".gz"]
    if suffixes and suffixes[-1] in _TABLE_SUFFIXES:
        return False
    if set(suffixes) & set(_CAPTURE_SUFFIXES) or read_name(path).encoding:
        return True
    head = _head(path) if path.is_file() else b""
    return bool(head) and not _is_text(head) and not (is_archive(head) and path.suffix == ".gz")


def read_path(path: Path, options: ReadOptions) -> Stored:
    """Read the description of what `locate` found."""
    if not path.exists():
        raise FileNotFoundError(errno.ENOENT, f"{os.strerror(errno.ENOENT)}. Check the path.", path)
    if find_channels(path):
        return read_digital_rf(path, options)
    if not path.is_file():
        raise InputError(f"{path}: is a pipe or a device. Save the samples to a file first.")
    if metadata := find_metadata(path) or find_sidecar(path, options):
        stored = read_pair(metadata, options)
    else:
        stored = _choose_reader(path, options)(path, options)
    if not stored.sample_count:
        raise InputError(f"{path}: is empty: it holds no samples. Check the recorder.")
    return fill_from_name(stored, path)


def _choose_reader(path: Path, options: ReadOptions) -> _Reader:
    head = _head(path)
    if not head:
        raise InputError(f"{path}: is empty: it holds no samples. Check the recorder.")
    for is_match, reader in (
        (is_wav(head), read_wav),
        (head.startswith(NPY_MAGIC), read_npy),
        (head.startswith(MAT_MAGIC), read_mat),
        (is_archive(head), read_archive),
    ):
        if is_match:
            return reader
    for pattern, advice in _FOREIGN:
        if re.match(pattern, head, re.DOTALL):
            raise InputError(f"{path}: is {advice}.")
    if _is_text(head):
        raise InputError(f"{path}: is text, not samples. Give the recording itself.")
    if path.suffix.lower() in _HEADED_SUFFIXES and not options.encoding:
        raise InputError(
            f"{path}: lacks the header of a {path.suffix} file that can be read. Save it again, "
            "or if it holds raw samples, give --format and --rate."
        )
    return read_raw


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _is_text(head: bytes) -> bool:
    """Whether bytes are lines of mostly ASCII, in an 8-bit encoding or in UTF-16."""
    for mark in _BYTE_ORDER_MARKS:
        head = head.removeprefix(mark)
    for characters in head, head[0::2], head[1::2]:
        is_wide = len(characters) < len(head)
        if is_wide and head.count(0) < 0.4 * len(head):
            continue
        plain = sum(32 <= byte < 127 or byte in b"\t\r\n" for byte in characters)
        has_lines = b"\n" in characters or b"\r" in characters
        if has_lines and plain > 0.8 * len(characters) and not _CONTROL.search(characters):
            return True
    return False
