"""The inner loops of correlating padding. Rows of subcarriers fill whole lanes."""

from typing import NamedTuple

import numpy as np

from pnt.base.arrays import Floats, Ints, Samples
from pnt.frontend.jit import Singles, kernel

from .kernels import phasor
from .lanes import LANES, load, scaled, store, summed

F = np.float32
#: Patterns are tried on tails that each have this many times the last one's symbols. The best of
#: them is then within 1 dB of the true tail.
TAIL_GROWTH = 1.6


class Layout(NamedTuple):
    """Where a frame's resources are, and what padding puts on them."""

    frequencies: Singles
    times: Floats
    places: Ints  #: of each symbol's first subcarrier, among the resources, modulo `period`
    signs: Singles  #: the word, repeated past the end of any row from any two places
    period: int
    pluses: Ints  #: where in the word its few plus signs are
    constant: np.complex64


@kernel
def descramble(
    values: Samples,
    delays: Singles,
    frequencies: Singles,
    gains: Singles,
    descrambler: Samples,
    weights: Singles,
    power: Singles,
    cells: Samples,
) -> None:
    """In place, values[n, i] *= phasor(delay frequencies) gains descrambler[i].

    Each row has its own delay. Its power is listed, and it is added to its block's weighted sum.
    """
    frames, symbols, bins = values.shape
    turns, block_symbols = np.empty(bins, np.complex64), symbols // len(weights)
    for n in range(frames):
        for i in range(symbols):
            delay, block, row = (
                delays[n * symbols + i],
                i // block_symbols,
                (n * symbols + i) * bins,
            )
            for k in range(bins):
                turn = phasor(delay * frequencies[k])
                turns[k] = complex(turn.real * gains[k], turn.imag * gains[k])
            at, total = (n * len(weights) + block) * bins, F(0)
            for k in range(0, bins, LANES):
                value = load(values, row + k) * load(turns, k) * load(descrambler, i * bins + k)
                store(values, row + k, value)
                store(cells, at + k, load(cells, at + k) + scaled(value, weights[block]))
            flat = values[n, i].view(np.float32)
            for k in range(2 * bins):
                total += flat[k] * flat[k]
            power[n, i] = total + F(1e-30)


@kernel
def match(
    values: Samples,
    power: Singles,
    offsets: Floats,
    layout: Layout,
    least: float,
    cells: Samples,
    counts: Ints,
    scores: Floats,
) -> None:
    """Find each frame's pattern and start. If they score over `least`, sum its blocks with them.

    A tail's score is the power of its sum over the sum of its powers.
    """
    frames, symbols, bins = values.shape
    turns, in_time = np.empty(bins, np.complex64), np.empty(symbols, np.complex64)
    words = layout.signs.astype(np.complex64)
    constants = np.full(len(words), np.conj(layout.constant), np.complex64)
    block_symbols = symbols // cells.shape[1]
    for n in range(frames):
        frame, delay, doppler = values[n], F(offsets[n, 0]), offsets[n, 1]
        for k in range(bins):
            turns[k] = phasor(delay * layout.frequencies[k])
        for i in range(symbols):
            in_time[i] = phasor(F(-doppler * layout.times[i]))
        shift = _best_shift(frame, power[n], turns, in_time, layout)
        pattern = constants if shift < 0 else words[shift:]
        total, heard = np.complex64(0), F(0)
        for i in range(symbols - 1, -1, -1):
            row = scaled(load(turns, 0), 0)
            for k in range(0, bins, LANES):
                known = load(pattern, layout.places[i] + k) * load(turns, k)
                row = row + load(frame, i * bins + k) * known
            total, heard = total + summed(row) * in_time[i], heard + power[n, i]
            score = (total.real**2 + total.imag**2) / heard
            if score > max(scores[n], least):
                scores[n], counts[n] = score, symbols - i
        for i in range(symbols - counts[n], symbols):
            at = (n * cells.shape[1] + i // block_symbols) * bins
            for k in range(0, bins, LANES):
                value = load(frame, i * bins + k) * load(pattern, layout.places[i] + k)
                store(cells, at + k, load(cells, at + k) + value)


@kernel
def _best_shift(
    frame: Samples, power: Singles, turns: Samples, in_time: Samples, layout: Layout
) -> int:
    """The shift of the word that fits some tail best, or -1 if a constant fits better."""
    symbols, bins = frame.shape
    period = layout.period
    unfolded = np.zeros(period + bins, np.complex64)
    twice, sums = np.zeros(2 * period + LANES, np.complex64), np.empty(period + LANES, np.complex64)
    best, best_shift, heard, judged = F(0), -1, F(0), 0
    for count in range(1, symbols + 1):
        i = symbols - count
        for k in range(0, bins, LANES):
            at, value = layout.places[i] + k, load(frame, i * bins + k) * load(turns, k)
            store(unfolded, at, load(unfolded, at) + value * in_time[i])
        heard += power[i]
        if count < symbols and (count < TAIL_GROWTH * judged or count * bins < period):
            continue
        judged, total = count, np.complex64(0)
        for k in range(period):
            value = np.complex64(0)
            for at in range(k, len(unfolded), period):
                value += unfolded[at]
            twice[k] = twice[k + period] = value + value
            total += value
        # A sum with signs is twice that over the plus signs, less the whole.
        for back in range(0, period, LANES):
            row = load(twice, back + layout.pluses[0])
            for plus in layout.pluses[1:]:
                row = row + load(twice, back + plus)
            store(sums, back, row - total)
        for back in range(-1, period):
            value = total if back < 0 else sums[back]
            score = (value.real * value.real + value.imag * value.imag) / heard
            if score > best:
                best, best_shift = score, back if back < 0 else (period - back) % period
    return best_shift
