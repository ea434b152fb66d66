"""`demo`: the main job from end to end, on a recording that is simulated for it."""

import os

from pnt.base.arrays import Progress
from pnt.base.errors import file_errors
from pnt.pipeline.fix import fix
from pnt.sim.scenarios.files import shipped_scenarios
from pnt.sim.simulation import simulate
from pnt.study.replaying import Replay
from pnt.study.scoring import score_simulated

from .export import write_replay


@file_errors()
def demo(
    output: str | os.PathLike[str] | None = None, *, progress: Progress | None = None
) -> Replay:
    """Simulate a recording, fix it, and return the fix with its score against the truth.

    With `output`, the recording and its catalogue are written to that folder, the fix is made from
    those files, and its own files and report are written beside them. `progress` is as for `fix`.
    Raises `InputError` if the folder cannot be written.
    """
    given = simulate(shipped_scenarios()["demo"], output, progress=progress)
    inputs = given.files or given
    result = fix(inputs.rover, inputs.catalogue, progress=progress, **given.options)
    replayed = Replay(given, result, score_simulated(result, given))
    if output is not None:
        write_replay(replayed, output)
    return replayed
