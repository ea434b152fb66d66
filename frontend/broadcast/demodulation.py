"""From the samples of a tracked frame to soft bits for its first resources.

The SSS gives the channel on every subcarrier. The symbols after it are BPSK, so their squares give
a common phase, and their soft decisions and pilots then refine the channel.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from pnt.base.arrays import Floats, Ints, Mask, Samples
from pnt.frontend.fourier import phasors, zoom_dft
from pnt.frontend.jit import Singles
from pnt.frontend.starlink import FFT_SIZE, PILOT_SUBCARRIERS, PILOT_VALUE, SCRAMBLER, STARLINK

from .layout import DATA_SUBCARRIERS, FIRST_SYMBOL

#: The SSS, then the symbols that hold H1 and the first codeword. None of them holds an allocation.
SYMBOLS = np.arange(1, FIRST_SYMBOL + 3)
#: The channel is averaged over one of these counts of subcarriers: whichever predicts it best.
SMOOTHINGS = (5, 15, 45, 135)
NOISE_SUBCARRIERS = 63
#: Leakage between subcarriers limits the SNR, and keeps a clean signal's soft bits finite.
MAX_SNR = 1e3
_TINY = 1e-30


@dataclass(frozen=True)
class FramePlace:
    """Where a frame lies in some samples, in time and in frequency."""

    rate_hz: float
    arrival: float  #: in samples, at the start of the PSS's prefix
    offset_hz: float  #: of the channel's centre from the radio's, with the Doppler


def soft_bits(read: Callable[[int, int], Samples], place: FramePlace) -> Singles:
    """The log likelihood ratio of each resource, up to one overall sign, and 0 out of band.

    `read` takes a first sample and a count.
    """
    half = FFT_SIZE // 2
    low, high = (
        math.ceil((side * place.rate_hz / 2 - place.offset_hz) / STARLINK.spacing_hz)
        for side in (-1, 1)
    )
    subcarriers = np.arange(max(low, -half), min(high, half))
    soft = np.zeros((len(SYMBOLS) - 1, FFT_SIZE), np.float32)
    if len(subcarriers) >= SMOOTHINGS[0]:
        values = _subcarrier_values(read, place, subcarriers)
        if 0 < (level := float(np.abs(values).mean())) < math.inf:
            soft[:, subcarriers] = _equalised(values / level, subcarriers)
    return soft[:, DATA_SUBCARRIERS].ravel()


def _subcarrier_values(
    read: Callable[[int, int], Samples], place: FramePlace, subcarriers: Ints
) -> Samples:
    """(symbols, subcarriers), from windows in the middle of each symbol."""
    rate_hz, useful = place.rate_hz, STARLINK.useful_symbol_s * place.rate_hz
    length = math.ceil(useful)
    middles = place.arrival + (SYMBOLS + 0.5) * STARLINK.symbol_s * rate_hz
    starts = np.rint(middles - (length - 1) / 2).astype(np.int64)
    samples = read(int(starts[0]), int(starts[-1] - starts[0]) + length)
    # A symbol is no whole number of samples, so the two at its ends count in part.
    weights = np.minimum(useful / 2 + 0.5 - np.abs(np.arange(length) - (length - 1) / 2), 1)
    rows = samples[starts[:, None] - starts[0] + np.arange(length)] * weights.astype(np.float32)
    offsets_hz = subcarriers * STARLINK.spacing_hz
    first = (place.offset_hz + offsets_hz[0]) / rate_hz
    values = zoom_dft(rows, first, STARLINK.spacing_hz / rate_hz, len(subcarriers))
    # The carrier's phase runs on through the frame. A subcarrier's is zero where each prefix ends.
    since_s = (starts - place.arrival) / rate_hz
    late_s = since_s - SYMBOLS * STARLINK.symbol_s - STARLINK.cp_s
    return values * phasors(-place.offset_hz * since_s[:, None] - np.outer(late_s, offsets_hz))


def _equalised(values: Samples, subcarriers: Ints) -> Floats:
    loaded = STARLINK.loaded[subcarriers]
    is_pilot = np.isin(subcarriers % FFT_SIZE, PILOT_SUBCARRIERS)
    sync = values[0] * STARLINK.known[1, subcarriers].conj()
    data = values[1:] * SCRAMBLER[SYMBOLS[1:, None], subcarriers].conj()
    data[:, is_pilot] /= PILOT_VALUE  # which makes each pilot a zero bit
    # The arrival that the receiver measured may be off by a part of its resolution.
    slope = phasors(-_delay_turns(sync) * np.arange(len(sync)))
    sync, data = sync * slope, data * slope

    width = min(SMOOTHINGS, key=lambda width: _prediction_error(sync, loaded, width))
    channel = _local_mean(sync, loaded, width)
    # The SSS has been seen to share the data's axes in one capture only, so that is not assumed.
    turn = np.exp(-0.5j * np.angle(np.sum((data * channel.conj()) ** 2)))
    turn *= 1 if np.sum(data[:, is_pilot] * turn * channel[is_pilot].conj()).real >= 0 else -1
    data *= turn
    decisions = np.tanh(_log_likelihoods(data, channel, loaded) / 2)
    decisions[:, is_pilot] = 1
    # Its own subcarrier is left out of each estimate, so that no bit confirms itself.
    pooled = (sync + np.sum(data * decisions, axis=0)) / len(values)
    channel = _neighbours_mean(pooled, loaded, width)
    return _log_likelihoods(data, channel, loaded)


def _delay_turns(channel: Samples) -> float:
    """The phase from one subcarrier to the next, of the strongest path."""
    size = 16 * FFT_SIZE
    return float(np.abs(np.fft.fft(channel.astype(np.complex64), size)).argmax() / size)


def _log_likelihoods(data: Samples, channel: Samples, loaded: Mask) -> Floats:
    """The part of a BPSK value that is off its axis is noise alone."""
    gain = np.abs(channel)
    aligned = data * channel.conj() / (gain + _TINY)
    variance = _local_mean(np.mean(aligned.imag**2, axis=0), loaded, NOISE_SUBCARRIERS).real
    return np.asarray(2 * gain * aligned.real / np.maximum(variance, gain**2 / MAX_SNR + _TINY))


def _local_mean(values: Samples, loaded: Mask, width: int) -> Samples:
    total, count = (_window_sums(each, width) for each in (values, loaded.astype(np.float64)))
    return np.asarray(total / np.maximum(count, 1))


def _neighbours_mean(values: Samples, loaded: Mask, width: int) -> Samples:
    total, count = (
        _window_sums(each, width) - each for each in (values, loaded.astype(np.float64))
    )
    return np.asarray(total / np.maximum(count, 1))


def _window_sums(values: Samples | Floats, width: int) -> Samples:
    return np.asarray(width * uniform_filter1d(values, width, mode="constant"))


def _prediction_error(channel: Samples, loaded: Mask, width: int) -> float:
    """Leave-one-out cross-validation."""
    return float(np.sum(np.abs(channel - _neighbours_mean(channel, loaded, width))[loaded] ** 2))
