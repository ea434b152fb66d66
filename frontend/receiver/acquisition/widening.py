"""From the replica that found a signal to the best one for tracking it."""

import math
from dataclasses import replace

import numpy as np

from pnt.base.arrays import Ints
from pnt.frontend.receiver.correlation.correlator import correlate
from pnt.frontend.receiver.correlation.measurement import GATE_SIGMAS, grid
from pnt.frontend.receiver.correlation.padding import DATA_SYMBOLS
from pnt.frontend.receiver.correlation.replica import Replica
from pnt.frontend.receiver.span import Span
from pnt.frontend.receiver.tracking_filter import DOPPLER, STATES, SYMBOL

from .lock import Lock, held_slots, pull_in
from .plan import Plan

#: More known symbols are kept if they leave the score at least this share of what it was.
#: Symbols that are not being sent cost much more.
KEPT_SCORE = 0.85
#: Pilots that score this much, at about -12 dB, give the Doppler to 35 Hz from the lean replica.
LEAN_SCORE = 150.0
#: A long, wide capture has only so many of each frame's last symbols read for padding: the fewest
#: that would score this much.
TAIL_SYMBOLS, TAIL_SCORE = (10, 40, DATA_SYMBOLS), 350.0
WIDE_RATE_HZ = 40e6
#: The Doppler and stretch are searched for in this many frames, and this many steps of delay to
#: each side. That is a fringe of two bands of pilots.
ALIGNED_FRAMES, DELAY_STEPS = 8, 3
#: Padding is worth pulling in on if its mean frame scores this much more than noise, over those.
PADDED_SCORE = 25.0
#: Weak sync symbols lean towards the Doppler that found them, so their mean is worse than it says.
SYNC_DOPPLER_FACTOR = 2.0


def widen(span: Span, lock: Lock, plan: Plan, slots: Ints) -> Lock | None:
    """The lock with the other known symbols if they are really there, else with those it has."""
    fixed = lock if lock.replica.padding else _with_other_symbols(span, lock, plan, slots)
    padded = fixed and _with_padding(span, fixed, plan, slots)
    return padded or (pull_in(span, lock, lock.replica, slots) if fixed is lock else fixed)


def _with_other_symbols(span: Span, lock: Lock, plan: Plan, slots: Ints) -> Lock:
    if len(plan.known) == 1 and len(plan.searches) == 1:
        return lock
    strong = lock.replica.has_pilots and lock.usual_score > LEAN_SCORE
    replica = (strong and span.is_budgeted and plan.lean) or plan.full_replica
    if not replica.has_pilots:
        return lock
    aligned, _ = _aligned(span, lock, plan.full_replica, slots)
    if wider := pull_in(span, aligned, replica, slots):
        whole = np.isin(lock.frames.slot, held_slots(span, replica, lock.tracker, slots))
        expected = min(replica.energy / lock.replica.energy, 1) * lock.frames.score[whole].sum()
        if wider.frames.score.sum() >= KEPT_SCORE * expected:
            return wider
    return lock


def _with_padding(span: Span, lock: Lock, plan: Plan, slots: Ints) -> Lock | None:
    is_costly = span.is_budgeted and plan.tuning.rate_hz >= WIDE_RATE_HZ
    if not len(plan.padded_subcarriers) or (span.is_budgeted and lock.replica is plan.lean):
        return None
    if not lock.replica.padding and lock.replica.has_pilots != plan.full_replica.has_pilots:
        return None  # these frames have no pilots, and so are not as Starlink's are
    if is_costly and lock.replica.has_pilots:
        return None
    per_symbol = len(plan.padded_subcarriers) * math.log1p(lock.snr)
    enough = (count for count in TAIL_SYMBOLS if is_costly and count * per_symbol > TAIL_SCORE)
    aligned, score = _aligned(span, lock, plan.padded(), slots)
    if score < PADDED_SCORE and not lock.replica.padding:
        return None
    count = next(enough, DATA_SYMBOLS)
    # The sync symbols and a short tail are too far apart to find the stretch between them.
    wider = pull_in(span, aligned, plan.padded(), slots if count == DATA_SYMBOLS else _best(lock))
    if wider and count < DATA_SYMBOLS:
        return pull_in(span, wider, plan.padded(count), slots)
    is_better = wider and wider.frames.score.sum() >= KEPT_SCORE * lock.frames.score.sum()
    return wider if is_better else None


def _best(lock: Lock) -> Ints:
    """The slots of a few of the strongest frames."""
    return np.sort(lock.frames.slot[np.argsort(-lock.frames.score)[:ALIGNED_FRAMES]])


def _aligned(span: Span, lock: Lock, replica: Replica, slots: Ints) -> tuple[Lock, float]:
    """The lock with its Doppler and its symbols' stretch searched for, on a replica's last part.

    Also how much that scored over noise, or infinity if no search was needed. Two bands of pilots
    stay in step only if the stretch is right to about 1 ppm, and the sync symbols' Doppler is not
    good enough for any part that lasts a frame.
    """
    frames = lock.frames.select(
        np.isin(lock.frames.slot, held_slots(span, replica, lock.tracker, slots))
    )
    if not len(frames):
        return lock, 0.0
    frames = frames.select(np.sort(np.argsort(-frames.score)[:ALIGNED_FRAMES]))
    tracker = lock.tracker.predict(int(frames.slot.mean()))
    pivot = -float(frames.arrival_lever_s.mean()), tracker.carrier_hz - replica.carrier_hz
    reach_s = DELAY_STEPS * replica.delay_step_s
    steps = np.array([replica.stretch_step, replica.doppler_step_hz])
    if replica.padding:
        # The stretch has to bring a short padding into line with the symbols that are locked.
        reach_s = 2 * float(np.median(frames.arrival_sigma_s))
        steps[0] = min(steps[0], max(reach_s, replica.delay_step_s) / (replica.end_s - pivot[0]))
    sigmas = np.sqrt(np.diag(tracker.covariance))[[SYMBOL, DOPPLER]]
    if not (lock.replica.has_pilots or lock.replica.padding):
        sigmas[1] *= SYNC_DOPPLER_FACTOR
    stretches, dopplers_hz = map(grid, GATE_SIGMAS * sigmas, steps)
    if len(stretches) * len(dopplers_hz) == 1 and (lock.replica.padding or not replica.padding):
        return lock, math.inf
    pred = tracker.retuned(replica.carrier_hz).expect(frames.slot)
    moved_s = frames.arrival_lever_s * (pred.symbol_stretch - frames.symbol_stretch)
    cells = correlate(span, replica, replace(pred, arrival_s=frames.arrival_s + moved_s))
    scores = cells.over_stretches(
        stretches, pivot, grid(reach_s, replica.delay_step_s), dopplers_hz
    )
    stretch, doppler = np.unravel_index(scores.argmax(), scores.shape)
    found = tracker.state[[SYMBOL, DOPPLER]] + (stretches[stretch], dopplers_hz[doppler])
    # Short paddings give a broad peak, on which noise puts ripples as high as this.
    rivals = np.argwhere(scores >= scores.max() - math.sqrt(2 * scores.max()))
    spread = np.sqrt(np.mean((rivals - (stretch, doppler)) ** 2, axis=0) + GATE_SIGMAS**-2)
    tracker = tracker.update(np.eye(STATES)[[SYMBOL, DOPPLER]], found, steps * spread)
    # The best of a few delays is about 2 on noise.
    return replace(lock, tracker=tracker), float(scores.max()) - 2 * len(frames)
