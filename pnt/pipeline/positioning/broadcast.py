"""What the navigation records bring to a fix before any search: a date, names and orbits."""

import logging
import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pnt.base.arrays import Floats, Ints, groups
from pnt.base.constants import DAY_S
from pnt.base.gps_time import unix_less_gps_ns
from pnt.base.utc import format_utc
from pnt.ephem.catalogue import STAND_IN_NUMBERS, Catalogue, StateTable, starlink_number
from pnt.ephem.orbits.broadcast import broadcast_table
from pnt.ephem.orbits.constellation import Constellation
from pnt.io.observables_file import with_start
from pnt.records.observables import UNKNOWN_SATELLITE, Observables

log = logging.getLogger(__name__)

#: A signal's time of flight is this, give or take that, from any height and elevation in use.
FLIGHT_S, FLIGHT_SIGMA_S = 3e-3, 2e-3
#: The clock's error is read from this many tags, of which a few may be another slot's.
FIRST_TAGS = 9
#: A satellite with no number stands in by its track, from here on among the stand-in numbers.
NAMELESS = 90_000_000
#: No two satellites in service come this close, and no broadcast orbit strays this far in a pass.
SAME_ORBIT_M = 2e3


def flights_s(rows: Observables) -> Floats:
    """Each row's arrival by the receiver's clock, less its time tag as UTC. NaN if it has none."""
    tagged, sent_ns = rows.is_tagged, rows.filled("transmit_gps_ns")
    if not tagged.any():
        return np.full(len(rows), np.nan)
    # One offset for them all, since a receiver's clock knows of no leap second.
    offset_ns = unix_less_gps_ns(int(sent_ns[tagged][0]))
    return np.where(tagged, (rows.time_ns - offset_ns - sent_ns) / 1e9, np.nan)


def tagged_bias_s(rows: Observables) -> float | None:
    """The receiver's clock less UTC at the first tags, to FLIGHT_SIGMA_S. None with no tags."""
    first_s = flights_s(rows)[rows.is_tagged][:FIRST_TAGS]
    return float(np.median(first_s)) - FLIGHT_S if first_s.size else None


def dating_ns(rows: Observables, name: str) -> int | None:
    """What to add to a table's times, if it has tags and no date, or a date that is nonsense."""
    if (bias_s := tagged_bias_s(rows)) is None or (rows.dated and abs(bias_s) < DAY_S):
        return None
    later_ns = -round(1e3 * bias_s) * 10**6
    if rows.dated:
        log.warning(
            "%s: is dated %s, and the satellites say %s. Their date is used.",
            *(name, *(format_utc(rows.time_ns[0] + each, 0) for each in (0, later_ns))),
        )
    return later_ns


def redated(rows: Observables, later_ns: int) -> Observables:
    return with_start(replace(rows, dated=False), later_ns)


def with_broadcast(
    receivers: Sequence[Observables], catalogue: Catalogue
) -> tuple[list[Observables], Catalogue]:
    """Each receiver's rows with the satellites that they name; and a catalogue with those."""
    if not any(rows.starlink_number is not None or has_states(rows) for rows in receivers):
        return list(receivers), catalogue
    listed = [*catalogue.orbits, *catalogue.table_files]
    by_name = {
        starlink_number(orbit.name): orbit for orbit in sorted(listed, key=lambda o: -o.number)
    }
    # States with no time can be dated only by the receiver's clock, which no catalogue goes by.
    untimed = not listed and len(receivers) == 1 and not receivers[0].is_tagged.any()
    named, names, parts = [], {}, []
    for rows in receivers:
        satellite = rows.satellite.copy()
        usable = np.isfinite(rows.satellite_states[:, 0]) & (rows.is_tagged | untimed)
        for own in groups(np.unique(rows.track, return_inverse=True)[1]):
            number = int(rows.filled("starlink_number")[own].max())
            if known := by_name.get(number):
                satellite[own], name = known.number, known.name
            elif usable[own].any():
                name = f"STARLINK-{number}" if number != UNKNOWN_SATELLITE else "UNKNOWN"
                satellite[own] = _number_for(rows.select(own), number)
            else:
                continue
            names[int(satellite[own[0]])] = name
        named.append(replace(rows, satellite=satellite))
        parts.append(named[-1].select(usable))
    placed = Observables.join(parts)
    tables = _tables(placed, names, untimed)
    if same := _same_satellites(tables):
        placed, *named = (_renumbered(rows, same) for rows in (placed, *named))
        tables = _tables(placed, names, untimed)
    return named, replace(catalogue, orbits=(*tables, *catalogue.orbits))


def has_states(rows: Observables) -> bool:
    return rows.satellite_x_m is not None and bool(np.isfinite(rows.satellite_x_m).any())


def _number_for(track: Observables, number: int) -> int:
    """The user's label, or else a stand-in for the catalogue number."""
    if (label := int(track.satellite.max())) != UNKNOWN_SATELLITE:
        return label
    if 0 <= number < NAMELESS:
        return STAND_IN_NUMBERS[number]
    key = zlib.crc32(f"{track.track[0]} {track.time_ns[0]}".encode())
    return STAND_IN_NUMBERS[NAMELESS + key % (len(STAND_IN_NUMBERS) - NAMELESS)]


def _tables(rows: Observables, names: dict[int, str], untimed: bool) -> list[StateTable]:
    tables = []
    for own in groups(rows.satellite):
        heard, number = rows.select(own), int(rows.satellite[own[0]])
        time_ns = _state_times_ns(heard, untimed)
        _, order = np.unique(time_ns, return_index=True)
        table = broadcast_table(
            number, names[number], time_ns[order], heard.satellite_states[order]
        )
        if table is not None:
            tables.append(replace(table, source="untimed") if untimed else table)
        elif len(own) > 1:
            log.warning("The states of %s lie on no one orbit, and are not used.", names[number])
    return tables


def _same_satellites(tables: Sequence[StateTable]) -> dict[int, int]:
    """For each orbit that has no number, another that is the same satellite's, if there is one."""
    same: dict[int, int] = {}
    first = STAND_IN_NUMBERS[NAMELESS]
    ordered = sorted(tables, key=lambda table: (table.number >= first, table.created_ns))
    for index, table in enumerate(ordered):
        time_ns = table.created_ns
        others = [t for t in ordered[:index] if t.time_ns[0] < time_ns < t.time_ns[-1]]
        if table.number >= first and others:
            position_m = Constellation([table, *others], time_ns).states_teme(0.0)[0][:, 0]
            near = np.linalg.norm(position_m[1:] - position_m[0], axis=1) < SAME_ORBIT_M
            if near.any():
                number = others[near.argmax()].number
                same[table.number] = same.get(number, number)
    return same


def _renumbered(rows: Observables, numbers: dict[int, int]) -> Observables:
    return replace(
        rows, satellite=np.array([numbers.get(n, n) for n in rows.satellite.tolist()], np.int64)
    )


def _state_times_ns(rows: Observables, untimed: bool) -> Ints:
    lag_ns = np.rint(1e9 * np.nan_to_num(rows.filled("state_lag_s"))).astype(np.int64)
    if untimed:
        return np.asarray(rows.time_ns + lag_ns - round(1e9 * FLIGHT_S))
    sent_ns = rows.filled("transmit_gps_ns") + lag_ns
    return np.array([each + unix_less_gps_ns(each) for each in sent_ns.tolist()], np.int64)
