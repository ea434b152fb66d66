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
    stretch: Floats  #: that the frame was taken to have
    doppler_hz: Floats  #: at the replica's reference frequency
    doppler_sigma_hz: Floats
    snr: Floats
    snr_spread: Floats  #: its sigma, over itself
    score: Floats  #: of the correlation; on noise it is exponential with a mean of 1

    def __len__(self) -> int:
        return len(self.slot)

    def select(self, rows: Mask | Ints | slice) -> Detections:
        return Detections(**{name: getattr(self, name)[rows] for name in COLUMNS})

    @staticmethod
    def join(parts: Sequence[Detections]) -> Detections:
        """The rows of all the parts, in order of arrival."""
        columns = {name: np.concatenate([getattr(p, name) for p in parts]) for name in COLUMNS}
        return Detections(**columns).select(np.argsort(columns["arrival_s"], kind="stable"))


COLUMNS = tuple(field.name for field in fields(Detections))
NO_DETECTIONS = Detections(np.empty(0, np.int64), *[np.empty(0)] * (len(COLUMNS) - 1))
