"""NumPy, MATLAB and Digital RF, each written by its usual library."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from pnt import InputError, open_recording
from pnt.frontend.formats.samples import storage
from tests.frontend.formats.files import (
    CENTER_HZ,
    RATE_HZ,
    START_NS,
    assert_holds,
    noise,
    samples_of,
    stored_as,
)

SAMPLES = noise()
PAIRS = np.frombuffer(stored_as(SAMPLES, "<i2"), "<i2").reshape(-1, 2)
BESIDE = np.stack([noise(seed=1), SAMPLES])
LAYOUTS = {
    "complex64": (SAMPLES, {}),
    "complex128, big-endian": (SAMPLES.astype(">c16"), {}),
    "column": (SAMPLES[:, None], {}),
    "I and Q columns": (PAIRS, {}),
    "I and Q rows": (np.ascontiguousarray(PAIRS.T), {}),
    "Fortran order": (np.asfortranarray(PAIRS), {}),
    "I and Q in turns": (PAIRS.ravel(), {"format": "ci16"}),
    "channels in rows": (BESIDE, {"rx_channel": 1}),
    "channels in columns": (BESIDE.T.copy(), {"rx_channel": 1}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_in_memory_and_in_each_file(tmp_path, layout):
    array, options = LAYOUTS[layout]
    np.save(tmp_path / "a.npy", array)
    for name, compress in ("a.mat", False), ("b.mat", True):
        scipy.io.savemat(tmp_path / name, {"y": array, "note": "hi"}, do_compression=compress)
    for source in array, *tmp_path.iterdir():
        assert_holds(open_recording(source, rate_hz=RATE_HZ, **options), SAMPLES)


def test_records_and_strided_views():
    records = PAIRS.view([("re", "<i2"), ("im", "<i2")])
    assert_holds(open_recording(records, rate_hz=RATE_HZ), SAMPLES)
    assert_holds(open_recording(SAMPLES[::2], rate_hz=RATE_HZ), SAMPLES[::2])


def test_the_callers_array_is_left_alone():
    array = np.array([1, np.nan, 2], np.complex64)
    assert_holds(open_recording(array, rate_hz=RATE_HZ), [1, 0, 2])
    assert np.isnan(array[1])


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (SAMPLES.real, "--format rf32"),
        (SAMPLES[:0], "empty"),
        (SAMPLES.reshape(16, 16, 16), "shape"),
        (np.array([{}, {}]), "holds object"),
        (PAIRS.view([("q", "<i2"), ("i", "<i2")]), "complex numbers"),
    ],
)
def test_ambiguous_arrays_are_refused(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    for source in array, tmp_path / "a.npy":
        with pytest.raises(InputError, match=message):
            open_recording(source, rate_hz=RATE_HZ)


def test_mat_variables(tmp_path, caplog):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"t": np.arange(9e3), "y": SAMPLES, "Fs": RATE_HZ, "fc": CENTER_HZ})
    recording = open_recording(path)
    assert (recording.rate_hz, recording.segments[0].center_hz) == (RATE_HZ, CENTER_HZ)
    assert_holds(recording, SAMPLES)
    scipy.io.savemat(path, {"Q": SAMPLES.imag, "I": SAMPLES.real}, do_compression=True)
    assert_holds(open_recording(path, rate_hz=RATE_HZ), SAMPLES)
    assert not caplog.text
    scipy.io.savemat(path, {"long": noise(5000), "y": SAMPLES})
    assert_holds(open_recording(path, rate_hz=RATE_HZ, rx_channel="y"), SAMPLES)
    assert open_recording(path, rate_hz=RATE_HZ).sample_count == 5000
    assert "(long, y)" in caplog.text


@pytest.mark.parametrize("version", ["6.1_SOL2", "6.5.1_GLNX86", "7.4_GLNX86"])
def test_files_that_matlab_wrote(version):
    path = Path(scipy.io.__file__).parent / f"matlab/tests/data/testcomplex_{version}.mat"
    if not path.is_file():
        pytest.skip("this SciPy was installed without its test data")
    assert_holds(open_recording(path, rate_hz=RATE_HZ), np.exp(0.25j * np.pi * np.arange(9)))


def test_whole_doubles_that_matlab_stores_as_bytes(tmp_path):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"y": np.array([[0, 200, 7], [1, 2, 255]], np.uint8)})
    contents = bytearray(path.read_bytes())
    contents[144] = 6  # the class in the array's flags: double
    path.write_bytes(contents)
    assert_holds(open_recording(path, rate_hz=RATE_HZ), [1j, 200 + 2j, 7 + 255j])


def test_a_mat_variable_that_unpacks_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "MAX_UNPACKED_BYTES", 2**20)
    scipy.io.savemat(tmp_path / "a.mat", {"y": np.zeros(2**17, complex)}, do_compression=True)
    with pytest.raises(InputError, match="unpacks to more than"):
        open_recording(tmp_path / "a.mat", rate_hz=RATE_HZ)


def test_mat_7_3(tmp_path):
    h5py = pytest.importorskip("h5py")
    path = tmp_path / "a.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        records = SAMPLES.view([("real", "<f4"), ("imag", "<f4")])
        file.create_dataset("y", data=records[None], compression="gzip")
        file["fs"] = [[RATE_HZ]]
        file["elsewhere"] = h5py.ExternalLink("b.mat", "y")
    with path.open("rb+") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    recording = pickle.loads(pickle.dumps(open_recording(path)))
    assert recording.rate_hz == RATE_HZ
    assert_holds(recording, SAMPLES)


def digital_rf_channel(folder, is_continuous):
    digital_rf = pytest.importorskip("digital_rf")
    (folder / "metadata").mkdir(parents=True)
    first = START_NS // 400 + 1
    with digital_rf.DigitalRFWriter(
        str(folder), "<i2", 3600, 2, first, 2_500_000, 1,
        is_continuous=is_continuous, marching_periods=False,
    ) as writer:  # fmt: skip
        writer.rf_write(PAIRS[:1000])
        writer.rf_write(PAIRS[1000:], 1000 if is_continuous else 2_500_000)
    log = digital_rf.DigitalMetadataWriter(str(folder / "metadata"), 3600, 1, 2_500_000, 1, "meta")
    log.write(first, [{"center_frequencies": np.array([CENTER_HZ])}])


def test_digital_rf_with_a_gap(tmp_path):
    digital_rf_channel(tmp_path / "ch0", is_continuous=False)
    for path in tmp_path, tmp_path / "ch0", tmp_path / "ch0" / "drf_properties.h5":
        recording = pickle.loads(pickle.dumps(open_recording(path)))
        assert (recording.rate_hz, recording.start_ns) == (RATE_HZ, START_NS + 400)
        assert [(s.start_s, s.center_hz) for s in recording.segments] == [
            (0, CENTER_HZ),
            (1, CENTER_HZ),
        ]
        assert_holds(recording, SAMPLES)


def test_digital_rf_padding_is_silence(tmp_path):
    digital_rf_channel(tmp_path / "ch0", is_continuous=True)
    recording = open_recording(tmp_path)
    assert (recording.start_ns, recording.segments[0].center_hz) == (START_NS, CENTER_HZ)
    assert_holds(recording, np.pad(SAMPLES, (1, 5000 - 4097)))


def test_the_real_pss_windows_are_channels(data):
    path = data / "signal" / "real_pss_15msps.npy"
    recording = open_recording(path, rate_hz=15e6, rx_channel=3)
    np.testing.assert_array_equal(samples_of(recording), np.load(path)[3])


def test_an_npy_header_that_claims_gigabytes(tmp_path):
    (tmp_path / "a.npy").write_bytes(b"\x93NUMPY\2\0" + b"\xff" * 99)
    with pytest.raises(InputError, match="header is damaged"):
        open_recording(tmp_path / "a.npy")
