"""The answer of the data association: a place, a time, and a satellite for each track."""

from dataclasses import dataclass

from pnt.base.arrays import Floats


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
    score: float  #: log Bayes factor against satellites scattered at random
    matches: tuple[Match, ...]  #: in the order of the arcs


@dataclass(frozen=True, eq=False)
class Rival:
    """Another naming of most of the tracks, which the fix's radius must allow for."""

    probability: float
    position_ecef_m: Floats
    sigma_m: float  #: horizontal


@dataclass(frozen=True, eq=False)
class Assignment:
    hypotheses: tuple[Hypothesis, ...]  #: the best few, best first
    score_map: Floats  #: rows of latitude, longitude and score for places that were tried
    rivals: tuple[Rival, ...] = ()  #: of the best hypothesis

    @property
    def best(self) -> Hypothesis:
        return self.hypotheses[0]
