"""The directory that opens the first codeword, and lists the lengths of the records behind it."""

from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Bits

from .bits import crc, joined_fields, to_integer

RECORD_TAG, END_TAG = 0x60FF001, 8
CRC_POLYNOMIAL, CRC_BITS = 0x1F21C5, 24
CODEWORD_BYTES = 128
#: The lengths of directories of two to nine records, which are all that have been seen.
USUAL_BYTES = (20, 24, 32, 36, 40, 48, 52, 60)
_LENGTH_BITS, _TAG_BITS, _END_BITS, _ZEROS_BITS, _WORD_BITS = 16, 28, 4, 12, 32


@dataclass(frozen=True)
class Directory:
    record_bytes: tuple[int, ...]
    zero_bytes: int  #: that fill the last codeword

    @property
    def size_bytes(self) -> int:
        listed = len(self.record_bytes) * (_TAG_BITS + _LENGTH_BITS)
        used = _LENGTH_BITS + listed + _END_BITS + _ZEROS_BITS + CRC_BITS
        return -(-used // _WORD_BITS) * _WORD_BITS // 8

    def bits(self) -> Bits:
        fields = [(self.size_bytes, _LENGTH_BITS)]
        for length in self.record_bytes:
            fields += [(RECORD_TAG, _TAG_BITS), (length, _LENGTH_BITS)]
        fields += [(END_TAG, _END_BITS), (self.zero_bytes, _ZEROS_BITS)]
        spare = 8 * self.size_bytes - CRC_BITS - sum(width for _, width in fields)
        body = joined_fields(*fields, ((1 << spare) - 1, spare))
        return np.concatenate([body, crc(body, CRC_POLYNOMIAL, CRC_BITS)])


def directory_bytes(information: Bits) -> int | None:
    """The length of the directory that opens a codeword, if its CRC holds.

    Its entries are not read. Their form is only inferred, and the navigation record comes first.
    """
    end = 8 * to_integer(information[:_LENGTH_BITS])
    if end % _WORD_BITS or not _LENGTH_BITS + CRC_BITS < end <= len(information):
        return None
    expected = crc(information[: end - CRC_BITS], CRC_POLYNOMIAL, CRC_BITS)
    return end // 8 if np.array_equal(information[end - CRC_BITS : end], expected) else None
