"""Sorting measurements that share their times into smooth curves, with no orbit in sight.

Each curve has a Kalman filter of value, rate and acceleration for Doppler, and one for pseudorange.
At Ku band a low orbit bounds the two by about the same numbers, in hertz and in metres.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pnt.base.arrays import Floats, Ints
from pnt.base.constants import FRAME_M
from pnt.frontend.combs.curve_filter import Bid, CurveFilter, assign

RATE_SIGMA, ACCELERATION_SIGMA = 5000.0, 100.0
GATE_SIGMAS = 5.0
#: A satellite's carrier and timing step by less than this, which must not end a curve.
LARGEST_STEP = 1000.0
#: A curve with this many rows knows its rate, and chooses before the others.
SETTLED_ROWS = 3
#: A curve ends after this many of the usual steps in time, or if it is settled, this long at least.
MAX_GAP_STEPS, MAX_GAP_S = 5, 15.0
#: A change of carrier costs as much as a miss of five sigma.
RETUNING_COST = 25.0
_DOPPLER, _PSEUDORANGE = 0, 1


class _Row(NamedTuple):
    carrier_hz: float
    measured: list[tuple[int, float, float]]  #: each observable that it has, its value and variance


@dataclass(slots=True)
class _OpenCurve:
    number: int
    rows: int = 0
    last_s: float = 0.0
    carrier_hz: float = 0.0
    filters: dict[int, CurveFilter] = field(default_factory=dict)  #: of each observable so far

    def cost(self, row: _Row) -> float | None:
        """Minus twice the log likelihood that it goes on to a row, or None if it cannot."""
        cost = 0.0 if row.carrier_hz == self.carrier_hz else RETUNING_COST
        for observable, value, variance in row.measured:
            if (state := self.filters.get(observable)) is None:
                continue
            miss, spread = _miss(observable, value, state), state.vv + variance
            if not (spread > 0 and abs(miss) <= GATE_SIGMAS * math.sqrt(spread) + LARGEST_STEP):
                return None
            cost += miss * miss / spread + math.log(spread)
        return cost

    def take(self, row: _Row, now_s: float) -> None:
        for observable, value, variance in row.measured:
            if (state := self.filters.get(observable)) is None:
                priors = variance, RATE_SIGMA**2, ACCELERATION_SIGMA**2
                self.filters[observable] = CurveFilter(value, 0.0, *priors)
                continue
            miss = _miss(observable, value, state)
            if miss * miss > GATE_SIGMAS**2 * (state.vv + variance):
                state.vv += (
                    100 * miss * miss
                )  # a step moves the value, and says nothing of the rate
            state.update(miss, variance)
        self.rows += 1
        self.last_s, self.carrier_hz = now_s, row.carrier_hz


def link_curves(time_s: Floats, values: Floats, sigmas: Floats, carrier_hz: Floats) -> Ints:
    """A curve number for each row, such that no curve has two rows at one time.

    Rows are in order of time. `values` and `sigmas` are (rows, 2): Doppler, then pseudorange.
    """
    times_s, firsts = np.unique(time_s, return_index=True)
    patience_s = MAX_GAP_STEPS * float(np.median(np.diff(times_s))) if len(times_s) > 1 else 0.0
    limits_s = patience_s, max(patience_s, MAX_GAP_S)
    rows = _rows(values, sigmas, carrier_hz)
    numbers: list[int] = []
    curves: list[_OpenCurve] = []
    count, before_s = 0, 0.0
    spans = pairwise([*firsts.tolist(), len(rows)])
    for now_s, (first, end) in zip(times_s.tolist(), spans, strict=True):
        curves = [c for c in curves if now_s - c.last_s <= limits_s[c.rows >= SETTLED_ROWS]]
        settled: list[Bid] = []
        unsettled: list[Bid] = []
        for place, curve in enumerate(curves):
            for state in curve.filters.values():
                state.predict(now_s - before_s)
            for index in range(first, end):
                if (cost := curve.cost(rows[index])) is not None:
                    bids = settled if curve.rows >= SETTLED_ROWS else unsettled
                    bids.append((cost, place, index))
        taken = assign(settled, unsettled)
        for index in range(first, end):
            if index not in taken:
                curves.append(_OpenCurve(count))
                count += 1
            curve = curves[taken.get(index, -1)]
            curve.take(rows[index], now_s)
            numbers.append(curve.number)
        before_s = now_s
    return np.array(numbers, np.int64)


def _rows(values: Floats, sigmas: Floats, carrier_hz: Floats) -> list[_Row]:
    rows = [_Row(hz, []) for hz in carrier_hz.tolist()]
    for observable in _DOPPLER, _PSEUDORANGE:
        columns = values[:, observable].tolist(), (sigmas[:, observable] ** 2).tolist()
        for row, value, variance in zip(rows, *columns, strict=True):
            if not math.isnan(value):
                row.measured.append((observable, value, variance))
    return rows


def _miss(observable: int, value: float, state: CurveFilter) -> float:
    miss = value - state.value
    # Some receivers wrap a pseudorange at each frame.
    return math.remainder(miss, FRAME_M) if observable == _PSEUDORANGE else miss
