import struct

import numpy as np
import pytest
import scipy.io.wavfile

from pnt import InputError, open_recording
from tests.frontend.formats.files import (
    RATE_HZ,
    START,
    START_NS,
    assert_holds,
    auxi,
    chunk,
    noise,
    stored_as,
    wav,
    write,
)

SAMPLES = noise()
SHORTS = stored_as(SAMPLES, "<i2")
IF_HZ = 1_709_687_500


@pytest.mark.parametrize(("dtype", "bits"), [("u1", 8), ("<i2", 16), ("<i4", 24), ("<f4", 24)])
def test_files_that_scipy_writes(tmp_path, caplog, dtype, bits):
    pairs = np.frombuffer(stored_as(SAMPLES, dtype), dtype).reshape(-1, 2)
    scipy.io.wavfile.write(tmp_path / "a.wav", int(RATE_HZ), pairs)
    recording = open_recording(tmp_path / "a.wav")
    assert (recording.rate_hz, recording.start_ns, caplog.text) == (RATE_HZ, None, "")
    assert_holds(recording, SAMPLES, bits)


def test_extra_chunks_are_not_samples(tmp_path):
    contents = wav(SHORTS, before=chunk(b"JUNK", b"odd"), after=chunk(b"LIST", b"x") + auxi(IF_HZ))
    recording = open_recording(write(tmp_path / "a.WAV", contents))
    assert recording.segments[0].center_hz == IF_HZ
    assert_holds(recording, SAMPLES)


def test_extensible_format(tmp_path):
    layout = struct.pack("<HHIIHHHHIH14x", 0xFFFE, 2, 48_000, 384_000, 8, 32, 22, 32, 3, 3)
    body = b"WAVE" + chunk(b"fmt ", layout) + chunk(b"data", SAMPLES.tobytes())
    assert_holds(open_recording(write(tmp_path / "a.wav", chunk(b"RIFF", body))), SAMPLES)


def test_rf64(tmp_path, caplog):
    sizes = chunk(b"ds64", struct.pack("<QQQI", 0, len(SHORTS), len(SAMPLES), 0))
    contents = wav(SHORTS, before=sizes, after=chunk(b"LIST", b"xx"), size=2**32 - 1, magic=b"RF64")
    assert_holds(open_recording(write(tmp_path / "a.wav", contents)), SAMPLES)
    assert not caplog.text


@pytest.mark.parametrize("size", [0, 400, len(SHORTS) + 400, 2**32 - 1])
def test_a_length_that_the_recorder_never_finished(tmp_path, caplog, size):
    assert_holds(open_recording(write(tmp_path / "a.wav", wav(SHORTS, size=size))), SAMPLES)
    assert "read to its end" in caplog.text


def test_a_length_that_wrapped_past_4_gb(tmp_path, caplog):
    path = write(tmp_path / "a.wav", wav(b"", size=len(SHORTS)))
    with path.open("rb+") as file:
        file.seek(2 * 2**32, 2)
        file.write(SHORTS + chunk(b"LIST", b"xx"))
    recording = open_recording(path)
    assert (recording.sample_count, caplog.text) == (2**31 + len(SAMPLES), "")
    last = recording.read(recording.segments[0], 2**31, len(SAMPLES))
    np.testing.assert_allclose(last, SAMPLES, atol=2**-15)


CONSOLE = '<?xml version="1.0"?><Definition RadioCenterFreq="11459687500" UTCSeconds="1777943112"/>'


@pytest.mark.parametrize(
    ("name", "extra", "center_hz", "late_ms", "may_be_local"),
    [
        ("SDRSharp_20260505_010512Z_1709687500Hz_IQ.wav", b"", IF_HZ, 0, False),
        ("baseband_1709687500Hz_01-05-12_05-05-2026.wav", b"", IF_HZ, 0, True),
        ("SDRconnect_IQ_20260505_010512_1709687500HZ.wav", b"", IF_HZ, 0, True),
        ("SDRuno_20260505_010512Z_1709687kHz.wav", b"", 1_709_687_000, 0, False),
        ("HDSDR_20260505_010512Z_1709687kHz_RF.wav", auxi(IF_HZ), IF_HZ, 250, False),
        ("HDSDR_20260505_010512Z_1709687kHz_RF.wav", auxi(IF_HZ, hour=3), IF_HZ, 250, False),
        (
            "HDSDR_20260505_010512Z_11459688kHz_RF.wav",
            auxi(11_459_687_500 % 2**32),
            11_459_687_500,
            250,
            False,
        ),
        ("renamed.wav", auxi(IF_HZ), IF_HZ, 250, True),
        ("console.wav", chunk(b"auxi", CONSOLE.encode("utf-16-le")), 11_459_687_500, 0, False),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_tuning_and_time(tmp_path, caplog, name, extra, center_hz, late_ms, may_be_local):
    path = write(tmp_path / name, wav(SHORTS, before=extra))
    open_recording(path, start=START)
    assert not caplog.text
    recording = open_recording(path)
    assert recording.segments[0].center_hz == center_hz
    assert recording.start_ns == START_NS + late_ms * 10**6
    assert ("may be local" in caplog.text) == may_be_local


def test_sdr_plus_plus_puts_the_day_first(tmp_path):
    path = write(tmp_path / "baseband_100Hz_01-05-12_06-05-2026.wav", wav(SHORTS))
    assert open_recording(path).start_ns == START_NS + 86_400 * 10**9


def test_a_name_that_contradicts_the_header(tmp_path, caplog):
    open_recording(write(tmp_path / "a_1200000kHz.wav", wav(SHORTS, before=auxi(IF_HZ))))
    assert "Settle it with --center" in caplog.text


def test_mono_is_audio_unless_the_user_says_otherwise(tmp_path):
    path = write(tmp_path / "a.wav", wav(SHORTS, channels=1))
    with pytest.raises(InputError, match=r"demodulated audio.*--format ri16"):
        open_recording(path)
    assert open_recording(path, format="ri16").rate_hz == RATE_HZ / 2
    assert_holds(open_recording(path, format="ci16", rate_hz=RATE_HZ), SAMPLES)


def test_two_tuners(tmp_path):
    both = stored_as(np.column_stack([noise(seed=1), SAMPLES]).ravel(), "<i2")
    path = write(tmp_path / "a.wav", wav(both, channels=4))
    assert_holds(open_recording(path, rx_channel=1), SAMPLES)
