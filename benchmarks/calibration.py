"""How often the 95% radius holds the truth, for each clock model and each choice of observables.

python -m benchmarks.calibration [--trials N] [--catalogues TRUE OLDER...]

With --catalogues, the orbit errors are also taken from real pairs of catalogues, and not drawn.
"""

import argparse
import logging
from pathlib import Path

import numpy as np

import pnt
from pnt.report.text.fix_words import format_metres

#: The cold start has a benchmark of its own, and would only slow this one.
BRIEF = {"solve.prior_error_km": 50.0, "duration_s": 120}


def show(label, comparison):
    outcomes = comparison.cases[0].outcomes
    for method in comparison.methods:
        scores = [o.score for o in outcomes if o.method == method and o.score]
        error_m, radius_m, up_m, up_95_m = np.transpose(
            [
                (s.horizontal_error_m, s.horizontal_95_m, s.vertical_error_m, s.vertical_95_m)
                for s in scores
            ]
        )
        cells = (
            label,
            method,
            format_metres(np.median(error_m)),
            format_metres(np.median(radius_m)),
            f"{np.mean(error_m <= radius_m):.1%}",
            f"{np.mean(np.abs(up_m) <= up_95_m):.1%}",
            f"{np.max(error_m / radius_m):.1f}",
            str(comparison.trials - len(scores)),
        )
        print("|", " | ".join(cells), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--catalogues", type=Path, nargs="+", default=[])
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    print(
        "| Case | Use | Median error | Median radius | Held | Height held | Worst error / radius"
        " | Refused |\n" + "|---" * 8 + "|"
    )
    show("gps", pnt.compare("disciplined", trials=arguments.trials))
    show("free", pnt.compare("today", trials=arguments.trials, changes=BRIEF))
    for older in arguments.catalogues[1:]:
        pair = {"sky.catalogue": str(arguments.catalogues[0]), "orbits.published": str(older)}
        show(older.stem, pnt.compare("today", trials=arguments.trials // 2, changes=BRIEF | pair))


if __name__ == "__main__":
    main()
