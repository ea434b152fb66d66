"""Long recordings, a few minutes at a time, so that the cost is linear in their length."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import ceil

import numpy as np

from pnt.ephem.arc import Arc
from pnt.ephem.assumptions import Assumptions
from pnt.ephem.geometry.geodesy import geodetic_from_ecef

from .exact.naming import ScoredFix, solve
from .exact.shared import RoughFix
from .prior import Prior
from .sky import SkyView
from .tracks.curves import reduce_arc
from .tracks.disturbance import VEHICLE_SPEED_M_S
from .tracks.passes import Pass, pass_of
from .tracks.rates import on_one_tooth, sharpen

MOST_TRACKS = 64  #: five minutes of three satellites, in tracks of 15 s
#: Shorter tracks than this take less room, so that short arcs do not crowd a window.
FULL_TRACK_S, LEAST_ROOM = 10.0, 0.25
#: Stretches of SLOT_S that hold tracks. Each adds unknowns.
MOST_SLOTS, SLOT_S = 10, 100.0
#: One window's place and time are handed to the next with at least this sigma.
HANDOVER_M, HANDOVER_S = 1e3, 0.05


def reduce_arcs(arcs: Sequence[Arc], assumed: Assumptions) -> list[Pass]:
    """The arcs that have enough measurements to show a curve, in order of time."""
    curves = (reduce_arc(index, arc, assumed) for index, arc in enumerate(arcs))
    return sorted((pass_of(c, c.curvature) for c in curves if c), key=lambda t: t.curve.time_s)


def split(tracks: Sequence[Pass]) -> list[list[Pass]]:
    """The tracks that could be satellites, in consecutive windows of about equal load."""
    if not (tracks := [track for track in tracks if track.is_curved]):
        return []
    length_s = np.array([np.ptp(track.curve.nodes_s) for track in tracks])
    room = np.cumsum(np.clip(length_s / FULL_TRACK_S, LEAST_ROOM, 1))
    slots = np.unique([track.curve.time_s // SLOT_S for track in tracks], return_inverse=True)[1]
    load = np.cumsum(
        np.maximum(np.diff(room, prepend=0) / MOST_TRACKS, np.diff(slots, prepend=0) / MOST_SLOTS)
    )
    count = max(ceil(room[-1] / MOST_TRACKS), ceil((slots[-1] + 1) / MOST_SLOTS))
    window = np.minimum((load / load[-1] * count).astype(int), count - 1)
    return [
        sharpen(on_one_tooth([tracks[row] for row in np.flatnonzero(window == k)]))
        for k in np.unique(window)
    ]


def follow(
    windows: Sequence[Sequence[Pass]], time_s: float, start: RoughFix, sky: SkyView, prior: Prior
) -> Iterator[ScoredFix | None]:
    """Name each window in turn from the last known place, which is `start` at `time_s`."""
    for tracks in windows:
        middle_s = middle_of(tracks)
        travel_m = VEHICLE_SPEED_M_S * abs(middle_s - time_s) * prior.moving
        sigma_m = float(np.linalg.norm([start.sigma_m, HANDOVER_M, travel_m]))
        known = replace(
            prior,
            centre_m=start.position_m,
            radius_m=sigma_m * np.sqrt(2),
            height_m=float(geodetic_from_ecef(start.position_m)[2]),
            bias_s=start.bias_s,
            bias_sigma_s=float(np.hypot(start.bias_sigma_s, HANDOVER_S)),
        )
        blank = RoughFix(start.position_m, start.bias_s, sigma_m, known.bias_sigma_s)
        solution = solve(tracks, sky, known, blank)
        if solution and solution.score > 0:
            start, time_s = solution.estimate, middle_s
        yield solution


def middle_of(tracks: Sequence[Pass]) -> float:
    return (tracks[0].curve.time_s + tracks[-1].curve.time_s) / 2
