"""The main job: captures or observables go in, and a position and a time come out."""

import logging
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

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
from .settings import Motion, SatClock, Settings, Use
from .solution import Fix, Provenance, TrackIdentity

log = logging.getLogger(__name__)

#: A track goes into the filter when its identity is at least this probable.
MIN_PROBABILITY = 0.9
#: The reference's place is exact; its search only needs room for the orbits' errors.
REFERENCE_RADIUS_M = 1e3


@public_errors()
def fix(
    inputs: Input | Sequence[Input],
    ephemeris: OrbitSource | Iterable[OrbitSource],
    *,
    near: Sequence[float] | None = None,
    height_m: float | None = None,
    use: Use = "both",
    sat_clock: SatClock = "free",
    orbit_sigma_m: float | None = None,
    time_sigma_s: float = 0.1,
    reference: Input | Sequence[Input] | None = None,
    reference_at: Sequence[float] | None = None,
    motion: Motion = "static",
    signal: Signal | str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **capture: Unpack[CaptureOptions],
) -> Fix:
    """Find where and when a receiver was, or raise `RefusedError` with the reason.

    Args:
        inputs: captures or observables of one receiver, as paths, `Recording`s, arrays or
            `Observables`.
        ephemeris: orbit files, folders of them, or a `Catalogue`.
        near: latitude, longitude and optionally a radius in km (100) that hold the receiver.
            Without it the whole Earth is searched.
        height_m: the height above the WGS 84 ellipsoid, if it is known.
        use: the observables that the filter fuses.
        sat_clock: "gps" if frames leave on the GPS 1/750 s grid, which today's do not.
        orbit_sigma_m: replaces the orbit error that source and age imply.
        time_sigma_s: how far the receiver's clock may be from UTC.
        reference: the inputs of a second receiver, which heard the same satellites.
        reference_at: its latitude, longitude and height.
        motion: "vehicle" estimates a trajectory.
        signal: a description from `identify`, to correlate with in place of Starlink's.
        progress: called with a stage's name and the fraction of it that is done.
        capture: as for `open_recording`. They apply to the reference's captures too.
    """
    settings = Settings(
        near, height_m, use, sat_clock, orbit_sigma_m, time_sigma_s, reference_at, motion
    )
    if (reference is None) != (reference_at is None):
        raise InputError("--reference and --reference-at go together: give both, or neither.")
    with collected_warnings() as warnings:
        # Everything that can be refused quickly is, before any capture is tracked.
        receivers = [Inputs(given, capture) for given in (inputs, reference) if given is not None]
        catalogue = load_catalogue(ephemeris, progress=progress)
        first_ns, last_ns = receivers[0].extent_ns
        epoch_ns = first_ns // 10**9 * 10**9
        constellation = select_orbits(catalogue, epoch_ns, (last_ns - epoch_ns) / 1e9)
        signal = Path(signal) if isinstance(signal, str | os.PathLike) else signal
        heard = [receiver.hear(signal, progress) for receiver in receivers]
        result = _solve(heard, constellation, settings, progress)
        named = {track.satellite for track in result.tracks}
        provenance = Provenance(
            settings=settings,
            rover=heard[0],
            reference=heard[1] if reference is not None else None,
            ephemeris=catalogue.files,
            constellation=constellation.only(named),
            capture=capture,
            signal=signal,
        )
    return replace(result, warnings=tuple(warnings), provenance=provenance)


def _solve(
    heard: list[Heard], constellation: Constellation, settings: Settings, progress: Progress | None
) -> Fix:
    search = Search(
        near=None if settings.near is None else _area(*settings.near),
        height_m=settings.height_m,
        time_sigma_s=settings.time_sigma_s,
        orbit_sigma_m=settings.orbit_sigma_m,
        gps_clocks=settings.sat_clock == "gps",
        moving=settings.motion == "vehicle",
    )
    arcs = screen(heard[0].observables, constellation.epoch_ns)
    rover, assignment = _station(arcs, constellation, search, settings.use, progress)
    reference = None
    if settings.reference_at is not None:
        reference = _reference(
            heard[1], settings.reference_at, rover, constellation, search, settings.use
        )
    problem = Problem(
        orbits=CatalogueOrbits(constellation, settings.orbit_sigma_m),
        rover=rover,
        reference=reference,
        height_m=settings.height_m,
        time_sigma_s=settings.time_sigma_s,
        gps_clocks=search.gps_clocks,
        moving=search.moving,
    )
    named = zip(arcs, assignment.best.matches, strict=True)
    tracks = [_identity(arc, match, constellation, settings.use) for arc, match in named]
    return replace(
        estimate(problem, tracks, settings.use, progress), score_map=assignment.score_map
    )


def _area(lat_deg: float, lon_deg: float, radius_km: float = Area.radius_m / 1e3) -> Area:
    return Area(lat_deg, lon_deg, radius_km * 1e3)


def _station(
    arcs: list[Arc],
    constellation: Constellation,
    search: Search,
    use: Use,
    progress: Progress | None,
) -> tuple[Station, Assignment]:
    """Name a receiver's tracks from all that it measured, and link those that are sure."""
    if not any(has_measurements(restrict(arc, use)) for arc in arcs):
        raise RefusedError(f"There is no usable {use} among the observables. Try another --use.")
    try:
        assignment = assign(arcs, constellation, search, progress)
    except AssignmentError:
        if search.gps_clocks and _fits_free_clocks(arcs, constellation, search):
            raise RefusedError(
                NOT_GPS.format("the tracks fit their satellites only without it")
            ) from None
        raise
    best = assignment.best
    links = tuple(
        Link(kept, match.satellite, match.along_track_s)
        for arc, match in zip(arcs, best.matches, strict=True)
        if match.satellite is not None
        and _trusted(match)
        and has_measurements(kept := restrict(arc, use))
    )
    if not links:
        raise RefusedError(
            "No track with the observables to be used could be named with confidence."
        )
    return Station(links, best.position_ecef_m, best.clock_bias_s), assignment


def _fits_free_clocks(arcs: list[Arc], constellation: Constellation, search: Search) -> bool:
    try:
        assign(arcs, constellation, replace(search, gps_clocks=False))
    except AssignmentError:
        return False
    return True


def _reference(
    heard: Heard,
    site: Sequence[float],
    rover: Station,
    constellation: Constellation,
    search: Search,
    use: Use,
) -> Station:
    lat_deg, lon_deg, height_m = site
    search = replace(
        search, near=Area(lat_deg, lon_deg, REFERENCE_RADIUS_M), height_m=height_m, moving=False
    )
    try:
        station, _ = _station(
            screen(heard.observables, constellation.epoch_ns), constellation, search, use, None
        )
    except (AssignmentError, RefusedError) as error:
        raise RefusedError(f"The reference does not fit --reference-at. {error}") from error
    if not {link.satellite for link in station.links} & {link.satellite for link in rover.links}:
        raise RefusedError("The reference and the rover heard no satellite in common.")
    return replace(station, position_ecef_m=ecef_from_geodetic(lat_deg, lon_deg, height_m))


def _trusted(match: Match) -> bool:
    return match.probability >= MIN_PROBABILITY and not match.contradicts_label


def _identity(arc: Arc, match: Match, constellation: Constellation, use: Use) -> TrackIdentity:
    index = None if match.satellite is None else constellation.index_of(match.satellite)
    note = None
    if match.contradicts_label:
        note = f"labelled {arc.satellite}, which the data contradict"
        log.warning("Track %s is %s. It is left out.", arc.label, note)
    elif match.satellite is None:
        note = "no satellite in the catalogue fits"
    elif not _trusted(match):
        note = "too uncertain to use"
    elif not has_measurements(restrict(arc, use)):
        note = f"no usable {use}"
    name = None if index is None else constellation.orbits[index].name or None
    return TrackIdentity(arc.label, match.satellite, match.probability, name, note=note)
