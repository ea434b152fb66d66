"""The tone receiver's figures: `python -m benchmarks.tones [PART ...] [--trials N]`.

The parts are tables, combs, detection, looks, precision, noise and speed. `tables` needs the
reference data, in $PNT_REFERENCE_DATA. `speed` writes 1.4 GB to a temporary folder.
"""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np

import pnt
from benchmarks.processes import run_pnt
from pnt.frontend.receiver.tones.chunks import plan_searches, scan_tone_chunk
from pnt.frontend.receiver.tones.reception import shows_a_chirp
from pnt.sim.samples.tones import SimulatedComb
from pnt.sim.trial import draw_trial
from tests.frontend.receiver.tones.bench import (
    MIDPOINT_HZ,
    comb,
    errors_hz,
    record,
    with_phase_noise,
)
from tests.frontend.receiver.tones.real_tables import recording_of
from tests.reference import catalogue_of, horizontal_error_m, truth_of

#: C/N0 by offset in Hz: a DC spike, and spurs from the very strong down to the threshold.
SPURS = {0.0: 65.0, 23e3: 75.0, -11.7e3: 35.0, 8e3: 19.0, -21e3: 16.0}


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def tracked(recording: pnt.Recording) -> pnt.Tracking | None:
    try:
        return pnt.track(recording, workers=1)
    except pnt.RefusedError:
        return None


def tables(trials: int) -> None:
    data = Path(os.environ["PNT_REFERENCE_DATA"])
    row("Capture", "From", "Tracks", "Error, m", "Radius, m", "Ratio")
    for name in "seattle", "seattle_may04_d":
        path = data / f"doppler/{name}.csv"
        table, orbits = pnt.read_observables(path), catalogue_of(data, name)
        heard = [pnt.track(recording_of(table, seed), workers=1) for seed in range(trials)]
        fixes = [pnt.fix(rows, orbits) for rows in (table, *(each.observables for each in heard))]
        for fix, source in zip(fixes, ["table", *["samples"] * trials], strict=True):
            sizes = horizontal_error_m(fix, truth_of(path)), fix.horizontal_95_m
            ratio = fix.horizontal_95_m / fixes[0].horizontal_95_m
            row(name, source, len(fix.tracks), *(f"{m:,.0f}" for m in sizes), f"{ratio:.2f}")


def combs(trials: int) -> None:
    row("Trial", "Combs", "Tracks", "Error / sigma", "Error, m", "Radius, m", "Drawn radius, m")
    for trial in range(trials):
        given = pnt.simulate("tones", trial=trial)
        heard = pnt.track(given.rover, workers=1).observables
        sent = [
            each
            for each in draw_trial(given.scenario, trial).rover.combs
            if np.ptp(np.clip(each.comb.time_s, 0, given.scenario.duration_s)) > 2.5
        ]
        fix = pnt.fix(heard, given.catalogue, **given.options)
        lat_deg, lon_deg, height_m = given.truth.geodetic(heard.time_ns[:1])[0]
        site = {"lat_deg": lat_deg, "lon_deg": lon_deg, "height_m": height_m}
        ratio = rms(given.truth.observable_errors(heard)[:, 1] / heard.doppler_sigma_hz)
        drawn = pnt.replay("tones", trial=trial).fix
        sizes = horizontal_error_m(fix, site), fix.horizontal_95_m, drawn.horizontal_95_m
        row(trial, len(sent), len(heard.tracks), f"{ratio:.2f}", *(f"{m:,.0f}" for m in sizes))


def detection(trials: int) -> None:
    """A 10 s tone, anywhere in 12 s at 500 kS/s, with any chirp and jerk that an orbit gives."""
    row("C/N0, dB-Hz", "Found", "False tracks")
    for cn0_db_hz in 20, 18:
        found = false = 0
        for seed in range(trials):
            rng = np.random.default_rng(seed)
            begin_s, hz, rate_hz_s, jerk = rng.uniform([0, -150e3, -5e3, -40], [2, 200e3, -700, 40])
            tone = comb(begin_s, begin_s + 10, hz, rate_hz_s, cn0_db_hz, jerk)
            if tracking := tracked(record([tone], 12, 500e3, seed=seed)):
                heard = tracking.observables
                # A row at either end may be timed just outside the tone's own seconds.
                truth = comb(begin_s - 1, begin_s + 11, hz, rate_hz_s, cn0_db_hz, jerk)
                wrong = set(heard.track[np.abs(errors_hz(heard, truth)) > 50])
                found, false = found + (len(wrong) < len(heard.tracks)), false + len(wrong)
        row(cn0_db_hz, f"{found} of {trials}", false)


def looks(trials: int) -> None:
    """How often one look, as taken beside frames, shows a tone. The rest of the band is noise."""

    def is_shown(seed: int, cn0_db_hz: float, center_hz: float) -> bool:
        hz, rate_hz_s = np.random.default_rng(seed).uniform([-10e3, -5e3], [20e3, -700])
        made = record([comb(0, 3, hz, rate_hz_s, cn0_db_hz)], 3, 64e3, center_hz, seed)
        (search,) = plan_searches(
            made, made.segments, has_frames=True, inverted=False, exhaustive=False
        )
        return shows_a_chirp([scan for chunk in search.looks() for scan in scan_tone_chunk(chunk)])

    row("C/N0, dB-Hz", "At a midpoint", "At the pilots")
    for cn0_db_hz in range(19, 26):
        shown = (
            sum(is_shown(seed, cn0_db_hz, center_hz) for seed in range(trials))
            for center_hz in (MIDPOINT_HZ, MIDPOINT_HZ + 115e6)
        )
        row(cn0_db_hz, *(f"{count} of {trials}" for count in shown))


def precision(trials: int) -> None:
    """Tones of 20 s. The error is from the frequency without its phase noise."""
    row("C/N0, dB-Hz", "Phase noise", "Locked", "Error, Hz", "Sigma, Hz", "Error / sigma")
    clean = [(cn0_db_hz, 0, 1) for cn0_db_hz in (20, 25, 30, 40)]
    noisy = [
        (30, 1, 0.005),
        (30, 3, 0.005),
        (30, 2, 0.1),
        (30, 15, 0.1),
        (30, 15, 0.3),
        (30, 15, 1),
    ]
    for cn0_db_hz, scatter_hz, memory_s in clean + noisy:
        errors, sigmas, locked = [], [], []
        for seed in range(trials):
            rng = np.random.default_rng(seed)
            rate_hz_s, jerk = rng.uniform([-5e3, -30], [-900, 30])
            tone = comb(-1, 21, -10 * rate_hz_s, rate_hz_s, cn0_db_hz, jerk)
            sent = with_phase_noise(tone, scatter_hz, memory_s, rng)
            if tracking := tracked(record([sent], 20, 128e3, seed=seed)):
                errors += errors_hz(tracking.observables, tone).tolist()
                sigmas += tracking.observables.doppler_sigma_hz.tolist()
                locked += [track.locked_share for track in tracking.tone_tracks]
        noise = f"{scatter_hz} Hz, lasting {memory_s} s" if scatter_hz else "none"
        figures = rms(np.array(errors)), rms(np.array(sigmas)), rms(np.divide(errors, sigmas))
        row(cn0_db_hz, noise, f"{np.mean(locked):.0%}", *(f"{each:.3g}" for each in figures))


def noise(trials: int) -> None:
    """An hour at 64 kS/s, with steady spurs, one that drifts by 30 Hz/s, and steps of gain."""
    time_s, levels_db = np.array([0.0, 1800, 3600]), np.zeros(3)
    gains = tuple(10 ** (cn0_db_hz / 20) for cn0_db_hz in SPURS.values())
    spurs = [
        SimulatedComb(time_s, np.zeros(3), levels_db, tuple(SPURS), gains),
        SimulatedComb(time_s, np.array([-30e3, 30e3, -25e3]), levels_db + 30),
    ]
    steps = tuple((300.0 * step, 6.0 * (-1) ** step) for step in range(1, 12))
    for seed in range(trials):
        recording = record(spurs, 3600, 64e3, seed=seed, gain_steps=steps)
        try:
            print("False tracks:", pnt.track(recording, workers=1).tone_tracks)
        except pnt.RefusedError as error:
            print("No track:", error)


def speed(trials: int) -> None:
    row("Tones in a comb", "Tracks", "Time, s", "CPU time, s", "Peak memory, MB")
    for teeth in (9, 1)[:trials]:
        with tempfile.TemporaryDirectory() as folder:
            given = pnt.simulate("tones", folder, changes={"rate_hz": 2.4e6, "teeth": teeth})
            assert given.files is not None
            os.sync()
            run = run_pnt("track", given.files.rover, "-o", Path(folder, "obs.csv"), "--json")
        figures = (f"{each:.0f}" for each in run[:3])
        row(teeth, len(run.json["tone_tracks"]), *figures)


PARTS = {tables: 1, combs: 3, detection: 100, looks: 40, precision: 20, noise: 1, speed: 2}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--trials", type=int)
    arguments = parser.parse_args()
    for part, usual_trials in PARTS.items():
        if part.__name__ in arguments.parts or not arguments.parts:
            part(arguments.trials or usual_trials)
