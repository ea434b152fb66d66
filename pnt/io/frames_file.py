"""The frames CSV: one row per detected frame."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from pnt.base.arrays import Floats
from pnt.base.constants import FRAME_RATE_HZ
from pnt.base.csv_table import check_version, format_csv, format_numbers, parse_numbers
from pnt.base.delimited import DELIMITERS, MAX_LINE_CHARS, find_header, read_sheet
from pnt.base.errors import InputError, file_errors
from pnt.base.numerals import EITHER_MARK, parse_number
from pnt.base.output import atomic_path
from pnt.base.text import HEAD_BYTES, MAX_BYTES, read_text
from pnt.base.utc import format_utc, parse_utc
from pnt.frontend.frames import Frames, in_blocks

KIND, VERSION = "frames", 1
COLUMNS = (
    "track",
    "arrival_s",
    "arrival_sigma_s",
    "carrier_hz",
    "doppler_hz",
    "doppler_sigma_hz",
    "snr_db",
    "snr_sigma_db",
)
REQUIRED = ("track", "arrival_s", "carrier_hz")
#: Rows are written and read in blocks, since as text they take many times the memory.
BLOCK_ROWS, BLOCK_CHARS = 4096, 1 << 19
_OWN_HEAD = re.compile(rf"# starlink-pnt {KIND} format .*\n(#.*\n)*{','.join(COLUMNS)}\n")


@file_errors()
def write_frames(frames: Frames, path: str | os.PathLike[str]) -> None:
    """Write frames as a CSV that reads back exactly, or raise `InputError` and write nothing."""
    unreadable = f"{path}: is not written, as it could not be read again"
    comments = [f"frame_s: {float(frames.frame_s)!r}"]
    if frames.start_ns is not None:
        comments.append(f"start_utc: {format_utc(frames.start_ns)}")
    head = format_csv(COLUMNS, (), kind=KIND, version=VERSION, comments=comments)
    _frame_s(head, unreadable)
    _start_ns(head, unreadable)
    with atomic_path(Path(path)) as scratch, scratch.open("wb") as out:
        out.write(head.encode())
        for block in in_blocks(frames, BLOCK_ROWS):
            columns = {name: getattr(block, name) for name in COLUMNS}
            for _, problem in _faults(columns):
                raise InputError(f"{unreadable}: a frame's {problem}")
            out.write(format_numbers(list(columns.values())))


@file_errors()
def read_frames(path: str | os.PathLike[str]) -> Frames:
    """Read a frames CSV, or raise `InputError`. Without comments, it is Starlink's and undated."""
    source = str(path)
    text, columns = _read_as_written(Path(path)) or _read_as_sheet(Path(path))
    order = np.argsort(columns["arrival_s"], kind="stable")
    ordered: dict[str, Any] = {name: columns.pop(name)[order] for name in COLUMNS}
    ordered["track"] = ordered["track"].astype(np.int64)
    return Frames(**ordered, frame_s=_frame_s(text, source), start_ns=_start_ns(text, source))


def _read_as_sheet(path: Path) -> tuple[str, dict[str, Floats]]:
    """The text and the columns of a file in any form that a person might save."""
    source, text = str(path), read_text(path, expected="a frames CSV", max_bytes=MAX_BYTES)
    check_version(text, source, KIND, VERSION)
    header = find_header(text, COLUMNS)
    if header is None or not set(REQUIRED) <= set(header.names):
        raise InputError(
            f"{source}: is not a frames file, which has the columns {', '.join(REQUIRED)}."
            " Write one with: pnt track CAPTURE --frames FRAMES.csv"
        )
    sheet = read_sheet(text, header, source)
    mark = sheet.decimal_mark(COLUMNS)
    columns = {name: np.array(sheet.numbers(name, mark)) for name in COLUMNS}
    for row, problem in _faults(columns):
        raise sheet.error(row, problem)
    return text, columns


def _read_as_written(path: Path) -> tuple[str, dict[str, Floats]] | None:
    """The head and the columns of a file that is as we wrote it, quickly and at any length.

    One satellite fills the text limit in about 20 minutes, and a recording may last hours.
    """
    if not path.is_file():
        return None
    with suppress(OSError), path.open(encoding="utf-8-sig", errors="replace") as file:
        if not (match := _OWN_HEAD.match(opening := file.read(HEAD_BYTES))):
            return None
        check_version(head := match[0], str(path), KIND, VERSION)
        try:
            return head, _plain_columns(opening[len(head) :], file)
        except ValueError as error:
            if path.stat().st_size > MAX_BYTES:
                raise InputError(
                    f"{path}: is over {MAX_BYTES / 2**20:g} MB, so its rows must be as they were"
                    f" written, and they are not: {error}"
                ) from error
    return None


def _plain_columns(text: str, file: TextIO) -> dict[str, Floats]:
    """The rows of `text`, and of the rest of the file. Raises ValueError if any is unusual."""
    blocks = [np.empty((0, len(COLUMNS)))]
    while text := text + file.read(BLOCK_CHARS) + file.readline(MAX_LINE_CHARS):
        try:
            blocks.append(parse_numbers(text, len(COLUMNS)))
        except ValueError as error:
            raise ValueError(f"at or after row {sum(map(len, blocks)) + 1}: {error}") from None
        text = ""
    columns = {
        name: np.concatenate([block[:, place] for block in blocks])
        for place, name in enumerate(COLUMNS)
    }
    for row, problem in _faults(columns):
        raise ValueError(f"row {row + 1}: {problem}")
    return columns


def _faults(columns: dict[str, Floats]) -> Iterator[tuple[int, str]]:
    for name in REQUIRED:
        for row in np.flatnonzero(~np.isfinite(columns[name])):
            yield int(row), f"{name} is blank. Fill it in, or remove the row."
    track = columns["track"]
    for row in np.flatnonzero((track % 1 != 0) | (track < 0) | (track > 2**53)):
        yield int(row), "track is not a whole number from 0 up. Renumber it."


def _stated(text: str, key: str) -> str | None:
    """The value in the comment `# key: value`, less the empty cells that a spreadsheet adds."""
    match = re.search(rf'^"?# ?{key}:(.*)', text, re.MULTILINE | re.IGNORECASE)
    return match[1].strip(DELIMITERS + '"') if match else None


def _frame_s(text: str, source: str) -> float:
    if (stated := _stated(text, "frame_s")) is None:
        return 1 / FRAME_RATE_HZ
    with suppress(ValueError):
        if (frame_s := parse_number(stated, EITHER_MARK)) > 0:
            return frame_s
    raise InputError(f"{source}: frame_s is {stated[:40]!r}. Give the frame period in seconds.")


def _start_ns(text: str, source: str) -> int | None:
    stated = _stated(text, "start_utc")
    try:
        return None if stated is None else parse_utc(stated, need_seconds=True)
    except ValueError as error:
        raise InputError(f"{source}: start_utc {error}") from None
