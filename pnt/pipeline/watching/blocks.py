"""Fixes of an ever longer input, at a bounded cost, by the stages of `fix`.

The input is cut into blocks of a few minutes, which are treated as captures of one site. Only the
newest is named and filtered anew, near the last solution. It is then fused with the stored
solutions of those before it. The few passes that straddle two blocks count as two, since filtering
blocks together would take several times as long.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pnt.ephem.catalogue import is_broadcast
from pnt.io.catalogues import load_catalogue
from pnt.pipeline.fix import associate_best, explaining_refusal
from pnt.pipeline.positioning.association import (
    JOINING_SIGMAS,
    LEAST_JOINING_M,
    Association,
)
from pnt.pipeline.positioning.combining import Solutions
from pnt.pipeline.positioning.gathering import gather
from pnt.pipeline.positioning.job import Job, Sources
from pnt.pipeline.positioning.solving import solve
from pnt.records.fix import Fix
from pnt.records.observables import Observables
from pnt.records.settings import Settings

#: An hour of them. More would cost memory and time for a radius that shrinks ever more slowly.
MOST_BLOCKS = 12
#: A block that stands alone is sought within this many of the last fix's radii, or this far. A
#: vehicle's search must also reach back along the road that it took in the block.
SEARCH_RADII, LEAST_SEARCH_KM, DRIVEN_KM = 4.0, 20.0, 20.0


class BlockSolver:
    """`sources` has the orbits and the options. Its inputs are replaced by each block's rows."""

    def __init__(self, sources: Sources, settings: Settings, job: Job, name: str) -> None:
        if sources.ephemeris is not None:
            sources = replace(sources, ephemeris=load_catalogue(sources.ephemeris))
        self._sources, self._settings, self._job, self._name = sources, settings, job, name
        self._closed: Association | None = None  # its anchor stays, as the origin of them all
        self._latest: Association | None = None
        self._solutions: Solutions = {}
        self._count = 0

    @property
    def has_closed_blocks(self) -> bool:
        return self._closed is not None

    @property
    def label_prefix(self) -> str:
        """A track that runs on from the block before is a new one, and needs a new label."""
        return f"{self._count + 1}:" if self._count else ""

    def solve(
        self,
        rows: Observables,
        references: list[Observables],
        near: Fix | None,
        diagnoses: bool,
    ) -> Fix:
        """The fix from the open block's rows and the closed blocks, or else `RefusedError`."""
        self._latest = None
        rows = replace(rows, track=np.char.add(self.label_prefix, rows.track))
        job = replace(self._job, diagnoses=diagnoses)
        sources = replace(self._sources, inputs=rows, reference=references or None)
        heard = gather(sources, self._near(near), job)
        if job.fetcher:  # it fetches only what it has not fetched before
            published = tuple(each for each in heard.catalogue.orbits if not is_broadcast(each))
            catalogue = replace(heard.catalogue, orbits=published)
            self._sources = replace(self._sources, ephemeris=catalogue)
        with explaining_refusal(heard):
            named = self._with_closed(associate_best(heard, job))
            closed = self._closed.captures if self._closed else ()
            solutions: Solutions = {c: self._solutions[c] for c in closed if c in self._solutions}
            fix = solve(
                named, self._settings.use, job, history=False, solutions=solutions, jointly=False
            )
        # A first block is filtered from its own origin, which each new naming moves.
        self._latest, self._solutions = named, solutions if self._closed else {}
        return fix

    def close_block(self) -> None:
        """Keep the open block as it was last solved. One that was refused is dropped."""
        self._count += 1
        if latest := self._latest:
            served = [c for c in latest.captures if c in self._solutions or not self._closed]
            self._closed = replace(latest, captures=tuple(served[1 - MOST_BLOCKS :]))
        self._latest = None

    def start_anew(self) -> None:
        self._closed, self._latest, self._solutions = None, None, {}

    def _near(self, fix: Fix | None) -> Settings:
        settings = self._settings
        if self._closed:
            sigma_m = self._closed.anchor.assignment.best.sigma_m
            assert fix is not None
            radius_km = max(JOINING_SIGMAS * sigma_m, LEAST_JOINING_M) / 1e3
            return replace(settings, near=(fix.lat_deg, fix.lon_deg, radius_km), located=True)
        if fix is None or settings.at is not None:
            return settings
        radius_km = max(SEARCH_RADII * fix.horizontal_95_m / 1e3, LEAST_SEARCH_KM)
        if settings.motion == "vehicle":
            radius_km += DRIVEN_KM
        elif (given := settings.assumptions().near) and given.radius_m < 1e3 * radius_km:
            return settings
        return replace(settings, near=(fix.lat_deg, fix.lon_deg, radius_km))

    def _with_closed(self, named: Association) -> Association:
        renamed = {
            each: replace(each, rows=replace(each.rows, name=self._name)) for each in named.captures
        }
        anchor, captures = renamed[named.anchor], tuple(renamed.values())
        if self._closed:
            anchor, captures = self._closed.anchor, (*self._closed.captures, *captures)
        rows = [each.rows.observables for each in captures]
        rows += [each.observables for each, _ in named.left_out]
        heard = replace(named.provenance.rover, observables=Observables.join(rows))
        provenance = replace(named.provenance, rover=heard)
        return replace(named, provenance=provenance, anchor=anchor, captures=captures)
