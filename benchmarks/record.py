"""`pnt record` in real time, and the cost of a waterfall.

python -m benchmarks.record [dating | fix | speed | faults | waterfall]...
"""

import json
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import pnt
from pnt.base.utc import parse_utc
from pnt.frontend.formats.samples.encoding import parse_encoding
from pnt.frontend.waterfall import measure_waterfalls
from tests.frontend.chirps import recording_of

from .processes import GO_BETWEEN

#: Each block is late by an exponential delay of this mean, besides what the scheduler adds.
JITTER_S = 0.01
NOISE = np.random.default_rng(0).normal(0, 2000, 2**18).astype("<i2").tobytes()


def play(
    blocks: Iterator[bytes],
    bytes_per_s: float,
    flags: list[object],
    *,
    at_block: Callable[[int, subprocess.Popen[bytes]], float] = lambda number, process: 0.0,
    measured: bool = False,
    **options: Any,
) -> dict[str, Any]:
    """Be a radio that starts with the recorder. `at_block` returns the seconds that it loses."""
    line = [sys.executable, "-m", "pnt", "record", "-", *map(str, flags), "--json"]
    line = [sys.executable, "-c", GO_BETWEEN, *line] if measured else line
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    random, waits_s = np.random.default_rng(), []
    with subprocess.Popen(line, bufsize=0, **pipes, **options) as process:
        start_ns, due_s = time.time_ns(), time.monotonic()
        try:
            for number, block in enumerate(blocks):
                due_s += len(block) / bytes_per_s + at_block(number, process)
                if bytes_per_s < np.inf:
                    time.sleep(max(due_s + random.exponential(JITTER_S) - time.monotonic(), 0))
                rest = memoryview(block)
                while rest:
                    rest = rest[process.stdin.write(rest) :]
                waits_s.append(time.monotonic() - due_s)
        except BrokenPipeError:
            pass
        process.stdin.close()
        result = json.loads(process.stdout.read())
    if measured:
        result = {**json.loads(result[3]), "cpu_s": result[1], "peak_mb": result[2]}
    if result.get("start_utc"):
        result["error_ms"] = (parse_utc(result["start_utc"]) - start_ns) / 1e6
    return {**result, "late_s": max(waits_s[len(waits_s) // 2 :]), "true_start_ns": start_ns}


def noise(folder: Path, rate_hz: float, seconds: float, **options: Any) -> dict[str, Any]:
    block = NOISE[: min(len(NOISE), 4 * int(rate_hz * 0.05))]
    blocks = (block for _ in range(round(seconds * 4 * rate_hz / len(block))))
    flags = ["-o", folder / "noise", "--rate", rate_hz, "--center", "11325M", "--format", "ci16"]
    return play(blocks, 4 * rate_hz, [*flags, "--overwrite"], **options)


def dating(folder: Path) -> None:
    results = [noise(folder, 2.4e6, 5) for _ in range(10)]
    print("dating, ms:", *(f"{each.get('error_ms', np.nan):+.1f}" for each in results))
    print("  lost, s:", *(each["lost_s"] for each in results))


def speed(folder: Path) -> None:
    result = noise(folder, 20e6, 20, measured=True)
    keys = "sample_count", "overrun_s", "lost_s", "error_ms", "late_s", "cpu_s", "peak_mb"
    print("20 MS/s of ci16 for 20 s:", {key: round(result[key], 3) for key in keys})
    flags = ["-o", folder / "noise", "--rate", "20M", "--center", "11325M", "--format", "ci16"]
    blocks = (NOISE for _ in range(2000))
    result = play(blocks, np.inf, [*flags, "--overwrite"], measured=True)
    print("1 GB replayed:", {key: result[key] for key in ("sample_count", "start_utc", "peak_mb")})


def faults(folder: Path) -> None:
    def stall(number: int, process: subprocess.Popen[bytes]) -> float:
        if number == 60:
            process.send_signal(signal.SIGSTOP)
            time.sleep(1)
            process.send_signal(signal.SIGCONT)
        return 0.0

    def interrupt(number: int, process: subprocess.Popen[bytes]) -> float:
        if number == 80:
            process.send_signal(signal.SIGINT)
        return 0.0

    def limit() -> None:
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000_001, 40_000_001))

    cases: dict[str, dict[str, Any]] = {
        "a stall of 1 s": {"at_block": stall},
        "a loss of 0.3 s": {"at_block": lambda number, process: 0.3 * (number == 80)},
        "Ctrl-C": {"at_block": interrupt},
        "a file limited to 40 MB": {"preexec_fn": limit},
    }
    for name, options in cases.items():
        result = noise(folder, 2.4e6, 6, **options)
        recording = pnt.open_recording(folder / "noise")
        print(
            f"{name}: {recording.sample_count:,} samples in {len(recording.segments)} segment(s),"
            f" dated {(recording.start_ns - result['true_start_ns']) / 1e6:+.1f} ms,"
            f" lost {result.get('lost_s')}, {result.get('ended') or result['error']}"
        )


def fix(folder: Path) -> None:
    """A bare LNB's stream, sent now. The catalogue is of its own day, so the date is moved back."""
    made = pnt.simulate("bare-lnb", changes={"duration_s": 90, "receiver.rate_hz": 2.4e6})
    source, encoding = made.rover, parse_encoding("cu8")
    bursts = [source.read(part, 0, part.sample_count) for part in source.segments]
    gain = 0.2 / np.std(bursts[0])
    stored = [encoding.encode(gain * burst).tobytes() for burst in bursts]
    second = 2 * round(source.rate_hz)
    padded = (burst.ljust(second, b"\x80") for burst in stored)
    blocks = (part[at : at + 2**18] for part in padded for at in range(0, second, 2**18))
    flags = ["-o", folder / "pass", "--rate", source.rate_hz, "--format", "cu8", "--burst", 0.02]
    flags += ["--every", 1, "--center", source.segments[0].center_hz]
    result = play(blocks, second, flags)
    meta = Path(result["path"])
    metadata = json.loads(meta.read_text())
    moved_ns = parse_utc(result["start_utc"]) - result["true_start_ns"] + source.start_ns
    metadata["captures"][0]["core:datetime"] = f"{np.datetime64(moved_ns, 'ns')}Z"
    meta.write_text(json.dumps(metadata))
    found = pnt.fix(meta, made.catalogue, **{**made.options, "time_sigma_s": None})
    truth = made.truth.to_json()
    north_deg, east_deg = found.lat_deg - truth["lat_deg"], found.lon_deg - truth["lon_deg"]
    error_m = 111.2e3 * np.hypot(north_deg, east_deg * np.cos(np.radians(found.lat_deg)))
    print(
        f"record to fix: dated {result['error_ms']:+.1f} ms, sigma {result['start_sigma_s']} s,"
        f" {result['segment_count']} bursts; {error_m:.0f} m off, radius"
        f" {found.horizontal_95_m:.0f} m"
    )


def waterfall(folder: Path) -> None:
    for rate_hz, seconds in (250e3, 300), (2.4e6, 300), (2.4e6, 86_400), (240e6, 3600):
        recording = recording_of([], rate_hz, seconds)
        began_s = time.process_time()
        (fall,) = measure_waterfalls(recording)
        print(
            f"waterfall of {seconds} s at {rate_hz / 1e6:g} MS/s: {fall.level_db.shape},"
            f" {time.process_time() - began_s:.1f} CPU s"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (dating, fix, speed, faults, waterfall)}
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))
    print(f"load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
