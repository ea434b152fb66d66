"""Measuring one tone in one window: first from the power of its blocks, then from their phase.

The tone's phase, in cycles, is modelled as f t + r t^2 / 2 + j t^3 / 6 about the row's time.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, special

from pnt.base.arrays import Floats, Samples
from pnt.frontend.jit import Singles

from .kernels import follow_phase, power_slopes, turn
from .rows import JERK_HZ_S2, ToneRow
from .search import Chirp, LineTree
from .window import TAPER_SHARE, ToneWindow, noise_level

BLOCK_SAMPLES = 32  #: once a tone's chirp is off, which leaves a band of about 1 kHz
LEVEL_BINS = 320  #: the noise is measured on at least this many bins, and so to 8%
PADDING = 4  #: a tone is sought again on cells this much finer than a block resolves
#: The chance that noise passes for a tone in one window, near where one is expected.
ROW_PFA = 1e-4
#: A block adds little beyond this power, so that a strong tone that crosses a line cannot make it.
CLIPPED_POWER = 8.0
#: The cells beside a tone, which show the noise that it must stand out from.
FLANK_CELLS = np.array([-7, -6, -5, -4, -3, -2, 2, 3, 4, 5, 6, 7])
#: A frame's pilots have a ragged spectrum, whose humps are 750 Hz wide and chirp as a tone does.
#: The top of one is less than this far over those cells, so there a tone needs this margin.
HUMP_RATIO = 2.0
#: A tone is absent from blocks under this share of its mean power, if they are enough to be sure.
ABSENT_SHARE, ABSENT_EVIDENCE = 0.3, 6.0
LEAST_PRESENT_SHARE = 0.3  #: of a window, for a row
#: Blocks are halved, down to this many samples, while they hold under this share of their halves'
#: power. The phase then wanders by about half a radian within one.
LEAST_BLOCK_SAMPLES, COHERENT_SHARE = 8, 0.8
NEWTON_STEPS = 3
LEAST_SHARPNESS = 0.2  #: of a pure tone's, for a line's peak. It keeps Newton's steps short.
#: The thermal noise counts as this many blocks, against the scatter that the blocks show.
TRUSTED_BLOCKS = 2
#: The random walks of phase that are tried, in cycles^2 a block, over a block's thermal variance.
WALKS = np.array([0.0, *(4.0**power for power in range(-4, 7))])
WALK_EVIDENCE = 4.0  #: a walk must lower -2 log likelihood by this: two sigmas
#: The loop is locked if it predicts each phase to this, in cycles. A slip is then 3.5 sigmas away.
LOCKED_SIGMA = 0.14
LEAST_LOCKED_BLOCKS = 4
LEAST_LOCKED_SNR = 4.0  #: in a block. Under it, noise alone makes the phase slip.


@dataclass(frozen=True, eq=False)
class _PhaseFit:
    terms: Floats  #: f, r and j
    covariance: Floats
    thermal: Floats  #: what the covariance would be with no phase noise

    @property
    def jerk_weight_s2(self) -> float:
        """The w for which f + w j is best measured: from 1/40 to 1/24 of the length squared."""
        return float(-self.covariance[0, 2] / self.covariance[2, 2])

    def mean_variance(self, covariance: Floats) -> float:
        """Of f + w j."""
        w = self.jerk_weight_s2
        return float(covariance[0, 0] + 2 * w * covariance[0, 2] + w * w * covariance[2, 2])


def measure(
    window: ToneWindow, expected: Chirp, rate_reach_hz_s: float, among_pilots: bool
) -> ToneRow | None:
    """The strongest tone within about 500 Hz and `rate_reach_hz_s` of a chirp. None if none is."""
    blocks = window.blocks
    samples, expected = _along(window, expected)
    cell_hz = blocks / window.length_s
    found = _strongest(samples, blocks, cell_hz, rate_reach_hz_s)
    _turn_window(window, samples, found)
    power = _spectrogram(samples, blocks)
    lines = BLOCK_SAMPLES * PADDING * (1 + 2 * rate_reach_hz_s * window.length_s / cell_hz)
    if not _stands_out(power, round(lines), HUMP_RATIO if among_pilots else 1.0):
        return None
    first, last = _present(power[:, 0])
    if last - first < LEAST_PRESENT_SHARE * blocks:
        return None

    samples = samples[first * BLOCK_SAMPLES : last * BLOCK_SAMPLES]
    step_s = 1 / (BLOCK_SAMPLES * cell_hz)
    middle_s = ((first + last - blocks) * BLOCK_SAMPLES - 1) * step_s / 2
    size = _coherent_size(samples)
    by_block = samples.reshape(-1, size)
    priors = np.array([cell_hz, 2 * cell_hz**2 / len(by_block), JERK_HZ_S2])
    fit = _fit_power(by_block, step_s, priors)
    sums = _turned(by_block, step_s, fit.terms).sum(axis=1) / math.sqrt(size)
    snr = _mean_power(sums) - 1
    if snr <= 0:
        return None
    locked = _fit_phase(sums, size * step_s, snr, fit)
    fit = locked or fit
    rate_hz_s = expected.rate_hz_s + found.rate_hz_s
    frequency_hz = expected.frequency_hz + found.frequency_hz + rate_hz_s * middle_s
    thermal, variance = fit.mean_variance(fit.thermal), fit.mean_variance(fit.covariance)
    return ToneRow(
        time_s=window.middle_s + middle_s,
        frequency_hz=frequency_hz + float(fit.terms[0] + fit.jerk_weight_s2 * fit.terms[2]),
        thermal_sigma_hz=math.sqrt(min(thermal, variance)),
        wander_sigma_hz=math.sqrt(max(variance - thermal, 0)),
        rate_hz_s=rate_hz_s + float(fit.terms[1]),
        rate_sigma_hz_s=math.sqrt(fit.covariance[1, 1]),
        cn0_hz=snr * cell_hz * BLOCK_SAMPLES / size,
        locked=locked is not None,
        window_s=window.middle_s,
        length_s=(last - first) / cell_hz,
        jerk_hz_s2=float(fit.terms[2]),
        jerk_sigma_hz_s2=math.sqrt(fit.covariance[2, 2]),
        jerk_weight_s2=fit.jerk_weight_s2,
    )


def blank(window: ToneWindow, row: ToneRow) -> None:
    """Take a tone out of a window, with a notch that follows its chirp."""
    length_s = window.length_s
    middle_hz = row.frequency_hz + row.rate_hz_s * (window.middle_s - row.time_s)
    middle_bin = round(middle_hz * length_s)
    bins = _dechirped_bins(window, middle_bin, row.rate_hz_s)
    # Past the taper's corner, a tone's skirts fall as the sixth power of the distance from it.
    corner = 1 / (2 * TAPER_SHARE)
    skirt = corner * (row.cn0_hz * length_s / (math.pi * corner) ** 2) ** (1 / 6)
    reach = min(math.ceil(max(skirt, window.blocks + 1)), len(bins) // 4)
    bins[: reach + 1] = bins[-reach:] = 0
    samples = fft.ifft(bins, norm="ortho", overwrite_x=True)
    _turn_window(window, samples, Chirp(0.0, -row.rate_hz_s))
    window.replace_baseband(middle_bin, samples)


def _turn_window(window: ToneWindow, samples: Samples, chirp: Chirp) -> None:
    terms = np.array([chirp.frequency_hz, chirp.rate_hz_s, 0.0])
    turn(samples, -window.length_s / 2, window.length_s / len(samples), terms)


def _dechirped_bins(window: ToneWindow, middle_bin: int, rate_hz_s: float) -> Samples:
    """The spectrum about a chirp, cut wide enough for its sweep and the narrow band beside it."""
    needed = abs(rate_hz_s) * window.length_s**2 + 1.25 * BLOCK_SAMPLES * window.blocks
    count = LEVEL_BINS * math.ceil(needed / LEVEL_BINS)
    samples = window.baseband(middle_bin, min(fft.next_fast_len(count, True), len(window.spectrum)))
    _turn_window(window, samples, Chirp(0.0, rate_hz_s))
    return np.asarray(fft.fft(samples, norm="ortho", overwrite_x=True))


def _along(window: ToneWindow, chirp: Chirp) -> tuple[Samples, Chirp]:
    """The narrow band that follows a chirp, in units of its noise, and the chirp as rounded."""
    middle_bin = round(chirp.frequency_hz * window.length_s)
    bins = _dechirped_bins(window, middle_bin, chirp.rate_hz_s)
    half = BLOCK_SAMPLES * window.blocks // 2
    narrow = fft.ifft(np.concatenate([bins[:half], bins[-half:]]), norm="ortho")
    # The window's own bins show the noise, since a strong tone leaks across a block's.
    reach = max(half, LEVEL_BINS // 2)
    narrow /= np.sqrt(noise_level(np.abs(np.concatenate([bins[:reach], bins[-reach:]])) ** 2))
    return narrow, Chirp(middle_bin / window.length_s, chirp.rate_hz_s)


def _spectrogram(samples: Samples, blocks: int, padding: int = 1) -> Singles:
    spectra = fft.fft(samples.reshape(blocks, BLOCK_SAMPLES), padding * BLOCK_SAMPLES)
    return np.asarray(np.abs(spectra) ** 2 / BLOCK_SAMPLES)


def _strongest(samples: Samples, blocks: int, cell_hz: float, rate_reach_hz_s: float) -> Chirp:
    power = _spectrogram(samples, blocks, PADDING)
    # Beyond the clip power counts by its logarithm, so that a tone still beats its weaker copies.
    softened = np.minimum(power, CLIPPED_POWER * (1 + np.log(np.maximum(power / CLIPPED_POWER, 1))))
    tree, half = LineTree(*power.shape), power.shape[1] // 2
    tree.power[:, :half], tree.power[:, half:] = softened[:, half:], softened[:, :half]
    fine_hz = cell_hz / PADDING
    cell, climb = tree.strongest(rate_reach_hz_s / (fine_hz * cell_hz))
    return Chirp((cell - half) * fine_hz, climb * fine_hz * cell_hz)


def _stands_out(power: Singles, lines: int, margin: float) -> bool:
    """Whether cell 0 holds a narrow line. A band of noise, or of pilots, raises the flanks too."""
    flanks = power[:, FLANK_CELLS]
    usual = margin * max(float(noise_level(flanks.ravel())), 1)
    # Noise puts a block's flanks at twice their mean 1 time in 400. More is another signal.
    ratios = power[:, 0] / np.maximum(flanks.sum(axis=1) / (2 * len(FLANK_CELLS)), usual)
    threshold = _threshold(len(power), lines)
    clip = max(CLIPPED_POWER, 2 * threshold / len(power))
    return bool(np.minimum(ratios, clip).sum() > threshold)


@lru_cache(maxsize=256)
def _threshold(blocks: int, lines: int) -> float:
    return float(special.gammainccinv(blocks, ROW_PFA / lines))


def _present(power: Singles) -> tuple[int, int]:
    """The run of blocks in which a tone is present, for one that starts or stops in the window."""
    first, last = 0, len(power)
    if power.min() > 1 + ABSENT_SHARE * max(power.sum() / last - 1, 0):  # as it mostly is
        return first, last
    for _ in range(2):  # the tone's power is known better once its run is
        expected = max(float(np.mean(power[first : max(last, first + 1)])) - 1, 0)
        gained = np.append(0, np.cumsum(np.minimum(power / (1 + ABSENT_SHARE * expected) - 1, 1)))
        last = int(np.argmax(gained - np.minimum.accumulate(gained)))
        first = int(np.argmin(gained[: last + 1]))
    # A block of noise where the tone should be has a log likelihood of about -expected.
    if -gained[first] * expected < ABSENT_EVIDENCE:
        first = 0
    if (gained[last] - gained[-1]) * expected < ABSENT_EVIDENCE:
        last = len(power)
    return first, last


def _coherent_size(samples: Samples) -> int:
    """The longest block over which the phase holds."""
    size = BLOCK_SAMPLES
    while size > LEAST_BLOCK_SAMPLES:
        early, late = samples.reshape(-1, 2, size // 2).sum(axis=2).T
        held, lost = _mean_power(early + late) / size - 1, _mean_power(early - late) / size - 1
        if lost - 3 / math.sqrt(len(early)) < (1 - COHERENT_SHARE) * (held + lost):
            break
        size //= 2
    return size


def _mean_power(values: Samples) -> float:
    return float(np.vdot(values, values).real) / len(values)


def _turned(samples: Samples, step_s: float, terms: Floats) -> Samples:
    """With the phase of some terms taken off, about their middle."""
    turned = samples.copy()
    turn(turned.reshape(-1), -(samples.size - 1) * step_s / 2, step_s, terms)
    return turned


@lru_cache(maxsize=64)
def _designs(blocks: int, block_s: float) -> tuple[Floats, Floats]:
    """What gives the blocks' frequencies from f, r and j, and their phases from one more term."""
    middle_s = (np.arange(blocks) - (blocks - 1) / 2) * block_s
    powers = np.vander(middle_s, 4, increasing=True) / [1, 1, 2, 6]
    return powers[:, :3].copy(), powers


def _fit_power(by_block: Samples, step_s: float, priors: Floats) -> _PhaseFit:
    """Maximise the sum of the blocks' powers, which needs no phase to last from one to the next.

    The covariance is the sandwich of the powers' curvatures and their slopes' scatter, so it holds
    for a line that phase noise has widened.
    """
    blocks, size = by_block.shape
    sharpness = 8 * math.pi**2 * (size**2 - 1) * step_s**2 / 12  # a pure tone's curvature over SNR
    design = _designs(blocks, size * step_s)[0]
    prior, terms = np.diag(priors**-2), np.zeros(3)
    power, slope = np.empty((2, blocks))
    for _ in range(NEWTON_STEPS):
        sums = np.zeros((4, 3))
        turned = _turned(by_block, step_s, terms)
        curvature = power_slopes(turned, step_s, design, power, slope, sums)
        # One block's curvature is too noisy to use, so each has its share of the total.
        thermal = sharpness * sums[:3]
        gain = min(max(curvature / thermal[0, 0], LEAST_SHARPNESS), 1)
        inverse = np.linalg.inv(gain * thermal + prior)
        change = inverse.dot(sums[3] - prior.dot(terms))
        terms += change
    slope -= gain * sharpness * power * design.dot(change)
    scatter = slope.dot(slope) * blocks / thermal[0, 0]
    inflation = max((scatter + TRUSTED_BLOCKS) / (max(blocks - 3, 0) + TRUSTED_BLOCKS), 1)
    noise_only, covariance = (inverse.dot(n * thermal + prior).dot(inverse) for n in (1, inflation))
    return _PhaseFit(terms, covariance, noise_only)


def _fit_phase(sums: Samples, block_s: float, snr: float, start: _PhaseFit) -> _PhaseFit | None:
    """Follow the blocks' phases with the likeliest phase noise. None if the loop cannot lock.

    The blocks' phases are independent of the slopes within them, so `start` is a true prior.
    """
    if len(sums) < LEAST_LOCKED_BLOCKS or snr < LEAST_LOCKED_SNR:
        return None
    phase = np.arctan2(sums.imag, sums.real, dtype=float) / math.tau
    # Given its magnitude, a block's phase is von Mises, with this variance.
    variance = 1 / (2 * math.sqrt(snr) * math.tau**2) / np.maximum(np.abs(sums), 1e-3, dtype=float)
    _, design = _designs(len(sums), block_s)
    states, covariances, verdicts = (np.zeros((len(WALKS), *n)) for n in ([4], [4, 4], [2]))
    states[:, 0], covariances[:, 0, 0], covariances[:, 1:, 1:] = phase[0], 1, start.covariance
    walks = WALKS / (2 * snr * math.tau**2)
    follow_phase(phase, variance, design, walks, states, covariances, verdicts)
    verdicts[1:, 0] += WALK_EVIDENCE
    best = verdicts[:, 0].argmin()
    if verdicts[best, 1] > LOCKED_SIGMA**2:
        return None
    terms = start.terms + states[best, 1:]
    return _PhaseFit(terms, covariances[best, 1:, 1:], covariances[0, 1:, 1:])
