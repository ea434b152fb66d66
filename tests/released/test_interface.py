"""The released interface may grow, but nothing in it may go or change.

Everything in stored/ is as the release gave it. Never edit those files to make a test pass.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import pnt
from tests.released.surface import breaks, command_facts, json_facts, output_facts, python_facts

STORED = Path(__file__).parent / "stored"
#: What each release gave, in a folder named for its commit.
RELEASES = "dc7038d", "876ac06"
#: The deliberate changes. The time's default was 0.1 s, and is now None, so that a stated accuracy
#: can be told from none at all. Orbits need no longer be given, since they can be fetched.
CHANGED = {
    "fix(time_sigma_s)": "keyword-only = None",
    "pnt fix --time-sigma": "--time-sigma takes a value = None",
    "fix(ephemeris)": "positional or keyword 1 = None",
    "fix requires": "inputs",
    "pnt fix requires": "inputs",
}


@pytest.fixture(params=RELEASES)
def release(request):
    return STORED / request.param


def expected(release, part):
    facts = json.loads((release / "interface.json").read_text())[part]
    return {name: CHANGED.get(name, value) for name, value in facts.items()}


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    return output_facts(tmp_path_factory.mktemp("outputs"))


def test_names_signatures_and_classes(release):
    assert breaks(expected(release, "python"), python_facts()) == []


def test_commands_arguments_and_flags(release):
    assert breaks(expected(release, "commands"), command_facts()) == []


def test_results_json_keys_and_csv_columns(release, outputs):
    assert breaks(expected(release, "outputs"), outputs) == []


def test_fix_json_holds_all_that_it_did(release, outputs):
    stored = json.loads((release / "fix.json").read_text())
    assert breaks(json_facts("fix/fix.json", stored), outputs) == []


def test_a_printed_scenario_keeps_its_meaning(release):
    scenario = pnt.load_scenario(release / "scenario.toml").model_dump(mode="json")
    for key, was in json.loads((release / "scenario.json").read_text())["scenario"].items():
        now = scenario[key]
        assert ({name: now[name] for name in was} if isinstance(was, dict) else now) == was, key


def test_keys_that_came_later_leave_the_first_scenarios_as_they_were():
    scenario = pnt.load_scenario(STORED / "dc7038d" / "scenario.toml").model_dump(mode="json")
    for key in "carrier_drift_hz_s", "carrier_walk_hz_s", "carrier_jump_hz":
        assert not scenario["clocks"].get(key), key
    for key in "lnb_drift_hz_s", "lnb_walk_hz_s":
        assert not scenario["receiver"].get(key), key
    assert scenario["solve"].get("time_stated", True)


def test_a_saved_signal_opens_whole():
    stored = json.loads((STORED / "dc7038d" / "signal.json").read_text())
    signal = pnt.load_signal(STORED / "dc7038d" / "signal.json")
    assert (signal.bandwidth_hz, signal.fft_size, signal.cp_samples) == (20e6, 256, 16)
    assert (signal.frame_s, signal.symbols_per_frame) == (1 / 1200, 60)
    assert list(signal.channels_hz) == stored["channels_hz"]
    assert set(np.flatnonzero(signal.loaded)) == {k % 256 for k in stored["loaded"]}
    known = np.zeros((60, 256), complex)
    for row in stored["known"]:
        known[row["symbol"], row["subcarriers"]] = np.dot(row["values"], [1, 1j])
    np.testing.assert_allclose(signal.known, known, atol=1e-6)
    np.testing.assert_allclose(signal.pss, np.dot(stored["pss"], [1, 1j]), atol=1e-6)


@pytest.mark.parametrize(
    ("today", "count"),
    [
        ({"key": "number", "columns": ["a", "b", "c"], "new": "string"}, 0),
        ({"columns": ["a", "b"]}, 1),
        ({"key": "string", "columns": ["a", "b"]}, 1),
        ({"key": "number", "columns": ["a", "c", "b"]}, 1),
    ],
)
def test_only_additions_pass(today, count):
    assert len(breaks({"key": "number", "columns": ["a", "b"]}, today)) == count
