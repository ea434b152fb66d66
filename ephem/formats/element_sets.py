"""What the TLE and OMM readers share: the checks on an element set, and the count of bad ones."""

import logging
from dataclasses import dataclass, field

from ...base.errors import InputError
from ..catalogue import Elements

log = logging.getLogger(__name__)

MAX_CATALOGUE_NUMBER = 999_999_999
#: An orbit that skims the ground makes 17 revolutions a day.
MAX_MEAN_MOTION_REV_DAY = 18.0
#: Published drag terms stay under a few units; this catches a lost exponent.
MAX_BSTAR = 100.0
#: The ephemeris type of SGP4-XP, whose elements look like SGP4's but put it kilometres off.
SGP4_XP = "4"


def checked(elements: Elements) -> Elements:
    """The same elements, or a ValueError that names the one that no orbit could have."""
    ranges = (
        ("catalogue number", elements.number, 0, MAX_CATALOGUE_NUMBER),
        ("mean motion", elements.mean_motion_rev_day, 0.01, MAX_MEAN_MOTION_REV_DAY),
        ("eccentricity", elements.eccentricity, 0, 0.9999999),
        ("inclination", elements.inclination_deg, 0, 180),
        ("ascending node", elements.raan_deg, -360, 360),
        ("argument of perigee", elements.arg_perigee_deg, -360, 360),
        ("mean anomaly", elements.mean_anomaly_deg, -360, 360),
        ("drag term", elements.bstar, -MAX_BSTAR, MAX_BSTAR),
    )
    for name, value, low, high in ranges:
        if not low <= value <= high:
            raise ValueError(f"the {name}, {value}, is out of range")
    return elements


@dataclass
class Tally:
    """The element sets of one file as they are read, and those that had to be skipped."""

    source: str
    good: list[Elements] = field(default_factory=list)
    skipped: int = 0
    first_problem: str = ""
    renumbered: int = 0  #: good sets whose checksums were made for another catalogue number

    def skip(self, place: str, problem: object) -> None:
        self.skipped += 1
        self.first_problem = self.first_problem or f"{place}: {str(problem).rstrip('.')}"

    def finish(self) -> list[Elements]:
        """The good sets, with a warning about the others. A file with none is an error."""
        if not self.good:
            cause = f" At {self.first_problem}." if self.skipped else ""
            raise InputError(
                f"{self.source}: holds no usable element set.{cause}"
                " Download it again, or run: pnt ephem fetch"
            )
        if self.skipped:
            log.warning(
                "%s: skipped %d of %d element sets. The first is at %s.",
                self.source,
                self.skipped,
                self.skipped + len(self.good),
                self.first_problem,
            )
        if self.renumbered:
            log.warning(
                "%s: %d Alpha-5 sets have checksums that fit another catalogue number. They were"
                " read as renumbered.",
                self.source,
                self.renumbered,
            )
        return self.good
