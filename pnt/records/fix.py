"""A position and a time, with how well they are known and the evidence behind them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from pnt.base.arrays import Floats, Ints, Mask
from pnt.base.gps_time import WEEK_NS, unix_less_gps_ns
from pnt.base.tabular import Tabular
from pnt.base.utc import format_utc
from pnt.ephem.catalogue import StateTable

from .estimates import LnbState, PassErrors, ReferenceState, Velocity
from .provenance import Provenance
from .settings import Motion, SatClock, Use

FORMAT_VERSION = 1

OrbitKind: TypeAlias = Literal["ordinary", "supplemental", "ephemeris", "broadcast"]
NameSource: TypeAlias = Literal["broadcast", "given", "search"]
Step: TypeAlias = Literal["orbits", "clock", "height", "reference", "longer", "satellites"]


@dataclass(frozen=True)
class TrackIdentity:
    """Which satellite a track came from."""

    track: str
    satellite: int | None  #: None when unassigned
    probability: float  #: that `satellite` is the right answer, also when that is None
    name: str | None = None
    used: bool = False  #: whether the track contributed to the fix
    note: str | None = None  #: why not, or what else is odd about it
    orbit: OrbitKind | None = None  #: what its satellite's orbit came from
    rivals: tuple[int, ...] = ()  #: other satellites that it might be, the likeliest first
    named_by: NameSource | None = None  #: its frames, the user's label, or the shape of its curve
    starlink_number: int | None = None  #: the n of STARLINK-n, where its frames gave it
    tagged: bool = False  #: whether its frames gave their times of transmission

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"rivals": list(self.rivals)}


@dataclass(frozen=True)
class Dop:
    """Dilution of precision of one pseudorange at each end of each track; None if singular."""

    horizontal: float | None
    vertical: float | None
    time: float | None


@dataclass(frozen=True)
class Shares:
    """Where the horizontal variance, which is the radius squared, comes from. They add up to 1."""

    orbits: float
    clock: float  #: the time of the first sample, and the sample clock's rate
    oscillators: float  #: the satellites' carriers and frame clocks, the LNB and the sample clock
    noise: float  #: of the measurements, with the troposphere
    site: float  #: the priors on the height and on a vehicle's motion


@dataclass(frozen=True)
class Limits:
    """What keeps a fix from being better."""

    shares: Shares
    #: The share of the radius that each step would leave. A reference's cannot be foretold.
    remaining: Mapping[Step, float]
    best_step: Step


@dataclass(frozen=True, eq=False)
class History(Tabular):
    """The solution over time, as columns. For a vehicle it is the smoothed trajectory.

    For a static receiver each row is a fix from the data up to that time, with its noises learned
    from those alone. There are about a dozen, or one after each capture.
    """

    time_ns: Ints  #: the receiver clock's reading
    lat_deg: Floats
    lon_deg: Floats
    height_m: Floats
    horizontal_95_m: Floats
    vertical_95_m: Floats
    velocity_enu_m_s: Floats  #: (rows, 3)
    clock_bias_s: Floats
    clock_bias_sigma_s: Floats


@dataclass(frozen=True, eq=False)
class Residuals(Tabular):
    """One row for each measurement offered to the filter, as columns."""

    time_ns: Ints
    track: NDArray[np.str_]
    satellite: Ints
    kind: NDArray[np.str_]  #: "pseudorange", in metres, or "doppler", in hertz
    measured: Floats
    residual: Floats  #: measured minus modelled
    sigma: Floats
    used: Mask  #: False for outliers
    azimuth_deg: Floats
    elevation_deg: Floats
    tagged: Mask  #: True for a pseudorange that counts from a broadcast time of transmission


Table = TypeVar("Table", History, Residuals)


def joined(parts: Sequence[Table]) -> Table:
    """The rows of several tables, one after another."""
    columns = (np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(parts[0]))
    return type(parts[0])(*columns)


@dataclass(frozen=True)
class CapturePart:
    """What one capture gave to a fix. Each has its own clock and LNB."""

    name: str
    start_ns: int  #: its clock's reading at its first measurement
    stop_ns: int  #: and at its last
    tracks: int  #: how many it has, used or not
    satellites: int = 0  #: that went into the fix
    share: float = 0.0  #: its weight in the horizontal position. The shares add up to about 1
    clock_bias_s: float | None = None  #: its clock minus true time, if the data tell it
    clock_bias_sigma_s: float | None = None
    note: str | None = None  #: why it was left out
    #: Among several, where it alone puts the receiver, if it tells that within 50 km.
    lat_deg: float | None = None
    lon_deg: float | None = None
    horizontal_95_m: float | None = None

    def to_json(self) -> dict[str, Any]:
        content = asdict(self)
        times = {f"{end}_utc": format_utc(content.pop(f"{end}_ns")) for end in ("start", "stop")}
        return {"name": self.name, **times, **content}


@dataclass(frozen=True, eq=False)
class SkyPath:
    """A satellite as seen from the fix, for drawing. Times are the receiver clock's readings."""

    time_ns: Ints
    direction_enu: Floats  #: (rows, 3)
    doppler_ratio: Floats  #: the Doppler over the carrier, from the published orbit alone


@dataclass(frozen=True)
class GpsTime:
    """The time of a fix, from the satellites' time tags."""

    gps_ns: int  #: since 1980-01-06
    #: Against the tags. The fix's `clock_bias_sigma_s` adds the doubt of which instant they mark.
    sigma_s: float

    def to_json(self) -> dict[str, Any]:
        week, into_ns = divmod(self.gps_ns, WEEK_NS)
        utc = format_utc(self.gps_ns + unix_less_gps_ns(self.gps_ns))
        return {"week": week, "seconds": into_ns / 1e9, "utc": utc, "sigma_s": self.sigma_s}


@dataclass(frozen=True, eq=False)
class Fix:
    """The receiver's place and clock at `time_ns`. None stands for what the data cannot tell."""

    time_ns: int  #: the receiver clock's reading at the last measurement of the last capture used
    lat_deg: float
    lon_deg: float
    height_m: float  #: above the WGS 84 ellipsoid
    horizontal_95_m: float  #: the radius that holds the true place with 95% probability
    vertical_95_m: float  #: the same bound for the height, either way
    covariance_enu_m2: Floats  #: 3 x 3, east, north, up
    clock_bias_s: float | None  #: receiver minus true time
    clock_bias_sigma_s: float | None
    clock_drift: float | None  #: the bias's rate, in seconds per second
    #: The bias less its whole frames, within 1/1500 s of zero. It needs time tags or gps clocks.
    clock_phase_s: float | None
    clock_phase_sigma_s: float | None
    clock_resolved: bool  #: whether the clock's whole number of frames is known
    tracks: tuple[TrackIdentity, ...]  #: each track's satellite, and whether it was used
    use: Use  #: this and the next two are as given to `fix`
    sat_clock: SatClock
    motion: Motion
    dop: Dop
    #: Mean squared normalised innovation. Near 1 when the errors are as modelled.
    consistency: float
    history: History  #: the solution over time
    residuals: Residuals  #: what the fix leaves of each measurement
    score_map: Floats  #: rows of latitude, longitude and score from the search for the place
    warnings: tuple[str, ...] = ()
    provenance: Provenance | None = None  #: the inputs and settings. None from `fix_from_states`
    captures: tuple[CapturePart, ...] = ()  #: in order of time
    #: By catalogue number, the satellites of the capture with the largest share.
    sky: Mapping[int, SkyPath] = field(default_factory=dict)
    limits: Limits | None = None
    gps_time: GpsTime | None = None  #: at `time_ns`, if the frames gave their times of transmission
    broadcast_orbits: tuple[StateTable, ...] = ()  #: fitted to the navigation records
    site_given: bool = False  #: the place is that of `at`, and was not estimated
    satellite_errors: tuple[PassErrors, ...] = ()  #: by capture, and then in order of time
    lnbs: tuple[LnbState, ...] = ()
    reference: ReferenceState | None = None
    reference_tracks: tuple[TrackIdentity, ...] = ()
    velocity: Velocity | None = None  #: of a vehicle

    @property
    def time_utc(self) -> str:
        return format_utc(self.time_ns)

    @property
    def error_ellipse(self) -> tuple[float, float, float]:
        """One sigma: the semi-axes in metres, and the major one's azimuth in degrees."""
        variances_m2, axes = np.linalg.eigh(self.covariance_enu_m2[:2, :2])
        minor_m, major_m = np.sqrt(np.abs(variances_m2)).tolist()
        return major_m, minor_m, float(np.degrees(np.arctan2(*axes[:, 1])) % 180)

    def true_time_ns(self, reading_ns: int) -> int:
        """A reading of the receiver's clock, less the clock's error if the data tell it."""
        return reading_ns - round(1e9 * (self.clock_bias_s or 0.0))

    def to_json(self) -> dict[str, Any]:
        """The fix without its history and residuals, as `pnt fix --json` prints it."""
        base_tracks = [track.to_json() for track in self.reference_tracks]
        return {
            "format": "starlink-pnt fix",
            "format_version": FORMAT_VERSION,
            "time_utc": self.time_utc,
            "lat_deg": self.lat_deg,
            "lon_deg": self.lon_deg,
            "height_m": self.height_m,
            "horizontal_95_m": self.horizontal_95_m,
            "vertical_95_m": self.vertical_95_m,
            "covariance_enu_m2": self.covariance_enu_m2.tolist(),
            "clock_bias_s": self.clock_bias_s,
            "clock_bias_sigma_s": self.clock_bias_sigma_s,
            "clock_drift": self.clock_drift,
            "clock_phase_s": self.clock_phase_s,
            "clock_phase_sigma_s": self.clock_phase_sigma_s,
            "clock_resolved": self.clock_resolved,
            "gps_time": self.gps_time and self.gps_time.to_json(),
            "use": self.use,
            "sat_clock": self.sat_clock,
            "motion": self.motion,
            "dop": asdict(self.dop),
            "consistency": self.consistency,
            "site_given": self.site_given,
            "velocity_enu_m_s": self.velocity and list(self.velocity.enu_m_s),
            "velocity_sigma_enu_m_s": self.velocity and list(self.velocity.sigma_enu_m_s),
            "tracks": [track.to_json() for track in self.tracks],
            "satellite_errors": [errors.to_json() for errors in self.satellite_errors],
            "lnbs": [lnb.to_json() for lnb in self.lnbs],
            "reference": self.reference and self.reference.to_json() | {"tracks": base_tracks},
            "captures": [capture.to_json() for capture in self.captures],
            "limits": self.limits and asdict(self.limits),
            "warnings": list(self.warnings),
        }
