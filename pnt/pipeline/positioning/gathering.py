"""The start of a fix: from whatever the user gave, to observables and a catalogue."""

from __future__ import annotations

import logging
import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from pnt.base.arrays import Progress
from pnt.base.constants import FRAME_S, SAME_PERIOD
from pnt.base.errors import InputError, file_errors
from pnt.base.notices import collected_warnings
from pnt.ephem.catalogue import Catalogue
from pnt.ephem.formats.loading import merged
from pnt.ephem.orbits.selection import check_covers
from pnt.frontend.signal import Signal
from pnt.io.catalogues import load_catalogue
from pnt.io.fetch.fetcher import Fetcher
from pnt.io.signal_files import load_signal
from pnt.records.provenance import Provenance
from pnt.records.settings import BLIND, SatClock, Settings

from .broadcast import with_broadcast
from .capture_split import split_captures
from .inputs import Inputs
from .job import QUIET, Job, Sources
from .refusal import attempting

if TYPE_CHECKING:
    from pnt.records.identification import Identification

log = logging.getLogger(__name__)

NO_ORBITS = "No orbits were given{}. Add --fetch, or name a file with --ephemeris."


@dataclass(frozen=True, eq=False)
class Gathered:
    provenance: Provenance  #: with each receiver's observables
    catalogue: Catalogue
    warnings: tuple[str, ...] = ()


@file_errors()
def gather(sources: Sources, settings: Settings, job: Job = QUIET) -> Gathered:
    """Read the inputs and the orbits, and track any captures.

    If the job may fetch, the element sets for the captures' dates are added to any that were given.
    So are the orbits that the satellites broadcast.
    """
    if (sources.reference is None) != (settings.reference_at is None):
        raise InputError("--reference and --reference-at go together: give both, or neither.")
    with collected_warnings() as warnings:
        provenance, catalogue = _gather(sources, settings, job)
    return Gathered(provenance, catalogue, tuple(warnings))


def _gather(sources: Sources, settings: Settings, job: Job) -> tuple[Provenance, Catalogue]:
    capture, stations = sources.capture, (sources.inputs, sources.reference)
    # Everything that can be refused quickly is, before any capture is tracked.
    with collected_warnings() as warnings:
        receivers = [Inputs(given, capture) for given in stations if given is not None]
    spans, catalogue = receivers[0].recorded_spans, Catalogue(())
    on_its_own = sources.ephemeris is None and job.fetcher is None
    if on_its_own and not any(receiver.may_broadcast("position") for receiver in receivers):
        raise InputError(NO_ORBITS.format(""))
    if receivers[0].may_broadcast("time"):
        spans = []  # the frames may bring their own date, and their own orbits
    if sources.ephemeris is not None:
        catalogue = load_catalogue(sources.ephemeris, progress=job.progress)
    if job.fetcher:
        catalogue = _with_element_sets(catalogue, (start_ns for start_ns, _ in spans), job.fetcher)
    check_covers(catalogue, spans)

    described: Signal | Path | None = None
    learned: Identification | None = None

    def heard_so_far() -> Provenance:
        rover, *others = (receiver.heard_so_far() for receiver in receivers)
        base = next(iter(others), None)
        origins = catalogue.files, capture, described, learned
        return Provenance(settings, rover, base, *origins, fetched=job.fetcher is not None)

    with attempting(heard_so_far, warnings):
        described, learned = _signal_for(receivers, sources.signal, job.progress)
        if described is not None:
            settings = replace(settings, sat_clock=usable_sat_clock(described, settings.sat_clock))
        rover, *_ = (receiver.hear(described, job.batch, job.progress) for receiver in receivers)
    if job.fetcher:
        starts_ns = (rows.span_ns[0] for rows in split_captures(rover.observables))
        catalogue = _with_element_sets(catalogue, starts_ns, job.fetcher)
    provenance, catalogue = _with_broadcast(heard_so_far(), catalogue)
    if on_its_own and not len(catalogue):
        raise InputError(NO_ORBITS.format(", and none could be read from the frames"))
    return replace(provenance, catalogued=not on_its_own), catalogue


def _with_broadcast(provenance: Provenance, catalogue: Catalogue) -> tuple[Provenance, Catalogue]:
    receivers = [each for each in (provenance.rover, provenance.reference) if each is not None]
    named, catalogue = with_broadcast([each.observables for each in receivers], catalogue)
    rover, *others = (replace(a, observables=b) for a, b in zip(receivers, named, strict=True))
    return replace(provenance, rover=rover, reference=next(iter(others), None)), catalogue


def _with_element_sets(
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


def _signal_for(
    receivers: Sequence[Inputs],
    signal: Signal | str | os.PathLike[str] | None,
    progress: Progress | None,
) -> tuple[Signal | Path | None, Identification | None]:
    """A blind signal is learned once, so that two receivers time their frames alike."""
    if signal != BLIND:
        return Path(signal) if isinstance(signal, str | os.PathLike) else signal, None
    from pnt.pipeline.tracking.blind_signal import learn_blindly

    if not (recordings := receivers[0].recordings or receivers[-1].recordings):
        raise InputError("--signal blind needs a capture to learn from, and these are observables.")
    return learn_blindly(recordings, progress)


def usable_sat_clock(signal: Signal | Path, sat_clock: SatClock) -> SatClock:
    """The estimator counts Starlink's whole frames, so "gps" holds only on their grid."""
    if sat_clock != "gps":
        return sat_clock
    frame_s = (load_signal(signal) if isinstance(signal, Path) else signal).frame_s
    if math.isclose(frame_s / FRAME_S, round(frame_s / FRAME_S), rel_tol=SAME_PERIOD):
        return sat_clock
    log.warning(
        "--sat-clock gps means frames on the 1/750 s grid, and these come at %.6g Hz. The"
        " satellites' clocks are taken as free.",
        1 / frame_s,
    )
    return "free"
