"""The middle of a fix: from observables to captures whose tracks have a satellite each."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import numpy as np

from pnt.base.arrays import Progress
from pnt.base.errors import InputError, RefusedError, file_errors
from pnt.base.notices import about, collected_warnings
from pnt.ephem.arc import Arc
from pnt.ephem.assignment.assign import assign
from pnt.ephem.assignment.locating import SURE_SCORE
from pnt.ephem.assignment.mistakes import AREA_CURE, HEIGHT_CURE
from pnt.ephem.assignment.records import Assignment, Match
from pnt.ephem.assignment.verdict import NEEDED_NEAR
from pnt.ephem.assumptions import Area, Assumptions
from pnt.ephem.catalogue import Catalogue, Orbit
from pnt.ephem.geometry.geodesy import geodetic_from_ecef
from pnt.ephem.orbits.constellation import Constellation
from pnt.ephem.orbits.selection import select_orbits
from pnt.estimator.filtering.start import NOT_GPS
from pnt.records.observables import Observables
from pnt.records.provenance import Provenance
from pnt.records.settings import SITE_RADIUS_M, Settings

from .broadcast import FLIGHT_SIGMA_S, tagged_bias_s
from .capture_split import CaptureRows, pooled, split_captures
from .gathering import Gathered
from .job import QUIET, Job
from .screening import check_usable, screen
from .self_named import assign_with_broadcast

log = logging.getLogger(__name__)

#: Of many captures, this many are searched for the place before all are given up.
MOST_ANCHORS = 3
#: The others are sought in a disc of this many times the place's sigma, and at least this radius.
JOINING_SIGMAS, LEAST_JOINING_M = 3.0, 4e3
#: They are sought again whenever the disc has shrunk by this factor.
SHARPER = 1.4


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
        captures = (
            [CaptureRows("", heard)]
            if whole
            else split_captures(heard, has_free_clocks(provenance))
        )
        anchor, joined, left_out = _place(captures, catalogue, settings, job)
        for rows, reason in left_out:
            log.warning("%s is left out. %s", rows.subject, reason)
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


def has_free_clocks(provenance: Provenance) -> bool:
    """Whether no capture's clock shows in its arrival times, so that one filter can hold many."""
    tagged = provenance.rover.observables.is_tagged.any()
    return provenance.settings.sat_clock == "free" and not tagged


def _place(
    captures: list[CaptureRows], catalogue: Catalogue, settings: Settings, job: Job
) -> tuple[AssociatedCapture, list[AssociatedCapture], list[tuple[CaptureRows, str]]]:
    """The capture whose place the most others fit; those others; and the rest, with reasons."""
    found, untried = [], _most_promising(captures) * (len(captures) > 1)
    for _ in range(MOST_ANCHORS):
        if not untried:
            break
        with suppress(InputError, RefusedError):
            rows = untried.pop(0)
            anchor = _associate(rows, catalogue, settings, job.progress, try_mistakes=False)
            joined, left_out = _join(captures, anchor, catalogue, settings, job)
            found.append((anchor, joined, left_out))
            rest = [rows for rows, _ in left_out]
            untried = [rows for rows in untried if rows in rest and len(rest) > len(joined) + 1]
    if found:
        return max(found, key=lambda each: len(each[1]))
    runs = pooled(captures)
    anchor = _associate(_most_promising(runs)[0], catalogue, settings, job.progress, job.diagnoses)
    if len(runs) < len(captures):
        log.warning(
            "No capture gives a place by itself, so those that follow each other are taken to share"
            " one clock and one LNB."
        )
    return anchor, *_join(runs, anchor, catalogue, settings, job)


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
    """The other captures whose tracks fit the anchor's place, and the reasons of the rest.

    Those that join sharpen the place, and then the rest are tried again.
    """
    asked: dict[CaptureRows, _Question] = {}
    reasons: dict[CaptureRows, str] = {}
    for rows in (rows for rows in captures if rows is not anchor.rows):
        try:
            asked[rows] = question_of(rows, catalogue, settings)
        except (InputError, RefusedError) as error:
            reasons[rows] = str(error)
    joined: list[AssociatedCapture] = []
    radius_m = np.inf
    while asked and (place := _disc([anchor, *joined])).radius_m < radius_m / SHARPER:
        radius_m = place.radius_m
        now = {
            rows: replace(question, assumed=replace(question.assumed, near=place, located=True))
            for rows, question in asked.items()
        }
        with job.batch.executor_for_captures(len(now)) as executor:
            outcomes = zip(now, executor.in_order(_answer, list(now.values())), strict=True)
            for done, (rows, outcome) in enumerate(outcomes, 1):
                try:
                    with about(rows.subject):
                        joined.append(now[rows].answered(rows, outcome()))
                    del asked[rows]
                    reasons.pop(rows, None)
                except (InputError, RefusedError) as error:
                    reasons[rows] = str(error)
                if job.progress:
                    job.progress("Naming the other captures' tracks", done / len(now))
    return joined, list(reasons.items())


def _disc(captures: Sequence[AssociatedCapture]) -> Area:
    """In which to seek another capture of the same place."""
    places = [capture.assignment.best for capture in captures]
    weights = np.array([max(place.sigma_m, 1.0) ** -2 for place in places])
    centre_m = np.average([place.position_ecef_m for place in places], axis=0, weights=weights)
    lat_deg, lon_deg, _ = map(float, geodetic_from_ecef(centre_m))
    return Area(lat_deg, lon_deg, max(JOINING_SIGMAS * weights.sum() ** -0.5, LEAST_JOINING_M))


def _associate(
    rows: CaptureRows,
    catalogue: Catalogue,
    settings: Settings,
    progress: Progress | None,
    try_mistakes: bool = True,
) -> AssociatedCapture:
    question = question_of(rows, catalogue, settings)
    with about(rows.subject):
        return question.answered(rows, _answer(question, progress, try_mistakes))


def question_of(rows: CaptureRows, catalogue: Catalogue, settings: Settings) -> _Question:
    first_ns, last_ns = rows.span_ns
    epoch_ns = first_ns // 10**9 * 10**9
    assumed = assumed_of(rows, settings)
    true_ns = epoch_ns - round(1e9 * (assumed.tagged_bias_s or 0.0))
    orbits = select_orbits(catalogue, true_ns, (last_ns - epoch_ns) / 1e9).orbits
    if any(orbit.source == "untimed" for orbit in orbits):  # they go by the receiver's own clock
        assumed = replace(assumed, time_sigma_s=FLIGHT_SIGMA_S)
    with about(rows.subject):
        arcs = screen(rows.observables, epoch_ns, paired=settings.reference_at is not None)
    check_usable(arcs, settings.use)
    return _Question(arcs, orbits, epoch_ns, assumed)


def assumed_of(rows: CaptureRows, settings: Settings) -> Assumptions:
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

    if not assumed.surveyed:
        return assign_with_broadcast(arcs, sky, assumed, search)
    # A few tracks cannot vouch for a place. Here they need only fit the one that is known.
    few = len(arcs) < NEEDED_NEAR
    try:
        found = assign_with_broadcast(
            arcs, sky, replace(assumed, located=assumed.located or few), search
        )
    except RefusedError as error:
        reason = str(error).replace(AREA_CURE, "").replace(HEIGHT_CURE, "").strip()
        reason = (
            "They are few, and fit no better than chance. Record for longer." if few else reason
        )
        raise RefusedError(
            f"The tracks cannot be named at --at. {reason}", error.candidates
        ) from error
    if few and found.best.score < SURE_SCORE:
        log.warning(
            "So few tracks fit their satellites at odds of only %.0f to 1 against chance. That is"
            " enough only if --at, the date and the carrier are right.",
            np.exp(found.best.score),
        )
    return found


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
    assumed = assumed_of(rows, settings)
    site = Area(lat_deg, lon_deg, SITE_RADIUS_M)
    assumed = replace(assumed, near=site, height_m=height_m, moving=False, surveyed=False)
    try:
        assignment = _assign(arcs, constellation, assumed)
    except RefusedError as error:
        reason = str(error).replace(AREA_CURE, "").replace(HEIGHT_CURE, "").strip()
        raise RefusedError(f"The reference does not fit --reference-at. {reason}") from error
    return AssociatedCapture(
        arcs, constellation.orbits, constellation.epoch_ns, assumed, rows, assignment
    )


def _fits(arcs: list[Arc], constellation: Constellation, assumed: Assumptions) -> bool:
    try:
        _assign(arcs, constellation, assumed, try_mistakes=False)
    except RefusedError:
        return False
    return True
