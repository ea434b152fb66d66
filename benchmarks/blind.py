"""Blind identification of the unfamiliar: `python -m benchmarks.blind [PART ...] [--trials N]`.

A value is *wrong* if it is stated and is not the truth. One that is left null is only *missing*.
"""

import argparse
import logging
import sys
from collections import Counter
from dataclasses import replace

import numpy as np
import pyproj

import pnt
from pnt.frontend.recording import ArraySource
from pnt.pipeline.tracking.blind_signal import blind_suggestion, learn_blindly
from tests.frontend.blind.captures import filtered, lone_channel
from tests.frontend.blind.crowded_band import drone_band, random_band
from tests.other_signals import random_signal, sending

#: Lower seeds were used in choosing the thresholds.
FIRST_SEED = 1000
#: A time or a rate is right within this share.
TOLERANCE = 0.005


def identified(recording):
    try:
        return pnt.identify(recording).to_json()
    except pnt.RefusedError:
        return None


def is_near(value, truth):
    return abs(value / truth - 1) < TOLERANCE


def tally(label, bands):
    counts = Counter()
    for band in bands:
        found, link = identified(band.recording()), band.link
        stated = bool(found and found["useful_symbol_s"])
        right = bool(stated and link and is_near(found["useful_symbol_s"], link.useful_symbol_s))
        sized = right and found["fft_size"] is not None
        outcome = {
            "scenes": True,
            "right T": right,
            "wrong T": stated and not right,
            "T as a range": bool(found) and not stated,
            "above 5 dB": bool(link) and link.level_db > 5,
            "right above 5 dB": right and link.level_db > 5,
            "N stated": sized,
            "wrong N": sized and found["fft_size"] != link.fft_size,
            "Tf stated": right and found["frame_s"] is not None,  # these links have no frames
        }
        if found and link:
            low_s, high_s = found["useful_symbol_range_s"]
            outcome["wrong range of T"] = (
                not low_s - 1e-15 <= link.useful_symbol_s <= high_s + 1e-15
            )
            outcome["wrong least N"] = found["least_fft_size"] > link.fft_size
        counts.update({key: int(value) for key, value in outcome.items()})
        if faults := [k for k, is_so in outcome.items() if is_so and k.startswith(("wrong", "Tf"))]:
            print(f"  seed {band.seed}: {faults}", file=sys.stderr, flush=True)
    print(label, dict(counts), flush=True)


def scenes(trials):
    seeds = range(FIRST_SEED, FIRST_SEED + trials)
    levels_db = np.random.default_rng(0).uniform(-5, 20, trials)
    tally("OFDM at -5 to 20 dB", map(random_band, seeds, levels_db))


def others(trials):
    tally("No OFDM", (random_band(2 * FIRST_SEED + n, None) for n in range(trials // 2)))
    tally(
        "Drone, 5 to 20 dB", (drone_band(FIRST_SEED + n, 5 + n % 16) for n in range(trials // 10))
    )


def edges(trials):
    """Channels that fill 40 to 90% of a capture, and then those cut short by the radio's filter."""
    counts = Counter()
    for seed in range(trials // 4):
        rng = np.random.default_rng(seed)
        size, fill, level_db = (
            2 ** int(rng.integers(6, 13)),
            rng.uniform(0.4, 0.9),
            rng.uniform(0, 25),
        )
        offset = rng.choice([0, rng.uniform(-1, 1) * (0.9 - fill) / 2])
        band = lone_channel(
            seed, size, 0.9 if seed % 5 == 0 else fill, level_db, offset * bool(seed % 5)
        )
        found = identified(band.recording()) or {}
        right = found.get("fft_size") == size and is_near(
            found["bandwidth_hz"], band.link.bandwidth_hz
        )
        counts.update({"channels": 1, "N and Fs right": int(right)})
        if not right:
            print(
                f"  seed {seed}: N {found.get('fft_size')}, not {size}", file=sys.stderr, flush=True
            )
        if seed % 2:
            wide = lone_channel(seed, size, 0.98, level_db).recording()
            cut = identified(filtered(wide, fill, floor_db=-rng.uniform(10, 40))) or {}
            counts.update({"filtered": 1, "N stated": int(cut.get("fft_size") is not None)})
    print(dict(counts), flush=True)


def fixes(trials):
    """The demo's sky: three beams at once, at 25 MS/s, for 6 ms of each second."""
    print("Signal | SNR, dB | Error and 95% radius with the true signal, m | Blind")
    for trial in range(max(trials // 40, 1)):
        snr_db = (4, 12, 8, 6, 10)[trial % 5]
        sky = pnt.simulate("demo", changes={"signal.snr_db": snr_db}, trial=trial)
        signal = random_signal(trial, fft_size=512) if trial % 5 == 4 else None
        heard = sending(sky.rover, signal) if signal else sky.rover
        heard = replace(heard, source=ArraySource(heard.source.read(0, heard.sample_count)))
        truth, cells = sky.truth.to_json(), []
        for each in signal, learn_blindly([heard])[0]:
            try:
                fix = pnt.fix(heard, sky.catalogue, signal=each, **sky.options)
            except pnt.RefusedError as error:
                cells.append(f"refused: {error}")
                continue
            ends = fix.lon_deg, fix.lat_deg, truth["lon_deg"], truth["lat_deg"]
            cells.append(
                f"{pyproj.Geod(ellps='WGS84').inv(*ends)[2]:.2f}, {fix.horizontal_95_m:.1f}"
            )
        print("other" if signal else "published", snr_db, *cells, sep=" | ", flush=True)
        if signal:
            print(blind_suggestion([heard]))


PARTS = {part.__name__: part for part in (edges, scenes, others, fixes)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--trials", type=int, default=200)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    for name in arguments.parts or PARTS:
        PARTS[name](arguments.trials)


if __name__ == "__main__":
    main()
