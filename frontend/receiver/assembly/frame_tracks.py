"""A stitched track's frames, a column at a time; and all the tracks' frames, a block at a time."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pnt.base.arrays import Floats
from pnt.frontend.frames import COLUMNS, Frames
from pnt.frontend.receiver.tracking.arc import TrackArc

DECIBELS = 10 / math.log(10)
#: Arcs are merged once they hold this many frames between them.
BLOCK_ROWS = 16_384


@dataclass(frozen=True, eq=False)
class FrameTrack:
    """One track, with the columns of `Frames`. Each is gathered from the arcs when it is used."""

    number: int
    arcs: Sequence[TrackArc]  #: in order of time

    def __len__(self) -> int:
        return sum(len(arc.frames) for arc in self.arcs)

    @property
    def symbols(self) -> tuple[str, ...]:
        """Which of sync, pilots, padding and payload were measured."""
        return tuple(dict.fromkeys(name for arc in self.arcs for name in arc.symbols))

    @property
    def arrival_s(self) -> Floats:
        return self._restretched("arrival_s", "arrival_lever_s")

    @property
    def arrival_sigma_s(self) -> Floats:
        return np.hypot(self._gathered("arrival_sigma_s"), self.shared_sigma_s)

    @property
    def shared_sigma_s(self) -> Floats:
        """The part of each arrival's sigma that is the symbol clock's, and does not average out."""
        return self._joined(
            np.abs(arc.frames.arrival_lever_s) * (arc.clock.sigma if arc.clock else 0.0)
            for arc in self.arcs
        )

    @property
    def steering_sigma(self) -> float | None:
        """None if the frames are steered, so that their rate says nothing of their symbols'."""
        clock = self.arcs[0].clock
        return clock.steering_sigma if clock else None

    @property
    def carrier_hz(self) -> Floats:
        carriers_hz = [arc.carrier_hz for arc in self.arcs]
        return np.repeat(carriers_hz, [len(arc.frames) for arc in self.arcs])

    @property
    def doppler_hz(self) -> Floats:
        return self._restretched("doppler_hz", "doppler_lever_hz")

    @property
    def doppler_sigma_hz(self) -> Floats:
        return self._gathered("doppler_sigma_hz")

    @property
    def snr_db(self) -> Floats:
        return DECIBELS * np.log(self._gathered("snr"))

    @property
    def snr_sigma_db(self) -> Floats:
        return DECIBELS * self._gathered("snr_spread")

    def _gathered(self, name: str) -> Floats:
        return self._joined(getattr(arc.frames, name) for arc in self.arcs)

    def _restretched(self, name: str, lever: str) -> Floats:
        return self._joined(
            getattr(arc.frames, name) + getattr(arc.frames, lever) * arc.further_stretch()
            for arc in self.arcs
        )

    def _joined(self, parts: Iterable[Floats]) -> Floats:
        column, row = np.empty(len(self)), 0
        for part in parts:
            column[row : row + len(part)] = part
            row += len(part)
        return column


def no_frames(frame_s: float, start_ns: int | None) -> Frames:
    none = np.zeros(0)
    return Frames(np.zeros(0, np.int64), *(none,) * 7, frame_s, start_ns)


def frames_in_order(tracks: Sequence[FrameTrack], like: Frames) -> Iterator[Frames]:
    """The frames of all the tracks in order of arrival, as blocks. `like` is an empty one."""
    arcs = [FrameTrack(track.number, [arc]) for track in tracks for arc in track.arcs]
    arcs.sort(key=lambda each: each.arcs[0].begin_s)
    next_begins_s = [*(each.arcs[0].begin_s for each in arcs[1:]), math.inf]
    waiting, taken, rows = like, list[FrameTrack](), 0
    for arc, next_s in zip(arcs, next_begins_s, strict=False):
        taken.append(arc)
        rows += len(arc)
        if rows >= BLOCK_ROWS or next_s == math.inf:
            merged = _merged(waiting, taken)
            ready = merged.arrival_s < next_s  # no arc that is still to come can precede these
            yield merged.select(ready)
            waiting, taken, rows = merged.select(~ready), [], 0


def _merged(frames: Frames, parts: Sequence[FrameTrack]) -> Frames:
    numbers = np.repeat([part.number for part in parts], [len(part) for part in parts])
    together = FrameTrack(0, [arc for part in parts for arc in part.arcs])
    columns: dict[str, Any] = {
        name: np.append(getattr(frames, name), getattr(together, name)) for name in COLUMNS[1:]
    }
    merged = replace(frames, track=np.append(frames.track, numbers), **columns)
    return merged.select(np.lexsort((merged.track, merged.arrival_s)))
