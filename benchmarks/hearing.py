"""How soon `pnt record` shows a signal, in a stream of 2.4 MS/s that is piped in real time.

    python -m benchmarks.hearing [SECONDS OF NOISE]

Noise comes first, with a DC spike and a spur. Then satellites come one at a time, between pauses.
"""

import hashlib
import json
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.special import ndtri

import pnt

RATE_HZ, BLOCK_BYTES, SIGMA_STEPS = 2_400_000, 2**18, 16.0
#: Scenario, seconds of noise before it, and its trial. The pauses put the onsets between looks.
ONSETS = [("bare-lnb", 0.05, 0), ("tones", 4.4, 0), ("bare-lnb", 4.3, 1), ("tones", 4.1, 1)]
SIGNAL_S = 5
_GAUSSIAN = (SIGMA_STEPS * ndtri((np.arange(2**16) + 0.5) / 2**16)).astype(np.float32)
_SPURS = (5 + np.exp(2j * np.pi * np.arange(2**17) / 64)).astype(np.complex64).view(np.float32)


def stored(values: np.ndarray) -> bytes:
    return np.clip(values + 128, 0, 255).astype(np.uint8).tobytes()


def noise(seconds: float, random: np.random.Generator) -> Iterator[bytes]:
    for _ in range(round(2 * RATE_HZ * seconds / BLOCK_BYTES)):
        yield stored(_GAUSSIAN[np.frombuffer(random.bytes(2 * BLOCK_BYTES), np.uint16)] + _SPURS)


def satellite(scenario: str, trial: int) -> list[bytes]:
    changes = {"duration_s": SIGNAL_S, "sky.satellites": 1, "receiver.rate_hz": RATE_HZ}
    source = pnt.simulate(scenario, changes=changes | {"receiver.burst_s": None}, trial=trial).rover
    samples = source.read(source.segments[0], 0, source.segments[0].sample_count).view(np.float32)
    content = stored(samples * (SIGMA_STEPS / samples.std()))
    return [content[at : at + BLOCK_BYTES] for at in range(0, len(content), BLOCK_BYTES)]


def main(noise_s: float, folder: Path) -> None:
    random, parts = np.random.default_rng(0), []
    parts.append(("", noise(noise_s, random)))
    for scenario, pause_s, trial in ONSETS:
        parts += [("", noise(pause_s, random)), (scenario, satellite(scenario, trial))]
    flags = ["--rate", "2.4M", "--center", "11709.6875M", "--format", "cu8", "--json"]
    line = [sys.executable, "-m", "pnt", "record", "-", "-o", folder / "a", *flags]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    shown, onsets, loads, digest = [], [], [], hashlib.sha256()
    terminal = os.environ | {"TTY_COMPATIBLE": "1", "TTY_INTERACTIVE": "1", "TERM": "xterm"}
    with subprocess.Popen(line, env=terminal, **pipes) as process:

        def read_screen() -> None:
            while text := process.stderr.read1():
                shown.extend(time.monotonic() for _ in re.findall(rb"Hearing \d", text))

        threading.Thread(target=read_screen).start()
        due_s = time.monotonic() + 0.3  # as a radio takes to open
        for name, blocks in parts:
            if name:
                onsets.append((name, due_s))
                loads.append(os.getloadavg()[0])
            for block in blocks:
                due_s += len(block) / 2 / RATE_HZ
                digest.update(block)
                time.sleep(max(due_s - time.monotonic(), 0))
                process.stdin.write(block)
                process.stdin.flush()
        process.stdin.close()
        result = json.loads(process.stdout.read())
    with (folder / "a.sigmf-data").open("rb") as file:
        is_whole = hashlib.file_digest(file, "sha256").digest() == digest.digest()
    print(
        f"{noise_s:g} s of noise: a signal was shown {sum(t < onsets[0][1] for t in shown)} times"
    )
    for (name, onset_s), load in zip(onsets, loads, strict=True):
        delay_s = min((t - onset_s for t in shown if t > onset_s), default=np.inf)
        print(f"{name}: shown after {delay_s:.1f} s, at a load average of {load:.1f}")
    print(
        f"{result['hearing']['looks']} looks in {result['span_s']:.0f} s; every byte kept:"
        f" {is_whole}; lost {result['lost_s']} s; overrun {result['overrun_s']} s;"
        f" {os.cpu_count()} cores; warnings: {result['warnings']}"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(float(sys.argv[1]) if sys.argv[1:] else 600.0, Path(scratch))
