"""A recording: complex samples, in segments that each have their own time and tuning."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from pnt.base.arrays import Samples

#: A time that is stated to be worse than a day is a slip of units.
MAX_TIME_SIGMA_S = 86_400.0


class SampleSource(Protocol):
    """Random access to samples. Sources are thread-safe, and pickle without their samples."""

    def read(self, first: int, count: int) -> Samples:
        """Return a new array of `count` finite samples. Full scale is 1 for integer formats."""


@dataclass(frozen=True)
class Segment:
    """An unbroken run of samples."""

    first_sample: int
    sample_count: int
    start_s: float  #: receiver time from the recording's first sample, gaps included
    center_hz: float | None  #: the RF frequency at 0 Hz; None where the file does not say


@dataclass(frozen=True)
class Recording:
    """Samples with their rate, tuning and time. Holds no samples itself, whatever its length."""

    name: str
    rate_hz: float
    segments: tuple[Segment, ...]
    start_ns: int | None  #: the receiver's UTC reading at the first sample, as Unix nanoseconds
    source: SampleSource
    format: str = "cf32"  #: how the samples are stored, for people to read
    files: tuple[Path, ...] = ()  #: every file behind the recording, by absolute path
    description: str = ""  #: in the words of whoever made it, where the format keeps any
    #: The accuracy that the file states for `start_ns` against UTC, one sigma.
    start_sigma_s: float | None = None

    @property
    def sample_count(self) -> int:
        return sum(segment.sample_count for segment in self.segments)

    @property
    def span_s(self) -> float:
        """Time from the first sample to the end of the last, gaps included."""
        last = self.segments[-1]
        return last.start_s + last.sample_count / self.rate_hz

    def read(self, segment: Segment, offset: int, count: int) -> Samples:
        """Return samples of one segment, with zeros wherever the window overhangs its ends."""
        begin, end = max(offset, 0), min(offset + count, segment.sample_count)
        if (begin, end) == (offset, offset + count):
            return self.source.read(segment.first_sample + offset, count)
        window = np.zeros(count, np.complex64)
        if begin < end:
            inside = self.source.read(segment.first_sample + begin, end - begin)
            window[begin - offset : end - offset] = inside
        return window

    def spread_blocks(self, blocks: int, length: int) -> Iterator[Samples]:
        """Yield up to `blocks` blocks, evenly spread, that neither overlap nor cross a gap."""
        ends = np.cumsum([-(-segment.sample_count // length) for segment in self.segments])
        for slot in np.unique(np.linspace(0, ends[-1] - 1, blocks).round().astype(np.int64)):
            number = int(np.searchsorted(ends, slot, "right"))
            segment = self.segments[number]
            offset = int(slot - (ends[number - 1] if number else 0)) * length
            yield self.read(segment, offset, min(length, segment.sample_count - offset))


@dataclass(frozen=True, eq=False)
class ArraySource:
    """Samples held in memory."""

    samples: Samples

    def read(self, first: int, count: int) -> Samples:
        return np.array(self.samples[first : first + count], np.complex64)


def from_samples(
    samples: Samples, rate_hz: float, center_hz: float | None, start_ns: int | None = None
) -> Recording:
    """Wrap one unbroken array of finite complex samples."""
    segment = Segment(0, len(samples), 0.0, center_hz)
    return Recording("array", rate_hz, (segment,), start_ns, ArraySource(samples))
