"""From frames to observables. The frames are true ones with drawn errors."""

from dataclasses import replace

import numpy as np
import pytest

from pnt.base.constants import LIGHT_M_S
from pnt.frontend.frames import Frames
from pnt.frontend.receiver.assembly.steps import count_slots
from pnt.frontend.starlink import STARLINK
from pnt.pipeline.tracking.reduction import reduce_tracks
from tests.frontend.receiver.bench import CHANNEL_HZ, LOWER_PILOTS_HZ, rms
from tests.steady_beams import SteadyBeam

FRAME_S = STARLINK.frame_s
START_NS = 1_777_939_200_250_000_123
BEAM = SteadyBeam(doppler_hz=150e3, doppler_rate_hz_s=-3e3, stretch=8e-6)


class Unsteered(Frames):
    steering_sigma = 0.0

    @property
    def shared_sigma_s(self):
        return np.zeros(len(self))


def measured(beam, duration_s, *, burst_s=1.0, sigma_s=2e-9, carrier_hz=CHANNEL_HZ, seed=0):
    true = beam.frames(0, duration_s, FRAME_S)
    true = true.select(true.arrival_s % 1 < burst_s)
    rng, ones = np.random.default_rng(seed), np.ones(len(true))
    return Unsteered(
        track=np.zeros(len(true), np.int64),
        arrival_s=rng.normal(true.arrival_s, sigma_s),
        arrival_sigma_s=sigma_s * ones,
        carrier_hz=carrier_hz * ones,
        doppler_hz=rng.normal(true.doppler_at(carrier_hz), 20),
        doppler_sigma_hz=20 * ones,
        snr_db=true.snr_db,
        snr_sigma_db=ones,
        frame_s=FRAME_S,
        start_ns=START_NS,
    )


def reduced(frames, beam=BEAM):
    """The observables, and their errors in metres and hertz against a beam with a smooth clock."""
    observables = reduce_tracks({"0": frames}, frames, STARLINK)
    time_s = (observables.time_ns - START_NS) / 1e9
    true = beam.frames(0, time_s[-1] + 1, FRAME_S)
    true = true.select(true.arrival_s.searchsorted(time_s - FRAME_S / 2))
    delay_s = true.arrival_s - true.slot * FRAME_S + START_NS % 10**9 / 1e9
    true_m = LIGHT_M_S * (delay_s - delay_s[0] // FRAME_S * FRAME_S)
    true_hz = beam.doppler_hz + beam.doppler_rate_hz_s * (time_s - beam.first_arrival_s)
    return observables, observables.pseudorange_m - true_m, observables.doppler_hz - true_hz


@pytest.mark.parametrize("burst_s", [1.0, 0.02, 0.003])
@pytest.mark.parametrize("carrier_hz", [CHANNEL_HZ, LOWER_PILOTS_HZ])
def test_one_observable_a_second_at_the_channels_centre(burst_s, carrier_hz):
    frames = measured(BEAM, 40, burst_s=burst_s, carrier_hz=carrier_hz)
    observables, error_m, error_hz = reduced(frames)
    assert len(observables) == 40
    assert set(observables.carrier_hz) == {CHANNEL_HZ}
    assert 0.6 < rms(error_m / observables.pseudorange_sigma_m) < 1.3
    assert 0.6 < rms(error_hz / observables.doppler_sigma_hz) < 1.3
    assert rms(error_m) < 2 * LIGHT_M_S * 2e-9 / np.sqrt(750 * burst_s)


def test_the_pseudorange_runs_on_past_the_frame_ambiguity():
    beam = SteadyBeam(first_arrival_s=6e-4, stretch=50e-6)
    observables, error_m, _ = reduced(measured(beam, 30, burst_s=0.02), beam)
    assert 0 <= observables.pseudorange_m[0] < LIGHT_M_S * FRAME_S < observables.pseudorange_m[-1]
    assert np.abs(error_m).max() < 1


def test_steps_are_taken_out_of_dense_frames():
    steps = tuple((s + 0.3, d) for s, d in enumerate(np.random.default_rng(1).normal(0, 2e-7, 10)))
    observables, error_m, _ = reduced(measured(replace(BEAM, steps=steps, jitter_s=1e-9), 10))
    assert np.abs(error_m).max() < 1
    assert np.abs(error_m / observables.pseudorange_sigma_m).max() < 4


def test_steps_between_bursts_widen_the_sigma():
    steps = tuple((s + 0.3, d) for s, d in enumerate(np.random.default_rng(1).normal(0, 2e-7, 15)))
    observables, error_m, _ = reduced(measured(replace(BEAM, steps=steps), 15, burst_s=0.02))
    assert 0.4 < np.std(error_m) / np.median(observables.pseudorange_sigma_m) < 2


def test_stray_frames_are_ignored():
    frames = measured(BEAM, 5, burst_s=0.05)
    frames.arrival_s[7::19] += 533e-9
    frames.doppler_hz[3::23] += 28e3
    _, error_m, error_hz = reduced(frames)
    assert np.abs(error_m).max() < 0.5
    assert np.abs(error_hz).max() < 15


@pytest.mark.parametrize("count", [1, 2])
def test_too_few_frames_for_the_stretch_say_so_in_the_dopplers_sigma(count):
    frames = measured(BEAM, count * FRAME_S, sigma_s=13e-9, carrier_hz=LOWER_PILOTS_HZ)
    observables, _, error_hz = reduced(frames)
    assert len(observables) == 1
    assert observables.doppler_sigma_hz[0] > max(500, abs(error_hz[0]) / 3)


def test_slots_are_counted_across_long_gaps():
    slots = np.array([0, 1, 2, 30, 22_530, 22_531])
    assert count_slots(slots * FRAME_S * (1 + 70e-6), FRAME_S).tolist() == slots.tolist()
