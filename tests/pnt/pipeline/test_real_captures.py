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
from tests.reference import catalogue_of, horizontal_error_m, truth_of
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
    # The authors' names are Doppler matches too, so a few may differ.
    both = [t for t in fix.tracks if t.used and truth["satellites"].get(t.track)]
    assert np.mean([t.satellite == truth["satellites"][t.track] for t in both]) > 0.9


def test_a_few_satellites_one_of_them_uncatalogued_are_refused(data):
    path, orbits = data / "doppler/seattle_may04_c.csv", orbits_of(data, "seattle_may04_c")
    with pytest.raises(pnt.RefusedError, match=r"ambiguous|no better than"):
        pnt.fix(path, orbits, near=(47.4, -122.0), height_m=47)


def test_a_catalogue_of_decoys_gives_no_fix_and_no_false_diagnosis(data):
    with pytest.raises(pnt.RefusedError, match=r"^No place explains.*stamps the end"):
        pnt.fix(data / "doppler/bay_scan.csv", data / "doppler/bay_orbits/decoys.tle")


def test_a_shell_that_repeats_itself_two_hours_on_gives_no_fix(data, monkeypatch):
    """There twelve satellites of one shell fit a place 3,300 km away, by odds of e^28."""
    rows = late(7200)(pnt.read_observables(data / "doppler/seattle_may04_d.csv"))
    monkeypatch.setattr("pnt.ephem.assignment.assign.diagnose", lambda *_: None)  # both for speed
    monkeypatch.setattr("pnt.ephem.assignment.assign.THOROUGH", replace(THOROUGH, places=1))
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
    """benchmarks.reference_fixes has all five, with no prior."""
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
