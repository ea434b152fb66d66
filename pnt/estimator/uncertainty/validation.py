"""Whether a solution can be trusted. The filter adapts to bad data, so its strain is the sign."""

import logging

import numpy as np

from pnt.base.arrays import Floats, groups
from pnt.base.errors import RefusedError
from pnt.ephem.assumptions import Assumptions
from pnt.estimator.filtering.solver import Solver
from pnt.estimator.filtering.start import NOT_GPS
from pnt.estimator.model import budget
from pnt.estimator.model.measurements import Observable

log = logging.getLogger(__name__)

#: Beyond this sigma a place rests on so few satellites that others may fit as well.
WIDEST_SIGMA_M = 8e3
#: In an area that the user gave, all the others have been weighed. A sigma of this share of its
#: radius leaves a third of it. Beyond the second limit the model is no longer linear.
AREA_SHARE, WIDEST_NEAR_SIGMA_M = 0.3, 15e3
MAX_OUTLIER_SHARE = 0.25
#: The user's time is wrong when the data put it this many sigmas away.
CONTRADICTION_SIGMAS = 4.5
#: Under gps clocks, unexplained ranges beyond this and beyond their sigmas are the satellites'.
MAX_GPS_MISFIT_M, MISFIT_SIGMAS = 5.0, 3.0
#: It takes two tracks in five, since one or two may be wrongly named.
MISFIT_QUANTILE = 0.6
#: A stated sigma that had to be widened this much is worth a warning.
NOTABLE_WIDENING = 3.0
#: A noise that was presumed absent is there when it is this far above its least.
BIAS_TEST_WIDENING = 300.0
#: A vehicle's place and clock need four satellites at once, but for gaps at the handovers. With
#: fewer, the model of its motion stands in for data. With one, its path is that model's alone.
ENOUGH_AT_ONCE, FEWEST_AT_ONCE = 3.5, 1.5


def validate(solver: Solver) -> None:
    """Refuse with the reason, unless the solution can be trusted."""
    _check_gps_clocks(solver)
    _check_time(solver)
    if solver.model.problem.assumed.moving and _satellites_at_once(solver) < FEWEST_AT_ONCE:
        raise RefusedError(
            "A vehicle cannot be followed by one satellite at a time. It needs about four. If the"
            " receiver stood still, leave out --motion vehicle."
        )
    rows = slice(-len(solver.data), None)
    if (share := solver.noises.jumped[rows].mean()) > MAX_OUTLIER_SHARE:
        raise RefusedError(f"{share:.0%} of the measurements do not fit their satellites.")


def check_sigma(covariance_m2: Floats, assumed: Assumptions) -> None:
    """Refuse a total covariance that is too wide to be trusted, or to add to what the user knew."""
    sigma_m, widest_m = np.sqrt(np.trace(covariance_m2[:2, :2])), WIDEST_SIGMA_M
    if assumed.near is not None:
        widest_m = np.clip(AREA_SHARE * assumed.near.radius_m, widest_m, WIDEST_NEAR_SIGMA_M)
    if sigma_m > widest_m:
        height = "; a known --height also helps" if assumed.height_m is None else ""
        raise RefusedError(
            f"The tracks place the receiver no better than {sigma_m / 1e3:.0f} km. Record for"
            f" longer or hear more satellites{height}."
        )


def warn(solver: Solver) -> None:
    """Say what the filter had to work around."""
    height = solver.unknowns.position[2]
    if solver.noises.jumped[solver.layout.birth_cell[height]]:
        log.warning(
            "The tracks put the receiver at a height of %.1f m, so --height %g was set aside. It is"
            " measured from the WGS 84 ellipsoid, which is up to 100 m from sea level.",
            solver.estimate.final[height],
            solver.model.problem.assumed.height_m,
        )
    if solver.model.problem.assumed.moving and (
        (count := _satellites_at_once(solver)) < ENOUGH_AT_ONCE
    ):
        log.warning(
            "A vehicle needs four satellites at a time, and this one heard %.1f. Its path leans on"
            " a model of its motion, so the radius may be too small.",
            count,
        )
    for source, advice in (
        (budget.STATED_ORBIT, "The orbits are about %.0f times worse than --orbit-sigma says"),
        (budget.ORBIT_ALONG, "The orbits are about %.0f times worse than their age implies"),
        (budget.TABLE_ALONG, "The ephemerides are about %.0f times worse than they claim"),
        (budget.MEASUREMENT, "The measurements scatter about %.0f times more than their sigmas"),
    ):
        sigmas = solver.noises.sigmas(source)
        if sigmas.size and (widening := np.median(sigmas)) > NOTABLE_WIDENING:
            log.warning(f"{advice}. The fix's uncertainty allows for that.", widening)


def carriers_are_biased(solver: Solver) -> bool:
    """The carrier-bias test: whether carriers that were presumed to be on frequency are not."""
    sources = map(budget.presumed_absent, budget.CARRIER_ERRORS)
    return any(
        solver.noises.largest(source) > BIAS_TEST_WIDENING * source.sigma for source in sources
    )


def _satellites_at_once(solver: Solver) -> float:
    """The mean count of satellites that the rover follows, over the epochs that have any."""
    data = solver.data
    followed = np.zeros((data.satellite_pass.max() + 1, len(data.epochs_s)), np.bool_)
    for rows in groups(data.link, data.station == 0):
        epochs = data.epoch[rows]
        followed[data.satellite_pass[rows[0]], epochs.min() : epochs.max() + 1] = True
    return float(followed.sum() / followed.any(axis=0).sum())


def _check_gps_clocks(solver: Solver) -> None:
    data, ranges = solver.data, solver.data.of(Observable.PSEUDORANGE)
    if not (solver.model.problem.assumed.gps_clocks and ranges.any()):
        return
    evidence, layout = solver.result.evidence, solver.layout
    scatter_m = np.abs(evidence.variance * evidence.score)[-len(data) :]
    # With few tracks a bias can stand in for the place, so only what the others pin down counts.
    cells = layout.birth_cell[solver.unknowns.range_bias]
    bias_m, sigma_m = (np.sqrt(part[cells]) for part in evidence.left_out())
    shown_m = np.maximum(scatter_m - MISFIT_SIGMAS * data.sigma, bias_m - MISFIT_SIGMAS * sigma_m)
    misfits_m = [np.median(shown_m[rows]) for rows in groups(data.link, ranges)]
    if (misfit_m := np.quantile(misfits_m, MISFIT_QUANTILE)) > MAX_GPS_MISFIT_M:
        raise RefusedError(NOT_GPS.format(f"pseudoranges are left {misfit_m:.0f} m unexplained"))


def _check_time(solver: Solver) -> None:
    stated_s, time = solver.model.problem.assumed.time_sigma_s, solver.unknowns.clocks[0].time
    if stated_s is None or time in solver.resolved:
        return
    if off_s := _contradiction(solver, time):
        raise RefusedError(
            f"The receiver's clock seems to be {off_s:+.3g} s off, which its stated accuracy of"
            f" {stated_s:g} s rules out. Try --time-sigma {abs(off_s):.2g}."
        )


def _contradiction(solver: Solver, variable: int) -> float | None:
    """How far from its prior's mean the data alone put a variable, if that is not credible."""
    cell, evidence = solver.layout.birth_cell[variable], solver.result.evidence
    score, information = evidence.score[cell], evidence.information[cell]
    return (
        float(score / information) if score**2 > CONTRADICTION_SIGMAS**2 * information > 0 else None
    )
