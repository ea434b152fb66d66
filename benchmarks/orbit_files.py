"""SpaceX's ephemeris against its element sets: `python -m benchmarks.orbit_files DATA`.

DATA is the folder of reference data. The distances check the rotation from EME2000 to TEME.
"""

import sys
from pathlib import Path

import numpy as np

from pnt import load_catalogue
from pnt.ephem.constants import DAY_NS
from pnt.ephem.constellation import Constellation
from pnt.ephem.formats.spacex import read_spacex


def median_distance_m(ephemeris: Path, element_sets: Path) -> float:
    """Over the ephemeris's first day, taking at each time the latest set before it."""
    (file,) = load_catalogue(ephemeris).table_files
    table = read_spacex(file, file.start_ns, file.start_ns + DAY_NS)
    sets = load_catalogue(element_sets).orbits
    time_s = (table.time_ns - file.start_ns) / 1e9
    latest = np.searchsorted([each.epoch_ns for each in sets], table.time_ns) - 1
    position_m, _ = Constellation(sets, file.start_ns).states_teme(time_s)
    offset_m = position_m[latest, np.arange(len(time_s))] - table.position_teme_m
    return float(np.median(np.linalg.norm(offset_m, axis=-1)))


def main(data: Path) -> None:
    folder = data / "spacex"
    for kind, name in ("ordinary", "gp_48430.txt"), ("supplemental", "sup_48430.txt"):
        distance_m = median_distance_m(next(folder.glob("MEME*")), folder / name)
        print(f"{kind}: median {distance_m / 1e3:.2f} km")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
