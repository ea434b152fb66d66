"""Time `pnt fix` on ever longer observables: free clocks, three satellites at a time, no prior.

python -m benchmarks.long_fix [MINUTES...]
"""

import shlex
import sys
import tempfile
from types import SimpleNamespace

import pnt
from benchmarks.processes import run_pnt
from tests.reference import horizontal_error_m


def main(lengths_min):
    print("| Minutes | Rows | Time | CPU time | Peak memory | Error | 95% radius |")
    print("|---" * 7 + "|")
    for minutes in lengths_min:
        with tempfile.TemporaryDirectory() as folder:
            changes = {"duration_s": 60 * minutes}
            given = pnt.simulate("today", folder, changes=changes, level="observables")
            run = run_pnt(*shlex.split(given.fix_command)[1:], "--json")
        fix = SimpleNamespace(**run.json)
        print(
            f"| {minutes:g} | {len(given.rover):,} | {run.wall_s:.1f} s | {run.cpu_s:.1f} s"
            f" | {run.peak_mb:.0f} MB | {horizontal_error_m(fix, given.truth.to_json()):.0f} m"
            f" | {fix.horizontal_95_m:.0f} m |",
            flush=True,
        )


if __name__ == "__main__":
    main([float(word) for word in sys.argv[1:]] or [5, 15, 60])
