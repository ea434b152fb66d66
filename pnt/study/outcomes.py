"""One trial of a comparison: the same observables, solved by each method."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from pnt.base.arrays import Floats
from pnt.base.errors import InputError, RefusedError
from pnt.ephem.catalogue import Catalogue
from pnt.estimator.bound import Bound
from pnt.frontend.recording import Recording
from pnt.pipeline.positioning.association import Association, associate
from pnt.pipeline.positioning.gathering import gather
from pnt.pipeline.positioning.job import Sources
from pnt.pipeline.positioning.solving import solve
from pnt.records.fix import Fix
from pnt.records.observables import Observables
from pnt.records.settings import Settings
from pnt.sim.scenarios.scenario import Scenario
from pnt.sim.simulation import simulate
from pnt.sim.trial import draw_trial

from .bounds import METHODS, trial_bounds
from .estimators import Estimators, located
from .scoring import Score, score_position, score_simulated, score_surveyed

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Outcome:
    """One method on one trial: a score, or the reason that there is none."""

    trial: int
    method: str  #: one of `METHODS`, or the name of a user's estimator
    score: Score | None
    failure: str | None = None
    bound: Bound | None = None  #: Cramér and Rao's, where the trial is simulated


@dataclass(frozen=True, eq=False)
class SurveyedData:
    """A user's own observables, from a known place, with all that `fix` needs to solve them."""

    observables: Observables
    reference: Observables | None
    catalogue: Catalogue
    settings: Settings
    site: tuple[float, float, float]


def simulated_trial(estimators: Estimators, job: tuple[Scenario, int]) -> list[Outcome]:
    with threadpool_limits(1, "blas"):  # or the sums' order would depend on the number of workers
        outcomes = _simulated_outcomes(estimators, *job)
        try:
            bounds = trial_bounds(draw_trial(*job), METHODS)
        except Exception as error:
            _failed(job[1], (), error)
            return outcomes
    return [replace(outcome, bound=bounds.get(outcome.method)) for outcome in outcomes]


def _simulated_outcomes(estimators: Estimators, scenario: Scenario, trial: int) -> list[Outcome]:
    try:
        given = simulate(scenario, trial=trial, level=scenario.level)
        settings = replace(Settings(**given.options), use="both")
        reference = None if given.reference is None else _observables([given.reference])
        sources = Sources(_observables(given.inputs), given.catalogue, reference)
        named = associate(gather(sources, settings))
    except Exception as error:
        return _failed(trial, (*METHODS, *estimators), error)
    ours = _each_method(trial, named, partial(score_simulated, simulation=given))
    truth, last_ns = given.truth, named.provenance.rover.observables.time_ns[-1:]
    ending = truth.geodetic(last_ns)[0], float(last_ns[0] - truth.start_ns) / 1e9
    return ours + _each_estimator(trial, named, estimators, *ending)


def surveyed_trial(estimators: Estimators, job: tuple[SurveyedData, int]) -> list[Outcome]:
    data, trial = job
    if not len(rows := data.observables):
        empty = RefusedError("There are no observables in this span.")
        return _failed(trial, (*METHODS, *estimators), empty)
    with threadpool_limits(1, "blas"):
        try:
            named = associate(gather(Sources(rows, data.catalogue, data.reference), data.settings))
        except Exception as error:
            return _failed(trial, (*METHODS, *estimators), error)
        score = partial(score_surveyed, site=data.site, start_ns=int(rows.time_ns[0]))
        ending = np.array(data.site), float(np.ptp(rows.time_ns)) / 1e9
        return _each_method(trial, named, score) + _each_estimator(
            trial, named, estimators, *ending
        )


def _observables(heard: list[Recording | Observables]) -> Observables:
    if isinstance(heard[0], Observables):
        return heard[0]
    from pnt.pipeline.track import track  # the observable level needs no receiver, nor its compiler

    return track([each for each in heard if isinstance(each, Recording)], workers=1).observables


def _each_method(trial: int, named: Association, score: Callable[[Fix], Score]) -> list[Outcome]:
    outcomes = []
    for method in METHODS:
        try:
            outcomes.append(Outcome(trial, method, score(solve(named, method))))
        except Exception as error:
            outcomes += _failed(trial, (method,), error)
    return outcomes


def _each_estimator(
    trial: int, named: Association, estimators: Estimators, place: Floats, elapsed_s: float
) -> list[Outcome]:
    """The user's are scored as ours are: against the place at the last measurement."""
    outcomes = []
    for name, estimator in estimators.items():
        try:
            score = score_position(*located(name, estimator, named), place, elapsed_s)
            outcomes.append(Outcome(trial, name, score))
        except RefusedError as refusal:
            outcomes += _failed(trial, (name,), refusal)
    return outcomes


def _failed(trial: int, methods: Iterable[str], error: Exception) -> list[Outcome]:
    """One trial's fault must not cost a night's study. Bad input would fail them all alike."""
    if isinstance(error, InputError):
        raise error
    reason = str(error)
    if not isinstance(error, RefusedError):
        reason = f"internal fault: {error!r}"
        log.warning("Trial %d met an %s", trial, reason)
    return [Outcome(trial, method, None, reason) for method in methods]
