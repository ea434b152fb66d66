"""`pnt plan`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer
from rich.console import RenderableType

from pnt.cli.flags.capture import parse_frequency
from pnt.cli.flags.scenario import ScenarioArgument, ScenarioFlags
from pnt.cli.terminal import JsonFlag, progress_bars, show, table
from pnt.report.text import plan_words
from pnt.report.text.study_words import scenario_line

from .fix import parse_place


def plan(
    flags: ScenarioFlags,
    scenario: ScenarioArgument = "today",
    at: Annotated[
        str | None, typer.Option(metavar="LAT,LON[,H]", help="The site, in degrees and metres.")
    ] = None,
    time: Annotated[
        str | None, typer.Option(metavar="UTC", help="The start. With --ephemeris, now by default.")
    ] = None,
    ephemeris: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Real element sets, as a file or folder.")
    ] = None,
    seconds: Annotated[float | None, typer.Option(metavar="S", help="How long to record.")] = None,
    rate: Annotated[str | None, typer.Option(metavar="HZ", help="The radio's sample rate.")] = None,
    trials: Annotated[int, typer.Option(metavar="N", help="Skies to take the median of.")] = 3,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="DIR", help="Write the report here.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Bound what a recording can give, before making it."""
    import pnt

    with progress_bars() as progress:
        result = pnt.plan(
            scenario,
            ephemeris,
            at=parse_place("--at", at),
            time=time,
            duration_s=seconds,
            rate_hz=None if rate is None else parse_frequency(rate),
            changes=flags.changes(),
            trials=trials,
            progress=progress,
        )
    if output:
        pnt.write_report(result, output)
    parts: list[RenderableType] = [scenario_line(result.scenario), plan_words.skies_line(result)]
    for header, rows in plan_words.duration_rows(result), plan_words.improvement_rows(result):
        parts += ["", table(rows, header)] if rows else []
    show(result.to_json(), as_json, *parts, "", plan_words.NOTE)
