"""A Kalman filter along a smooth curve, and the pairing of curves with measurements.

These run once for each measurement, on a few numbers, where Python's floats beat NumPy's arrays.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

#: The random walks of value, rate and acceleration, per root second.
VALUE_WALK, RATE_WALK, ACCELERATION_WALK = 10.0, 3.0, 5.0
_FORBIDDEN = 1e12

#: A cost, the curve that would pay it, and the measurement that it would take.
Bid: TypeAlias = tuple[float, int, int]


@dataclass(slots=True)
class CurveFilter:
    """A value, its rate and its acceleration, with the upper triangle of their covariance."""

    value: float
    rate: float
    vv: float
    rr: float
    aa: float
    acceleration: float = 0.0
    vr: float = 0.0
    va: float = 0.0
    ra: float = 0.0

    def predict(self, step_s: float) -> None:
        """x = F x and P = F (P + Q) F', for a constant acceleration."""
        half_s2 = step_s * step_s / 2
        self.value += step_s * self.rate + half_s2 * self.acceleration
        self.rate += step_s * self.acceleration
        vv = self.vv + VALUE_WALK * VALUE_WALK * step_s
        rr = self.rr + RATE_WALK * RATE_WALK * step_s
        self.aa = aa = self.aa + ACCELERATION_WALK * ACCELERATION_WALK * step_s
        vr, va, ra = self.vr, self.va, self.ra
        new_vr = vr + step_s * rr + half_s2 * ra  # these two are of F P
        self.va = va + step_s * ra + half_s2 * aa
        self.vv = vv + step_s * (vr + new_vr) + half_s2 * (va + self.va)
        self.vr = new_vr + step_s * self.va
        self.ra = ra + step_s * aa
        self.rr = rr + step_s * (ra + self.ra)

    def update(self, miss: float, variance: float) -> None:
        """Take a measurement of the value, which is `miss` above the prediction."""
        vv, vr, va = self.vv, self.vr, self.va
        weight = 1 / (vv + variance)
        value_gain, rate_gain, acceleration_gain = vv * weight, vr * weight, va * weight
        self.value += value_gain * miss
        self.rate += rate_gain * miss
        self.acceleration += acceleration_gain * miss
        kept = variance * weight
        self.vv, self.vr, self.va = vv * kept, vr * kept, va * kept
        self.rr = max(self.rr - rate_gain * vr, 0.0)
        self.ra -= rate_gain * va
        self.aa = max(self.aa - acceleration_gain * va, 0.0)


def assign(settled: Sequence[Bid], unsettled: Sequence[Bid]) -> dict[int, int]:
    """The curve that takes each measurement, of those that any takes.

    Settled curves choose first, so that a stray's wide gate cannot draw a curve's measurement.
    """
    taken = _cheapest(settled)
    if unsettled:
        taken |= _cheapest([bid for bid in unsettled if bid[2] not in taken])
    return taken


def _cheapest(bids: Sequence[Bid]) -> dict[int, int]:
    """As many pairs as can be made, at the least cost."""
    taken = {row: curve for _, curve, row in bids}
    if len(bids) == len(taken) == len(set(taken.values())):
        return taken
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    rows, curves = list(taken), list({curve: None for _, curve, _ in bids})
    row_at, curve_at = ({key: at for at, key in enumerate(keys)} for keys in (rows, curves))
    costs = np.full((len(curves), len(rows)), _FORBIDDEN)
    for cost, curve, row in bids:
        costs[curve_at[curve], row_at[row]] = cost
    pairs = zip(*(chosen.tolist() for chosen in linear_sum_assignment(costs)), strict=True)
    return {rows[row]: curves[curve] for curve, row in pairs if costs[curve, row] < _FORBIDDEN}
