"""What a user states, set against the tracks: the carrier, the clock's accuracy and the height.

The smoother gives each one's estimate with its own prior left out, and so a likelihood L. Then

    odds that it is wrong = its odds beforehand * int L p_unstated / int L p_stated

A filter that was held to a wrong value has bent orbits and carriers to suit it, and understates
those odds. So its own only raise a doubt, which a second fit settles.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit, logsumexp

from pnt.base.arrays import Floats
from pnt.ephem import error_budget as real
from pnt.ephem.assignment.mistakes import carrier_advice
from pnt.estimator.filtering.solver import Solver
from pnt.estimator.model.measurements import Observable
from pnt.estimator.problem import Problem, Station

#: The first fit's misfit is taken this many times. At this chance it is then worth a second.
HIDDEN_MISFIT, DOUBTFUL_CHANCE = 1.5, 0.06
#: As shares of the carrier: how near a right one is, and the scale of a wrong one.
RIGHT_CARRIER, WRONG_CARRIER, WRONG_CARRIER_DOF = 1e-4, 0.04, 5.0
#: A height from sea level is this far from the ellipsoid's, which only a precise fix can tell.
RIGHT_HEIGHT_M = 1.0
#: Tracks that tell the time no better than this cannot show a computer's usual error at 3 sigma.
UNCHECKED_S = real.STAMP_SCALE_S / 3
#: A Student-t error is a Gaussian whose variance is one of these multiples, at random.
_MULTIPLES = np.logspace(-1.5, 5, 40)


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


@dataclass(frozen=True)
class Statement:
    """A stated value with its sigma, and the Student-t prior that would hold without it."""

    variable: str  #: of `Unstated`
    value: float
    sigma: float
    usual: float
    scale: float
    dof: float

    def chance_wrong(self, freed: Freed) -> float:
        log_weight = -self.dof / 2 * (np.log(_MULTIPLES) + 1 / _MULTIPLES)
        unstated = _log_density(freed, self.usual, self.scale**2 * _MULTIPLES) + log_weight
        log_odds = logsumexp(unstated) - logsumexp(log_weight)
        log_odds -= _log_density(freed, self.value, np.square(self.sigma))
        return float(expit(log_odds + logit(real.MISSTATED_CHANCE)))

    def is_doubtful(self, freed: Freed) -> bool:
        hidden = replace(freed, value=self.value + HIDDEN_MISFIT * (freed.value - self.value))
        return self.chance_wrong(hidden) > DOUBTFUL_CHANCE


def height_statement(height_m: float) -> Statement:
    usual = real.USUAL_HEIGHT_M, real.HEIGHT_SCALE_M, real.HEIGHT_DOF
    return Statement("height_m", height_m, RIGHT_HEIGHT_M, *usual)


def height_advice(stated_m: float, found: Freed) -> str:
    return (
        f"The tracks put the receiver at a height of {found.value:.0f} m, give or take"
        f" {found.sigma:.0f}, so --height {stated_m:g} was set aside. It is in metres above the"
        " WGS 84 ellipsoid."
    )


@dataclass(frozen=True, eq=False)
class Doubt:
    """A statement, and the problem as it would be without it."""

    statement: Statement
    problem: Problem
    moved: float = 0.0  #: what `problem` has already added to the variable

    def freed(self, refit: Unstated) -> Freed:
        found: Freed = getattr(refit, self.statement.variable)
        return replace(found, value=found.value + self.moved)

    @property
    def is_fatal(self) -> bool:
        """Tracks that were named at a wrong carrier may be any satellites'."""
        return self.statement.variable == "doppler_scale"

    def advice(self, found: Freed) -> str:
        if self.is_fatal:
            stated_hz = self.problem.rover.links[0].arc.carrier_hz[0] / (1 + self.moved)
            return carrier_advice(stated_hz, round(stated_hz * (1 + found.value), -7))
        if self.statement.variable == "height_m":
            return height_advice(self.statement.value, found)
        return (
            f"The tracks put the receiver's clock {found.value:+.1f} s from UTC, give or take"
            f" {found.sigma:.1f}, so its accuracy of {self.statement.sigma:g} s, from --time-sigma"
            " or the file, was set aside."
        )


def doubts(solver: Solver, found: Unstated) -> Iterator[Doubt]:
    """The statements that a fit puts in doubt."""
    problem = solver.model.problem
    assumed, height = problem.assumed, solver.layout.birth_cell[solver.unknowns.position[2]]
    carrier = Statement("doppler_scale", 0.0, RIGHT_CARRIER, 0.0, WRONG_CARRIER, WRONG_CARRIER_DOF)
    if solver.data.of(Observable.DOPPLER).any() and carrier.is_doubtful(found.doppler_scale):
        scale = float(np.clip(found.doppler_scale.value, -3 * WRONG_CARRIER, 3 * WRONG_CARRIER))
        rover, *reference = (_rescaled(station, 1 + scale) for station in problem.stations)
        rescaled = replace(problem, rover=rover, reference=next(iter(reference), None))
        yield Doubt(carrier, rescaled, scale)
    if (sigma_s := _stated_sigma_s(solver)) is not None:
        clock = Statement("clock_bias_s", 0.0, sigma_s, 0.0, real.STAMP_SCALE_S, real.STAMP_DOF)
        if sigma_s < real.STAMP_SCALE_S and clock.is_doubtful(found.clock_bias_s):
            yield Doubt(clock, replace(problem, assumed=replace(assumed, time_sigma_s=None)))
    # The filter has itself set aside a height that is far out, and many captures test it together.
    tested = assumed.moving or solver.noises.jumped[height] or problem.place_sigma_m is not None
    if assumed.height_m is not None and not (tested or assumed.surveyed):
        level = height_statement(assumed.height_m)
        if level.is_doubtful(found.height_m):
            yield Doubt(level, replace(problem, assumed=replace(assumed, height_m=None)))


def unchecked_clock(solver: Solver, found: Unstated, radius_m: float) -> str | None:
    """A warning, if the fix rests on a stated accuracy of which the tracks can tell little."""
    stated_s, time = _stated_sigma_s(solver), solver.unknowns.clocks[0].time
    if stated_s is None or found.clock_bias_s.sigma < UNCHECKED_S:
        return None
    covariance = solver.result.filtered.covariance[-1]
    moved_m = np.hypot(*covariance[solver.unknowns.position[:2], time])
    # A stamp that is as far off as a computer's usually is.
    if moved_m * real.STAMP_SCALE_S <= radius_m * covariance[time, time]:
        return None
    return (
        f"The radius rests on the clock's stated accuracy of {stated_s:g} s, which so few tracks"
        f" cannot check. Each second of error moves the fix by"
        f" {moved_m / covariance[time, time] / 1e3:.1f} km."
    )


def _stated_sigma_s(solver: Solver) -> float | None:
    """The clock's accuracy, unless frames or broadcast orbits have taken the user's place."""
    assumed, unknowns = solver.model.problem.assumed, solver.unknowns
    broadcast = assumed.tagged_bias_s is not None or any(e.epoch_m for e in unknowns.orbit_errors)
    return None if broadcast or unknowns.clocks[0].whole_frames else assumed.time_sigma_s


def _rescaled(station: Station, factor: float) -> Station:
    arcs = (replace(link.arc, carrier_hz=link.arc.carrier_hz * factor) for link in station.links)
    links = (replace(link, arc=arc) for link, arc in zip(station.links, arcs, strict=True))
    return replace(station, links=tuple(links))


def _log_density(freed: Freed, mean: float, variance: Floats) -> Floats:
    total = variance + freed.sigma**2
    return np.asarray(-((freed.value - mean) ** 2 / total + np.log(total)) / 2)
