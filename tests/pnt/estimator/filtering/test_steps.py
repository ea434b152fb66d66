"""Whole teeth and aliases between tracks' frequencies."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnt.estimator.estimate import estimate
from pnt.estimator.filtering.steps import levels
from tests.pnt.estimator.known_identities import problem_of, trial_of

TOOTH_HZ, ALIAS_HZ = 43_949.5, 227_273.0


@given(seed=st.integers(0, 1000), lnb_hz=st.floats(-400e3, 400e3))
def test_teeth_are_counted_from_one_level_wherever_the_lnb_is(seed, lnb_hz):
    rng = np.random.default_rng(seed)
    teeth = rng.integers(-4, 5, 30)
    offsets_hz = lnb_hz + teeth * TOOTH_HZ + rng.normal(0, 3e3, 30) + np.linspace(0, 20e3, 30)
    offsets_hz[17] += 20 * TOOTH_HZ  # an alias of the sample rate
    level, steps = levels(offsets_hz, np.arange(30), TOOTH_HZ)
    assert np.flatnonzero(level).tolist() == [17]
    assert np.ptp(np.delete(steps - teeth, 17)) == 0


def test_each_lnb_and_edge_of_the_pilots_gets_a_level_and_a_lone_satellite_none():
    edge = np.array([0, 1, 0, 1, 0, 1, 2])
    offsets_hz = np.array([150e3, 207e3, 98e3])[edge] + ALIAS_HZ * np.array([0, 0, -1, 2, 1, 0, 0])
    level, _ = levels(offsets_hz, np.array([1, 1, 2, 2, 3, 3, 4]), ALIAS_HZ)
    assert level.tolist() == [0, 1, 0, 1, 0, 1, -1]


def test_tones_on_any_tooth_give_the_fix_of_tones_on_one():
    def on_teeth(heard):
        tooth = heard.track.astype(int) * 5 % 9 - 4
        return replace(heard, doppler_hz=heard.doppler_hz + tooth * TOOTH_HZ)

    def solved(**spoil):
        problem = problem_of(trial_of("today", 1, duration_s=60), "doppler", **spoil)
        links = (replace(k, arc=replace(k.arc, step_hz=TOOTH_HZ)) for k in problem.rover.links)
        problem = replace(problem, rover=replace(problem.rover, links=tuple(links)))
        return estimate(problem, history=False)

    plain, stepped = solved(), solved(spoil=on_teeth)
    assert stepped.covariance_enu_m2 == pytest.approx(plain.covariance_enu_m2, rel=0.01)
    assert np.ptp(stepped.residuals.measured - plain.residuals.measured) > 7 * TOOTH_HZ
