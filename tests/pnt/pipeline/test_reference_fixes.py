"""Fixes from the second simulator, which shares no code with ours. Identities are never given."""

import pytest

import pnt
from tests.reference import (
    OLDER_CATALOGUE,
    TRUE_CATALOGUE,
    clock_error_s,
    horizontal_error_m,
    truth_of,
)

#: Its receivers' clocks are good to a tenth of a second.
KEPT = {"time_sigma_s": 0.1}
PREMISE = {"sat_clock": "gps", "orbit_sigma_m": 0.1}


@pytest.fixture(scope="module")
def true_orbits(data):
    return pnt.load_catalogue(data / TRUE_CATALOGUE)


@pytest.fixture(scope="module")
def older_orbits(data):
    return pnt.load_catalogue(data / OLDER_CATALOGUE)


def fixed_within(limit_m, path, orbits, **options):
    """Solves from a prior 50 km north of the truth."""
    truth = truth_of(path)
    fix = pnt.fix(path, orbits, near=(truth["lat_deg"] + 0.45, truth["lon_deg"]), **options)
    assert horizontal_error_m(fix, truth) < min(limit_m, fix.horizontal_95_m)
    return fix, truth


def test_pseudorange_under_gps_clocks_gives_a_metre_and_nanoseconds(data, true_orbits):
    path = data / "sky/disciplined.csv"
    fix, truth = fixed_within(1.5, path, true_orbits, use="pseudorange", **PREMISE)
    assert fix.clock_resolved
    assert abs(clock_error_s(fix, truth)) < 5e-9
    assert fix.clock_drift == pytest.approx(truth["clock_drift"], abs=1e-9)
    assert {track.track: track.satellite for track in fix.tracks} == truth["satellites"]


def test_doppler_under_gps_clocks_gives_metres(data, true_orbits):
    fix, truth = fixed_within(
        15, data / "sky/disciplined.csv", true_orbits, use="doppler", **PREMISE
    )
    assert not fix.clock_resolved
    assert abs(clock_error_s(fix, truth)) < 3 * fix.clock_bias_sigma_s


def test_free_clocks_real_element_errors_and_a_manoeuvre(data, older_orbits):
    fix, truth = fixed_within(600, data / "sky/manoeuvre.csv", older_orbits, **KEPT)
    assert all(truth["satellites"][t.track] == t.satellite for t in fix.tracks if t.used)


def test_a_reference_gives_metres(data, older_orbits):
    site = truth_of(data / "sky/rover.csv")["reference"]
    truth = truth_of(data / "sky/rover.csv")
    rover, base = (pnt.read_observables(data / f"sky/{n}.csv") for n in ("rover", "reference"))
    rover, base = (rows.select(rows.time_ns < rover.time_ns[0] + 150e9) for rows in (rover, base))
    near = truth["lat_deg"] + 0.45, truth["lon_deg"]
    fix = pnt.fix(rover, older_orbits, near=near, reference=base, reference_at=site)
    assert horizontal_error_m(fix, truth) < min(5, fix.horizontal_95_m)


def test_free_clocks_called_gps_are_refused(data, older_orbits):
    with pytest.raises(pnt.RefusedError, match="contradict --sat-clock gps"):
        fixed_within(600, data / "sky/rover.csv", older_orbits, sat_clock="gps")


def test_a_dish_from_samples_to_a_fix(data, true_orbits):
    path = data / "sky/disciplined_25msps.sigmf-meta"
    truth = truth_of(path)
    fix = pnt.fix(path, true_orbits, near=(truth["lat_deg"] + 0.45, truth["lon_deg"]), **PREMISE)
    assert horizontal_error_m(fix, truth) < 1  # it misses its radius, as docs/results.md says
    assert abs(clock_error_s(fix, truth)) < 20e-9


def test_a_bare_lnb_from_samples_to_a_fix(data, older_orbits):
    fixed_within(1000, data / "sky/lnb_2msps.sigmf-meta", older_orbits, **KEPT)
