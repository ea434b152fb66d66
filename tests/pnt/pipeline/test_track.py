"""`pnt track` as a user runs it: alone, interrupted, and on a cluster."""

import csv
import logging
import multiprocessing
import os
import signal
from dataclasses import replace

import numpy as np
import pytest

import pnt
from pnt.frontend.receiver.tracking.chunks import make_chunks
from pnt.frontend.recording import ArraySource
from pnt.frontend.starlink import STARLINK
from pnt.pipeline.tracking import scanning as tracking
from pnt.sim.hardware.radio import Radio
from tests.frontend.receiver.bench import CHANNEL_HZ, LNB, random_beam
from tests.steady_beams import true_frames

START_NS = 1_777_939_200_250_000_000
BEAMS = [random_beam(np.random.default_rng(seed), -8) for seed in (0, 1)]
BURSTS = 40  # four chunks


def save(recording, stem):
    return pnt.write_sigmf(recording, stem, "ci16")


def rows(path):
    return list(csv.DictReader(line for line in path.read_text().splitlines() if line[0] != "#"))


@pytest.fixture(scope="module")
def brief(tmp_path_factory):
    recording = LNB.record(BEAMS[:1], 0.02, start_ns=START_NS)
    return save(recording, tmp_path_factory.mktemp("brief") / "sky"), recording


@pytest.fixture(scope="module")
def bursts(tmp_path_factory):
    """A recording of several chunks, and the observables of one worker's unbroken run."""
    folder = tmp_path_factory.mktemp("bursts")
    segments = [(second / 2, 0.005) for second in range(BURSTS)]
    path = save(LNB.record(BEAMS, None, segments=segments, start_ns=START_NS), folder / "sky")
    result = pnt.track(path, output=folder / "obs.csv", workers=1)
    assert (len(result.tracks), len(result.observables)) == (2, 2 * BURSTS)
    return path, (folder / "obs.csv").read_bytes()


def test_both_files_and_the_json(brief, command, tmp_path):
    path, recording = brief
    observables, frames = tmp_path / "obs.csv", tmp_path / "frames.csv"
    outcome = command("track", path, "-o", observables, "--frames", frames, "--json")
    truth = true_frames(recording, BEAMS[0])
    assert (outcome.code, outcome.json["frames"], outcome.json["observables"]) == (0, len(truth), 1)
    assert outcome.json["tracks"][0]["symbols"] == ["sync", "pilots"]
    arrival_s = [float(row["arrival_s"]) for row in rows(frames)]
    assert arrival_s == pytest.approx(truth.arrival_s, abs=50e-9)
    (row,) = rows(observables)
    assert row["time_utc"].startswith("2026-05-05T00:00:00.2")
    error_hz = float(row["doppler_hz"]) - truth.doppler_at(float(row["carrier_hz"])).mean()
    assert abs(error_hz) < 3 * float(row["doppler_sigma_hz"])
    assert sorted(tmp_path.iterdir()) == [frames, observables]


def test_a_raw_file_at_if_with_no_start_time(brief, command, tmp_path):
    raw = tmp_path / "sky.bin"
    raw.write_bytes(brief[0].with_suffix(".sigmf-data").read_bytes())
    common = "track", raw, "-o", tmp_path / "obs.csv", "--rate", "2.5M", "--format", "ci16"
    assert "--center" in command(*common).err
    forgot = command(*common, "--center", "1109.6875M")
    assert forgot.code == 2
    assert "--lo 10.6GHz" in " ".join(forgot.err.split())
    outcome = command(*common, "--center", "1109.6875M", "--lo", "10.6GHz")
    assert outcome.code == 0
    assert "sync+pilots" in outcome.out


@pytest.mark.parametrize(
    ("duration_s", "cause"), [(0.05, "no signal was found in 0.05 s"), (0.001, "Record for longer")]
)
def test_noise_is_refused_and_nothing_is_written(duration_s, cause, command, tmp_path):
    path = save(LNB.record([], duration_s, start_ns=START_NS), tmp_path / "noise")
    outcome = command("track", path, "-o", tmp_path / "out" / "obs.csv")
    assert outcome.code == 3
    assert cause in " ".join(outcome.err.split())
    assert not (tmp_path / "out").exists()


def test_bad_outputs_are_refused_before_the_work(brief, command, tmp_path, monkeypatch):
    monkeypatch.setattr(tracking, "scan_chunk", None)
    path, same = brief[0], tmp_path / "same.csv"
    for outputs in (
        ["-o", path.with_suffix(".sigmf-data")],
        ["-o", tmp_path],
        ["-o", same, "--frames", same],
    ):
        outcome = command("track", path, *outputs)
        assert outcome.code == 2
        assert outputs[1].name in outcome.err.replace("\n", "")


def test_separate_captures_share_one_timeline(tmp_path):
    whole = LNB.record(BEAMS[:1], None, segments=[(0, 0.01), (1, 0.01)])
    captures = [
        pnt.open_recording(
            whole.read(segment, 0, segment.sample_count),
            rate_hz=LNB.rate_hz,
            center_hz=LNB.center_hz,
            start=START_NS + round(segment.start_s * 1e9),
        )
        for segment in reversed(whole.segments)
    ]
    result = pnt.track(captures)
    assert len(result.tracks) == 1
    assert set(result.observables.capture) == {"0"}
    assert result.frames.arrival_s == pytest.approx(pnt.track(whole).frames.arrival_s, abs=1e-10)


def test_the_stated_accuracy_of_the_start_reaches_the_observables(brief, tmp_path):
    plain = pnt.track(brief[0]).observables
    assert (plain.time_sigma_s, plain.capture) == (None, None)
    path = save(replace(brief[1], start_sigma_s=1e-7), tmp_path / "sky")
    pnt.track(path, output=tmp_path / "obs.csv")
    (row,) = rows(tmp_path / "obs.csv")
    assert (row["time_sigma_s"], "capture" in row) == ("1e-07", False)


def test_no_accuracy_is_stated_after_samples_were_lost():
    radio = Radio(lost=((0.045, 1000),))
    recording = LNB.record(BEAMS, 0.1, radio=radio, start_ns=START_NS)
    result = pnt.track(replace(recording, start_sigma_s=1e-7))
    after = result.observables.time_ns - START_NS > 1e9 * result.losses[0].time_s
    assert 0 < after.sum() < len(after)
    np.testing.assert_equal(result.observables.time_sigma_s, np.where(after, np.nan, 1e-7))


@pytest.mark.parametrize("apart_s", [100, 3 * 3600, 200 * 86_400, 3000 * 86_400])
def test_captures_far_apart_keep_their_precision_and_their_own_stamps(brief, apart_s):
    first = replace(brief[1], start_sigma_s=1e-3)
    later = LNB.record(BEAMS[1:], 0.02, start_ns=START_NS + apart_s * 10**9 + 123_456_789)
    silent = LNB.record([], 0.005, start_ns=START_NS + 10**18)
    result = pnt.track([later, silent, first])
    alone = pnt.Observables.join([pnt.track(each).observables for each in (first, later)])
    both = result.observables
    assert both.time_ns.tolist() == alone.time_ns.tolist()
    # A hundredth of a sigma. Float seconds from the first capture would lose up to 9 m.
    np.testing.assert_allclose(both.pseudorange_m, alone.pseudorange_m, atol=0.01, rtol=0)
    assert both.track.tolist() == both.capture.tolist() == ["0", "1"]
    np.testing.assert_equal(both.time_sigma_s, [1e-3, np.nan])
    assert result.frames.start_ns == START_NS
    assert result.tracks[1].begin_s == pytest.approx(apart_s + 0.124, abs=0.002)
    assert result.frames.arrival_s[-1] == pytest.approx(result.tracks[1].end_s, rel=0, abs=1e-7)


def test_captures_that_abut_share_a_stamp(brief):
    later = LNB.record(BEAMS[1:], 0.02, start_ns=START_NS + 20_000_000)
    observables = pnt.track([brief[1], later]).observables
    assert (observables.tracks, observables.capture.tolist()) == (["0", "1"], ["0", "0"])


def test_a_track_is_stitched_across_chunks_without_losing_a_frame():
    recording = LNB.record(BEAMS[:1], 1.02)
    result = pnt.track(recording, workers=2)
    assert len(result.tracks) == 1
    assert result.frames.arrival_s == pytest.approx(
        true_frames(recording, BEAMS[0]).arrival_s, abs=60e-9
    )


def interrupt(path, output):
    def stop_halfway(stage, fraction):
        if fraction >= 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pnt.track(path, output=output, workers=1, progress=stop_halfway)
    (folder,) = output.parent.glob(".*.chunks")
    assert not output.exists()
    return sorted(folder.iterdir())


def test_an_interrupted_run_resumes_from_its_finished_chunks(
    bursts, command, tmp_path, monkeypatch
):
    (path, expected), output = bursts, tmp_path / "obs.csv"
    damaged, _ = interrupt(path, output)
    damaged.write_bytes(damaged.read_bytes()[:100])
    scanned, scan_chunk = [], tracking.scan_chunk
    monkeypatch.setattr(tracking, "scan_chunk", lambda c: scanned.append(c) or scan_chunk(c))
    outcome = command("track", path, "-o", output, "--workers", 2)
    assert "1 of 4 chunks were done" in outcome.err
    assert len(scanned) == 3
    assert output.read_bytes() == expected
    assert list(tmp_path.iterdir()) == [output]


def test_chunks_of_another_tuning_are_not_resumed(bursts, command, tmp_path):
    interrupt(bursts[0], tmp_path / "obs.csv")
    outcome = command("track", bursts[0], "-o", tmp_path / "obs.csv", "--center", CHANNEL_HZ)
    assert outcome.code == 3
    assert "Resuming" not in outcome.err


def test_many_bursts_in_a_file_go_to_processes_and_give_the_same_observables(
    bursts, tmp_path, monkeypatch
):
    def count_workers(stage, fraction):
        counts.add(len(multiprocessing.active_children()))

    (path, expected), counts = bursts, set()
    monkeypatch.setattr(tracking, "BURSTS_PER_PROCESS", BURSTS // 2)
    pnt.track(path, output=tmp_path / "obs.csv", workers=8, progress=count_workers)
    assert (tmp_path / "obs.csv").read_bytes() == expected
    assert max(counts) - min(counts) == 2

    in_memory = replace(pnt.open_recording(path), source=ArraySource(np.zeros(1, np.complex64)))
    plans = [make_chunks(in_memory, STARLINK)]
    assert tracking._processes_worth_starting([in_memory], plans) == 0


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_a_dask_cluster_gives_the_same_observables_even_if_a_worker_is_killed(
    bursts, command, tmp_path
):
    distributed = pytest.importorskip("distributed")
    (path, expected), output = bursts, tmp_path / "obs.csv"
    quiet = {"dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", **quiet
        ) as ours,
        distributed.Client(ours) as client,
    ):
        assert command("track", path, "-o", output, "--scheduler", ours.scheduler_address).code == 0
        assert output.read_bytes() == expected
        output.unlink()
        pids, killed = client.run(os.getpid), []

        def kill_a_busy_worker(stage, fraction):
            busy = [worker for worker, jobs in client.processing().items() if jobs]
            if busy and not killed:
                killed.append(pids[busy[0]])
                os.kill(killed[0], signal.SIGKILL)

        pnt.track(
            path, output=output, scheduler=ours.scheduler_address, progress=kill_a_busy_worker
        )
    assert killed
    assert output.read_bytes() == expected
