"""The frames CSV: one row per detected frame."""

import os
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from .csv_table import check_version, format_csv
from .ephem.delimited import DELIMITERS, find_header, read_sheet
from .ephem.numerals import EITHER_MARK, parse_number
from .ephem.text import read_text
from .ephem.utc import format_utc, parse_utc
from .errors import InputError, public_errors
from .frontend.frames import Frames
from .frontend.starlink import FRAME_RATE_HZ
from .output import write_text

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


@public_errors()
def write_frames(frames: Frames, path: str | os.PathLike[str]) -> None:
    """Write frames with every digit, so that they read back exactly."""
    comments = [f"frame_s: {float(frames.frame_s)!r}"]
    if frames.start_ns is not None:
        comments.append(f"start_utc: {format_utc(frames.start_ns)}")
    rows = zip(*(getattr(frames, name).tolist() for name in COLUMNS), strict=True)
    write_text(Path(path), format_csv(COLUMNS, rows, kind=KIND, version=VERSION, comments=comments))


@public_errors()
def read_frames(path: str | os.PathLike[str]) -> Frames:
    """Read a frames CSV. Without its comment lines, it is taken as Starlink's and undated."""
    source = str(path)
    text = read_text(Path(path), expected="a frames CSV")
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
    for name in REQUIRED:
        for row in np.flatnonzero(np.isnan(columns[name])):
            raise sheet.error(row, f"{name} is blank. Fill it in, or remove the row.")
    track = columns.pop("track")
    for row in np.flatnonzero((track % 1 != 0) | (track < 0) | (track > 2**53)):
        raise sheet.error(row, "track is not a whole number from 0 up. Renumber it.")
    order = np.argsort(columns["arrival_s"], kind="stable")
    return Frames(
        track=track[order].astype(np.int64),
        **{name: column[order] for name, column in columns.items()},
        frame_s=_frame_s(text, source),
        start_ns=_start_ns(text, source),
    )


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
