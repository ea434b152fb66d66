"""The tone receiver's inner loops: sums along lines, an oscillator, and the fits of a tone."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pnt.base.arrays import Floats, Samples
from pnt.frontend.jit import Singles, kernel

#: Lines climb or fall by up to this many cells from one row of a spectrogram to the next.
STEEPEST = 2
CLIMB_MASK = 0xFF  #: holds the climbs of up to 64 rows, and leaves a sum good to 1 part in 30,000

Bits: TypeAlias = NDArray[np.int32]


@kernel
def scale_cells(parts: Singles, edges: Singles) -> None:
    """Multiply each row by a gain that runs straight from its own edge's to the next one's."""
    cells, size = parts.shape
    for cell in range(cells):
        gain, rise = edges[cell], (edges[cell + 1] - edges[cell]) / np.float32(size)
        for n in range(size):
            parts[cell, n] *= gain + rise * np.float32(np.int32(n))


@kernel
def best_lines(tree: Singles, sums: Bits, reach: int, best: Bits) -> None:
    """For each cell of a spectrogram's first row, the greatest sum along a line, and its climb.

    The spectrogram is the second half of `tree`, and its rows are a power of two in number. A line
    climbs by up to `reach` cells over all of them, and gains nothing once it has left them.

    Lines over 2n rows are made of two over n rows (Taylor 1974): row k of the tree is the sum of
    rows 2k and 2k + 1. At a depth d they climb by `climb >> d`, so most rows serve several climbs
    in turn, and each line costs log2(rows) additions.

    `sums` is row 1 as bits, which are in the same order as the floats. With `climb + reach` in
    place of the lowest of them, one maximum keeps both in `best`, and is twice as fast as two.
    """
    rows, cells = len(tree) // 2, len(best)
    for climb in range(-reach, min(reach + 1, STEEPEST * rows)):
        nodes = rows // 2  # 2^d
        while nodes:
            if climb % nodes == 0 or climb == -reach:
                shift = (climb // nodes + 1) >> 1
                low, high = max(-shift, 0), cells - max(shift, 0)
                for node in range(nodes, 2 * nodes):
                    target, early, late = tree[node], tree[2 * node], tree[2 * node + 1]
                    for cell in range(low):
                        target[cell] = early[cell]
                    for cell in range(high, cells):
                        target[cell] = early[cell]
                    target, early, late = target[low:high], early[low:high], late[low + shift :]
                    for cell in range(len(target)):
                        target[cell] = early[cell] + late[cell]
            nodes //= 2
        for cell in range(cells):
            best[cell] = max(best[cell], np.int32(sums[cell] & ~CLIMB_MASK | (climb + reach)))


@kernel
def turn(samples: Samples, first_s: float, step_s: float, terms: Floats) -> None:
    """Take the phase f t + r t^2 / 2 + j t^3 / 6, in cycles, off samples from the time `first_s`.

    The third difference of a cubic is constant, so each sample costs three rotations.
    """
    f, r, j, t, h = terms[0], terms[1], terms[2], first_s, step_s
    phasor = _phasor(t * (f + t * (r / 2 + t * j / 6)))
    first = _phasor(h * (f + r * (t + h / 2) + j * (t * t + t * h + h * h / 3) / 2))
    second, third = _phasor(h * h * (r + j * (t + h))), _phasor(h * h * h * j)
    for n in range(len(samples)):
        samples[n] *= phasor
        phasor, first, second = phasor * first, first * second, second * third


@kernel
def _phasor(cycles: float) -> complex:
    return complex(math.cos(2 * math.pi * cycles), -math.sin(2 * math.pi * cycles))


@kernel
def power_slopes(
    by_block: Samples, step_s: float, design: Floats, power: Floats, slope: Floats, sums: Floats
) -> float:
    """Each block's power P and its slope P' in frequency. Returns the sum of the curvatures -P''.

    With S_n the sum of t^n z over a block, about its middle and over the root of its length,
    P = |S_0|^2, P' = 4 pi Im(S_0* S_1) and -P'' = 8 pi^2 (Re(S_0* S_2) - |S_1|^2). With d a block's
    row of `design`, `sums` gains P d d' in its first three rows, and P' d in its last.
    """
    blocks, size = by_block.shape
    curvature = 0.0
    for block in range(blocks):
        s0 = s1 = s2 = 0j
        for n in range(size):
            value, since_s = by_block[block, n], (n - (size - 1) / 2) * step_s
            s0, s1, s2 = s0 + value, s1 + since_s * value, s2 + since_s * since_s * value
        power[block] = (s0.real * s0.real + s0.imag * s0.imag) / size
        slope[block] = 4 * math.pi * (s0.real * s1.imag - s0.imag * s1.real) / size
        curvature += s0.real * s2.real + s0.imag * s2.imag - s1.real * s1.real - s1.imag * s1.imag
        for i in range(3):
            sums[3, i] += slope[block] * design[block, i]
            for j in range(3):
                sums[i, j] += power[block] * design[block, i] * design[block, j]
    return float(8 * math.pi * math.pi * curvature / size)


@kernel
def follow_phase(
    phase: Floats,
    variance: Floats,
    design: Floats,
    walks: Floats,
    states: Floats,
    covariances: Floats,
    verdicts: Floats,
) -> None:
    """For each of `walks`, a Kalman phase-locked loop, which updates its state and covariance.

    Each wrapped phase, in cycles, is design[k] @ state plus white noise. The first of the four
    states is a random walk that gains the variance `walk` at each step, and the rest are constants.
    A loop's verdict is -2 log likelihood, and the largest variance with which it predicted a phase.
    """
    spread = np.empty(4)
    for loop in range(len(walks)):
        cost = worst = 0.0
        for step in range(len(phase)):
            covariances[loop, 0, 0] += walks[loop]
            innovation, predicted = phase[step], 0.0
            for i in range(4):
                innovation -= design[step, i] * states[loop, i]
                spread[i] = 0.0
                for j in range(4):
                    spread[i] += covariances[loop, i, j] * design[step, j]
                predicted += design[step, i] * spread[i]
            innovation -= math.floor(innovation + 0.5)
            total = predicted + variance[step]
            for i in range(4):
                states[loop, i] += spread[i] * innovation / total
                for j in range(4):
                    covariances[loop, i, j] -= spread[i] * spread[j] / total
            if step:  # the first phase is anyone's guess
                cost += innovation * innovation / total + math.log(total)
                worst = max(worst, predicted)
        verdicts[loop, 0], verdicts[loop, 1] = cost, worst
