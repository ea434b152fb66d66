"""Where in time and frequency there is power, and which of those places are alike.

A capture of a shared band holds several signals, and statistics of them all together describe none.
So the spectrogram is cut into rectangles, and those of one width are studied as one signal.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, special

from pnt.base.arrays import Floats, Ints, Samples
from pnt.frontend.blind.dsp.spectrum import short_spectra
from pnt.frontend.jit import kernel

#: The spectrogram's tiles are 1/64 of the capture wide. Each is the mean of two bins of at least
#: four transforms, and of more where that keeps the count of rows down.
COLUMNS, BINS_PER_TILE, MIN_TRANSFORMS, MAX_ROWS = 64, 2, 4, 4096
#: Neighbouring bins under a Hann window are worth this share of independent ones.
INDEPENDENT_SHARE = 0.7
#: A column's background is read at this quantile, so a signal that is on for longer is steady.
QUIET_QUANTILE = 0.15
#: A tile counts for a burst above the first ratio to its background, and no more above the second.
#: So a strong signal earns no more than a fair one, and a rectangle bridges only narrow gaps.
ON_RATIO, FULL_RATIO = 2.0, 2.5
#: Tiles are joined over this many rows and columns before rectangles are sought among them.
JOINING = 3
#: A rectangle must score as this many full tiles do. Fewer could not hold four symbols.
MIN_TILES = 24
#: The outer tenths of a capture may be down the radio's filter, and so below the noise.
ROLL_OFF_COLUMNS = COLUMNS // 10
#: Widths are alike within this ratio, or within one column.
SAME_WIDTH = 1.25
#: These bound the work. The largest are kept.
MAX_BURSTS, MAX_FAMILIES = 256, 6


@dataclass(frozen=True)
class Burst:
    """A rectangle of the capture. A steady signal is one that lasts throughout."""

    begin: int  #: in samples
    end: int
    low_hz: float  #: from the tuning
    high_hz: float

    @property
    def width_hz(self) -> float:
        return self.high_hz - self.low_hz

    @property
    def center_hz(self) -> float:
        return (self.low_hz + self.high_hz) / 2

    @property
    def area(self) -> float:
        return (self.end - self.begin) * self.width_hz


@dataclass(frozen=True, eq=False)
class Activity:
    families: tuple[tuple[Burst, ...], ...]  #: bursts of one width. The largest go first in both.
    background: Floats  #: each column's power density at quiet times, by rising frequency
    column_hz: float


def find_activity(samples: Samples, rate_hz: float) -> Activity:
    """The bursts that stand above their own band's background, and the steady bands."""
    size = COLUMNS * BINS_PER_TILE
    transforms = max(MIN_TRANSFORMS, -(-len(samples) // (size * MAX_ROWS)))
    power = np.square(np.abs(short_spectra(samples, size)))
    rows = len(power) // transforms
    power = power[: rows * transforms].reshape(rows, transforms, size).mean(axis=1)
    tiles = power.reshape(rows, COLUMNS, BINS_PER_TILE).mean(axis=2, dtype=np.float64)
    # A tile of noise is gamma distributed, which tells the mean from the quantile.
    shape = INDEPENDENT_SHARE * BINS_PER_TILE * transforms
    quiet = np.quantile(tiles, QUIET_QUANTILE, axis=0) + np.finfo(np.float32).tiny
    background = quiet * shape / special.gammaincinv(shape, QUIET_QUANTILE)

    column_hz, row = rate_hz / COLUMNS, size * transforms
    edges_hz = (np.arange(COLUMNS + 1) - COLUMNS / 2) * column_hz
    bursts = [
        Burst(top * row, bottom * row, edges_hz[left], edges_hz[right])
        for top, bottom, left, right in _rectangles(tiles / background)
    ]
    families = _families(bursts, column_hz)
    floor = background[ROLL_OFF_COLUMNS:-ROLL_OFF_COLUMNS].min()
    for (run,) in ndimage.find_objects(ndimage.label(background > ON_RATIO * floor)[0]):
        families.append([Burst(0, len(samples), edges_hz[run.start], edges_hz[run.stop])])
    families.sort(key=lambda family: -sum(burst.area for burst in family))
    return Activity(tuple(map(tuple, families[:MAX_FAMILIES])), background, column_hz)


def _rectangles(ratios: Floats) -> list[list[int]]:
    """(top, bottom, left, right) of each rectangle of raised tiles."""
    scores = np.minimum(ratios, FULL_RATIO) - ON_RATIO
    least = MIN_TILES * (FULL_RATIO - ON_RATIO)
    patches, _ = ndimage.label(ndimage.uniform_filter(scores, JOINING) > 0)
    sizes, places = np.bincount(patches.ravel())[1:], ndimage.find_objects(patches)
    found: list[list[int]] = []
    for patch in np.argsort(-sizes)[: np.count_nonzero(sizes >= MIN_TILES)]:
        # Smoothing has worn a tile off each side.
        rows, columns = (slice(max(s.start - 1, 0), s.stop + 1) for s in places[patch])
        part, corners = scores[rows, columns], np.zeros(4, np.int64)
        while len(found) < MAX_BURSTS and _best_rectangle(part.copy(), corners) >= least:
            top, bottom, left, right = corners
            part[top:bottom, left:right] = -ON_RATIO
            found.append((corners + np.repeat([rows.start, columns.start], 2)).tolist())
    return found


@kernel
def _best_rectangle(scores: Floats, corners: Ints) -> float:
    """The greatest sum of any rectangle, by Kadane's method. `corners` is set to its place."""
    rows, columns = scores.shape
    best, sums = 0.0, np.empty(rows)
    for left in range(columns):
        sums[:] = 0
        for right in range(left, columns):
            total, top = 0.0, 0
            for row in range(rows):
                sums[row] += scores[row, right]
                if total <= 0:
                    total, top = 0.0, row
                total += sums[row]
                if total > best:
                    best, corners[0], corners[1] = total, top, row + 1
                    corners[2], corners[3] = left, right + 1
    return best


def _families(bursts: list[Burst], column_hz: float) -> list[list[Burst]]:
    families: list[list[Burst]] = []
    for burst in sorted(bursts, key=lambda burst: -burst.area):
        for family in families:
            narrow_hz, wide_hz = sorted((burst.width_hz, family[0].width_hz))
            if wide_hz <= SAME_WIDTH * narrow_hz or round((wide_hz - narrow_hz) / column_hz) <= 1:
                family.append(burst)
                break
        else:
            families.append([burst])
    return families


def on_one_centre(family: tuple[Burst, ...], column_hz: float) -> list[Burst]:
    """The bursts that share the band of the largest, in order of time."""
    alike = [each for each in family if abs(each.center_hz - family[0].center_hz) < column_hz]
    return sorted(alike, key=lambda burst: burst.begin)


def at_baseband(samples: Samples, burst: Burst, rate_hz: float, decimation: int) -> Samples:
    """The burst's samples about its own centre, at a lower rate, with its band alone."""
    count = (burst.end - burst.begin) // decimation
    size = fft.next_fast_len(count)
    lines = fft.fft(samples[burst.begin : burst.end], size * decimation)
    bin_hz, offsets = rate_hz / len(lines), np.rint(fft.fftfreq(size) * size).astype(np.int64)
    kept = lines[(round(burst.center_hz / bin_hz) + offsets) % len(lines)]
    kept[np.abs(offsets) * bin_hz > burst.width_hz / 2] = 0
    return np.asarray(fft.ifft(kept, overwrite_x=True)[:count])
