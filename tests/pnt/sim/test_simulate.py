import json
import shlex
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
import sigmf

import pnt
from pnt.ephem.geometry.geodesy import ecef_from_geodetic
from pnt.sim.trial import draw_trial

BRIEF = {"duration_s": 3, "rate_hz": 5e6}


def samples_of(recording):
    return np.concatenate([recording.read(s, 0, s.sample_count) for s in recording.segments])


@pytest.mark.parametrize(("bits", "datatype"), [(8, "ci8"), (12, "ci16_le"), (None, "cf32_le")])
def test_the_sigmf_package_validates_and_reads_what_was_simulated(tmp_path, bits, datatype):
    made = pnt.simulate("demo", tmp_path, changes={**BRIEF, "bits": bits})
    theirs = sigmf.fromfile(made.files.rover)
    theirs.validate()
    assert theirs.get_global_field("core:datatype") == datatype
    assert len(theirs.get_captures()) == 3
    np.testing.assert_allclose(theirs.read_samples(), samples_of(made.rover), atol=1e-6)
    ours = pnt.open_recording(made.files.rover)
    assert (ours.start_ns, ours.segments) == (made.rover.start_ns, made.rover.segments)


def test_the_seed_and_the_trial_decide_the_samples():
    def samples(trial=0, **changes):
        return samples_of(pnt.simulate("demo", changes=BRIEF | changes, trial=trial).rover)

    first = samples()
    assert np.array_equal(first, samples())
    assert not np.array_equal(first, samples(seed=2))
    assert not np.array_equal(first, samples(trial=1))


def test_the_printed_command_solves_the_written_files(tmp_path, command):
    folder = tmp_path / "a b"
    flags = "--level", "observables", "--set", "duration_s=45", "--set", "distance_km=10"
    made = command("simulate", "disciplined", "-o", folder, *flags, "--json").json
    assert made["files"]["reference"] == str(folder / "reference.csv")
    fix = command(*shlex.split(made["fix_command"])[1:], "--json").json
    truth = json.loads((folder / "truth.json").read_text())
    found, true = (
        ecef_from_geodetic(p["lat_deg"], p["lon_deg"], p["height_m"]) for p in (fix, truth)
    )
    assert np.linalg.norm(found - true) < 5
    assert set(pnt.read_observables(folder / "observables.csv").satellite) == {-1}


def test_a_recording_that_would_fill_the_disk_is_refused_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10**9))
    with pytest.raises(pnt.InputError, match=r"needs 2\.2 GB"):
        pnt.simulate("demo", tmp_path / "new", changes={"burst_s": None, "duration_s": 44})
    assert not list(tmp_path.iterdir())


def test_the_users_catalogue_is_never_overwritten(tmp_path):
    path = pnt.simulate("demo", tmp_path, changes=BRIEF).files.catalogue
    before = path.read_bytes()
    with pytest.raises(pnt.InputError, match="is also an input"):
        pnt.simulate("demo", tmp_path, changes={**BRIEF, "catalogue": path})
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere.toml"], "no such file"),
        (["demo", "--trial", "-1"], "numbered from 0"),
        (["demo", "--set", "snr=3"], "signal.snr_db"),
        (["demo", "--set", "catalogue=nowhere.tle"], "nowhere.tle"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(tmp_path, command, arguments, message):
    outcome = command("simulate", *arguments, "-o", tmp_path)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
    assert not list(tmp_path.iterdir())


def test_a_distant_reference_hears_few_of_the_rovers_beams():
    def share(distance_km):
        changes = {"duration_s": 200, "distance_km": distance_km, "shared_km": 30}
        trial = draw_trial(pnt.load_scenario("differential", changes))
        return len(trial.reference.links) / len(trial.rover.links)

    assert share(25) == 1
    assert 0.1 < share(60) < 0.4
