"""Beams: which frames arrive, when, and at what frequency and strength."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from typing import Protocol

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..frontend.starlink import CHANNELS_HZ
from . import draws


@dataclass(frozen=True, eq=False)
class TrueFrames:
    """One beam's frames, as columns. Times and frequencies are on the receiver's sample clock."""

    channel_hz: float
    slot: Ints  #: the frame's number in its beam, counting the empty slots
    arrival_s: Floats  #: from the recording's first sample to the start of the PSS's prefix
    stretch: Floats  #: the frame lasts 1 + stretch times its nominal length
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


@dataclass(frozen=True, kw_only=True)
class SteadyBeam:
    """A beam whose Doppler changes at a constant rate: a test bench for the frontend."""

    first_arrival_s: float = 1e-4  #: of slot 0, which like any slot may be empty
    end_s: float = math.inf
    channel_hz: float = CHANNELS_HZ[4]
    doppler_hz: float = 0.0  #: of the channel's centre, at `first_arrival_s`
    doppler_rate_hz_s: float = 0.0  #: the stretch changes with it, as the range's rate does
    #: At `first_arrival_s`. None locks the frame clock to the carrier: -doppler_hz / channel_hz.
    stretch: float | None = None
    snr_db: float = 10.0  #: in band, during a frame
    power_sigma_db: float = 0.0  #: scatter from frame to frame
    occupancy: float = 1.0  #: the chance that a slot holds a frame
    jitter_s: float = 0.0
    #: (time_s, delay_s): frames from that time on are later by the delay. A reset is a large one.
    steps: tuple[tuple[float, float], ...] = ()
    seed: int = 0  #: for occupancy, power and jitter

    @property
    def span_s(self) -> tuple[float, float]:
        return self.first_arrival_s - self._slack_s, self.end_s

    @property
    def _slack_s(self) -> float:
        return sum(abs(delay_s) for _, delay_s in self.steps) + 10 * self.jitter_s

    def frames(self, begin_s: float, end_s: float, frame_s: float) -> TrueFrames:
        end_s = min(end_s, self.end_s)
        stretch = -self.doppler_hz / self.channel_hz if self.stretch is None else self.stretch
        stretch_rate = -self.doppler_rate_hz_s / self.channel_hz
        bounds_s = np.array([begin_s - self._slack_s, end_s + self._slack_s]) - self.first_arrival_s
        sent_s = bounds_s
        for _ in range(3):
            sent_s = bounds_s - sent_s * (stretch + stretch_rate * sent_s / 2)
        slot = np.arange(max(int(sent_s[0] / frame_s) - 1, 0), int(sent_s[1] / frame_s) + 2)
        sent_s = slot * frame_s
        steady_s = self.first_arrival_s + sent_s * (1 + stretch + stretch_rate * sent_s / 2)

        label = draws.key(self.seed, self.first_arrival_s, self.doppler_hz)
        arrival_s = steady_s + self.jitter_s * draws.normal(slot, label, "jitter")
        for time_s, delay_s in self.steps:
            arrival_s += delay_s * (steady_s >= time_s)
        middle_s = arrival_s - self.first_arrival_s + frame_s / 2
        frames = TrueFrames(
            self.channel_hz,
            slot,
            arrival_s,
            stretch + stretch_rate * middle_s,
            self.doppler_hz + self.doppler_rate_hz_s * middle_s,
            np.full(len(slot), float(self.doppler_rate_hz_s)),
            self.snr_db + self.power_sigma_db * draws.normal(slot, label, "power"),
        )
        sent = draws.uniform(slot, label, "occupancy") < self.occupancy
        return frames.select(sent & (arrival_s >= begin_s) & (arrival_s < end_s))
