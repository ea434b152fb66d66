"""Cold starts at random sites: `python -m benchmarks.cold_start [CASE ...] [--trials N]`.

Each case changes the scenario `today`, or another. No case gives the solver a true identity unless
its name says so. Those that start with "real" need the folder of reference data.
"""

import argparse
import logging
import os
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from tests.cold_starts import NEAR, STAMPED, Case, Trial, run
from tests.oscillators import STEADY_OSCILLATORS
from tests.spoilers import in_pieces, inverted, late, without

PROBABILITY_EDGES = (0.75, 0.9, 0.99, 0.999, 1.0)


def _real(published: str) -> Case:
    folder = Path(os.environ.get("PNT_REFERENCE_DATA", "../shared/data")) / "catalogues"
    changes = {
        "sky.catalogue": str(folder / "starlink_20260505T0351Z.tle"),
        "orbits.published": str(folder / f"starlink_{published}.tle"),
    }
    return Case(changes)


CASES = {
    "today": Case(),
    "stamped": Case(STAMPED),
    "steady": Case(STEADY_OSCILLATORS),
    "disciplined-10s": Case({"duration_s": 10}, "disciplined"),
    "real-8h": _real("20260504T1955Z"),
    "real-29h": _real("20260503T2304Z"),
    "doppler": Case(spoil=without("pseudorange_m")),
    "pseudorange": Case(spoil=without("doppler_hz")),
    "pseudorange-calm": Case({"clocks.old_share": 0}, spoil=without("doppler_hz")),
    "bare-lnb": Case(scenario="bare-lnb"),
    "dish": Case(scenario="dish"),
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
    "end-stamp": Case(spoil=late(300), advice="stamp the end, and not"),
    "wrong-minute": Case(spoil=late(600), advice="Check the date and time"),
}


def run_named(name: str, number: int) -> Trial:
    logging.disable(logging.WARNING)
    with threadpool_limits(1):
        return run(CASES[name], number)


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
            f"median radius {np.median([t.radius_95_m for t in fixes]):.1f} m",
            f"worst error {max(t.error_m / t.radius_95_m for t in fixes):.2f} radii",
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
    everything = []
    for name in arguments.cases or ["today"]:
        numbers = range(arguments.first, arguments.first + arguments.trials)
        with ProcessPoolExecutor() as pool:
            trials = list(pool.map(partial(run_named, name), numbers))
        for number, trial in zip(numbers, trials * arguments.each, strict=False):
            fixed = f"{trial.error_m:.0f} m of {trial.radius_95_m:.0f}, {dict(trial.naming)}"
            print(f"  {number}: {trial.cpu_s:.1f} s, {trial.refusal or fixed}")
        print(summary(name, trials), flush=True)
        everything += trials
    print(*calibration(everything), sep="\n")


if __name__ == "__main__":
    main()
