"""Sample sources over stored bytes."""

from __future__ import annotations

import logging
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from pnt.base.arrays import Samples
from pnt.frontend.recording import SampleSource

from .encoding import Encoding
from .storage import Extent, PlainFile

log = logging.getLogger(__name__)


def zero_non_finite(samples: Samples, name: object) -> Samples:
    """Replace NaNs and infinities in place: one of them would spoil a whole correlation."""
    if not np.isfinite(samples.view(np.float32)).all():
        log.warning("%s: some samples are NaN or infinite. They are read as zero.", name)
        samples[~np.isfinite(samples)] = 0
    return samples


def pieces(bounds: Sequence[int], first: int, count: int) -> Iterator[tuple[int, int, int]]:
    """Cut a range at `bounds`. Yield each piece's part number, offset in that part, and length."""
    if not 0 <= first <= first + count <= bounds[-1]:
        raise IndexError(f"{first} to {first + count} is outside 0 to {bounds[-1]}")
    while count:
        part = bisect_right(bounds, first) - 1
        length = min(count, bounds[part + 1] - first)
        yield part, first - bounds[part], length
        first, count = first + length, count - length


@dataclass(frozen=True)
class PackedSource:
    """One of the channels interleaved in a run of bytes. A sample may straddle two extents."""

    extents: tuple[Extent, ...]
    encoding: Encoding
    channels: int = 1
    channel: int = 0

    @cached_property
    def _bounds(self) -> list[int]:
        return [0, *accumulate(extent.size for extent in self.extents)]

    @property
    def stride(self) -> int:
        """Bytes from one sample to the next."""
        return self.channels * self.encoding.sample_bytes

    @property
    def sample_count(self) -> int:
        return self._bounds[-1] // self.stride

    @property
    def spare_bytes(self) -> int:
        return self._bounds[-1] % self.stride

    def extent_holding(self, first: int, count: int) -> tuple[Extent, int] | None:
        """The one extent that holds these samples, if one does, and the bytes before its start."""
        begin, end = first * self.stride, (first + count) * self.stride
        part = bisect_right(self._bounds, begin) - 1
        if not 0 <= part < len(self.extents) or end > self._bounds[part + 1]:
            return None
        return self.extents[part], self._bounds[part]

    def read_bytes(self, first: int, count: int) -> NDArray[np.uint8]:
        """The bytes of this channel's samples, as stored."""
        stored = np.empty(count * self.stride, np.uint8)
        rest = stored.data
        for part, offset, length in pieces(self._bounds, first * self.stride, len(stored)):
            extent = self.extents[part]
            extent.store.read_into(extent.offset + offset, rest[:length])
            rest = rest[length:]
        by_channel = stored.reshape(count, self.channels, self.encoding.sample_bytes)
        return np.ascontiguousarray(by_channel[:, self.channel]).reshape(-1)

    def read(self, first: int, count: int) -> Samples:
        samples = self.encoding.decode(self.read_bytes(first, count).view(self.encoding.component))
        if self.encoding.is_float:
            return zero_non_finite(samples, self.extents[0].store.path)
        return samples


@dataclass(frozen=True)
class PlanarSource:
    """Complex samples whose I and Q are stored apart, as two real sources."""

    in_phase: SampleSource
    quadrature: SampleSource

    def read(self, first: int, count: int) -> Samples:
        samples = self.in_phase.read(first, count)
        samples.imag = self.quadrature.read(first, count).real
        return samples


@dataclass(frozen=True)
class AlternatingSource:
    """Complex samples whose I and Q take turns in one real source."""

    numbers: SampleSource

    def read(self, first: int, count: int) -> Samples:
        numbers = self.numbers.read(2 * first, 2 * count).real
        return np.ascontiguousarray(numbers).view(np.complex64)


@dataclass(frozen=True)
class JoinedSource:
    """Several sources, end to end."""

    sources: tuple[SampleSource, ...]
    bounds: tuple[int, ...]  #: each source's first sample, then the total

    def read(self, first: int, count: int) -> Samples:
        blocks = [
            self.sources[part].read(offset, length)
            for part, offset, length in pieces(self.bounds, first, count)
        ]
        if len(blocks) == 1:
            return blocks[0]
        return np.concatenate([np.empty(0, np.complex64), *blocks])


def is_in_plain_files(source: SampleSource) -> bool:
    """Whether another process could read its samples, without a copy of them all."""
    if isinstance(source, JoinedSource):
        return all(map(is_in_plain_files, source.sources))
    return isinstance(source, PackedSource) and all(
        isinstance(extent.store, PlainFile) for extent in source.extents
    )
