"""The time and memory of the whole `pnt track` process, beside three baselines.

    python -m benchmarks.track_speed [--cases 62.5 250 2.5 2.4] [--satellites 1 3] [--longer]
        [--runs 5] [--cold] [--keep FOLDER]

Each recording is continuous ci16, written to a temporary folder: 4 GB for the wide ones, and ten
times that with --longer. It repeats a simulated tile that holds a whole number of frames.
Runs alternate with the FFT pass, and each figure is their median.
"""

import argparse
import json
import os
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import fft

from benchmarks.processes import run_pnt
from pnt.base.arrays import Samples
from pnt.frontend.receiver.correlation.symbols import (
    MAX_DOPPLER_HZ,
)
from pnt.frontend.starlink import CHANNELS_HZ, STARLINK
from pnt.sim.samples.real_frames import RealFrames
from pnt.sim.samples.synthesis import synthesise
from tests.steady_beams import SteadyBeam

CHANNEL_HZ = CHANNELS_HZ[4]
FFT_SIZE = 4096
TILE_FRAMES = 150
#: (first arrival, Doppler, SNR below the first satellite's)
SATELLITES = ((20e-6, 190e3, 0.0), (450e-6, -80e3, 3.0), (910e-6, 35e3, 6.0))
#: The plain search is timed on this many samples times Doppler bins, and scaled up.
PLAIN_CELLS = 2e7


@dataclass(frozen=True)
class Case:
    rate_hz: float
    offset_hz: float
    duration_s: float
    snr_db: float
    stretch: float = -16e-6  #: at which a tile is a whole number of samples


CASES = {
    "62.5": Case(62.5e6, 0.0, 16.0, 10.0),
    "250": Case(250e6, 0.0, 4.0, 10.0),
    "2.5": Case(2.5e6, -115_429_687.5, 120.0, -10.0),
    "2.4": Case(2.4e6, 40e6, 120.0, -5.0, -25e-6),  # off the pilots
}


def write_recording(folder: Path, case: Case, satellites: int, times: int) -> tuple[Path, int]:
    """Write a recording. Return its metadata's path, and how many frames it holds."""
    beams = [
        SteadyBeam(first_arrival_s=s, doppler_hz=hz, snr_db=case.snr_db - db, stretch=case.stretch)
        for s, hz, db in SATELLITES[:satellites]
    ]
    center_hz, tile_s = (
        CHANNEL_HZ + case.offset_hz,
        TILE_FRAMES * STARLINK.frame_s * (1 + case.stretch),
    )
    recording = synthesise(
        beams,
        rate_hz=case.rate_hz,
        center_hz=center_hz,
        duration_s=2 * tile_s,
        payload=RealFrames(),
    )
    # The tile starts just before a frame of the first satellite, once all three are sending.
    first = round((STARLINK.frame_s + SATELLITES[0][0] - 2e-6) * case.rate_hz)
    samples = recording.source.read(first, round(tile_s * case.rate_hz))
    tile = np.rint(samples.view(np.float32) * 2**14).astype("<i2").tobytes()
    tiles = round(times * case.duration_s / tile_s)
    with (folder / "sky.sigmf-data").open("wb") as file:
        for _ in range(tiles):
            file.write(tile)
    metadata = {
        "global": {
            "core:datatype": "ci16_le",
            "core:sample_rate": case.rate_hz,
            "core:version": "1.2.0",
        },
        "captures": [{"core:sample_start": 0, "core:frequency": center_hz}],
        "annotations": [],
    }
    (folder / "sky.sigmf-meta").write_text(json.dumps(metadata))
    os.sync()  # so that writing it out does not compete with what is timed
    return folder / "sky.sigmf-meta", tiles * TILE_FRAMES * satellites


def time_reading(path: Path) -> float:
    """Seconds to read every sample once, as complex64."""
    began = time.process_time()
    with path.open("rb") as file:
        while block := file.read(1 << 18):
            np.frombuffer(block, "<i2").astype(np.float32)
    return time.process_time() - began


def forget(path: Path) -> None:
    """Drop a file from the system's cache, so that it is read from the disk."""
    with path.open("rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def time_fft_pass(count: int) -> float:
    """Seconds for 4096-point complex64 FFTs of as many samples, on one thread and in cache."""
    block = np.ones((64, FFT_SIZE), np.complex64)
    began = time.process_time()
    for _ in range(count // block.size):
        fft.fft(block)
    return time.process_time() - began


def time_plain_search(case: Case, count: int) -> float:
    """Seconds for NumPy to correlate every sample in every Doppler bin, scaled from a part."""
    duration_s = STARLINK.frame_s if case.offset_hz else 2 * STARLINK.symbol_s
    bins = round(2 * MAX_DOPPLER_HZ * 2 * duration_s)
    size = 2 ** int(np.log2(16 * duration_s * case.rate_hz))
    block: Samples = np.ones(size, np.complex64)
    repeats = max(round(PLAIN_CELLS / size), 1)
    began = time.process_time()
    for shift in range(repeats):
        np.argmax(np.abs(np.fft.ifft(np.roll(block, shift) * block)))
    return (time.process_time() - began) * count * bins / (repeats * size)


def kept_recording(folder: Path, case: Case, satellites: int, times: int) -> tuple[Path, int]:
    """As `write_recording`, unless an earlier run left it in the folder."""
    meta = folder / "sky.sigmf-meta"
    if not meta.exists():
        folder.mkdir(parents=True, exist_ok=True)
        return write_recording(folder, case, satellites, times)
    duration_s = meta.with_suffix(".sigmf-data").stat().st_size / 4 / case.rate_hz
    return meta, round(duration_s / STARLINK.frame_s / (1 + case.stretch)) * satellites


def report(case: Case, satellites: int, times: int, given: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = (given.keep or Path(scratch)) / f"{case.rate_hz / 1e6:g}_{satellites}_{times}"
        meta, sent = kept_recording(folder, case, satellites, times)
        data = meta.with_suffix(".sigmf-data")
        count = data.stat().st_size // 4
        outputs = "-o", Path(scratch, "obs.csv"), "--frames", Path(scratch, "frames.csv")
        rows = []
        for _ in range(1 + given.runs):  # the first may have to compile, or to read the disk
            read_s, pass_s = time_reading(data), time_fft_pass(count)
            if given.cold:
                forget(data)
            run = run_pnt("track", meta, *outputs, "--json")
            rows.append([run.wall_s, run.wall_s / pass_s, run.cpu_s, run.peak_mb, read_s, pass_s])
    wall_s, passes, cpu_s, peak_mb, read_s, pass_s = np.median(rows[1:], axis=0)
    print(
        f"| {case.rate_hz / 1e6:g} | {times * case.duration_s:g} | {satellites} | {wall_s:.1f}"
        f" | {passes:.2f} | {cpu_s:.1f} | {peak_mb:.0f} | {run.json['frames'] / sent:.2%}"
        f" | {read_s:.1f} | {pass_s:.2f} | {time_plain_search(case, count):.0f}"
        f" | {os.getloadavg()[0]:.1f} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--satellites", nargs="+", type=int, choices=(1, 2, 3), default=[1, 3])
    parser.add_argument("--longer", action="store_true", help="also run ten times the length")
    parser.add_argument("--runs", type=int, default=5, help="how many to take the median of")
    parser.add_argument("--cold", action="store_true", help="read from the disk, not its cache")
    parser.add_argument("--keep", type=Path, help="a folder to keep the recordings in, for reuse")
    arguments = parser.parse_args()
    print(
        "| MS/s | Length, s | Satellites | Wall, s | FFT passes | CPU, s | Peak, MB | Frames found"
        " | Read, s | FFT pass, s | Plain search, s | Load |\n" + "|---" * 12 + "|"
    )
    for name in arguments.cases:
        for satellites in arguments.satellites:
            report(CASES[name], satellites, 1, arguments)
        if arguments.longer:
            report(CASES[name], 1, 10, arguments)


if __name__ == "__main__":
    main()
