"""`--signal blind`, from samples to a fix and its report."""

from dataclasses import replace

import pyproj

import pnt
from pnt.frontend.recording import ArraySource
from tests.frontend.blind.captures import saved, simulated, small_signal
from tests.other_signals import random_signal, sending


def test_an_unknown_signal_is_refused_with_the_suggestion_and_then_tracked(command, tmp_path):
    path = saved(simulated(0, 25e6, 0.02, signal=small_signal(), snr_db=12), tmp_path / "sky")
    refused = command("track", path, "-o", tmp_path / "obs.csv")
    assert refused.code == 3
    assert "--signal blind" in " ".join(refused.err.split())
    tracked = command("track", path, "-o", tmp_path / "obs.csv", "--signal", "blind", "--json")
    assert len(tracked.json["tracks"]) == 1


def test_another_numerology_is_fixed_blindly_and_reported(tmp_path):
    sky = pnt.simulate("demo", changes={"signal.snr_db": 8})
    heard = sending(sky.rover, random_signal(1))
    heard = replace(heard, source=ArraySource(heard.source.read(0, heard.sample_count)))
    fix = pnt.fix(heard, sky.catalogue, signal="blind", **sky.options)
    truth = sky.truth.to_json()
    ends = fix.lon_deg, fix.lat_deg, truth["lon_deg"], truth["lat_deg"]
    assert pyproj.Geod(ellps="WGS84").inv(*ends)[2] < fix.horizontal_95_m
    assert any("taken as free" in warning for warning in fix.warnings)
    pnt.write_fix(fix, tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "The learned signal" in page
    assert "The frame rate in Hz is 1061, not 750." in page
