"""The question put to the assignment search, and its answer."""

from dataclasses import dataclass

from ..arrays import Floats


@dataclass(frozen=True)
class Area:
    """A disc on the Earth that holds the receiver."""

    lat_deg: float
    lon_deg: float
    radius_m: float = 100e3


@dataclass(frozen=True)
class Search:
    """What is known before the tracks are looked at."""

    near: Area | None = None  #: None searches the whole Earth
    height_m: float | None = None
    time_sigma_s: float = 0.1
    orbit_sigma_m: float | None = None
    gps_clocks: bool = False  #: frames leave on the GPS 1/750 s grid
    moving: bool = False  #: the receiver is on a road vehicle
    span_s: float = 0.0  #: the recording's length, as far as it is known
    located: bool = False  #: `near` is established, so no place outside it is a rival


@dataclass(frozen=True)
class Match:
    """One track's identity under one hypothesis."""

    track: str
    satellite: int | None  #: None is "no satellite in the catalogue"
    probability: float  #: that this answer is right
    #: The satellite is where its orbit puts it this much later. Shared by its tracks in one pass.
    along_track_s: float = 0.0
    contradicts_label: bool = False  #: the user named this satellite, and the data disagree
    ghost_of: str | None = None  #: the track that this one repeats, noise and all


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """A place, a time and an identity for every track."""

    position_ecef_m: Floats
    sigma_m: float  #: horizontal
    clock_bias_s: float  #: receiver minus true time
    score: float  #: log likelihood ratio against every track being clutter
    matches: tuple[Match, ...]  #: in the order of the arcs


@dataclass(frozen=True, eq=False)
class Assignment:
    hypotheses: tuple[Hypothesis, ...]  #: the best few, best first
    score_map: Floats  #: rows of latitude, longitude and score for places that were tried

    @property
    def best(self) -> Hypothesis:
        return self.hypotheses[0]
