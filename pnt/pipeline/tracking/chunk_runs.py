"""Running a job's chunks: resuming those that were done, and leaving out those that fail."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from pnt.base.arrays import Progress
from pnt.base.errors import InputError, file_errors
from pnt.frontend.receiver.tones.chunks import ToneChunk
from pnt.frontend.receiver.tracking.chunks import Chunk
from pnt.frontend.receiver.tracking.frame_store import FrameStore
from pnt.frontend.receiver.tracking.scanning import Scan
from pnt.io.checkpoints import Checkpoints
from pnt.parallel.jobs import Executor

log = logging.getLogger(__name__)

_Job = TypeVar("_Job", Chunk, ToneChunk)
_Found = TypeVar("_Found")


@dataclass(frozen=True)
class ChunkRunner:
    executor: Executor
    checkpoints: Checkpoints | None
    store: FrameStore
    progress: Progress
    skips: bool  #: whether a chunk that cannot be read is left out, or ends the job
    #: The first error of each recording that had any, by its name.
    failures: dict[str, InputError] = field(default_factory=dict)

    def run(
        self, stage: str, task: Callable[[_Job], list[_Found]], plans: Sequence[Sequence[_Job]]
    ) -> list[list[tuple[_Job, list[_Found]]]]:
        """For each plan, its chunks with their scans. Only those not already done are run."""
        chunks = [chunk for plan in plans for chunk in plan]
        checkpoints = self.checkpoints if len(chunks) > 1 else None
        results = [self._stored(checkpoints.load(c)) if checkpoints else None for c in chunks]
        waiting = [number for number, scans in enumerate(results) if scans is None]
        if done := len(chunks) - len(waiting):
            log.warning(
                "Resuming an interrupted run: %d of %d chunks were done (%s).",
                *(done, len(chunks), stage.lower()),
            )
        if chunks:
            self.progress(stage, done / len(chunks))
        jobs = [chunks[number] for number in waiting]
        for index, scans in self.executor.run(partial(_scans_or_error, task), jobs):
            if isinstance(scans, InputError):
                self._leave_out(jobs[index].spans[0].recording.name, scans)
            else:
                if checkpoints:
                    checkpoints.save(jobs[index], scans)
                results[waiting[index]] = self._stored(scans)
            done += 1
            self.progress(stage, done / len(chunks))
        remaining = zip(chunks, results, strict=True)
        return [
            [(chunk, scans) for chunk, scans in islice(remaining, len(plan)) if scans is not None]
            for plan in plans
        ]

    def _stored(self, scans: list[Any] | None) -> list[Any] | None:
        return scans and [self.store.stored(s) if isinstance(s, Scan) else s for s in scans]

    def _leave_out(self, name: str, error: InputError) -> None:
        if not self.skips:
            raise error
        if self.failures.setdefault(name, error) is error:
            log.warning("What cannot be read of %s is left out. %s", name, error)


def _scans_or_error(task: Callable[[Any], list[_Found]], chunk: Any) -> list[_Found] | InputError:
    try:
        with file_errors():
            return task(chunk)
    except InputError as error:
        return error.with_traceback(None)  # which would keep the chunk's samples
