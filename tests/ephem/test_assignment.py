"""Naming tracks and finding the place. `benchmarks.cold_start` has the rates over many sites."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

import pnt
from benchmarks.cold_start import CASES, NEAR, Case, inverted, late, run, without
from pnt.ephem.assignment.forms import log_evidence, posterior, prior_form
from pnt.ephem.assignment.mistakes import clock_advice
from pnt.named_tracks import name_tracks
from pnt.settings import Settings
from tests.pnt.reference_sites import OLDER_CATALOGUE, horizontal_error_m, truth_of

BRIEF = {"duration_s": 120, **NEAR}


@given(seed=st.integers(0, 1000))
def test_a_form_integrates_to_the_gaussian_evidence(seed):
    rng = np.random.default_rng(seed)
    sigma, mean, design, z = rng.uniform(0.1, 9, 3), rng.normal(size=3), *rng.normal(size=(2, 5, 3))
    rows = np.column_stack([design, z[:, 0]])
    form = prior_form(sigma, mean) + rows.T @ rows
    spread = design * sigma**2 @ design.T + np.eye(5)
    density = multivariate_normal(design @ mean, spread).logpdf(z[:, 0])
    assert log_evidence(form) == pytest.approx(density + 2.5 * np.log(2 * np.pi))
    gain = sigma[:, None] ** 2 * design.T @ np.linalg.inv(spread)
    assert posterior(form)[0] == pytest.approx(mean + gain @ (z[:, 0] - design @ mean))


@pytest.mark.parametrize(
    "case",
    [
        Case({"duration_s": 180, "sky.clutter_tracks": 5, "orbits.manoeuvre_share": 0.1}),
        replace(CASES["disciplined-anywhere"], spoil=without("doppler_hz")),
    ],
    ids=["clutter and manoeuvres", "pseudorange alone"],
)
def test_a_cold_start_on_the_whole_earth(case):
    trial = run(case, 0)
    assert trial.refusal is None
    assert trial.error_m < 1.5 * trial.radius_95_m < 10e3
    assert trial.naming["wrong"] <= 1  # the rate is about 1%
    assert trial.naming["right"] > 0.7 * trial.naming.total()


@pytest.mark.parametrize(
    ("spoil", "changes", "advice"),
    [
        (late(18), {}, "GPS time"),
        (late(3600), {}, "time zone UTC+1"),
        (late(4), {}, "--time-sigma 5"),
        (inverted, {}, "inverted"),
        (late(0), {"solve.prior_error_km": 1000}, "outside the area"),
    ],
    ids=["gps time", "zone", "slip", "sign", "area"],
)
def test_a_usual_mistake_is_named_and_never_applied(spoil, changes, advice):
    case = Case({"duration_s": 45, "clocks.model": "free", **changes}, "disciplined", spoil)
    assert advice in run(case, 0).refusal


def test_a_sky_whose_sharpest_tracks_are_clutter_is_searched_again():
    trial = run(CASES["today"], 9)
    assert trial.error_m < trial.radius_95_m


def test_a_clock_within_its_stated_doubt_is_never_blamed():
    assert run(CASES["disciplined"], 50).refusal is None


def test_advice_says_which_way_to_move_the_times():
    assert "UTC-7. Add 7 h" in clock_advice(-7 * 3600 + 2)
    assert "UTC+5.5. Subtract 5.5 h" in clock_advice(5.5 * 3600)


@pytest.fixture(scope="module")
def sky():
    return pnt.simulate("today", changes={**BRIEF, "clutter_tracks": 0}, level="observables")


def labelled(sky, **others):
    names = sky.truth.satellites(sky.rover) | others
    return replace(sky.rover, satellite=np.array([names[track] for track in sky.rover.track]))


def test_labels_are_honoured_unless_the_data_contradict_them(sky, caplog):
    names = sky.truth.satellites(sky.rover)
    stranger = next(o.number for o in sky.catalogue.orbits if o.number not in names.values())
    named = name_tracks(labelled(sky, **{"4": stranger}), sky.catalogue, Settings()).rover.named
    assert {match.track: match.satellite for _, match in named} == names | {"4": stranger}
    assert [match.track for _, match in named if match.contradicts_label] == ["4"]
    assert f"Track 4 is labelled {stranger}" in caplog.text


def test_one_pass_is_refused_with_the_places_on_either_side_of_it(sky):
    rows = labelled(sky)
    rows = rows.select(rows.satellite == np.bincount(rows.satellite).argmax())
    with pytest.raises(pnt.RefusedError, match="ambiguous") as refusal:
        pnt.fix(rows, sky.catalogue)
    assert len(refusal.value.candidates) == 2


def test_a_catalogue_from_the_wrong_month_is_called_that(sky):
    with pytest.raises(pnt.PntError, match="days"):
        pnt.fix(late(30 * 86_400)(sky.rover), sky.catalogue, **sky.options)


def test_real_tracks_from_seattle(data):
    path, catalogue = data / "doppler/seattle.csv", pnt.load_catalogue(data / OLDER_CATALOGUE)
    rows, truth = pnt.read_observables(path), truth_of(path)
    fix = pnt.fix(rows, catalogue, height_m=47)
    assert horizontal_error_m(fix, truth) < 2000
    known = [track for track in fix.tracks if track.used and truth["satellites"].get(track.track)]
    assert len(known) >= 15
    assert all(track.satellite == truth["satellites"][track.track] for track in known)
    fix = pnt.fix(late(2.5)(rows), catalogue, height_m=47, time_sigma_s=3)
    assert horizontal_error_m(fix, truth) < fix.horizontal_95_m
