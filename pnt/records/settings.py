"""How a fix is to be made, checked before any long job begins."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from pnt.base.errors import InputError
from pnt.ephem.assumptions import Area, Assumptions

Use: TypeAlias = Literal["pseudorange", "doppler", "both"]
SatClock: TypeAlias = Literal["free", "gps"]
Motion: TypeAlias = Literal["static", "vehicle"]

#: From the shore of the Dead Sea to a high balloon.
HEIGHTS_M = (-1e3, 50e3)
#: The search at a known site needs only room for the orbits' errors.
SITE_RADIUS_M = 1e3
MAX_RADIUS_KM = 20_038.0
MAX_TIME_SIGMA_S = 86_400.0
MAX_ORBIT_SIGMA_M = 1e6

#: As a `signal`, it asks for the signal to be learned from the capture.
BLIND = "blind"


@dataclass(frozen=True)
class Settings:
    """The options of `fix` that bear on the answer. See there for their meanings."""

    near: Sequence[float] | None = None
    height_m: float | None = None
    use: Use = "both"
    sat_clock: SatClock = "free"
    orbit_sigma_m: float | None = None
    time_sigma_s: float | None = None
    reference_at: Sequence[float] | None = None
    motion: Motion = "static"
    at: Sequence[float] | None = None
    located: bool = False  #: `near` is where earlier data put the receiver, and no mere guess

    def __post_init__(self) -> None:
        for flag, value, kind in (
            ("--use", self.use, Use),
            ("--sat-clock", self.sat_clock, SatClock),
            ("--motion", self.motion, Motion),
        ):
            if value not in get_args(kind):
                raise InputError(f"{flag} is {value!r}. Choose from {', '.join(get_args(kind))}.")
        if self.near is not None:
            _check_place("--near", self.near, (2, 3), "LAT,LON or LAT,LON,RADIUS_KM")
            for radius_km in self.near[2:]:
                _check_range("--near's radius in km", radius_km, 1e-3, MAX_RADIUS_KM)
        if self.reference_at is not None:
            check_site("--reference-at", self.reference_at)
        if self.at is not None:
            check_site("--at", self.at)
            if self.near is not None or self.height_m is not None or self.motion != "static":
                raise InputError(
                    "--at holds the place, so it takes no --near, --height or --motion."
                )
        if self.height_m is not None:
            _check_range("--height in metres", self.height_m, *HEIGHTS_M)
        if self.orbit_sigma_m is not None:
            _check_range("--orbit-sigma in metres", self.orbit_sigma_m, 0, MAX_ORBIT_SIGMA_M)
        if self.time_sigma_s is not None:
            _check_range("--time-sigma in seconds", self.time_sigma_s, 0, MAX_TIME_SIGMA_S)

    def assumptions(self, stated_sigma_s: float | None = None) -> Assumptions:
        """For a capture whose file states this accuracy of its time, which the user's overrules."""
        area = None
        if self.near is not None:
            area = Area(*self.near[:2], *(1e3 * radius_km for radius_km in self.near[2:]))
        if self.at is not None:
            area = Area(self.at[0], self.at[1], SITE_RADIUS_M)
        return Assumptions(
            near=area,
            located=self.located,
            surveyed=self.at is not None,
            height_m=self.height_m if self.at is None else self.at[2],
            time_sigma_s=stated_sigma_s if self.time_sigma_s is None else self.time_sigma_s,
            orbit_sigma_m=self.orbit_sigma_m,
            gps_clocks=self.sat_clock == "gps",
            moving=self.motion == "vehicle",
        )


def check_site(flag: str, site: Sequence[float]) -> None:
    """Refuse what is not a latitude, a longitude and an ellipsoidal height."""
    _check_place(flag, site, (3,), "LAT,LON,HEIGHT_M")
    _check_range(f"{flag}'s height in metres", site[2], *HEIGHTS_M)


def site_of(at: Sequence[float]) -> tuple[float, float, float]:
    """The place given as `--at`, whose height may be left out."""
    if len(at) in (2, 3):
        lat_deg, lon_deg, height_m = (*at, 0.0)[:3]
        if abs(lat_deg) <= 90 and -180 <= lon_deg <= 360 and -1e3 <= height_m <= 1e5:
            return lat_deg, lon_deg, height_m
    raise InputError(
        f"--at {','.join(map(str, at))} is not a place. Give latitude, then longitude, in degrees,"
        " and perhaps a height in metres: 47.6,-122.3,50."
    )


def _check_place(flag: str, place: Sequence[float], lengths: tuple[int, ...], form: str) -> None:
    if isinstance(place, str) or len(place) not in lengths:
        raise InputError(f"{flag} takes the numbers {form}, in decimal degrees.")
    _check_range(f"{flag}'s latitude, which comes first,", place[0], -90, 90)
    _check_range(f"{flag}'s longitude", place[1], -180, 360)


def _check_range(name: str, value: float, low: float, high: float) -> None:
    if not (math.isfinite(value) and low <= value <= high):
        raise InputError(f"{name} is {value:g}. It must be from {low:g} to {high:g}.")
