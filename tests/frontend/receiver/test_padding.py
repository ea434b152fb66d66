"""Frames that are heard by their padding. `benchmarks.padding` has the sweeps."""

import json
from dataclasses import replace

import numpy as np
import pytest

import pnt
from pnt.ephem.arc import Arc
from pnt.ephem.assignment.tracks.copies import merge_copies
from pnt.frontend.receiver.acquisition.plan import make_plans
from pnt.frontend.recording import from_samples
from pnt.frontend.starlink import STARLINK
from pnt.sim.hardware.radio import Radio
from pnt.sim.samples.real_frames import RealFrames
from tests.frontend.receiver.bench import (
    CHANNEL_HZ,
    Station,
    bounds,
    match,
    random_beam,
    receive,
    rms,
)
from tests.frontend.receiver.checks import tracked
from tests.steady_beams import SteadyBeam

OFF_PILOTS = Station(2.4e6, CHANNEL_HZ + 40e6)
MIDPOINT = Station(2.4e6, CHANNEL_HZ - STARLINK.spacing_hz / 2)
DISH = Station(25e6, CHANNEL_HZ - 50e6)


def steered_beam(seed, snr_db, **changes):
    return random_beam(np.random.default_rng(seed), snr_db, steering=-25e-6, **changes)


def measured(station, beam, duration_s, share, payload=None, **options):
    recording = station.record([beam], duration_s, payload=payload or RealFrames(), **options)
    tracking = tracked(recording, [beam], share=share)
    found = match(tracking.frames, recording, beam)
    frames = tracking.frames.select(found.rows)
    # So short a track knows its symbols' stretch poorly, and its frames share that error.
    assert 0.6 < rms(found.arrival_error_s / frames.arrival_sigma_s) < 2
    assert np.std(found.arrival_error_s / frames.arrival_sigma_s) < 1.3
    assert 0.7 < rms(found.doppler_error_hz / frames.doppler_sigma_hz) < 1.5
    return tracking, frames, found


@pytest.mark.parametrize(
    ("station", "snr_db"),
    [
        (OFF_PILOTS, -9),
        (MIDPOINT, -6),
        (Station(1e6, CHANNEL_HZ - 77e6), -4),
        (Station(10e6, CHANNEL_HZ + 9e6), -15),
    ],
)
def test_padding_is_heard_at_any_tuning(station, snr_db):
    tracking, frames, _ = measured(station, steered_beam(1, snr_db), 0.06, 0.85)
    assert tracking.tracks[0].symbols == ("sync", "padding")
    assert np.median(frames.snr_db) == pytest.approx(snr_db, abs=1.2)


def test_the_constant_padding_of_2022_in_an_inverted_spectrum():
    payload, radio = RealFrames(padding="constant"), Radio(inverted=True)
    assert measured(OFF_PILOTS, steered_beam(2, -9), 0.06, 0.85, payload, radio=radio)[0].inverted


def test_half_a_frame_of_padding_reaches_its_bound():
    payload = RealFrames(padding_shares=(0.5, 0.5))
    _, _, found = measured(DISH, steered_beam(3, -8), 0.04, 1, payload)
    bound_s, bound_hz = bounds(DISH, -8, padded_symbols=148)
    assert np.std(found.arrival_error_s) < 1.3 * bound_s
    assert rms(found.doppler_error_hz) < 1.4 * bound_hz


def test_a_weak_signal_is_found_by_the_deep_search():
    beam = steered_beam(4, -21)
    tracked(DISH.record([beam], 0.008, payload=RealFrames(padding_shares=(0.4, 1))), [beam])


def test_busy_frames_among_padded_ones_keep_their_sync_symbols():
    payload = RealFrames(padding_shares=(-1, 1))  # half have no room for any
    _, frames, _ = measured(DISH, steered_beam(5, -6), 0.05, 1, payload)
    assert frames.doppler_sigma_hz.min() < 20 < 1000 < frames.doppler_sigma_hz.max()


@pytest.mark.parametrize("seed", range(3))
def test_two_short_paddings_lock_on_the_right_fringe(seed):
    """Beside the sync symbols they have rival peaks, 750 Hz and 12 ppm apart."""
    beam, station = steered_beam(seed, 10, first_arrival_s=1e-4), Station(62.5e6, CHANNEL_HZ)
    payload = RealFrames(padding_shares=(0.03, 0.12))
    recording = station.record([beam], 0.003, seed=seed, payload=payload)
    found = match(tracked(recording, [beam]).frames, recording, beam)
    assert rms(found.doppler_error_hz) < 10
    assert rms(found.arrival_error_s) < 0.3e-9


def test_a_step_in_the_timing_is_followed():
    beam = steered_beam(6, -5, steps=((0.05, 280e-9),), jitter_s=10e-9)
    station = Station(10e6, CHANNEL_HZ + 30e6)
    tracked(station.record([beam], 0.12, payload=RealFrames()), [beam], share=0.9)


@pytest.mark.parametrize("padding", ["word", "constant"])
def test_the_scramblers_repeat_is_no_satellite(padding):
    beam = SteadyBeam(snr_db=15, doppler_hz=-450e3)
    payload = RealFrames(padding=padding, padding_shares=(1, 1))
    tracked(OFF_PILOTS.record([beam], 0.05, payload=payload), [beam])


def test_three_satellites_are_three_tracks():
    beams = [steered_beam(seed, snr_db) for seed, snr_db in [(7, -2), (8, -5), (9, -7)]]
    tracked(OFF_PILOTS.record(beams, 0.06, payload=RealFrames()), beams, share=0.8)


def test_random_payload_is_no_padding():
    assert receive(OFF_PILOTS.record([steered_beam(0, -6)], 0.05)) is None


def test_the_second_simulators_capture_off_the_pilots(data):
    truth = json.loads((data / "broadcast/no_pilots_2msps.truth.json").read_text())["frames"]
    frames = pnt.track(data / "broadcast/no_pilots_2msps.sigmf-meta", workers=1).frames
    true_s = np.array([each["burst_reading_s"] - 1.95 + each["arrival_s"] for each in truth])
    errors_s = np.abs(frames.arrival_s[:, None] - true_s)
    assert np.mean(errors_s.min(axis=0) < 300e-9) > 0.9
    assert np.mean(errors_s.min(axis=1) < 300e-9) > 0.98


def test_real_samples_of_the_pilots(data):
    """They hold the end of one frame and the start of the next, so noise is put around them."""
    real = np.fromfile(data / "signal/real_pilots_2.5msps.ci16", "<i2").astype("f4").view("c8")
    rng, margin = np.random.default_rng(0), 4000
    samples = rng.normal(0, real.real.std(), 2 * (2 * margin + len(real))).astype("f4").view("c8")
    samples[margin:-margin] = real
    recording = from_samples(samples, rate_hz=2.5e6, center_hz=CHANNEL_HZ + 115_195_312.5)
    frames = pnt.track(recording, workers=1).frames
    arrivals_us = 1e6 * (frames.arrival_s - margin / 2.5e6)
    assert arrivals_us == pytest.approx([400.55 - 1e6 / 750, 400.55], abs=0.15)
    assert frames.doppler_hz == pytest.approx(-33.3e3, abs=300)


@pytest.mark.parametrize("symbols", [slice(2, None), slice(200, 260)])
def test_any_known_resources_are_a_replica(symbols):
    """The search takes a narrow band of them, and tracking takes them all."""
    known = STARLINK.known.copy()
    values = np.exp(0.5j * np.pi * np.random.default_rng(0).integers(4, size=known.shape))
    known[symbols] = (values * STARLINK.loaded)[symbols]
    signal, station = replace(STARLINK, known=known), Station(10e6, CHANNEL_HZ + 30e6)
    (plan,) = make_plans(signal, station.rate_hz, station.center_hz)
    assert plan.searches[0].replica.energy < 0.5 * plan.full_replica.energy
    beam = steered_beam(0, -17)
    recording = station.record([beam], 0.03, signal=signal)
    found = match(tracked(recording, [beam], signal=signal).frames, recording, beam)
    assert rms(found.arrival_error_s) < 10e-9  # a tenth of what the sync symbols could give


def test_a_satellites_frames_and_tones_are_one_curve():
    changes = {
        "duration_s": 5,
        "sky.satellites": 1,
        "signal.frames": True,
        "signal.occupancy": 0.15,
        "broadcast.sent": True,
        "receiver.rate_hz": 2e6,
    }
    given = pnt.simulate("tones", changes=changes, level="iq", trial=1)
    tracking = pnt.track(given.rover, workers=1)
    rows = tracking.observables
    tracks = [rows.select(rows.track == label) for label in np.unique(rows.track)]
    arcs = [
        Arc(
            "",
            (t.time_ns - rows.time_ns[0]) / 1e9,
            t.carrier_hz,
            t.doppler_hz,
            t.doppler_sigma_hz,
            t.pseudorange_m,
            t.pseudorange_sigma_m,
        )
        for t in tracks
    ]
    assert (len(tracking.tracks), len(tracking.tone_tracks), len(merge_copies(arcs))) == (1, 1, 1)
