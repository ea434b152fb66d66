import tomllib
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pnt import InputError, PntError, load_scenario, simulate
from pnt.frontend.starlink import PILOT_SUBCARRIERS, STARLINK
from pnt.sim.scenarios.files import (
    MAX_BYTES,
    parse_changes,
    parse_sweep,
    parse_value,
    shipped_scenarios,
)
from pnt.sim.scenarios.keys import KEYS, format_scenario
from tests.damage import damaged

TEXT = shipped_scenarios()["bare-lnb"].read_text()
SMALL_SKY = [{"altitude_km": 1500, "inclination_deg": 60, "planes": 12, "per_plane": 15}]


def saved(folder, content, name="bare-lnb.toml"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        (TEXT + "# 20 \xb0C\n").encode("cp1252"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace(" = ", "\xa0=\t"),
        TEXT.replace("= -12", "= \u221212"),
        TEXT.replace('"free"', "\u201cfree\u201d"),
        f"```toml\n{TEXT}```\n",
    ],
    ids=range(10),
)
def test_a_file_survives_an_editor(tmp_path, content):
    assert load_scenario(saved(tmp_path, content)) == load_scenario("bare-lnb")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[signal]\nsnr = 3", "Did you mean signal.snr_db"),
        ("duraton_s = 3", "Did you mean duration_s"),
        ("[sky]\nsnr_db = 3", "Did you mean signal.snr_db"),
        ("[reciever]\nbits = 8", r"Did you mean receiver\?"),
        ("[receiver]\nbandwidth = 5e6", "Did you mean receiver.rate_hz"),
        ("[[sky.shells]]\naltitude = 550", "altitude_km|incomplete"),
        ("sky = 3", r"Write \[sky\]"),
        ("duration_s = 1,5", "a point in decimals"),
        ("duration_s = 1\nduration_s = 2\n", "line 2"),
        ('duration_s = "60"', "duration_s is the text '60'"),
        ("duration_s = nan", "finite"),
        ("duration_s = 1e9", "43200"),
        ("seed = 0x" + "f" * 5000, "too large"),
        ("start_utc = 1990-01-01", "not between 2000"),
        ('[clocks]\nmodel = "atomic"', "'free' or 'gps'"),
        ("[receiver]\nburst_s = 2", "longer than period_s"),
        ("[receiver]\noffset_hz = 200e6", "out of the channel"),
        ('[orbits]\npublished = "a.tle"', "needs sky.catalogue"),
        ("[[sky.shells]]\naltitude_km=550\ninclination_deg=53\nplanes=999\nper_plane=99", "50,000"),
        ("format_version = 2\nnew_key = 1", "Upgrade starlink-pnt"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("#" * (MAX_BYTES + 1), "the limit"),
        ("", "is empty"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"bare-lnb\.toml: .*({message})"):
        load_scenario(saved(tmp_path, text))


def test_a_users_file_wins_over_a_shipped_name_and_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, "seed = 7", "today.toml")
    (tmp_path / "dish").mkdir()
    assert (load_scenario("today.toml").seed, load_scenario("today").seed) == (7, 1)
    assert load_scenario("dish").receiver.rate_hz == 62.5e6
    with pytest.raises(InputError, match="Did you mean bare-lnb"):
        load_scenario("bare_lnb")


def test_a_catalogue_is_found_from_the_files_own_folder(tmp_path):
    scenario = load_scenario(saved(tmp_path, '[sky]\ncatalogue = "orbits/a.tle"'))
    assert Path(scenario.sky.catalogue) == tmp_path.resolve() / "orbits" / "a.tle"


def test_changes_as_they_are_typed():
    typed = ["SNR-dB = -3", "rate_hz=62.5MHz", "clocks.model=gps", "burst_s=none", "pilots=False"]
    scenario = load_scenario("today", parse_changes([*typed, "start_utc=2026-01-02T03:04:05Z"]))
    assert (scenario.signal.snr_db, scenario.signal.pilots) == (-3, False)
    assert (scenario.receiver.rate_hz, scenario.receiver.burst_s) == (62.5e6, None)
    assert (scenario.clocks.model, scenario.start_utc) == ("gps", "2026-01-02T03:04:05+00:00")
    assert load_scenario("today", {"satellites": np.int64(2)}).sky.satellites == 2
    with pytest.raises(InputError, match="has no value"):
        parse_changes(["snr_db"])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("snr_db=-5,0, .5", [-5, 0, 0.5]),
        ("rate_hz=2.5M,25e6,", [2.5e6, 25e6]),
        ("sigma_m=1,none", [1, None]),
        ("model=gps,free", ["gps", "free"]),
        ("tones=[],[[0,1],[2,3]]", [[], [[0, 1], [2, 3]]]),
    ],
)
def test_sweeps_as_they_are_typed(text, values):
    assert parse_sweep(text)[1] == values


def test_a_change_with_no_effect_is_pointed_out(caplog):
    load_scenario("today", {"jitter_ns": 5, "age_h": 3})
    load_scenario("demo", {"bits": 4})
    assert not caplog.messages
    load_scenario("disciplined", {"jitter_ns": 5, "age_h": 3, "bits": 4})
    named = {message.split()[0] for message in caplog.messages}
    assert named == {"clocks.jitter_ns", "orbits.age_h", "receiver.bits"}


@pytest.mark.parametrize("rate_hz", [2e6, 10e6, 25e6, 62.5e6, 250e6, 480e6])
@pytest.mark.parametrize(("tuning", "side"), [("lower-pilots", -1), ("upper-pilots", 1)])
def test_a_pilot_tuning_holds_its_pilots_and_as_much_of_the_channel_as_fits(rate_hz, tuning, side):
    receiver = load_scenario("today", {"rate_hz": rate_hz, "tuning": tuning}).receiver
    heard = np.abs(STARLINK.subcarriers_hz - receiver.tuned_offset_hz) <= 0.48 * rate_hz
    pilots = [k for k in PILOT_SUBCARRIERS if side * STARLINK.subcarriers_hz[k] > 0]
    assert heard[pilots].all()
    assert heard.sum() == pytest.approx(min(0.96 * rate_hz / STARLINK.spacing_hz, 1024), abs=3)


@pytest.mark.parametrize("name", shipped_scenarios())
def test_the_printed_scenario_has_every_key_and_reads_back(name, command, tmp_path):
    changes = ["bits=none", 'description=a "b" \\ \x1b[0m \U0001f6f0']
    text = command("scenario", name, "--set", changes[0], "--set", changes[1]).out
    assert load_scenario(saved(tmp_path, text)) == load_scenario(name, parse_changes(changes))
    listed = tomllib.loads(text)
    assert sum(len(v) if isinstance(v, dict) else 1 for v in listed.values()) == len(KEYS)
    assert "# None" not in text
    assert name in command("scenario", "--json").json["scenarios"]


def test_the_manual_lists_every_key_with_its_default(tmp_path):
    manual = (Path(__file__).parents[4] / "docs" / "scenarios.md").read_text()
    assert format_scenario(load_scenario(saved(tmp_path, "seed = 1", "scenario.toml"))) in manual


@settings(max_examples=200)
@given(content=st.one_of(damaged(TEXT), st.binary(max_size=60)))
def test_any_file_gives_a_scenario_or_our_own_error(tmp_path, content):
    with suppress(InputError):
        load_scenario(saved(tmp_path, content))


VALUES = st.one_of(
    st.sampled_from(["0", "1", "-1", "0.002", "0.5", "5", "20", "90", "1e4", "none", "[[1,2]]"]),
    st.text(max_size=6),
).map(parse_value)


@settings(max_examples=150)
@given(key=st.sampled_from([key for key in KEYS if key != "duration_s"]), value=VALUES)
def test_any_change_gives_finite_observables_or_our_own_error(key, value):
    changes = {"shells": SMALL_SKY, "duration_s": 5, key: value}
    with suppress(PntError):
        rows = simulate("differential", changes=changes, level="observables").rover
        assert np.isfinite([rows.pseudorange_m, rows.doppler_hz, rows.doppler_sigma_hz]).all()
