"""The delay and Doppler discriminator: maximum likelihood, by Newton's method on the power.

A frame has four unknowns: delay, Doppler, the stretch of its symbols, and phase. The phase of a
cell has the gradient (-f, t, -f t, 1) in them, so the power's slopes and curvatures are moments of
the cells in t and f.

A track knows the stretch far better than one frame does. So it is held at its prediction, and the
fit says what the frame shows of it and how the delay and Doppler would move with it.
"""

import math
from typing import NamedTuple

import numpy as np

from pnt.base.arrays import Complex, Floats, Ints
from pnt.frontend.jit import kernel

from .correlator import TINY, Cells
from .replica import STEPS_PER_RMS

NEWTON_STEPS = 3
#: From about this score, a peak's own curvature is a better guide than the replica's. They differ
#: where the radio's filter has rounded the band.
CURVATURE_SCORE = 30.0
#: A Newton step of d grid steps leaves an error of d^3 / 4. Once d^3 is under this many sigmas, a
#: twentieth of one is left, and a frame that shows its own curvature needs no more steps.
SETTLED_SIGMAS = 0.2

UNKNOWNS = 4
DELAY, DOPPLER, STRETCH, PHASE = range(UNKNOWNS)
T_POWERS, F_POWERS = (0, 1, 1, 0), (1, 0, 1, 0)  #: of each unknown's gradient
FITTED = (DELAY, DOPPLER, PHASE)
#: A Newton step goes no further than a grid step. A frame with little of the replica in it has a
#: broader peak: beyond this many steps, it takes steps of this share of its own width.
BROAD_STEPS, GRID_STEP_WIDTHS = 8.0, math.tau / STEPS_PER_RMS
LEAST_CURVATURE = 1e-7  #: in stretch, for a grid step. It is 0.4 where noise has not flattened it


class Fit(NamedTuple):
    """A row for each frame."""

    offsets: Floats  #: in delay, Doppler and stretch, from the prediction. The last stays 0
    sigmas: Floats  #: from the Fisher information. The first two hold if the stretch is known
    levers: Floats  #: the slopes of the best delay and Doppler in the stretch
    stretch: Floats  #: the offset that would fit best
    share: Floats  #: of the frame's power that the replica explains there
    ratio: Floats  #: E/N0 of its known symbols


class _Model(NamedTuple):
    """What is known of a batch of frames before they are fitted."""

    #: A grid step of delay, Doppler and stretch, in which the information is well conditioned.
    units: Floats
    expected: Floats  #: the moments of the replica's own energy, as (frames, t^m, f^n)
    freedom: Floats
    max_share: Floats


def discriminate(cells: Cells, rows: Ints, delay_s: Floats, doppler_hz: Floats) -> Fit:
    """Climb from a point near each frame's peak, for the frames in `rows`."""
    replica, count = cells.replica, len(delay_s)
    steps = replica.delay_step_s, replica.doppler_step_hz, replica.stretch_step
    expected = cells.expected / np.maximum(cells.energy, TINY)[:, None, None]
    model = _Model(np.array(steps), expected, cells.freedom, cells.max_share)
    fit = Fit(*np.zeros((3, count, len(steps))), *np.zeros((3, count)))
    fit.offsets[:, DELAY], fit.offsets[:, DOPPLER] = delay_s, doppler_hz
    climbing = rows.copy()
    for _ in range(NEWTON_STEPS):
        moments = cells.moments(climbing, fit.offsets)
        climbing = climbing[: _newton_step(moments, cells.variance, model, climbing, fit)]
        if not len(climbing):
            break
    return Fit(*(column[rows] for column in fit))


@kernel
def _newton_step(moments: Complex, variance: Floats, model: _Model, rows: Ints, fit: Fit) -> int:
    """Move each of `rows`. Those that have not settled are put first, and their count returned."""
    units, expected, freedoms, max_shares = model
    scale, slope, step = np.empty(UNKNOWNS), np.empty(UNKNOWNS), np.empty(UNKNOWNS)
    matrix, unsettled = np.empty((UNKNOWNS, UNKNOWNS)), 0
    for i in range(UNKNOWNS):
        scale[i] = 1 if i == PHASE else math.tau * units[i] * (1 - 2 * F_POWERS[i])
    for place in range(len(rows)):
        row, correlation = rows[place], moments[place, 0, 0]
        freedom, max_share = freedoms[row], max_shares[row]
        power = correlation.real**2 + correlation.imag**2
        share, inverse = power / (variance[row] * freedom), correlation.conjugate() / power
        ratio = _signal_to_noise(min(share, max_share), freedom)
        trust = ratio / (ratio + CURVATURE_SCORE)
        for i in range(UNKNOWNS):
            slope[i] = (moments[place, T_POWERS[i], F_POWERS[i]] * inverse).imag * scale[i]
            for j in range(UNKNOWNS):
                m, n = T_POWERS[i] + T_POWERS[j], F_POWERS[i] + F_POWERS[j]
                seen = (moments[place, m, n] * inverse).real
                matrix[i, j] = (
                    (trust * seen + (1 - trust) * expected[row, m, n]) * scale[i] * scale[j]
                )

        _sweep(matrix)
        rise, left = 0.0, slope[STRETCH]
        for i in FITTED:
            step[i] = 0
            for j in FITTED:
                step[i] += matrix[i, j] * slope[j]
            rise += slope[i] * step[i] / 2
            left -= matrix[i, STRETCH] * slope[i]
        longest = max(abs(step[DELAY]), abs(step[DOPPLER]))
        least_spread = min(abs(matrix[DELAY, DELAY]), abs(matrix[DOPPLER, DOPPLER]))
        least_sigma = math.sqrt(least_spread / (2 * ratio))
        if ratio > CURVATURE_SCORE and longest**3 < SETTLED_SIGMAS * least_sigma:
            share *= (1 + rise) ** 2  # so near the peak, the parabola gives its height
        else:
            rows[unsettled] = row
            unsettled += 1

        fit.share[row] = min(share, max_share)
        fit.ratio[row] = ratio = _signal_to_noise(fit.share[row], freedom)
        for i in (DELAY, DOPPLER):
            width = math.sqrt(abs(matrix[i, i]))
            reach = width * GRID_STEP_WIDTHS if width > BROAD_STEPS else 1.0
            fit.offsets[row, i] += min(max(step[i], -reach), reach) * units[i]
            fit.sigmas[row, i] = math.sqrt(abs(matrix[i, i]) / (2 * ratio)) * units[i]
            fit.levers[row, i] = -matrix[i, STRETCH] * units[i] / units[STRETCH]
        curvature = max(matrix[STRETCH, STRETCH], LEAST_CURVATURE)
        fit.stretch[row] = left / curvature * units[STRETCH]
        fit.sigmas[row, STRETCH] = units[STRETCH] / math.sqrt(2 * ratio * curvature)
    return unsettled


@kernel
def _signal_to_noise(share: float, freedom: float) -> float:
    """E/N0 of a frame's known symbols, less 2 for the noise that the fit's four unknowns took."""
    return max(freedom * share / (1 - share) - 2, 1.0)


@kernel
def _sweep(matrix: Floats) -> None:
    """Gauss-Jordan on the fitted unknowns, in place. A curvature at a peak needs no pivoting.

    Their block becomes its inverse. The stretch's column becomes its regression on them, and its
    corner the curvature that they leave (Goodnight 1979).
    """
    for pivot in FITTED:
        factor, matrix[pivot, pivot] = 1 / matrix[pivot, pivot], 1.0
        for j in range(UNKNOWNS):
            matrix[pivot, j] *= factor
        for i in range(UNKNOWNS):
            if i != pivot:
                factor, matrix[i, pivot] = matrix[i, pivot], 0.0
                for j in range(UNKNOWNS):
                    matrix[i, j] -= factor * matrix[pivot, j]
