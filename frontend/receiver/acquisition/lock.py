"""Acquisition: verify a search's candidate by a CFAR test, then pull in to a lock."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pnt.base.arrays import Floats, Ints
from pnt.frontend.receiver.correlation.correlator import correlate
from pnt.frontend.receiver.correlation.measurement import GATE_SIGMAS, grid, measure
from pnt.frontend.receiver.correlation.replica import Replica
from pnt.frontend.receiver.correlation.symbols import MAX_DOPPLER_HZ, MAX_STRETCH
from pnt.frontend.receiver.detections import Detections
from pnt.frontend.receiver.span import Span
from pnt.frontend.receiver.tracking_filter import (
    DELAY,
    DOPPLER,
    STRETCH,
    TrackingFilter,
)

from .peaks import FLOOR, excess_tail

ACQUISITION_PFA = 1e-6  #: the chance that one search of one dwell of noise starts a track
#: Scores are summed over each of these floors. The first suits a weak signal in every slot, and
#: the last a strong one in few.
FLOORS = (1.5, 5.0, 12.0)
COHERENCE_FRAMES = 16  #: more frames add nothing to the estimate of what they have in common
#: A signal scores this many times the mean at other delays. That of white noise is 1, give or take
#: 0.2, and the weakest frames score 6.
AMBIENT_DELAYS, CONTRAST = 24, 3.0
#: Pull-in ends after this many rounds, or once the symbols' stretch has settled.
PULL_IN_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Lock:
    """A signal's frames in one dwell, with the replica and filter that fit them."""

    replica: Replica
    tracker: TrackingFilter
    frames: Detections

    @cached_property
    def snr(self) -> float:
        return float(np.median(self.frames.snr))

    @cached_property
    def usual_score(self) -> float:
        """Of the replica. With padding, that is of the mean frame."""
        if self.replica.padding:
            return self.replica.energy * math.log1p(self.snr)
        return float(np.median(self.frames.score))


class BestLine(NamedTuple):
    """What `refine` finds."""

    line: TrackingFilter
    scores: Floats  #: of each slot on it
    tried: int  #: how many lines it was chosen from


def held_slots(span: Span, replica: Replica, tracker: TrackingFilter, slots: Ints) -> Ints:
    """Those of the slots whose known symbols the span holds."""
    return slots[span.holds(tracker.expect(slots).arrival_s, replica.end_s)]


def refine(span: Span, replica: Replica, tracker: TrackingFilter, slots: Ints) -> BestLine:
    """The best line within a filter's uncertainty."""
    tracker = tracker.predict(int(slots[len(slots) // 2]))
    pred = tracker.expect(slots)
    step_s = replica.delay_step_s
    since_s = (slots - tracker.slot) * tracker.frame_s
    stretch_step = step_s / max(np.abs(since_s).max(), tracker.frame_s)
    delay_sigma_s, stretch_sigma = np.sqrt(np.diag(tracker.covariance))[[DELAY, STRETCH]]
    stretches = grid(GATE_SIGMAS * stretch_sigma, stretch_step)
    stretches = stretches[np.argsort(np.abs(stretches), kind="stable")]
    offsets = grid(GATE_SIGMAS * delay_sigma_s / step_s, 1).astype(np.int64)
    cells = np.rint(np.outer(stretches, since_s) / step_s).astype(np.int64)[..., None] + offsets
    reach = int(np.abs(cells).max())
    dopplers_hz = grid(GATE_SIGMAS * pred.doppler_sigma_hz.max(), replica.doppler_step_hz)
    scores = correlate(span, replica, pred).surface(grid(reach * step_s, step_s), dopplers_hz)

    row = int(np.maximum(scores.max(axis=2), FLOORS[1]).sum(axis=0).argmax())
    along = scores[np.arange(len(slots))[:, None], row, cells + reach]
    totals = np.maximum(along, FLOORS[0]).sum(axis=1)
    slope, offset = np.unravel_index(totals.argmax(), totals.shape)
    line = [
        tracker.state[DELAY] + offsets[offset] * step_s,
        tracker.state[STRETCH] + stretches[slope],
        tracker.state[DOPPLER] + dopplers_hz[row],
    ]
    sigmas = np.array([step_s, stretch_step, replica.doppler_step_hz]) / GATE_SIGMAS
    refined = tracker.on_line(np.array(line), sigmas)
    return BestLine(refined, along[slope, :, offset], totals.size * len(dopplers_hz))


def line_pfa(scores: Floats) -> float:
    """The false-alarm probability: that noise scores as well along one given line."""
    tails = (excess_tail(np.maximum(scores - f, 0).sum(), len(scores), f) for f in FLOORS)
    return len(FLOORS) * min(tails)


def usual_score(scores: Floats) -> float:
    """The score of a typical frame, from those of all the slots."""
    return float(np.median(scores[scores >= min(FLOOR, scores.max())]))


def search_cells(replica: Replica, slots: int) -> float:
    """How many lines a search and its refinement could have chosen from."""
    frame_s, step_s = replica.tuning.signal.frame_s, replica.delay_step_s
    slopes = 1 + MAX_STRETCH * slots * frame_s / step_s
    return slopes * frame_s / step_s * 2 * MAX_DOPPLER_HZ / replica.doppler_step_hz


def confirm_lock(
    span: Span, replica: Replica, line: TrackingFilter, slots: Ints, usual: float
) -> Lock | None:
    """Measure the frames along a line. None if they are no more than a pattern that repeats."""
    frames = measure(span, replica, line.expect(slots), usual)
    if not len(frames):
        return None
    lock = Lock(replica, line.reset().update_from(frames), frames)
    return None if _is_cross_correlation(span, lock) or _is_interference(span, lock) else lock


def pull_in(span: Span, lock: Lock, replica: Replica, slots: Ints) -> Lock | None:
    """Measure the slots again with a replica, until the filter and the frames agree."""
    slots = held_slots(span, replica, lock.tracker, slots)
    lock = replace(lock, tracker=lock.tracker.retuned(replica.carrier_hz))
    for _ in range(PULL_IN_ROUNDS):
        before = lock.tracker.expect(slots)
        usual = replica.energy * math.log1p(lock.snr) if replica.padding else lock.usual_score
        if not len(frames := measure(span, replica, before, usual)):
            return None
        lock = Lock(replica, lock.tracker.reset().update_from(frames), frames)
        after = lock.tracker.expect(slots)
        slip = np.abs(after.symbol_stretch - before.symbol_stretch).max()
        if slip < replica.stretch_step / 30:
            break
    return lock


def _is_cross_correlation(span: Span, lock: Lock) -> bool:
    """Whether the frames score no more than a chance match with something that they all hold.

    A strong satellite's idle payload, or its mirrored pilots, is the same in every frame. It does
    not average out as noise does, so it has to be beaten as in a search of one frame.
    """
    replica = lock.replica
    bar, score = math.log(search_cells(replica, 0) / ACQUISITION_PFA), lock.frames.score.mean()
    if score >= bar or len(lock.frames) == 1:  # coherence is at most 1, as one frame's is
        return bool(score < bar)
    strongest = np.sort(lock.frames.slot[np.argsort(-lock.frames.score)[:COHERENCE_FRAMES]])
    pred = lock.tracker.expect(strongest)
    return bool(score < correlate(span, replica, pred).coherence() * bar)


def _is_interference(span: Span, lock: Lock) -> bool:
    """Whether other delays score nearly as well, as they do under narrow interference.

    Scores assume white noise. The PSS's spectrum is a comb, so power on a tine matches it in part.
    """
    replica = lock.replica
    if replica.has_pilots or replica.padding:
        return False
    slots = np.resize(lock.frames.slot, AMBIENT_DELAYS)
    pred = lock.tracker.expect(slots)
    later = replace(
        pred, arrival_s=pred.arrival_s + replica.end_s * (1 + np.arange(AMBIENT_DELAYS))
    )
    ambient = correlate(span, replica, later).surface(np.zeros(1), np.zeros(1)).mean()
    return bool(lock.usual_score < CONTRAST * ambient)
