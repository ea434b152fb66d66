"""The first half of a fix: from inputs to tracks that have a satellite each."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from .captures import CaptureOptions
from .catalogues import OrbitSource, load_catalogue
from .ephem.arc import Arc
from .ephem.assignment.assign import assign
from .ephem.assignment.records import Area, Assignment, Match, Search
from .ephem.constellation import Constellation
from .ephem.errors import AssignmentError
from .ephem.geodesy import ecef_from_geodetic
from .ephem.selection import select_orbits
from .errors import InputError, RefusedError, public_errors
from .estimator.estimate import estimate
from .estimator.orbits import CatalogueOrbits
from .estimator.problem import Link, Problem, Station
from .estimator.start import NOT_GPS
from .frontend.arrays import Progress
from .frontend.signal import Signal
from .inputs import Heard, Input, Inputs
from .notices import collected_warnings
from .screening import has_measurements, restrict, screen
from .settings import Settings, Use
from .solution import Fix, Provenance, TrackIdentity

log = logging.getLogger(__name__)

#: A track goes into the filter when its identity is at least this probable.
MIN_PROBABILITY = 0.9
#: The reference's place is exact; its search only needs room for the orbits' errors.
REFERENCE_RADIUS_M = 1e3


@dataclass(frozen=True, eq=False)
class _Receiver:
    arcs: list[Arc]
    assignment: Assignment

    @property
    def named(self) -> list[tuple[Arc, Match]]:
        return list(zip(self.arcs, self.assignment.best.matches, strict=True))

    def station(self, use: Use) -> Station:
        """The tracks that are surely named and have the observables to be used."""
        links = tuple(
            Link(restrict(arc, use), match.satellite, match.along_track_s)
            for arc, match in self.named
            if match.satellite is not None and _objection(arc, match, use) is None
        )
        best = self.assignment.best
        return Station(links, best.position_ecef_m, best.clock_bias_s)


@dataclass(frozen=True, eq=False)
class NamedTracks:
    """Names come from all that was measured, so they serve every choice of observables."""

    rover: _Receiver
    reference: _Receiver | None
    provenance: Provenance
    warnings: tuple[str, ...]

    @public_errors()
    def solve(self, use: Use, progress: Progress | None = None) -> Fix:
        settings, constellation = self.provenance.settings, self.provenance.constellation
        _check_usable(self.rover.arcs, use)
        rover = self.rover.station(use)
        if not rover.links:
            raise RefusedError(
                "No track with the observables to be used could be named with confidence."
            )
        problem = Problem(
            orbits=CatalogueOrbits(constellation, settings.orbit_sigma_m),
            rover=rover,
            reference=self._reference(rover, use),
            height_m=settings.height_m,
            time_sigma_s=settings.time_sigma_s,
            gps_clocks=settings.sat_clock == "gps",
            moving=settings.motion == "vehicle",
            carriers="disciplined" if settings.sat_clock == "gps" else "free",
        )
        names = {orbit.number: orbit.name or None for orbit in constellation.orbits}
        tracks = [
            TrackIdentity(
                arc.label,
                match.satellite,
                match.probability,
                names.get(match.satellite or 0),
                note=_objection(arc, match, use),
            )
            for arc, match in self.rover.named
        ]
        with collected_warnings() as warnings:
            result = estimate(problem, tracks, use, progress)
        return replace(
            result,
            score_map=self.rover.assignment.score_map,
            warnings=(*self.warnings, *warnings),
            provenance=replace(self.provenance, settings=replace(settings, use=use)),
        )

    def _reference(self, rover: Station, use: Use) -> Station | None:
        site = self.provenance.settings.reference_at
        if self.reference is None or site is None:
            return None
        station = self.reference.station(use)
        if not {link.satellite for link in station.links} & {k.satellite for k in rover.links}:
            raise RefusedError("The reference and the rover heard no satellite in common.")
        return replace(station, position_ecef_m=ecef_from_geodetic(*site))


@public_errors()
def name_tracks(
    inputs: Input | Sequence[Input],
    ephemeris: OrbitSource | Iterable[OrbitSource],
    settings: Settings,
    *,
    reference: Input | Sequence[Input] | None = None,
    signal: Signal | Path | None = None,
    capture: CaptureOptions | None = None,
    progress: Progress | None = None,
) -> NamedTracks:
    """Track any captures and assign the tracks. The arguments are those of `fix`."""
    if (reference is None) != (settings.reference_at is None):
        raise InputError("--reference and --reference-at go together: give both, or neither.")
    capture = capture or CaptureOptions()
    with collected_warnings() as warnings:
        # Everything that can be refused quickly is, before any capture is tracked.
        receivers = [Inputs(given, capture) for given in (inputs, reference) if given is not None]
        catalogue = load_catalogue(ephemeris, progress=progress)
        first_ns, last_ns = receivers[0].extent_ns
        epoch_ns = first_ns // 10**9 * 10**9
        constellation = select_orbits(catalogue, epoch_ns, (last_ns - epoch_ns) / 1e9)
        heard, *also_heard = (receiver.hear(signal, progress) for receiver in receivers)
        rover = _name_rover(heard, constellation, settings, progress)
        others = [_name_reference(each, constellation, settings) for each in also_heard]
    named = {match.satellite for receiver in (rover, *others) for _, match in receiver.named}
    provenance = Provenance(
        settings=settings,
        rover=heard,
        reference=next(iter(also_heard), None),
        ephemeris=catalogue.files,
        constellation=constellation.only(named),
        capture=capture,
        signal=signal,
    )
    return NamedTracks(rover, next(iter(others), None), provenance, tuple(warnings))


def _search(settings: Settings) -> Search:
    def area(lat_deg: float, lon_deg: float, radius_km: float = Area.radius_m / 1e3) -> Area:
        return Area(lat_deg, lon_deg, radius_km * 1e3)

    return Search(
        near=None if settings.near is None else area(*settings.near),
        height_m=settings.height_m,
        time_sigma_s=settings.time_sigma_s,
        orbit_sigma_m=settings.orbit_sigma_m,
        gps_clocks=settings.sat_clock == "gps",
        moving=settings.motion == "vehicle",
    )


def _name_rover(
    heard: Heard, constellation: Constellation, settings: Settings, progress: Progress | None
) -> _Receiver:
    arcs, search = screen(heard.observables, constellation.epoch_ns), _search(settings)
    _check_usable(arcs, settings.use)
    try:
        rover = _Receiver(arcs, assign(arcs, constellation, search, progress))
    except AssignmentError:
        if search.gps_clocks and _fits(arcs, constellation, replace(search, gps_clocks=False)):
            raise RefusedError(
                NOT_GPS.format("the tracks fit their satellites only without it")
            ) from None
        raise
    for arc, match in rover.named:
        if match.contradicts_label:
            log.warning(
                "Track %s is %s. It is left out.", arc.label, _objection(arc, match, "both")
            )
    return rover


def _name_reference(heard: Heard, constellation: Constellation, settings: Settings) -> _Receiver:
    assert settings.reference_at is not None
    lat_deg, lon_deg, height_m = settings.reference_at
    site = Area(lat_deg, lon_deg, REFERENCE_RADIUS_M)
    search = replace(_search(settings), near=site, height_m=height_m, moving=False)
    arcs = screen(heard.observables, constellation.epoch_ns)
    try:
        return _Receiver(arcs, assign(arcs, constellation, search))
    except AssignmentError as error:
        raise RefusedError(f"The reference does not fit --reference-at. {error}") from error


def _fits(arcs: list[Arc], constellation: Constellation, search: Search) -> bool:
    try:
        assign(arcs, constellation, search)
    except AssignmentError:
        return False
    return True


def _check_usable(arcs: list[Arc], use: Use) -> None:
    if not any(has_measurements(restrict(arc, use)) for arc in arcs):
        raise RefusedError(f"There is no usable {use} among the observables. Try another --use.")


def _objection(arc: Arc, match: Match, use: Use) -> str | None:
    """Why a track stays out of the filter, if it does."""
    if match.contradicts_label:
        return f"labelled {arc.satellite}, which the data contradict"
    if match.satellite is None:
        return "no satellite in the catalogue fits"
    if match.probability < MIN_PROBABILITY:
        return "too uncertain to use"
    return None if has_measurements(restrict(arc, use)) else f"no usable {use}"
