import pickle
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import pnt
from pnt.base.constants import LIGHT_M_S
from pnt.sim import draws
from pnt.sim.hardware.clocks import draw_carrier, draw_carriers
from pnt.sim.hardware.oscillators import draw_wander
from pnt.sim.hardware.radio import Radio
from pnt.sim.hardware.station import draw_lnb_walk
from pnt.sim.observables.measurement import true_observables
from pnt.sim.samples.synthesis import synthesise
from pnt.sim.scenarios.files import load_scenario
from pnt.sim.scenarios.keys import idle_keys
from pnt.sim.scenarios.scenario import REAL_OSCILLATORS, ClockKeys, Scenario
from pnt.sim.sky.constellation import true_orbits
from pnt.sim.sky.schedule import Dwell
from pnt.sim.trial import draw_trial
from pnt.sim.truth import Truth
from tests.oscillators import STEADY_OSCILLATORS
from tests.steady_beams import SteadyBeam

SMALL_SKY = [{"altitude_km": 1500, "inclination_deg": 60, "planes": 20, "per_plane": 20}]
CHANNEL_HZ = Scenario().signal.channel_hz
WANDER = {"carrier_drift_hz_s": 20.0, "carrier_walk_hz_s": 3.0, "carrier_spread": 0.0}
SECONDS_S = np.arange(201.0)
#: The mean and the variance of the logarithm of a standard normal's size.
MEAN_LOG_NORMAL, LOG_NORMAL_VARIANCE = -0.635, np.pi**2 / 8


def scenario_of(**changes):
    base = {"shells": SMALL_SKY, "duration_s": 40, "lat_deg": 45, "handover_share": 0}
    return load_scenario(Scenario(), base | changes)


def trial_of(**changes):
    return draw_trial(scenario_of(**changes))


def added(reception, steady, index, slot):
    """What the oscillators add to a link's arrivals, pseudoranges and Dopplers."""
    ours, plain = (
        np.array(true_observables(heard.links[index], heard.station, slot, CHANNEL_HZ))
        for heard in (reception, steady)
    )
    return ours - plain


def log_walks(wanders):
    return np.log([np.diff(wander.drift_hz_s(SECONDS_S)).std() for wander in wanders])


def test_carriers_drift_and_walk_as_the_keys_say():
    clocks = ClockKeys(carrier_drift_hz_s=2.0, carrier_walk_hz_s=0.5, carrier_spread=0.7)
    wanders = [draw_carrier(clocks, 1, n, 0.0, 200.0).wander for n in range(1500)]
    drifts = np.log([abs(wander.drift_hz_s(0.0)) for wander in wanders])
    assert np.exp(drifts.mean() - MEAN_LOG_NORMAL) == pytest.approx(2, rel=0.1)
    assert drifts.var() == pytest.approx(0.7**2 + LOG_NORMAL_VARIANCE, rel=0.15)
    assert np.exp(log_walks(wanders).mean()) == pytest.approx(0.5, rel=0.06)
    assert log_walks(wanders).std() == pytest.approx(0.7, rel=0.06)


def test_jumps_have_their_size_and_their_rate():
    clocks = ClockKeys(carrier_jump_hz=250.0, carrier_jump_interval_s=50.0)
    jumps_hz = np.diff(draw_carrier(clocks, 1, 7, 0.0, 50_000.0).jumps_hz.levels)
    assert len(jumps_hz) == pytest.approx(1000, rel=0.1)
    assert [abs(jumps_hz).min(), abs(jumps_hz).max()] == pytest.approx([150, 350], abs=2)
    assert np.mean(jumps_hz > 0) == pytest.approx(0.5, abs=0.05)


def test_lnbs_drift_and_walk_as_the_keys_say():
    scenario = scenario_of(lnb_drift_hz_s=12, lnb_walk_hz_s=0.2, duration_s=200)
    wanders = [draw_lnb_walk(scenario, draws.generator(n)) for n in range(1500)]
    drifts_hz_s = np.abs([wander.drift_hz_s(0.0) for wander in wanders])
    sigma, unit = np.random.default_rng(1).standard_normal((2, 100_000))
    expected = np.quantile(12 * np.exp(1.2 * sigma) * abs(unit), [0.5, 0.85])
    assert np.quantile(drifts_hz_s, [0.5, 0.85]) == pytest.approx(expected, rel=0.15)
    assert drifts_hz_s.max() == pytest.approx(100)
    assert np.exp(log_walks(wanders).mean()) == pytest.approx(0.2, rel=0.08)
    assert log_walks(wanders).std() == pytest.approx(1, rel=0.06)


def test_a_pass_starts_when_it_is_first_heard_and_a_later_one_is_drawn_anew():
    elements = true_orbits(scenario_of()).elements[0]
    dwells = [Dwell(elements, s, s + 15) for s in (3000.0, 3120.0, 9000.0)]
    first, resumed, later = map(draw_carriers(ClockKeys(**WANDER), 1, dwells).get, dwells)
    assert resumed is first
    assert first.wander.frequency_hz(3000.0) == later.wander.frequency_hz(9000.0) == 0
    assert abs(first.wander.drift_hz_s(3000.0) - later.wander.drift_hz_s(9000.0)) > 1


def test_the_wander_runs_on_across_dwells_and_is_the_same_at_the_reference():
    trial, steady = trial_of(**WANDER, distance_km=20), trial_of(distance_km=20)
    sent = [link.transmission for link in trial.rover.links]
    joins = [
        (before, after)
        for before, after in combinations(range(len(sent)), 2)
        if (sent[before].satellite, sent[before].end_s)
        == (sent[after].satellite, sent[after].begin_s)
    ]
    assert len(joins) >= 3
    for before, after in joins:
        slot = np.array([sent[before].slots[-1]])
        end_hz = added(trial.rover, steady.rover, before, slot)[2]
        assert abs(end_hz) > 5
        assert added(trial.rover, steady.rover, after, slot + 1)[2] == pytest.approx(
            end_hz, abs=0.5
        )
        there_hz = added(trial.reference, steady.reference, before, slot)[2]
        assert there_hz == pytest.approx(end_hz, abs=0.01)


@pytest.mark.parametrize("follow", [True, False])
def test_code_minus_carrier_is_flat_only_when_frames_follow(follow):
    rover, steady = trial_of(**WANDER, frames_follow_carrier=follow).rover, trial_of().rover
    link = rover.links[-1]
    slot = np.array(link.transmission.slots)
    _, code_m, doppler_hz = added(rover, steady, -1, slot)
    carrier_m = -LIGHT_M_S / CHANNEL_HZ * np.cumsum(doppler_hz) / 750
    assert np.ptp(carrier_m) > 20
    assert np.ptp(code_m - carrier_m) == pytest.approx(0 if follow else np.ptp(carrier_m), abs=0.03)
    stretch = link.smooth_frames(slot).stretch - steady.links[-1].smooth_frames(slot).stretch
    assert -CHANNEL_HZ * stretch == pytest.approx(follow * doppler_hz, abs=0.1)


def test_jumps_move_the_carrier_and_never_the_frames():
    changes = {**WANDER, "frames_follow_carrier": True}
    rover = trial_of(**changes, carrier_jump_hz=250, carrier_jump_interval_s=3).rover
    slot = np.array(rover.links[0].transmission.slots)
    _, code_m, doppler_hz = added(rover, trial_of(**changes).rover, 0, slot)
    assert not code_m.any()
    assert 150 < abs(np.diff(doppler_hz)).max() < 350


def test_a_frames_phase_is_the_integral_of_the_lnbs_frequency():
    walk = draw_wander(100.0, 3.0, 0.0, 10.0, draws.generator(1))
    beam = SteadyBeam(first_arrival_s=5.0)
    drifting, steady = (
        synthesise(
            [beam],
            rate_hz=2.5e6,
            center_hz=CHANNEL_HZ + 9e6,
            segments=[(0.0, 0.0), (5.0, 1.3e-3)],
            radio=Radio(noiseless=True, passband=1.0, lnb_walk=lnb_walk),
        ).source.read(0, 3250)
        for lnb_walk in (walk, None)
    )
    turned = (
        drifting * steady.conj() * np.exp(-2j * np.pi * walk.cycles(5 + np.arange(3250) / 2.5e6))
    )
    phases_rad = np.angle(turned.reshape(13, -1).sum(axis=1) / turned.sum())
    assert np.ptp(phases_rad) < 1e-5  # leaving out the rate within the frame gives 1e-4


def test_samples_and_observables_carry_the_same_oscillators():
    changes = {
        "carrier_drift_hz_s": 100,
        "carrier_walk_hz_s": 3,
        "carrier_spread": 0,
        "lnb_drift_hz_s": 100,
        "lnb_walk_hz_s": 1,
        "frames_follow_carrier": True,
    }
    radio = {"rate_hz": 2.5e6, "tuning": "lower-pilots", "burst_s": 0.05, "snr_db": 15}
    radio |= {"satellites": 1, "duration_s": 4}
    rover, steady = trial_of(**radio, **changes).rover, trial_of(**radio).rover
    recording = pickle.loads(pickle.dumps(rover.recording()))
    for rows in pnt.track(recording).observables, rover.observables():
        ours, plain = (abs(Truth(r).observable_errors(rows)) for r in (rover, steady))
        assert len(rows) >= 3
        assert np.all(np.median(ours, axis=0) < [0.5, 5])
        assert np.all(np.median(plain, axis=0) > [10, 100])


def test_each_station_has_its_own_lnb_and_the_truth_holds_it():
    old = {"lnb_offset_hz": 1e5, "lnb_wander_hz_s": 20, "distance_km": 20}
    trial, steady = trial_of(**old, lnb_drift_hz_s=12), trial_of(**old)
    slopes_hz_s = []
    for pair in (trial.rover, steady.rover), (trial.reference, steady.reference):
        added_hz = np.subtract(*(Truth(r).to_json()["history"]["lnb_offset_hz"] for r in pair))
        assert added_hz == pytest.approx(added_hz[1] * np.arange(41))
        ours, plain = (r.observables() for r in pair)
        since_s = (ours.time_ns - pair[0].start_ns) / 1e9
        assert ours.doppler_hz - plain.doppler_hz == pytest.approx(added_hz[1] * since_s, abs=1e-3)
        slopes_hz_s.append(added_hz[1])
    assert abs(np.diff(slopes_hz_s)) > 0.1


def test_the_defaults_draw_what_stored_scenarios_always_have():
    rows = trial_of(lnb_offset_hz=1e5, lnb_wander_hz_s=20).rover.observables()
    assert rows.doppler_hz[[0, -1]] == pytest.approx([65259.4, -95512.0], abs=1)
    assert rows.pseudorange_m[[0, -1]] == pytest.approx([338926.0, 259146.0], abs=100)


def test_steady_oscillators_undo_real_ones_and_gps_clocks_never_wander():
    real = load_scenario(Scenario(), REAL_OSCILLATORS)
    assert (real.clocks.carrier_ppm, real.clocks.carrier_jump_hz) == (0.4, 250)
    assert load_scenario(real, STEADY_OSCILLATORS) == Scenario()
    gps, plain = (
        trial_of(model="gps", **changes).rover.observables()
        for changes in ({**WANDER, "carrier_jump_hz": 250, "carrier_jump_interval_s": 1}, {})
    )
    assert np.array_equal(gps.doppler_hz, plain.doppler_hz)


@pytest.mark.parametrize(
    ("key", "idle", "active"),
    [
        ("clocks.carrier_spread", {}, {"carrier_drift_hz_s": 1}),
        ("clocks.frames_follow_carrier", {"carrier_jump_hz": 1}, {"carrier_walk_hz_s": 1}),
        ("clocks.carrier_jump_interval_s", {}, {"carrier_jump_hz": 1}),
        ("clocks.carrier_walk_hz_s", {"model": "gps"}, {}),
        ("solve.time_sigma_s", {"time_stated": False}, {}),
    ],
)
def test_keys_without_effect_are_known(key, idle, active):
    assert key in idle_keys(scenario_of(**idle))
    assert key not in idle_keys(scenario_of(**active))


def test_the_solver_can_be_told_nothing_of_the_clock(tmp_path):
    stated = pnt.simulate(scenario_of(clock_bias_s=2), tmp_path, level="observables")
    assert "--time-sigma 2" in stated.fix_command
    untold = replace(stated, options=trial_of(clock_bias_s=2, time_stated=False).options)
    assert untold.options["time_sigma_s"] is None
    assert "--time-sigma" not in untold.fix_command
