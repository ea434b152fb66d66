"""Which signals become tracks: weak, sparse and crowded ones do, and noise and sidelobes do not."""

import numpy as np
import pytest

from pnt.frontend.starlink import CHANNELS_HZ
from pnt.sim.samples.payload import Payload
from tests.frontend.receiver.bench import (
    CHANNEL_HZ,
    DISH_25,
    DISH_62,
    LNB,
    Station,
    match,
    random_beam,
    receive,
    strays,
)
from tests.frontend.receiver.checks import tracked
from tests.steady_beams import SteadyBeam


def test_pilots_at_minus_19_db_in_20_ms():
    rng, found = np.random.default_rng(0), 0
    for seed in range(20):
        beam = random_beam(rng, -19)
        recording = LNB.record([beam], 0.02, seed=seed)
        if tracking := receive(recording):
            found += match(tracking.frames, recording, beam).share >= 0.5
            assert len(tracking.tracks) == 1
    assert found >= 18


def test_sync_symbols_at_minus_18_db_in_100_ms():
    beam = random_beam(np.random.default_rng(0), -18)
    tracked(DISH_62.record([beam], 0.1), [beam], share=0.5)


@pytest.mark.parametrize(("station", "duration_s"), [(LNB, 1.5), (Station(10e6, CHANNEL_HZ), 0.5)])
def test_one_frame_in_30(station, duration_s):
    beam = random_beam(np.random.default_rng(1), 0, occupancy=1 / 30)
    tracked(station.record([beam], duration_s), [beam], share=0.9)


@pytest.mark.parametrize(("station", "duration_s"), [(DISH_25, 0.05), (LNB, 0.1)])
def test_three_satellites_give_three_tracks(station, duration_s):
    rng = np.random.default_rng(2)
    beams = [random_beam(rng, snr_db) for snr_db in (8, 2, 0)]
    tracked(station.record(beams, duration_s), beams, share=0.9)


def test_dopplers_that_cross_10_db_apart():
    rng = np.random.default_rng(3)
    beams = [
        random_beam(rng, 0, doppler_hz=20_400, doppler_rate_hz_s=-4e3, power_sigma_db=2),
        random_beam(rng, -10, doppler_hz=20_000, doppler_rate_hz_s=-1e3, occupancy=0.5),
        random_beam(rng, -10, doppler_hz=19_900, doppler_rate_hz_s=0),
    ]
    tracked(LNB.record(beams, 0.3), beams, share=0.95)


@pytest.mark.parametrize(("station", "duration_s"), [(DISH_25, 0.06), (LNB, 0.4)])
def test_arrivals_that_cross(station, duration_s):
    beams = [
        SteadyBeam(snr_db=3, stretch=40e-6, doppler_hz=-200e3),
        SteadyBeam(
            snr_db=0, stretch=-40e-6, doppler_hz=200e3, first_arrival_s=1e-4 + 40e-6 * duration_s
        ),
    ]
    tracked(station.record(beams, duration_s), beams, share=0.9)


@pytest.mark.parametrize(("station", "duration_s"), [(DISH_25, 0.05), (LNB, 0.2)])
def test_a_very_strong_idle_satellite_casts_no_tracks(station, duration_s):
    beam = random_beam(np.random.default_rng(4), 30)
    tracked(station.record([beam], duration_s, payload=Payload(redundancy=0.6)), [beam])


def test_a_capture_across_two_channels_gives_a_track_from_each():
    rng = np.random.default_rng(5)
    beams = [random_beam(rng, -5, channel_hz=hz) for hz in CHANNELS_HZ[3:5]]
    tracking = tracked(Station(25e6, CHANNEL_HZ - 125e6).record(beams, 0.02), beams)
    assert set(tracking.observables.carrier_hz) == set(CHANNELS_HZ[3:5])


def test_tracks_bridge_the_gaps_between_bursts():
    rng = np.random.default_rng(6)
    beams = [random_beam(rng, -8), random_beam(rng, -12)]
    recording = LNB.record(beams, None, segments=[(s, 0.012) for s in (0, 1, 2, 4, 5, 6)])
    assert len(tracked(recording, beams).observables) == 12


def test_a_brief_signal_between_dwells_needs_an_exhaustive_search():
    beams = [SteadyBeam(snr_db=-8), SteadyBeam(snr_db=-8, first_arrival_s=0.2004, end_s=0.3)]
    recording = LNB.record(beams, 0.5)
    assert len(receive(recording).tracks) == 1
    tracked(recording, beams, exhaustive=True)


def test_a_newcomer_is_followed_back_to_its_first_frame():
    beams = [SteadyBeam(snr_db=-8, end_s=1.0), SteadyBeam(snr_db=-8, first_arrival_s=0.4004)]
    tracked(LNB.record(beams, 1.6), beams)


@pytest.mark.parametrize(("station", "duration_s"), [(LNB, 1.5), (DISH_25, 0.2)])
def test_noise_gives_no_track(station, duration_s):
    assert receive(station.record([], duration_s), exhaustive=True) is None


def test_strays_are_counted():
    beams = [SteadyBeam(snr_db=-5), SteadyBeam(snr_db=-5, first_arrival_s=6e-4)]
    recording = LNB.record(beams, 0.02)
    assert strays(receive(recording).frames, recording, beams[:1]) == 14
