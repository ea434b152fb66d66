"""Recognising bad time stamps: from one segment to the next, only the frames' timing jumps."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from pnt.base.arrays import Floats, Mask
from pnt.frontend.formats.metadata.timeline import PC_JITTER_NS
from pnt.frontend.receiver.tracking.arc import TrackArc
from pnt.frontend.receiver.tracking_filter import STEP_SIGMA_S

from .faults import JitteredStamps
from .stitching import MAX_DELAY_SIGMA, RESET_PERIOD_S, Mismatch

JUMP_SIGMAS = 5.0
#: Good stamps leave only chance links between two satellites to look like jumps, and those are
#: rare. It takes this many joints, and this share of them, that no reset accounts for.
MIN_BROKEN, MIN_BROKEN_SHARE = 2, 0.25
#: Segments abut if closing the gaps mends this share of the broken links. Chance mends 1 in 100.
GAPLESS_SHARE = 0.8
MAX_FALSE_GAP_SHARE = 0.25  #: of the time. A recording with more gaps than this is duty-cycled


def find_jitter(
    name: str, tracks: Sequence[Sequence[TrackArc]], paused_s: Mapping[float, float]
) -> JitteredStamps | None:
    """Judge the stamps by tracks that were joined without regard to their timing.

    `paused_s` has, for each segment's start, all the gaps that the stamps put before it.
    """
    links = [
        link
        for track in tracks
        for earlier, later in pairwise(track)
        if (link := _link(earlier, later, paused_s))
    ]
    if not links:
        return None
    frame_s = tracks[0][0].head.frame_s
    joint, after_s, before_s, jump_s, gate_s, gap_s = np.transpose(links)
    broken = np.abs(jump_s) > gate_s
    if not broken.any():
        return None
    counted = ~_across_a_reset(after_s, before_s, broken)
    unexplained, judged = (len(set(joint[rows])) for rows in (broken & counted, counted))
    if unexplained < max(MIN_BROKEN, MIN_BROKEN_SHARE * judged):
        return None
    mended = np.abs((jump_s - gap_s + frame_s / 2) % frame_s - frame_s / 2) < gate_s
    return JitteredStamps(
        recording=name,
        joints=len(set(joint)),
        broken=len(set(joint[broken])),
        jump_s=math.sqrt(np.mean(jump_s[broken] ** 2)),
        gapless=bool(mended[broken].mean() >= GAPLESS_SHARE and _may_abut(paused_s)),
    )


def _may_abut(paused_s: Mapping[float, float]) -> bool:
    """Whether the gaps are small enough to be errors. Real ones of whole frames would mend too."""
    total_s = max(paused_s.values()) - min(paused_s.values())
    return total_s < min(PC_JITTER_NS / 1e9, MAX_FALSE_GAP_SHARE * (max(paused_s) - min(paused_s)))


def _link(
    earlier: TrackArc, later: TrackArc, paused_s: Mapping[float, float]
) -> tuple[float, ...] | None:
    """The joint, the times on either side, the jump, the gate on it, and the stamps' gap."""
    if earlier.segment_start_s == later.segment_start_s:
        return None
    steps = math.sqrt(max(later.begin_s - earlier.end_s, 1))
    mismatch = Mismatch.between(earlier.tail.inflated(steps * STEP_SIGMA_S), later.head)
    if (sigma_s := mismatch.sigmas[0]) > MAX_DELAY_SIGMA * later.head.frame_s:
        return None
    gap_s = paused_s[later.segment_start_s] - paused_s[earlier.segment_start_s]
    sides_s = earlier.end_s, later.begin_s
    return later.segment_start_s, *sides_s, mismatch.difference[0], JUMP_SIGMAS * sigma_s, gap_s


def _across_a_reset(after_s: Floats, before_s: Floats, broken: Mask) -> Mask:
    """The links that hold a reset, if those fall so as to explain the most of the broken ones."""
    opens_s = after_s[broken] % RESET_PERIOD_S
    closes_s = opens_s + np.minimum((before_s - after_s)[broken], RESET_PERIOD_S)
    # Links as intervals on a circle. One of the points that most of them hold is where one opens.
    held = sum(
        np.sort(opens_s).searchsorted(at_s, "right") - np.sort(closes_s).searchsorted(at_s, "right")
        for at_s in (opens_s, opens_s + RESET_PERIOD_S)
    )
    reset_s = after_s[broken][np.argmax(held)]
    return np.asarray((reset_s - after_s) % RESET_PERIOD_S < before_s - after_s)
