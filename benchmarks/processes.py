"""Timing a whole `pnt` process."""

import json
import subprocess
import sys
from typing import Any, NamedTuple

# A child's peak memory starts from its parent's, so a small process stands between.
GO_BETWEEN = """
import json, resource, subprocess, sys, time
began = time.perf_counter()
output = subprocess.run(sys.argv[1:], stdout=subprocess.PIPE, text=True, check=True).stdout
wall_s, used = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
print(json.dumps([wall_s, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024, output]))
"""


class Run(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float  #: of the largest process
    output: str

    @property
    def json(self) -> dict[str, Any]:
        return json.loads(self.output)


def run_pnt(*arguments: object) -> Run:
    command = [sys.executable, "-c", GO_BETWEEN, sys.executable, "-m", "pnt", *map(str, arguments)]
    return Run(*json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout))
