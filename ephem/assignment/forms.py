"""Gaussian likelihoods as quadratic forms, which multiply by adding.

A form is a symmetric matrix M, one row longer than its variables x, for which
-2 log likelihood = [x, -1] M [x, -1]. Any leading axes are a batch.
"""

import numpy as np

from ...base.arrays import Floats


def prior_form(sigma: Floats, mean: Floats | float = 0.0) -> Floats:
    """Independent Gaussians. `sigma` is (..., variables)."""
    count = sigma.shape[-1]
    form = np.zeros((*sigma.shape[:-1], count + 1, count + 1))
    diagonal = np.arange(count)
    form[..., diagonal, diagonal] = sigma**-2
    form[..., -1, :-1] = form[..., :-1, -1] = mean / sigma**2
    form[..., -1, -1] = np.sum((mean / sigma) ** 2 + 2 * np.log(sigma), axis=-1)
    return form


def integrate(form: Floats, count: int) -> Floats:
    """Integrate out the first `count` variables, whose prior the form must already hold."""
    block, coupling = form[..., :count, :count], form[..., :count, count:]
    rest = form[..., count:, count:] - coupling.mT @ np.linalg.solve(block, coupling)
    rest[..., -1, -1] += np.linalg.slogdet(block)[1]
    return np.asarray(rest)


def log_evidence(form: Floats) -> Floats:
    """The log likelihood with every variable integrated out."""
    return np.asarray(-integrate(form, form.shape[-1] - 1)[..., 0, 0] / 2)


def posterior(form: Floats) -> tuple[Floats, Floats]:
    """The variables' mean and covariance."""
    covariance = np.asarray(np.linalg.inv(form[:-1, :-1]), np.float64)
    return covariance @ form[:-1, -1], covariance
