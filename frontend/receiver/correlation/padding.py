"""Padding as a replica: the end of a frame, which is known but for its pattern and its start.

Descrambled, padding is a 60-bit word that repeats from its own first resource, or in 2022 a
constant. The word has 45 ones, so its mean is -1/2, and that gives two replicas:

    the mean frame   that mean, times the chance that each symbol is padded. It needs no search
    the frame's own  the pattern and the start that fit best, which has four times the power

Only these sums are kept of a frame's subcarriers. What comes before the padding is never decided.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pnt.base.arrays import Floats, Ints, Mask, Samples
from pnt.frontend.broadcast.layout import FIRST_SYMBOL, PADDING_WORD, resource_numbers
from pnt.frontend.fourier import phasors
from pnt.frontend.jit import Singles
from pnt.frontend.receiver.dsp import padding_kernels
from pnt.frontend.receiver.dsp.lanes import LANES
from pnt.frontend.receiver.span import Span
from pnt.frontend.receiver.tracking_filter import Prediction
from pnt.frontend.starlink import PILOT_VALUE, SCRAMBLER, SYMBOLS_PER_FRAME

from .demodulator import Demodulator
from .symbols import ChannelTuning, Symbols

DATA_SYMBOLS = SYMBOLS_PER_FRAME - FIRST_SYMBOL
BLOCK_SYMBOLS = 5  #: are summed into one cell, which then tolerates 10 kHz of Doppler
WORD_SIGNS = 1 - 2.0 * PADDING_WORD
#: Noise has about this many tries at a frame's padding: 61 patterns, and 10 starts that differ.
TRIALS = 600
PADDING_PFA = 1e-3  #: the chance that noise or traffic passes for padding
#: The scrambler repeats after this many symbols and subcarriers. Nearer repeats are 30 MHz off.
REPEAT_SYMBOLS, REPEAT_SUBCARRIERS = 257, 4


@dataclass(frozen=True, eq=False)
class Padding:
    """The resources that padding may fill: a frame's last `count` symbols, on some subcarriers."""

    tuning: ChannelTuning
    reference_hz: float
    count: int
    subcarriers: Ints  #: a run of those that carry data, by rising frequency

    @cached_property
    def symbols(self) -> Ints:
        return np.arange(SYMBOLS_PER_FRAME - self.count, SYMBOLS_PER_FRAME)

    @cached_property
    def frequencies_hz(self) -> Floats:
        """From the reference. Spare ones fill the last lanes."""
        signal = self.tuning.signal
        own_hz = signal.subcarriers_hz[self.subcarriers] - self.reference_hz
        return np.append(own_hz, own_hz[-1] + signal.spacing_hz * (1 + np.arange(self._spare)))

    @cached_property
    def mean(self) -> Floats:
        """Of each block's descrambled values, if the padding's start is as likely anywhere."""
        chance = (self.symbols - FIRST_SYMBOL + 1) / DATA_SYMBOLS
        return np.asarray(WORD_SIGNS.mean() * chance.reshape(-1, BLOCK_SYMBOLS).mean(axis=1))

    def mean_frame(self) -> Symbols:
        signal = self.tuning.signal
        values = np.zeros(SCRAMBLER.shape, np.complex64)
        values[self.symbols] = self.mean.repeat(BLOCK_SYMBOLS)[:, None] * SCRAMBLER[self.symbols]
        held = np.isin(np.arange(signal.fft_size), self.subcarriers)
        return Symbols(signal, int(self.symbols[0]), self.count, held, values)

    def in_band(self, doppler_hz: float) -> Mask:
        """The subcarriers that the radio's band holds, with the most of their own width."""
        tuning = self.tuning
        baseband_hz = self.frequencies_hz + self.reference_hz - tuning.offset_hz + doppler_hz
        held = np.abs(baseband_hz) < tuning.rate_hz / 2 - tuning.signal.spacing_hz / 4
        held[len(self.subcarriers) :] = False
        return np.asarray(held)

    def read(self, span: Span, pred: Prediction, in_band: Mask) -> Descrambled:
        values, delays_s = self._demodulator.read(
            span, pred.arrival_s, pred.symbol_stretch, pred.doppler_hz, self.symbols
        )
        values = values.reshape(len(pred.slot), self.count, -1)
        power = np.empty(values.shape[:2], np.float32)
        cells = np.zeros((len(values), len(self.mean), values.shape[2]), np.complex64)
        padding_kernels.descramble(
            values,
            delays_s.astype(np.float32),
            self.frequencies_hz.astype(np.float32),
            in_band.astype(np.float32),
            self._descrambler,
            self.mean.astype(np.float32),
            power,
            cells,
        )
        return Descrambled(self, values, power, cells)

    @property
    def _spare(self) -> int:
        return -len(self.subcarriers) % LANES

    @cached_property
    def _demodulator(self) -> Demodulator:
        own_hz = self.frequencies_hz[: len(self.subcarriers)]
        return Demodulator.of(
            self.tuning, self.reference_hz, np.pad(own_hz, (0, self._spare), "edge")
        )

    @cached_property
    def _descrambler(self) -> Samples:
        turned = phasors(self._demodulator.reference_turns(self.symbols))[:, None]
        own = SCRAMBLER[self.symbols][:, self.subcarriers].conj() * turned
        return np.ascontiguousarray(np.pad(own, ((0, 0), (0, self._spare))))

    @cached_property
    def layout(self) -> padding_kernels.Layout:
        period = len(WORD_SIGNS)
        return padding_kernels.Layout(
            frequencies=self.frequencies_hz.astype(np.float32),
            times=(self.symbols + 0.5) * self.tuning.signal.symbol_s,
            places=resource_numbers(self.subcarriers[:1])[self.symbols, 0] % period,
            signs=np.resize(WORD_SIGNS, 2 * period + len(self.frequencies_hz)).astype(np.float32),
            period=period,
            pluses=np.flatnonzero(WORD_SIGNS > 0),
            constant=np.complex64(PILOT_VALUE),
        )


class OwnPadding(NamedTuple):
    """What each frame was found to hold."""

    cells: Samples  #: (frames, blocks, subcarriers), summed with its own pattern
    symbols: Ints  #: how many of its last ones are padding, which may be 0
    score: Floats  #: of those alone


@dataclass(frozen=True, eq=False)
class Descrambled:
    """Some frames' resources, with the scrambler and the predicted delay and Doppler taken off."""

    padding: Padding
    values: Samples  #: (frames, symbols, subcarriers)
    power: Singles  #: of each symbol, summed over the subcarriers
    mean_cells: Samples  #: (frames, blocks, subcarriers), summed as the mean frame

    def own_padding(self, delay_s: Floats, doppler_hz: Floats) -> OwnPadding:
        """The likeliest pattern and start of each frame, at its offsets from the prediction."""
        frames = len(self.values)
        own = OwnPadding(
            np.zeros_like(self.mean_cells), np.zeros(frames, np.int64), np.zeros(frames)
        )
        least = math.log(TRIALS / PADDING_PFA)
        offsets = np.column_stack([delay_s, doppler_hz])
        padding_kernels.match(self.values, self.power, offsets, self.padding.layout, least, *own)
        return own
