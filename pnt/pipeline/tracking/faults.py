"""Telling the user of a radio's faults: what happened, what was done about it, and the cure."""

import logging
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from pnt.base.errors import RefusedError
from pnt.frontend.frames import Frames
from pnt.frontend.receiver.assembly.faults import (
    BurstRamp,
    JitteredStamps,
    RadioFault,
    RepeatedLoss,
    TimingJump,
)
from pnt.frontend.receiver.assembly.losses import Loss
from pnt.frontend.recording import Recording
from pnt.records.observables import Observables

from .sessions import MAX_PAUSE_NS, split_into_sessions

log = logging.getLogger(__name__)

#: More losses or jumps than this are counted, not listed.
LISTED_LOSSES = 5
LOSS_CURE = (
    "Record at a lower rate, with fewer bits or to a faster disk, in one continuous stream; or"
    " save each buffer as a segment with the radio's sample counter."
)


class Diagnosed(Protocol):
    """The part of a `Tracking` that tells of the radio."""

    @property
    def frames(self) -> Frames: ...
    @property
    def inverted(self) -> bool: ...
    @property
    def losses(self) -> Sequence[Loss]: ...
    @property
    def faults(self) -> Sequence[RadioFault]: ...


def warn_of_faults(tracking: Diagnosed) -> None:
    """Log a warning for each fault."""
    if tracking.inverted:
        log.warning("The spectrum is inverted (I and Q are swapped). It was mirrored to track it.")
    losses, frame_s = tracking.losses, tracking.frames.frame_s
    for loss in losses[:LISTED_LOSSES]:
        log.warning(
            "Samples were lost %.3f s into the recording: %d tracks jumped together. The gap was"
            " %.3f us, plus any number of %.0f us frames. The first part is put back in the"
            " observables' times; the frames cannot be counted.",
            *(loss.time_s, loss.tracks, 1e6 * loss.lost_s, 1e6 * frame_s),
        )
    if len(losses) > LISTED_LOSSES:
        log.warning("Samples were lost %d times in all. %s", len(losses), LOSS_CURE)
    jumps = [fault for fault in tracking.faults if isinstance(fault, TimingJump)]
    others = [fault for fault in tracking.faults if not isinstance(fault, TimingJump)]
    for fault in (*others, *jumps[:LISTED_LOSSES]):
        log.warning("%s", describe(fault))
    if len(jumps) > LISTED_LOSSES:
        log.warning("The frame timing jumped %d times in all.", len(jumps))


def check_fit_for_a_fix(tracking: Diagnosed) -> None:
    """Raise `RefusedError` if so much time is missing that no satellite could be placed."""
    for fault in tracking.faults:
        if isinstance(fault, RepeatedLoss):
            raise RefusedError(describe(fault))


def fit_for_a_fix(
    rows: Observables, recordings: Sequence[Recording], tracking: Diagnosed
) -> Observables:
    """Less the sessions that fail that check. It raises only if that would leave nothing."""
    losses = [fault.recording for fault in tracking.faults if isinstance(fault, RepeatedLoss)]
    if not losses:
        return rows
    sessions = split_into_sessions(recordings)
    spoilt = np.array([any(r.name in losses for r in each.recordings) for each in sessions])
    # Sessions are minutes apart, so a row belongs to the last that began before it, or nearly so.
    edges_ns = [(each.start_ns or 0) - MAX_PAUSE_NS // 2 for each in sessions[1:]]
    kept = ~spoilt[np.searchsorted(np.array(edges_ns, np.int64), rows.time_ns)]
    if not kept.any():
        check_fit_for_a_fix(tracking)
    for name in losses:
        log.warning("%s is left out for its lost samples, with any captures that adjoin it.", name)
    return rows.select(kept)


def describe(fault: RadioFault) -> str:
    """A fault in a few sentences."""
    match fault:
        case RepeatedLoss():
            text = _repeated_loss(fault)
        case JitteredStamps():
            text = _jittered_stamps(fault)
        case TimingJump():
            text = (
                f"the frame timing jumped {fault.time_s:.3f} s in, and a new track starts there."
                f" Either {fault.lost_samples:,} samples ({1e6 * fault.lost_s:.1f} us) were lost,"
                " plus any number of whole frames, or the satellite reset its frame timing."
            )
        case BurstRamp():
            spread = f", give or take {fault.spread_hz_s / 1e3:.1f}," if fault.spread_hz_s else ""
            text = (
                f"the frequency ramps by {fault.rate_hz_s / 1e3:+.1f} kHz/s{spread} within each"
                " burst, as an oscillator's does while it settles. The ramp was taken out of the"
                " Dopplers. To avoid it, let the radio settle before each burst."
            )
    return f"{fault.recording}: {text}"


def _repeated_loss(fault: RepeatedLoss) -> str:
    interval = f"{1e3 * fault.interval_s:.4g} ms"
    often = f"at uneven intervals of about {interval}"
    if fault.buffer_samples is not None:
        often = f"after every buffer of about {fault.buffer_samples:,} samples ({interval})"
    size = "" if fault.lost_s is None else f", about {1e3 * fault.lost_s:.0f} ms each time"
    return (
        f"samples were lost {often}{size}. The frame timing was seen to break {fault.count} times."
        " The time that is missing cannot be counted, so the tracks stay in pieces and give no"
        f" fix. {LOSS_CURE}"
    )


def _jittered_stamps(fault: JitteredStamps) -> str:
    cure = "Record the radio's sample counter with each segment (core:global_index in SigMF)."
    if fault.gapless:
        cure = "The samples seem to have no gaps: keep the first time stamp, and remove the rest."
    return (
        "its segments' time stamps disagree with the signal, as the jittered stamps of a PC's"
        f" clock do. The frame timing jumps at {fault.broken} of {fault.joints} joints, by"
        f" {1e6 * fault.jump_s:.3g} us RMS or more. Tracks were joined by their Doppler, and"
        f" pseudoranges are left out. {cure}"
    )
