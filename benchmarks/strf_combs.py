"""How simulated combs in STRF files are grouped into tracks: `python -m benchmarks.strf_combs`."""

import logging
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np

from pnt.io.strf_file import parse_strf
from tests.pnt.io.waterfalls import marked_by_hand, match, random_passes, waterfall

#: A track with a point this far from its pass holds another signal.
MIXED_HZ = 1000
CONDITIONS = {
    "1 MS/s": {},
    "500 kS/s, with aliases": {"rate_hz": 500e3},
    "half the points missed, 3 strays a second": {"seen": 0.5, "strays": 1800},
    "150 Hz of scatter": {"noise_hz": 150},
    "one tone, marked every 5 s": {"marked_s": 5},
    "one tone, marked every 9 s": {"marked_s": 9},
    "one tone, marked every 14 s": {"marked_s": 14},
}


def main(trials: int) -> None:
    logging.disable(logging.WARNING)
    for name, condition in CONDITIONS.items():
        tally: Counter[str] = Counter()
        began_s = time.process_time()
        for seed in range(trials):
            rng = np.random.default_rng(1000 + seed)
            passes = random_passes(rng, 10, 300)
            if step_s := condition.get("marked_s"):
                text = marked_by_hand(passes, rng, step_s)
            else:
                text = waterfall(passes, rng, spurs_hz=(0, 131e3), **condition)
            found = match(parse_strf(text, Path("a.dat"), None), passes)
            tracks = Counter(best for best, _, worst_hz in found if worst_hz < MIXED_HZ)
            tally["passes"] += len(passes)
            tally["as one track"] += sum(count == 1 for count in tracks.values())
            tally["split"] += sum(count > 1 for count in tracks.values())
            tally["mixed or false tracks"] += len(found) - tracks.total()
        print(f"{name}: {dict(tally)}, {(time.process_time() - began_s) / trials:.2f} CPU s a file")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20)
