"""The mean of the frames wherever they repeat, and several such means joined into one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage

from pnt.base.arrays import Complex, Floats, Ints, Mask, Samples
from pnt.frontend.blind.band.channel import Channel
from pnt.frontend.blind.dsp.peaks import MAX_SNR, TINY, vertex

from . import nyquist
from .constellation import fourth_power
from .demodulation import Grid, demodulate_opening
from .repeats import Repeats

#: A subcarrier is heard if it has this share of the usual signal, and of the noise.
HEARD_SHARE, HEARD_SNR = 0.02, 0.15
#: A payload value passes for constant with chance exp(-this).
CONSTANT_ODDS = 9.0
#: The radio's phase is taken to be smooth over this many subcarriers.
PHASE_SMOOTHING = 41
#: A symbol is 4QAM if its fourth power keeps this share of its size when summed.
MIN_SQUARENESS = 0.4
#: Two captures overlap where their SSS values correlate this well, against odds of exp(-this).
MIN_OVERLAP_CORRELATION, OVERLAP_ODDS = 0.7, 14.0
#: No signal under this share of the noise could have come so far.
LEAST_SNR = 1e-3
#: However weak the signal, a subcarrier with this share of the usual power is heard.
SURE_SHARE = 1 / 3
#: Each half of the subcarrier at Fs / 2 has a quarter of the power. This is half of that.
SPLIT_SHARE = 1 / 8
#: Padding the transform so many times lets a parabola find the delay to a thousandth of a cell.
DELAY_PADDING = 16
#: The chance that a symbol with no square constellation passes for one.
FALSE_SQUARE = 1e-3
#: Under this share of the largest, a smoothed value lies in a gap and has no phase.
GAP_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class Template:
    """Known values at unit power, with the radio's response taken out."""

    subcarriers: Ints  #: consecutive; from the channel's centre, if that was seen
    values: Complex  #: (symbols, subcarriers), and 0 where frames differ or nothing is heard
    opening: Complex  #: symbol 0 on twice as many lines, as `demodulate_opening` gives it
    snr: Floats  #: of each subcarrier's values, and 0 where nothing is heard
    empty: Mask  #: where the channel is seen to carry nothing
    pilots: Mask
    sss_symbol: int | None  #: the first symbol after 0 that is wholly constant 4QAM
    prefix_share: float  #: Tg / T

    @property
    def loaded(self) -> Mask:
        return (self.snr > 0) & ~self.empty


def learn_template(
    samples: Samples, rate_hz: float, grid: Grid, channel: Channel, repeats: Repeats
) -> Template:
    """Average the frames, which `find_repeats` has brought into phase."""
    frames, subcarriers = len(grid.values), grid.subcarriers
    weights = (repeats.gains / frames).astype(np.float32)
    mean = np.tensordot(weights, grid.values, 1).astype(np.complex128)
    inside, gutter = channel.is_inside(subcarriers), channel.is_gutter(subcarriers)
    best = int(repeats.symbols[repeats.symbol_shares[repeats.symbols].argmax()])
    residuals = grid.values[:, best] - np.outer(repeats.gains, mean[best])
    noise = float(np.mean(np.abs(residuals[:, inside & ~gutter]) ** 2)) * frames / (frames - 1)
    power = _signal_power(grid.levels, noise, inside, gutter)
    heard = power > 0
    scale = np.divide(1, np.sqrt(power), out=np.zeros_like(power), where=heard)
    snr = frames * power / max(noise, power.max() / MAX_SNR)

    values = mean * scale * ~gutter
    sure = np.abs(values) ** 2 > np.maximum(0.5, CONSTANT_ODDS * (1 + noise * scale**2) / frames)
    rows = np.arange(len(values))[:, None]
    partly = np.isin(rows, repeats.symbols) & sure
    values *= np.isin(rows, repeats.whole_symbols) | repeats.pilots | partly

    sss_symbol, slope, bend = _find_sss(values, subcarriers, repeats.whole_symbols)
    turns = np.tile([0, 0, slope, 0], (frames, 1))
    timing = replace(grid, values=grid.values[:, :0]).corrected(turns).timing
    response = np.exp(2j * np.pi * slope * subcarriers + 1j * bend)
    values *= response.conj()
    if sss_symbol is not None and heard[1] and nyquist.is_aliased(samples, rate_hz, grid, timing):
        row = np.array([sss_symbol])
        resampled = nyquist.resampled_values(samples, rate_hz, timing, row, len(subcarriers))
        gain = np.append(scale[1], scale[1:]) * np.exp(-1j * bend) * ~gutter
        values[sss_symbol], snr[0] = weights @ resampled[:, 0] * gain, snr[1]

    lines = weights @ demodulate_opening(samples, rate_hz, timing, subcarriers)
    return Template(
        subcarriers,
        values,
        lines * np.repeat(scale * np.exp(-1j * bend), 2),
        snr,
        gutter | (~inside & ~heard & (channel.occupied is not None)),
        repeats.pilots,
        sss_symbol,
        float(timing.symbols_s.mean() / timing.useful_s - 1),
    )


def _signal_power(levels: Floats, noise: float, inside: Mask, gutter: Mask) -> Floats:
    """The signal's power on each subcarrier, bridged across the gutter. 0 where none is heard."""
    index = np.arange(len(levels))
    power = np.interp(index, index[~gutter], levels[~gutter] - noise)
    usual = max(float(np.median(power[inside])), LEAST_SNR * noise)
    least = max(HEARD_SHARE * usual, min(HEARD_SNR * noise, SURE_SHARE * usual))
    # Where the filter cuts the outermost subcarriers, what is left is mostly the other end's alias.
    power[[0, -1]] *= power[[0, -1]] > usual / 2
    # The subcarrier at Fs / 2 is split between the two edges, so it may seem to lie outside.
    beside = ndimage.binary_dilation(inside) & (power > SPLIT_SHARE * usual)
    return np.where((inside | beside) & (power > least), power, 0.0)


def _find_sss(values: Complex, subcarriers: Ints, whole: Ints) -> tuple[int | None, float, Floats]:
    """The first 4QAM symbol, and the delay and further phase that put its points on the axes."""
    for symbol in whole[whole > 0]:
        fourth = fourth_power(values[symbol].astype(np.complex64))
        size = fft.next_fast_len(DELAY_PADDING * len(fourth))
        sums = np.abs(fft.fftshift(fft.fft(fourth, size)))
        slope = (vertex(sums, int(sums.argmax())) - size // 2) / size / 4
        level = fourth * np.exp(-8j * np.pi * slope * subcarriers)
        smooth = ndimage.convolve1d(level, np.hanning(PHASE_SMOOTHING), mode="constant")
        chance = np.sqrt(np.sum(np.abs(fourth) ** 2) * np.log(size / FALSE_SQUARE))
        if sums.max() > max(MIN_SQUARENESS * np.abs(fourth).sum(), chance):
            heard = np.abs(smooth) > GAP_SHARE * np.abs(smooth).max()
            bend = np.interp(subcarriers, subcarriers[heard], np.unwrap(np.angle(smooth[heard])))
            return int(symbol), slope, bend / 4
    return None, 0.0, np.zeros(len(subcarriers))


def stitch(templates: Sequence[Template]) -> tuple[Template, dict[int, int]]:
    """Join onto the first all those that overlap it, or each other.

    Also return which did, and by how much the numbers of their subcarriers rose.
    """
    joined, used = templates[0], {0: 0}
    for _ in templates:
        for index, other in enumerate(templates):
            if index not in used and (shifted := _placed_on(joined, other)) is not None:
                joined = _merge(joined, shifted)
                used[index] = int(shifted.subcarriers[0] - other.subcarriers[0])
    return joined, used


def _placed_on(base: Template, other: Template) -> Template | None:
    """`other` with the numbering and phases of `base`. None if their SSS values nowhere agree."""
    row = base.sss_symbol
    if row is None or row != other.sss_symbol or len(base.values) != len(other.values):
        return None
    ours, theirs = (np.exp(1j * np.angle(t.values[row])) * t.loaded for t in (base, other))
    sums = np.correlate(ours, theirs, "full")
    counts = np.maximum(np.correlate(np.abs(ours), np.abs(theirs), "full"), 1)
    odds = np.abs(sums) ** 2 / counts
    best = int(odds.argmax())
    if odds[best] < OVERLAP_ODDS or abs(sums[best]) < MIN_OVERLAP_CORRELATION * counts[best]:
        return None
    shift = int(base.subcarriers[0] - other.subcarriers[-1] + best)
    # Numbering from another subcarrier turns each symbol against the last. Both templates were
    # made with square constellations throughout, so that is a whole number of quarter turns.
    quarters = round(4 * shift * other.prefix_share)
    phase = 1j ** round(np.angle(sums[best]) / (np.pi / 2))
    turns = phase * 1j ** (quarters * (np.arange(len(other.values)) - row) % 4)
    return replace(
        other,
        subcarriers=other.subcarriers + shift,
        values=other.values * turns[:, None],
        opening=other.opening * turns[0],
    )


def _merge(*parts: Template) -> Template:
    """The mean of templates on one numbering, weighted by their SNRs."""
    first = min(part.subcarriers[0] for part in parts)
    subcarriers = np.arange(first, max(part.subcarriers[-1] for part in parts) + 1)
    count = len(subcarriers)
    values = np.zeros((len(parts[0].values), count), np.complex128)
    weights, opening = np.zeros(values.shape), np.zeros(2 * count, np.complex128)
    snr, (empty, pilots) = np.zeros(count), np.zeros((2, count), np.bool_)
    for part in parts:
        begin, end = part.subcarriers[0] - first, part.subcarriers[-1] + 1 - first
        values[:, begin:end] += part.values * part.snr
        weights[:, begin:end] += (part.values != 0) * part.snr
        opening[2 * begin : 2 * end] += part.opening * np.repeat(part.snr, 2)
        snr[begin:end] += part.snr
        empty[begin:end] |= part.empty
        pilots[begin:end] |= part.pilots
    return replace(
        parts[0],
        subcarriers=subcarriers,
        values=values / np.maximum(weights, TINY) * ~empty,
        opening=opening / np.maximum(np.repeat(snr, 2), TINY),
        snr=snr,
        empty=empty,
        pilots=pilots,
    )
