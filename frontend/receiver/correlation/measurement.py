"""Detecting and measuring the frames near a prediction."""

import math
from dataclasses import replace

import numpy as np

from pnt.base.arrays import Floats, Mask
from pnt.frontend.receiver.detections import NO_DETECTIONS, Detections
from pnt.frontend.receiver.span import Span
from pnt.frontend.receiver.tracking_filter import NOISY_JITTER_S, Prediction

from .correlator import Cells, correlate, correlate_symbols, groups, with_padding_cells
from .discriminator import DELAY, DOPPLER, STRETCH, discriminate
from .padding import BLOCK_SYMBOLS, TRIALS, Padding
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
#: Where a frame with no padding should score under this, most that passed would be noise.
LEAST_BUSY_SCORE = 4.0
PLAIN_SCORE = 16.0  #: a peak of the mean frame this high is no noise
PEAK_STEPS = 3  #: grid steps across the correlation peak, which counts as one independent trial


def delay_gate_s(pred: Prediction) -> Floats:
    return GATE_SIGMAS * pred.arrival_sigma_s + GATE_JITTER_S


def grid(reach: float, step: float) -> Floats:
    """Offsets `step` apart that come within half a step of everything up to `reach` from 0."""
    count = round(reach / step)
    return step * np.arange(-count, count + 1.0)


def measure(span: Span, replica: Replica, pred: Prediction, usual_score: float) -> Detections:
    """Measure the frames that are present. `usual_score` is for the replica's own energy."""
    if not len(pred.slot):
        return NO_DETECTIONS
    parts = [_measure(span, replica, some, usual_score) for some in groups(replica, pred)]
    return parts[0] if len(parts) == 1 else Detections.chain(parts)


def _measure(span: Span, replica: Replica, pred: Prediction, usual_score: float) -> Detections:
    gate_s = np.maximum(delay_gate_s(pred), replica.delay_step_s)
    dopplers_hz = grid(GATE_SIGMAS * pred.doppler_sigma_hz.max(), replica.doppler_step_hz)
    delay_trials = 1 + gate_s / replica.delay_step_s / (PEAK_STEPS / 2)
    trials = np.log(delay_trials * (1 + (len(dopplers_hz) - 1) / PEAK_STEPS))
    if gate_s.max() > REACH_S:
        pred = _sweep(span, replica, pred, gate_s, dopplers_hz)
        gate_s, dopplers_hz = np.full_like(gate_s, replica.delay_step_s), np.zeros(1)
    cells, spent = correlate_symbols(span, replica, pred), np.zeros(len(gate_s))
    threshold = np.full(len(gate_s), FADE * usual_score)
    if replica.padding:
        cells, is_padded = _with_own_padding(
            span, replica.padding, cells, pred, gate_s, dopplers_hz
        )
        spent[is_padded] = math.log(TRIALS)
        threshold *= cells.energy / replica.energy
        threshold[~is_padded & (threshold < FADE * LEAST_BUSY_SCORE)] = math.inf
    score, delay_s, doppler_hz = _peaks(cells, 0.0, gate_s, dopplers_hz)
    if replica.padding and dopplers_hz[-1] > (half_hz := 0.5 / replica.end_s):
        # The gate holds several fringes, which a grid cannot rank. The padding itself picks one.
        own_hz = cells.last_part_doppler(delay_s, doppler_hz)
        barred = (np.abs(dopplers_hz - own_hz[:, None]) > half_hz) & (spent[:, None] > 0)
        score, delay_s, doppler_hz = _peaks(cells, 0.0, gate_s, dopplers_hz, barred)
    present = np.flatnonzero(score - spent > np.clip(threshold, *THRESHOLD_RANGE) + trials)
    if not len(present):
        return NO_DETECTIONS
    fit = discriminate(cells, present, delay_s, doppler_hz)
    freedom = cells.freedom[present]
    return Detections(
        slot=pred.slot[present],
        arrival_s=pred.arrival_s[present] + fit.offsets[:, DELAY],
        arrival_sigma_s=fit.sigmas[:, DELAY],
        doppler_hz=pred.doppler_hz[present] + fit.offsets[:, DOPPLER],
        doppler_sigma_hz=fit.sigmas[:, DOPPLER],
        snr=fit.ratio / cells.energy[present],
        snr_spread=np.sqrt(2 / fit.ratio + 1 / freedom),
        score=(1 - freedom) * np.log1p(-fit.share) - spent[present],
        symbol_stretch=pred.symbol_stretch[present],
        stretch_error=fit.stretch,
        stretch_sigma=fit.sigmas[:, STRETCH],
        arrival_lever_s=fit.levers[:, DELAY],
        doppler_lever_hz=fit.levers[:, DOPPLER],
    )


def _with_own_padding(
    span: Span,
    padding: Padding,
    fixed: Cells,
    pred: Prediction,
    gate_s: Floats,
    dopplers_hz: Floats,
) -> tuple[Cells, Mask]:
    """The cells with each frame's own padding added, and which frames have any.

    A pattern is sought where the mean frame plainly peaks, and otherwise at the prediction.
    """
    in_band = padding.in_band(float(pred.doppler_hz.mean()))
    read = padding.read(span, pred, in_band)
    weights = np.tile(padding.mean.repeat(BLOCK_SYMBOLS), (len(gate_s), 1))
    mean = with_padding_cells(fixed, read.mean_cells, weights, read.power, in_band)
    score, delay_s, doppler_hz = _peaks(mean, 0.0, gate_s, dopplers_hz)
    is_plain = score > PLAIN_SCORE
    own = read.own_padding(delay_s * is_plain, doppler_hz * is_plain)

    # The sync symbols and a short padding make fringes. It, or the prediction, has to pick one.
    duration_s = np.maximum(own.symbols - BLOCK_SYMBOLS, 0) * padding.tuning.signal.symbol_s
    own_information = (math.tau * duration_s) ** 2 / 6 * own.score
    sigma_hz = (own_information + pred.doppler_sigma_hz**-2) ** -0.5
    count = np.where(GATE_SIGMAS * sigma_hz * fixed.replica.end_s < 0.5, own.symbols, 0)
    own.cells[count == 0] = 0
    weights = (np.arange(padding.count) >= padding.count - count[:, None]).astype(np.float64)
    return with_padding_cells(fixed, own.cells, weights, read.power, in_band), count > 0


def _peaks(
    cells: Cells, center_s: float, gate_s: Floats, dopplers_hz: Floats, barred: Mask | None = None
) -> tuple[Floats, Floats, Floats]:
    """Each frame's best score within its gate, with the delay and Doppler that give it.

    `barred` has the Dopplers that each frame may not have.
    """
    step_s = cells.replica.delay_step_s
    delays_s = grid(min(gate_s.max() + OUTLIER_REACH_S, REACH_S), step_s)
    beyond_s = np.abs(center_s + delays_s) - gate_s[:, None, None] - step_s / 2
    penalty = np.where(beyond_s <= OUTLIER_REACH_S, OUTLIER_SCORE * (beyond_s > 0), np.inf)
    if barred is not None:
        penalty = np.where(barred[:, :, None], np.inf, penalty)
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
