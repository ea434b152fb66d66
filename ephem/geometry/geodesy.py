"""WGS 84 geodetic, Earth-fixed and local coordinates. Heights are ellipsoidal."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Transformer

from pnt.base.arrays import Floats


@cache
def _to_ecef() -> Transformer:
    return Transformer.from_pipeline("+proj=cart +ellps=WGS84")


def ecef_from_geodetic(lat_deg: ArrayLike, lon_deg: ArrayLike, height_m: ArrayLike) -> Floats:
    """Earth-fixed positions, (..., 3)."""
    columns = np.array(np.broadcast_arrays(lon_deg, lat_deg, height_m), np.float64)
    lon, lat, height = columns.reshape(3, -1).tolist()
    return np.transpose(_to_ecef().transform(lon, lat, height)).reshape(*columns.shape[1:], 3)


def geodetic_from_ecef(position_ecef_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Latitude and longitude in degrees, and height in metres, of positions (..., 3)."""
    x, y, z = np.reshape(position_ecef_m, (-1, 3)).T.tolist()
    columns = _to_ecef().transform(x, y, z, direction="INVERSE")
    lon, lat, height = (np.reshape(column, position_ecef_m.shape[:-1]) for column in columns)
    return lat, lon, height


def local_axes(lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
    """Rows east, north and up in Earth-fixed coordinates, (..., 3, 3)."""
    lat, lon = np.broadcast_arrays(np.radians(lat_deg), np.radians(lon_deg))
    east = np.stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)], axis=-1)
    up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    return np.stack([east, np.cross(up, east), up], axis=-2)


def local_offset_m(position_ecef_m: Floats, origin_ecef_m: Floats) -> Floats:
    """East, north and up from an origin to a position."""
    lat_deg, lon_deg, _ = geodetic_from_ecef(origin_ecef_m)
    axes = local_axes(lat_deg, lon_deg)
    return np.asarray(np.einsum("...ij,...j->...i", axes, position_ecef_m - origin_ecef_m))
