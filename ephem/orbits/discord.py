"""Two element sets of one satellite, held against each other: a manoeuvre shows as their gap.

With the chosen set's expected error e, its rival's e', and their gap g on one axis, let
z = g / hypot(e, e'). The chosen set's radial and cross-track scales are at least k z e, so a fresh
set takes little of the blame for a stale one. Along the track, its scale is at least

    e ((v + z^2) / (v + 1))^p

With p = 1/2 that is the posterior of a Student-t of v degrees of freedom, if one manoeuvre spoils
both sets. It does when they lie either side of the time. Of two from one side, the nearer has
often seen the manoeuvre already. The gap says nothing of the error's sign.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pnt.base.arrays import Floats
from pnt.ephem.catalogue import Elements

from .constellation import Constellation
from .error import ALONG_TRACK_DOF, orbit_error

#: k, radial and cross; and p for sets from one side. Fitted to 5,000 real satellites with three
#: successive sets each, leaving one out.
GAP_SHARES, ONE_SIDED_POWER = np.array([1.6, 1.0]), 0.25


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
    states = Constellation(both, time_ns, forecast=True).states_teme(0.0)
    position_m, velocity_m_s = (x[:, 0] for x in states)
    gap_m = np.abs(offsets_m(position_m[::2], velocity_m_s[::2], position_m[1::2]))
    own_m, rival_m = np.reshape([orbit_error(each, time_ns).along_m for each in both], (-1, 2)).T
    z = np.nan_to_num(gap_m / np.hypot(own_m, rival_m)[:, None])
    across = np.diff([each.epoch_ns > time_ns for each in both])[::2]
    widening = (ALONG_TRACK_DOF + z[:, 0] ** 2) / (ALONG_TRACK_DOF + 1)
    widening **= np.where(across, 0.5, ONE_SIDED_POWER)
    least_m = own_m[:, None] * np.column_stack([widening, GAP_SHARES * z[:, 1:]])
    return [
        replace(chosen, discord_m=tuple(scales_m))
        for (chosen, _), scales_m in zip(pairs, least_m.tolist(), strict=True)
    ]
