"""The true orbits: Walker shells, or the user's catalogue."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
from sgp4.api import Satrec
from sgp4.earth_gravity import wgs72

from pnt.base.arrays import Floats
from pnt.base.constants import DAY_NS
from pnt.base.errors import InputError
from pnt.base.utc import format_utc, parse_utc
from pnt.ephem.catalogue import Catalogue, Elements
from pnt.io.catalogues import load_catalogue
from pnt.sim import draws
from pnt.sim.scenarios.scenario import Scenario, Shell

from .geometry import satrec

FIRST_NUMBER = 70_001
#: Satellites keep station only loosely. A perfect lattice would look the same from many places.
ALTITUDE_SCATTER_KM = 1.0
NODE_SCATTER_DEG = 0.3
SLOT_SCATTER = 0.15
EMPTY_SLOT_SHARE = 0.1
TYPICAL_ECCENTRICITY = 1.4e-4
TYPICAL_BSTAR = 1e-4
#: Older elements than this describe some other day's sky.
MAX_AGE_NS = 30 * DAY_NS


@dataclass(frozen=True, eq=False)
class TrueOrbits:
    """One element set per satellite, taken to be exact."""

    elements: tuple[Elements, ...]

    @cached_property
    def satrecs(self) -> list[Satrec]:
        return [satrec(elements) for elements in self.elements]

    @cached_property
    def columns(self) -> Floats:
        """Rows of mean motion, eccentricity, inclination, node, perigee and mean anomaly."""
        rows = [
            (m.no_kozai / 60, m.ecco, m.inclo, m.nodeo, m.argpo, m.mo)  # radians and seconds
            for m in self.satrecs
        ]
        return np.transpose(rows)


def true_orbits(scenario: Scenario) -> TrueOrbits:
    """The same for every trial of a scenario, and so built once."""
    start_ns = parse_utc(scenario.start_utc)
    if (path := scenario.sky.catalogue) is not None:
        return _nearest_elements(user_catalogue(path), start_ns)
    # Orbits that are good to a stated sigma are fresh ones.
    age_h = scenario.orbits.age_h if scenario.orbits.sigma_m is None else 0.0
    return _walker(scenario.sky.shells, start_ns, age_h)


def user_catalogue(name: str) -> Catalogue:
    """A catalogue that is read again only when its file changes."""
    path = Path(name).expanduser()
    return _cached_catalogue(path.resolve(), path.stat().st_mtime_ns if path.exists() else 0)


@lru_cache(maxsize=4)
def _cached_catalogue(path: Path, _modified_ns: int) -> Catalogue:
    return load_catalogue(path)


@lru_cache(maxsize=2)
def _nearest_elements(catalogue: Catalogue, start_ns: int) -> TrueOrbits:
    name = ", ".join(catalogue.files)
    sets = [orbit for orbit in catalogue.orbits if isinstance(orbit, Elements)]
    if not sets:
        raise InputError(f"{name}: sky.catalogue needs element sets. Give a TLE or OMM file.")
    sets.sort(key=lambda elements: -abs(elements.epoch_ns - start_ns))
    nearest = {e.number: e for e in sets if abs(e.epoch_ns - start_ns) < MAX_AGE_NS}
    if not nearest:
        raise InputError(
            f"{name}: has no elements within a month of the scenario's start."
            f" Set start_utc near {format_utc(sets[len(sets) // 2].epoch_ns, 0)}."
        )
    return TrueOrbits(tuple(nearest[number] for number in sorted(nearest)))


@lru_cache(maxsize=2)
def _walker(shells: tuple[Shell, ...], start_ns: int, age_h: float) -> TrueOrbits:
    rows = np.vstack([_shell(shell, index, age_h) for index, shell in enumerate(shells)])
    return TrueOrbits(
        tuple(
            Elements(number, f"SIMULATED-{number}", start_ns - round(age_s) * 10**9, *values)
            for number, (age_s, *values) in enumerate(rows.tolist(), FIRST_NUMBER)
        )
    )


def _shell(shell: Shell, index: int, age_h: float) -> Floats:
    """Rows of age and of the `Elements` fields from mean motion on."""
    rng = draws.generator("shell", index)
    count = shell.planes * shell.per_plane
    plane, slot = np.divmod(np.arange(count), shell.per_plane)
    phasing = rng.integers(shell.planes) * plane / shell.planes
    latitude_deg = 360 * (slot + phasing + rng.normal(0, SLOT_SCATTER, count)) / shell.per_plane
    node_deg = 360 * (plane / shell.planes + rng.random()) + rng.normal(0, NODE_SCATTER_DEG, count)
    radius_km = wgs72.radiusearthkm + rng.normal(shell.altitude_km, ALTITUDE_SCATTER_KM, count)
    motion_deg_s = np.degrees(np.sqrt(wgs72.mu / radius_km**3))

    # Take each satellite back from its slot to its own epoch, at the secular rates of J2.
    age_s = np.rint(3600 * age_h * rng.uniform(0.5, 1.5, count))
    oblateness = 1.5 * wgs72.j2 * (wgs72.radiusearthkm / radius_km) ** 2
    cosine = np.cos(np.radians(shell.inclination_deg))
    node_deg += age_s * motion_deg_s * oblateness * cosine
    latitude_deg -= age_s * motion_deg_s * (1 + oblateness * (5 * cosine**2 - 1) / 2)
    perigee_deg = rng.normal(90, 15, count)
    columns = (
        age_s,
        motion_deg_s * 86_400 / 360,
        TYPICAL_ECCENTRICITY * rng.uniform(0.7, 1.3, count),
        shell.inclination_deg,
        node_deg % 360,
        perigee_deg % 360,
        (latitude_deg - perigee_deg) % 360,
        TYPICAL_BSTAR,
    )
    filled = (rng.random(count) >= EMPTY_SLOT_SHARE) | (slot == 0)
    return np.asarray(np.transpose(np.broadcast_arrays(*columns))[filled])
