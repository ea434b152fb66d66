"""Bit strings in the order of transmission. Integers go least significant bit first."""

import numpy as np

from pnt.base.arrays import Bits


def to_bits(value: int, width: int) -> Bits:
    packed = np.frombuffer(value.to_bytes(-(-width // 8), "little"), np.uint8)
    return np.unpackbits(packed, count=width, bitorder="little")


def to_integer(bits: Bits) -> int:
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


def joined_fields(*fields: tuple[int, int]) -> Bits:
    """Each (value, width) in turn."""
    total = place = 0
    for value, width in fields:
        if not 0 <= value < 1 << width:
            raise ValueError(f"{value} does not fit in {width} bits")
        total |= value << place
        place += width
    return to_bits(total, place)


def crc(bits: Bits, polynomial: int, width: int) -> Bits:
    """The check bits of a register that starts at all ones. They go most significant first."""
    register = mask = (1 << width) - 1
    for bit in bits.tolist():
        register = (register << 1) & mask ^ polynomial * (register >> (width - 1) ^ bit)
    return to_bits(register, width)[::-1]
