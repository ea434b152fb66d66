"""The end of a fix: named tracks go through the estimator, and come out as a `Fix`."""

from __future__ import annotations

import logging
from collections.abc import Container, Iterator, Sequence
from dataclasses import replace

import numpy as np

from pnt.base.errors import file_errors
from pnt.base.gps_time import unix_less_gps_ns
from pnt.base.notices import collected_warnings
from pnt.ephem.catalogue import STAND_IN_NUMBERS, Elements, Orbit, StateTable, is_broadcast
from pnt.ephem.orbits.identity import rivals
from pnt.estimator.summary import Solution
from pnt.records.fix import CapturePart, Fix, GpsTime, NameSource, OrbitKind, TrackIdentity
from pnt.records.observables import UNKNOWN_SATELLITE
from pnt.records.settings import Settings, Use

from .association import AssociatedCapture, Association
from .capture_split import CaptureRows
from .combining import Solutions, alone, together
from .job import QUIET, Job
from .known_site import at_site
from .posing import least_probability, objection
from .sky_paths import sky_paths

log = logging.getLogger(__name__)

#: Hypotheses closer than this differ in their names, and not in their place.
SAME_PLACE_M = 30e3


@file_errors()
def solve(
    association: Association,
    use: Use,
    job: Job = QUIET,
    *,
    history: bool = True,
    solutions: Solutions | None = None,
    jointly: bool = True,
) -> Fix:
    """Filter each capture by the observables in `use`, and fuse them if there are several.

    Of several, those in `solutions` were filtered before, from the same anchor. The rest are added.
    Unless `jointly`, captures that share a pass are not filtered again as one, which is slow.
    """
    settings = replace(association.provenance.settings, use=use)
    with collected_warnings() as warnings:
        known = {} if solutions is None else solutions
        if settings.at is not None:
            combined = at_site(association, use, job, history, known)
        elif len(association.captures) == 1:
            combined = alone(association, use, job, history)
        else:
            combined = together(association, use, job, known, jointly)
        _warn_of_tight_area(settings, combined.fusion.solution)
    fusion, solved = combined.fusion, combined.solved
    solution, left_out = fusion.solution, [*association.left_out, *combined.left_out]
    contributed = set(solution.residuals.track[solution.residuals.used].tolist())
    tracks = [list(identities(capture, use, contributed)) for capture in solved]
    parts = list(map(_part, solved, tracks, fusion.shares.tolist(), fusion.clocks_s))
    parts += [_left_out_part(rows, reason) for rows, reason in left_out]
    every = [*(capture.rows for capture in solved), *(rows for rows, _ in left_out)]
    for rows, (lat_deg, lon_deg, radius_m) in combined.places:
        index = every.index(rows)
        parts[index] = replace(
            parts[index], lat_deg=lat_deg, lon_deg=lon_deg, horizontal_95_m=radius_m
        )
    tracks += [list(_unnamed(rows)) for rows, _ in left_out]
    featured = int(fusion.shares.argmax())
    sky = sky_paths(solved[featured].constellation, solution, parts[featured], settings.motion)
    base, used = association.reference, solution.estimates.reference_used
    return solution.as_fix(
        settings,
        tracks=tuple(track for own in tracks for track in own),
        score_map=association.anchor.assignment.score_map,
        warnings=(*association.warnings, *warnings),
        provenance=association.provenance,
        sky=sky,
        reference_tracks=tuple(identities(base, use, used)) if base else (),
        gps_time=_gps_time(solution, solved[-1]),
        broadcast_orbits=_broadcast_orbits(solved),
        captures=tuple(sorted(parts, key=lambda part: part.start_ns)),
    )


def _warn_of_tight_area(settings: Settings, solution: Solution) -> None:
    area = settings.assumptions().near
    if (
        area
        and settings.near
        and not settings.located
        and area.radius_m < solution.history.horizontal_95_m[-1]
    ):
        log.warning(
            "--near only tells where to search, and does not hold the fix within its %g km. If the"
            " site is known, give --at LAT,LON,H in its place.",
            area.radius_m / 1e3,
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


def identities(
    capture: AssociatedCapture, use: Use, contributed: Container[str]
) -> Iterator[TrackIdentity]:
    orbits = {orbit.number: orbit for orbit in capture.orbits}
    rows, least = capture.rows.observables, least_probability(capture)
    numbered = rows.filled("starlink_number") != UNKNOWN_SATELLITE
    numbers = dict(
        zip(rows.track[numbered], rows.filled("starlink_number")[numbered].tolist(), strict=True)
    )
    for (arc, match), others in zip(capture.named, rivals_of(capture), strict=True):
        identity = TrackIdentity(
            *(arc.label, match.satellite, match.probability),
            used=arc.label in contributed,
            note=objection(arc, match, use, least),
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
