"""Where each part of a frame lies.

A resource is one subcarrier of one symbol after the SSS, other than a pilot. Resources are numbered
by rising frequency within each symbol. A bit b is sent on one as 1 - 2 b, times the scrambler.

    H1 | codewords of Code 5, with the navigation record in the first | H2 | allocations | padding
"""

import numpy as np

from pnt.base.arrays import Ints
from pnt.frontend.starlink import (
    FFT_SIZE,
    LOADED_BY_FREQUENCY,
    PILOT_SUBCARRIERS,
    SYMBOLS_PER_FRAME,
)

FIRST_SYMBOL = 2
#: The subcarrier of each resource in a symbol.
DATA_SUBCARRIERS: Ints = LOADED_BY_FREQUENCY[~np.isin(LOADED_BY_FREQUENCY, PILOT_SUBCARRIERS)]
RESOURCES_PER_SYMBOL = len(DATA_SUBCARRIERS)
RESOURCE_COUNT = RESOURCES_PER_SYMBOL * (SYMBOLS_PER_FRAME - FIRST_SYMBOL)

H1_RESOURCES = 228
CODEWORD_BITS = 2048
FIRST_CODEWORD = slice(H1_RESOURCES, H1_RESOURCES + CODEWORD_BITS)

#: Padding repeats this word from its own first resource to the end of the frame.
PADDING_WORD = np.array(
    [int(bit) for bit in "111101110111110101111101010111011011010111011011011101111111"], np.uint8
)

#: The resources that one codeword takes, by modulation and coding scheme. Others exist.
CODEWORD_RESOURCES = {
    scheme: resources
    for resources, schemes in {
        2048: (5, 9, 57, 68),
        2731: (27, 37),
        3277: (71, 75, 78, 81, 85, 88, 92, 93),
        4096: (12, 21, 39, 42, 66, 70),
        5462: (28, 35),
        8192: (3, 10),
        16384: (6,),
    }.items()
    for scheme in schemes
}


def resource_numbers(subcarriers: Ints) -> Ints:
    """The resource at each (symbol, subcarrier) of a frame, or -1 where there is none."""
    rank = np.full(FFT_SIZE, -1)
    rank[DATA_SUBCARRIERS] = np.arange(RESOURCES_PER_SYMBOL)
    symbol = np.arange(SYMBOLS_PER_FRAME)[:, None] - FIRST_SYMBOL
    exists = (symbol >= 0) & (rank[subcarriers] >= 0)
    return np.where(exists, RESOURCES_PER_SYMBOL * symbol + rank[subcarriers], -1)
