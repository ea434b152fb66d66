"""Bursts among other signals, and edges against the floor. `benchmarks.blind` has the rates."""

import numpy as np
import pytest

import pnt
from pnt.frontend.blind.band.bursts import find_activity
from pnt.frontend.blind.band.detection import find_ofdm
from pnt.frontend.blind.dsp.spectrum import without_outliers
from tests.frontend.blind.captures import as_recording, filtered, lone_channel, noise
from tests.frontend.blind.crowded_band import Chirps, CrowdedBand, drone_band, random_band


def samples_of(band):
    recording = band.recording()
    return recording.source.read(0, recording.sample_count)


def test_bursts_on_two_centres_are_one_family():
    band = drone_band(0)
    activity = find_activity(samples_of(band), band.rate_hz)
    found = sorted(activity.families[0][:4], key=lambda burst: burst.begin)
    for burst, (start_s, center_hz) in zip(found, band.link.bursts, strict=True):
        # A Zadoff-Chu symbol may be a single sweep, which parts a burst in two.
        assert start_s - 30e-6 < burst.begin / band.rate_hz < start_s + 320e-6
        assert burst.center_hz == pytest.approx(center_hz, abs=activity.column_hz)


def test_noise_has_no_bursts():
    samples = noise(np.random.default_rng(0), 300_000).astype(np.complex64)
    assert find_activity(samples, 1e6).families == ()


def test_a_chirp_is_turned_down_and_the_noise_is_kept():
    chirp = Chirps(from_hz=-4e5, to_hz=4e5, sweep_s=5e-3, starts_s=(0.02,), level_db=30)
    quiet, loud = (samples_of(CrowdedBand(1e6, 0.05, None, each, 0)) for each in ((), (chirp,)))
    assert np.var(loud - quiet) > 50
    assert np.var(without_outliers(loud) - quiet) < 0.1


@pytest.mark.parametrize(("seed", "level_db"), [(2, 7), (5, 10)])
def test_a_drones_beacons_among_hops_and_chirps(seed, level_db):
    found = pnt.identify(drone_band(seed, level_db).recording()).to_json()
    assert found["useful_symbol_s"] == pytest.approx(1 / 15e3, rel=5e-4)
    assert found["symbol_s"] == pytest.approx(1097 / 15.36e6, rel=5e-3)
    assert found["fft_size"] in (1024, None)
    assert found["frame_s"] is None


@pytest.mark.parametrize("seed", [14, 43], ids=["chirps", "single-carrier frames"])
def test_what_only_resembles_a_prefix_is_refused(seed):
    band = random_band(seed, None)
    with pytest.raises(pnt.RefusedError, match="no OFDM signal"):
        find_ofdm(samples_of(band), band.rate_hz)


def test_a_train_of_chirps_is_not_taken_for_the_frames():
    band = random_band(14, 16.0)
    found = pnt.identify(band.recording()).to_json()
    assert found["useful_symbol_s"] == pytest.approx(band.link.useful_symbol_s, rel=5e-3)
    assert found["frame_s"] is None


@pytest.mark.parametrize("fill", [0.4, 0.8, 0.9])
def test_a_centred_channel_with_noise_beyond_it_needs_no_hint(fill):
    found = pnt.identify(lone_channel(0, 512, fill, 10, samples=150_000).recording()).to_json()
    assert (found["fft_size"], found["bandwidth_hz"], found["cp_samples"]) == (512, 160e6, 64)


@pytest.mark.parametrize(("level_db", "floor_db"), [(5, -20), (17, -11)])
def test_the_edges_of_a_sharp_filter_are_not_the_channels(level_db, floor_db):
    wide = lone_channel(0, 512, 0.98, level_db, samples=150_000).recording()
    found = pnt.identify(filtered(wide, 0.55, floor_db=floor_db)).to_json()
    assert 128 <= found["least_fft_size"] <= 512
    assert found["useful_symbol_s"] == pytest.approx(3.2e-6, rel=1e-3)
    assert found["fft_size"] is None


@pytest.mark.parametrize(("has_null", "size"), [(True, 256), (False, None)])
def test_a_loaded_part_of_a_channel_gives_only_a_least_n(has_null, size):
    rng = np.random.default_rng(0)
    lines = np.zeros((100, 1024), np.complex128)
    lines[:, 100:281] = 1j ** rng.integers(4, size=(100, 181))
    lines[:, 190] *= not has_null
    useful = np.fft.ifft(lines, norm="ortho")
    samples = np.hstack([useful[:, -72:], useful]).ravel() + 0.2 * noise(rng, 109_600)
    found = pnt.identify(as_recording(samples, 15.36e6)).to_json()
    assert found["fft_size"] == size
    assert found["least_fft_size"] in (128, 256)


def test_real_nb_iot_has_too_few_subcarriers_to_state_anything(data):
    with pytest.raises(pnt.RefusedError, match="no OFDM signal"):
        pnt.identify(data / "formats/V16-beacon-NB-IoT-uplink.sigmf-meta")
