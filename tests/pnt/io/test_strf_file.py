from collections import Counter
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given

from pnt import InputError, read_observables
from tests.damage import damaged
from tests.pnt.io.waterfalls import (
    SPACING_HZ,
    Passing,
    marked_by_hand,
    match,
    random_passes,
    strf,
    waterfall,
)
from tests.reference import truth_of


def doppler_hz(time_s, miss_m=550e3):
    """A straight pass at 7.3 km/s, nearest at time zero."""
    return -11.325e9 / 3e8 * 7300**2 * time_s / np.hypot(miss_m, 7300 * time_s)


TIMES_S = np.arange(100.0, 220)
PASS = strf(TIMES_S, 11.325e9 + doppler_hz(TIMES_S - 160))


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "out.dat").write_bytes(text.encode() if isinstance(text, str) else text)
        return read_observables(tmp_path / "out.dat", **options)

    return read


def test_one_pass_is_one_track_even_if_it_was_marked_twice(read):
    observables = read(PASS + PASS)
    assert observables.tracks == ["out-0"]
    assert set(observables.carrier_hz) == {11.325e9}
    np.testing.assert_allclose(observables.doppler_hz, doppler_hz(TIMES_S - 160), atol=1e-5)
    np.testing.assert_allclose(observables.time_ns / 1e9 - 1_777_852_800, TIMES_S, atol=0.044)
    assert np.isnan([observables.doppler_sigma_hz, observables.pseudorange_m]).all()


def test_signals_side_by_side_and_later_passes_get_their_own_tracks(read):
    beside = strf(TIMES_S[:50], 11.325e9 + 30e3 + doppler_hz(TIMES_S[:50] - 157))
    sparse_s = TIMES_S[::8] + 125
    later = strf(sparse_s, 11.575e9 + doppler_hz(sparse_s - 280, miss_m=360e3))
    observables = read(later + PASS + beside)
    assert list(Counter(observables.track).values()) == [120, 50, 15]
    assert observables.carrier_hz[-1] == 11.575e9


def test_a_satellite_that_starts_where_another_might_have_got_to_is_not_joined_to_it(read):
    first = strf(TIMES_S[:40], 11.325e9 + doppler_hz(TIMES_S[:40] - 160))
    second = strf(TIMES_S[55:], 11.325e9 + doppler_hz(TIMES_S[55:] - 158, miss_m=650e3))
    assert list(Counter(read(first + second).track).values()) == [40, 65]


def test_a_pass_marked_twice_a_little_apart_is_merged(read):
    true_hz = doppler_hz(TIMES_S - 160)
    errors_hz = np.random.default_rng(0).normal(0, 50, (2, len(TIMES_S)))
    observables = read("".join(strf(TIMES_S, 11.325e9 + true_hz + each) for each in errors_hz))
    assert observables.tracks == ["out-0"]
    np.testing.assert_allclose(observables.doppler_hz, true_hz + errors_hz.mean(axis=0), atol=1e-4)


def test_rounded_dates_are_named_as_the_cause(read):
    with pytest.raises(InputError, match="MJDs were rounded"):
        read(strf(np.round(TIMES_S / 8.64) * 8.64, 11.325e9 + doppler_hz(TIMES_S - 160)))


def test_frequencies_at_if_need_the_oscillator(read):
    at_if = strf(TIMES_S, 1.575e9 + doppler_hz(TIMES_S - 160))
    with pytest.raises(InputError, match="--lo"):
        read(at_if)
    expected_hz = read(PASS, lo_hz=9.75e9).doppler_hz
    np.testing.assert_allclose(read(at_if, lo_hz=9.75e9).doppler_hz, expected_hz, atol=1e-5)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (strf([300], [11.325e9], site=4172), "sites 4171 and 4172"),
        ("61164.5 eleven\n", "line 121"),
        (strf(np.zeros(300), 11.3e9 + 1e4 * np.arange(300)), "mostly noise"),
        ("61164.500000\t11325100000.000\t5.500\t4171\t9999\n", "line 121: is a bistatic"),
        ("26/05/05 01:05:00.0 11325100000.000 5.5 4171\n", "old form.*rffit"),
        ("#\n" * 200_000, "over 200,000 lines"),
    ],
    ids=["sites", "line", "noise", "bistatic", "calendar", "long"],
)
def test_an_unusable_file_is_named_with_its_cause(read, more, cause):
    with pytest.raises(InputError, match=cause):
        read(PASS + more)


@given(damaged(PASS[:184]))
def test_a_damaged_file_gives_observables_or_our_error(read, data):
    with suppress(InputError):
        assert np.isfinite(read(data).doppler_hz).all()


SKIES = {
    "tones missing": [Passing(60, (10, 110), tones=(-4, -3, 0, 4))],
    "crossing": [Passing(60, (10, 110), 360e3), Passing(40, (20, 100), aside_m=600e3)],
    "a fade": [Passing(60, (0, 100), fade_s=(45, 60))],
    "one tone with a fade": [Passing(60, (0, 100), tones=(0,), fade_s=(45, 53))],
}


@pytest.mark.parametrize("rate_hz", [1.024e6, 500e3, 250e3])
@pytest.mark.parametrize("sky", SKIES)
def test_a_comb_is_one_track_and_a_spur_is_none(read, caplog, sky, rate_hz):
    passes = SKIES[sky]
    text = waterfall(passes, np.random.default_rng(0), rate_hz=rate_hz, spurs_hz=[31e3], strays=20)
    found = match(read(text), passes)
    assert [best for best, _, _ in found] == list(range(len(passes)))
    for _, offset_hz, worst_hz in found:
        assert abs(np.remainder(offset_hz + 100, rate_hz) - 100) < 100
        assert worst_hz < 400  # a time's rounding alone is worth 250 Hz
    assert "1 steady spur(s), at 11325.0310 MHz" in caplog.text


def test_a_comb_is_measured_from_all_its_tones(read):
    passing = Passing(60, (10, 110), aside_m=1500e3)
    rows = read(waterfall([passing], np.random.default_rng(0), seen=1, noise_hz=150))
    errors_hz = rows.doppler_hz - passing.doppler_hz(rows.time_ns / 1e9 - 1_777_852_800)
    assert len(rows) == 100
    assert errors_hz.std() < 1.3 * np.hypot(150 / 3, 30)


def test_a_spacing_that_is_a_little_off_makes_no_step(read):
    true_hz = doppler_hz(TIMES_S - 160)
    beside = strf(TIMES_S[:50], 11.325e9 + SPACING_HZ + 50 + true_hz[:50])
    errors_hz = read(PASS + beside).doppler_hz - true_hz
    assert np.ptp(errors_hz) < 15


def test_a_busy_sky(read):
    rng = np.random.default_rng(100)
    passes = random_passes(rng, 10, 300)
    found = match(read(waterfall(passes, rng, rate_hz=500e3, spurs_hz=[0], strays=60)), passes)
    assert sorted(best for best, _, worst_hz in found if worst_hz < 1000) == list(range(10))
    assert len(found) == 10


def test_spurs_and_strays_alone_give_no_track(read):
    unheard = [Passing(0, (0, 300), tones=())]
    text = waterfall(unheard, np.random.default_rng(0), spurs_hz=[0, SPACING_HZ], strays=600)
    drifting = strf(TIMES_S, 11.3252e9 - 90 * TIMES_S)
    with pytest.raises(InputError, match=r"no falling curve.*steady spur.*stray"):
        read(text + drifting)


def test_a_long_file_of_noise_is_refused_from_a_few_stretches(read):
    unheard = [Passing(0, (0, 9000), tones=())]
    with pytest.raises(InputError, match="mostly noise"):
        read(waterfall(unheard, np.random.default_rng(0), strays=26_000, seen=1))


def test_rising_curves_are_called_inverted_and_too_few_points_are_not(read):
    with pytest.raises(InputError, match="spectrum is inverted"):
        read(strf(TIMES_S[::9], 11.325e9 - doppler_hz(TIMES_S[::9] - 160)))
    with pytest.raises(InputError, match=r"has 2 point\(s\), and a curve takes 3"):
        read(strf(TIMES_S[:2], 11.325e9 + doppler_hz(TIMES_S[:2] - 160)))


def test_a_sky_marked_by_hand_has_no_mixed_track(read):
    rng = np.random.default_rng(0)
    passes = random_passes(rng, 10, 300)
    found = match(read(marked_by_hand(passes, rng, step_s=9)), passes)
    assert max(worst_hz for _, _, worst_hz in found) < 500
    assert len({best for best, _, _ in found}) == len(found) >= 8


def test_marks_too_far_apart_for_their_number_are_called_too_sparse(read):
    rng = np.random.default_rng(0)
    with pytest.raises(InputError, match="too sparse to group"):
        read(marked_by_hand(random_passes(rng, 60, 130), rng, step_s=9))


@pytest.mark.parametrize(
    ("name", "count"),
    [("ku_falling_9_points", 9), ("ku_one_pass_40_points", 40), ("one_per_pass/p04", 3)],
)
def test_a_real_pass_marked_by_hand_is_one_track(data, name, count):
    found = read_observables(data / f"field/{name}.dat")
    assert (len(found.tracks), len(found)) == (1, count)


def test_real_sparse_points_are_grouped_by_satellite(data):
    found = read_observables(data / "field/sparse_points.dat")
    real = read_observables(data / "field/sparse_points_labelled.csv")
    names = truth_of(data / "doppler/seattle.csv")["satellites"]
    nearest = np.abs(found.doppler_hz[:, None] - real.doppler_hz).argmin(axis=1)
    pairs = set(zip(found.track, map(names.get, real.track[nearest]), strict=True))
    assert len(pairs) == len(found.tracks) >= 15


def test_real_tracks_are_found_again_without_their_labels(read, data):
    path = data / "doppler" / "seattle.csv"
    real, names = read_observables(path), truth_of(path)["satellites"]
    time_s = (real.time_ns - 1_777_852_800 * 10**9) / 1e9
    found = read(strf(time_s, real.carrier_hz + real.doppler_hz))
    apart_hz = np.abs((found.doppler_hz[:, None] - real.doppler_hz + 250e3) % 500e3 - 250e3)
    assert apart_hz.min(axis=1).max() < 1e-3
    pairs = set(zip(found.track, map(names.get, real.track[apart_hz.argmin(axis=1)]), strict=True))
    assert len(pairs) == len(found.tracks) == len(set(names.values()))
    assert len(found) >= 0.98 * len(real)
