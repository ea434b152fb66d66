"""A fix that finds its own orbits: element sets name the satellites, then ephemerides follow."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..base.arrays import Progress
from ..base.errors import InputError, RefusedError
from ..base.notices import collected_warnings, silenced
from ..ephem.catalogue import Catalogue, TableFile
from ..ephem.formats.loading import merged
from ..ephem.geometry.geodesy import ecef_from_geodetic, geodetic_from_ecef, local_offset_m
from ..estimator import validation
from ..io.fetcher import Fetcher
from ..io.occasions import Occasion, likeliest_first
from ..records.fix import Fix
from .batch import Batch
from .stages import association
from .stages.association import AssociatedCapture, Association, associate
from .stages.solving import rivals_of, solve

log = logging.getLogger(__name__)

#: The second search is of a disc about the first's place: this many of its sigmas, or this radius.
SEARCH_SIGMAS, LEAST_SEARCH_KM = 10.0, 20.0
#: The second fix contradicts the first when they are this many of their joint 95% radii apart.
CONTRADICTION_RADII = 2.0
#: It is the worse when its radius is this many times the first's. Less is the scatter of radii.
WORSE_RADII = 1.5


def with_element_sets(
    catalogue: Catalogue, starts_ns: Iterable[int], fetcher: Fetcher
) -> Catalogue:
    """With the sets for captures that begin at these times. Only having none at all is an error."""
    parts, problems = [catalogue], []
    known = set(catalogue.files)
    for time_ns in fetcher.unserved(starts_ns):
        try:
            snapshots = fetcher.element_sets(time_ns)
        except InputError as problem:
            problems.append(problem)
            continue
        parts += [each.catalogue for each in snapshots if str(each.path) not in known]
        known |= {str(each.path) for each in snapshots}
    catalogue = merged(parts)
    if problems and not len(catalogue):
        raise InputError(f"{problems[0]} Orbits from elsewhere can be given with --ephemeris.")
    for each in problems:
        log.warning("%s Going on with the other orbits.", each)
    return catalogue


def solve_with_ephemerides(
    first: Association,
    catalogue: Catalogue,
    fetcher: Fetcher,
    progress: Progress | None,
    earlier: Sequence[str],
    batch: Batch,
) -> Fix:
    """The fix from SpaceX's files for the satellites that `first` named, if that is the better.

    `earlier` are the warnings from before the first association.
    """
    use = first.provenance.settings.use
    with collected_warnings() as warnings:
        tables = _ephemerides(first.captures, fetcher)
    if tables.table_files:
        try:
            second = _associate_again(
                first, merged([catalogue, tables]), progress, [*earlier, *warnings], batch
            )
            fix = solve(second, use, progress, batch)
            objection = _objection(fix, first, batch)
        except RefusedError as refusal:
            objection = f"They give no fix. {refusal}"
        if objection is None:
            return fix
        warnings.append(f"SpaceX's ephemerides are set aside. {objection}")
        log.warning("%s", warnings[-1])
    return solve(replace(first, warnings=(*first.warnings, *warnings)), use, progress, batch)


def _ephemerides(captures: Sequence[AssociatedCapture], fetcher: Fetcher) -> Catalogue:
    files: dict[str, TableFile] = {}
    for capture in reversed(captures):  # the latest is the likeliest to be covered
        found = fetcher.ephemerides(_occasion(capture))
        files |= {str(file.path): file for file in found.files.values()}
        # For all but the latest captures there are none, and the fix's best step says so.
        if found.files or found.failed:
            for trouble in found.troubles:
                log.warning("%s", trouble)
        if found.failed:
            break
    return Catalogue((), tuple(files), tuple(files.values()))


def _occasion(capture: AssociatedCapture) -> Occasion:
    matches = capture.assignment.best.matches
    heard = {match.satellite for match in matches}
    names = {o.number: o.name for o in capture.orbits if o.number in heard}
    doubts = zip((match.probability for match in matches), rivals_of(capture), strict=True)
    return Occasion(*capture.rows.span_ns, names, likeliest_first(doubts))


def _associate_again(
    first: Association,
    catalogue: Catalogue,
    progress: Progress | None,
    earlier: Sequence[str],
    batch: Batch,
) -> Association:
    """Better orbits can change a name, but not the place, so the Earth is not searched again."""
    best, provenance = first.anchor.assignment.best, first.provenance
    lat_deg, lon_deg, _ = map(float, geodetic_from_ecef(best.position_ecef_m))
    radius_km = max(SEARCH_SIGMAS * best.sigma_m / 1e3, LEAST_SEARCH_KM)
    narrowed = replace(provenance.settings, near=(lat_deg, lon_deg, radius_km))
    second = associate(replace(provenance, settings=narrowed), catalogue, progress, earlier, batch)
    return replace(second, provenance=replace(provenance, ephemeris=catalogue.files))


def _objection(fix: Fix, first: Association, batch: Batch) -> str | None:
    """Why the element sets' own fix should stand instead, if it should."""
    try:
        with silenced(validation.log), silenced(association.log):
            plain = solve(first, fix.use, None, batch, history=False)
    except RefusedError:
        return None
    here_m, there_m = (ecef_from_geodetic(f.lat_deg, f.lon_deg, f.height_m) for f in (fix, plain))
    apart_m = np.linalg.norm(local_offset_m(here_m, there_m)[:2])
    if apart_m > CONTRADICTION_RADII * np.hypot(fix.horizontal_95_m, plain.horizontal_95_m):
        return f"Their fix is {apart_m / 1e3:.1f} km from that of the element sets."
    if fix.horizontal_95_m > WORSE_RADII * plain.horizontal_95_m:
        return "The tracks fit them worse than they fit the element sets."
    return None
