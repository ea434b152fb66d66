"""What the tracks alone say of the things that a user states: the time, height and carrier."""

from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Floats
from pnt.estimator.filtering.solver import Solver


@dataclass(frozen=True)
class Freed:
    """A variable's estimate with its own prior left out. The sigma is huge if nothing shows it."""

    value: float
    sigma: float


@dataclass(frozen=True)
class Unstated:
    """Each as if the others were as stated."""

    clock_bias_s: Freed
    height_m: Freed
    doppler_scale: Freed  #: the true carrier over the stated one, less 1


def unstated(solver: Solver, considered: Floats) -> Unstated:
    """Sigmas are widened as the position's is by the consider covariance."""
    unknowns, evidence = solver.unknowns, solver.result.evidence
    level = unknowns.position[:2]
    filtered = solver.result.filtered.covariance[-1].diagonal()[level].sum()
    widening = 1 + considered.diagonal()[level].sum() / filtered
    variables = [unknowns.clocks[0].time, unknowns.position[2], unknowns.doppler_scale]
    cells = solver.layout.birth_cell[variables]
    offsets = evidence.score[cells] / np.maximum(evidence.information[cells], 1e-30)
    values = solver.used_prior_mean[variables] + offsets
    sigmas = np.sqrt(evidence.left_out()[1][cells] * widening)
    return Unstated(*map(Freed, values.tolist(), sigmas.tolist()))
