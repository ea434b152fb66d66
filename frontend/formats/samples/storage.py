"""Where a recording's bytes are: in a file, or in a compressed stream within one.

Each read opens the file afresh. That costs microseconds, and leaves nothing to share between
threads, to pickle or to close. Unlike a memory map, it does not grow the resident set, and a file
that shrinks gives an error and not a bus fault.
"""

from __future__ import annotations

import lzma
import struct
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from pnt.base.errors import InputError

#: Compressed samples cannot be read at random, so they are held in memory, up to this size.
MAX_UNPACKED_BYTES = 512 * 2**20
_STEP_BYTES = 2**13  # small, so that one step cannot unpack to much
_XZ_MEMORY_BYTES = 2**28  # `xz -9` needs 65 MiB to unpack


class Store(Protocol):
    """Bytes with random access."""

    @property
    def path(self) -> Path: ...

    @property
    def size(self) -> int: ...

    def read_into(self, offset: int, buffer: memoryview) -> None: ...


@dataclass(frozen=True)
class PlainFile:
    path: Path
    size: int

    @classmethod
    def at(cls, path: Path) -> PlainFile:
        return cls(path.absolute(), path.stat().st_size)

    def read_into(self, offset: int, buffer: memoryview) -> None:
        with self.path.open("rb") as file:
            file.seek(offset)
            if file.readinto(buffer) < len(buffer):
                raise InputError(
                    f"{self.path}: became shorter while it was being read. Run the job again."
                )


@dataclass(frozen=True, eq=False)
class Memory:
    """Bytes that are already in memory."""

    path: Path  #: for messages
    contents: bytes | NDArray[np.uint8]

    @property
    def size(self) -> int:
        return len(self.contents)

    def read_into(self, offset: int, buffer: memoryview) -> None:
        buffer[:] = memoryview(self.contents[offset : offset + len(buffer)])  # type: ignore[arg-type]


class Codec(Enum):
    """A compressed stream's wrapping. The values are zlib's `wbits`."""

    GZIP = 31
    ZLIB = 15
    DEFLATE = -15
    XZ = 0


@dataclass(frozen=True)
class Unpacked:
    """The contents of a compressed stream. Each process unpacks it when it first needs it."""

    path: Path
    modified_ns: int  #: keeps a rewritten file from being served from the cache
    offset: int
    codec: Codec

    @classmethod
    def at(cls, path: Path, offset: int, codec: Codec) -> Unpacked:
        return cls(path.absolute(), path.stat().st_mtime_ns, offset, codec)

    @property
    def size(self) -> int:
        return len(_unpack(self))

    def read_into(self, offset: int, buffer: memoryview) -> None:
        buffer[:] = memoryview(_unpack(self))[offset : offset + len(buffer)]

    def head(self, size: int) -> Memory:
        """The first bytes, without unpacking the rest."""
        return Memory(self.path, bytes(_inflate(self, size)))


@lru_cache(maxsize=2)  # I and Q may be two streams
def _unpack(stream: Unpacked) -> bytearray:
    contents = _inflate(stream, MAX_UNPACKED_BYTES + 1)
    if len(contents) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{stream.path}: unpacks to more than {MAX_UNPACKED_BYTES >> 20} MiB, the limit. "
            "Unpack it, or save it without compression (in MATLAB, with -v7.3 or -v6)."
        )
    return contents


def _inflate(stream: Unpacked, limit: int) -> bytearray:
    decoder = (
        lzma.LZMADecompressor(memlimit=_XZ_MEMORY_BYTES)
        if stream.codec is Codec.XZ
        else zlib.decompressobj(stream.codec.value)
    )
    contents = bytearray()
    with stream.path.open("rb") as file:
        file.seek(stream.offset)
        while not decoder.eof and len(contents) < limit:
            if not (packed := file.read(_STEP_BYTES)):
                raise InputError(f"{stream.path}: is cut short. Copy it again.")
            try:
                contents += decoder.decompress(packed, limit - len(contents))
            except (zlib.error, lzma.LZMAError) as error:
                message = f"{stream.path}: is damaged ({error}). Copy it again."
                raise InputError(message) from error
    return contents


@dataclass(frozen=True)
class Extent:
    """A range of bytes in a store."""

    store: Store
    offset: int
    size: int

    @classmethod
    def whole(cls, store: Store) -> Extent:
        return cls(store, 0, store.size)

    def part(self, offset: int, size: int | None = None) -> Extent:
        """The bytes from `offset` on, up to `size` of them or as many as there are."""
        offset = min(offset, self.size)
        rest = self.size - offset
        return Extent(self.store, self.offset + offset, rest if size is None else min(size, rest))

    def read(self) -> bytes:
        buffer = bytearray(self.size)
        self.store.read_into(self.offset, memoryview(buffer))
        return bytes(buffer)

    def unpack(self, layout: str, offset: int = 0) -> tuple[Any, ...]:
        """The fields of a `struct` layout."""
        size = struct.calcsize(layout)
        if offset + size > self.size:
            raise InputError(f"{self.store.path}: its header is cut short. Copy it again.")
        return struct.unpack(layout, self.part(offset, size).read())


def coalesced(extents: Iterable[Extent]) -> tuple[Extent, ...]:
    """With those that adjoin as one. Every chunk that is sent to a worker carries them all."""
    whole: list[Extent] = []
    for extent in extents:
        last = whole[-1] if whole else None
        if last and last.store is extent.store and last.offset + last.size == extent.offset:
            whole[-1] = Extent(last.store, last.offset, last.size + extent.size)
        else:
            whole.append(extent)
    return tuple(whole)
