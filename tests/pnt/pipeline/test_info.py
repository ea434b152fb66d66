import numpy as np
import pytest
from scipy.stats import norm

from pnt import info
from pnt.frontend.starlink import CHANNELS_HZ, STARLINK
from pnt.frontend.tuning import coverage, tuning_problem
from tests.frontend.formats.files import RATE_HZ, core, noise, sigmf_pair, stored_as, write


def test_levels_and_spectrum_of_a_tone_in_noise(caplog):
    samples = noise(2**16) + 0.1 * np.exp(2j * np.pi * 0.25 * np.arange(2**16))
    result = info(samples, rate_hz=RATE_HZ, center_hz=CHANNELS_HZ[0])
    spectrum = result.spectrum
    assert result.levels.rms_dbfs == pytest.approx(10 * np.log10(0.03), abs=0.1)
    assert spectrum.offset_hz[spectrum.density_dbfs_hz.argmax()] == pytest.approx(RATE_HZ / 4)
    floor_db = 10 * np.log10(0.02 / RATE_HZ)
    assert np.median(spectrum.density_dbfs_hz) == pytest.approx(floor_db, abs=0.1)
    assert (result.levels.clipped_share, caplog.text) == (0, "")


@pytest.mark.parametrize("rail", [1, 1 / 16])  # 16 bits, and 12 bits in 16
def test_clipping_is_found_at_any_rail(tmp_path, caplog, rail):
    values = np.clip(noise(2**15, sigma=rail / 2).view(np.float32), -rail, rail)
    path = write(tmp_path / "a.ci16", stored_as(values.view(np.complex64), "<i2"))
    share = info(path, rate_hz=RATE_HZ).levels.clipped_share
    assert share == pytest.approx(2 * norm.sf(2), rel=0.1)
    assert "Lower the gain" in caplog.text


@pytest.mark.parametrize("sigma", [0.002, 0.005, 0.02])
def test_coarse_quiet_samples_are_not_clipped(tmp_path, sigma):
    path = write(tmp_path / "a.cu8", stored_as(noise(2**15, sigma=sigma), "u1"))
    assert info(path, rate_hz=RATE_HZ).levels.clipped_share == 0


def test_what_each_tuning_hears():
    (lower,) = coverage(CHANNELS_HZ[3] - 115_429_687.5, 2.5e6, STARLINK)
    assert (lower.channel, lower.lower_pilots, lower.upper_pilots) == (4, 8, 0)
    (whole,) = coverage(CHANNELS_HZ[0], 250e6, STARLINK)
    assert (whole.sync_share, whole.lower_pilots, whole.upper_pilots) == (1, 8, 8)
    below, above = coverage(11.45e9, 25e6, STARLINK)
    assert (below.channel, below.upper_pilots, above.channel, above.lower_pilots) == (3, 8, 4, 8)


def test_advice_for_a_centre_that_hears_nothing():
    assert tuning_problem(CHANNELS_HZ[2], RATE_HZ, STARLINK) is None
    assert "--center" in tuning_problem(None, RATE_HZ, STARLINK)
    assert "--lo 9.75GHz (channel 4" in tuning_problem(1_709_687_500, RATE_HZ, STARLINK)
    assert "units" in tuning_problem(11_325, RATE_HZ, STARLINK)


def test_the_command(tmp_path, command):
    captures = [
        core(sample_start=2500 * k, global_index=2_500_000 * k, frequency=1_709_687_500)
        for k in range(2)
    ]
    path = sigmf_pair(tmp_path / "a", noise(5000).tobytes(), captures)
    result = command("info", path, "--lo", "9.75GHz", "--json").json
    assert (result["channel"], result["start_utc"], result["warnings"]) == (4, None, [])
    assert result["longest_gap_s"] == pytest.approx(0.999)
    assert "8 lower pilots" in command("info", path, "--lo", "9750M").out
    assert "--lo 9.75GHz" in command("info", path, "--json").json["warnings"][0]
    assert command("info", path, "--rate", "fast").code == 2


@pytest.mark.parametrize("count", [1, 700])
def test_silence_is_described(tmp_path, command, count):
    path = sigmf_pair(tmp_path / "a", bytes(8 * count))
    assert command("info", path).code == 0
    assert command("info", path, "--json").json["levels"]["rms_dbfs"] is None


def test_a_duty_cycled_reference_recording(data, caplog):
    result = info(data / "sky" / "lnb_2msps")
    assert result.gaps_s == pytest.approx([0.98] * 179)
    assert (result.tunings[0].channels[0].lower_pilots, caplog.text) == (8, "")
