"""How many Starlinks were in orbit on a date, and so whether a catalogue lacks many of them."""

from dataclasses import dataclass

import numpy as np

from pnt.base.utc import format_utc, parse_utc
from pnt.ephem.catalogue import Catalogue, Elements, Orbit, TableFile

from .error import age_s
from .selection import HOPELESS_S

#: Those of March 2024, and from March 2026 on, are counted in CelesTrak's files of the day. The
#: rest are round figures. Past the last the count is held, which errs towards trusting a catalogue.
IN_ORBIT = {
    "2019-05-24": 60,
    "2020-01-01": 120,
    "2020-07-01": 500,
    "2021-01-01": 850,
    "2021-07-01": 1600,
    "2022-01-01": 1750,
    "2023-01-01": 3300,
    "2024-03-11": 5552,
    "2025-01-01": 6800,
    "2025-07-01": 7800,
    "2026-03-05": 9741,
    "2026-05-04": 10298,
    "2026-08-21": 10744,
}
#: A whole catalogue has this share of them, less a launch that has yet to be named.
WHOLE_SHARE, LAUNCH = 0.85, 60


@dataclass(frozen=True)
class Census:
    time_ns: int
    count: int  #: of the Starlinks that a catalogue has

    @property
    def expected(self) -> float:
        dates_ns = list(map(parse_utc, IN_ORBIT))
        return float(np.interp(self.time_ns, dates_ns, list(IN_ORBIT.values()), left=0))

    @property
    def is_whole(self) -> bool:
        return self.count >= max(WHOLE_SHARE * self.expected - LAUNCH, 1)

    def __str__(self) -> str:
        return (
            f"only {self.count:,} of the {round(self.expected, -2):,.0f} or so Starlinks that were"
            f" in orbit on {format_utc(self.time_ns)[:10]}"
        )


def may_be_starlink(orbit: Orbit | TableFile) -> bool:
    """Our own simulator's satellites stand for Starlinks."""
    name = orbit.name.upper()
    return not name or "STARLINK" in name or name.startswith("SIMULATED-")


def census(catalogue: Catalogue, time_ns: int, *, timely: bool = False) -> Census:
    """With `timely`, element sets that are too old to use at that time do not count."""
    orbits: list[Orbit | TableFile] = [*catalogue.orbits, *catalogue.table_files]
    if timely:
        orbits = [
            o for o in orbits if not isinstance(o, Elements) or age_s(o, time_ns) <= HOPELESS_S
        ]
    return Census(time_ns, len({orbit.number for orbit in orbits if may_be_starlink(orbit)}))
