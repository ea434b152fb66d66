"""An observables file as the source of a watch."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from pnt.base.errors import InputError
from pnt.frontend.signal import Signal
from pnt.io.captures import start_ns_of
from pnt.io.growing_table import GrowingTable
from pnt.io.observables_file import with_start
from pnt.pipeline.positioning.refusal import no_observables
from pnt.pipeline.tracking.skipping import undated
from pnt.records.capture_options import CaptureOptions
from pnt.records.observables import Observables

from .source import Growth, WatchedSource


class TableSource(WatchedSource):
    def __init__(self, path: Path, growth: Growth, options: CaptureOptions) -> None:
        super().__init__(path, growth)
        self._table = GrowingTable(path, options.get("lo_hz"))
        self._start_ns = start_ns_of(options.get("start"))
        self._rows = no_observables()  # as the file has them, which may be undated
        self._origin_ns = 0  # of its times
        self._first = 0  # the rows before this one are forgotten
        self._forgotten_ns: int | None = None

    def refresh(self) -> None:
        self.growth.has_changed([self.path])
        self.is_finished = self.growth.is_idle()
        if (news := self._table.read(self.is_finished)) is None:
            return
        rows, are_all = news
        if not rows.dated and self._start_ns is None:
            raise InputError(undated(str(self.path)))
        self._origin_ns = 0 if rows.dated else self._start_ns or 0
        kept = self._rows.select(np.arange(self._first, len(self._rows)))
        self._rows = rows if are_all else Observables.join([kept, rows])
        self._first = 0 if self._forgotten_ns is None else self._count(self._forgotten_ns)
        first_ns, last_ns = (self._origin_ns + self._rows.time_ns[[0, -1]]).tolist()
        first_ns, earlier_ns = self.span_ns or (first_ns, last_ns)
        self.span_ns = first_ns, max(last_ns, earlier_ns)

    def next_ns(self, time_ns: int) -> int:
        later_ns = self._rows.time_ns[self._count(time_ns) :]
        return self._origin_ns + int(later_ns[0]) if len(later_ns) else time_ns

    def rows(self, until_ns: int, signal: Signal | None) -> Observables:
        rows = self._rows.select(np.arange(self._first, self._count(until_ns)))
        return with_start(rows, self._origin_ns)

    def forget(self, until_ns: int) -> None:
        self._forgotten_ns, self._first = until_ns, max(self._first, self._count(until_ns))

    def _count(self, until_ns: int) -> int:
        return int(self._rows.time_ns.searchsorted(until_ns - self._origin_ns, "right"))
