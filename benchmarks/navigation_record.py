"""The navigation record's figures: `python -m benchmarks.navigation_record [PART...]`.

The parts are threshold, false, cost, sites, samples, priors and steering. All are simulated.
"""

import logging
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from unittest.mock import patch

import numpy as np

import pnt
from pnt.frontend.broadcast.decoding import decode_record
from pnt.frontend.broadcast.layout import FIRST_CODEWORD
from pnt.frontend.broadcast.ldpc import encode_codeword
from pnt.frontend.broadcast.record import parse_record
from pnt.frontend.receiver.tracking import navigation
from pnt.report.text.fix_words import format_metres
from pnt.study.scoring import score_simulated
from tests.frontend.broadcast.test_codes import RECORD, heard, opening
from tests.frontend.broadcast.test_reading import readings_of, recorded
from tests.steady_beams import SteadyBeam

WRONG_PRIORS = {
    "Each satellite's tags 200 ns off": {"tag_bias_ns": 200},
    "Each satellite's tags 3 µs off": {"tag_bias_ns": 3000},
    "All tags 5 µs after the frame's start": {"tag_offset_ns": 5000},
    "Positions 50 m off": {"state_sigma_m": 50},
    "States that hold 8.7 ms after their tags": {"state_epoch_ms": 8.7},
}
LAWS = {"None": {"steering": None}} | {
    f"{law}, {km} km": {"steering": law, "steering_km": km}
    for law in ("one-way", "round-trip")
    for km in (5, 300)
}


def threshold(captures=20, frames=3):
    print("| SNR, dB | Records read |\n|---|---|")
    for snr_db in -2.5, -2, -1.5, -1, 0:
        beams = (SteadyBeam(snr_db=snr_db, seed=seed) for seed in range(captures))
        read = sum(readings_of(recorded(beam, 250e6)).is_whole.sum() for beam in beams)
        print(f"| {snr_db} | {read / (captures * frames):.0%} |", flush=True)


def false(trials=100_000):
    """Each kind gets further through the checks than the one before it."""
    rng, size = np.random.default_rng(0), FIRST_CODEWORD.stop

    def bits(count=size):
        return rng.integers(2, size=count, dtype=np.uint8)

    kinds = {
        "noise, taken for signal": lambda seed: rng.normal(0, 5, size).astype(np.float32),
        "random bits": lambda seed: heard(bits(), 10, seed),
        "a frame laid out elsewhere": lambda seed: heard(
            np.roll(opening(RECORD, seed), 1 + seed % 500), 10, seed
        ),
        "a codeword of random bits": lambda seed: heard(
            np.append(bits(FIRST_CODEWORD.start), encode_codeword(bits(1024))), 10, seed
        ),
        "a directory with no record": lambda seed: heard(opening(None, seed), 10, seed),
    }
    for name, make in kinds.items():
        seeds = range(trials // len(kinds))
        accepted = sum(decode_record(make(seed)) is not None for seed in seeds)
        print(f"{name}: {accepted} of {len(seeds):,} accepted", flush=True)
    accepted = sum(parse_record(bits(len(RECORD.bits()))) is not None for _ in range(trials))
    print(f"random bits, past the parity and the CRC: {accepted} of {trials:,} accepted")


def cost():
    spent_s = Counter()

    def timed(*arguments, read=navigation.read_broadcast):
        began_s = time.process_time()
        result = read(*arguments)
        spent_s["records"] += time.process_time() - began_s
        return result

    cases = {"3 ms every 2.5 s": {"duration_s": 60}, "continuous": {"burst_s": None}}
    for name, changes in cases.items():
        changes = {"duration_s": 0.25} | changes
        with tempfile.TemporaryDirectory() as folder:
            made = pnt.simulate("broadcast", changes=changes, level="iq")
            pnt.write_sigmf(made.rover, stem := Path(folder) / "capture")
            with patch.object(navigation, "read_broadcast", timed):
                for _ in range(2):  # the first run loads the kernels
                    spent_s.clear()
                    began_s = time.process_time()
                    records = len(pnt.track(stem, workers=1).records)
                    rest_s = time.process_time() - began_s - spent_s["records"]
        print(f"{name}: {records} records add {spent_s['records'] / rest_s:.1%} to {rest_s:.2f} s")


@patch("pnt.estimator.estimate.LATEST_SHARE", 0.0)  # the history is not scored
def sweep(label, trials, scenario="broadcast", level="observables", **changes):
    rows = []
    for trial in range(trials):
        made = pnt.simulate(scenario, changes=changes, trial=trial, level=level)
        catalogue = None if scenario == "broadcast" else made.catalogue
        try:
            fix = pnt.fix(made.rover, catalogue, workers=1, **made.options)
        except pnt.RefusedError:
            continue
        score = score_simulated(fix, made)
        rows.append((score.horizontal_error_m, fix.horizontal_95_m, abs(score.clock_error_s or 0)))
    error_m, radius_m, time_s = np.transpose(rows)
    print(
        f"| {label} | {len(rows)} of {trials} | {format_metres(np.median(error_m))}",
        f"| {format_metres(np.median(radius_m))} | {np.sum(error_m < radius_m)}",
        f"| {1e9 * np.median(time_s):,.0f} ns; {1e9 * time_s.max():,.0f} ns |",
        flush=True,
    )


def sites():
    print("| Case | Fixed | Median error | Median radius | Inside it | Time: median; worst |")
    sweep("Observables", 30)


def samples():
    sweep("Samples", 3, level="iq")


def priors():
    for label, changes in WRONG_PRIORS.items():
        sweep(label, 12, **changes)


def steering():
    for label, changes in LAWS.items():
        sweep(label, 30, "today", duration_s=150, prior_error_km=50, **changes)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = threshold, false, cost, sites, samples, priors, steering
    by_name = {part.__name__: part for part in parts}
    for name in sys.argv[1:] or by_name:
        by_name[name]()
