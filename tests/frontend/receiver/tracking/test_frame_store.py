"""Frames that are kept on disk and taken in blocks are the frames that memory would hold."""

import pickle
from dataclasses import asdict

import numpy as np
import pytest

import pnt
from pnt.frontend.frames import FramePages
from pnt.frontend.receiver.assembly import frame_tracks, steps
from pnt.frontend.receiver.tracking import frame_store
from tests.frontend.receiver.bench import LNB, random_beam, receiver_output

BEAMS = [random_beam(np.random.default_rng(seed), -8) for seed in (0, 1)]


def test_frames_on_disk_are_those_in_memory(monkeypatch, tmp_path):
    recording = LNB.record(BEAMS, None, segments=[(second, 0.01) for second in range(3)])
    held = receiver_output(recording).frames
    monkeypatch.setattr(frame_store, "HELD_BYTES", 100)
    monkeypatch.setattr(frame_tracks, "BLOCK_ROWS", 5)
    path = tmp_path / "frames.csv"
    mapped = pnt.track(recording, workers=1, frames_output=path).frames
    assert isinstance(mapped.track.base, FramePages)
    assert len(set(mapped.track)) == 2
    for frames in mapped, pickle.loads(pickle.dumps(mapped)), pnt.read_frames(path):
        np.testing.assert_equal(asdict(frames), asdict(held))


@pytest.mark.parametrize("block", [100, 1499])
def test_steps_do_not_depend_on_the_blocks(monkeypatch, block):
    rng, count, sigma_s = np.random.default_rng(0), 3000, 2e-9
    arrival_s = np.arange(count) / 750 + rng.normal(0, sigma_s, count)
    arrival_s += np.repeat([0, 1e-7, -1e-7, 2e-7], 750)
    arrival_s[99::200] += 1e-7  # outliers, at the blocks' edges
    given = arrival_s, np.full(count, sigma_s), 1 / 750
    whole = steps.find_steps(*given)
    monkeypatch.setattr(steps, "BLOCK_FRAMES", block)
    assert steps.find_steps(*given) == whole
    assert [step.row for step in whole] == [750, 1500, 2250]
