"""A fix on disk: the answer as JSON, its history and residuals as CSV, its maps and orbits."""

import json
import os
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path

from pnt.base.csv_table import format_csv
from pnt.base.output import all_or_none, check_not_input, is_input, remove, write_text
from pnt.base.utc import format_utc
from pnt.ephem.formats.oem_writing import format_oem
from pnt.records.fix import FORMAT_VERSION, Fix, History, Residuals

from .map_files import format_geojson, format_gpx, format_kml

#: Every file that a fix may have. Those that one lacks are removed with the fix before it.
FILE_NAMES = (
    "fix.json",
    "solution.csv",
    "residuals.csv",
    "fix.geojson",
    "fix.gpx",
    "fix.kml",
    "orbits.oem",
    "replay.json",
)
#: Our JSON files say what they are within this many bytes.
_MARK_BYTES = 64


@all_or_none
def write_fix_data(fix: Fix, folder: str | os.PathLike[str]) -> list[Path]:
    root, inputs = Path(folder).expanduser(), fix.provenance.files if fix.provenance else ()
    texts = {
        "fix.json": json.dumps(fix.to_json(), indent=2, allow_nan=False) + "\n",
        "solution.csv": _csv(fix.history, "solution"),
        "residuals.csv": _csv(fix.residuals, "residuals"),
        "fix.geojson": format_geojson(fix),
        "fix.gpx": format_gpx(fix),
        "fix.kml": format_kml(fix),
    }
    if fix.broadcast_orbits:
        texts["orbits.oem"] = format_oem(fix.broadcast_orbits)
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
