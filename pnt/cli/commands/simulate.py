"""`pnt simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from pnt.cli.flags.scenario import ScenarioArgument, ScenarioFlags, TrialFlag
from pnt.cli.terminal import JsonFlag, progress_bars, show, table


def simulate(
    scenario: ScenarioArgument,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="The folder to write.")
    ],
    flags: ScenarioFlags,
    trial: TrialFlag = 0,
    as_json: JsonFlag = False,
) -> None:
    """Write a scenario's SigMF recording, its catalogue and its truth."""
    import pnt

    with progress_bars() as progress:
        result = pnt.simulate(
            scenario, output, changes=flags.changes(), trial=trial, progress=progress
        )
    summary = result.to_json()
    place = "{lat_deg:.7f}, {lon_deg:.7f}, {height_m:.2f} m".format(**summary["truth"])
    labels = {"rover": "Recording" if result.scenario.level == "iq" else "Observables"}
    files = [(labels.get(key, key.title()), path) for key, path in summary["files"].items() if path]
    facts = table([*files, ("Site", place)])
    show(summary, as_json, facts, "", "To solve it:", result.fix_command or "")
