"""The records CSV: a row for each navigation record, from our decoder or from another."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pnt.base.arrays import Floats, Ints, groups
from pnt.base.constants import PASS_GAP_S
from pnt.base.csv_table import check_version, format_csv
from pnt.base.delimited import Header, Sheet, find_header, read_sheet
from pnt.base.errors import InputError
from pnt.base.output import write_text
from pnt.base.utc import format_utc
from pnt.ephem.error_budget import CARRIER_HZ
from pnt.frontend.broadcast.record import TAG_SIGMA_S, tag_ns
from pnt.records.frame_record import FrameRecord
from pnt.records.observables import STATE_COLUMNS, UNKNOWN_SATELLITE, Observables

from .observables_checks import checked
from .time_cells import check_unrounded, clock_readings_ns, format_seconds

log = logging.getLogger(__name__)

KIND, VERSION = "records", 1
DATED, UNDATED = "arrival_utc", "arrival_elapsed_s"
STATE = "x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s"
CLOCK = "e", "n", "q"


def write_records(records: Sequence[FrameRecord], dated: bool, path: Path) -> None:
    format_time = format_utc if dated else format_seconds
    rows = (
        (
            *(format_time(each.arrival_ns), each.number),
            *(*each.position_ecef_m, *each.velocity_ecef_m_s),
            *(each.interval_gps_s, each.slot, each.advance_ticks),
        )
        for each in records
    )
    header = DATED if dated else UNDATED, "number", *STATE, *map(str.upper, CLOCK)
    write_text(path, format_csv(header, rows, kind=KIND, version=VERSION))


def find_records_header(text: str) -> Header | None:
    header = find_header(text, (DATED, UNDATED, "number", *STATE, *CLOCK))
    return header if header and {DATED, UNDATED} & set(header.names) else None


def parse_records(text: str, header: Header, source: str) -> Observables:
    """A track for each pass. The Doppler is optional, and needs its carrier."""
    check_version(text, source, KIND, VERSION)
    if missing := [name for name in ("number", *STATE, *CLOCK) if name not in header.names]:
        raise InputError(
            f"{source}: has no column {' or '.join(missing)}. Navigation records need {DATED},"
            f" number, {', '.join(STATE)}, E, N and Q."
        )
    sheet = read_sheet(text, header, source)
    mark, dated = sheet.decimal_mark((*STATE, "doppler_hz", "carrier_hz")), DATED in sheet

    def numbers(name: str) -> Floats:
        return np.array(sheet.numbers(name, mark), np.float64)

    arrival_ns = clock_readings_ns(sheet, DATED if dated else UNDATED, dated)
    check_unrounded(sheet, DATED if dated else UNDATED, arrival_ns, np.ones(len(arrival_ns), bool))
    number, *clock = (_counts(sheet, name, numbers(name)) for name in ("number", *CLOCK))
    blank, doppler_hz = np.full(len(number), np.nan), numbers("doppler_hz")
    if "carrier_hz" not in sheet and "doppler_hz" in sheet:
        log.warning("%s: has no column carrier_hz, so its doppler_hz is not used.", source)
        doppler_hz = blank
    tags_ns = list(map(tag_ns, *(column.tolist() for column in clock)))
    state: dict[str, Any] = dict(zip(STATE_COLUMNS, map(numbers, STATE), strict=True))
    observables = Observables(
        arrival_ns,
        _passes(number, arrival_ns),
        numbers("carrier_hz") if "carrier_hz" in sheet else np.full(len(number), CARRIER_HZ),
        *(doppler_hz, blank, blank, blank, blank),
        satellite=np.full(len(number), UNKNOWN_SATELLITE),
        dated=dated,
        starlink_number=number,
        transmit_gps_ns=np.array(tags_ns, np.int64),
        transmit_sigma_s=np.full(len(number), TAG_SIGMA_S),
        **state,
    )
    return checked(observables, sheet)


def _counts(sheet: Sheet, name: str, values: Floats) -> Ints:
    for row in np.flatnonzero(~((values >= 0) & (values < 2**32) & (values == np.rint(values)))):
        shown = name.upper() if name in CLOCK else name
        raise sheet.error(row, f"{shown} is not a whole number from 0 to {2**32 - 1}.")
    return values.astype(np.int64)


def _passes(number: Ints, arrival_ns: Ints) -> NDArray[np.str_]:
    labels = np.empty(len(number), object)
    for rows in groups(number):
        rows = rows[np.argsort(arrival_ns[rows])]
        later = np.cumsum(np.diff(arrival_ns[rows], prepend=arrival_ns[rows[0]]) > 1e9 * PASS_GAP_S)
        labels[rows] = [f"{number[rows[0]]}" + f" ({count + 1})" * bool(count) for count in later]
    return labels.astype(np.str_)
