"""The power spectrum, the band that the signal occupies, and a filter that flattens it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage

from pnt.base.arrays import Floats, Mask, Samples

#: With this many averages, noise never lifts a bin to TONE_RATIO times its neighbours.
MIN_AVERAGES = 48
TONE_RATIO = 3.0
#: Tones are measured against this percentile, so that a comb of pilots is not taken for them.
CEILING_PERCENTILE = 85
#: Finer bins would notch no less of the signal with a tone.
MAX_BINS = 2**16
#: The spectrum's outline is the median over each of this many bands, which tones do not move.
OUTLINE_BANDS = 256
#: An outline with less contrast than this is flat: the signal fills the capture, or is weak.
MIN_CONTRAST = 1.3
#: The band ends where this share of the dB from the floor to the top is left, or this far down.
EDGE_SHARE, MAX_DEPTH = 0.25, 30.0
#: Flattening lifts no part of the band by more than this in power, since it may be only noise.
MAX_LIFT = 4.0
#: Where the band is known already, only a stop band is kept from being lifted.
MAX_KNOWN_LIFT = 1e3
#: A band of the outline has at least so many bins, and is smoothed with so many of its fellows.
MIN_BAND_BINS, SMOOTHED_BANDS = 8, 5
#: The noise bandwidth of a Hann window, in bins.
HANN_BANDWIDTH = 1.5
#: Outliers are sought in transforms of this size: short against a chirp, and fine against a hop.
OUTLIER_BINS = 64
#: Gaussian power passes this many times its median once in 256 times.
OUTLIER_RATIO = 8.0
#: The median is taken over about so many transforms.
MEDIAN_TRANSFORMS = 2048
#: A half may be off the middle by this share of the samples, so that it ends with a burst.
MAX_IMBALANCE = 1 / 6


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

    def between(self, low_hz: float, high_hz: float) -> "SurveySpectrum":
        """With another band as the occupied one."""
        nyquist_hz = self.rate_hz / 2
        return replace(self, low_hz=max(low_hz, -nyquist_hz), high_hz=min(high_hz, nyquist_hz))

    def without(self, bands_hz: Iterable[tuple[float, float]]) -> "SurveySpectrum":
        """With some bands marked to be filtered out, as tones are."""
        hz, tones = self.frequencies_hz, self.tones.copy()
        for low_hz, high_hz in bands_hz:
            tones[slice(*hz.searchsorted([low_hz, high_hz]))] = True
        return replace(self, tones=tones)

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
    joints: tuple[int, ...] = ()  #: where one burst ends and another begins, on its own carrier

    @property
    def pieces(self) -> list[Samples]:
        return np.split(self.samples, self.joints)

    def halves(self) -> tuple["Flattened", "Flattened"]:
        """Two parts with no sample in common, cut at a joint if one is near the middle."""
        count = len(self.samples)
        cut = min(self.joints, key=lambda joint: abs(2 * joint - count), default=0)
        if abs(cut - count / 2) > MAX_IMBALANCE * count:
            cut = count // 2
        before = tuple(joint for joint in self.joints if joint < cut)
        after = tuple(joint - cut for joint in self.joints if joint > cut)
        return (
            replace(self, samples=self.samples[:cut], joints=before),
            replace(self, samples=self.samples[cut:], joints=after),
        )


def short_spectra(samples: Samples, size: int, hop: int | None = None) -> Samples:
    """The transform of each block under a Hann window, by rising frequency. Power is a density."""
    blocks = np.lib.stride_tricks.sliding_window_view(samples, size)[:: hop or size]
    window = np.hanning(size + 1)[:-1]
    shifting = (-1) ** np.arange(size) * window / np.linalg.norm(window)
    return np.asarray(fft.fft(blocks * shifting.astype(np.float32), overwrite_x=True))


def estimate_spectrum(samples: Samples, rate_hz: float) -> SurveySpectrum:
    """The spectrum, and the band between the outermost places where it stands above its floor."""
    bins = int(min(2 ** np.floor(np.log2(len(samples) / MIN_AVERAGES)), MAX_BINS))
    bins = max(bins, MIN_BAND_BINS)
    power = np.square(np.abs(short_spectra(samples, bins))).mean(axis=0, dtype=np.float64)
    power = np.maximum(power, np.finfo(np.float32).eps ** 2)

    bands = min(OUTLINE_BANDS, bins // MIN_BAND_BINS)
    percentiles = np.percentile(power.reshape(bands, -1), [50, CEILING_PERCENTILE], axis=1)
    levels, ceilings = ndimage.median_filter(percentiles, (1, SMOOTHED_BANDS), mode="nearest")
    top, floor = levels.max(), levels.min()
    threshold = max(floor * (top / floor) ** EDGE_SHARE, top / MAX_DEPTH)
    above = np.flatnonzero((levels >= threshold) | (top < MIN_CONTRAST * floor))
    low_hz, high_hz = (np.array([above[0], above[-1] + 1]) / bands - 0.5) * rate_hz
    middles = (np.arange(bands) + 0.5) * bins / bands
    outline, ceiling = (np.interp(np.arange(bins), middles, each) for each in (levels, ceilings))
    tones = ndimage.binary_dilation(power > TONE_RATIO * ceiling)
    return SurveySpectrum(rate_hz, power, outline, tones, float(low_hz), float(high_hz))


def flatten(samples: Samples, spectrum: SurveySpectrum, *, level_all: bool = False) -> Flattened:
    """Keep the occupied band, and whiten it.

    A tone correlates at every lag, and a coloured spectrum widens every correlation peak.
    `level_all` is for a band in which the signal may be far weaker than its neighbours.
    """
    low_hz, high_hz = spectrum.low_hz, spectrum.high_hz
    inside = (spectrum.frequencies_hz >= low_hz) & (spectrum.frequencies_hz <= high_hz)
    lift = MAX_KNOWN_LIFT if level_all else MAX_LIFT
    level = np.maximum(spectrum.outline, np.median(spectrum.outline[inside]) / lift)
    flat = _filtered(samples, (inside & ~spectrum.tones) / np.sqrt(level * inside.mean()))
    return Flattened(flat, spectrum.rate_hz, spectrum.rate_hz / (high_hz - low_hz))


def without_tones(samples: Samples, spectrum: SurveySpectrum) -> Samples:
    return _filtered(samples, ~spectrum.tones) if spectrum.tones.any() else samples


def without_outliers(samples: Samples) -> Samples:
    """Turn down whatever is briefly far above the usual power at its frequency: hops and chirps.

    Sine windows that overlap by half put the rest together again exactly.
    """
    hop = OUTLIER_BINS // 2
    window = np.sin(np.pi * (np.arange(OUTLIER_BINS) + 0.5) / OUTLIER_BINS).astype(np.float32)
    rows = np.pad(samples, (hop, hop + -len(samples) % hop)).reshape(-1, hop)
    lines = fft.fft(np.hstack([rows[:-1], rows[1:]]) * window, overwrite_x=True)
    power = np.square(np.abs(lines))
    usual = np.median(power[:: max(len(power) // MEDIAN_TRANSFORMS, 1)], axis=0)
    lines *= np.divide(usual, power, out=np.ones_like(power), where=power > OUTLIER_RATIO * usual)
    blocks = fft.ifft(lines, overwrite_x=True) * window
    return np.asarray((blocks[:-1, hop:] + blocks[1:, :hop]).ravel()[: len(samples)])


def _filtered(samples: Samples, gain: Floats | Mask) -> Samples:
    """Apply a gain to each of the spectrum's bins. It has no phase, so nothing moves in time."""
    finer = fft.next_fast_len(-(-len(samples) // len(gain)), real=True)
    lines = fft.fft(samples, finer * len(gain))
    lines *= np.roll(np.repeat(fft.ifftshift(gain).astype(np.float32), finer), -(finer // 2))
    return np.asarray(fft.ifft(lines, overwrite_x=True)[: len(samples)])
