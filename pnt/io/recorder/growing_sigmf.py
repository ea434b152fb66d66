"""A SigMF pair that is written as its samples come, and is valid whenever it is cut short."""

from __future__ import annotations

import errno
import io
import json
import mmap
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

from pnt.base.errors import InputError
from pnt.base.output import atomic_path
from pnt.frontend.formats.sigmf.reader import DATA_SUFFIX, META_SUFFIX

Runs: TypeAlias = Sequence[tuple[int, int]]

#: Disk space that is held back for the last metadata, besides twice the size of the latest.
RESERVE_BYTES = 2**16
#: If another program takes that space, this many tries are made to win it back from the samples.
_TRIES = 3


class GrowingSigmf:
    """`runs` lists what the file holds, as (first sample in the stream, count)."""

    def __init__(self, stem: str, sample_bytes: int, overwrite: bool) -> None:
        self.meta, self.data = Path(stem + META_SUFFIX), Path(stem + DATA_SUFFIX)
        self.runs: list[tuple[int, int]] = []
        self.samples = 0
        self._sample_bytes, self._overwrite = sample_bytes, overwrite
        self._file: io.FileIO | None = None
        self._reserve = self.meta.with_name(f".{self.meta.name}.reserve")
        self._reserved_bytes = 0
        for path in self.meta, self.data:
            if path.exists() and not path.is_file():
                raise InputError(f"{path}: is not a regular file. Choose another output.")
            if path.exists() and not overwrite:
                raise InputError(
                    f"{path}: exists, and a recording cannot be made twice. Choose another"
                    " output, or give --overwrite."
                )
        self.meta.parent.mkdir(parents=True, exist_ok=True)
        if not os.access(self.meta.parent, os.W_OK):
            raise InputError(f"{self.meta.parent}: cannot be written to. Choose another output.")

    def append(self, first: int, piece: bytes) -> None:
        """Store samples. If that raises OSError, `runs` still counts all that reached the file."""
        if self._file is None:  # an earlier recording is kept until there is one to replace it
            self.meta.resolve().unlink(missing_ok=True)
            self._file = io.FileIO(self.data, "w" if self._overwrite else "x")
            self._hold_back(RESERVE_BYTES)
        written = 0
        try:
            while written < len(piece):
                written += self._write(memoryview(piece)[written:])
        finally:
            if count := written // self._sample_bytes:
                self.samples += count
                extend_runs(self.runs, first, count)

    def checkpoint(self, metadata: dict[str, Any]) -> None:
        """Describe the samples so far, in case the program is killed. A failure can wait."""
        with suppress(InputError):
            self._hold_back(RESERVE_BYTES + 2 * self._describe(metadata, durable=False))

    def close(self, describe: Callable[[Runs], dict[str, Any]]) -> None:
        """Cut the file to whole samples and describe them. With none, leave no file."""
        if self._file is None:
            return
        with self._file as file:
            self._reserve.unlink(missing_ok=True)
            for tries_left in reversed(range(_TRIES)):
                if not self.samples:
                    self.data.unlink()
                    self.meta.unlink(missing_ok=True)
                    return
                file.truncate(self.samples * self._sample_bytes)
                metadata = describe(self.runs)
                try:
                    self._describe(metadata, durable=True)
                    break
                except InputError as error:
                    if not (tries_left and is_full(error.__cause__)):
                        raise
                    self._give_up(RESERVE_BYTES + len(_text(metadata)))
            os.fsync(file.fileno())

    def _write(self, content: memoryview) -> int:
        assert self._file is not None
        return self._file.write(content)

    def _describe(self, metadata: dict[str, Any], durable: bool) -> int:
        with atomic_path(self.meta, durable=durable) as scratch:
            return scratch.write_bytes(_text(metadata))

    def _hold_back(self, size: int) -> None:
        if size > self._reserved_bytes:
            with suppress(OSError), self._reserve.open("ab") as file:
                # Random, since a file system may store zeros in no space.
                self._reserved_bytes += file.write(os.urandom(size - self._reserved_bytes))

    def _give_up(self, size: int) -> None:
        """Forget the last `size` bytes of samples."""
        excess = min(-(-size // self._sample_bytes), self.samples)
        self.samples -= excess
        while excess:
            first, count = self.runs.pop()
            if count > excess:
                self.runs.append((first, count - excess))
            excess -= min(count, excess)


def extend_runs(runs: list[tuple[int, int]], first: int, count: int) -> None:
    """Add samples to the last run if they follow on from it, and otherwise as a new one."""
    if runs and sum(runs[-1]) == first:
        first, count = runs[-1][0], runs.pop()[1] + count
    runs.append((first, count))


def free_start(path: Path, size: int) -> None:
    """Give the disk back a file's first bytes, which then read as zeros. Only Linux can."""
    if sys.platform == "linux" and (size := size - size % mmap.ALLOCATIONGRANULARITY):
        with suppress(OSError), path.open("r+b") as file, mmap.mmap(file.fileno(), size) as start:
            start.madvise(mmap.MADV_REMOVE)


def is_full(error: BaseException | None) -> bool:
    """Whether it was the disk, a quota or the limit on a file's size that ran out."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def _text(metadata: dict[str, Any]) -> bytes:
    return (json.dumps(metadata, indent=1) + "\n").encode()
