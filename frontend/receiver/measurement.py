"""Detecting frames near a prediction, and the delay and Doppler discriminator."""

import math
from dataclasses import replace

import numpy as np

from ...base.arrays import Complex, Floats, Mask
from .correlator import Cells, correlate
from .detections import NO_DETECTIONS, Detections
from .replica import Replica
from .span import Span
from .tracking_filter import NOISY_JITTER_S, Prediction

GATE_SIGMAS = 3.5  #: a normal error falls outside 1 time in 2,000
GATE_JITTER_S = 8e-9  #: beyond the filter's own uncertainty: ordinary jitter
#: Noisy intervals and small steps put frames outside the gate. A peak out there is believed if it
#: outscores the gate's by this much.
OUTLIER_REACH_S = GATE_SIGMAS * NOISY_JITTER_S
OUTLIER_SCORE = 6.0
REACH_S = 0.75e-6  #: how far from the prediction the correlator sees without much loss
#: An empty slot passes for a frame 1 time in 500 on the weakest tracks, where a higher threshold
#: would lose most real frames, and 1 time in 10^7 on strong ones.
THRESHOLD_RANGE = (6.2, 16.0)
FADE = 1 / 3  #: between those, frames may be this much weaker than the track's usual one
NEWTON_STEPS = 3
#: From about this score, a peak's own curvature is a better guide than the replica's. They differ
#: where the radio's filter has rounded the band.
CURVATURE_SCORE = 30.0
#: A Newton step of d grid steps leaves an error of d^3 / 4. Once d^3 is under this many sigmas, a
#: twentieth of one is left, and a frame that shows its own curvature needs no more steps.
SETTLED_SIGMAS = 0.2
PEAK_STEPS = 3  #: grid steps across the correlation peak, which counts as one independent trial

# The phase of a cell has the gradient (1, -f, t, -f t) in (phase, delay, Doppler, stretch).
_F_POWERS, _T_POWERS = np.array([0, 1, 0, 1]), np.array([0, 0, 1, 1])
_PAIRS = np.add.outer(_T_POWERS, _T_POWERS), np.add.outer(_F_POWERS, _F_POWERS)
_SIGNS = (-1.0) ** _F_POWERS


def delay_gate_s(pred: Prediction) -> Floats:
    return GATE_SIGMAS * pred.arrival_sigma_s + GATE_JITTER_S


def grid(reach: float, step: float) -> Floats:
    """Offsets `step` apart that come within half a step of everything up to `reach` from 0."""
    count = round(reach / step)
    return step * np.arange(-count, count + 1.0)


def measure(span: Span, replica: Replica, pred: Prediction, usual_score: float) -> Detections:
    """Measure the frames that are present at a prediction."""
    if not len(pred.slot):
        return NO_DETECTIONS
    gate_s = np.maximum(delay_gate_s(pred), replica.delay_step_s)
    dopplers_hz = grid(GATE_SIGMAS * pred.doppler_sigma_hz, replica.doppler_step_hz)
    delay_trials = 1 + gate_s / replica.delay_step_s / (PEAK_STEPS / 2)
    trials = delay_trials * (1 + (len(dopplers_hz) - 1) / PEAK_STEPS)
    threshold = np.clip(FADE * usual_score, *THRESHOLD_RANGE) + np.log(trials)
    if gate_s.max() > REACH_S:
        pred = _sweep(span, replica, pred, gate_s, dopplers_hz)
        gate_s, dopplers_hz = np.full_like(gate_s, replica.delay_step_s), np.zeros(1)
    cells = correlate(span, replica, pred)
    score, delay_s, doppler_hz = _peaks(cells, 0.0, gate_s, dopplers_hz)
    if not (present := score > threshold).any():
        return NO_DETECTIONS
    if not present.all():
        cells = cells.select(present)
    offsets, sigmas, correlation = _discriminator(
        cells, delay_s[present], doppler_hz[present], pred.stretch_sigma
    )
    ratio = _signal_to_noise(cells, cells.share(correlation))
    return Detections(
        slot=pred.slot[present],
        arrival_s=pred.arrival_s[present] + offsets[:, 0],
        arrival_sigma_s=sigmas[:, 0],
        stretch=pred.stretch[present],
        doppler_hz=pred.doppler_hz[present] + offsets[:, 1],
        doppler_sigma_hz=sigmas[:, 1],
        snr=ratio / cells.energy[:, 0].sum(),
        snr_spread=np.sqrt(2 / ratio + 1 / cells.freedom),
        score=cells.score(correlation),
    )


def _peaks(
    cells: Cells, center_s: float, gate_s: Floats, dopplers_hz: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each frame's best score within its gate, with the delay and Doppler that give it."""
    step_s = cells.replica.delay_step_s
    delays_s = grid(min(gate_s.max() + OUTLIER_REACH_S, REACH_S), step_s)
    beyond_s = np.abs(center_s + delays_s) - gate_s[:, None, None] - step_s / 2
    penalty = np.where(beyond_s <= OUTLIER_REACH_S, OUTLIER_SCORE * (beyond_s > 0), np.inf)
    scores = (cells.surface(delays_s, dopplers_hz) - penalty).reshape(len(gate_s), -1)
    row, column = np.divmod(scores.argmax(axis=1), len(delays_s))
    return scores.max(axis=1), center_s + delays_s[column], dopplers_hz[row]


def _sweep(
    span: Span, replica: Replica, pred: Prediction, gate_s: Floats, dopplers_hz: Floats
) -> Prediction:
    """Move the prediction to each frame's peak in a gate that is too wide for one correlation."""
    peaks = []
    for center_s in grid(gate_s.max(), 2 * REACH_S):
        cells = correlate(span, replica, replace(pred, arrival_s=pred.arrival_s + center_s))
        peaks.append(_peaks(cells, center_s, gate_s, dopplers_hz))
    found = np.array(peaks)
    _, delay_s, doppler_hz = found[found[:, 0].argmax(axis=0), :, np.arange(len(gate_s))].T
    return replace(
        pred, arrival_s=pred.arrival_s + delay_s, doppler_hz=pred.doppler_hz + doppler_hz
    )


def _signal_to_noise(cells: Cells, share: Floats) -> Floats:
    """E/N0 of a frame's known symbols, less 2 for the noise that the fit's four unknowns took."""
    return np.asarray(np.maximum(cells.freedom * share / (1 - share) - 2, 1))


def _discriminator(
    cells: Cells, delay_s: Floats, doppler_hz: Floats, stretch_sigma: float
) -> tuple[Floats, Floats, Complex]:
    """Maximum likelihood: Newton's method on the correlation's power, with a prior on stretch.

    Returns offsets in (delay, Doppler), their sigmas from the Fisher information, and the
    correlation there.
    """
    offsets = np.column_stack([delay_s, doppler_hz, np.zeros_like(delay_s)])
    sigmas, correlation = np.empty((len(offsets), 2)), np.empty(len(offsets), np.complex128)
    rows = np.arange(len(offsets))
    for _ in range(NEWTON_STEPS):
        offsets[rows], sigmas[rows], correlation[rows], settled = _newton_step(
            cells, offsets[rows], stretch_sigma
        )
        if settled.all():
            break
        if settled.any():
            cells, rows = cells.select(~settled), rows[~settled]
    return offsets[:, :2], sigmas, correlation


def _newton_step(
    cells: Cells, offsets: Floats, stretch_sigma: float
) -> tuple[Floats, Floats, Complex, Mask]:
    """Better offsets in (delay, Doppler, stretch), as `_discriminator`, and which are final."""
    replica = cells.replica
    stretch_step = replica.delay_step_s / replica.end_s
    # In these units every step is about 1, and the information is well conditioned.
    units = np.array([1, replica.delay_step_s, replica.doppler_step_hz, stretch_step])
    scale = _SIGNS * units * [1, math.tau, math.tau, math.tau]
    time_powers = replica.times_s ** np.arange(3)[:, None]
    expected = time_powers @ cells.energy / cells.energy[:, 0].sum()
    sums = cells.moments(*offsets.T)
    correlation = sums[:, 0, 0]
    sums = sums / correlation[:, None, None]
    ratio = _signal_to_noise(cells, cells.share(correlation))
    trust = (ratio / (ratio + CURVATURE_SCORE))[:, None, None]
    curvature = (trust * sums.real + (1 - trust) * expected)[:, *_PAIRS] * np.outer(scale, scale)
    gradient = sums.imag[:, _T_POWERS, _F_POWERS] * scale
    prior = (stretch_step / stretch_sigma) ** 2 / (2 * ratio)
    curvature[:, 3, 3] += prior
    gradient[:, 3] -= prior * offsets[:, 2] / stretch_step
    inverse = np.linalg.inv(curvature)
    step = (inverse @ gradient[..., None])[..., 0]
    spreads = np.abs(inverse[:, [1, 2], [1, 2]]) / 2
    least_sigma = np.sqrt(spreads.min(axis=1) / ratio)
    settled = np.abs(step[:, 1:]).max(axis=1) ** 3 < SETTLED_SIGMAS * least_sigma
    settled &= ratio > CURVATURE_SCORE
    # So near the peak, the parabola gives its height.
    correlation = correlation * (1 + settled * np.sum(gradient * step, axis=1) / 2)
    sigmas = np.sqrt(spreads / _signal_to_noise(cells, cells.share(correlation))[:, None])
    return offsets + step[:, 1:].clip(-1, 1) * units[1:], sigmas * units[1:3], correlation, settled
