"""Whole-frame Doppler where no pilots are in band, from payload with its modulation removed.

The fourth power of 4QAM or 16QAM has a mean that turns four times as fast as the carrier (Viterbi
and Viterbi 1983). It is summed over a symbol's subcarriers. A constellation that is turned by 45
degrees only changes that sum's sign, which squaring removes. What is left is a tone at eight
times the Doppler.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from pnt.base.arrays import Complex, Floats, Ints, Mask, Samples
from pnt.frontend.fourier import phasors
from pnt.frontend.receiver.detections import Detections
from pnt.frontend.receiver.dsp import kernels
from pnt.frontend.receiver.span import Span

from .correlator import GROUP_SAMPLES, TINY
from .demodulator import Demodulator
from .discriminator import NEWTON_STEPS
from .measurement import GATE_SIGMAS, grid
from .replica import Replica
from .symbols import MAX_DOPPLER_HZ, MAX_STRETCH

POWER = 8
#: How many subcarriers are demodulated: the first number that will do.
SUBCARRIER_COUNTS = (96, 256, 512)
MIN_SUBCARRIERS = 4
FLAT_SHARE = 0.9  #: radios roll off towards the edges of the band
#: Enough to tell the tone from its aliases. At 10 dB they give the Doppler to about 3 Hz.
MIN_SYMBOLS = 16
#: The tone's SNR that symbols are added to reach, and the least that is worth trying for.
WANTED_SNR, MIN_TONE_SNR = 80.0, 12.0
#: Frames whose tone does not show are tried again, as if they were noisier by these factors.
#: 16QAM needs it: its fourth power scatters even without noise.
NOISE_FACTORS = (1.0, 4.0, 16.0)
MIN_LOSS = 1.0  #: however strong the signal, leakage leaves a fourth power about this noisy
#: The work per frame, in symbols times subcarriers, beyond which a budgeted span has only some of
#: its frames measured.
BUDGET = 32 * 256
MIN_FRAMES = 8
FINE_SIGMA_HZ = 100.0  #: a frame whose padding gave a Doppler this good needs no more
BATCH_SLOTS = 128
PAYLOAD_PFA = 1e-5  #: the chance that a frame's Doppler comes from a peak of noise
MAX_DOPPLER_RATE_HZ_S = 8e3
#: The symbols' stretch is searched for in this many frames. A step of the search turns the fourth
#: powers at the band's edges this far apart by the frame's end.
STRETCH_FRAMES, STRETCH_STEP_TURNS = 4, 0.6
STRETCH_SIGMAS = 5.0  #: by which its peak must stand over the noise
PARABOLA_STEPS = 0.05  #: the error of a parabola through three steps
PATTERN_TRIES = 64  #: random choices of symbols, of which the one with the lowest alias is kept


def with_payload_doppler(span: Span, replica: Replica, frames: Detections) -> Detections | None:
    """The frames, with the payload's Doppler in those where it shows. None if it shows in none.

    A last frame that the segment's end cuts short is left out, unless frames are scarce.
    """
    signal = replica.tuning.signal
    held = span.holds(frames.arrival_s, signal.symbols_per_frame * signal.symbol_s)
    whole = np.flatnonzero(held & (frames.doppler_sigma_hz > FINE_SIGMA_HZ))
    if not len(whole) or not any(_efforts(replica, float(np.median(frames.snr)))):
        return None
    if not replica.padding:
        frames = _with_payload_stretch(span, replica, frames, whole)
    doppler_hz, sigma_hz = frames.doppler_hz.copy(), frames.doppler_sigma_hz.copy()
    slots = frames.slot[whole] - frames.slot[0]
    batch = slots * math.ceil((slots[-1] + 1) / BATCH_SLOTS) // (slots[-1] + 1)
    for rows in np.split(whole, np.flatnonzero(np.diff(batch)) + 1):
        measured, values_hz, sigmas_hz = _measure_batch(span, replica, frames.select(rows))
        doppler_hz[rows[measured]], sigma_hz[rows[measured]] = values_hz, sigmas_hz
    if np.array_equal(sigma_hz, frames.doppler_sigma_hz):
        return None
    lever_hz = np.where(sigma_hz == frames.doppler_sigma_hz, frames.doppler_lever_hz, 0.0)
    frames = replace(
        frames, doppler_hz=doppler_hz, doppler_sigma_hz=sigma_hz, doppler_lever_hz=lever_hz
    )
    return frames.select(held) if held.sum() >= MIN_FRAMES else frames


def _with_payload_stretch(
    span: Span, replica: Replica, frames: Detections, whole: Ints
) -> Detections:
    """The frames with the symbols' stretch that their payload shows, if it shows one.

    It is found at each end of the arc, and follows the carrier in between.
    """
    carriers = frames.doppler_hz / replica.carrier_hz
    ends = [whole[:STRETCH_FRAMES], whole[-STRETCH_FRAMES:]][: 1 + (len(whole) > BATCH_SLOTS)]
    error, sigma = frames.symbol_stretch + frames.stretch_error, frames.stretch_sigma.copy()
    found = []
    for rows in ends:
        if seen := _search_stretch(span, replica, frames.select(rows)):
            error[rows], sigma[rows] = seen[0], seen[1] * math.sqrt(len(rows))
            found.append((frames.arrival_s[rows].mean(), seen[0] + carriers[rows].mean()))
    if not found:
        return frames
    stretch = np.interp(frames.arrival_s, *np.transpose(found)) - carriers
    further = stretch - frames.symbol_stretch
    return replace(
        frames,
        arrival_s=frames.arrival_s + frames.arrival_lever_s * further,
        doppler_hz=frames.doppler_hz + frames.doppler_lever_hz * further,
        symbol_stretch=stretch,
        stretch_error=error - stretch,
        stretch_sigma=sigma,
    )


def _search_stretch(span: Span, replica: Replica, frames: Detections) -> tuple[float, float] | None:
    """The stretch at which the subcarriers' fourth powers add up best, and its sigma."""
    signal = replica.tuning.signal
    doppler_hz = float(np.average(frames.doppler_hz, weights=frames.doppler_sigma_hz**-2))
    taken = float(frames.symbol_stretch.mean())
    frames = replace(frames, symbol_stretch=np.full(len(frames), taken))
    for demodulator, symbols in _efforts(replica, float(np.median(frames.snr))):
        values, delays_s = _demodulated(span, frames, doppler_hz, demodulator, symbols)
        since_s = np.tile(symbols * signal.symbol_s, len(frames))
        step = STRETCH_STEP_TURNS / (4 * np.ptp(demodulator.frequencies_hz) * signal.frame_s)
        trials = grid(MAX_STRETCH + abs(taken), step)
        sums = [_fourth_powers(values, demodulator, delays_s + e * since_s) for e in trials]
        powers = np.abs(sums).astype(np.float64) ** 2
        totals = powers.mean(axis=1)
        best = int(totals[1:-1].argmax()) + 1
        floor = np.quantile(totals, 0.25)
        if totals[best] > floor * (1 + STRETCH_SIGMAS / math.sqrt(len(since_s))):
            below, peak, above = powers[best - 1 : best + 2]
            slopes, curvature = (above - below) / 2, np.sum(2 * peak - below - above)
            scatter = math.sqrt(len(slopes)) * slopes.std() / curvature
            offset = trials[best] + step * np.clip(slopes.sum() / curvature, -1, 1)
            return taken + float(offset), step * math.hypot(scatter, PARABOLA_STEPS)
    return None


def _measure_batch(span: Span, replica: Replica, frames: Detections) -> tuple[Ints, Floats, Floats]:
    """The rows whose payload gave a Doppler, with its value and sigma."""
    symbol_s = replica.tuning.signal.symbol_s
    weights = frames.doppler_sigma_hz**-2
    prior_hz = float(np.average(frames.doppler_hz, weights=weights))
    reach_hz = GATE_SIGMAS * weights.sum() ** -0.5
    reach_hz += MAX_DOPPLER_RATE_HZ_S * np.ptp(frames.arrival_s)
    offset_hz, sigma_hz = np.full((2, len(frames)), np.nan)
    waiting = np.arange(len(frames) if reach_hz < 0.5 / (POWER * symbol_s) else 0)
    budget = BUDGET * len(frames) if span.is_budgeted else math.inf
    for demodulator, symbols in _efforts(replica, float(np.median(frames.snr))):
        affordable = max(budget / (len(symbols) * len(demodulator.frequencies_hz)), MIN_FRAMES)
        if not (count := round(min(affordable, len(waiting)))):
            break
        rows = waiting[np.linspace(0, len(waiting) - 1, count).round().astype(np.int64)]
        group = max(GROUP_SAMPLES // (len(symbols) * len(demodulator.before)), 1)
        tones = [
            _tone(span, frames.select(some), prior_hz, demodulator, symbols)
            for some in np.split(rows, range(group, count, group))
        ]
        times_s = symbol_s * symbols.astype(np.float64)
        found, values_hz, sigmas_hz = _frequency(np.vstack(tones), times_s, reach_hz)
        offset_hz[rows[found]], sigma_hz[rows[found]] = values_hz[found], sigmas_hz[found]
        waiting = rows[~found]
    measured = np.flatnonzero(np.isfinite(sigma_hz))
    return measured, prior_hz + offset_hz[measured], sigma_hz[measured]


def _efforts(replica: Replica, snr: float) -> Iterator[tuple[Demodulator, Ints]]:
    """Ever more subcarriers and symbols, from the fewest that should show the tone at this SNR."""
    signal = replica.tuning.signal
    first = replica.symbols[0].count
    available = signal.symbols_per_frame - first
    # The noise of a fourth power, over its mean's power: the sum of C(4, k)^2 k! / snr^k.
    loss = max(16 / snr + 72 / snr**2 + 96 / snr**3 + 24 / snr**4, MIN_LOSS)
    spent = 0
    for factor in NOISE_FACTORS:
        for most in SUBCARRIER_COUNTS:
            demodulator = _demodulator(replica, most)
            subcarriers = len(demodulator.frequencies_hz)
            if _squared_snr(subcarriers / loss / factor) * MIN_SYMBOLS >= WANTED_SNR:
                break
        if subcarriers < MIN_SUBCARRIERS or available < MIN_SYMBOLS:
            return
        if _squared_snr(subcarriers / loss) * available < MIN_TONE_SNR:
            return
        wanted = math.ceil(WANTED_SNR / _squared_snr(subcarriers / loss / factor))
        count = min(max(wanted, MIN_SYMBOLS), available)
        if count * subcarriers > spent:
            spent = count * subcarriers
            yield demodulator, first + _spread(count, available)


def _squared_snr(snr: float) -> float:
    """The SNR of a noisy phasor's square."""
    return snr**2 / (4 * snr + 2)


@lru_cache(maxsize=64)
def _spread(count: int, available: int) -> Ints:
    """About `count` of the symbols, symmetric about the middle, and placed to alias least."""
    half, rng = available // 2, np.random.default_rng(0)
    if count >= 2 * half:
        return np.arange(available)
    tries = np.array([rng.permutation(half)[: -(-count // 2)] for _ in range(PATTERN_TRIES)])
    patterns = np.zeros((len(tries), available))
    np.put_along_axis(patterns, np.hstack([tries, available - 1 - tries]), 1, axis=1)
    response = np.abs(np.fft.rfft(patterns, 4 * available))
    return np.flatnonzero(patterns[response[:, 4:].max(axis=1).argmin()])


@lru_cache(maxsize=8)
def _demodulator(replica: Replica, most: int) -> Demodulator:
    tuning, signal = replica.tuning, replica.tuning.signal
    margin_hz = min(MAX_DOPPLER_HZ, tuning.rate_hz / 10) + (1 - FLAT_SHARE) * tuning.rate_hz / 2
    usable = signal.loaded & replica.symbols[0].subcarriers & tuning.in_band(-margin_hz)
    offsets_hz = signal.subcarriers_hz[usable] - replica.reference_hz
    offsets_hz = offsets_hz[np.argsort(np.abs(offsets_hz), kind="stable")[:most]]
    return Demodulator.of(tuning, replica.reference_hz, offsets_hz)


def _tone(
    span: Span,
    frames: Detections,
    doppler_hz: float,
    demodulator: Demodulator,
    symbols: Ints,
) -> Complex:
    """Each symbol with its modulation removed, as (frames, symbols)."""
    values, delays_s = _demodulated(span, frames, doppler_hz, demodulator, symbols)
    sums = _fourth_powers(values, demodulator, delays_s).reshape(len(frames), -1)
    turned = sums * phasors(4 * demodulator.reference_turns(symbols))
    return np.asarray(turned.astype(np.complex128) ** 2)


def _fourth_powers(values: Samples, demodulator: Demodulator, delays_s: Floats) -> Samples:
    sums, frequencies_hz = np.empty(len(values), np.complex64), demodulator.frequencies_hz
    kernels.fourth_powers(values, frequencies_hz.astype("f4"), delays_s.astype("f4"), sums)
    return sums


def _demodulated(
    span: Span, frames: Detections, doppler_hz: float, demodulator: Demodulator, symbols: Ints
) -> tuple[Samples, Floats]:
    dopplers_hz = np.full(len(frames), doppler_hz)
    return demodulator.read(span, frames.arrival_s, frames.symbol_stretch, dopplers_hz, symbols)


def _frequency(tones: Complex, times_s: Floats, reach_hz: float) -> tuple[Mask, Floats, Floats]:
    """Whether each row holds a tone, the Doppler that would make it, and its sigma."""
    count = len(times_s)
    radians = math.tau * POWER * (times_s - times_s.mean())
    trials_hz = grid(reach_hz, 0.5 / radians.std())
    tones = tones / np.linalg.norm(tones, axis=1, keepdims=True).clip(np.finfo(np.float64).tiny)
    sums = tones.astype(np.complex64) @ phasors(-np.outer(radians, trials_hz) / math.tau)
    offset_hz = trials_hz[np.abs(sums).argmax(axis=1)]
    # Another satellite may drown part of a frame, so each row has its own centre of weight.
    weights = np.abs(tones) + TINY
    levers = radians - np.average(np.broadcast_to(radians, tones.shape), 1, weights)[:, None]
    for _ in range(NEWTON_STEPS):
        turned = tones * phasors(-np.outer(offset_hz, radians) / math.tau)
        total = turned.sum(axis=1, keepdims=True)
        turned *= np.exp(-1j * np.angle(total))
        curvature = np.maximum(np.sum(turned.real * levers**2, axis=1), 1e-3 * radians.var())
        offset_hz = offset_hz + np.sum(turned.imag * levers, axis=1) / curvature
    # A beta tail, as for the correlator.
    share = np.abs(total[:, 0]) ** 2 / count
    found = len(trials_hz) * np.maximum(1 - share, 0) ** (count - 1) < PAYLOAD_PFA
    # The scatter of few symbols is itself uncertain, so take the larger of two estimates: one for
    # noise that is the same in every symbol, and one that lets it differ.
    errors = turned.imag**2 * count / (count - 2)
    alike = errors.mean(axis=1) * np.sum(levers**2, axis=1)
    unlike = np.sum(errors * levers**2, axis=1)
    return found, offset_hz, np.sqrt(np.maximum(alike, unlike)) / curvature
