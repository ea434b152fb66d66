"""A satellite's frame clock and carrier over one dwell, after Qin et al., arXiv:2501.05302."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..frontend.arrays import Floats
from . import draws
from .scenario import Clocks
from .schedule import DWELL_S

#: The drift is normal, cut off here: 30 ppm at the default of 10.
DRIFT_LIMIT_SIGMAS = 3.0
#: Newer satellites step at random, about this many times in a dwell.
NEW_STEPS_PER_DWELL = 4.0


@dataclass(frozen=True, eq=False)
class Staircase:
    """A value that is constant between steps."""

    edges_s: Floats = field(default_factory=lambda: np.zeros(0))
    levels: Floats = field(default_factory=lambda: np.zeros(1))  #: one more than the edges

    def __call__(self, time_s: Floats) -> Floats:
        return self.levels[np.searchsorted(self.edges_s, time_s)]


@dataclass(frozen=True, eq=False)
class SatelliteClock:
    """Functions of the time into the dwell. The default keeps GPS time."""

    late_s: Staircase = field(default_factory=Staircase)  #: frames leave this long after the grid,
    drift: float = 0.0  #: plus this times the time into the dwell
    jitter_s: Staircase = field(default_factory=Staircase)
    carrier_error: Staircase = field(default_factory=Staircase)  #: as a fraction of the carrier
    precompensated: bool = False  #: frames leave earlier as the path to the cell grows


def draw_clock(
    settings: Clocks, channel_hz: float, seed: int, satellite: int, begin_s: float
) -> SatelliteClock:
    """Age, habits and carrier belong to the satellite. The frame clock is reset for each dwell."""
    if settings.model == "gps":
        return SatelliteClock()
    own = draws.generator(seed, "satellite", satellite)
    old, precompensated = own.random(2) < [settings.old_share, settings.precompensated_share]
    seconds_s = own.random() + np.arange(DWELL_S, dtype=np.float64)
    carrier_error = 1e-6 * settings.carrier_ppm * own.standard_normal()

    rng = draws.generator(seed, "dwell", satellite, begin_s)
    drift = (
        1e-6 * settings.drift_ppm * np.clip(rng.normal(), -DRIFT_LIMIT_SIGMAS, DRIFT_LIMIT_SIGMAS)
    )
    offset_s = 1e-3 * settings.offset_ms * rng.uniform(-1, 1)
    noisy = rng.random(DWELL_S + 1) < settings.noisy_share
    carrier_steps = settings.carrier_step_hz / channel_hz * rng.standard_normal(DWELL_S + 1)
    irregular_s = np.sort(rng.uniform(0, DWELL_S, rng.poisson(NEW_STEPS_PER_DWELL)))
    steps_s, step_ns = (
        (seconds_s, settings.old_step_ns) if old else (irregular_s, settings.new_step_ns)
    )
    return SatelliteClock(
        Staircase(steps_s, np.cumsum([offset_s, *rng.normal(0, 1e-9 * step_ns, len(steps_s))])),
        float(drift),
        Staircase(seconds_s, 1e-9 * np.where(noisy, settings.noisy_jitter_ns, settings.jitter_ns)),
        Staircase(seconds_s, carrier_error + carrier_steps),
        bool(precompensated),
    )
