"""Recognising lost samples: a jump in arrival time that every track makes at once."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pnt.frontend.receiver.tracking.arc import TrackArc

from .frame_tracks import FrameTrack
from .steps import MAX_GAP_S, find_steps
from .stitching import GATE, Mismatch

AGREEMENT_SIGMAS = 4.0
#: The frame that a loss cuts is spoilt, so the tracks may place it a slot or two apart.
SLACK_SLOTS = 2
#: Satellites step their timing on the same second, so jumps must be well measured and alike.
MIN_SIGMAS = 12.0


@dataclass(frozen=True)
class Loss:
    """Samples that the radio dropped without saying so."""

    time_s: float  #: from the first sample, to within a few frames
    lost_s: float  #: known only modulo the frame period
    tracks: int  #: how many showed it
    until_s: float  #: the end of the segment, after which the next time stamp puts it right


@dataclass(frozen=True)
class _Jump:
    after_s: float
    before_s: float
    delay_s: float
    sigma_s: float

    def is_with(self, other: _Jump, frame_s: float) -> bool:
        apart_s = max(self.after_s, other.after_s) - min(self.before_s, other.before_s)
        differs_s = (self.delay_s - other.delay_s + frame_s / 2) % frame_s - frame_s / 2
        tolerance_s = AGREEMENT_SIGMAS * np.hypot(self.sigma_s, other.sigma_s)
        return bool(apart_s < SLACK_SLOTS * frame_s and abs(differs_s) < tolerance_s)


def find_losses(
    tracks: Sequence[Sequence[TrackArc]], begin_s: float, end_s: float, frame_s: float
) -> list[Loss]:
    """The losses within one segment, from the parts of the tracks that lie in it.

    One track alone cannot tell a loss from a reset of its satellite's clock.
    """
    if len(tracks) < 2:
        return []
    jumps = [jump for track in tracks for jump in _steps(track, frame_s)] + _breaks(tracks)
    jumps = [jump for jump in jumps if abs(jump.delay_s) > MIN_SIGMAS * jump.sigma_s]
    begins_s, ends_s = np.transpose([(track[0].begin_s, track[-1].end_s) for track in tracks])
    losses = []
    for alike in _together(jumps, frame_s):
        after_s, before_s = max(j.after_s for j in alike), min(j.before_s for j in alike)
        # A track that goes straight through, with frames close on both sides, rules a loss out.
        through = np.sum((begins_s <= min(after_s, before_s)) & (ends_s >= max(after_s, before_s)))
        if len(alike) >= max(2, through):
            delays_s = np.unwrap([jump.delay_s for jump in alike], period=frame_s)
            delay_s = np.average(delays_s, weights=[jump.sigma_s**-2 for jump in alike])
            time_s = max((after_s + before_s) / 2, begin_s)
            losses.append(Loss(float(time_s), float(-delay_s % frame_s), len(alike), end_s))
    return losses


def _together(jumps: list[_Jump], frame_s: float) -> Iterator[list[_Jump]]:
    """Each jump with those that are like it, the earliest first."""
    jumps = sorted(jumps, key=lambda jump: jump.before_s)
    befores_s, taken = [jump.before_s for jump in jumps], set()
    for number, first in enumerate(jumps):
        if number not in taken:
            # No jump is placed more loosely than a gap's length, so later ones cannot be with it.
            end = bisect_right(befores_s, first.before_s + MAX_GAP_S + SLACK_SLOTS * frame_s)
            near = [n for n in range(number, end) if n not in taken]
            alike = [n for n in near if jumps[n].is_with(first, frame_s)]
            taken.update(alike)
            yield [jumps[n] for n in alike]


def _steps(track: Sequence[TrackArc], frame_s: float) -> list[_Jump]:
    """The jumps that were small enough for a track to go on."""
    whole = FrameTrack(0, track)
    arrival_s, sigma_s = whole.arrival_s, whole.arrival_sigma_s
    return [
        _Jump(arrival_s[step.row - 1], arrival_s[step.row], step.delay_s, step.sigma_s)
        for step in find_steps(arrival_s, sigma_s, frame_s)
    ]


def _breaks(tracks: Sequence[Sequence[TrackArc]]) -> list[_Jump]:
    """Where one track ends and another starts with the same stretch and Doppler."""
    firsts = sorted((track[0] for track in tracks), key=lambda arc: arc.begin_s)
    begins_s, jumps = [arc.begin_s for arc in firsts], []
    for ending in (track[-1] for track in tracks):
        near = (bisect_right(begins_s, ending.end_s + gap_s) for gap_s in (0, MAX_GAP_S))
        for starting in firsts[slice(*near)]:
            gap_s = starting.begin_s - ending.end_s
            if starting.channel_hz != ending.channel_hz or not 0 < gap_s < MAX_GAP_S:
                continue
            mismatch = Mismatch.between(ending.tail, starting.head)
            if mismatch.chi_squared(with_delay=False) < GATE:
                delay_s, sigma_s = mismatch.difference[0], mismatch.sigmas[0]
                jumps.append(_Jump(ending.end_s, starting.begin_s, delay_s, sigma_s))
    return jumps
