"""The orbit priors against real catalogues alone: `python -m benchmarks.orbit_error FOLDER`.

Of a satellite's element sets, one is left out and taken for the truth at its own epoch. The others
predict it: the set before, the set after, the two before, or one from each side.
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy import stats

from pnt import load_catalogue
from pnt.base.utc import format_utc
from pnt.ephem.orbits.constellation import Constellation
from pnt.ephem.orbits.discord import offsets_m, with_discord
from pnt.ephem.orbits.error import ALONG_TRACK_DOF, TRANSVERSE_DOF, age_s, forecast_m, orbit_error
from pnt.ephem.orbits.selection import SAME_FIT_S, STALE_S

DOFS = ALONG_TRACK_DOF, TRANSVERSE_DOF, TRANSVERSE_DOF
CASES = {"Before": (-1,), "After": (1,), "Two before": (-1, -2), "Both sides": (-1, 1)}
EVERY = 4  #: one satellite in this many is enough


def prediction(truth, given):
    """The age in hours; the along-track error without the forecast; errors; and their scales."""
    time_ns = truth.epoch_ns
    chosen, *rival = sorted(given, key=lambda each: orbit_error(each, time_ns).along_m)
    if rival:
        (chosen,) = with_discord([(chosen, *rival)], time_ns)
    position_m, velocity_m_s = Constellation([truth, chosen], time_ns).states_teme(0.0)
    plain_m, *others_m = offsets_m(position_m[0, 0], velocity_m_s[0, 0], position_m[1, 0])
    prior = orbit_error(chosen, time_ns)
    errors_m = plain_m - forecast_m(chosen, time_ns), *others_m
    scales_m = prior.along_m, prior.radial_m, prior.cross_m
    return age_s(chosen, time_ns) / 3600, plain_m, *errors_m, *scales_m


def main(folder):
    sets, found = defaultdict(dict), defaultdict(list)
    for orbit in load_catalogue(folder / "catalogues").orbits:
        sets[orbit.number][orbit.epoch_ns] = orbit
    for own in list(sets.values())[::EVERY]:
        own = [own[epoch_ns] for epoch_ns in sorted(own)]
        for index, truth in enumerate(own):
            for case, steps in CASES.items():
                given = [own[index + step] for step in steps if 0 <= index + step < len(own)]
                if sum(SAME_FIT_S < age_s(e, truth.epoch_ns) < STALE_S for e in given) == len(
                    steps
                ):
                    found[format_utc(truth.epoch_ns)[:7], case].append(prediction(truth, given))
    header = "Month | From | Sets | Age | Median error | With forecast | Along | Radial | Cross"
    print(f"| {header} |\n" + "|---" * 9 + "|")
    for (month, case), rows in sorted(found.items()):
        if len(rows := np.abs(rows)[np.isfinite(rows).all(axis=1)]) > 100:
            age_h, plain_m, along_m = np.median(rows[:, :3], axis=0)
            sizes = rows[:, 2:5] / rows[:, 5:]
            inside = [np.mean(sizes < stats.t.ppf(share, DOFS), axis=0) for share in (0.75, 0.975)]
            shares = (f"{half:.0%}, {most:.0%}" for half, most in zip(*inside, strict=True))
            errors = f"{age_h:.0f} h", f"{plain_m / 1e3:.1f} km", f"{along_m / 1e3:.1f} km"
            print("|", " | ".join([month, case, f"{len(rows):,}", *errors, *shares]), "|")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
