"""Moving through an input a few seconds at a time, and waiting where it has yet to be written."""

from __future__ import annotations

import os
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from time import sleep

from pnt.base.errors import InputError, file_errors
from pnt.io.captures import PathName
from pnt.pipeline.positioning.inputs import holds_samples
from pnt.pipeline.positioning.job import Job, Sources
from pnt.records.settings import Settings
from pnt.records.watch import WatchUpdate

from .navigator import BLOCK_S, Navigator
from .source import Growth, WatchedSource
from .tables import TableSource

#: Of data, from one update to the next. A chart plotter gives up on a source after a little more.
STEP_NS = 5 * 10**9
_BLOCK_NS = round(1e9 * BLOCK_S)
POLL_S = 0.25


@dataclass(frozen=True, eq=False)
class WatchPlan:
    """All that a watch is given. It may be sent to another process."""

    path: PathName
    references: Sequence[PathName]
    sources: Sources  #: the orbits, the signal and the capture's options. Its inputs are not used
    settings: Settings
    job: Job
    idle_s: float | None
    scratch: Path | None = None  #: for temporary files, if another process must remove them
    keeps_samples: bool = True  #: False frees the disk of those that have been tracked


def updates(plan: WatchPlan) -> Generator[WatchUpdate, None, None]:
    """At least one, and the last is of the whole input. Bad input raises `InputError`."""
    with file_errors(), ExitStack() as stack:
        rover, *references = (
            stack.enter_context(closing(_source(path, plan)))
            for path in (plan.path, *plan.references)
        )
        navigator = Navigator(rover, references, plan.sources, plan.settings, plan.job)
        now_ns = None
        while True:
            for source in rover, *references:
                source.refresh()
            if rover.span_ns is None:
                sleep(POLL_S)
                continue
            first_ns, last_ns = rover.span_ns
            now_ns = first_ns if now_ns is None else now_ns
            if (next_ns := rover.next_ns(now_ns)) - now_ns > _BLOCK_NS:
                navigator.resume_at(now_ns := next_ns)
            if now_ns + STEP_NS >= last_ns and rover.is_finished:
                yield navigator.update(last_ns, is_last=True)
                return
            if now_ns + STEP_NS >= last_ns:
                sleep(POLL_S)
                continue
            # A replay leaves out no step. A live watch that has fallen behind catches up.
            behind_ns = min(last_ns - 1 - now_ns, _BLOCK_NS) if rover.is_live else 0
            now_ns += max(behind_ns // STEP_NS, 1) * STEP_NS
            yield navigator.update(now_ns, is_last=False)


def _source(name: PathName, plan: WatchPlan) -> WatchedSource:
    if not isinstance(name, str | os.PathLike):
        raise InputError("A watch follows a file or a stream. Give its path.")
    path, growth, options = Path(name).expanduser(), Growth(plan.idle_s), plan.sources.capture
    if not holds_samples(path, options):
        return TableSource(path, growth, options)
    from .recordings import RecordingSource  # observables alone need no receiver, nor its compiler

    keeps_samples = plan.keeps_samples or name is not plan.path
    return RecordingSource(path, growth, options, plan.job.batch, plan.scratch, keeps_samples)
