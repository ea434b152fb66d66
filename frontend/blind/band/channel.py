"""The channel's edges, its gutter and its centre, from the power on each subcarrier."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from pnt.base.arrays import Floats, Ints, Mask
from pnt.frontend.blind.dsp.peaks import STEP_TO_SIGMA
from pnt.frontend.blind.dsp.spectrum import SurveySpectrum

#: A subcarrier's level is the median over this many parts, so that a tone cannot fill a gutter.
PARTS = 7
#: An OFDM spectrum makes SHARPNESS of its step within NEAR subcarriers of an edge, measured
#: against the next FAR. A receiver's filter takes longer, or leaves no room for the test.
NEAR, FAR, SHARPNESS = 3, 6, 0.75
#: An edge or a gutter must be half a decibel deep, and this far beyond the scatter.
MIN_STEP = 1.12
MIN_SIGMAS = 6.0
#: A radio's filter can be as sharp as a channel's edge, but it is symmetric about the tuning, to
#: within this many subcarriers, and it passes at least this share of the sample rate.
FILTER_SYMMETRY, FILTER_SHARE = 0.2, 0.5
#: Beyond this share of the sample rate, an edge with no gutter to vouch for it may be the filter's.
SAFE_SHARE = 0.85
#: A wider gap is a guard band between two channels.
MAX_GUTTER = 16
#: A gutter is this much deeper than any other dip.
GUTTER_MARGIN = 1.3
#: Levels are kept within 120 dB of the highest, so that their logarithms are finite.
LEAST_LEVEL = 1e-12
#: One part in so many at each end may be down the radio's filter, and so below the floor.
ROLL_OFF_PARTS = 10
#: Beyond an edge, sidelobes leave up to this share of the step, and noise so many sigmas more.
SIDELOBE_SHARE, FLOOR_SIGMAS = 1 / 8, 3
#: A median over this many subcarriers is not moved by the widest gutter.
RIM_SUBCARRIERS = 4 * MAX_GUTTER + 1
#: Where the spectrum wraps round, two roll-offs meet in a dip, within one part in so many.
WRAP_PARTS = 50


@dataclass(frozen=True, eq=False)
class Channel:
    """Subcarriers are numbered from the one at `carrier_hz`. What is not seen is None."""

    spacing_hz: float
    carrier_hz: float  #: from the tuning
    lowest: int | None  #: the lowest subcarrier with power
    highest: int | None
    gutter: range | None
    occupied: int | None  #: subcarriers from edge to edge, if the edges are the channel's own

    @property
    def center(self) -> int | None:
        """The FFT's subcarrier 0: the upper of the two in the middle, if their count is even."""
        if self.gutter is not None:
            return (self.gutter.start + self.gutter.stop) // 2
        if self.occupied is None or self.lowest is None or self.highest is None:
            return None
        return (self.lowest + self.highest + 1) // 2

    def frequency_hz(self, subcarrier: float) -> float:
        return self.carrier_hz + subcarrier * self.spacing_hz

    def renumbered(self, zero: int) -> "Channel":
        """With another subcarrier as number 0."""
        return replace(
            self,
            carrier_hz=self.frequency_hz(zero),
            lowest=None if self.lowest is None else self.lowest - zero,
            highest=None if self.highest is None else self.highest - zero,
            gutter=self.gutter and range(self.gutter.start - zero, self.gutter.stop - zero),
        )

    def is_inside(self, subcarriers: Ints) -> Mask:
        low = subcarriers.min() if self.lowest is None else self.lowest
        high = subcarriers.max() if self.highest is None else self.highest
        return np.asarray((subcarriers >= low) & (subcarriers <= high))

    def is_gutter(self, subcarriers: Ints) -> Mask:
        return np.isin(subcarriers, self.gutter or ())

    def is_loaded(self, subcarriers: Ints) -> Mask:
        return self.is_inside(subcarriers) & ~self.is_gutter(subcarriers)


def find_channel(spectrum: SurveySpectrum, useful_s: float, carrier_cycles: float) -> Channel:
    """Read the spectrum on the subcarriers' grid."""
    spacing_hz = 1 / useful_s
    carrier_hz = carrier_cycles * spacing_hz
    half = int(spectrum.rate_hz / spacing_hz / 2)
    parts = np.arange(-half, half + 1)[:, None] + np.linspace(-0.5, 0.5, PARTS + 1)
    levels = np.median(spectrum.mean_between(carrier_hz + parts * spacing_hz), axis=1)
    return read_channel(levels, -half, carrier_hz, spacing_hz)


def read_channel(levels: Floats, first: int, carrier_hz: float, spacing_hz: float) -> Channel:
    """The strongest channel, given the power on each subcarrier of a capture from `first` up."""
    if len(levels) <= 2 * (NEAR + FAR):  # no room for an edge
        return Channel(spacing_hz, carrier_hz, None, None, None, None)
    levels = np.maximum(levels, LEAST_LEVEL * levels.max())
    scatter = STEP_TO_SIGMA * float(
        np.median(np.abs(np.diff(np.log(levels))))
    )  # relative sigma of one
    rises = _rising_edges(levels, scatter)
    falls = [len(levels) - index for index in _rising_edges(levels[::-1], scatter)]
    begin, end = _strongest_channel(levels, rises, falls)
    gap = _find_gutter(levels[begin:end], scatter)
    gap = gap and range(gap.start + (begin or 0), gap.stop + (begin or 0))
    occupied = _count_occupied(levels, begin, end, gap, -first - carrier_hz / spacing_hz)
    return Channel(
        spacing_hz,
        carrier_hz,
        None if begin is None else first + begin,
        None if end is None else first + end - 1,
        gap and range(first + gap.start, first + gap.stop),
        occupied,
    )


def _count_occupied(
    levels: Floats, begin: int | None, end: int | None, gutter: range | None, tuning: float
) -> int | None:
    """The channel's width, unless the radio could have made its edges. Arguments are indices."""
    nyquist = len(levels) / 2
    places = [_fine_edge(levels, edge) - tuning for edge in (begin, end) if edge is not None]
    safe = all(abs(place) < SAFE_SHARE * nyquist for place in places)
    if begin is None or end is None:
        # With a gutter one edge will do, by symmetry, if the band is open at the edge's mirror.
        if not places or gutter is None or not safe:
            return None
        inside = np.median(levels[begin:end])
        mirror = levels[round(tuning - places[0] - np.sign(places[0]) * NEAR) % len(levels)]
        is_open = mirror > (inside + levels.min()) / 2
        return abs(2 * (begin or end or 0) - gutter.start - gutter.stop) if is_open else None
    if abs(sum(places)) / 2 < FILTER_SYMMETRY and places[1] > FILTER_SHARE * nyquist:
        return None
    is_whole = safe if gutter is None else abs(gutter.start + gutter.stop - begin - end) <= 2
    return end - begin if is_whole else None


def _fine_edge(levels: Floats, index: int) -> float:
    """Where a sharp step with the same area lies. It is `index` - 0.5 for a step at `index`."""
    before = levels[max(index - 2 * NEAR, 0) : index - NEAR].mean()
    after = levels[index + NEAR : index + 2 * NEAR].mean()
    area = np.sum(levels[index - NEAR : index + NEAR] - before) / (after - before)
    return float(index + NEAR - 0.5 - area)


def _rising_edges(levels: Floats, scatter: float) -> list[int]:
    """The first index after each sharp step up from the spectrum's floor."""
    total = np.concatenate([[0], np.cumsum(levels)])
    index = np.arange(2 * NEAR, len(levels) - NEAR - FAR)

    def mean(begin: int, end: int) -> Floats:
        low = np.maximum(index + begin, 0)
        return np.asarray((total[index + end] - total[low]) / (index + end - low))

    near = mean(0, NEAR) - mean(-NEAR, 0)
    inside, outside = mean(NEAR, NEAR + FAR), mean(-NEAR - FAR, -NEAR)
    outer = len(levels) // ROLL_OFF_PARTS
    floor = ndimage.uniform_filter1d(levels, NEAR)[outer : len(levels) - outer].min()
    is_edge = (
        (near > SHARPNESS * (inside - outside))
        & (inside > outside * max(MIN_STEP, 1 + MIN_SIGMAS * scatter))
        & (outside - floor < SIDELOBE_SHARE * (inside - floor) + FLOOR_SIGMAS * scatter * floor)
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
    around = ndimage.median_filter(levels, RIM_SUBCARRIERS, mode="mirror")
    # Closing fills only what has higher ground on both sides, so a roll-off is no dip.
    closed = ndimage.grey_closing(np.pad(levels, MAX_GUTTER), MAX_GUTTER + 1)
    rim = np.minimum(around, closed[MAX_GUTTER:-MAX_GUTTER])
    depth = 1 - levels / rim
    margin = max(len(levels) // WRAP_PARTS, NEAR)
    depth[:margin] = depth[-margin:] = 0
    deepest = int(depth.argmax())
    runs, _ = ndimage.label(depth > depth[deepest] / 2)
    dip = np.flatnonzero(runs == runs[deepest])
    others = np.delete(depth, dip).max(initial=0)
    least = max(1 - 1 / MIN_STEP, GUTTER_MARGIN * others)
    if depth[deepest] < least or depth[dip].sum() < MIN_SIGMAS * scatter * len(dip) ** 0.5:
        return None
    return range(int(dip[0]), int(dip[-1]) + 1)
