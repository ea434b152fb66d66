"""An observables file that another program is still writing."""

from __future__ import annotations

import re
from pathlib import Path

from pnt.base.delimited import find_header
from pnt.base.errors import InputError
from pnt.base.text import HEAD_BYTES, MAX_BYTES, decode_text
from pnt.records.observables import Observables

from .observables_file import COLUMNS, ELAPSED, EXPECTED, parse_observables, read_observables
from .records_file import find_records_header

#: A file that is this short may have no row yet.
_YOUNG_BYTES = 4096
#: This much before the last line that was read shows whether the file was written anew.
_SEAM_BYTES = 256
#: A line that is no comment, and holds a number.
_ROW = re.compile(rb'^(?![ "]*#).*\d', re.MULTILINE)


class GrowingTable:
    """Of a plain CSV, only the lines that were added are read. Any other file is read whole."""

    def __init__(self, path: Path, lo_hz: float | None) -> None:
        self._path, self._lo_hz = path, lo_hz
        self._head: bytes | None = None  # up to the end of the header
        self._offset, self._lines, self._seam = 0, 0, b""
        self._seen: object = None
        self._has_rows = False

    def read(self, is_finished: bool) -> tuple[Observables, bool] | None:
        """Rows, and whether they replace all those before. None if there is nothing new."""
        status = self._path.stat()
        version = status.st_ino, status.st_size, status.st_mtime_ns
        is_left_over = is_finished and not (self._has_rows and self._offset == status.st_size)
        if version == self._seen and not is_left_over:
            return None
        self._seen = version
        try:
            news = self._news(status.st_size, is_finished)
        except InputError:
            # A file that is read whole may have been caught in the middle of a write.
            if is_finished or (self._head and (status.st_size > _YOUNG_BYTES or self._has_rows)):
                raise
            self._head, self._offset = None, 0
            return None
        self._has_rows |= news is not None
        return news

    def _news(self, size: int, is_finished: bool) -> tuple[Observables, bool] | None:
        with self._path.open("rb") as file:
            file.seek(self._offset - len(self._seam))
            if self._head is None or file.read(len(self._seam)) != self._seam:
                file.seek(0)
                self._head = _head_of(file.read(HEAD_BYTES)) if size <= MAX_BYTES else None
                self._offset, self._lines, self._seam = len(self._head or b""), 0, b""
                file.seek(self._offset)
            added = file.read(MAX_BYTES) if self._head else b""
        if self._head is None:
            rows = read_observables(self._path, lo_hz=self._lo_hz)
            self._offset = size
            return rows, True
        added = added if is_finished else added[: added.rfind(b"\n") + 1]
        is_first = not self._lines
        if not _ROW.search(added):
            if is_first and is_finished:
                raise InputError(f"{self._path}: has no rows.")
            return None
        try:
            rows = self._parsed(self._head + added)
        except InputError:  # blank lines stand for those already read, to give the true line
            rows = self._parsed(self._head + b"\n" * self._lines + added)
        self._offset += len(added)
        self._lines += added.count(b"\n")
        self._seam = added[-_SEAM_BYTES:]
        return rows, is_first

    def _parsed(self, content: bytes) -> Observables:
        text = decode_text(content, str(self._path), expected=EXPECTED)
        return parse_observables(text, self._path, self._lo_hz)


def _head_of(start: bytes) -> bytes | None:
    """None unless the file is text of a byte to a character, with a whole header line."""
    lines = start.split(b"\n")[:-1]
    if b"\0" in start or any(b"\r" in line[:-1] for line in lines):
        return None
    text = b"\n".join(lines).decode(errors="replace")
    if find_records_header(text) or (header := find_header(text, (*COLUMNS, ELAPSED))) is None:
        return None
    return b"\n".join(lines[: header.index + 1]) + b"\n"
