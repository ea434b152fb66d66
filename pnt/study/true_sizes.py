"""How large each of the estimator's noises really is, in one trial of a scenario."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from pnt.base.arrays import Floats
from pnt.base.constants import LIGHT_M_S
from pnt.ephem.orbits.error import STATE_EPOCH_M
from pnt.ephem.orbits.modes import NOMINAL_SPEED_M_S
from pnt.estimator.bound import Lifetime, Size
from pnt.estimator.model import budget
from pnt.estimator.model.budget import Source
from pnt.estimator.model.measurements import Observable, tabulate
from pnt.estimator.problem import Problem
from pnt.frontend.broadcast.record import TAG_SIGMA_S
from pnt.sim.hardware.clocks import Staircase
from pnt.sim.hardware.oscillators import Wander
from pnt.sim.observables.links import Transmission
from pnt.sim.trial import Trial

TAG_STEP_S = 1e-9
#: What the simulator does not make.
_ABSENT = (
    budget.CLOCK_NOISE, budget.FRAME_WANDER, budget.RANGE_BIAS, budget.TRACK_OFFSET,
    budget.TRACK_DRIFT, budget.TRACK_SLIPS, budget.CLIMB, budget.VERTICAL_ACCELERATION,
    budget.TAG_BEAM_BIAS, budget.LEVEL_OFFSET,
)  # fmt: skip


def true_sizes(
    trial: Trial, problem: Problem, satellites: Sequence[Mapping[str, int | None]]
) -> dict[Source | Observable, Size]:
    """`satellites` has each station's true ones, by track."""
    scenario, truth = trial.scenario, _Oscillators(trial, problem.orbits.epoch_ns, satellites)
    ranged, broadcast = tabulate(problem).of(Observable.PSEUDORANGE).any(), scenario.broadcast

    def of_states(axis: str, life: Lifetime) -> float:
        """A table's sizes multiply the errors that it claims."""
        claimed = problem.orbits.error(life.link.satellite, life.time_s[0])
        return broadcast.state_sigma_m / float(getattr(claimed, axis))

    clocks, receiver, site = scenario.clocks, scenario.receiver, scenario.site
    walk = 1e-9 * receiver.clock_walk_ppb
    alone = budget.CARRIER_DRIFT, budget.CARRIER_WALK
    shared = budget.COMMON_DRIFT, budget.COMMON_WALK
    drift, drift_walk = shared if ranged and clocks.frames_follow_carrier else alone
    offset_m_s = LIGHT_M_S * 1e-6 * clocks.carrier_ppm * (clocks.model != "gps")
    epoch_share = 1e-3 * abs(broadcast.state_epoch_ms) * NOMINAL_SPEED_M_S / STATE_EPOCH_M
    # A vehicle's bends are smooth. This random walk changes its velocity as much in a second.
    sideways_m_s = site.speed_m_s * np.radians(site.turn_deg_s) / np.sqrt(2)
    sizes: dict[Source | Observable, Size] = {
        **dict.fromkeys((*_ABSENT, *alone, *shared), 0.0),
        budget.KNOWN_HEIGHT: scenario.solve.height_error_m or 0.0,
        budget.ACCELERATION: float(sideways_m_s),
        budget.TIME_RATE: 1e-6 * receiver.clock_drift_ppm,
        budget.CLOCK_WANDER: LIGHT_M_S * walk,
        budget.LNB_NOISE: scenario.signal.channel_hz * walk,
        budget.LNB_DRIFT: truth.lnb_drift_hz_s,
        budget.LNB_WANDER: lambda life: truth.of_lnb(life, lambda lnb: lnb.walk_hz_s),
        **dict.fromkeys((budget.CARRIER_OFFSET, budget.LEVEL_CARRIER_OFFSET), offset_m_s),
        budget.CARRIER_NOISE: truth.carrier_jumps_m_s,
        drift: partial(truth.of_carrier, lambda carrier: carrier.drift_sigma_hz_s),
        drift_walk: partial(truth.of_carrier, lambda carrier: carrier.walk_hz_s),
        budget.FRAME_STEPS: truth.frame_steps_m,
        budget.TAG_INSTANT: LIGHT_M_S * 1e-9 * abs(broadcast.tag_offset_ns),
        budget.COMMON_LAG: lambda life: epoch_share if life.label == "epoch" else 1.0,
        budget.TAG_BIAS: LIGHT_M_S * 1e-9 * broadcast.tag_bias_ns,
        Observable.TAGGED_RANGE: max(1e-9 * broadcast.tag_noise_ns, TAG_STEP_S) / TAG_SIGMA_S,
    }
    if scenario.orbits.published is None:  # then every table is a broadcast one
        sizes[budget.TABLE_ALONG] = partial(of_states, "along_m")
        sizes[budget.TABLE] = partial(of_states, "radial_m")
    return sizes


class _Oscillators:
    """Each has sigmas of its own, and steps at times of its own."""

    def __init__(
        self, trial: Trial, epoch_ns: int, satellites: Sequence[Mapping[str, int | None]]
    ) -> None:
        self._trial, self._keys, self._satellites = trial, trial.scenario.clocks, satellites
        self._later_s = (epoch_ns - trial.rover.epoch_ns) / 1e9
        self._wavelength_m = LIGHT_M_S / trial.scenario.signal.channel_hz

    def of_lnb(self, life: Lifetime, sigma: Callable[[Wander], float]) -> float:
        heard = self._trial.reference if life.station else self._trial.rover
        wander = heard and heard.station.radio.lnb_walk
        return sigma(wander) if wander else 0.0

    def lnb_drift_hz_s(self, life: Lifetime) -> float:
        swing_hz_s = self._trial.scenario.receiver.lnb_wander_hz_s / 2  # the RMS of two sines' mean
        return float(np.hypot(self.of_lnb(life, lambda lnb: lnb.drift_sigma_hz_s), swing_hz_s))

    def of_carrier(self, sigma: Callable[[Wander], float], life: Lifetime) -> float:
        wander = self._sent(life).carrier.wander
        return self._wavelength_m * sigma(wander) if wander else 0.0

    def carrier_jumps_m_s(self, life: Lifetime) -> Floats:
        jumps = self._sent(life).carrier.jumps_hz
        return self._stepping(life, jumps, 0.0, self._wavelength_m * self._keys.carrier_jump_hz)

    def frame_steps_m(self, life: Lifetime) -> Floats:
        sent = self._sent(life)
        step_m = LIGHT_M_S * sent.clock.step_sigma_s
        return self._stepping(life, sent.clock.late_s, sent.begin_s, step_m)

    def _stepping(self, life: Lifetime, steps: Staircase, from_s: float, sigma: float) -> Floats:
        """The process noise of each interval, per root second, from the steps that fall in it."""
        counts = np.diff(np.searchsorted(steps.edges_s, life.time_s + self._later_s - from_s))
        return np.asarray(sigma * np.sqrt(counts / np.diff(life.time_s)))

    def _sent(self, life: Lifetime) -> Transmission:
        """The satellite's dwell that is nearest to the middle of the lifetime."""
        middle_s = life.time_s.mean() + self._later_s
        satellite = self._satellites[life.station][life.link.arc.label]
        dwells = (link.transmission for link in self._trial.rover.links)
        return min(
            (sent for sent in dwells if sent.satellite == satellite),
            key=lambda sent: abs((sent.begin_s + sent.end_s) / 2 - middle_s),
        )
