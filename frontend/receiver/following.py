"""Following a signal from its lock, forwards or backwards in time, until it ends."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Ints
from .acquisition import Lock, held_slots, noise_chance, refine, usual_score
from .detections import NO_DETECTIONS, Detections
from .measurement import THRESHOLD_RANGE, delay_gate_s, measure
from .motion import STEP_SIGMA_S, Motion
from .replica import Replica
from .span import Span

#: Frames are measured in batches: as many as can be predicted well, within these bounds.
BATCH_SLOTS = (16, 192)
#: A batch ends where its gate has grown to this many times the first frames', or one peak's width.
GATE_GROWTH = 2.0
MAX_GATE_S = 30e-6
#: A gap this many times the usual one is more likely a step in the timing than chance...
SUSPECT_GAP = 6
#: ... and after this many, and at least `COAST_S`, the signal has ended.
FINAL_GAP = 12
COAST_S = 0.25
#: The chance that noise is taken for the signal after a step.
RECOVERY_CHANCE = 1e-8
#: What is found after a step is this strong, against what was lost. A tine of the PSS is less.
RECOVERY_SCORE = 0.5
#: Older satellites step their carrier too.
CARRIER_STEP_HZ = 300.0
#: This many frames at the end of each batch are checked for a higher peak close by, which has to
#: add this much to the batch's score. It may take several moves to climb the PSS's comb.
SLIP_FRAMES = 4
SLIP_SCORE = 30.0
MAX_SLIPS = 6


def follow(span: Span, lock: Lock, direction: int) -> tuple[Detections, Motion]:
    """The frames beyond a lock's in one direction, and the motion at the furthest frame."""
    replica, reference_hz = lock.replica, lock.replica.reference_hz
    seen = lock.frames.select(slice(None, None, direction))
    motion = lock.motion.forgotten().updated(seen, reference_hz)
    count, first, last = len(seen), int(seen.slot[0]), int(seen.slot[-1])
    searched, may_recover, slips, batches = last, True, 0, [NO_DETECTIONS]
    while True:
        usual_gap = (abs(last - first) + 1) / count if count > 1 else BATCH_SLOTS[1] / 4
        gap = abs(searched - last)
        slots = _next_batch(span, lock, motion, searched, direction)
        if may_recover and gap >= SUSPECT_GAP * usual_gap:
            may_recover = False
            beyond = last + direction * np.arange(1, min(gap, 24 * usual_gap) + 1, dtype=np.int64)
            if stepped := _recover(span, lock, motion, beyond):
                motion, searched = stepped, last
                continue
        if not len(slots) or gap > max(FINAL_GAP * usual_gap, COAST_S / motion.frame_s):
            break
        frames = measure(span, replica, motion.aim(slots, reference_hz), lock.usual_score)
        slip = _slip(span, lock, motion, slots, frames) if slips < MAX_SLIPS else None
        if slip:
            frames = frames.select(direction * frames.slot < direction * slip.slot)
        searched = slip.slot - direction if slip else int(slots[-1])
        # The timing may have stepped away and back, so a suspect gap ends the batch.
        empty = np.abs(np.diff(frames.slot, prepend=last if may_recover else frames.slot[:1])) - 1
        if len(beyond_gaps := np.flatnonzero(empty >= SUSPECT_GAP * usual_gap)):
            searched, slip = int(frames.slot[beyond_gaps[0]]) - direction, None
            frames = frames.select(slice(beyond_gaps[0]))
        slips = slips + 1 if slip and not len(frames) else 0
        if len(frames):
            batches.append(frames)
            motion = motion.updated(frames, reference_hz)
            count, last, may_recover = count + len(frames), int(frames.slot[-1]), True
        if slip:
            motion = slip
    frames = Detections.join(batches).select(slice(None, None, direction))
    return _trimmed(frames, int(seen.slot[-1]), usual_gap), motion


def _next_batch(span: Span, lock: Lock, motion: Motion, searched: int, direction: int) -> Ints:
    least, most = BATCH_SLOTS
    slots = searched + direction * np.arange(1, most + 1)
    aim = motion.at(searched).aim(slots, lock.replica.reference_hz)
    gate_s = delay_gate_s(aim)
    widest_s = max(GATE_GROWTH * gate_s[least - 1], 1.5 * lock.replica.delay_step_s)
    usable = (gate_s <= min(widest_s, MAX_GATE_S)) & span.holds(aim.arrival_s, lock.replica.end_s)
    return slots[np.cumprod(usable).astype(np.bool_)]


def _recover(span: Span, lock: Lock, motion: Motion, slots: Ints) -> Motion | None:
    """The motion after a step, if the signal is found again close by."""
    replica = lock.replica
    if not len(slots := held_slots(span, replica, motion, slots)):
        return None
    line, scores = refine(span, replica, motion.loosened(STEP_SIGMA_S, CARRIER_STEP_HZ), slots)
    if noise_chance(scores) > RECOVERY_CHANCE:
        return None
    if usual_score(scores) < RECOVERY_SCORE * lock.usual_score:
        return None
    return _moved_onto(line, motion, replica)


def _slip(span: Span, lock: Lock, motion: Motion, slots: Ints, frames: Detections) -> Motion | None:
    """The motion from the slot of a step, if that left the last frames measured on a sidelobe."""
    if len(frames) < SLIP_FRAMES:
        return None
    replica, last = lock.replica, frames.select(slice(-SLIP_FRAMES, None))
    line, _ = refine(span, replica, motion.loosened(), last.slot)
    apart_s = np.abs(line.aim(last.slot, 0).arrival_s - last.arrival_s)
    if apart_s.min() < 2 * replica.delay_step_s:
        return None
    stepped = _moved_onto(line, motion, replica)
    rivals = measure(span, replica, stepped.aim(slots, replica.reference_hz), lock.usual_score)
    gains = np.zeros(len(slots))
    gains[np.abs(rivals.slot - slots[0])] += rivals.score
    gains[np.abs(frames.slot - slots[0])] -= frames.score
    # Another satellite that crosses this one is on the line for a frame or two, and then gone.
    if np.count_nonzero(gains[np.abs(last.slot - slots[0])] > 0) < SLIP_FRAMES - 1:
        return None
    from_here = np.cumsum(gains[::-1])[::-1]
    return stepped.at(int(slots[from_here.argmax()])) if from_here.max() > SLIP_SCORE else None


def _moved_onto(line: Motion, motion: Motion, replica: Replica) -> Motion:
    middle = np.array([line.slot])
    now, was = (each.aim(middle, replica.reference_hz) for each in (line, motion))
    stepped = motion.stepped(
        now.arrival_s[0] - was.arrival_s[0], now.doppler_hz[0] - was.doppler_hz[0]
    )
    return stepped.loosened(
        replica.delay_step_s / 2, min(replica.doppler_step_hz / 2, CARRIER_STEP_HZ)
    )


def _trimmed(frames: Detections, start: int, usual_gap: float) -> Detections:
    """Drop the stragglers at the end that noise explains better than the signal does.

    This is the end that maximises a log likelihood ratio, summed along the slots (Page 1954).
    """
    evidence = np.minimum(frames.score - THRESHOLD_RANGE[0], 20) + 2
    running = np.cumsum(evidence) - np.abs(frames.slot - start) / usual_gap / 2
    return frames.select(slice(int(np.argmax(np.append(0, running)))))
