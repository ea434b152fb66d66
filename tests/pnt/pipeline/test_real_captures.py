"""Real Starlink Doppler, on its own clocks and with no flag."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import pnt
from pnt.ephem.assignment.locating import THOROUGH
from pnt.pipeline.positioning.association import associate
from pnt.pipeline.positioning.gathering import gather
from pnt.pipeline.positioning.job import Sources
from pnt.pipeline.positioning.solving import solve
from pnt.records.settings import Settings
from tests.reference import catalogue_of, horizontal_error_m, rough_place, truth_of
from tests.spoilers import copied, late

loaded = cache(pnt.load_catalogue)


def orbits_of(data, name):
    return loaded(catalogue_of(data, name))


def quick_fix(rows, orbits, **options):
    return solve(
        associate(gather(Sources(rows, orbits), Settings(**options))), "both", history=False
    )


@pytest.mark.parametrize(("name", "slip_s"), [("seattle_may04_d", 0), ("bay_scan", -3)])
def test_a_real_capture_is_inside_its_radius(data, name, slip_s):
    path = data / f"doppler/{name}.csv"
    fix = quick_fix(late(slip_s)(pnt.read_observables(path)), orbits_of(data, name))
    truth = truth_of(path)
    assert horizontal_error_m(fix, truth) < fix.horizontal_95_m < 7e3
    bias_s = truth.get("clock_bias_s", 0.0) + slip_s
    assert abs(fix.clock_bias_s - bias_s) < 2 * fix.clock_bias_sigma_s < 1.5
    # The authors' names are Doppler matches too, so a few may differ. In may04_d two need
    # their satellites 13 and 40 km from fresh elements, and one is a copy under a second name.
    both = [t for t in fix.tracks if t.used and truth["satellites"].get(t.track)]
    assert np.mean([t.satellite == truth["satellites"][t.track] for t in both]) > 0.8


@pytest.mark.parametrize("name", ["seattle_mar05_g", "starloc/0312_2317"], ids=["slips", "teeth"])
def test_a_small_capture_in_a_given_area_is_inside_its_radius(data, name):
    path = data / f"doppler/{name}.csv"
    fix = quick_fix(path, orbits_of(data, name), **rough_place(path, 1.0))
    assert horizontal_error_m(fix, truth_of(path)) < fix.horizontal_95_m < 25e3


def test_too_few_satellites_are_refused_with_no_advice_that_was_taken(data, monkeypatch):
    monkeypatch.setattr("pnt.ephem.assignment.assign.diagnose", lambda *_: None)  # for speed
    path = data / "doppler/starloc/0313_0359.csv"
    with pytest.raises(pnt.RefusedError, match=r"Too little data.*orbits are 41") as refusal:
        pnt.fix(path, orbits_of(data, "starloc/0313_0359"), **rough_place(path, 1.0))
    assert "--" not in str(refusal.value)


def test_a_wrong_local_oscillator_is_named(data):
    path = data / "doppler/seattle.csv"
    rows = pnt.read_observables(path)
    rows = replace(rows, carrier_hz=rows.carrier_hz - 1_000e6)
    with pytest.raises(pnt.RefusedError, match=r"about 12,325 MHz.*--lo"):
        quick_fix(rows, orbits_of(data, "seattle"), **rough_place(path, 1.0))


def test_a_catalogue_of_decoys_gives_no_fix_and_no_false_diagnosis(data, monkeypatch):
    monkeypatch.setattr("pnt.ephem.assignment.mistakes.OTHER_ZONES_H", ())  # for speed
    with pytest.raises(pnt.RefusedError, match=r"^No place explains.*stamps the end"):
        pnt.fix(data / "doppler/bay_scan.csv", data / "doppler/bay_orbits/decoys.tle")


def test_a_shell_that_repeats_itself_two_hours_on_gives_no_fix(data, monkeypatch):
    """There the satellites of one shell fit a place 3,200 km away, by odds of e^7."""
    rows = late(7200)(pnt.read_observables(data / "doppler/seattle_may04_d.csv"))
    monkeypatch.setattr("pnt.ephem.assignment.assign.diagnose", lambda *_: None)  # both for speed
    monkeypatch.setattr("pnt.ephem.assignment.assign.THOROUGH", replace(THOROUGH, places=1))
    monkeypatch.setattr("pnt.ephem.assignment.locating.SURE_ANYWHERE_SCORE", 5.0)
    with pytest.raises(pnt.RefusedError, match="one shell"):
        pnt.fix(rows, orbits_of(data, "seattle_may04_d"))


def test_rates_that_no_orbit_gives_suggest_lost_samples(data):
    with pytest.raises(pnt.RefusedError, match="Samples were probably lost"):
        pnt.fix(data / "doppler/bay_lossy.csv", data / "catalogues/starlink_20260821T1856Z.tle")


def test_copies_of_the_tracks_do_not_shrink_the_radius(data):
    rows, orbits = pnt.read_observables(data / "doppler/seattle.csv"), orbits_of(data, "seattle")
    plain, many = (
        quick_fix(each, orbits, near=(47.4, -122.0))
        for each in (rows, copied(rows, np.random.default_rng(0)))
    )
    assert len(many.tracks) > 2 * len(plain.tracks)
    assert many.horizontal_95_m == pytest.approx(plain.horizontal_95_m, rel=0.15)
    assert any("a copy of track" in (track.note or "") for track in many.tracks)


def test_captures_from_march_and_may_make_one_fix(data):
    """benchmarks.real_captures has them all, with no prior."""
    paths = [data / f"doppler/seattle{name}.csv" for name in ("", "_mar05_c", "_may04_c")]
    orbits = [catalogue_of(data, path.stem) for path in paths[:2]]
    fix = quick_fix(paths, orbits, height_m=47, near=(47.4, -122.0))
    assert horizontal_error_m(fix, truth_of(paths[0])) < fix.horizontal_95_m < 4e3
    used = [part for part in fix.captures if part.note is None]
    assert sum(part.share for part in used) == pytest.approx(1, abs=0.02)
    assert "seattle_may04_c.csv" in [part.name for part in used]  # which is refused by itself
    for part in used:
        stated_s = truth_of(data / "doppler" / part.name).get("clock_bias_s", 0.0)
        assert part.clock_bias_s == pytest.approx(stated_s, abs=0.5)
