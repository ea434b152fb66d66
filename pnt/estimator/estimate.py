"""The estimator's one entrance: a problem goes in, and a validated solution comes out."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np
from threadpoolctl import threadpool_limits

from pnt.base.errors import RefusedError
from pnt.records.fix import History, joined

from . import summary
from .filtering.solver import Solver
from .filtering.steps import without_steps
from .problem import Problem
from .summary import Solution
from .uncertainty.consider import consider_covariance
from .uncertainty.validation import carriers_are_biased, check_sigma, validate, warn

#: A static receiver's history is solved anew at these times from its first measurement, and then
#: at each doubling. Together they cost little more than the fix itself.
HISTORY_S = (4.0, 6.0, 8.0, 12.0, 16.0, 22.0, 30.0, 45.0, 60.0, 90.0, 120.0)
#: A time later than this share of the recording is left to the fix itself.
LATEST_SHARE = 0.8


def estimate(
    problem: Problem, progress: Callable[[str, float], None] | None = None, *, history: bool = True
) -> Solution:
    """Solve and validate. Without `history`, a static receiver's holds only its last row."""
    with threadpool_limits(1, "blas"):  # on matrices this small, threads only wait for each other
        problem = without_steps(problem)
        solver = _solved(problem, progress)
        answer = summary.solution(solver)
        if problem.place_sigma_m is None:
            check_sigma(answer.covariance_enu_m2, problem.assumed)
        warn(solver)
        earlier = (
            list(_earlier_rows(problem, progress)) if history and not problem.assumed.moving else []
        )
        return replace(answer, history=joined([*earlier[::-1], answer.history]))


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
