"""Breaks within a segment: a signal's frame timing jumps, and all else about it carries on.

One break may be the satellite's reset. Many in quick succession are lost samples, even if only one
satellite is heard, since resets are 15 s apart.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pnt.frontend.receiver.tracking.arc import TrackArc
from pnt.frontend.receiver.tracking_filter import (
    DOPPLER,
    DOPPLER_RATE,
    PRIOR_SIGMAS,
    STEP_SIGMA_S,
    STRETCH_RATE,
    TrackingFilter,
)

from .faults import RepeatedLoss, TimingJump
from .losses import MIN_SIGMAS, Loss
from .steps import MAX_GAP_S
from .stitching import GATE, RESET_PERIOD_S, Mismatch

#: The orbit moves on while samples are lost. This sigma of the time lost admits over a second.
LOST_SIGMA_S = 0.3
MOVED_ON = np.diag([0, *(LOST_SIGMA_S * PRIOR_SIGMAS[[STRETCH_RATE, DOPPLER_RATE]]) ** 2])
MAX_JUMP_HZ = 20e3  #: far outside that gate, so it only saves working the gate out
MIN_JUMP_S = 5 * STEP_SIGMA_S  #: more than a satellite's own steps
#: Losses are repeated if there are this many, and they come three times as often as resets.
MIN_BREAKS, MAX_INTERVAL_S = 3, RESET_PERIOD_S / 3
#: And if they end this share of the pieces. Two sparse signals whose Dopplers cross may pass for
#: one that breaks, but only now and then.
MIN_BROKEN_SHARE = 0.05
MIN_FRAMES = 3  #: on each side of a break. Fewer give no stretch to compare
REGULAR_SHARE = 0.8  #: of the intervals, which must be whole buffers. The rest may be resets
#: The time lost is given if it and the Doppler's rate are both known to one part in this many.
LOST_SIGMAS = 5.0


@dataclass(frozen=True)
class _Piece:
    """Arcs of one track that follow each other closely, in one segment."""

    first: TrackArc
    last: TrackArc
    is_new: bool  #: whether its track starts with it


@dataclass(frozen=True, eq=False)
class Break:
    """Where one or more signals' timing jumps. The mismatch is that of the best placed."""

    segment_start_s: float
    time_s: float
    reach_s: float  #: how far it may be from there
    mismatch: Mismatch
    before: TrackingFilter
    is_shared: bool  #: false if another signal goes through it unbroken
    is_new: bool  #: false if the timing after it had been heard before


def find_breaks(tracks: Sequence[Sequence[TrackArc]]) -> list[Break]:
    """The breaks in one radio's tracks, in order of time."""
    pieces = sorted(_pieces(tracks), key=lambda piece: piece.first.begin_s)
    begins_s, ends_s = np.reshape([(p.first.begin_s, p.last.end_s) for p in pieces], (-1, 2)).T
    found = []
    for ending in (piece.last for piece in pieces):
        frame_s = ending.tail.frame_s  # the frame that a loss cuts may be measured on both sides
        near = begins_s.searchsorted([ending.end_s - frame_s, ending.end_s + MAX_GAP_S])
        for piece in pieces[slice(*near)]:
            starting = piece.first
            if (mismatch := _jump(ending, starting)) is not None:
                time_s = (ending.end_s + frame_s + starting.begin_s) / 2
                reach_s = abs(starting.begin_s - ending.end_s) / 2 + frame_s
                through = (begins_s < time_s - 2 * reach_s) & (ends_s > time_s + 2 * reach_s)
                where = ending.segment_start_s, time_s, reach_s
                found.append(Break(*where, mismatch, ending.tail, not through.any(), piece.is_new))
                break
    merged: list[Break] = []
    for each in sorted(found, key=lambda each: each.time_s):
        if merged and each.time_s - merged[-1].time_s < each.reach_s + merged[-1].reach_s:
            each = min(merged.pop(), each, key=lambda each: each.reach_s)
        merged.append(each)
    return merged


def repeated_loss(
    name: str, breaks: Sequence[Break], tracks: Sequence[Sequence[TrackArc]], rate_hz: float
) -> RepeatedLoss | None:
    """The pattern of the breaks, if they are too many for anything but lost samples."""
    shared = sum(each.is_shared for each in breaks)
    least = max(MIN_BREAKS, MIN_BROKEN_SHARE * len(list(_pieces(tracks))))
    if shared < least or _heard_s(tracks) > MAX_INTERVAL_S * shared:
        return None
    interval_s, error_s = _interval_s(breaks)
    samples = None
    if error_s is not None:
        samples = round(interval_s * rate_hz)
        # Buffers are nearly always a power of two long, so take one that the error allows.
        if abs((power := 2 ** round(math.log2(samples))) - samples) <= error_s * rate_hz:
            samples, interval_s = power, power / rate_hz
        else:
            samples = round(samples, -math.floor(math.log10(error_s * rate_hz)))
    return RepeatedLoss(name, len(breaks), interval_s, samples, _lost_s(breaks))


def timing_jumps(
    name: str, breaks: Sequence[Break], losses: Sequence[Loss], rate_hz: float, origin_s: float
) -> list[TimingJump]:
    """The breaks that are neither known losses nor, by their spacing or their company, resets."""
    times_s = np.array([each.time_s for each in breaks])
    jumps = []
    for each in breaks:
        apart_s = np.abs(times_s - each.time_s)
        resets = np.rint(apart_s / RESET_PERIOD_S)
        is_reset = np.any((resets > 0) & (np.abs(apart_s - resets * RESET_PERIOD_S) < MAX_GAP_S))
        is_loss = any(abs(loss.time_s - each.time_s) < MAX_GAP_S for loss in losses)
        if each.is_shared and each.is_new and not is_reset and not is_loss:
            lost_s = float(-each.mismatch.difference[0] % each.before.frame_s)
            jumps.append(TimingJump(name, each.time_s - origin_s, lost_s, round(lost_s * rate_hz)))
    return jumps


def _pieces(tracks: Sequence[Sequence[TrackArc]]) -> Iterator[_Piece]:
    for track in tracks:
        first = last = track[0]
        for arc in track[1:]:
            if arc.segment_start_s != last.segment_start_s or arc.begin_s - last.end_s > MAX_GAP_S:
                yield _Piece(first, last, first is track[0])
                first = arc
            last = arc
        yield _Piece(first, last, first is track[0])


def _jump(ending: TrackArc, starting: TrackArc) -> Mismatch | None:
    """How one arc differs from another that it carries on, if it does so with a jump in delay."""
    if (
        (ending.segment_start_s, ending.channel_hz)
        != (starting.segment_start_s, starting.channel_hz)
        or min(len(ending.frames), len(starting.frames)) < MIN_FRAMES
        or abs(starting.head.state[DOPPLER] - ending.tail.state[DOPPLER]) > MAX_JUMP_HZ
    ):
        return None
    mismatch = Mismatch.between(ending.tail, starting.head)
    if abs(mismatch.difference[0]) < max(MIN_JUMP_S, MIN_SIGMAS * mismatch.sigmas[0]):
        return None
    lenient = replace(mismatch, covariance=mismatch.covariance + MOVED_ON)
    return mismatch if lenient.chi_squared(with_delay=False) < GATE else None


def _heard_s(tracks: Sequence[Sequence[TrackArc]]) -> float:
    """For how long any signal was followed."""
    begin_s, end_s = np.transpose(sorted((a.begin_s, a.end_s) for track in tracks for a in track))
    covered_s = np.append(begin_s[0], np.maximum.accumulate(end_s))
    return float(np.sum(covered_s[1:] - np.maximum(begin_s, covered_s[:-1])))


def _interval_s(breaks: Sequence[Break]) -> tuple[float, float | None]:
    """The usual time between breaks, and how far that may be off if they keep to a period.

    Not every buffer is searched, so a gap between breaks may hold several periods. They are counted
    from the shortest gap up, for as long as the period found so far leaves the count sure.
    """
    start_s, time_s, reach_s = np.transpose(
        [(each.segment_start_s, each.time_s, each.reach_s) for each in breaks]
    )
    follows = np.diff(start_s) == 0
    gaps_s, slacks_s = np.diff(time_s)[follows], np.hypot(reach_s[1:], reach_s[:-1])[follows]
    if not len(gaps_s):  # one break in each segment, which then starts with a buffer
        gaps_s, slacks_s = time_s - start_s, reach_s
    order = np.argsort(gaps_s)
    first = order[len(order) // 4]  # shorter ones may have been cut by a reset
    period_s, error_s = gaps_s[first], slacks_s[first]
    judged, whole = 0, []
    for row in order:
        periods = max(round(gaps_s[row] / period_s), 1)
        if (slack_s := slacks_s[row] + periods * error_s) > period_s / 2:
            continue
        judged += 1
        if abs(gaps_s[row] - periods * period_s) <= slack_s:
            whole.append((gaps_s[row], periods, slacks_s[row] ** 2))
            total_s, count, variance = np.sum(whole, axis=0)
            period_s, error_s = total_s / count, math.sqrt(variance) / count
    if len(whole) < max(REGULAR_SHARE * judged, MIN_BREAKS - 1):
        return float(np.median(gaps_s)), None
    return float(period_s), float(error_s)


def _lost_s(breaks: Sequence[Break]) -> float | None:
    """The time lost at a break, from its jump in Doppler: that is the Doppler's rate times it."""
    jump_hz, sigma_hz, rate_hz_s, rate_variance = np.transpose(
        [
            (
                each.mismatch.difference[2],
                each.mismatch.sigmas[2],
                each.before.state[DOPPLER_RATE],
                each.before.covariance[DOPPLER_RATE, DOPPLER_RATE],
            )
            for each in breaks
        ]
    )
    known = rate_hz_s**2 > LOST_SIGMAS**2 * rate_variance
    if not known.any():
        return None
    weights = (rate_hz_s / sigma_hz)[known] ** 2
    lost_s = float(np.median(jump_hz[known] / rate_hz_s[known]))
    return lost_s if lost_s * math.sqrt(weights.sum()) > LOST_SIGMAS else None
