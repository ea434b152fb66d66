"""Points on a waterfall, traced into pieces of tones: unbroken and smooth.

A piece is kept if its points are far likelier to be a tone than to be strays that lined up.
"""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pnt.base.arrays import Floats, Ints

from .curve_filter import Bid, CurveFilter, assign
from .points import GATE_SIGMAS

#: From a spur's rate of zero to the -7.5 kHz/s of a pass overhead at 340 km and 12.7 GHz.
RATE_HZ_S, RATE_SIGMA_HZ_S = -2500.0, 1500.0
ACCELERATION_SIGMA_HZ_S2, JERK_SIGMA_HZ_S3 = 60.0, 4.0
#: A piece with this many points knows its rate, and chooses before the others.
SETTLED_POINTS = 3
#: A piece ends after a silence of a few of its own steps. Whether it goes on later is better told
#: from both sides. Points further apart than a hand's quickest marks are left to `sparse`.
MAX_GAP_STEPS, HAND_STEP_S, MAX_GAP_S = 3.5, 6.0, 12.0
#: Strays are taken to fall anywhere in the band, which is no narrower than any radio's.
NARROWEST_BAND_HZ = 250e3
#: The chance that a file's strays make a piece.
FALSE_PIECE_PROBABILITY = 0.01
#: Bounds the work where nearly every point is a stray.
MAX_OPEN_PIECES = 500


@dataclass(slots=True)
class _TonePiece:
    state: CurveFilter
    points: list[int]
    first_s: float
    last_s: float
    ends_s: float  #: unless it has another point by then
    score: float = 0.0  #: the log likelihood ratio of a tone to strays


def patiences_s(time_s: Floats) -> list[float]:
    """For tones with a point at nearly every time, and then for those marked more sparsely."""
    steps_s = np.diff(np.unique(time_s))
    least_s = min(MAX_GAP_STEPS * float(np.median(steps_s)), MAX_GAP_S) if len(steps_s) else 0.0
    return [least_s, HAND_STEP_S] if least_s < HAND_STEP_S else [least_s]


def trace(
    time_s: Floats, frequency_hz: Floats, sigma_hz: float, patience_s: float, may_rise: bool = False
) -> list[Ints]:
    """The points of each piece. A lone point waits `patience_s` for a second.

    The points are in order of time, then of frequency, and scatter by `sigma_hz`.
    """
    if not len(time_s):
        return []
    times_s, firsts = np.unique(time_s, return_index=True)
    watched_s = max(float(np.minimum(np.diff(times_s), MAX_GAP_S).sum()), HAND_STEP_S)
    strays_per_hz_s = len(time_s) / watched_s / max(float(np.ptp(frequency_hz)), NARROWEST_BAND_HZ)
    points_hz = frequency_hz.tolist()
    rate_hz_s, rate_variance = RATE_HZ_S, RATE_SIGMA_HZ_S**2
    if may_rise:
        rate_hz_s, rate_variance = 0.0, rate_variance + RATE_HZ_S**2
    pieces: list[_TonePiece] = []
    current: list[_TonePiece] = []
    before_s = 0.0
    spans = pairwise([*firsts.tolist(), len(time_s)])
    for now_s, (first, end) in zip(times_s.tolist(), spans, strict=True):
        current = [piece for piece in current[-MAX_OPEN_PIECES:] if now_s <= piece.ends_s]
        for piece in current:
            piece.state.predict(now_s - before_s)
        taken = assign(*_bids(current, points_hz, sigma_hz, first, end))
        for point in range(first, end):
            if point in taken:
                piece = current[taken[point]]
                _extend(piece, now_s, points_hz[point], sigma_hz, strays_per_hz_s)
                piece.points.append(point)
            else:
                priors = sigma_hz**2, rate_variance, ACCELERATION_SIGMA_HZ_S2**2
                state = CurveFilter(points_hz[point], rate_hz_s, *priors)
                pieces.append(_TonePiece(state, [point], now_s, now_s, now_s + patience_s))
                current.append(pieces[-1])
        before_s = now_s
    threshold = math.log(len(pieces) / FALSE_PIECE_PROBABILITY)
    return [np.array(piece.points) for piece in pieces if piece.score > threshold]


def _bids(
    pieces: list[_TonePiece], points_hz: list[float], sigma_hz: float, first: int, end: int
) -> tuple[list[Bid], list[Bid]]:
    settled: list[Bid] = []
    unsettled: list[Bid] = []
    for place, piece in enumerate(pieces):
        predicted_hz, variance = piece.state.value, abs(piece.state.vv) + sigma_hz**2
        gate_hz = GATE_SIGMAS * math.sqrt(variance)
        low = bisect_left(points_hz, predicted_hz - gate_hz, first, end)
        for point in range(low, bisect_right(points_hz, predicted_hz + gate_hz, low, end)):
            cost = (points_hz[point] - predicted_hz) ** 2 / variance + math.log(variance)
            bids = settled if len(piece.points) >= SETTLED_POINTS else unsettled
            bids.append((cost, place, point))
    return settled, unsettled


def _extend(
    piece: _TonePiece, now_s: float, hz: float, sigma_hz: float, strays_per_hz_s: float
) -> None:
    miss_hz, variance = hz - piece.state.value, abs(piece.state.vv) + sigma_hz**2
    log_density = -(miss_hz**2 / variance + math.log(2 * math.pi * variance)) / 2
    piece.score += log_density - math.log(strays_per_hz_s * (now_s - piece.last_s))
    piece.state.update(miss_hz, sigma_hz**2)
    # Over a long step the acceleration changes steadily, and so by more than a random walk would.
    piece.state.aa += (JERK_SIGMA_HZ_S3 * (now_s - piece.last_s)) ** 2
    gap_s = MAX_GAP_STEPS * (now_s - piece.first_s) / len(piece.points)
    piece.last_s, piece.ends_s = now_s, now_s + min(gap_s, MAX_GAP_S)
