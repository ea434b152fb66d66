import math

import numpy as np
import pytest

from pnt.frontend.receiver.dsp.robust import local_fit


def test_a_local_fit_raises_its_sigma_to_the_scatter():
    time_s = np.linspace(-1, 1, 400)
    values = np.random.default_rng(0).normal(5 + 2 * time_s, 0.3)
    fit = local_fit(time_s, values, np.full(400, 0.1), np.array([100.0]))
    assert fit.sigma == pytest.approx(0.3 / 20, rel=0.15)
    assert (fit.value, fit.slope) == pytest.approx((5, 2), abs=0.08)


@pytest.mark.parametrize("count", [1, 2, 5, 700])
@pytest.mark.parametrize("priors", [[40e-6], [40e-6, 0.4e-6, 0.01e-6]])
def test_a_local_fit_is_least_squares_with_priors_and_without_the_outlier(count, priors):
    rng, priors = np.random.default_rng(count), np.array(priors)
    time_s, sigmas = rng.uniform(-0.5, 0.5, count), rng.uniform(1e-11, 1e-9, count)
    values = 1e-3 + 20e-6 * time_s + 0.5 * rng.normal(0, sigmas)
    powers = np.arange(len(priors) + 1)
    design = time_s[:, None] ** powers / [math.factorial(n) for n in powers] / sigmas[:, None]
    root = np.linalg.pinv(np.vstack([design, np.diag(np.append(1, 1 / priors))[1:]]), 0)
    best, sigma = root[:, :count] @ ((values - 1e-3) / sigmas), np.linalg.norm(root, axis=1)
    if count > 5:
        time_s, values, sigmas = np.c_[[time_s, values, sigmas], [0.0, 1e-3 + 1e-7, 1e-9]]
    fit = local_fit(time_s, values, sigmas, priors)
    assert (np.abs([fit.value - 1e-3, fit.slope] - best[:2]) < 1e-3 * sigma[:2]).all()
    assert (fit.sigma, fit.slope_sigma) == pytest.approx(sigma[:2], rel=1e-6, abs=0)
    assert fit.freedom == pytest.approx(count - np.trace(design @ root[:, :count]), abs=1e-6)
