"""The consider covariance: what the filter's own leaves out, taking noises and names as given.

Each term follows from the influence C = dx / dw of every noise w on the solution x.
"""

import numpy as np

from pnt.base.arrays import Floats
from pnt.ephem.orbits.error import SGP4_CROSS_M, SGP4_RADIAL_M
from pnt.ephem.orbits.modes import Mode
from pnt.estimator.filtering.ekf import influence_of
from pnt.estimator.filtering.solver import Solver

#: By `Mode`. Along the track it is small beside the errors that the filter holds.
SGP4_ERROR_M = np.array([0, 0, SGP4_RADIAL_M, SGP4_RADIAL_M, SGP4_CROSS_M, SGP4_CROSS_M])


def consider_covariance(solver: Solver, influence: Floats | None = None) -> Floats:
    """To be added to the covariance of the core variables at the last epoch."""
    if influence is None:
        influence = influence_of(solver.layout, solver.result)
    learning = solver.noises.learning_covariance(solver.result.evidence, influence)
    inflation = _small_sample_inflation(solver) + _flat_prior(solver, influence)
    return np.asarray(learning + inflation + orbit_covariance(solver, influence))


def orbit_covariance(solver: Solver, influence: Floats) -> Floats:
    """The part that comes from misassociation and from SGP4."""
    by_orbit = influence[:, solver.layout.birth_cell[solver.orbit].ravel()]
    variance = _misassociation(solver) + _sgp4_errors(solver)
    return np.asarray(by_orbit * variance.ravel() @ by_orbit.T)


def _small_sample_inflation(solver: Solver) -> Floats:
    """The scale of all the errors is estimated from n passes, which give two numbers each.

    They are the time of closest approach and the range then. That makes the solution a Student-t
    of 2 n degrees of freedom, whose variance is wider by n / (n - 1).
    """
    passes = max(len(solver.unknowns.passes), 2)
    return np.asarray(solver.result.filtered.covariance[-1] / (passes - 1))


def _flat_prior(solver: Solver, influence: Floats) -> Floats:
    """The place's prior stands for no knowledge, so what it took from the covariance goes back."""
    cells = solver.layout.birth_cell[solver.unknowns.position[:2]]
    variance = solver.result.evidence.variance[cells] * (solver.model.problem.place_sigma_m is None)
    return np.asarray(influence[:, cells] * variance @ influence[:, cells].T)


def _misassociation(solver: Solver) -> Floats:
    """(passes, modes): a pass that is wrongly named says nothing of where its satellite was.

    Freeing a noise with score r and information N moves the solution by C r / N, and adds C C' / N
    to its covariance. That counts as often as the name is wrong.
    """
    data, evidence = solver.data, solver.result.evidence
    probability = np.array([link.probability for link in data.links])[data.link]
    wrong = np.array([1 - probability[rows].max() for rows in solver.unknowns.passes])
    cells = solver.layout.birth_cell[solver.orbit]
    freed = evidence.left_out()[0][cells] + 1 / np.maximum(evidence.information[cells], 1e-30)
    return np.asarray(freed * np.outer(wrong, np.isin(list(Mode), [Mode.ALONG, Mode.CROSS])))


def _sgp4_errors(solver: Solver) -> Floats:
    """(passes, modes), as consider parameters: their size is too little known to weigh by."""
    return np.outer([error.by_sgp4 for error in solver.unknowns.orbit_errors], SGP4_ERROR_M**2)
