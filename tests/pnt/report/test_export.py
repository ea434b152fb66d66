"""A result's folder is all old or all new."""

import itertools
import json
import os
import shutil
from dataclasses import replace

import pytest

import pnt
from pnt.io.fetch.occasions import read_occasions

CHANGES = {"duration_s": 20}


@pytest.fixture(scope="module")
def replayed():
    return pnt.replay("disciplined", changes=CHANGES)


@pytest.fixture(scope="module")
def writers(replayed):
    compared = pnt.compare("disciplined", trials=1, changes=CHANGES, workers=1)
    return {
        "fix": lambda folder: pnt.write_fix(replayed.fix, folder),
        "replay": lambda folder: pnt.write_replay(replayed, folder),
        "compare": lambda folder: pnt.write_comparison(compared, folder),
        "refusal": lambda folder: pnt.write_refusal(pnt.RefusedError("Why."), folder),
        "simulate": lambda folder: pnt.simulate(
            "disciplined", folder, changes={"duration_s": 2, "rate_hz": 2.5e6}
        ),
    }


@pytest.fixture(autouse=True)
def figures_of_their_marks(monkeypatch):
    def images(chart, mark):
        return {".png": mark.encode(), ".pdf": mark.encode()}

    monkeypatch.setattr("pnt.report.core.drawing.images_of", images)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.mark.parametrize("kind", ["fix", "replay", "compare", "refusal", "simulate"])
def test_an_interrupt_at_the_last_file_leaves_the_earlier_result(
    kind, writers, replayed, tmp_path, monkeypatch
):
    def count(descriptor):
        if next(files) == stop:
            raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", count)
    files, stop = itertools.count(), None
    pnt.write_replay(replace(replayed, fix=replace(replayed.fix, lat_deg=-33.0)), tmp_path / "a")
    old = contents(tmp_path / "a")
    files = itertools.count(1)
    writers[kind](shutil.copytree(tmp_path / "a", tmp_path / "b"))
    assert contents(tmp_path / "b") != old

    files, stop = itertools.count(1), next(files) - 1
    with pytest.raises(KeyboardInterrupt):
        writers[kind](tmp_path / "a")
    assert contents(tmp_path / "a") == old


def test_a_new_result_leaves_nothing_that_would_pass_for_its_own(writers, tmp_path, caplog):
    (tmp_path / "notes.txt").write_text("mine")
    writers["replay"](tmp_path)
    writers["fix"](tmp_path)
    assert not (tmp_path / "replay.json").exists()
    writers["refusal"](tmp_path)
    assert contents(tmp_path).keys() == {"notes.txt", "report.html"}

    writers["compare"](tmp_path)
    assert "earlier run" not in caplog.text
    writers["fix"](tmp_path)
    assert "comparison.json: is from an earlier run" in caplog.text
    assert (tmp_path / "trials.csv").exists()


def test_a_fix_of_very_many_tracks_reads_back(replayed, tmp_path):
    fix = replayed.fix
    content = fix.to_json()
    content["tracks"] *= 50_000 // len(fix.tracks)
    (tmp_path / "fix.json").write_text(json.dumps(content, indent=2))
    (occasion,) = read_occasions(tmp_path)
    assert (occasion.start_ns, occasion.stop_ns) == (fix.captures[0].start_ns, fix.time_ns)
    assert occasion.satellites.keys() == {track.satellite for track in fix.tracks} - {None}
