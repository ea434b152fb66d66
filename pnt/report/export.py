"""A result's folder: its data files and its report, which change together or not at all."""

from __future__ import annotations

import json
import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING

from pnt.base.errors import RefusedError, file_errors
from pnt.base.output import all_or_none, check_not_input, remove, write_text
from pnt.io.captures import PathName
from pnt.io.fix_files import is_our_json, remove_fix_data, write_fix_data
from pnt.io.signal_files import RESULT_NAME, SIGNAL_NAME, check_output, is_description, write_signal
from pnt.records.provenance import Attempt

from .writing import write_report

if TYPE_CHECKING:  # writing a fix should not wait for the simulator to be imported
    from pnt.records.fix import Fix
    from pnt.records.identification import Identification
    from pnt.study.replaying import Replay
    from pnt.study.results import Comparison

log = logging.getLogger(__name__)


@file_errors()
@all_or_none
def write_fix(fix: Fix, folder: str | os.PathLike[str]) -> list[Path]:
    """Write fix.json, solution.csv, residuals.csv, the maps and the report into a folder.

    Orbits that the satellites broadcast go into orbits.oem. Returns the paths. Raises `InputError`
    if one is an input or cannot be written.
    """
    _warn_of_other(folder, "comparison")
    return [*write_fix_data(fix, folder), write_report(fix, folder)]


@file_errors()
@all_or_none
def write_refusal(error: RefusedError, folder: str | os.PathLike[str]) -> Path:
    """Write the report of a refused fix: the reason, and what was heard and tried.

    Returns the page's path. The files of an earlier fix in the folder are removed, since they would
    pass for this one's. Raises `InputError` if a file is an input or cannot be written.
    """
    page = write_report(error, folder)
    inputs = error.attempt.provenance.files if isinstance(error.attempt, Attempt) else ()
    remove_fix_data(page.parent, inputs)
    return page


@file_errors()
@all_or_none
def write_replay(result: Replay, folder: str | os.PathLike[str]) -> None:
    """Write the fix's files, replay.json and the report into a folder, or raise `InputError`."""
    path = Path(folder).expanduser() / "replay.json"
    check_not_input(path, result.simulation.scenario.catalogue_paths)
    _warn_of_other(folder, "comparison")
    write_fix_data(result.fix, folder)
    write_text(path, json.dumps(result.to_json(), indent=2) + "\n")
    write_report(result, folder)


@file_errors()
@all_or_none
def write_comparison(result: Comparison, folder: str | os.PathLike[str]) -> None:
    """Write comparison.json, trials.csv and the report into a folder, or raise `InputError`."""
    summary, trials = (
        Path(folder).expanduser() / name for name in ("comparison.json", "trials.csv")
    )
    for path in summary, trials:
        check_not_input(path, result.files)
    _warn_of_other(folder, "fix")
    write_text(summary, json.dumps(result.to_json(), indent=2) + "\n")
    write_text(trials, result.to_csv())
    write_report(result, folder)


@file_errors()
@all_or_none
def write_identification(result: Identification, output: PathName) -> list[Path]:
    """Write the description to FILE.json; or to a folder, with the result and the report.

    Returns the paths. If no description was learned, a folder gets the rest, and a file raises
    `RefusedError`. An output that is an input or cannot be written raises `InputError`.
    """
    path = Path(output)
    check_output(path, result.recordings)
    missing = f"no description was learned: it {result.steps[-1].note}"
    if is_description(path):
        if result.signal is None:
            raise RefusedError(f"{result.name}: {missing} Run without -o to see each step.")
        write_signal(result.signal, path)
        return [path]

    written = [path / RESULT_NAME]
    write_text(written[0], json.dumps(result.to_json(), indent=2, allow_nan=False) + "\n")
    if result.signal is None:
        log.warning("%s is not written, as %s", SIGNAL_NAME, missing)
        remove(path / SIGNAL_NAME)  # an earlier run's would pass for this one's
    else:
        written += write_identification(result, path / SIGNAL_NAME)
    return [*written, write_report(result, path)]


def _warn_of_other(folder: str | os.PathLike[str], kind: str) -> None:
    """A result of another kind may have taken hours, so its data are never removed."""
    if is_our_json(path := Path(folder).expanduser() / f"{kind}.json", kind):
        log.warning("%s: is from an earlier run. The report beside it now shows this one.", path)
