"""The second simulator and Iridium, against their truths. Identities are never given.

python -m benchmarks.reference_fixes FOLDER
"""

import logging
import sys
from pathlib import Path

import numpy as np

import pnt
from pnt.report.text.fix_words import format_metres, format_seconds
from tests.reference import (
    OLDER_CATALOGUE,
    TRUE_CATALOGUE,
    clock_error_s,
    error_enu_m,
    horizontal_error_m,
    iridium,
    truth_of,
)
from tests.spoilers import without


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


def main(data):
    logging.disable(logging.WARNING)
    exact = {"ephemeris": data / TRUE_CATALOGUE, "sat_clock": "gps", "orbit_sigma_m": 0.1}
    public = {"ephemeris": data / OLDER_CATALOGUE, "time_sigma_s": 0.1}
    reference = {
        "reference": data / "sky/reference.csv",
        "reference_at": truth_of(data / "sky/rover.csv")["reference"],
    }
    steered = {
        "reference": data / "broadcast/steered_reference.csv",
        "reference_at": tuple(
            map(float, truth_of(data / "broadcast/steered_rover.csv")["reference_at"].split(","))
        ),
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
        ("broadcast/records.csv", "with no catalogue", {}),
        ("broadcast/steered_rover.csv", "with a reference", {**public, **steered}),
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
