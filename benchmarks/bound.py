"""How near the estimator comes to the Cramér-Rao bound, where every noise is Gaussian.

python -m benchmarks.bound [--trials N]
"""

import argparse
import logging

import numpy as np

from tests.pnt.study.efficiency import errors_and_bounds, whitened_rms


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    logging.disable(logging.WARNING)
    methods = "pseudorange", "doppler", "both"
    found = errors_and_bounds("disciplined", {}, parser.parse_args().trials, methods)
    for method, (errors_m, bounds_m2) in found.items():
        rms_m = np.sqrt(np.square(errors_m).sum(axis=1).mean())
        least_m = np.sqrt(np.trace(bounds_m2, axis1=1, axis2=2).mean())
        print(
            f"{method}: RMS {rms_m:.2f} m, bound {least_m:.2f} m, ratio {rms_m / least_m:.2f};"
            f" with each trial scaled by its own bound, {whitened_rms(errors_m, bounds_m2):.2f}"
        )


if __name__ == "__main__":
    main()
