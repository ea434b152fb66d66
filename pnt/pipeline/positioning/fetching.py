"""Once element sets have named the satellites, SpaceX's ephemerides of them can be fetched."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pnt.base.errors import RefusedError
from pnt.base.notices import collected_warnings
from pnt.ephem.catalogue import Catalogue, TableFile
from pnt.ephem.formats.loading import merged
from pnt.ephem.geometry.geodesy import geodetic_from_ecef
from pnt.io.fetch.fetcher import Fetcher
from pnt.io.fetch.occasions import Occasion, likeliest_first

from .association import AssociatedCapture, Association, associate
from .gathering import Gathered
from .job import Job
from .solving import rivals_of

log = logging.getLogger(__name__)

#: The second search is of a disc about the first's place: this many of its sigmas, or this radius.
SEARCH_SIGMAS, LEAST_SEARCH_KM = 10.0, 20.0


@dataclass(frozen=True, eq=False)
class Namings:
    """The tracks' names by element sets, and by SpaceX's ephemerides where there are any."""

    by_elements: Association
    by_ephemerides: Association | RefusedError | None = None


def fetch_ephemerides(named: Association, gathered: Gathered, job: Job) -> Namings:
    """Download SpaceX's files for the named satellites, if the job may, and name them again."""
    if job.fetcher is None:
        return Namings(named)
    with collected_warnings() as warnings:
        tables = _ephemerides(named.captures, job.fetcher)
    named = replace(named, warnings=(*named.warnings, *warnings))
    if not tables.table_files:
        return Namings(named)
    catalogue = merged([gathered.catalogue, tables])
    better = Gathered(gathered.provenance, catalogue, (*gathered.warnings, *warnings))
    try:
        return Namings(named, _associate_again(named, better, job))
    except RefusedError as refusal:
        return Namings(named, refusal)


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


def _associate_again(first: Association, gathered: Gathered, job: Job) -> Association:
    """Better orbits can change a name, but not the place, so the Earth is not searched again."""
    best, provenance = first.anchor.assignment.best, first.provenance
    lat_deg, lon_deg, _ = map(float, geodetic_from_ecef(best.position_ecef_m))
    radius_km = max(SEARCH_SIGMAS * best.sigma_m / 1e3, LEAST_SEARCH_KM)
    narrowed = replace(provenance.settings, near=(lat_deg, lon_deg, radius_km))
    second = associate(replace(gathered, provenance=replace(provenance, settings=narrowed)), job)
    return replace(second, provenance=replace(provenance, ephemeris=gathered.catalogue.files))
