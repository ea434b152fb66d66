"""The estimator on simulated observables, with identities given."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

from pnt import RefusedError
from pnt.base.constants import FRAME_M, FRAME_S
from tests.oscillators import STEADY_OSCILLATORS, UNSTEERED
from tests.pnt.estimator.known_identities import (
    clock_error_s,
    error_enu_m,
    horizontal_error_m,
    solve,
    trial_of,
)

#: Trial 0 is one of the one in twenty that miss their radius unspoiled.
TYPICAL = 1


def changed(column, change):
    """Spoils one column of the observables by a function of them all."""
    return lambda heard: replace(heard, **{column: getattr(heard, column) + change(heard)})


def assert_honest(trial, fix, within_m):
    assert horizontal_error_m(trial, fix) < min(within_m, fix.horizontal_95_m)


@pytest.mark.parametrize("use", ["pseudorange", "doppler", "both"])
def test_gps_clocks_give_errors_the_size_of_their_covariance(use):
    squares = []
    for number in range(6):
        trial = trial_of("disciplined", number)
        fix = solve(trial, use)
        error_m = error_enu_m(trial, fix)
        squares.append(error_m @ np.linalg.solve(fix.covariance_enu_m2, error_m))
        assert abs(clock_error_s(trial, fix)) < 4 * fix.clock_bias_sigma_s
    low, high = chi2(3 * len(squares)).interval(0.995)
    assert low < sum(squares) < high


@pytest.mark.parametrize("bias_s", [0.0003, 0.05])
def test_whole_frames_of_the_clock_are_resolved_by_exact_orbits(bias_s):
    trial = trial_of("disciplined", 1, **{"orbits.sigma_m": 0.1, "receiver.clock_bias_s": bias_s})
    fix = solve(trial, "pseudorange")
    assert fix.clock_resolved
    assert abs(clock_error_s(trial, fix)) < 5e-9


def test_whole_frames_are_left_open_by_poor_orbits():
    trial = trial_of("disciplined", 1, **{"orbits.sigma_m": 50.0, "receiver.clock_bias_s": 0.05})
    fix = solve(trial, "pseudorange")
    assert not fix.clock_resolved
    assert fix.clock_bias_sigma_s > FRAME_S / 4
    assert abs(clock_error_s(trial, fix)) < 3 * fix.clock_bias_sigma_s
    true_bias_s = fix.clock_bias_s - clock_error_s(trial, fix)
    phase_error_s = math.remainder(fix.clock_phase_s - true_bias_s, FRAME_S)
    assert abs(phase_error_s) < 3 * fix.clock_phase_sigma_s < 2e-6


def test_whole_frames_in_a_pseudorange_change_nothing():
    trial = trial_of("disciplined", TYPICAL)
    shifted = changed("pseudorange_m", lambda heard: FRAME_M * (heard.track.astype(int) % 3))
    assert error_enu_m(trial, solve(trial, spoil=shifted)) == pytest.approx(
        error_enu_m(trial, solve(trial)), abs=0.01
    )


def test_outliers_are_left_out():
    trial = trial_of("disciplined", TYPICAL)
    wild = changed("pseudorange_m", lambda heard: 700.0 * (np.arange(len(heard)) % 23 == 11))
    fix = solve(trial, spoil=wild)
    assert_honest(trial, fix, 4)
    rejected = fix.residuals.residual[~fix.residuals.used]
    assert len(rejected) == 8
    assert np.median(rejected) == pytest.approx(700, abs=5)


def test_sigmas_that_flatter_are_widened(caplog):
    trial = trial_of("disciplined", TYPICAL)
    noise = changed("doppler_hz", lambda heard: np.random.default_rng(0).normal(0, 30, len(heard)))
    assert_honest(trial, solve(trial, "doppler", spoil=noise), 300)
    assert "scatter about" in caplog.text


def test_carrier_offsets_under_gps_clocks_are_noticed():
    trial = trial_of("disciplined", TYPICAL)
    offsets_hz = np.random.default_rng(0).normal(0, 2000, 100)
    offset = changed("doppler_hz", lambda heard: offsets_hz[heard.track.astype(int)])
    assert_honest(trial, solve(trial, "doppler", spoil=offset), 500)
    assert_honest(trial, solve(trial, "both", spoil=offset), 4)


def test_lost_samples_are_a_jump_of_the_clock():
    changes = {"receiver.burst_s": None, "receiver.lost": [[31.2, 5000]]}
    trial = trial_of("disciplined", **changes)
    assert_honest(trial, solve(trial), 4)


@pytest.mark.parametrize(
    "clocks",
    [
        {"clocks.old_share": 1.0, "clocks.old_step_ns": 500.0},
        {"clocks.noisy_share": 0.4, "clocks.noisy_jitter_ns": 100.0},
        {"clocks.precompensated_share": 0.6},
    ],
    ids=["steps", "noisy intervals", "precompensation"],
)
def test_free_pseudorange_never_spoils_a_doppler_fix(clocks):
    trial = trial_of("today", 3, duration_s=120, **STEADY_OSCILLATORS, **UNSTEERED, **clocks)
    doppler, both = solve(trial, "doppler"), solve(trial, "both")
    assert both.horizontal_95_m < 1.1 * doppler.horizontal_95_m
    assert horizontal_error_m(trial, both) < (
        horizontal_error_m(trial, doppler) + 0.1 * doppler.horizontal_95_m
    )
    assert_honest(trial, both, 2000)


@pytest.mark.parametrize("use", ["pseudorange", "doppler", "both"])
def test_free_clocks_called_gps_never_give_a_confident_wrong_fix(use):
    trial = trial_of("today", duration_s=90, **UNSTEERED)
    if use == "doppler":
        assert_honest(trial, solve(trial, use, gps_clocks=True), 3000)
    else:
        with pytest.raises(RefusedError, match="contradict --sat-clock gps"):
            solve(trial, use, gps_clocks=True)


def test_a_wrong_height_is_set_aside(caplog):
    trial = trial_of("disciplined", TYPICAL)
    height_m = trial.rover.station.geodetic(0.0)[2]
    assert_honest(trial, solve(trial, height_m=height_m), 4)
    assert not caplog.text
    fix = solve(trial, height_m=height_m + 40)
    assert_honest(trial, fix, 4)
    assert fix.height_m == pytest.approx(height_m, abs=fix.vertical_95_m)
    assert "ellipsoid" in caplog.text
    assert "orbits" not in caplog.text


def test_a_reference_turns_hundreds_of_metres_into_metres():
    trial = trial_of("differential", duration_s=150)
    assert_honest(trial, solve(trial), 5)
    assert solve(trial, alone=True).horizontal_95_m > 100


@pytest.mark.parametrize(("use", "rms_m"), [("both", 3), ("doppler", 60)])
def test_a_vehicle_is_followed(use, rms_m):
    trial = trial_of("vehicle", 2)
    path = solve(trial, use).history
    errors_m = horizontal_error_m(trial, path)
    assert np.sqrt(np.mean(errors_m**2)) < rms_m
    assert np.mean(errors_m < path.horizontal_95_m) > 0.9
    assert np.linalg.norm(path.velocity_enu_m_s, axis=1) == pytest.approx(25, abs=1.5)


def test_a_vehicle_with_too_few_satellites_at_a_time_is_warned_or_refused(caplog):
    solve(trial_of("vehicle", duration_s=20))
    assert "four satellites" not in caplog.text
    solve(trial_of("vehicle", duration_s=20, **{"sky.satellites": 3}))
    assert "four satellites" in caplog.text
    with pytest.raises(RefusedError, match="one satellite at a time"):
        solve(trial_of("vehicle", duration_s=40, **{"sky.satellites": 1}))


@pytest.mark.parametrize(("lat_deg", "lon_deg"), [(-88.0, 10.0), (3.0, 180.0)])
def test_poles_and_the_antimeridian_are_like_anywhere_else(lat_deg, lon_deg):
    site = {"site.lat_deg": lat_deg, "site.lon_deg": lon_deg, "sky.min_elevation_deg": 10.0}
    trial = trial_of("disciplined", **site)
    assert_honest(trial, solve(trial), 10)


def test_an_orbit_on_the_edge_of_its_tail_does_not_keep_the_filter_from_settling():
    trial = trial_of("today", 54, **STEADY_OSCILLATORS)
    assert_honest(trial, solve(trial, "doppler"), 600)


def test_too_little_data_is_refused():
    with pytest.raises(RefusedError, match="no better than"):
        solve(trial_of("today", duration_s=5, **{"sky.satellites": 1}), "doppler")


@pytest.mark.whole_history
def test_a_history_row_is_the_fix_from_the_data_up_to_its_time():
    trial = trial_of("disciplined", 2)
    history = solve(trial, "doppler", history=True).history
    row = len(history.time_ns) // 2
    so_far = solve(trial, "doppler", spoil=lambda r: r.select(r.time_ns <= history.time_ns[row]))
    assert history.horizontal_95_m[row] == pytest.approx(so_far.horizontal_95_m, rel=1e-3)
    assert history.lat_deg[row] == pytest.approx(so_far.lat_deg, abs=1e-7)
    assert history.horizontal_95_m[row] > 2 * history.horizontal_95_m[-1]


def test_outliers_do_not_leak_into_the_consistency():
    trial = trial_of("disciplined", TYPICAL)
    wild = changed("pseudorange_m", lambda heard: 700.0 * (np.arange(len(heard)) % 11 == 5))
    assert solve(trial, spoil=wild).consistency == pytest.approx(solve(trial).consistency, rel=0.15)


def test_a_clock_of_which_nothing_is_stated_is_found():
    trial = trial_of("today", 1, duration_s=150, **{"receiver.clock_bias_s": 3.0})
    fix = solve(trial, "doppler", time_sigma_s=None)
    assert abs(fix.clock_bias_s) > 2 * fix.clock_bias_sigma_s
    assert abs(clock_error_s(trial, fix)) < 2 * fix.clock_bias_sigma_s < 1.5
    assert_honest(trial, fix, 5000)


def test_two_lnbs_are_told_apart():
    def through_two(heard):
        second = heard.track.astype(int) % 2 == 1
        since_s = (heard.time_ns - heard.time_ns[0]) / 1e9
        doppler_hz = heard.doppler_hz + second * (435e3 + 100 * since_s)
        return replace(heard, doppler_hz=doppler_hz, lnb=np.where(second, "b", "a"))

    trial = trial_of("disciplined", 3)
    fix = solve(trial, "doppler", spoil=through_two)
    assert_honest(trial, fix, 100)
    assert fix.residuals.used.all()


@pytest.mark.parametrize("follow", [False, True], ids=["frames apart", "frames follow"])
def test_both_observables_are_as_good_as_the_better_when_carriers_wander(follow):
    calm = {"old_share": 0.0, "new_step_ns": 1.0, "frames_follow_carrier": follow}
    trial = trial_of("today", 2, duration_s=120, **calm, **UNSTEERED, **{"orbits.sigma_m": 0.1})
    ranged, doppler, both = (solve(trial, use) for use in ("pseudorange", "doppler", "both"))
    assert both.horizontal_95_m < 1.1 * min(ranged.horizontal_95_m, doppler.horizontal_95_m)
    assert_honest(trial, both, 2000)
