"""One trial of a comparison: the same observables, solved by each method."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, get_args

from threadpoolctl import threadpool_limits

from ..ephem.catalogue import Catalogue
from ..errors import InputError, RefusedError
from ..frontend.recording import Recording
from ..observables import Observables
from ..positioning import fix
from ..settings import Use
from ..sim.scenario import Scenario
from ..sim.simulation import simulate
from ..solution import Fix
from .scoring import Score, score_simulated, score_surveyed

log = logging.getLogger(__name__)

METHODS: tuple[Use, ...] = get_args(Use)


@dataclass(frozen=True, eq=False)
class Outcome:
    """One method on one trial: a score, or the reason that there is none."""

    trial: int
    method: Use
    score: Score | None
    failure: str | None = None


@dataclass(frozen=True, eq=False)
class SurveyedData:
    """A user's own observables, from a known place, with all that `fix` needs to solve them."""

    observables: Observables
    catalogue: Catalogue
    site: tuple[float, float, float]
    options: dict[str, Any]


def simulated_trial(job: tuple[Scenario, int]) -> list[Outcome]:
    scenario, trial = job
    with threadpool_limits(1, "blas"):  # or the sums' order would depend on the number of workers
        try:
            given = simulate(scenario, trial=trial, level=scenario.level)
            rover = _observables(given.rover)
            reference = None if given.reference is None else _observables(given.reference)
        except RefusedError as refusal:
            return [Outcome(trial, method, None, str(refusal)) for method in METHODS]
        solve = partial(fix, rover, given.catalogue, reference=reference, **given.options)
        return _each_method(trial, solve, partial(score_simulated, simulation=given))


def surveyed_trial(job: tuple[SurveyedData, int]) -> list[Outcome]:
    data, trial = job
    if not len(data.observables):
        return [Outcome(trial, method, None, "There are no observables.") for method in METHODS]
    score = partial(score_surveyed, site=data.site, start_ns=int(data.observables.time_ns[0]))
    with threadpool_limits(1, "blas"):
        solve = partial(fix, data.observables, data.catalogue, **data.options)
        return _each_method(trial, solve, score)


def _observables(heard: Recording | Observables) -> Observables:
    if isinstance(heard, Observables):
        return heard
    from ..tracking import track  # the observable level needs no receiver, nor its compiler

    return track(heard, workers=1).observables


def _each_method(
    trial: int, solve: Callable[..., Fix], score: Callable[[Fix], Score]
) -> list[Outcome]:
    outcomes = []
    for method in METHODS:
        try:
            outcomes.append(Outcome(trial, method, score(solve(use=method))))
        except RefusedError as refusal:
            outcomes.append(Outcome(trial, method, None, str(refusal)))
        except InputError:
            raise  # it would be the same in every trial
        except Exception as error:  # one trial's fault must not cost a night's study
            log.warning("Trial %d, by %s, met an internal fault: %r", trial, method, error)
            outcomes.append(Outcome(trial, method, None, f"internal fault: {error!r}"))
    return outcomes
