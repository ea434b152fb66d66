"""The observables CSV, as we write it and as other receivers and spreadsheets leave it."""

import difflib
import logging
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pnt.base.arrays import Ints
from pnt.base.constants import FRAME_M, LIGHT_M_S
from pnt.base.csv_table import check_version, format_csv
from pnt.base.delimited import (
    MAX_LINES_IN_ROW,
    Header,
    Sheet,
    as_cell,
    find_header,
    label,
    read_sheet,
)
from pnt.base.errors import InputError, file_errors
from pnt.base.numerals import BLANKS
from pnt.base.output import write_text
from pnt.base.text import (
    HEAD_BYTES,
    MAX_BYTES,
    check_size,
    excerpt,
    is_web_page,
    read_text,
    unpasted,
)
from pnt.base.utc import format_utc, parse_utc
from pnt.ephem.formats.spacex import is_spacex
from pnt.ephem.formats.tle import catalogue_number, is_tle
from pnt.frontend.formats.readers.foreign import is_sample_text
from pnt.frontend.tuning import HIGHEST_IF_HZ
from pnt.records.observables import (
    BROADCAST_COLUMNS,
    MAX_LABEL_CHARS,
    OPTIONAL_COLUMNS,
    UNKNOWN_SATELLITE,
    UNTAGGED,
    Observables,
)

from .captures import start_ns_of
from .observables_checks import CARRIER_RANGE_HZ, bad_rows, checked, measured_rows
from .records_file import find_records_header, parse_records
from .strf_file import is_strf, parse_strf
from .time_cells import (
    check_unrounded,
    clock_readings_ns,
    format_seconds,
    gps_times_ns,
    look_rounded,
    parse_seconds,
)

log = logging.getLogger(__name__)

#: Format 2 adds optional columns, and format 3 those of the navigation record. A file is written
#: in the oldest format that holds it.
KIND, VERSION = "observables", 3
#: Stands in for `time_utc` when the recording had no start time, so that no date is made up.
ELAPSED = "elapsed_s"
NUMERIC = (
    "carrier_hz",
    "doppler_hz",
    "doppler_sigma_hz",
    "pseudorange_m",
    "pseudorange_sigma_m",
    "snr_db",
)
COLUMNS = ("time_utc", "track", *NUMERIC, "satellite")
NEEDED = "time_utc, track, carrier_hz, and doppler_hz or pseudorange_m"
EXPECTED = "an observables CSV or an STRF .dat file"
#: For a file that begins as ours do. It holds as many lines as a text file may have, which is a
#: week of six satellites at a time.
MAX_OWN_BYTES = 2**30

#: Three labels share a row's limit of lines.
_MAX_LABEL_BREAKS = (MAX_LINES_IN_ROW - 1) // 3
#: A file holds the time of transmission in seconds, to nine decimals.
TRANSMIT = "transmit_gps_s"
_MEASURED = "doppler_hz", "pseudorange_m", TRANSMIT
_FILE_COLUMNS = {name: name for name in OPTIONAL_COLUMNS} | {"transmit_gps_ns": TRANSMIT}
_OPTIONAL_NUMBERS = [name for name, blank in OPTIONAL_COLUMNS.items() if isinstance(blank, float)]


@file_errors()
def write_observables(observables: Observables, path: str | os.PathLike[str]) -> None:
    """Write observables as a CSV that reads back exactly, or raise `InputError`."""
    check_size(Path(path), len(observables), max_bytes=MAX_OWN_BYTES)
    for problem in _unreadable(observables):
        raise InputError(f"{path}: is not written, as it could not be read again: {problem}")
    format_time = format_utc if observables.dated else format_seconds
    optional = {
        name: cells for name, cells in observables.columns.items() if name in OPTIONAL_COLUMNS
    }
    rows = zip(
        map(format_time, observables.time_ns.tolist()),
        observables.track.tolist(),
        *(getattr(observables, name).tolist() for name in NUMERIC),
        (None if n == UNKNOWN_SATELLITE else n for n in observables.satellite.tolist()),
        *(_cells(name, column) for name, column in optional.items()),
        strict=True,
    )
    header = COLUMNS if observables.dated else (ELAPSED, *COLUMNS[1:])
    version = 1 + bool(optional) + (not optional.keys().isdisjoint(BROADCAST_COLUMNS))
    text = format_csv(
        (*header, *map(_FILE_COLUMNS.__getitem__, optional)), rows, kind=KIND, version=version
    )
    check_size(Path(path), text.count("\n"), len(text.encode()), MAX_OWN_BYTES)
    write_text(Path(path), text)


def _cells(name: str, column: NDArray[Any]) -> Iterable[object]:
    if name == "transmit_gps_ns":
        return (None if each == UNTAGGED else format_seconds(each) for each in column.tolist())
    if name == "starlink_number":
        return (None if each == UNKNOWN_SATELLITE else each for each in column.tolist())
    return list(column.tolist())


def _unreadable(observables: Observables) -> Iterator[str]:
    """What the reader would refuse, or take for something else."""
    if not len(rows := measured_rows(observables)):
        yield "no row has a doppler_hz or a pseudorange_m."
    for row, problem in bad_rows(observables, rows):
        yield f"in row {row}, {problem}"
    try:
        for time_ns in observables.time_ns.min(), observables.time_ns.max():
            if observables.dated:
                parse_utc(format_utc(time_ns))
            else:
                parse_seconds(format_seconds(int(time_ns)))
        for number in np.setdiff1d(observables.satellite, UNKNOWN_SATELLITE).tolist():
            catalogue_number(str(number))
    except ValueError as error:
        yield str(error)
    for times_ns in observables.time_ns, observables.filled("transmit_gps_ns"):
        if look_rounded(times_ns[observables.is_tagged]):
            yield "its tagged rows' times are whole microseconds, which are too coarse for ranges."
    if observables.filled("starlink_number").max() >= 10**10:
        yield "a starlink_number has over ten digits."
    for name, column in observables.columns.items():
        if name in ("track", "lnb", "capture"):
            given = sorted(set(map(str, column.tolist())) - {""})
            read = _tidied([unpasted(as_cell(text)).strip() for text in given], name)
            if len({"", *read}) <= len(given):
                yield f"a label of {name} would be read as blank, or as another. Rename it."
            if any(len(t) > MAX_LABEL_CHARS or t.count("\n") > _MAX_LABEL_BREAKS for t in read):
                yield f"a label of {name} has over {MAX_LABEL_CHARS} characters, or many lines."


@file_errors()
def read_observables(
    path: str | os.PathLike[str],
    *,
    start: str | datetime | int | None = None,
    lo_hz: float | None = None,
) -> Observables:
    """Read an observables CSV or an STRF Doppler file, in order of time, or raise `InputError`.

    `start` dates a file that has no dates, and is as for `open_recording`. `lo_hz` is the LNB's
    oscillator, which is added to frequencies that are at IF and to no others.
    """
    observables = _read(Path(path), lo_hz)
    if (start_ns := start_ns_of(start)) is None:
        return observables
    if observables.dated:
        log.warning(
            "%s: has its own times, which --start does not change. To correct them, run"
            " `pnt track` again with --start.",
            path,
        )
    return with_start(observables, start_ns)


def with_start(observables: Observables, start_ns: int) -> Observables:
    """Undated observables as they would be had their recording begun at `start_ns`."""
    if observables.dated:
        return observables
    # Pseudorange counts from the clock's whole seconds, which the start's fraction moves.
    pseudorange_m = observables.pseudorange_m + LIGHT_M_S * (start_ns % 10**9) / 1e9
    for track in observables.tracks:
        rows = np.flatnonzero((observables.track == track) & np.isfinite(pseudorange_m))
        pseudorange_m[rows] -= pseudorange_m[rows[:1]] // FRAME_M * FRAME_M
    time_ns = observables.time_ns + start_ns
    # No accuracy that the rows state can be that of a start which came from elsewhere.
    return replace(
        observables, time_ns=time_ns, pseudorange_m=pseudorange_m, dated=True, time_sigma_s=None
    )


def _read(path: Path, lo_hz: float | None) -> Observables:
    text = read_text(path, expected=EXPECTED, max_bytes=_max_bytes(path))
    return parse_observables(text, path, lo_hz)


def parse_observables(text: str, path: Path, lo_hz: float | None) -> Observables:
    source = str(path)
    check_version(text, source, KIND, VERSION)
    if header := find_records_header(text):
        return parse_records(text, header, source)
    # The optional names are everyday words, which would make a header of a title.
    header = find_header(text, (*COLUMNS, ELAPSED))
    if header is None:
        if is_strf(text):
            return parse_strf(text, path, lo_hz)
        raise InputError(f"{source}: {_what_it_is(text)}")
    _check_columns(header, source)
    sheet = read_sheet(text, header, source)
    return checked(_at_rf(_observables(sheet), lo_hz), sheet)


def _max_bytes(path: Path) -> int:
    """A pipe is not looked into, since it can be read only once."""
    if os.path.isfile(path):  # noqa: PTH113 (pathlib's raises on a long name)
        with suppress(OSError), path.open("rb") as file:
            if f"# starlink-pnt {KIND} format".encode() in file.readline(HEAD_BYTES):
                return MAX_OWN_BYTES
    return MAX_BYTES


def _observables(sheet: Sheet) -> Observables:
    mark = sheet.decimal_mark((*NUMERIC, *_OPTIONAL_NUMBERS))
    dated = "time_utc" in sheet
    time_ns = clock_readings_ns(sheet, "time_utc" if dated else ELAPSED, dated)
    present = [*NUMERIC, *(name for name in _OPTIONAL_NUMBERS if name in sheet)]
    numbers: dict[str, Any] = {n: np.array(sheet.numbers(n, mark), np.float64) for n in present}
    if TRANSMIT in sheet:
        numbers["transmit_gps_ns"] = sent_ns = gps_times_ns(sheet, TRANSMIT)
        check_unrounded(sheet, "time_utc" if dated else ELAPSED, time_ns, sent_ns != UNTAGGED)
    if "starlink_number" in sheet:
        numbers["starlink_number"] = _starlink_numbers(sheet)
    return Observables(
        time_ns=time_ns,
        track=_labels(sheet, "track"),
        **numbers,
        satellite=_satellites(sheet),
        dated=dated,
        lnb=_labels(sheet, "lnb") if "lnb" in sheet else None,
        capture=_labels(sheet, "capture") if "capture" in sheet else None,
    )


def _at_rf(observables: Observables, lo_hz: float | None) -> Observables:
    carrier_hz = observables.carrier_hz
    at_if = (carrier_hz >= CARRIER_RANGE_HZ[0]) & (carrier_hz <= HIGHEST_IF_HZ)
    return replace(observables, carrier_hz=carrier_hz + at_if * (lo_hz or 0.0))


def _labels(sheet: Sheet, name: str) -> NDArray[np.str_]:
    labels = _tidied(sheet.cells(name), name)
    for row, text in enumerate(labels):
        if len(text) > MAX_LABEL_CHARS:
            raise sheet.error(row, f"{name} has over {MAX_LABEL_CHARS} characters. Shorten it.")
    return np.array(labels, np.str_)


def _tidied(cells: list[str], name: str) -> list[str]:
    blanks = BLANKS if name in OPTIONAL_COLUMNS else frozenset()
    tidy = {cell: "" if cell.lower() in blanks else label(cell) for cell in set(cells)}
    if all(re.fullmatch(r"\d*([.,]0+)?", text) for text in tidy.values()):
        # Whole numbers saved as floats
        tidy = {cell: re.split("[.,]", text)[0] for cell, text in tidy.items()}
    return [tidy[cell] for cell in cells]


def _satellites(sheet: Sheet) -> Ints:
    numbers: list[int] = []
    try:
        for cell in sheet.cells("satellite"):
            unknown = cell.lower() in BLANKS or cell in ("-1", "-1.0", "?")
            numbers.append(UNKNOWN_SATELLITE if unknown else catalogue_number(cell))
    except ValueError as error:
        advice = "Give the NORAD number, or leave it blank."
        raise sheet.error(len(numbers), f"satellite {error}. {advice}") from None
    return np.array(numbers, np.int64)


def _starlink_numbers(sheet: Sheet) -> Ints:
    numbers = []
    for row, cell in enumerate(sheet.cells("starlink_number")):
        found = re.fullmatch(r"(?:starlink-)?(\d{1,10})(?:[.,]0*)?", cell.lower(), re.ASCII)
        if not found and cell.lower() not in (*BLANKS, "-1", "-1.0"):
            raise sheet.error(row, f"starlink_number {cell[:40]!r} is not the n of STARLINK-n.")
        numbers.append(int(found[1]) if found else UNKNOWN_SATELLITE)
    return np.array(numbers, np.int64)


def _check_columns(header: Header, source: str) -> None:
    """Refuse a missing column, and point out one that looks like a misspelling."""
    names = set(header.names)
    if "arrival_s" in names and names.isdisjoint(["time_utc", ELAPSED]):
        raise InputError(
            f"{source}: is a frames file, with a row for each frame. Give the observables file,"
            " which `pnt track` writes with -o."
        )
    hints = [
        f"Is the column {name[:40]!r} meant to be {meant}?"
        for name in header.names
        if (meant := _misspelt(name, names))
    ]
    choices = ("time_utc", ELAPSED), ("track",), ("carrier_hz",), _MEASURED
    if missing := [choice[0] for choice in choices if names.isdisjoint(choice)]:
        advice = " ".join([f"Observables need {NEEDED}.", *hints])
        raise InputError(f"{source}: has no column {' or '.join(missing)}. {advice}")
    for hint in hints:
        log.warning("%s: %s It was not read.", source, hint)


def _misspelt(name: str, present: set[str]) -> str | None:
    """The absent column that an unknown name is nearly that of."""
    if name in COLUMNS or name in _FILE_COLUMNS.values():
        return None
    # Most files lack the optional columns, and `time_s` or `aperture` is no slip for one.
    for known, likeness in (_FILE_COLUMNS.values(), 0.85), (COLUMNS, 0.65):
        absent = [each for each in known if each not in present]
        if close := difflib.get_close_matches(name[:40], absent, 1, likeness):
            return close[0]
    return None


def _what_it_is(text: str) -> str:
    """Why a text file with no header of ours cannot be used, and the cure."""
    head = text[:HEAD_BYTES]
    if is_web_page(head):
        return f"is a web page, which says {excerpt(head)}. Download the raw file."
    if is_tle(head) or "MEAN_MOTION" in head.upper() or is_spacex(head.encode()):
        return "is a catalogue of orbits, not observables. Give it with --ephemeris."
    if is_sample_text(head):
        return "is samples as text, which are not read. Record in binary."
    return f"has no header line that names the columns {NEEDED}. It begins {excerpt(head)}."
