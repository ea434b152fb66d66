"""The receiver against its bounds: `python -m benchmarks.receiver [PART ...]`.

Every trial is simulated with its own delay, Doppler and frame-clock error. The curves go to
docs/images.
"""

import argparse
import logging
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.figures import panels
from pnt.report.core.style import PALETTE
from tests.frontend.receiver.bench import (
    CHANNEL_HZ,
    DISH_25,
    DISH_62,
    DISH_240,
    LNB,
    Station,
    bounds,
    match,
    random_beam,
    receive,
    rms,
    strays,
)

#: Each station's SNRs, and the length and the number of its trials.
PRECISION = {
    "2.5 MS/s, pilots": (LNB, (-15, -10, -5, 0), 0.1, 8),
    "25 MS/s": (DISH_25, (-6, 0, 5, 10), 0.1, 6),
    "62.5 MS/s": (DISH_62, (-6, 0, 5, 10), 0.08, 6),
    "240 MS/s": (DISH_240, (-6, 0, 5, 10), 0.04, 6),
}
SENSITIVITY = {
    "2.5 MS/s, pilots, 20 ms": (LNB, (-23, -22, -21, -20, -19, -18), 0.02, 100),
    "62.5 MS/s, 100 ms": (DISH_62, (-21, -20, -19, -18), 0.1, 30),
}


def trials(function, count, *arguments):
    with ProcessPoolExecutor() as pool:
        return list(pool.map(partial(function, *arguments), range(count)))


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def hear(station, snrs_db, duration_s, seed, **changes):
    """The frames, if there are any, and how each beam's were matched."""
    rng = np.random.default_rng([seed, *(round(100 + db) for db in snrs_db)])
    beams = [random_beam(rng, snr_db, **changes) for snr_db in snrs_db]
    recording = station.record(beams, duration_s, seed=int(rng.integers(2**31)))
    if (tracking := receive(recording)) is None:
        return None, [], 0
    frames = tracking.frames
    return frames, [match(frames, recording, b) for b in beams], strays(frames, recording, beams)


def errors(station, snr_db, duration_s, seed):
    """For each frame: the errors of arrival and Doppler, their sigmas, and the sub-sample phase."""
    frames, (found,), _ = hear(station, [snr_db], duration_s, seed)
    own, error_s = frames.select(found.rows), found.arrival_error_s
    phase = (own.arrival_s - error_s) * station.rate_hz % 1
    return np.array(
        [error_s, found.doppler_error_hz, own.arrival_sigma_s, own.doppler_sigma_hz, phase]
    )


def precision():
    row(
        "Station",
        "SNR, dB",
        "Arrival, ns",
        "/ bound",
        "/ sigma",
        "Doppler, Hz",
        "/ bound",
        "/ sigma",
    )
    with panels("precision", 1, 2) as (left, right):
        for (label, case), colour in zip(PRECISION.items(), PALETTE, strict=False):
            station, snrs_db, duration_s, count = case
            points = []
            for snr_db in snrs_db:
                s, hz, sigma_s, sigma_hz, _ = np.hstack(
                    trials(errors, count, station, snr_db, duration_s)
                )
                bound_s, bound_hz = bounds(station, snr_db)
                points.append((1e9 * rms(s), 1e9 * bound_s, rms(hz), bound_hz))
                numbers = 1e9 * rms(s), rms(s) / bound_s, rms(s / sigma_s)
                numbers += rms(hz), rms(hz) / bound_hz, rms(hz / sigma_hz)
                row(label, snr_db, *(f"{number:.3g}" for number in numbers))
            for axes, (error, bound) in zip(
                (left, right), np.transpose(points).reshape(2, 2, -1), strict=True
            ):
                axes.semilogy(snrs_db, error, "o-", color=colour, label=label)
                axes.semilogy(snrs_db, bound, "--", color=colour, lw=0.7)
        for axes, title in (left, "Arrival error (ns)"), (right, "Doppler error (Hz)"):
            axes.set(xlabel="SNR (dB)", title=f"{title} per frame, simulated")
            axes.yaxis.set_major_formatter("{x:g}")
        left.legend(loc="lower left")


def _tuned_errors(rate_hz, seed):
    offset_hz = np.random.default_rng(seed).uniform(-95e6, 95e6)
    return errors(Station(rate_hz, CHANNEL_HZ + offset_hz), 10, 0.08, seed)


def bias():
    """The worst mean error of a trial, and of a quarter of the sub-sample phases, in sigmas."""
    row(
        "Station", "Trials", "Arrival: worst trial", "worst phase", "Doppler: worst trial", "Chance"
    )
    for label, runs in (
        ("2.5 MS/s, pilots, 0 dB", trials(errors, 16, LNB, 0, 0.2)),
        ("25 MS/s, random tunings, 10 dB", trials(_tuned_errors, 16, 25e6)),
    ):
        s, _, sigma_s, _, phase = np.hstack(runs)
        by_phase = [np.mean((s / sigma_s)[(4 * phase).astype(int) == n]) for n in range(4)]
        by_trial = np.abs([np.mean(run[:2] / run[2:4], axis=1) for run in runs]).max(axis=0)
        # The largest of 16 means of unbiased errors is typically 2.1 of their own sigmas.
        numbers = by_trial[0], np.abs(by_phase).max(), by_trial[1], 2.1 / runs[0].shape[1] ** 0.5
        row(label, len(runs), *(f"{number:.2f}" for number in numbers))


def _found(station, snrs_db, duration_s, share, changes, seed):
    """Whether each beam has one track of its own, with a share of its frames."""
    frames, matches, _ = hear(station, snrs_db, duration_s, seed, **changes)
    return (
        frames is not None
        and len(set(frames.track)) == len(snrs_db)
        and all(found.share >= share for found in matches)
    )


def sensitivity():
    row("Station", "SNR, dB", "Found")
    with panels("sensitivity", 1, 1) as axes:
        for (label, case), colour in zip(SENSITIVITY.items(), PALETTE, strict=False):
            station, snrs_db, duration_s, count = case
            found = []
            for snr_db in snrs_db:
                found.append(sum(trials(_found, count, station, [snr_db], duration_s, 0.5, {})))
                row(label, snr_db, f"{found[-1]} of {count}")
            axes.plot(snrs_db, 100 * np.array(found) / count, "o-", color=colour, label=label)
        axes.set(xlabel="SNR (dB)", title="Trials with the track (%), simulated")
        axes.legend()


def crowds():
    row("Case", "Station", "Found with 90% of the frames, and no other track")
    for case, snrs_db, changes, lengths_s in (
        ("8, 2 and 0 dB", [8, 2, 0], {}, (0.2, 0.1, 0.05)),
        ("1 frame in 30, 0 dB", [0], {"occupancy": 1 / 30}, (1, 0.5, 0.4)),
    ):
        for station, duration_s in zip((LNB, DISH_25, DISH_62), lengths_s, strict=True):
            found = trials(_found, 10, station, snrs_db, duration_s, 0.9, changes)
            row(case, f"{station.rate_hz / 1e6:g} MS/s, {duration_s} s", f"{sum(found)} of 10")


def noise():
    row("60 s of noise", "Tracks")
    for label, station, options in (
        ("2.5 MS/s, pilots", LNB, {}),
        ("62.5 MS/s", DISH_62, {}),
        ("2.5 MS/s, pilots, exhaustive", LNB, {"exhaustive": True}),
    ):
        tracking = receive(station.record([], 60), **options)
        row(label, len(tracking.tracks) if tracking else 0)


PARTS = {part.__name__: part for part in (precision, bias, sensitivity, crowds, noise)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    logging.disable(logging.WARNING)
    for name in parser.parse_args().parts or PARTS:
        PARTS[name]()
        print()
