"""Many captures in one fix: those that cannot serve are left out, and the rest can resume."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import pnt
from pnt.frontend.receiver.assembly.faults import RepeatedLoss
from pnt.pipeline.batch import IN_LINE
from pnt.pipeline.positioning.inputs import Inputs
from pnt.pipeline.tracking.faults import fit_for_a_fix
from tests.frontend.receiver.bench import LNB, random_beam
from tests.pnt.io.waterfalls import Passing, strf
from tests.spoilers import FailingDisk

START_NS, HOUR_NS = 1_777_939_200_250_000_000, 3600 * 10**9
BEAM = random_beam(np.random.default_rng(0), -8)


def record(hour, beams=(BEAM,)):
    return LNB.record(list(beams), 0.01, start_ns=START_NS + hour * HOUR_NS)


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("night")
    return [pnt.write_sigmf(record(hour), folder / f"sky{hour}", "ci16") for hour in (0, 1)]


def spoilt(kind, folder):
    if kind == "failing":
        return replace(record(2), name="failing", source=FailingDisk())
    recording = record(2, [] if kind == "silent" else [BEAM])
    if kind == "undated":
        recording = replace(recording, start_ns=None)
    if kind == "mistuned":
        recording = replace(recording, segments=(replace(recording.segments[0], center_hz=1e8),))
    path = pnt.write_sigmf(recording, folder / kind, "ci16")
    if kind == "garbled":
        path.write_text("{")
    if kind == "missing":
        path.with_suffix(".sigmf-data").unlink()
    return path


@pytest.mark.parametrize("kind", ["garbled", "missing", "undated", "mistuned", "failing", "silent"])
def test_a_bad_capture_is_left_out_of_several_and_is_an_error_alone(night, kind, tmp_path, caplog):
    bad = spoilt(kind, tmp_path)
    rows = Inputs([bad, *night], {}).hear(None, IN_LINE, None).observables
    assert rows.capture.tolist() == [path.name for path in night]
    (warning,) = (text for text in caplog.messages if "left out" in text)
    assert kind in warning
    with pytest.raises(pnt.RefusedError if kind == "silent" else pnt.InputError, match=kind):
        Inputs(bad, {}).hear(None, IN_LINE, None)

    beside_observables = Inputs([bad, rows], {}).hear(None, IN_LINE, None)
    assert len(beside_observables.observables) == len(rows)


def test_a_folder_with_a_bad_capture_gives_the_rest(tmp_path, caplog):
    spoilt("garbled", tmp_path)
    good = pnt.write_sigmf(record(0), tmp_path / "good", "ci16")
    assert [each.files[0].stem for each in Inputs(tmp_path, {}).recordings] == [good.stem]
    assert "garbled" in caplog.text


def test_repeated_losses_spoil_only_their_own_session(night, caplog):
    heard = Inputs(night, {}).hear(None, IN_LINE, None)
    faults = [RepeatedLoss(each.name, 9, 0.1, None, None) for each in heard.recordings]
    rows = fit_for_a_fix(heard.observables, heard.recordings, SimpleNamespace(faults=faults[:1]))
    assert rows.capture.tolist() == [night[1].name]
    assert "left out for its lost samples" in caplog.text
    with pytest.raises(pnt.RefusedError, match="samples were lost"):
        fit_for_a_fix(heard.observables, heard.recordings, SimpleNamespace(faults=faults))


def test_nothing_is_skipped_under_one_start_time(night, tmp_path):
    with pytest.raises(pnt.InputError, match="garbled"):
        Inputs([spoilt("garbled", tmp_path), night[0]], {"start": START_NS})


def test_an_interrupted_fix_resumes_from_its_output_folder(night, command, tmp_path):
    def stop_halfway(stage, fraction):
        if stage == "Tracking" and fraction >= 0.5:
            raise KeyboardInterrupt

    changes = {"duration_s": 1}
    orbits = pnt.simulate("today", tmp_path, changes=changes, level="observables").files.catalogue
    folder = tmp_path / "fix"
    with pytest.raises(KeyboardInterrupt):
        pnt.fix(night, orbits, workers=1, resume_dir=folder, progress=stop_halfway)
    assert len(list((folder / ".chunks").iterdir())) == 1
    outcome = command("fix", *night, "--ephemeris", orbits, "-o", folder, "--workers", 2)
    assert "1 of 2 chunks were done" in outcome.err
    assert outcome.code == 3  # two rows give no place
    assert not (folder / ".chunks").exists()


@pytest.mark.parametrize(("flag", "value"), [("--workers", 0), ("--scheduler", " ")])
def test_the_flags_reach_the_executor(night, command, tmp_path, flag, value):
    changes = {"duration_s": 1}
    orbits = pnt.simulate("today", tmp_path, changes=changes, level="observables").files.catalogue
    outcome = command("fix", *night, "--ephemeris", orbits, flag, value)
    assert (outcome.code, flag in outcome.err) == (2, True)


def test_a_table_that_cannot_be_read_does_not_stop_the_others(tmp_path, caplog):
    good, bad = tmp_path / "good.dat", tmp_path / "bad.dat"
    good.write_text(strf([0, 9, 20], 11.325e9 + Passing(10, ()).doppler_hz(np.array([0, 9, 20]))))
    bad.write_text(strf([0, 9], [11.325e9, 11.32498e9]))
    assert len(Inputs([bad, good], {}).heard_so_far().observables) == 3
    assert "left out" in caplog.text
    assert "bad.dat: has 2 point(s)" in caplog.text
    with pytest.raises(pnt.InputError, match=r"bad\.dat"):
        Inputs([bad, bad], {})
