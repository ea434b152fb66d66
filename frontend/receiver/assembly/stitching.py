"""Joining arcs into tracks, across chunks and across the gaps between segments."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pnt.base.arrays import Floats
from pnt.frontend.receiver.detections import Detections
from pnt.frontend.receiver.tracking.arc import TrackArc
from pnt.frontend.receiver.tracking_filter import (
    DELAY,
    DOPPLER,
    NOISY_JITTER_S,
    STEP_SIGMA_S,
    STRETCH,
    TrackingFilter,
)

#: A track stays open this long, or for this many periods of a duty-cycled recording.
MAX_GAP_S = 3.5
MAX_GAP_PERIODS = 3.5
GATE = 24.0  #: chi-squared of delay, stretch and Doppler that a true link exceeds 1 time in 40,000
#: A delay that is predicted worse than this share of a frame would fit too many other signals.
MAX_DELAY_SIGMA = 1 / 12
CARRIER_STEP_HZ = 150.0  #: the carrier may step, as the timing may, about once a second
#: An arc with this many frames knows its own state better than its track's past does.
SELF_SUFFICIENT_FRAMES = 64
COMPARED = [DELAY, STRETCH, DOPPLER]
RESET_PERIOD_S = 15.0  #: of the satellites' frame timing (Qin et al., arXiv:2501.05302)
MAX_BURST_S = 0.5  #: a ramp is looked for in segments up to this long
#: No link spans more Doppler than this, and this much again each second. The first is five sigmas
#: of a frame of sync symbols at the limit of sensitivity. It only saves working the gate out.
MAX_LINK_HZ, MAX_LINK_HZ_S = 150e3, 20e3


@dataclass(frozen=True)
class StitchingTolerances:
    """The faults of a radio that stitching is to allow for."""

    timed: bool = True  #: whether arrivals can be compared from one segment to another
    ramp_hz_s: float = 0.0  #: how fast the frequency may slide within a burst


@dataclass(frozen=True, eq=False)
class Mismatch:
    """How one filter differs from another's prediction, in delay, stretch and Doppler."""

    slots: int  #: to add to the later one's slots, to count them as the earlier one does
    difference: Floats
    covariance: Floats

    @staticmethod
    def between(earlier: TrackingFilter, later: TrackingFilter) -> Mismatch:
        later = later.retuned(earlier.carrier_hz)
        apart_s = later.state[DELAY] - earlier.predict(later.slot).state[DELAY]
        slots = round(apart_s / later.frame_s)
        predicted, found = earlier.predict(later.slot + slots), later.renumbered(slots)
        covariance = (predicted.covariance + found.covariance)[np.ix_(COMPARED, COMPARED)]
        return Mismatch(slots, (found.state - predicted.state)[COMPARED], covariance)

    @property
    def sigmas(self) -> Floats:
        return np.asarray(np.sqrt(np.diag(self.covariance)))

    def chi_squared(self, *, with_delay: bool = True) -> float:
        kept = slice(0 if with_delay else 1, None)
        sigmas = self.sigmas[kept]
        scaled = self.difference[kept] / sigmas
        correlation = self.covariance[kept, kept] / np.outer(sigmas, sigmas)
        return float(scaled @ np.linalg.solve(correlation, scaled))


@dataclass(eq=False)
class _OpenTrack:
    arcs: list[TrackArc]
    tracker: TrackingFilter
    tolerances: StitchingTolerances

    def expecting(self, arc: TrackArc) -> TrackingFilter:
        """The filter, with room for the steps that there may have been before an arc."""
        steps = math.sqrt(max(arc.begin_s - self.arcs[-1].end_s, 1))
        expected = self.tracker.inflated(steps * STEP_SIGMA_S, steps * CARRIER_STEP_HZ)
        if self.tolerances.timed or arc.segment_start_s == self.arcs[-1].segment_start_s:
            return expected
        # The jump is put down to the stamps, so it must tell the filter nothing of the stretch.
        jump_s = Mismatch.between(expected, arc.head).difference[0]
        return expected.stepped(jump_s, 0).inflated(MAX_DELAY_SIGMA * expected.frame_s / 2)

    def cost(self, arc: TrackArc) -> float:
        """Minus twice the log likelihood that an arc carries on from here, plus a constant."""
        last = self.arcs[-1]
        gap_s = arc.begin_s - last.end_s
        if last.channel_hz != arc.channel_hz or gap_s < self.tracker.frame_s / 2:
            return math.inf
        apart_hz = arc.frames.doppler_hz[0] - last.frames.doppler_hz[-1]
        if abs(apart_hz) > MAX_LINK_HZ + MAX_LINK_HZ_S * gap_s:
            return math.inf
        mismatch = Mismatch.between(self.expecting(arc), arc.head)
        if mismatch.sigmas[0] > MAX_DELAY_SIGMA * self.tracker.frame_s:
            return math.inf
        chi_squared = mismatch.chi_squared()
        return chi_squared + 2 * np.log(mismatch.sigmas).sum() if chi_squared < GATE else math.inf

    def extend(self, arc: TrackArc) -> None:
        if _is_self_sufficient(arc, self.tolerances):
            self.tracker = arc.tail
        else:
            expected = self.expecting(arc)
            slots = arc.frames.slot + Mismatch.between(expected, arc.head).slots
            frames = replace(_loosened(arc, self.tolerances), slot=slots)
            self.tracker = expected.retuned(arc.head.carrier_hz).update_from(frames)
        self.arcs.append(arc)


def _ramp_hz(arc: TrackArc, tolerances: StitchingTolerances) -> float:
    """How far a ramp may have moved the frequency by the end of an arc."""
    into_s = arc.end_s - arc.segment_start_s
    return tolerances.ramp_hz_s * into_s if into_s < MAX_BURST_S else 0.0


def _is_self_sufficient(arc: TrackArc, tolerances: StitchingTolerances) -> bool:
    return len(arc.frames) >= SELF_SUFFICIENT_FRAMES and not _ramp_hz(arc, tolerances)


def _loosened(arc: TrackArc, tolerances: StitchingTolerances) -> Detections:
    """An arc's frames, with sigmas that cover noisy timing and any ramp.

    The Dopplers' mean gets a sigma of a quarter of the ramp, which leaves their slope no say.
    """
    frames = arc.frames.select(slice(None))  # into memory, if they are stored
    ramp_hz = _ramp_hz(arc, tolerances) / 4 * math.sqrt(len(frames))
    return replace(
        frames,
        arrival_sigma_s=np.hypot(frames.arrival_sigma_s, NOISY_JITTER_S),
        doppler_sigma_hz=np.hypot(frames.doppler_sigma_hz, ramp_hz),
    )


def _refitted(arc: TrackArc, tolerances: StitchingTolerances) -> TrackArc:
    """A short arc cannot tell whether it fell in a noisy interval, so its filter allows for one."""
    if _is_self_sufficient(arc, tolerances):
        return arc
    tail = arc.tail.reset().update_from(_loosened(arc, tolerances))
    return replace(arc, head=tail.predict(int(arc.frames.slot[0])), tail=tail)


def stitch(
    arcs: Sequence[TrackArc], period_s: float, tolerances: StitchingTolerances
) -> list[list[TrackArc]]:
    """Tracks in order of their first frames. `period_s` is the usual time between segments.

    A reset of the frame clock moves the delay and the stretch, so it starts a new track.
    """
    max_gap_s = max(MAX_GAP_S, MAX_GAP_PERIODS * period_s)
    tracks: list[_OpenTrack] = []
    live: list[_OpenTrack] = []
    for arc in sorted((_refitted(arc, tolerances) for arc in arcs), key=lambda arc: arc.begin_s):
        live = [track for track in live if arc.begin_s - track.arcs[-1].end_s <= max_gap_s]
        costs = [track.cost(arc) for track in live]
        if min(costs, default=math.inf) < math.inf:
            live[int(np.argmin(costs))].extend(arc)
        else:
            tracks.append(_OpenTrack([arc], arc.tail, tolerances))
            live.append(tracks[-1])
    return [track.arcs for track in tracks]
