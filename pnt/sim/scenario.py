"""What a scenario says: the sky, the clocks, the receiver, and how it is meant to be solved.

docs/scenarios.md explains each key.
"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from ..ephem.utc import parse_utc
from ..frontend.starlink import CHANNELS_HZ, PILOT_SUBCARRIERS, STARLINK
from ..settings import Motion, SatClock, Use

FORMAT_VERSION = 1
MAX_DURATION_S = 6 * 3600
MAX_SATELLITES = 50_000
#: The years for which leap seconds and GPS time are tabulated, or can be carried forward.
YEARS = range(2000, 2101)

Share = Annotated[float, Field(ge=0, le=1)]
Decibels = Annotated[float, Field(ge=-60, le=60)]
TimingError = Annotated[float, Field(ge=0, le=10_000)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Site(_Table):
    """Where the receiver starts, and how it moves. What is left out is drawn for each trial."""

    lat_deg: float | None = Field(None, ge=-90, le=90)
    lon_deg: float | None = Field(None, ge=-180, le=360)
    height_m: float | None = Field(None, ge=-500, le=20_000)
    max_lat_deg: float = Field(55.0, ge=0, le=90)
    speed_m_s: float = Field(0.0, ge=0, le=350)
    turn_deg_s: float = Field(2.0, ge=0, le=10)


class Shell(_Table):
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


class Sky(_Table):
    """The true orbits, and which satellites are heard."""

    catalogue: str | None = None
    shells: tuple[Shell, ...] = Field(STARLINK_SHELLS, min_length=1)
    satellites: int = Field(3, ge=1, le=20)
    min_elevation_deg: float = Field(25.0, ge=5, le=85)
    handover_share: Share = 0.4
    clutter_tracks: int = Field(0, ge=0, le=1000)

    @field_validator("shells")
    @classmethod
    def _not_too_many(cls, shells: tuple[Shell, ...]) -> tuple[Shell, ...]:
        if sum(shell.planes * shell.per_plane for shell in shells) > MAX_SATELLITES:
            raise ValueError(f"the shells hold more than {MAX_SATELLITES:,} satellites, the limit")
        return shells


class Orbits(_Table):
    """How the catalogue that the solver is given differs from the truth."""

    sigma_m: float | None = Field(None, ge=0, le=100_000)
    age_h: float = Field(12.0, ge=0, le=120)
    missing_share: float = Field(0.0, ge=0, le=0.9)
    manoeuvre_share: Share = 0.0
    manoeuvre_km: float = Field(200.0, ge=0, le=5000)
    published: str | None = None


class Downlink(_Table):
    """The signal at the antenna."""

    channel: int = Field(5, ge=1, le=len(CHANNELS_HZ))
    snr_db: Decibels = 5.0
    snr_spread_db: float = Field(3.0, ge=0, le=30)
    power_sigma_db: float = Field(1.0, ge=0, le=10)
    occupancy: float = Field(0.7, gt=0, le=1)
    pilots: bool = True

    @property
    def channel_hz(self) -> float:
        return CHANNELS_HZ[self.channel - 1]


class Clocks(_Table):
    """The satellites' frame clocks and carriers. Under `gps` the other keys have no effect."""

    model: SatClock = "free"
    offset_ms: float = Field(2.0, ge=0, le=100)
    drift_ppm: float = Field(10.0, ge=0, le=100)
    old_share: Share = 0.5
    old_step_ns: TimingError = 100.0
    new_step_ns: TimingError = 10.0
    jitter_ns: TimingError = 1.0
    noisy_share: Share = 0.05
    noisy_jitter_ns: TimingError = 20.0
    precompensated_share: Share = 0.0
    carrier_ppm: float = Field(0.2, ge=0, le=10)
    carrier_step_hz: float = Field(0.0, ge=0, le=10_000)


class Receiver(_Table):
    """The LNB, the radio and its clock."""

    rate_hz: float = Field(25e6, ge=2e6, le=480e6)
    tuning: Literal["centre", "lower-pilots", "upper-pilots"] = "centre"
    offset_hz: float = Field(0.0, ge=-240e6, le=240e6)
    passband: float = Field(0.96, ge=0.5, le=1)
    burst_s: float | None = Field(None, ge=0.002)
    period_s: float = Field(1.0, ge=0.05, le=60)
    bits: int | None = Field(12, ge=1, le=16)
    clock_bias_s: float = Field(0.01, ge=0, le=86_400)
    clock_drift_ppm: float = Field(0.5, ge=0, le=100)
    clock_walk_ppb: float = Field(0.01, ge=0, le=100)
    lnb_offset_hz: float = Field(0.0, ge=0, le=1e6)
    lnb_wander_hz_s: float = Field(0.0, ge=0, le=1000)
    pseudorange_sigma_m: float | None = Field(None, gt=0, le=10_000)
    doppler_sigma_hz: float | None = Field(None, gt=0, le=10_000)
    tones: tuple[tuple[float, Decibels], ...] = Field((), max_length=100)
    gain_steps: tuple[tuple[float, Decibels], ...] = Field((), max_length=100)
    lost: tuple[tuple[float, Annotated[int, Field(ge=1, le=10**8)]], ...] = Field(
        (), max_length=100
    )
    clip: float | None = Field(None, gt=0)
    inverted: bool = False

    @model_validator(mode="after")
    def _bursts_fit(self) -> Self:
        if self.burst_s is not None and self.burst_s > self.period_s:
            raise ValueError("burst_s is longer than period_s. Leave it out to record without gaps")
        if abs(self.tuned_offset_hz) >= (STARLINK.bandwidth_hz + self.rate_hz) / 2:
            raise ValueError("offset_hz tunes the radio out of the channel")
        return self

    @property
    def tuned_offset_hz(self) -> float:
        """The radio's centre, from the channel's."""
        if self.tuning == "centre":
            return self.offset_hz
        side = 1 if self.tuning == "upper-pilots" else -1
        pilots_hz = side * STARLINK.subcarriers_hz[list(PILOT_SUBCARRIERS)]
        # A wide radio moves inwards, until it wastes none of its band outside the channel.
        filled_hz = max(STARLINK.bandwidth_hz - self.passband * self.rate_hz, 0) / 2
        return side * min(float(pilots_hz[pilots_hz > 0].mean()), filled_hz) + self.offset_hz


class Reference(_Table):
    """A second receiver of the same kind, at a known place, that hears the same beams."""

    distance_km: float | None = Field(None, ge=0, le=500)


class Solve(_Table):
    """What the solver is told. Left out, `sat_clock`, `motion` and the sigmas suit the scenario."""

    prior_error_km: float | None = Field(None, ge=0, le=5000)
    prior_radius_km: float = Field(100.0, gt=0, le=20_000)
    height_error_m: float | None = Field(None, ge=0, le=1000)
    use: Use = "both"
    sat_clock: SatClock | None = None
    orbit_sigma_m: float | None = Field(None, gt=0)
    time_sigma_s: float | None = Field(None, gt=0)
    motion: Motion | None = None


class Scenario(_Table):
    """A world to simulate. With a trial's number, it decides every sample."""

    format_version: int = Field(FORMAT_VERSION, ge=1, le=FORMAT_VERSION)
    name: str = "scenario"
    description: str = ""
    seed: int = Field(1, ge=0)
    level: Literal["observables", "iq"] = "observables"
    start_utc: str = "2026-05-05T00:00:00Z"
    start_spread_s: float = Field(3600.0, ge=0, le=86_400)
    duration_s: float = Field(60.0, ge=0.002, le=MAX_DURATION_S)
    accuracy_m: float = Field(10.0, gt=0)
    site: Site = Site()
    sky: Sky = Sky()
    orbits: Orbits = Orbits()
    signal: Downlink = Downlink()
    clocks: Clocks = Clocks()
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

    @property
    def catalogue_paths(self) -> list[Path]:
        """The user's own orbit files."""
        names = self.sky.catalogue, self.orbits.published
        return [Path(name).expanduser() for name in names if name is not None]

    @property
    def center_hz(self) -> float:
        """The RF frequency that the radio is tuned to."""
        return self.signal.channel_hz + self.receiver.tuned_offset_hz
