"""The Bayesian Cramér-Rao bound of a problem: what no estimator of this model can beat.

The model is linearised where the problem says that the receiver is, and every noise is given a
size. The Kalman filter's covariance is then the bound at each epoch (Tichavský, Muravchik and
Nehorai, IEEE TSP 1998), and no measured value enters it. A heavy-tailed prior counts by its Fisher
information, as in Van Trees' inequality. Whatever else is not Gaussian, such as the time of a
clock's step, is taken as revealed, which can only lower the bound.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from pnt.base.arrays import Floats, Ints, groups

from .filtering.ambiguity import whole_frames
from .filtering.ekf import filtered_covariances
from .filtering.solver import Solver
from .model import budget
from .model.budget import Source, Tail
from .model.measurements import Observable
from .model.state import NO_VARIABLE
from .problem import Link, Problem
from .summary import bias_weights


@dataclass(frozen=True, eq=False)
class Lifetime:
    """Of one variable: a track that depends on it, and the true times of its epochs."""

    label: str
    link: Link
    station: int
    time_s: Floats


#: A source's sigma in its own unit. A process noise may have one for each step of a lifetime.
Size: TypeAlias = float | Callable[[Lifetime], Floats | float]


@dataclass(frozen=True, eq=False)
class Bound:
    """From the data up to each time, which is the rover's clock's reading as in an `Arc`."""

    time_s: Floats
    covariance_enu_m2: Floats  #: (times, 3, 3)
    clock_sigma_s: Floats


def cramer_rao_bound(problem: Problem, sizes: Mapping[Source | Observable, Size]) -> Bound:
    """A source that is not in `sizes` has the size of its prior, or of its population's median.

    The size of an `Observable` multiplies the sigmas that are stated for it.
    """
    solver = Solver(problem)
    solver.set_priors()
    data, unknowns = solver.data, solver.unknowns
    rows = np.array([rows[-1] for rows in groups(data.epoch, data.station == 0)])
    variance = _variances(solver, {key.name: size for key, size in sizes.items()})
    covariance = filtered_covariances(solver.layout, solver.linearisation.system, variance)
    covariance = _without_prior(covariance[data.epoch[rows]], unknowns.position[:2])
    for clock in reversed(unknowns.clocks):
        if clock.whole_frames:
            covariance = _with_whole_frames(covariance, clock.time)

    weights = bias_weights(solver, rows)
    return Bound(
        data.time_s[rows],
        covariance[:, unknowns.position][:, :, unknowns.position],
        np.sqrt(np.abs(np.einsum("ri,rij,rj->r", weights, covariance, weights))),
    )


def _variances(solver: Solver, sizes: Mapping[str, Size]) -> Floats:
    """Of the cells, then of the measurements."""
    layout, data = solver.layout, solver.data
    variance = solver.noises.base.copy()
    for index, (variable, row) in enumerate(
        zip(layout.variables, _a_row_of_each(solver), strict=True)
    ):
        epochs = np.arange(variable.first, variable.last + 1)
        life = Lifetime(
            variable.label, data.links[data.link[row]], data.station[row], layout.epochs_s[epochs]
        )
        cells = layout.cell(np.full(len(epochs), index), epochs)
        for source, own in (variable.prior, cells[:1]), (variable.wander, cells[1:]):
            size = 0.0 if source is None else sizes.get(source.name, _prior_sigma(source))
            variance[own] *= np.square(size(life) if callable(size) else size)
    factors = np.array([sizes.get(kind.name, 1.0) for kind in Observable], np.float64)
    variance[-len(data) :] *= factors[data.kind] ** 2
    return variance


def _prior_sigma(source: Source) -> float:
    if source.tail is Tail.STUDENT:  # that of a Gaussian with the same Fisher information
        return float(source.sigma * np.sqrt((source.dof + 3) / (source.dof + 1)))
    return source.population.median if source.population else source.sigma


def _a_row_of_each(solver: Solver) -> Ints:
    """For each variable, a measurement that depends on it or on its integral."""
    layout, system = solver.layout, solver.linearisation.system
    row, slot = np.nonzero(system.jacobian)
    first_cell = np.searchsorted(layout.cell_epoch, system.epoch[row])
    rows = np.zeros(len(layout.variables), np.int64)
    rows[layout.cell_variable[first_cell + slot]] = row
    for index, variable in reversed(list(enumerate(layout.variables))):  # rates come first
        if variable.rate != NO_VARIABLE:
            rows[variable.rate] = max(rows[index], rows[variable.rate])
    return rows


def _without_prior(covariance: Floats, level: Ints) -> Floats:
    """The prior on the place stands for no knowledge, so its information is taken out again."""
    coupling, prior_m2 = covariance[:, level], budget.POSITION.sigma**2
    room_m2, axes = np.linalg.eigh(prior_m2 * np.eye(2) - coupling[:, :, level])
    along = axes.mT @ coupling
    return np.asarray(
        covariance + along.mT @ (along / np.maximum(room_m2, 1e-9 * prior_m2)[..., None])
    )


def _with_whole_frames(covariance: Floats, time: int) -> Floats:
    """A count of frames is known from when the estimator could resolve it."""
    column, variance = covariance[:, time], np.maximum(covariance[:, time, time], 1e-30)
    known = np.array([whole_frames(0.0, sigma_s) is not None for sigma_s in np.sqrt(variance)])
    return np.asarray(covariance - np.einsum("r,ri,rj->rij", known / variance, column, column))
