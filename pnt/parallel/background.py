"""One other process, for work that must never hold up a recorder.

A thread would not do: it shares the interpreter's lock with the thread that reads the radio.
"""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Generic

from pnt.base.errors import InputError

from .executor import ONE_THREAD
from .jobs import Job, Result
from .replies import Reply, answer

#: Against a program of the usual priority it gets a quarter of a core.
NICENESS = 5
_ORPHAN_CHECK_S = 0.5


@dataclass(frozen=True)
class Pending(Generic[Result]):
    future: "Future[Reply]"

    @property
    def is_done(self) -> bool:
        return self.future.done()

    def result(self) -> Result:
        """Wait for it. The task's warnings are logged here, and its error is raised."""
        try:
            result: Result = self.future.result().unpack()
        except BrokenExecutor:
            raise InputError("Its process died, most likely for lack of memory.") from None
        return result


@dataclass(frozen=True)
class Background:
    pool: Any

    def submit(self, task: Callable[[Job], Result], job: Job) -> Pending[Result]:
        """Jobs run in turn. Tasks and jobs are as for an `Executor`."""
        try:
            return Pending(self.pool.submit(answer, task, job))
        except BrokenExecutor as error:
            (failed := Future[Reply]()).set_exception(error)
            return Pending(failed)


@contextmanager
def open_background() -> Iterator[Background]:
    """Leaving the block ends the process at once, whatever it is doing."""
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(1, env=ONE_THREAD, initializer=_stand_back, initargs=(os.getpid(),))
    try:
        yield Background(pool)
    finally:
        pool.shutdown(kill_workers=True)


def _stand_back(parent: int) -> None:
    """A terminal's signals are for the caller, which still has its files to finish."""
    for name in "SIGINT", "SIGHUP":
        with suppress(AttributeError):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    with suppress(AttributeError, OSError):
        os.nice(NICENESS)
    threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()


def _leave_with(parent: int) -> None:
    """If the caller is killed outright, this process must not hold the radio's pipe open."""
    while os.name != "posix" or os.getppid() == parent:
        time.sleep(_ORPHAN_CHECK_S)
    os._exit(0)
