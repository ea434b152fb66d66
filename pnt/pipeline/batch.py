"""How the captures of one job are worked through: where, and with what kept along the way."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

from pnt.base.errors import RefusedError
from pnt.parallel.executor import check_workers, open_executor, usable_cores
from pnt.parallel.jobs import Executor

#: Naming or filtering this many captures takes longer than starting a process for them.
CAPTURES_PER_PROCESS = 4


@dataclass(frozen=True)
class Batch:
    workers: int | None = None
    scheduler: str | None = None
    chunks_folder: Path | None = None  #: for finished chunks. Without one, nothing can resume
    skips: bool = False  #: whether what cannot be read is left out with a warning

    def __post_init__(self) -> None:
        check_workers(self.workers)

    @property
    def scratch_folder(self) -> Path | None:
        """For temporary files: near the output, since the system's folder may be in memory."""
        parents = self.chunks_folder.absolute().parents if self.chunks_folder else ()
        nearest = next((folder for folder in parents if folder.is_dir()), None)
        return nearest if nearest and os.access(nearest, os.W_OK) else None

    def executor(self, processes: int) -> AbstractContextManager[Executor]:
        """Threads, unless there is enough work that holds the GIL to be worth some `processes`."""
        workers = min(self.workers or usable_cores(), processes) if processes > 1 else self.workers
        return open_executor(workers=workers, scheduler=self.scheduler, processes=processes > 1)

    def executor_for_captures(self, count: int) -> AbstractContextManager[Executor]:
        """For naming or filtering, which threads would not hasten."""
        processes = count // CAPTURES_PER_PROCESS
        return self.executor(processes) if processes > 1 else open_executor(workers=1)

    @contextmanager
    def resumable(self) -> Iterator[None]:
        """The chunks stay if the block is cut short, and go once it has an answer or a refusal."""
        try:
            yield
        except RefusedError:
            self._clear()
            raise
        self._clear()

    def _clear(self) -> None:
        if self.chunks_folder and self.chunks_folder.is_dir():
            from pnt.io.checkpoints import Checkpoints  # observables alone need no receiver

            Checkpoints(self.chunks_folder).clear()


IN_LINE = Batch(workers=1)
