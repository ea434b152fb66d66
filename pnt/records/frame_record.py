"""One frame's navigation record, with when and how it was heard."""

from dataclasses import dataclass

from pnt.frontend.broadcast.record import NavigationRecord


@dataclass(frozen=True)
class FrameRecord(NavigationRecord):
    track: str
    #: The receiver clock's reading, as Unix nanoseconds, or from an undated first sample.
    arrival_ns: int
