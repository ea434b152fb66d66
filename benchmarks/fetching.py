"""What `pnt fix --fetch` gains, against services that are imitated on loopback.

python -m benchmarks.fetching DATA [SITES [CASE...]]

DATA is the folder of reference data.
"""

import logging
import sys
import tempfile
from dataclasses import replace
from datetime import timedelta
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np

import pnt
from pnt.report.text.fix_words import format_metres
from tests.reference import (
    OLDER_CATALOGUE,
    TRUE_CATALOGUE,
    horizontal_error_m,
)
from tests.services import serving, tle_records, utc

#: The measurements' noises are those of the second simulator's skies.
WANDERING = {"receiver.doppler_sigma_hz": 3.0, "receiver.pseudorange_sigma_m": 0.3}
STEADY = (
    WANDERING
    | {f"clocks.carrier_{key}": 0 for key in ("drift_hz_s", "walk_hz_s", "jump_hz")}
    | {f"receiver.lnb_{key}_hz_s": 0 for key in ("drift", "walk", "wander")}
)
#: Radial, along and cross: what a real file claims at its start, and six hours later.
FRESH_M, AGED_M = (1.0, 1.0, 1.0), (6.0, 60.0, 3.0)
#: The scenario's changes, the sigmas that SpaceX's files claim, and those that they have.
CASES = {
    "steady": (STEADY, FRESH_M, FRESH_M),
    "steady-aged": (STEADY, AGED_M, AGED_M),
    "steady-overclaimed": (STEADY, FRESH_M, (30.0, 500.0, 20.0)),
    "wandering": (WANDERING, FRESH_M, FRESH_M),
}
ORBIT_RADIUS_M = 6.9e6


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def displaced(elements, sigma_m, rng):
    radial, along, cross = rng.normal(0, sigma_m) / ORBIT_RADIUS_M
    return replace(
        elements,
        eccentricity=abs(elements.eccentricity + 2**0.5 * radial),
        mean_anomaly_deg=elements.mean_anomaly_deg + np.degrees(along),
        inclination_deg=elements.inclination_deg + np.degrees(2**0.5 * cross),
    )


@cache
def orbits_in(data):
    """The true element sets, and the archive's records from eight hours before."""
    older = tle_records((data / OLDER_CATALOGUE).read_text())
    return pnt.load_catalogue(data / TRUE_CATALOGUE).orbits, older


def one_site(data, case, trial, alone):
    """The error and the radius with --fetch, the requests for each satellite, and those without."""
    changes, claimed_m, actual_m = CASES[case]
    orbits = {"sky.catalogue": data / TRUE_CATALOGUE, "orbits.published": data / OLDER_CATALOGUE}
    changes = changes | {key: str(path) for key, path in orbits.items()}
    given = pnt.simulate("today", changes=changes, trial=trial, level="observables")
    site = given.truth.geodetic(given.rover.time_ns[-1:])[0]
    truth = dict(zip(("lat_deg", "lon_deg", "height_m"), site, strict=True))
    rng = np.random.default_rng(trial)
    true_sets, archive = orbits_in(data)
    flown = [displaced(each, actual_m, rng) for each in true_sets]
    start = utc(given.rover.time_ns[0]).replace(microsecond=0) - timedelta(minutes=25)
    with tempfile.TemporaryDirectory() as folder, serving(folder) as services:
        services.archive = archive
        services.publish(flown, start, sigma_m=claimed_m)
        fixes = [pnt.fix(given.rover, fetch=True, server=services.url, **given.options)]
    if alone:
        fixes.append(pnt.fix(given.rover, given.catalogue, **given.options))
    heard = len({track.satellite for track in fixes[0].tracks if track.used})
    sizes_m = [size for f in fixes for size in (horizontal_error_m(f, truth), f.horizontal_95_m)]
    return len(services.requests) / heard, *sizes_m


@patch("pnt.estimator.estimate.LATEST_SHARE", 0.0)  # the history is not scored
def simulated(data, sites=10, *cases):
    row(
        "Case", "Median error", "Median radius", "Held", "Most requests", "Error without", "Refused"
    )
    for case in cases or CASES:
        results = []
        for trial in range(int(sites)):
            try:
                results.append(one_site(data, case, trial, alone="-" not in case))
            except pnt.RefusedError as refusal:
                print(f"{case} {trial}: {refusal}", file=sys.stderr)
            else:
                print(case, trial, *np.round(results[-1], 2), file=sys.stderr, flush=True)
        requests, error_m, radius_m, *without = np.transpose(results)
        sizes = [format_metres(np.median(each)) for each in (error_m, radius_m, *without[:1])]
        held = f"{np.sum(error_m <= radius_m)} of {len(results)}"
        refused = int(sites) - len(results)
        row(case, *sizes[:2], held, f"{requests.max():.2f}", "".join(sizes[2:]), refused)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    simulated(Path(sys.argv[1]), *sys.argv[2:])
