"""A first look at samples: their level, clipping and spectrum."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pnt.base.arrays import Floats, Samples

from .formats.samples.real import AnalyticSource
from .recording import Recording

#: Up to 4 million samples, spread over the recording, so that a look takes the same time for any.
_BLOCKS, _BLOCK_SAMPLES = 64, 2**16
_SPECTRUM_BINS = 512
#: A largest value that recurs this often is a converter's limit, and no accident of the noise.
_FEWEST_CLIPPED = 8
_FLOOR = 1e-30
#: Clipping 1% of Gaussian values puts the distortion 28 dB down, and it rises quickly from there.
_HEAVY_CLIPPING = 0.01
#: Radios match I and Q to well under 1 dB.
_LOPSIDED_DB = 3.0
_STRONG_DC_DB = -10.0
_MANY_ZEROS = 0.3  # noise of half a step RMS rounds to zero in both I and Q about half the time


@dataclass(frozen=True)
class Levels:
    """Levels relative to full scale: a complex tone of amplitude 1 is 0 dBFS."""

    samples_examined: int
    rms_dbfs: float  #: minus infinity for silence
    peak_dbfs: float  #: of I or Q
    dc_db: float  #: the mean's power, relative to the total
    iq_imbalance_db: float  #: I's variance over Q's
    clipped_share: float  #: of the I and Q values
    zero_share: float  #: of the samples; NaNs count as zeros


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Mean power spectral density, by rising frequency."""

    offset_hz: Floats  #: from the recording's centre
    density_dbfs_hz: Floats


def measure_levels(recording: Recording, blocks: int = _BLOCKS) -> Levels:
    """Measure the stored values: for real samples, before they are filtered."""
    source = recording.source
    stored = source.real if isinstance(source, AnalyticSource) else recording
    samples = np.concatenate(list(stored.spread_blocks(blocks, _BLOCK_SAMPLES)))
    return levels_of(samples, is_complex=stored is recording)


def levels_of(samples: Samples, is_complex: bool = True) -> Levels:
    parts = (samples.real, samples.imag) if is_complex else (samples.real,)
    means = [float(part.mean(dtype=np.float64)) for part in parts]
    variances = [float(part.var(dtype=np.float64)) for part in parts]
    dc_power = sum(mean**2 for mean in means)
    power = dc_power + sum(variances)
    return Levels(
        samples_examined=len(samples),
        rms_dbfs=_db(power),
        peak_dbfs=2 * _db(max(float(np.abs(part).max()) for part in parts)),
        dc_db=_db(dc_power) - _db(power),
        iq_imbalance_db=_db(variances[0]) - _db(variances[1]) if parts[1:] else math.nan,
        clipped_share=float(np.mean([_clipped_share(part) for part in parts])),
        zero_share=float(np.mean(samples == 0)),
    )


def level_problems(levels: Levels) -> list[str]:
    """What would spoil tracking, each with its cure."""
    if levels.zero_share == 1:
        return ["every sample examined is zero. Check the radio."]
    checks = (
        (
            levels.clipped_share > _HEAVY_CLIPPING,
            f"{levels.clipped_share:.1%} of its values are clipped. Lower the gain.",
        ),
        (
            levels.zero_share > _MANY_ZEROS,
            f"{levels.zero_share:.0%} of its samples are zero. Raise the gain, or look for drops.",
        ),
        (
            abs(levels.iq_imbalance_db) > _LOPSIDED_DB,
            f"I and Q differ by {abs(levels.iq_imbalance_db):.0f} dB. Check --format.",
        ),
        (
            levels.dc_db > _STRONG_DC_DB,
            "much of its power is at 0 Hz. Raise the gain, and check --format.",
        ),
    )
    return [problem for is_present, problem in checks if is_present]


def _clipped_share(values: NDArray[np.float32]) -> float:
    """The share piled up on the extremes, wherever those are: 12 bits often sit in 16.

    Noise grows rarer outwards, so an extreme that is commoner than the next value in is a rail.
    """
    clipped = 0
    for signed in values, -values:
        inner = signed[signed < signed.max()]
        count = len(signed) - len(inner)
        if len(inner) and count >= max(_FEWEST_CLIPPED, int(np.sum(inner == inner.max()))):
            clipped += count if signed.max() > 0 else 0
    return clipped / len(values)


def measure_spectrum(recording: Recording) -> Spectrum:
    """Welch's estimate, with a Hann window and no overlap."""
    blocks = list(recording.spread_blocks(_BLOCKS, _BLOCK_SAMPLES))
    bins = min(_SPECTRUM_BINS, max(map(len, blocks)))
    window = np.hanning(bins + 2)[1:-1]
    total = sum((_periodogram_sum(block, window) for block in blocks), np.zeros(bins))
    count = sum(len(block) // bins for block in blocks)
    density = total / (count * recording.rate_hz * np.sum(window**2))
    return Spectrum(
        offset_hz=np.fft.fftshift(np.fft.fftfreq(bins, 1 / recording.rate_hz)),
        density_dbfs_hz=10 * np.log10(np.fft.fftshift(density) + _FLOOR),
    )


def _periodogram_sum(block: Samples, window: Floats) -> Floats:
    rows = block[: len(block) // len(window) * len(window)].reshape(-1, len(window))
    return np.asarray(np.sum(np.abs(np.fft.fft(rows * window)) ** 2, axis=0))


def _db(power: float) -> float:
    return 10 * math.log10(power) if power > 0 else -math.inf
