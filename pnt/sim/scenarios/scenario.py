"""What a scenario says: the sky, the clocks, the receiver, and how it is meant to be solved.

The docstrings of the tables and their keys are what `pnt scenario` prints as comments.
"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from pnt.base.utc import parse_utc
from pnt.ephem import error_budget
from pnt.frontend.starlink import CHANNELS_HZ, PILOT_SUBCARRIERS, STARLINK, TONE_COUNT
from pnt.records.settings import MAX_ORBIT_SIGMA_M, MAX_TIME_SIGMA_S, Motion, SatClock, Use

from .broadcast import BroadcastKeys
from .clocks import ClockKeys
from .table import Decibels, KeyTable, Share

FORMAT_VERSION = 1
MAX_DURATION_S = 12 * 3600  #: a night
MAX_SATELLITES = 50_000
#: The years for which leap seconds and GPS time are tabulated, or can be carried forward.
YEARS = range(2000, 2101)
#: The fastest drift that is drawn for an LNB: that of one in the sun.
MAX_LNB_DRIFT_HZ_S = 100.0
LEAST_FRAME_RATE_HZ = 2e6

#: Changes that give a scenario the oscillators of the error budget, as measured on real tones.
REAL_OSCILLATORS: dict[str, float] = {
    "clocks.carrier_ppm": round(1e6 * error_budget.CARRIER_OFFSET_HZ / error_budget.CARRIER_HZ, 1),
    "clocks.carrier_drift_hz_s": error_budget.CARRIER_DRIFT_HZ_S.median,
    "clocks.carrier_walk_hz_s": error_budget.CARRIER_WALK_HZ_S.median,
    "clocks.carrier_jump_hz": error_budget.CARRIER_STEP_HZ,
    "receiver.lnb_drift_hz_s": error_budget.LNB_DRIFT_HZ_S.median,
    "receiver.lnb_walk_hz_s": error_budget.LNB_WALK_HZ_S.median,
}


class Site(KeyTable):
    """Where the receiver starts, and how it moves. A place of none is drawn for each trial."""

    lat_deg: float | None = Field(default=None, ge=-90, le=90)
    """Latitude."""
    lon_deg: float | None = Field(default=None, ge=-180, le=360)
    """Longitude."""
    height_m: float | None = Field(default=None, ge=-500, le=20_000)
    """Above the ellipsoid. Drawn from 0 to 1,000."""
    max_lat_deg: float = Field(default=55.0, ge=0, le=90)
    """Drawn sites lie evenly within this latitude."""
    speed_m_s: float = Field(default=0.0, ge=0, le=350)
    """Above 0, a vehicle on level, winding roads."""
    turn_deg_s: float = Field(default=2.0, ge=0, le=10)
    """Its RMS rate of turn."""


class Shell(KeyTable):
    """A Walker shell."""

    altitude_km: float = Field(ge=250, le=2000)
    inclination_deg: float = Field(ge=1, le=179)
    planes: int = Field(ge=1)
    per_plane: int = Field(ge=1)


#: The first generation as licensed by the FCC, and two shells of the second. With their empty
#: slots they hold about 10,000 satellites, as the real ones did in 2026.
STARLINK_SHELLS = (
    Shell(altitude_km=550, inclination_deg=53.0, planes=72, per_plane=22),
    Shell(altitude_km=540, inclination_deg=53.2, planes=72, per_plane=22),
    Shell(altitude_km=570, inclination_deg=70.0, planes=36, per_plane=20),
    Shell(altitude_km=560, inclination_deg=97.6, planes=10, per_plane=52),
    Shell(altitude_km=525, inclination_deg=53.0, planes=28, per_plane=120),
    Shell(altitude_km=530, inclination_deg=43.0, planes=28, per_plane=120),
)


class SkyKeys(KeyTable):
    """The true orbits, and which satellites are heard."""

    catalogue: str | None = None
    """A TLE or OMM file of true orbits, in place of the shells."""
    shells: tuple[Shell, ...] = Field(default=STARLINK_SHELLS, min_length=1)
    """Walker shells. A tenth of their slots are empty."""
    satellites: int = Field(default=3, ge=1, le=20)
    """Beams heard at once, on one channel."""
    min_elevation_deg: float = Field(default=25.0, ge=5, le=85)
    """Beams come only from above this."""
    handover_share: Share = 0.4
    """The chance that a beam changes satellite, every 15 s."""
    clutter_tracks: int = Field(default=0, ge=0, le=1000)
    """Tracks of 15 s that come from no satellite."""

    @field_validator("shells")
    @classmethod
    def _not_too_many(cls, shells: tuple[Shell, ...]) -> tuple[Shell, ...]:
        if sum(shell.planes * shell.per_plane for shell in shells) > MAX_SATELLITES:
            raise ValueError(f"the shells hold more than {MAX_SATELLITES:,} satellites, the limit")
        return shells


class OrbitKeys(KeyTable):
    """How the catalogue that the solver is given differs from the truth."""

    sigma_m: float | None = Field(default=None, ge=0, le=100_000)
    """Error on each axis. With none, errors are those of real element sets."""
    age_h: float = Field(default=12.0, ge=0, le=120)
    """The mean age of those element sets."""
    missing_share: float = Field(default=0.0, ge=0, le=0.9)
    """Satellites left out of the catalogue."""
    manoeuvre_share: Share = 0.0
    """Satellites that have moved along track."""
    manoeuvre_km: float = Field(default=200.0, ge=0, le=5000)
    """How far those have moved."""
    published: str | None = None
    """A second real catalogue for the solver, in place of drawn errors."""


class Downlink(KeyTable):
    """The signal at the antenna."""

    channel: int = Field(default=5, ge=1, le=len(CHANNELS_HZ))
    """From 1 to 8."""
    snr_db: Decibels = 5.0
    """Of one beam alone, in band, during a frame."""
    snr_spread_db: float = Field(default=3.0, ge=0, le=30)
    """Each beam's SNR is drawn within this of snr_db."""
    power_sigma_db: float = Field(default=1.0, ge=0, le=10)
    """Scatter from frame to frame."""
    occupancy: float = Field(default=0.7, gt=0, le=1)
    """The share of slots that hold a frame."""
    pilots: bool = True
    """Whether the edge pilots are sent."""
    frames: bool = True
    """Whether frames are heard at all. If not, there are only the comb's tones."""

    @property
    def channel_hz(self) -> float:
        return CHANNELS_HZ[self.channel - 1]

    @property
    def midpoint_hz(self) -> float:
        return self.channel_hz - STARLINK.spacing_hz / 2


class CombKeys(KeyTable):
    """Unmodulated tones that each satellite leaks at the channel's midpoint."""

    cn0_db_hz: float | None = Field(default=None, ge=0, le=90)
    """Of each tone. With none, there are no tones."""
    cn0_spread_db: float = Field(default=5.0, ge=0, le=30)
    """A satellite's is drawn within this of cn0_db_hz, every 15 s."""
    teeth: int = Field(default=1, ge=1, le=TONE_COUNT)
    """Tones in a comb, 43,949.5 Hz apart."""
    absent_share: float = Field(default=0.0, ge=0, le=0.9)
    """Tones that a satellite does not send. One always stays."""
    scatter_hz: float = Field(default=0.0, ge=0, le=100)
    """Phase noise, as the scatter of a tone's frequency over each second."""


class Receiver(KeyTable):
    """The LNB, the radio and its clock."""

    rate_hz: float = Field(default=25e6, ge=0.2e6, le=480e6)
    """Complex sample rate, and so bandwidth."""
    tuning: Literal["centre", "midpoint", "lower-pilots", "upper-pilots"] = "centre"
    """centre, midpoint, lower-pilots or upper-pilots."""
    offset_hz: float = Field(default=0.0, ge=-240e6, le=240e6)
    """Added to that tuning."""
    passband: float = Field(default=0.96, ge=0.5, le=1)
    """The share of the band that the radio's filter passes flat."""
    burst_s: float | None = Field(default=None, ge=0.002)
    """Recorded in each period. With none, there are no gaps."""
    period_s: float = Field(default=1.0, ge=0.05, le=60)
    """From the start of one burst to the next."""
    bits: int | None = Field(default=12, ge=1, le=16)
    """Of the converter. With none, samples are floats."""
    clock_bias_s: float = Field(default=0.01, ge=0, le=86_400)
    """Sigma of the clock's offset from UTC."""
    clock_drift_ppm: float = Field(default=0.5, ge=0, le=100)
    """Sigma of its rate error."""
    clock_walk_ppb: float = Field(default=0.01, ge=0, le=100)
    """Random walk of that rate, in one second."""
    lnb_offset_hz: float = Field(default=0.0, ge=0, le=1e6)
    """The LNB's error is drawn within this."""
    lnb_wander_hz_s: float = Field(default=0.0, ge=0, le=1000)
    """The fastest that it swings about that."""
    lnb_drift_hz_s: float = Field(default=0.0, ge=0, le=MAX_LNB_DRIFT_HZ_S)
    """Sigma of its drift, for the median LNB."""
    lnb_walk_hz_s: float = Field(default=0.0, ge=0, le=100)
    """Random walk of that drift, in one second, for the median LNB."""
    pseudorange_sigma_m: float | None = Field(default=None, gt=0, le=10_000)
    """Noise of each observable, in place of what the SNR implies."""
    doppler_sigma_hz: float | None = Field(default=None, gt=0, le=10_000)
    """The same for Doppler."""
    tones: tuple[tuple[float, Decibels], ...] = Field(default=(), max_length=100)
    """Interference, as [offset in Hz, dB over the noise]. A DC spike is at 0."""
    gain_steps: tuple[tuple[float, Decibels], ...] = Field(default=(), max_length=100)
    """As [time in s, change in dB]."""
    lost: tuple[tuple[float, Annotated[int, Field(ge=1, le=10**8)]], ...] = Field(
        default=(), max_length=100
    )
    """Samples that vanish without a flag, as [time in s, count]."""
    clip: float | None = Field(default=None, gt=0)
    """The level at which I and Q saturate, where full scale is 1."""
    inverted: bool = False
    """Whether the spectrum is mirrored."""
    scan_channels: tuple[Annotated[int, Field(ge=1, le=8)], ...] = Field(default=(), max_length=8)
    """In each period, both pilot bands of each are visited for burst_s."""
    second_lnb_hz: float | None = Field(default=None, ge=0, le=700e3)
    """In a scan, a second LNB that differs from the first by this."""
    ramp_hz_s: float = Field(default=0.0, ge=-1e5, le=1e5)
    """The frequency slides at this rate from the start of each burst."""
    stamp_jitter_s: float = Field(default=0.0, ge=0, le=0.1)
    """Sigma of the error in each burst's time stamp."""
    ripple_db: float = Field(default=0.0, ge=0, le=30)
    """Across the band, from peak to trough."""

    @model_validator(mode="after")
    def _bursts_fit(self) -> Self:
        if self.burst_s is not None and self.burst_s > self.period_s:
            raise ValueError("burst_s is longer than period_s. Leave it out to record without gaps")
        sweep_s = 2 * len(self.scan_channels) * (self.burst_s or self.period_s)
        if sweep_s > self.period_s:
            raise ValueError("a scan needs a burst_s that fits in period_s twice for each channel")
        if abs(self.tuned_offset_hz) >= (STARLINK.bandwidth_hz + self.rate_hz) / 2:
            raise ValueError("offset_hz tunes the radio out of the channel")
        return self

    @property
    def tuned_offset_hz(self) -> float:
        """The radio's centre, from the channel's."""
        if self.tuning == "centre":
            return self.offset_hz
        if self.tuning == "midpoint":
            return self.offset_hz - STARLINK.spacing_hz / 2
        side = 1 if self.tuning == "upper-pilots" else -1
        pilots_hz = side * STARLINK.subcarriers_hz[list(PILOT_SUBCARRIERS)]
        # A wide radio moves inwards, until it wastes none of its band outside the channel.
        filled_hz = max(STARLINK.bandwidth_hz - self.passband * self.rate_hz, 0) / 2
        return side * min(float(pilots_hz[pilots_hz > 0].mean()), filled_hz) + self.offset_hz


class Reference(KeyTable):
    """A second receiver of the same kind, at a known place. It hears some of the same beams."""

    distance_km: float | None = Field(default=None, ge=0, le=500)
    """From the first receiver. With none, there is no reference."""
    shared_km: float | None = Field(default=None, ge=0, le=500)
    """Beyond this, the share of beams that it hears falls as 1/distance^2. With none, it is all."""


class Solve(KeyTable):
    """What the solver is told: the options of pnt fix."""

    prior_error_km: float | None = Field(default=None, ge=0, le=5000)
    """How far --near is from the truth. With none, the whole Earth is searched."""
    prior_radius_km: float = Field(default=100.0, gt=0, le=20_000)
    """The radius of --near."""
    height_error_m: float | None = Field(default=None, ge=0, le=1000)
    """Sigma of the error in --height. With none, it is not given."""
    use: Use = "both"
    """pseudorange, doppler or both. pnt compare runs all three."""
    sat_clock: SatClock | None = None
    """With none, clocks.model."""
    orbit_sigma_m: float | None = Field(default=None, gt=0, le=MAX_ORBIT_SIGMA_M)
    """With none, orbits.sigma_m."""
    time_stated: bool = True
    """Whether --time-sigma is given. If not, the solver is told nothing of the clock."""
    time_sigma_s: float | None = Field(default=None, gt=0, le=MAX_TIME_SIGMA_S)
    """With none, receiver.clock_bias_s, but at least 0.1."""
    motion: Motion | None = None
    """static or vehicle. With none, as site.speed_m_s implies."""


class Scenario(KeyTable):
    """A world to simulate. With a trial's number, it decides every sample."""

    format_version: int = Field(default=FORMAT_VERSION, ge=1, le=FORMAT_VERSION)
    """Of this file format."""
    name: str = "scenario"
    """By default, the file's name."""
    description: str = ""
    """One line, for headings."""
    seed: int = Field(default=1, ge=0)
    """With a trial's number, it decides everything that is drawn."""
    level: Literal["observables", "iq"] = "observables"
    """For replay and compare. iq: make samples and track them. observables: draw those."""
    start_utc: str = "2026-05-05T00:00:00Z"
    """The earliest start."""
    start_spread_s: float = Field(default=3600.0, ge=0, le=86_400)
    """Each trial starts up to this much later, under another sky."""
    duration_s: float = Field(default=60.0, ge=0.002, le=MAX_DURATION_S)
    """Gaps included. Up to 12 hours."""
    accuracy_m: float = Field(default=10.0, gt=0)
    """The horizontal error that pnt compare times."""
    site: Site = Site()
    sky: SkyKeys = SkyKeys()
    orbits: OrbitKeys = OrbitKeys()
    signal: Downlink = Downlink()
    broadcast: BroadcastKeys = BroadcastKeys()
    comb: CombKeys = CombKeys()
    clocks: ClockKeys = ClockKeys()
    receiver: Receiver = Receiver()
    reference: Reference = Reference()
    solve: Solve = Solve()

    @field_validator("start_utc")
    @classmethod
    def _is_a_time(cls, text: str) -> str:
        if (
            not parse_utc(f"{YEARS.start}-01-01")
            <= parse_utc(text)
            < parse_utc(f"{YEARS.stop}-01-01")
        ):
            raise ValueError(f"the year is not between {YEARS[0]} and {YEARS[-1]}")
        return text

    @model_validator(mode="after")
    def _published_needs_truth(self) -> Self:
        if self.orbits.published is not None and self.sky.catalogue is None:
            raise ValueError("orbits.published needs sky.catalogue, for the same satellites' truth")
        return self

    @model_validator(mode="after")
    def _something_is_heard(self) -> Self:
        if not self.signal.frames and self.comb.cn0_db_hz is None:
            raise ValueError("signal.frames is false, so nothing is sent. Give comb.cn0_db_hz")
        if self.signal.frames and self.receiver.rate_hz < LEAST_FRAME_RATE_HZ:
            raise ValueError(
                "receiver.rate_hz is under 2M, too narrow for frames. Raise it, or"
                " set signal.frames to false and give comb.cn0_db_hz"
            )
        return self

    @property
    def catalogue_paths(self) -> list[Path]:
        """The user's own orbit files."""
        names = self.sky.catalogue, self.orbits.published
        return [Path(name).expanduser() for name in names if name is not None]

    @property
    def center_hz(self) -> float:
        """The RF frequency that the radio is tuned to."""
        return self.signal.channel_hz + self.receiver.tuned_offset_hz
