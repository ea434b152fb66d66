"""`replay`: one trial of a scenario, solved as a user's data would be, and scored."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pnt.base.arrays import Progress
from pnt.base.errors import file_errors
from pnt.pipeline.fix import fix
from pnt.records.fix import Fix
from pnt.sim.scenarios.files import ScenarioSource, load_scenario
from pnt.sim.simulation import Simulation, simulate

from .scoring import Score, score_simulated

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Replay:
    """A simulated trial, the fix that was made from it, and that fix's errors."""

    simulation: Simulation
    fix: Fix
    score: Score  #: the fix against the truth

    def to_json(self) -> dict[str, Any]:
        """The fix's keys, its errors, and the scenario that reproduces it."""
        return {
            **self.fix.to_json(),
            "format": "starlink-pnt replay",
            "format_version": FORMAT_VERSION,
            **self.score.to_json(),
            "trial": self.simulation.trial,
            "scenario": self.simulation.scenario.model_dump(),
        }


@file_errors()
def replay(
    scenario: ScenarioSource,
    *,
    changes: Mapping[str, object] | None = None,
    trial: int = 0,
    progress: Progress | None = None,
) -> Replay:
    """Simulate a scenario at its own `level`, fix it, and score the fix against the truth.

    The arguments and errors are those of `simulate`. A fix that is refused raises `RefusedError`.
    """
    loaded = load_scenario(scenario, changes)
    given = simulate(loaded, trial=trial, level=loaded.level)
    result = fix(
        given.inputs, given.catalogue, reference=given.reference, progress=progress, **given.options
    )
    return Replay(given, result, score_simulated(result, given))
