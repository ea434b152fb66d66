"""Single frames against the Cramér-Rao bound. `benchmarks.receiver` has the curves."""

import numpy as np
import pytest

from pnt.frontend.receiver.correlation.pss_comb import pss_comb
from pnt.sim.samples.payload import Payload
from pnt.sim.trial import STARLINK_WITHOUT_PILOTS
from tests.frontend.receiver.bench import (
    CHANNEL_HZ,
    DISH_25,
    DISH_62,
    DISH_240,
    LNB,
    LOWER_PILOTS_HZ,
    UPPER_PILOTS_HZ,
    Station,
    bounds,
    match,
    random_beam,
    receive,
    rms,
    strays,
)
from tests.other_signals import random_signal


def measured(station, snr_db, duration_s, seed=0, **options):
    """The frames of one beam, all of which must be found, with their errors and symbols."""
    beam = random_beam(np.random.default_rng(seed), snr_db)
    recording = station.record([beam], duration_s, seed=seed, **options)
    tracking = receive(recording)
    found = match(tracking.frames, recording, beam)
    assert (len(tracking.tracks), found.share) == (1, 1)
    assert not strays(tracking.frames, recording, [beam])
    return tracking.frames.select(found.rows), found, tracking.tracks[0].symbols


def assert_honest(frames, found, within=0.25):
    assert rms(found.arrival_error_s / frames.arrival_sigma_s) == pytest.approx(1, abs=within)
    assert rms(found.doppler_error_hz / frames.doppler_sigma_hz) == pytest.approx(1, abs=within)


def test_the_bounds_are_the_published_ones():
    assert bounds(DISH_240, 0, pilots=False) == pytest.approx((0.035e-9, 970), rel=0.07)
    assert bounds(DISH_62, 0) == pytest.approx((0.28e-9, 1900), rel=0.07)
    assert bounds(DISH_25, 0) == pytest.approx((1.2e-9, 3200), rel=0.07)
    assert bounds(LNB, -10) == pytest.approx((13e-9, 19), rel=0.07)


@pytest.mark.parametrize(
    ("station", "snr_db", "duration_s"),
    [(DISH_25, -6, 0.1), (DISH_25, 10, 0.1), (DISH_62, 10, 0.08), (LNB, -15, 0.2), (LNB, 0, 0.2)],
)
def test_frames_reach_the_bound_with_honest_sigmas(station, snr_db, duration_s):
    frames, found, symbols = measured(station, snr_db, duration_s)
    bound_s, bound_hz = bounds(station, snr_db)
    assert rms(found.arrival_error_s) < 1.3 * bound_s
    assert rms(found.doppler_error_hz) < (10 if snr_db == 10 else 1.3 * bound_hz)
    assert ("payload" in symbols) == (snr_db == 10)
    assert_honest(frames, found)
    # What the radio's filter does to the symbols counts as noise, and shows at 10 dB.
    assert -1.5 < np.median(frames.snr_db) - snr_db < 0.5
    assert np.std(frames.snr_db) == pytest.approx(np.median(frames.snr_sigma_db), rel=0.3)


def test_the_whole_channel_uses_both_bands_of_pilots():
    _, found, symbols = measured(DISH_240, -6, 0.016)
    assert symbols == ("sync", "pilots")
    assert rms(found.arrival_error_s) < 0.75 * bounds(DISH_240, -6, pilots=False)[0]
    assert rms(found.doppler_error_hz) < 15


@pytest.mark.parametrize(
    "station",
    [
        Station(2.048e6, UPPER_PILOTS_HZ),
        Station(3.2e6, LOWER_PILOTS_HZ + 0.3e6),
        Station(5e6, CHANNEL_HZ + 20e6),
        Station(12.5e6, CHANNEL_HZ - 71.3e6),
        Station(15.36e6, UPPER_PILOTS_HZ - 3e6),
    ],
    ids=lambda station: f"{station.rate_hz / 1e6:g}",
)
def test_no_rate_or_tuning_biases_the_frames(station):
    frames, found, _ = measured(station, 5, 0.1, seed=round(station.rate_hz))
    assert_honest(frames, found, within=0.3)
    for errors in found.arrival_error_s, found.doppler_error_hz:
        assert abs(errors.mean()) < 0.5 * errors.std()


def test_pilots_that_are_not_sent_are_not_used():
    station = Station(12.5e6, LOWER_PILOTS_HZ + 2e6)
    assert measured(station, 5, 0.03)[2] == ("sync", "pilots")
    _, found, symbols = measured(station, 5, 0.03, signal=STARLINK_WITHOUT_PILOTS)
    assert symbols == ("sync", "payload")
    assert rms(found.doppler_error_hz) < 10


def test_a_payload_of_16qam_gives_the_doppler():
    payload = Payload(qam16_symbols=300, qam16_share=1)
    frames, found, _ = measured(DISH_25, 15, 0.06, payload=payload)
    assert rms(found.doppler_error_hz) < 15
    assert_honest(frames, found, within=0.35)


def test_a_signal_with_another_numerology():
    signal = random_signal(3)
    beam = random_beam(np.random.default_rng(0), 5, first_arrival_s=1e-4)
    recording = DISH_25.record([beam], 0.03, signal=signal)
    frames = receive(recording, signal=signal).frames
    found = match(frames, recording, beam)
    assert found.share == 1
    assert rms(found.arrival_error_s) < 2e-9


def test_the_comb_peaks_at_the_arrival_with_a_tine_at_each_repeat():
    recording = DISH_25.record([random_beam(np.random.default_rng(0), 15)], 0.006)
    comb = pss_comb(recording, receive(recording).frames)
    assert comb.lag_s[comb.correlation.argmax()] == 0
    tine, between = np.interp([533.3e-9, 266.7e-9], comb.lag_s, comb.correlation)
    assert comb.correlation.max() > 0.9 > tine > 0.5 > between
