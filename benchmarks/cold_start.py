"""Cold starts at random sites: `python -m benchmarks.cold_start [CASE ...] [--trials N]`.

Each case changes the scenario `today`, or another. No case gives the solver a true identity unless
its name says so. Those that start with "real" need the folder of reference data.
"""

import argparse
import logging
import os
import time
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pnt import Observables, RefusedError, simulate
from pnt.ephem.assignment.records import Match
from pnt.ephem.geodesy import ecef_from_geodetic, local_offset_m
from pnt.named_tracks import name_tracks
from pnt.settings import Settings

Spoil = Callable[[Observables], Observables]
#: A fix this far off, and outside three times its own 95% radius, is in the wrong place.
WRONG_PLACE_M = 10e3
PROBABILITY_EDGES = (0.75, 0.9, 0.99, 0.999, 1.0)


def late(seconds: float) -> Spoil:
    return lambda rows: replace(rows, time_ns=rows.time_ns + round(seconds * 1e9))


def inverted(rows: Observables) -> Observables:
    return replace(rows, doppler_hz=-rows.doppler_hz)


def without(column: str) -> Spoil:
    return lambda rows: replace(rows, **{column: np.full(len(rows), np.nan)})


def in_pieces(seconds: int) -> Spoil:
    def cut(rows: Observables) -> Observables:
        piece = (rows.time_ns - rows.time_ns[0]) // (seconds * 10**9)
        return replace(rows, track=np.char.add(rows.track, np.char.mod(".%d", piece)))

    return cut


@dataclass(frozen=True)
class Case:
    changes: Mapping[str, object] = field(default_factory=dict)
    scenario: str = "today"
    spoil: Spoil = lambda rows: rows
    options: Mapping[str, object] = field(default_factory=dict)
    advice: str | None = None  #: words that the refusal of a mistake should hold


def _real(published: str) -> Case:
    folder = Path(os.environ.get("PNT_REFERENCE_DATA", "../shared/data")) / "catalogues"
    changes = {
        "sky.catalogue": str(folder / "starlink_20260505T0351Z.tle"),
        "orbits.published": str(folder / f"starlink_{published}.tle"),
    }
    return Case(changes)


NEAR = {"solve.prior_error_km": 50}
CASES = {
    "today": Case(),
    "real-8h": _real("20260504T1955Z"),
    "real-29h": _real("20260503T2304Z"),
    "doppler": Case(spoil=without("pseudorange_m")),
    "pseudorange": Case(spoil=without("doppler_hz")),
    "pseudorange-calm": Case({"clocks.old_share": 0}, spoil=without("doppler_hz")),
    "bare-lnb": Case(scenario="bare-lnb"),
    "pole": Case({"site.lat_deg": -90, "site.lon_deg": 0, "site.height_m": 2800}),
    "crowded": Case(
        {"sky.clutter_tracks": 20, "orbits.missing_share": 0.1, "orbits.manoeuvre_share": 0.1}
    ),
    "pieces": Case(spoil=in_pieces(5)),
    "car": Case({"site.speed_m_s": 25}),
    "120s": Case({"duration_s": 120}),
    "60s": Case({"duration_s": 60}),
    "60s-near": Case({"duration_s": 60, **NEAR}),
    "30s-near": Case({"duration_s": 30, **NEAR}),
    "clock-30s": Case({"receiver.clock_bias_s": 30}),
    "disciplined": Case(scenario="disciplined"),
    "disciplined-anywhere": Case(scenario="disciplined", options={"near": None}),
    "vehicle": Case(scenario="vehicle"),
    "hour": Case({"duration_s": 3600}),
    "gps-time": Case(spoil=late(18), advice="GPS time"),
    "time-zone": Case(spoil=late(-7 * 3600), advice="UTC-7"),
    "inverted": Case(spoil=inverted, advice="inverted"),
    "slipped": Case(spoil=late(3), advice="--time-sigma"),
    "wrong-area": Case({"solve.prior_error_km": 1000}, advice="outside the area"),
    "wrong-minute": Case(spoil=late(600), advice="Check the date and time"),
}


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
        named = name_tracks(rows, given.catalogue, settings)
        cpu_s = time.process_time() - start_s
        fix = named.solve(settings.use)
    except RefusedError as error:
        return Trial(cpu_s or time.process_time() - start_s, str(error))
    site_m = ecef_from_geodetic(*given.truth.geodetic(given.rover.time_ns[-1:])[0])
    offset_m = local_offset_m(ecef_from_geodetic(fix.lat_deg, fix.lon_deg, fix.height_m), site_m)
    satellites = given.truth.satellites(replace(given.rover, track=rows.track))
    listed = {orbit.number for orbit in given.catalogue.orbits}
    names = tuple(
        (match, satellites[match.track] if satellites[match.track] in listed else None)
        for _, match in named.rover.named
    )
    return Trial(cpu_s, None, float(np.hypot(*offset_m[:2])), fix.horizontal_95_m, names)


def summary(name: str, trials: list[Trial]) -> str:
    fixes = [trial for trial in trials if trial.refusal is None]
    words = [f"{len(fixes)}/{len(trials)} fixes", f"{sum(t.is_misplaced for t in fixes)} misplaced"]
    if advice := CASES[name].advice:
        words.append(f"{sum(advice in (t.refusal or '') for t in trials)} diagnosed")
    if fixes:
        naming = sum((trial.naming for trial in fixes), Counter[str]())
        errors_m = [trial.error_m for trial in fixes]
        words += [
            f"median {np.median(errors_m):.1f} m, worst {max(errors_m):.0f} m",
            f"{sum(t.error_m <= t.radius_95_m for t in fixes)} inside 95%",
            *(f"{naming[kind] / naming.total():.2%} {kind}" for kind in ("right", "wrong")),
        ]
    words.append(f"median {np.median([trial.cpu_s for trial in trials]):.2f} CPU s")
    return f"{name}: {', '.join(words)}"


def calibration(trials: list[Trial]) -> list[str]:
    """How often the names of each probability were right."""
    named = [(m.probability, m.satellite == s) for t in trials for m, s in t.names if m.satellite]
    stated, right = np.reshape(named, (-1, 2)).T
    band = np.digitize(stated, PROBABILITY_EDGES[1:-1])
    return [
        f"probability {PROBABILITY_EDGES[k]} to {PROBABILITY_EDGES[k + 1]}:"
        f" {np.sum(band == k)} names, {np.sum(1 - stated[band == k]):.1f} expected wrong,"
        f" {np.sum(1 - right[band == k]):.0f} wrong"
        for k in np.unique(band)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}")
    parser.add_argument("--trials", type=int, default=50)
    parser.add_argument("--first", type=int, default=0, help="the number of the first trial")
    parser.add_argument("--each", action="store_true", help="print every trial")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - CASES.keys():
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    logging.disable(logging.WARNING)
    everything = []
    for name in arguments.cases or ["today"]:
        trials = []
        for number in range(arguments.first, arguments.first + arguments.trials):
            trials.append(trial := run(CASES[name], number))
            if arguments.each:
                fixed = f"{trial.error_m:.0f} m of {trial.radius_95_m:.0f}, {dict(trial.naming)}"
                print(f"  {number}: {trial.cpu_s:.1f} s, {trial.refusal or fixed}", flush=True)
        print(summary(name, trials), flush=True)
        everything += trials
    print(*calibration(everything), sep="\n")


if __name__ == "__main__":
    main()
