"""The shipped scenarios, and the two levels at which they run."""

import re
from pathlib import Path

import pytest

import pnt
from pnt.sim.scenarios.files import shipped_scenarios
from tests.pnt.study.levels import noise

MANUAL = Path(__file__).parents[3] / "docs" / "scenarios.md"


@pytest.mark.parametrize("name", shipped_scenarios())
def test_each_shipped_scenario_replays_within_what_the_manual_states(name, command):
    stated_m = re.search(rf"^\| `{name}` \|.* ([\d,]+) m \|$", MANUAL.read_text(), re.MULTILINE)[1]
    result = command("replay", name, "--level", "observables", "--json").json
    assert result["scenario"]["accuracy_m"] == float(stated_m.replace(",", ""))
    error_m = result["trajectory_rms_m"] or result["horizontal_error_m"]
    assert error_m < result["scenario"]["accuracy_m"]
    # A name is given at 75%, and used at 90%: only the used ones promise one error in ten.
    given = pnt.simulate(name, level="observables")
    true = given.truth.satellites(given.rover)
    used = [track for track in result["tracks"] if track["used"]]
    assert sum(track["satellite"] != true[track["track"]] for track in used) < len(used) / 10


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("disciplined", {"duration_s": 20}),
        ("bare-lnb", {"duration_s": 20, "burst_s": 0.01, "clocks.model": "gps"}),
    ],
)
def test_the_fast_levels_noise_is_what_the_receiver_measures(name, changes):
    # A median of 60 errors is good to 15%, so their ratio is within these limits at 2.5 sigma.
    real, drawn = (noise(name, changes, level) for level in ("iq", "observables"))
    assert real[0] == pytest.approx(drawn[0], rel=0.15)
    for measured, modelled in zip(real[1:], drawn[1:], strict=True):
        assert 0.6 < measured / modelled < 1.7


def test_a_refused_replay_exits_3(command):
    outcome = command("replay", "today", "--set", "duration_s=5", "--set", "snr_db=-40")
    assert (outcome.code, outcome.out) == (3, "")


def test_a_trial_is_the_same_each_time_and_differs_from_the_next():
    rows = [pnt.simulate("disciplined", trial=n, level="observables").rover for n in (1, 1, 2)]
    first, again, other = (each.doppler_hz.tolist() for each in rows)
    assert first == again != other
