"""`compare`: pseudorange, Doppler and both, on the same trials."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from pnt.base.arrays import Progress
from pnt.base.errors import InputError, file_errors
from pnt.io.catalogues import OrbitSource
from pnt.parallel.executor import open_executor
from pnt.pipeline.batch import Batch
from pnt.pipeline.positioning.gathering import gather
from pnt.pipeline.positioning.inputs import Input
from pnt.pipeline.positioning.job import Job, Sources
from pnt.records.capture_options import CaptureOptions
from pnt.records.provenance import Provenance
from pnt.records.settings import Settings, check_site
from pnt.sim.scenarios.files import ScenarioSource, load_scenario
from pnt.sim.scenarios.keys import full_key
from pnt.sim.scenarios.scenario import Scenario, Solve

from .estimators import Estimators, checked_estimators
from .outcomes import Outcome, SurveyedData, simulated_trial, surveyed_trial
from .results import Case, Comparison

Item = TypeVar("Item")

DEFAULT_TRIALS = 50
MAX_JOBS = 100_000
#: For a user's own data, which today's clocks and orbits limit.
SURVEYED_ACCURACY_M = 1000.0


@dataclass(frozen=True)
class _Runner:
    workers: int | None
    scheduler: str | None
    progress: Progress | None
    estimators: Estimators

    def run(
        self, task: Callable[[Estimators, Item], list[Outcome]], jobs: Sequence[Item]
    ) -> list[list[Outcome]]:
        """Results in the order of the jobs, whatever the order in which they finish."""
        results: dict[int, list[Outcome]] = {}
        report = self.progress or (lambda _stage, _fraction: None)
        workers = 1 if len(jobs) == 1 else self.workers
        with open_executor(workers=workers, scheduler=self.scheduler, processes=True) as executor:
            report("Running trials", 0.0)
            for index, outcomes in executor.run(partial(task, self.estimators), jobs):
                results[index] = outcomes
                report("Running trials", len(results) / len(jobs))
        return [results[index] for index in range(len(jobs))]


@file_errors()
def compare(
    source: ScenarioSource | Input | Sequence[Input],
    ephemeris: OrbitSource | Iterable[OrbitSource] | None = None,
    *,
    trials: int | None = None,
    changes: Mapping[str, object] | None = None,
    sweep: tuple[str, Sequence[object]] | None = None,
    truth: Sequence[float] | None = None,
    accuracy_m: float | None = None,
    estimators: Estimators | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Comparison:
    """Solve the same trials by pseudorange, by Doppler and by both, and sum up the errors.

    Args:
        source: a scenario; or, with `ephemeris` and `truth`, captures or observables.
        ephemeris: the orbits for one's own data.
        trials: draws of a scenario (50), or equal spans to cut one's own data into (1).
        changes: scenario keys to override.
        sweep: a scenario key and the values to give it. Every value gets the same trials.
        truth: where one's own data were recorded: latitude and longitude in degrees, height in m.
        accuracy_m: the horizontal error that is timed. By default the scenario's, or 1 km.
        estimators: one's own, by name, to run on the same trials. Each takes a `NamedTracks`, and
            returns the Earth-fixed position in metres at the last measurement, or a tuple of that
            and its covariance. One that returns None or raises has failed on that trial.
        workers: local processes, one for each core by default. The result does not depend on it.
        scheduler: the address of a Dask scheduler, in place of local processes.
        progress: as for `fix`.
        options: keywords of `fix`, other than `use`.

    A trial whose fix is refused is counted in the result. Bad arguments raise `InputError`.
    """
    if sweep is not None and (isinstance(sweep[1], str) or not len(sweep[1])):
        raise InputError(f"The sweep of {sweep[0]} needs a list of values.")
    if trials is not None and not 1 <= trials * (len(sweep[1]) if sweep else 1) <= MAX_JOBS:
        raise InputError(f"--trials is {trials}. Give from 1 to {MAX_JOBS:,}, sweep included.")
    if accuracy_m is not None and not 0 < accuracy_m < math.inf:
        raise InputError(f"--accuracy is {accuracy_m:g}. Give a distance in metres, above 0.")
    runner = _Runner(workers, scheduler, progress, checked_estimators(estimators))
    options = {
        name: value for name, value in options.items() if value is not None and value is not False
    }
    if "use" in options:
        raise InputError("compare takes no `use`: it runs pseudorange, Doppler and both.")
    if ephemeris is None and truth is None:
        changes = {**(changes or {}), **_as_changes(options, accuracy_m)}
        scenario = load_scenario(_one_scenario(source), changes)
        return _compare_simulated(scenario, trials or DEFAULT_TRIALS, sweep, runner)
    if ephemeris is None or truth is None:
        raise InputError("Your own data need both --ephemeris FILE and --truth LAT,LON,H.")
    if changes or sweep or isinstance(source, Scenario):
        raise InputError("--set, --seed and --sweep are for scenarios, and --truth is for data.")
    check_site("--truth", truth)
    data, provenance = _surveyed(source, ephemeris, truth, options, progress)
    outcomes = runner.run(surveyed_trial, _spans(data, trials or 1))
    case = Case(None, None, accuracy_m or SURVEYED_ACCURACY_M, tuple(chain(*outcomes)))
    name = next((path.name for path in provenance.rover.files), "data")
    return Comparison(name, trials or 1, None, (case,), provenance, data.site)


def _one_scenario(source: ScenarioSource | Input | Sequence[Input]) -> ScenarioSource:
    only = source[0] if isinstance(source, list | tuple) and len(source) == 1 else source
    if isinstance(only, Scenario):
        return only
    if isinstance(only, str | os.PathLike):
        path = Path(only)
        if path.suffix.lower() in ("", ".toml", ".txt") or not path.exists():
            return only
    raise InputError(
        "Give one scenario, by name or as a .toml file. To compare on your own captures or"
        " observables, add --ephemeris FILE and --truth LAT,LON,H."
    )


def _as_changes(options: Mapping[str, Any], accuracy_m: float | None) -> dict[str, object]:
    """The options of `fix` that a scenario has keys for."""
    if unfit := sorted(options.keys() - Solve.model_fields.keys()):
        raise InputError(
            f"{unfit[0]} is an option for your own data. Change a scenario with --set, such as"
            " --set solve.prior_error_km=50."
        )
    changes = {f"solve.{name}": value for name, value in options.items()}
    if "time_sigma_s" in options:
        changes["solve.time_stated"] = True
    return changes if accuracy_m is None else {**changes, "accuracy_m": accuracy_m}


def _compare_simulated(
    scenario: Scenario, trials: int, sweep: tuple[str, Sequence[object]] | None, runner: _Runner
) -> Comparison:
    key, scenarios = None, [scenario]
    if sweep is not None:
        key = full_key(sweep[0])
        scenarios = [load_scenario(scenario, {key: value}) for value in sweep[1]]
    results = runner.run(simulated_trial, [(each, n) for each in scenarios for n in range(trials)])
    cases = tuple(
        Case(
            key and attrgetter(key)(each),
            each,
            each.accuracy_m,
            tuple(chain(*results[n * trials : (n + 1) * trials])),
        )
        for n, each in enumerate(scenarios)
    )
    return Comparison(scenario.name, trials, key, cases)


def _surveyed(
    source: Input | Sequence[Input],
    ephemeris: OrbitSource | Iterable[OrbitSource],
    truth: Sequence[float],
    options: dict[str, Any],
    progress: Progress | None,
) -> tuple[SurveyedData, Provenance]:
    """Check what can be checked quickly, and then track any captures, once for all methods."""
    names = options.keys() & CaptureOptions.__annotations__.keys()
    capture = cast(CaptureOptions, {name: options.pop(name) for name in names})
    signal, reference = options.pop("signal", None), options.pop("reference", None)
    settings = Settings(**options)
    sources = Sources(source, ephemeris, reference, signal, capture)
    gathered = gather(sources, settings, Job(Batch(), progress))
    heard, catalogue = gathered.provenance, gathered.catalogue
    lat_deg, lon_deg, height_m = truth
    site = float(lat_deg), float(lon_deg), float(height_m)
    base = heard.reference.observables if heard.reference else None
    return SurveyedData(heard.rover.observables, base, catalogue, settings, site), heard


def _spans(data: SurveyedData, count: int) -> list[tuple[SurveyedData, int]]:
    """The data in consecutive spans of equal length."""
    since_ns = data.observables.time_ns - data.observables.time_ns[0]
    span = np.minimum(since_ns / max(since_ns[-1], 1) * count, count - 1).astype(np.int64)
    return [
        (replace(data, observables=data.observables.select(span == n)), n) for n in range(count)
    ]
