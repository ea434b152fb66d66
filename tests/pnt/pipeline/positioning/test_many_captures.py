"""Several captures of one site, each with its own clock and LNB."""

import multiprocessing
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pnt
from pnt.estimator import fusion
from pnt.pipeline import batch
from pnt.pipeline.positioning.capture_split import pooled, split_captures
from tests.reference import horizontal_error_m
from tests.spoilers import late, without

SITE = {"lat_deg": 40.0, "lon_deg": -3.0, "height_m": 600.0}
NEAR = {"near": (40.3, -3.2), "height_m": 600}


@pytest.fixture(scope="module")
def sky():
    changes = {**SITE, "duration_s": 200, "clutter_tracks": 0, "missing_share": 0.0}
    drawn = pnt.simulate("today", changes=changes, level="observables")
    blank = np.full(len(drawn.rover), np.nan)
    return replace(
        drawn, rover=replace(drawn.rover, pseudorange_m=blank, pseudorange_sigma_m=blank)
    )


@pytest.fixture(autouse=True)
def no_second_searches(monkeypatch):
    """For a wrong carrier or clock, which these captures do not have. They are slow."""
    monkeypatch.setattr("pnt.ephem.assignment.assign.wrong_carrier_advice", lambda *_: None)
    monkeypatch.setattr("pnt.ephem.assignment.verdict._check_clock", lambda *_: None)


def between(rows, first_s, last_s):
    since_s = (rows.time_ns - rows.time_ns[0]) / 1e9
    return rows.select((since_s >= first_s) & (since_s < last_s))


def test_each_capture_has_its_own_clock_and_lnb(sky, tmp_path, caplog):
    first, second = between(sky.rover, 0, 110), late(2.0)(between(sky.rover, 120, 200))
    second = replace(second, doppler_hz=second.doppler_hz + 80e3)
    astray = late(1_000)(between(sky.rover, 0, 40))
    fix = pnt.fix([second, astray, first], sky.catalogue, **NEAR)
    assert horizontal_error_m(fix, SITE) < fix.horizontal_95_m
    one, two, three = fix.captures
    for part, true_s in (one, 0.0), (two, 2.0):
        assert abs(part.clock_bias_s - true_s) < 2 * part.clock_bias_sigma_s < 1.5
    assert (fix.clock_bias_s, fix.time_ns) == (two.clock_bias_s, two.stop_ns)
    assert (three.share, "do not fit" in three.note, "is left out" in caplog.text) == (
        0,
        True,
        True,
    )
    assert fix.history.horizontal_95_m[-1] < fix.history.horizontal_95_m[0]
    assert [part["share"] for part in fix.to_json()["captures"]] == [one.share, two.share, 0]
    page = pnt.write_report(fix, tmp_path).read_text()
    assert "Each capture&#39;s part" in page
    assert "could not be drawn" not in caplog.text


def test_captures_solved_in_other_processes_give_the_same_fix(sky, monkeypatch):
    def count_workers(stage, fraction):
        workers.setdefault(stage, len(multiprocessing.active_children()))

    heard = [between(sky.rover, 0, 70), between(sky.rover, 80, 120)]
    unlisted = np.where(heard[1].track == heard[1].track[0], 99_999, heard[1].satellite)
    heard[1] = replace(heard[1], satellite=unlisted)
    heard.append(late(1_000)(between(sky.rover, 0, 30)))
    monkeypatch.setattr(batch, "CAPTURES_PER_PROCESS", 1)
    here, workers = pnt.fix(heard, sky.catalogue, **NEAR, workers=1), {}
    monkeypatch.setattr(fusion, "MOST_HISTORY_ROWS", 1)  # which must leave the last row as it is
    apart = pnt.fix(heard, sky.catalogue, **NEAR, workers=2, progress=count_workers)
    idle = workers["Searching for the place"]
    assert workers["Naming the other captures' tracks"] == workers["Filtering"] == idle + 2
    assert [bool(part.note) for part in apart.captures] == [False, False, True]
    assert apart.warnings == here.warnings
    (warning,) = (text for text in apart.warnings if "Satellite 99999 is not in" in text)
    assert warning.startswith(f"{apart.captures[1].name} at 2026-")
    assert [t.satellite for t in apart.tracks] == [t.satellite for t in here.tracks]
    assert horizontal_error_m(apart, here.to_json()) < 0.01
    assert apart.history.horizontal_95_m == pytest.approx(here.history.horizontal_95_m[1:])


def test_pieces_too_short_for_a_place_share_a_clock(sky, caplog):
    pieces = [between(sky.rover, start_s, start_s + 8) for start_s in range(0, 90, 15)]
    fix = pnt.fix(pieces, sky.catalogue, **NEAR, time_sigma_s=0.1)
    assert horizontal_error_m(fix, SITE) < fix.horizontal_95_m
    assert len(fix.captures) == 1
    assert "share one clock" in caplog.text


def test_a_stated_accuracy_is_the_clocks_prior(sky):
    rows = between(sky.rover, 0, 75)
    stated = pnt.fix(replace(rows, time_sigma_s=np.full(len(rows), 0.01)), sky.catalogue, **NEAR)
    given = pnt.fix(rows, sky.catalogue, **NEAR, time_sigma_s=0.01)
    assert stated.horizontal_95_m == pytest.approx(given.horizontal_95_m)
    assert stated.history.clock_bias_sigma_s[-1] < 0.02


def labelled(rows, label):
    track = np.char.add(label, rows.track)
    return replace(rows, capture=np.full(len(rows), label), track=track)


@pytest.mark.parametrize(
    ("free_clocks", "names"), [(False, ["a and 1 more", "c", "a"]), (True, ["a", "b", "c", "a"])]
)
def test_captures_part_at_labels_and_silences(sky, free_clocks, names):
    early, next_day = between(sky.rover, 0, 50), late(86_400)(sky.rover)
    beside, after = late(0.4)(between(sky.rover, 5, 52)), late(1.5)(between(sky.rover, 51, 100))
    rows = pnt.Observables.join(list(map(labelled, (early, beside, after, next_day), "abca")))
    found = split_captures(rows, free_clocks)
    assert [capture.name for capture in found] == names
    assert sum(len(capture.observables) for capture in found) == len(rows)
    assert not free_clocks or set(pooled(found)[0].observables.lnb) == {"a", "b", "c"}


@settings(max_examples=10)
@given(cuts_s=st.sets(st.sampled_from([37, 67, 97, 142]), min_size=1), overlap_s=st.integers(0, 15))
def test_cuts_of_a_recording_are_one_capture_with_each_row_once(sky, cuts_s, overlap_s):
    edges_s = [0, *sorted(cuts_s), 201]
    cuts = [between(sky.rover, a - overlap_s, b + overlap_s) for a, b in pairwise(edges_s)]
    (whole,) = split_captures(pnt.Observables.join(list(map(labelled, cuts, "abcde"))), True)
    assert np.sort(whole.observables.doppler_hz) == pytest.approx(np.sort(sky.rover.doppler_hz))
    assert len(whole.observables.tracks) <= len(sky.rover.tracks) + len(cuts_s)


def test_two_radios_that_hear_the_same_passes_are_worth_little_more_than_one(sky):
    rows = between(sky.rover, 0, 70)
    noise_hz = np.random.default_rng(0).normal(0, 3, len(rows))
    other = replace(late(0.7)(rows), doppler_hz=rows.doppler_hz + 90e3 + noise_hz)
    one, both = (pnt.fix(heard, sky.catalogue, **NEAR) for heard in (rows, [rows, other]))
    assert 0.9 < both.horizontal_95_m / one.horizontal_95_m < 1.2
    assert np.diff([part.clock_bias_s for part in both.captures]) == pytest.approx(0.7, abs=0.3)
    for part in both.captures:
        own = replace(both, lat_deg=part.lat_deg, lon_deg=part.lon_deg)
        assert horizontal_error_m(own, SITE) < part.horizontal_95_m < 1.5 * one.horizontal_95_m


def test_captures_from_two_sites_give_no_place_between_them(sky):
    changes = {**SITE, "lat_deg": 40.15, "duration_s": 100, "clutter_tracks": 0}
    elsewhere = pnt.simulate("today", changes=changes, level="observables")
    heard = [between(sky.rover, 0, 100), without("pseudorange_m")(elsewhere.rover)]
    with pytest.raises(
        pnt.RefusedError, match=r"disagree on the place by [\d.]+ km.* gives .* gives "
    ):
        pnt.fix(heard, sky.catalogue, **NEAR)
