"""Several captures of one site, each with its own clock and LNB."""

import multiprocessing
from dataclasses import replace

import numpy as np
import pytest

import pnt
from pnt.estimator import fusion
from pnt.pipeline import batch
from pnt.pipeline.positioning.capture_split import split_captures
from tests.reference import horizontal_error_m
from tests.spoilers import late

SITE = {"lat_deg": 40.0, "lon_deg": -3.0, "height_m": 600.0}
NEAR = {"near": (40.3, -3.2), "height_m": 600}


@pytest.fixture(scope="module")
def sky():
    changes = {**SITE, "duration_s": 200, "clutter_tracks": 0, "missing_share": 0.0}
    given = pnt.simulate("today", changes=changes, level="observables")
    blank = np.full(len(given.rover), np.nan)
    return replace(
        given, rover=replace(given.rover, pseudorange_m=blank, pseudorange_sigma_m=blank)
    )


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
        workers[stage] = len(multiprocessing.active_children())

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


def test_captures_part_at_labels_and_silences_but_not_when_they_ran_together(sky):
    def labelled(rows, label):
        return replace(rows, capture=np.full(len(rows), label))

    early, next_day = between(sky.rover, 0, 50), late(86_400)(sky.rover)
    beside, after = between(sky.rover, 5, 52), between(sky.rover, 51, 100)
    parts = map(labelled, (early, beside, after, next_day), "abca")
    found = split_captures(pnt.Observables.join(list(parts)))
    assert [capture.name for capture in found] == ["a and 1 more", "c", "a"]
    assert [len(c.observables) for c in found] == [
        len(early) + len(beside),
        len(after),
        len(next_day),
    ]
