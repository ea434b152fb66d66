"""Fixes from the navigation record, and from steered frames without it."""

import json
from dataclasses import replace

import numpy as np
import pytest

import pnt
from pnt.ephem.geometry.geodesy import ecef_from_geodetic, local_offset_m
from pnt.records.observables import BROADCAST_COLUMNS, STATE_COLUMNS

GPS_LESS_UNIX_NS = (18 - 315_964_800) * 10**9


def simulated(trial=5, **changes):
    return pnt.simulate("broadcast", changes=changes, trial=trial, level="observables")


def miss_m(fix, place):
    offset_m = local_offset_m(
        ecef_from_geodetic(fix.lat_deg, fix.lon_deg, fix.height_m), ecef_from_geodetic(*place)
    )
    return np.hypot(*offset_m[:2])


def error_m(fix, made):
    return miss_m(fix, made.truth.geodetic(np.array([made.truth.start_ns]))[0])


def without(rows, names, among=slice(None)):
    columns = {name: rows.filled(name).copy() for name in names}
    for name, column in columns.items():
        column[among] = BROADCAST_COLUMNS[name]
    return replace(rows, **columns)


@pytest.fixture(scope="module")
def made():
    return simulated()


@pytest.fixture(scope="module")
def fix(made):
    return pnt.fix(made.rover)


def test_no_catalogue_and_no_prior_give_metres_and_gps_time(made, fix):
    assert error_m(fix, made) < min(fix.horizontal_95_m, 30)
    assert fix.horizontal_95_m < 100
    bias_s = made.truth.clock_bias_s(np.array([fix.time_ns]))[0]
    late_ns = fix.gps_time.gps_ns - (fix.time_ns - round(1e9 * bias_s) + GPS_LESS_UNIX_NS)
    assert abs(late_ns) < min(300, 2e9 * fix.gps_time.sigma_s)
    assert fix.clock_bias_sigma_s > 10 * fix.gps_time.sigma_s  # which instant is tagged is unknown
    assert {(t.named_by, t.orbit, t.tagged) for t in fix.tracks} == {("broadcast",) * 2 + (True,)}
    true = made.truth.satellites(made.rover)
    assert all(track.name == f"STARLINK-{true[track.track]}" for track in fix.tracks)
    assert not fix.warnings


@pytest.mark.parametrize("later_s", [None, 7 * 3600, -20 * 365 * 86_400])
def test_the_start_time_may_be_missing_or_wrong(made, fix, later_s):
    shift_ns = -made.truth.start_ns if later_s is None else later_s * 10**9
    rows = replace(made.rover, time_ns=made.rover.time_ns + shift_ns, dated=later_s is not None)
    other = pnt.fix(rows)
    assert miss_m(other, (fix.lat_deg, fix.lon_deg, fix.height_m)) < 1
    assert abs(other.gps_time.gps_ns - fix.gps_time.gps_ns) <= 5
    if later_s == 7 * 3600:
        assert other.clock_bias_s - fix.clock_bias_s == pytest.approx(later_s, abs=1e-8)
    assert any("Their date is used" in each for each in other.warnings) == (
        shift_ns < 0 and rows.dated
    )


def test_a_wrong_prior_is_set_aside(made, fix):
    other = pnt.fix(made.rover, near=(fix.lat_deg + 9, fix.lon_deg, 50), time_sigma_s=1e-3)
    assert error_m(other, made) < other.horizontal_95_m < 100
    assert any("--near" in each for each in other.warnings)


def test_one_satellite_leaves_two_places_unless_a_prior_chooses():
    made = simulated(27)
    with pytest.raises(pnt.RefusedError, match="both sides") as refusal:
        pnt.fix(made.rover)
    assert len(refusal.value.candidates) == 2
    lat_deg, lon_deg, _ = made.truth.geodetic(np.array([made.truth.start_ns]))[0]
    fix = pnt.fix(made.rover, near=(lat_deg + 0.3, lon_deg))
    assert error_m(fix, made) < fix.horizontal_95_m


def test_tracks_with_and_without_records_mix(made):
    silent = np.isin(made.rover.track, made.rover.tracks[-4:])
    fix = pnt.fix(without(made.rover, BROADCAST_COLUMNS, silent), made.catalogue)
    true = made.truth.satellites(made.rover)
    assert all(track.satellite == true[track.track] for track in fix.tracks if track.used)
    assert {track.named_by for track in fix.tracks if track.used} == {"broadcast", "search"}
    assert error_m(fix, made) < fix.horizontal_95_m < 1000


def test_a_number_alone_names_a_track_and_a_time_alone_makes_a_pseudorange():
    made = simulated(duration_s=240, handover_share=1.0)
    stateless = without(made.rover, STATE_COLUMNS)
    with pytest.raises(pnt.InputError, match="No orbits were given"):
        pnt.fix(stateless)
    named = pnt.fix(without(stateless, ["transmit_gps_ns", "transmit_sigma_s"]), made.catalogue)
    assert {(t.named_by, t.orbit) for t in named.tracks if t.used} == {("broadcast", "ordinary")}
    assert named.gps_time is None
    place = named.lat_deg, named.lon_deg
    timed = pnt.fix(without(stateless, ["starlink_number"]), made.catalogue, near=place)
    assert timed.residuals.tagged.any()
    assert abs(timed.clock_bias_s - made.truth.clock_bias_s(np.array([timed.time_ns]))[0]) < 1e-5
    assert error_m(timed, made) < timed.horizontal_95_m < named.horizontal_95_m
    assert error_m(named, made) < named.horizontal_95_m


def test_positions_alone_give_a_doppler_fix_and_no_time(made):
    kept = STATE_COLUMNS[:3]
    fix = pnt.fix(without(made.rover, [name for name in BROADCAST_COLUMNS if name not in kept]))
    assert error_m(fix, made) < fix.horizontal_95_m < 8e3
    assert len({t.satellite for t in fix.tracks}) == len(set(made.rover.starlink_number))
    assert (fix.clock_bias_s, fix.gps_time, fix.broadcast_orbits) == (None, None, ())


def test_the_orbits_serve_a_bare_lnb_nearby(tmp_path):
    changes = {
        "satellites": 3,
        "duration_s": 90,
        "snr_db": -3,
        "occupancy": 0.1,
        "clock_bias_s": 1e-3,
    }
    dish = simulated(**changes | {"snr_db": 20, "snr_spread_db": 0, "burst_s": 0.1, "period_s": 1})
    heard = pnt.fix(dish.rover)
    assert tmp_path / "orbits.oem" in pnt.write_fix(heard, tmp_path)
    lnb = simulated(**changes, rate_hz=2.5e6, tuning="lower-pilots", burst_s=0.1, period_s=1)
    near = heard.lat_deg + 0.1, heard.lon_deg, 50
    fix = pnt.fix(lnb.rover, tmp_path / "orbits.oem", near=near, time_sigma_s=1e-3)
    assert {track.orbit for track in fix.tracks if track.used} == {"broadcast"}
    assert error_m(fix, lnb) < fix.horizontal_95_m < 5000
    pnt.write_fix(fix, tmp_path)
    assert (tmp_path / "orbits.oem").exists()  # it is an input now


def test_samples_with_no_date_give_one_fix_by_one_command_or_two(tmp_path, command):
    changes = {"duration_s": 45, "period_s": 5, "handover_share": 1.0, "burst_s": 0.0028}
    made = pnt.simulate("broadcast", changes=changes, trial=1)
    undated = replace(made.rover, start_ns=None)
    direct = pnt.fix(undated, workers=1)
    pnt.track(undated, output=tmp_path / "o.csv", records_output=tmp_path / "r.csv", workers=1)
    assert (
        command("fix", tmp_path / "o.csv", "--json").json["gps_time"] == direct.gps_time.to_json()
    )
    for fix in direct, pnt.fix(tmp_path / "r.csv"):
        assert error_m(fix, made) < fix.horizontal_95_m < 2000
    shown = command("fix", tmp_path / "o.csv").out
    assert "From the record" in shown
    assert "GPS time" in shown


def test_frames_of_another_format_fall_back_on_the_catalogue_with_a_warning(caplog):
    changes = {
        "readable": False,
        "duration_s": 10,
        "period_s": 5,
        "burst_s": 0.004,
        "occupancy": 1.0,
    }
    made = pnt.simulate("broadcast", changes=changes)
    with pytest.raises(pnt.InputError, match=r"none could be read.*--fetch"):
        pnt.fix(made.rover, workers=1)
    assert "SpaceX may have changed it" in caplog.text


def test_another_simulators_records(data):
    truth = json.loads((data / "broadcast" / "records.truth.json").read_text())
    fix = pnt.fix(data / "broadcast" / "records.csv")
    place = truth["lat_deg"], truth["lon_deg"], truth["height_m"]
    assert miss_m(fix, place) < fix.horizontal_95_m < 100
    bias_s = truth["clock_bias_s"] + 120 * truth["clock_drift"]
    assert abs(fix.clock_bias_s - bias_s) < 2 * fix.gps_time.sigma_s < 1e-6
    assert pnt.plot(fix, "steering").axes[0].has_data()


def test_another_simulators_steering_cancels_against_a_reference(data):
    folder = data / "broadcast"
    truth = json.loads((folder / "steered_rover.truth.json").read_text())
    stations = [pnt.read_observables(folder / f"steered_{n}.csv") for n in ("rover", "reference")]
    rover, reference = (s.select(s.time_ns < s.time_ns[0] + 150 * 10**9) for s in stations)
    fix = pnt.fix(
        rover,
        next((data / "catalogues").glob("*20260504T1955Z*")),
        near=(33.4, -151.0, 50),
        reference=reference,
        reference_at=tuple(map(float, truth["reference_at"].split(","))),
    )
    place = truth["lat_deg"], truth["lon_deg"], truth["height_m"]
    assert miss_m(fix, place) < min(fix.horizontal_95_m, 1.5)
    assert fix.horizontal_95_m < 5
