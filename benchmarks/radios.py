"""The receiver behind faulty radios: `python -m benchmarks.radios [PART ...] [--trials N]`.

Every trial is simulated with its own delay, Doppler and frame-clock error.
"""

import argparse
import logging
import time
from dataclasses import replace

import numpy as np

import pnt
from pnt.base.errors import RefusedError
from pnt.frontend.receiver.assembly.faults import BurstRamp, JitteredStamps, RepeatedLoss
from pnt.frontend.starlink import STARLINK
from pnt.pipeline.tracking.reduction import reduce_tracks
from pnt.sim.hardware.radio import Radio
from pnt.sim.hardware.station import ELLIPSOID
from pnt.sim.samples.scanner import Scanner
from pnt.sim.scenarios.files import load_scenario
from pnt.sim.trial import draw_trial
from tests.frontend.receiver.bench import (
    CHANNEL_HZ,
    DISH_25,
    LNB,
    UPPER_PILOTS_HZ,
    Station,
    doppler_errors,
    match,
    random_beam,
    receiver_output,
    rms,
    strays,
)

#: Each tuning, with the length of its trials.
TUNINGS = {
    "2.5 MS/s, lower pilots": (LNB, 0.02),
    "2.5 MS/s, upper pilots": (Station(2.5e6, UPPER_PILOTS_HZ), 0.02),
    "25 MS/s, mid-channel": (DISH_25, 0.02),
    "62.5 MS/s, mid-channel": (Station(62.5e6, CHANNEL_HZ), 0.02),
}
#: A real station lost 83 ms after every buffer of this many samples.
BUFFER_SAMPLES, LOST_S = 262_144, 0.083
SCAN_S = 60.0


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def hear(recording):
    try:
        return receiver_output(recording)
    except RefusedError:
        return None


def is_whole(output, recording, beams, share=0.5):
    """Whether each beam is one track with this share of its frames, and there is no other."""
    if output is None or len(output.tracks) != len(beams):
        return False
    found = [match(output.frames, recording, beam) for beam in beams]
    return all(each.share >= share and len(each.tracks) == 1 for each in found)


def named(output, kind):
    return next((f for f in output.faults if isinstance(f, kind)), None) if output else None


def inversion(trials):
    """Half the trials are inverted. SNRs are evenly spread from -15 to +15 dB."""
    row("Capture", "Trials", "Right sense, one true track", "Wrong", "Not heard", "up to, dB")
    for name, (station, duration_s) in TUNINGS.items():
        count = trials * 20 if station.rate_hz < 10e6 else round(trials * 125e6 / station.rate_hz)
        right, silent_db = 0, []
        for seed, snr_db in enumerate(np.linspace(-15, 15, count)):
            beam = random_beam(np.random.default_rng([1, seed]), snr_db)
            radio = Radio(inverted=bool(seed % 2))
            recording = station.record([beam], duration_s, radio=radio, seed=seed)
            if (output := hear(recording)) is None:
                silent_db.append(round(snr_db, 1))
            else:
                right += output.inverted == radio.inverted and is_whole(
                    output, recording, [beam], 0.1
                )
        wrong = count - right - len(silent_db)
        row(name, count, right, wrong, len(silent_db), max(silent_db, default=""))


def bands(trials):
    """Three satellites, with the ripple's period drawn, and the gain stepping four times."""
    row("Capture", "Fault", "Trials", "Three whole tracks", "Frames found", "Stray frames")
    for name, station, snrs_db in (
        ("2.5 MS/s, pilots", LNB, (-9, -13, -17)),
        ("25 MS/s, mid-channel", DISH_25, (8, 2, -4)),
    ):
        for fault in "none", "10 dB ripple", "10 dB gain steps", "both":
            whole, shares, stray = 0, [], 0
            for seed in range(trials):
                rng = np.random.default_rng([2, seed])
                beams = [random_beam(rng, snr_db) for snr_db in snrs_db]
                steps = tuple(
                    zip(np.sort(rng.uniform(0, 0.06, 4)), (10, -10, -10, 10), strict=True)
                )
                radio = Radio(
                    ripple_db=10 * (fault in ("10 dB ripple", "both")),
                    ripple_cycles=int(rng.integers(1, 6)),
                    gain_steps=steps * (fault in ("10 dB gain steps", "both")),
                )
                recording = station.record(beams, 0.06, radio=radio, seed=seed)
                output = receiver_output(recording)
                whole += is_whole(output, recording, beams)
                shares += [match(output.frames, recording, beam).share for beam in beams]
                stray += strays(output.frames, recording, beams)
            row(name, fault, trials, whole, f"{np.mean(shares):.1%}", stray)


def bursts(trials):
    """Two satellites at -13 dB, in twelve bursts a second apart."""
    row("Burst, ms", "Fault", "Trials", "Whole", "Ramp named", "Stamps named", "Hz", "/ sigma")
    faults = {
        "none": {},
        "+15 kHz/s": {"ramp_hz_s": 15e3},
        "-15 kHz/s": {"ramp_hz_s": -15e3},
        "0 +- 7 kHz/s": {"ramp_sigma_hz_s": 7e3},
        "stamps 20 us": {"stamp_jitter_s": 20e-6},
        "stamps 5 ms": {"stamp_jitter_s": 5e-3},
        "13 kHz/s, 5 ms": {"ramp_hz_s": 13e3, "stamp_jitter_s": 5e-3},
    }
    for burst_s, count in (0.02, trials), (0.12, max(trials // 4, 1)):
        for fault, keys in faults.items():
            tally, errors = np.zeros(3, int), []
            for seed in range(count):
                rng = np.random.default_rng([3, seed])
                beams = [random_beam(rng, -13, occupancy=0.7) for _ in range(2)]
                recording = LNB.record(
                    beams,
                    None,
                    segments=[(second, burst_s) for second in range(12)],
                    radio=Radio(**keys, fault_seed=seed),
                    seed=seed,
                )
                output = receiver_output(recording)
                kinds = (named(output, kind) is not None for kind in (BurstRamp, JitteredStamps))
                tally += [is_whole(output, recording, beams), *kinds]
                tracks = {str(track.number): track for track in output.tracks}
                errors.append(doppler_errors(reduce_tracks(tracks, output.timing, STARLINK), beams))
            error_hz, sigma_hz = np.hstack(errors)
            scores = f"{rms(error_hz):.0f}", f"{rms(error_hz / sigma_hz):.2f}"
            row(round(1e3 * burst_s), fault, count, *tally, *scores)


def losses(trials):
    """One second as recorded, at -13 dB."""
    row("Satellites", "Buffer", "Trials", "Named", "Buffer exact", "Time lost, ms")
    for satellites, kept in (1, BUFFER_SAMPLES), (3, BUFFER_SAMPLES), (1, BUFFER_SAMPLES // 8):
        faults = []
        for seed in range(trials):
            rng = np.random.default_rng([4, seed])
            beams = [random_beam(rng, -13, occupancy=0.7) for _ in range(satellites)]
            radio = Radio(buffer_loss=(kept, round(rng.normal(LOST_S, 1e-3) * LNB.rate_hz)))
            faults.append(named(hear(LNB.record(beams, 1, radio=radio, seed=seed)), RepeatedLoss))
        found = [fault for fault in faults if fault]
        lost_ms = sorted(round(1e3 * fault.lost_s) for fault in found if fault.lost_s)
        exact = sum(fault.buffer_samples == kept for fault in found)
        row(satellites, kept, trials, len(found), exact, lost_ms)


def scan_fix(number, scanner, **faults):
    """One trial of the bare-lnb scenario's sky and clocks, as a scanning station hears it."""
    keys = {"duration_s": SCAN_S, "signal.snr_db": -13, "solve.prior_error_km": 50.0}
    trial = draw_trial(load_scenario("bare-lnb", keys), number)
    heard = trial.rover
    recordings = scanner.record(
        scanner.spread(heard.links, heard.seed),
        replace(heard.station.radio, **faults),
        SCAN_S,
        scenario=trial.scenario,
        seed=heard.seed,
        start_ns=heard.start_ns,
    )
    began_s = time.process_time()
    tracking = pnt.track(recordings, workers=1)
    tracked_s = time.process_time()
    cells = [len(tracking.tracks), sorted({fault.kind for fault in tracking.faults})]
    try:
        fix = pnt.fix(tracking.observables, trial.catalogue, **trial.options)
    except RefusedError as error:
        return [*cells, f"refused: {error}"]
    lat_deg, lon_deg, _ = heard.station.geodetic(0.0)
    error_m = ELLIPSOID.inv(lon_deg, lat_deg, fix.lon_deg, fix.lat_deg)[2]
    spent = f"{tracked_s - began_s:.0f} + {time.process_time() - tracked_s:.0f}"
    return [*cells, f"{error_m:.0f}", f"{fix.horizontal_95_m:.0f}", spent]


def scans(trials):
    """A minute from samples to a fix, at -13 +- 3 dB, with a ramp of 13 kHz/s."""
    row("Scan", "Trial", "Tracks", "Named", "Error, m", "Radius, m", "CPU to track + solve, s")
    one_channel = Scanner(channels=(4,), visit_s=0.02, second_lnb_hz=None)
    for name, scanner, jitter_s, count in (
        ("8 bands, 120 ms, 2 LNBs", Scanner(), 0.0, trials // 5),
        ("8 bands, 20 ms, 2 LNBs", Scanner(visit_s=0.02), 0.0, trials // 10),
        ("2 bands, 20 ms, stamps 5 ms off", one_channel, 5e-3, trials // 3),
    ):
        for number in range(max(count, 1)):
            row(name, number, *scan_fix(number, scanner, ramp_hz_s=13e3, stamp_jitter_s=jitter_s))


PARTS = {part.__name__: part for part in (inversion, bands, bursts, losses, scans)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--trials", type=int, default=10, help="scales every part")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    for name in arguments.parts or PARTS:
        began_s = time.process_time()
        print(f"\n{name}: {PARTS[name].__doc__}\n")
        PARTS[name](arguments.trials)
        print(f"\n{time.process_time() - began_s:.0f} s of CPU")


if __name__ == "__main__":
    main()
