"""What is said to limit a fix, against fixes in which that limit is really removed."""

from dataclasses import astuple

import numpy as np
import pytest

from pnt.estimator.filtering.ekf import influence_of
from pnt.estimator.filtering.solver import Solver
from pnt.estimator.uncertainty.limits import fused_limits
from pnt.records.fix import Limits, Shares
from tests.pnt.estimator.known_identities import problem_of, solve, trial_of

SHORT = {"duration_s": 30}


def test_the_noises_parts_add_up_to_the_filters_variance():
    solver = Solver(problem_of(trial_of("disciplined", **SHORT), "doppler"))
    solver.solve()
    influence = influence_of(solver.layout, solver.result)[solver.unknowns.position]
    parts_m2 = influence**2 @ solver.result.evidence.variance
    assert parts_m2 == pytest.approx(solver.position_covariance_m2.diagonal(), rel=0.01)


def test_a_step_gives_about_the_radius_that_was_foretold():
    trial = trial_of("disciplined", **SHORT)
    fix = solve(trial, "doppler")
    assert sum(astuple(fix.limits.shares)) == pytest.approx(1)
    assert fix.limits.shares.noise > 0.5
    height_m = trial.rover.station.geodetic(0.0)[2]
    for step, given in {"clock": {"time_sigma_s": 1e-6}, "height": {"height_m": height_m}}.items():
        left = solve(trial, "doppler", **given).horizontal_95_m / fix.horizontal_95_m
        assert fix.limits.remaining[step] == pytest.approx(left, rel=0.2)


def test_wandering_carriers_with_exact_orbits_call_for_a_reference():
    changes = {"duration_s": 60, "orbits.sigma_m": 1, "solve.time_sigma_s": 1e-3}
    limits = solve(trial_of("today", **changes, **{"solve.height_error_m": 0}), "doppler").limits
    assert limits.shares.oscillators > 0.8
    assert limits.best_step == "reference"


def test_captures_count_by_their_weights():
    parts = [
        Limits(Shares(1, 0, 0, 0, 0), {"orbits": 0.1, "longer": 0.7}, "orbits"),
        Limits(Shares(0, 0, 0, 1, 0), {"orbits": 1.0, "longer": 0.7}, "longer"),
    ]
    fused = fused_limits(parts, np.array([0.25, 0.75]))
    assert astuple(fused.shares) == (0.25, 0, 0, 0.75, 0)
    assert fused.remaining == pytest.approx({"orbits": 25.75**-0.5, "longer": 0.7})
