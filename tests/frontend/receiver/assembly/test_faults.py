"""Real clocks and real radios."""

import numpy as np
import pytest

from pnt.frontend.receiver.assembly.steps import find_steps
from pnt.frontend.recording import from_samples
from pnt.sim.hardware.radio import Radio
from tests.frontend.receiver.bench import (
    CHANNEL_HZ,
    LNB,
    Station,
    bounds,
    match,
    random_beam,
    receive,
    rms,
)
from tests.frontend.receiver.checks import tracked

DISH = Station(12.5e6, CHANNEL_HZ + 30e6)
LENGTH_S = 0.09
each_station = pytest.mark.parametrize(
    ("station", "snr_db"), [(LNB, -8), (DISH, 5)], ids=["pilots", "sync"]
)


def beam_at(snr_db, seed=0, **changes):
    return random_beam(np.random.default_rng(seed), snr_db, **changes)


@each_station
def test_timing_steps_are_followed_and_measured(station, snr_db):
    steps = (0.03, 300e-9), (0.06, -420e-9)
    beam = beam_at(snr_db, steps=steps, jitter_s=1e-9)
    frames = tracked(station.record([beam], LENGTH_S), [beam]).frames
    found = find_steps(frames.arrival_s, frames.arrival_sigma_s, frames.frame_s)
    assert len(found) == 2
    for step, (time_s, delay_s) in zip(found, steps, strict=True):
        assert 0 <= frames.arrival_s[step.row] - time_s < frames.frame_s
        assert step.delay_s == pytest.approx(delay_s, abs=4 * step.sigma_s)


@pytest.mark.parametrize("delay_s", [-750e-9, 430e-9])
def test_a_step_is_followed_long_after_the_lock(delay_s):
    """By then a strong track is no longer checked for sidelobes in every batch."""
    beam = beam_at(0, steps=((0.45, delay_s),))
    tracked(LNB.record([beam], 0.6), [beam])


@each_station
def test_a_reset_starts_a_new_track(station, snr_db):
    beam = beam_at(snr_db, steps=((0.045, 400e-6),))
    tracking = tracked(station.record([beam], LENGTH_S), [beam], tracks_each=2)
    assert not tracking.losses
    assert [fault.kind for fault in tracking.faults] == ["timing_jump"]


@each_station
def test_noisy_timing_loses_no_frames(station, snr_db):
    beam = beam_at(snr_db, jitter_s=20e-9)
    tracked(station.record([beam], LENGTH_S), [beam], share=0.97)


@each_station
@pytest.mark.parametrize("count", [1, 1000])
def test_lost_samples_are_reported_and_put_back(station, snr_db, count, caplog):
    beams = [beam_at(snr_db - n, seed=n) for n in range(2)]
    recording = station.record(beams, LENGTH_S, radio=Radio(lost=((0.045, count),)))
    tracking = receive(recording)
    (loss,) = tracking.losses
    assert loss.time_s == pytest.approx(0.045, abs=0.003)
    assert loss.lost_s * station.rate_hz == pytest.approx(count, abs=0.2)
    assert "Samples were lost" in caplog.text
    assert not tracking.faults
    observables = tracking.observables
    for time_ns, range_m in zip(observables.time_ns, observables.pseudorange_m, strict=True):
        true_s = np.concatenate([beam.frames(0, LENGTH_S, 1 / 750).arrival_s for beam in beams])
        nearest_s = true_s[np.abs(true_s - time_ns / 1e9).argmin()]
        assert range_m == pytest.approx(nearest_s % (1 / 750) * 299_792_458, abs=15)


@each_station
def test_an_inverted_spectrum_is_mirrored_and_reported(station, snr_db, caplog):
    beam = beam_at(snr_db)
    assert not tracked(station.record([beam], 0.03), [beam]).inverted
    assert not caplog.text
    assert tracked(station.record([beam], 0.03, radio=Radio(inverted=True)), [beam]).inverted
    assert "inverted" in caplog.text


RADIOS = {
    "tones": Radio(tones=((0, 25), (0.31e6, 20), (-0.7123e6, 10))),
    "clipping": Radio(clip=0.03),
    "two bits": Radio(noise_rms=0.4, bits=2),
    "gain": Radio(tones=((0, 15),), gain_steps=((0.03, 20), (0.06, -30))),
    "lnb": Radio(lnb_offset_hz=-350e3, lnb_drift_hz_s=20, lnb_wander_hz_s=20),
}


@each_station
@pytest.mark.parametrize("fault", RADIOS)
def test_a_radios_faults_cost_little(station, snr_db, fault):
    beam = beam_at(snr_db, doppler_hz=150e3)
    recording = station.record([beam], LENGTH_S, radio=RADIOS[fault])
    tracking = tracked(recording, [beam], share=0.97)
    found = match(tracking.frames, recording, beam)
    assert rms(found.arrival_error_s) < 1.7 * bounds(station, snr_db)[0]
    assert rms(found.arrival_error_s / tracking.frames.arrival_sigma_s[found.rows]) < 1.3
    assert tracking.notched_tones >= len(RADIOS[fault].tones)


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_the_level_does_not_matter(scale):
    recording = LNB.record([beam_at(-5)], 0.02)
    samples = recording.source.read(0, recording.sample_count) * np.float32(scale)
    scaled = receive(from_samples(samples, LNB.rate_hz, LNB.center_hz))
    assert scaled.frames.arrival_s == pytest.approx(receive(recording).frames.arrival_s, abs=1e-10)


@pytest.mark.parametrize("station", [LNB, DISH], ids=["pilots", "sync"])
@pytest.mark.parametrize("kind", ["zeros", "constant", "tone", "chirps", "clicks", "loop"])
def test_samples_without_frames_give_no_track(station, kind):
    n = np.arange(round(0.03 * station.rate_hz))
    place = n % (station.rate_hz / 750)  # what repeats with the frames is the hardest to refuse
    noise = station.record([], 0.03).source.read(0, len(n))
    samples = {
        "zeros": 0 * n,
        "constant": 1 + 0 * n,
        "tone": np.exp(0.3j * n),
        "chirps": noise + np.exp(1j * np.pi * place**2 / place.max()),
        "clicks": noise + 30 * (place < 1),
        "loop": noise[place.astype(int)],
    }[kind].astype(np.complex64)
    assert receive(from_samples(samples, station.rate_hz, station.center_hz)) is None
