"""What is above a site, and with what Doppler: for planning a recording."""

from dataclasses import dataclass

import numpy as np

from pnt.base.arrays import Floats
from pnt.base.constants import LIGHT_M_S
from pnt.ephem.catalogue import Orbit
from pnt.ephem.geometry.geodesy import ecef_from_geodetic, local_axes

from .constellation import Constellation

#: No pass of a low satellite lasts longer, from horizon to horizon.
LOOK_AHEAD_S = 900.0
STEP_S = 10.0
RATE_STEP_S = 0.5
#: Bounds the memory for a whole constellation to about 50 MB.
STEPS_AT_ONCE = 30


@dataclass(frozen=True)
class Sighting:
    """One satellite as seen from the site. Light time and refraction are left out."""

    satellite: int
    name: str
    elevation_deg: float
    azimuth_deg: float  #: clockwise from north
    range_m: float
    doppler_hz: float  #: positive when approaching
    doppler_rate_hz_s: float
    sets_in_s: float | None  #: until it sinks below the mask; None if over 15 minutes


def sightings(
    constellation: Constellation,
    site: tuple[float, float, float],
    min_elevation_deg: float,
    carrier_hz: float,
) -> list[Sighting]:
    """The satellites above the mask at the constellation's epoch, highest first."""
    now_m, _ = _local_states(constellation, site, np.zeros(1))
    above = np.flatnonzero(_elevation_deg(now_m[:, 0]) >= min_elevation_deg)
    overhead = Constellation([constellation.orbits[i] for i in above], constellation.epoch_ns)

    offset_m, velocity_m_s = _local_states(overhead, site, np.array([-RATE_STEP_S, 0, RATE_STEP_S]))
    range_m = np.linalg.norm(offset_m, axis=-1)
    doppler_hz = -np.sum(offset_m * velocity_m_s, axis=-1) / range_m * carrier_hz / LIGHT_M_S

    ahead_s = np.arange(0, LOOK_AHEAD_S + STEP_S, STEP_S)
    elevation_deg = _elevation_deg(_local_states(overhead, site, ahead_s)[0])
    found = [
        Sighting(
            satellite=orbit.number,
            name=orbit.name,
            elevation_deg=float(elevation_deg[row, 0]),
            azimuth_deg=float(np.degrees(np.arctan2(*offset_m[row, 1, :2])) % 360),
            range_m=float(range_m[row, 1]),
            doppler_hz=float(doppler_hz[row, 1]),
            doppler_rate_hz_s=float(doppler_hz[row, 2] - doppler_hz[row, 0]) / (2 * RATE_STEP_S),
            sets_in_s=_setting_s(elevation_deg[row] - min_elevation_deg),
        )
        for row, orbit in enumerate(overhead.orbits)
    ]
    return sorted(found, key=lambda sighting: -sighting.elevation_deg)


def passing(
    constellation: Constellation,
    site: tuple[float, float, float],
    min_elevation_deg: float,
    span_s: float,
) -> list[Orbit]:
    """The satellites that rise above the mask in a span from the epoch, the highest first."""
    highest_deg = np.full(len(constellation), -90.0)
    time_s = np.linspace(0, span_s, 2 + int(span_s / STEP_S))
    for some_s in np.array_split(time_s, 1 + len(time_s) // STEPS_AT_ONCE):
        elevation_deg = _elevation_deg(_local_states(constellation, site, some_s)[0])
        highest_deg = np.fmax(highest_deg, elevation_deg.max(axis=1))
    above = np.argsort(-highest_deg)[: np.sum(highest_deg >= min_elevation_deg)]
    return [constellation.orbits[index] for index in above]


def _local_states(
    constellation: Constellation, site: tuple[float, float, float], time_s: Floats
) -> tuple[Floats, Floats]:
    """Offsets from the site and their rates, as east, north and up: (satellites, times, 3)."""
    position_m, velocity_m_s = constellation.states_ecef(time_s)
    axes = local_axes(*site[:2])
    return (position_m - ecef_from_geodetic(*site)) @ axes.T, velocity_m_s @ axes.T


def _elevation_deg(offset_m: Floats) -> Floats:
    level_m = np.hypot(offset_m[..., 0], offset_m[..., 1])
    return np.asarray(np.degrees(np.arctan2(offset_m[..., 2], level_m)))


def _setting_s(above_mask_deg: Floats) -> float | None:
    below = np.flatnonzero(above_mask_deg[1:] < 0)
    if not below.size:
        return None
    before, after = above_mask_deg[below[0] : below[0] + 2]
    return float(STEP_S * (below[0] + before / (before - after)))
