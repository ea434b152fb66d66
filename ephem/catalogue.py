"""Orbits as published: mean elements and tables of states, from any number of files."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, TypeAlias, TypeGuard

from pnt.base.arrays import Floats, Ints


@dataclass(frozen=True, slots=True)
class Elements:
    """One SGP4 element set."""

    number: int
    name: str
    epoch_ns: int  #: UTC, as Unix nanoseconds
    mean_motion_rev_day: float
    eccentricity: float
    inclination_deg: float
    raan_deg: float
    arg_perigee_deg: float
    mean_anomaly_deg: float
    bstar: float
    #: Supplemental sets are fitted to the operator's predictions, ordinary ones to tracking.
    source: Literal["ordinary", "supplemental"] = "ordinary"
    decay_ns: int | None = None  #: the start of the day of re-entry, where the file gives it
    #: Set by `select_orbits`: the least scales of error, along, radial and cross, that this set's
    #: disagreement with another of the same satellite allows.
    discord_m: tuple[float, float, float] = field(default=(0.0, 0.0, 0.0), compare=False)


@dataclass(frozen=True, eq=False)
class StateTable:
    """An operator's ephemeris, rotated into TEME so that it can stand in for SGP4."""

    number: int
    name: str
    created_ns: int
    time_ns: Ints
    position_teme_m: Floats  #: (records, 3)
    #: (records, 6, 6): position (m), then velocity (m/s), each as radial, along, cross.
    #: NaN where the file states none.
    covariance: Floats
    #: A "broadcast" one is fitted to navigation records, and covers only the passes heard.
    #: An "untimed" one is too, but is dated by the receiver's clock, for want of their time tags.
    source: Literal["operator", "broadcast", "untimed"] = "operator"


@dataclass(frozen=True, slots=True)
class TableFile:
    """An operator's ephemeris, left on disk until the time of a capture says which part to read.

    Held whole, the tables of one day's constellation would fill 14 GB.
    """

    number: int
    name: str
    created_ns: int
    start_ns: int
    stop_ns: int
    path: Path


Orbit: TypeAlias = Elements | StateTable
#: An object without a catalogue number gets one from here on, above any that has been given out.
STAND_IN_NUMBERS = range(900_000_000, 1_000_000_000)


@dataclass(frozen=True)
class Catalogue:
    """Every orbit that was read. A satellite may have several; `select_orbits` picks one."""

    orbits: tuple[Orbit, ...]
    files: tuple[str, ...] = ()
    table_files: tuple[TableFile, ...] = ()

    def __len__(self) -> int:
        return len(
            {orbit.number for orbit in self.orbits} | {file.number for file in self.table_files}
        )


def is_broadcast(orbit: Orbit) -> TypeGuard[StateTable]:
    return orbit.source in ("broadcast", "untimed")


def starlink_number(name: str) -> int | None:
    """The n of STARLINK-n, which is what a satellite broadcasts. Simulated ones have one too."""
    found = re.match(r"(?:0 )?(?:STARLINK|SIMULATED)[-_ ]?(\d{1,9})\b", name.upper(), re.ASCII)
    return int(found[1]) if found else None
