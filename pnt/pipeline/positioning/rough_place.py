"""A first place from range rates and known satellite states, with no catalogue to search."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import minimum_filter
from scipy.optimize import least_squares

from pnt.base.arrays import Floats
from pnt.base.errors import RefusedError
from pnt.ephem.assumptions import Area
from pnt.ephem.geometry.geodesy import ecef_from_geodetic, geodetic_from_ecef, local_axes

#: How far from under the satellites the receiver is sought: a low orbit's horizon, and more.
REACH_M = 3_000e3
GRID_POINTS, MOST_ROWS, MOST_STARTS = 41, 200, 4
#: A second place is a rival unless its misfit is this many times the best one's, plus the floor.
RIVAL_RATIO = 2.0
SAME_PLACE_M = 5e3
#: The floor for whole ranges: what a rough place, a guessed height and a poor clock leave of them.
RANGE_FLOOR_M = 3e3


@dataclass(frozen=True, eq=False)
class RoughPlace:
    position_ecef_m: Floats
    sigma_m: float
    misfit_m_s: float


def rough_place(
    rate_m_s: Floats,
    states: Floats,
    near: Area | None,
    height_m: float,
    floor_m_s: float,
    range_misfit_m: Callable[[Floats], float] = lambda _: 0.0,
) -> RoughPlace:
    """The place whose range rates to the Earth-fixed `states` are these, but for one offset.

    `floor_m_s` is the misfit that oscillators could cause or hide. One pass fits its own mirror
    image, and so may passes that run side by side. Where there are whole ranges, `range_misfit_m`
    can choose between such places. Otherwise only `near` can.
    """
    rows = slice(None, None, len(states) // MOST_ROWS + 1)
    fit = _RateFit(rate_m_s[rows], states[rows], height_m, floor_m_s)
    found = [fit.polished(start) for start in fit.starts(states[:, :3].mean(axis=0))]
    best_m = min(found, key=lambda place: place.misfit_m_s).position_ecef_m
    normal = np.cross(*states[len(states) // 2].reshape(2, 3))
    found.append(fit.polished(best_m - 2 * normal * (best_m @ normal) / (normal @ normal)))
    found.sort(key=lambda place: place.misfit_m_s)
    rivals: list[RoughPlace] = []
    for place in found:
        if place.misfit_m_s < RIVAL_RATIO * found[0].misfit_m_s + floor_m_s and all(
            _apart_m(place, other.position_ecef_m) > SAME_PLACE_M for other in rivals
        ):
            rivals.append(place)
    misfits_m = [range_misfit_m(place.position_ecef_m) for place in rivals]
    widest_m = RIVAL_RATIO * min(misfits_m) + RANGE_FLOOR_M
    rivals = [place for place, m in zip(rivals, misfits_m, strict=True) if m < widest_m]
    if near is not None:
        centre_m = ecef_from_geodetic(near.lat_deg, near.lon_deg, height_m)
        inside = [p for p in rivals if _apart_m(p, centre_m) < near.radius_m + 2 * p.sigma_m]
        rivals = inside or rivals
    if len(rivals) > 1:
        raise _ambiguity(rivals, near)
    return rivals[0]


def _apart_m(place: RoughPlace, position_m: Floats) -> float:
    return float(np.linalg.norm(place.position_ecef_m - position_m))


def _ambiguity(rivals: list[RoughPlace], near: Area | None) -> RefusedError:
    lat_deg, lon_deg, _ = geodetic_from_ecef(np.array([p.position_ecef_m for p in rivals]))
    places = list(zip(lat_deg.tolist(), lon_deg.tolist(), strict=True))
    listed = "; ".join(f"{lat:.2f}, {lon:.2f}" for lat, lon in places)
    cure = "give --near" if near is None else "narrow --near"
    return RefusedError(
        f"Places on both sides of the satellites' track fit alike ({listed}). Record until another"
        f" satellite has been heard, or {cure}.",
        [{"lat_deg": lat, "lon_deg": lon, "score": 0.0} for lat, lon in places],
    )


@dataclass(frozen=True, eq=False)
class _RateFit:
    rate_m_s: Floats
    states: Floats
    height_m: float
    floor_m_s: float

    def places_m(self, centre_m: Floats, east_north_m: Floats) -> Floats:
        lat_deg, lon_deg, _ = geodetic_from_ecef(centre_m)
        axes = local_axes(lat_deg, lon_deg)[:2]
        plane_m = ecef_from_geodetic(lat_deg, lon_deg, 0.0) + east_north_m @ axes
        return ecef_from_geodetic(*geodetic_from_ecef(plane_m)[:2], self.height_m)

    def residuals(self, places_m: Floats) -> Floats:
        sight_m = self.states[:, :3] - places_m[..., None, :]
        rate_m_s = (sight_m * self.states[:, 3:]).sum(axis=-1) / np.linalg.norm(sight_m, axis=-1)
        return np.asarray(self.rate_m_s - rate_m_s)

    def misfit_m_s(self, places_m: Floats) -> Floats:
        residual = self.residuals(places_m)
        spread = np.abs(residual - np.median(residual, axis=-1, keepdims=True))
        # A tenth may be outliers of any size.
        return np.asarray(np.sort(spread)[..., : -(spread.shape[-1] // 10) or None].mean(axis=-1))

    def starts(self, centre_m: Floats) -> Floats:
        """The best few local minima on a grid."""
        steps_m = np.linspace(-REACH_M, REACH_M, GRID_POINTS)
        places_m = self.places_m(centre_m, np.stack(np.meshgrid(steps_m, steps_m), axis=-1))
        misfit = self.misfit_m_s(places_m)
        lowest = misfit == minimum_filter(misfit, 3)
        return np.asarray(places_m[lowest][np.argsort(misfit[lowest])[:MOST_STARTS]])

    def polished(self, start_m: Floats) -> RoughPlace:
        """Robust least squares in east and north, as kilometres, and the offset."""

        def residuals(x: Floats) -> Floats:
            return np.asarray(self.residuals(self.places_m(start_m, 1e3 * x[:2])) - x[2])

        first = [0.0, 0.0, np.median(residuals(np.zeros(3)))]
        reach = np.array([REACH_M / 1e3, REACH_M / 1e3, np.inf])
        fit = least_squares(
            residuals, first, bounds=(-reach, reach), loss="soft_l1", f_scale=self.floor_m_s
        )
        place_m = self.places_m(start_m, 1e3 * fit.x[:2])
        misfit_m_s = float(self.misfit_m_s(place_m))
        # The errors that matter are common to many rows, so they are not averaged down.
        spread_km2 = np.linalg.pinv(fit.jac.T @ fit.jac / len(fit.jac), 1e-12).diagonal()[:2].sum()
        return RoughPlace(
            place_m, 1e3 * max(misfit_m_s, self.floor_m_s / 3) * spread_km2**0.5, misfit_m_s
        )
