"""What a fix estimated besides its own place and clock. Each value has its sigma beside it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from pnt.base.utc import format_utc


def _timed_json(record: "PassErrors | LnbState") -> dict[str, Any]:
    return dict(
        (key.removesuffix("_ns") + "_utc", format_utc(value))
        if key.endswith("_ns")
        else (key, value)
        for key, value in asdict(record).items()
    )


@dataclass(frozen=True)
class PassErrors:
    """One pass of one satellite. Times are the receiver clock's readings.

    The orbit's errors are true minus catalogue at `time_ns`, on axes that turn with the satellite.
    The carrier's hold at `stop_ns`, and are None if no Doppler was used.
    """

    satellite: int
    time_ns: int  #: the mean of its measurements' times
    stop_ns: int  #: the last of them
    along_track_m: float  #: positive when the satellite is ahead
    along_track_sigma_m: float
    radial_m: float  #: positive upwards
    radial_sigma_m: float
    cross_track_m: float  #: positive along the orbit's angular momentum
    cross_track_sigma_m: float
    along_track_rate_m_s: float
    along_track_rate_sigma_m_s: float
    radial_rate_m_s: float
    radial_rate_sigma_m_s: float
    cross_track_rate_m_s: float
    cross_track_rate_sigma_m_s: float
    carrier_offset_hz: float | None = None
    carrier_offset_sigma_hz: float | None = None
    carrier_drift_hz_s: float | None = None
    carrier_drift_sigma_hz_s: float | None = None
    carrier_walk_hz_s: float | None = None  #: of that drift, in one second
    carrier_walk_sigma_hz_s: float | None = None

    to_json = _timed_json


@dataclass(frozen=True)
class LnbState:
    """What one LNB, with the radio's tuner, adds to every frequency."""

    lnb: str  #: its label in the observables. "/1" is added for tracks on another level
    time_ns: int  #: its last measurement, at which the rest holds
    offset_hz: float
    offset_sigma_hz: float
    drift_hz_s: float | None  #: None where it is taken to be steady
    drift_sigma_hz_s: float | None

    to_json = _timed_json


@dataclass(frozen=True)
class ReferenceState:
    """The reference's clock and LNBs. The clock holds at the fix's time."""

    clock_bias_s: float  #: its clock minus true time
    clock_bias_sigma_s: float
    clock_lead_s: float  #: its clock minus the receiver's, which common view tells far better
    clock_lead_sigma_s: float
    lnbs: tuple[LnbState, ...]

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"lnbs": [lnb.to_json() for lnb in self.lnbs]}


@dataclass(frozen=True)
class Velocity:
    """A vehicle's, at the fix's time: east, north and up."""

    enu_m_s: tuple[float, ...]
    sigma_enu_m_s: tuple[float, ...]


@dataclass(frozen=True)
class Estimates:
    """All of the above, of one capture or of several in turn."""

    satellite_errors: tuple[PassErrors, ...]
    lnbs: tuple[LnbState, ...]
    reference: ReferenceState | None = None
    velocity: Velocity | None = None
    reference_used: frozenset[str] = frozenset()  #: the labels of its tracks that went in

    @staticmethod
    def join(parts: Sequence["Estimates"]) -> "Estimates":
        return replace(
            parts[-1],
            satellite_errors=tuple(each for part in parts for each in part.satellite_errors),
            lnbs=tuple(each for part in parts for each in part.lnbs),
        )
