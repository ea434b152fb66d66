import numpy as np
import pytest

import pnt
from pnt.sim.trial import draw_trial
from pnt.study.bounds import trial_bounds
from tests.pnt.study.efficiency import errors_and_bounds, whitened_rms
from tests.reference import OLDER_CATALOGUE

#: One shell, which is quicker to propagate.
SMALL_SKY = {
    "shells": [{"altitude_km": 550, "inclination_deg": 53, "planes": 72, "per_plane": 22}],
    "lat_deg": 48,
    "duration_s": 20,
}


def test_under_gaussian_noise_the_estimator_is_near_the_bound():
    (found,) = errors_and_bounds(
        "disciplined", SMALL_SKY | {"duration_s": 45}, 8, ["both"]
    ).values()
    assert 0.6 < whitened_rms(*found) < 1.8


def test_a_plan_solves_nothing_and_each_step_buys_what_it_should(monkeypatch, tmp_path):
    monkeypatch.setattr("pnt.estimator.filtering.solver.run_iteration", None)
    result = pnt.plan("today", changes=SMALL_SKY | {"duration_s": 45}, trials=1)
    both, doppler = result.methods["both"], result.methods["doppler"]
    assert both.duration_s[-1] == 45
    assert (both.horizontal_rms_m[1:] <= both.horizontal_rms_m[:-1] * 1.001).all()
    assert (both.horizontal_rms_m <= doppler.horizontal_rms_m * 1.001).all()
    now_m, steps = both.horizontal_rms_m[-1], result.improvements
    assert 500 < now_m < 10e3
    assert now_m / 2 < steps["clock"].outlook.horizontal_rms_m[-1] < now_m
    assert steps["clock"].outlook.clock_rms_s[-1] == pytest.approx(1e-6, rel=0.1)
    assert steps["orbits"].outlook.horizontal_rms_m[-1] < now_m
    assert steps["reference"].outlook.horizontal_rms_m[-1] < now_m / 20
    assert "--set reference.distance_km=25" in pnt.write_report(result, tmp_path).read_text()


def test_steered_frames_bound_nothing_alone_and_metres_with_their_tags():
    def bound(**changes):
        scenario = pnt.load_scenario("today", SMALL_SKY | {"steering": "round-trip"} | changes)
        return trial_bounds(draw_trial(scenario), ["pseudorange"]).get("pseudorange")

    assert bound() is None
    wide = {"sent": True, "rate_hz": 250e6, "tuning": "centre", "snr_db": 10, "satellites": 1}
    wide |= {"duration_s": 90}
    tagged, noisier = bound(**wide), bound(**wide, tag_noise_ns=4000)
    sigma_m, wider_m = (np.trace(b.covariance_enu_m2[-1, :2, :2]) ** 0.5 for b in (tagged, noisier))
    assert 2 < sigma_m < 100 < wider_m
    assert tagged.clock_sigma_s[-1] < 300e-9


def test_broadcast_orbits_leave_no_better_ones_to_offer():
    assert "orbits" not in pnt.plan("broadcast", changes=SMALL_SKY, trials=1).improvements


def test_a_place_a_time_a_radio_and_a_real_catalogue(data, command):
    flags = (
        "--at",
        "47.6,-122.3",
        "--seconds",
        30,
        "--trials",
        1,
        "--ephemeris",
        data / OLDER_CATALOGUE,
    )
    result = command(
        "plan", "tones", *flags, "--rate", "2M", "--time", "2026-05-05T01:00Z", "--json"
    ).json
    assert (result["scenario"]["site"]["lat_deg"], result["scenario"]["receiver"]["rate_hz"]) == (
        47.6,
        2e6,
    )
    assert set(result["methods"]["pseudorange"]["horizontal_rms_m"]) == {None}
    assert 500 < result["methods"]["doppler"]["horizontal_rms_m"][-1] < 10e3
    assert "within a month" in command("plan", *flags, "--time", "2026-09-01T00:00Z").err


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["--trials", 0], 2, "Give from 1"),
        (["--at", "91,0"], 2, "is not a place"),
        (["--seconds", 5, "--trials", 1, "--set", "snr_db=-50"], 3, "strong enough"),
    ],
)
def test_what_cannot_be_planned_is_explained(command, arguments, code, message):
    outcome = command("plan", *arguments)
    assert outcome.code == code
    assert message in outcome.err
