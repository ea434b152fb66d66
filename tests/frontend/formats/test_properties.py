"""Whatever a file holds, the result is finite samples or our own error."""

import gzip
import io
import json
import os
import zipfile
from contextlib import suppress

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from pnt import InputError, open_recording
from pnt.io.captures import is_capture
from tests.frontend.formats.files import (
    RATE_HZ,
    START,
    auxi,
    core,
    metadata,
    noise,
    sigmf_pair,
    stored_as,
    wav,
    write,
)
from tests.frontend.formats.sigmf.test_sigmf import members_of, tar_of

SAMPLES = noise(24)
thorough = settings(max_examples=int(os.environ.get("PNT_EXAMPLES", 60)))


def saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


def zipped(file):
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, body in members_of("a", SAMPLES.tobytes()).items():
            archive.writestr(zipfile.ZipInfo(name), body, zipfile.ZIP_DEFLATED)


TAR = tar_of(members_of("a", SAMPLES.tobytes()))[:2560]
VARIABLES = {"y": SAMPLES, "fs": RATE_HZ}
INTACT = {
    "a.wav": wav(stored_as(SAMPLES, "<i2"), before=auxi(10**9)),
    "a.npy": saved(lambda file: np.save(file, SAMPLES)),
    "a.mat": saved(lambda file: scipy.io.savemat(file, VARIABLES)),
    "b.mat": saved(lambda file: scipy.io.savemat(file, VARIABLES, do_compression=True)),
    "a.sigmf": TAR,
    "a.sigmf.gz": gzip.compress(TAR, mtime=0),
    "a.sigmf.zip": saved(zipped),
    "a.cf32": SAMPLES.tobytes(),
}


def read_or_refuse(path, **options):
    with suppress(InputError):
        recording = open_recording(path, **options)
        assert recording.sample_count > 0
        for segment in recording.segments:
            samples = recording.read(segment, 0, segment.sample_count)
            assert samples.dtype == np.complex64
            assert len(samples) == segment.sample_count
            assert np.isfinite(samples).all()


@pytest.mark.parametrize("name", INTACT)
@thorough
@given(draws=st.data())
def test_damaged_files(tmp_path, name, draws):
    contents = bytearray(INTACT[name])
    places = st.integers(0, len(contents) - 1)
    for place, patch in draws.draw(
        st.lists(st.tuples(places, st.binary(min_size=1, max_size=4)), max_size=3)
    ):
        contents[place : place + len(patch)] = patch
    read_or_refuse(
        write(tmp_path / name, contents[: draws.draw(st.none() | places)]), rate_hz=RATE_HZ
    )


values = st.one_of(
    st.integers(0, 30),
    st.sampled_from([None, True, [], {}, "ri8", "cf64_be", START, 2**62, 10**400, "1" * 5000]),
    st.floats(),
    st.text(max_size=5),
)
HEADER_KEYS = [
    "datatype",
    "sample_rate",
    "num_channels",
    "offset",
    "trailing_bytes",
    "dataset",
    "version",
]
CAPTURE_KEYS = ["global_index", "header_bytes", "frequency", "datetime", "sample_start"]


@thorough
@given(
    header=st.dictionaries(st.sampled_from(HEADER_KEYS), values, max_size=2),
    changes=st.lists(
        st.dictionaries(st.sampled_from(CAPTURE_KEYS), values, max_size=2), max_size=3
    ),
)
def test_any_sigmf_fields(tmp_path, header, changes):
    captures = [core(**{"sample_start": 8 * k, **change}) for k, change in enumerate(changes)]
    path = sigmf_pair(tmp_path / "a", SAMPLES.tobytes())
    path.write_text(json.dumps(metadata(captures, **header)))
    read_or_refuse(path)


WORDS = ["gqrx", "_", "-", ".", "20260505", "20261345", "010512", "Z", "0", "99999999999", "Hz",
         "kHz", "sps", "_fc", "part", "é", "٣", "cu8", "sigmf-"]  # fmt: skip


@thorough
@given(words=st.lists(st.sampled_from(WORDS), min_size=1, max_size=12))
def test_any_name(tmp_path, words):
    path = write(tmp_path / f"{''.join(words)}.cf32", SAMPLES.tobytes())
    assert is_capture(path)
    read_or_refuse(path, rate_hz=RATE_HZ)


@given(
    offset=st.integers(-30, 30), count=st.integers(0, 40), kind=st.sampled_from(["cf32", "rf32"])
)
def test_a_window_is_a_slice_of_the_whole(tmp_path, offset, count, kind):
    recording = open_recording(
        write(tmp_path / "a", SAMPLES.tobytes()), rate_hz=RATE_HZ, format=kind
    )
    (segment,) = recording.segments
    whole = np.pad(recording.read(segment, 0, 24), 70)
    window = recording.read(segment, offset, count)
    np.testing.assert_allclose(window, whole[70 + offset :][:count], atol=1e-6)
