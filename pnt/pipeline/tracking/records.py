"""What `track` returns."""

from dataclasses import asdict, dataclass
from typing import Any

from pnt.base.utc import format_utc
from pnt.frontend.frames import Frames
from pnt.frontend.receiver.assembly.faults import RadioFault
from pnt.frontend.receiver.assembly.losses import Loss
from pnt.frontend.receiver.tones.reception import Spur
from pnt.records.frame_record import FrameRecord
from pnt.records.observables import Observables


@dataclass(frozen=True)
class TrackSummary:
    """One track of frames. Times are from the first sample, and the rest are medians."""

    track: str
    begin_s: float
    end_s: float
    frames: int
    carrier_hz: float
    doppler_hz: float
    snr_db: float
    symbols: tuple[str, ...]  #: which of sync, pilots, padding and payload were measured
    starlink_number: int | None = None  #: the n of STARLINK-n, if its frames gave it
    broadcast: tuple[str, ...] = ()  #: which of number, position, velocity and time they gave


@dataclass(frozen=True)
class ToneSummary:
    """One track of a tone or a comb. Times are from the first sample, and the rest are medians."""

    track: str
    begin_s: float
    end_s: float
    tones: int  #: how many it was measured from
    carrier_hz: float
    doppler_hz: float
    doppler_rate_hz_s: float
    doppler_sigma_hz: float
    cn0_db_hz: float  #: of its tones together
    locked_share: float  #: of its observables that come from the phase, and not from power alone


@dataclass(frozen=True, eq=False)
class Tracking:
    """What the receiver heard, and what it noticed of the radio."""

    #: Timed as they lie in the recording, and empty if only tones were heard. The columns of a long
    #: recording are mapped from a temporary file, and take memory only as they are read.
    frames: Frames
    observables: Observables  #: with the time of any lost samples put back
    tracks: tuple[TrackSummary, ...]  #: of frames
    inverted: bool  #: whether the spectrum had to be mirrored
    losses: tuple[Loss, ...]
    notched_tones: int  #: the most at any time, counting a DC spike
    tone_tracks: tuple[ToneSummary, ...] = ()
    spurs: tuple[Spur, ...] = ()  #: steady lines, in the bands where tones were sought
    faults: tuple[RadioFault, ...] = ()
    records: tuple[FrameRecord, ...] = ()  #: the navigation records that were decoded whole

    def to_json(self) -> dict[str, Any]:
        start_ns = self.frames.start_ns
        return {
            "start_utc": None if start_ns is None else format_utc(start_ns),
            "frames": len(self.frames),
            "observables": len(self.observables),
            "tracks": [
                {**vars(track), "symbols": list(track.symbols), "broadcast": list(track.broadcast)}
                for track in self.tracks
            ],
            "records": len(self.records),
            "inverted": self.inverted,
            "lost_samples": [
                {"time_s": loss.time_s, "lost_s": loss.lost_s, "tracks": loss.tracks}
                for loss in self.losses
            ],
            "notched_tones": self.notched_tones,
            "tone_tracks": [asdict(track) for track in self.tone_tracks],
            "spurs": [asdict(spur) for spur in self.spurs],
            "faults": [fault.to_json() for fault in self.faults],
        }
