"""How wrong a published orbit is likely to be, from its source, age and drag.

Starlinks thrust against drag. So a set's drag term predicts a decay that never comes, and puts the
satellite too far ahead: that is the forecast of the error's mean. What is left is Student-t. All is
fitted to catalogues alone; `python -m benchmarks.orbit_error` checks it on sets that are left out.
"""

from dataclasses import dataclass
from math import exp

import numpy as np

from pnt.ephem.catalogue import Elements, Orbit, StateTable, is_broadcast

#: Errors are Student-t with this many degrees of freedom. The tails are manoeuvres.
ALONG_TRACK_DOF = 1.5
TRANSVERSE_DOF = 2.0
#: A change in the air's density makes a whole catalogue early or late together, by about this many
#: of each satellite's along-track scale. Its forecasts are too large or too small together, by the
#: second share.
COMMON_ALONG_SIGMA, COMMON_DRAG_SIGMA = 0.6, 0.4
#: An orbit's radial and cross-track errors oscillate once a revolution, so their rates are the
#: mean motion times their size.
MEAN_MOTION_RAD_S = 1.1e-3
#: Even precise orbits are taken to be this far off: covariances leave out frames and antennas.
TABLE_FLOOR_M = 2.0
#: A broadcast state is taken to hold at its time tag. An offset of some milliseconds that all
#: satellites share is not excluded, and 3 ms is this far along the track.
STATE_EPOCH_M = 23.0

# Scales as quadratics in the hours from an element set's epoch. They are fitted to the differences
# between successive real sets of 10,000 Starlinks. A set is fitted to the days before its epoch, so
# it is far better backwards. Sets that are hours apart share their error, and their differences do
# not show it: at its epoch a set is as far off as it is from the operator's ephemeris.
ALONG_M, ALONG_BEFORE_M = (1_200.0, 100.0, 1.0), (1_200.0, 10.0, 0.5)
RADIAL_M = (90.0, 3.0, 0.0)
CROSS_M = (60.0, 4.0, 0.0)
#: `drag` is 1 for a B* of 0.001 at the typical height, and grows as the air thickens below it.
TYPICAL_REV_DAY, LOWEST_REV_DAY, DRAG_PER_REV_DAY = 15.3, 16.3, 2.3
#: Thrust cancels a drag up to about this. More, or a negative one, is a change of orbit under way.
HELD_DRAG = 2.5
#: For each unit of drag that is cancelled: the forecast, in hours after the epoch ...
AHEAD_M = (0.0, 240.0, 23.0)
#: ... and what that adds to the scale, in square hours. Then the same for drag that is not, up to
#: a limit.
HELD_ALONG_M, UNHELD_ALONG_M, MOST_UNHELD = 4.0, 42.0, 5.0
#: A small B* earns no tighter a radial scale than the above: it may have been made up, or left out.
CALM_RADIAL_M, DRAG_RADIAL_M = (66.0, 1.3, 0.0), 7.5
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
    ahead_m: float = 0.0  #: as from `forecast_m`
    epoch_m: float = 0.0  #: along the track, for one sigma of the error that broadcast ones share

    @property
    def common_m(self) -> tuple[float, float]:
        """Along the track, for one sigma of each error that a whole catalogue shares."""
        lag_m = COMMON_ALONG_SIGMA * self.along_m * self.heavy_tailed
        return lag_m, COMMON_DRAG_SIGMA * self.ahead_m


def age_s(orbit: Orbit, time_ns: int) -> float:
    """How far an orbit has been extrapolated, forwards or back."""
    epoch_ns = orbit.created_ns if isinstance(orbit, StateTable) else orbit.epoch_ns
    return abs(time_ns - epoch_ns) / 1e9


def forecast_m(orbit: Orbit, time_ns: int) -> float:
    """How far ahead of the satellite its orbit is expected to be."""
    if isinstance(orbit, StateTable) or orbit.source != "ordinary":
        return 0.0
    return _drag(orbit)[0] * _grown(AHEAD_M, max(time_ns - orbit.epoch_ns, 0) / 3.6e12)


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
        scales_m = _ordinary_m(orbit, age_h, ahead=time_ns >= orbit.epoch_ns)
    along_m, radial_m, cross_m = map(max, scales_m, orbit.discord_m)
    return OrbitError(along_m, radial_m, cross_m, ahead_m=forecast_m(orbit, time_ns))


def _table_error(table: StateTable, time_ns: int) -> OrbitError:
    """A covariance is its maker's claim, so it gives only the scale of a heavy-tailed prior.

    A table that claims nothing is taken to be as good as a supplemental set.
    """
    nearest = np.argmin(np.abs(table.time_ns - time_ns))
    radial_m, along_m, cross_m = np.sqrt(np.diag(table.covariance[nearest])[:3] + TABLE_FLOOR_M**2)
    if np.isnan(along_m):
        predicted_h = max(time_ns - table.created_ns, 0) / 3.6e12
        along_m, radial_m, cross_m = _supplemental_m(predicted_h, ahead=True)
    scales_m = float(along_m), float(radial_m), float(cross_m)
    return OrbitError(*scales_m, by_sgp4=False, epoch_m=STATE_EPOCH_M * is_broadcast(table))


def _supplemental_m(age_h: float, ahead: bool) -> tuple[float, float, float]:
    """These are fitted forwards from their epoch, and are much worse before it."""
    along = SUPPLEMENTAL_AHEAD_M if ahead else SUPPLEMENTAL_BEHIND_M
    return _grown(along, age_h), _grown(RADIAL_M, age_h), _grown(CROSS_M, age_h)


def _ordinary_m(orbit: Elements, age_h: float, ahead: bool) -> tuple[float, float, float]:
    held, unheld = _drag(orbit)
    by_drag_m = (HELD_ALONG_M * held + UNHELD_ALONG_M * min(unheld, MOST_UNHELD)) * age_h**2
    sinking_m = _grown(CALM_RADIAL_M, age_h) + DRAG_RADIAL_M * (held + unheld) * age_h
    return (
        _grown(ALONG_M if ahead else ALONG_BEFORE_M, age_h) + by_drag_m,
        max(_grown(RADIAL_M, age_h), sinking_m),
        _grown(CROSS_M, age_h),
    )


def _drag(orbit: Elements) -> tuple[float, float]:
    """The part of a set's drag that thrust is expected to cancel, and the size of the rest."""
    lowness = min(orbit.mean_motion_rev_day, LOWEST_REV_DAY) - TYPICAL_REV_DAY
    drag = orbit.bstar / 1e-3 * exp(DRAG_PER_REV_DAY * lowness)
    held = max(drag, 0.0) / (1 + (drag / HELD_DRAG) ** 4)
    return held, abs(drag) - held


def _grown(terms_m: tuple[float, float, float], age_h: float) -> float:
    return terms_m[0] + age_h * (terms_m[1] + age_h * terms_m[2])
