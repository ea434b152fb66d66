"""The receiver's output: one row per detected frame."""

from __future__ import annotations

import mmap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from pnt.base.arrays import Floats, Ints, Mask
from pnt.base.tabular import Tabular


class FramePages(mmap.mmap):
    """A shared mapping of the temporary file that holds the columns of a long recording."""

    def release(self) -> None:
        """Give back the memory of what has been read. The file keeps the values."""
        if hasattr(mmap, "MADV_DONTNEED"):
            self.madvise(mmap.MADV_DONTNEED)


@dataclass(frozen=True, eq=False)
class Frames(Tabular):
    """Per-frame measurements as columns of equal length, in order of arrival."""

    track: Ints  #: one unbroken arc of one signal, numbered from 0
    #: From the recording's first sample to the start of the PSS's prefix. Not smoothed.
    arrival_s: Floats
    arrival_sigma_s: Floats
    carrier_hz: Floats  #: the nominal RF frequency at which the Doppler was measured
    doppler_hz: Floats  #: the frame's own mean; positive when approaching
    doppler_sigma_hz: Floats
    snr_db: Floats  #: in band, during the frame; add 10 log10(bandwidth in Hz) for C/N0 in dB-Hz
    snr_sigma_db: Floats
    frame_s: float  #: the signal's nominal frame period
    start_ns: int | None  #: the receiver's UTC reading at the recording's first sample
    #: Where the recording's time stamps are too coarse to compare the arrivals on either side.
    #: A frames file does not keep them.
    timing_breaks_s: tuple[float, ...] = ()

    def __len__(self) -> int:
        return len(self.track)

    def select(self, rows: Mask | Ints) -> Frames:
        """The given rows, by mask or by index."""
        return replace(self, **{name: getattr(self, name)[rows] for name in COLUMNS})

    def by_track(self) -> list[Frames]:
        """Each track's frames, in order of its number."""
        order = np.argsort(self.track, kind="stable")
        cuts = np.flatnonzero(np.diff(self.track[order])) + 1
        return [self.select(rows) for rows in np.split(order, cuts) if len(rows)]


def joined(parts: Sequence[Frames]) -> Frames:
    """The rows of each part in turn, with all else as in the first."""
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in COLUMNS
    }
    return replace(parts[0], **columns)


def in_blocks(frames: Frames, rows: int) -> Iterator[Frames]:
    """So many rows at a time. Of frames that are mapped from a file, no more are in memory."""
    for first in range(0, len(frames), rows):
        yield frames.select(np.arange(first, min(first + rows, len(frames))))
        if isinstance(pages := frames.track.base, FramePages):
            pages.release()


_SHARED = ("frame_s", "start_ns", "timing_breaks_s")
COLUMNS = tuple(f.name for f in fields(Frames) if f.name not in _SHARED)
