"""What was read from a track's frames, before they are compared with each other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from pnt.base.arrays import Floats, Ints, Mask

from .record import NavigationRecord

#: Stands for a number or a time that was not read.
UNREAD = -1
_NO_VECTOR = (np.nan,) * 3


@dataclass(frozen=True, eq=False)
class Readings:
    """Columns of equal length. A row is a whole record, or one field that was read uncoded."""

    arrival_s: Floats  #: of the frame
    number: Ints
    gps_ns: Ints
    position_ecef_m: Floats  #: (rows, 3), and NaN where it was not read
    velocity_ecef_m_s: Floats
    clock_fields: Ints  #: (rows, 3): the interval, slot and advance of a whole record

    def __len__(self) -> int:
        return len(self.arrival_s)

    @property
    def is_whole(self) -> Mask:
        """Which rows passed the parity checks."""
        return np.asarray(self.clock_fields[:, 0] != UNREAD)

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of those that any row holds."""
        held = {
            "number": self.number != UNREAD,
            "position": np.isfinite(self.position_ecef_m),
            "velocity": np.isfinite(self.velocity_ecef_m_s),
            "time": self.gps_ns != UNREAD,
        }
        return tuple(name for name, rows in held.items() if rows.any())

    @staticmethod
    def of_field(
        arrival_s: float,
        number: int = UNREAD,
        gps_ns: int = UNREAD,
        position_ecef_m: Sequence[float] = _NO_VECTOR,
    ) -> Readings:
        row = arrival_s, number, gps_ns, position_ecef_m, _NO_VECTOR, (UNREAD,) * 3
        return Readings(*(np.array([value]) for value in row))

    @staticmethod
    def of_record(arrival_s: float, record: NavigationRecord) -> Readings:
        state = record.position_ecef_m, record.velocity_ecef_m_s
        clock = record.interval_gps_s, record.slot, record.advance_ticks
        row = arrival_s, record.number, record.gps_ns, *state, clock
        return Readings(*(np.array([value]) for value in row))

    def record(self, row: int) -> NavigationRecord:
        """Of a whole row."""
        return NavigationRecord(
            int(self.number[row]),
            tuple(self.position_ecef_m[row].tolist()),
            tuple(self.velocity_ecef_m_s[row].tolist()),
            *self.clock_fields[row].tolist(),
        )

    def select(self, rows: Mask | Ints | slice) -> Readings:
        return Readings(*(getattr(self, name)[rows] for name in _COLUMNS))

    @staticmethod
    def join(parts: Sequence[Readings]) -> Readings:
        parts = [NO_READINGS, *parts]
        return Readings(*(np.concatenate([getattr(p, name) for p in parts]) for name in _COLUMNS))


_COLUMNS = tuple(field.name for field in fields(Readings))
NO_READINGS = Readings.of_field(0.0).select(slice(0))
