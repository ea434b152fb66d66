"""Time `pnt fix` on ever longer observables: free clocks, three satellites at a time, no prior.

python -m benchmarks.long_fix [MINUTES...]
"""

import json
import resource
import shlex
import subprocess
import sys
import tempfile
import time
from types import SimpleNamespace

import pnt
from tests.pnt.reference_sites import horizontal_error_m


def main(lengths_min):
    print("| Minutes | Rows | Time | Peak memory | Error | 95% radius |\n" + "|---" * 6 + "|")
    for minutes in lengths_min:
        with tempfile.TemporaryDirectory() as folder:
            changes = {"duration_s": 60 * minutes}
            given = pnt.simulate("today", folder, changes=changes, level="observables")
            command = [sys.executable, "-m", *shlex.split(given.fix_command), "--json"]
            begun_s = time.perf_counter()
            done = subprocess.run(command, capture_output=True, check=True)
            taken_s = time.perf_counter() - begun_s
        fix = SimpleNamespace(**json.loads(done.stdout))
        peak_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
        print(
            f"| {minutes:g} | {len(given.rover):,} | {taken_s:.1f} s | {peak_mb:.0f} MB"
            f" | {horizontal_error_m(fix, given.truth.to_json()):.0f} m"
            f" | {fix.horizontal_95_m:.0f} m |",
            flush=True,
        )


if __name__ == "__main__":
    main([float(word) for word in sys.argv[1:]] or [5, 15, 60])
