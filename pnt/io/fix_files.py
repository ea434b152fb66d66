"""A fix on disk: the answer as JSON, its history and residuals as CSV, and a map as GeoJSON."""

import json
import os
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import Geod

from pnt.base.csv_table import format_csv
from pnt.base.output import all_or_none, check_not_input, is_input, remove, write_text
from pnt.base.utc import format_utc
from pnt.records.fix import FORMAT_VERSION, Fix, History, Residuals

#: Every file that a fix may have. Those that one lacks are removed with the fix before it.
FILE_NAMES = ("fix.json", "solution.csv", "residuals.csv", "fix.geojson", "replay.json")
#: Our JSON files say what they are within this many bytes.
_MARK_BYTES = 64
_CIRCLE_DEG = np.linspace(360, 0, 73)  # GeoJSON's outer rings run anticlockwise


@all_or_none
def write_fix_data(fix: Fix, folder: str | os.PathLike[str]) -> list[Path]:
    root, inputs = Path(folder).expanduser(), fix.provenance.files if fix.provenance else ()
    texts = {
        "fix.json": json.dumps(fix.to_json(), indent=2, allow_nan=False) + "\n",
        "solution.csv": _csv(fix.history, "solution"),
        "residuals.csv": _csv(fix.residuals, "residuals"),
        "fix.geojson": json.dumps(_geojson(fix), allow_nan=False) + "\n",
    }
    remove_fix_data(root, inputs, but=list(texts))
    for name, text in texts.items():
        check_not_input(root / name, inputs)
        write_text(root / name, text)
    return [root / name for name in texts]


def remove_fix_data(folder: Path, inputs: Sequence[Path], but: Sequence[str] = ()) -> None:
    """Remove the files of an earlier fix, which would pass for this run's. Inputs stay."""
    if is_our_json(folder / "fix.json", "fix"):
        for path in (folder / name for name in reversed(FILE_NAMES) if name not in but):
            if path.is_file() and not is_input(path, inputs):
                remove(path)


def is_our_json(path: Path, kind: str) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return f'"format": "starlink-pnt {kind}"'.encode() in file.read(_MARK_BYTES)


def _csv(table: History | Residuals, kind: str) -> str:
    columns: dict[str, list[object]] = {
        "time_utc": [format_utc(ns) for ns in table.time_ns.tolist()]
    }
    for field in fields(table)[1:]:
        values = getattr(table, field.name)
        if values.ndim == 1:
            columns[field.name] = (values.astype(int) if values.dtype == bool else values).tolist()
        else:
            for axis, column in zip(("east", "north", "up"), values.T, strict=True):
                columns[field.name.replace("enu", axis)] = column.tolist()
    rows = zip(*columns.values(), strict=True)
    return format_csv(list(columns), rows, kind=kind, version=FORMAT_VERSION)


def _geojson(fix: Fix) -> dict[str, Any]:
    count = len(_CIRCLE_DEG)
    lon_deg, lat_deg, _ = Geod(ellps="WGS84").fwd(
        np.full(count, fix.lon_deg),
        np.full(count, fix.lat_deg),
        _CIRCLE_DEG % 360,
        np.full(count, fix.horizontal_95_m),
    )
    # Unwrapped longitudes keep a shape that straddles the antimeridian in one piece.
    ring = np.column_stack([np.unwrap(lon_deg, period=360), lat_deg]).tolist()
    summary = {key: getattr(fix, key) for key in ("time_utc", "horizontal_95_m", "vertical_95_m")}
    features = [
        _feature("fix", "Point", [fix.lon_deg, fix.lat_deg, fix.height_m], **summary),
        _feature("95% radius", "Polygon", [[*ring[:-1], ring[0]]]),
    ]
    if fix.motion == "vehicle" and len(fix.history.time_ns) > 1:
        path = fix.history
        line = np.column_stack([np.unwrap(path.lon_deg, period=360), path.lat_deg, path.height_m])
        features.append(_feature("trajectory", "LineString", line.tolist()))
    return {"type": "FeatureCollection", "format_version": FORMAT_VERSION, "features": features}


def _feature(name: str, shape: str, coordinates: object, **properties: object) -> dict[str, Any]:
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": {"name": name, **properties}}
