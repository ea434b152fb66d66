"""The receiver's rows, through the linker, to one row for each satellite in each window."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from statistics import median

import numpy as np

from pnt.base.arrays import Floats
from pnt.frontend.combs.linker import link_followed
from pnt.frontend.combs.middle import distances_hz, moved_hz
from pnt.frontend.combs.points import TonePoints, whole_wraps_hz

from .following import SIDEBAND_HZ
from .pieces import tone_pieces
from .rows import (
    GATE_SIGMAS,
    JERK_HZ_S2,
    RECENT_ROWS,
    WANDER_HZ,
    WANDER_HZ_S,
    Line,
    ToneRow,
    apart_hz,
    roughness,
)
from .scatter import instantaneous

#: Rows of one window differ by this even without noise, where they cover different parts of it.
LEAST_DIFFERENCE_HZ = 0.1
WHOLE_COMB_TONES = 4


@dataclass(frozen=True, eq=False)
class ToneComb:
    """One satellite's tones, or a spur."""

    #: The rows of each, free of aliases, by its published spacings above one of them.
    lines: dict[float, Line]

    @property
    def longest(self) -> Line:
        return max(self.lines.values(), key=len)

    def merged(self, center_hz: float, wrap_hz: float) -> tuple[Line, int]:
        """The rows of the middle tone, mostly in band, and how many tones they are from."""
        rows = [row for line in self.lines.values() for row in instantaneous(line)]
        tones = np.repeat(list(self.lines), [len(line) for line in self.lines.values()])
        distance_hz = distances_hz(*_in_windows(rows, np.zeros(len(rows)))[:3], tones, center_hz)
        hz = moved_hz(np.array([row.frequency_hz for row in rows]), distance_hz, center_hz)
        hz -= whole_wraps_hz(np.median(hz, keepdims=True), wrap_hz)
        rows = [
            row._replace(frequency_hz=each_hz, rate_hz_s=row.rate_hz_s / (1 + c / center_hz))
            for row, each_hz, c in zip(rows, hz.tolist(), distance_hz.tolist(), strict=True)
        ]
        rows.sort(key=lambda row: row.window_s)
        windows = [list(same) for _, same in groupby(rows, lambda row: row.window_s)]
        # One tone that outlasts a whole comb by a row has strayed onto another satellite's.
        if median(map(len, windows)) >= WHOLE_COMB_TONES:
            windows = windows[len(windows[0]) == 1 : len(windows) - (len(windows[-1]) == 1)]
        merged = [_merge(same) for same in windows]
        return merged, 1 + int(np.sum(np.diff(np.sort(distance_hz)) > SIDEBAND_HZ))


def link(arcs: Iterable[Sequence[ToneRow]], wrap_hz: float) -> list[ToneComb]:
    """The signals in one tuning. `wrap_hz` is the sample rate, or 0 if the band does not alias."""
    if not (pieces := tone_pieces(arcs, wrap_hz)):
        return []
    rows = [row for piece in pieces for row in piece]
    columns = _in_windows(rows, np.repeat(_unstated_hz_s(pieces), [len(p) for p in pieces]))
    order = np.lexsort((columns[1], columns[0]))
    followed = np.split(
        np.argsort(order), np.cumsum([len(piece) for piece in pieces[:-1]], dtype=int)
    )
    time_s, hz, sigma_hz, rate_hz_s, rate_sigma_hz_s = (each[order] for each in columns)
    band = TonePoints(time_s, hz, sigma_hz, rate_hz_s, rate_sigma_hz_s)
    combs = []
    for group in link_followed(band, followed, wrap_hz):
        lines: dict[float, dict[float, ToneRow]] = {}
        members = order[group.points].tolist(), group.tones.tolist(), group.alias_hz.tolist()
        for number, tone, alias_hz in zip(*members, strict=True):
            row = rows[number]._replace(frequency_hz=rows[number].frequency_hz - alias_hz)
            same = lines.setdefault(tone, {}).setdefault(row.window_s, row)
            lines[tone][row.window_s] = max(same, row, key=lambda each: each.cn0_hz)
        combs.append(ToneComb({tone: list(line.values()) for tone, line in lines.items()}))
    return combs


def _unstated_hz_s(pieces: list[Line]) -> Floats:
    """What phase noise adds to the errors of each piece's rates, beyond their sigmas.

    A piece too short to show it is taken to be like the others, with which it shares an LNB.
    """
    scales = np.array([roughness(piece) for piece in pieces])
    if (are_long := np.array([len(piece) >= RECENT_ROWS for piece in pieces])).any():
        scales = np.maximum(scales, np.median(scales[are_long]))
    return np.asarray(WANDER_HZ_S * np.sqrt(scales**2 - 1))


def _in_windows(rows: Line, unstated_hz_s: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Times, frequencies and rates with their sigmas, carried to the middles of their windows."""
    columns = dict(zip(ToneRow._fields, np.array(rows).T, strict=True))
    # White frequency noise moves a rate over T by sqrt(12) / T times what it moves the mean.
    rate_hz_s, length_s = columns["rate_hz_s"], columns["length_s"]
    unstated_hz = unstated_hz_s * np.sqrt(length_s.max() ** 3 / length_s / 12)
    rate_sigma_hz_s = np.hypot(columns["rate_sigma_hz_s"], math.sqrt(12) * unstated_hz / length_s)
    by_s = columns["window_s"] - columns["time_s"]
    variance = columns["thermal_sigma_hz"] ** 2 + columns["wander_sigma_hz"] ** 2 + unstated_hz**2
    variance += by_s**2 * (rate_sigma_hz_s**2 + WANDER_HZ**2 + (JERK_HZ_S2 * by_s / 2) ** 2)
    hz = columns["frequency_hz"] + rate_hz_s * by_s
    rate_sigma_hz_s = np.hypot(rate_sigma_hz_s, JERK_HZ_S2 * by_s)
    return columns["window_s"], hz, np.sqrt(variance), rate_hz_s, rate_sigma_hz_s


def _merge(rows: Line) -> ToneRow:
    """One row from several tones. Their noise averages down, and their wander does not."""
    if len(rows) == 1:
        return rows[0]
    best = min(rows, key=lambda row: row.sigma_hz)
    above_hz = [apart_hz(row, best) for row in rows]
    # A tone that another crosses, or that saw the other side of a step, is outvoted.
    usual_hz = sorted(above_hz)[len(rows) // 2] if len(rows) > 2 else 0.0
    usual_sigma_hz = median(row.sigma_hz for row in rows)
    kept = [
        row
        for row, hz in zip(rows, above_hz, strict=True)
        if abs(hz - usual_hz)
        < GATE_SIGMAS * math.hypot(row.sigma_hz, usual_sigma_hz) + LEAST_DIFFERENCE_HZ
    ]
    shares = _shares(kept, [row.sigma_hz for row in kept])
    rate_shares = _shares(kept, [row.rate_sigma_hz_s for row in kept])
    return best._replace(
        frequency_hz=best.frequency_hz + sum(w * apart_hz(row, best) for w, row in shares),
        thermal_sigma_hz=math.hypot(*(w * row.thermal_sigma_hz for w, row in shares)),
        wander_sigma_hz=sum(w * row.wander_sigma_hz for w, row in shares),
        rate_hz_s=sum(w * row.rate_hz_s for w, row in rate_shares),
        cn0_hz=sum(row.cn0_hz for row in kept),
    )


def _shares(rows: Line, sigmas: list[float]) -> list[tuple[float, ToneRow]]:
    total = sum(sigma**-2 for sigma in sigmas)
    return [(sigma**-2 / total, row) for sigma, row in zip(sigmas, rows, strict=True)]
