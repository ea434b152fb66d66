"""`pnt fix` as a user runs it: its output, its exit codes, and its messages."""

import json
import shlex
from dataclasses import replace

import numpy as np
import pytest

import pnt
from pnt.cli.commands.fix import parse_place

CONTRACT = {
    "time_utc", "lat_deg", "lon_deg", "height_m", "horizontal_95_m", "vertical_95_m",
    "clock_bias_s", "clock_bias_sigma_s", "clock_drift", "tracks",
}  # fmt: skip


@pytest.fixture(scope="module")
def sydney(tmp_path_factory):
    site = {"site.lat_deg": -33.9, "site.lon_deg": 151.2}
    folder = tmp_path_factory.mktemp("sydney")
    return pnt.simulate("disciplined", folder, changes=site, level="observables")


@pytest.fixture
def fix(command, sydney):
    """Runs on the simulated files, or on others in their place."""

    def run(*flags, inputs=(sydney.files.rover,), ephemeris=sydney.files.catalogue):
        return command("fix", *inputs, "--ephemeris", ephemeris, "--near", "-34.1,151.0", *flags)

    return run


def test_json_has_the_contract_and_the_folder_has_the_same(command, sydney, tmp_path):
    outcome = command(*shlex.split(sydney.fix_command)[1:], "--json", "-o", tmp_path)
    result = outcome.json
    assert outcome.code == 0
    assert result.keys() >= CONTRACT
    assert (result["lat_deg"], result["lon_deg"]) == pytest.approx((-33.9, 151.2), abs=5e-5)
    assert all(track["satellite"] and track["probability"] > 0.9 for track in result["tracks"])
    assert json.loads((tmp_path / "fix.json").read_text()) == result


def test_the_text_gives_the_place(fix):
    outcome = fix("--sat-clock", "gps", "--orbit-sigma", "1")
    assert outcome.code == 0
    lat_deg, lon_deg, *_ = outcome.out.partition("Position")[2].split(",")
    assert (float(lat_deg), float(lon_deg)) == pytest.approx((-33.9, 151.2), abs=5e-5)


def test_a_clock_that_the_data_cannot_tell_is_null(fix):
    result = fix("--json", "--time-sigma", "0.01").json
    assert [result[key] for key in CONTRACT if key.startswith("clock")] == [None] * 3


def test_rows_split_over_files_give_the_same_fix(fix, sydney, tmp_path):
    rows = sydney.rover
    odd = rows.track.astype(int) % 2 == 1
    paths = tmp_path / "odd.csv", tmp_path / "even.csv"
    for path, mask in zip(paths, (odd, ~odd), strict=True):
        pnt.write_observables(rows.select(mask), path)
    whole, split = fix("--json").json, fix("--json", inputs=paths).json
    for key in "lat_deg", "lon_deg":
        assert split[key] == pytest.approx(whole[key], abs=1e-5)


def test_an_observable_that_is_not_there_is_refused(fix, sydney, tmp_path):
    blank = np.full(len(sydney.rover), np.nan)
    rows = replace(sydney.rover, pseudorange_m=blank, pseudorange_sigma_m=blank)
    pnt.write_observables(rows, tmp_path / "doppler.csv")
    outcome = fix("--use", "pseudorange", "--json", inputs=[tmp_path / "doppler.csv"])
    assert outcome.code == outcome.json["exit_code"] == 3
    assert "no usable pseudorange" in outcome.err


@pytest.mark.parametrize("name", ["rows.csv", "capture.sigmf-meta", "capture.wav", "orbits.tle"])
@pytest.mark.parametrize("exists", [False, True], ids=["missing", "empty"])
def test_a_missing_or_empty_file_is_named(fix, tmp_path, name, exists):
    path = tmp_path / name
    if exists:
        path.touch()
    outcome = fix(ephemeris=path) if name == "orbits.tle" else fix(inputs=[path])
    assert (outcome.code, outcome.out) == (2, "")
    assert name in outcome.err
    assert ("empty" if exists else "no such file") in outcome.err.lower()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--near", "151.2,-33.9"], "latitude, which comes first"),
        (["--near", "33.9S 151.2E"], "south and west negative"),
        (["--near", "-33.9"], "LAT,LON"),
        (["--near", "-33.9,151.2,0"], "radius"),
        (["--height", "nan"], "--height"),
        (["--time-sigma", "-1"], "--time-sigma"),
        (["--orbit-sigma", "inf"], "--orbit-sigma"),
        (["--use", "phase"], "--use"),
        (["--reference-at", "-33.9,151.2,0"], "go together"),
        (["--reference-at", "-33.9,151.2"], "LAT,LON,HEIGHT_M"),
    ],
)
def test_a_bad_option_is_named(fix, flags, cause):
    outcome = fix(*flags)
    assert outcome.code == 2
    assert cause in outcome.err


def test_a_place_can_be_pasted_from_a_map():
    pasted = "(\N{MINUS SIGN}33.9\N{DEGREE SIGN}, 151.2\N{DEGREE SIGN})"
    assert parse_place("--near", pasted) == (-33.9, 151.2)


def test_a_capture_needs_a_start_and_a_signal(fix, tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.1, 200_000).astype(np.float32)
    noise.tofile(path := tmp_path / "noise.cf32")
    flags = ["--rate", "25M", "--center", "11.325GHz"]
    undated = fix(*flags, inputs=[path])
    assert undated.code == 2
    assert "--start" in undated.err
    silent = fix(*flags, "--start", "2026-05-05T00:30:00Z", inputs=[path])
    assert silent.code == 3
    assert "noise.cf32" in silent.err


def test_an_output_folder_that_cannot_be_made_is_reported(fix, tmp_path):
    (tmp_path / "file").touch()
    outcome = fix("-o", tmp_path / "file" / "out")
    assert outcome.code == 2
    assert "file" in outcome.err
