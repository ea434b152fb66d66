"""The consider covariance: what the filter's own leaves out, taking noises and names as given.

Each term follows from the influence C = dx / dw of every noise w on the solution x.
"""

import numpy as np

from ..base.arrays import Floats
from ..ephem.orbits.error import SGP4_CROSS_M, SGP4_RADIAL_M
from ..ephem.orbits.modes import Mode
from .ekf import influence_of
from .solver import Solver

#: By `Mode`. Along the track it is small beside the errors that the filter holds.
SGP4_ERROR_M = np.array([0, 0, SGP4_RADIAL_M, SGP4_RADIAL_M, SGP4_CROSS_M, SGP4_CROSS_M])


def consider_covariance(solver: Solver, influence: Floats | None = None) -> Floats:
    """To be added to the covariance of the core variables at the last epoch."""
    if influence is None:
        influence = influence_of(solver.layout, solver.result)
    learning = solver.noises.learning_covariance(solver.result.evidence, influence)
    return np.asarray(learning + _few_witnesses(solver) + orbit_covariance(solver, influence))


def orbit_covariance(solver: Solver, influence: Floats) -> Floats:
    """The part that comes from wrong names and from SGP4."""
    by_orbit = influence[:, solver.layout.birth_cell[solver.orbit].ravel()]
    variance = _wrong_names(solver) + _sgp4_errors(solver)
    return np.asarray(by_orbit * variance.ravel() @ by_orbit.T)


def _few_witnesses(solver: Solver) -> Floats:
    """The level of all the errors is judged from n passes, by two numbers each: age and miss.

    That makes the solution a Student-t of 2 n degrees of freedom, wider by n / (n - 1).
    """
    passes = max(len(solver.unknowns.passes), 2)
    return np.asarray(solver.result.filtered.covariance[-1] / (passes - 1))


def _wrong_names(solver: Solver) -> Floats:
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
