"""One iteration over the data: an EKF forwards, and a disturbance smoother backwards.

filterpy does the measurement update, in Joseph form. The prediction, the gate, the smoother and a
state that grows and shrinks are ours.

The smoother is that of Durbin and Koopman, "Time Series Analysis by State Space Methods",
sections 4.4 and 4.5. It inverts no covariance, and it tells how well each noise was modelled.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

from pnt.base.arrays import Floats, Ints
from pnt.estimator.model.state import EpochStep, LinearSystem, StateLayout

#: An innovation beyond this many sigmas has its variance raised until it lies on the gate. That
#: only limits its harm: whether it is an outlier is judged afterwards, with hindsight.
INNOVATION_GATE = 8.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """What an iteration learned of each noise: the cells' first, then the measurements'.

    A noise's smoothed value is `variance * score`. With its own prior left out, the data put it at
    `score / information`, with a variance of `1 / information - variance`.
    """

    variance: Floats
    score: Floats
    information: Floats

    def left_out(self) -> tuple[Floats, Floats]:
        """Each noise's square and variance, from all the data but its own prior."""
        information = np.maximum(self.information, 1e-30)
        left_out_variance = np.maximum(1 / information - self.variance, 1e-9 * self.variance)
        return (self.score / information) ** 2, left_out_variance


@dataclass(frozen=True, eq=False)
class CoreTrack:
    """The variables that last throughout, at every epoch."""

    mean: Floats  #: (epochs, core)
    covariance: Floats  #: (epochs, core, core)


@dataclass(frozen=True, eq=False)
class Retirement:
    """The smoothed covariance of the variables that end at one epoch, after the core's."""

    variables: Ints
    covariance: Floats


@dataclass(frozen=True, eq=False)
class Iteration:
    filtered: CoreTrack
    smoothed: CoreTrack
    final: Floats  #: every variable's smoothed value at its last epoch
    evidence: Evidence
    retirements: dict[int, Retirement]  #: by epoch
    #: Each measurement's squared innovation over its variance, given its epoch's others.
    normalised_innovation: Floats
    updates: list["_Update"]


@dataclass(frozen=True, eq=False)
class _Update:
    """What the smoother needs of one epoch. Measurements are scaled to unit variance."""

    rows: slice
    jacobian: Floats
    gain: Floats
    precision: Floats  #: of the innovation
    innovation: Floats
    watched_mean: Floats
    watched_covariance: Floats  #: the watched rows of P


def run_iteration(
    layout: StateLayout, data: LinearSystem, prior_mean: Floats, variance: Floats
) -> Iteration:
    """Filter and smooth. `variance` has one entry per cell, then one per measurement."""
    variance = variance.copy()
    updates, normalised = _filter(layout, data, prior_mean, variance)
    core = slice(layout.core_size)
    filtered = CoreTrack(
        np.array([update.watched_mean[core] for update in updates]),
        np.array([update.watched_covariance[core, core] for update in updates]),
    )
    return Iteration(filtered, *_smooth(layout, updates, filtered, variance), normalised, updates)


def last_covariance(layout: StateLayout, data: LinearSystem, variance: Floats) -> Floats:
    """The core's covariance at the last epoch, were the noises' variances these."""
    return np.asarray(filtered_covariances(layout, data, variance)[-1])


def filtered_covariances(layout: StateLayout, data: LinearSystem, variance: Floats) -> Floats:
    """The same at every epoch, from the data up to it."""
    silent, core = replace(data, z=np.zeros_like(data.z)), slice(layout.core_size)
    updates, _ = _filter(layout, silent, np.zeros(len(layout.variables)), variance.copy())
    return np.array([update.watched_covariance[core, core] for update in updates])


def _filter(
    layout: StateLayout, data: LinearSystem, prior_mean: Floats, variance: Floats
) -> tuple[list[_Update], Floats]:
    """Each epoch's update, and the normalised innovations. The gate raises `variance` in place."""
    cell_variance, row_variance = np.split(variance, [len(layout.cell_epoch)])
    starts = np.searchsorted(data.epoch, np.arange(len(layout.steps) + 1))
    x, covariance = np.empty(0), np.empty((0, 0))
    updates, normalised = [], np.empty(len(data.z))
    filter_of_size = cache(ExtendedKalmanFilter)  # filterpy cannot resize one
    for step, begin, end in zip(layout.steps, starts, starts[1:], strict=False):
        born = layout.cell_variable[step.cells][len(step.survivors) :]
        x, covariance = _predict(step, x, covariance, prior_mean[born], cell_variance[step.cells])
        rows = slice(begin, end)
        jacobian = data.jacobian[rows, : len(x)]
        innovation = data.z[rows] - jacobian @ x
        spread = ((jacobian @ covariance) * jacobian).sum(axis=1)
        gated = np.maximum(row_variance[rows], (innovation / INNOVATION_GATE) ** 2 - spread)
        row_variance[rows] = gated
        sigma = np.sqrt(gated)
        jacobian = jacobian / sigma[:, None]
        ekf = filter_of_size(len(x), len(sigma))
        _update(ekf, x, covariance, data.z[rows] / sigma, jacobian)
        x, covariance = ekf.x, ekf.P
        # Each against the epoch's other rows, so that an outlier's share is its own.
        normalised[rows] = (ekf.SI @ ekf.y) ** 2 / np.abs(ekf.SI.diagonal())
        updates.append(
            _Update(rows, jacobian, ekf.K, ekf.SI, ekf.y, x[step.watched], covariance[step.watched])
        )
    return updates, normalised


def influence_of(layout: StateLayout, result: Iteration) -> Floats:
    """(core, noises): how the core's last estimate moves with the prior mean of each noise.

    It is the smoother's recursion for r, begun from each core variable and with no innovations.
    """
    cells = len(layout.cell_epoch)
    influence = np.empty((layout.core_size, len(result.evidence.variance)))
    r, carried = np.eye(layout.core_size), np.arange(layout.core_size)
    for step, update in zip(layout.steps[::-1], result.updates[::-1], strict=True):
        r = r @ np.eye(len(update.gain))[carried]
        pull = -r @ update.gain
        influence[:, cells:][:, update.rows] = pull
        influence[:, step.cells] = r = r + pull @ update.jacobian
        kept, half, carried = len(step.survivors), step.half_transition(), step.survivors
        influence[:, step.cells][:, :kept] = r = r[:, :kept] @ half
        r = r @ half
    influence[:, cells:] /= np.sqrt(result.evidence.variance[cells:])
    return influence


def _predict(
    step: EpochStep, x: Floats, covariance: Floats, born_mean: Floats, variance: Floats
) -> tuple[Floats, Floats]:
    """Drop the dead, move the survivors on, and append the newborn."""
    kept = len(step.survivors)
    if kept < len(x):
        x, covariance = x[step.survivors], covariance[step.survivors][:, step.survivors]
    half = step.half_transition()
    noise = variance[:kept].copy()
    noise[step.value_slots] += noise[step.rate_slots] * step.half_step_s**2 / 3
    midway = half @ covariance @ half.T
    midway.flat[:: kept + 1] += noise
    grown = np.diag(variance)
    grown[:kept, :kept] = half @ midway @ half.T
    return np.concatenate([half @ (half @ x), born_mean]), (grown + grown.T) / 2


def _update(
    ekf: ExtendedKalmanFilter, x: Floats, covariance: Floats, z: Floats, jacobian: Floats
) -> None:
    ekf.x, ekf.P = x, covariance
    ekf.update(z, lambda _: jacobian, jacobian.dot)


def _smooth(
    layout: StateLayout, updates: list[_Update], filtered: CoreTrack, variance: Floats
) -> tuple[CoreTrack, Floats, Evidence, dict[int, Retirement]]:
    cells, core = len(layout.cell_epoch), slice(layout.core_size)
    score, information = np.empty((2, len(variance)))
    smoothed = CoreTrack(np.empty_like(filtered.mean), np.empty_like(filtered.covariance))
    watched, retirements = np.empty(cells), {}
    r, n = np.empty(0), np.empty((0, 0))  # Durbin and Koopman's r and N
    carried = np.empty(0, np.int64)
    for epoch in reversed(range(len(updates))):
        step, update = layout.steps[epoch], updates[epoch]
        size = len(update.gain)
        if len(r) < size:
            widen = np.eye(size)[carried]
            r, n = r @ widen, widen.T @ n @ widen
        mean = update.watched_mean + update.watched_covariance @ r
        watched[step.cells][step.watched], smoothed.mean[epoch] = mean, mean[core]
        coupling = update.watched_covariance
        covariance = coupling[:, step.watched] - coupling @ n @ coupling.T
        smoothed.covariance[epoch] = covariance[core, core]
        if len(step.watched) > layout.core_size:
            retirements[epoch] = Retirement(
                layout.cell_variable[step.cells][step.watched], covariance
            )

        pull = update.precision @ update.innovation - r @ update.gain
        score[cells:][update.rows] = pull
        spread = ((n @ update.gain) * update.gain).sum(axis=0)
        information[cells:][update.rows] = update.precision.diagonal() + spread
        closed = np.eye(size) - update.gain @ update.jacobian
        r = r + pull @ update.jacobian
        n = update.jacobian.T @ update.precision @ update.jacobian + closed.T @ n @ closed
        score[step.cells], information[step.cells] = r, n.diagonal()

        kept, half, carried = len(step.survivors), step.half_transition(), step.survivors
        r, n = r[:kept] @ half, half.T @ n[:kept, :kept] @ half
        score[step.cells][:kept], information[step.cells][:kept] = r, n.diagonal()
        r, n = r @ half, half.T @ n @ half
    score[cells:] /= np.sqrt(variance[cells:])
    information[cells:] /= variance[cells:]
    return smoothed, watched[layout.death_cell], Evidence(variance, score, information), retirements
