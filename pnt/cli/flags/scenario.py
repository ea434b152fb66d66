"""The arguments that choose and change a scenario."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated

import typer

SHIPPED = "disciplined, today, bare-lnb, tones, scan, dish, differential, vehicle or demo"
ScenarioArgument = Annotated[str, typer.Argument(help=f"A TOML file, or {SHIPPED}.")]
TrialFlag = Annotated[
    int, typer.Option(metavar="N", help="Which draw of the scenario, as pnt compare numbers them.")
]


class Level(StrEnum):
    IQ = "iq"
    OBSERVABLES = "observables"


@dataclass(frozen=True)
class ScenarioFlags:
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Change a key. Can be repeated. 'pnt scenario NAME' lists the keys.",
        ),
    ] = None
    seed: Annotated[int | None, typer.Option(metavar="N", help="The same as --set seed=N.")] = None
    level: Annotated[
        Level | None, typer.Option(help="Simulate samples, or only what they would measure.")
    ] = None

    def changes(self) -> dict[str, object]:
        from pnt.sim.scenarios.files import parse_changes

        flags = {"seed": self.seed, "level": self.level and self.level.value}
        given = {key: value for key, value in flags.items() if value is not None}
        return parse_changes(self.assignments or ()) | given
