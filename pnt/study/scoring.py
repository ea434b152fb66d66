"""A fix against the truth."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from pnt.base.arrays import Floats, Mask
from pnt.base.constants import FRAME_S
from pnt.base.uncertainty import SIGMAS_95, radius_95_m
from pnt.ephem.geometry.geodesy import ecef_from_geodetic, local_axes, local_offset_m
from pnt.records.fix import Fix
from pnt.sim.simulation import Simulation


@dataclass(frozen=True, eq=False)
class Errors:
    """Estimate minus truth over time, beside what the solver claimed. NaN where unknown."""

    elapsed_s: Floats  #: from the start of the data
    enu_m: Floats  #: (rows, 3): east, north, up
    horizontal_95_m: Floats
    clock_s: Floats
    clock_sigma_s: Floats

    @property
    def horizontal_m(self) -> Floats:
        return np.asarray(np.hypot(self.enu_m[:, 0], self.enu_m[:, 1]))

    def time_to_reach_s(self, accuracy_m: float) -> float:
        """When the horizontal error came within an accuracy for good. Infinite if it never did."""
        return self._settled_s(self.horizontal_m <= accuracy_m)

    def time_to_claim_s(self, accuracy_m: float) -> float:
        """The same for the 95% radius, which is all that a user without the truth can see."""
        return self._settled_s(self.horizontal_95_m <= accuracy_m)

    def _settled_s(self, within: Mask) -> float:
        first = np.max(np.flatnonzero(~within), initial=-1) + 1
        return float(np.append(self.elapsed_s, np.inf)[first])


@dataclass(frozen=True)
class Naming:
    """How the tracks' identities came out. They sum to the number of tracks."""

    right: int  #: including clutter and uncatalogued satellites that were called "no satellite"
    wrong: int
    unnamed: int


@dataclass(frozen=True, eq=False)
class Score:
    """The errors of a fix at its end, and on the way. None stands for what is not known.

    The radii and covariance are NaN for a user's estimator that states none.
    """

    lat_deg: float  #: of the truth
    lon_deg: float
    height_m: float
    horizontal_error_m: float
    vertical_error_m: float  #: positive when the fix is too high
    horizontal_95_m: float
    vertical_95_m: float
    covariance_enu_m2: Floats
    trajectory_rms_m: float | None = None  #: a vehicle's horizontal error over its whole path
    clock_error_s: float | None = None
    clock_sigma_s: float | None = None
    clock_resolved: bool = False
    clock_phase_error_s: float | None = None  #: the clock's error less its whole frames
    clock_phase_sigma_s: float | None = None
    consistency: float = math.nan
    naming: Naming | None = None
    errors: Errors = field(kw_only=True)

    @property
    def east_error_m(self) -> float:
        return float(self.errors.enu_m[-1, 0])

    @property
    def north_error_m(self) -> float:
        return float(self.errors.enu_m[-1, 1])

    @property
    def covered(self) -> bool | None:
        """Whether the 95% radius holds the truth, if there is one."""
        if math.isnan(self.horizontal_95_m):
            return None
        return self.horizontal_error_m <= self.horizontal_95_m

    def to_json(self) -> dict[str, Any]:
        return {
            "horizontal_error_m": self.horizontal_error_m,
            "east_error_m": self.east_error_m,
            "north_error_m": self.north_error_m,
            "vertical_error_m": self.vertical_error_m,
            "within_95": self.covered,
            "trajectory_rms_m": self.trajectory_rms_m,
            "clock_error_s": self.clock_error_s,
            "clock_phase_error_s": self.clock_phase_error_s,
            "assignment": self.naming and asdict(self.naming),
            "truth": {"lat_deg": self.lat_deg, "lon_deg": self.lon_deg, "height_m": self.height_m},
        }


def score_simulated(fix: Fix, simulation: Simulation) -> Score:
    truth, time_ns = simulation.truth, fix.history.time_ns
    assert fix.provenance is not None
    satellites = truth.satellites(fix.provenance.rover.observables)
    naming = _naming(fix, satellites, {orbit.number for orbit in simulation.catalogue.orbits})
    return _score(fix, truth.start_ns, truth.geodetic(time_ns), truth.clock_bias_s(time_ns), naming)


def score_surveyed(fix: Fix, site: tuple[float, float, float], start_ns: int) -> Score:
    """Against a known place, with the true clock and identities unknown."""
    rows = len(fix.history.time_ns)
    return _score(fix, start_ns, np.tile(site, (rows, 1)), np.full(rows, np.nan), None)


def score_position(
    position_ecef_m: Floats, covariance_ecef_m2: Floats, place: Floats, elapsed_s: float
) -> Score:
    """A bare position against the true latitude, longitude and height."""
    lat_deg, lon_deg, height_m = place.tolist()
    axes, unknown = local_axes(lat_deg, lon_deg), np.full(1, np.nan)
    covariance_m2 = axes @ covariance_ecef_m2 @ axes.T
    radius_m = (
        radius_95_m(covariance_m2[None, :2, :2]) if np.isfinite(covariance_m2).all() else unknown
    )
    enu_m = local_offset_m(position_ecef_m, ecef_from_geodetic(*place))
    errors = Errors(np.array([elapsed_s]), enu_m[None], radius_m, unknown, unknown)
    return Score(
        lat_deg=lat_deg,
        lon_deg=lon_deg,
        height_m=height_m,
        horizontal_error_m=float(errors.horizontal_m[0]),
        vertical_error_m=float(enu_m[2]),
        horizontal_95_m=float(radius_m[0]),
        vertical_95_m=SIGMAS_95 * math.sqrt(abs(covariance_m2[2, 2])),
        covariance_enu_m2=covariance_m2,
        errors=errors,
    )


def _score(
    fix: Fix, start_ns: int, places: Floats, clock_bias_s: Floats, naming: Naming | None
) -> Score:
    history = fix.history
    estimated_m = ecef_from_geodetic(history.lat_deg, history.lon_deg, history.height_m)
    errors = Errors(
        (history.time_ns - start_ns) / 1e9,
        local_offset_m(estimated_m, ecef_from_geodetic(*places.T)),
        history.horizontal_95_m,
        history.clock_bias_s - clock_bias_s,
        history.clock_bias_sigma_s,
    )
    clock_error_s = phase_error_s = None
    if math.isfinite(true_s := float(clock_bias_s[-1])):
        if fix.clock_bias_s is not None:
            clock_error_s = fix.clock_bias_s - true_s
        if fix.clock_phase_s is not None:
            phase_error_s = math.remainder(fix.clock_phase_s - true_s, FRAME_S)
    rms_m = float(np.sqrt(np.mean(errors.horizontal_m**2)))
    lat_deg, lon_deg, height_m = places[-1].tolist()
    return Score(
        lat_deg=lat_deg,
        lon_deg=lon_deg,
        height_m=height_m,
        horizontal_error_m=float(errors.horizontal_m[-1]),
        vertical_error_m=float(errors.enu_m[-1, 2]),
        horizontal_95_m=fix.horizontal_95_m,
        vertical_95_m=fix.vertical_95_m,
        covariance_enu_m2=fix.covariance_enu_m2,
        trajectory_rms_m=rms_m if fix.motion == "vehicle" else None,
        clock_error_s=clock_error_s,
        clock_sigma_s=fix.clock_bias_sigma_s,
        clock_resolved=fix.clock_resolved,
        clock_phase_error_s=phase_error_s,
        clock_phase_sigma_s=fix.clock_phase_sigma_s,
        consistency=fix.consistency,
        naming=naming,
        errors=errors,
    )


def _naming(fix: Fix, satellites: Mapping[str, int | None], catalogued: set[int]) -> Naming:
    right = wrong = 0
    for track in fix.tracks:
        true = satellites[track.track]
        if track.satellite == (true if true in catalogued else None):
            right += 1
        elif track.satellite is not None:
            wrong += 1
    return Naming(right, wrong, len(fix.tracks) - right - wrong)
