"""Every fix that the reference data allow, against its truth. Identities are never given.

python -m benchmarks.reference_fixes FOLDER
"""

import logging
import sys
import time
from pathlib import Path

import numpy as np

import pnt
from pnt.report.text.fix_words import format_metres, format_seconds
from tests.reference import (
    OLDER_CATALOGUE,
    REAL_CAPTURES,
    TRUE_CATALOGUE,
    catalogue_of,
    clock_error_s,
    error_enu_m,
    horizontal_error_m,
    iridium,
    truth_of,
)
from tests.spoilers import late, without


def show(label, fix, truth):
    timed = fix.clock_bias_s is not None and "clock_bias_s" in truth
    cells = (
        label,
        format_metres(horizontal_error_m(fix, truth)),
        format_metres(fix.horizontal_95_m),
        format_metres(np.linalg.norm(error_enu_m(fix, truth))),
        format_seconds(abs(clock_error_s(fix, truth))) if timed else "",
        f"{sum(track.used for track in fix.tracks)} of {len(fix.tracks)}",
    )
    print("|", " | ".join(cells), "|", flush=True)


def real_fix(label, truth, *inputs, **options):
    start_s = time.process_time()
    try:
        fix = pnt.fix(*inputs, **options)
    except pnt.RefusedError as refusal:
        cells = (f"Refused: {refusal}",)
    else:
        clock = "" if fix.clock_bias_s is None else f"{fix.clock_bias_s:+.1f} s"
        satellites = len({track.satellite for track in fix.tracks if track.used})
        sizes = map(format_metres, (horizontal_error_m(fix, truth), fix.horizontal_95_m))
        cells = (*sizes, clock, str(satellites))
    print(f"| {label} | {' | '.join(cells)} | {time.process_time() - start_s:.0f} s |", flush=True)


def real_captures(data):
    print("| Capture | Error | 95% radius | Clock | Satellites | CPU |\n" + "|---" * 6 + "|")
    paths = {name: data / f"doppler/{name}.csv" for name in REAL_CAPTURES}
    for name, path in paths.items():
        truth, orbits = truth_of(path), catalogue_of(data, name)
        real_fix(name, truth, path, orbits)
        if name not in REAL_CAPTURES[:4]:
            real_fix(f"{name}, near", truth, path, orbits, near=(47.4, -122.0), height_m=47)
            continue
        for slip_s in -3, -1, 1, 3:
            real_fix(
                f"{name}, {slip_s:+} s", truth, late(slip_s)(pnt.read_observables(path)), orbits
            )
    seattle, truth = (
        [p for name, p in paths.items() if "seattle" in name],
        truth_of(paths["seattle"]),
    )
    real_fix("Seattle together", truth, seattle, data / "catalogues", height_m=47)
    rows, orbits = pnt.read_observables(paths["seattle"]), catalogue_of(data, "seattle")
    for error_s in 300, 3600:
        real_fix(f"seattle, {error_s:+} s", truth, late(error_s)(rows), orbits)
    real_fix("bay_scan, decoys", None, paths["bay_scan"], data / "doppler/bay_orbits/decoys.tle")
    orbits = data / "catalogues/starlink_20260821T1856Z.tle"
    real_fix("bay_lossy", None, data / "doppler/bay_lossy.csv", orbits)


def main(data):
    logging.disable(logging.WARNING)
    real_captures(data)
    exact = {"ephemeris": data / TRUE_CATALOGUE, "sat_clock": "gps", "orbit_sigma_m": 0.1}
    public = {"ephemeris": data / OLDER_CATALOGUE, "time_sigma_s": 0.1}
    reference = {
        "reference": data / "sky/reference.csv",
        "reference_at": truth_of(data / "sky/rover.csv")["reference"],
    }
    print("| Input | Horizontal error | 95% radius | 3D error | Clock error | Tracks used |")
    print("|---" * 6 + "|")
    for name, remark, options in (
        ("sky/disciplined.csv", "pseudorange", {**exact, "use": "pseudorange"}),
        ("sky/disciplined.csv", "Doppler", {**exact, "use": "doppler"}),
        ("sky/disciplined_25msps.sigmf-meta", "samples", exact),
        ("sky/rover.csv", "both", public),
        ("sky/rover.csv", "Doppler", {**public, "use": "doppler"}),
        ("sky/rover.csv", "with a reference", {**public, **reference}),
        ("sky/manoeuvre.csv", "both", public),
        ("sky/lnb_2msps.sigmf-meta", "samples", public),
    ):
        show(f"{name}, {remark}", pnt.fix(data / name, **options), truth_of(data / name))
    path = data / "sky/rover.csv"
    ranges = without("doppler_hz")(pnt.read_observables(path))
    show("sky/rover.csv, with no Doppler", pnt.fix(ranges, **public), truth_of(path))
    columns, site = iridium(data)
    for steady in True, False:
        fix = pnt.fix_from_states(**columns, steady_carriers=steady)
        show(f"Iridium, steady_carriers={steady}", fix, site)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
