"""Recording, from a simulated radio that is also the clock. Nothing here waits for real time."""

import errno
import io
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sigmf.validate import validate

import pnt
from pnt.frontend.arrivals import StreamTiming
from pnt.io.recorder import stream as streaming
from pnt.io.recorder.growing_sigmf import GrowingSigmf
from pnt.io.recorder.stream import BurstSchedule
from pnt.io.recorder.system_clock import kernel_sigma_s
from pnt.pipeline.recording.dating import StreamDater
from tests.test_layout import modules_after

RATE_HZ, START_NS = 100e3, 1_778_000_000_123_456_789
TUNING = {"rate_hz": RATE_HZ, "center_hz": 1575e6, "lo_hz": 9750e6, "format": "ci16"}
FLAGS = ["--rate", "100k", "--center", "1575M", "--lo", "9750M", "--format", "ci16"]
SAMPLES = np.random.default_rng(0).normal(0, 2000, 2 * 500_000).astype("<i2").tobytes()


class Radio:
    """Blocks that cut samples in two, each late by a random delay. `events` run before a block."""

    def __init__(self, content=SAMPLES, *, speed=1.0, sigma_s=0.02, events=None, block=8190):
        self.blocks = (content[at : at + block] for at in range(0, len(content), block))
        self.bytes_per_s, self.start_ns = 4 * RATE_HZ * speed, START_NS
        self.stated_s, self.events = sigma_s, events or {}
        self.number, self.taken_s, self.now_s = 0, 0.0, 0.0
        self.random = np.random.default_rng(1)

    def read(self, size):
        self.events.get(self.number, lambda radio: None)(self)
        self.number += 1
        block = next(self.blocks, b"")
        self.taken_s += len(block) / self.bytes_per_s
        self.now_s = max(self.now_s, self.taken_s + self.random.exponential(0.008))
        return block

    def steady_s(self):
        return self.now_s

    def origin_ns(self):
        return self.start_ns

    def sigma_s(self):
        return self.stated_s


def advance(name, amount):
    return lambda radio: setattr(radio, name, getattr(radio, name) + amount)


def record(folder, radio=None, **options):
    radio = radio or Radio()
    return pnt.record(radio, folder / "a", clock=radio, **TUNING | options)


def stored(folder):
    """The recording, once each segment is seen to hold the samples that its index names."""
    validate(json.loads((folder / "a.sigmf-meta").read_text()))
    assert {path.name for path in folder.iterdir()} == {"a.sigmf-meta", "a.sigmf-data"}
    recording, data = pnt.open_recording(folder / "a"), (folder / "a.sigmf-data").read_bytes()
    firsts = [4 * round(segment.start_s * RATE_HZ) for segment in recording.segments]
    sizes = [4 * segment.sample_count for segment in recording.segments]
    assert data == b"".join(SAMPLES[at : at + size] for at, size in zip(firsts, sizes, strict=True))
    return recording


def assert_dated(recording):
    assert abs(recording.start_ns - START_NS) < 2e6
    assert 0.02 < recording.start_sigma_s < 0.03


def test_a_stream_is_kept_whole_and_dated_despite_a_late_start_and_a_stall(tmp_path, caplog):
    seen = []
    radio = Radio(events={0: advance("now_s", 0.8), 100: advance("now_s", 1.5)})
    result = record(tmp_path, radio, monitor=seen.append)
    recording = stored(tmp_path)
    assert_dated(recording)
    assert (recording.sample_count, recording.segments[0].center_hz) == (500_000, 11_325e6)
    assert (result.ended, result.lost_s, result.overruns, caplog.text) == ("input", 0, 0, "")
    assert seen[0].levels.rms_dbfs == pytest.approx(-21.3, abs=0.5)


def test_bursts_carry_their_place_in_the_stream(tmp_path):
    assert record(tmp_path, burst_s=0.02, every_s=0.5, seconds=3.01).ended == "seconds"
    captures = json.loads((tmp_path / "a.sigmf-meta").read_text())["captures"]
    assert [each["core:global_index"] for each in captures] == list(range(0, 300_001, 50_000))
    assert stored(tmp_path).sample_count == 6 * 2000 + 1000


@given(st.integers(1, 9), st.integers(0, 9), st.integers(1, 99), st.sets(st.integers(1, 79)))
def test_the_same_samples_are_kept_however_the_stream_is_cut(length, pause, limit, cuts):
    schedule, edges = BurstSchedule(length, length + pause, limit), [0, *sorted(cuts), 80]
    runs = [run for pair in pairwise(edges) for run in schedule.kept(*pair)]
    kept = [n for first, count in runs for n in range(first, first + count)]
    assert kept == [n for n in range(min(limit, 80)) if n % (length + pause) < length]


def test_a_short_recording_listens_on_to_be_dated(tmp_path):
    assert_dated(record(tmp_path, seconds=0.01).recording)
    assert stored(tmp_path).sample_count == 1000


@pytest.mark.parametrize("bursts", [{}, {"burst_s": 0.02, "every_s": 1}])
def test_a_loss_is_reported_and_later_samples_keep_their_time(tmp_path, caplog, bursts):
    result = record(tmp_path, Radio(events={120: advance("taken_s", 0.4)}), **bursts)
    assert_dated(result.recording)
    validate(json.loads(result.path.read_text()))
    assert result.lost_s == pytest.approx(0.4, abs=0.002)
    expected_s = [0, 1, 2, 3.4, 4.4] if bursts else [0, 120 * 8190 / 4 / RATE_HZ + 0.4]
    assert [s.start_s for s in result.recording.segments] == pytest.approx(expected_s, abs=0.002)
    assert "samples were lost" in caplog.text


def test_a_slow_stream_is_reported_and_claims_little(tmp_path, caplog):
    result = record(tmp_path, Radio(speed=0.8))
    assert result.lost_s == pytest.approx(1.25, rel=0.1)
    assert stored(tmp_path).start_sigma_s > 1
    assert "behind the clock" in caplog.text


def stall_the_disk(monkeypatch, until):
    write = GrowingSigmf._write
    monkeypatch.setattr(streaming, "BUFFER_BYTES", 400_000)
    monkeypatch.setattr(GrowingSigmf, "_write", lambda *a: until.wait(60) and write(*a))


def test_a_stalled_disk_never_blocks_the_radio(tmp_path, monkeypatch, caplog):
    freed, emptied = threading.Event(), threading.Event()
    stall_the_disk(monkeypatch, freed)
    take = streaming.StreamReader.take
    monkeypatch.setattr(
        streaming.StreamReader, "take", lambda r: take(r) or (freed.is_set() and emptied.set())
    )
    # The disk is freed only by the radio's 220th block, which a blocked radio would never send.
    result = record(tmp_path, Radio(events={220: lambda _: freed.set() or emptied.wait(60)}))
    recording = stored(tmp_path)
    assert_dated(recording)
    assert (result.overruns, len(recording.segments), result.lost_s) == (1, 2, 0)
    assert recording.sample_count + round(result.overrun_s * RATE_HZ) == 500_000
    assert "Overrun" in caplog.text


def test_a_replay_waits_for_the_disk_and_gets_no_time(tmp_path, monkeypatch, caplog):
    freed = threading.Event()
    stall_the_disk(monkeypatch, freed)
    threading.Timer(0.1, freed.set).start()
    result = record(tmp_path, Radio(speed=50))
    recording = stored(tmp_path)
    assert (recording.sample_count, recording.start_ns, result.live) == (500_000, None, False)
    assert "no start time" in caplog.text


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_all_that_came_before(tmp_path, number):
    before, done = signal.getsignal(number), threading.Event()
    radio = Radio(events={150: lambda _: os.kill(os.getpid(), number) or done.wait(60)})
    result = record(tmp_path, radio)
    done.set()
    assert (result.ended, signal.getsignal(number)) == ("interrupt", before)
    assert stored(tmp_path).sample_count == 150 * 8190 // 4
    assert_dated(result.recording)


@pytest.mark.parametrize("robbed", [False, True])
def test_a_full_disk_leaves_all_that_fitted(tmp_path, monkeypatch, robbed):
    """The disk holds 1 MB. If `robbed`, another program takes the space held back."""
    write, write_bytes, capacity = GrowingSigmf._write, Path.write_bytes, [1_000_001]

    def fit(size):
        free = capacity[0] - sum(path.stat().st_size for path in tmp_path.iterdir())
        if free < size:
            capacity[0] = (tmp_path / "a.sigmf-data").stat().st_size if robbed else capacity[0]
            raise OSError(errno.ENOSPC, "No space left on device")
        return free

    monkeypatch.setattr(GrowingSigmf, "_write", lambda files, part: write(files, part[: fit(1)]))
    monkeypatch.setattr(
        Path, "write_bytes", lambda p, part: fit(len(part)) and write_bytes(p, part)
    )
    with pytest.raises(pnt.InputError, match=r"disk is full.* a valid recording"):
        record(tmp_path)
    recording = stored(tmp_path)
    assert recording.sample_count == pytest.approx(216_500 if robbed else 233_000, abs=1000)
    assert_dated(recording)


def test_a_killed_recorder_leaves_its_bursts_in_their_places(tmp_path, monkeypatch, caplog):
    def kill(files, describe):
        files._file.close()
        (tmp_path / "left").mkdir()
        for path in files.meta, files.data:
            shutil.copy(path, tmp_path / "left")

    monkeypatch.setattr(GrowingSigmf, "close", kill)
    record(tmp_path, burst_s=0.03, every_s=1)
    assert [segment.start_s for segment in stored(tmp_path / "left").segments] == [0, 1, 2, 3, 4]
    assert "still being recorded" in caplog.text
    assert "cut short" not in caplog.text


@pytest.mark.parametrize(
    ("radio", "options", "sigma_s"),
    [
        ({"sigma_s": None}, {}, 2.6),
        ({"sigma_s": None}, {"clock_sigma_s": 0.1}, 0.1),
        ({"events": {100: advance("start_ns", 7 * 10**9)}}, {}, 7),
    ],
)
def test_no_more_is_claimed_than_the_clock_allows(tmp_path, radio, options, sigma_s):
    recording = record(tmp_path, Radio(**radio), **options).recording
    assert recording.start_sigma_s == pytest.approx(sigma_s, rel=0.01)


class SlewedSystem:
    """Linux's clocks, while NTP moves all but the raw one by `slew_s(t)`."""

    CLOCK_MONOTONIC_RAW = 4

    def __init__(self, radio, slew_s):
        self.radio, self.slew_s = radio, slew_s

    def clock_gettime_ns(self, clock):
        return round(1e9 * self.radio.now_s) if clock == 4 else self.perf_counter_ns()

    def perf_counter_ns(self):
        return round(1e9 * (self.radio.now_s + self.slew_s(self.radio.now_s)))

    def time_ns(self):
        return START_NS + self.perf_counter_ns()


@pytest.mark.parametrize("size_s", [-1, 0.3, 1])
@pytest.mark.parametrize(
    "shape",
    [
        lambda t, size_s: np.clip(t / 12 / abs(size_s), 0, 1),  # chrony, at its 83,333 ppm
        lambda t, size_s: 1 - np.exp(-max(t, 0) / 4),  # the kernel's PLL, under timesyncd
    ],
)
def test_a_slew_is_no_loss(tmp_path, monkeypatch, shape, size_s):
    radio = Radio(4 * SAMPLES, block=2**15)
    system = SlewedSystem(radio, lambda t: size_s * shape(t - 4, size_s))
    monkeypatch.setattr("pnt.base.radio_pipe.time", system)
    monkeypatch.setattr("pnt.io.recorder.system_clock.time", system)
    result = pnt.record(radio, tmp_path / "a", **TUNING, clock_sigma_s=0.02)
    assert (result.lost_s, len(result.recording.segments)) == (0, 1)
    # The slew corrected the clock, and so the date too.
    late_s = (result.recording.start_ns - START_NS) / 1e9
    assert late_s == pytest.approx(size_s, abs=0.03)


def test_a_nights_drift_of_the_computers_crystal_does_not_move_the_start():
    radio = Radio()
    dater = StreamDater(radio, None)
    for radio.now_s in range(0, 30_000, 10):
        radio.start_ns = START_NS + 60_000 * radio.now_s  # 60 ppm
        dating = dater.date(StreamTiming(0.0, 0.001, (), 0.0, 0.0, 0.0), 1, False)
    assert (dating.start[0], dating.clock_step_s) == (START_NS, 0)


@pytest.mark.parametrize("options", [{}, {"seconds": 0.5}])
def test_two_seconds_in_an_rtl_sdrs_long_blocks_are_dated(tmp_path, options):
    radio = Radio(
        SAMPLES if options else SAMPLES[:800_000], block=210_000
    )  # 0.52 s each, as at 250 kS/s
    recording = record(tmp_path, radio, **options).recording
    assert abs(recording.start_ns - START_NS) < 1e9 * recording.start_sigma_s < 1e8


def test_samples_that_were_written_as_text_are_noticed(tmp_path, caplog):
    record(tmp_path, Radio(SAMPLES.replace(b"\n", b"\r\n")))
    assert "Windows" in caplog.text


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells how full a pipe is")
@pytest.mark.parametrize("queued", [1000, 2**16])
def test_a_radio_that_was_kept_waiting_is_reported(tmp_path, caplog, queued):
    radio = Radio(events={0: advance("now_s", 0.3)})
    out, into = os.pipe()
    os.write(into, bytes(queued))
    radio.fileno = lambda: out
    record(tmp_path, radio)
    os.close(out), os.close(into)
    assert ("before pnt could read, and 0.3" in caplog.text) == (queued == 2**16)


def test_the_kernels_word_on_its_clock():
    assert kernel_sigma_s(5, 0x40, 16_000_000, 16_000_000) is None
    assert kernel_sigma_s(5, 0x40, 90_000, 200) == pytest.approx(0.03)  # chrony, with no rtcsync
    assert kernel_sigma_s(5, 0x41, 16, 16) is None  # ntpd, before it has a server
    assert kernel_sigma_s(-1, 0, 0, 0) is None
    assert kernel_sigma_s(0, 0x2001, 3000, 200) == 0.02
    assert kernel_sigma_s(0, 0x2001, 600_000, 0) == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate_hz": 2.4}, "--rate"),
        ({"seconds": float("nan")}, "--seconds"),
        ({"burst_s": 0.02}, "go together"),
        ({"burst_s": 20, "every_s": 1}, "up to --every"),
        ({"center_hz": 11_325e6}, "Leave out --lo"),
        ({"format": "mp3"}, "not a sample format"),
        ({"clock_sigma_s": -1}, "--clock-sigma"),
        ({"radio": Radio(b"abc")}, "No samples arrived"),
    ],
)
def test_bad_input_leaves_no_file(tmp_path, options, message):
    with pytest.raises(pnt.InputError, match=message):
        record(tmp_path, **options)
    assert not list(tmp_path.iterdir())


def test_a_recording_is_replaced_only_on_request_and_never_by_nothing_or_itself(tmp_path):
    record(tmp_path)
    for source, overwrite, message in [
        (io.BytesIO(SAMPLES), False, "--overwrite"),
        (io.BytesIO(), True, "No samples"),
        (tmp_path / "a.sigmf-data", True, "also the input"),
    ]:
        with pytest.raises(pnt.InputError, match=message):
            pnt.record(source, tmp_path / "a", overwrite=overwrite, **TUNING)
        assert stored(tmp_path).sample_count == 500_000
    record(tmp_path, seconds=1, overwrite=True)
    assert stored(tmp_path).sample_count == 100_000


def test_the_command_reads_a_named_pipe(tmp_path, command):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[SAMPLES], daemon=True).start()
    outcome = command("record", pipe, "-o", tmp_path / "out/a", *FLAGS, "--no-listen")
    assert (outcome.code, stored(tmp_path / "out").sample_count) == (0, 500_000)
    assert "dBFS  clipped" in outcome.err


def test_the_command_stops_cleanly_on_ctrl_c(tmp_path):
    line = [sys.executable, "-m", "pnt", "record", "-", "-o", tmp_path / "a", *FLAGS, "--json"]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(SAMPLES)  # more than a pipe holds, so the recorder is running
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        assert json.loads(process.stdout.read())["ended"] == "interrupt"
    assert (process.returncode, stored(tmp_path).sample_count) == (0, 500_000)


def test_the_recorder_starts_without_the_heavy_imports():
    assert not modules_after("from pnt import record") & {"scipy", "numba", "sigmf"}
