"""The tone receiver's inner loops: sums along lines, an oscillator, and the phase-locked loop."""

import math

import numpy as np

from ....base.arrays import Floats, Ints, Samples
from ...jit import Singles, kernel

#: Lines climb or fall by up to this many cells from one row of a spectrogram to the next.
STEEPEST = 2


@kernel
def best_lines(power: Singles, reach: int, scores: Singles, climbs: Ints) -> None:
    """For each cell of the first row, the greatest sum along a line from it, and that line's climb.

    The rows are a power of two in number. A line climbs by up to `reach` cells over all of them,
    and gains nothing once it has left the spectrogram. Lines over 2n rows are made of two over n
    rows (the tree of Taylor 1974), so each costs log2(rows) additions.
    """
    rows, cells = power.shape
    old = np.empty((2 * STEEPEST * rows, cells), np.float32)
    new = np.empty((2 * STEEPEST * rows, cells), np.float32)
    for line in range(len(old)):
        source, target = power[line // (2 * STEEPEST)], old[line]
        for cell in range(cells):
            target[cell] = source[cell]
    length = 1
    while length < rows:
        half = STEEPEST * length  # the lines of each group climb by -half to half - 1
        for group in range(rows // (2 * length)):
            for climb in range(-2 * half, 2 * half):
                early = old[(4 * group + 1) * half + (climb >> 1)]
                late = old[(4 * group + 3) * half + (climb >> 1)]
                target, shift = new[(4 * group + 2) * half + climb], (climb + 1) >> 1
                low, high = max(-shift, 0), cells - max(shift, 0)
                for cell in range(low):
                    target[cell] = early[cell]
                for cell in range(high, cells):
                    target[cell] = early[cell]
                target, early, late = target[low:high], early[low:high], late[low + shift :]
                for cell in range(len(target)):
                    target[cell] = early[cell] + late[cell]
        old, new, length = new, old, 2 * length
    half = STEEPEST * rows
    for cell in range(cells):
        scores[cell], climbs[cell] = old[half, cell], 0
    for climb in range(max(-reach, -half), min(reach + 1, half)):
        sums = old[half + climb]
        for cell in range(cells):
            better = sums[cell] > scores[cell]
            climbs[cell] = climb if better else climbs[cell]
            scores[cell] = max(sums[cell], scores[cell])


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
def follow_phase(
    phase: Floats, variance: Floats, design: Floats, walk: float, state: Floats, covariance: Floats
) -> tuple[float, float]:
    """A Kalman phase-locked loop over one window, which updates `state` and `covariance`.

    Each wrapped phase, in cycles, is design[k] @ state plus white noise. The first state is a
    random walk that gains the variance `walk` at each step, and the rest are constants. Returns
    -2 log likelihood, and the largest variance with which a phase was predicted.
    """
    size = len(state)
    spread = np.empty(size)
    cost = worst = 0.0
    for step in range(len(phase)):
        covariance[0, 0] += walk
        innovation, predicted = phase[step], 0.0
        for i in range(size):
            innovation -= design[step, i] * state[i]
            spread[i] = 0.0
            for j in range(size):
                spread[i] += covariance[i, j] * design[step, j]
            predicted += design[step, i] * spread[i]
        innovation -= math.floor(innovation + 0.5)
        total = predicted + variance[step]
        for i in range(size):
            state[i] += spread[i] * innovation / total
            for j in range(size):
                covariance[i, j] -= spread[i] * spread[j] / total
        if step:  # the first phase is anyone's guess
            cost += innovation**2 / total + math.log(total)
            worst = max(worst, predicted)
    return cost, worst
