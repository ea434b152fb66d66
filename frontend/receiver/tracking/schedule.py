"""When to search a span for new signals.

Whatever is found is tracked both ways, so a signal is lost only if it misses every dwell.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from pnt.frontend.receiver.span import Span

from .arc import TrackArc

DwellEdges: TypeAlias = tuple[float, float]

DWELL_FRAMES = 32  #: a dwell is long enough to hold a frame of a satellite that sends 1 in 30
#: A span this short is searched throughout. So is this much of one that seems empty, which finds a
#: satellite that fills 1 slot in 30 at random all but 1 time in 500.
SHORT_SPAN_S = 0.25
#: How often the sky is searched. Wide captures cost ten times as much to search as narrow ones.
NARROW_INTERVAL_S, WIDE_INTERVAL_S = 1.0, 2.0
NARROW_RATE_HZ = 10e6
#: Between a span's ends, a dwell is cut to about this many samples, down to a quarter of it.
#: Once the span has a signal, it is no more than half.
SHORT_DWELL_SAMPLES = 700_000
MAX_EXTRA_DWELLS = 16  #: the most dwells that are added to a span where its signals end or begin


def search_interval_s(rate_hz: float) -> float:
    """The longest that a signal can last and go unnoticed, unless the search is exhaustive."""
    return NARROW_INTERVAL_S if rate_hz < NARROW_RATE_HZ else WIDE_INTERVAL_S


def dwells(
    span: Span, frame_s: float, found: Callable[[], Sequence[TrackArc]], expected: int | None
) -> Iterator[DwellEdges]:
    """Yield the times to search. The later ones depend on what has been `found` in the earlier.

    A burst that follows another, which had `expected` arcs, is searched until as many last to its
    end, and none is broken.
    """
    length_s, dwell_s = span.end_s - span.begin_s, DWELL_FRAMES * frame_s
    if span.exhaustive or length_s <= max(SHORT_SPAN_S, 2 * dwell_s):
        edges_s = np.linspace(span.begin_s, span.end_s, max(round(length_s / dwell_s), 1) + 1)
        for edges in pairwise(edges_s.tolist()):
            yield edges
            lasting = [arc for arc in found() if arc.end_s > span.end_s - dwell_s / 2]
            if expected is not None and expected <= len(lasting) == len(found()):
                break
        return
    yield span.begin_s, span.begin_s + dwell_s
    rate_hz = span.recording.rate_hz

    def short_s() -> float:
        return min(max(SHORT_DWELL_SAMPLES / rate_hz, dwell_s / 4), dwell_s / (2 if found() else 1))

    # A span that follows this one starts with a whole dwell.
    is_followed = span.holds(np.array([span.begin_s]), length_s + dwell_s)[0]
    yield span.end_s - (short_s() if is_followed and found() else dwell_s), span.end_s
    for middle_s in _cuts(span, math.ceil(length_s / search_interval_s(rate_hz) - 0.01)):
        yield middle_s - short_s() / 2, middle_s + short_s() / 2
    for middle_s in _cuts(span, math.ceil(SHORT_SPAN_S / dwell_s) - 1):
        if not found():
            yield middle_s - dwell_s / 2, middle_s + dwell_s / 2
    yield from _beside_breaks(span, dwell_s, found)


def _cuts(span: Span, parts: int) -> list[float]:
    return [span.begin_s + (span.end_s - span.begin_s) * n / parts for n in range(1, parts)]


def _beside_breaks(
    span: Span, dwell_s: float, found: Callable[[], Sequence[TrackArc]]
) -> Iterator[DwellEdges]:
    """Dwells just after each arc that ends, and before each that begins, with none adjoining.

    A reset or a loss of samples breaks a track, and the piece beyond may be brief.
    """
    searched_s = [span.begin_s, span.end_s - dwell_s]
    for _ in range(MAX_EXTRA_DWELLS):
        begins_s, ends_s = [arc.begin_s for arc in found()], [arc.end_s for arc in found()]
        wanted_s = [s for s in ends_s if not _near(s, begins_s, dwell_s)]
        wanted_s += [s - dwell_s for s in begins_s if not _near(s, ends_s, dwell_s)]
        wanted_s = [
            s
            for s in wanted_s
            if searched_s[0] < s < searched_s[1] and not _near(s, searched_s, dwell_s)
        ]
        if not wanted_s:
            return
        searched_s.append(wanted_s[0])
        yield wanted_s[0], wanted_s[0] + dwell_s


def _near(time_s: float, others_s: Sequence[float], reach_s: float) -> bool:
    return any(abs(time_s - other_s) < reach_s for other_s in others_s)
