"""Measuring the steps in a track's frame timing, where its frames are dense enough to show them."""

from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pnt.base.arrays import Floats, Ints
from pnt.frontend.jit import kernel
from pnt.frontend.receiver.dsp.robust import orthogonalise
from pnt.frontend.receiver.tracking_filter import JITTER_S, MEDIAN_DIFFERENCE

#: Over a window of twice this, a satellite's delay is a cubic to well under a nanosecond.
HOP_S = 0.5
MAX_GAP_S = 0.25  #: a step within a longer gap than this cannot be told from the orbit's curve
MIN_FRAMES = 12
MIN_SIDE = 3  #: fewer frames than this beside a step might only be outliers
STEP_SIGMAS = 6.0
MAX_STEPS = 6
#: The scatter is judged over this many frames, since jitter comes in noisy intervals.
SCATTER_FRAMES = 33
#: The usual slope is the median of this many, which an outlier or a step cannot move.
SLOPE_FRAMES = 9
SURE_SLOTS = 3000  #: the largest stretch, 80 ppm, moves a gap this long by a quarter of a slot
LINE_S, PARABOLA_S = 0.03, 0.3  #: the longest windows fitted with degree 1 and 2 (by trial)
#: A long track is judged this many frames at a time, which keeps the working arrays small.
BLOCK_FRAMES = 16_384


@dataclass(frozen=True)
class TimingStep:
    """Frames from `row` on are later by `delay_s`."""

    row: int
    delay_s: float
    sigma_s: float


def count_slots(arrival_s: Floats, frame_s: float) -> Ints:
    """Each frame's number along its track, from 0, counting the empty slots."""
    gaps = np.diff(arrival_s) / frame_s
    short = gaps[gaps < SURE_SLOTS]
    total, whole = short.sum(), np.rint(short, out=short).sum()
    gaps /= total / whole if whole else 1.0
    slots = np.zeros(len(gaps) + 1, np.int64)
    slots[1:] = np.rint(gaps, out=gaps)
    return np.cumsum(slots, out=slots)


def find_steps(arrival_s: Floats, sigma_s: Floats, frame_s: float) -> list[TimingStep]:
    """The steps in one track's arrivals, in order."""
    delay_s = arrival_s - count_slots(arrival_s, frame_s) * frame_s
    steps: list[TimingStep] = []
    cuts = np.flatnonzero(np.diff(arrival_s) > MAX_GAP_S) + 1
    for start, stop in pairwise([0, *cuts.tolist(), len(arrival_s)]):
        if stop - start < MIN_FRAMES:
            continue
        time_s, delays_s = arrival_s[start:stop], delay_s[start:stop]
        delays_s -= delays_s[0]
        sigmas_s = _judged_sigmas(time_s, delays_s, sigma_s[start:stop])
        # Each window decides for its middle half, so no step is judged near a window's end.
        for begin_s in np.arange(time_s[0], time_s[-1], HOP_S):
            first, begin, end, last = time_s.searchsorted(
                begin_s + HOP_S * np.array([-0.5, 0, 1, 1.5])
            )
            if last - first < MIN_FRAMES:
                continue
            window = slice(first, last)
            for step in _window_steps(time_s[window], delays_s[window], sigmas_s[window]):
                if begin <= first + step.row < end:
                    steps.append(
                        TimingStep(int(start + first + step.row), step.delay_s, step.sigma_s)
                    )
                    delays_s[first + step.row :] -= step.delay_s
    return sorted(steps, key=lambda step: step.row)


def _judged_sigmas(time_s: Floats, delay_s: Floats, sigma_s: Floats) -> Floats:
    """The sigmas, raised to the local scatter, and wide for outliers."""
    middles, local_s = _scatter(time_s, delay_s)
    floor_s = JITTER_S if len(time_s) - 2 < SCATTER_FRAMES else np.median(local_s)
    judged_s = np.empty(len(time_s))
    for first in range(0, len(time_s), BLOCK_FRAMES):
        # With a margin on each side, no frame's neighbours are cut off by the block's edge.
        begin = max(first - SLOPE_FRAMES, 0)
        rows = np.arange(begin, min(first + BLOCK_FRAMES + SLOPE_FRAMES, len(time_s)))
        scatter_s = np.maximum(np.interp(rows, middles, local_s), floor_s)
        block_s = _deweighted(time_s[rows], delay_s[rows], np.maximum(sigma_s[rows], scatter_s))
        judged_s[first : first + BLOCK_FRAMES] = block_s[first - begin :][:BLOCK_FRAMES]
    return judged_s


def _scatter(time_s: Floats, delay_s: Floats) -> tuple[Floats, Floats]:
    """Some rows, and the scatter there about the line through each frame's neighbours."""
    bends = len(time_s) - 2
    width = min(SCATTER_FRAMES, bends)
    starts = np.append(np.arange(0, bends - width, width // 2), bends - width)
    medians_s = []
    for some in np.array_split(starts, len(starts) * width // BLOCK_FRAMES + 1):
        rows = slice(some[0], some[-1] + width + 2)
        times_s, delays_s = time_s[rows], delay_s[rows]
        share = np.diff(times_s)[:-1] / (times_s[2:] - times_s[:-2])
        bend = delays_s[1:-1] - (1 - share) * delays_s[:-2] - share * delays_s[2:]
        bend *= np.sqrt(2 / (1 + share**2 + (1 - share) ** 2))
        medians_s.append(
            np.median(sliding_window_view(np.abs(bend), width)[some - some[0]], axis=1)
        )
    return starts + width / 2 + 1, np.concatenate(medians_s) / MEDIAN_DIFFERENCE


def _deweighted(time_s: Floats, delay_s: Floats, sigma_s: Floats) -> Floats:
    """The sigmas, made wide for a frame that jumps away and back. It would pass for two steps."""
    slopes = np.pad(np.diff(delay_s) / np.diff(time_s), SLOPE_FRAMES // 2, "reflect")
    usual = np.sort(sliding_window_view(slopes, SLOPE_FRAMES))[:, SLOPE_FRAMES // 2]
    jumps_s = np.diff(delay_s) - usual * np.diff(time_s)
    away_s, back_s = np.append(-jumps_s[0], jumps_s), np.append(-jumps_s, jumps_s[-1])
    outlier_s = np.where(away_s * back_s > 0, np.minimum(np.abs(away_s), np.abs(back_s)), 0)
    return np.where(outlier_s > STEP_SIGMAS * sigma_s, STEP_SIGMAS * outlier_s, sigma_s)


def _window_steps(time_s: Floats, delay_s: Floats, sigma_s: Floats) -> list[TimingStep]:
    """Add the likeliest step to a polynomial for as long as one is significant."""
    span_s = time_s[-1] - time_s[0]
    degree = 1 if span_s < LINE_S else 2 if span_s < PARABOLA_S else 3
    columns = list(
        accumulate([1 / sigma_s, *[(time_s - time_s[0]) / span_s - 0.5] * degree], np.multiply)
    )
    weights, index = sigma_s**-1, np.arange(len(time_s))
    rows: list[int] = []
    while True:
        gains = _step_gains(np.array([*columns, delay_s * weights]), weights)
        for edge in (0, len(index), *rows):
            gains[max(edge - MIN_SIDE + 1, 0) : edge + MIN_SIDE] = 0
        if gains.max() < STEP_SIGMAS**2 or len(rows) == MAX_STEPS or len(columns) > len(index) / 3:
            break
        rows.append(int(gains.argmax()))
        columns.append(weights * (index >= rows[-1]))
    if not rows:
        return []
    basis, triangle = np.linalg.qr(np.transpose(columns))
    fit = basis.T @ (delay_s * weights)
    inverse = np.linalg.inv(triangle)[degree + 1 :]
    sizes_s, sigmas_s = inverse @ fit, np.linalg.norm(inverse, axis=1)
    return [
        TimingStep(row, float(size), float(sigma))
        for row, size, sigma in zip(rows, sizes_s, sigmas_s, strict=True)
        if abs(size) > STEP_SIGMAS / 2 * sigma
    ]


@kernel
def _step_gains(rows: Floats, weights: Floats) -> Floats:
    """What a step at each point would take off chi squared. The last row is what is fitted.

    A step's column is the weights from its point on, so running sums give every projection.
    """
    orthogonalise(rows, len(weights))
    gains, tails, own = np.empty(len(weights)), np.zeros(len(rows)), 0.0
    least = 1e-9 * np.sum(weights**2)
    for n in range(len(weights) - 1, -1, -1):
        own += weights[n] ** 2
        unexplained = own
        for i in range(len(rows)):
            tails[i] += rows[i, n] * weights[n]
            unexplained -= tails[i] ** 2 if i + 1 < len(rows) else 0.0
        gains[n] = tails[-1] ** 2 / max(unexplained, least)
    return gains
