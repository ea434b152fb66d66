"""Watching a stream: this process records it, and another follows the recording."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from pnt.base.errors import InputError
from pnt.parallel.background import Background, Pending
from pnt.records.watch import WatchUpdate

from .stepping import WatchPlan, updates

if TYPE_CHECKING:
    from pnt.records.fix import Fix

log = logging.getLogger(__name__)

_running: list[Iterator[WatchUpdate]] = []  # in the other process


class RemoteWatch:
    """Nothing begins until `poll` is first called, by when the recording must exist."""

    def __init__(self, background: Background, plan: WatchPlan) -> None:
        self._background, self._plan = background, plan
        self._next: Pending[WatchUpdate | None] | None = None
        self._writing: Pending[object] | None = None

    def poll(self, take: Callable[[WatchUpdate], None]) -> None:
        """Pass on an update if there is one. It never waits."""
        if self._next is None:
            self._next = self._background.submit(_next_update, self._plan)
        elif self._next.is_done:
            self._pass_on(take)

    def drain(self, take: Callable[[WatchUpdate], None]) -> None:
        """Pass on the rest, once the recording has ended."""
        self._next = self._next or self._background.submit(_next_update, self._plan)
        while self._pass_on(take):
            pass

    def write(self, writer: Callable[[Fix], object], fix: Fix) -> None:
        """Have the other process write a report, before it goes on."""
        self.finish_writing()
        self._writing = self._background.submit(writer, fix)

    def finish_writing(self) -> None:
        writing, self._writing = self._writing, None
        try:
            if writing:
                writing.result()
        except InputError as error:
            log.warning("The report was not written: %s", error)

    def _pass_on(self, take: Callable[[WatchUpdate], None]) -> bool:
        assert self._next is not None
        if (update := self._next.result()) is None:
            return False
        take(update)
        self._next = self._background.submit(_next_update, None)
        return True


def _next_update(plan: WatchPlan | None) -> WatchUpdate | None:
    if plan is not None:
        _running[:] = [updates(plan)]
    return next(_running[0], None)
