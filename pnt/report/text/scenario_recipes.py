"""The command that runs a scenario again, with whatever was changed in it."""

import json
from collections.abc import Mapping
from operator import attrgetter

from pnt.report.core.page import Facts, Recipe
from pnt.sim.scenarios.files import load_scenario, shipped_scenarios
from pnt.sim.scenarios.keys import KEYS, format_scenario
from pnt.sim.scenarios.scenario import Scenario, Shell

from .recipes import command_line


def scenario_recipe(
    verb: str,
    scenario: Scenario,
    options: Mapping[str, object],
    facts: Facts = (),
    swept_key: str | None = None,
) -> Recipe:
    """A shipped scenario is named with its changes. Any other is run from the page's listing."""
    source, changes = "scenario.toml", []
    if path := shipped_scenarios().get(scenario.name):
        shipped = load_scenario(path)
        values = {key: attrgetter(key)(scenario) for key in KEYS if key != swept_key}
        changed = (key for key in values if values[key] != attrgetter(key)(shipped))
        source, changes = scenario.name, [f"{key}={typed_value(values[key])}" for key in changed]
    return Recipe(
        command_line(verb, [source], {"set": changes, **options}),
        [("Scenario", f"{scenario.name}, with seed {scenario.seed}"), *facts],
        scenario.catalogue_paths,
        format_scenario(scenario),
    )


def scenario_origin(scenario: Scenario) -> str:
    """It follows the word "Simulated"."""
    level = "samples, tracked by the receiver" if scenario.level == "iq" else "observables"
    return f"{level}. {scenario.description}".strip()


def typed_value(value: object) -> str:
    """As `--set` and `--sweep` read it."""
    if isinstance(value, Shell):
        return "{" + ",".join(f"{key}={typed_value(item)}" for key, item in value) + "}"
    if isinstance(value, tuple):
        return "[" + ",".join(map(typed_value, value)) + "]"
    return "none" if value is None else json.dumps(value, ensure_ascii=False).removesuffix(".0")
