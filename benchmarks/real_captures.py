"""Every real Starlink capture against its site: `python -m benchmarks.real_captures FOLDER`.

Identities are never given. Large captures get no flags, and small ones a rough place. Each is
solved with the last catalogue before it, and then with all of them.
"""

import logging
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import pnt
from pnt.report.text.fix_words import format_metres
from tests.reference import (
    LARGE_CAPTURES,
    REAL_CAPTURES,
    catalogue_of,
    horizontal_error_m,
    rough_place,
    truth_of,
)

catalogue = cache(pnt.load_catalogue)
GOLDEN_ANGLE_RAD = 2.4  #: spreads the rough places all round their sites


def attempt(truth, inputs, orbits, **options):
    """Cells for the table, and the error and the radius if there is a fix."""
    start_s = time.process_time()
    try:
        fix = pnt.fix(inputs, orbits, workers=1, **options)
    except pnt.RefusedError as refusal:
        return [f"Refused: {refusal!s:.60}", "", f"{time.process_time() - start_s:.0f} s"], []
    sizes_m = horizontal_error_m(fix, truth), fix.horizontal_95_m
    satellites = sum(part.satellites for part in fix.captures)
    cells = " of ".join(map(format_metres, sizes_m)), str(satellites)
    return [*cells, f"{time.process_time() - start_s:.0f} s"], [sizes_m]


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def main(data):
    paths = {name: data / f"doppler/{name}.csv" for name in REAL_CAPTURES}
    every, found_m = catalogue(data / "catalogues"), []
    row("Capture", *(f"{a}{b}" for a in ("Earlier", "All") for b in ("", " satellites", " CPU")))
    for index, (name, path) in enumerate(paths.items()):
        options = {} if name in LARGE_CAPTURES else rough_place(path, GOLDEN_ANGLE_RAD * index)
        cells = []
        for orbits in [catalogue(catalogue_of(data, name))] + [every] * ("seattle" in name):
            more, sizes_m = attempt(truth_of(path), path, orbits, **options)
            cells, found_m = cells + more, found_m + sizes_m
        row(name, *cells)
    ratios = np.divide(*np.transpose(found_m))
    row(f"{np.sum(ratios < 1)} of {len(ratios)} inside, the worst at {ratios.max():.2f} radii")
    for part in "mar05", "seattle":
        together = [path for name, path in paths.items() if part in name]
        row(f"{part}, together", *attempt(truth_of(paths["seattle"]), together, every)[0])
    decoys = catalogue(data / "doppler/bay_orbits/decoys.tle")
    row("bay_scan, decoys", *attempt(None, paths["bay_scan"], decoys)[0])
    row("bay_lossy", *attempt(None, data / "doppler/bay_lossy.csv", every)[0])


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with threadpool_limits(1):
        main(Path(sys.argv[1]))
