import errno
import pickle
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
import sigmf
import typer

from pnt import InputError, open_recording, write_sigmf
from pnt.cli.flags.capture import parse_frequency
from pnt.frontend.recording import Segment, from_samples
from pnt.io.captures import is_capture, open_recordings
from tests.frontend.formats.files import (
    CENTER_HZ,
    RATE_HZ,
    START_NS,
    assert_holds,
    noise,
    samples_of,
    sigmf_pair,
    stored_as,
    write,
)

SAMPLES = noise()
BURSTS = replace(
    from_samples(SAMPLES, RATE_HZ, CENTER_HZ, START_NS + 1),
    segments=(Segment(0, 1000, 0.0, CENTER_HZ), Segment(1000, 3096, 1.0000004, 11e9)),
)


@pytest.mark.parametrize("start_ns", [START_NS + 1, None])
def test_what_is_written_reads_back_and_validates(tmp_path, start_ns):
    meta = write_sigmf(replace(BURSTS, start_ns=start_ns), tmp_path / "new" / "a.1")
    sigmf.sigmffile.fromfile(meta).validate()
    again = open_recording(meta)
    assert (again.segments, again.start_ns) == (BURSTS.segments, start_ns)
    np.testing.assert_array_equal(samples_of(again), SAMPLES)


def test_a_start_between_samples_keeps_its_nanoseconds(tmp_path):
    first, second = BURSTS.segments
    recording = replace(BURSTS, segments=(first, replace(second, start_s=1.000000123)))
    assert open_recording(write_sigmf(recording, tmp_path / "a")).segments == recording.segments


@pytest.mark.parametrize(("datatype", "snr_db"), [("ci8", 38), ("cu8", 38), ("ci16_be", 75)])
@pytest.mark.parametrize("scale", [1e-6, 1e4])
def test_integers_are_scaled_to_fit(tmp_path, datatype, snr_db, scale):
    recording = from_samples(scale * SAMPLES, RATE_HZ, CENTER_HZ)
    stored = samples_of(open_recording(write_sigmf(recording, tmp_path / "a", datatype)))
    error = stored * (SAMPLES.std() / stored.std()) - SAMPLES
    assert 20 * np.log10(SAMPLES.std() / error.std()) > snr_db


def test_clipping_saturates_and_is_reported(tmp_path, caplog):
    stored = samples_of(open_recording(write_sigmf(BURSTS, tmp_path / "a", "ci16", gain=10)))
    np.testing.assert_allclose(stored.real, np.clip(10 * SAMPLES.real, -1, 1), atol=1e-4)
    assert "clipped" in caplog.text


@pytest.mark.parametrize(
    ("failure", "seen_as"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space"), InputError)],
)
def test_an_interrupted_write_leaves_the_old_pair(tmp_path, failure, seen_as):
    def fail(stage, fraction):
        raise failure

    sigmf_pair(tmp_path / "a", SAMPLES[:9].tobytes())
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(seen_as):
        write_sigmf(BURSTS, tmp_path / "a", progress=fail)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_an_input_is_never_overwritten(tmp_path):
    meta = sigmf_pair(tmp_path / "a", SAMPLES.tobytes())
    with pytest.raises(InputError, match="also an input"):
        write_sigmf(open_recording(meta), meta, "ci8")


def test_a_recording_pickles_as_an_absolute_path_and_serves_threads(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "a.cf32", SAMPLES.tobytes())
    pickled = pickle.dumps(open_recording("a.cf32", rate_hz=RATE_HZ))
    assert len(pickled) < 2000
    monkeypatch.chdir(tmp_path.parent)
    recording = pickle.loads(pickled)
    with ThreadPoolExecutor(8) as pool:
        blocks = pool.map(lambda first: recording.source.read(first, 16), range(0, 4096, 16))
        np.testing.assert_array_equal(np.concatenate(list(blocks)), SAMPLES)


def test_a_sparse_50_gb_recording_opens_in_little_memory(tmp_path):
    meta = sigmf_pair(tmp_path / "a", b"", datatype="ci16_le")
    with meta.with_suffix(".sigmf-data").open("wb") as file:
        file.truncate(50 * 10**9)
    tracemalloc.start()
    recording = open_recording(meta)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert recording.sample_count == 12_500_000_000
    assert peak_bytes < 5e6


def test_recordings_pass_through_beside_paths(tmp_path):
    assert open_recording(BURSTS) is BURSTS
    held, opened = open_recordings([BURSTS, sigmf_pair(tmp_path / "a", SAMPLES.tobytes())])
    assert held is BURSTS
    assert_holds(opened, SAMPLES)


def test_options_beside_an_open_recording_apply_or_are_reported(caplog):
    assert open_recording(BURSTS, start=START_NS + 1).start_ns == START_NS + 1
    assert not caplog.text
    assert open_recording(BURSTS, lo_hz=9.75e9) is BURSTS
    assert "lo_hz changed nothing" in caplog.text


def test_a_description_survives_copying(tmp_path):
    first = open_recording(write_sigmf(BURSTS, tmp_path / "a", description="Simulated, \ud800"))
    assert open_recording(write_sigmf(first, tmp_path / "b")).description == "Simulated, ?"


@pytest.mark.parametrize(
    "start",
    [
        "2026-05-04T18:05:12-07:00",
        START_NS,
        datetime(2026, 5, 5, 3, 5, 12, tzinfo=timezone(timedelta(hours=2))),
    ],
)
def test_spellings_of_the_start(start):
    assert open_recording(SAMPLES, rate_hz=RATE_HZ, start=start).start_ns == START_NS


@pytest.mark.parametrize(
    "option",
    [
        {"start": datetime(2026, 5, 5)},
        {"start": 1777943112.0},
        {"start": 1777943112},
        {"start": "noon"},
        {"center_hz": float("nan")},
        {"center_hz": "11.3G"},
        {"rate_hz": 0},
        {"format": "mp3"},
    ],
)
def test_bad_options(option):
    with pytest.raises(InputError):
        open_recording(SAMPLES, **{"rate_hz": RATE_HZ, **option})


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.wav: No such file"):
        open_recording(tmp_path / "gone.wav")


TABLE = "time_utc,track,carrier_hz,doppler_hz\r\n2026-05-05T01:05:12Z,é,11325e6,1.5\r\n"


@pytest.mark.parametrize(
    ("name", "contents", "expected"),
    [
        ("a.csv", b"", False),
        ("strf.dat", b"61165.045278 11325000123.0 12.5 4171\n", False),
        ("wide.dat", TABLE.encode("utf-16"), False),
        ("legacy", TABLE.encode("cp1252"), False),
        ("uhd.dat", stored_as(noise(sigma=1e-3), "<i2"), True),
        ("rtl.dat", stored_as(noise(sigma=0.01), "u1"), True),
        ("a.sigmf-meta", b"{}", True),
        ("a.cf32", b"", True),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_captures_are_told_from_tables(tmp_path, name, contents, expected):
    assert is_capture(write(tmp_path / name, contents)) is expected


def test_frequencies():
    for text in "62.5e6", "62.5M", "62.5 MS/s", "62500kHz", "0.0625GHz", "62_500_000", "62.5msps":
        assert parse_frequency(text) == 62.5e6
    assert parse_frequency("11.325GHz") == 11_325_000_000
    for text in "", "62,5M", "-1", "nan", "1e999", "5T":
        with pytest.raises(typer.BadParameter):
            parse_frequency(text)


def test_the_flags_load_no_numpy():
    script = "import sys, pnt.cli.commands.info; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
