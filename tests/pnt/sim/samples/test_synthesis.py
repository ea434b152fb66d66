import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import fft

from pnt.frontend.starlink import CHANNELS_HZ, STARLINK
from pnt.sim.hardware.radio import Radio
from pnt.sim.samples.payload import Payload
from pnt.sim.samples.synthesis import synthesise
from pnt.sim.trial import STARLINK_WITHOUT_PILOTS
from tests.other_signals import random_signal, with_coda
from tests.steady_beams import SteadyBeam, true_frames

CHANNEL_HZ = CHANNELS_HZ[4]
LOWER_PILOTS_HZ = -115_429_687.5
CLEAN = Radio(noiseless=True, noise_rms=1.0)
#: No subcarrier is loaded, so a frame holds only its known symbols.
KNOWN_ONLY = replace(STARLINK, loaded=np.zeros(1024, bool))


def samples_of(recording):
    return recording.source.read(0, recording.sample_count)


def record(beam, rate_hz, offset_hz=0.0, duration_s=1.6e-3, **options):
    center_hz = beam.channel_hz + offset_hz
    options = {"radio": CLEAN, **options}
    return synthesise(
        [beam], rate_hz=rate_hz, center_hz=center_hz, duration_s=duration_s, **options
    )


def direct_sum(times_s, truth, rate_hz, offset_hz):
    """The known symbols at any times, as a plain Fourier series: no spline, and no decimation."""
    useful = fft.ifft(STARLINK.known, norm="ortho")
    symbols = np.hstack([useful[:, -32:], useful])
    symbols[0] = STARLINK.pss
    lines = fft.fft(symbols.ravel(), 400_000, norm="forward")
    hz = fft.fftfreq(len(lines), 1 / 240e6)
    shift_hz = truth.doppler_hz[0] - offset_hz
    lines *= np.cos(np.pi / 2 * np.clip((abs(hz + shift_hz) / rate_hz - 0.48) / 0.02, 0, 1)) ** 2
    inside = abs(hz + shift_hz) < rate_hz / 2
    since_s = times_s - truth.arrival_s[0]
    sent_s = since_s / (1 + truth.stretch[0])
    turns = shift_hz * since_s + truth.doppler_rate_hz_s[0] * (since_s - 1 / 1500) ** 2 / 2
    series = np.array([lines[inside] @ np.exp(2j * np.pi * hz[inside] * s) for s in sent_s])
    return series * np.exp(2j * np.pi * turns) * np.sqrt(240e6 / rate_hz)


@pytest.mark.parametrize(
    ("rate_hz", "offset_hz", "stride"),
    [(2.5e6, LOWER_PILOTS_HZ, 11), (25e6, 3e6, 2), (62.5e6, 100e6, 7), (480e6, 0.0, 91)],
)
def test_samples_equal_a_direct_sum_to_picoseconds(rate_hz, offset_hz, stride):
    beam = SteadyBeam(
        first_arrival_s=1.23456789e-4, doppler_hz=251e3, doppler_rate_hz_s=-4e3, snr_db=0.0
    )
    recording = record(replace(beam, end_s=1e-3), rate_hz, offset_hz, signal=KNOWN_ONLY)
    truth = true_frames(recording, beam)
    count = 300 if rate_hz < 5e6 else 40
    picks = int(truth.arrival_s[0] * rate_hz) + stride * np.arange(count)
    ours = samples_of(recording)[picks]
    exact, later = (
        direct_sum(picks / rate_hz + s, truth, rate_hz, offset_hz) for s in (0.0, 1e-12)
    )
    (gain, per_ps), *_ = np.linalg.lstsq(np.transpose([exact, later - exact]), ours)
    assert abs(gain) == pytest.approx(1, abs=1e-3)
    assert np.linalg.norm(ours - gain * exact) < 1e-3 * np.linalg.norm(exact)
    assert abs((per_ps / gain).real) < (10 if rate_hz < 5e6 else 2)


@pytest.mark.parametrize("rate_hz", [2e6, 25e6, 240e6, 480e6])
def test_snr_is_the_ratio_of_spectral_densities(rate_hz):
    beam = SteadyBeam(first_arrival_s=0.0, snr_db=7.0)
    duration_s = 1.3e-3 if rate_hz > 5e6 else 0.04
    signal = samples_of(record(beam, rate_hz, 30e6 * (rate_hz < 1e8), duration_s))
    noise = samples_of(record(replace(beam, occupancy=0), rate_hz, 0, duration_s, radio=Radio()))
    filled = min(0.975, 240e6 / rate_hz)
    assert np.mean(abs(signal) ** 2) / filled == pytest.approx(10**0.7, rel=0.02)
    assert np.std(noise) == pytest.approx(Radio().noise_rms, rel=0.02)


def demodulate(signal, samples):
    """Subcarrier values of a frame that starts at sample 0 at Fs, turned to match the SSS."""
    length = signal.fft_size + signal.cp_samples
    rows = samples[: signal.symbols_per_frame * length].reshape(-1, length)
    early = signal.cp_samples // 2
    window = rows[:, signal.cp_samples - early : length - early]
    values = fft.fft(np.roll(window, -early, axis=1), norm="ortho")
    gain = np.vdot(signal.known[1], values[1])
    return values * abs(gain) / gain


def frame_at_fs(signal, rate_hz, offset_hz=0.0, **options):
    beam = SteadyBeam(first_arrival_s=0.0, snr_db=0.0, end_s=1e-6)
    duration_s = np.ceil(signal.frame_s * 1e4) / 1e4
    samples = samples_of(record(beam, rate_hz, offset_hz, duration_s, signal=signal, **options))
    spectrum = np.zeros(round(duration_s * signal.bandwidth_hz), complex)
    lines = np.rint(fft.fftfreq(len(samples), 1 / len(samples))).astype(int)
    spectrum[lines + round(offset_hz * duration_s)] = fft.fft(samples, norm="forward")
    scale = np.sqrt(rate_hz / signal.bandwidth_hz)
    return demodulate(signal, fft.ifft(spectrum, norm="forward") * scale)


def test_a_narrow_capture_demodulates_to_the_papers_constellations():
    values = frame_at_fs(STARLINK, 62.5e6, 88e6, payload=Payload(qam16_share=1.0))
    data = values[:, 270:480]
    assert np.mean(data[2:6] ** 4) == pytest.approx(1, abs=0.02)
    assert np.mean(data[13:] ** 4) == pytest.approx(-1, abs=0.02)
    assert np.mean(data[6:13] ** 4) == pytest.approx(-0.68, abs=0.1)
    assert np.std(abs(data[13:])) < 0.02
    assert np.std(values[2:, 488:496] - STARLINK.known[2:, 488:496]) < 0.05


def test_with_no_filter_the_whole_channel_survives_at_its_own_rate():
    values = frame_at_fs(STARLINK, 240e6, radio=replace(CLEAN, passband=1.0))
    assert abs(values[1] - STARLINK.known[1]).max() < 0.01


def test_pilots_can_be_switched_off():
    values = frame_at_fs(STARLINK_WITHOUT_PILOTS, 62.5e6, 88e6)[2:, 488:496]
    assert abs(np.mean(values * STARLINK.known[2:, 488:496].conj())) < 0.1
    assert np.mean(abs(values) ** 2) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_random_numerologies_carry_their_known_symbols_and_coda(seed):
    signal = with_coda(random_signal(seed), seed=seed)
    known = (signal.known != 0) & (abs(signal.subcarriers_hz) < 0.45 * signal.bandwidth_hz)
    assert signal.frame_guard_s > 0
    assert 0.3 < known[-2].sum() / known[-1].sum() < 0.7
    assert np.std((frame_at_fs(signal, signal.bandwidth_hz) - signal.known)[known]) < 0.05


def test_a_redundant_payload_makes_a_lobe_above_the_prefix_peak():
    def lobe_and_peak(redundancy):
        payload = Payload(redundancy=redundancy)
        samples = samples_of(record(SteadyBeam(), 60e6, duration_s=4e-3, payload=payload))
        correlation = abs(fft.ifft(abs(fft.fft(samples)) ** 2))
        return np.quantile(correlation[20:128], 0.9), correlation[256]

    assert np.divide(*lobe_and_peak(0.0)) < 0.5
    assert np.divide(*lobe_and_peak(0.7)) > 1


def test_the_authors_capture_matches_ours_at_their_true_arrivals(data):
    folder = data / "simulator"
    truth = json.loads((folder / "centre_62msps.truth.json").read_text())
    theirs = np.fromfile(folder / "centre_62msps.sigmf-data", "<i2").astype("f4").view("c8")

    def match(late_s):
        first_s = truth["arrival_s"][0] + late_s
        beam = SteadyBeam(first_arrival_s=first_s, doppler_hz=truth["doppler_hz"], stretch=0.0)
        ours = samples_of(record(beam, 62.5e6, duration_s=0.016, signal=KNOWN_ONLY))
        windows = [slice(n := round(s * 62.5e6), n + 550) for s in truth["arrival_s"]]
        pairs = [(ours[window], theirs[window]) for window in windows]
        return np.mean(
            [abs(np.vdot(a, b)) / np.prod(np.linalg.norm([a, b], axis=1)) for a, b in pairs]
        )

    early, prompt, late = (match(s) for s in (-1e-9, 0.0, 1e-9))
    assert prompt > 0.94  # 10 dB allows 0.953
    assert abs((late - early) / (2 * (2 * prompt - late - early))) < 0.1  # nanoseconds


BUSY = synthesise(
    [SteadyBeam(occupancy=0.6, jitter_s=1e-9), SteadyBeam(doppler_hz=-2e5, power_sigma_db=2.0)],
    rate_hz=2.5e6,
    center_hz=CHANNEL_HZ + LOWER_PILOTS_HZ,
    segments=[(0.0, 0.03), (1.0, 0.03)],
    radio=Radio(tones=((0.0, 3.0),), lost=((0.01, 100),), lnb_wander_hz_s=20.0, bits=8),
)


@settings(max_examples=15)
@given(st.integers(0, 149_999), st.integers(1, 70_000))
def test_any_read_of_a_pickled_copy_gives_the_same_samples(first, count):
    count = min(count, BUSY.sample_count - first)
    copy = pickle.loads(pickle.dumps(BUSY))
    assert np.array_equal(copy.source.read(first, count), samples_of(BUSY)[first : first + count])


def test_lost_samples_move_later_frames_earlier():
    beam, lossy = SteadyBeam(), replace(CLEAN, lost=((0.004, 250),))
    whole, cut = (record(beam, 2.5e6, 9e6, 0.01, radio=radio) for radio in (CLEAN, lossy))
    np.testing.assert_allclose(samples_of(cut)[10_000:-250], samples_of(whole)[10_250:], atol=1e-3)
    last = true_frames(cut, beam)
    assert last.arrival_s[-1] == pytest.approx(1e-4 + last.slot[-1] / 750 - 1e-4, abs=1e-12)


def test_the_lnb_moves_the_carrier_and_not_the_frames():
    beam = SteadyBeam(doppler_hz=1e5, stretch=8e-6)
    shifted = record(beam, 2.5e6, LOWER_PILOTS_HZ, radio=replace(CLEAN, lnb_offset_hz=2e5))
    same = record(replace(beam, doppler_hz=3e5), 2.5e6, LOWER_PILOTS_HZ)
    assert np.array_equal(samples_of(shifted), samples_of(same))
    at_pilots_hz = true_frames(shifted, beam).doppler_at(CHANNEL_HZ + LOWER_PILOTS_HZ)
    assert at_pilots_hz == pytest.approx([3e5 + 923.4], abs=0.1)


def test_the_radios_faults():
    def noise(**faults):
        radio = Radio(noise_rms=0.1, **faults)
        return samples_of(synthesise([], rate_hz=1e6, center_hz=1e9, duration_s=0.1, radio=radio))

    plain = noise()
    assert np.array_equal(noise(inverted=True), plain.conj())
    assert noise(clip=0.05).view("f4").max() == pytest.approx(0.05)
    assert set(noise(bits=2).real) <= {-1, -0.5, 0, 0.5}
    np.testing.assert_allclose(noise(gain_steps=((0.05, 20),))[50_001:], 10 * plain[50_001:])
    lines = abs(fft.fft(noise(tones=((0.0, 0.0), (-1e5, 20.0))), norm="forward"))
    assert lines[[0, -10_000]] == pytest.approx([0.1, 1.0], rel=0.02)
