"""From the problems of one capture or many, to one solution.

Many captures are first solved each by itself, which shows whether they agree. Those that share a
pass are then solved again in one filter, so that the pass has one orbit error and one carrier.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from pnt.base.arrays import Floats
from pnt.base.constants import PASS_GAP_S
from pnt.base.errors import RefusedError
from pnt.base.notices import about, silenced
from pnt.base.uncertainty import radius_95_m
from pnt.ephem.geometry.geodesy import geodetic_from_ecef, local_offset_m
from pnt.estimator import estimate as estimator
from pnt.estimator.estimate import SET_ASIDE_CHANCE, estimate, place_of, widened
from pnt.estimator.fusion import Fusion, fuse, side_by_side
from pnt.estimator.model.local_frame import LocalFrame
from pnt.estimator.problem import Problem
from pnt.estimator.summary import Solution
from pnt.estimator.uncertainty import validation
from pnt.estimator.uncertainty.agreement import OwnPlace, outlier
from pnt.estimator.uncertainty.stated import Freed, height_advice, height_statement
from pnt.records.settings import Use

from .association import AssociatedCapture, Association, has_free_clocks, leaving_out
from .capture_split import CaptureRows
from .job import Job
from .posing import pose, pose_together

log = logging.getLogger(__name__)

#: By a capture, or by those that shared a filter.
Solutions: TypeAlias = dict[AssociatedCapture | tuple[AssociatedCapture, ...], Solution]

#: The search takes each track's likeliest condition as given, so its sigma is this much too small.
SEARCH_WIDENING = 1.5
#: Each of many captures is filtered with this prior about the search's place: wide enough that
#: one from elsewhere can say so, and narrow enough that one of few tracks stays near.
PLACE_SIGMA_M = 10e3
#: A capture's own place is reported if its radius is under this.
TELLING_RADIUS_M = 50e3
#: Captures in one filter, which slows with each one's LNB.
MOST_TOGETHER = 6
#: A differential fix is checked when it is this many of the search's sigmas from the search's
#: place. It is false when it is this many radii from the rover's fix by itself.
REFERENCE_SIGMAS, REFERENCE_RADII = 2.0, 1.5


@dataclass(frozen=True, eq=False)
class Combined:
    fusion: Fusion
    solved: Sequence[AssociatedCapture]  #: in the order of the fusion's shares and clocks
    left_out: Sequence[tuple[CaptureRows, str]] = ()
    #: Of many captures, each one's own latitude, longitude and 95% radius.
    places: Sequence[tuple[CaptureRows, tuple[float, float, float]]] = ()


@dataclass(frozen=True, eq=False)
class _Solved:
    capture: AssociatedCapture
    problem: Problem
    solution: Solution

    @property
    def own_place(self) -> OwnPlace:
        own = self.solution.marginal
        filtered, considered = own.covariance[:2, :2], own.consider_covariance[:2, :2]
        return OwnPlace.of(own.mean[:2], filtered, considered, PLACE_SIGMA_M**2)

    @property
    def located(self) -> tuple[float, float, float]:
        own, frame = self.own_place, LocalFrame(self.problem.rover.position_ecef_m)
        place_m = frame.to_ecef(np.append(own.mean_m, 0.0)[None])[0][0]
        lat_deg, lon_deg, _ = map(float, geodetic_from_ecef(place_m))
        return lat_deg, lon_deg, float(radius_95_m(own.covariance_m2))


def alone(association: Association, use: Use, job: Job, history: bool) -> Combined:
    """The only capture, with a radius that covers its rival namings."""
    capture = association.anchor
    problem = pose(association, capture, use)
    solution = estimate(problem, job.progress, history=history)
    if problem.reference is None:
        rivals = [
            (rival.probability, rival.position_ecef_m, _round_m2(SEARCH_WIDENING * rival.sigma_m))
            for rival in capture.assignment.rivals
        ]
        solution = widened(solution, rivals)
        validation.check_sigma(solution.covariance_enu_m2, capture.assumed)
    elif search_sigma_m := capture.assignment.best.sigma_m:  # 0 where there was no search
        _check_reference(problem, solution, search_sigma_m)
    return Combined(side_by_side([solution]), [capture])


def _round_m2(sigma_m: float) -> Floats:
    return np.eye(2) * sigma_m**2 / 2


def _check_reference(problem: Problem, solution: Solution, search_sigma_m: float) -> None:
    """A wrong place for the reference moves the fix by as much, and leaves it no less precise."""

    def apart_m(other_m: Floats) -> float:
        return float(np.hypot(*local_offset_m(other_m, place_of(solution))[:2]))

    agrees = apart_m(problem.rover.position_ecef_m) < REFERENCE_SIGMAS * search_sigma_m
    if agrees or problem.assumed.moving:
        return
    try:
        own = quietly(replace(problem, reference=None, reference_assumed=None))
    except RefusedError:
        return
    radius_m = np.hypot(own.history.horizontal_95_m[-1], solution.history.horizontal_95_m[-1])
    if (distance_m := apart_m(place_of(own))) > REFERENCE_RADII * radius_m:
        raise RefusedError(
            f"The reference moves the fix {distance_m / 1e3:.3g} km from where the rover's own"
            f" tracks put it, within {radius_m / 1e3:.2g} km. So --reference-at is about that far"
            " wrong."
        )


def together(
    association: Association, use: Use, job: Job, known: Solutions, jointly: bool
) -> Combined:
    """Many captures of one place. Those that fail or disagree are left out."""
    left_out: list[tuple[CaptureRows, str]] = []
    parts = each_alone(association, use, job, known, left_out)
    if (height_m := association.anchor.assumed.height_m) is not None:
        found = _mean([part.solution.unstated.height_m for part in parts])
        if height_statement(height_m).chance_wrong(found) > SET_ASIDE_CHANCE:
            log.warning("%s", height_advice(height_m, found))
            return together(_without_height(association), use, job, {}, jointly)
    places = [(p.capture.rows, p.located) for p in parts if p.located[-1] < TELLING_RADIUS_M]
    parts = _agreeing(parts, left_out)

    origin_m = association.anchor.assignment.best.position_ecef_m
    fusion = fuse([p.solution for p in parts], [p.capture.assumed for p in parts], origin_m)
    runs = list(_sharing_passes(parts))
    if jointly and has_free_clocks(association.provenance) and len(runs) < len(parts):
        assumed = [run[0].capture.assumed for run in runs]
        with suppress(RefusedError):
            joint = fuse([_jointly(run, known) for run in runs], assumed, origin_m)
            fusion = _with_place(fusion, joint)
    return Combined(fusion, [part.capture for part in parts], left_out, places)


def each_alone(
    association: Association,
    use: Use,
    job: Job,
    known: Solutions,
    left_out: list[tuple[CaptureRows, str]],
    history: bool = False,
) -> list[_Solved]:
    def unless_refused(capture: AssociatedCapture) -> AbstractContextManager[None]:
        if capture is association.anchor:  # without it, nothing vouches for the place
            return nullcontext()
        return leaving_out(capture.rows, left_out, RefusedError)

    posed = {}
    for capture in association.captures:
        with unless_refused(capture):
            posed[capture] = replace(pose(association, capture, use), place_sigma_m=PLACE_SIGMA_M)
    new = [capture for capture in posed if capture not in known]
    with job.batch.executor_for_captures(len(new)) as executor:
        outcomes = executor.in_order(partial(estimate, history=history), [posed[k] for k in new])
        for done, (capture, outcome) in enumerate(zip(new, outcomes, strict=True), 1):
            with unless_refused(capture), about(capture.rows.subject):
                known[capture] = outcome()
            if job.progress:
                job.progress("Filtering", done / len(new))
    return [_Solved(each, problem, known[each]) for each, problem in posed.items() if each in known]


def _mean(heights: Sequence[Freed]) -> Freed:
    weights = np.array([height.sigma**-2 for height in heights])
    value = np.average([height.value for height in heights], weights=weights)
    return Freed(float(value), float(weights.sum() ** -0.5))


def _without_height(association: Association) -> Association:
    anchor, before = association.anchor, association.captures
    after = {c: replace(c, assumed=replace(c.assumed, height_m=None)) for c in (anchor, *before)}
    return replace(association, captures=tuple(after[c] for c in before), anchor=after[anchor])


def _agreeing(parts: list[_Solved], left_out: list[tuple[CaptureRows, str]]) -> list[_Solved]:
    """Less those that put the receiver elsewhere. With no majority left, there is no fix."""
    kept = list(parts)
    while found := outlier([part.own_place for part in kept]):
        odd, apart_m = kept.pop(found[0]), found[1]
        if 2 * len(kept) <= len(parts):
            places = [(part.capture.rows.subject, *part.located) for part in parts]
            listed = "; ".join(
                f"{subject} gives {lat_deg:.4f}, {lon_deg:.4f}, within {radius_m / 1e3:.2g} km"
                for subject, lat_deg, lon_deg, radius_m in places
            )
            raise RefusedError(
                f"The captures disagree on the place by {apart_m / 1e3:.2g} km: {listed}. Solve"
                " those of each site by themselves."
            )
        with leaving_out(odd.capture.rows, left_out, RefusedError):
            raise RefusedError(f"It puts the receiver {apart_m / 1e3:.2g} km from the others.")
    return kept


def _sharing_passes(parts: Sequence[_Solved]) -> Iterator[list[_Solved]]:
    """Runs of captures in which each hears a pass that one before it did."""
    run: list[_Solved] = []
    heard_s: dict[int, float] = {}
    for part in parts:
        start_s, links = part.capture.epoch_ns / 1e9, part.problem.rover.links
        gaps_s = [start_s + k.arc.time_s[0] - heard_s.get(k.satellite, -np.inf) for k in links]
        if run and (min(gaps_s) > PASS_GAP_S or len(run) == MOST_TOGETHER):
            yield run
            run, heard_s = [], {}
        run.append(part)
        heard_s |= {link.satellite: start_s + link.arc.time_s[-1] for link in links}
    yield run


def _jointly(run: Sequence[_Solved], known: Solutions) -> Solution:
    if len(run) == 1:
        return run[0].solution
    if (captures := tuple(part.capture for part in run)) not in known:
        problem = pose_together(captures, [part.problem for part in run])
        if any(part.solution.marginal.stamped for part in run):  # as stated, or set aside
            problem = replace(problem, assumed=replace(problem.assumed, time_sigma_s=None))
        known[captures] = quietly(problem)
    return known[captures]


def quietly(problem: Problem) -> Solution:
    """For tracks that have been through the filter, and have had their warnings."""
    with silenced(validation.log), silenced(estimator.log):
        return estimate(problem, history=False)


def _with_place(apart: Fusion, joint: Fusion) -> Fusion:
    """The captures' own shares and clocks, with the place from the filters that joined them."""
    before, after = apart.solution.history, joint.solution.history
    columns = {
        name: np.append(getattr(before, name)[:-1], getattr(after, name)[-1])
        for name in ("lat_deg", "lon_deg", "height_m", "horizontal_95_m", "vertical_95_m")
    }
    solution = replace(
        apart.solution,
        history=replace(before, **columns),
        covariance_enu_m2=joint.solution.covariance_enu_m2,
    )
    return replace(apart, solution=solution)
