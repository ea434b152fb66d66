"""The end of a fix: named tracks go through the estimator, and come out as a `Fix`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

from pnt.base.errors import RefusedError, file_errors
from pnt.base.gps_time import unix_less_gps_ns
from pnt.base.notices import about, collected_warnings
from pnt.ephem.arc import Arc
from pnt.ephem.assignment.records import Match
from pnt.ephem.catalogue import STAND_IN_NUMBERS, Elements, Orbit, StateTable, is_broadcast
from pnt.ephem.geometry.geodesy import ecef_from_geodetic
from pnt.ephem.orbits.identity import rivals
from pnt.estimator.estimate import estimate
from pnt.estimator.fusion import Fusion, fuse
from pnt.estimator.orbits import CatalogueOrbits
from pnt.estimator.problem import Link, Problem, Station
from pnt.estimator.summary import Solution
from pnt.records.fix import CapturePart, Fix, GpsTime, NameSource, OrbitKind, TrackIdentity
from pnt.records.observables import UNKNOWN_SATELLITE
from pnt.records.settings import Use

from .association import AssociatedCapture, Association, leaving_out
from .capture_split import CaptureRows
from .job import QUIET, Job
from .screening import check_usable, has_measurements, restrict
from .sky_paths import sky_paths

#: A track goes into the filter when its identity is at least this probable.
MIN_PROBABILITY = 0.9
#: Each of many captures is filtered near the search's place: this many of its sigmas, or this far.
PLACE_SIGMAS, LEAST_PLACE_M = 1.5, 1e3
#: Hypotheses closer than this differ in their names, and not in their place.
SAME_PLACE_M = 30e3


@file_errors()
def solve(
    association: Association,
    use: Use,
    job: Job = QUIET,
    *,
    history: bool = True,
    solutions: dict[AssociatedCapture, Solution] | None = None,
) -> Fix:
    """Filter each capture by the observables in `use`, and fuse them if there are several.

    Of several, those in `solutions` were filtered before, from the same anchor. The rest are added.
    """
    settings = replace(association.provenance.settings, use=use)
    with collected_warnings() as warnings:
        if len(association.captures) == 1:
            solved, left_out = [association.anchor], list[tuple[CaptureRows, str]]()
            fusion = _alone(
                estimate(_problem(association, solved[0], use), job.progress, history=history)
            )
        else:
            known = {} if solutions is None else solutions
            solved, left_out, fusion = _together(association, use, job, known)
    solution, left_out = fusion.solution, [*association.left_out, *left_out]
    contributed = set(solution.residuals.track[solution.residuals.used].tolist())
    tracks = [list(_identities(capture, use, contributed)) for capture in solved]
    parts = list(map(_part, solved, tracks, fusion.shares.tolist(), fusion.clocks_s))
    parts += [_left_out_part(rows, reason) for rows, reason in left_out]
    tracks += [list(_unnamed(rows)) for rows, _ in left_out]
    featured = int(fusion.shares.argmax())
    sky = sky_paths(solved[featured].constellation, solution, parts[featured], settings.motion)
    return solution.as_fix(
        settings,
        tracks=tuple(track for own in tracks for track in own),
        score_map=association.anchor.assignment.score_map,
        warnings=(*association.warnings, *warnings),
        provenance=association.provenance,
        sky=sky,
        gps_time=_gps_time(solution, solved[-1]),
        broadcast_orbits=_broadcast_orbits(solved),
        captures=tuple(sorted(parts, key=lambda part: part.start_ns)),
    )


def _gps_time(solution: Solution, last: AssociatedCapture) -> GpsTime | None:
    clock, rows = solution.clock, last.rows.observables
    if clock.bias_s is None or clock.bias_sigma_s is None or not rows.is_tagged.any():
        return None
    offset_ns = unix_less_gps_ns(int(rows.filled("transmit_gps_ns")[rows.is_tagged][0]))
    gps_ns = int(solution.history.time_ns[-1]) - round(1e9 * clock.bias_s) - offset_ns
    return GpsTime(gps_ns, clock.tag_sigma_s or clock.bias_sigma_s)


def _broadcast_orbits(captures: Sequence[AssociatedCapture]) -> tuple[StateTable, ...]:
    """Those of the satellites whose states the captures themselves hold."""
    tables: dict[int, StateTable] = {}
    for capture in captures:
        rows = capture.rows.observables
        heard = set(rows.satellite[np.isfinite(rows.filled("satellite_x_m"))].tolist())
        tables |= {o.number: o for o in capture.orbits if o.number in heard and is_broadcast(o)}
    return tuple(table for table in tables.values() if table.source == "broadcast")


def _alone(solution: Solution) -> Fusion:
    bias_s, sigma_s = solution.clock.bias_s, solution.clock.bias_sigma_s
    return Fusion(
        solution, np.ones(1), (None if bias_s is None or sigma_s is None else (bias_s, sigma_s),)
    )


def _together(
    association: Association, use: Use, job: Job, solutions: dict[AssociatedCapture, Solution]
) -> tuple[list[AssociatedCapture], list[tuple[CaptureRows, str]], Fusion]:
    place = association.anchor.assignment.best
    sigma_m = max(PLACE_SIGMAS * place.sigma_m, LEAST_PLACE_M)
    posed, left_out = [], list[tuple[CaptureRows, str]]()

    def unless_refused(capture: AssociatedCapture) -> AbstractContextManager[None]:
        if capture is association.anchor:  # without it, nothing vouches for the place
            return nullcontext()
        return leaving_out(capture.rows, left_out, RefusedError)

    for capture in (each for each in association.captures if each not in solutions):
        with unless_refused(capture):
            problem = _problem(association, capture, use)
            posed.append((capture, replace(problem, place_sigma_m=sigma_m)))
    with job.batch.executor_for_captures(len(posed)) as executor:
        outcomes = executor.in_order(partial(estimate, history=False), [p for _, p in posed])
        for done, ((capture, _), outcome) in enumerate(zip(posed, outcomes, strict=True), 1):
            with unless_refused(capture), about(capture.rows.subject):
                solutions[capture] = outcome()
            if job.progress:
                job.progress("Filtering", done / len(posed))
    solved = [capture for capture in association.captures if capture in solutions]
    parts, assumed = [solutions[each] for each in solved], [each.assumed for each in solved]
    return solved, left_out, fuse(parts, assumed, place.position_ecef_m)


def _problem(association: Association, capture: AssociatedCapture, use: Use) -> Problem:
    settings = association.provenance.settings
    check_usable(capture.arcs, use)
    place_m = association.anchor.assignment.best.position_ecef_m
    rover = Station(_links(capture, use), place_m, capture.assignment.best.clock_bias_s)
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


def _links(capture: AssociatedCapture, use: Use) -> tuple[Link, ...]:
    """The tracks that are surely named and have the observables to be used."""
    return tuple(
        Link(restrict(arc, use), match.satellite, match.along_track_s, match.probability)
        for arc, match in capture.named
        if match.satellite is not None and _objection(arc, match, use) is None
    )


def _objection(arc: Arc, match: Match, use: Use) -> str | None:
    """Why a track stays out of the filter, if it does."""
    if match.contradicts_label:
        return f"labelled {arc.satellite}, which the data contradict"
    if match.satellite is None:
        return "no satellite in the catalogue fits"
    if match.probability < MIN_PROBABILITY:
        return "too uncertain to use"
    if match.ghost_of is not None:
        return f"a copy of track {match.ghost_of}, noise and all"
    return None if has_measurements(restrict(arc, use)) else f"no usable {use}"


def _identities(
    capture: AssociatedCapture, use: Use, contributed: set[str]
) -> Iterator[TrackIdentity]:
    orbits = {orbit.number: orbit for orbit in capture.orbits}
    rows = capture.rows.observables
    numbered = rows.filled("starlink_number") != UNKNOWN_SATELLITE
    numbers = dict(
        zip(rows.track[numbered], rows.filled("starlink_number")[numbered].tolist(), strict=True)
    )
    for (arc, match), others in zip(capture.named, rivals_of(capture), strict=True):
        identity = TrackIdentity(
            *(arc.label, match.satellite, match.probability),
            used=arc.label in contributed,
            note=_objection(arc, match, use),
            rivals=others,
            starlink_number=numbers.get(arc.label),
            tagged=arc.tagged_range_m is not None,
        )
        if orbit := orbits.get(match.satellite or 0):
            source: NameSource = "given" if arc.satellite == orbit.number else "search"
            if source == "given" and (arc.label in numbers or orbit.number in STAND_IN_NUMBERS):
                source = "broadcast"
            identity = replace(
                identity, name=orbit.name or None, orbit=_kind(orbit), named_by=source
            )
            if source == "broadcast" and is_broadcast(orbit):
                identity = replace(identity, rivals=())
        yield identity


def rivals_of(capture: AssociatedCapture) -> list[tuple[int, ...]]:
    """For each track, its names under other hypotheses of the same place, then its neighbours."""
    best, *others = capture.assignment.hypotheses
    here = [
        other.matches
        for other in others
        if np.linalg.norm(other.position_ecef_m - best.position_ecef_m) < SAME_PLACE_M
    ]
    named = {match.satellite for match in best.matches if match.satellite is not None}
    close = rivals(capture.constellation, named, 0.0)
    found = []
    for match, *alternatives in zip(best.matches, *here, strict=True):
        numbers = [other.satellite for other in alternatives] + [
            *close.get(match.satellite or 0, ())
        ]
        found.append(tuple(n for n in dict.fromkeys(numbers) if n and n != match.satellite))
    return found


def _kind(orbit: Orbit) -> OrbitKind:
    if isinstance(orbit, Elements):
        return orbit.source
    return "broadcast" if is_broadcast(orbit) else "ephemeris"


def _unnamed(rows: CaptureRows) -> Iterator[TrackIdentity]:
    for label in rows.observables.tracks:
        yield TrackIdentity(label, None, 0.0, note="its capture is left out")


def _part(
    capture: AssociatedCapture,
    tracks: Sequence[TrackIdentity],
    share: float,
    clock_s: tuple[float, float] | None,
) -> CapturePart:
    satellites = len({track.satellite for track in tracks if track.used})
    rows = capture.rows
    return CapturePart(
        rows.name, *rows.span_ns, len(tracks), satellites, share, *clock_s or (None, None)
    )


def _left_out_part(rows: CaptureRows, reason: str) -> CapturePart:
    return CapturePart(rows.name, *rows.span_ns, len(rows.observables.tracks), note=reason)
