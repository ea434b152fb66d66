"""`pnt replay`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import RenderableType

from pnt.cli.fix_text import describe_fix
from pnt.cli.flags.scenario import ScenarioArgument, ScenarioFlags, TrialFlag
from pnt.cli.terminal import JsonFlag, progress_bars, show, table
from pnt.report.text.study_words import scenario_line, score_facts

if TYPE_CHECKING:
    from pnt.study.replaying import Replay


def describe_replay(result: Replay) -> list[RenderableType]:
    heading = scenario_line(result.simulation.scenario)
    return [heading, "", *describe_fix(result.fix), "", table(score_facts(result.score))]


def replay(
    scenario: ScenarioArgument,
    flags: ScenarioFlags,
    trial: TrialFlag = 0,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="DIR", help="Write the files and report here."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Simulate a scenario, fix it, and score the fix against the truth."""
    import pnt

    with progress_bars() as progress:
        result = pnt.replay(scenario, changes=flags.changes(), trial=trial, progress=progress)
    if output:
        pnt.write_replay(result, output)
    show(result.to_json(), as_json, *describe_replay(result))
