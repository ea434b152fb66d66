"""Detecting and measuring the frames near a prediction."""

from dataclasses import replace

import numpy as np

from pnt.base.arrays import Floats
from pnt.frontend.receiver.detections import NO_DETECTIONS, Detections
from pnt.frontend.receiver.span import Span
from pnt.frontend.receiver.tracking_filter import NOISY_JITTER_S, Prediction

from .correlator import Cells, correlate
from .discriminator import DELAY, DOPPLER, STRETCH, discriminate
from .replica import Replica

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
PEAK_STEPS = 3  #: grid steps across the correlation peak, which counts as one independent trial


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
    if not len(present := np.flatnonzero(score > threshold)):
        return NO_DETECTIONS
    fit = discriminate(cells, present, delay_s, doppler_hz)
    return Detections(
        slot=pred.slot[present],
        arrival_s=pred.arrival_s[present] + fit.offsets[:, DELAY],
        arrival_sigma_s=fit.sigmas[:, DELAY],
        doppler_hz=pred.doppler_hz[present] + fit.offsets[:, DOPPLER],
        doppler_sigma_hz=fit.sigmas[:, DOPPLER],
        snr=fit.ratio / cells.energy[:, 0].sum(),
        snr_spread=np.sqrt(2 / fit.ratio + 1 / cells.freedom),
        score=cells.score(fit.share),
        symbol_stretch=pred.symbol_stretch[present],
        stretch_error=fit.stretch,
        stretch_sigma=fit.sigmas[:, STRETCH],
        arrival_lever_s=fit.levers[:, DELAY],
        doppler_lever_hz=fit.levers[:, DOPPLER],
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
