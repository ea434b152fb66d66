"""What a station at a known site measures of the orbits, in Seattle and in simulation.

python -m benchmarks.known_sites [DATA] [--trials N]
"""

import argparse
import logging
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

import pnt
from pnt.estimator import estimate
from tests.known_sites import found_m, real_site, simulated_site


def real(data):
    for path in sorted(data.glob("doppler/seattle*.csv")):
        try:
            fix, later_m = real_site(data, path.stem)
        except pnt.RefusedError as refusal:
            print(f"{path.stem}: refused. {refusal}")
            continue
        along_m, sigma_m = (part[:, 0] for part in found_m(fix.satellite_errors))
        print(
            f"{path.stem}: {len(along_m)} passes, rank correlation"
            f" {spearmanr(along_m, later_m[:, 0]).statistic:.2f}, median sigma"
            f" {np.median(sigma_m):.0f} m, clock {fix.clock_bias_s} +- {fix.clock_bias_sigma_s}",
            flush=True,
        )


def simulated(name, trials):
    scores, refused = [], 0
    for trial in range(trials):
        try:
            _, fix, true_m = simulated_site(name, trial, duration_s=120)
        except pnt.RefusedError:
            refused += 1
            continue
        errors_m, sigmas_m = found_m(fix.satellite_errors)
        scores += list((errors_m - true_m) / sigmas_m)
    along, radial, cross = (np.abs(scores) < 2).mean(axis=0)
    print(
        f"{name}: of {len(scores)} passes, within two sigmas are {along:.0%} along the track,"
        f" {radial:.0%} radially and {cross:.0%} across. {refused} of {trials} trials were refused"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?")
    parser.add_argument("--trials", type=int, default=15)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    estimate.LATEST_SHARE = 0  # no history
    if arguments.data:
        real(arguments.data)
    if arguments.trials:
        simulated("today", arguments.trials)


if __name__ == "__main__":
    main()
