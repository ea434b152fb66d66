"""Pseudorange and Doppler, about once a second per track: what the solver works from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .ephem.arrays import Floats, Ints, Mask

UNKNOWN_SATELLITE = -1


@dataclass(frozen=True, eq=False)
class Observables:
    """Columns of equal length, in order of time. NaN marks a value that was not measured."""

    time_ns: Ints  #: the receiver clock's UTC reading at arrival, as Unix nanoseconds
    track: NDArray[np.str_]  #: label of one unbroken arc of one signal
    carrier_hz: Floats  #: nominal RF frequency at which the Doppler was measured
    doppler_hz: Floats  #: received minus nominal, with oscillator offsets
    doppler_sigma_hz: Floats
    #: c times (arrival reading minus a multiple of 1/750 s), continuous along a track.
    pseudorange_m: Floats
    pseudorange_sigma_m: Floats
    snr_db: Floats
    satellite: Ints  #: catalogue number where the user knows it, else UNKNOWN_SATELLITE
    #: False when the recording had no start time, so that `time_ns` counts from its first sample.
    dated: bool = True

    def __len__(self) -> int:
        return len(self.time_ns)

    @property
    def tracks(self) -> list[str]:
        """The track labels, in order of first appearance."""
        return list(dict.fromkeys(self.track.tolist()))

    @staticmethod
    def join(parts: Sequence[Observables]) -> Observables:
        """The rows of several, in order of time."""
        columns: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts]) for name in COLUMNS
        }
        return replace(parts[0], **columns).select(np.argsort(columns["time_ns"], kind="stable"))

    def select(self, rows: Mask | Ints) -> Observables:
        """The given rows, by mask or by index."""
        return replace(self, **{name: getattr(self, name)[rows] for name in COLUMNS})


COLUMNS = tuple(field.name for field in fields(Observables) if field.name != "dated")
