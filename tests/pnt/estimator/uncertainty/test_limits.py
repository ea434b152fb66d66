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
    assert astuple(fused.shares) == pytest.approx((1 - 1 / 25.75, 0, 0, 1 / 25.75, 0))
    assert fused.remaining == pytest.approx({"orbits": 25.75**-0.5, "longer": 0.7})


def judged(shares, **remaining):
    steps = {"orbits": 1.0, "clock": 1.0, "height": 1.0, "longer": 0.5**0.5} | remaining
    return fused_limits([Limits(Shares(*shares), steps, "longer")], np.ones(1))


def test_the_cause_that_is_advised_on_is_charged_with_all_that_it_costs():
    limits = judged((0.2, 0.04, 0.7, 0.06, 0), clock=0.6)
    assert (limits.best_step, limits.shares.clock) == ("clock", pytest.approx(0.64))
    assert sum(astuple(limits.shares)) == pytest.approx(1)
    assert limits.shares.oscillators / limits.shares.orbits == pytest.approx(3.5)


@pytest.mark.parametrize(
    ("shares", "remaining", "step"),
    [
        ((0.43, 0, 0.03, 0.46, 0.08), {"longer": 1.0, "height": 0.99}, "satellites"),
        ((0.43, 0, 0.03, 0.46, 0.08), {"longer": 1.0, "height": 0.8}, "height"),
        ((0.49, 0, 0.02, 0.49, 0), {}, "longer"),  # a reference adds as much noise as it cancels
        ((0.87, 0, 0.01, 0.12, 0), {}, "reference"),
    ],
)
def test_no_step_is_advised_that_gains_nothing(shares, remaining, step):
    assert judged(shares, **remaining).best_step == step
