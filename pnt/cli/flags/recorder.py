"""The flags of the commands that take a radio's stream."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer


def _seconds(summary: str) -> Any:
    return typer.Option(help=summary, metavar="S")


@dataclass(frozen=True)
class RecorderFlags:
    seconds: Annotated[float | None, _seconds("Stop after this. Default: at Ctrl-C.")] = None
    burst: Annotated[float | None, _seconds("Keep only this much of each --every.")] = None
    every: Annotated[float | None, _seconds("From one burst's start to the next.")] = None
    clock_sigma: Annotated[
        float | None, _seconds("Accuracy of the computer's clock. Default: ask the system.")
    ] = None
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a recording of the same name.")
    ] = False
    no_listen: Annotated[
        bool, typer.Option("--no-listen", help="Do not look for signals every second.")
    ] = False

    def options(self) -> dict[str, Any]:
        """The keywords that `record` and `watch` share."""
        return {
            "seconds": self.seconds,
            "burst_s": self.burst,
            "every_s": self.every,
            "clock_sigma_s": self.clock_sigma,
            "overwrite": self.overwrite,
        }
