"""Orbit Mean-Elements Messages (CCSDS 502.0-B-3): what their keywords mean, in any syntax."""

import logging
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from pnt.base.delimited import format_rows, label
from pnt.base.numerals import BLANKS, parse_number
from pnt.base.utc import format_utc, parse_utc
from pnt.ephem.catalogue import Elements

from .element_sets import SGP4_XP, Tally, checked
from .tle import add_lines, catalogue_number

log = logging.getLogger(__name__)

#: When this many epochs all lack a fraction of a second, it is not chance.
MIN_EPOCHS_TO_JUDGE = 10
NUMERIC_KEYWORDS = (
    "MEAN_MOTION",
    "ECCENTRICITY",
    "INCLINATION",
    "RA_OF_ASC_NODE",
    "ARG_OF_PERICENTER",
    "MEAN_ANOMALY",
    "BSTAR",
)
#: What a message must say, if it says anything, for SGP4 to apply. CSV and JSON leave these out.
CONVENTIONS = {
    "CENTER_NAME": ("EARTH",),
    "REF_FRAME": ("TEME", "TEME OF DATE", "TEMEOFDATE"),
    "TIME_SYSTEM": ("UTC",),
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SDP4", "TLE"),
}
#: CelesTrak's columns, in its order, so that other programs read what we write.
CSV_HEADER = (
    "OBJECT_NAME", "OBJECT_ID", "EPOCH", *NUMERIC_KEYWORDS[:-1], "EPHEMERIS_TYPE",
    "CLASSIFICATION_TYPE", "NORAD_CAT_ID", "ELEMENT_SET_NO", "REV_AT_EPOCH", "BSTAR",
    "MEAN_MOTION_DOT", "MEAN_MOTION_DDOT",
)  # fmt: skip
REQUIRED_KEYWORDS = (*NUMERIC_KEYWORDS, "NORAD_CAT_ID", "EPOCH")
#: Space-Track adds these. Some of its queries, and other services, give nothing but the lines.
EXTRA_KEYWORDS = ("DECAY_DATE", "TLE_LINE0", "TLE_LINE1", "TLE_LINE2")
KEYWORDS = frozenset({*CSV_HEADER, *CONVENTIONS, *EXTRA_KEYWORDS})
#: What SatNOGS, SatChecker and others call them.
SYNONYMS = {
    "TLE0": "TLE_LINE0", "TLE1": "TLE_LINE1", "TLE2": "TLE_LINE2", "SATELLITE_NAME": "TLE_LINE0",
    "NAME": "TLE_LINE0", "LINE1": "TLE_LINE1", "LINE2": "TLE_LINE2",
}  # fmt: skip

_FRACTION = re.compile(r"\d\d:?\d\d:?\d\d[.,]\d")


@dataclass(frozen=True)
class Message:
    """One message's values by upper-case keyword, and where in its file it is."""

    place: str
    values: dict[str, str]
    decimal_mark: str = "."

    def optional(self, keyword: str) -> str:
        value = self.values.get(keyword, "")
        return "" if value.lower() in BLANKS else value

    def required(self, keyword: str) -> str:
        if not (value := self.optional(keyword)):
            raise ValueError(f"{keyword} is missing")
        return value

    def number(self, keyword: str) -> float:
        text = self.required(keyword)
        try:
            return parse_number(text, self.decimal_mark)
        except ValueError as error:
            raise ValueError(f"{keyword} {error}") from None


@dataclass
class MessageTally(Tally):
    """A tally that is fed with messages."""

    epochs: set[str] = field(default_factory=set)

    def add(self, message: Message) -> None:
        """The keywords have more digits than the TLE lines, which serve where those are missing."""
        lines = message.optional("TLE_LINE1"), message.optional("TLE_LINE2")
        if any(lines) and not all(map(message.optional, REQUIRED_KEYWORDS)):
            name = message.optional("OBJECT_NAME") or message.optional("TLE_LINE0")
            add_lines(self, label(name), *lines, message.place)
            return
        try:
            elements = _elements(message)
        except ValueError as problem:
            self.skip(message.place, problem)
        else:
            self.keep(elements)
            self.epochs.add(message.optional("EPOCH"))

    def finish(self) -> list[Elements]:
        if len(self.epochs) >= MIN_EPOCHS_TO_JUDGE and not any(map(_FRACTION.search, self.epochs)):
            log.warning(
                "%s: no epoch has a fraction of a second. If a spreadsheet cut them off, each orbit"
                " is kilometres out. Use the original file.",
                self.source,
            )
        return super().finish()


def format_omm_csv(elements: Iterable[Elements]) -> str:
    """Element sets as OMM CSV, with every digit of every value."""
    return format_rows([CSV_HEADER, *map(_csv_row, elements)])


def _csv_row(elements: Elements) -> tuple[object, ...]:
    return (
        elements.name,
        "",
        # Other readers stop at microseconds, so the last three digits go in only when needed.
        format_utc(elements.epoch_ns, 9 if elements.epoch_ns % 1000 else 6).removesuffix("Z"),
        elements.mean_motion_rev_day,
        elements.eccentricity,
        elements.inclination_deg,
        elements.raan_deg,
        elements.arg_perigee_deg,
        elements.mean_anomaly_deg,
        0,
        "C" if elements.source == "supplemental" else "U",
        elements.number,
        999,
        0,
        elements.bstar,
        0,
        0,
    )


def _elements(message: Message) -> Elements:
    for keyword, allowed in CONVENTIONS.items():
        if (value := message.optional(keyword)) and value.upper() not in allowed:
            raise ValueError(f"{keyword} is {value[:40]!r}, but only {allowed[0]} can be used")
    if message.optional("EPHEMERIS_TYPE") == SGP4_XP:
        raise ValueError("the elements are for SGP4-XP, not SGP4")
    motion, eccentricity, inclination, raan, perigee, anomaly, bstar = map(
        message.number, NUMERIC_KEYWORDS
    )
    # CelesTrak marks its fits to operators' data with class C.
    fitted = message.optional("CLASSIFICATION_TYPE").upper() == "C"
    decay = message.optional("DECAY_DATE")
    elements = Elements(
        number=catalogue_number(message.required("NORAD_CAT_ID")),
        name=label(message.values.get("OBJECT_NAME", "")),
        epoch_ns=parse_utc(message.required("EPOCH"), need_seconds=True),
        mean_motion_rev_day=motion,
        eccentricity=eccentricity,
        inclination_deg=inclination,
        raan_deg=raan,
        arg_perigee_deg=perigee,
        mean_anomaly_deg=anomaly,
        bstar=bstar,
        source="supplemental" if fitted else "ordinary",
        decay_ns=parse_utc(decay) if decay else None,
    )
    return checked(elements)
