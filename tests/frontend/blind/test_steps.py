"""Single steps, against the paper's worked numbers and plain NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnt.frontend.blind.dsp.lags import lag_product
from pnt.frontend.blind.numerology import (
    Measured,
    Numerology,
    find_numerology,
    hinted_fft_size,
    nominal_frame,
)
from pnt.frontend.blind.symbols.constellation import QAM4, QAM16, constellation_scores, decide
from pnt.frontend.blind.symbols.sequences import Register, find_register
from tests.frontend.blind.captures import noise


def symbols(ideal, snr_db, turn=0.0, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.choice(ideal, (4, 1000)) + noise(rng, 4000).reshape(4, -1) / 10 ** (snr_db / 20)
    return (values * np.exp(1j * turn)).astype(np.complex64)


@pytest.mark.parametrize(("ideal", "snr_db"), [(QAM4, 12), (QAM16, 22)])
@given(turn=st.floats(-np.pi, np.pi))
def test_the_constellation_score_is_the_snr_at_any_rotation(ideal, snr_db, turn):
    scores, _ = constellation_scores(symbols(ideal, snr_db, turn), ideal)
    assert 10 * np.log10(scores) == pytest.approx(snr_db, abs=0.6)


def test_the_clustering_kernel_equals_numpy():
    values = symbols(QAM4, 10)
    scores, labels = constellation_scores(values, QAM4)
    for row, label, score in zip(values, labels, scores, strict=True):
        centroids = np.array([row[label == n].mean() for n in range(4)])[label]
        ratio = np.mean(np.abs(centroids) ** 2) / np.mean(np.abs(row - centroids) ** 2)
        assert score == pytest.approx(ratio, rel=0.01)


def test_each_symbol_gets_its_own_constellation_or_none():
    rows = symbols(QAM4, 12, np.pi / 4)[0], symbols(QAM16, 20)[0], symbols(QAM4, -10)[0]
    assert decide(np.array(rows)).orders.tolist() == [4, 16, 0]


@given(state=st.lists(st.integers(0, 1), min_size=7, max_size=7).filter(any))
def test_a_shift_register_is_recovered_with_its_state(state):
    bits = state[::-1]
    for _ in range(127):
        bits.append(bits[-3] ^ bits[-7])
    assert find_register(np.array(bits[7:])) == Register((3, 7), tuple(state))


def test_random_bits_have_no_register():
    assert find_register(np.random.default_rng(0).integers(2, size=127)) is None


@given(beta=st.floats(-60e-6, 60e-6), error=st.floats(-1e-3, 1e-3), hint_hz=st.floats(170e6, 300e6))
def test_the_numerology_survives_doppler_a_rough_lag_and_a_rough_hint(beta, error, hint_hz):
    useful = Measured(1024 / 240e6 * (1 + beta + error), 2e-9)
    symbol = Measured(4.4e-6 * (1 + beta), 1e-11)
    size = hinted_fft_size(useful.value_s, hint_hz)
    assert find_numerology(size, useful, symbol) == Numerology(1024, 240e6, 32)


def test_a_rough_symbol_time_does_not_round_the_bandwidth_away_from_a_precise_t():
    found = find_numerology(1024, Measured(66.666e-6, 3e-9), Measured(71.54e-6, 0.2e-6))
    assert found.bandwidth_hz == pytest.approx(15.36e6, rel=1e-4)
    assert found.cp_samples is None


@pytest.mark.parametrize("step", [1, 7, 3000])
def test_the_lag_product_equals_numpy(step):
    samples = noise(np.random.default_rng(0), 10_000).astype(np.complex64)
    product = lag_product(samples, 50.0, step)
    plain = (samples[50:] * samples[:-50].conj())[: len(product) * step].reshape(-1, step)
    assert product == pytest.approx(plain.sum(axis=1), abs=1e-3)


@given(steering=st.floats(-40e-6, 40e-6))
def test_a_steered_period_is_never_taken_for_another_whole_count_of_samples(steering):
    period, symbol = Measured((1 + steering) / 750, 1e-12), Measured(4.4e-6, 1e-13)
    assert nominal_frame(period, symbol, Numerology(1024, 240e6, 32)) == Measured(1 / 750, 0.0)
