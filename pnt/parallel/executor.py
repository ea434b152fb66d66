"""Running the pieces of a long job: on local threads or processes, or on a Dask cluster.

    with open_executor(workers=2, processes=True) as executor:
        for index, result in executor.run(task, jobs):
            ...

A task is a module-level function, or a `functools.partial` of one, and its jobs and results
pickle. It may be run twice, if its worker dies. What it raises is raised to the caller.
"""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from pnt.base.errors import InputError

from .jobs import Executor, Job, Outcome, Result
from .replies import answer

MAX_WORKERS = 512
#: When this many pools in a row die with no job done, a job is the cause.
ATTEMPTS = 3
#: A worker whose caller was killed outright leaves after this long without a job.
IDLE_S = 60.0
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")


@contextmanager
def open_executor(
    *, workers: int | None = None, scheduler: str | None = None, processes: bool = False
) -> Iterator[Executor]:
    """Local workers, one for each core by default, or the Dask cluster at `scheduler`.

    Local workers are threads, which suit tasks that release the GIL, unless `processes` is set.
    Leaving the block, for whatever reason, drops the jobs that have not finished.
    """
    check_workers(workers)
    workers = workers or usable_cores()
    with ExitStack() as stack:
        if scheduler is not None:
            from .cluster import connect

            yield stack.enter_context(connect(scheduler))
        elif workers == 1:
            yield _InLine()
        elif processes and not multiprocessing.current_process().daemon:  # which may start none
            yield _Processes(workers, stack)
        else:
            threads = ThreadPoolExecutor(workers, "pnt-worker")
            stack.callback(threads.shutdown, cancel_futures=True)
            yield _Threads(threads)


def check_workers(workers: int | None) -> None:
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers is {workers}. Give a number from 1 to {MAX_WORKERS}.")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _InLine(Executor):
    def outcomes(
        self, task: Callable[[Job], Result], jobs: Iterable[Job]
    ) -> Iterator[tuple[int, Outcome[Result]]]:
        return ((index, partial(task, job)) for index, job in enumerate(jobs))


@dataclass(frozen=True)
class _Threads(Executor):
    threads: ThreadPoolExecutor

    def outcomes(
        self, task: Callable[[Job], Result], jobs: Iterable[Job]
    ) -> Iterator[tuple[int, Outcome[Result]]]:
        waiting = {self.threads.submit(task, job): n for n, job in enumerate(jobs)}
        for future in as_completed(waiting):
            yield waiting.pop(future), future.result


@dataclass
class _Processes(Executor):
    """loky's, which neither fork a process that has threads nor run the user's script again."""

    workers: int
    stack: ExitStack
    _pool: Any = None

    def outcomes(
        self, task: Callable[[Job], Result], jobs: Iterable[Job]
    ) -> Iterator[tuple[int, Outcome[Result]]]:
        from loky.process_executor import TerminatedWorkerError

        left, deaths = dict(enumerate(jobs)), 0
        while left:
            self._pool = self._pool or self._start()
            try:
                waiting = {self._pool.submit(answer, task, job): n for n, job in left.items()}
                for future in as_completed(waiting):
                    reply, deaths = future.result(), 0
                    del left[waiting[future]]
                    yield waiting.pop(future), reply.unpack
            except TerminatedWorkerError:
                self._pool, deaths = None, deaths + 1
                if deaths == ATTEMPTS:
                    raise InputError(
                        f"{ATTEMPTS} workers in a row died on one job, most likely for lack of"
                        " memory. Try --workers 1, or a shorter input."
                    ) from None

    def _start(self) -> Any:
        from loky import ProcessPoolExecutor

        # Ctrl-C is for the caller alone, which then ends its workers.
        deaf = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}
        pool = ProcessPoolExecutor(self.workers, timeout=IDLE_S, env=ONE_THREAD, **deaf)
        self.stack.callback(pool.shutdown, kill_workers=True)
        return pool
