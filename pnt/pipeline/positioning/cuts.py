"""Whether captures are cuts of one recording, to be put together again, or are of two radios.

A Doppler falls by kilohertz a second. So where a track runs on from one capture into another with
no step, the two agree on the time to a tenth of a second, and on the LNB's frequency. Rows that
both hold are counted once.
"""

from dataclasses import replace
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from pnt.base.arrays import Floats, Ints, Mask, groups
from pnt.base.constants import FRAME_M
from pnt.ephem.error_budget import CARRIER_HZ
from pnt.records.observables import Observables

#: A track is followed across a gap of at most this, by this many rows either side.
LONGEST_GAP_NS, JOINT_ROWS = 5 * 10**9, 6
#: The largest step that is no step, in Doppler and in pseudorange. The scatter must be less too.
SMOOTH_HZ, SMOOTH_M = 200.0, 100.0
#: Of the polynomial through the rows at a joint. A pseudorange needs one more.
DEGREE = 3
#: Two receivers that heard one satellite are never this near, in time and in frequency.
SAME_NS, SAME_HZ = 1_000, 0.01
#: Two radios' tracks of one pass agree this well in their rate and its slope, whatever their LNBs
#: and clocks. One unrelated pair in 150 does too, so it takes more than one.
ALIKE_HZ, LEAST_ALIKE = (60.0, 3.0), 2
FEW_TRACKS = 4  #: too few to give a place


def rejoined(observables: Observables, across_gaps: bool) -> Observables:
    """With one capture label for all the cuts of a recording, and one track label across each.

    Where a tenth of a second would matter, only rows that repeat show a cut: no `across_gaps`.
    """
    if observables.capture is None or len(set(observables.capture.tolist())) < 2:
        return observables
    time_ns = observables.time_ns
    capture, track = observables.capture.copy(), observables.track.copy()
    kept = np.ones(len(observables), np.bool_)
    pieces = sorted(groups(np.unique(capture, return_inverse=True)[1]), key=lambda rows: rows[0])
    whole = pieces[0]
    for rows in pieces[1:]:
        recent = whole[time_ns[whole] > time_ns[rows[0]] - JOINT_ROWS * LONGEST_GAP_NS]
        pairs = product(_tracks(recent, track), _tracks(rows, track)) if recent.size else ()
        follows = across_gaps and time_ns[rows[0]] > time_ns[whole[-1]] - LONGEST_GAP_NS
        joints = [pair for pair in pairs if _continues(observables, *pair, follows)]
        repeated, overlapping = _repeats(observables, whole, rows), rows < whole[-1]
        if not joints or not (follows or 2 * repeated.sum() > overlapping.sum()):
            whole = rows if rows[-1] > whole[-1] else whole
            continue
        # A ghost runs as near as its original does, so each track is continued only once.
        taken: set[int] = set()
        for earlier, later in joints:
            if taken.isdisjoint(ends := (earlier[0], later[0])):
                taken.update(ends)
                track[later] = track[earlier[0]]
                kept[later] = time_ns[later] > time_ns[earlier[-1]] + SAME_NS
        kept[rows] &= ~repeated
        capture[rows] = capture[whole[0]]
        whole = np.union1d(whole, rows[kept[rows]])
    return replace(observables, capture=capture, track=track).select(kept)


def are_two_radios(observables: Observables, first: Ints, second: Ints) -> bool:
    """Of the rows of files that ran together, which may instead hold one radio's tracks.

    One radio does not hear a pass twice. Its files are of a few tracks, or continue each other's.
    """
    theirs, ours = (_tracks(rows, observables.track) for rows in (first, second))
    pairs = list(product(theirs, ours))
    if sum(_curve_alike(observables, *pair) for pair in pairs) >= LEAST_ALIKE:
        return True
    return min(len(theirs), len(ours)) > FEW_TRACKS and not any(
        _continues(observables, a, b, True) or _continues(observables, b, a, True) for a, b in pairs
    )


def _curve_alike(observables: Observables, first: Ints, second: Ints) -> bool:
    time_ns, doppler_hz = observables.time_ns, observables.doppler_hz
    begin_ns, end_ns = time_ns[[max(first[0], second[0]), min(first[-1], second[-1])]]
    fits = []
    for rows in first, second:
        common = (time_ns[rows] >= begin_ns) & (time_ns[rows] <= end_ns)
        if len(rows := rows[common & np.isfinite(doppler_hz[rows])]) < JOINT_ROWS:
            return False
        time_s = (time_ns[rows] - begin_ns - (end_ns - begin_ns) // 2) / 1e9
        scaled_hz = doppler_hz[rows] * CARRIER_HZ / observables.carrier_hz[rows]
        fits.append(np.polyfit(time_s, scaled_hz, 2)[1::-1] * (1, 2))
    return bool((np.abs(fits[0] - fits[1]) < ALIKE_HZ).all())


def _tracks(rows: Ints, track: NDArray[np.str_]) -> list[Ints]:
    return [rows[own] for own in groups(np.unique(track[rows], return_inverse=True)[1])]


def _repeats(observables: Observables, earlier: Ints, later: Ints) -> Mask:
    """Which of the later rows are also among the earlier ones."""
    time_ns, doppler_hz = observables.time_ns, observables.doppler_hz
    first, last = np.searchsorted(time_ns[earlier], time_ns[later] + [[-SAME_NS], [SAME_NS]])
    found = np.zeros(len(later), np.bool_)
    for index in np.flatnonzero(last > first):
        beside = earlier[first[index] : last[index]]
        found[index] = (np.abs(doppler_hz[beside] - doppler_hz[later[index]]) < SAME_HZ).any()
    return found


def _continues(observables: Observables, earlier: Ints, later: Ints, across_gaps: bool) -> bool:
    time_ns = observables.time_ns
    gap_ns = time_ns[later[0]] - time_ns[earlier[-1]]
    if gap_ns > LONGEST_GAP_NS * across_gaps or time_ns[later[-1]] < time_ns[earlier[0]]:
        return False
    if observables.carrier_hz[earlier[0]] != observables.carrier_hz[later[0]]:
        return False
    if gap_ns < SAME_NS:
        return bool(_repeats(observables, earlier, later).any())
    rows = np.append(earlier[-JOINT_ROWS:], later[:JOINT_ROWS])
    time_s, after = (time_ns[rows] - time_ns[later[0]]) / 1e9, np.isin(rows, later)
    doppler_hz, range_m = observables.doppler_hz[rows], observables.pseudorange_m[rows]
    if not _is_smooth(time_s, doppler_hz, after, DEGREE, SMOOTH_HZ):
        return False
    range_m = np.unwrap(range_m, period=FRAME_M)
    return bool(np.isnan(range_m).any()) or _is_smooth(time_s, range_m, after, DEGREE + 1, SMOOTH_M)


def _is_smooth(time_s: Floats, values: Floats, after: Mask, degree: int, limit: float) -> bool:
    if len(values) < degree + 4 or np.isnan(values).any():
        return False
    design = np.column_stack([after, chebyshev.chebvander(time_s / np.ptp(time_s), degree)])
    fit = np.linalg.lstsq(design, values)[0]
    return bool(max(abs(fit[0]), np.abs(values - design @ fit).max()) < limit)
