"""Captures from a known site: the place is held, and the clock and the sky are what is measured."""

from dataclasses import replace

import numpy as np

from pnt.base.errors import RefusedError
from pnt.base.uncertainty import SIGMAS_95
from pnt.ephem.geometry.geodesy import local_offset_m
from pnt.estimator.estimate import place_of
from pnt.estimator.fusion import side_by_side
from pnt.estimator.problem import Problem
from pnt.records.settings import Use

from .association import Association, leaving_out
from .capture_split import CaptureRows
from .combining import PLACE_SIGMA_M, Combined, Solutions, each_alone, quietly
from .job import Job

#: The site is wrong when a fix that is free of it lies this many of its 95% bounds away.
WRONG_SITE_RADII = 1.5


def at_site(
    association: Association, use: Use, job: Job, history: bool, known: Solutions
) -> Combined:
    """With the place known, captures have nothing to tell each other, and are solved apart."""
    left_out: list[tuple[CaptureRows, str]] = []
    single, parts = len(association.captures) == 1, []
    for part in each_alone(association, use, job, known, left_out, history and single):
        errors = () if part.capture is association.anchor else (RefusedError,)
        with leaving_out(part.capture.rows, left_out, *errors):
            _check_site(part.problem)
            parts.append(part)
    fusion = side_by_side([part.solution for part in parts])
    return Combined(fusion, [part.capture for part in parts], left_out)


def _check_site(problem: Problem) -> None:
    """Held to a wrong place, the filter blames the orbits and the clock. A free one shows it."""
    assumed = replace(problem.assumed, surveyed=False, height_m=None)
    try:
        free = quietly(replace(problem, assumed=assumed, place_sigma_m=PLACE_SIGMA_M))
    except RefusedError:
        return
    east_m, north_m, up_m = local_offset_m(place_of(free), problem.rover.position_ecef_m)
    level_m, found = np.hypot(east_m, north_m), free.history
    if level_m > WRONG_SITE_RADII * found.horizontal_95_m[-1]:
        raise RefusedError(
            f"The tracks put the receiver {level_m:,.0f} m from --at: at {found.lat_deg[-1]:.5f},"
            f" {found.lon_deg[-1]:.5f}, within {found.horizontal_95_m[-1]:,.0f} m."
        )
    # The free fix's height leans on a prior that takes most receivers to be low.
    height = free.unstated.height_m
    stated_m = found.height_m[-1] - up_m
    if abs(height.value - stated_m) > WRONG_SITE_RADII * SIGMAS_95 * height.sigma:
        raise RefusedError(
            f"The tracks put the receiver at a height of {height.value:,.0f} m, give or take"
            f" {height.sigma:,.0f}, and not at that of --at. It is in metres above the WGS 84"
            " ellipsoid, which is up to 100 m from sea level."
        )
