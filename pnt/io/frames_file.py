"""The frames CSV: one row per detected frame."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..base.arrays import Floats
from ..base.constants import FRAME_RATE_HZ
from ..base.csv_table import check_version, format_csv
from ..base.delimited import DELIMITERS, find_header, format_rows, read_sheet
from ..base.errors import InputError, file_errors
from ..base.numerals import EITHER_MARK, parse_number
from ..base.output import atomic_path
from ..base.text import HEAD_BYTES, MAX_BYTES, read_text
from ..base.utc import format_utc, parse_utc
from ..frontend.frames import Frames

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
#: Rows are written this many at a time, since as text they take many times the memory.
BLOCK_ROWS = 8192
_OWN_HEAD = re.compile(rf"# starlink-pnt {KIND} format .*\n(#.*\n)*{','.join(COLUMNS)}\n")


@file_errors()
def write_frames(frames: Frames, path: str | os.PathLike[str]) -> None:
    """Write frames as a CSV that reads back exactly, or raise `InputError` and write nothing."""
    comments = [f"frame_s: {float(frames.frame_s)!r}"]
    if frames.start_ns is not None:
        comments.append(f"start_utc: {format_utc(frames.start_ns)}")
    with atomic_path(Path(path)) as scratch, scratch.open("w", encoding="utf-8", newline="") as out:
        out.write(format_csv(COLUMNS, (), kind=KIND, version=VERSION, comments=comments))
        for first in range(0, len(frames), BLOCK_ROWS):
            block = (getattr(frames, name)[first : first + BLOCK_ROWS].tolist() for name in COLUMNS)
            out.write(format_rows(zip(*block, strict=True)))


@file_errors()
def read_frames(path: str | os.PathLike[str]) -> Frames:
    """Read a frames CSV, or raise `InputError`. Without comments, it is Starlink's and undated."""
    source = str(path)
    head = _head_of_long_file(Path(path))
    text = head or read_text(Path(path), expected="a frames CSV", max_bytes=MAX_BYTES)
    check_version(text, source, KIND, VERSION)
    columns = _streamed_columns(Path(path), head) if head else _sheet_columns(text, source)
    track = columns.pop("track")
    order = np.argsort(columns["arrival_s"], kind="stable")
    return Frames(
        track=track[order].astype(np.int64),
        **{name: column[order] for name, column in columns.items()},
        frame_s=_frame_s(text, source),
        start_ns=_start_ns(text, source),
    )


def _sheet_columns(text: str, source: str) -> dict[str, Floats]:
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
    return columns


def _head_of_long_file(path: Path) -> str:
    """The lines above the rows, if the file is ours and too long to hold as text. Else blank.

    One satellite fills the text limit in about 20 minutes, and a recording may last hours.
    """
    with suppress(OSError):
        if path.stat().st_size > MAX_BYTES:
            with path.open(encoding="utf-8-sig", errors="replace") as file:
                if match := _OWN_HEAD.match(file.read(HEAD_BYTES)):
                    return match[0]
    return ""


def _streamed_columns(path: Path, head: str) -> dict[str, Floats]:
    try:
        table = np.loadtxt(
            path,
            delimiter=",",
            skiprows=head.count("\n"),
            converters=parse_number,
            encoding="utf-8-sig",
            ndmin=2,
        )
        columns = dict(zip(COLUMNS, table.T, strict=True))
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path}: is over {MAX_BYTES / 2**20:g} MB, so its rows must be as they were written,"
            f" and they are not: {error}"
        ) from error
    for row, problem in _faults(columns):
        raise InputError(f"{path}: row {row + 1}: {problem}")
    return columns


def _faults(columns: dict[str, Floats]) -> Iterator[tuple[int, str]]:
    for name in REQUIRED:
        for row in np.flatnonzero(np.isnan(columns[name])):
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
