"""Local worker processes.

They are fresh interpreters that take pickled jobs on a pipe. Those of `multiprocessing` either
fork a process that has threads, or run the user's script again unless it has a `__main__` guard.
"""

import logging
import os
import pickle
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Self

from .errors import InputError
from .notices import collected_warnings

#: A job that has killed this many workers is the cause, and not a bystander.
ATTEMPTS = 3
_BOOT = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer);"
    " from pnt.workers import serve; serve()"
)
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")


@dataclass
class Reply:
    """What became of a job in another process."""

    result: Any = None
    error: Exception | None = None
    warnings: list[str] = field(default_factory=list)

    def unpack(self) -> Any:
        for warning in self.warnings:
            logging.getLogger(__name__).warning("%s", warning)
        if self.error is not None:
            raise self.error
        return self.result


def answer(task: Callable[[Any], Any], job: Any) -> Reply:
    """Run a job, keeping its error and its warnings for the caller's process."""
    reply, logger = Reply(), logging.getLogger("pnt")
    logger.addHandler(silence := logging.NullHandler())  # the caller is the one to print them
    with collected_warnings() as reply.warnings:
        try:
            reply.result = task(job)
        except Exception as error:
            error.add_note(f"In the worker:\n{traceback.format_exc()}")
            reply.error = error
    logger.removeHandler(silence)
    return reply


def serve() -> None:
    """A worker's life. It ends when the caller closes the pipe, or dies."""
    replies = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # whatever a task prints must stay out of the replies
    with suppress(EOFError, BrokenPipeError):
        while True:
            request = pickle.load(sys.stdin.buffer)
            pickle.dump(answer(_run_pickled, request), replies)


def _run_pickled(request: bytes) -> bytes:
    task, job = pickle.loads(request)
    return pickle.dumps(task(job))


class WorkerPool:
    """One process for each thread that calls it, started on demand and replaced if it dies."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._by_thread: dict[int, subprocess.Popen[bytes]] = {}
        self._open = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._open = False
            processes, self._by_thread = self._by_thread.values(), {}
        for process in processes:
            _end(process)

    def call(self, task: Callable[[Any], Any], job: Any) -> Any:
        request = pickle.dumps((task, job))
        for _ in range(ATTEMPTS):
            process = self._own_process()
            assert process.stdin
            assert process.stdout
            try:
                pickle.dump(request, process.stdin)
                process.stdin.flush()
                reply: Reply = pickle.load(process.stdout)
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                _end(process)
            else:
                return pickle.loads(reply.unpack())
        raise InputError(
            f"{ATTEMPTS} workers in a row died on one job, most likely for lack of memory."
            " Try --workers 1, or a shorter input."
        )

    def _own_process(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if not self._open:
                raise RuntimeError("The workers have been stopped.")
            process = self._by_thread.get(threading.get_ident())
            if process is None or process.returncode is not None:
                process = self._by_thread[threading.get_ident()] = _start()
            return process


def _start() -> subprocess.Popen[bytes]:
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", _BOOT],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | _ONE_THREAD,
        # Ctrl-C is for the caller alone, which then ends its workers.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
    assert process.stdin
    pickle.dump(sys.path, process.stdin)
    return process


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()
