"""Beams: which frames arrive, when, and at what frequency and strength."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Protocol

import numpy as np

from pnt.base.arrays import Floats, Ints, Mask
from pnt.frontend.broadcast.record import NavigationRecord


@dataclass(frozen=True, eq=False)
class TrueFrames:
    """One beam's frames, as columns. Times and frequencies are on the receiver's sample clock."""

    channel_hz: float
    slot: Ints  #: the frame's number in its beam, counting the empty slots
    arrival_s: Floats  #: from the recording's first sample to the start of the PSS's prefix
    stretch: Floats  #: its symbols last 1 + stretch times their nominal length
    doppler_hz: Floats  #: of the channel's centre, as the mean over the frame
    doppler_rate_hz_s: Floats
    snr_db: Floats

    def __len__(self) -> int:
        return len(self.slot)

    def doppler_at(self, carrier_hz: Floats | float) -> Floats:
        """The Doppler at another frequency in the channel, which the stretch moves as well."""
        return self.doppler_hz - (carrier_hz - self.channel_hz) * self.stretch / (1 + self.stretch)

    def select(self, rows: Mask | Ints) -> TrueFrames:
        return replace(self, **{name: getattr(self, name)[rows] for name in _COLUMNS})

    @staticmethod
    def join(parts: list[TrueFrames]) -> TrueFrames:
        columns = {name: np.concatenate([getattr(p, name) for p in parts]) for name in _COLUMNS}
        return TrueFrames(parts[0].channel_hz, **columns)


_COLUMNS = tuple(field.name for field in fields(TrueFrames) if field.name != "channel_hz")


class Beam(Protocol):
    """A source of frames, none of which arrives outside `span_s`. Beams must pickle."""

    @property
    def span_s(self) -> tuple[float, float]: ...

    def frames(self, begin_s: float, end_s: float, frame_s: float) -> TrueFrames:
        """The frames that arrive in [begin_s, end_s). A frame is the same in every answer."""

    def record(self, slot: int) -> NavigationRecord | None:
        """What the frame in a slot broadcasts, if it is filled as real ones are."""
