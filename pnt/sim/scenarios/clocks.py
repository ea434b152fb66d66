"""A scenario's table of the satellites' clocks."""

from typing import Literal

from pydantic import Field

from pnt.ephem import error_budget
from pnt.records.settings import SatClock

from .table import KeyTable, Share, TimingError

STEADY_CARRIER_PPM = 0.2


class ClockKeys(KeyTable):
    """The satellites' frame clocks and carriers."""

    model: SatClock = "free"
    """gps: frames leave on the GPS grid. free: reset every 15 s, with the errors below."""
    offset_ms: float = Field(default=2.0, ge=0, le=100)
    """The largest offset from GPS time."""
    drift_ppm: float = Field(default=10.0, ge=0, le=100)
    """Sigma of the frame rate's error."""
    old_share: Share = 0.5
    """Satellites that step once a second. The rest step about every 4 s."""
    old_step_ns: TimingError = 100.0
    """Sigma of an old satellite's steps."""
    new_step_ns: TimingError = 10.0
    """Sigma of a new satellite's steps."""
    jitter_ns: TimingError = 1.0
    """Sigma from frame to frame."""
    noisy_share: Share = 0.05
    """The share of seconds that have more jitter."""
    noisy_jitter_ns: TimingError = 20.0
    """The jitter in those."""
    steering: Literal["one-way", "round-trip"] | None = None
    """one-way or round-trip: frames leave early by that delay. Symbols are not stretched."""
    steering_km: float = Field(default=5.0, ge=0, le=1500)
    """From the receiver to the point on the ground that the delay is taken to."""
    precompensated_share: Share = 0.0
    """Satellites whose frame and symbol clocks both cancel the change in path delay."""
    carrier_ppm: float = Field(default=STEADY_CARRIER_PPM, ge=0, le=10)
    """Sigma of each satellite's carrier offset."""
    carrier_step_hz: float = Field(default=0.0, ge=0, le=10_000)
    """Sigma of the carrier's error in each second, as before 2024."""
    carrier_drift_hz_s: float = Field(default=0.0, ge=0, le=100)
    """Sigma of the carrier's drift, for the median satellite."""
    carrier_walk_hz_s: float = Field(default=0.0, ge=0, le=100)
    """Random walk of that drift, in one second, for the median satellite."""
    carrier_spread: float = Field(default=error_budget.CARRIER_WALK_HZ_S.spread, ge=0, le=2)
    """How those two differ between satellites: the sigma of their natural logarithms."""
    carrier_jump_hz: float = Field(default=0.0, ge=0, le=10_000)
    """Rare, lasting steps of the carrier, up or down by 0.6 to 1.4 times this."""
    carrier_jump_interval_s: float = Field(default=error_budget.CARRIER_STEP_INTERVAL_S, ge=1)
    """The mean wait for one."""
    frames_follow_carrier: bool = False
    """Whether the frame rate shares the carrier's drift and walk."""

    @property
    def carrier_wanders(self) -> bool:
        return bool(self.carrier_drift_hz_s or self.carrier_walk_hz_s)
