import math

import numpy as np
import pytest
from scipy.stats import binomtest, norm, rayleigh

from pnt.study.scoring import Errors
from pnt.study.statistics import percentile, predicted_percentile, proportion, summarise


@pytest.mark.parametrize(("share", "count"), [(0.5, 20), (0.5, 100), (0.95, 100)])
def test_a_percentiles_interval_holds_the_truth_as_often_as_it_claims(share, count):
    samples = np.random.default_rng(0).rayleigh(size=(1000, count))
    found = [percentile(sample, share) for sample in samples]
    assert 0.94 < np.mean([each.low <= rayleigh.ppf(share) <= each.high for each in found]) < 0.995
    assert found[0].value == pytest.approx(np.quantile(samples[0], share))


def test_the_textbook_interval_for_the_median_of_a_hundred():
    found = percentile(np.arange(1.0, 101), 0.5)
    assert (found.low, found.value, found.high) == (40, 50.5, 61)


def test_failed_trials_raise_the_percentiles():
    sizes = np.array([1, 2, 3, np.inf, np.inf])
    assert (percentile(sizes, 0.5).value, percentile(sizes, 0.95).value) == (3, math.inf)


def test_when_every_trial_fails_no_figure_is_made_up():
    content = summarise([None] * 3, 10.0).to_json()
    assert (content["trials"], content["failed_trials"]) == (3, 3)
    figures = [content[key] for key in content if key.endswith(("_m", "_s", "_95"))]
    assert set(figures) == {None}


@pytest.mark.parametrize("hits", [0, 17, 20])
def test_coverage_has_the_exact_binomial_interval(hits):
    found = proportion(hits, 20)
    assert (found.low, found.high) == pytest.approx(binomtest(hits, 20).proportion_ci())


def test_the_bound_is_the_percentile_that_the_covariances_predict():
    assert predicted_percentile(np.array([[4, 4]]), 0.95) == pytest.approx(2 * rayleigh.ppf(0.95))
    assert predicted_percentile(np.array([[0, 4]]), 0.5) == pytest.approx(2 * norm.ppf(0.75), 1e-3)
    variances = np.array([[1, 9], [0.1, 0.2], [50, 400]])
    misses = np.random.default_rng(0).normal(0, variances**0.5, (50_000, 3, 2))
    drawn = np.median(np.linalg.norm(misses, axis=-1))
    assert predicted_percentile(variances, 0.5) == pytest.approx(drawn, rel=0.02)


def test_an_accuracy_is_reached_only_when_it_is_kept():
    east_m = np.array([9.0, 1, 6, 2, 1])
    errors = Errors(np.arange(5.0), np.outer(east_m, [1, 0, 50]), 3 * east_m, east_m, east_m)
    assert [errors.time_to_reach_s(each) for each in (10, 5, 0.5)] == [0, 3, math.inf]
    assert errors.time_to_claim_s(5) == 4
