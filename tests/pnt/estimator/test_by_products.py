import logging
from dataclasses import replace

import numpy as np
import pytest

from pnt.base.constants import FRAME_S
from pnt.base.errors import RefusedError
from pnt.ephem.error_budget import SAMPLE_CLOCK_ERROR
from pnt.estimator.estimate import estimate
from pnt.pipeline.positioning.posing import pose
from pnt.study.bounds import truly_named
from tests.pnt.estimator.known_identities import trial_of


def posed(trial, use="both"):
    named, _ = truly_named(trial)
    return pose(named, named.anchor, use)


def last_true_s(trial, solution):
    return trial.rover.station.true_time_s(
        (solution.history.time_ns[-1:] - trial.rover.epoch_ns) / 1e9
    )


def test_a_well_timed_reference_passes_its_time_on():
    trial = trial_of("differential", duration_s=60, clock_bias_s=1e-3, distance_km=1)
    problem = posed(trial)
    slip_s = 300 * FRAME_S  # which leaves the pseudoranges as they are
    late = [
        replace(k, arc=replace(k.arc, time_s=k.arc.time_s + slip_s)) for k in problem.rover.links
    ]
    rover = replace(problem.rover, links=tuple(late), clock_bias_s=slip_s + 0.02)
    assumed = replace(problem.assumed, time_sigma_s=None)
    problem = replace(problem, rover=rover, assumed=assumed)
    solution = estimate(problem, history=False)
    clock, base = solution.clock, solution.estimates.reference
    true_s = last_true_s(trial, solution) - slip_s
    own_s, its_s = (each.station.clock_bias_s(true_s)[0] for each in (trial.rover, trial.reference))
    assert clock.bias_sigma_s == pytest.approx(np.hypot(1e-3, 60 * SAMPLE_CLOCK_ERROR), rel=0.2)
    assert base.clock_lead_sigma_s < 10e-9
    assert clock.bias_s == pytest.approx(own_s + slip_s, abs=3 * clock.bias_sigma_s)
    assert base.clock_bias_s == pytest.approx(its_s, abs=3 * base.clock_bias_sigma_s)
    assert base.clock_lead_s == pytest.approx(
        its_s - own_s - slip_s, abs=3 * base.clock_lead_sigma_s
    )
    assert len(solution.estimates.reference_used) == len(problem.reference.links)


def test_steered_pseudoranges_without_their_reference_are_refused():
    trial = trial_of("differential", duration_s=60, clock_bias_s=1e-3, distance_km=1)
    problem = posed(trial, "pseudorange")
    steered = tuple(link for link in problem.rover.links if link.arc.steered_range_m is not None)
    with pytest.raises(RefusedError, match="need a reference"):
        estimate(replace(problem, rover=replace(problem.rover, links=steered), reference=None))


def test_carriers_are_found_within_their_sigmas():
    trial = trial_of("today", duration_s=90, **{"orbits.sigma_m": 1.0})
    sent = {link.transmission.satellite: link.transmission for link in trial.rover.links}
    scores, channel_hz = [], trial.scenario.signal.channel_hz
    for found in estimate(posed(trial, "doppler"), history=False).estimates.satellite_errors:
        own, stop_s = (
            sent[found.satellite],
            np.array([(found.stop_ns - trial.rover.epoch_ns) / 1e9]),
        )
        error_hz, drift_hz_s = own.carrier.error(stop_s)
        error_hz += channel_hz * own.clock.carrier_error(stop_s - own.begin_s)
        scores += [
            (found.carrier_offset_hz - error_hz) / found.carrier_offset_sigma_hz,
            (found.carrier_drift_hz_s - drift_hz_s) / found.carrier_drift_sigma_hz_s,
        ]
        assert 0 < found.carrier_walk_sigma_hz_s < 2 * found.carrier_walk_hz_s < 30
    assert 0.3 < np.sqrt(np.mean(np.square(scores))) < 1.6


def test_a_vehicle_has_a_velocity_and_a_warning_if_it_means_nothing(caplog):
    caplog.set_level(logging.WARNING)
    trial = trial_of("vehicle", duration_s=20)
    velocity = estimate(posed(trial)).estimates.velocity
    assert np.hypot(*velocity.enu_m_s[:2]) == pytest.approx(25, abs=4 * max(velocity.sigma_enu_m_s))
    assert max(velocity.sigma_enu_m_s) < 1
    assert "motion" not in caplog.text
    estimate(posed(trial_of("today", duration_s=90, speed_m_s=4, height_error_m=0)))
    assert "motion is not determined" in caplog.text
