import sys
from dataclasses import fields, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pnt
from pnt.frontend.frames import COLUMNS
from pnt.records.fix import History

pandas = pytest.importorskip("pandas")
TYPED = {"time_utc": ["2026-05-05 09:00:01.5+09:00", "2026-05-05T00:00:00Z"], "track": [7, 7]}
TYPED |= {"carrier_hz": 11e9, "doppler_hz": [1, None], "satellite": [44714, None], "note": "mine"}


def assert_same(first, second):
    for field in fields(first):
        np.testing.assert_array_equal(
            getattr(first, field.name), getattr(second, field.name), strict=True
        )


@given(st.lists(st.integers(0, 2**62), min_size=2, max_size=2).map(sorted), st.booleans())
def test_observables_come_back_to_the_nanosecond(time_ns, dated):
    rows = pnt.Observables.from_pandas(pandas.DataFrame(TYPED))
    time_ns = np.array(time_ns)
    rows = replace(rows, time_ns=time_ns, dated=dated, transmit_gps_ns=time_ns + 1, lnb=rows.track)
    table = rows.to_pandas()
    table.attrs.clear()
    assert_same(pnt.Observables.from_pandas(table.set_index(table.columns[0])), rows)


def test_a_typed_table_needs_only_what_was_measured():
    rows = pnt.Observables.from_pandas(pandas.DataFrame(TYPED))
    assert np.diff(rows.time_ns).tolist() == [1_500_000_000]
    assert (rows.tracks, rows.satellite.tolist(), rows.lnb) == (["7"], [-1, 44714], None)
    assert np.isnan([rows.doppler_hz[0], *rows.pseudorange_m]).all()


def test_vectors_take_three_columns_and_scalars_go_in_attrs():
    numbers = {field.name: np.array([1.5, 2.5]) for field in fields(History)}
    history = History(**numbers | {"time_ns": np.arange(2), "velocity_enu_m_s": np.eye(2, 3)})
    assert history.to_pandas().velocity_north_m_s.tolist() == [0, 1]
    assert_same(History.from_pandas(history.to_pandas()), history)
    frames = pnt.Frames(np.arange(2), *[np.ones(2)] * (len(COLUMNS) - 1), 1 / 750, None)
    table = frames.to_pandas()
    assert_same(pnt.Frames.from_pandas(table), frames)
    table.attrs.clear()
    with pytest.raises(pnt.InputError, match="lack frame_s"):
        pnt.Frames.from_pandas(table)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time_utc": [1.7e9, 1.8e9]}, "as dates and times"),
        ({"time_utc": ["2026-05-05", None]}, "blank in row 1"),
        ({"track": ["a", None]}, "track is blank"),
        ({"doppler_hz": "fast"}, "does not hold numbers"),
        ({"satellite": 1.5}, "whole numbers"),
        ({"transmit_gps_ns": [1.4e18, np.nan]}, "lost their last digits"),
    ],
)
def test_a_bad_table_is_explained(changes, message):
    with pytest.raises(pnt.InputError, match=message):
        pnt.Observables.from_pandas(pandas.DataFrame(TYPED | changes))


def test_pandas_is_optional(monkeypatch):
    rows = pnt.Observables.from_pandas(pandas.DataFrame(TYPED))
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(pnt.InputError, match="pip install pandas"):
        rows.to_pandas()
