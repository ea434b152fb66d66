"""The conditions that a track may be in. Each adds noise of its own to the track's numbers."""

from enum import IntEnum

import numpy as np

from pnt.base.arrays import Floats
from pnt.base.constants import FRAME_M
from pnt.ephem.assignment.tracks import disturbance
from pnt.ephem.assignment.tracks.curves import CARRIER, FRAMES, Curve
from pnt.ephem.assignment.tracks.rates import APART_CHANCE
from pnt.ephem.assignment.tracks.series import absorb


class Condition(IntEnum):
    STEADY = 0
    WANDERING = 1  #: its carrier is among the budget's worst
    SLIPPING = 2  #: its tracker slips among copies of the signal
    APART = 3  #: it has a frequency offset and an arrival phase of its own, and may wander


CONDITION_CHANCES = np.append((1 - APART_CHANCE) * np.array([0.6, 0.25, 0.15]), APART_CHANCE)


def in_each_condition(table: Floats, curve: Curve) -> tuple[Floats, Floats]:
    """A table of the curve's numbers whitened for each condition, and their log determinants."""
    time_s = curve.nodes_s - curve.time_s
    cycles, frames = curve.weights[:, CARRIER] * curve.wavelength_m, curve.weights[:, FRAMES]
    wander = np.column_stack(
        [
            disturbance.POOR_DRIFT_HZ_S * time_s**2 / 2,
            disturbance.POOR_WALK_HZ_S * disturbance.walk(time_s),
        ]
    )
    # Free frame clocks may wander with the carrier, or not.
    wandering = [cycles @ wander, frames @ wander * curve.wavelength_m * (curve.arrival is None)]
    offsets = [
        cycles @ time_s * disturbance.OWN_OFFSET_HZ,
        frames.sum(axis=1) * FRAME_M,
        frames @ time_s * disturbance.CLOCK_DRIFT_M_S,
    ]
    noises = wandering, [cycles @ disturbance.slips(time_s)], wandering + offsets
    tables, logs = zip(*(absorb(table, np.column_stack(each)) for each in noises), strict=True)
    return np.array([table, *tables]), np.array([0.0, *logs])
