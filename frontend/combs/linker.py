"""One band's points, grouped into a comb for each satellite and a line for each spur.

Points are made into pieces of tones, and the pieces are joined into combs. The tone receiver has
followed most of its pieces already. Marks on a waterfall are traced, or if they are sparse, linked
by what an orbit allows. Marks have no rates, so a trace may take the wrong way at a crossing: each
then goes to the nearest comb, which also takes in tones too weak to trace.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pnt.base.arrays import Floats, Ints

from .claims import regroup
from .joining import MAX_FADE_S, join_groups, join_own_spacings, sample_rate_hz
from .points import STEADY_HZ_S, ToneGroup, TonePoints
from .sparse import is_sparse, link_sparse
from .tracing import patiences_s, trace

#: Groups side by side are joined first, and then over ever longer gaps, since a whole comb tells
#: more of a fade than its pieces do.
GAPS_S = (0.0, 1.5, 4.0, MAX_FADE_S)
#: What is tried until the scatter is measured: a waterfall's bin, then a coarse one's.
SCATTERS_HZ = (250.0, 1000.0)
#: A file is traced, however few its points, if this share lie on curves with a point this often.
TRACED_SHARE, DENSE_STEP_S = 0.6, 4.0
SCATTER_POINTS = 5000  # are enough to measure it
_PROBES, _PROBE_POINTS, _LEAST_LINKED_SHARE = 5, 3000, 0.01
#: Lone points that wait for a second, above which patience finds nothing but strays.
MAX_WAITING_POINTS = 100
#: Rounding a time moves a point by its rate, which is seldom more than this.
FAST_HZ_S = 4000.0
#: A piece's first and last points are the likeliest to be strays. One this long can spare them.
LONG_PIECE_POINTS = 8


def link_followed(band: TonePoints, followed: Sequence[Ints], wrap_hz: float) -> list[ToneGroup]:
    """The signals in a receiver's pieces. `wrap_hz` is the sample rate, or 0 if nothing wraps.

    Rows from bursts too brief to show their rates are traced first. They may rise or fall.
    """
    is_lone = [len(n) == 1 and band.rate_sigma_hz_s[n[0]] > STEADY_HZ_S for n in followed]
    pieces = [points for points, lone in zip(followed, is_lone, strict=True) if not lone]
    if len(loose := _loose(band, pieces)):
        sigma_hz = math.hypot(np.median(band.sigma_hz[loose]), band.wander_hz(0.0))
        time_s, hz = band.time_s[loose], band.hz[loose]
        traced = trace(time_s, hz, sigma_hz, patiences_s(time_s)[-1], may_rise=True)
        pieces += [loose[points] for points in traced]
        pieces += list(_loose(band, pieces)[:, None])
    return _whole([band.piece(points) for points in pieces], wrap_hz)


def link_marked(
    time_s: Floats, hz: Floats, time_step_s: float, carrier_hz: float
) -> list[ToneGroup]:
    """The signals among marks, which are in order of time, then of frequency.

    The times were rounded to `time_step_s`. Points that are on no curve are left out.
    """
    time_sigma_s = time_step_s / math.sqrt(12)
    groups: list[ToneGroup] = []
    band, wrap_hz = TonePoints.marked(time_s, hz, 0.0, time_sigma_s), 0.0
    if (scatter_hz := _scatter_hz(time_s, hz, time_sigma_s)) is not None:
        band = TonePoints.marked(time_s, hz, scatter_hz, time_sigma_s)
        groups, wrap_hz = _traced(band)
    loose = _loose(band, [group.points for group in groups])
    if is_sparse(time_s[loose]):
        links, scatter_hz = link_sparse(
            time_s[loose], hz[loose], time_sigma_s, carrier_hz, are_leftovers=bool(groups)
        )
        sparse = TonePoints.marked(time_s, hz, scatter_hz, time_sigma_s)
        pieces = [(band if groups else sparse).piece(loose[points]) for points in links]
        wrap_hz = wrap_hz or sample_rate_hz(pieces, hz.min(), hz.max())
        groups += pieces
    return _whole(groups, wrap_hz)


def is_mostly_noise(time_s: Floats, frequency_hz: Floats) -> bool:
    """Whether a long file is not worth linking, judged from a few stretches of it."""
    if len(time_s) <= _PROBES * SCATTER_POINTS:
        return False
    for first in np.linspace(0, len(time_s) - _PROBE_POINTS, _PROBES).astype(int):
        probe_s, hz = (each[first : first + _PROBE_POINTS] for each in (time_s, frequency_hz))
        pieces = trace(probe_s, hz, SCATTERS_HZ[0], patiences_s(probe_s)[0])
        if sum(map(len, pieces)) > _LEAST_LINKED_SHARE * _PROBE_POINTS:
            return False
    return True


def _whole(groups: list[ToneGroup], wrap_hz: float) -> list[ToneGroup]:
    for max_gap_s in GAPS_S:
        groups = join_groups(groups, wrap_hz, max_gap_s)
    return join_own_spacings(groups, wrap_hz)


def _traced(band: TonePoints) -> tuple[list[ToneGroup], float]:
    """The groups, and the sample rate if they show it. What is left goes round again."""
    time_s, hz = band.time_s, band.hz
    sigma_hz = math.hypot(band.sigma_hz[0], band.wander_hz(FAST_HZ_S))
    groups: list[ToneGroup] = []
    loose, wrap_hz = np.arange(len(time_s)), 0.0
    least_s, *longer_s = patiences_s(time_s)
    for patience_s in least_s, least_s, *longer_s:  # combs hide tones that cross them at first
        waiting = np.searchsorted(time_s[loose], time_s[loose] + patience_s) - np.arange(len(loose))
        if not len(loose) or (patience_s > least_s and np.median(waiting) > MAX_WAITING_POINTS):
            break
        if not (
            links := _dense(trace(time_s[loose], hz[loose], sigma_hz, patience_s), time_s[loose])
        ):
            continue
        pieces = [band.piece(loose[n[1:-1] if len(n) >= LONG_PIECE_POINTS else n]) for n in links]
        wrap_hz = wrap_hz or sample_rate_hz(pieces, hz.min(), hz.max())
        groups += pieces
        for max_gap_s in 0.0, MAX_FADE_S:
            groups = regroup(join_groups(groups, wrap_hz, max_gap_s), band, wrap_hz)
        loose = _loose(band, [group.points for group in groups])
    return groups, wrap_hz


def _loose(band: TonePoints, pieces: Sequence[Ints]) -> Ints:
    return np.setdiff1d(np.arange(len(band.hz)), np.concatenate([np.empty(0, np.int64), *pieces]))


def _dense(pieces: list[Ints], time_s: Floats, step_s: float = DENSE_STEP_S) -> list[Ints]:
    """Among marks that are further apart, a trace runs from one satellite to another."""
    return [n for n in pieces if np.ptp(time_s[n]) <= step_s * (len(n) - 1)]


def _scatter_hz(time_s: Floats, hz: Floats, time_sigma_s: float) -> float | None:
    """That of the points that can be traced. None if all are better left to `sparse`."""
    is_few, time_s, hz = is_sparse(time_s), time_s[:SCATTER_POINTS], hz[:SCATTER_POINTS]
    tried = []
    for assumed_hz in SCATTERS_HZ:
        traced = _dense(trace(time_s, hz, assumed_hz, patiences_s(time_s)[-is_few]), time_s)
        tried.append([points for points in traced if len(points) >= LONG_PIECE_POINTS])
        if sum(map(len, tried[-1])) > TRACED_SHARE * len(hz):
            return _departure_hz(tried[-1], time_s, hz, time_sigma_s)
        if is_few:
            return None
    # Among many strays, or the sparse marks of many passes, only a close run of points is a tone.
    close = _dense(
        [n for n in tried[0] if len(n) >= 2 * LONG_PIECE_POINTS], time_s, DENSE_STEP_S / 2
    )
    return _departure_hz(close, time_s, hz, time_sigma_s) if close else None


def _departure_hz(pieces: list[Ints], time_s: Floats, hz: Floats, time_sigma_s: float) -> float:
    """Of each four points from a parabola, less what rounding the times adds."""
    variances = []
    for points in pieces:
        near_s, near_hz = (sliding_window_view(each[points], 4) for each in (time_s, hz))
        weights = 1 / (near_s[:, :, None] - near_s[:, None, :] + np.eye(4)).prod(axis=2)
        departures = np.sum(weights * (near_hz - near_hz[:, :1]), axis=1)
        rounding_hz = np.ptp(hz[points]) / np.ptp(time_s[points]) * time_sigma_s
        variances.append(np.mean(departures**2 / np.sum(weights**2, axis=1)) - rounding_hz**2)
    return math.sqrt(max(np.median(np.repeat(variances, list(map(len, pieces)))), 1.0))
