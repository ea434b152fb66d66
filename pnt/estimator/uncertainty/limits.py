"""What limits a fix: where its horizontal variance comes from, and which step would cut it most.

The error of the solution is a sum over independent noises, so with the influence C of each noise
and its variance v, the filter's covariance splits exactly:

    P = sum of C v C'

A large share does not promise a large gain, nor a small share a small one: the filter pays for a
badly known variable by giving up the data that depend on it. So each step is tried on the model,
and the cause that the best one removes is charged with all that it costs.
"""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, fields

import numpy as np

from pnt.base.arrays import Floats, Ints
from pnt.ephem.orbits.modes import Mode
from pnt.estimator.filtering.ekf import last_covariance
from pnt.estimator.filtering.solver import Solver
from pnt.estimator.model.state import NO_VARIABLE
from pnt.records.fix import Limits, Shares, Step

from .consider import orbit_covariance

ORBITS, CLOCK, OSCILLATORS, NOISE, SITE = range(len(fields(Shares)))
#: The prior on the latitude and longitude only keeps the arithmetic sound, and is no error.
UNCOUNTED = SITE + 1
#: By `Mode`: what a real file of SpaceX's claims six hours after its start.
OPERATOR_SIGMA_M = np.array([60.0 if mode is Mode.ALONG else 5.0 for mode in Mode])
#: Twice the data leave this much of the radius.
LONGER_REMAINING = 0.5**0.5
#: A step that leaves more of the radius than this is not worth advising.
USELESS_REMAINING = 0.9
_REMOVED: dict[Step, int] = {"orbits": ORBITS, "clock": CLOCK, "height": SITE}


def limits(solver: Solver, influence: Floats, considered: Floats) -> Limits:
    """`influence` is that of every noise, and `considered` the whole consider covariance."""
    level = solver.unknowns.position[:2]
    each_m2 = np.square(influence[level]).sum(axis=0) * solver.result.evidence.variance
    parts_m2 = np.bincount(_causes(solver), each_m2, UNCOUNTED + 1)[:UNCOUNTED].astype(np.float64)
    filtered, by_orbits = solver.result.filtered.covariance[-1], orbit_covariance(solver, influence)
    # The doubt about the noises' sizes widens them all alike.
    total = filtered + considered
    widening = _level_m2(solver, total - by_orbits) / _level_m2(solver, filtered)
    parts_m2 *= widening
    parts_m2[ORBITS] += _level_m2(solver, by_orbits)

    after_m2: dict[Step, float] = {
        "orbits": widening * _with_operator_orbits(solver, by_orbits / widening),
        "clock": _level_m2(solver, _given(total, solver.unknowns.clocks[0].time)),
        "height": _level_m2(solver, _given(total, solver.unknowns.position[2])),
    }
    remaining = {
        step: float(np.sqrt(np.clip(variance_m2 / _level_m2(solver, total), 0, 1)))
        for step, variance_m2 in after_m2.items()
    }
    problem = solver.model.problem
    # Each moment of a vehicle's path has only its own data.
    remaining["longer"] = 1.0 if problem.assumed.moving else LONGER_REMAINING
    return _judged(parts_m2, remaining, problem.reference is None)


def fused_limits(parts: Sequence[Limits], weights: Floats) -> Limits:
    """Of several captures, by their weights in the position. Their information adds up."""
    weights = np.maximum(weights, 0) / np.maximum(weights, 0).sum()
    remaining = {
        step: float(weights @ [max(part.remaining[step], 1e-6) ** -2 for part in parts]) ** -0.5
        for step in parts[0].remaining
    }
    return _judged(weights @ [astuple(part.shares) for part in parts], remaining, alone=True)


def _judged(parts: Floats, remaining: Mapping[Step, float], alone: bool) -> Limits:
    shares = parts / parts.sum()
    best = min(remaining, key=remaining.__getitem__)
    left = min(remaining[best], USELESS_REMAINING)
    # A reference cancels the satellites' errors, and brings noise of its own. It takes a second
    # station, so it is advised only where no cheaper step beats recording for longer.
    by_reference = np.sqrt(2 * shares[NOISE] + shares[CLOCK] + shares[SITE])
    if alone and left > LONGER_REMAINING - 1e-9 and by_reference < left:
        best = "reference"
    elif remaining[best] > USELESS_REMAINING:
        best = "satellites"
    elif best in _REMOVED and (cost := 1 - left**2) > shares[cause := _REMOVED[best]]:
        shares *= (1 - cost) / (1 - shares[cause])
        shares[cause] = cost
    return Limits(Shares(*shares.tolist()), remaining, best)


def _causes(solver: Solver) -> Ints:
    """Of each noise: the cells', then the measurements'."""
    unknowns, layout = solver.unknowns, solver.layout
    cause = np.full(len(layout.variables), OSCILLATORS)
    for kind, variables in (
        (ORBITS, np.append(unknowns.orbit, unknowns.common_lag)),
        (CLOCK, np.array([(clock.time, clock.time_rate) for clock in unknowns.clocks])),
        (CLOCK, unknowns.clock_lead),
        (NOISE, np.append(unknowns.range_bias, unknowns.troposphere)),
        (NOISE, np.append(unknowns.tag_biases, unknowns.tag_instant)),
        (SITE, np.append(unknowns.velocity, unknowns.position[2])),
        (UNCOUNTED, unknowns.position[:2]),
    ):
        cause[variables[variables != NO_VARIABLE]] = kind
    return np.append(cause[layout.cell_variable], np.full(len(solver.data), NOISE))


def _with_operator_orbits(solver: Solver, by_orbits: Floats) -> float:
    """The filter's horizontal variance, had each element set been an operator's ephemeris."""
    layout, unknowns = solver.layout, solver.unknowns
    variance = solver.result.evidence.variance.copy()
    # A stated sigma is the user's word for element sets too.
    replaced = [error.by_sgp4 or not error.heavy_tailed for error in unknowns.orbit_errors]
    cells = layout.birth_cell[solver.orbit[replaced]]
    if not np.any(variance[cells] > OPERATOR_SIGMA_M**2):
        return _level_m2(solver, solver.result.filtered.covariance[-1] + by_orbits)
    variance[cells] = np.minimum(variance[cells], OPERATOR_SIGMA_M**2)
    variance[layout.birth_cell[unknowns.common_lag[:-1]]] = 0.0  # the last is of broadcast ones
    return _level_m2(solver, last_covariance(layout, solver.linearisation.system, variance))


def _given(covariance: Floats, variable: int) -> Floats:
    """The covariance once a variable is known."""
    column, variance = covariance[variable], covariance[variable, variable]
    return covariance - np.outer(column, column) / variance if variance > 0 else covariance


def _level_m2(solver: Solver, covariance: Floats) -> float:
    return float(covariance.diagonal()[solver.unknowns.position[:2]].sum())
