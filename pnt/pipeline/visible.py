"""Planning a recording: the satellites over a site."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from time import time_ns
from typing import Any

from pnt.base.errors import InputError, file_errors
from pnt.base.utc import format_utc, parse_utc
from pnt.ephem.orbits.selection import select_orbits
from pnt.ephem.orbits.visible import Sighting, sightings
from pnt.io.catalogues import OrbitSource, load_catalogue
from pnt.io.fetch.downloads import cached_catalogues
from pnt.records.settings import site_of


@dataclass(frozen=True)
class Overhead:
    """The satellites above a site at one time, highest first."""

    time_ns: int
    carrier_hz: float
    satellites: tuple[Sighting, ...]

    def to_json(self) -> dict[str, Any]:
        return {
            "time_utc": format_utc(self.time_ns, 3),
            "carrier_hz": self.carrier_hz,
            "satellites": [asdict(sighting) for sighting in self.satellites],
        }


@file_errors()
def visible_satellites(
    ephemeris: OrbitSource | Iterable[OrbitSource] | None = None,
    *,
    at: Sequence[float],
    time: str | None = None,
    min_elevation_deg: float = 25.0,
    carrier_hz: float = 11.325e9,
) -> Overhead:
    """What is above `at`, which is (lat_deg, lon_deg[, height_m]), at an ISO 8601 time or now.

    Without `ephemeris`, it uses what `fetch_catalogue` last downloaded. It never downloads.
    Returns the `satellites` above `min_elevation_deg`, highest first, with their Dopplers at
    `carrier_hz`. Raises `InputError` for a bad argument, or if no orbits cover that time.
    """
    site = site_of(at)
    if not 0 <= min_elevation_deg <= 90:
        raise InputError(f"--min-elevation is {min_elevation_deg:g}. Give 0 to 90 degrees.")
    if not 1e8 <= carrier_hz <= 1e12:
        raise InputError(f"--carrier is {carrier_hz:g} Hz. Give the RF, such as 11.325GHz.")
    when_ns = time_ns() if time is None else parse_utc(time)
    catalogue = load_catalogue(cached_catalogues() if ephemeris is None else ephemeris)
    found = sightings(select_orbits(catalogue, when_ns), site, min_elevation_deg, carrier_hz)
    return Overhead(when_ns, carrier_hz, tuple(found))
