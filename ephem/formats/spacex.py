"""SpaceX's ephemeris files (`MEME_*.txt`, the modified ITC format).

Four header lines, then a record a minute: `YYYYDDDHHMMSS.sss` in UTC, the state in EME2000 in km
and km/s, and the lower triangle of its covariance in the frame that the header names. A file is
2 MB and a constellation has 10,000, so only the header and the records near a capture are read.
"""

import mmap
import re
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

import numpy as np

from pnt.base.constants import DAY_NS
from pnt.base.errors import InputError
from pnt.base.text import HEAD_BYTES, read_text
from pnt.base.utc import fraction_ns, parse_utc, unix_day
from pnt.ephem.catalogue import StateTable, TableFile

from .state_tables import MIN_RECORDS, check_states, covariances_m2, teme_from_eme2000

VALUES_PER_RECORD = 1 + 6 + 21

_MARK = re.compile(rb"^[ \t]*ephemeris_start[ \t]*:", re.MULTILINE | re.IGNORECASE)
_CREATED = re.compile(rb"created\s*:\s*(\d[-\d]+[ T][\d:.]+)", re.IGNORECASE)
_STOP = re.compile(rb"ephemeris_stop\s*:\s*(\d[-\d]+[ T][\d:.]+)", re.IGNORECASE)
_FRAME = re.compile(rb"^[ \t]*(UVW|RTN|RIC|RSW)[ \t\r]*$", re.MULTILINE | re.IGNORECASE)
_STAMP = re.compile(rb"\n[ \t]*(\d{13}\.\d{0,9})[ \t]")
_FILE_NAME = re.compile(r"MEME_(\d{1,9})_([^_]*)", re.IGNORECASE)


def is_spacex(head: bytes) -> bool:
    return _MARK.search(head, 0, HEAD_BYTES) is not None


def index_spacex(path: Path, name: str | None = None) -> TableFile:
    """Whose orbit a file holds and when, from its name, or the one given, and its two ends."""
    if not (named := _FILE_NAME.search(name or path.name)):
        raise InputError(
            f"{path}: a SpaceX ephemeris gives its satellite only in its file name, and this name"
            " does not. Rename it as MEME_<catalogue number>_<name>_.txt."
        )
    with _contents(path) as data:
        first = _STAMP.search(data, 0, HEAD_BYTES)
        if first is None:
            raise ValueError("no record follows the header")
        if not _FRAME.search(data, 0, first.start()):
            raise ValueError("the header does not give the covariance's frame as UVW")
        start_ns = _stamp_ns(first[1])
        created = _CREATED.search(data, 0, first.start())
        created_ns = parse_utc(created[1].decode()) if created else start_ns
        stop_ns = _last_whole_record_ns(data[-HEAD_BYTES:])
    return TableFile(int(named[1]), named[2], created_ns, start_ns, stop_ns, path.absolute())


def stated_stop_ns(head: bytes) -> int | None:
    """Where the header says that the file ends."""
    match = _STOP.search(head, 0, HEAD_BYTES)
    return parse_utc(match[1].decode()) if match else None


def read_spacex(file: TableFile, start_ns: int, stop_ns: int) -> StateTable:
    """The file's records between two times, in TEME."""
    with _contents(file.path) as data:
        after_ns = min(stop_ns, file.stop_ns) + 1
        words = data[_offset_of(data, start_ns) : _offset_of(data, after_ns)].split()
        if len(words) % VALUES_PER_RECORD or len(words) < MIN_RECORDS * VALUES_PER_RECORD:
            raise ValueError("records near the capture's time are missing or incomplete")
        time_ns = np.array([_stamp_ns(word) for word in words[::VALUES_PER_RECORD]], np.int64)
        values = np.array(list(map(float, words))).reshape(-1, VALUES_PER_RECORD)
        check_states(time_ns, values[:, 1:7])
        covariance = covariances_m2(values[:, 7:])
    position_m = np.einsum("tij,tj->ti", teme_from_eme2000(time_ns), 1e3 * values[:, 1:4])
    return StateTable(file.number, file.name, file.created_ns, time_ns, position_m, covariance)


@contextmanager
def _contents(path: Path) -> Iterator[bytes | mmap.mmap]:
    """The file's bytes, mapped if it is as SpaceX wrote it and else decoded in full."""
    try:
        with path.open("rb") as file:
            if (head := file.read(HEAD_BYTES)).isascii() and is_spacex(head):
                with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as mapped:
                    yield mapped
            else:
                yield read_text(path, expected="a SpaceX ephemeris").encode()
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    except (ValueError, OSError) as error:
        raise InputError(
            f"{path}: cannot be read as a SpaceX ephemeris: {error}. Download it again."
        ) from None


@lru_cache(maxsize=2**14)  # the files of one day share their stamps
def _stamp_ns(stamp: bytes) -> int:
    if not re.fullmatch(rb"\d{7}([01]\d|2[0-3])([0-5]\d){2}\.\d{0,9}", stamp):
        raise ValueError(f"{stamp[:20].decode('latin-1')!r} is not a record's time")
    seconds = 3600 * int(stamp[7:9]) + 60 * int(stamp[9:11]) + int(stamp[11:13])
    day = unix_day(int(stamp[:4]), int(stamp[4:7]))
    return day * DAY_NS + seconds * 10**9 + fraction_ns(stamp[14:].decode())


def _last_whole_record_ns(tail: bytes) -> int:
    """The header's stop time is not trusted, because a download may have been cut short."""
    for match in reversed(list(_STAMP.finditer(tail))):
        words = tail[match.start() :].split()[:VALUES_PER_RECORD]
        if len(words) == VALUES_PER_RECORD and re.search(rb"[eE][-+]\d\d", words[-1]):
            return _stamp_ns(match[1])
    raise ValueError("it does not end with a whole record")


def _offset_of(data: bytes | mmap.mmap, time_ns: int) -> int:
    """Where the first record at or after a time begins, found by bisection."""

    def reached(offset: int) -> bool:
        match = _STAMP.search(data, offset)
        return match is None or _stamp_ns(match[1]) >= time_ns

    match = _STAMP.search(data, bisect_left(range(len(data)), True, key=reached))
    return match.start() if match else len(data)
