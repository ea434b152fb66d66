"""What the receiver noticed of a radio's faults. Times are from the recording's first sample."""

from dataclasses import asdict, dataclass
from typing import Any, ClassVar, TypeAlias


@dataclass(frozen=True)
class _Fault:
    kind: ClassVar[str]
    recording: str  #: its name

    def to_json(self) -> dict[str, Any]:
        return {"kind": self.kind, **asdict(self)}


@dataclass(frozen=True)
class RepeatedLoss(_Fault):
    """Samples were dropped again and again, so the recording's time runs slow."""

    kind = "repeated_loss"
    count: int  #: of the losses that were seen. There may have been more
    interval_s: float  #: of recorded samples, from one loss to the next
    buffer_samples: int | None  #: the same as a count, if the losses are regular
    lost_s: float | None  #: each time, if the jumps in Doppler show it


@dataclass(frozen=True)
class TimingJump(_Fault):
    """The frame timing jumped once, and nothing shows whether the radio or the sky did it."""

    kind = "timing_jump"
    time_s: float
    lost_s: float  #: if samples were lost. Known only modulo the frame period
    lost_samples: int


@dataclass(frozen=True)
class JitteredStamps(_Fault):
    """The segments' time stamps disagree with the frames' timing."""

    kind = "jittered_stamps"
    joints: int  #: how many gaps between segments a signal was followed across
    broken: int  #: at how many of those its timing jumped
    jump_s: float  #: the RMS jump modulo the frame period, so the least that it can be
    gapless: bool  #: whether the frames would run on unbroken if the segments abutted


@dataclass(frozen=True)
class BurstRamp(_Fault):
    """The radio's frequency slides during each segment, and starts afresh in the next."""

    kind = "burst_ramp"
    rate_hz_s: float
    sigma_hz_s: float  #: of that mean
    spread_hz_s: float  #: from one segment to another


RadioFault: TypeAlias = RepeatedLoss | TimingJump | JitteredStamps | BurstRamp
