"""Each shipped scenario over many trials: `python -m benchmarks.scenarios [TRIALS]`.

They run at the observable level. A vehicle's error is the RMS over its path.
"""

import logging
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import pnt
from pnt.report.text.fix_words import format_metres
from pnt.sim.scenarios.files import shipped_scenarios


def error_m(name, trial):
    logging.disable(logging.WARNING)
    try:
        score = pnt.replay(name, changes={"level": "observables"}, trial=trial).score
    except pnt.RefusedError:
        return np.inf
    return score.trajectory_rms_m or score.horizontal_error_m


def main(trials=10):
    print("| Scenario | Median | Worst fix | Within its accuracy | Refused |\n" + "|---" * 5 + "|")
    for name in shipped_scenarios():
        with ProcessPoolExecutor() as pool:
            errors_m = np.array(list(pool.map(partial(error_m, name), range(trials))))
        sizes = map(format_metres, (np.median(errors_m), errors_m[errors_m < np.inf].max()))
        within = np.sum(errors_m <= pnt.load_scenario(name).accuracy_m)
        print(
            "|",
            name,
            "|",
            " | ".join(sizes),
            f"| {within} | {np.isinf(errors_m).sum()} |",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
