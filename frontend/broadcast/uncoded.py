"""Reading single fields of the record where the band is too narrow for the code.

The code is systematic, so each bit of the record has a resource of its own. Which one depends on
the directory's length, so every usual length is tried, with both signs. Nothing protects these
bits: what comes out is candidates, to be trusted only where many frames agree.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pnt.base.arrays import Bits, Ints
from pnt.frontend.jit import Singles

from . import record
from .bits import to_bits, to_integer
from .decoding import error_chances
from .directory import USUAL_BYTES
from .layout import H1_RESOURCES
from .ldpc import WHITENING
from .readings import Readings

#: Numbers are under 2^20, slots under 2^14 and advances under 2^23. Their higher bits are zeros.
NUMBER_BITS, SLOT_BITS, ADVANCE_BITS = 20, 14, 23
#: The sign, the exponent and 26 bits of a binary64 give a coordinate to 6 cm.
COORDINATE_BITS = 38
#: The time tag's lowest bits are under its noise.
IDLE_TIME_BITS = 3
#: A field is read if no more than this many of its bits are expected to be wrong.
EXPECTED_ERRORS = 0.4
#: A fixed bit is tested if it is wrong less often than this.
SURE_CHANCE = 0.02
#: A number does not change, so a misplaced one would agree with itself. These must vouch for it.
LEAST_FIXED_BITS, LEAST_FIXED_ONES = 16, 2


@dataclass(frozen=True, eq=False)
class UncodedField:
    name: str
    needed: Ints  #: the bits of the record that must be heard
    read: Callable[[float, Bits], Readings | None]

    @cached_property
    def is_constant(self) -> bool:
        return self.name == "number"


def _span(field: slice, count: int | None = None, skip: int = 0) -> Ints:
    return np.arange(field.start + skip, field.stop if count is None else field.start + count)


def _number(arrival_s: float, bits: Bits) -> Readings | None:
    number = to_integer(bits[_span(record.NUMBER, NUMBER_BITS)])
    return Readings.of_field(arrival_s, number=number) if number else None


def _stated_time(arrival_s: float, bits: Bits) -> Readings | None:
    seconds, nanoseconds = (to_integer(bits[f]) for f in (record.SECONDS, record.NANOSECONDS))
    if seconds not in record.GPS_SECONDS or nanoseconds >= 10**9:
        return None
    return Readings.of_field(arrival_s, gps_ns=record.stated_ns(bits))


def _counted_time(arrival_s: float, bits: Bits) -> Readings | None:
    slot = to_integer(bits[_span(record.SLOT, SLOT_BITS)])
    advance = to_integer(bits[_span(record.ADVANCE, ADVANCE_BITS)])
    interval_s = to_integer(bits[_INTERVAL])
    if interval_s not in record.GPS_SECONDS or interval_s % record.INTERVAL_S:
        return None
    if slot >= record.SLOTS_PER_INTERVAL:
        return None
    return Readings.of_field(arrival_s, gps_ns=record.tag_ns(interval_s, slot, advance))


def _position(arrival_s: float, bits: Bits) -> Readings | None:
    position_m = record.to_floats(bits[record.POSITION], "<f8")
    if not record.is_at_orbit_height(position_m):
        return None
    return Readings.of_field(arrival_s, position_ecef_m=position_m.tolist())


_INTERVAL = _span(record.INTERVAL, 32, skip=1)
_COUNTS = _span(record.SLOT, SLOT_BITS), _span(record.ADVANCE, ADVANCE_BITS, IDLE_TIME_BITS - 1)
FIELDS = (
    UncodedField("number", _span(record.NUMBER, NUMBER_BITS), _number),
    UncodedField(
        "position", _span(record.POSITION).reshape(3, -1)[:, -COORDINATE_BITS:].ravel(), _position
    ),
    UncodedField(
        "time",
        np.concatenate([_span(record.SECONDS), _span(record.NANOSECONDS, skip=IDLE_TIME_BITS)]),
        _stated_time,
    ),
    UncodedField("time", np.concatenate([*_COUNTS, _INTERVAL]), _counted_time),
)
#: The bits around the number that never change, and their values.
FIXED_PLACES = np.concatenate(
    [_span(record.MARK), _span(record.NUMBER, skip=NUMBER_BITS), _span(record.AFTER_NUMBER)]
)
_TEMPLATE = np.zeros(record.RECORD_BITS, np.uint8)
for _field, _value in record.CONSTANTS:
    _TEMPLATE[_field] = to_bits(_value, _field.stop - _field.start)
FIXED_VALUES = _TEMPLATE[FIXED_PLACES]


def record_resources(directory_bytes: int) -> slice:
    first = H1_RESOURCES + 8 * directory_bytes
    return slice(first, first + record.RECORD_BITS)


def can_read(field: UncodedField, chances: Singles) -> bool:
    """Whether a field is heard well enough, given each of the record's bits' chance of error."""
    if chances[field.needed].sum() > EXPECTED_ERRORS:
        return False
    vouching = FIXED_VALUES[chances[FIXED_PLACES] < SURE_CHANCE]
    enough = len(vouching) >= LEAST_FIXED_BITS and vouching.sum() >= LEAST_FIXED_ONES
    return bool(enough or not field.is_constant)


def read_fields(soft: Singles, arrival_s: float) -> Iterator[Readings]:
    """Every value that a field of one frame might have."""
    all_chances = error_chances(soft)
    for size in USUAL_BYTES:
        chances = all_chances[record_resources(size)]
        if not (heard := [field for field in FIELDS if can_read(field, chances)]):
            continue
        bits = (soft[record_resources(size)] < 0) ^ WHITENING[8 * size :][: record.RECORD_BITS]
        tested = chances[FIXED_PLACES] < SURE_CHANCE
        for signed in bits, bits ^ np.uint8(1):
            if np.array_equal(signed[FIXED_PLACES][tested], FIXED_VALUES[tested]):
                found = {
                    field.name: got for field in heard if (got := field.read(arrival_s, signed))
                }
                yield from found.values()
