"""The orbit priors against real catalogues: `python -m benchmarks.orbit_error NEWER OLDER...`.

Each older element set is propagated to the epoch of the same satellite's newer one. The table has
the share of the differences that lie within the prior's 50% and 95% limits.
"""

import sys
from pathlib import Path

import numpy as np
from scipy import stats

from pnt import load_catalogue
from pnt.ephem.orbits.constellation import Constellation
from pnt.ephem.orbits.error import ALONG_TRACK_DOF, TRANSVERSE_DOF, age_s, orbit_error

DOFS = ALONG_TRACK_DOF, TRANSVERSE_DOF, TRANSVERSE_DOF


def scaled_difference(old, new):
    """Along track, radial and cross track, each over its prior's scale."""
    position_m, velocity_m_s = Constellation([old, new], new.epoch_ns).states_teme([0.0])
    (was_m, is_m), normal = position_m[:, 0], np.cross(position_m[1, 0], velocity_m_s[1, 0])
    normal, radius_m = normal / np.linalg.norm(normal), np.linalg.norm(is_m)
    along_m = radius_m * np.arctan2(np.cross(is_m, was_m) @ normal, is_m @ was_m)
    prior = orbit_error(old, new.epoch_ns)
    differences_m = along_m, np.linalg.norm(was_m) - radius_m, was_m @ normal
    return np.abs(differences_m) / (prior.along_m, prior.radial_m, prior.cross_m)


def main(newer, *older):
    latest = {orbit.number: orbit for orbit in load_catalogue(newer).orbits}
    print("| Median age | Satellites | Along track | Radial | Cross track |\n" + "|---" * 5 + "|")
    for path in older:
        pairs = [(old, latest.get(old.number, old)) for old in load_catalogue(path).orbits]
        pairs = [(old, new) for old, new in pairs if new.epoch_ns > old.epoch_ns]
        sizes = np.array([scaled_difference(*pair) for pair in pairs])
        inside = [np.mean(sizes < stats.t.ppf(share, DOFS), axis=0) for share in (0.75, 0.975)]
        age_h = np.median([age_s(old, new.epoch_ns) for old, new in pairs]) / 3600
        cells = " | ".join(f"{half:.0%}, {most:.0%}" for half, most in zip(*inside, strict=True))
        print(f"| {age_h:.0f} h | {len(pairs):,} | {cells} |")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
