from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnt.base.constants import FRAME_M, LIGHT_M_S
from pnt.pipeline.positioning.screening import scatter, screen
from pnt.records.observables import UNKNOWN_SATELLITE, Observables

CARRIER_HZ = 11.575e9
TIME_S = np.arange(40.0)


def overhead_pass(doppler_noise_hz=0.0, range_noise_m=0.0):
    rng, along_m = np.random.default_rng(0), 7200 * (TIME_S - 60)
    range_m, ones = np.hypot(560e3, along_m), np.ones(len(TIME_S))
    return Observables(
        time_ns=(1e9 * TIME_S).astype(np.int64),
        track=np.full(len(TIME_S), "a"),
        carrier_hz=CARRIER_HZ * ones,
        doppler_hz=rng.normal(-7200 * along_m / range_m * CARRIER_HZ / LIGHT_M_S, doppler_noise_hz),
        doppler_sigma_hz=np.nan * ones,
        pseudorange_m=rng.normal(range_m, range_noise_m),
        pseudorange_sigma_m=np.nan * ones,
        snr_db=np.nan * ones,
        satellite=np.full(len(TIME_S), UNKNOWN_SATELLITE),
    )


def test_missing_sigmas_come_from_the_scatter():
    (arc,) = screen(overhead_pass(20.0, 3.0), 0)
    assert arc.doppler_sigma_hz == pytest.approx(20, rel=0.4)
    assert arc.pseudorange_sigma_m == pytest.approx(3, rel=0.4)


def test_scatter_is_unbiased_on_uneven_times_with_outliers():
    rng = np.random.default_rng(2)
    time_s = np.sort(rng.uniform(0, 100, 4000))
    values = rng.normal(1e4 * np.sin(time_s / 30), 2.0) + 1e3 * (rng.random(4000) < 0.005)
    assert scatter(time_s, values)[0] == pytest.approx(2.0, rel=0.08)


@given(st.floats(0, FRAME_M))
def test_pseudoranges_written_modulo_a_frame_are_unwrapped(offset_m):
    heard = overhead_pass()
    (arc,) = screen(replace(heard, pseudorange_m=(heard.pseudorange_m + offset_m) % FRAME_M), 0)
    assert np.diff(arc.pseudorange_m) == pytest.approx(np.diff(heard.pseudorange_m))


def test_clock_drift_steps_and_lnb_drift_do_not_discredit_a_pseudorange():
    heard = overhead_pass(3.0, 0.3)
    steps_m = np.cumsum(np.random.default_rng(1).normal(0, 60, len(TIME_S)))
    drifting = replace(
        heard,
        pseudorange_m=heard.pseudorange_m + 30e-6 * LIGHT_M_S * TIME_S + steps_m,
        doppler_hz=heard.doppler_hz + 350e3 + 20 * TIME_S,
    )
    assert np.isfinite(screen(drifting, 0)[0].pseudorange_m).all()


def test_a_pseudorange_that_does_not_curve_with_its_doppler_is_left_out(caplog):
    heard = overhead_pass(3.0)
    (arc,) = screen(replace(heard, pseudorange_m=1e5 + 900 * TIME_S), 0)
    assert np.isnan(arc.pseudorange_m).all()
    assert np.isfinite(arc.doppler_hz).all()
    assert "steers" in caplog.text


def test_a_repeated_row_counts_once():
    heard = overhead_pass(3.0, 0.3)
    (arc,) = screen(heard.select(np.repeat(np.arange(len(heard)), 2)), 0)
    assert arc.time_s == pytest.approx(TIME_S)
