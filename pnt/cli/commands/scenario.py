"""`pnt scenario`."""

from typing import Annotated

import typer

from pnt.cli.flags.scenario import SHIPPED, ScenarioFlags
from pnt.cli.terminal import JsonFlag, show, table


def scenario(
    flags: ScenarioFlags,
    name: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help=f"A TOML file, or {SHIPPED}.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """List the shipped scenarios, or print one as TOML with every key explained."""
    import pnt
    from pnt.sim.scenarios.files import shipped_scenarios
    from pnt.sim.scenarios.keys import format_scenario

    if name is None:
        about = {
            key: pnt.load_scenario(path).description for key, path in shipped_scenarios().items()
        }
        show({"scenarios": about}, as_json, table(about.items()))
    else:
        loaded = pnt.load_scenario(name, flags.changes())
        show({"scenario": loaded.model_dump()}, as_json, format_scenario(loaded))
