"""The subcarrier at Fs / 2, which belongs to both edges of the channel.

A transmitter that follows the OFDM formula sends it at -Fs / 2. One that interpolates its samples
sends half at each edge. In a capture at Fs those halves alias onto one another, with a phase that
depends on where between samples the symbol falls.
"""

import numpy as np
from scipy import fft

from pnt.base.arrays import Complex, Floats, Ints, Samples
from pnt.frontend.fourier import phasors

from .constellation import fourth_power
from .demodulation import Grid, Timing

#: At Fs / 2 a sinc's tails fall slowly, so it takes this many T of samples to interpolate one T.
SPAN = 8
#: The symbols, and the frames, whose constellations tell the two kinds of transmitter apart.
TEST_SYMBOLS, TEST_FRAMES = np.arange(1, 25), 8
#: With less than this share of its neighbour's power, the subcarrier is only one of two halves.
WHOLE_SHARE = 0.75
#: A capture is at Fs if T holds N of its samples to within this many, which allows any Doppler.
CRITICAL_SAMPLES = 0.25


def is_aliased(samples: Samples, rate_hz: float, grid: Grid, timing: Timing) -> bool:
    """Whether the capture is at Fs, and clusters better at Fs / 2 once it is resampled."""
    size = len(grid.subcarriers)
    is_critical = abs(rate_hz * timing.useful_s - size) < CRITICAL_SAMPLES and size.bit_count() == 1
    if not is_critical or grid.subcarriers[0] != -size // 2:
        return False
    frames = np.arange(min(len(grid.values), TEST_FRAMES))
    symbols = TEST_SYMBOLS[grid.values.shape[1] > TEST_SYMBOLS]
    resampled = resampled_values(samples, rate_hz, timing.select(frames), symbols, size)

    def squareness(values: Samples) -> float:
        fourth = fourth_power(values)
        return float(np.abs(fourth.sum(axis=0)).sum() / np.abs(fourth).sum())

    return squareness(resampled[..., 0]) > squareness(grid.values[frames[:, None], symbols, 0])


def resampled_values(
    samples: Samples, rate_hz: float, timing: Timing, symbols: Ints, size: int
) -> Samples:
    """As `demodulate`, but by interpolating to the transmitter's instants and taking an FFT."""
    early = round((timing.symbols_s.mean() - timing.useful_s) * rate_hz / 2)
    lead, window = SPAN * size // 2 - size // 2, np.arange(SPAN * size)
    # Lines half a step off the usual ones, so that none lies on the edge itself.
    half_step = 0.5 / len(window)
    cycles = fft.fftfreq(len(window)) + half_step
    values = np.empty((len(timing.starts_s), len(symbols), size), np.complex64)
    for frame, origins in enumerate(timing.origins_s(symbols) * rate_hz):
        places = origins.astype(np.int64)[:, None] - early - lead + window
        since_start = places - timing.starts_s[frame] * rate_hz
        carrier = timing.carriers_hz[frame] / rate_hz * since_start
        turns = carrier + timing.phases_rad[frame] / (2 * np.pi) + half_step * window
        lines = fft.fft(samples.take(places, mode="clip") * phasors(-turns))
        moved = fft.ifft(lines * phasors(np.outer(origins % 1, cycles)))
        useful = (moved * phasors(half_step * window))[:, lead : lead + size]
        values[frame] = fft.fftshift(fft.fft(np.roll(useful, -early, 1), norm="ortho"), 1)
    return values


def joined_halves(subcarriers: Ints, values: Complex, snr: Floats, size: int) -> Complex:
    """One symbol's values, with the half at +Fs / 2 added to that at -Fs / 2. 0 if one is missed.

    Each value comes at unit power, so `snr` against its neighbour's tells its true size.
    """
    low, high = (int(edge - subcarriers[0]) for edge in (-size // 2, size // 2))
    if not (0 <= low < len(snr) - 1 and snr[low + 1] > 0):
        return values
    joined, share = values.copy(), snr[low] / snr[low + 1]
    if high < len(snr) and snr[high - 1 : high + 1].all():
        joined[low] = values[low] * share**0.5 + values[high] * (snr[high] / snr[high - 1]) ** 0.5
    elif share < WHOLE_SHARE:
        joined[low] = 0
    return joined
