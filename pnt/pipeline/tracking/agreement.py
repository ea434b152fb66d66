"""Which of a track's readings to believe, by how they agree with each other."""

from itertools import combinations, pairwise

import numpy as np

from pnt.base.arrays import Floats, Ints, Mask
from pnt.frontend.broadcast.readings import UNREAD, Readings

#: A field with no parity needs this many frames that agree, and they must be the majority.
LEAST_AGREEING = 5
#: The delay from tag to arrival changes by under this: 27 ppm of motion, and the sample clock.
MAX_DELAY_RATE = 1e-4
#: Over a longer gap, that rate could hide half a slot.
SLOT_REACH_S = 6.0
SLOT_NEIGHBOURS = 8
#: Uncoded values are compared in runs of up to this many, and this long. Over that time a parabola
#: follows the delay and each coordinate to well within the tolerances.
RUN_FRAMES, RUN_S = 12, 16.0
DELAY_TOLERANCE_S, POSITION_TOLERANCE_M = 300e-9, 2.0


def confirmed(readings: Readings, timed: bool = True) -> Readings:
    """Of one track, in order of arrival. Unless `timed`, arrivals agree only within a burst."""
    whole, number = readings.is_whole, readings.number
    kept = whole.copy()

    rows = np.flatnonzero(~whole & (readings.gps_ns != UNREAD))
    delay_s = delays_s(readings.select(rows))
    kept[rows] = _on_one_curve(readings.arrival_s[rows], delay_s[:, None], DELAY_TOLERANCE_S)
    rows = np.flatnonzero(~whole & np.isfinite(readings.position_ecef_m[:, 0]))
    position_m = readings.position_ecef_m[rows]
    kept[rows] = _on_one_curve(readings.arrival_s[rows], position_m, POSITION_TOLERANCE_M)

    named = number != UNREAD
    if named.any():
        values, votes = np.unique(number[named], return_counts=True)
        commonest = number == values[votes.argmax()]
        proven = (commonest & whole).any() or votes.max() >= max(LEAST_AGREEING, named.sum() / 2)
        kept[named] = commonest[named] & proven

    rows = np.flatnonzero(kept & (readings.gps_ns != UNREAD))
    reach_s = SLOT_REACH_S if timed else SLOT_REACH_S / 100
    kept[rows] = _in_own_slots(readings.arrival_s[rows], delays_s(readings.select(rows)), reach_s)
    return readings.select(kept)


def delays_s(readings: Readings) -> Floats:
    """Each arrival less its time tag, with the tags counted from the first."""
    return np.asarray(readings.arrival_s - (readings.gps_ns - readings.gps_ns[:1]) / 1e9)


def _in_own_slots(arrival_s: Floats, delay_s: Floats, reach_s: float) -> Mask:
    """Some frames carry the record of a later slot, and so seem to have come too quickly."""
    support = np.zeros(len(arrival_s))
    for apart in range(1, SLOT_NEIGHBOURS + 1):
        gap_s, change_s = (x[apart:] - x[:-apart] for x in (arrival_s, delay_s))
        agree = np.abs(change_s) < MAX_DELAY_RATE * gap_s + 4 * DELAY_TOLERANCE_S
        for own, shorter in (slice(apart, None), change_s < 0), (slice(-apart), change_s > 0):
            support[own] += (gap_s < reach_s) * np.where(agree, 1, -2.0 * shorter)
    return np.asarray(support >= 0)


def _on_one_curve(time_s: Floats, values: Floats, tolerance: float) -> Mask:
    """The rows of `values` that lie on the parabola which most of their run do."""
    kept = np.zeros(len(time_s), np.bool_)
    for run in _runs(time_s):
        since_s = time_s[run] - time_s[run].mean()
        triples = np.array(list(combinations(range(len(run)), 3)))
        triples = triples[np.diff(since_s[triples]).all(axis=1)]
        powers = np.vander(since_s, 3)
        offsets = values[run] - np.median(values[run], axis=0)
        curves = powers @ np.linalg.solve(powers[triples], offsets[triples])
        near = np.linalg.norm(curves - offsets, axis=2) < tolerance
        if len(near) and near.sum(axis=1).max() >= max(LEAST_AGREEING, len(run) / 2):
            kept[run] = near[near.sum(axis=1).argmax()]
    return kept


def _runs(time_s: Floats) -> list[Ints]:
    """Runs that are long enough to judge. The last overlaps the one before it."""
    starts = [0]
    while starts[-1] < len(time_s):
        latest = int(time_s.searchsorted(time_s[starts[-1]] + RUN_S))
        starts.append(min(starts[-1] + RUN_FRAMES, latest))
    runs = []
    for start, end in pairwise(starts):
        earliest = int(time_s.searchsorted(time_s[end - 1] - RUN_S))
        runs.append(np.arange(min(start, max(end - RUN_FRAMES, earliest)), end))
    return [run for run in runs if len(run) >= LEAST_AGREEING]
