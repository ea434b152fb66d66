"""From the arcs that were followed to pieces that are each of one real tone."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from .following import SIDEBAND_HZ
from .rows import GATE_SIGMAS, WANDER_HZ_S, Line, ToneRow, apart_hz, is_step, roughness
from .window import WINDOW_S

STEP_RATE_SIGMAS = 3.0
KINK_JERK_HZ_S2 = 100.0  #: about the most that a satellite at 350 km gives
#: A copy's rate is its original's to within this, and its noise.
COPY_DRIFT_HZ_S = 1.0
#: An imbalance of I and Q mirrors a tone about the tuning, at least this much weaker.
IMAGE_RATIO, IMAGE_HZ = 10.0, 50.0


def tone_pieces(arcs: Iterable[Sequence[ToneRow]], wrap_hz: float) -> list[Line]:
    """The arcs, cut at their kinks, and without the sidebands and images of stronger ones."""
    return _originals([list(piece) for arc in arcs for piece in _cut_at_kinks(arc)], wrap_hz)


def _cut_at_kinks(arc: Sequence[ToneRow]) -> Iterator[Sequence[ToneRow]]:
    """At a handover, an arc can run from one satellite's tone onto another's that starts nearby.

    So it is cut at each fade, step or kink, and its pieces must pass the same gate as any others.
    """
    scale, first = roughness(arc), 0
    for number, (before, after) in enumerate(pairwise(arc), 1):
        allowed_hz_s = KINK_JERK_HZ_S2 * (after.time_s - before.time_s) + scale * WANDER_HZ_S
        allowed_hz_s += STEP_RATE_SIGMAS * math.hypot(before.rate_sigma_hz_s, after.rate_sigma_hz_s)
        is_kink = abs(after.rate_hz_s - before.rate_hz_s) > allowed_hz_s
        has_faded = after.window_s - before.window_s > 1.5 * WINDOW_S
        if has_faded or is_kink or is_step(before, after, scale):
            yield arc[first:number]
            first = number
    yield arc[first:]


def _originals(lines: Sequence[Line], wrap_hz: float) -> list[Line]:
    kept: list[Line] = []
    by_window: defaultdict[float, Line] = defaultdict(list)
    for line in sorted(lines, key=lambda line: -sum(row.cn0_hz for row in line)):
        pairs = [
            (row, other)
            for row in line
            for other in by_window[row.window_s]
            if _may_be_copy(row, other, wrap_hz)
        ]
        if len({row.window_s for row, _ in pairs}) <= len(line) / 2 or _drift_apart(pairs):
            kept.append(line)
            for row in line:
                by_window[row.window_s].append(row)
    return kept


def _drift_apart(pairs: Sequence[tuple[ToneRow, ToneRow]]) -> bool:
    """Whether two lines differ steadily in rate, as two satellites' do while they cross slowly."""
    apart_hz_s = np.array([abs(row.rate_hz_s) - abs(other.rate_hz_s) for row, other in pairs])
    sigma_hz_s = max(np.std(apart_hz_s), np.median([row.rate_sigma_hz_s for row, _ in pairs]))
    return bool(
        abs(apart_hz_s.mean()) > COPY_DRIFT_HZ_S + GATE_SIGMAS * sigma_hz_s / len(pairs) ** 0.5
    )


def _may_be_copy(row: ToneRow, other: ToneRow, wrap_hz: float) -> bool:
    above_hz = apart_hz(row, other)
    if _size_hz(above_hz, wrap_hz) < SIDEBAND_HZ:
        return row.cn0_hz < other.cn0_hz
    is_mirrored = _size_hz(2 * row.frequency_hz - above_hz, wrap_hz) < IMAGE_HZ
    return is_mirrored and IMAGE_RATIO * row.cn0_hz < other.cn0_hz


def _size_hz(hz: float, wrap_hz: float) -> float:
    return abs(math.remainder(hz, wrap_hz) if wrap_hz else hz)
