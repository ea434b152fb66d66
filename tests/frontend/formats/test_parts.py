import numpy as np
import pytest

from pnt import InputError, open_recording
from pnt.io.captures import open_recordings
from tests.frontend.formats.files import (
    RATE_HZ,
    START,
    START_NS,
    assert_holds,
    auxi,
    core,
    noise,
    sigmf_pair,
    stored_as,
    wav,
    write,
)

SAMPLES = noise(12_000)
BYTES = SAMPLES.tobytes()


def split(folder, names, contents=BYTES):
    size = len(contents) // len(names) + 3  # inside a sample
    return [write(folder / name, contents[k * size :][:size]) for k, name in enumerate(names)]


@pytest.mark.parametrize(
    "names",
    [
        [f"a.part{number}.cf32" for number in range(1, 12)],
        ["a.cf32.000", "a.cf32.001"],
        ["a.cf32.ay", "a.cf32.az", "a.cf32.ba"],
        ["xaa", "xab"],
    ],
)
def test_files_named_as_parts_are_joined_in_order(tmp_path, names):
    paths = split(tmp_path, names)
    for given in sorted(paths), tmp_path:
        (recording,) = open_recordings(given, rate_hz=RATE_HZ, format="cf32")
        assert (len(recording.segments), recording.files) == (1, tuple(paths))
        assert_holds(recording, SAMPLES)


def test_other_files_are_joined_only_under_one_start_or_on_request(tmp_path, caplog):
    paths = [write(tmp_path / "z.cf32", BYTES[:8000]), write(tmp_path / "b.cf32", BYTES[8000:])]
    assert [r.sample_count for r in open_recordings(paths, rate_hz=RATE_HZ)] == [1000, 11_000]
    (recording,) = open_recordings(paths, rate_hz=RATE_HZ, start=START)
    assert_holds(recording, SAMPLES)
    assert "read end to end" in caplog.text
    assert_holds(open_recording(paths, rate_hz=RATE_HZ), SAMPLES)


def test_numbered_captures_are_not_parts(tmp_path):
    paths = [write(tmp_path / f"pass{number}.cf32", BYTES) for number in (1, 2)]
    assert len(open_recordings(paths, rate_hz=RATE_HZ)) == 2


def test_a_missing_part(tmp_path):
    paths = split(tmp_path, ["a.cf32.1", "a.cf32.2", "a.cf32.3"])
    with pytest.raises(InputError, match="a part between them is missing"):
        open_recordings(paths[::2], rate_hz=RATE_HZ)


def test_wav_parts_follow_by_their_stamps(tmp_path):
    """A stamp is too coarse to time a gap, so parts that seem to abut do abut."""
    contents = stored_as(SAMPLES, "<i2")
    paths = [
        write(tmp_path / f"{name}.wav", wav(contents, before=auxi(10**9, second=second)))
        for name, second in (("late", 40), ("second", 17), ("first", 12))
    ]
    late, joined = open_recordings(paths, rate_hz=2500)  # 4.8 s each
    assert (late.sample_count, len(joined.segments)) == (12_000, 1)
    assert joined.start_ns == START_NS + 250 * 10**6
    assert_holds(joined, np.tile(SAMPLES, 2))


def test_short_captures_a_second_apart_do_not_abut(tmp_path):
    names = [f"gqrx_20260505_0105{second}_1709687500_2500000_fc.raw" for second in (12, 13)]
    assert len(open_recordings([write(tmp_path / name, BYTES) for name in names])) == 2


def test_parts_that_repeat_one_stamp(tmp_path):
    halves = np.split(SAMPLES, 2)
    paths = [
        write(tmp_path / f"a_20260505_010512Z_{number:03}.wav", wav(stored_as(half, "<i2")))
        for number, half in enumerate(halves)
    ]
    (recording,) = open_recordings(paths[::-1])
    assert_holds(recording, SAMPLES)


def timed(folder, name, time, frequency=11e9):
    captures = [core(sample_start=0, frequency=frequency, datetime=f"2026-05-05T01:{time}Z")]
    return sigmf_pair(folder / name, BYTES, captures)


def test_sigmf_files_join_with_their_exact_gaps(tmp_path):
    times = {"a": "05:12", "b": "05:12.0048", "c": "05:13", "later": "25:00"}
    paths = [timed(tmp_path, name, time) for name, time in times.items()]
    timed(tmp_path, "retuned", "05:12", frequency=12e9)
    joined, later, retuned = open_recordings(sorted(tmp_path.iterdir()))
    assert [(s.sample_count, s.start_s) for s in joined.segments] == [(24_000, 0), (12_000, 1)]
    assert later.sample_count == retuned.sample_count == 12_000
    with pytest.raises(InputError, match="separate captures"):
        open_recordings(paths, start=START)
    with pytest.raises(InputError, match="holds 3 recordings"):
        open_recording(tmp_path)


@pytest.mark.parametrize("sample_start", [0, 1000])
def test_sigmf_files_join_by_their_offsets(tmp_path, sample_start):
    first = sigmf_pair(tmp_path / "a", BYTES[:8000])
    captures = [core(sample_start=sample_start, frequency=11_459_687_500)]
    second = sigmf_pair(tmp_path / "b", BYTES[8000:], captures, offset=1000)
    (recording,) = open_recordings([first, second])
    assert (len(recording.segments), recording.start_ns) == (1, START_NS)
    assert_holds(recording, SAMPLES)


def test_unlike_files_are_not_forced_together(tmp_path):
    paths = [timed(tmp_path, "a", "05:12"), sigmf_pair(tmp_path / "b", BYTES, sample_rate=2e6)]
    with pytest.raises(InputError, match="differ in sample rate"):
        open_recording(paths)
