"""Keeping frames in temporary files, so that memory does not grow with a recording's length.

The files have no names, so they go when the last reference to them does, or with the process.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from tempfile import SpooledTemporaryFile, TemporaryFile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pnt.frontend.frames import COLUMNS as FRAME_COLUMNS
from pnt.frontend.frames import FramePages, Frames, joined
from pnt.frontend.receiver.detections import COLUMNS, NO_DETECTIONS, Detections

from .scanning import Scan

#: Up to this many bytes stay in memory, so that a short recording needs no disk.
HELD_BYTES = 4 << 20
CELL_BYTES = 8
_PLACES = {name: place for place, name in enumerate(COLUMNS)}


class FrameStore:
    """Where one thread puts the frames of its scans. `folder` is by default the system's."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder, self._size = str(folder) if folder else None, 0
        self._file = SpooledTemporaryFile(HELD_BYTES, dir=self._folder)  # noqa: SIM115 (see `close`)

    def close(self) -> None:
        """Drop the scans' frames. Those from `table` live on."""
        self._file.close()

    def stored(self, scan: Scan) -> Scan:
        """The same scan, whose arcs read their frames from here."""
        arcs = tuple(replace(arc, frames=self._put(arc.frames)) for arc in scan.arcs)
        return replace(scan, arcs=arcs)

    def read(self, offset: int, count: int, dtype: np.dtype[Any]) -> NDArray[Any]:
        column = np.empty(count, dtype)
        self._file.seek(offset)
        self._file.readinto(column.data)
        return column

    def table(self, blocks: Iterable[Frames], count: int, like: Frames) -> Frames:
        """Blocks of `count` rows in all, as one table. A long one is mapped from a file."""
        if count * len(FRAME_COLUMNS) * CELL_BYTES <= HELD_BYTES:
            return joined([like, *blocks])
        dtypes = {name: getattr(like, name).dtype for name in FRAME_COLUMNS}
        offsets = {name: place * count * CELL_BYTES for place, name in enumerate(dtypes)}
        with TemporaryFile(dir=self._folder) as file:
            done = 0
            for block in blocks:
                for name, offset in offsets.items():
                    file.seek(offset + done * CELL_BYTES)
                    file.write(getattr(block, name).astype(dtypes[name]).data)
                done += len(block)
            file.flush()
            pages = FramePages(file.fileno(), 0)
        columns: dict[str, Any] = {
            name: np.ndarray(count, dtypes[name], pages, offsets[name]) for name in dtypes
        }
        return replace(like, **columns)

    def _put(self, frames: Detections) -> Detections:
        stored = _StoredDetections(self, self._size, len(frames))
        self._file.seek(self._size)
        for name in COLUMNS:
            column = np.asarray(getattr(frames, name), getattr(NO_DETECTIONS, name).dtype)
            self._size += self._file.write(column.tobytes())
        return stored


class _StoredDetections(Detections):
    """Each use of a column reads it anew. `select` gives rows that are held in memory."""

    _place: tuple[FrameStore, int, int]

    def __init__(self, store: FrameStore, offset: int, count: int) -> None:
        object.__setattr__(self, "_place", (store, offset, count))

    def __len__(self) -> int:
        return self._place[2]

    def __getattr__(self, name: str) -> NDArray[Any]:
        if name not in _PLACES:
            raise AttributeError(name)
        store, offset, count = self._place
        offset += _PLACES[name] * count * CELL_BYTES
        return store.read(offset, count, getattr(NO_DETECTIONS, name).dtype)
