"""The reference data's truths, which only the tests and benchmarks read."""

import json

import numpy as np
from pyproj import Geod

from pnt.base.utc import parse_utc
from pnt.ephem.geometry.geodesy import ecef_from_geodetic, local_offset_m

#: The orbits that the second simulator flew, and the download of eight hours before.
TRUE_CATALOGUE = "catalogues/starlink_20260505T0351Z.tle"
OLDER_CATALOGUE = "catalogues/starlink_20260504T1955Z.tle"
IRIDIUM_CARRIER_HZ = 1_626_270_833
#: Real captures of ten satellites or more, and of fewer. The last four are from Urbana.
LARGE_CAPTURES = (
    *(f"seattle{day}" for day in ("", "_may04_d", "_mar05_c", "_mar05_j", "_mar05_m")),
    "bay_scan",
)
SMALL_CAPTURES = (
    *(f"seattle_mar05_{letter}" for letter in "defg"),
    *(f"seattle_{day}" for day in ("mar09_a", "mar09_b", "may04_c")),
    *(f"starloc/{start}" for start in ("0312_2317", "0312_2335", "0313_0220", "0313_0359")),
)
REAL_CAPTURES = (*LARGE_CAPTURES, *SMALL_CAPTURES)


def truth_of(path):
    if path.parent.name == "starloc":
        truth = json.loads(path.with_name("truth.json").read_text())[path.name]
        return truth | {"catalogue": "doppler/starloc/catalogue_20240311.tle"}
    return json.loads(path.with_suffix(".truth.json").read_text())


def rough_place(path, bearing_rad):
    """What a user might give: an area of 50 km that is 20 km off, and for Urbana the height."""
    truth = truth_of(path)
    lon_deg, lat_deg, _ = Geod(ellps="WGS84").fwd(
        truth["lon_deg"], truth["lat_deg"], np.degrees(bearing_rad), 20e3
    )
    height_m = truth["height_m"] if path.parent.name == "starloc" else None
    return {"near": (lat_deg, lon_deg, 50.0), "height_m": height_m}


def error_enu_m(fix, truth):
    found_m = ecef_from_geodetic(fix.lat_deg, fix.lon_deg, fix.height_m)
    return local_offset_m(
        found_m, ecef_from_geodetic(truth["lat_deg"], truth["lon_deg"], truth["height_m"])
    )


def horizontal_error_m(fix, truth):
    return float(np.linalg.norm(error_enu_m(fix, truth)[:2]))


def clock_error_s(fix, truth):
    elapsed_s = (fix.time_ns - parse_utc(truth["start_utc"])) / 1e9
    return fix.clock_bias_s - truth["clock_bias_s"] - truth["clock_drift"] * elapsed_s


def iridium(data):
    """The keywords of `fix_from_states`, and the site."""
    table = np.genfromtxt(data / "doppler/iridium_hong_kong.csv", delimiter=",", skip_header=1)
    columns = {
        "time_s": 60 * table[:, 0],  # headed seconds, but the satellites move as if minutes
        "satellite": table[:, 1],
        "doppler_hz": table[:, 2],
        "carrier_hz": IRIDIUM_CARRIER_HZ,
        "position_ecef_m": table[:, 3:6],
        "velocity_ecef_m_s": table[:, 6:9],
    }
    return columns, dict(zip(("lat_deg", "lon_deg", "height_m"), table[0, 10:], strict=True))


def catalogue_of(data, name):
    """The last catalogue before a real capture."""
    return data / truth_of(data / f"doppler/{name}.csv").get("catalogue", OLDER_CATALOGUE)
