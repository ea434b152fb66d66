"""Oscillators whose frequency drifts, and whose drift walks. The error budget has real sizes."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PPoly

from pnt.base.arrays import Floats
from pnt.ephem.error_budget import Population

#: The drift is straight between nodes this far apart, which is finer than the rows that see it.
WALK_STEP_S = 0.5


@dataclass(frozen=True, eq=False)
class Wander:
    """An oscillator's error. It is kept as one phase, so that its derivatives always agree."""

    cycles: PPoly
    walk_hz_s: float = 0.0  #: this and the next are the sigmas that it was drawn with
    drift_sigma_hz_s: float = 0.0

    def frequency_hz(self, time_s: Floats) -> Floats:
        return np.asarray(self.cycles(time_s, 1))

    def drift_hz_s(self, time_s: Floats) -> Floats:
        return np.asarray(self.cycles(time_s, 2))


def draw_sigma(population: Population, rng: np.random.Generator) -> float:
    """One oscillator's own sigma."""
    return population.median * math.exp(population.spread * rng.standard_normal())


def draw_wander(
    drift_hz_s: float, walk_hz_s: float, begin_s: float, end_s: float, rng: np.random.Generator
) -> Wander:
    """An error that is zero at `begin_s`, where it has this drift. The walk stops after `end_s`."""
    count = math.ceil((end_s - begin_s) / WALK_STEP_S)
    # The last piece is level, since it is the one that is extrapolated.
    changes_hz_s = np.append(walk_hz_s * WALK_STEP_S**0.5 * rng.standard_normal(count), 0.0)
    drifts_hz_s = np.cumsum([drift_hz_s, *changes_hz_s[:-1]])
    nodes_s = begin_s + WALK_STEP_S * np.arange(count + 2)
    drift = PPoly(np.array([changes_hz_s / WALK_STEP_S, drifts_hz_s]), nodes_s)
    return Wander(drift.antiderivative(2), walk_hz_s)
