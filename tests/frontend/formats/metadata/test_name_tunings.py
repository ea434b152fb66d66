from pathlib import Path

import pytest

from pnt import open_recording
from pnt.frontend.formats.metadata.names import read_name
from tests.frontend.formats.files import START_NS, auxi, noise, sigmf_pair, stored_as, wav, write

IF_HZ = 1_459_687_500


@pytest.mark.parametrize(
    ("name", "center_hz", "rate_hz", "kind"),
    [
        ("2026-05-05_01-05-12_2500000SPS_1459687500Hz.s16", IF_HZ, 2.5e6, "ci16_le"),
        ("2026-05-05_01-05-12_2500000SPS_1459687500Hz.s8", IF_HZ, 2.5e6, "ci8"),
        ("2026-05-05_01-05-12_2500000SPS_1459687500Hz.f32", IF_HZ, 2.5e6, "cf32_le"),
        ("sigdigger_20260505_010512Z_2500000_1459687500_float32_iq.raw", IF_HZ, 2.5e6, "cf32_le"),
        ("sigdigger_2500000_1459687500_unsigned8_iq.raw", IF_HZ, 2.5e6, "cu8"),
        ("g001_1459.6875M_2500k.cu8", IF_HZ, 2.5e6, "cu8"),
        ("HackRF-20260505_010512-959_688MHz-2_5MSps-2MHz.complex16s", 959.688e6, 2.5e6, "ci8"),
        ("2026-05-05-01-05-12_rtlsdr_1459687500Hz_2500000Sps.iq", IF_HZ, 2.5e6, "cu8"),
        ("SDRconnect_IQ_20260505_010512_1459687500HZ.wav", IF_HZ, None, None),
        ("05-Mai-2026 010512.750 1459.688MHz.wav", 1459.688e6, None, None),
        ("05-May-2026 010512.750 1459,688MHz 001.wav", 1459.688e6, None, None),
        ("pass_fc1459687500_fs2.5M_sc16.dat", IF_HZ, 2.5e6, "ci16_le"),
        ("pass_1459687500Hz_bw_2000kHz_2500ksps_ci16_be.bin", IF_HZ, 2.5e6, "ci16_be"),
        ("pass_fs_2500000Hz_fc32.bin", None, 2.5e6, "cf32_le"),
        ("audio.s16", None, None, None),
    ],
)
def test_what_a_name_says(name, center_hz, rate_hz, kind):
    hints = read_name(Path(name))
    said = hints.center and hints.center.hz, hints.rate and hints.rate.hz
    assert (*said, hints.encoding and hints.encoding.name) == (center_hz, rate_hz, kind)


@pytest.mark.parametrize(
    ("stem", "warning"),
    [
        ("a_2400000sps", "rate at 2500000 Hz, and its name at 2400000 Hz"),
        ("a_11325000kHz", "centre at 11459687500 Hz, and its name at 11325000000 Hz"),
        ("a_2.5Msps_11459688kHz", None),
        ("a_1709687500Hz", None),
    ],
)
def test_contents_and_a_name(tmp_path, caplog, stem, warning):
    assert open_recording(sigmf_pair(tmp_path / stem, noise().tobytes())).rate_hz == 2.5e6
    assert warning in caplog.text if warning else not caplog.text


def test_a_short_figure_may_be_rounded(tmp_path, caplog):
    assert open_recording(write(tmp_path / "a_61.4Msps.cf32", noise().tobytes())).rate_hz == 61.4e6
    assert "If that is rounded, give --rate" in caplog.text


@pytest.mark.parametrize("milliseconds", [0, 3])
def test_a_fraction_that_only_the_name_has_is_kept(tmp_path, milliseconds):
    contents = wav(stored_as(noise(), "<i2"), before=auxi(IF_HZ, milliseconds=milliseconds))
    path = write(tmp_path / "1459688k2026-05-05T01_05_12.7Z.wav", contents)
    assert open_recording(path).start_ns == START_NS + 700_000_000
