"""SigMF archives: tar, compressed tar and zip. Nothing is ever extracted to disk."""

from __future__ import annotations

import io
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import TypeAlias

from pnt.base.errors import InputError
from pnt.frontend.formats.metadata.stored import ReadOptions, Stored, choose_member
from pnt.frontend.formats.samples.storage import Codec, Extent, PlainFile, Unpacked

from .meta import parse_metadata
from .reader import DATA_SUFFIX, META_SUFFIX, read_dataset

MAX_MEMBERS = 10_000
_MAX_HEADER_BYTES = 2**24
_CODECS = {b"\x1f\x8b\x08": Codec.GZIP, b"\xfd7zXZ\0": Codec.XZ}
_ZIP = b"PK\x03\x04"
_ESCAPING = re.compile(r"^(?:[/\\]|[a-z]:)|(?:^|[/\\])\.\.(?:[/\\]|$)", re.I)

#: A member's name, and a way to its bytes that unpacks nothing until it is called.
_Member: TypeAlias = tuple[str, Callable[[], Extent]]


def is_archive(head: bytes) -> bool:
    return head.startswith((_ZIP, *_CODECS)) or head[257:262] == b"ustar"


def read_archive(path: Path, options: ReadOptions) -> Stored:
    members = _list_members(path)
    stems = sorted(
        name.removesuffix(META_SUFFIX)
        for name in members
        if name.endswith(META_SUFFIX) and not PurePosixPath(name).name.startswith("._")  # macOS
    )
    if not stems and any(name.endswith(".npy") for name in members):
        raise InputError(f"{path}: is an .npz archive. Save the samples alone, with numpy.save.")
    if not stems:
        raise InputError(f"{path}: is an archive with no SigMF recording in it. Unpack it.")
    notes: tuple[str, ...] = ()
    stem = stems[0]
    if len(stems) > 1:
        labels = [PurePosixPath(each).name for each in stems]
        chosen, notes, options = choose_member(path, labels, options)
        stem = stems[chosen]
    metadata = parse_metadata(str(path), members[stem + META_SUFFIX](), options.parse_utc)
    named = str(PurePosixPath(stem).parent / metadata.dataset) if metadata.dataset else ""
    if not (data := members.get(named) or members.get(stem + DATA_SUFFIX)):
        raise InputError(f"{path}: lacks {stem[:80]}{DATA_SUFFIX}. Archive both files.")
    stored = read_dataset(str(path), metadata, data(), options)
    return replace(stored, container="SigMF archive", notes=notes + stored.notes)


def _list_members(path: Path) -> dict[str, Callable[[], Extent]]:
    file = Extent.whole(PlainFile.at(path))
    head = file.part(0, 8).read()
    for magic, codec in _CODECS.items():
        if head.startswith(magic):
            unpacked = Unpacked.at(path, 0, codec)
            if not is_archive(Extent.whole(unpacked.head(tarfile.BLOCKSIZE)).read()):
                raise InputError(f"{path}: is compressed, and not a SigMF archive. Unpack it.")
            file = Extent.whole(unpacked)
    try:
        listing = _zip_members(path, file) if head.startswith(_ZIP) else _tar_members(path, file)
        members = list(islice(listing, MAX_MEMBERS + 1))
    except InputError:
        raise
    except (tarfile.TarError, zipfile.BadZipFile, ValueError, RuntimeError, OverflowError) as error:
        raise InputError(f"{path}: is a damaged archive ({error}). Copy it again.") from error
    if len(members) > MAX_MEMBERS:
        raise InputError(f"{path}: has more than {MAX_MEMBERS} members, the limit. Unpack it.")
    for name, _ in members:
        if _ESCAPING.search(name):
            raise InputError(
                f"{path}: its member {name[:80]!r} points outside the archive, so it is refused."
            )
    return {str(PurePosixPath(name)): contents for name, contents in members}


def _tar_members(path: Path, file: Extent) -> Iterator[_Member]:
    with tarfile.open(fileobj=_HeaderReader(file), mode="r:") as archive:
        for member in archive:
            if member.issparse() or member.size < 0 or not (member.isfile() or member.isdir()):
                raise InputError(
                    f"{path}: its member {member.name[:80]!r} is a link or a special file. "
                    "Archive plain files."
                )
            yield member.name, partial(file.part, member.offset_data, member.size)


def _zip_members(path: Path, file: Extent) -> Iterator[_Member]:
    with zipfile.ZipFile(_HeaderReader(file)) as archive:
        for member in archive.infolist():
            yield member.filename, partial(_zip_contents, path, file, member)


def _zip_contents(path: Path, file: Extent, member: zipfile.ZipInfo) -> Extent:
    is_encrypted = member.flag_bits & 1
    if is_encrypted or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{path}: is encrypted, or compressed in an unusual way. Unpack it.")
    local_header = "<4s22xHH"
    magic, name_bytes, extra_bytes = file.unpack(local_header, max(member.header_offset, 0))
    if magic != _ZIP:
        raise InputError(f"{path}: is a damaged archive. Copy it again.")
    offset = member.header_offset + 30 + name_bytes + extra_bytes
    if member.compress_type == zipfile.ZIP_STORED:
        return file.part(offset, member.file_size)
    return Extent.whole(Unpacked.at(path, offset, Codec.DEFLATE))


class _HeaderReader(io.RawIOBase):
    """An extent as a file, from which an archive's headers are read, and nothing large."""

    def __init__(self, extent: Extent) -> None:
        self._extent, self._position = extent, 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max((0, self._position, self._extent.size)[whence] + offset, 0)
        return self._position

    def read(self, size: int = -1) -> bytes:
        wanted = self._extent.part(self._position, size if size >= 0 else None)
        if wanted.size > _MAX_HEADER_BYTES:
            raise ValueError(f"a header is over {_MAX_HEADER_BYTES >> 20} MiB")
        self._position += wanted.size
        return wanted.read()
