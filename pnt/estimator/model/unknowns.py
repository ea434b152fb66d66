"""Which variables a problem needs, and which of them each measurement depends on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from pnt.base.arrays import Ints, Mask, groups
from pnt.base.constants import FRAME_S
from pnt.ephem.assumptions import Assumptions
from pnt.ephem.orbits.error import OrbitError
from pnt.ephem.orbits.modes import Mode
from pnt.estimator.problem import Problem

from . import budget
from .budget import Source
from .measurements import Measurements, Observable
from .state import NO_VARIABLE, StateLayout, Variable

#: A wider prior on the time says nothing that the geometry does not, and strains the arithmetic.
WIDEST_TIME_SIGMA_S = 10.0

#: A variable's prior, and its process noise if it has any.
_Noise: TypeAlias = tuple[Source, Source | None]


@dataclass(frozen=True)
class ClockVariables:
    """One station's variables, each NO_VARIABLE where the data do not call for it.

    The clock's error is `time + time_rate * t + phase / c`. Pseudoranges see `phase` directly, but
    only modulo a frame. `time` holds the whole frames, which show only in where the satellites
    are. The reference's `time` and `time_rate` are relative to the rover's.
    """

    time: int
    time_rate: int
    phase: int
    drift: int
    whole_frames: bool  #: whether `time` is known to be a multiple of the frame period
    counted: bool = False  #: whether time tags have told which multiple


def _orbit_source(mode: Mode, error: OrbitError) -> Source:
    if not error.heavy_tailed:
        return budget.STATED_ORBIT
    if mode is Mode.ALONG:
        return budget.ORBIT_ALONG if error.by_sgp4 else budget.TABLE_ALONG
    return budget.ORBIT if error.by_sgp4 else budget.TABLE


def _time_source(clocks: Sequence[Assumptions], whole_frames: bool) -> Source:
    """Of one clock, or of the difference between two, which holds the errors of both."""
    stated_s = [clock.time_sigma_s for clock in clocks]
    scale_s = math.hypot(*(budget.STAMP.sigma if each is None else each for each in stated_s))
    if None in stated_s:
        return replace(budget.STAMP, sigma=scale_s)
    # Even a perfect clock's `time` must be free to show which frame count the data prefer.
    sigma_s = max(scale_s, FRAME_S / 20 * whole_frames)
    make = budget.flat if sigma_s > WIDEST_TIME_SIGMA_S else budget.fixed
    return make("time, s", min(sigma_s, WIDEST_TIME_SIGMA_S))


class Unknowns:
    """Indices of variables. Those that are arrays have a row for each measurement."""

    def __init__(self, problem: Problem, data: Measurements) -> None:
        self._data = data
        self._variables: list[Variable] = []
        everything = np.arange(len(data))

        self.position, self.velocity = self._add_place(problem, everything)
        self.clocks = [
            self._add_clocks(problem, i, everything) for i in range(len(problem.stations))
        ]
        by_station = np.array([(clock.phase, clock.drift) for clock in self.clocks])
        self.clock_phase, self.clock_drift = by_station[data.station].T
        self.lnb, self.lnb_drift = self._add_lnbs(problem, everything)
        self.troposphere = self._add("troposphere", everything, budget.TROPOSPHERE)
        self.common_lag = np.array(
            [self._add(label, everything, budget.COMMON_LAG) for label in ("lag", "drag", "epoch")]
        )
        self.doppler_scale = self._add("Doppler scale", everything, budget.DOPPLER_SCALE)
        tagged = data.of(Observable.TAGGED_RANGE)
        self.tag_instant = NO_VARIABLE
        if tagged.any():
            self.tag_instant = self._add("tag instant", everything, budget.TAG_INSTANT)
        core_size = len(self._variables)
        #: How far each later capture's clock is ahead of the first's.
        (self.clock_lead,) = self._add_each(
            "clock lead",
            data.capture,
            data.capture > 0,
            (_time_source([problem.assumed] * 2, whole_frames=False), None),
        )

        self.passes = groups(data.satellite_pass)
        self.orbit_errors = [
            problem.orbits.error(
                data.links[data.link[rows[0]]].satellite, data.epochs_s[data.epoch[rows[0]]]
            )
            for rows in self.passes
        ]
        self.orbit = np.empty((len(data), len(Mode)), np.int64)
        #: How far along its orbit one unit of each `common_lag` moves each row's satellite.
        self.common_lag_m = np.empty((len(data), len(self.common_lag)))
        for rows, error in zip(self.passes, self.orbit_errors, strict=True):
            self.common_lag_m[rows] = *error.common_m, error.epoch_m
            self.orbit[rows] = [
                self._add(f"orbit {mode.name.lower()}", rows, _orbit_source(mode, error))
                for mode in Mode
            ]

        dopplers = data.of(Observable.DOPPLER) & (problem.carriers != "steady")
        ranges = data.of(Observable.PSEUDORANGE)
        offset, noise, drift, walk, own_offset, own_drift = (
            budget.presumed_absent(source) if problem.carriers == "disciplined" else source
            for source in budget.CARRIER_ERRORS
        )
        if problem.carriers == "free" and all(link.arc.step_hz for link in data.links):
            offset, own_offset = budget.LEVEL_CARRIER_OFFSET, budget.LEVEL_OFFSET
        follows = np.full(len(data), ranges.any() and not problem.assumed.gps_clocks)
        self.carrier, self.carrier_drift = self._add_each(
            "carrier", data.satellite_pass, dopplers, (offset, noise), (drift, walk)
        )
        # Phase, frequency and drift of the wander that moves a satellite's frames too.
        self.oscillator = self._add_each(
            "oscillator", data.satellite_pass, follows, (budget.DATUM, None), (budget.DATUM, None),
            (budget.COMMON_DRIFT, budget.COMMON_WALK),
        )  # fmt: skip
        self.frame_clock, self.frame_drift, self.steering = self._add_frame_clocks(
            ranges & (not problem.assumed.gps_clocks)
        )
        self.tag_biases = (
            *self._add_each("tag bias", data.satellite_pass, tagged, (budget.TAG_BIAS, None)),
            *self._add_each("beam bias", data.link, tagged, (budget.TAG_BEAM_BIAS, None)),
        )
        copied = data.has_copy[data.link]
        apart = np.array([link.apart for link in data.links])[data.link]
        self.track_offset = np.max(
            [
                self._add_each("offset", data.link, dopplers & level & alike, (prior, slips))[0]
                for level, prior in ((~apart, own_offset), (apart, budget.OWN_OFFSET))
                for alike, slips in ((~copied, None), (copied, budget.TRACK_SLIPS))
            ],
            axis=0,
        )
        (self.track_drift,) = self._add_each(
            "drift", data.link, dopplers & copied, (own_drift, None)
        )
        # A frame clock that only one track sees would absorb that track's bias.
        biased = ranges & ((data.signal != data.link) | problem.assumed.gps_clocks)
        (self.range_bias,) = self._add_each("bias", data.link, biased, (budget.RANGE_BIAS, None))
        self.layout = StateLayout(self._variables, data.epochs_s, core_size)

    def _add_place(self, problem: Problem, rows: Ints) -> tuple[Ints, Ints]:
        """East, north and height, and their rates for a vehicle."""
        level = problem.assumed.height_m is not None
        moves = problem.assumed.moving and (budget.SPEED, budget.ACCELERATION)
        climbs = (
            problem.assumed.moving and not level and (budget.CLIMB, budget.VERTICAL_ACCELERATION)
        )
        height = budget.KNOWN_HEIGHT if level else budget.HEIGHT
        level_prior = budget.POSITION
        if problem.place_sigma_m is not None:
            level_prior = budget.fixed("known place, m", problem.place_sigma_m)
        if problem.assumed.surveyed:
            level_prior = height = budget.SURVEYED
        chains = [
            self._add_chain(label, rows, (prior, None), *([rate] if rate else []))
            for label, prior, rate in (
                ("east", level_prior, moves),
                ("north", level_prior, moves),
                ("height", height, climbs),
            )
        ]
        position, velocity = np.transpose([[*chain, NO_VARIABLE][:2] for chain in chains])
        return position, velocity

    def _add_clocks(self, problem: Problem, station: int, rows: Ints) -> ClockVariables:
        data, name = self._data, ("rover", "reference")[station]
        ranged, counted = (
            bool(data.of(kind)[data.station == station].any())
            for kind in (Observable.PSEUDORANGE, Observable.TAGGED_RANGE)
        )
        whole_frames = counted or (ranged and (problem.assumed.gps_clocks or station == 1))
        clocks = (problem.assumed, problem.reference_assumed or problem.assumed)[: station + 1]
        prior = budget.DATUM if counted else _time_source(clocks, whole_frames)
        if station and data.of(Observable.STAMP).any():  # which says all that is known of it
            prior = budget.flat(prior.name, prior.sigma)
        time = self._add(f"{name} time", rows, prior)
        rate = NO_VARIABLE if whole_frames else self._add(f"{name} rate", rows, budget.TIME_RATE)

        phase = [NO_VARIABLE, NO_VARIABLE]
        if ranged or counted:
            # Free frame clocks leave only this clock's changes to be seen.
            start = (budget.CLOCK, budget.CLOCK_DRIFT) if whole_frames else (budget.DATUM,) * 2
            phase = self._add_chain(
                f"{name} clock",
                rows,
                (start[0], budget.CLOCK_NOISE),
                (start[1], budget.CLOCK_WANDER),
            )
        return ClockVariables(time, rate, phase[0], phase[1], whole_frames, counted)

    def _add_frame_clocks(self, among: Mask) -> Ints:
        """Each row's frame clock: its phase and drift, and its acceleration if it is steered."""
        data = self._data
        steered = np.array([link.arc.steered_range_m is not None for link in data.links])
        steered = np.isin(data.signal, data.signal[among & steered[data.link]])
        noises = (budget.FRAME_CLOCK, budget.FRAME_STEPS), (budget.FRAME_DRIFT, budget.FRAME_WANDER)
        bend = budget.STEERING, budget.STEERING_WALK
        indices = self._add_each("frame clock", data.signal, among & steered, *noises, bend)
        plain = self._add_each("frame clock", data.signal, among & ~steered, *noises)
        indices[: len(plain)] = np.maximum(indices[: len(plain)], plain)
        return indices

    def _add_lnbs(self, problem: Problem, everything: Ints) -> Ints:
        """Each row's LNB offset and drift."""
        data = self._data
        indices = np.full((2, len(data)), NO_VARIABLE)
        noises: list[_Noise] = [(budget.LNB_OFFSET, None)]
        if problem.carriers != "steady":
            noises = [(budget.LNB_OFFSET, budget.LNB_NOISE), (budget.LNB_DRIFT, budget.LNB_WANDER)]
        for rows in groups(data.lnb, data.of(Observable.DOPPLER)):
            chain = self._add_chain(f"LNB {data.lnb[rows[0]]}", everything, *noises)
            indices[: len(chain), rows] = np.array(chain)[:, None]
        return indices

    def _add_each(self, label: str, owner: Ints, among: Mask, *noises: _Noise) -> Ints:
        """A chain for the rows of each owner, as (variables of the chain, rows)."""
        indices = np.full((len(owner), len(noises)), NO_VARIABLE)
        for rows in groups(owner, among):
            indices[rows] = self._add_chain(f"{label} {owner[rows[0]]}", rows, *noises)
        return indices.T

    def _add_chain(self, label: str, rows: Ints, *noises: _Noise) -> list[int]:
        """A variable, then as many of its derivatives as there are further noises."""
        chain = [NO_VARIABLE]
        for order, (prior, wander) in reversed(list(enumerate(noises))):
            chain.insert(0, self._add(label + "'" * order, rows, prior, wander, rate=chain[0]))
        return chain[:-1]

    def _add(
        self,
        label: str,
        rows: Ints,
        prior: Source,
        wander: Source | None = None,
        rate: int = NO_VARIABLE,
    ) -> int:
        first, last = self._data.epoch[rows[[0, -1]]].tolist()
        self._variables.append(Variable(label, first, last, prior, wander, rate))
        return len(self._variables) - 1
