"""A fix's tracks, with their satellites' colours and geometry."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from itertools import cycle

import numpy as np
from scipy.interpolate import CubicSpline

from pnt.base.arrays import Floats, Ints
from pnt.records.fix import Fix, Residuals
from pnt.records.observables import UNKNOWN_SATELLITE, Observables
from pnt.report.core.style import GREY, PALETTE

from .timeline import Timeline


class Tracks:
    """All that one capture heard, used or not: of several, the one with the largest share.

    Only a fix from a catalogue has `sight`.
    """

    def __init__(self, fix: Fix) -> None:
        self.fix, self.residuals = fix, fix.residuals
        self.heard = fix.provenance.rover.observables if fix.provenance else _from_residuals(fix)
        self.capture = None
        if len(fix.captures) > 1:
            self.capture = part = max(fix.captures, key=lambda part: part.share)
            heard, fitted = (
                (rows.time_ns >= part.start_ns) & (rows.time_ns <= part.stop_ns)
                for rows in (self.heard, self.residuals)
            )
            self.heard = self.heard.select(heard)
            self.residuals = Residuals(*(column[fitted] for column in vars(fix.residuals).values()))
        self.timeline = Timeline(int(self.heard.time_ns.min()), int(self.heard.time_ns.max()))
        # In order of appearance, so that satellites which are heard together differ in colour.
        numbers = dict.fromkeys(self.satellite[self.satellite != UNKNOWN_SATELLITE].tolist())
        self.colour: dict[int, str] = dict(zip(numbers, cycle(PALETTE)))

    @cached_property
    def satellite(self) -> Ints:
        """For each row that was heard: its satellite, if its track went into the fix."""
        used = {track.track: track.satellite for track in self.fix.tracks if track.used}
        labels = self.heard.track.tolist()
        return np.array([used.get(label, UNKNOWN_SATELLITE) for label in labels], np.int64)

    def colours(self, satellites: Iterable[int]) -> list[str]:
        return [self.colour.get(number, GREY) for number in satellites]

    def sight(self, satellite: int, time_ns: Ints) -> tuple[Floats, Floats]:
        """East, north and up to a satellite, and its Doppler over its carrier. Fit to draw by."""
        path = self.fix.sky[satellite]
        columns = np.column_stack([path.direction_enu, path.doppler_ratio])
        spline = CubicSpline(path.time_ns - path.time_ns[0], columns, extrapolate=False)
        found = spline(time_ns - path.time_ns[0])
        return found[:, :3], found[:, 3]


def _from_residuals(fix: Fix) -> Observables:
    """The Dopplers of a fix from given states, which keeps no other record of them."""
    rows, blank = fix.residuals, np.full(len(fix.residuals.time_ns), np.nan)
    return Observables(
        rows.time_ns, rows.track, blank, rows.measured, rows.sigma, blank, blank, blank,
        rows.satellite,
    )  # fmt: skip
