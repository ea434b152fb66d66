import numpy as np
import pytest
from scipy.stats import spearmanr

import pnt
from tests.known_sites import found_m, real_site, simulated_site
from tests.reference import OLDER_CATALOGUE, truth_of

SITE = 47.654894, -122.306486, 47.0


def test_seattles_along_track_errors_are_those_that_the_later_catalogue_shows(data):
    fix, later_m = real_site(data, "seattle_mar05_c")
    errors_m, _ = found_m(fix.satellite_errors)
    assert spearmanr(errors_m[:, 0], later_m[:, 0]).statistic > 0.7
    assert (fix.lat_deg, fix.lon_deg) == pytest.approx(SITE[:2], abs=1e-7)
    assert (fix.site_given, fix.limits) == (True, None)


def test_two_real_tracks_give_the_clock(data, command, tmp_path):
    path = data / "doppler/seattle.csv"
    rows = pnt.read_observables(path)
    pnt.write_observables(rows.select(np.isin(rows.track, ["1", "2"])), tmp_path / "few.csv")
    at = ",".join(map(str, SITE))
    flags = "--ephemeris", data / OLDER_CATALOGUE, "--at", at, "-o", tmp_path / "out", "--json"
    result = command("fix", tmp_path / "few.csv", *flags).json
    truth = truth_of(path)
    assert all(
        t["satellite"] == truth["satellites"][t["track"]] for t in result["tracks"] if t["used"]
    )
    assert result["clock_bias_s"] == pytest.approx(0, abs=2 * result["clock_bias_sigma_s"])
    assert len(result["satellite_errors"]) == sum(t["used"] for t in result["tracks"])
    assert "odds of only" in result["warnings"][0]
    assert f"--at {at.removesuffix('.0')}" in (tmp_path / "out/report.html").read_text()


@pytest.fixture(scope="module")
def simulated():
    return simulated_site("today", duration_s=75)


def test_simulated_orbits_and_the_lnb_are_found_within_their_sigmas(simulated):
    made, fix, true_m = simulated
    errors_m, sigmas_m = found_m(fix.satellite_errors)
    assert np.mean(np.abs(errors_m - true_m) < 2 * sigmas_m) > 0.8
    assert np.linalg.norm((errors_m - true_m)[:, 0]) < 0.7 * np.linalg.norm(true_m[:, 0])
    (lnb,), history = fix.lnbs, made.truth.to_json()["history"]
    elapsed_s = (lnb.time_ns - made.truth.start_ns) / 1e9
    true_hz = np.interp([elapsed_s - 1, elapsed_s], history["elapsed_s"], history["lnb_offset_hz"])
    assert lnb.drift_hz_s == pytest.approx(np.diff(true_hz)[0], abs=3 * lnb.drift_sigma_hz_s)
    assert lnb.drift_sigma_hz_s < 10


def test_a_wrong_site_is_refused(simulated):
    made, fix, _ = simulated
    options = made.options | {"at": (fix.lat_deg + 0.25, fix.lon_deg, fix.height_m)}
    with pytest.raises(pnt.RefusedError, match="--at"):
        pnt.fix(made.rover, made.catalogue, **options)


def test_captures_of_a_known_site_keep_their_own_clocks():
    site = {"lat_deg": 40, "lon_deg": 5, "height_m": 100, "duration_s": 20, "clock_bias_s": 0.05}
    trials = [
        pnt.simulate("disciplined", changes=site, trial=n, level="observables") for n in (0, 1)
    ]
    rows, options = [each.rover for each in trials], {"sat_clock": "gps", "orbit_sigma_m": 2}
    fix = pnt.fix(rows, trials[0].catalogue, at=(40, 5, 100), time_sigma_s=0.1, **options)
    trials.sort(key=lambda each: each.truth.start_ns)
    true_s = [each.truth.clock_bias_s(each.rover.time_ns[-1:])[0] for each in trials]
    assert [part.clock_bias_s for part in fix.captures] == pytest.approx(true_s, abs=2e-3)
    assert len(fix.satellite_errors) == sum(part.satellites for part in fix.captures)


def test_a_tight_area_is_said_not_to_hold_the_fix(simulated):
    made, fix, _ = simulated
    near = fix.lat_deg, fix.lon_deg, 0.01
    free = pnt.fix(made.rover, made.catalogue, **made.options | {"near": near})
    assert any("give --at" in warning for warning in free.warnings)


@pytest.mark.parametrize("other", [{"near": (1, 2)}, {"height_m": 3}, {"motion": "vehicle"}])
def test_a_site_goes_with_no_other_statement_of_the_place(other):
    with pytest.raises(pnt.InputError, match="--at holds the place"):
        pnt.fix("unread.csv", "unread.tle", at=SITE, **other)
