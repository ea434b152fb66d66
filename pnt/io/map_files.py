"""A fix for map programs: GeoJSON, GPX 1.1, KML 2.2, and a link to OpenStreetMap."""

import json
import math
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
from pyproj import Geod

from pnt.base.arrays import Floats
from pnt.base.uncertainty import ELLIPSE_SIGMAS_95
from pnt.base.utc import format_utc
from pnt.records.fix import FORMAT_VERSION, Fix

_AROUND_RAD = np.linspace(2 * np.pi, 0, 73)  # outer rings run anticlockwise
#: At zoom 0 a map's 256 pixels span the equator. The radius is drawn about this many long.
_EQUATOR_M, _RADIUS_PIXELS, _ZOOMS = 40_075e3, 128, (2, 19)
_ELLIPSE_NAME = "95% error ellipse"


def format_geojson(fix: Fix) -> str:
    radius_m = fix.horizontal_95_m
    # Unwrapped longitudes keep a shape that straddles the antimeridian in one piece.
    ring = _unwrapped(_outline(fix, radius_m, radius_m, 0.0))
    summary = {key: getattr(fix, key) for key in ("time_utc", "horizontal_95_m", "vertical_95_m")}
    features = [
        _feature("fix", "Point", [fix.lon_deg, fix.lat_deg, fix.height_m], **summary),
        _feature("95% radius", "Polygon", [[*ring[:-1], ring[0]]]),
    ]
    if (path := _trajectory(fix)) is not None:
        features.append(_feature("trajectory", "LineString", _unwrapped(path)))
    content = {"type": "FeatureCollection", "format_version": FORMAT_VERSION, "features": features}
    return json.dumps(content, allow_nan=False) + "\n"


def format_gpx(fix: Fix) -> str:
    """GPX has no shapes, so the ellipse is a closed track."""
    namespace = "http://www.topografix.com/GPX/1/1"
    root = Element("gpx", version="1.1", creator="starlink-pnt", xmlns=namespace)
    _add(root, "metadata", name=_title(fix))
    place = np.array([fix.lon_deg, fix.lat_deg, fix.height_m])
    _gpx_point(root, "wpt", place, time=_utc(fix, fix.time_ns), name="fix", desc=_summary(fix))
    outline = SubElement(_add(root, "trk", name=_ELLIPSE_NAME), "trkseg")
    for point in _ellipse(fix):
        _gpx_point(outline, "trkpt", point)
    if (path := _trajectory(fix)) is not None:
        segment = SubElement(_add(root, "trk", name="trajectory"), "trkseg")
        for point, time_ns in zip(path, fix.history.time_ns.tolist(), strict=True):
            _gpx_point(segment, "trkpt", point, time=_utc(fix, time_ns))
    return _xml(root)


def format_kml(fix: Fix) -> str:
    """All lies on the ground, since KML's heights are above sea level and ours are not."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _add(root, "Document", name=_title(fix))
    mark = _add(document, "Placemark", name="fix", description=_summary(fix))
    _add(mark, "TimeStamp", when=_utc(fix, fix.time_ns))
    _add(mark, "Point", coordinates=_kml_points(np.array([[fix.lon_deg, fix.lat_deg]])))
    area = _add(document, "Placemark", name=_ELLIPSE_NAME)
    style = SubElement(area, "Style")
    _add(style, "LineStyle", color="ffb27200", width="2")
    _add(style, "PolyStyle", color="40b27200")
    boundary = SubElement(_add(area, "Polygon", tessellate="1"), "outerBoundaryIs")
    _add(boundary, "LinearRing", coordinates=_kml_points(_ellipse(fix)))
    if (path := _trajectory(fix)) is not None:
        line = _add(document, "Placemark", name="trajectory")
        _add(line, "LineString", tessellate="1", coordinates=_kml_points(path))
    return _xml(root)


def openstreetmap_url(fix: Fix) -> str:
    """With a marker, at a zoom that suits the radius. It holds numbers and nothing else."""
    width_m = _EQUATOR_M * max(math.cos(math.radians(fix.lat_deg)), 1e-3)
    zoom = math.log2(width_m / 256 * _RADIUS_PIXELS / max(fix.horizontal_95_m, 1.0))
    lat, lon = f"{fix.lat_deg:.6f}", f"{fix.lon_deg:.6f}"
    view = f"{int(np.clip(zoom, *_ZOOMS))}/{lat}/{lon}"
    return f"https://www.openstreetmap.org/?mlat={lat}&mlon={lon}#map={view}"


def _outline(fix: Fix, major_m: float, minor_m: float, azimuth_deg: float) -> Floats:
    """Rows of longitude and latitude round an ellipse about the fix, the last as the first."""
    along_m, across_m = major_m * np.cos(_AROUND_RAD), minor_m * np.sin(_AROUND_RAD)
    lon_deg, lat_deg, _ = Geod(ellps="WGS84").fwd(
        np.full(len(along_m), fix.lon_deg),
        np.full(len(along_m), fix.lat_deg),
        azimuth_deg + np.degrees(np.arctan2(across_m, along_m)),
        np.hypot(along_m, across_m),
    )
    ring = np.column_stack([lon_deg, lat_deg])
    return np.vstack([ring[:-1], ring[:1]])


def _ellipse(fix: Fix) -> Floats:
    major_m, minor_m, azimuth_deg = fix.error_ellipse
    return _outline(fix, ELLIPSE_SIGMAS_95 * major_m, ELLIPSE_SIGMAS_95 * minor_m, azimuth_deg)


def _trajectory(fix: Fix) -> Floats | None:
    path = fix.history
    if fix.motion != "vehicle" or len(path.time_ns) < 2:
        return None
    return np.column_stack([path.lon_deg, path.lat_deg, path.height_m])


def _unwrapped(points: Floats) -> list[list[float]]:
    return list(np.column_stack([np.unwrap(points[:, 0], period=360), points[:, 1:]]).tolist())


def _feature(name: str, shape: str, coordinates: object, **properties: object) -> dict[str, Any]:
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": {"name": name, **properties}}


def _title(fix: Fix) -> str:
    """The user's own words go in a name alone. Viewers read a description as HTML."""
    given = fix.provenance.rover.given if fix.provenance else ()
    title = Path(given[0]).name if given else "Starlink fix"
    return "".join(char if char.isprintable() else "\ufffd" for char in title)


def _summary(fix: Fix) -> str:
    return (
        f"Within {fix.horizontal_95_m:.1f} m (95%). Height {fix.height_m:.1f} m above the WGS 84"
        f" ellipsoid, within {fix.vertical_95_m:.1f} m."
    )


def _utc(fix: Fix, time_ns: int) -> str:
    return format_utc(fix.true_time_ns(time_ns), 3)


def _add(parent: Element, tag: str, **children: str) -> Element:
    element = SubElement(parent, tag)
    for name, text in children.items():
        SubElement(element, name).text = text
    return element


def _gpx_point(parent: Element, tag: str, point: Floats, **children: str) -> None:
    lon_deg, lat_deg, *height_m = point.tolist()
    element = _add(parent, tag, **({"ele": f"{height_m[0]:.2f}"} if height_m else {}), **children)
    lon_deg = (round(lon_deg, 8) + 180) % 360 - 180  # GPX has no +180
    element.attrib = {"lat": f"{lat_deg:.8f}", "lon": f"{lon_deg:.8f}"}


def _kml_points(points: Floats) -> str:
    return " ".join(f"{lon_deg:.8f},{lat_deg:.8f}" for lon_deg, lat_deg in points[:, :2].tolist())


def _xml(root: Element) -> str:
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'
