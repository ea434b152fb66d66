"""The user data in a frame, laid out as in Humphreys et al. 2023, "Frame Layout"."""

from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Ints, Samples
from pnt.sim import draws

HEADER_SYMBOLS = slice(2, 6)
FIRST_PAYLOAD_SYMBOL = 6
#: Idle fill repeats over this many subcarriers, so its lobe reaches lags of about N / 4.
IDLE_RUN = 4
QAM4 = np.exp(0.5j * np.pi * (np.arange(4) + 0.5)).astype(np.complex64)
QAM16 = ((2 * QAM4[:, None] + QAM4).ravel() / 5**0.5).astype(np.complex64)
#: The header's constellation lies on the axes, 45 degrees from the payload's.
HEADER_TURN = np.complex64(np.exp(-0.25j * np.pi))


@dataclass(frozen=True, kw_only=True)
class Payload:
    """How the subcarriers that a `Signal` does not fix are filled."""

    qam16_symbols: int = 7  #: how many symbols after the header are 16QAM, in frames that have any
    qam16_share: float = 0.5  #: the share of frames that do
    #: The share of symbols that carry idle fill: 16QAM with the same amplitudes every time. From
    #: about 0.5, the autocorrelation has a central lobe that is higher than the prefix's peak.
    redundancy: float = 0.0

    def draw(self, symbols: int, subcarriers: Ints, rng: np.random.Generator) -> Samples:
        """One frame's values, (symbols, subcarriers), with unit mean power."""
        values = QAM4.take(rng.integers(4, size=(symbols, len(subcarriers)), dtype=np.uint8))
        if self.redundancy:
            idle = rng.random(symbols) < self.redundancy
            idle[:FIRST_PAYLOAD_SYMBOL] = False
            points = (16 * draws.uniform(subcarriers // IDLE_RUN, "idle")).astype(np.int64)
            values[idle] *= HEADER_TURN * QAM16[points]
        values[HEADER_SYMBOLS] *= HEADER_TURN
        if rng.random() < self.qam16_share:
            dense = values[FIRST_PAYLOAD_SYMBOL:][: self.qam16_symbols]
            dense[:] = QAM16.take(rng.integers(16, size=dense.shape, dtype=np.uint8))
        return values
