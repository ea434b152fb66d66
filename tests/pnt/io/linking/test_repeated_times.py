from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnt import InputError, Observables, read_observables, write_observables
from pnt.io.linking.repeated_times import without_repeated_times

START_NS = 1_777_939_200 * 10**9
CARRIER_HZ = 11.325e9
TIMES_S = np.arange(120) + 0.123456789


def range_m(time_s):
    return np.hypot(550e3, 7300 * (time_s - 60))


def doppler_hz(time_s):
    return -CARRIER_HZ / 299_792_458 * 7300**2 * (time_s - 60) / range_m(time_s)


def rows(time_s=TIMES_S, offset_hz=0.0, *, noise_hz=20.0, seed=0, label="a", **columns):
    errors_hz = np.random.default_rng(seed).normal(0, noise_hz, len(time_s))
    table = Observables(
        START_NS + np.rint(time_s * 1e9).astype(np.int64),
        np.full(len(time_s), label),
        np.full(len(time_s), CARRIER_HZ),
        doppler_hz(time_s) + offset_hz + errors_hz,
        *np.full((4, len(time_s)), np.nan),
        np.full(len(time_s), -1),
    )
    return replace(table, **{name: np.resize(v, len(table)) for name, v in columns.items()})


def ranges(time_s=TIMES_S, offset_m=0.0):
    return rows(time_s, doppler_hz=np.nan, pseudorange_m=range_m(time_s) + offset_m)


def resolved(*parts):
    both = Observables.join(parts)
    shuffled = both.select(np.random.default_rng(0).permutation(len(both)))
    result = without_repeated_times(shuffled, "mine")
    assert len(set(zip(result.track, result.time_ns, strict=True))) == len(result)
    assert np.all(np.diff(result.time_ns) >= 0)
    return {label: result.select(result.track == label) for label in sorted(result.tracks)}


def curves(tables):
    return sorted(table.doppler_hz.tolist() for table in tables)


def test_without_repeats_nothing_changes(caplog):
    table = Observables.join([rows(), rows(label="b")])
    assert without_repeated_times(table, "mine") is table
    assert not caplog.text


@pytest.mark.parametrize("time_s", [TIMES_S, np.floor(TIMES_S)])
@pytest.mark.parametrize("noise_hz", [3, 50, 300])
def test_rows_that_agree_are_merged(caplog, time_s, noise_hz):
    parts = [rows(time_s, noise_hz=noise_hz, seed=seed) for seed in range(3)]
    (merged,) = resolved(*parts).values()
    np.testing.assert_allclose(merged.doppler_hz, np.mean([p.doppler_hz for p in parts], axis=0))
    (record,) = caplog.records
    assert "mine: " in record.message
    assert "merged 240 rows" in record.message


@pytest.mark.parametrize("time_s", [TIMES_S, np.floor(TIMES_S), TIMES_S[::6], TIMES_S[:4]])
@pytest.mark.parametrize("offset_hz", [44e3, -5e3])
def test_two_tones_are_split(caplog, time_s, offset_hz):
    parts = rows(time_s), rows(time_s, offset_hz, seed=1)
    found = resolved(*parts)
    assert list(found) == ["a", "ab"]
    assert curves(found.values()) == curves(parts)
    assert "'a', 'ab'" in caplog.text


@pytest.mark.parametrize("time_s", [TIMES_S, np.floor(TIMES_S)])
@pytest.mark.parametrize("offset_hz", [300, 1500])
def test_a_close_ghost_is_split(time_s, offset_hz):
    parts = rows(time_s), rows(time_s, offset_hz, seed=1)
    assert curves(resolved(*parts).values()) == curves(parts)


@pytest.mark.parametrize("seed", range(5))
def test_a_comb_whose_tones_come_and_go(seed):
    heard = np.random.default_rng(seed).random((4, 120)) < 0.75
    parts = [rows(TIMES_S[each], 44e3 * n, seed=n) for n, each in enumerate(heard)]
    assert curves(resolved(*parts).values()) == curves(parts)


def test_curves_that_cross_go_straight_on():
    other = rows(TIMES_S[20:], 300 * (TIMES_S[20:] - 70.6), seed=1)
    for found, true in zip(resolved(rows(), other).values(), (rows(), other), strict=True):
        assert len(found) >= len(true) - 1
        errors_hz = found.doppler_hz - true.doppler_hz[np.isin(true.time_ns, found.time_ns)]
        assert np.abs(errors_hz).max() < 150


def test_new_labels_are_free_and_short_enough():
    found = resolved(rows(), rows(TIMES_S[:50], 44e3), rows(label="ab"))
    assert {label: len(each) for label, each in found.items()} == {"a": 120, "ab": 120, "ac": 50}
    found = resolved(rows(label="b" * 100), rows(TIMES_S[:50], 44e3, label="b" * 100))
    assert list(found) == ["b" * 100, "b" * 99 + "c"]


@pytest.mark.parametrize("seed", range(10))
def test_strays_leave_the_track_as_it_was_gap_and_step_included(caplog, seed):
    rng = np.random.default_rng(seed)
    time_s = np.delete(TIMES_S, slice(40, 70))
    main = rows(time_s, 5e3 * (time_s > 95), seed=seed)
    at = rng.choice(len(main), 6, replace=False)
    off_hz = rng.choice([-1, 1], 6) * 10 ** rng.uniform(2.7, 5, 6)
    strays = replace(main.select(at), doppler_hz=main.doppler_hz[at] + off_hz)
    (found,) = resolved(main, strays).values()
    assert set(found.doppler_hz) <= set(main.doppler_hz)
    assert len(found) >= len(main) - 3
    assert "stray rows" in caplog.text


def test_a_doppler_row_and_a_pseudorange_row_become_one(tmp_path):
    parts = rows(doppler_sigma_hz=20.0), replace(ranges(), satellite=np.full(120, 45001))
    write_observables(Observables.join(parts), tmp_path / "obs.csv")
    found = read_observables(tmp_path / "obs.csv")
    expected = replace(parts[0], pseudorange_m=range_m(TIMES_S), satellite=parts[1].satellite)
    np.testing.assert_equal(found.columns, expected.columns)


def test_pseudorange_rows_go_to_the_curve_that_gives_their_rate():
    found = resolved(rows(offset_hz=44e3), rows(TIMES_S[:100]), ranges(TIMES_S[:100]))
    assert np.isnan(found["a"].pseudorange_m).all()
    np.testing.assert_equal(found["ab"].pseudorange_m, range_m(TIMES_S[:100]))


def test_curves_that_differ_only_in_pseudorange_are_split():
    parts = [rows(seed=n, pseudorange_m=range_m(TIMES_S) + 160 * n) for n in range(2)]
    assert curves(resolved(*parts).values()) == curves(parts)


@pytest.mark.parametrize(
    ("name", "values"),
    [("lnb", "xy"), ("capture", "xy"), ("satellite", (1, 2)), ("carrier_hz", (11.325e9, 11.326e9))],
)
def test_rows_of_different_origins_are_never_merged(name, values):
    parts = [rows(seed=n, **{name: value}) for n, value in enumerate(values)]
    assert curves(resolved(*parts).values()) == curves(parts)


@pytest.mark.parametrize("make", [rows, ranges])
@pytest.mark.parametrize(
    ("rate_hz", "step_s", "unit"),
    [(1, 60, "minutes"), (1.5, 1, "seconds"), (2, 1, "seconds"), (10, 1, "seconds")],
)
def test_rounded_times_are_named_as_the_cause(make, rate_hz, step_s, unit):
    table = make(np.arange(0.05, 120, 1 / rate_hz))
    rounded = replace(table, time_ns=table.time_ns - table.time_ns % (step_s * 10**9))
    with pytest.raises(InputError, match=f"mine: track 'a' .* rounded to whole {unit}"):
        resolved(rounded)


def test_rounding_too_irregular_to_prove_is_still_suggested(caplog):
    table = rows(np.sort(np.random.default_rng(0).uniform(0, 120, 150)))
    resolved(replace(table, time_ns=table.time_ns - table.time_ns % 10**9))
    assert "if they were rounded" in caplog.text


VALUES = st.sampled_from([np.nan, 0.0, 1.0]) | st.floats(-1e4, 1e4) | st.floats()


@given(st.lists(st.tuples(st.integers(0, 15), VALUES, VALUES, st.sampled_from(["", "x", "y"]))))
def test_any_table_is_resolved_for_good_or_refused(cells):
    second, hz, metres, lnb = zip((0, 0.0, np.nan, ""), *cells, strict=True)
    table = rows(np.array(second) + 0.5, doppler_hz=hz, pseudorange_m=metres, lnb=lnb)
    with suppress(InputError):
        once = without_repeated_times(table, "mine")
        assert 0 < len(once) <= len(table)
        assert without_repeated_times(once, "mine") is once


def test_real_tracks_are_parted_from_their_ghosts(data):
    real = read_observables(data / "doppler" / "seattle.csv")
    found = resolved(real, replace(real, doppler_hz=real.doppler_hz + 43_945))
    assert sum(map(len, found.values())) > 0.99 * 2 * len(real)
    assert len(found) <= 2.2 * len(real.tracks)
    for each in found.values():
        assert len(set(np.isin(each.doppler_hz, real.doppler_hz))) == 1
