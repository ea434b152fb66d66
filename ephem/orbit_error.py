"""How wrong a published orbit is likely to be, from its source and age."""

from dataclasses import dataclass

import numpy as np

from .catalogue import Orbit, StateTable

#: Errors are Student-t with this many degrees of freedom. The tails are manoeuvres.
ALONG_TRACK_DOF = 1.2
TRANSVERSE_DOF = 2.0
#: An orbit's radial and cross-track errors oscillate once a revolution, so their rates are the
#: mean motion times their size.
MEAN_MOTION_RAD_S = 1.1e-3
#: Even precise orbits are taken to be this far off: covariances leave out frames and antennas.
TABLE_FLOOR_M = 2.0


@dataclass(frozen=True)
class OrbitError:
    """Scales of the Student-t distributions of an orbit's error."""

    along_m: float
    radial_m: float
    cross_m: float
    heavy_tailed: bool = True  #: False for a sigma that the user has stated


def age_s(orbit: Orbit, time_ns: int) -> float:
    """How far an orbit has been extrapolated, forwards or back."""
    epoch_ns = orbit.created_ns if isinstance(orbit, StateTable) else orbit.epoch_ns
    return abs(time_ns - epoch_ns) / 1e9


def orbit_error(orbit: Orbit, time_ns: int, sigma_m: float | None = None) -> OrbitError:
    """The prior on an orbit's error at a time. `sigma_m` overrides source and age."""
    if sigma_m is not None:
        return OrbitError(sigma_m, sigma_m, sigma_m, heavy_tailed=False)
    if isinstance(orbit, StateTable):
        nearest = np.argmin(np.abs(orbit.time_ns - time_ns))
        radial_m, along_m, cross_m = np.sqrt(
            np.diag(orbit.covariance[nearest])[:3] + TABLE_FLOOR_M**2
        )
        return OrbitError(float(along_m), float(radial_m), float(cross_m))
    age_h = age_s(orbit, time_ns) / 3600
    if orbit.source == "supplemental":
        return OrbitError(400 + 40 * age_h + 4 * age_h**2, 80 + 3 * age_h, 70 + 3 * age_h)
    return OrbitError(1000 + 120 * age_h + 8 * age_h**2, 90 + 4 * age_h, 70 + 3 * age_h)
