"""`pnt demo`."""

from pathlib import Path
from typing import Annotated

import typer

from pnt.cli.terminal import JsonFlag, progress_bars, show

from .replay import describe_replay


def demo(
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="DIR", help="Write the recording, fix and report here."
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Simulate a recording, fix it, and show the true error. Start here."""
    import pnt

    with progress_bars() as progress:
        result = pnt.demo(output, progress=progress)
    if command := result.simulation.fix_command:
        ending = [f"The files are in {output}. This makes the same fix from them:", command]
    else:
        ending = ["Add -o DIR to keep the recording and to get a report."]
    show(result.to_json(), as_json, *describe_replay(result), "", *ending)
