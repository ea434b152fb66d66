"""A frame as Starlink fills it: headers, the navigation record, allocations and padding."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np

from pnt.base.arrays import Bits, Floats, Ints, Samples
from pnt.frontend.broadcast import headers
from pnt.frontend.broadcast.directory import CODEWORD_BYTES, Directory
from pnt.frontend.broadcast.headers import FrameHeader, encode_header, padding_start
from pnt.frontend.broadcast.layout import (
    CODEWORD_RESOURCES,
    PADDING_WORD,
    RESOURCE_COUNT,
    resource_numbers,
)
from pnt.frontend.broadcast.ldpc import INFORMATION_BITS, encode_codeword
from pnt.frontend.broadcast.record import RECORD_BITS, NavigationRecord
from pnt.frontend.starlink import PILOT_VALUE, SCRAMBLER

from .payload import QAM4, QAM16

Padding: TypeAlias = Literal["word", "constant"]

#: The navigation record's length, and that of the record that always follows it.
LEADING_RECORD_BYTES = (163, 21)
#: The share of frames that have 0, 1, ... further records. One is reported to be commonest.
FURTHER_RECORD_SHARES = (0.1, 0.45, 0.2, 0.1, 0.07, 0.04, 0.02, 0.02)
FURTHER_RECORD_BYTES = (13, 72)
MOST_ALLOCATIONS = 5
_SCHEMES = np.array([scheme for scheme in CODEWORD_RESOURCES if scheme != headers.CODE_5])
_GRID = np.arange(-5, 6, 2)[:, None] + 1j * np.arange(-5, 6, 2)
#: Each constellation as 32 points, and the share of allocations that use it, which is a guess.
CONSTELLATIONS = np.array(
    [
        np.resize(QAM4, 32),
        np.resize(QAM16, 32),
        np.exp(0.25j * np.pi * np.arange(32)),
        _GRID[np.abs(_GRID) < 7] / 20**0.5,
    ],
    np.complex64,
)
CONSTELLATION_SHARES = (0.4, 0.3, 0.15, 0.15)


@dataclass(frozen=True, kw_only=True)
class RealFrames:
    """Fills the subcarriers of Starlink's frames as the real ones are. Users' data is random."""

    padding: Padding = "word"  #: as sent in 2025, or the constant of 2022
    #: The least and the greatest share of a frame's allocations that is padding instead.
    padding_shares: tuple[float, float] = (0.0, 1.0)
    record: NavigationRecord | None = None  #: with none, random bits stand in its place

    def draw(self, symbols: int, subcarriers: Ints, rng: np.random.Generator) -> Samples:
        """One frame's values, (symbols, subcarriers), with unit mean power."""
        bits, edges = self.opening(rng)
        resources, scrambler = _grid(subcarriers.tobytes())
        kinds = _choice(CONSTELLATION_SHARES, rng.random(len(edges) + 1))
        points = rng.integers(32, size=resources.shape, dtype=np.uint8)
        values: Samples = CONSTELLATIONS[kinds[edges.searchsorted(resources, "right")], points]
        opens, padded = resources < len(bits), resources >= edges[-1]
        values[opens] = 1 - 2.0 * bits[resources[opens]]
        word = 1 - 2.0 * PADDING_WORD if self.padding == "word" else np.array([PILOT_VALUE])
        values[padded] = word[(resources[padded] - edges[-1]) % len(word)]
        return (values * scrambler)[:symbols]

    def opening(self, rng: np.random.Generator) -> tuple[Bits, Ints]:
        """The bits from H1 to H2, and where each allocation ends. Padding follows the last."""
        information = self._information(rng).reshape(-1, INFORMATION_BITS)
        h1 = FrameHeader(headers.H1_MARK, ((headers.CODE_5, len(information)),))
        h2 = _allocations(h1, 1 - rng.uniform(*self.padding_shares), rng)
        parts = [encode_header(h1), *map(encode_codeword, information), encode_header(h2)]
        sizes = [CODEWORD_RESOURCES[scheme] * count for scheme, count in h2.entries]
        return np.concatenate(parts), np.cumsum([sum(map(len, parts)), *sizes])

    def _information(self, rng: np.random.Generator) -> Bits:
        further = rng.integers(*FURTHER_RECORD_BYTES, _choice(FURTHER_RECORD_SHARES, rng.random(1)))
        lengths = (*LEADING_RECORD_BYTES, *further.tolist())
        used = Directory(lengths, 0).size_bytes + sum(lengths)
        directory = Directory(lengths, -used % CODEWORD_BYTES)
        records = rng.integers(2, size=8 * sum(lengths), dtype=np.uint8)
        if self.record is not None:
            records[:RECORD_BITS] = self.record.bits()
        return np.concatenate([directory.bits(), records, np.zeros(8 * directory.zero_bytes, "u1")])


def _allocations(h1: FrameHeader, busy_share: float, rng: np.random.Generator) -> FrameHeader:
    """An H2 whose whole codewords fill about this share of the room that there is."""
    schemes = rng.choice(_SCHEMES, rng.integers(MOST_ALLOCATIONS) + 1, replace=False).tolist()
    longest = FrameHeader(headers.H2_MARK, tuple((scheme, 0) for scheme in schemes))
    left = busy_share * (RESOURCE_COUNT - (padding_start(h1, longest) or 0))
    entries = []
    for place, scheme in enumerate(sorted(schemes, key=CODEWORD_RESOURCES.__getitem__)[::-1]):
        share = rng.random() if place + 1 < len(schemes) else 1.0
        if count := int(share * left // CODEWORD_RESOURCES[scheme]):
            entries.append((scheme, count))
            left -= count * CODEWORD_RESOURCES[scheme]
    return FrameHeader(headers.H2_MARK, tuple(sorted(entries)))


def _choice(shares: tuple[float, ...], chances: Floats) -> Ints:
    return np.cumsum(shares[:-1]).searchsorted(chances)


@lru_cache(maxsize=16)
def _grid(subcarriers: bytes) -> tuple[Ints, Samples]:
    columns = np.frombuffer(subcarriers, np.int64)
    return resource_numbers(columns), SCRAMBLER[:, columns]
