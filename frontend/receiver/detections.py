"""Measured frames of one signal, before they are joined into tracks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from pnt.base.arrays import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Detections:
    """Columns of equal length, one row per frame."""

    slot: Ints  #: arrival is slot times the frame period, plus a delay that changes slowly
    arrival_s: Floats
    arrival_sigma_s: Floats
    doppler_hz: Floats  #: at the replica's reference frequency
    doppler_sigma_hz: Floats
    snr: Floats
    snr_spread: Floats  #: its sigma, over itself
    score: Floats  #: of the correlation; on noise it is exponential with a mean of 1
    #: That the symbols were taken to have. The arrival, the Doppler and their sigmas suppose it.
    symbol_stretch: Floats
    stretch_error: Floats  #: how much more of it the frame itself shows
    stretch_sigma: Floats
    #: What each unit of further stretch would add to the arrival, and to the Doppler.
    arrival_lever_s: Floats
    doppler_lever_hz: Floats

    def __len__(self) -> int:
        return len(self.slot)

    def select(self, rows: Mask | Ints | slice) -> Detections:
        return Detections(**{name: getattr(self, name)[rows] for name in COLUMNS})

    @staticmethod
    def chain(parts: Sequence[Detections]) -> Detections:
        """The rows of each part in turn."""
        return Detections(*(np.concatenate([getattr(p, name) for p in parts]) for name in COLUMNS))

    @staticmethod
    def join(parts: Sequence[Detections]) -> Detections:
        """The rows of all the parts, in order of arrival."""
        rows = Detections.chain(parts)
        return rows.select(np.argsort(rows.arrival_s, kind="stable"))


COLUMNS = tuple(field.name for field in fields(Detections))
NO_DETECTIONS = Detections(np.empty(0, np.int64), *[np.empty(0)] * (len(COLUMNS) - 1))
