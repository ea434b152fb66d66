"""Real tracks against skies that they never saw: `python -m benchmarks.wrong_skies FOLDER`.

Each trial moves a real capture to a wrong time, within a day of its catalogue or of another
month's, and copies each track up to four times. No error is a usual mistake, so every fix and
every named mistake is false. Odd trials are of small captures, with an area of 50 km given.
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
from tests.reference import LARGE_CAPTURES, SMALL_CAPTURES, catalogue_of, rough_place
from tests.spoilers import copied, late

catalogue = cache(pnt.load_catalogue)


def wrong_sky(data, seed):
    rng = np.random.default_rng(seed)
    names = SMALL_CAPTURES if seed % 2 else LARGE_CAPTURES
    name = names[seed // 2 % len(names)]
    path = data / f"doppler/{name}.csv"
    rows, options = pnt.read_observables(path), rough_place(path, seed) if seed % 2 else {}
    orbits = catalogue(catalogue_of(data, name))
    start_s = rows.time_ns[0] / 1e9
    if rng.random() < 1 / 3:
        orbits = catalogue(rng.choice(sorted((data / "catalogues").iterdir())))
        start_s = np.median([orbit.epoch_ns for orbit in orbits.orbits]) / 1e9 + 12 * 3600
    # Whole and half hours are time zones.
    error_s = 1800 * rng.integers(-40, 40) + rng.uniform(400, 1400)
    moved = late(start_s - rows.time_ns[0] / 1e9 + error_s)(rows)
    return name, copied(moved, rng), orbits, options


def trial(data, seed):
    logging.disable(logging.WARNING)
    name, rows, orbits, options = wrong_sky(data, seed)
    start_s = time.process_time()
    with threadpool_limits(1):
        try:
            fix = pnt.fix(rows, orbits, **options)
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
    parser.add_argument("--step", type=int, default=1, help="2 keeps to one kind of capture")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    seeds, results = range(arguments.first, 10**9, arguments.step)[: arguments.trials], []
    with ProcessPoolExecutor(arguments.workers) as pool:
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
