"""The tracking loop: from a lock, forwards or backwards in time, until loss of lock."""

import math
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from pnt.base.arrays import Ints
from pnt.frontend.receiver.acquisition.lock import Lock, held_slots, line_pfa, refine, usual_score
from pnt.frontend.receiver.correlation.measurement import (
    PEAK_STEPS,
    THRESHOLD_RANGE,
    delay_gate_s,
    measure,
)
from pnt.frontend.receiver.correlation.replica import PEAK_REACH_STEPS, Replica
from pnt.frontend.receiver.detections import NO_DETECTIONS, Detections
from pnt.frontend.receiver.span import Span
from pnt.frontend.receiver.tracking_filter import STEP_SIGMA_S, TrackingFilter

#: Frames are measured in batches: as many as can be predicted well, within these bounds.
BATCH_SLOTS = (16, 576)
#: A batch ends where its gate has grown to this many times the first frames', or half a peak.
GATE_GROWTH = 2.0
MAX_GATE_S = 30e-6
COARSE_FRAMES = 8  #: a lock of this many knows its Doppler's rate well enough for coarse cells
#: A gap this many times the usual one is more likely a step in the timing than chance...
SUSPECT_GAP = 6
#: ... and after this many, and at least `COAST_S`, loss of lock is declared.
FINAL_GAP = 12
COAST_S = 0.25
REACQUISITION_PFA = 1e-6  #: the chance that one attempt, over all its lines, locks onto noise
#: What is found after a step is this strong, against what was lost. A tine of the PSS is less.
REACQUISITION_SCORE = 0.5
CARRIER_STEP_HZ = 300.0  #: older satellites step their carrier too
#: This many frames at the end of each batch are checked for a higher peak close by, which has to
#: add this much to the batch's score. It may take several moves to climb the PSS's comb.
SLIP_FRAMES = 4
SLIP_SCORE = 30.0
MAX_SLIPS = 6
#: Frames are spared that check if their amplitudes are over what a sidelobe's could be: by this
#: factor for the radio's filter, and then by this margin for noise, which is 3.5 sigmas.
PEAK_FACTOR, PEAK_MARGIN = 1.2, 2.5
#: The gap in slots that is assumed after one frame, and how many gaps a SEARCH covers (by trial).
FIRST_GAP, SEARCH_GAPS = 48.0, 24
#: The log likelihood that a frame adds in `_trimmed` is capped, then given a bonus (by trial).
MAX_EVIDENCE, FRAME_EVIDENCE = 20, 2


class ChannelState(Enum):
    """A channel starts in TRACK, from acquisition's lock. Gaps count in the signal's usual gap.

    TRACK -> SEARCH: no frame for `SUSPECT_GAP` gaps, so the timing may have stepped.
    SEARCH -> COAST: after one attempt at reacquisition, which moves the filter if it succeeds.
    COAST -> TRACK: a frame is measured.
    TRACK or COAST -> LOST: loss of lock (`FINAL_GAP`, `MAX_GATE_S`), or the end of the span.
    """

    TRACK = auto()
    SEARCH = auto()
    COAST = auto()
    LOST = auto()


class TrackingChannel:
    """One signal's tracking loop: predict, correlate, discriminate, update. `direction` is +-1."""

    def __init__(self, span: Span, lock: Lock, direction: int) -> None:
        if len(lock.frames) >= COARSE_FRAMES:
            lock = replace(lock, replica=lock.replica.coarse)
        self.span, self.lock, self.direction = span, lock, direction
        seen = lock.frames.select(slice(None, None, direction))
        self.tracker = lock.tracker.reset().update_from(seen)
        self.count, self.first, self.last = len(seen), int(seen.slot[0]), int(seen.slot[-1])
        self.searched, self.slips, self.batches = self.last, 0, [NO_DETECTIONS]
        self.state = ChannelState.TRACK
        self.best_score, self.was_on_peak = lock.usual_score, False

    def run(self) -> tuple[Detections, TrackingFilter]:
        """The frames beyond the lock's, and the filter at the furthest of them."""
        start = self.last
        while self.state is not ChannelState.LOST:
            covered = abs(self.last - self.first) + 1
            usual_gap = covered / self.count if self.count > 1 else FIRST_GAP
            gap = abs(self.searched - self.last)
            if self.state is ChannelState.SEARCH:
                self.state = self._search(min(gap, SEARCH_GAPS * usual_gap))
            elif self.state is ChannelState.TRACK and gap >= SUSPECT_GAP * usual_gap:
                self.state = ChannelState.SEARCH
            elif gap > max(FINAL_GAP * usual_gap, COAST_S / self.tracker.frame_s):
                self.state = ChannelState.LOST
            else:
                self.state = self._track_batch(SUSPECT_GAP * usual_gap)
        frames = Detections.join(self.batches).select(slice(None, None, self.direction))
        return _trimmed(frames, start, usual_gap), self.tracker

    def _search(self, reach: float) -> ChannelState:
        slots = self.last + self.direction * np.arange(1, reach + 1, dtype=np.int64)
        if stepped := _reacquire(self.span, self.lock, self.tracker, slots):
            self.tracker, self.searched = stepped, self.last
        return ChannelState.COAST

    def _track_batch(self, suspect_gap: float) -> ChannelState:
        span, lock, tracker, direction = self.span, self.lock, self.tracker, self.direction
        if not len(slots := _next_batch(span, lock, tracker, self.searched, direction)):
            return ChannelState.LOST
        frames = measure(span, lock.replica, tracker.expect(slots), lock.usual_score)
        if slip := self._check_peak(slots, frames):
            frames = frames.select(direction * frames.slot < direction * slip.slot)
        self.searched = slip.slot - direction if slip else int(slots[-1])
        # The timing may have stepped away and back, so a suspect gap ends the batch.
        before = self.last if self.state is ChannelState.TRACK else frames.slot[:1]
        empty = np.abs(np.diff(frames.slot, prepend=before)) - 1
        if len(beyond_gaps := np.flatnonzero(empty >= suspect_gap)):
            self.searched, slip = int(frames.slot[beyond_gaps[0]]) - direction, None
            frames = frames.select(slice(beyond_gaps[0]))
        self.slips = self.slips + 1 if slip and not len(frames) else 0
        if len(frames):
            self.batches.append(frames)
            tracker = tracker.update_from(frames)
            self.count, self.last = self.count + len(frames), int(frames.slot[-1])
        self.tracker = slip or tracker
        return ChannelState.TRACK if len(frames) else self.state

    def _check_peak(self, slots: Ints, frames: Detections) -> TrackingFilter | None:
        """`_slip`, unless the track was on the main peak and is too strong to have left it."""
        if len(frames) < SLIP_FRAMES or self.slips >= MAX_SLIPS:
            return None
        replica = self.lock.replica
        # A frame's score goes with its padding, so that of the mean frame stands in for it.
        scores = replica.energy * np.log1p(frames.snr) if replica.padding else frames.score
        self.best_score = max(self.best_score, float(scores.mean()))
        sidelobe = PEAK_FACTOR * math.sqrt(replica.sidelobe * self.best_score)
        if self.was_on_peak and scores[-SLIP_FRAMES:].min() > (sidelobe + PEAK_MARGIN) ** 2:
            return None
        slip = _slip(self.span, self.lock, self.tracker, slots, frames)
        self.was_on_peak = slip is None
        return slip


def _next_batch(
    span: Span, lock: Lock, tracker: TrackingFilter, searched: int, direction: int
) -> Ints:
    least, most = BATCH_SLOTS
    slots = searched + direction * np.arange(1, most + 1)
    pred = tracker.predict(searched).expect(slots)
    gate_s = delay_gate_s(pred)
    widest_s = max(GATE_GROWTH * gate_s[least - 1], PEAK_STEPS / 2 * lock.replica.delay_step_s)
    usable = (gate_s <= min(widest_s, MAX_GATE_S)) & span.holds(pred.arrival_s, lock.replica.end_s)
    if lock.replica.padding:  # a short padding leans on the predicted Doppler
        sigma_hz = pred.doppler_sigma_hz
        usable &= sigma_hz <= max(
            GATE_GROWTH * sigma_hz[least - 1], lock.replica.doppler_step_hz / 4
        )
    return slots[np.cumprod(usable).astype(np.bool_)]


def _reacquire(
    span: Span, lock: Lock, tracker: TrackingFilter, slots: Ints
) -> TrackingFilter | None:
    """Reacquisition: the filter after a step, if the signal is found again close by."""
    replica = lock.replica
    if not len(slots := held_slots(span, replica, tracker, slots)):
        return None
    widened = tracker.inflated(STEP_SIGMA_S, CARRIER_STEP_HZ)
    line, scores, tried = refine(span, replica, widened, slots)
    if line_pfa(scores) * tried > REACQUISITION_PFA:
        return None
    if usual_score(scores) < REACQUISITION_SCORE * lock.usual_score:
        return None
    return _moved_onto(line, tracker, replica)


def _slip(
    span: Span, lock: Lock, tracker: TrackingFilter, slots: Ints, frames: Detections
) -> TrackingFilter | None:
    """The filter from the slot of a step, if that left the last frames measured on a sidelobe."""
    replica, last = lock.replica, frames.select(slice(-SLIP_FRAMES, None))
    line = refine(span, replica, tracker.inflated(), last.slot).line
    apart_s = np.abs(line.expect(last.slot).arrival_s - last.arrival_s)
    if apart_s.min() < PEAK_REACH_STEPS * replica.delay_step_s:
        return None
    stepped = _moved_onto(line, tracker, replica)
    rivals = measure(span, replica, stepped.expect(slots), lock.usual_score)
    gains = np.zeros(len(slots))
    gains[np.abs(rivals.slot - slots[0])] += rivals.score
    gains[np.abs(frames.slot - slots[0])] -= frames.score
    # Another satellite that crosses this one is on the line for a frame or two, and then gone.
    if np.count_nonzero(gains[np.abs(last.slot - slots[0])] > 0) < SLIP_FRAMES - 1:
        return None
    from_here = np.cumsum(gains[::-1])[::-1]
    return stepped.predict(int(slots[from_here.argmax()])) if from_here.max() > SLIP_SCORE else None


def _moved_onto(line: TrackingFilter, tracker: TrackingFilter, replica: Replica) -> TrackingFilter:
    middle = np.array([line.slot])
    now, was = (each.expect(middle) for each in (line, tracker))
    stepped = tracker.stepped(
        now.arrival_s[0] - was.arrival_s[0], now.doppler_hz[0] - was.doppler_hz[0]
    )
    return stepped.inflated(
        replica.delay_step_s / 2, min(replica.doppler_step_hz / 2, CARRIER_STEP_HZ)
    )


def _trimmed(frames: Detections, start: int, usual_gap: float) -> Detections:
    """Drop the stragglers at the end that noise explains better than the signal does.

    This is the end that maximises a log likelihood ratio, summed along the slots (Page 1954).
    """
    evidence = np.minimum(frames.score - THRESHOLD_RANGE[0], MAX_EVIDENCE) + FRAME_EVIDENCE
    running = np.cumsum(evidence) - np.abs(frames.slot - start) / usual_gap / 2
    return frames.select(slice(int(np.argmax(np.append(0, running)))))
