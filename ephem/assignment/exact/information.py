"""Gaussian likelihoods as information matrices, which multiply by adding.

Each is augmented: M = [[J, h], [h', c]], with J the information and h its vector, so that
-2 log likelihood = [x, -1] M [x, -1]. Any leading axes are a batch.
"""

import numpy as np

from pnt.base.arrays import Floats


def prior_information(sigma: Floats, mean: Floats | float = 0.0) -> Floats:
    """Independent Gaussians. `sigma` is (..., variables)."""
    count = sigma.shape[-1]
    information = np.zeros((*sigma.shape[:-1], count + 1, count + 1))
    diagonal = np.arange(count)
    information[..., diagonal, diagonal] = sigma**-2
    information[..., -1, :-1] = information[..., :-1, -1] = mean / sigma**2
    information[..., -1, -1] = np.sum((mean / sigma) ** 2 + 2 * np.log(sigma), axis=-1)
    return information


def integrate(information: Floats, count: int) -> Floats:
    """Integrate out the first `count` variables, whose prior the matrix must already hold."""
    block, coupling = information[..., :count, :count], information[..., :count, count:]
    rest = information[..., count:, count:] - coupling.mT @ np.linalg.solve(block, coupling)
    rest[..., -1, -1] += np.linalg.slogdet(block)[1]
    return np.asarray(rest)


def log_evidence(information: Floats) -> Floats:
    """The log likelihood with every variable integrated out."""
    return np.asarray(-integrate(information, information.shape[-1] - 1)[..., 0, 0] / 2)


def posterior(information: Floats) -> tuple[Floats, Floats]:
    """The variables' mean and covariance."""
    covariance = np.asarray(np.linalg.inv(information[:-1, :-1]), np.float64)
    return covariance @ information[:-1, -1], covariance
