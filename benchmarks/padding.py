"""The receiver on real frames, whose padding is drawn evenly from none to all.

    python -m benchmarks.padding [sensitivity precision silence together] [--trials 10]

Each trial has its own tuning, delay, Doppler, steering and LNB error.
"""

import argparse
import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import pnt
from pnt.ephem.arc import Arc
from pnt.ephem.assignment.tracks.copies import merge_copies
from pnt.frontend.frames import Frames
from pnt.frontend.starlink import STARLINK
from pnt.sim.hardware.radio import Radio
from pnt.sim.observables.precision import frame_precision
from pnt.sim.samples.real_frames import RealFrames
from tests.frontend.receiver.bench import (
    CHANNEL_HZ,
    Matched,
    Station,
    bounds,
    match,
    random_beam,
    receive,
    rms,
    strays,
)

#: (rate, whether at the channel's midpoint, SNRs)
SENSITIVITY = (
    (1e6, False, (-6, -10)),
    (2.4e6, False, (-9, -14, -16)),
    (2.4e6, True, (-6, -12)),
    (10e6, False, (-15, -18)),
    (25e6, False, (-24, -25)),
)
PRECISION = ((2.4e6, -9), (2.4e6, 0), (10e6, -15), (25e6, -15), (25e6, 0))
PADDED_SHARE = 0.5  #: of every frame, where the errors are set against a bound


@dataclass(frozen=True)
class Trial:
    station: Station
    frames: Frames
    found: Matched
    strays: int


def trials(
    rate_hz: float, at_midpoint: bool, snr_db: float, count: int, payload: RealFrames
) -> Iterator[Trial]:
    """Those in which any signal was found."""
    rng = np.random.default_rng([round(rate_hz), round(100 + snr_db)])
    for seed in range(count):
        offset_hz = rng.choice([-1, 1]) * rng.uniform(15e6, 95e6)
        station = Station(
            rate_hz, CHANNEL_HZ + (-STARLINK.spacing_hz / 2 if at_midpoint else offset_hz)
        )
        orbital_hz, steering = rng.uniform(-280e3, 280e3), rng.uniform(-40e-6, 40e-6)
        beam = random_beam(rng, snr_db, doppler_hz=orbital_hz, stretch=None, steering=steering)
        radio = Radio(lnb_offset_hz=rng.uniform(-350e3, 350e3), inverted=bool(seed % 2))
        recording = station.record([beam], 0.1, seed=seed, payload=payload, radio=radio)
        if tracking := receive(recording):
            frames = tracking.frames
            found = match(frames, recording, beam)
            yield Trial(
                station, frames.select(found.rows), found, strays(frames, recording, [beam])
            )


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def errors(done: list[Trial]) -> tuple[float, float, float, float]:
    """RMS errors of arrival and Doppler, and the same over their sigmas."""
    columns = [
        [
            t.found.arrival_error_s,
            t.found.doppler_error_hz,
            t.frames.arrival_sigma_s,
            t.frames.doppler_sigma_hz,
        ]
        for t in done
    ]
    error_s, error_hz, sigma_s, sigma_hz = np.hstack(columns)
    return rms(error_s), rms(error_hz), rms(error_s / sigma_s), rms(error_hz / sigma_hz)


def sensitivity(given: argparse.Namespace) -> None:
    row(
        "MS/s",
        "Tuning",
        "SNR, dB",
        "Tracked",
        "Frames",
        "Strays",
        "Arrival / sigma",
        "Doppler / sigma",
    )
    for rate_hz, at_midpoint, snrs_db in SENSITIVITY:
        for snr_db in snrs_db:
            done = list(trials(rate_hz, at_midpoint, snr_db, given.trials, RealFrames()))
            case = f"{rate_hz / 1e6:g}", "midpoint" if at_midpoint else "any", snr_db
            if not done:
                row(*case, 0)
                continue
            share = f"{np.mean([trial.found.share for trial in done]):.0%}"
            ratios = (f"{ratio:.2f}" for ratio in errors(done)[2:])
            row(*case, len(done), share, sum(trial.strays for trial in done), *ratios)


def precision(given: argparse.Namespace) -> None:
    row(
        "MS/s",
        "SNR, dB",
        "Arrival, ns",
        "/ bound",
        "/ sigma",
        "/ model",
        "Doppler, Hz",
        "/ bound",
        "/ sigma",
        "/ model",
    )
    shares = PADDED_SHARE, PADDED_SHARE
    for rate_hz, snr_db in PRECISION:
        done = list(trials(rate_hz, False, snr_db, given.trials, RealFrames(padding_shares=shares)))
        error_s, error_hz, ratio_s, ratio_hz = errors(done)
        padded = round(PADDED_SHARE * (STARLINK.symbols_per_frame - 2))
        bound_s, bound_hz = bounds(done[0].station, snr_db, padded_symbols=padded)
        model = frame_precision(STARLINK, done[0].station.center_hz - CHANNEL_HZ, rate_hz, shares)
        model_s, model_hz = model.sigmas(np.array(10 ** (snr_db / 10)))
        figures = 1e9 * error_s, error_s / bound_s, ratio_s, error_s / model_s
        figures_hz = error_hz, error_hz / bound_hz, ratio_hz, error_hz / model_hz
        row(f"{rate_hz / 1e6:g}", snr_db, *(f"{x:.3g}" for x in (*figures, *figures_hz)))


def silence(given: argparse.Namespace) -> None:
    """Noise with spurs, a minute at each tuning; then frames with no padding."""
    rng, heard = np.random.default_rng(0), 0
    for minute in range(given.minutes):
        station = Station(2.4e6, CHANNEL_HZ + (minute > 0) * rng.uniform(-100e6, 100e6))
        spurs = (0, -5), *((rng.uniform(-1e6, 1e6), rng.uniform(-30, 5)) for _ in range(3))
        tracking = receive(station.record([], 60, seed=minute, radio=Radio(tones=spurs)))
        heard += len(tracking.tracks) if tracking else 0
    row(f"{given.minutes} minutes of noise and spurs", heard)
    heard = 0
    for seed in range(given.trials):
        station = Station(rng.choice([2.4e6, 10e6]), CHANNEL_HZ + rng.uniform(-100e6, 100e6))
        tracking = receive(station.record([random_beam(rng, rng.uniform(-8, 15))], 0.1, seed=seed))
        heard += sum("padding" in track.symbols for track in tracking.tracks) if tracking else 0
    row(f"{given.trials} captures of random payload", heard)


def together(given: argparse.Namespace) -> None:
    """At a midpoint, each satellite's frames and tones should merge into one curve."""
    changes = {"duration_s": 12, "receiver.rate_hz": 2.4e6, "signal.frames": True}
    changes |= {"signal.snr_db": -6, "broadcast.sent": True, "clocks.steering": "round-trip"}
    tracking = pnt.track(pnt.simulate("tones", changes=changes, level="iq").rover, workers=1)
    rows, arcs = tracking.observables, []
    for label in np.unique(rows.track):
        own = rows.select(rows.track == label)
        dopplers = own.carrier_hz, own.doppler_hz, own.doppler_sigma_hz
        time_s = (own.time_ns - rows.time_ns[0]) / 1e9
        arcs.append(Arc(label, time_s, *dopplers, own.pseudorange_m, own.pseudorange_sigma_m))
    row("Tracks of frames", "Tracks of tones", "Curves")
    row(len(tracking.tracks), len(tracking.tone_tracks), len(merge_copies(arcs)))


def main() -> None:
    parts = {part.__name__: part for part in (sensitivity, precision, silence, together)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--trials", type=int, default=10)
    parser.add_argument("--minutes", type=int, default=10)
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    for name in given.parts:
        parts[name](given)


if __name__ == "__main__":
    main()
