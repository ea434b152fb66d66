"""Which variables a problem needs, and which of them each measurement depends on."""

from dataclasses import dataclass

import numpy as np

from ..ephem.arrays import Ints, Mask
from ..ephem.constants import FRAME_S
from ..ephem.orbit_error import OrbitError
from ..ephem.orbit_modes import Mode
from . import budget
from .budget import Source
from .measurements import Measurements, groups
from .problem import Problem
from .state import NO_VARIABLE, Layout, Variable

#: A wider prior on the time says nothing that the geometry does not, and strains the arithmetic.
WIDEST_TIME_SIGMA_S = 10.0


@dataclass(frozen=True)
class Clocks:
    """One station's variables, each NO_VARIABLE where the data do not call for it.

    The clock's error is `time + time_rate * t + phase / c`. Pseudoranges see `phase` directly, but
    only modulo a frame. `time` holds the whole frames, which show only in where the satellites
    are. The reference's `time` and `time_rate` are relative to the rover's.
    """

    time: int
    time_rate: int
    phase: int
    drift: int
    lnb: int
    lnb_drift: int
    whole_frames: bool  #: whether `time` is known to be a multiple of the frame period


def _orbit_source(mode: Mode, error: OrbitError) -> Source:
    if not error.heavy_tailed:
        return budget.STATED_ORBIT
    return budget.ORBIT_ALONG if mode is Mode.ALONG else budget.ORBIT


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
        self.troposphere = self._add("troposphere", everything, budget.TROPOSPHERE)
        self.common_lag = self._add("common lag", everything, budget.COMMON_LAG)
        core_size = len(self._variables)

        self.passes = groups(data.satellite_pass)
        self.orbit_errors = [
            problem.orbits.error(data.links[data.link[rows[0]]].satellite, data.time_s[rows[0]])
            for rows in self.passes
        ]
        self.orbit = np.empty((len(data), len(Mode)), np.int64)
        #: How far along its orbit one unit of `common_lag` moves each row's satellite.
        self.common_lag_m = np.empty(len(data))
        for rows, error in zip(self.passes, self.orbit_errors, strict=True):
            self.common_lag_m[rows] = error.along_m * error.heavy_tailed
            self.orbit[rows] = [
                self._add(f"orbit {mode.name.lower()}", rows, _orbit_source(mode, error))
                for mode in Mode
            ]

        dopplers, ranges = ~data.is_range & (problem.carriers != "steady"), data.is_range
        offset, noise, drift, own_offset = (
            budget.presumed_absent(source) if problem.carriers == "disciplined" else source
            for source in budget.CARRIER_ERRORS
        )
        self.carrier, self.carrier_drift = self._add_each(
            "carrier", data.satellite_pass, dopplers, (offset, noise), (drift, None)
        )
        self.frame_clock, self.frame_drift = self._add_each(
            "frame clock", data.signal, ranges & (not problem.gps_clocks),
            (budget.FRAME_CLOCK, budget.FRAME_STEPS), (budget.FRAME_DRIFT, budget.FRAME_WANDER),
        )  # fmt: skip
        self.track_offset, _ = self._add_each("offset", data.link, dopplers, (own_offset, None))
        # A frame clock that only one track sees would absorb that track's bias.
        biased = ranges & ((data.signal != data.link) | problem.gps_clocks)
        self.range_bias, _ = self._add_each("bias", data.link, biased, (budget.RANGE_BIAS, None))
        self.layout = Layout(self._variables, data.epochs_s, core_size)

    def _add_place(self, problem: Problem, rows: Ints) -> tuple[Ints, Ints]:
        """East, north and height, and their rates for a vehicle."""
        level = problem.height_m is not None
        moves = problem.moving and (budget.SPEED, budget.ACCELERATION)
        climbs = problem.moving and not level and (budget.CLIMB, budget.VERTICAL_ACCELERATION)
        height = budget.KNOWN_HEIGHT if level else budget.HEIGHT
        position, velocity = np.transpose(
            [
                self._add_pair("east", rows, (budget.POSITION, None), moves or None),
                self._add_pair("north", rows, (budget.POSITION, None), moves or None),
                self._add_pair("height", rows, (height, None), climbs or None),
            ]
        )
        return position, velocity

    def _add_clocks(self, problem: Problem, station: int, rows: Ints) -> Clocks:
        data, name = self._data, ("rover", "reference")[station]
        ranged = data.has_ranges(station)
        whole_frames = ranged and (problem.gps_clocks or station == 1)
        # Even a perfect clock's `time` must be free to show which frame count the data prefer.
        sigma_s = max(problem.time_sigma_s * np.sqrt(1 + station), FRAME_S / 20 * whole_frames)
        make = budget.flat if sigma_s > WIDEST_TIME_SIGMA_S else budget.fixed
        time = self._add(f"{name} time", rows, make("time, s", min(sigma_s, WIDEST_TIME_SIGMA_S)))
        rate = NO_VARIABLE if whole_frames else self._add(f"{name} rate", rows, budget.TIME_RATE)

        phase = lnb = NO_VARIABLE, NO_VARIABLE
        if ranged:
            start = budget.CLOCK, budget.CLOCK_DRIFT
            if not whole_frames:  # free frame clocks leave only this clock's changes to be seen
                start = (budget.fixed("datum", 0.0),) * 2
            phase = self._add_pair(
                f"{name} clock",
                rows,
                (start[0], budget.CLOCK_NOISE),
                (start[1], budget.CLOCK_WANDER),
            )
        if problem.carriers == "steady":
            lnb = self._add_pair(f"{name} LNB", rows, (budget.LNB_OFFSET, None), None)
        elif not data.is_range[data.station == station].all():
            lnb = self._add_pair(
                f"{name} LNB",
                rows,
                (budget.LNB_OFFSET, budget.LNB_NOISE),
                (budget.LNB_DRIFT, budget.LNB_WANDER),
            )
        return Clocks(time, rate, *phase, *lnb, whole_frames)

    def _add_each(
        self,
        label: str,
        owner: Ints,
        among: Mask,
        value: tuple[Source, Source | None],
        rate: tuple[Source, Source | None] | None = None,
    ) -> tuple[Ints, Ints]:
        """A variable, and perhaps its rate, for the rows of each owner."""
        indices = np.full((len(owner), 2), NO_VARIABLE)
        for rows in groups(owner, among):
            indices[rows] = self._add_pair(f"{label} {owner[rows[0]]}", rows, value, rate)
        return indices[:, 0], indices[:, 1]

    def _add_pair(
        self,
        label: str,
        rows: Ints,
        value: tuple[Source, Source | None],
        rate: tuple[Source, Source | None] | None,
    ) -> tuple[int, int]:
        """Each of `value` and `rate` is a prior and a process noise."""
        rate_index = NO_VARIABLE if rate is None else self._add(f"{label} rate", rows, *rate)
        return self._add(label, rows, *value, rate=rate_index), rate_index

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
