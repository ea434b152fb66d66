"""From a frame's soft bits to a navigation record that has passed every check."""

import numpy as np

from pnt.frontend.jit import Singles

from .directory import directory_bytes
from .headers import CODE_5, H1_MARK, decode_header
from .layout import FIRST_CODEWORD, H1_RESOURCES
from .ldpc import decode_codeword
from .record import NavigationRecord, parse_record

#: No code of rate 1/2 can be decoded from fewer bits of information in each soft bit.
LEAST_INFORMATION = 0.5


def decode_record(soft: Singles) -> NavigationRecord | None:
    """`soft` holds a log likelihood ratio for each resource from 0, of either overall sign.

    A record must pass the parity checks and the directory's CRC, besides its own tests.
    """
    if information(soft[FIRST_CODEWORD]) < LEAST_INFORMATION:
        return None
    if (bits := decode_codeword(soft[FIRST_CODEWORD])) is None:
        return None
    for signed in bits, bits ^ np.uint8(1):
        if (size := directory_bytes(signed)) is not None:
            return parse_record(signed[8 * size :])
    return None


def opens_as_known(soft: Singles) -> bool:
    """Whether H1 decodes, and announces Code 5. It survives more noise than the record."""
    headers = (decode_header(sign * soft[:H1_RESOURCES]) for sign in (1, -1))
    return any(
        header and header.mark == H1_MARK and [scheme for scheme, _ in header.entries] == [CODE_5]
        for header in headers
    )


def error_chances(soft: Singles) -> Singles:
    """The chance that each bit is the opposite of its sign."""
    odds = np.exp(-np.abs(soft))
    return np.asarray(odds / (1 + odds))


def information(soft: Singles) -> float:
    """The mean mutual information of soft bits, in bits, judged by their own sizes."""
    entropy = np.log1p(np.exp(-np.abs(soft))) + np.abs(soft) * error_chances(soft)
    return 1 - float(entropy.mean() / np.log(2))
