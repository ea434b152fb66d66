"""Real tracks against skies that they never saw: `python -m benchmarks.wrong_skies FOLDER`.

Each trial moves a real capture to a wrong time, within a day of its catalogue or of another
month's, and copies each track up to four times. No error is a usual mistake, so every fix and
every named mistake is false.
"""

import argparse
import logging
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import pnt
from tests.reference import REAL_CAPTURES, catalogue_of
from tests.spoilers import copied, late

catalogue = cache(pnt.load_catalogue)


def wrong_sky(data, seed):
    rng = np.random.default_rng(seed)
    name = REAL_CAPTURES[seed % 4]  # those that hear enough satellites for a search of the Earth
    rows = pnt.read_observables(data / f"doppler/{name}.csv")
    orbits = catalogue(catalogue_of(data, name))
    start_s = rows.time_ns[0] / 1e9
    if seed % 3 == 2:
        orbits = catalogue(rng.choice(sorted((data / "catalogues").iterdir())))
        start_s = np.median([orbit.epoch_ns for orbit in orbits.orbits]) / 1e9 + 12 * 3600
    # Whole and half hours are time zones.
    error_s = 1800 * rng.integers(-40, 40) + rng.uniform(400, 1400)
    moved = late(start_s - rows.time_ns[0] / 1e9 + error_s)(rows)
    return name, copied(moved, rng), orbits


def trial(data, seed):
    logging.disable(logging.WARNING)
    name, rows, orbits = wrong_sky(data, seed)
    start_s = time.process_time()
    with threadpool_limits(1):
        try:
            fix = pnt.fix(rows, orbits)
            kind, words = "fix", f"{fix.lat_deg:.2f}, {fix.lon_deg:.2f}"
        except pnt.RefusedError as refusal:
            words = str(refusal)
            kind = "mistake" if words.startswith(("The tracks fit", "The Doppler")) else "refusal"
    return name, kind, words, time.process_time() - start_s


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of reference data")
    parser.add_argument("--trials", type=int, default=60)
    parser.add_argument("--first", type=int, default=0, help="the number of the first trial")
    arguments = parser.parse_args()
    seeds, results = range(arguments.first, arguments.first + arguments.trials), []
    with ProcessPoolExecutor() as pool:
        for seed, result in zip(
            seeds, pool.map(partial(trial, arguments.folder), seeds), strict=True
        ):
            print(seed, "{} {}: {:.60} {:.0f} s".format(*result), flush=True)
            results.append(result)
    _, kinds, _, times_s = zip(*results, strict=True)
    print(
        f"{len(results)} wrong skies: {kinds.count('fix')} fixes, {kinds.count('mistake')} named"
        f" mistakes; median {np.median(times_s):.0f}, longest {max(times_s):.0f} CPU s"
    )


if __name__ == "__main__":
    main()
