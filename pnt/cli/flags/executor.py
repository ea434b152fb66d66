"""The flags that say where a long job runs."""

from dataclasses import dataclass
from typing import Annotated

import typer


@dataclass(frozen=True)
class ExecutorFlags:
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local workers. Default: one for each core.")
    ] = None
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None
