"""What a fix is given, and the means by which it is made. `Settings` holds the rest."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from pnt.base.arrays import Progress
from pnt.frontend.signal import Signal
from pnt.io.catalogues import OrbitSource
from pnt.io.fetch.fetcher import Fetcher
from pnt.pipeline.batch import IN_LINE, Batch
from pnt.records.capture_options import CaptureOptions

from .inputs import Input


@dataclass(frozen=True, eq=False)
class Sources:
    """The arguments of `fix` that name its data. See there for their meanings."""

    inputs: Input | Sequence[Input]
    ephemeris: OrbitSource | Iterable[OrbitSource] | None = None
    reference: Input | Sequence[Input] | None = None
    signal: Signal | str | os.PathLike[str] | None = None
    capture: CaptureOptions = field(default_factory=CaptureOptions)


@dataclass(frozen=True, eq=False)
class Job:
    """Where the work runs, who is told of its progress, and whether it may download orbits."""

    batch: Batch = IN_LINE
    progress: Progress | None = None
    fetcher: Fetcher | None = None
    diagnoses: bool = True  #: whether a search that fails goes on to try the usual mistakes


QUIET = Job()
