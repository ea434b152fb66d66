"""The filter and smoother, against the same problem solved as one dense batch."""

import numpy as np
import pytest

from pnt.estimator.filtering.ekf import LinearSystem, influence_of, run_iteration
from pnt.estimator.filtering.solver import Solver
from pnt.estimator.model import budget
from pnt.estimator.model.linearisation import StateEstimate
from pnt.estimator.model.state import NO_VARIABLE, StateLayout, Variable
from tests.oscillators import UNSTEERED
from tests.pnt.estimator.known_identities import problem_of, trial_of


def batch(layout, data, prior_mean, variance):
    """Every cell's posterior mean and covariance, by least squares on independent unit noises."""
    cells = len(layout.cell_epoch)
    # Each cell has its own noise, and a second that its rate's wander adds within the step.
    mean, root = np.zeros(cells), np.zeros((cells, 2 * cells))
    for cell, (index, epoch) in enumerate(
        zip(layout.cell_variable, layout.cell_epoch, strict=True)
    ):
        variable = layout.variables[index]
        root[cell, cell] = np.sqrt(variance[cell])
        if epoch == variable.first:
            mean[cell] = prior_mean[index]
            continue
        before = layout.cell(index, epoch - 1)
        mean[cell], root[cell] = mean[before], root[cell] + root[before]
        if variable.rate != NO_VARIABLE:
            step_s = layout.epochs_s[epoch] - layout.epochs_s[epoch - 1]
            rate_before, rate = layout.cell(variable.rate, np.array([epoch - 1, epoch]))
            mean[cell] += step_s * mean[rate_before]
            root[cell] += step_s * root[rate_before]
            root[cell, rate] += step_s * np.sqrt(variance[rate]) / 2
            root[cell, cells + cell] = step_s * np.sqrt(variance[rate] / 12)
            if (second := layout.variables[variable.rate].rate) != NO_VARIABLE:
                second_before, second = layout.cell(second, np.array([epoch - 1, epoch]))
                mean[cell] += step_s**2 / 2 * mean[second_before]
                root[cell] += step_s**2 / 2 * root[second_before]
                root[cell, second] += step_s**2 / 8 * np.sqrt(variance[second])
    root = root[:, root.any(axis=0)]

    design = np.zeros((len(data.z), cells))
    for row, epoch in enumerate(data.epoch):
        present = layout.steps[epoch].cells
        design[row, present] = data.jacobian[row, : present.stop - present.start]
    sigma = np.sqrt(variance[cells:])
    q, r = np.linalg.qr(np.vstack([design @ root / sigma[:, None], np.eye(root.shape[1])]))
    spread = np.linalg.solve(r.T, root.T).T
    mean += spread @ (q[: len(sigma)].T @ ((data.z - design @ mean) / sigma))
    return mean, spread, data.z - design @ mean


def test_variables_that_come_and_go_get_the_batch_solution():
    rng = np.random.default_rng(1)
    unit = budget.fixed("unit", 1.0)
    spans = [(0, 11, -1), (0, 11, 0), (0, 4, -1), (3, 8, -1), (3, 8, 3), (5, 5, -1), (7, 11, -1)]
    variables = [Variable(str(n), a, b, unit, unit, rate) for n, (a, b, rate) in enumerate(spans)]
    layout = StateLayout(variables, np.cumsum(rng.uniform(0.3, 2, 12)), core_size=2)
    epoch = np.repeat(np.arange(12), rng.integers(1, 4, 12))
    data = LinearSystem(
        epoch, rng.normal(size=len(epoch)), rng.normal(size=(len(epoch), layout.width))
    )
    prior_mean = rng.normal(size=len(variables))
    variance = rng.uniform(0.1, 2, len(layout.cell_epoch) + len(epoch))

    result = run_iteration(layout, data, prior_mean, variance)
    mean, spread, residual = batch(layout, data, prior_mean, variance)
    assert result.final == pytest.approx(mean[layout.death_cell])
    for at in range(12):
        core = layout.cell(np.arange(2), at)
        assert result.smoothed.mean[at] == pytest.approx(mean[core])
        assert result.smoothed.covariance[at] == pytest.approx(spread[core] @ spread[core].T)
    assert (variance * result.evidence.score)[-len(epoch) :] == pytest.approx(residual)
    assert result.retirements
    for at, retired in result.retirements.items():
        own = spread[layout.cell(retired.variables, at)]
        assert retired.covariance == pytest.approx(own @ own.T)
    born = layout.birth_cell
    left = variance[born] - variance[born] ** 2 * result.evidence.information[born]
    assert left == pytest.approx((spread[born] ** 2).sum(axis=1))


@pytest.mark.parametrize("name", ["disciplined", "today", "vehicle"])
def test_a_real_problem_gets_the_batch_solution(name):
    """Here variances span thirty orders of magnitude, so this is a test of rounding too."""
    solver = Solver(problem_of(trial_of(name, duration_s=20)))
    solver.solve()
    problem = (solver.layout, solver.linearisation.system, solver.prior_mean)
    result = run_iteration(*problem, solver.noises.variance)
    mean, spread, _ = batch(*problem, result.evidence.variance)
    position = solver.unknowns.position
    last = solver.layout.death_cell[position]
    sigma_m = np.linalg.norm(spread[last], axis=1)
    assert np.abs((result.final[position] - mean[last]) / sigma_m).max() < 0.02
    assert np.sqrt(result.filtered.covariance[-1].diagonal()[position]) == pytest.approx(
        sigma_m, rel=0.01
    )


def test_the_state_does_not_grow_with_the_recording():
    short, long = (Solver(problem_of(trial_of("today", duration_s=s))).layout for s in (100, 600))
    assert len(long.variables) > 3 * len(short.variables)
    assert long.width < 1.3 * short.width


# A steered range's slope by the time is measured, and not modelled. So those here are not steered.
@pytest.mark.parametrize("name", ["disciplined", "today", "vehicle", "differential", "broadcast"])
def test_the_jacobian_is_the_models_derivative(name):
    solver = Solver(problem_of(trial_of(name, duration_s=20, **UNSTEERED)))
    solver.solve()
    layout, epoch, estimate = solver.layout, solver.data.epoch, solver.estimate

    def predicted(index, step):
        """H x plus the constant part, with one variable moved at every epoch."""
        moved = StateEstimate(estimate.core.copy(), estimate.final.copy())
        moved.final[index] += step
        moved.core[:, index : index + 1] += step
        system = solver.model.linearise(moved, solver.measured).system
        x = np.zeros_like(system.jacobian)
        for row, at in enumerate(epoch):
            present = layout.cell_variable[layout.steps[at].cells]
            x[row, : len(present)] = moved.at(present, np.full(len(present), at))
        return solver.measured - system.z + (system.jacobian * x).sum(axis=1)

    jacobian = solver.linearisation.system.jacobian
    # Every variable of the receivers, and those of one satellite.
    for index in [*range(layout.core_size), *solver.orbit[0]]:
        variable = layout.variables[index]
        rows = np.flatnonzero((epoch >= variable.first) & (epoch <= variable.last))
        slope = jacobian[rows, layout.slot(np.full(len(rows), index), epoch[rows])]
        step = 0.1 / max(np.abs(slope).max(), 0.01)
        found = (predicted(index, step) - predicted(index, -step))[rows] / (2 * step)
        for kind in (solver.data.kind[rows] == each for each in set(solver.data.kind)):
            # The slope by the time leaves out the oscillators and the vehicle.
            share = 0.02 if variable.label.endswith(("time", "rate")) else 0.002
            tolerance = share * np.abs(slope[kind]).max(initial=0) + 1e-4 / step
            assert found[kind] == pytest.approx(slope[kind], abs=tolerance), variable.label


def test_the_influences_of_the_noises_add_up_to_the_covariance():
    solver = Solver(problem_of(trial_of("today", duration_s=30), "doppler"))
    solver.solve()
    influence = influence_of(solver.layout, solver.result)[solver.unknowns.position]
    total = influence * solver.result.evidence.variance @ influence.T
    assert total == pytest.approx(solver.position_covariance_m2, rel=0.01)
