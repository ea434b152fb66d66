"""The middle of a fix: from observables to captures whose tracks have a satellite each."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from pnt.base.arrays import Progress
from pnt.base.errors import InputError, RefusedError, file_errors
from pnt.base.notices import about, collected_warnings
from pnt.ephem.arc import Arc
from pnt.ephem.assignment.assign import assign
from pnt.ephem.assignment.records import Assignment, Match
from pnt.ephem.assumptions import Area, Assumptions
from pnt.ephem.catalogue import Catalogue, Orbit
from pnt.ephem.geometry.geodesy import geodetic_from_ecef
from pnt.ephem.orbits.constellation import Constellation
from pnt.ephem.orbits.selection import select_orbits
from pnt.estimator.filtering.start import NOT_GPS
from pnt.records.observables import Observables
from pnt.records.provenance import Provenance
from pnt.records.settings import Settings

from .broadcast import FLIGHT_SIGMA_S, tagged_bias_s
from .capture_split import CaptureRows, pooled, split_captures
from .gathering import Gathered
from .job import QUIET, Job
from .screening import check_usable, screen
from .self_named import assign_with_broadcast

log = logging.getLogger(__name__)

#: The reference's place is exact; its search only needs room for the orbits' errors.
REFERENCE_RADIUS_M = 1e3
#: Of many captures, this many are searched for the place before all are given up.
MOST_ANCHORS = 3
#: The others are sought in a disc of this many times the place's sigma, and at least this radius.
JOINING_SIGMAS, LEAST_JOINING_M = 2.0, 2e3


@dataclass(frozen=True, eq=False)
class _Question:
    """All that naming a capture's tracks takes. It may be sent to another process."""

    arcs: list[Arc]
    orbits: tuple[Orbit, ...]
    epoch_ns: int
    assumed: Assumptions

    @property
    def constellation(self) -> Constellation:
        """Made anew each time: once propagated it takes megabytes, and there may be hundreds."""
        return Constellation(self.orbits, self.epoch_ns)

    def answered(self, rows: CaptureRows, assignment: Assignment) -> AssociatedCapture:
        asked = self.arcs, self.orbits, self.epoch_ns, self.assumed
        return AssociatedCapture(*asked, rows, assignment)


@dataclass(frozen=True, eq=False)
class AssociatedCapture(_Question):
    rows: CaptureRows
    assignment: Assignment

    @property
    def named(self) -> list[tuple[Arc, Match]]:
        return list(zip(self.arcs, self.assignment.best.matches, strict=True))


@dataclass(frozen=True, eq=False)
class Association:
    """Names come from all that was measured, so they serve every choice of observables."""

    provenance: Provenance
    anchor: AssociatedCapture  #: the capture that gave the place
    captures: tuple[AssociatedCapture, ...]  #: in order of time, the anchor among them
    left_out: tuple[tuple[CaptureRows, str], ...]  #: each with the reason
    reference: AssociatedCapture | None
    warnings: tuple[str, ...]


@file_errors()
def associate(gathered: Gathered, job: Job = QUIET) -> Association:
    """Find the place from one capture, and name the tracks of every capture there."""
    provenance, catalogue = gathered.provenance, gathered.catalogue
    settings, heard = provenance.settings, provenance.rover.observables
    # A reference or a vehicle ties the captures together by more than a place.
    whole = provenance.reference is not None or settings.motion == "vehicle"
    with collected_warnings() as warnings:
        captures = [CaptureRows("", heard)] if whole else split_captures(heard)
        anchor, captures = _anchor(captures, catalogue, settings, job)
        others = [rows for rows in captures if rows is not anchor.rows]
        joined, left_out = _join(others, anchor, catalogue, settings, job)
        reference = None
        if provenance.reference is not None:
            reference = _reference(provenance.reference.observables, anchor.constellation, settings)
    in_order = tuple(sorted([anchor, *joined], key=lambda capture: capture.rows.span_ns))
    return Association(
        provenance, anchor, in_order, tuple(left_out), reference, (*gathered.warnings, *warnings)
    )


@contextmanager
def leaving_out(
    rows: CaptureRows, left_out: list[tuple[CaptureRows, str]], *errors: type[Exception]
) -> Iterator[None]:
    """One of these errors ends the block with a warning, and adds the capture to `left_out`."""
    try:
        yield
    except errors as error:
        log.warning("%s is left out. %s", rows.subject, error)
        left_out.append((rows, str(error)))


def _anchor(
    captures: list[CaptureRows], catalogue: Catalogue, settings: Settings, job: Job
) -> tuple[AssociatedCapture, list[CaptureRows]]:
    """The first capture that gives a place by itself, and the captures as they then stand."""
    runs, progress = pooled(captures), job.progress
    for rows in _most_promising(captures)[: MOST_ANCHORS * (len(captures) > 1)]:
        try:
            return _associate(rows, catalogue, settings, progress, try_mistakes=False), captures
        except (InputError, RefusedError):
            continue
    rows = _most_promising(runs)[0]
    anchor = _associate(rows, catalogue, settings, progress, job.diagnoses)
    if len(runs) < len(captures):
        log.warning(
            "No capture gives a place by itself, so those that follow each other are taken to share"
            " one clock and one LNB."
        )
    return anchor, runs


def _most_promising(captures: Sequence[CaptureRows]) -> list[CaptureRows]:
    """Those with the most tracks first, a short track counting for less."""

    def worth(rows: CaptureRows) -> float:
        counts = np.unique(rows.observables.track, return_counts=True)[1]
        return float(np.log1p(counts).sum())

    return sorted(captures, key=worth, reverse=True)


def _join(
    captures: Sequence[CaptureRows],
    anchor: AssociatedCapture,
    catalogue: Catalogue,
    settings: Settings,
    job: Job,
) -> tuple[list[AssociatedCapture], list[tuple[CaptureRows, str]]]:
    """The captures whose tracks fit the anchor's place, and the reasons of those that do not."""
    best = anchor.assignment.best
    lat_deg, lon_deg, _ = map(float, geodetic_from_ecef(best.position_ecef_m))
    place = Area(lat_deg, lon_deg, max(JOINING_SIGMAS * best.sigma_m, LEAST_JOINING_M))
    asked, joined, left_out = [], [], list[tuple[CaptureRows, str]]()
    for rows in captures:
        with leaving_out(rows, left_out, InputError, RefusedError):
            asked.append((rows, _question(rows, catalogue, settings, place)))
    with job.batch.executor_for_captures(len(asked)) as executor:
        outcomes = executor.in_order(_answer, [question for _, question in asked])
        for done, ((rows, question), outcome) in enumerate(zip(asked, outcomes, strict=True), 1):
            with leaving_out(rows, left_out, InputError, RefusedError), about(rows.subject):
                joined.append(question.answered(rows, outcome()))
            if job.progress:
                job.progress("Naming the other captures' tracks", done / len(asked))
    return joined, left_out


def _associate(
    rows: CaptureRows,
    catalogue: Catalogue,
    settings: Settings,
    progress: Progress | None,
    try_mistakes: bool = True,
) -> AssociatedCapture:
    question = _question(rows, catalogue, settings)
    with about(rows.subject):
        return question.answered(rows, _answer(question, progress, try_mistakes))


def _question(
    rows: CaptureRows, catalogue: Catalogue, settings: Settings, place: Area | None = None
) -> _Question:
    first_ns, last_ns = rows.span_ns
    epoch_ns = first_ns // 10**9 * 10**9
    assumed = _assumed(rows, settings)
    true_ns = epoch_ns - round(1e9 * (assumed.tagged_bias_s or 0.0))
    orbits = select_orbits(catalogue, true_ns, (last_ns - epoch_ns) / 1e9).orbits
    if any(orbit.source == "untimed" for orbit in orbits):  # they go by the receiver's own clock
        assumed = replace(assumed, time_sigma_s=FLIGHT_SIGMA_S)
    with about(rows.subject):
        arcs = screen(rows.observables, epoch_ns, paired=settings.reference_at is not None)
    check_usable(arcs, settings.use)
    if place is not None:
        assumed = replace(assumed, near=place, located=True)
    return _Question(arcs, orbits, epoch_ns, assumed)


def _assumed(rows: CaptureRows, settings: Settings) -> Assumptions:
    """Time tags overrule whatever is stated of the clock."""
    assumed = settings.assumptions(rows.stated_sigma_s)
    if (bias_s := tagged_bias_s(rows.observables)) is None:
        return assumed
    return replace(assumed, tagged_bias_s=bias_s, time_sigma_s=FLIGHT_SIGMA_S)


def _assign(
    arcs: list[Arc],
    sky: Constellation,
    assumed: Assumptions,
    progress: Progress | None = None,
    try_mistakes: bool = True,
) -> Assignment:
    def search(arcs: list[Arc], now: Assumptions) -> Assignment:
        return assign(arcs, sky, now, progress, try_mistakes=try_mistakes and not now.located)

    return assign_with_broadcast(arcs, sky, assumed, search)


def _answer(
    question: _Question, progress: Progress | None = None, try_mistakes: bool = False
) -> Assignment:
    arcs, constellation, assumed = question.arcs, question.constellation, question.assumed
    try:
        assignment = _assign(arcs, constellation, assumed, progress, try_mistakes)
    except RefusedError:
        if assumed.gps_clocks and _fits(arcs, constellation, replace(assumed, gps_clocks=False)):
            raise RefusedError(
                NOT_GPS.format("the tracks fit their satellites only without it")
            ) from None
        raise
    for arc, match in zip(arcs, assignment.best.matches, strict=True):
        if match.contradicts_label:
            log.warning(
                "Track %s is labelled %d, which the data contradict. It is left out.",
                arc.label,
                arc.satellite,
            )
    return assignment


def _reference(
    observables: Observables, constellation: Constellation, settings: Settings
) -> AssociatedCapture:
    assert settings.reference_at is not None
    lat_deg, lon_deg, height_m = settings.reference_at
    rows, arcs = CaptureRows("", observables), screen(observables, constellation.epoch_ns, True)
    assumed = _assumed(rows, settings)
    site = Area(lat_deg, lon_deg, REFERENCE_RADIUS_M)
    assumed = replace(assumed, near=site, height_m=height_m, moving=False)
    try:
        assignment = _assign(arcs, constellation, assumed)
    except RefusedError as error:
        raise RefusedError(f"The reference does not fit --reference-at. {error}") from error
    return AssociatedCapture(
        arcs, constellation.orbits, constellation.epoch_ns, assumed, rows, assignment
    )


def _fits(arcs: list[Arc], constellation: Constellation, assumed: Assumptions) -> bool:
    try:
        _assign(arcs, constellation, assumed, try_mistakes=False)
    except RefusedError:
        return False
    return True
