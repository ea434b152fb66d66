"""A channel's edges, told from those of the radio's filter by the noise floor.

Beyond a channel's edge the noise runs on at the level that it has under the signal. Beyond a
filter's edge the noise falls too. The prefix tells how much lies under the signal: at each
frequency, the samples are coherent with those T later by Tg / Tsym times the signal's share.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from pnt.base.arrays import Complex, Floats, Samples
from pnt.frontend.blind.dsp.peaks import TINY
from pnt.frontend.blind.dsp.spectrum import (
    HANN_BANDWIDTH,
    MIN_AVERAGES,
    SurveySpectrum,
    short_spectra,
)
from pnt.frontend.blind.numerology import SIGMAS
from pnt.frontend.blind.timing.prefix import Prefix

from .channel import MAX_GUTTER, MIN_STEP, SAFE_SHARE
from .signatures import lacks_sidelobes, shows_null

#: Enough that a twentieth of the capture holds both an edge and the floor beyond it.
MAX_BINS, MIN_BINS = 512, 64
#: An OFDM spectrum makes its step within this many subcarriers of the edge, and a Hann window
#: within this many bins.
BLUR_SUBCARRIERS, BLUR_BINS = 0.75, 2
#: The levels on each side of an edge are read over this many blurs.
SIDE_BLURS = 2
#: Right beside an edge, this share of the step may be still to come: sidelobes, or ripple.
UNFINISHED = 0.2
#: Nearer to half the sample rate than this, a radio's roll-off cannot be told from an edge.
MAX_REACH = 0.945
#: The noise beyond an edge, and at the other one, may differ this much from that under the signal.
FLOOR_RATIO = 3.0
#: Tapered symbols hide about this share of their prefix, which then passes for noise.
HIDDEN_SHARE = 0.04
#: A floor under this share of the signal is a filter's stop band: sidelobes alone leave more.
MIN_FLOOR = 3e-4
#: The flanks of a band are this share of its width. Sidelobes put under SPILL of its power there.
FLANK_SHARE, SPILL = 0.25, 0.03
#: Further off there may be the end of the next channel, but with under this share of the prefix.
MAX_ELSEWHERE = 0.3
#: Beams on different carriers cancel in the prefix, but seldom to under this share of their power.
MIN_EXPLAINED = 0.2
#: Noise alone passes this many sigmas of a share once in 90 times.
MIN_SHARE_SIGMAS = 3.0
#: The prefix is sought in each of so many parts of a band.
PARTS = 4
#: An echo of half the amplitude tilts a channel by this much in power, from its mean to a fade.
MAX_TILT = 5.0
#: A share over this is no prefix's, even with the errors of a Tg that is a cell or two long.
MAX_SHARE = 1.5
#: Up to one sample in so many is skipped between blocks.
SPARE_PARTS = 32
#: Edges whose middle is this share of the sample rate from the tuning are not a filter's.
MIN_ASYMMETRY = 0.01


@dataclass(frozen=True)
class Edges:
    """Of a channel, from the tuning."""

    low_hz: float
    high_hz: float
    tolerance_hz: float  #: of the width
    has_null: bool  #: whether the subcarrier midway between them is empty, as an FFT's middle is

    @property
    def width_hz(self) -> float:
        return self.high_hz - self.low_hz


@dataclass(frozen=True, eq=False)
class PrefixSpectrum:
    """The power at each frequency, rising, and how much of it has the prefix."""

    rate_hz: float
    spacing_hz: float
    power: Floats
    shares: Complex  #: of the power; their phase is that of the carrier over T
    scatter: float  #: one bin's relative sigma in `power`
    share_bins: int  #: how many neighbours have one value in `shares`
    share_sigma: float  #: one bin's sigma there, as if each had its own
    scale_sigma: float  #: the relative error that all shares have from that of Tg

    @property
    def bin_hz(self) -> float:
        return self.rate_hz / len(self.power)

    @property
    def blur(self) -> int:
        return max(math.ceil(BLUR_SUBCARRIERS * self.spacing_hz / self.bin_hz), BLUR_BINS)

    def bins(self, low_hz: float, high_hz: float) -> slice:
        places = np.array([low_hz, high_hz]) / self.bin_hz + len(self.power) / 2
        return slice(*np.ceil(places).clip(0, len(self.power)).astype(int).tolist())

    def share(self, bins: slice) -> tuple[float, float]:
        """The signal's share of the power in some bins, and its sigma."""
        shares = self.shares[bins]
        independent = max(len(shares) / HANN_BANDWIDTH, self.share_bins)
        return float(abs(shares.mean())), self.share_sigma / math.sqrt(independent)

    def least_width_hz(self) -> float:
        """The prefix's equivalent width, which is at most its true one. Noise lowers it."""
        shares = (self.shares * np.exp(-1j * np.angle(self.shares.sum()))).real
        # Bins that are far weaker than the signal's hold only noise.
        level = np.exp(np.average(np.log(self.power), weights=np.maximum(shares, 0) ** 2 + TINY))
        level = max(level, float(self.power[np.argmax(shares * self.power)]) / MAX_TILT)
        shares *= np.minimum(self.power / level, 1)
        return self.bin_hz * float(shares.sum() ** 2 / (shares @ shares + TINY))

    def carrier_cycles(self, low_hz: float, high_hz: float) -> float:
        return float(np.angle(self.shares[self.bins(low_hz, high_hz)].sum())) / math.tau

    def spills_over(self, low_hz: float, high_hz: float) -> bool:
        """Whether the prefix is also found beside a band, or as much of it is found elsewhere."""
        inside = self.bins(low_hz, high_hz)
        level, own = np.median(self.power[inside]), self.share(inside)[0]
        gap_hz = max(SIDE_BLURS * self.blur, (BLUR_BINS + 1) * self.share_bins) * self.bin_hz
        flank_hz = FLANK_SHARE * (high_hz - low_hz)
        turn = np.exp(-1j * np.angle(self.shares[inside].sum()))
        below_hz, above_hz = low_hz - gap_hz, high_hz + gap_hz
        for bins, least_bins in (
            (self.bins(below_hz - flank_hz, below_hz), 0),
            (self.bins(above_hz, above_hz + flank_hz), 0),
            (self.bins(-self.rate_hz, below_hz), inside.stop - inside.start),
            (self.bins(above_hz, self.rate_hz), inside.stop - inside.start),
        ):
            if count := bins.stop - bins.start:
                share, sigma = (self.shares[bins].mean() * turn).real, self.share(bins)[1]
                if (
                    share > MIN_SHARE_SIGMAS * sigma
                    and share * np.median(self.power[bins]) > SPILL * own * level
                    and share * count > MAX_ELSEWHERE * own * least_bins
                ):
                    return True
        return False


def measure_prefix_spectrum(samples: Samples, rate_hz: float, prefix: Prefix) -> PrefixSpectrum:
    """The cross spectrum of the samples with those T later."""
    useful_s, symbol_s = prefix.useful.duration_s, prefix.period.duration_s
    lag = round(useful_s * rate_hz)
    size = int(np.clip(2 ** int(math.log2(len(samples) / MIN_AVERAGES)), MIN_BINS, MAX_BINS))
    # A block longer than T would overlap its partner, and be coherent with it whatever the signal.
    short = min(size, 2 ** int(math.log2(lag)))
    hop = _out_of_step(short, symbol_s * rate_hz)
    early, late = (short_spectra(part, short, hop) for part in (samples[:-lag], samples[lag:]))
    late *= early.conj()
    fraction = np.exp(2j * np.pi * (np.arange(short) / short - 0.5) * (useful_s * rate_hz - lag))
    gain, power = symbol_s / (symbol_s - useful_s), _mean_power(early)
    shares = gain * late.mean(axis=0, dtype=np.complex128) * fraction / power
    # A tone is wholly coherent at any lag, which no prefix is.
    shares[np.abs(shares) > MAX_SHARE + SIGMAS * gain / math.sqrt(2 * len(early))] = 0
    finer, scatter = size // short, math.sqrt(size / len(samples))
    return PrefixSpectrum(
        rate_hz=rate_hz,
        spacing_hz=1 / useful_s,
        power=power if finer == 1 else _mean_power(short_spectra(samples, size)),
        scatter=scatter,
        shares=np.roll(np.repeat(shares, finer), -(finer // 2)),
        share_bins=finer,
        share_sigma=gain * scatter / math.sqrt(2),
        scale_sigma=prefix.relative_sigma,
    )


def _out_of_step(size: int, symbol: float) -> int:
    """A hop between blocks that lets the prefixes fall evenly on all parts of their window."""
    hops = size + np.arange(max(size // SPARE_PARTS, 2))
    # A Hann window's square has two harmonics.
    cycles = np.outer([1, 2], symbol / hops)
    return int(hops[np.abs(cycles - np.rint(cycles)).min(axis=0).argmax()])


def _mean_power(lines: Samples) -> Floats:
    return np.asarray(np.square(np.abs(lines)).mean(axis=0, dtype=np.float64) + TINY)


@dataclass(frozen=True)
class _LevelStep:
    hz: float
    floor: float  #: the level on its low side
    top: float


def find_edges(
    seen: PrefixSpectrum, fine: SurveySpectrum, background: Floats, within_hz: float | None
) -> Edges | None:
    """The widest band that is plainly a whole channel, and that holds `within_hz` if given.

    `fine` is of the same samples. `background` is the power at quiet times, in equal columns.
    """
    # A median leaves a step where it is, and takes out tones.
    power = ndimage.median_filter(seen.power, 2 * SIDE_BLURS * BLUR_BINS + 1, mode="nearest")
    middle = len(power) // 2
    rises = [_LevelStep((at - middle) * seen.bin_hz, *sides) for at, *sides in _rises(power, seen)]
    falls = [
        _LevelStep((middle - 1 - at) * seen.bin_hz, *sides)
        for at, *sides in _rises(power[::-1], seen)
    ]
    pairs = [
        (low, high)
        for low in rises
        for high in falls
        if high.hz - low.hz > PARTS * seen.blur * seen.bin_hz
        and (within_hz is None or low.hz < within_hz < high.hz)
    ]
    for low, high in sorted(pairs, key=lambda pair: pair[0].hz - pair[1].hz):
        if (
            _is_one_block(seen, power, low, high)
            and _holds_the_prefix(seen, low, high)
            and not _may_be_the_filter(seen, fine, background, low, high)
        ):
            tolerance_hz = 2 * seen.blur * seen.bin_hz
            has_null = shows_null(fine, seen.spacing_hz, (low.hz + high.hz) / 2, tolerance_hz / 4)
            return Edges(low.hz, high.hz, tolerance_hz, has_null)
    return None


def _rises(power: Floats, seen: PrefixSpectrum) -> list[tuple[float, float, float]]:
    """The place, in bins, of each sharp step up from a flat floor, and the two levels."""
    blur, side, found = seen.blur, SIDE_BLURS * seen.blur, []
    first = max(math.ceil((1 - MAX_REACH) * len(power) / 2), blur + 1)
    steps = np.roll(power, -blur) - np.roll(power, blur)
    is_steepest = steps == ndimage.maximum_filter1d(steps, 2 * side + 1)
    for at in first + np.flatnonzero(is_steepest[first : -blur - side]):
        outside = power[max(at - blur - side, 0) : at - blur + 1]
        floor, top = float(np.median(outside)), float(np.median(power[at + blur :][:side]))
        slack = UNFINISHED * (top - floor)
        if (
            top > floor * max(MIN_STEP, 1 + SIGMAS * seen.scatter)
            and np.abs(outside - floor).max() < slack + seen.scatter * floor
            and power[at + blur] > top - slack - seen.scatter * top
        ):
            # Where a perfectly sharp step would have the same area.
            risen = np.clip((power[at - blur : at + blur + 1] - floor) / (top - floor), 0, 1)
            found.append((float(at + blur + 0.5 - risen.sum()), floor, top))
    return found


def _is_one_block(seen: PrefixSpectrum, power: Floats, low: _LevelStep, high: _LevelStep) -> bool:
    """Whether the band is level, on one floor, and has no gap that is wider than a gutter."""
    inside, (least, most) = power[seen.bins(low.hz, high.hz)], sorted((low.floor, high.floor))
    heights = np.array([low.top, high.top, np.median(inside)]) - least
    is_floor = inside < least + UNFINISHED * heights.min()
    longest = np.bincount(ndimage.label(is_floor)[0])[1:].max(initial=0)
    return bool(
        heights.max() < MAX_TILT * heights.min()
        and most < FLOOR_RATIO * least + SPILL * heights.min()
        and longest * seen.bin_hz <= max(MAX_GUTTER * seen.spacing_hz, seen.bin_hz)
    )


def _holds_the_prefix(seen: PrefixSpectrum, low: _LevelStep, high: _LevelStep) -> bool:
    """Whether the prefix is all across the band, and not beside it."""
    bins = seen.bins(low.hz, high.hz)
    share, sigma = seen.share(bins)
    above_floor = 1 - min(low.floor, high.floor) / np.median(seen.power[bins])
    if share < max(MIN_EXPLAINED * above_floor, MIN_SHARE_SIGMAS * sigma):
        return False
    # A neighbour that touches the channel, or its own busiest part, has edges too.
    for part_hz in pairwise(np.linspace(low.hz, high.hz, PARTS + 1)):
        part, part_sigma = seen.share(seen.bins(*part_hz))
        if part < share / 2 - part_sigma:
            return False
    return not seen.spills_over(low.hz, high.hz)


def _may_be_the_filter(
    seen: PrefixSpectrum,
    fine: SurveySpectrum,
    background: Floats,
    low: _LevelStep,
    high: _LevelStep,
) -> bool:
    reach = max(-low.hz, high.hz) / (seen.rate_hz / 2)
    is_off_centre = abs(low.hz + high.hz) / 2 > MIN_ASYMMETRY * seen.rate_hz
    if is_off_centre and reach < SAFE_SHARE:
        return False
    bins = seen.bins(low.hz, high.hz)
    level, (share, sigma) = float(np.median(seen.power[bins])), seen.share(bins)
    # Both the prefix and the quiet times bound the noise under the signal from above.
    unexplained = 1 - share * (1 + HIDDEN_SHARE + seen.scale_sigma) - 2 * sigma
    columns = np.arange(len(seen.power))[bins] * len(background) // len(seen.power)
    quiet, floor = float(np.median(background[columns])), min(low.floor, high.floor)
    if floor < max(min(unexplained * level, quiet) / FLOOR_RATIO, MIN_FLOOR * level):
        return True
    # Under a strong signal that never pauses the noise cannot be measured, but sidelobes can.
    if quiet < FLOOR_RATIO * floor:
        return False
    doubt_hz = seen.blur * seen.bin_hz
    return lacks_sidelobes(fine, seen.spacing_hz, low.hz, high.hz, doubt_hz)
