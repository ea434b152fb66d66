"""What the radius must hold beyond the filter's own covariance, term by term."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnt import RefusedError
from pnt.base.uncertainty import mixture_radius_95_m, radius_95_m
from pnt.ephem.assumptions import Area
from pnt.estimator.estimate import estimate, place_of, widened
from pnt.estimator.filtering.solver import Solver
from pnt.estimator.summary import solution
from pnt.estimator.uncertainty import consider, validation
from pnt.estimator.uncertainty.agreement import OwnPlace, outlier
from tests.pnt.estimator.known_identities import problem_of, trial_of


@pytest.fixture(scope="module")
def problem():
    return problem_of(trial_of("today", 1, duration_s=60), "doppler")


@pytest.fixture(scope="module")
def solver(problem):
    solver = Solver(problem)
    solver.solve()
    return solver


def level_m2(covariance_m2):
    return np.trace(covariance_m2[:2, :2])


def test_learned_noises_and_few_passes_each_widen_the_radius(solver, monkeypatch):
    filtered_m2 = level_m2(solver.position_covariance_m2)
    total_m2 = level_m2(solution(solver).covariance_enu_m2)
    monkeypatch.setattr(solver.noises, "learning_covariance", lambda *_: 0.0)
    unlearned_m2 = level_m2(solution(solver).covariance_enu_m2)
    assert total_m2 > unlearned_m2 + 0.05 * filtered_m2
    assert unlearned_m2 > filtered_m2 * (1 + 1 / len(solver.unknowns.passes))


def test_the_error_of_sgp4_widens_the_radius(solver, monkeypatch):
    total_m2 = level_m2(solution(solver).covariance_enu_m2)
    monkeypatch.setattr(consider, "SGP4_ERROR_M", 0 * consider.SGP4_ERROR_M)
    assert total_m2 > level_m2(solution(solver).covariance_enu_m2) + 30.0**2


def test_doubtful_names_widen_the_radius(problem, solver):
    links = tuple(replace(link, probability=0.75) for link in problem.rover.links)
    doubtful = estimate(replace(problem, rover=replace(problem.rover, links=links)), history=False)
    assert level_m2(doubtful.covariance_enu_m2) > 1.1 * level_m2(solution(solver).covariance_enu_m2)


def test_a_wide_fix_is_refused_on_its_total_covariance(problem, solver, monkeypatch):
    both_m2 = level_m2(solver.position_covariance_m2 + solution(solver).covariance_enu_m2)
    monkeypatch.setattr(validation, "WIDEST_SIGMA_M", np.sqrt(both_m2 / 2))
    with pytest.raises(RefusedError, match="no better than"):
        estimate(problem, history=False)


def test_a_wide_fix_stands_only_where_it_improves_on_the_area_given(problem):
    covariance_m2 = np.diag([11e3, 3e3]) ** 2
    validation.check_sigma(covariance_m2, replace(problem.assumed, near=Area(0, 0, 50e3)))
    small = replace(problem.assumed, near=Area(0, 0, 20e3), height_m=0.0)
    with pytest.raises(RefusedError, match=r"more satellites\.$"):
        validation.check_sigma(covariance_m2, small)


def test_a_rival_place_is_covered_once_it_has_over_a_twentieth(solver):
    answer = solution(solver)
    east = np.cross([0, 0, 1], place_of(answer))
    rival = place_of(answer) + 30e3 * east / np.linalg.norm(east), np.eye(2) * 100.0**2
    slight, serious = (widened(answer, [(chance, *rival)]) for chance in (0.01, 0.1))
    assert 1 < slight.history.horizontal_95_m / answer.history.horizontal_95_m < 1.1
    assert serious.history.horizontal_95_m == pytest.approx(30e3, rel=0.01)
    assert radius_95_m(serious.covariance_enu_m2[:2, :2]) == pytest.approx(30e3, rel=0.01)


@given(ratio=st.floats(0.01, 1))
def test_a_mixture_of_one_has_the_radius_of_its_gaussian(ratio):
    covariance_m2 = np.diag([1, ratio]) ** 2
    found_m = mixture_radius_95_m([(1.0, np.zeros(2), covariance_m2)])
    assert found_m == pytest.approx(radius_95_m(covariance_m2), rel=0.01)


def test_captures_of_one_place_are_seldom_called_out_and_one_from_elsewhere_is():
    rng, sigmas_m = np.random.default_rng(0), np.array([[900, 300], [400, 2e3], [1e3, 1e3]])
    draws = [[OwnPlace(rng.normal(0, s), np.diag(s**2)) for s in sigmas_m] for _ in range(300)]
    assert sum(outlier(places) is not None for places in draws) < 10
    moved = replace(draws[0][2], mean_m=np.array([0, 8e3]))
    assert outlier([*draws[0][:2], moved]) == (2, pytest.approx(8e3, abs=1e3))
