import gzip

import numpy as np
import pytest

from pnt import InputError, open_recording
from tests.frontend.formats.files import (
    RATE_HZ,
    START_NS,
    assert_holds,
    noise,
    samples_of,
    stored_as,
    write,
)

SAMPLES = noise()


@pytest.mark.parametrize(
    ("extension", "dtype"),
    [("cfile", "<f4"), ("fc32", "<f4"), ("c64", "<f4"), ("sc16", "<i2"), ("CS16", "<i2"),
     ("cs8", "i1"), ("complex16s", "i1"), ("cu8", "u1"), ("cu8.bin", "u1")],
)  # fmt: skip
def test_type_by_extension_and_no_time_from_the_file_system(tmp_path, caplog, extension, dtype):
    path = write(tmp_path / f"a.{extension}", stored_as(SAMPLES, dtype))
    recording = open_recording(path, rate_hz=RATE_HZ)
    assert (recording.start_ns, recording.segments[0].center_hz, caplog.text) == (None, None, "")
    assert_holds(recording, SAMPLES, min(8 * np.dtype(dtype).itemsize, 24))


def test_gqrx_name(tmp_path, caplog):
    path = write(tmp_path / "gqrx_20260505_010512_1709687500_2500000_fc.raw", SAMPLES.tobytes())
    recording = open_recording(path, lo_hz=9.75e9)
    assert (recording.rate_hz, recording.start_ns) == (RATE_HZ, START_NS)
    assert recording.segments[0].center_hz == 11_459_687_500
    assert "may be local" not in caplog.text
    assert_holds(recording, SAMPLES)


def test_round_figures_in_a_typed_name_are_not_believed(tmp_path):
    path = write(tmp_path / "pass_62msps_20MHz.cf32", SAMPLES.tobytes())
    with pytest.raises(InputError, match="--rate"):
        open_recording(path)
    assert open_recording(path, rate_hz=62.5e6).segments[0].center_hz is None


def test_a_cut_sample_and_nans(tmp_path, caplog):
    spoiled = SAMPLES.copy()
    spoiled[[5, 9]] = np.nan, complex(0.1, np.inf)
    recording = open_recording(write(tmp_path / "a.cf32", spoiled.tobytes()[:-3]), rate_hz=RATE_HZ)
    assert_holds(recording, np.where(np.isfinite(spoiled), spoiled, 0)[:-1])
    assert "cut short (5 of 8 bytes)" in caplog.text
    assert "NaN" in caplog.text


@pytest.mark.parametrize("sigma", [0.008, 0.1, 0.25])
@pytest.mark.parametrize(
    ("dtype", "label", "message"),
    [
        ("i1", "cu8", "are signed.*--format ci8"),
        ("u1", "ci8", "are unsigned.*--format cu8"),
        ("<i2", "ci8", "--format ci16"),
        ("i1", "ci16", "--format ci8"),
        ("u1", "ci16", "--format cu8"),
        ("<f4", "ci16", "--format cf32"),
        ("<f4", "cu8", "--format cf32"),
        ("<i2", "cf32", "absurdly"),
        ("u1", "cf32", "absurdly"),
        (">f4", "cf32", "--format cf32_be"),
        ("<f8", "cf32", "--format cf64"),
        ("<f8", "ci16", "--format cf64"),
        ("<f4", "cf64", "--format cf32"),
        ("<u2", "ci16", "are unsigned.*--format cu16_le"),
        ("<i2", "cu16", "are signed.*--format ci16_le"),
    ],
)
def test_a_wrong_type_is_caught(tmp_path, caplog, sigma, dtype, label, message):
    path = write(tmp_path / f"a.{label}", stored_as(noise(sigma=sigma), dtype))
    with pytest.raises(InputError, match=message) as caught:
        open_recording(path, rate_hz=RATE_HZ)
    open_recording(path, rate_hz=RATE_HZ, format=label)  # the user may insist
    assert caplog.messages == [str(caught.value)]


@pytest.mark.parametrize("label", ["ci8", "cu8"])
@pytest.mark.parametrize("sigma_codes", [2, 30, 70, 100])
def test_quiet_shorts_are_not_taken_for_bytes(tmp_path, label, sigma_codes):
    path = write(tmp_path / f"a.{label}", stored_as(noise(sigma=sigma_codes / 2**15), "<i2"))
    with pytest.raises(InputError, match="--format ci16"):
        open_recording(path, rate_hz=RATE_HZ)


def test_a_wrong_byte_order_is_caught(tmp_path):
    with pytest.raises(InputError, match="--format ci16_be"):
        open_recording(write(tmp_path / "a.ci16", stored_as(SAMPLES, ">i2")), rate_hz=RATE_HZ)


@pytest.mark.parametrize(
    ("label", "dtype"),
    [("ci8", "i1"), ("cu8", "u1"), ("ci16", "<i2"), ("ci16_be", ">i2"), ("cu16", "<u2"),
     ("ci32", "<i4"), ("cf32", "<f4"), ("cf64", "<f8")],
)  # fmt: skip
def test_a_right_type_is_never_doubted(tmp_path, label, dtype):
    tone = np.exp(0.37j * np.arange(4096)).astype(np.complex64)
    signals = [noise(sigma=sigma) for sigma in np.geomspace(1e-5, 100, 29)]  # silent to one-bit
    signals += [0.99 * tone, 0.5 * tone, 0 * tone, (0.8 * tone).real + 0j, SAMPLES + 0.3]
    signals += [np.round(128 * SAMPLES) / 128]  # from an 8-bit converter
    signals += [np.sign(SAMPLES.real) / 2 + 1j * np.sign(SAMPLES.imag) / 2]  # bare QPSK
    for signal in signals:
        path = write(tmp_path / f"a.{label}", stored_as(signal, dtype))
        assert open_recording(path, rate_hz=RATE_HZ).sample_count == 4096


@pytest.mark.parametrize(
    ("name", "contents", "options", "message"),
    [
        ("a.cf32", b"", {}, "empty"),
        ("a.cf32", b"abc", {}, "empty"),
        ("a.dat", SAMPLES.tobytes(), {}, "--format"),
        ("a.cu8", b"<html>\nNot found\n</html>\n", {}, "is text"),
        ("a.cf32.gz", gzip.compress(SAMPLES.tobytes()), {}, "Unpack it"),
        ("a.cf32", b"\x09\x07\x02\x00\x07rx_rate" + bytes(99), {}, "GNU Radio header is cut"),
        ("a.wav", SAMPLES.tobytes(), {}, "lacks the header"),
        ("a.cf32", SAMPLES.tobytes(), {"lo_hz": 9.75e9}, "Give --center"),
        ("a.cf32", SAMPLES.tobytes(), {"lo_hz": 9.75e9, "center_hz": 11e9}, "Leave out --lo"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(tmp_path, name, contents, options, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        open_recording(write(tmp_path / name, contents), rate_hz=RATE_HZ, **options)


def test_a_file_that_shrinks_while_open(tmp_path):
    recording = open_recording(write(tmp_path / "a.cf32", SAMPLES.tobytes()), rate_hz=RATE_HZ)
    write(tmp_path / "a.cf32", bytes(8))
    with pytest.raises(InputError, match="became shorter"):
        samples_of(recording)


@pytest.mark.parametrize(
    ("name", "wrong"), [("lte_19.2msps.ci8", "cu8"), ("wifi_20msps.ci16", "cf32")]
)
def test_real_captures_pass_as_their_own_type_only(data, caplog, name, wrong):
    open_recording(data / "ofdm" / name, rate_hz=20e6)
    assert not caplog.text
    open_recording(data / "ofdm" / name, rate_hz=20e6, format=wrong)
    assert "--format" in caplog.text
