"""One cold start on a simulated sky, scored against its truth."""

import time
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from pnt import Observables, RefusedError, simulate
from pnt.ephem.assignment.records import Match
from pnt.ephem.geometry.geodesy import ecef_from_geodetic, local_offset_m
from pnt.pipeline.positioning.association import associate
from pnt.pipeline.positioning.gathering import gather
from pnt.pipeline.positioning.job import Sources
from pnt.pipeline.positioning.solving import solve
from pnt.records.settings import Settings

Spoil = Callable[[Observables], Observables]
#: A fix this far off, and outside three times its own 95% radius, is in the wrong place.
WRONG_PLACE_M = 10e3
NEAR = {"solve.prior_error_km": 50}
#: A computer's clock, of which the solver is told nothing.
STAMPED = {"receiver.clock_bias_s": 1.5, "solve.time_stated": False}


@dataclass(frozen=True)
class Case:
    changes: Mapping[str, object] = field(default_factory=dict)
    scenario: str = "today"
    spoil: Spoil = lambda rows: rows
    options: Mapping[str, object] = field(default_factory=dict)
    advice: str | None = None  #: words that the refusal of a mistake should hold


@dataclass(frozen=True)
class Trial:
    cpu_s: float  #: of naming the tracks, the choice of orbits included
    refusal: str | None = None
    error_m: float = np.nan
    radius_95_m: float = np.nan
    #: Each track's match, and its true satellite: None for clutter, or one not in the catalogue.
    names: tuple[tuple[Match, int | None], ...] = ()

    @property
    def is_misplaced(self) -> bool:
        return self.error_m > max(WRONG_PLACE_M, 3 * self.radius_95_m)

    @property
    def naming(self) -> Counter[str]:
        """Tracks of catalogued satellites by outcome. Others count only if they get a name."""
        return Counter(
            "right" if match.satellite == true else "wrong" if match.satellite else "unnamed"
            for match, true in self.names
            if true or match.satellite
        )


def run(case: Case, number: int) -> Trial:
    given = simulate(case.scenario, changes=case.changes, trial=number, level="observables")
    assert isinstance(given.rover, Observables)
    settings, rows = Settings(**{**given.options, **case.options}), case.spoil(given.rover)
    start_s, cpu_s = time.process_time(), None
    try:
        named = associate(gather(Sources(rows, given.catalogue), settings))
        cpu_s = time.process_time() - start_s
        fix = solve(named, settings.use, history=False)
    except RefusedError as error:
        return Trial(cpu_s or time.process_time() - start_s, str(error))
    site_m = ecef_from_geodetic(*given.truth.geodetic(given.rover.time_ns[-1:])[0])
    offset_m = local_offset_m(ecef_from_geodetic(fix.lat_deg, fix.lon_deg, fix.height_m), site_m)
    satellites = given.truth.satellites(replace(given.rover, track=rows.track))
    listed = {orbit.number for orbit in given.catalogue.orbits}
    names = tuple(
        (match, satellites[match.track] if satellites[match.track] in listed else None)
        for _, match in named.anchor.named
    )
    return Trial(cpu_s, None, float(np.hypot(*offset_m[:2])), fix.horizontal_95_m, names)
