"""In place of the association: tracks whose satellites, place and clock are simply stated."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pnt.base.arrays import Floats
from pnt.ephem.arc import Arc
from pnt.ephem.assignment.records import Assignment, Hypothesis, Match

from .association import Association, assumed_of, question_of
from .capture_split import CaptureRows
from .gathering import Gathered
from .screening import screen


@dataclass(frozen=True, eq=False)
class GivenNames:
    satellites: Mapping[str, int | None]  #: by track, where its rows do not say
    position_ecef_m: Floats
    clock_bias_s: float

    def assignment(self, arcs: list[Arc]) -> Assignment:
        matches = tuple(
            Match(a.label, a.satellite or self.satellites.get(a.label), 1.0) for a in arcs
        )
        only = Hypothesis(self.position_ecef_m, 0.0, self.clock_bias_s, 0.0, matches)
        return Assignment((only,), np.empty((0, 3)))


def as_given(gathered: Gathered, rover: GivenNames, base: GivenNames | None = None) -> Association:
    """Of one capture, and of its reference if it has one. Nothing is searched for or tested."""
    provenance, reference = gathered.provenance, None
    rows = CaptureRows("", provenance.rover.observables)
    question = question_of(rows, gathered.catalogue, provenance.settings)
    capture = question.answered(rows, rover.assignment(question.arcs))
    if base and provenance.reference:
        rows = CaptureRows("", provenance.reference.observables)
        arcs = screen(rows.observables, question.epoch_ns, paired=True)
        asked = replace(question, arcs=arcs, assumed=assumed_of(rows, provenance.settings))
        reference = asked.answered(rows, base.assignment(arcs))
    return Association(provenance, capture, (capture,), (), reference, gathered.warnings)
