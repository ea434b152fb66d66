from collections import Counter
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given

from pnt import InputError, read_observables
from tests.damage import damaged


def strf(time_s, frequency_hz, site=4171):
    """Points as STRF prints them, at seconds from 2026-05-04T00:00:00Z."""
    points = zip(time_s, frequency_hz, strict=True)
    return "".join(f"{61164 + s / 86400:f} {hz:f} 5.500000 {site}\n" for s, hz in points)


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


def test_tones_side_by_side_and_later_passes_get_their_own_tracks(read):
    beside = strf(TIMES_S[:50], 11.325e9 + 44e3 + doppler_hz(TIMES_S[:50] - 160))
    sparse_s = TIMES_S[::8] + 125
    later = strf(sparse_s, 11.575e9 + doppler_hz(sparse_s - 280, miss_m=360e3))
    observables = read(later + PASS + beside)
    assert list(Counter(observables.track).values()) == [120, 50, 15]
    assert observables.carrier_hz[-1] == 11.575e9


def test_a_satellite_that_starts_where_another_might_have_got_to_is_not_joined_to_it(read):
    first = strf(TIMES_S[:40], 11.325e9 + doppler_hz(TIMES_S[:40] - 160))
    second = strf(TIMES_S[55:], 11.325e9 + doppler_hz(TIMES_S[55:] - 158, miss_m=650e3))
    assert list(Counter(read(first + second).track).values()) == [40, 65]


def test_a_pass_marked_twice_a_little_apart_is_merged(read, caplog):
    true_hz = doppler_hz(TIMES_S - 160)
    errors_hz = np.random.default_rng(0).normal(0, 50, (2, len(TIMES_S)))
    observables = read("".join(strf(TIMES_S, 11.325e9 + true_hz + each) for each in errors_hz))
    assert observables.tracks == ["out-0"]
    np.testing.assert_allclose(observables.doppler_hz, true_hz + errors_hz.mean(axis=0), atol=1e-4)
    assert "merged 120 rows" in caplog.text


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
    ],
    ids=["sites", "line", "noise"],
)
def test_an_unusable_file_is_named_with_its_cause(read, more, cause):
    with pytest.raises(InputError, match=cause):
        read(PASS + more)


@given(damaged(PASS[:184]))
def test_a_damaged_file_gives_observables_or_our_error(read, data):
    with suppress(InputError):
        assert np.isfinite(read(data).doppler_hz).all()


def test_real_tracks_are_found_again_without_their_labels(read, data):
    real = read_observables(data / "doppler" / "seattle.csv")
    time_s = (real.time_ns - 1_777_852_800 * 10**9) / 1e9
    found = read(strf(time_s, real.carrier_hz + real.doppler_hz))
    ours, theirs = (table.select(np.argsort(table.doppler_hz)) for table in (found, real))
    np.testing.assert_allclose(ours.doppler_hz, theirs.doppler_hz, atol=1e-5, rtol=0)
    pairs = set(zip(ours.track, theirs.track, strict=True))
    assert len(pairs) == len(found.tracks), "a track mixes two signals"
    assert len(found.tracks) <= len(real.tracks) + 4
