"""Finding every tone in one span: search a window, follow each find both ways, and blank it."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pnt.frontend.recording import Recording, Segment

from .measurement import blank, measure
from .rows import ToneRow, predict
from .search import SEARCH_PFA, Chirp, search
from .window import WINDOW_S, ToneBand, ToneWindow, read_window

#: A span is searched in its first and last windows, and at most this many windows apart.
SEARCH_INTERVAL = 4
#: A tone's rate is sought this far from the expected one, over a whole window. A jerk of two sigmas
#: and a wandering oscillator together move it by less.
RATE_REACH_HZ_S = 200.0
#: A weaker line this near a tone, in frequency and in rate, is its sideband or what its notch left.
SIDEBAND_HZ, SIDEBAND_HZ_S = 1500.0, 60.0
#: Candidates come strongest first. These bound the work in a band that is full of interference.
MAX_FAILURES, MAX_TONES = 60, 120


@dataclass(frozen=True, eq=False)
class ToneSpan:
    """A stretch of one band of one segment, short enough to be held in memory."""

    recording: Recording
    segment: Segment
    band: ToneBand
    begin_s: float
    end_s: float
    exhaustive: bool = False  #: whether to search every window
    among_pilots: bool = False  #: whether frames were heard that may have pilots in the band
    pfa: float = SEARCH_PFA  #: of each search


@dataclass(frozen=True, eq=False)
class ToneScan:
    """What one span holds: the rows of each tone or spur, in order of time."""

    arcs: tuple[tuple[ToneRow, ...], ...]


def window_count(duration_s: float) -> int:
    return max(math.ceil(duration_s / WINDOW_S - 0.01), 1)


def scan_tones(span: ToneSpan) -> ToneScan:
    """Stronger tones are taken out first, so that their sidelobes are never taken for others."""
    edges_s = np.linspace(span.begin_s, span.end_s, window_count(span.end_s - span.begin_s) + 1)
    read = (
        read_window(span.recording, span.segment, span.band, *times_s)
        for times_s in pairwise(edges_s.tolist())
    )
    windows = [window for window in read if window]
    searches = 1 + math.ceil((len(windows) - 1) / (1 if span.exhaustive else SEARCH_INTERVAL))
    width_hz = span.band.width_hz(span.recording.rate_hz)
    arcs: list[tuple[ToneRow, ...]] = []
    for number in np.linspace(0, len(windows) - 1, searches).round().astype(int) if windows else ():
        window = windows[number]
        found: list[ToneRow] = []
        failures = 0
        for chirp in search(window, span.band.offset_hz, width_hz, span.pfa):
            if len(arcs) == MAX_TONES or failures == MAX_FAILURES:
                break
            if any(_crosses(chirp, row, window) for row in found):
                continue
            if not (row := _measure(span, window, chirp)):
                failures += 1
                continue
            blank(window, row)
            found.append(row)
            if not any(_is_sideband(row, arc) for arc in arcs):
                later = _follow(span, [row], windows[number + 1 :])
                arcs.append(tuple(reversed(_follow(span, later[::-1], windows[:number][::-1]))))
    return ToneScan(tuple(arcs))


def _measure(span: ToneSpan, window: ToneWindow, chirp: Chirp) -> ToneRow | None:
    # The search tells the rate less well from a short window.
    return measure(window, chirp, RATE_REACH_HZ_S * WINDOW_S / window.length_s, span.among_pilots)


def _follow(span: ToneSpan, rows: list[ToneRow], windows: list[ToneWindow]) -> list[ToneRow]:
    """Add a row from each window in turn, coasting through those in which the tone has faded."""
    for window in windows:
        if row := _measure(span, window, _expected(rows, window.middle_s)):
            blank(window, row)
            rows.append(row)
    return rows


def _expected(rows: list[ToneRow], time_s: float) -> Chirp:
    """From one window to the next, a straight line is well within the reach of the measurement."""
    last = rows[-1]
    if abs(time_s - last.time_s) <= 1.01 * last.length_s:
        return Chirp(last.frequency_hz + last.rate_hz_s * (time_s - last.time_s), last.rate_hz_s)
    expected = predict(rows, time_s)
    return Chirp(expected.frequency_hz, expected.rate_hz_s)


def _crosses(chirp: Chirp, row: ToneRow, window: ToneWindow) -> bool:
    """A line through a stronger tone owes its score to it. A real one is found elsewhere."""
    apart_hz = (
        chirp.frequency_hz - row.frequency_hz - row.rate_hz_s * (window.middle_s - row.time_s)
    )
    return abs(apart_hz) < abs(chirp.rate_hz_s - row.rate_hz_s) * window.length_s / 2


def _is_sideband(row: ToneRow, arc: tuple[ToneRow, ...]) -> bool:
    other = min(arc, key=lambda other: abs(other.time_s - row.time_s))
    apart_s = row.time_s - other.time_s
    apart_hz = row.frequency_hz - other.frequency_hz - other.rate_hz_s * apart_s
    return (
        abs(apart_s) < WINDOW_S / 2
        and abs(apart_hz) < SIDEBAND_HZ
        and abs(row.rate_hz_s - other.rate_hz_s) < SIDEBAND_HZ_S + 3 * row.rate_sigma_hz_s
        and row.cn0_hz < other.cn0_hz
    )
