"""Blind identification's figures: `python -m benchmarks.identification [PART ...] [--trials N]`.

A value is *wrong* if it is stated and is not the truth. One that is left null is only *missing*.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

import numpy as np

import pnt
from benchmarks.processes import run_pnt
from pnt.frontend.starlink import STARLINK
from pnt.sim.hardware.radio import Radio
from pnt.sim.samples.payload import Payload
from pnt.sim.samples.real_frames import RealFrames
from tests.frontend.blind.captures import (
    PAPER,
    PAPER_TABLE,
    misses,
    parameters_of,
    pss_hex_of,
    random_beam,
    saved,
    simulated,
    sss_hexes_of,
)
from tests.other_signals import random_signal, with_random_sequences
from tests.steady_beams import true_frames

DATA = Path(os.environ.get("PNT_REFERENCE_DATA", "../shared/data"))
#: A guess of the width, as one reads it off a spectrum analyser.
HINT_HZ = 230e6
NUMEROLOGY = ("fft_size", "bandwidth_hz", "cp_samples")
#: At Fs, any filter would cut the outermost subcarriers.
UNFILTERED = Radio(passband=1)


def identified(recording, hint_hz=HINT_HZ):
    try:
        return pnt.identify(recording, bandwidth_hint_hz=hint_hz, sequences=True).to_json()
    except pnt.RefusedError:
        return dict.fromkeys([*PAPER_TABLE, "center_confirmed", "pss_hex", "sss_hex"])


def table_row(label, trials, rate_hz, **conditions):
    counts = np.zeros(4, int)
    for seed in range(trials):
        found = identified(simulated(seed, rate_hz, 0.1, occupancy=0.5, **conditions))
        missed = misses(found, PAPER_TABLE)
        # These three are stated as measurements until they can be rounded.
        measured = {"useful_symbol_s": 2e-3, "symbol_s": 1e-3, "center_hz": 1e-5}
        wrong = {
            key: value
            for key, value in missed.items()
            if value is not None and abs(value / PAPER_TABLE[key] - 1) > measured.get(key, 0)
        }
        if wrong:
            print(f"  seed {seed}: {wrong}", file=sys.stderr)
        numerology = missed.keys().isdisjoint(NUMEROLOGY)
        counts += numerology, numerology and "frame_s" not in missed, not missed, bool(wrong)
    print(label, trials, *counts, sep=" | ", flush=True)


def snr(trials):
    print("SNR at 62.5 MS/s | Trials | N, Fs, Ng | and Tf | Whole table | Any wrong")
    for snr_db in 5.5, 3.5, 0, -2, -4, -6, -8, -10:
        table_row(f"{snr_db} dB", trials * (3 if snr_db == 5.5 else 1), 62.5e6, snr_db=snr_db)


def conditions(trials):
    print("At 5.5 dB | Trials | N, Fs, Ng | and Tf | Whole table | Any wrong")
    table_row("25 MS/s", trials, 25e6, snr_db=5.5)
    table_row("250 MS/s", trials // 2, 250e6, snr_db=5.5)
    table_row(
        "62.5 MS/s, central lobe", trials, 62.5e6, snr_db=5.5, payload=Payload(redundancy=0.6)
    )


def real_frames(trials):
    """Headers, padding and steered frames. Only the PSS and the SSS are constant."""
    print("40 ms at 8 dB | Trials | Symbols and pilots | Stretch | Any wrong")
    for label, rate_hz, offset_hz, fill in (
        ("62.5 MS/s at the centre", 62.5e6, 0.0, RealFrames()),
        ("25 MS/s at an edge", 25e6, -110e6, RealFrames()),
        ("The same, nearly idle", 25e6, -110e6, RealFrames(padding_shares=(0.9, 1.0))),
        ("The same, constant padding", 25e6, -110e6, RealFrames(padding="constant")),
    ):
        counts = np.zeros(3, int)
        for seed in range(trials // 2):
            beam = {"snr_db": 8, "steering": np.random.default_rng(seed).uniform(-30e-6, 30e-6)}
            setting = {"signal": STARLINK, "offset_hz": offset_hz, "payload": fill}
            found = pnt.identify(
                simulated(seed, rate_hz, 0.04, **setting, **beam), bandwidth_hint_hz=HINT_HZ
            ).to_json()
            sent = random_beam(seed, **beam).frames(0, 0.04, STARLINK.frame_s)
            miss = None if found["beta"] is None else abs(found["beta"] - sent.stretch.mean())
            is_off = miss is not None and miss > 4 * found["sigmas"]["beta"]
            is_wrong = is_off or bool(found["differences"])
            is_wrong |= found["sync_symbols"] not in (None, [0, 1])
            if is_wrong:
                print(
                    f"  seed {seed}: {found['sync_symbols']} {found['differences']}",
                    file=sys.stderr,
                )
            is_listed = found["sync_symbols"] == [0, 1] and not found["differences"]
            counts += is_listed, miss is not None and not is_off, is_wrong
        print(label, trials // 2, *counts, sep=" | ", flush=True)


def sequences(trials):
    print("40 ms at 240 MS/s and 12 dB | Trials | PSS | SSS")
    for label in "published", "random":
        counts = np.zeros(2, int)
        for seed in range(trials // 2):
            signal = PAPER if label == "published" else with_random_sequences(PAPER, seed=seed)
            capture = simulated(
                seed, 240e6, 0.04, signal=signal, radio=UNFILTERED, snr_db=12, occupancy=0.5
            )
            found = identified(capture, None)
            counts += (
                found["pss_hex"] == pss_hex_of(signal),
                found["sss_hex"] in sss_hexes_of(signal),
            )
        print(label, trials // 2, *counts, sep=" | ", flush=True)


def numerologies(trials):
    print("N, at 1.25 Fs and 8 dB with no hint | Trials | Exact")
    for size in 256, 512, 1024, 2048, 4096:
        exact = 0
        for seed in range(size, size + trials // 2):
            signal = random_signal(seed, fft_size=size)
            rate_hz = 1.25 * signal.bandwidth_hz
            capture = simulated(seed, rate_hz, 0.03, signal=signal, snr_db=8, occupancy=0.7)
            if missed := misses(identified(capture, None), parameters_of(signal)):
                print(f"  seed {seed}: {missed}, not {parameters_of(signal)}", file=sys.stderr)
            exact += not missed
        print(size, trials // 2, exact, sep=" | ", flush=True)


def real(_):
    print("Recording | T, us | Error | Tsym, us | Error")
    for name, rate_hz, truth_s in (
        ("lte_19.2msps.ci8", 19.2e6, (1 / 15e3, 1 / 14e3)),
        ("wifi_20msps.ci16", 20e6, (3.2e-6, 4e-6)),
    ):
        path = DATA / "ofdm" / name
        found = pnt.identify(path, rate_hz=rate_hz, format=path.suffix[1:]).to_json()
        pairs = zip((found["useful_symbol_s"], found["symbol_s"]), truth_s, strict=True)
        print(name, *(f"{s * 1e6:.4f} | {s / true - 1:+.4%}" for s, true in pairs), sep=" | ")


def tracking(_):
    """Learn from one capture, and track another. A learned signal's origin is its own."""
    print("Learned from 100 ms | Signal | Frames | Arrival offset, scatter (ns) | Doppler (Hz)")
    for rate_hz, offset_hz in (62.5e6, 0.0), (25e6, 0.0), (25e6, -110e6):
        setting = {"signal": STARLINK, "offset_hz": offset_hz, "snr_db": 5.5}
        lesson = simulated(1, rate_hz, 0.1, occupancy=0.5, **setting)
        learned = pnt.identify(lesson, bandwidth_hint_hz=HINT_HZ).signal
        capture = simulated(2, rate_hz, 0.4, **setting)
        truth = true_frames(capture, random_beam(2, snr_db=5.5))
        for name, signal in ("built in", STARLINK), ("learned", learned):
            frames = pnt.track(capture, signal=signal, workers=1).frames
            rows = np.abs(frames.arrival_s[:, None] - truth.arrival_s).argmin(axis=1)
            late_ns = 1e9 * (frames.arrival_s - truth.arrival_s[rows])
            error_hz = frames.doppler_hz - truth.select(rows).doppler_at(frames.carrier_hz)
            print(
                f"{rate_hz / 1e6:g} MS/s, {offset_hz / 1e6:+g} MHz | {name} | {len(frames)}"
                f" | {late_ns.mean():.3f}, {late_ns.std():.4f}"
                f" | {error_hz.mean():.1f}, {error_hz.std():.2f}",
                flush=True,
            )


def timing(_):
    print("pnt identify --sequences | Wall s | CPU s | Peak MB")
    for rate_hz, duration_s, snr_db in (62.5e6, 0.1, 5.5), (240e6, 0.04, 12):
        radio = UNFILTERED if rate_hz == 240e6 else None
        capture = simulated(0, rate_hz, duration_s, radio=radio, snr_db=snr_db, occupancy=0.5)
        with tempfile.TemporaryDirectory() as folder:
            path = saved(capture, Path(folder) / "capture")
            arguments = "identify", path, "--sequences", "--bandwidth-hint=230M"
            wall_s, cpu_s, peak_mb, _ = min(run_pnt(*arguments) for _ in range(2))
        label = f"{duration_s * 1e3:g} ms at {rate_hz / 1e6:g} MS/s"
        print(f"{label} | {wall_s:.1f} | {cpu_s:.1f} | {peak_mb:.0f}", flush=True)


PARTS = {
    part.__name__: part
    for part in (timing, snr, conditions, real_frames, sequences, numerologies, real, tracking)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--trials", type=int, default=14)
    arguments = parser.parse_args()
    for name in arguments.parts or PARTS:
        PARTS[name](arguments.trials)
        print()


if __name__ == "__main__":
    main()
