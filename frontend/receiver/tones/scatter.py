"""What a tone's neighbouring rows add to each: its jerk, and a check on its sigma.

Within one window, a wander that takes a good part of it passes for Doppler. It shows as a jerk
that the neighbours' rates do not bear out, and as a scatter of the rows about a smooth curve.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pnt.base.arrays import Floats
from pnt.base.constants import MEDIAN_ABSOLUTE

from .rows import GATE_SIGMAS, JERK_HZ_S2, SNAP_HZ_S3, Line, is_step, roughness

FLEX_HZ_S4 = 0.05  #: the sigma of the fourth derivative of a low orbit's Doppler
#: Under white frequency noise, a jerk over a time T has this variance over T^4, where the mean
#: frequency has 1.
JERK_VARIANCE = 720.0
#: Phase noise hides in the thermal noise of most rows. It is taken to be in all if this share of
#: them show it, which is ten times what noise alone gives.
WANDERING_SHARE = 0.25
CHANCE_WANDER = (
    5.0  #: otherwise, up to this many thermal sigmas of it in a row are put down to chance
)
#: A carrier's walk of 0.75 Hz/s per root second leaves this much in five rows' departure from a
#: cubic, at a row a second, and this much in a jerk. The solver models it, so it is no row's error.
WALK_HZ, WALK_HZ_S2 = 0.15, 1.0
FOURTH_DIFFERENCE_GAIN = 70  #: the sum of the squares of 1, 4, 6, 4, 1
#: Departures are taken at these strides. At a longer one, the orbit would hide any wander.
STRIDES_S = (1, 2, 3)
POOLED_FREEDOM = 3.0  #: what the usual scatter of a capture's tracks counts for, against one's own
#: Neighbouring departures from a cubic share rows, so each is worth this much of a free one.
FREEDOM_PER_DEPARTURE = 0.38
#: An excess of scatter counts once it is this many of its own sigmas.
EXCESS_SIGMAS = 2.0


def instantaneous(line: Line) -> Line:
    """Rows whose frequency is that at their own instant, with their wander pooled."""
    columns = dict(zip(line[0]._fields, np.array(line).T, strict=True))
    jerk, jerk_variance = _jerks(*(columns[n] for n in ("time_s", "rate_hz_s", "rate_sigma_hz_s")))
    wander_hz, weight_s2 = columns["wander_sigma_hz"], columns["jerk_weight_s2"]
    for alike in columns["locked"] == 1, columns["locked"] == 0:
        if (shown := alike & (wander_hz > 0)).sum() > max(WANDERING_SHARE * alike.sum(), 1):
            wander_hz[alike] = np.maximum(wander_hz[alike], np.median(wander_hz[shown]))
        else:
            wander_hz[alike & (wander_hz < CHANCE_WANDER * columns["thermal_sigma_hz"])] = 0
    scale = columns["length_s"] ** 4 / JERK_VARIANCE
    expected = scale * (columns["jerk_sigma_hz_s2"] ** 2 + jerk_variance + WALK_HZ_S2**2)
    excess = _excess(scale * (columns["jerk_hz_s2"] - jerk) ** 2, expected, len(line))
    wander_hz = np.sqrt(wander_hz**2 + weight_s2**2 * jerk_variance + excess)
    return [
        row._replace(frequency_hz=hz, wander_sigma_hz=sigma_hz, jerk_weight_s2=0.0)
        for row, hz, sigma_hz in zip(
            line,
            (columns["frequency_hz"] - weight_s2 * jerk).tolist(),
            wander_hz.tolist(),
            strict=True,
        )
    ]


def checked_sigmas_hz(tracks: Sequence[Line]) -> list[Floats]:
    """Each track's sigmas, widened by what it scatters about a smooth curve beyond them.

    Tracks of one LNB share its phase noise, so a short track leans on what the others show.
    """
    variances = [np.array([row.sigma_hz**2 for row in rows]) for rows in tracks]
    owns = [_slow_wander(rows, variance) for rows, variance in zip(tracks, variances, strict=True)]
    totals = [
        np.median(v) + excess for v, (excess, free) in zip(variances, owns, strict=True) if free
    ]
    shown = [excess > 0 for excess, freedom in owns if freedom]
    usual = float(np.median(totals)) if shown and np.mean(shown) > WANDERING_SHARE else 0.0
    sigmas = []
    for variance, (excess, freedom) in zip(variances, owns, strict=True):
        unseen = max(usual - float(np.median(variance)) - excess, 0)
        sigmas.append(
            np.sqrt(variance + excess + unseen * POOLED_FREEDOM / (freedom + POOLED_FREEDOM))
        )
    return sigmas


def _slow_wander(rows: Line, variance: Floats) -> tuple[float, float]:
    """The greatest excess variance at any stride, and the degrees of freedom at the longest.

    A wander that lasts for seconds is smooth from row to row, and shows only at a longer stride.
    """
    time_s, frequency_hz = np.array(rows).T[:2]
    scale = roughness(rows)
    steps = np.cumsum([False, *(is_step(*pair, scale) for pair in pairwise(rows))])
    per_second = max(round(1 / np.median(np.diff(time_s))), 1)
    excess = freedom = 0.0
    for stride in sorted({1, *(per_second * stride_s for stride_s in STRIDES_S)}):
        five = np.arange(len(rows) - 4 * stride)[:, None] + stride * np.arange(5)
        if not len(five := five[steps[five[:, 0]] == steps[five[:, -1]]]):
            break
        weights = 1 / (time_s[five][:, :, None] - time_s[five][:, None, :] + np.eye(5)).prod(axis=2)
        weights /= np.linalg.norm(weights, axis=1, keepdims=True)
        squares = np.sum(weights * (frequency_hz[five] - frequency_hz[five[:, :1]]), axis=1) ** 2
        apart_s = np.ptp(time_s[five], axis=1) / 4
        smooth = WALK_HZ**2 * apart_s**3 + (FLEX_HZ_S4 * apart_s**4) ** 2 / FOURTH_DIFFERENCE_GAIN
        freedom = max(FREEDOM_PER_DEPARTURE * len(five) / stride, 1)
        expected = np.sum(weights**2 * variance[five], axis=1) + smooth
        excess = max(excess, _excess(squares, expected, freedom))
    return excess, freedom


def _excess(squares: Floats, expected: Floats, freedom: float) -> float:
    """The variance to add so that some squares are as expected, if they plainly are not."""
    # A step that is too gradual to be seen as one is the solver's to model, and is no scatter.
    usual = np.maximum(np.median(squares) / MEDIAN_ABSOLUTE**2, expected)
    kept = squares <= GATE_SIGMAS**2 * usual
    squares, expected = squares[kept], expected[kept]
    if np.mean(squares / expected) < 1 + EXCESS_SIGMAS * math.sqrt(2 / freedom):
        return 0.0
    excess = 0.0
    for _ in range(4):  # scoring, so that rows with wide sigmas of their own count for little
        excess = max(float(np.average(squares - expected, weights=(expected + excess) ** -2)), 0.0)
    # A few squares often scatter less than their noise, so the estimate is widened for that.
    return excess * (1 + 2 / freedom)


def _jerks(time_s: Floats, rate_hz_s: Floats, sigma_hz_s: Floats) -> tuple[Floats, Floats]:
    """At each row, the slope of a parabola through the rates of the nearest, and its variance."""
    near = np.arange(len(time_s))[:, None] + np.arange(-2, 3)
    inside = (near >= 0) & (near < len(time_s))
    near = np.clip(near, 0, len(time_s) - 1)
    since_s = time_s[near] - time_s[:, None]
    # Rows beyond a gap count for less, by what the next derivative may have added.
    weights = inside / (sigma_hz_s[near] ** 2 + (FLEX_HZ_S4 * since_s**3 / 6) ** 2)
    design = since_s[..., None] ** np.arange(3) / [1, 1, 2]
    prior = np.diag([0, JERK_HZ_S2**-2, SNAP_HZ_S3**-2])
    covariance = np.linalg.inv(np.einsum("nk,nki,nkj->nij", weights, design, design) + prior)
    pull = np.einsum("nk,nki->ni", weights * (rate_hz_s[near] - rate_hz_s[:, None]), design)
    return np.sum(covariance[:, 1] * pull, axis=1), covariance[:, 1, 1]
