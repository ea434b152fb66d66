"""What a watch asks of its input, and how it tells that one has stopped growing."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path

from pnt.base.errors import RefusedError
from pnt.frontend.recording import Recording
from pnt.frontend.signal import Signal
from pnt.records.observables import Observables
from pnt.records.provenance import ReceiverData

#: A file is finished once it has not changed for the first of these. If it has been seen to grow it
#: gets the second, since a minute can pass with no satellite to write of.
IDLE_S, GROWING_IDLE_S = 10.0, 120.0


class Growth:
    """Whether some files are still being written."""

    def __init__(self, idle_s: float | None) -> None:
        self._idle_s = idle_s
        self._version: object = None
        self._changed_s = 0.0
        self.has_grown = False

    def has_changed(self, files: Sequence[Path]) -> bool:
        statuses = [path.stat() for path in files]
        version = [(each.st_size, each.st_mtime_ns) for each in statuses]
        if version == self._version:
            return False
        self.has_grown |= self._version is not None
        # A file's time may be from another computer's clock, so it counts only at first sight.
        age_s = 0.0 if self.has_grown else time.time() - max(each.st_mtime for each in statuses)
        self._version, self._changed_s = version, time.monotonic() - max(age_s, 0.0)
        return True

    def is_idle(self, least_s: float = 0.0) -> bool:
        usual_s = GROWING_IDLE_S if self.has_grown else IDLE_S
        idle_s = usual_s if self._idle_s is None else self._idle_s
        return time.monotonic() - self._changed_s >= max(idle_s, least_s)


class WatchedSource(ABC):
    """One receiver's observables, up to any time that has been reached. Times are its clock's."""

    def __init__(self, path: Path, growth: Growth) -> None:
        self.path, self.growth = path, growth
        self.span_ns: tuple[int, int] | None = None  #: of all that there is so far
        self.is_finished = False
        self.silence: RefusedError | None = None  #: why the latest samples gave no rows

    @property
    def is_live(self) -> bool:
        return self.growth.has_grown

    @abstractmethod
    def refresh(self) -> None:
        """Look at the files again."""

    @abstractmethod
    def next_ns(self, time_ns: int) -> int:
        """The first moment after one at which there are data, or else the end."""

    @abstractmethod
    def rows(self, until_ns: int, signal: Signal | None) -> Observables:
        """All that have not been forgotten. The time may not go back."""

    @abstractmethod
    def forget(self, until_ns: int) -> None: ...

    def samples(self, until_ns: int) -> list[Recording]:
        """Those that have yet to be tracked. A table has none."""
        return []

    def data(self, rows: Observables) -> ReceiverData:
        """What a report says of the input."""
        return ReceiverData(rows, (), None, (self.path,), (str(self.path),))

    def close(self) -> None:  # noqa: B027 (a table has nothing to close)
        """Remove any temporary files."""
