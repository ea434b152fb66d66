"""The power spectrum, the band that the signal occupies, and a filter that flattens it."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ...base.arrays import Floats, Mask, Samples

#: With this many averages, noise never lifts a bin to TONE_RATIO times its neighbours.
MIN_AVERAGES = 48
TONE_RATIO = 3.0
#: Tones are measured against this percentile, so that a comb of pilots is not taken for them.
CEILING_PERCENTILE = 85
MAX_BINS = 2**16
#: The spectrum's outline is the median over each of this many bands, which tones do not move.
OUTLINE_BANDS = 256
#: An outline with less contrast than this is flat: the signal fills the capture, or is weak.
MIN_CONTRAST = 1.3
#: The band ends where this share of the dB from the floor to the top is left, or this far down.
EDGE_SHARE, MAX_DEPTH = 0.25, 30.0
#: Flattening lifts no part of the band by more than this in power, since it may be only noise.
MAX_LIFT = 4.0


@dataclass(frozen=True, eq=False)
class SurveySpectrum:
    """Welch's estimate, in order of rising frequency. Frequencies are offsets from the tuning."""

    rate_hz: float
    power: Floats
    outline: Floats  #: `power` without its tones and its scatter
    tones: Mask
    low_hz: float  #: of the occupied band
    high_hz: float

    @property
    def frequencies_hz(self) -> Floats:
        return (np.arange(len(self.power)) / len(self.power) - 0.5) * self.rate_hz

    def mean_between(self, edges_hz: Floats) -> Floats:
        """The mean power between neighbouring edges, along the last axis. Frequencies alias."""
        bins = len(self.power)
        total = np.concatenate([[0], np.cumsum(np.tile(self.power, 3))])
        places = (edges_hz / self.rate_hz + 1.5) * bins + 0.5
        sums = np.diff(np.interp(places, np.arange(len(total)), total))
        return np.asarray(sums / np.diff(places))


@dataclass(frozen=True, eq=False)
class Flattened:
    """Samples with only one band left, made white and cleared of tones."""

    samples: Samples
    rate_hz: float
    cell: float  #: in samples


def estimate_spectrum(samples: Samples, rate_hz: float) -> SurveySpectrum:
    """The spectrum, and the band between the outermost places where it stands above its floor."""
    bins = int(min(2 ** np.floor(np.log2(len(samples) / MIN_AVERAGES)), MAX_BINS))
    blocks = samples[: len(samples) // bins * bins].reshape(-1, bins)
    window = np.hanning(bins + 1)[:-1].astype(np.float32)
    lines = np.abs(fft.fft(blocks * window, overwrite_x=True))
    power = fft.fftshift(np.square(lines).mean(axis=0, dtype=np.float64)) / np.square(window).sum()
    power = np.maximum(power, np.finfo(np.float32).eps ** 2)

    bands = min(OUTLINE_BANDS, bins // 8)
    percentiles = np.percentile(power.reshape(bands, -1), [50, CEILING_PERCENTILE], axis=1)
    levels, ceilings = ndimage.median_filter(percentiles, (1, 5), mode="nearest")
    top, floor = levels.max(), levels.min()
    threshold = max(floor * (top / floor) ** EDGE_SHARE, top / MAX_DEPTH)
    above = np.flatnonzero((levels >= threshold) | (top < MIN_CONTRAST * floor))
    low_hz, high_hz = (np.array([above[0], above[-1] + 1]) / bands - 0.5) * rate_hz
    middles = (np.arange(bands) + 0.5) * bins / bands
    outline, ceiling = (np.interp(np.arange(bins), middles, each) for each in (levels, ceilings))
    tones = ndimage.binary_dilation(power > TONE_RATIO * ceiling)
    return SurveySpectrum(rate_hz, power, outline, tones, float(low_hz), float(high_hz))


def flatten(samples: Samples, spectrum: SurveySpectrum) -> Flattened:
    """Keep the occupied band, and whiten it.

    A tone correlates at every lag, and a coloured spectrum widens every correlation peak.
    """
    low_hz, high_hz = spectrum.low_hz, spectrum.high_hz
    inside = (spectrum.frequencies_hz >= low_hz) & (spectrum.frequencies_hz <= high_hz)
    level = np.maximum(spectrum.outline, np.median(spectrum.outline[inside]) / MAX_LIFT)
    flat = _filtered(samples, (inside & ~spectrum.tones) / np.sqrt(level * inside.mean()))
    return Flattened(flat, spectrum.rate_hz, spectrum.rate_hz / (high_hz - low_hz))


def without_tones(samples: Samples, spectrum: SurveySpectrum) -> Samples:
    return _filtered(samples, ~spectrum.tones) if spectrum.tones.any() else samples


def _filtered(samples: Samples, gain: Floats | Mask) -> Samples:
    """Apply a gain to each of the spectrum's bins. It has no phase, so nothing moves in time."""
    finer = fft.next_fast_len(-(-len(samples) // len(gain)), real=True)
    lines = fft.fft(samples, finer * len(gain))
    lines *= np.roll(np.repeat(fft.ifftshift(gain).astype(np.float32), finer), -(finer // 2))
    return np.asarray(fft.ifft(lines, overwrite_x=True)[: len(samples)])
