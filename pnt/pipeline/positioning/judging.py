"""Choosing between two namings of the same tracks, by the fixes that they give."""

import logging
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from pnt.base.errors import RefusedError
from pnt.base.notices import silenced
from pnt.ephem.geometry.geodesy import ecef_from_geodetic, local_offset_m
from pnt.estimator import estimate
from pnt.estimator.uncertainty import validation
from pnt.records.fix import Fix

from . import association, combining
from .association import Association
from .fetching import Namings
from .job import Job
from .solving import solve

log = logging.getLogger(__name__)

#: The second fix contradicts the first when they are this many of their joint 95% radii apart.
CONTRADICTION_RADII = 2.0
#: It is the worse when its radius is this many times the first's. Less is the scatter of radii.
WORSE_RADII = 1.5


def judge(namings: Namings, job: Job) -> Association:
    """The naming by SpaceX's ephemerides, unless its fix is refused, contradicted or the worse."""
    first, second = namings.by_elements, namings.by_ephemerides
    if second is None:
        return first
    objection = _objection(first, second, job)
    if objection is None and isinstance(second, Association):
        return second
    warning = f"SpaceX's ephemerides are set aside. {objection}"
    log.warning("%s", warning)
    return replace(first, warnings=(*first.warnings, warning))


def _objection(first: Association, second: Association | RefusedError, job: Job) -> str | None:
    fix = second if isinstance(second, RefusedError) else _trial_fix(second, job)
    if isinstance(fix, RefusedError):
        return f"They give no fix. {fix}"
    if isinstance(plain := _trial_fix(first, job), RefusedError):
        return None
    here_m, there_m = (ecef_from_geodetic(f.lat_deg, f.lon_deg, f.height_m) for f in (fix, plain))
    apart_m = np.linalg.norm(local_offset_m(here_m, there_m)[:2])
    if apart_m > CONTRADICTION_RADII * np.hypot(fix.horizontal_95_m, plain.horizontal_95_m):
        return f"Their fix is {apart_m / 1e3:.1f} km from that of the element sets."
    if fix.horizontal_95_m > WORSE_RADII * plain.horizontal_95_m:
        return "The tracks fit them worse than they fit the element sets."
    return None


def _trial_fix(named: Association, job: Job) -> Fix | RefusedError:
    """With no history and no warnings, which only the fix that is kept needs."""
    try:
        with ExitStack() as stack:
            for log_of_stage in validation.log, estimate.log, association.log, combining.log:
                stack.enter_context(silenced(log_of_stage))
            return solve(named, named.provenance.settings.use, Job(job.batch), history=False)
    except RefusedError as refusal:
        return refusal
