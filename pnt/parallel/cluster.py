"""The executor for a Dask cluster, whose scheduler moves a dead worker's jobs to the others."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from itertools import islice
from typing import Any

from pnt.base.errors import InputError

from .jobs import Executor, Job, Outcome, Result
from .replies import answer

DISTRIBUTION = "starlink-pnt"
CONNECT_TIMEOUT_S = 10.0
#: How long a cluster may be without a single worker, as while its last one restarts.
WORKER_TIMEOUT_S = 30.0
POLL_S = 2.0
#: Only so many jobs are out at once, since each wait looks at them all.
LEAST_SENT, SENT_PER_WORKER = 128, 8


@contextmanager
def connect(address: str) -> Iterator["Cluster"]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            f'--scheduler needs Dask. Run: pip install "{DISTRIBUTION}[dask]"'
        ) from None
    hint = "Give the address that `dask scheduler` prints, such as tcp://10.0.0.5:8786."
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError(f"--scheduler is empty. {hint}")
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{address}: no Dask scheduler answers there ({error}). {hint}") from error
    try:
        cluster = Cluster(address, client)
        cluster.wait_for_a_worker()
        cluster.check_versions()
        yield cluster
    finally:
        client.close()  # which cancels whatever is left


@dataclass(frozen=True)
class Cluster(Executor):
    address: str
    client: Any

    @property
    def workers(self) -> int:
        return max(sum(self.client.nthreads().values()), 1)

    def outcomes(
        self, task: Callable[[Job], Result], jobs: Iterable[Job]
    ) -> Iterator[tuple[int, Outcome[Result]]]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        unsent, most = enumerate(jobs), LEAST_SENT
        waiting: dict[Any, int] = {}
        while True:
            try:
                if len(waiting) <= most // 2:
                    most = max(LEAST_SENT, SENT_PER_WORKER * self.workers)
                    for index, job in islice(unsent, max(most - len(waiting), 1)):
                        waiting[self.client.submit(answer, task, job, pure=False)] = index
                if not waiting:
                    return
                replies = [(waiting.pop(future), future.result()) for future in self._done(waiting)]
            except KilledWorker as error:
                raise InputError(
                    f"{self.address}: several workers died on one job, most likely for lack of"
                    " memory. See their logs."
                ) from error
            except (CancelledError, OSError) as error:
                raise InputError(
                    f"{self.address}: the scheduler has gone. Restart it, and run this again."
                ) from error
            yield from ((index, reply.unpack) for index, reply in replies)

    def _done(self, futures: Iterable[Any]) -> Iterable[Any]:
        from distributed import wait

        try:
            with self.client.as_current():
                return list(wait(list(futures), POLL_S, "FIRST_COMPLETED").done)
        except TimeoutError:
            self.wait_for_a_worker()
            return ()

    def wait_for_a_worker(self) -> None:
        try:
            self.client.wait_for_workers(1, timeout=WORKER_TIMEOUT_S)
        except TimeoutError:
            raise InputError(
                f"{self.address}: the scheduler has no workers."
                f" Start some: dask worker {self.address}"
            ) from None

    def check_versions(self) -> None:
        ours = version(DISTRIBUTION)
        for worker, theirs in self.client.run(version, DISTRIBUTION, on_error="return").items():
            # A worker that has only just died answers with an OSError, and is no reason to stop.
            if theirs != ours and not isinstance(theirs, OSError):
                raise InputError(
                    f"{self.address}: the worker at {worker} does not have {DISTRIBUTION} {ours}."
                    " Install that version on every worker."
                )
