"""Running the pieces of a long job: on local threads or processes, or on a Dask cluster.

    with open_executor(workers=2, processes=True) as executor:
        for index, result in executor.run(task, jobs):
            ...

A task is a module-level function, or a `functools.partial` of one, and its jobs and results
pickle. It may be run twice, if its worker dies. What it raises is raised to the caller.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from .errors import InputError
from .workers import WorkerPool

Job = TypeVar("Job")
Result = TypeVar("Result")

MAX_WORKERS = 512


class Executor(Protocol):
    @property
    def workers(self) -> int:
        """How many jobs run at once."""

    def run(
        self, task: Callable[[Job], Result], jobs: Iterable[Job]
    ) -> Iterator[tuple[int, Result]]:
        """Yield each job's index and result, as they finish."""


@contextmanager
def open_executor(
    *, workers: int | None = None, scheduler: str | None = None, processes: bool = False
) -> Iterator[Executor]:
    """Local workers, one for each core by default, or the Dask cluster at `scheduler`.

    Local workers are threads, which suit tasks that release the GIL, unless `processes` is set.
    Leaving the block, for whatever reason, drops the jobs that have not finished.
    """
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers is {workers}. Give a number from 1 to {MAX_WORKERS}.")
    workers = workers or usable_cores()
    with ExitStack() as stack:
        if scheduler is not None:
            from .cluster import connect

            yield stack.enter_context(connect(scheduler))
        elif workers == 1:
            yield _InLine()
        else:
            threads = ThreadPoolExecutor(workers, "pnt-worker")
            stack.callback(threads.shutdown, cancel_futures=True)
            call = stack.enter_context(WorkerPool()).call if processes else _call
            yield _Local(workers, threads, call)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _call(task: Callable[[Job], Result], job: Job) -> Result:
    return task(job)


class _InLine:
    workers = 1

    def run(
        self, task: Callable[[Job], Result], jobs: Iterable[Job]
    ) -> Iterator[tuple[int, Result]]:
        return ((index, task(job)) for index, job in enumerate(jobs))


@dataclass(frozen=True)
class _Local:
    workers: int
    threads: ThreadPoolExecutor
    call: Callable[[Any, Any], Any]

    def run(
        self, task: Callable[[Job], Result], jobs: Iterable[Job]
    ) -> Iterator[tuple[int, Result]]:
        waiting = {self.threads.submit(self.call, task, job): n for n, job in enumerate(jobs)}
        for future in as_completed(waiting):
            yield waiting.pop(future), future.result()
