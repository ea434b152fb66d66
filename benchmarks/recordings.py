"""How fast recordings open and read: `python -m benchmarks.recordings`."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from pnt import open_recording, write_sigmf
from pnt.frontend.recording import from_samples

SPARSE_BYTES = 50 * 10**9
RATE_HZ = 62.5e6
BLOCK_SAMPLES = 2**16
#: Run in a new process, so that start-up and imports count.
MEASURE = """
import resource, sys, time, pnt
getattr(pnt, sys.argv[1])(sys.argv[2])
peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
print(f"{time.process_time():.2f} CPU s, {peak_mb:.0f} MB")
"""


def sparse_recording(folder: Path, segments: int) -> Path:
    with (folder / "sparse.sigmf-data").open("wb") as file:
        file.truncate(SPARSE_BYTES)
    start = np.datetime64("2026-05-05T00:00:00")
    captures = [
        {
            "core:sample_start": number * (SPARSE_BYTES // 4 // segments),
            "core:frequency": 11.325e9,
            "core:datetime": f"{start + number}Z",
        }
        for number in range(segments)
    ]
    header = {"core:datatype": "ci16_le", "core:sample_rate": RATE_HZ, "core:version": "1.2.0"}
    meta = folder / "sparse.sigmf-meta"
    meta.write_text(json.dumps({"global": header, "captures": captures}))
    return meta


def read_rate_msps(folder: Path, datatype: str) -> float:
    """Samples per CPU microsecond, from the page cache."""
    samples = np.random.default_rng(0).standard_normal(2**23, np.float32).view(np.complex64)
    recording = open_recording(
        write_sigmf(from_samples(samples, RATE_HZ, 11.325e9), folder / datatype, datatype)
    )
    offsets = 25 * list(range(0, len(samples), BLOCK_SAMPLES))
    began = time.process_time()
    for offset in offsets:
        recording.read(recording.segments[0], offset, BLOCK_SAMPLES)
    return len(offsets) * BLOCK_SAMPLES / (time.process_time() - began) / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for segments in 1, 3600:
            meta = sparse_recording(Path(scratch), segments)
            for call in "open_recording", "info":
                command = [sys.executable, "-c", MEASURE, call, str(meta)]
                cost = subprocess.run(command, capture_output=True, text=True, check=True).stdout
                print(f"{call}, 50 GB in {segments} segment(s): {cost.strip()}")
        for datatype in "ci8", "cu8", "ci16", "cf32":
            print(f"read {datatype}: {read_rate_msps(Path(scratch), datatype):.0f} MS/s")


if __name__ == "__main__":
    main()
