"""The coordinates in which the filter holds the receiver's place."""

import numpy as np

from pnt.base.arrays import Floats
from pnt.ephem.geometry.geodesy import ecef_from_geodetic, geodetic_from_ecef, local_axes


class LocalFrame:
    """East and north on a plane that touches the ellipsoid, and ellipsoidal height.

    Height is a coordinate of its own, so it can be held or given its own dynamics however far a
    vehicle drives. Unlike latitude and longitude, the frame is regular at the poles.
    """

    def __init__(self, origin_ecef_m: Floats) -> None:
        lat_deg, lon_deg, _ = geodetic_from_ecef(origin_ecef_m)
        self._origin_m = ecef_from_geodetic(lat_deg, lon_deg, 0.0)
        self._plane = local_axes(lat_deg, lon_deg)[:2]

    def to_ecef(self, coordinates_m: Floats) -> tuple[Floats, Floats]:
        """Positions (n, 3), and their derivatives by each coordinate (n, 3 coordinates, 3)."""
        lat_deg, lon_deg, rise_m = geodetic_from_ecef(
            self._origin_m + coordinates_m[:, :2] @ self._plane
        )
        up = local_axes(lat_deg, lon_deg)[:, 2:]
        stretch = 1 + (coordinates_m[:, 2] - rise_m) / np.linalg.norm(self._origin_m)
        level = stretch[:, None, None] * (self._plane - (self._plane @ up.mT) * up)
        position_m = ecef_from_geodetic(lat_deg, lon_deg, coordinates_m[:, 2])
        return position_m, np.concatenate([level, up], axis=1)
