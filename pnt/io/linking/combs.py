"""Points on a waterfall, grouped into a curve for each satellite and for each spur.

Points are linked into pieces of tones, and the pieces joined into combs. Each point then goes to
the nearest comb, which mends the crossings and takes in tones too weak to link. The points that are
left go round again, with more patience.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pnt.base.arrays import Floats, Ints
from pnt.frontend.starlink import TONE_SPACING_HZ

from .comb_claims import regroup
from .comb_joining import (
    MAX_FADE_S,
    SPACING_SIGMA_HZ,
    WANDER_HZ,
    ToneGroup,
    join_groups,
    sample_rate_hz,
)
from .tone_linking import link_tones, patiences_s

#: What is assumed until the scatter is measured: a waterfall's bin, or a mark made by hand.
SCATTER_HZ = 250.0
SCATTER_POINTS = 5000  # are enough to measure it
_PROBES, _PROBE_POINTS, _LEAST_LINKED_SHARE = 5, 3000, 0.01
#: Lone points that wait for a second, above which patience finds nothing but strays.
MAX_WAITING_POINTS = 100
#: Rounding a time moves a point by its rate, which is seldom more than this.
FAST_HZ_S = 4000.0
#: A piece's first and last points are the likeliest to be strays. One this long can spare them.
LONG_PIECE_POINTS = 8
#: An LNB drifts by up to this. A satellite more than 12 degrees up falls faster.
STEADY_HZ_S = 100.0


@dataclass(frozen=True)
class LinkedComb:
    """One signal: at each time, the mean of its tones as measures of the middle one."""

    time_ns: Ints
    frequency_hz: Floats
    point_count: int
    is_steady: bool  #: a spur, and no satellite


@dataclass(frozen=True)
class _PointCloud:
    time_s: Floats
    hz: Floats
    scatter_hz: float  #: of a frequency
    time_sigma_s: float

    def sigma_hz(self, rate_hz_s: float) -> float:
        return math.hypot(self.scatter_hz, rate_hz_s * self.time_sigma_s, WANDER_HZ)

    def piece(self, points: Ints) -> ToneGroup:
        points = points[1:-1] if len(points) >= LONG_PIECE_POINTS else points
        time_s, hz, zeros = self.time_s[points], self.hz[points], np.zeros_like(points)
        return ToneGroup(points, time_s, hz, zeros, zeros, self.sigma_hz(_rate_hz_s(time_s, hz)))


def find_combs(time_ns: Ints, frequency_hz: Floats, time_step_s: float) -> list[LinkedComb]:
    """The signals in one band's points, which are in order of time, then of frequency.

    The times were rounded to `time_step_s`. Points that are on no curve are left out.
    """
    time_s, time_sigma_s = (time_ns - time_ns[0]) / 1e9, time_step_s / math.sqrt(12)
    band = _PointCloud(
        time_s, frequency_hz, _scatter_hz(time_s, frequency_hz, time_sigma_s), time_sigma_s
    )
    groups: list[ToneGroup] = []
    loose, rate_hz = np.arange(len(time_s)), 0.0
    least_s, *longer_s = patiences_s(time_s)
    for patience_s in least_s, least_s, *longer_s:  # combs hide tones that cross them at first
        waiting = np.searchsorted(time_s[loose], time_s[loose] + patience_s) - np.arange(len(loose))
        if not len(loose) or (patience_s > least_s and np.median(waiting) > MAX_WAITING_POINTS):
            break
        links = link_tones(time_s[loose], frequency_hz[loose], band.sigma_hz(FAST_HZ_S), patience_s)
        if not links:
            continue
        pieces = [band.piece(loose[points]) for points in links]
        rate_hz = rate_hz or sample_rate_hz(pieces, frequency_hz.min(), frequency_hz.max())
        groups += pieces
        for max_gap_s in 0.0, MAX_FADE_S:  # whole combs tell more of a fade than their pieces do
            groups = regroup(join_groups(groups, rate_hz, max_gap_s), time_s, frequency_hz, rate_hz)
        loose = np.setdiff1d(np.arange(len(time_s)), [p for g in groups for p in g.points.tolist()])
    return [_comb(group, time_ns[group.points], rate_hz) for group in groups]


def is_mostly_noise(time_s: Floats, frequency_hz: Floats) -> bool:
    """Whether a long file is not worth linking, judged from a few stretches of it."""
    if len(time_s) <= _PROBES * SCATTER_POINTS:
        return False
    for first in np.linspace(0, len(time_s) - _PROBE_POINTS, _PROBES).astype(int):
        probe_s, hz = (each[first : first + _PROBE_POINTS] for each in (time_s, frequency_hz))
        pieces = link_tones(probe_s, hz, SCATTER_HZ, patiences_s(probe_s)[0])
        if sum(map(len, pieces)) > _LEAST_LINKED_SHARE * _PROBE_POINTS:
            return False
    return True


def _rate_hz_s(time_s: Floats, hz: Floats) -> float:
    return float((hz[-1] - hz[0]) / (time_s[-1] - time_s[0]))


def _scatter_hz(time_s: Floats, hz: Floats, time_sigma_s: float) -> float:
    """From each four points' departure from a parabola, less what rounding the times adds."""
    time_s, hz = time_s[:SCATTER_POINTS], hz[:SCATTER_POINTS]
    variances, counts = [], []
    for points in link_tones(time_s, hz, SCATTER_HZ, patiences_s(time_s)[0]):
        if len(points) >= LONG_PIECE_POINTS:
            near_s, near_hz = (sliding_window_view(each[points], 4) for each in (time_s, hz))
            weights = 1 / (near_s[:, :, None] - near_s[:, None, :] + np.eye(4)).prod(axis=2)
            departures = np.sum(weights * (near_hz - near_hz[:, :1]), axis=1)
            rounding_hz = _rate_hz_s(time_s[points], hz[points]) * time_sigma_s
            variances.append(np.mean(departures**2 / np.sum(weights**2, axis=1)) - rounding_hz**2)
            counts.append(len(points))
    return math.sqrt(max(np.median(np.repeat(variances, counts)), 0.0)) if counts else SCATTER_HZ


def _comb(group: ToneGroup, time_ns: Ints, rate_hz: float) -> LinkedComb:
    times_ns, index, counts = np.unique(time_ns, return_inverse=True, return_counts=True)

    def means(values: Floats) -> Floats:
        return np.bincount(index, values) / counts

    middle = (group.tones.min() + group.tones.max()) // 2
    tones = (group.tones - middle).astype(np.float64)
    wraps, shares = np.unique(group.wraps, return_counts=True)  # most of it is where it was seen
    level_hz = round(float(group.hz[0]))
    left_hz = group.hz - level_hz + middle * TONE_SPACING_HZ + wraps[shares.argmax()] * rate_hz
    # The spacing is measured from tones at one time, so that none makes a step as it comes or goes.
    apart = tones - means(tones)[index]
    error_hz = apart @ left_hz / (apart @ apart + (group.sigma_hz / SPACING_SIGMA_HZ) ** 2)
    curve_hz = means(left_hz - error_hz * tones)
    is_steady = _is_steady((times_ns - times_ns[0]) / 1e9, curve_hz, group.sigma_hz)
    return LinkedComb(times_ns, level_hz + curve_hz, len(time_ns), is_steady)


def _is_steady(time_s: Floats, hz: Floats, sigma_hz: float) -> bool:
    """Whether a curve cannot be told to fall faster than a spur may."""
    since_s = time_s - time_s.mean()
    leverage_s2 = float(since_s @ since_s)
    return bool((since_s @ hz) / leverage_s2 > -STEADY_HZ_S - 2 * sigma_hz / math.sqrt(leverage_s2))
