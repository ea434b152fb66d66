"""The first half of a fix: tracks get their satellites, and nothing is solved."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np

from pnt.base.arrays import Floats, Progress
from pnt.ephem.catalogue import Catalogue, Orbit
from pnt.ephem.geometry.geodesy import ecef_from_geodetic
from pnt.frontend.signal import Signal
from pnt.io.catalogues import OrbitSource
from pnt.records.capture_options import CaptureOptions
from pnt.records.fix import TrackIdentity
from pnt.records.observables import Observables
from pnt.records.settings import Motion, SatClock, Settings

from .batch import Batch
from .positioning.association import AssociatedCapture, Association, associate
from .positioning.gathering import gather
from .positioning.inputs import Input
from .positioning.job import Job, Sources
from .positioning.solving import identities


@dataclass(frozen=True, eq=False)
class NamedTracks:
    """All that an estimator needs: measurements, their satellites' orbits, and a place to start."""

    #: The rows of the tracks that `fix` would use, as measured, with `satellite` filled in.
    observables: Observables
    orbits: Catalogue  #: of those satellites alone
    position_ecef_m: Floats  #: where the search put the receiver
    clock_bias_s: float  #: and its clock. Of many captures, that of the one which gave the place
    tracks: tuple[TrackIdentity, ...]  #: every track. `used` tells if it is in `observables`
    reference: NamedTracks | None = None  #: the same for a reference, whose position is exact


def name_tracks(
    inputs: Input | Sequence[Input],
    ephemeris: OrbitSource | Iterable[OrbitSource] | None = None,
    *,
    near: Sequence[float] | None = None,
    at: Sequence[float] | None = None,
    height_m: float | None = None,
    sat_clock: SatClock = "free",
    orbit_sigma_m: float | None = None,
    time_sigma_s: float | None = None,
    reference: Input | Sequence[Input] | None = None,
    reference_at: Sequence[float] | None = None,
    motion: Motion = "static",
    signal: Signal | str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    workers: int | None = None,
    **capture: Unpack[CaptureOptions],
) -> NamedTracks:
    """Find each track's satellite as `fix` does, and stop there. Arguments and errors are its."""
    settings = Settings(
        near, height_m, "both", sat_clock, orbit_sigma_m, time_sigma_s, reference_at, motion, at
    )
    job = Job(Batch(workers), progress)
    heard = gather(Sources(inputs, ephemeris, reference, signal, capture), settings, job)
    return named_tracks(associate(heard, job))


def named_tracks(association: Association) -> NamedTracks:
    named = _of(association.captures, association.anchor)
    site, base = association.provenance.settings.reference_at, association.reference
    if site is None or base is None:
        return named
    surveyed = replace(_of([base], base), position_ecef_m=ecef_from_geodetic(*site))
    return replace(named, reference=surveyed)


def _of(captures: Sequence[AssociatedCapture], anchor: AssociatedCapture) -> NamedTracks:
    tables, tracks, orbits = [], [], dict[Orbit, None]()
    for capture in captures:
        own = [replace(t, used=t.note is None) for t in identities(capture, "both", set())]
        numbers = {track.track: track.satellite for track in own if track.used}
        rows = capture.rows.observables
        rows = rows.select(np.isin(rows.track, list(numbers)))
        satellite = np.array([numbers[label] for label in rows.track.tolist()], np.int64)
        tables.append(replace(rows, satellite=satellite))
        tracks += own
        orbits |= dict.fromkeys(capture.constellation.only(set(numbers.values())).orbits)
    best = anchor.assignment.best
    return NamedTracks(
        Observables.join(tables),
        Catalogue(tuple(orbits)),
        best.position_ecef_m.copy(),
        best.clock_bias_s,
        tuple(tracks),
    )
