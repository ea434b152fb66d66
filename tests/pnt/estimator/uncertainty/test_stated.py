"""A stated clock accuracy, height or carrier, set against the tracks."""

from dataclasses import replace

import pytest

from pnt import RefusedError
from pnt.estimator.estimate import estimate
from tests.oscillators import UNSTEERED
from tests.pnt.estimator.known_identities import horizontal_error_m, problem_of, solve, trial_of
from tests.spoilers import late

BRIEF = {"duration_s": 120, "orbits.sigma_m": 300, **UNSTEERED}


def test_a_clock_that_is_not_as_good_as_stated_is_set_aside(caplog, monkeypatch):
    monkeypatch.setattr("pnt.estimator.uncertainty.validation.CONTRADICTION_SIGMAS", 99)
    trial = trial_of("today", 1, **BRIEF)
    fix = solve(trial, "doppler", spoil=late(1.5))
    assert horizontal_error_m(trial, fix) < fix.horizontal_95_m
    assert "--time-sigma or the file, was set aside" in caplog.text


def test_a_fix_that_rests_on_a_clock_which_it_cannot_check_says_so(caplog):
    solve(trial_of("today", 1, duration_s=30), "doppler", height_m=None)
    assert "cannot check. Each second of error moves the fix by" in caplog.text


def test_a_height_that_is_kilometres_out_is_set_aside_and_a_right_one_kept(caplog):
    trial = trial_of("today", 1, **BRIEF)
    height_m = trial.rover.station.geodetic(0.0)[2]
    assert solve(trial, "doppler", height_m=height_m).height_m == pytest.approx(height_m, abs=1)
    assert "--height" not in caplog.text
    fix = solve(trial, "doppler", height_m=height_m + 4e3)
    assert horizontal_error_m(trial, fix) < fix.horizontal_95_m
    assert abs(fix.height_m - height_m) < fix.vertical_95_m
    assert "--height" in caplog.text


def test_the_scale_of_the_doppler_shows_a_carrier_that_is_one_channel_out():
    def low(heard):
        return replace(heard, carrier_hz=heard.carrier_hz - 250e6)

    with pytest.raises(RefusedError, match="Correct --lo"):
        solve(trial_of("today", 1, **BRIEF), "doppler", spoil=low)


def test_a_poor_clock_at_the_reference_leaves_the_rovers_as_good_as_it_is():
    problem = problem_of(trial_of("differential", duration_s=45), "doppler", time_sigma_s=1e-3)
    loose = replace(problem, reference_assumed=replace(problem.assumed, time_sigma_s=3.0))
    assert estimate(loose, history=False).history.clock_bias_sigma_s[-1] < 2e-3
