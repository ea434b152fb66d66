"""Time one `pnt fix -o` on a night of captures from one site, with no prior position.

    python -m benchmarks.night [COUNTS...] [--level iq] [--length S] [--pause S] [--period S]

One simulated night, of six hours at most, is cut into files of observables. At the level "iq" they
are SigMF recordings of the pilots at 2.5 MS/s, with a 10 ms burst in each period.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pnt
from benchmarks.processes import run_pnt
from pnt.ephem.formats.omm import format_omm_csv
from tests.reference import horizontal_error_m


def write_capture(heard, begin_s, length_s, stem):
    """The seconds from `begin_s`, as a file of their own."""
    if isinstance(heard, pnt.Observables):
        since_s = (heard.time_ns - heard.time_ns[0]) / 1e9 - begin_s
        path = stem.with_suffix(".csv")
        pnt.write_observables(heard.select((since_s >= 0) & (since_s < length_s)), path)
        return path
    held = [each for each in heard.segments if 0 <= each.start_s - begin_s < length_s]
    first_s = held[0].start_s
    segments = tuple(replace(each, start_s=each.start_s - first_s) for each in held)
    part = replace(heard, segments=segments, start_ns=heard.start_ns + round(first_s * 1e9))
    return pnt.write_sigmf(part, stem, "ci8")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", nargs="*", type=int, default=[5, 20, 60])
    parser.add_argument("--length", type=float, default=300.0, help="seconds in each capture")
    parser.add_argument("--level", choices=("observables", "iq"), default="observables")
    parser.add_argument("--pause", type=float, default=20.0, help="seconds between captures")
    parser.add_argument("--period", type=float, default=1.0, help="seconds between bursts")
    arguments = parser.parse_args()
    step_s = arguments.length + arguments.pause
    changes = {
        "duration_s": step_s * max(arguments.counts),
        "receiver.rate_hz": 2.5e6,
        "receiver.burst_s": 0.01,
        "receiver.period_s": arguments.period,
        "signal.snr_db": -5,
    }
    night = pnt.simulate("today", changes=changes, level=arguments.level)
    print(
        "| Captures | Used | Time | CPU time | Per capture | Peak memory | Error | 95% radius |\n"
        + "|---" * 8
        + "|"
    )
    with tempfile.TemporaryDirectory() as scratch:
        folder, paths = Path(scratch), []
        (catalogue := folder / "catalogue.csv").write_text(format_omm_csv(night.catalogue.orbits))
        for count in sorted(arguments.counts):
            for number in range(len(paths), count):
                stem = folder / f"sky{number}"
                paths.append(write_capture(night.rover, number * step_s, arguments.length, stem))
            run = run_pnt("fix", *paths, "--ephemeris", catalogue, "-o", folder / "fix", "--json")
            fix = SimpleNamespace(**run.json)
            used = sum(not part["note"] for part in fix.captures)
            print(
                f"| {count} | {used} of {len(fix.captures)} | {run.wall_s:.0f} s"
                f" | {run.cpu_s:.1f} s | {run.cpu_s / count:.2f} s | {run.peak_mb:.0f} MB"
                f" | {horizontal_error_m(fix, night.truth.to_json()):.0f} m"
                f" | {fix.horizontal_95_m:.0f} m |",
                flush=True,
            )


if __name__ == "__main__":
    main()
