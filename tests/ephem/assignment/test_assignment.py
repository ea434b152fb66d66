"""Naming tracks and finding the place. `benchmarks.cold_start` has the rates over many sites."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

import pnt
from pnt.ephem.assignment.exact.information import log_evidence, posterior, prior_information
from pnt.ephem.assignment.mistakes import clock_advice
from pnt.pipeline.positioning.association import associate
from pnt.pipeline.positioning.gathering import gather
from pnt.pipeline.positioning.job import Sources
from pnt.records.settings import Settings
from tests.cold_starts import NEAR, Case, run
from tests.spoilers import inverted, late, without

BRIEF = {"duration_s": 120, **NEAR}


@given(seed=st.integers(0, 1000))
def test_an_information_matrix_integrates_to_the_gaussian_evidence(seed):
    rng = np.random.default_rng(seed)
    sigma, mean, design, z = rng.uniform(0.1, 9, 3), rng.normal(size=3), *rng.normal(size=(2, 5, 3))
    rows = np.column_stack([design, z[:, 0]])
    information = prior_information(sigma, mean) + rows.T @ rows
    spread = design * sigma**2 @ design.T + np.eye(5)
    density = multivariate_normal(design @ mean, spread).logpdf(z[:, 0])
    assert log_evidence(information) == pytest.approx(density + 2.5 * np.log(2 * np.pi))
    gain = sigma[:, None] ** 2 * design.T @ np.linalg.inv(spread)
    assert posterior(information)[0] == pytest.approx(mean + gain @ (z[:, 0] - design @ mean))


@pytest.mark.parametrize(
    ("number", "case"),
    [
        (0, Case({"duration_s": 180, "sky.clutter_tracks": 5, "orbits.manoeuvre_share": 0.1})),
        (1, Case({}, "disciplined", without("doppler_hz"), {"near": None})),
    ],
    ids=["clutter and manoeuvres", "pseudorange alone"],
)
def test_a_cold_start_on_the_whole_earth(number, case):
    trial = run(case, number)
    assert trial.refusal is None
    assert trial.error_m < trial.radius_95_m < 10e3
    assert trial.naming["wrong"] <= 1  # the rate is about 1%
    assert trial.naming["right"] > 0.7 * trial.naming.total()


@pytest.mark.parametrize(
    ("spoil", "changes", "advice"),
    [
        (late(18), {}, "GPS time"),
        (late(3600), {}, "time zone UTC+1"),
        (late(45), {}, "stamp the end, and not the start: subtract 45 s"),
        (late(4), {}, "--time-sigma 5"),
        (inverted, {}, "inverted"),
        (late(0), {"solve.prior_error_km": 1000, "duration_s": 75}, "outside the area"),
    ],
    ids=["gps time", "zone", "end stamp", "slip", "sign", "area"],
)
def test_a_usual_mistake_is_named_and_never_applied(spoil, changes, advice):
    case = Case({"duration_s": 45, "clocks.model": "free", **changes}, "disciplined", spoil)
    assert advice in run(case, 0).refusal


def test_a_sky_whose_sharpest_tracks_are_clutter_is_searched_again():
    trial = run(Case(), 9)
    assert trial.error_m < trial.radius_95_m


def test_a_clock_within_its_stated_sigma_is_never_blamed():
    assert run(Case(scenario="disciplined"), 50).refusal is None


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
    unheard = next(o.number for o in sky.catalogue.orbits if o.number not in names.values())
    heard = gather(
        Sources(labelled(sky, **{"4": unheard}), sky.catalogue), Settings(time_sigma_s=0.1)
    )
    named = associate(heard).anchor.named
    assert {match.track: match.satellite for _, match in named} == names | {"4": unheard}
    assert [match.track for _, match in named if match.contradicts_label] == ["4"]
    assert f"Track 4 is labelled {unheard}" in caplog.text


def test_one_pass_is_refused_with_the_places_on_either_side_of_it(sky):
    rows = labelled(sky)
    rows = rows.select(rows.satellite == np.bincount(rows.satellite).argmax())
    with pytest.raises(pnt.RefusedError, match="ambiguous") as refusal:
        pnt.fix(rows, sky.catalogue)
    true_deg = sky.truth.geodetic(rows.time_ns[:1])[0, 0]
    north_deg = [place["lat_deg"] - true_deg for place in refusal.value.candidates]
    assert min(map(abs, north_deg)) < 0.1 < 5 < max(map(abs, north_deg))


def test_a_catalogue_from_the_wrong_month_is_called_that(sky):
    with pytest.raises(pnt.PntError, match="days"):
        pnt.fix(late(30 * 86_400)(sky.rover), sky.catalogue, **sky.options)


@pytest.mark.parametrize("number", [1, 5, 34])
def test_ten_seconds_under_gps_clocks_are_no_contradiction(number):
    trial = run(Case({"duration_s": 10}, "disciplined"), number)
    assert trial.refusal is None
    assert trial.error_m < trial.radius_95_m


def test_a_wider_clock_sigma_finds_the_same_names(sky):
    def names(sigma_s):
        settings = Settings(sky.options["near"], time_sigma_s=sigma_s)
        named = associate(gather(Sources(sky.rover, sky.catalogue), settings)).anchor.named
        return {match.track: match.satellite for _, match in named if match.probability > 0.99}

    narrow = names(0.1)
    assert len(narrow) > 10
    for sigma_s in None, 86_400:  # the second is far more than could be searched
        wide = names(sigma_s)
        assert len(wide) > 10
        assert all(wide.get(track, number) == number for track, number in narrow.items())
