"""Tracks that are copies of one curve, found with no orbit in sight.

A satellite is often heard several times at once: on other tones, pilot edges, channels or LNBs, or
as an alias or a ghost. Such tracks differ by a constant frequency, and by the slow drift between
two LNBs. They fit wherever one of them does, so they are merged into one track.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import chebyshev

from pnt.base.arrays import Floats
from pnt.base.constants import FRAME_M
from pnt.ephem.arc import Arc
from pnt.ephem.error_budget import CARRIER_HZ, LNB_DRIFT_HZ_S

LEAST_ROWS = 4  #: rows of each track, within their common span, that it takes to compare two curves
SECONDS_PER_DEGREE = 15.0  #: the common curve is a cubic, with one more degree for each of these
#: Unrelated satellites' Doppler rates spread over 3,000 Hz/s, and their slopes over 40 Hz/s^2.
UNRELATED_DENSITY = 1 / (3_000.0 * 40.0)
#: Two tracks are copies when that is this much likelier than that they are unrelated.
COPY_ODDS = 30.0
#: The difference of two copies, as a drift and its slope: through one LNB, and through two.
ONE_LNB_HZ = np.array([3.0, 0.05])
TWO_LNBS_HZ = np.array([2.5 * LNB_DRIFT_HZ_S.median, 0.2])
TWO_LNBS_CHANCE = 0.3  #: where the tracks do not say
#: Two tracks with their own noise differ by all of it. A ghost differs by under this share.
GHOST_SHARE = 0.4
GHOST_OVERLAP = 0.5  #: the least share of a ghost's rows that are simultaneous with the original's
SAME_TIME_S = 1e-3
#: Frames of one satellite on the GPS grid arrive within this of each other, on any channel.
SAME_ARRIVAL_M = 3e3


@dataclass(frozen=True, eq=False)
class MergedTrack:
    """One curve, and the tracks that are copies of it."""

    arc: Arc  #: the longest of the tracks, with the others' Dopplers moved onto it
    members: tuple[int, ...]  #: places among the arcs, the longest first


@dataclass(frozen=True, eq=False)
class _Difference:
    """One track's Doppler less another's, over their common span, at CARRIER_HZ."""

    middle_s: float
    offset_hz: float
    drift_hz_s: float
    odds: float  #: that they are copies


def merge_copies(arcs: Sequence[Arc], gps_clocks: bool = False) -> list[MergedTrack]:
    """The distinct curves among the arcs, in the order of their first members."""
    found = [MergedTrack(arc, (index,)) for index, arc in enumerate(arcs)]
    while True:  # a curve that has been continued may now reach another
        kept: list[MergedTrack] = []
        spans_s = np.empty((len(found), 2))
        for new in sorted(found, key=lambda merged: -np.ptp(merged.arc.time_s)):
            first_s, last_s = spans_s[: len(kept)].T
            beside = np.flatnonzero((first_s < new.arc.time_s[-1]) & (new.arc.time_s[0] < last_s))
            differences = {
                row: difference
                for row in beside.tolist()
                if (difference := _compare(kept[row].arc, new.arc, gps_clocks))
            }
            if differences:
                row = max(differences, key=lambda row: differences[row].odds)
                arc = _continued(kept[row].arc, new.arc, differences[row])
                kept[row] = MergedTrack(arc, kept[row].members + new.members)
            else:
                row = len(kept)
                kept.append(new)
            spans_s[row] = kept[row].arc.time_s[[0, -1]]
        if len(kept) == len(found):
            return sorted(kept, key=lambda merged: min(merged.members))
        found = kept


def ghosts(arcs: Sequence[Arc], members: Sequence[int]) -> dict[int, int]:
    """Of a merged track's members, those that repeat even another's noise, each with that other."""
    originals: list[int] = []
    found = {}
    for index in members:
        original = next((k for k in originals if _shares_noise(arcs[k], arcs[index])), None)
        if original is None:
            originals.append(index)
        else:
            found[index] = original
    return found


def _doppler(arc: Arc) -> tuple[Floats, Floats, Floats]:
    """Times, Dopplers and sigmas, as they would be at CARRIER_HZ."""
    rows = np.isfinite(arc.doppler_hz)
    scale = CARRIER_HZ / arc.carrier_hz[rows]
    return arc.time_s[rows], arc.doppler_hz[rows] * scale, arc.doppler_sigma_hz[rows] * scale


def _compare(first: Arc, second: Arc, gps_clocks: bool) -> _Difference | None:
    """None unless the two are copies. Fits one curve to both, plus a parabola to the second."""
    labels = {first.satellite, second.satellite} - {None}
    tables = [np.column_stack(_doppler(arc)) for arc in (first, second)]
    if len(labels) > 1 or min(map(len, tables)) < LEAST_ROWS:
        return None
    begin_s, end_s = max(t[0, 0] for t in tables), min(t[-1, 0] for t in tables)
    margin_s = max(np.ptp(table[:, 0]) / (len(table) - 1) for table in tables)
    middle_s, half_s = (begin_s + end_s) / 2, (end_s - begin_s) / 2 + margin_s
    tables = [table[np.abs(table[:, 0] - middle_s) < half_s] for table in tables]
    if min(map(len, tables)) < LEAST_ROWS:
        return None

    time_s, doppler_hz, sigma_hz = np.vstack(tables).T
    time_s = time_s - middle_s
    is_second = np.arange(len(time_s)) >= len(tables[0])
    degree = min(3 + int(2 * half_s / SECONDS_PER_DEGREE), len(time_s) - 5)  # 1 spare row
    parabola = is_second[:, None] * np.column_stack([time_s**0, time_s, time_s**2 / 2])
    design = np.hstack([parabola, chebyshev.chebvander(time_s / half_s, degree)])
    solver = np.linalg.pinv(design / sigma_hz[:, None])
    fit = solver @ (doppler_hz / sigma_hz)
    misfit = np.sum(((doppler_hz - design @ fit) / sigma_hz) ** 2) / (len(time_s) - len(fit))
    covariance = max(misfit, 1.0) * solver[1:3] @ solver[1:3].T

    two = float(first.lnb != second.lnb) if first.lnb and second.lnb else TWO_LNBS_CHANCE
    odds, drift = 0.0, np.zeros(2)
    for chance, sigma in (1 - two, ONE_LNB_HZ), (two, TWO_LNBS_HZ):
        spread = covariance + np.diag(sigma**2)
        pull = np.linalg.solve(spread, fit[1:3])
        density = np.exp(-fit[1:3] @ pull / 2) / (2 * np.pi * np.sqrt(np.linalg.det(spread)))
        odds += chance * density / UNRELATED_DENSITY
        drift += chance * density / UNRELATED_DENSITY * sigma**2 * pull
    if odds < COPY_ODDS or (gps_clocks and _arrive_apart(first, second, middle_s)):
        return None
    # The offset that goes with the drift's posterior mean, which is less noisy than its fit.
    drift /= odds
    offset_hz = fit[0] + solver[0] @ solver[1:3].T @ np.linalg.solve(
        solver[1:3] @ solver[1:3].T, drift - fit[1:3]
    )
    return _Difference(middle_s, offset_hz, drift[0], odds)


def _arrive_apart(first: Arc, second: Arc, time_s: float) -> bool:
    ranges_m = []
    for arc in first, second:
        if not (rows := np.isfinite(arc.pseudorange_m)).any():
            return False
        ranges_m.append(np.interp(time_s, arc.time_s[rows], arc.pseudorange_m[rows]))
    return bool(SAME_ARRIVAL_M < (ranges_m[0] - ranges_m[1]) % FRAME_M < FRAME_M - SAME_ARRIVAL_M)


def _continued(arc: Arc, copy: Arc, difference: _Difference) -> Arc:
    """The arc with the copy's Dopplers among its own, less those that only repeat its noise."""
    time_s, doppler_hz, sigma_hz = _doppler(copy)
    doppler_hz = doppler_hz - difference.offset_hz
    doppler_hz -= difference.drift_hz_s * (time_s - difference.middle_s)
    new = (time_s < arc.time_s[0]) | (time_s > arc.time_s[-1]) | (not _shares_noise(arc, copy))
    order = np.argsort(np.append(arc.time_s, time_s[new]), kind="stable")
    carrier_hz, blank = np.full(len(time_s), arc.carrier_hz[0]), np.full(len(time_s), np.nan)
    more = {
        "time_s": time_s,
        "carrier_hz": carrier_hz,
        "doppler_hz": doppler_hz * carrier_hz / CARRIER_HZ,
        "doppler_sigma_hz": sigma_hz * carrier_hz / CARRIER_HZ,
        "pseudorange_m": blank,
        "pseudorange_sigma_m": blank,
    }
    columns = [np.append(getattr(arc, name), added[new])[order] for name, added in more.items()]
    longer = Arc(arc.label, *columns)  # type: ignore[arg-type]
    return replace(
        longer, satellite=arc.satellite or copy.satellite, lnb=arc.lnb, step_hz=arc.step_hz
    )


def _shares_noise(original: Arc, copy: Arc) -> bool:
    """Whether most of the copy's rows are the original's, but for a constant frequency."""
    time_s, doppler_hz, sigma_hz = _doppler(original)
    own_s, own_hz, _ = _doppler(copy)
    if min(len(time_s), len(own_s)) < LEAST_ROWS:
        return False
    nearest = np.searchsorted((time_s[1:] + time_s[:-1]) / 2, own_s)
    together = np.abs(time_s[nearest] - own_s) < SAME_TIME_S
    if together.mean() < GHOST_OVERLAP or together.sum() < LEAST_ROWS:
        return False
    changes_hz = np.diff((own_hz - doppler_hz[nearest])[together])
    # Between independent tracks, each change holds four measurements' noise.
    return bool(np.std(changes_hz) < GHOST_SHARE * 2 * np.median(sigma_hz))
