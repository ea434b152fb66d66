"""What a table of observables must satisfy, and the damage that a spreadsheet does to one."""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pnt.base.arrays import Ints, Mask
from pnt.base.constants import FRAME_M, LIGHT_M_S
from pnt.base.delimited import Sheet
from pnt.base.errors import InputError
from pnt.frontend.broadcast.record import GPS_SECONDS, ORBIT_RADII_M
from pnt.frontend.recording import MAX_TIME_SIGMA_S
from pnt.frontend.tuning import HIGHEST_IF_HZ
from pnt.records.observables import BROADCAST_COLUMNS, UNKNOWN_SATELLITE, Observables

from .linking.repeated_times import without_repeated_times

log = logging.getLogger(__name__)

#: From VHF to W band. A value in GHz, MHz or kHz falls below it.
CARRIER_RANGE_HZ = (1e8, 1.1e11)
#: Doppler is under 30 parts per million and an LNB's error under 300. More is a mistake.
MAX_DOPPLER_RATIO = 1e-3
#: Some programs write the largest float for no value. A sum of two such overflows.
NO_DATA = 1e300
#: The fastest that the range to a low satellite changes.
RANGE_RATE_M_S = 7000.0
#: Rounding times to this step puts 0.2 m RMS on a range, as much as a good receiver's noise.
COARSE_STEP_NS = 100_000
#: With fewer times than this, round ones may be chance.
MIN_TIMES_TO_JUDGE = 4
#: Over the turning Earth, in any low orbit.
ORBIT_SPEEDS_M_S = (6e3, 8.6e3)
MAX_STATE_LAG_S = 600.0


def checked(observables: Observables, sheet: Sheet) -> Observables:
    """The sheet's usable rows in order of time, or an error that gives the line of a bad one."""
    rows = measured_rows(observables)
    if not len(rows):
        raise InputError(
            f"{sheet.source}: has no row with a doppler_hz or a pseudorange_m, so it is empty."
        )
    for row, problem in bad_rows(observables, rows):
        raise sheet.error(row, problem)
    usable = observables.select(rows[np.lexsort((rows, observables.time_ns[rows]))])
    usable = without_repeated_times(_with_whole_lnbs(usable), sheet.source)
    _warn_of_rounded_times(usable, sheet.source)
    _warn_of_rounded_carrier(sheet)
    _warn_of_carrier_at_if(usable, sheet.source)
    return usable


def measured_rows(observables: Observables) -> Ints:
    return np.flatnonzero(
        np.isfinite(observables.doppler_hz)
        | np.isfinite(observables.pseudorange_m)
        | observables.is_tagged
    )


def bad_rows(observables: Observables, rows: Ints) -> Iterator[tuple[int, str]]:
    """Those of some rows that no file may hold, each with its fault."""
    for bad, problem in _faults(observables) + _broadcast_faults(observables):
        for row in rows[bad[rows]]:
            yield int(row), problem
    yield from _changes_of_identity(observables, rows)


def _faults(observables: Observables) -> list[tuple[Mask, str]]:
    carrier_hz = observables.carrier_hz
    low_hz, high_hz = CARRIER_RANGE_HZ
    sigma_advice = "is not above zero. Leave it blank to have it estimated."
    time_sigma_s = observables.columns.get("time_sigma_s", np.zeros(len(observables)))
    return [
        (observables.track == "", "track is blank. Give every row its track's label."),
        (
            ~((carrier_hz >= low_hz) & (carrier_hz <= high_hz)),
            "carrier_hz is blank, or not a frequency in Hz. Write 11.325 GHz as 11325000000.",
        ),
        (
            np.abs(observables.doppler_hz) > MAX_DOPPLER_RATIO * carrier_hz,
            "doppler_hz is too large for a Doppler shift. Give received minus nominal frequency,"
            " and check that no decimal mark was lost.",
        ),
        *(
            (np.abs(column) > NO_DATA, f"{name} is over 1e300. For no value, leave it blank.")
            for name, column in observables.columns.items()
            if column.dtype.kind == "f"
        ),
        (observables.doppler_sigma_hz <= 0, f"doppler_sigma_hz {sigma_advice}"),
        (observables.pseudorange_sigma_m <= 0, f"pseudorange_sigma_m {sigma_advice}"),
        (
            (time_sigma_s < 0) | (time_sigma_s > MAX_TIME_SIGMA_S),
            "time_sigma_s is negative or over a day. Give the accuracy of the times in seconds, or"
            " leave it blank.",
        ),
    ]


def _broadcast_faults(observables: Observables) -> list[tuple[Mask, str]]:
    if observables.columns.keys().isdisjoint(BROADCAST_COLUMNS):
        return []
    sent_s, states = observables.filled("transmit_gps_ns") // 10**9, observables.satellite_states
    given = np.isfinite(states).reshape(-1, 2, 3)
    with np.errstate(over="ignore"):
        radius_m, speed_m_s = np.linalg.norm(states.reshape(-1, 2, 3), axis=2).T
    return [
        (
            observables.is_tagged & ((sent_s < GPS_SECONDS.start) | (sent_s >= GPS_SECONDS.stop)),
            "the time of transmission is not between 2019 and 2048. Count GPS seconds from"
            " 1980-01-06, and not from the week's start.",
        ),
        (observables.filled("transmit_sigma_s") <= 0, "transmit_sigma_s is not above zero."),
        (
            (given.any(axis=2) != given.all(axis=2)).any(axis=1),
            "the satellite's position or velocity lacks a coordinate. Give all three, or none.",
        ),
        (
            (radius_m < ORBIT_RADII_M[0]) | (radius_m > ORBIT_RADII_M[1]),
            "the satellite's position is not in low orbit. Give Earth-fixed metres.",
        ),
        (
            (speed_m_s < ORBIT_SPEEDS_M_S[0]) | (speed_m_s > ORBIT_SPEEDS_M_S[1]),
            "the satellite's velocity is not that of a low orbit. Give metres per second.",
        ),
        (
            np.abs(observables.filled("state_lag_s")) > MAX_STATE_LAG_S,
            f"state_lag_s is over {MAX_STATE_LAG_S:g} s. Give a state from nearer to its row.",
        ),
        (observables.filled("starlink_number") < UNKNOWN_SATELLITE, "starlink_number is negative."),
    ]


def _changes_of_identity(observables: Observables, rows: Ints) -> Iterator[tuple[int, str]]:
    """One track is one satellite, heard by one LNB."""
    rows = rows[np.lexsort((observables.time_ns[rows], observables.track[rows]))]
    for name, word, blank in (
        ("satellite", "satellite", UNKNOWN_SATELLITE),
        ("starlink_number", "satellite", UNKNOWN_SATELLITE),
        ("lnb", "LNB", ""),
    ):
        if (column := observables.columns.get(name)) is None:
            continue
        stated = rows[column[rows] != blank]
        track, values = observables.track[stated], column[stated]
        for index in np.flatnonzero((track[1:] == track[:-1]) & (values[1:] != values[:-1])):
            before, after = values[index : index + 2].tolist()
            yield (
                int(stated[index + 1]),
                f"the track changes from {name} {before!r} to {after!r}."
                f" Give each {word} its own track.",
            )


def _with_whole_lnbs(observables: Observables) -> Observables:
    """A track's LNB on all its rows, since people name it on the first alone."""
    if (lnb := observables.lnb) is None:
        return observables
    named = dict(zip(observables.track[lnb != ""].tolist(), lnb[lnb != ""].tolist(), strict=True))
    return replace(
        observables, lnb=np.array([named.get(t, "") for t in observables.track.tolist()])
    )


def _warn_of_rounded_times(observables: Observables, source: str) -> None:
    """Report times on a coarse grid, unless the pseudoranges show that they are true arrivals."""
    ranged = observables.select(np.isfinite(observables.pseudorange_m))
    step_ns = 10**9
    while np.any(ranged.time_ns % step_ns):
        step_ns //= 10
    if step_ns < COARSE_STEP_NS or len(np.unique(ranged.time_ns)) < MIN_TIMES_TO_JUDGE:
        return
    mismatch_m = LIGHT_M_S * (ranged.time_ns % 10**9) / 1e9 - ranged.pseudorange_m
    wrapped_m = np.abs((mismatch_m + FRAME_M / 2) % FRAME_M - FRAME_M / 2)
    if np.all(wrapped_m < LIGHT_M_S * 1e-6):
        return
    log.warning(
        "%s: the times are all multiples of %g ms. If they lost their precision, as in a"
        " spreadsheet, each pseudorange is up to %g m off. Use the original, or --use doppler.",
        source,
        step_ns / 1e6,
        RANGE_RATE_M_S * step_ns / 2e9,
    )


def _warn_of_rounded_carrier(sheet: Sheet) -> None:
    """A spreadsheet's scientific format keeps three digits, which misscales Doppler by 0.4%."""
    for cell in dict.fromkeys(sheet.cells("carrier_hz")):
        if re.fullmatch(r"\d[.,]\d\dE\+\d\d", cell):
            log.warning(
                "%s: carrier_hz %s may have been rounded by a spreadsheet, which can move a fix by"
                " kilometres. Write it in full.",
                sheet.source,
                cell,
            )
            return


def _warn_of_carrier_at_if(observables: Observables, source: str) -> None:
    """An IF taken for the carrier makes every speed several times too large."""
    if (lowest_hz := observables.carrier_hz.min()) <= HIGHEST_IF_HZ:
        log.warning(
            "%s: carrier_hz, at %.9g MHz, is below the Ku band. If it is an IF, give the LNB's"
            " oscillator with --lo, such as --lo 9750M.",
            source,
            lowest_hz / 1e6,
        )
