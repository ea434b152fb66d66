"""What was measured of one signal."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pnt.base.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class Arc:
    """One track, in order of time. NaN marks a value that was not measured or is not to be used.

    Every value that is present has a finite, positive sigma.
    """

    label: str
    time_s: Floats  #: the receiver clock's reading, from the constellation's epoch
    carrier_hz: Floats
    doppler_hz: Floats  #: positive when approaching; oscillator offsets included
    doppler_sigma_hz: Floats
    pseudorange_m: Floats  #: modulo one frame period at the start, and continuous after
    pseudorange_sigma_m: Floats
    satellite: int | None = None  #: the catalogue number that the user gave
    lnb: str = ""  #: which of the receiver's LNBs heard it, where it has several
    #: Its frequency may be off by whole steps of this size: a comb's teeth, or the pilots' aliases.
    step_hz: float = 0.0
    #: c times the arrival less the broadcast time of transmission: a whole pseudorange.
    tagged_range_m: Floats | None = None
    tagged_range_sigma_m: Floats | None = None
    #: In place of `pseudorange_m` where the frames' departures are steered. It is of use only
    #: against another receiver's.
    steered_range_m: Floats | None = None
    steered_range_sigma_m: Floats | None = None

    def column(self, name: str) -> Floats:
        """All NaN where it is absent."""
        values: Floats | None = getattr(self, name)
        return np.full(len(self.time_s), np.nan) if values is None else values

    def select(self, rows: Mask) -> Arc:
        columns: dict[str, Any] = {k: v[rows] for k, v in vars(self).items() if np.ndim(v)}
        return replace(self, **columns)
