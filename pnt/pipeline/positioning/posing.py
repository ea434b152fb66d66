"""Named tracks as the estimator's problem: of one capture, or of several that share a pass."""

from collections.abc import Sequence
from dataclasses import replace

from pnt.base.errors import RefusedError
from pnt.ephem.arc import Arc
from pnt.ephem.assignment.hypotheses import NAMING_PROBABILITY
from pnt.ephem.assignment.records import Match
from pnt.ephem.assignment.verdict import NEEDED_ANYWHERE
from pnt.ephem.geometry.geodesy import ecef_from_geodetic
from pnt.ephem.orbits.constellation import Constellation
from pnt.estimator.orbits import CatalogueOrbits
from pnt.estimator.problem import Link, Problem, Station
from pnt.records.settings import Use

from .association import AssociatedCapture, Association
from .screening import check_usable, has_measurements, restrict

SURE_PROBABILITY = 0.9


def pose(association: Association, capture: AssociatedCapture, use: Use) -> Problem:
    settings = association.provenance.settings
    check_usable(capture.arcs, use)
    place_m = association.anchor.assignment.best.position_ecef_m
    if settings.at is not None:
        place_m = ecef_from_geodetic(*settings.at)
    rover = Station(_links(capture, use), place_m, capture.assignment.best.clock_bias_s)
    if not rover.links and use != "both" and _links(capture, "both"):
        raise RefusedError(f"None of the tracks that were named has a usable {use}.")
    if not rover.links:
        raise RefusedError(
            "No track with the observables to be used could be named with confidence."
        )
    reference, assumed = None, capture.assumed
    if (base := association.reference) is not None and settings.reference_at is not None:
        site_m = ecef_from_geodetic(*settings.reference_at)
        reference = Station(_links(base, use), site_m, base.assignment.best.clock_bias_s)
        if not {link.satellite for link in reference.links} & {k.satellite for k in rover.links}:
            raise RefusedError("The reference and the rover heard no satellite in common.")
    named = {link.satellite for link in (*rover.links, *(reference.links if reference else ()))}
    orbits = CatalogueOrbits(capture.constellation.only(named), assumed.orbit_sigma_m)
    return Problem(
        orbits,
        rover,
        assumed,
        reference,
        "disciplined" if assumed.gps_clocks else "free",
        reference_assumed=base.assumed if base else None,
    )


def pose_together(captures: Sequence[AssociatedCapture], problems: Sequence[Problem]) -> Problem:
    """The captures' own problems as one, in which each keeps its clock and its LNBs."""
    first, links = problems[0], []
    for index, (capture, problem) in enumerate(zip(captures, problems, strict=True)):
        later_s = (capture.epoch_ns - captures[0].epoch_ns) / 1e9
        lead_s = problem.rover.clock_bias_s - first.rover.clock_bias_s
        for link in problem.rover.links:
            arc = replace(link.arc, time_s=link.arc.time_s + later_s)
            links.append(replace(link, arc=arc, capture=index, clock_lead_s=lead_s))
    named = {link.satellite for link in links}
    orbits = {o.number: o for each in captures[::-1] for o in each.orbits if o.number in named}
    sky = Constellation(list(orbits.values()), captures[0].epoch_ns)
    return replace(
        first,
        orbits=CatalogueOrbits(sky, first.assumed.orbit_sigma_m),
        rover=replace(first.rover, links=tuple(links)),
        assumed=max((each.assumed for each in problems), key=lambda each: each.clock_sigma_s),
    )


def _links(capture: AssociatedCapture, use: Use) -> tuple[Link, ...]:
    """The tracks that are named surely enough and have the observables to be used."""
    least = least_probability(capture)
    return tuple(
        Link(restrict(arc, use), match.satellite, match.along_track_s, match.probability)
        for arc, match in capture.named
        if match.satellite is not None and objection(arc, match, use, least) is None
    )


def least_probability(capture: AssociatedCapture) -> float:
    """For a name to enter the filter.

    A doubtful one widens the radius by what it could do if it is wrong. Among many satellites that
    is more than it adds, and among few it is less.
    """
    matches = capture.assignment.best.matches
    sure = {m.satellite for m in matches if m.satellite and m.probability >= SURE_PROBABILITY}
    few = len(sure) < NEEDED_ANYWHERE and not capture.assumed.gps_clocks
    return NAMING_PROBABILITY if few else SURE_PROBABILITY


def objection(arc: Arc, match: Match, use: Use, least: float) -> str | None:
    """Why a track stays out of the filter, if it does."""
    if match.contradicts_label:
        return f"labelled {arc.satellite}, which the data contradict"
    if match.satellite is None:
        return "no satellite in the catalogue fits"
    if match.probability < least:
        return "too uncertain to use"
    if match.ghost_of is not None:
        return f"a copy of track {match.ghost_of}, noise and all"
    return None if has_measurements(restrict(arc, use)) else f"no usable {use}"
