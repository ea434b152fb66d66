"""What the TLE and OMM readers share: the checks on an element set, and the count of bad ones."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field

from pnt.base.errors import InputError
from pnt.ephem.catalogue import Elements

log = logging.getLogger(__name__)

MAX_CATALOGUE_NUMBER = 999_999_999
#: An orbit that skims the ground makes 17 revolutions a day.
MAX_MEAN_MOTION_REV_DAY = 18.0
#: Published drag terms stay under a few units; this catches a lost exponent.
MAX_BSTAR = 100.0
#: The ephemeris type of SGP4-XP, whose elements look like SGP4's but put it kilometres off.
SGP4_XP = "4"

# Limits on counts, since a file within the limit of size can still hold millions of anything.
#: A month of every Starlink's sets, and as many TLEs as fit in the limit of size.
MAX_SETS = 1_000_000
#: Of JSON or CSV. Space-Track's latest set for every object that has ever flown has 2,600,000.
MAX_VALUES = 3_000_000
#: A longer file may have one for each so many characters. Real ones take 8 or more.
CHARS_PER_VALUE = 6
#: A file is given up when this many of its sets are bad, and they are the most.
MAX_SKIPPED = 20_000
#: The lines, tags or values that a file may hold: this many, and so many for each good set.
SPARE_PARTS, PARTS_PER_SET = 200_000, 100
#: A file's format shows within this many characters.
PROBE_CHARS = 2**20


def check_count(source: str, count: int, limit: int, things: str) -> None:
    if count > limit:
        raise InputError(
            f"{source}: has over {limit:,} {things}, the limit for an orbit file. Check that it is"
            " the right file, or split it."
        )


def check_values(source: str, count: int, text: str) -> None:
    check_count(source, count, max(MAX_VALUES, len(text) // CHARS_PER_VALUE), "values")


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """One at a time, so that a file which is refused early is never split whole."""
    start, number = 0, 1
    while (end := text.find("\n", start)) >= 0:
        yield number, text[start:end]
        start, number = end + 1, number + 1
    yield number, text[start:]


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
    parts: int = 0  #: the lines, tags or values read so far

    def keep(self, elements: Elements) -> None:
        self.good.append(elements)
        check_count(self.source, len(self.good), MAX_SETS, "element sets")

    def spend(self, parts: int = 1) -> None:
        self.parts += parts
        if self.parts > SPARE_PARTS + PARTS_PER_SET * len(self.good):
            raise self._rubbish(f"{SPARE_PARTS:,} lines or values that are no element sets")

    def skip(self, place: str, problem: object) -> None:
        self.skipped += 1
        self.first_problem = self.first_problem or f"{place}: {str(problem).rstrip('.')}"
        if self.skipped > max(MAX_SKIPPED, len(self.good)):
            raise self._rubbish(f"{MAX_SKIPPED:,} bad element sets")

    def _rubbish(self, what: str) -> InputError:
        cause = f" At {self.first_problem}." if self.skipped else ""
        return InputError(
            f"{self.source}: has over {what}, the limit.{cause} Check that it is the right file."
        )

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
