"""Joining the arcs of one tone across spans, fades, steps and the band's edge."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from .rows import GATE_SIGMAS, MAX_STEP_HZ, WANDER_HZ_S, ToneRow, is_step, predict, roughness

#: The rows of one tone, in order of time.
Line: TypeAlias = list[ToneRow]

#: A longer fade ends a track. Another satellite's tone could by then pass for the same one.
MAX_FADE_S = 9.0
#: Over more than one missing row, no step is bridged and the gate is tighter, for the same reason.
BRIEF_GAP_S, FADE_GATE_SIGMAS = 2.6, 3.5
STEP_RATE_SIGMAS = 3.0
KINK_JERK_HZ_S2 = 100.0  #: about the most that a satellite at 350 km gives
#: Arcs whose ends miss each other by more than this, and their rates' errors, are not compared.
COARSE_GATE_HZ = 3e3


def link(arcs: Iterable[Sequence[ToneRow]], wrap_hz: float | None) -> list[Line]:
    """Lines that run on smoothly where the band, of width `wrap_hz`, aliases them."""
    lines: list[Line] = []
    active: list[Line] = []
    pieces = (piece for arc in arcs for piece in _cut_at_kinks(arc))
    for arc in sorted(pieces, key=lambda arc: (arc[0].window_s, -arc[0].cn0_hz)):
        active = [line for line in active if arc[0].time_s - line[-1].time_s < MAX_FADE_S]
        joints = [(*joint, line) for line in active if (joint := _joint(line, arc, wrap_hz))]
        if joints:
            _, shift_hz, line = min(joints, key=lambda joint: joint[0])
            line += shifted(arc, shift_hz)
        else:
            lines.append(list(arc))
            active.append(lines[-1])
    return lines


def shifted(rows: Sequence[ToneRow], shift_hz: float) -> Line:
    return [row._replace(frequency_hz=row.frequency_hz + shift_hz) for row in rows]


def whole_wraps_hz(frequency_hz: float, wrap_hz: float | None) -> float:
    return round(frequency_hz / wrap_hz) * wrap_hz if wrap_hz else 0.0


def _cut_at_kinks(arc: Sequence[ToneRow]) -> Iterator[Sequence[ToneRow]]:
    """At a handover, an arc can run from one satellite's tone onto another's that starts nearby.

    So it is cut at each step or kink, and its pieces must pass the same gate as any others.
    """
    scale, first = roughness(arc), 0
    for number, (before, after) in enumerate(pairwise(arc), 1):
        allowed_hz_s = KINK_JERK_HZ_S2 * (after.time_s - before.time_s) + scale * WANDER_HZ_S
        allowed_hz_s += STEP_RATE_SIGMAS * math.hypot(before.rate_sigma_hz_s, after.rate_sigma_hz_s)
        if abs(after.rate_hz_s - before.rate_hz_s) > allowed_hz_s or is_step(before, after, scale):
            yield arc[first:number]
            first = number
    yield arc[first:]


def _joint(line: Line, arc: Sequence[ToneRow], wrap_hz: float | None) -> tuple[float, float] | None:
    """If an arc can continue a line: -2 log likelihood, and the shift that undoes its alias."""
    last, first = line[-1], arc[0]
    if first.window_s <= last.window_s:
        return None
    gap_s = first.time_s - last.time_s
    miss_hz = (
        last.frequency_hz + (last.rate_hz_s + first.rate_hz_s) / 2 * gap_s - first.frequency_hz
    )
    shift_hz = whole_wraps_hz(miss_hz, wrap_hz)
    doubt_hz = math.hypot(last.rate_sigma_hz_s, first.rate_sigma_hz_s) * gap_s / 2
    if abs(miss_hz - shift_hz) > COARSE_GATE_HZ + GATE_SIGMAS * doubt_hz:
        return None
    middle_s = last.time_s + gap_s / 2
    before, after = predict(line, middle_s), predict(arc[::-1], middle_s)
    miss = np.array(
        [after.frequency_hz + shift_hz - before.frequency_hz, after.rate_hz_s - before.rate_hz_s]
    )
    covariance = before.covariance + after.covariance
    misfit = float(miss @ np.linalg.solve(covariance, miss))
    is_brief = gap_s < BRIEF_GAP_S
    if misfit > (GATE_SIGMAS if is_brief else FADE_GATE_SIGMAS) ** 2:
        same_rate = miss[1] ** 2 < STEP_RATE_SIGMAS**2 * covariance[1, 1]
        if not (is_brief and same_rate and abs(miss[0]) < MAX_STEP_HZ):
            return None
        misfit = GATE_SIGMAS**2
    return misfit + math.log(np.linalg.det(covariance)), shift_hz
