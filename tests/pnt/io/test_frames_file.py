import tracemalloc
from contextlib import suppress
from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnt import Frames, InputError, read_frames, write_frames
from pnt.io import frames_file
from tests.damage import damaged

STEPS = np.arange(4) / 7
FRAMES = Frames(
    track=np.array([0, 1, 0, 2]),
    arrival_s=100 + STEPS,
    arrival_sigma_s=1e-10 * (1 + STEPS),
    carrier_hz=np.full(4, 11325117187.5),
    doppler_hz=-1e5 * STEPS,
    doppler_sigma_hz=np.array([1, 2, np.nan, 4]),
    snr_db=STEPS - 3,
    snr_sigma_db=STEPS + 0.1,
    frame_s=1 / 700,
    start_ns=1_777_941_117_490_482_742,
)


@pytest.fixture
def path(tmp_path):
    write_frames(FRAMES, tmp_path / "frames.csv")
    return tmp_path / "frames.csv"


@pytest.mark.parametrize("frames", [FRAMES, replace(FRAMES, start_ns=None)])
def test_frames_read_back_exactly(path, frames):
    write_frames(frames, path)
    np.testing.assert_equal(asdict(read_frames(path)), asdict(frames))


def test_many_frames_are_written_in_less_memory_than_their_text(path):
    many = FRAMES.select(np.repeat(np.arange(4), 25_000))
    tracemalloc.start()
    write_frames(many, path)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < path.stat().st_size
    np.testing.assert_equal(asdict(read_frames(path)), asdict(many))


@pytest.fixture
def past_the_text_limit(monkeypatch):
    monkeypatch.setattr(frames_file, "MAX_BYTES", 100)


@pytest.mark.usefixtures("past_the_text_limit")
@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n")])
def test_our_own_file_opens_at_any_length(path, encoding, newline):
    path.write_text(path.read_text(), encoding=encoding, newline=newline)
    np.testing.assert_equal(asdict(read_frames(path)), asdict(FRAMES))


@pytest.mark.usefixtures("past_the_text_limit")
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format 1", "format 2", "frames format 2"),
        (",", ";", "the limit for a frames CSV"),
        ("\n2,", "\n2,,", "must be as they were written"),
        (",-3.0,", ",inf,", "must be as they were written"),
        ("\n2,", "\n2.5,", "row 4: track"),
    ],
)
def test_a_long_file_that_was_altered_is_refused(path, old, new, cause):
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_frames(path)


def test_frames_survive_a_spreadsheet(path):
    lines = path.read_text().splitlines()
    rows = [line.replace(",", ";").replace(".", ",") for line in lines[3:]]
    comments = [line + ";" * 7 for line in lines[:3]]
    path.write_text("\r\n".join([*comments, rows[0].upper(), *rows[:0:-1]]), encoding="utf-16")
    np.testing.assert_equal(asdict(read_frames(path)), asdict(FRAMES))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format 1", "format 2", "frames format 2"),
        ("arrival_s,", "time_utc,", "not a frames file"),
        ("\n2,", "\n2.5,", "line 8: track"),
        ("\n0,100.0,", "\n0,,", "line 5: arrival_s is blank"),
        ("2026-05", "2026-15", "start_utc"),
        ("frame_s: 0.0", "frame_s: x0.0", "frame_s"),
    ],
)
def test_an_unusable_file_is_named_with_its_cause(path, old, new, cause):
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=rf"frames\.csv: .*{cause}"):
        read_frames(path)


@given(st.data())
def test_a_damaged_file_gives_frames_or_our_error(path, data):
    broken = path.with_name("broken.csv")
    broken.write_bytes(data.draw(damaged(path.read_text())))
    with suppress(InputError):
        assert np.all(np.diff(read_frames(broken).arrival_s) >= 0)


@given(st.lists(st.floats(allow_infinity=False), min_size=4, max_size=4))
def test_any_number_reads_back_exactly(path, values):
    frames = replace(FRAMES, snr_db=np.array(values[::-1]), snr_sigma_db=np.array(values))
    write_frames(frames, path)
    read = read_frames(path)
    np.testing.assert_array_equal([read.snr_db[::-1], read.snr_sigma_db], [values, values])
