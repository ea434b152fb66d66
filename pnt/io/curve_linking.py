"""Sorting measurements that share their times into smooth curves, with no orbit in sight.

Each curve has a Kalman filter of value, rate and acceleration for Doppler, and one for pseudorange.
At Ku band a low orbit bounds the two by about the same numbers, in hertz and in metres.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Floats, Ints, Mask
from ..base.constants import FRAME_M

RATE_SIGMA, ACCELERATION_SIGMA = 5000.0, 100.0
#: The random walks of value, rate and acceleration, per root second.
WALKS = np.array([10.0, 3.0, 5.0])
GATE_SIGMAS = 5.0
#: A satellite's carrier and timing step by less than this, which must not end a curve.
LARGEST_STEP = 1000.0
#: A curve with this many rows knows its rate, and chooses before the others.
SETTLED_ROWS = 3
#: A curve ends after this many of the usual steps in time, or if it is settled, this long at least.
MAX_GAP_STEPS, MAX_GAP_S = 5, 15.0
#: A change of carrier costs as much as a miss of five sigma.
RETUNING_COST = 25.0
_FORBIDDEN = 1e12

_Curves: TypeAlias = NDArray[np.void]
_CURVE = np.dtype(
    [
        ("number", np.int64),
        ("rows", np.int64),
        ("last_s", np.float64),
        ("carrier_hz", np.float64),
        ("state", np.float64, (2, 3)),  # its value is NaN until the observable is first measured
        ("covariance", np.float64, (2, 3, 3)),
    ]
)


def link_curves(time_s: Floats, values: Floats, sigmas: Floats, carrier_hz: Floats) -> Ints:
    """A curve number for each row, such that no curve has two rows at one time.

    Rows are in order of time. `values` and `sigmas` are (rows, 2): Doppler, then pseudorange.
    """
    times_s, firsts = np.unique(time_s, return_index=True)
    steps_s = np.diff(times_s, prepend=times_s[0])
    patience_s = MAX_GAP_STEPS * float(np.median(steps_s[1:])) if len(times_s) > 1 else 0.0
    numbers = np.empty(len(time_s), np.int64)
    curves, count = np.zeros(0, _CURVE), 0
    groups = np.split(np.arange(len(time_s)), firsts[1:])
    for now_s, step_s, rows in zip(times_s, steps_s, groups, strict=True):
        limit_s = np.where(curves["rows"] >= SETTLED_ROWS, max(patience_s, MAX_GAP_S), patience_s)
        curves = curves[now_s - curves["last_s"] <= limit_s]
        _predict(curves, step_s)
        costs = _costs(curves, values[rows], sigmas[rows], carrier_hz[rows])
        chosen = _assign(costs, curves["rows"] >= SETTLED_ROWS)
        if new := int(np.count_nonzero(chosen < 0)):
            chosen[chosen < 0] = len(curves) + np.arange(new)
            curves = np.concatenate([curves, _new_curves(count, new)])
            count += new
        fed = curves[chosen]
        _update(fed, values[rows], sigmas[rows])
        fed["rows"] += 1
        fed["last_s"], fed["carrier_hz"] = now_s, carrier_hz[rows]
        curves[chosen], numbers[rows] = fed, fed["number"]
    return numbers


def _new_curves(first: int, count: int) -> _Curves:
    curves = np.zeros(count, _CURVE)
    curves["number"] = first + np.arange(count)
    curves["state"][..., 0] = np.nan
    return curves


def _predict(curves: _Curves, step_s: float) -> None:
    transition = np.array([[1, step_s, step_s**2 / 2], [0, 1, step_s], [0, 0, 1]])
    curves["state"][..., 0] += curves["state"][..., 1:] @ transition[0, 1:]
    curves["state"][..., 1] += curves["state"][..., 2] * step_s
    walked = curves["covariance"] + np.diag(WALKS**2 * step_s)
    curves["covariance"] = transition @ walked @ transition.T


def _misses(values: Floats, predicted: Floats) -> Floats:
    misses = values - predicted
    misses[..., 1] -= FRAME_M * np.round(misses[..., 1] / FRAME_M)  # some receivers wrap it
    return misses


def _costs(curves: _Curves, values: Floats, sigmas: Floats, carrier_hz: Floats) -> Floats:
    """Minus twice the log likelihood that each curve goes on to each row: (curves, rows)."""
    misses = _misses(values, curves["state"][:, None, :, 0])
    variances = curves["covariance"][:, None, :, 0, 0] + sigmas**2
    costs = np.nansum(misses**2 / variances + np.log(variances), axis=2)
    costs += RETUNING_COST * (curves["carrier_hz"][:, None] != carrier_hz)
    outside = np.abs(misses) > GATE_SIGMAS * np.sqrt(variances) + LARGEST_STEP
    return np.where(outside.any(axis=2), _FORBIDDEN, costs)


def _assign(costs: Floats, settled: Mask) -> Ints:
    """The curve that takes each row, or -1. A stray's wide gate must not draw a curve's row."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    chosen = np.full(costs.shape[1], -1)
    for tier in np.flatnonzero(settled), np.flatnonzero(~settled):
        free = np.flatnonzero(chosen < 0)
        offered = costs[tier][:, free]
        curves, rows = linear_sum_assignment(offered)
        allowed = offered[curves, rows] < _FORBIDDEN
        chosen[free[rows[allowed]]] = tier[curves[allowed]]
    return chosen


def _update(curves: _Curves, values: Floats, sigmas: Floats) -> None:
    state, covariance = curves["state"], curves["covariance"]
    misses = _misses(values, state[..., 0])
    variances = covariance[..., 0, 0] + sigmas**2
    # A step moves the value, and says nothing of the rate.
    covariance[..., 0, 0] += np.where(misses**2 > GATE_SIGMAS**2 * variances, 100 * misses**2, 0)
    gains = covariance[..., 0] / (covariance[..., 0, 0] + sigmas**2)[..., None]
    gains[np.isnan(misses)] = 0
    state += gains * np.nan_to_num(misses)[..., None]
    covariance -= gains[..., None] * covariance[..., None, 0, :]
    first = np.isnan(state[..., 0]) & ~np.isnan(values)
    state[first, 0] = values[first]
    covariance[first] = np.diag([0, RATE_SIGMA**2, ACCELERATION_SIGMA**2])
    covariance[first, 0, 0] = sigmas[first] ** 2
