"""SpaceX's ephemeris against its element sets: `python -m benchmarks.orbit_files DATA`.

DATA is the folder of reference data. The distances check the rotation from EME2000 to TEME.
"""

import sys
from pathlib import Path

from tests.ephem.formats.distances import median_distance_m


def main(data: Path) -> None:
    folder = data / "spacex"
    for kind, name in ("ordinary", "gp_48430.txt"), ("supplemental", "sup_48430.txt"):
        distance_m = median_distance_m(next(folder.glob("MEME*")), folder / name)
        print(f"{kind}: median {distance_m / 1e3:.2f} km")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
