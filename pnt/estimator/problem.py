"""What the estimator is given: tracks with their satellites, orbits, and a place to start."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal, Protocol

from pnt.base.arrays import Floats
from pnt.ephem.arc import Arc
from pnt.ephem.assumptions import Assumptions
from pnt.ephem.geometry.earth import EarthOrientation
from pnt.ephem.orbits.error import OrbitError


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
    probability: float = 1.0  #: that it is this satellite
    steps_hz: float = 0.0  #: the whole teeth or aliases that its Doppler holds
    apart: bool = False  #: its frequency offset has nothing to do with the other tracks'
    capture: int = 0  #: which of the rover's. Each has a clock error and LNBs of its own
    clock_lead_s: float = 0.0  #: a first guess of how far its capture's clock is ahead of the first


@dataclass(frozen=True, eq=False)
class Station:
    """A receiver and what it heard. The place and clock are first guesses, not priors."""

    links: tuple[Link, ...]
    position_ecef_m: Floats
    clock_bias_s: float = 0.0

    @property
    def span_s(self) -> tuple[float, float]:
        """The clock's readings at the first measurement and the last."""
        times_s = [float(time_s) for link in self.links for time_s in link.arc.time_s[[0, -1]]]
        return min(times_s), max(times_s)

    def until(self, time_s: float) -> Station:
        links = (
            replace(link, arc=link.arc.select(link.arc.time_s <= time_s)) for link in self.links
        )
        return replace(self, links=tuple(link for link in links if link.arc.time_s.size))


@dataclass(frozen=True, eq=False)
class Problem:
    orbits: Orbits
    rover: Station  #: the receiver to be located
    assumed: Assumptions
    reference: Station | None = None  #: a second receiver, whose place is exact
    #: "disciplined" carriers are presumed to be on frequency. "steady" ones are known to be, and
    #: the receiver's offset is known to be constant.
    carriers: Literal["free", "disciplined", "steady"] = "free"
    #: Makes the rover's place a prior, which `fusion` takes out again.
    place_sigma_m: float | None = None
    #: What is known of the reference, where its clock is not as the rover's.
    reference_assumed: Assumptions | None = None

    @property
    def stations(self) -> tuple[Station, ...]:
        return (self.rover,) if self.reference is None else (self.rover, self.reference)

    def until(self, time_s: float) -> Problem:
        """The problem as it stood when the rover's clock read this."""
        reference = self.reference
        if reference is not None:
            reference = reference.until(time_s - self.rover.clock_bias_s + reference.clock_bias_s)
            reference = reference if reference.links else None
        return replace(self, rover=self.rover.until(time_s), reference=reference)
