"""Two element sets of one satellite, held against each other: a manoeuvre shows as their gap.

With the chosen set's expected error e, its rival's e', and their gap g on one axis, the chosen
set's scale on that axis is at least

    k g e / hypot(e, e')

so a fresh set takes little of the blame for a stale one.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pnt.base.arrays import Floats
from pnt.ephem.catalogue import Elements

from .constellation import Constellation
from .error import orbit_error

#: k, along, radial and cross. Fitted to 5,000 real satellites with three successive sets each,
#: leaving one out; `python -m benchmarks.fetching manoeuvres` checks it.
GAP_SHARES = np.array([0.6, 1.6, 1.0])


def offsets_m(position_m: Floats, velocity_m_s: Floats, other_m: Floats) -> Floats:
    """From states to other positions: (..., 3) along the curve of the orbit, radial and cross."""
    normal = np.cross(position_m, velocity_m_s)
    normal /= np.linalg.norm(normal, axis=-1, keepdims=True)
    radius_m = np.linalg.norm(position_m, axis=-1)
    angle_rad = np.arctan2(
        np.vecdot(np.cross(position_m, other_m), normal), np.vecdot(position_m, other_m)
    )
    higher_m = np.linalg.norm(other_m, axis=-1) - radius_m
    return np.stack([radius_m * angle_rad, higher_m, np.vecdot(other_m, normal)], axis=-1)


def with_discord(pairs: Sequence[tuple[Elements, Elements]], time_ns: int) -> list[Elements]:
    """The first set of each pair, marked with what its gap from the second implies at a time."""
    if not pairs:
        return []
    both = [elements for pair in pairs for elements in pair]
    position_m, velocity_m_s = (x[:, 0] for x in Constellation(both, time_ns).states_teme(0.0))
    gap_m = np.abs(offsets_m(position_m[::2], velocity_m_s[::2], position_m[1::2]))
    own_m, rival_m = np.reshape([orbit_error(each, time_ns).along_m for each in both], (-1, 2)).T
    least_m = np.nan_to_num(GAP_SHARES * gap_m * (own_m / np.hypot(own_m, rival_m))[:, None])
    return [
        replace(chosen, discord_m=tuple(scales_m))
        for (chosen, _), scales_m in zip(pairs, least_m.tolist(), strict=True)
    ]
