"""How wrong a published orbit is likely to be, from its source, age and drag."""

from dataclasses import dataclass
from math import exp

import numpy as np

from pnt.ephem.catalogue import Elements, Orbit, StateTable

#: Errors are Student-t with this many degrees of freedom. The tails are manoeuvres.
ALONG_TRACK_DOF = 1.2
TRANSVERSE_DOF = 2.0
#: A change in the air's density makes a whole catalogue early or late together, by about this many
#: of each satellite's along-track scale.
COMMON_ALONG_SIGMA = 0.6
#: An orbit's radial and cross-track errors oscillate once a revolution, so their rates are the
#: mean motion times their size.
MEAN_MOTION_RAD_S = 1.1e-3
#: Even precise orbits are taken to be this far off: covariances leave out frames and antennas.
TABLE_FLOOR_M = 2.0

# Scales as quadratics in the hours since an element set's epoch. They are fitted to the differences
# between successive real sets of 10,000 Starlinks; `python -m benchmarks.orbit_error` checks them.
ALONG_M = (600.0, 140.0, 5.0)
RADIAL_M = (90.0, 3.0, 0.0)
CROSS_M = (60.0, 4.0, 0.0)
#: Starlinks thrust against drag, so a set with a large drag term predicts a decay that never comes.
#: `drag` is 1 for a B* of 0.001 at the typical height, and grows as the air thickens below it.
#: A small B* earns no tighter a scale than the above: it may have been made up, or left out.
CALM_ALONG_M, DRAG_ALONG_M = (600.0, 120.0, 0.0), 23.0
CALM_RADIAL_M, DRAG_RADIAL_M = (66.0, 1.3, 0.0), 7.5
TYPICAL_REV_DAY, LOWEST_REV_DAY, DRAG_PER_REV_DAY = 15.3, 16.3, 2.3
#: SGP4 leaves out the Earth's lumps. Every set shares that error, so differences between sets do
#: not show it. Fresh sets of one satellite were about this far from its operator's ephemeris.
SGP4_RADIAL_M, SGP4_CROSS_M = 100.0, 160.0
#: From one satellite's supplemental sets against the operator's ephemeris, rounded up.
SUPPLEMENTAL_AHEAD_M, SUPPLEMENTAL_BEHIND_M = (400.0, 20.0, 2.0), (400.0, 100.0, 5.0)


@dataclass(frozen=True)
class OrbitError:
    """Scales of the Student-t distributions of an orbit's error."""

    along_m: float
    radial_m: float
    cross_m: float
    heavy_tailed: bool = True  #: False for a sigma that the user has stated
    by_sgp4: bool = True  #: SGP4's own errors come on top


def age_s(orbit: Orbit, time_ns: int) -> float:
    """How far an orbit has been extrapolated, forwards or back."""
    epoch_ns = orbit.created_ns if isinstance(orbit, StateTable) else orbit.epoch_ns
    return abs(time_ns - epoch_ns) / 1e9


def orbit_error(orbit: Orbit, time_ns: int, sigma_m: float | None = None) -> OrbitError:
    """The prior on an orbit's error at a time. `sigma_m` overrides source and age."""
    if sigma_m is not None:
        return OrbitError(sigma_m, sigma_m, sigma_m, heavy_tailed=False, by_sgp4=False)
    if isinstance(orbit, StateTable):
        return _table_error(orbit, time_ns)
    age_h = age_s(orbit, time_ns) / 3600
    if orbit.source == "supplemental":
        scales_m = _supplemental_m(age_h, ahead=time_ns >= orbit.epoch_ns)
    else:
        scales_m = _ordinary_m(orbit, age_h)
    along_m, radial_m, cross_m = map(max, scales_m, orbit.discord_m)
    return OrbitError(along_m, radial_m, cross_m)


def _table_error(table: StateTable, time_ns: int) -> OrbitError:
    """A covariance is its maker's claim, so it gives only the scale of a heavy-tailed prior.

    A table that claims nothing is taken to be as good as a supplemental set.
    """
    nearest = np.argmin(np.abs(table.time_ns - time_ns))
    radial_m, along_m, cross_m = np.sqrt(np.diag(table.covariance[nearest])[:3] + TABLE_FLOOR_M**2)
    if np.isnan(along_m):
        predicted_h = max(time_ns - table.created_ns, 0) / 3.6e12
        along_m, radial_m, cross_m = _supplemental_m(predicted_h, ahead=True)
    return OrbitError(float(along_m), float(radial_m), float(cross_m), by_sgp4=False)


def _supplemental_m(age_h: float, ahead: bool) -> tuple[float, float, float]:
    """These are fitted forwards from their epoch, and are much worse before it."""
    along = SUPPLEMENTAL_AHEAD_M if ahead else SUPPLEMENTAL_BEHIND_M
    return _grown(along, age_h), _grown(RADIAL_M, age_h), _grown(CROSS_M, age_h)


def _ordinary_m(orbit: Elements, age_h: float) -> tuple[float, float, float]:
    lowness = min(orbit.mean_motion_rev_day, LOWEST_REV_DAY) - TYPICAL_REV_DAY
    drag = abs(orbit.bstar) / 1e-3 * exp(DRAG_PER_REV_DAY * lowness)
    return (
        max(_grown(ALONG_M, age_h), _grown(CALM_ALONG_M, age_h) + DRAG_ALONG_M * drag * age_h**2),
        max(_grown(RADIAL_M, age_h), _grown(CALM_RADIAL_M, age_h) + DRAG_RADIAL_M * drag * age_h),
        _grown(CROSS_M, age_h),
    )


def _grown(terms_m: tuple[float, float, float], age_h: float) -> float:
    return terms_m[0] + age_h * (terms_m[1] + age_h * terms_m[2])
