"""The linker by itself, on rows as a receiver follows them and on marks far apart."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pnt.frontend.combs.linker import link_followed, link_marked
from pnt.frontend.combs.middle import distances_hz, moved_hz
from pnt.frontend.combs.passes import forecast
from pnt.frontend.combs.points import TonePoints
from tests.pnt.io.waterfalls import CARRIER_HZ, SPACING_HZ, Passing, random_passes

OVERHEAD, ASIDE = Passing(40, (0, 90)), Passing(70, (0, 90), 480e3, 400e3, 9e3)


def linked(pieces, wrap_hz=0.0):
    """Pieces are (pass, tone, first second, end). Returns each group's pieces, by number."""
    rng, columns = np.random.default_rng(0), []
    for number, (passing, tone, first_s, end_s) in enumerate(pieces):
        time_s = np.arange(first_s, end_s) + 0.5
        hz = passing.doppler_hz(time_s) + tone * SPACING_HZ
        hz -= wrap_hz and round(hz[0] / wrap_hz) * wrap_hz
        rate_hz_s = passing.doppler_hz(time_s + 0.5) - passing.doppler_hz(time_s - 0.5)
        ones = np.ones(len(hz))
        noisy = rng.normal(hz, 1), ones, rng.normal(rate_hz_s, 4), 4 * ones
        columns.append(np.array([time_s, *noisy, number * ones]))
    table = np.hstack(columns)
    *table, numbers = table[:, np.lexsort((table[1], table[0]))]
    followed = [np.flatnonzero(numbers == n) for n in range(len(pieces))]
    groups = link_followed(TonePoints(*table), followed, wrap_hz)
    return sorted(sorted(set(numbers[group.points].astype(int))) for group in groups)


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from([0.0, 250e3, 1.024e6]))
def test_a_comb_is_one_group_as_its_tones_come_and_go(seed, wrap_hz):
    rng = np.random.default_rng(seed)
    pieces = [
        (passing, tone, first_s, first_s + 15)
        for passing in (OVERHEAD, ASIDE)
        for first_s in range(0, 90, 15)
        for tone in rng.permutation(9)[rng.integers(5) :] - 4
    ]
    count = sum(piece[0] is OVERHEAD for piece in pieces)
    assert linked(pieces, wrap_hz) == [list(range(count)), list(range(count, len(pieces)))]


@pytest.mark.parametrize(
    ("later", "is_joined"),
    [
        ((OVERHEAD, 0, 45, 70), True),
        ((OVERHEAD, 3, 30, 60), True),
        ((OVERHEAD, 0, 30, 31), True),
        ((Passing(40, (), offset_hz=320), 0, 30, 60), True),
        ((Passing(40, (), offset_hz=2000), 0, 30, 60), False),
        ((Passing(40, (), 600e3, offset_hz=3050), 0, 30, 60), False),
        ((OVERHEAD, 0, 55, 80), False),
        ((OVERHEAD, 9, 30, 60), False),
    ],
    ids=["fade", "new tone", "lone row", "step", "leap", "handover", "long fade", "too wide"],
)
def test_what_continues_a_tone(later, is_joined):
    assert linked([(OVERHEAD, 0, 0, 30), later]) == ([[0, 1]] if is_joined else [[0], [1]])


def test_tones_are_moved_onto_a_middle_one_that_was_never_heard():
    time_s, tones = np.repeat(np.arange(40.0), 2), np.tile([-2.0, 1.0], 40)
    tones[41::2] = 2
    true_hz = OVERHEAD.doppler_hz(time_s)
    hz = true_hz + tones * (SPACING_HZ + 7) * (1 + true_hz / CARRIER_HZ)
    hz[11] += 300  # another tone crossed it
    distance_hz = distances_hz(time_s, hz, np.full(80, 0.1), tones + 5, CARRIER_HZ)
    errors_hz = np.delete(moved_hz(hz, distance_hz, CARRIER_HZ) - true_hz, 11)
    assert np.abs(errors_hz).max() < 0.2


def test_a_forecast_is_a_density_and_holds_real_passes():
    time_s, next_s, ranks = np.array([0.0, 8, 19]), 30.0, []
    for passing in random_passes(np.random.default_rng(0), 12, 101):
        hz = passing.doppler_hz(time_s)
        expected = forecast(time_s, hz, 50.0, 0.0, CARRIER_HZ)
        true_hz = passing.doppler_hz(next_s)
        densities = [expected.density(next_s, true_hz + d) for d in np.arange(-6000, 6001, 100)]
        assert 100 * sum(densities) == pytest.approx(1, abs=0.02)
        ranks.append(100 * sum(densities[:60]))
    assert 0.05 < min(ranks) < max(ranks) < 0.95


def test_sparse_marks_of_two_passes_that_cross_are_never_mixed():
    time_s = np.array([1, 4, 12, 15, 21, 27, 33, 36, 44, 49, 53, 61, 66, 70, 79, 83.0])
    slower = Passing(30, (), aside_m=700e3, offset_hz=15e3)
    hz = np.where(np.arange(16) % 2, slower.doppler_hz(time_s), OVERHEAD.doppler_hz(time_s))
    assert np.ptp(np.sign(slower.doppler_hz(time_s) - OVERHEAD.doppler_hz(time_s))) == 2
    groups = link_marked(time_s, hz, 0.0, CARRIER_HZ)
    assert sorted(g.points.tolist() for g in groups) == [[*range(0, 16, 2)], [*range(1, 16, 2)]]


@pytest.mark.parametrize("count", [12, 60])
def test_sparse_strays_make_no_curve(count):
    rng = np.random.default_rng(count)
    time_s = np.sort(rng.uniform(0, 300, count))
    assert link_marked(time_s, rng.uniform(-250e3, 250e3, count), 0.0, CARRIER_HZ) == []
