"""A fix's tracks, with their satellites' colours and geometry."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from itertools import cycle

import numpy as np

from ..ephem.arrays import Floats, Ints
from ..ephem.constants import LIGHT_M_S
from ..ephem.geodesy import ecef_from_geodetic, local_axes
from ..observables import UNKNOWN_SATELLITE, Observables
from ..solution import Fix
from .style import GREY, PALETTE
from .timeline import Timeline


class Tracks:
    """All that was heard, used or not. Only a fix from a catalogue has `sight`."""

    def __init__(self, fix: Fix) -> None:
        self.fix = fix
        self.heard = fix.provenance.rover.observables if fix.provenance else _from_residuals(fix)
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
        assert self.fix.provenance is not None
        orbits, history = self.fix.provenance.constellation, self.fix.history
        true_s = (time_ns - orbits.epoch_ns) / 1e9 - history.clock_bias_s[-1]
        index = np.array([orbits.index_of(satellite)])
        (position_m,), (velocity_m_s,) = orbits.states_ecef(true_s, index)
        rows = np.full(len(time_ns), -1)
        if self.fix.motion == "vehicle":
            rows = np.minimum(history.time_ns.searchsorted(time_ns), len(history.time_ns) - 1)
        lat_deg, lon_deg = history.lat_deg[rows], history.lon_deg[rows]
        offset_m = position_m - ecef_from_geodetic(lat_deg, lon_deg, history.height_m[rows])
        direction = offset_m / np.linalg.norm(offset_m, axis=1, keepdims=True)
        direction_enu = np.einsum("rij,rj->ri", local_axes(lat_deg, lon_deg), direction)
        return direction_enu, -(direction * velocity_m_s).sum(axis=1) / LIGHT_M_S


def _from_residuals(fix: Fix) -> Observables:
    """The Dopplers of a fix from given states, which keeps no other record of them."""
    rows, blank = fix.residuals, np.full(len(fix.residuals.time_ns), np.nan)
    return Observables(
        rows.time_ns, rows.track, blank, rows.measured, rows.sigma, blank, blank, blank,
        rows.satellite,
    )  # fmt: skip
