"""Orbits as published: mean elements and tables of states, from any number of files."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from .arrays import Floats, Ints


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


@dataclass(frozen=True, eq=False)
class StateTable:
    """An operator's ephemeris, rotated into TEME so that it can stand in for SGP4."""

    number: int
    name: str
    created_ns: int
    time_ns: Ints
    position_teme_m: Floats  #: (records, 3)
    #: (records, 6, 6): position (m), then velocity (m/s), each as radial, along, cross.
    covariance: Floats


Orbit: TypeAlias = Elements | StateTable


@dataclass(frozen=True)
class Catalogue:
    """Every orbit that was read. A satellite may have several; `Constellation` picks one."""

    orbits: tuple[Orbit, ...]
    files: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len({orbit.number for orbit in self.orbits})
