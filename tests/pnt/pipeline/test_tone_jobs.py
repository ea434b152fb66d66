"""`pnt track` and `pnt fix` on tones, as a user runs them."""

from dataclasses import replace

import numpy as np
import pytest

import pnt
from pnt.frontend.starlink import STARLINK
from pnt.frontend.tuning import tuning_problem
from tests.frontend.receiver.tones.bench import comb, record


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    recording = record([comb(0, 20, 12e3, -1200, 30)], 20, 32e3, tones=((0, 0),))
    return pnt.write_sigmf(recording, tmp_path_factory.mktemp("tones") / "sky", "ci16")


def test_the_files_the_table_and_the_json(capture, command, tmp_path):
    path, frames = tmp_path / "obs.csv", tmp_path / "frames.csv"
    result = command("track", capture, "-o", path, "--frames", frames, "--json").json
    assert (result["frames"], result["tracks"], result["observables"]) == (0, [], 20)
    assert (len(result["tone_tracks"]), len(result["spurs"])) == (1, 1)
    assert frames.exists()
    rows = pnt.read_observables(path)
    assert np.isnan(rows.pseudorange_m).all()
    assert rows.cn0_db_hz.tolist() == pnt.track(capture).observables.cn0_db_hz.tolist()
    text = command("track", capture, "-o", path).out
    assert "C/N0" in text
    assert "spurs" in text


def test_an_interrupted_run_resumes(capture, tmp_path, caplog):
    def stop(stage, fraction):
        if stage == "Following tones" and fraction > 0.5:
            raise KeyboardInterrupt

    whole, resumed = tmp_path / "whole.csv", tmp_path / "resumed.csv"
    pnt.track(capture, output=whole, workers=2)
    with pytest.raises(KeyboardInterrupt):
        pnt.track(capture, output=resumed, workers=1, progress=stop)
    pnt.track(capture, output=resumed, workers=1)
    assert "2 of 3 chunks were done (following tones)" in caplog.text
    assert resumed.read_bytes() == whole.read_bytes()
    assert sorted(tmp_path.iterdir()) == [resumed, whole]


def test_captures_an_hour_apart_have_their_own_tracks_and_stamps(capture):
    first = pnt.open_recording(capture)
    result = pnt.track([first, replace(first, start_ns=first.start_ns + 3600 * 10**9)])
    assert [round(track.begin_s) // 100 for track in result.tone_tracks] == [0, 36]
    rows = result.observables
    assert set(zip(rows.track, rows.capture, strict=True)) == {("0", "0"), ("1", "1")}


def test_tunings_between_channels_are_in_band():
    assert tuning_problem(11_950e6, 500e3, STARLINK) is None
    assert "--lo 10.6GHz (between channels)" in tuning_problem(1_350e6, 500e3, STARLINK)
    assert "in no channel" in tuning_problem(12_800e6, 500e3, STARLINK)


def test_both_levels_of_the_simulator_agree_with_the_truth():
    changes = {"duration_s": 8, "rate_hz": 250e3, "passband": 1.0, "teeth": 1, "scatter_hz": 0.0}
    changes |= {"satellites": 2, "carrier_walk_hz_s": 0.0}
    drawn, made = (pnt.simulate("tones", changes=changes, level=x) for x in ("observables", "iq"))
    heard = pnt.track(made.rover, workers=1).observables
    for rows in drawn.rover, heard:
        assert np.abs(made.truth.observable_errors(rows)[:, 1]).max() < 0.5
    assert set(made.truth.satellites(heard).values()) == set(
        drawn.truth.satellites(drawn.rover).values()
    )
    ratio = np.median(heard.doppler_sigma_hz) / np.median(drawn.rover.doppler_sigma_hz)
    assert 0.6 < ratio < 1.7


@pytest.mark.parametrize(("tuning", "cn0_db_hz"), [("lower-pilots", None), ("midpoint", 45.0)])
def test_frames_give_no_tones_and_are_used_beside_them(tuning, cn0_db_hz):
    changes = {"duration_s": 3, "occupancy": 0.3, "burst_s": None, "satellites": 1, "snr_db": 12.0}
    given = pnt.simulate("bare-lnb", changes=changes | {"tuning": tuning, "cn0_db_hz": cn0_db_hz})
    result = pnt.track(given.rover, workers=1)
    assert result.tracks
    assert len(result.tone_tracks) == (cn0_db_hz is not None)
    assert len(result.observables.tracks) == len(result.tracks) + len(result.tone_tracks)
