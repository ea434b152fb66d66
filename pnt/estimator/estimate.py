"""The estimator's one entrance: a problem goes in, and a validated solution comes out."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np
from threadpoolctl import threadpool_limits

from pnt.base.arrays import Floats
from pnt.base.errors import RefusedError
from pnt.base.uncertainty import mixture_radius_95_m
from pnt.ephem.geometry.geodesy import ecef_from_geodetic, local_offset_m
from pnt.records.fix import History, joined

from . import summary
from .by_products import warn_of_motion
from .filtering.solver import Solver
from .filtering.steps import without_steps
from .problem import Problem
from .summary import Solution
from .uncertainty.consider import consider_covariance
from .uncertainty.stated import doubts, unchecked_clock
from .uncertainty.validation import carriers_are_biased, check_sigma, validate, warn

log = logging.getLogger(__name__)

#: A static receiver's history is solved anew at these times from its first measurement, and then
#: at each doubling. Together they cost little more than the fix itself.
HISTORY_S = (4.0, 6.0, 8.0, 12.0, 16.0, 22.0, 30.0, 45.0, 60.0, 90.0, 120.0)
#: A time later than this share of the recording is left to the fix itself.
LATEST_SHARE = 0.8
#: At this chance of being wrong, a statement no longer narrows the radius, and is better dropped.
SET_ASIDE_CHANCE = 0.3


def estimate(
    problem: Problem, progress: Callable[[str, float], None] | None = None, *, history: bool = True
) -> Solution:
    """Solve and validate. Without `history`, a static receiver's holds only its last row."""
    with threadpool_limits(1, "blas"):  # on matrices this small, threads only wait for each other
        problem = without_steps(problem)
        solver, answer = _tested(_solved(problem, progress))
        problem = solver.model.problem
        if problem.place_sigma_m is None:
            check_sigma(answer.covariance_enu_m2, problem.assumed)
            if text := unchecked_clock(solver, answer.unstated, answer.history.horizontal_95_m[-1]):
                log.warning("%s", text)
        warn(solver)
        if problem.assumed.moving:
            warn_of_motion(solver, consider_covariance(solver))
        earlier = (
            list(_earlier_rows(problem, progress)) if history and not problem.assumed.moving else []
        )
        return replace(answer, history=joined([*earlier[::-1], answer.history]))


def widened(answer: Solution, rivals: Sequence[tuple[float, Floats, Floats]]) -> Solution:
    """With a radius that allows for rivals: each a chance, a place and its level covariance."""
    if not rivals:
        return answer
    history, own_m2 = answer.history, answer.covariance_enu_m2[:2, :2]
    parts = [(1 - sum(chance for chance, _, _ in rivals), np.zeros(2), own_m2)]
    parts += [
        (chance, local_offset_m(at_m, place_of(answer))[:2], m2) for chance, at_m, m2 in rivals
    ]
    factor = max(mixture_radius_95_m(parts) / history.horizontal_95_m[-1], 1.0)
    radii_m = np.append(history.horizontal_95_m[:-1], factor * history.horizontal_95_m[-1])
    total, considered = answer.covariance_enu_m2.copy(), answer.marginal.consider_covariance.copy()
    for covariance_m2 in total, considered:
        covariance_m2[:2, :2] += (factor**2 - 1) * own_m2
    return replace(
        answer,
        history=replace(history, horizontal_95_m=radii_m),
        covariance_enu_m2=total,
        marginal=replace(answer.marginal, consider_covariance=considered),
    )


def place_of(answer: Solution) -> Floats:
    history = answer.history
    return ecef_from_geodetic(history.lat_deg[-1], history.lon_deg[-1], history.height_m[-1])


def _tested(solver: Solver) -> tuple[Solver, Solution]:
    """Without any statement that the tracks contradict, and wide enough for those in doubt."""
    answer, verdicts = summary.solution(solver), []
    for doubt in doubts(solver, answer.unstated):
        with suppress(RefusedError):
            refit = _solved(doubt.problem)
            other = summary.solution(refit)
            chance = doubt.statement.chance_wrong(doubt.freed(other.unstated))
            verdicts.append((chance, doubt, refit, other))
    if verdicts:
        chance, doubt, refit, other = max(verdicts, key=lambda verdict: verdict[0])
        if chance > SET_ASIDE_CHANCE:
            advice = doubt.advice(doubt.freed(other.unstated))
            if doubt.is_fatal:
                raise RefusedError(advice)
            log.warning("%s", advice)
            return _tested(refit)
    rivals = [(p, place_of(other), other.covariance_enu_m2[:2, :2]) for p, _, _, other in verdicts]
    return solver, widened(answer, rivals)


def _solved(problem: Problem, progress: Callable[[str, float], None] | None = None) -> Solver:
    solver = Solver(problem)
    solver.solve(progress)
    if problem.carriers == "disciplined" and carriers_are_biased(solver):
        # By now the orbits may have been bent to hide it, so begin again without the presumption.
        return _solved(replace(problem, carriers="free"), progress)
    validate(solver)
    return solver


def _earlier_rows(
    problem: Problem, progress: Callable[[str, float], None] | None
) -> Iterator[History]:
    """What a fix would have been at earlier times, latest first.

    A filter that knew the whole recording's noises would seem far better than it was.
    """
    first_s, last_s = problem.rover.span_s
    later_s = (HISTORY_S[-1] * 2**k for k in count(1))
    times_s = list(HISTORY_S)
    while times_s[-1] < last_s - first_s:
        times_s.append(next(later_s))
    times_s = [time_s for time_s in times_s if time_s < LATEST_SHARE * (last_s - first_s)]
    refusals, previous = 0, np.inf
    for done, time_s in enumerate(reversed(times_s)):
        if progress:
            progress("Solving for the history", done / len(times_s))
        part = problem.until(first_s + time_s)
        if part.rover.span_s[1] == previous or part.rover.span_s[1] == last_s:
            continue
        previous, refusals = part.rover.span_s[1], refusals + 1
        with suppress(RefusedError):
            solver = _solved(part)
            row, covariance_m2 = summary.history(solver, consider_covariance(solver))
            check_sigma(covariance_m2, problem.assumed)
            yield row
            refusals = 0
        if refusals == 2:  # still less data will do no better
            break
    if progress and times_s:
        progress("Solving for the history", 1.0)
