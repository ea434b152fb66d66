"""The two headers, which list what follows them, and their convolutional code.

A header is whole blocks of 32 bits. Each block is encoded alone at rate 1/3, from state zero and
back to it.
"""

from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Bits
from pnt.frontend.jit import Singles, kernel

from .bits import crc, joined_fields, to_integer
from .layout import CODEWORD_RESOURCES, H1_RESOURCES

H1_MARK, H2_MARK = 0x0C, 0x2C  #: their first eight bits
CODE_5 = 5  #: the scheme of H1's one entry
BLOCK_BITS, MEMORY = 32, 6
BLOCK_RESOURCES = 3 * (BLOCK_BITS + MEMORY)
#: Bit d of each is the tap on the input d steps ago.
GENERATORS = np.array([0o155, 0o123, 0o137])
CRC_POLYNOMIAL, CRC_BITS = 0x4D, 8
_OPENING_BITS, _SCHEME_BITS, _COUNT_BITS = 16, 8, 12
_ENTRY_BITS = _SCHEME_BITS + _COUNT_BITS
#: The three coded bits for each value of the register, whose lowest bit is the newest.
_OUTPUTS = (np.bitwise_count(np.arange(2 << MEMORY)[:, None] & GENERATORS) & 1).astype(np.uint8)


@dataclass(frozen=True)
class FrameHeader:
    mark: int
    #: Each allocation's modulation and coding scheme, and its count of codewords.
    entries: tuple[tuple[int, int], ...]

    @property
    def blocks(self) -> int:
        return -(-(_OPENING_BITS + _ENTRY_BITS * len(self.entries) + CRC_BITS) // BLOCK_BITS)

    @property
    def listed_resources(self) -> int | None:
        """How many resources its entries fill. None if one has a scheme of unknown size."""
        if any(scheme not in CODEWORD_RESOURCES for scheme, _ in self.entries):
            return None
        return sum(CODEWORD_RESOURCES[scheme] * count for scheme, count in self.entries)

    def bits(self) -> Bits:
        fields = [(self.mark, 8), (self.blocks, 4), (len(self.entries), 4)]
        for scheme, count in self.entries:
            fields += [(scheme, _SCHEME_BITS), (count, _COUNT_BITS)]
        spare = BLOCK_BITS * self.blocks - CRC_BITS - sum(width for _, width in fields)
        body = joined_fields(*fields, (0, spare))
        return np.concatenate([body, crc(body, CRC_POLYNOMIAL, CRC_BITS)])


def padding_start(h1: FrameHeader, h2: FrameHeader) -> int | None:
    """The first resource of a frame's padding."""
    if h1.listed_resources is None or h2.listed_resources is None:
        return None
    return H1_RESOURCES + h1.listed_resources + BLOCK_RESOURCES * h2.blocks + h2.listed_resources


def parse_header(bits: Bits) -> FrameHeader | None:
    """None unless the bits are one whole header with a good CRC."""
    if len(bits) < BLOCK_BITS or len(bits) != BLOCK_BITS * _block_count(bits):
        return None
    mark, end = to_integer(bits[:8]), _OPENING_BITS + _ENTRY_BITS * to_integer(bits[12:16])
    body, check = bits[:-CRC_BITS], bits[-CRC_BITS:]
    if mark not in (H1_MARK, H2_MARK) or end > len(body) or body[end:].any():
        return None
    if not np.array_equal(check, crc(body, CRC_POLYNOMIAL, CRC_BITS)):
        return None
    rows = bits[_OPENING_BITS:end].reshape(-1, _ENTRY_BITS)
    entries = ((to_integer(row[:_SCHEME_BITS]), to_integer(row[_SCHEME_BITS:])) for row in rows)
    return FrameHeader(mark, tuple(entries))


def encode_header(header: FrameHeader) -> Bits:
    """One bit for each resource."""
    coded = np.empty((header.blocks, BLOCK_BITS + MEMORY, len(GENERATORS)), np.uint8)
    _convolve(header.bits().reshape(-1, BLOCK_BITS), _OUTPUTS, coded)
    return coded.ravel()


def decode_header(soft: Singles) -> FrameHeader | None:
    """The header that begins some soft bits, which are positive for a zero."""
    held = len(soft) // BLOCK_RESOURCES
    blocks = soft[: held * BLOCK_RESOURCES].reshape(held, BLOCK_BITS + MEMORY, len(GENERATORS))
    if not held or not 0 < (count := _block_count(first := _viterbi(blocks[0], _OUTPUTS))) <= held:
        return None
    rest = [_viterbi(block, _OUTPUTS) for block in blocks[1:count]]
    return parse_header(np.concatenate([first, *rest]))


def _block_count(bits: Bits) -> int:
    return to_integer(bits[8:11])


@kernel
def _convolve(blocks: Bits, outputs: Bits, coded: Bits) -> None:
    for block in range(len(blocks)):
        register = 0
        for step in range(BLOCK_BITS + MEMORY):
            register = (register << 1) % len(outputs)
            if step < BLOCK_BITS:
                register += blocks[block, step]
            for output in range(outputs.shape[1]):
                coded[block, step, output] = outputs[register, output]


@kernel
def _viterbi(soft: Singles, outputs: Bits) -> Bits:
    """The likeliest 32 bits of a block. A state is the last six inputs."""
    states = 1 << MEMORY
    metrics = np.full((len(soft) + 1, states), -1e30)
    metrics[0, 0] = 0.0
    survivors = np.zeros((len(soft), states), np.int64)
    for step in range(len(soft)):
        for register in range(2 * states):
            metric, state = metrics[step, register >> 1], register % states
            for output in range(outputs.shape[1]):
                metric += -soft[step, output] if outputs[register, output] else soft[step, output]
            if metric > metrics[step + 1, state]:
                metrics[step + 1, state], survivors[step, state] = metric, register >> 1
    bits, state = np.zeros(len(soft), np.uint8), 0
    for step in range(len(soft) - 1, -1, -1):
        bits[step], state = state & 1, survivors[step, state]
    return bits[:BLOCK_BITS]
