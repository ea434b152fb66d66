"""Which satellites serve the receiver, and when."""

from dataclasses import dataclass

import numpy as np
from sgp4.api import Satrec, SatrecArray
from skyfield.framelib import itrs
from skyfield.sgp4lib import TEME

from pnt.base.arrays import Floats, Ints
from pnt.base.constants import DAY_NS
from pnt.ephem.catalogue import Elements
from pnt.sim.scenarios.scenario import SkyKeys

from .constellation import TrueOrbits
from .geometry import JULIAN_DATE_OF_1970, east_north_up, ecef_m, skyfield_time

#: Beams are dealt out afresh at GPS seconds divisible by this (Qin et al., arXiv:2501.05302).
DWELL_S = 15
GPS_BEHIND_TAI_S = 19
UNIX_AT_GPS_EPOCH_S = 315_964_800
TT_AHEAD_OF_TAI_S = 32.184
#: The whole constellation is propagated only once in this many dwells, to see which are near.
SCREEN_DWELLS = 8
#: A little over the distance that a satellite covers in half of that interval.
SCREEN_MARGIN_KM = 600.0
#: SGP4 can report success for a decayed orbit that it has put far out in space.
LEO_RADII_KM = (6500.0, 8500.0)


@dataclass(frozen=True)
class Dwell:
    """One satellite's beam, over one interval of true time."""

    elements: Elements
    begin_s: float
    end_s: float


def gps_seconds(epoch_ns: int) -> int:
    """GPS time at a whole second of UTC."""
    epoch = skyfield_time(epoch_ns, np.zeros(1))
    leap_s = round(float((epoch.delta_t + epoch.dut1)[0]) - TT_AHEAD_OF_TAI_S) - GPS_BEHIND_TAI_S
    return epoch_ns // 10**9 - UNIX_AT_GPS_EPOCH_S + leap_s


def dwell_edges_s(epoch_ns: int, begin_s: float, end_s: float) -> Floats:
    """The boundaries of the dwells that cover an interval. The epoch is a whole second."""
    first_s = begin_s - (begin_s + gps_seconds(epoch_ns) % DWELL_S) % DWELL_S
    return np.arange(round(first_s), end_s + DWELL_S, DWELL_S, dtype=np.float64)


def schedule(
    orbits: TrueOrbits,
    sky: SkyKeys,
    epoch_ns: int,
    edges_s: Floats,
    places: Floats,
    rng: np.random.Generator,
) -> list[Dwell]:
    """Keep `sky.satellites` beams on a receiver that is at `places` at the dwells' edges."""
    dwells: list[Dwell] = []
    serving: list[int] = []
    for first in range(0, len(edges_s) - 1, SCREEN_DWELLS):
        part = slice(first, first + SCREEN_DWELLS + 1)
        usable = _in_view(orbits.satrecs, sky, epoch_ns, edges_s[part], places[part])
        for begin_s, candidates in zip(edges_s[part].tolist(), usable, strict=False):
            serving = [i for i in serving if i in candidates and rng.random() >= sky.handover_share]
            others = rng.permutation(np.setdiff1d(candidates, serving))
            serving += others[: sky.satellites - len(serving)].tolist()
            dwells += [Dwell(orbits.elements[i], begin_s, begin_s + DWELL_S) for i in serving]
    return dwells


def _in_view(
    satrecs: list[Satrec], sky: SkyKeys, epoch_ns: int, edges_s: Floats, places: Floats
) -> list[Ints]:
    """For each dwell, the satellites that are above the mask at both of its ends."""
    times = skyfield_time(epoch_ns, edges_s)
    to_teme = np.einsum("ijn,kjn->nik", TEME.rotation_at(times), itrs.rotation_at(times))
    site_km = np.einsum("nik,nk->ni", to_teme, ecef_m(places) / 1e3)
    zenith = np.einsum("nik,nk->ni", to_teme, east_north_up(places)[:, 2])
    sin_mask = np.sin(np.radians(sky.min_elevation_deg))

    def clearance_km(models: list[Satrec], edges: slice) -> Floats:
        """How far above the cone of the elevation mask each satellite is."""
        day, day_ns = divmod(epoch_ns, DAY_NS)
        fraction = day_ns / DAY_NS + edges_s[edges] / 86_400
        error, teme_km, _ = SatrecArray(models).sgp4(
            0 * fraction + JULIAN_DATE_OF_1970 + day, fraction
        )
        sight_km = teme_km - site_km[edges]
        above_km = np.sum(sight_km * zenith[edges], -1) - sin_mask * np.linalg.norm(
            sight_km, axis=-1
        )
        radius_km = np.linalg.norm(teme_km, axis=-1)
        sane = (error == 0) & (radius_km > LEO_RADII_KM[0]) & (radius_km < LEO_RADII_KM[1])
        return np.where(sane, above_km, -np.inf)

    middle = len(edges_s) // 2
    near = np.flatnonzero(clearance_km(satrecs, slice(middle, middle + 1)) > -SCREEN_MARGIN_KM)
    if not near.size:
        return [near] * (len(edges_s) - 1)
    visible = clearance_km([satrecs[index] for index in near], slice(None)) > 0
    return [near[both] for both in (visible[:, :-1] & visible[:, 1:]).T]
