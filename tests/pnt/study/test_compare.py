import csv
import json
import logging

import numpy as np
import pytest

import pnt
from pnt.ephem.geometry.geodesy import ecef_from_geodetic, local_axes
from pnt.pipeline.positioning.solving import solve
from tests.conftest import SHORT_HISTORY

BRIEF = {"duration_s": 30}


def rows_of(text):
    return list(csv.DictReader(line for line in text.splitlines() if not line.startswith("#")))


@pytest.fixture(scope="module")
def local():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pnt.estimator.estimate.LATEST_SHARE", SHORT_HISTORY)
        return pnt.compare("disciplined", trials=3, changes=BRIEF, workers=1)


@pytest.fixture(scope="module")
def surveyed(tmp_path_factory):
    made = pnt.simulate("disciplined", tmp_path_factory.mktemp("own"), level="observables")
    truth = made.truth.geodetic(np.array([made.truth.start_ns]))[0]
    near = ",".join(map(str, made.options["near"]))
    return [
        *("compare", made.files.rover, "--ephemeris", made.files.catalogue, "--near", near),
        *("--sat-clock", "gps", "--orbit-sigma", 1, "--truth", ",".join(map(str, truth))),
    ]


def test_under_gps_clocks_pseudorange_gives_metres_and_nanoseconds(local):
    methods = local.to_json()["methods"]
    assert list(methods) == ["pseudorange", "doppler", "both"]
    ranged, doppler, both = methods.values()
    assert [each["failed_trials"] for each in methods.values()] == [0, 0, 0]
    assert max(ranged["horizontal_median_m"], both["horizontal_median_m"]) < 6
    assert 3 * ranged["bound_median_m"] < doppler["bound_median_m"] < 100
    for each in methods.values():  # the solver must learn the noises that the bound is told
        assert 0.4 < each["crb_median_m"] / each["bound_median_m"] < 1
    assert ranged["clock_phase_median_s"] < 30e-9
    assert (doppler["clock_phase_median_s"], doppler["clock_resolved_trials"]) == (None, 0)
    assert 30e-6 < doppler["clock_median_s"] < 20e-3


def test_the_summary_is_that_of_the_trials_in_the_csv(local):
    rows = rows_of(local.to_csv())
    for method, summary in local.to_json()["methods"].items():
        errors_m, radii_m = np.transpose(
            [
                (float(row["horizontal_error_m"]), float(row["horizontal_95_m"]))
                for row in rows
                if row["method"] == method
            ]
        )
        assert summary["horizontal_median_m"] == np.median(errors_m)
        assert summary["horizontal_95_m"] == pytest.approx(np.quantile(errors_m, 0.95))
        assert summary["coverage_95"] == np.mean(errors_m <= radii_m)


def test_any_trial_can_be_replayed_alone(local):
    again = pnt.replay("disciplined", changes={**BRIEF, "use": "doppler"}, trial=2).score
    (outcome,) = (o for o in local.cases[0].outcomes if (o.trial, o.method) == (2, "doppler"))
    assert again.horizontal_error_m == pytest.approx(outcome.score.horizontal_error_m, abs=1e-3)


def tiny(**where):
    asked = {"changes": {"duration_s": 6}, "estimators": {"start": lambda n: n.position_ecef_m}}
    return pnt.compare("disciplined", trials=2, **asked, **where).to_csv()


@pytest.fixture(scope="module")
def digits():
    text = tiny(workers=1)
    assert any(row["horizontal_error_m"] for row in rows_of(text) if row["method"] == "start")
    return text


def test_worker_processes_give_the_same_digits(digits):
    assert tiny(workers=2) == digits


@pytest.mark.whole_history
def test_a_dask_cluster_gives_the_same_digits(digits):
    distributed = pytest.importorskip("distributed")
    quiet = {"dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp://", host="127.0.0.1", **quiet
    ) as ours:
        assert tiny(scheduler=ours.scheduler_address) == digits


def test_a_sweep_runs_the_same_trials_and_counts_those_that_fail(local, command, tmp_path):
    flags = "--set", "duration_s=30", "--trials", 1, "--workers", 1, "--sweep", "snr_db=-40,5"
    outcome = command("compare", "disciplined", *flags, "-o", tmp_path)
    assert "strong enough to track" in outcome.out
    sweep = json.loads((tmp_path / "comparison.json").read_text())["sweep"]
    assert (sweep["key"], [point["value"] for point in sweep["points"]]) == (
        "signal.snr_db",
        [-40, 5],
    )
    lost = sweep["points"][0]["methods"]["both"]
    assert (lost["failed_trials"], lost["horizontal_median_m"]) == (1, None)
    rows = rows_of((tmp_path / "trials.csv").read_text())
    assert [bool(row["failure"]) for row in rows] == 3 * [True] + 3 * [False]
    assert rows[3] == {"signal.snr_db": "5.0", **rows_of(local.to_csv())[0]}


def test_a_fault_in_one_method_costs_only_that_outcome(monkeypatch, caplog):
    monkeypatch.setattr(
        "pnt.study.outcomes.solve", lambda n, use: solve(n, use) if use == "both" else 1 / 0
    )
    methods = pnt.compare("disciplined", trials=1, changes=BRIEF).methods
    assert [summary.failed_trials for summary in methods.values()] == [1, 1, 0]
    assert "ZeroDivisionError" in caplog.text


def test_a_users_own_observables_are_compared_in_spans(surveyed, command):
    result = command(*surveyed, "--trials", 2, "--workers", 1, "--json").json
    assert (result["name"], result["trials"], result["scenario"]) == ("observables.csv", 2, None)
    ranged = result["methods"]["pseudorange"]
    assert (ranged["failed_trials"], ranged["clock_median_s"]) == (0, None)
    assert ranged["horizontal_95_m"] < 10


def test_a_users_own_capture_is_compared_with_the_truth_that_they_give():
    made = pnt.simulate("demo", changes={"duration_s": 20, "rate_hz": 10e6})
    options = {key: value for key, value in made.options.items() if key != "use"}
    north_of_it = 30.2875 + 0.01, -97.7357, 150
    result = pnt.compare(made.rover, made.catalogue, truth=north_of_it, **options)
    ranged = result.methods["pseudorange"]
    assert ranged.horizontal_median_m.value == pytest.approx(1108.5, abs=30)
    assert ranged.coverage_95.value == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["today", "--trials", "0"], "Give from 1"),
        (["today", "--accuracy", "0"], "above 0"),
        (["today", "--sweep", "snr=1,2"], "signal.snr_db"),
        (["today", "--sweep", "snr_db="], "key=a,b,c"),
        (["today", "--sweep", "satellites=1,many"], "'many'"),
        (["today", "--near", "1,2"], "solve.prior_error_km"),
        (["today", "--truth", "1,2,3"], "both --ephemeris"),
        (["today", "dish"], "Give one scenario"),
        (["today", "--set", "catalogue=nowhere.tle", "--workers", "1"], "nowhere.tle"),
    ],
)
def test_bad_options_are_explained(command, arguments, message):
    outcome = command("compare", *arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


def test_own_data_need_a_whole_truth_and_take_no_sweep(surveyed, command):
    assert "--truth LAT,LON,H" in command(*surveyed[:2]).err
    assert "LAT,LON,HEIGHT_M" in command(*surveyed[:-1], "1,2").err
    assert "are for scenarios" in command(*surveyed, "--sweep", "snr_db=1,2").err


def test_a_users_estimators_are_scored_on_the_same_trials(tmp_path):
    def ours(named):
        fix = pnt.fix(
            named.observables, named.orbits, near=(0, 0), sat_clock="gps", orbit_sigma_m=1
        )
        axes = local_axes(fix.lat_deg, fix.lon_deg)
        position_m = ecef_from_geodetic(fix.lat_deg, fix.lon_deg, fix.height_m)
        return position_m + 300 * axes[0], axes.T @ np.diag([4e4, 1, 1]) @ axes

    estimators = {
        "east": ours,
        "<start>": lambda named: named.position_ecef_m,
        "bad": lambda _: 1 / 0,
    }
    changes = {"duration_s": 20, "lat_deg": 0, "lon_deg": 0}
    result = pnt.compare("disciplined", trials=1, changes=changes, estimators=estimators)
    assert list(result.methods) == ["pseudorange", "doppler", "both", *estimators]
    table = result.to_pandas().set_index(["method", "trial"])
    moved = table.loc["east", "east_error_m":"north_error_m"]
    moved -= table.loc["both", "east_error_m":"north_error_m"]
    assert moved.to_numpy() == pytest.approx(np.array([[300, 0]]), abs=3)
    assert table.loc["east", "horizontal_95_m"].tolist() == pytest.approx([392], abs=1)
    assert result.methods["east"].coverage_95.value == 1
    start = result.to_json()["methods"]["<start>"]
    assert (start["failed_trials"], start["coverage_95"]) == (0, None)
    assert table.loc["bad", "failure"].str.contains("ZeroDivisionError").all()
    pnt.write_comparison(result, tmp_path)
    assert "&lt;start&gt;" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("estimators", "message"),
    [({"both": print}, "name of its own"), (print, "names and"), ({"a": lambda _: [1, 2]}, "x, y")],
)
def test_an_unfit_estimator_is_explained(estimators, message):
    with pytest.raises(pnt.InputError, match=message):
        pnt.compare("disciplined", trials=1, changes={"duration_s": 10}, estimators=estimators)
