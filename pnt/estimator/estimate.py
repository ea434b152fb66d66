"""The estimator's one entrance: a problem goes in, and a validated fix comes out."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from ..settings import Use
from ..solution import Fix, TrackIdentity
from . import summary
from .checks import carriers_are_astray, check
from .problem import Problem
from .solver import Solver


def estimate(
    problem: Problem,
    tracks: Sequence[TrackIdentity],
    use: Use,
    progress: Callable[[str, float], None] | None = None,
) -> Fix:
    with threadpool_limits(1, "blas"):  # on matrices this small, threads only wait for each other
        solver = _solved(problem, progress)
    check(solver)
    history, covariance_m2 = summary.history(solver)
    clock, residuals = summary.clock(solver, history), summary.residuals(solver)
    contributed = set(residuals.track[residuals.used].tolist())
    inliers = ~solver.noises.jumped[-len(solver.data) :]
    return Fix(
        time_ns=int(history.time_ns[-1]),
        lat_deg=float(history.lat_deg[-1]),
        lon_deg=float(history.lon_deg[-1]),
        height_m=float(history.height_m[-1]),
        horizontal_95_m=float(history.horizontal_95_m[-1]),
        vertical_95_m=float(history.vertical_95_m[-1]),
        covariance_enu_m2=covariance_m2,
        clock_bias_s=clock.bias_s,
        clock_bias_sigma_s=clock.bias_sigma_s,
        clock_drift=clock.drift,
        clock_phase_s=clock.phase_s,
        clock_phase_sigma_s=clock.phase_sigma_s,
        clock_resolved=clock.resolved,
        tracks=tuple(replace(track, used=track.track in contributed) for track in tracks),
        use=use,
        sat_clock="gps" if problem.gps_clocks else "free",
        motion="vehicle" if problem.moving else "static",
        dop=summary.dop(solver),
        consistency=float(solver.result.normalised_innovation[inliers].mean()),
        history=history,
        residuals=residuals,
        score_map=np.empty((0, 3)),
    )


def _solved(problem: Problem, progress: Callable[[str, float], None] | None) -> Solver:
    solver = Solver(problem)
    solver.solve(progress)
    if problem.carriers == "disciplined" and carriers_are_astray(solver):
        # By now the orbits may have been bent to hide it, so begin again without the presumption.
        return _solved(replace(problem, carriers="free"), progress)
    return solver
