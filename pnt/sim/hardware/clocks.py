"""A satellite's frame clock and carrier over one dwell, after Qin et al., arXiv:2501.05302.

The carrier's wander and jumps outlast a dwell, and are drawn for a whole pass.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from pnt.base.arrays import Floats
from pnt.ephem.error_budget import Population
from pnt.sim import draws
from pnt.sim.scenarios.clocks import ClockKeys
from pnt.sim.sky.schedule import DWELL_S, Dwell

from .oscillators import Wander, draw_sigma, draw_wander

#: The drift is normal, cut off here: 30 ppm at the default of 10.
DRIFT_LIMIT_SIGMAS = 3.0
#: Newer satellites step at random, about this many times in a dwell.
NEW_STEPS_PER_DWELL = 4.0
#: A longer silence ends a pass. No pass lasts this long, and the next is further off.
NEW_PASS_S = 2400.0
#: The least and the greatest jump of a carrier, over the typical one.
JUMP_SIZES = (0.6, 1.4)


@dataclass(frozen=True, eq=False)
class Staircase:
    """A value that is constant between steps."""

    edges_s: Floats = field(default_factory=lambda: np.zeros(0))
    levels: Floats = field(default_factory=lambda: np.zeros(1))  #: one more than the edges

    def __call__(self, time_s: Floats) -> Floats:
        return self.levels[np.searchsorted(self.edges_s, time_s)]


@dataclass(frozen=True, eq=False)
class PassCarrier:
    """How a satellite's carrier changes over one pass, by true time. The default is steady."""

    wander: Wander | None = None
    jumps_hz: Staircase = field(default_factory=Staircase)
    drives_frames: bool = False  #: the frame clock's rate shares the wander, but not the jumps

    def error(self, time_s: Floats) -> tuple[Floats, Floats]:
        """The frequency's error in hertz, and its rate."""
        jumps_hz = self.jumps_hz(time_s)
        if self.wander is None:
            return jumps_hz, np.zeros(len(time_s))
        return jumps_hz + self.wander.frequency_hz(time_s), self.wander.drift_hz_s(time_s)


@dataclass(frozen=True, eq=False)
class SatelliteClock:
    """Functions of the time into the dwell. The default keeps GPS time."""

    late_s: Staircase = field(default_factory=Staircase)  #: frames leave this long after the grid,
    drift: float = 0.0  #: plus this times the time into the dwell
    jitter_s: Staircase = field(default_factory=Staircase)
    carrier_error: Staircase = field(default_factory=Staircase)  #: as a fraction of the carrier
    precompensated: bool = False  #: frames leave earlier as the path to the cell grows
    step_sigma_s: float = 0.0  #: that the steps of `late_s` were drawn with


def draw_clock(
    settings: ClockKeys, channel_hz: float, seed: int, satellite: int, begin_s: float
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
        1e-9 * step_ns,
    )


def draw_carriers(
    settings: ClockKeys, seed: int, dwells: Iterable[Dwell]
) -> dict[Dwell, PassCarrier]:
    """The carrier of each dwell, given in order of time. The dwells of one pass share theirs."""
    carriers: dict[Dwell, PassCarrier] = {}
    for heard in _passes(dwells):
        first, last = heard[0], heard[-1]
        carrier = draw_carrier(settings, seed, first.elements.number, first.begin_s, last.end_s)
        carriers |= dict.fromkeys(heard, carrier)
    return carriers


def draw_carrier(
    settings: ClockKeys, seed: int, satellite: int, begin_s: float, end_s: float
) -> PassCarrier:
    """The sigmas belong to the satellite. The drift, walk and jumps are new in each pass."""
    if settings.model == "gps":
        return PassCarrier()
    wander = None
    if settings.carrier_wanders:
        own = draws.generator(seed, "oscillator", satellite)
        drift_hz_s, walk_hz_s = (
            draw_sigma(Population(median, settings.carrier_spread), own)
            for median in (settings.carrier_drift_hz_s, settings.carrier_walk_hz_s)
        )
        rng = draws.generator(seed, "wander", satellite, begin_s)
        wander = draw_wander(rng.normal(0, drift_hz_s), walk_hz_s, begin_s, end_s, rng)
        wander = replace(wander, drift_sigma_hz_s=drift_hz_s)
    rng = draws.generator(seed, "jumps", satellite, begin_s)
    return PassCarrier(
        wander, _jumps_hz(settings, begin_s, end_s, rng), settings.frames_follow_carrier
    )


def _jumps_hz(
    settings: ClockKeys, begin_s: float, end_s: float, rng: np.random.Generator
) -> Staircase:
    if not settings.carrier_jump_hz:
        return Staircase()
    times_s, sizes = [], []
    time_s = begin_s
    while (time_s := time_s + rng.exponential(settings.carrier_jump_interval_s)) < end_s:
        times_s.append(time_s)
        sizes.append(rng.choice([-1, 1]) * rng.uniform(*JUMP_SIZES))
    return Staircase(np.array(times_s), settings.carrier_jump_hz * np.cumsum([0.0, *sizes]))


def _passes(dwells: Iterable[Dwell]) -> Iterator[list[Dwell]]:
    current: defaultdict[int, list[Dwell]] = defaultdict(list)
    for dwell in dwells:
        number = dwell.elements.number
        if current[number] and dwell.begin_s - current[number][-1].end_s > NEW_PASS_S:
            yield current.pop(number)
        current[number].append(dwell)
    yield from current.values()
