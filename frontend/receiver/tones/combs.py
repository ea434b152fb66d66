"""From the lines of single tones to one curve for each satellite.

Two tones of a comb differ by c (1 + f / F): their spacing as sent, stretched by the Doppler f of
the carrier F. Any constant c will do, so a comb need not have the published spacing.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from pnt.frontend.receiver.dsp.robust import local_fit
from pnt.frontend.starlink import TONE_COUNT, TONE_SPACING_HZ

from .following import SIDEBAND_HZ
from .linking import Line, shifted, whole_wraps_hz
from .rows import GATE_SIGMAS, WANDER_HZ_S, ToneRow

#: Doppler and a sample clock, each 30 ppm off, move the furthest tone this far from its place.
SPACING_TOLERANCE_HZ = 40.0
#: Two satellites' rates spread over 3,000 Hz/s. Lines whose difference drifts by no more than its
#: noise are one satellite's if that noise is under this, or if they are whole spacings apart.
SURE_DRIFT_HZ_S = 1.0
LEAST_SHARED_ROWS = 3
#: Rows of one window differ by this even without noise, where they cover different parts of it.
LEAST_DIFFERENCE_HZ = 0.1
#: An imbalance of I and Q mirrors a tone about the tuning, at least this much weaker.
IMAGE_RATIO, IMAGE_HZ = 10.0, 50.0


@dataclass(eq=False)
class ToneComb:
    """Tones of one satellite, moved onto the first of them."""

    center_hz: float  #: the tuning
    wrap_hz: float | None  #: the sample rate, if tones can alias
    offsets_hz: list[float] = field(default_factory=list)  #: c, of each line
    _windows: defaultdict[float, Line] = field(default_factory=lambda: defaultdict(list))
    _merged: dict[float, ToneRow] = field(default_factory=dict)
    _first_s: float = math.inf
    _last_s: float = -math.inf

    def add(self, line: Line, offset_hz: float) -> None:
        self.offsets_hz.append(offset_hz)
        self._first_s = min(self._first_s, line[0].window_s)
        self._last_s = max(self._last_s, line[-1].window_s)
        for row in line:
            self._windows[row.window_s].append(self._moved(row, offset_hz))
            self._merged[row.window_s] = _merge(self._windows[row.window_s])

    def take(self, line: Line) -> bool:
        """Add a line if it is one of this comb's tones."""
        if line[0].window_s > self._last_s or line[-1].window_s < self._first_s:
            return False
        pairs = [(row, self._merged[row.window_s]) for row in line if row.window_s in self._merged]
        if not pairs or not _have_one_rate(pairs):
            return False
        apart_hz = median(_apart_hz(*pair) for pair in pairs)
        offset_hz = self._as_spacings_hz(apart_hz)
        is_spaced = offset_hz is not None
        if offset_hz is None:
            offset_hz = apart_hz - whole_wraps_hz(apart_hz, self.wrap_hz)
        alias_hz = whole_wraps_hz(offset_hz - apart_hz, self.wrap_hz)
        time_s = np.array([row.time_s for row, _ in pairs])
        left_hz = [_apart_hz(self._moved(row, offset_hz, alias_hz), own) for row, own in pairs]
        sigma_hz = [math.hypot(a.sigma_hz, b.sigma_hz, LEAST_DIFFERENCE_HZ) for a, b in pairs]
        fit = local_fit(
            time_s - time_s.mean(), np.array(left_hz), np.array(sigma_hz), np.array([WANDER_HZ_S])
        )
        is_steady = abs(fit.slope) < GATE_SIGMAS * fit.slope_sigma
        is_steady &= fit.chi_squared < GATE_SIGMAS**2 * (fit.freedom + 1)
        is_sure = len(pairs) >= LEAST_SHARED_ROWS and fit.slope_sigma < SURE_DRIFT_HZ_S
        if not (is_steady and (is_spaced or is_sure)):
            return False
        self.add(shifted(line, alias_hz), offset_hz + fit.value)
        return True

    @property
    def tones(self) -> int:
        return 1 + int(np.sum(np.diff(np.sort(self.offsets_hz)) > SIDEBAND_HZ))

    def rows(self) -> Line:
        """The rows of the tone that is nearest to the middle of those heard, mostly in band."""
        middle_hz = (min(self.offsets_hz) + max(self.offsets_hz)) / 2
        offset_hz = min(self.offsets_hz, key=lambda hz: abs(hz - middle_hz))
        if all(map(_is_whole_spacings, self.offsets_hz)):  # the middle one may be missing
            teeth = np.rint(np.sort(self.offsets_hz) / TONE_SPACING_HZ)
            offset_hz = float(
                np.interp((teeth[0] + teeth[-1]) // 2, teeth, sorted(self.offsets_hz))
            )
        back_hz = -offset_hz / (1 + offset_hz / self.center_hz)  # the move that undoes c
        rows = [self._moved(self._merged[key], back_hz) for key in sorted(self._merged)]
        usual_hz = float(np.median([row.frequency_hz for row in rows]))
        return shifted(rows, -whole_wraps_hz(usual_hz, self.wrap_hz))

    def _moved(self, row: ToneRow, offset_hz: float, alias_hz: float = 0.0) -> ToneRow:
        scale = 1 + offset_hz / self.center_hz
        return row._replace(
            frequency_hz=(row.frequency_hz + alias_hz - offset_hz) / scale,
            rate_hz_s=row.rate_hz_s / scale,
        )

    def _as_spacings_hz(self, apart_hz: float) -> float | None:
        """A difference, freed of any alias, if it is a whole number of the published spacings."""
        for teeth in sorted(range(1 - TONE_COUNT, TONE_COUNT), key=abs):
            miss_hz = apart_hz - teeth * TONE_SPACING_HZ
            alias_hz = whole_wraps_hz(miss_hz, self.wrap_hz)
            if abs(miss_hz - alias_hz) < SPACING_TOLERANCE_HZ:
                return apart_hz - alias_hz
        return None


def group(lines: Sequence[Line], center_hz: float, wrap_hz: float | None) -> list[ToneComb]:
    """Each comb grows from its best line. Sidebands and images of stronger lines are left out."""
    waiting = _originals(lines, wrap_hz)
    combs = []
    while waiting:
        comb = ToneComb(center_hz, wrap_hz)
        comb.add(waiting.pop(0), 0.0)
        # A comb that has grown longer may now reach lines that it did not.
        while len(left := [line for line in waiting if not comb.take(line)]) < len(waiting):
            waiting = left
        combs.append(comb)
    return combs


def _originals(lines: Sequence[Line], wrap_hz: float | None) -> list[Line]:
    kept: list[Line] = []
    by_window: defaultdict[float, Line] = defaultdict(list)
    for line in sorted(lines, key=lambda line: -sum(row.cn0_hz for row in line)):
        pairs = [
            (row, other)
            for row in line
            for other in by_window[row.window_s]
            if _may_be_copy(row, other, wrap_hz)
        ]
        if len({row.window_s for row, _ in pairs}) <= len(line) / 2 or _drift_apart(pairs):
            kept.append(line)
            for row in line:
                by_window[row.window_s].append(row)
    return kept


def _drift_apart(pairs: Sequence[tuple[ToneRow, ToneRow]]) -> bool:
    """Whether two lines differ steadily in rate, as two satellites' do while they cross slowly."""
    apart_hz_s = np.array([abs(row.rate_hz_s) - abs(other.rate_hz_s) for row, other in pairs])
    sigma_hz_s = max(np.std(apart_hz_s), np.median([row.rate_sigma_hz_s for row, _ in pairs]))
    return bool(
        abs(apart_hz_s.mean()) > SURE_DRIFT_HZ_S + GATE_SIGMAS * sigma_hz_s / len(pairs) ** 0.5
    )


def _may_be_copy(row: ToneRow, other: ToneRow, wrap_hz: float | None) -> bool:
    apart_hz = _apart_hz(row, other)
    if abs(apart_hz - whole_wraps_hz(apart_hz, wrap_hz)) < SIDEBAND_HZ:
        return row.cn0_hz < other.cn0_hz
    sum_hz = 2 * row.frequency_hz - apart_hz
    is_mirrored = abs(sum_hz - whole_wraps_hz(sum_hz, wrap_hz)) < IMAGE_HZ
    return is_mirrored and IMAGE_RATIO * row.cn0_hz < other.cn0_hz


def _apart_hz(row: ToneRow, other: ToneRow) -> float:
    return row.frequency_hz - other.frequency_hz - other.rate_hz_s * (row.time_s - other.time_s)


def _have_one_rate(pairs: Sequence[tuple[ToneRow, ToneRow]]) -> bool:
    agree = sum(
        abs(a.rate_hz_s - b.rate_hz_s)
        < WANDER_HZ_S + GATE_SIGMAS * math.hypot(a.rate_sigma_hz_s, b.rate_sigma_hz_s)
        for a, b in pairs
    )
    return agree > len(pairs) / 2


def _is_whole_spacings(offset_hz: float) -> bool:
    return abs(math.remainder(offset_hz, TONE_SPACING_HZ)) < SPACING_TOLERANCE_HZ


def _merge(rows: Line) -> ToneRow:
    """One row from several tones. Their noise averages down, and their wander does not."""
    if len(rows) == 1:
        return rows[0]
    best = min(rows, key=lambda row: row.sigma_hz)
    apart_hz = [_apart_hz(row, best) for row in rows]
    # A tone that another crosses, or that saw the other side of a step, is outvoted.
    usual_hz = sorted(apart_hz)[len(rows) // 2] if len(rows) > 2 else 0.0
    usual_sigma_hz = median(row.sigma_hz for row in rows)
    kept = [
        row
        for row, hz in zip(rows, apart_hz, strict=True)
        if abs(hz - usual_hz)
        < GATE_SIGMAS * math.hypot(row.sigma_hz, usual_sigma_hz) + LEAST_DIFFERENCE_HZ
    ]
    shares = _shares(kept, [row.sigma_hz for row in kept])
    rate_shares = _shares(kept, [row.rate_sigma_hz_s for row in kept])
    return best._replace(
        frequency_hz=best.frequency_hz + sum(w * _apart_hz(row, best) for w, row in shares),
        thermal_sigma_hz=math.hypot(*(w * row.thermal_sigma_hz for w, row in shares)),
        wander_sigma_hz=sum(w * row.wander_sigma_hz for w, row in shares),
        rate_hz_s=sum(w * row.rate_hz_s for w, row in rate_shares),
        cn0_hz=sum(row.cn0_hz for row in kept),
    )


def _shares(rows: Line, sigmas: list[float]) -> list[tuple[float, ToneRow]]:
    total = sum(sigma**-2 for sigma in sigmas)
    return [(sigma**-2 / total, row) for sigma, row in zip(sigmas, rows, strict=True)]
