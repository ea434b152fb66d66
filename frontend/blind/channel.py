"""The channel's edges, its gutter and its centre, from the power on each subcarrier."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Floats, Ints, Mask
from .prefix import UsefulSymbol
from .spectrum import Spectrum

#: A subcarrier's level is the median over this many parts, so that a tone cannot fill a gutter.
PARTS = 7
#: An OFDM spectrum makes SHARPNESS of its step within NEAR subcarriers of an edge, measured
#: against the next FAR. A receiver's filter takes longer, or leaves no room for the test.
NEAR, FAR, SHARPNESS = 3, 6, 0.75
MIN_STEP = 1.12
MIN_SIGMAS = 6.0
#: Sidelobes keep the spectrum within 30 dB of its top beside an edge. Only a filter goes lower.
MAX_STEP = 1e3
#: A wider gap is a guard band between two channels.
MAX_GUTTER = 16
#: A gutter is this much deeper than any other dip.
GUTTER_MARGIN = 1.3


@dataclass(frozen=True, eq=False)
class Channel:
    """Subcarriers are numbered from the one nearest 0 Hz. What the capture does not show is None."""

    spacing_hz: float
    carrier_hz: float  #: of subcarrier 0, from the tuning
    subcarriers: Ints
    levels: Floats  #: the mean power on each
    lowest: int | None  #: the lowest loaded subcarrier
    highest: int | None
    gutter: range | None

    @property
    def center(self) -> int | None:
        """The FFT's subcarrier 0: the upper of the two in the middle, if their count is even."""
        if self.gutter is not None:
            return (self.gutter.start + self.gutter.stop) // 2
        if self.lowest is None or self.highest is None:
            return None
        return (self.lowest + self.highest + 1) // 2

    @property
    def occupied(self) -> int | None:
        """The subcarriers from edge to edge. With a gutter one edge will do, by symmetry."""
        if self.lowest is not None and self.highest is not None:
            return self.highest - self.lowest + 1
        edge = self.highest if self.lowest is None else self.lowest
        if edge is None or self.gutter is None:
            return None
        return abs(2 * edge - self.gutter.start - self.gutter[-1]) + 1

    def frequency_hz(self, subcarrier: float) -> float:
        return self.carrier_hz + subcarrier * self.spacing_hz

    def is_loaded(self, subcarriers: Ints) -> Mask:
        loaded = ~np.isin(subcarriers, self.gutter or ())
        if self.lowest is not None:
            loaded &= subcarriers >= self.lowest
        if self.highest is not None:
            loaded &= subcarriers <= self.highest
        return loaded


def find_channel(spectrum: Spectrum, useful: UsefulSymbol) -> Channel:
    """Read the spectrum on the subcarriers' grid. Of several channels, take the strongest."""
    spacing_hz = 1 / useful.duration_s
    carrier_hz = useful.carrier_cycles * spacing_hz
    half = int(spectrum.rate_hz / spacing_hz / 2)
    subcarriers = np.arange(-half, half + 1)
    parts_hz = carrier_hz + (subcarriers[:, None] + np.linspace(-0.5, 0.5, PARTS + 1)) * spacing_hz
    levels = np.median(spectrum.mean_between(parts_hz), axis=1)
    scatter = 1.05 * float(np.median(np.abs(np.diff(np.log(levels)))))  # relative sigma of one

    rises = _rising_edges(levels, scatter)
    falls = [len(levels) - index for index in _rising_edges(levels[::-1], scatter)]
    begin, end = _strongest_channel(levels, rises, falls)
    gap = _find_gutter(levels[begin:end], scatter)
    first = (begin or 0) - half
    gutter = None if gap is None else range(first + gap.start, first + gap.stop)
    lowest, highest = (None if begin is None else first), (None if end is None else end - 1 - half)
    if gutter and lowest is not None and highest is not None:
        off_center = abs(gutter.start + gutter[-1] - lowest - highest) / 2
        gutter = gutter if off_center <= 1 else None
    return Channel(spacing_hz, carrier_hz, subcarriers, levels, lowest, highest, gutter)


def _rising_edges(levels: Floats, scatter: float) -> list[int]:
    """The first index after each sharp step up from the spectrum's floor."""
    total = np.concatenate([[0], np.cumsum(levels)])
    index = np.arange(2 * NEAR, len(levels) - NEAR - FAR)

    def mean(begin: int, end: int) -> Floats:
        low = np.maximum(index + begin, 0)
        return np.asarray((total[index + end] - total[low]) / (index + end - low))

    near = mean(0, NEAR) - mean(-NEAR, 0)
    inside, outside = mean(NEAR, NEAR + FAR), mean(-NEAR - FAR, -NEAR)
    # The outer tenths may be down the receiver's filter, and so below the floor.
    floor = ndimage.uniform_filter1d(levels, NEAR)[len(levels) // 10 : -len(levels) // 10].min()
    is_edge = (
        (near > SHARPNESS * (inside - outside))
        & (inside > outside * max(MIN_STEP, 1 + MIN_SIGMAS * scatter))
        & (inside < outside * MAX_STEP)
        & (outside - floor < (inside - floor) / 8 + 3 * scatter * floor)
        & (near == ndimage.maximum_filter1d(near, 2 * NEAR + 1))
    )
    return [int(edge) for edge in index[is_edge]]


def _strongest_channel(
    levels: Floats, rises: list[int], falls: list[int]
) -> tuple[int | None, int | None]:
    """The slice of `levels` that holds one channel, open where the channel leaves the capture."""
    edges = sorted([(index, False) for index in falls] + [(index, True) for index in rises])
    spans: list[tuple[int | None, int | None]] = []
    for index, is_rise in edges:
        begin, end = spans.pop() if spans else (None, None)
        if not is_rise:
            spans.append((begin, index))
        elif end is None:
            spans.append((index if begin is None else begin, None))
        elif index - end > MAX_GUTTER:
            spans += [(begin, end), (index, None)]
        else:
            spans.append((begin, None))
    excess = levels - levels.min()
    begin, end = max(spans, key=lambda span: excess[slice(*span)].sum(), default=(None, None))
    # A step with as much power beyond it is a change of load or a fade within the channel.
    inside = np.mean(levels[begin:end])
    if begin is not None and levels[max(begin - MAX_GUTTER, 0) : begin].mean() * MIN_STEP > inside:
        begin = None
    if end is not None and levels[end : end + MAX_GUTTER].mean() * MIN_STEP > inside:
        end = None
    return begin, end


def _find_gutter(levels: Floats, scatter: float) -> range | None:
    """The one narrow dip that is deeper than all others."""
    around = ndimage.median_filter(levels, 4 * MAX_GUTTER + 1, mode="mirror")
    # Closing fills only what has higher ground on both sides, so a roll-off is no dip.
    rim = np.minimum(around, ndimage.grey_closing(levels, MAX_GUTTER + 1, mode="nearest"))
    depth = 1 - levels / rim
    deepest = int(depth.argmax())
    runs, _ = ndimage.label(depth > depth[deepest] / 2)
    dip = np.flatnonzero(runs == runs[deepest])
    others = np.delete(depth, dip).max(initial=0)
    least = max(1 - 1 / MIN_STEP, GUTTER_MARGIN * others)
    if depth[deepest] < least or depth[dip].sum() < MIN_SIGMAS * scatter * len(dip) ** 0.5:
        return None
    return range(int(dip[0]), int(dip[-1]) + 1)
