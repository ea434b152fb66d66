"""Time one `pnt fix -o` on a night of captures from one site, with no prior position.

    python -m benchmarks.night [COUNTS...] [--level iq] [--length S] [--pause S] [--keep FOLDER]
        [-- FLAGS OF PNT FIX]

One simulated night is cut into files of observables. At the level "iq" they are SigMF recordings of
the pilots at 2.5 MS/s, with a 10 ms burst each second: 15 MB for five minutes.
"""

import argparse
import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pnt
from benchmarks.processes import run_pnt
from pnt.ephem.formats.omm import format_omm_csv
from tests.reference import horizontal_error_m

RECEIVER = {"receiver.rate_hz": 2.5e6, "receiver.burst_s": 0.01, "signal.snr_db": -5}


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


def write_night(folder, count, length_s, pause_s, level):
    """The captures, the catalogue, and last an index of the captures with the truth."""
    step_s = length_s + pause_s
    night = pnt.simulate("today", changes={"duration_s": step_s * count, **RECEIVER}, level=level)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "catalogue.csv").write_text(format_omm_csv(night.catalogue.orbits))
    names = [
        write_capture(night.rover, n * step_s, length_s, folder / f"sky{n:03}").name
        for n in range(count)
    ]
    truth = night.to_json()["truth"]
    (folder / "index.json").write_text(json.dumps({"captures": names, "truth": truth}))


def report(folder, count, flags):
    index = json.loads((folder / "index.json").read_text())
    paths = [folder / name for name in index["captures"][:count]]
    with tempfile.TemporaryDirectory() as output:
        orbits = "--ephemeris", folder / "catalogue.csv"
        run = run_pnt("fix", *paths, *orbits, "-o", output, "--json", *flags)
    fix = SimpleNamespace(**run.json)
    used = sum(not part["note"] for part in fix.captures)
    print(
        f"| {len(paths)} | {used} of {len(fix.captures)} | {run.wall_s:.0f} s"
        f" | {run.wall_s / len(paths):.1f} s | {run.peak_mb:.0f} MB"
        f" | {horizontal_error_m(fix, index['truth']):.0f} m | {fix.horizontal_95_m:.0f} m |",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", nargs="*", type=int, default=[10, 100])
    parser.add_argument("--length", type=float, default=300.0, help="seconds in each capture")
    parser.add_argument("--level", choices=("observables", "iq"), default="observables")
    parser.add_argument("--pause", type=float, default=20.0, help="seconds between captures")
    parser.add_argument("--keep", type=Path, help="a folder to keep the captures in, for reuse")
    words = [*sys.argv[1:], "--"]
    own, flags = words[: words.index("--")], words[words.index("--") + 1 : -1]
    given = parser.parse_args(own)
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.keep or Path(scratch)
        if not (folder / "index.json").exists():
            write_night(folder, max(given.counts), given.length, given.pause, given.level)
        print("| Captures | Used | Time | Per capture | Peak memory | Error | 95% radius |")
        print("|---" * 7 + "|")
        for count in sorted(given.counts):
            report(folder, count, flags)


if __name__ == "__main__":
    main()
