"""Power against time and frequency, made so that a weak chirping tone shows.

A picture has a few hundred cells each way. At 2.4 MS/s a cell is 6 kHz wide, in which a tone of
25 dB-Hz is 13 dB under the noise, so a mean spectrum would show nothing. Instead each look at the
samples takes a run of fine spectra P[k, f], adds them along every chirp c that an orbit can give,
and keeps the best in each cell:

    level[cell] = max over f in the cell, and over c, of  sum_k P[k, f + c (t_k - t_middle)].
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pnt.base.arrays import Floats, Samples

from .recording import Recording, Segment

#: A low orbit's fastest at Ku band, overhead.
MAX_CHIRP_HZ_S = 5e3
#: In a longer spectrum such a tone would cross more than its own bin of 60 Hz.
SPECTRUM_S = 0.016
#: Sixteen lift a tone of 25 dB-Hz well clear of the largest noise in a cell.
MAX_SPECTRA = 16
#: About what a figure can show. The cells are a product of small primes, for the FFT.
CELLS, MAX_LOOKS = 384, 480
#: Where samples are short or dear, looks are shortened before they grow fewer than this.
WANTED_LOOKS = 48
#: These bound the time, the memory and the number of pictures, for any recording.
MAX_SAMPLES, MAX_BINS, MAX_TUNINGS = 2**27, 2**17, 8
#: The floor follows ripple that is wider than this many cells, and leaves a spur standing.
_FLOOR_CELLS = 9
#: A tone that moves further than this between looks is a row of dots, and the cells are doubled.
_DOTTED_CELLS = 2
#: The share of the window that is tapered. It costs 0.4 dB, where Hann's would cost 1.8.
_TAPER = 0.25


@dataclass(frozen=True, eq=False)
class Waterfall:
    """One tuning of a recording: a row for each look, in order of time."""

    center_hz: float | None
    rate_hz: float
    time_s: Floats  #: of each look's middle, from the recording's first sample
    look_s: float  #: the length of the longest look
    bin_hz: float  #: the resolution of the spectra that went in
    #: (looks, cells), over the floor at that time and frequency. NaN where the samples are silent.
    level_db: NDArray[np.float32]
    power_dbfs: Floats  #: of each look, over the whole band

    @property
    def edges_hz(self) -> Floats:
        """Of the cells, from the centre."""
        edges_hz = np.linspace(-0.5, 0.5, self.level_db.shape[1] + 1) * self.rate_hz
        return edges_hz - self.bin_hz / 2


def measure_waterfalls(recording: Recording) -> tuple[Waterfall, ...]:
    """One for each tuning, in order of appearance. Of too many, those with the most samples."""
    counts: Counter[float | None] = Counter()
    for segment in recording.segments:
        counts[segment.center_hz] += segment.sample_count
    chosen = {center_hz for center_hz, count in counts.most_common(MAX_TUNINGS) if count}
    return tuple(
        _measure(
            recording,
            [segment for segment in recording.segments if segment.center_hz == center_hz],
            MAX_SAMPLES // len(chosen),
        )
        for center_hz in counts
        if center_hz in chosen
    )


def _measure(recording: Recording, segments: list[Segment], budget: int) -> Waterfall:
    rate_hz, lengths = recording.rate_hz, np.array([each.sample_count for each in segments])
    # The length of the segment that the median sample lies in, so that no scrap decides.
    ordered = np.sort(lengths)
    usual = int(ordered[np.cumsum(ordered).searchsorted(lengths.sum() / 2)])
    share = max(min(int(lengths.sum()), budget) // WANTED_LOOKS, min(usual, CELLS))
    bins = _fitting_bins(min(round(SPECTRUM_S * rate_hz), MAX_BINS, usual, share))
    spectra = max(min(MAX_SPECTRA, usual // bins, share // bins), 1)
    length = spectra * bins

    slots = lengths // length
    looks = min(MAX_LOOKS, budget // length, int(slots.sum()))
    picked = np.linspace(0, slots.sum() - 1, looks).round().astype(np.int64)
    numbers = np.cumsum(slots).searchsorted(picked, "right")
    offsets = (picked - (np.cumsum(slots) - slots)[numbers]) * length

    window, shifts = _window(bins), _chirp_shifts(spectra, bins / rate_hz)
    peaks, powers, times_s = [], [], []
    for number, offset in zip(numbers.tolist(), offsets.tolist(), strict=True):
        samples = recording.read(segments[number], offset, length).reshape(spectra, bins)
        peak, power = _look(samples, window, shifts)
        peaks.append(peak)
        powers.append(power)
        times_s.append(segments[number].start_s + (offset + length / 2) / rate_hz)
    cells = np.array(peaks)
    step_hz = MAX_CHIRP_HZ_S * np.ptp(times_s) / looks
    if cells.shape[1] == CELLS and step_hz > _DOTTED_CELLS * rate_hz / CELLS:
        cells = np.maximum(cells[:, ::2], cells[:, 1::2])
    return Waterfall(
        center_hz=segments[0].center_hz,
        rate_hz=rate_hz,
        time_s=np.array(times_s),
        look_s=length / rate_hz,
        bin_hz=rate_hz / bins,
        level_db=_over_floor(_db(cells)),
        power_dbfs=_db(np.array(powers)),
    )


def _fitting_bins(most: int) -> int:
    """A quick length for the FFT, which the cells divide."""
    if most < CELLS:
        return most
    quick = (n for n in range(most // CELLS, 0, -1) if scipy.fft.next_fast_len(n) == n)
    return CELLS * next(quick)


def _window(bins: int) -> NDArray[np.float32]:
    """Tukey's, scaled so that the bins of a spectrum add up to the samples' mean power."""
    from_edge = 0.5 - np.abs((np.arange(bins) + 0.5) / bins - 0.5)
    window = np.sin(np.pi / 2 * np.minimum(2 * from_edge / _TAPER, 1)) ** 2
    return np.asarray(window / math.sqrt(bins * np.sum(window**2)), np.float32)


def _chirp_shifts(spectra: int, spectrum_s: float) -> NDArray[np.int64]:
    """(chirps, spectra): each chirp's bin in each spectrum. Neighbours end one bin apart."""
    reach = round(MAX_CHIRP_HZ_S * spectrum_s**2 * (spectra - 1) / 2)
    shifts = np.outer(np.arange(-reach, reach + 1), np.linspace(-1, 1, spectra))
    return np.asarray(shifts.round(), np.int64)


def _look(
    samples: Samples, window: NDArray[np.float32], shifts: NDArray[np.int64]
) -> tuple[Floats, float]:
    """Each cell's best sum along a chirp, and the mean power."""
    bins, reach = len(window), int(shifts.max())
    # Floats come at any scale, and their squares must fit in single precision.
    scale = float(np.abs(samples.view(np.float32)).max()) or 1.0
    samples /= np.float32(scale)
    samples *= window
    power = np.abs(scipy.fft.fft(samples, overwrite_x=True)) ** 2
    # By rising frequency, and wrapped at both ends as a tone that leaves the band is.
    wrapped = power.take(np.arange(-reach, bins + reach) - bins // 2, axis=1, mode="wrap")
    best, total = np.zeros(bins, np.float32), np.empty(bins, np.float32)
    for firsts in (shifts + reach).tolist():
        total[:] = 0
        for spectrum, first in zip(wrapped, firsts, strict=True):
            total += spectrum[first : first + bins]
        np.maximum(best, total, out=best)
    cells = best.reshape(min(bins, CELLS), -1).max(axis=1).astype(np.float64)
    return cells, float(power.sum()) / len(power) * scale**2


def _over_floor(level_db: Floats) -> NDArray[np.float32]:
    """Take out the gain at each time, then the band's shape. Medians leave the tones alone."""
    heard = np.isfinite(level_db).all(axis=1)
    flat_db = np.full(level_db.shape, np.nan, np.float32)
    if heard.any():
        rows_db = level_db[heard] - np.median(level_db[heard], axis=1, keepdims=True)
        shape_db = np.pad(np.median(rows_db, axis=0), _FLOOR_CELLS // 2, "edge")
        rows_db -= np.median(sliding_window_view(shape_db, _FLOOR_CELLS), axis=1)
        flat_db[heard] = rows_db - np.median(rows_db, axis=1, keepdims=True)
    return flat_db


def _db(power: Floats) -> Floats:
    return np.asarray(10 * np.log10(np.where(power > 0, power, np.nan)))
