"""Watching tables, recordings and a stream, with the real stages of a fix."""

import json
import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pynmea2
import pytest

import pnt
from pnt.pipeline.batch import IN_LINE
from pnt.pipeline.tracking import scanning
from pnt.pipeline.watching import blocks, navigator
from pnt.pipeline.watching.recordings import RecordingSource
from pnt.pipeline.watching.source import Growth
from tests.frontend.chirps import Chirp, recording_of
from tests.reference import horizontal_error_m

SITE = {"site.lat_deg": 30, "site.lon_deg": -98, "site.height_m": 150}
TOLD = {"near": (30, -98), "sat_clock": "gps", "orbit_sigma_m": 1}
FLAGS = "--near=30,-98", "--sat-clock=gps", "--orbit-sigma=1"
STREAM_FLAGS = "--rate=100k", "--center=11325M", "--format=ci16", "--no-listen", "--json"
STREAM_FLAGS += ("--start=2026-05-05T01:00:00Z",)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    changes = {"duration_s": 40, **SITE}
    return pnt.simulate(
        "disciplined", tmp_path_factory.mktemp("sky"), changes=changes, level="observables"
    )


def watched(source, made, **options):
    seen = []
    pnt.watch(source, made.catalogue, monitor=seen.append, **TOLD | {"idle_s": 0} | options)
    return seen


def assert_holds_the_truth(fix, made):
    assert horizontal_error_m(fix, made.truth.to_json()) < fix.horizontal_95_m


def test_a_replay_uses_no_later_data_and_ends_as_fix_does(made, tmp_path, command):
    given = made.files.rover, "--ephemeris", made.files.catalogue, *FLAGS
    outputs = "--nmea", tmp_path / "a.nmea", "-o", tmp_path, "--json"
    outcome = command("watch", *given, "--idle=0", *outputs)
    lines = [json.loads(line) for line in outcome.out.splitlines()]
    assert (outcome.code, len(lines), lines[0]["status"]) == (0, 8, "waiting")
    assert "More satellites are needed" in lines[0]["needed"]
    assert all(line["fix_time_utc"] <= line["time_utc"] for line in lines if line["lat_deg"])

    sentences = [pynmea2.parse(line, check=True) for line in (tmp_path / "a.nmea").open()]
    assert [each.is_valid for each in sentences[::4]] == [x["status"] == "fix" for x in lines]
    assert sentences[-4].latitude == pytest.approx(lines[-1]["lat_deg"], abs=1e-7)

    whole = pnt.fix(made.rover, made.catalogue, **TOLD)
    assert horizontal_error_m(whole, lines[-1]) < whole.horizontal_95_m / 4
    assert json.loads((tmp_path / "fix.json").read_text())["lat_deg"] == lines[-1]["lat_deg"]
    assert f"pnt fix {made.files.rover}" in (tmp_path / "report.html").read_text()


def test_a_growing_table_is_followed_in_blocks_of_which_few_are_kept(made, tmp_path, monkeypatch):
    monkeypatch.setattr(navigator, "BLOCK_S", 9)
    monkeypatch.setattr(navigator, "JOINING_S", 10)
    monkeypatch.setattr(blocks, "MOST_BLOCKS", 3)
    lines = made.files.rover.read_bytes().splitlines(keepends=True)
    parts = [b"".join(part) for part in np.array_split(np.array(lines, object), 4)]
    (path := tmp_path / "a.csv").write_bytes(parts.pop(0))

    def write_more(_):
        """In place of each wait. The last makes the file count as finished."""
        if parts:
            path.write_bytes(path.read_bytes() + parts.pop(0))
        else:
            monkeypatch.setattr(Growth, "is_idle", lambda _: True)

    monkeypatch.setattr("pnt.pipeline.watching.stepping.sleep", write_more)
    fixes = [each.fix for each in watched(path, made, idle_s=np.inf) if each.is_new and each.fix]
    assert [len(fix.captures) for fix in fixes] == [1, 2, 3, 3]
    assert fixes[-1].time_ns == made.rover.time_ns[-1]
    assert len({track.track for track in fixes[-1].tracks}) == len(fixes[-1].tracks)
    assert fixes[2].horizontal_95_m < fixes[0].horizontal_95_m  # the next lacks the first block
    assert_holds_the_truth(fixes[-1], made)
    pnt.write_fix(fixes[-1], tmp_path)


def test_ctrl_c_leaves_the_report_of_the_last_fix(made, tmp_path):
    def interrupt(update):
        if update.fix:
            raise KeyboardInterrupt

    last = pnt.watch(made.files.rover, made.catalogue, **TOLD, monitor=interrupt, output=tmp_path)
    assert last.elapsed_s < 30
    assert json.loads((tmp_path / "fix.json").read_text())["lat_deg"] == last.fix.lat_deg


def test_the_navigation_record_needs_no_orbits(data):
    truth = json.loads((data / "broadcast" / "records.truth.json").read_text())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(navigator, "SEARCH_ANYWHERE_S", 200)
        last = pnt.watch(data / "broadcast" / "records.csv")
    assert horizontal_error_m(last.fix, truth) < last.fix.horizontal_95_m < 300


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "No orbits were given"),
        (("--json", "--nmea=-"), "both need standard output"),
        (("--nmea", "{}"), "also an input"),
        (("--seconds=5",), "for a stream"),
        (("--idle=-1",), "--idle"),
    ],
)
def test_bad_flags(made, command, flags, message):
    flags = [flag.format(made.files.rover) for flag in flags]
    outcome = command("watch", made.files.rover, "--idle=0", *flags)
    assert (outcome.code, message in outcome.err) == (2, True)


def test_a_recording_in_pieces_gives_whole_tracks_from_checkpoints(tmp_path, monkeypatch):
    sky = recording_of([Chirp(38, 20e3, -2e3)], 100e3, 15.5)
    path, scanned_s, scan = (
        pnt.write_sigmf(sky, tmp_path / "a", "ci16"),
        [],
        scanning.scan_tone_chunk,
    )

    def counted(chunk):
        scanned_s.extend(span.end_s - span.begin_s for span in chunk.spans)
        return scan(chunk)

    monkeypatch.setattr(scanning, "scan_tone_chunk", counted)
    source = RecordingSource(path, Growth(0), {"format": "ci16"}, IN_LINE, tmp_path, False)
    source.refresh()
    for until_s in 5.2, 10.7, 16:
        rows = source.rows(until_ns := sky.start_ns + round(until_s * 1e9), None)
        assert rows.time_ns[-1] <= until_ns
    # The first piece is one chunk, and a lone chunk gets no checkpoint.
    assert (rows.tracks, len(rows), sum(scanned_s)) == (["0"], 16, pytest.approx(15.5 + 5))
    expected_hz = sky.source.chirps[0].at((rows.time_ns - sky.start_ns) / 1e9)
    np.testing.assert_allclose(rows.doppler_hz, expected_hz, atol=2)

    source.forget(until_ns)
    assert not len(source.rows(until_ns, None))
    if sys.platform == "linux":  # samples that are not to be kept leave the disk
        assert path.with_suffix(".sigmf-data").stat().st_blocks * 512 < 100_000
    source.close()


@pytest.fixture
def stream(tmp_path):
    sky = recording_of([Chirp(38, 20e3, -2e3)], 100e3, 12)
    return pnt.write_sigmf(sky, tmp_path / "a", "ci16").with_suffix(".sigmf-data").read_bytes()


def test_a_stream_is_watched_to_its_end(stream, tmp_path, command):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[stream], daemon=True).start()
    outcome = command("watch", pipe, *STREAM_FLAGS)
    *updates, last = map(json.loads, outcome.out.splitlines())
    assert (updates[-1]["elapsed_s"], updates[-1]["signals"][0]["kind"]) == (10, "tone")
    assert (outcome.code, last["error"][:9]) == (2, "No orbits")


def test_ctrl_c_leaves_a_streams_recording_whole_and_a_report(stream, tmp_path):
    line = [sys.executable, "-m", "pnt", "watch", "-", *STREAM_FLAGS, "-o", tmp_path / "out"]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(stream)
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["status"] == "waiting"
        process.send_signal(signal.SIGINT)
        process.stdout.read()
    assert (process.returncode, (tmp_path / "out" / "report.html").exists()) == (0, True)
    assert (tmp_path / "out" / "recording.sigmf-data").read_bytes() == stream
    assert "in_progress" not in (tmp_path / "out" / "recording.sigmf-meta").read_text()
