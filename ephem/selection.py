"""Choosing each satellite's best orbit for the time of a capture."""

from .catalogue import Catalogue, Orbit
from .constellation import Constellation
from .orbit_error import age_s


def select_orbits(catalogue: Catalogue, epoch_ns: int, span_s: float = 0.0) -> Constellation:
    """The constellation for a capture that begins at `epoch_ns` and lasts `span_s`."""
    best: dict[int, Orbit] = {}
    for orbit in sorted(
        catalogue.orbits, key=lambda orbit: age_s(orbit, epoch_ns + int(span_s * 5e8))
    ):
        best.setdefault(orbit.number, orbit)
    return Constellation([best[number] for number in sorted(best)], epoch_ns)
