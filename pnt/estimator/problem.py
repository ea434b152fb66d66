"""What the estimator is given: tracks with their satellites, orbits, and a place to start."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, Protocol

from ..ephem.arc import Arc
from ..ephem.arrays import Floats
from ..ephem.earth import EarthOrientation
from ..ephem.orbit_error import OrbitError


class Orbits(Protocol):
    """Satellites by catalogue number. Times are true UTC, in seconds from `epoch_ns`."""

    @property
    def epoch_ns(self) -> int: ...

    @property
    def earth(self) -> EarthOrientation: ...

    def states_teme(self, satellite: int, time_s: Floats) -> tuple[Floats, Floats]:
        """Positions and their exact derivatives, each (times, 3)."""

    def error(self, satellite: int, time_s: float) -> OrbitError: ...


@dataclass(frozen=True, eq=False)
class Link:
    """A track and its satellite."""

    arc: Arc
    satellite: int
    along_track_s: float = 0.0  #: a first guess of how far the satellite is ahead of its orbit


@dataclass(frozen=True, eq=False)
class Station:
    """A receiver and what it heard. The place and clock are first guesses, not priors."""

    links: tuple[Link, ...]
    position_ecef_m: Floats
    clock_bias_s: float = 0.0


@dataclass(frozen=True, eq=False)
class Problem:
    orbits: Orbits
    rover: Station  #: the receiver to be located
    reference: Station | None = None  #: a second receiver, whose place is exact
    height_m: float | None = None
    time_sigma_s: float = 0.1
    gps_clocks: bool = False
    moving: bool = False
    #: "disciplined" carriers are presumed to be on frequency. "steady" ones are known to be, and
    #: the receiver's offset is known to be constant.
    carriers: Literal["free", "disciplined", "steady"] = "free"

    @property
    def stations(self) -> tuple[Station, ...]:
        return (self.rover,) if self.reference is None else (self.rover, self.reference)
