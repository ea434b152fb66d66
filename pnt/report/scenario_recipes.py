"""The command that runs a scenario again, with whatever was changed in it."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from ..sim.scenario import Scenario
from ..sim.scenario_file import load_scenario, shipped_scenarios
from .page import Facts, Recipe
from .recipes import command_line


def scenario_recipe(
    verb: str, scenario: Scenario, options: Mapping[str, object], facts: Facts = ()
) -> Recipe:
    """A shipped scenario is named with its changes. Any other is run from the page's listing."""
    keys = dict(_flat(scenario.model_dump()))
    # TOML has no null, so a key that was switched off needs a --set even beside the listing.
    listed = {key: value for key, value in keys.items() if value is not None}
    if path := shipped_scenarios().get(scenario.name):
        source, base = scenario.name, dict(_flat(load_scenario(path).model_dump()))
    else:
        source, base = "scenario.toml", dict(_flat(Scenario().model_dump())) | listed
    changes = [f"{key}={toml_value(value)}" for key, value in keys.items() if value != base[key]]
    return Recipe(
        command_line(verb, [source], {"set": changes, **options}),
        [("Scenario", f"{scenario.name}, with seed {scenario.seed}"), *facts],
        scenario.catalogue_paths,
        "\n".join(f"{key} = {toml_value(value)}" for key, value in listed.items()),
    )


def scenario_origin(scenario: Scenario) -> str:
    level = "Samples, through the receiver" if scenario.level == "iq" else "Observables"
    return f"{scenario.description.rstrip('.')}. {level}, not a recording.".removeprefix(". ")


def toml_value(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml_value(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return "none" if value is None else json.dumps(value, ensure_ascii=False)


def _flat(values: Mapping[str, Any], table: str = "") -> Iterator[tuple[str, object]]:
    for name, value in values.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{name}.")
        else:
            yield table + name, value
