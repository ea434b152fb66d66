"""Frames whose repetition is steered, while their symbols and carrier follow the range rate."""

import json
from dataclasses import replace

import numpy as np
import pytest

import pnt
from pnt.sim.hardware.radio import Radio
from tests.frontend.receiver.bench import (
    CHANNEL_HZ,
    LNB,
    UPPER_PILOTS_HZ,
    Station,
    doppler_errors,
    match,
    rms,
)
from tests.frontend.receiver.checks import tracked
from tests.steady_beams import SteadyBeam

BEAM = SteadyBeam(snr_db=0, doppler_hz=-200e3, steering=-34e-6)
WHOLE = Station(250e6, CHANNEL_HZ)


@pytest.mark.parametrize(
    ("station", "snr_db", "duration_s", "symbols"),
    [
        (WHOLE, 0, 0.012, ("sync", "pilots")),
        (Station(25e6, CHANNEL_HZ + 107.4e6), 0, 0.03, ("sync", "pilots")),
        (Station(25e6, CHANNEL_HZ + 60e6), 8, 0.03, ("sync", "payload")),
        (LNB, 0, 0.2, ("sync", "pilots")),
    ],
)
def test_steering_biases_nothing(station, snr_db, duration_s, symbols):
    beam = replace(BEAM, snr_db=snr_db)
    recording = station.record([beam], duration_s, seed=2)
    tracking = tracked(recording, [beam])
    found = match(tracking.frames, recording, beam)
    frames = tracking.frames.select(found.rows)
    assert tracking.tracks[0].symbols == symbols
    assert np.median(frames.snr_db) == pytest.approx(snr_db, abs=1.2)
    assert rms(found.arrival_error_s / frames.arrival_sigma_s) < 1.6
    assert rms(found.doppler_error_hz / frames.doppler_sigma_hz) < 1.6
    (error_hz,), (sigma_hz,) = doppler_errors(tracking.observables, [beam])
    assert abs(error_hz) < 3.5 * sigma_hz < 15


@pytest.mark.parametrize("station", [LNB, Station(2.5e6, UPPER_PILOTS_HZ)])
def test_an_lnbs_offset_is_the_same_on_both_bands_of_pilots(station):
    recording = station.record([BEAM], 0.05, radio=Radio(lnb_offset_hz=300e3))
    rows = tracked(recording, [BEAM]).observables
    orbital_hz = BEAM.doppler_hz * rows.carrier_hz / CHANNEL_HZ
    assert rows.doppler_hz - orbital_hz == pytest.approx(300e3, abs=5)


def test_a_free_frame_clock_is_taken_out_of_the_doppler():
    beam = replace(BEAM, steering=0, stretch=-9e-6)
    rows = tracked(LNB.record([beam], 0.1), [beam]).observables
    assert rows.carrier_hz == CHANNEL_HZ
    assert rows.doppler_hz == pytest.approx(beam.doppler_hz, abs=3 * rows.doppler_sigma_hz[0])


def test_short_bursts_are_one_track_under_round_trip_steering():
    beam = replace(
        BEAM, snr_db=6, doppler_rate_hz_s=-4e3, steering_rate=-8e3 / CHANNEL_HZ, jitter_s=10e-9
    )
    tracked(WHOLE.record([beam], None, segments=[(2.5 * n, 0.003) for n in range(5)]), [beam])


def test_the_second_simulators_dish(data):
    truth = json.loads((data / "broadcast/dish_250msps.truth.json").read_text())["frames"]
    frames = pnt.track(data / "broadcast/dish_250msps.sigmf-meta", workers=1).frames
    whole = frames.select(frames.doppler_sigma_hz < 100)
    assert whole.doppler_hz == pytest.approx([frame["doppler_hz"] for frame in truth], abs=10)
    assert whole.snr_db == pytest.approx(6, abs=1.5)
