"""An operator's ephemeris against its element sets."""

from pathlib import Path

import numpy as np

from pnt import load_catalogue
from pnt.base.constants import DAY_NS
from pnt.ephem.formats.spacex import read_spacex
from pnt.ephem.orbits.constellation import Constellation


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
