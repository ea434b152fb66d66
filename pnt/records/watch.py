"""How a fix stands, at one moment of an input that grows."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any, Literal

from pnt.base.errors import RefusedError
from pnt.base.utc import format_utc

from .fix import Fix
from .hearing import HeardSignal

#: The keys of fix.json that an update repeats.
_FIX_KEYS = (
    "lat_deg", "lon_deg", "height_m", "horizontal_95_m", "vertical_95_m", "covariance_enu_m2",
    "clock_bias_s", "clock_bias_sigma_s",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class WatchUpdate:
    """Nothing in it comes from data later than `time_ns`."""

    time_ns: int  #: the receiver clock's reading
    elapsed_s: float  #: since the input began
    #: "stale" is a fix that nothing has borne out for some time.
    status: Literal["waiting", "fix", "stale"]
    fix: Fix | None  #: the latest
    is_new: bool  #: whether a fix was solved, or sought, for this update
    signals: tuple[HeardSignal, ...]  #: the latest tracks, each with its satellite's name if known
    needed: str | None  #: what stands in the way of a fix
    refusal: RefusedError | None  #: of the latest search, while there is no fix

    @property
    def satellites(self) -> int:
        """How many went into the fix."""
        return len({each.satellite for each in self.fix.tracks if each.used}) if self.fix else 0

    def to_json(self) -> dict[str, Any]:
        """One line of `pnt watch --json`."""
        fix = self.fix.to_json() if self.fix else {}
        return {
            "time_utc": format_utc(self.time_ns),
            "elapsed_s": self.elapsed_s,
            "status": self.status,
            "is_new": self.is_new,
            "fix_time_utc": fix.get("time_utc"),
            **{key: fix.get(key) for key in _FIX_KEYS},
            "satellites": self.satellites,
            "signals": [asdict(signal) for signal in self.signals],
            "needed": self.needed,
            "warnings": fix.get("warnings", []),
        }
