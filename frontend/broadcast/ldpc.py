"""Code 5: a quasi-cyclic LDPC code of 1,024 information bits, followed by 1,024 of parity."""

import math
from functools import cache

import numpy as np

from pnt.base.arrays import Bits, Floats, Ints
from pnt.frontend.jit import Singles, kernel
from pnt.frontend.starlink import shift_register

from .layout import CODEWORD_BITS

INFORMATION_BITS = CODEWORD_BITS // 2
CIRCULANT = 128
#: Each row is one parity check, and gives 127 more when its bits are rotated within their blocks.
BASE_CHECKS = (
    (0, 512, 1024, 1639, 1769, 1792),
    (0, 818, 925, 1139, 1182, 1536),
    (128, 512, 943, 1211, 1382, 1664),
    (128, 640, 1152, 1717, 1866, 1965),
    (256, 543, 762, 1281, 1477, 1792),
    (256, 768, 1280, 1625, 1800, 2039),
    (384, 704, 861, 1118, 1507, 1920),
    (384, 896, 1408, 1633, 1776, 1955),
)
_BLOCK, _SHIFT = np.divmod(np.array(BASE_CHECKS)[:, None], CIRCULANT)
#: The bits of each of the 1,024 checks.
CHECKS: Ints = np.vstack(CIRCULANT * _BLOCK + (_SHIFT + np.arange(CIRCULANT)[:, None]) % CIRCULANT)
#: Added to the information bits before they are encoded. Each byte's bits are taken in reverse.
WHITENING = shift_register("000000111111011", INFORMATION_BITS).reshape(-1, 8)[:, ::-1].ravel()

MAX_ITERATIONS = 60
#: Decoding is given up once this many iterations have not lowered the count of failed checks.
STALLED_ITERATIONS = 12
#: Keeps a check's message finite, at a log likelihood ratio of about 21.
_SUREST = 1 - 1e-9


@cache
def parity_rows() -> Bits:
    """The parity that each information bit contributes, packed eight to a byte."""
    rows = [sum(1 << bit for bit in check) for check in CHECKS.tolist()]
    for place in range(INFORMATION_BITS):  # Gauss-Jordan, until check k holds parity bit k alone
        bit = 1 << (INFORMATION_BITS + place)
        pivot = next(k for k in range(place, len(rows)) if rows[k] & bit)
        chosen, rows[pivot] = rows[pivot], rows[place]
        rows = [row ^ chosen if row & bit else row for row in rows]
        rows[place] = chosen
    packed = np.frombuffer(b"".join(r.to_bytes(CODEWORD_BITS // 8, "little") for r in rows), "u1")
    matrix = np.unpackbits(packed, bitorder="little").reshape(len(rows), CODEWORD_BITS)
    return np.ascontiguousarray(np.packbits(matrix[:, :INFORMATION_BITS].T, axis=1))


def encode_codeword(information: Bits) -> Bits:
    whitened = information ^ WHITENING
    parity = np.bitwise_xor.reduce(parity_rows()[whitened.view(np.bool_)].view(np.uint64))
    return np.concatenate([whitened, np.unpackbits(parity.view(np.uint8))])


def decode_codeword(soft: Singles) -> Bits | None:
    """The information bits, from log likelihood ratios that are positive for a zero.

    None unless every check holds. A codeword's complement passes too, so the sign is not proven.
    """
    beliefs = soft.astype(np.float64)
    if not _propagate(beliefs, CHECKS):
        return None
    return (beliefs[:INFORMATION_BITS] < 0).view(np.uint8) ^ WHITENING


@kernel
def _propagate(beliefs: Floats, checks: Ints) -> bool:
    """Layered sum-product decoding (Hocevar 2004). Return whether it reached a codeword."""
    messages, weight = np.zeros(checks.shape), checks.shape[1]
    halves = np.empty(weight)
    fewest, stalled = len(checks) + 1, 0
    for _ in range(MAX_ITERATIONS):
        failed = _failed_checks(beliefs, checks)
        fewest, stalled = min(failed, fewest), 0 if failed < fewest else stalled + 1
        if not failed or stalled == STALLED_ITERATIONS:
            break
        for check in range(len(checks)):
            for edge in range(weight):
                beliefs[checks[check, edge]] -= messages[check, edge]
                halves[edge] = math.tanh(beliefs[checks[check, edge]] / 2)
            for edge in range(weight):
                product = _SUREST
                for other in range(weight):
                    product *= 1.0 if other == edge else halves[other]
                messages[check, edge] = math.log((1 + product) / (1 - product))
                beliefs[checks[check, edge]] += messages[check, edge]
    return not _failed_checks(beliefs, checks)


@kernel
def _failed_checks(beliefs: Floats, checks: Ints) -> int:
    """A check with a bit of which nothing is known has failed."""
    failed = 0
    for check in checks:
        odd = erased = False
        for bit in check:
            odd ^= beliefs[bit] < 0
            erased |= beliefs[bit] == 0
        failed += odd or erased
    return failed
