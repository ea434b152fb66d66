"""The navigation record in files: observables of format 3, and tables of records."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skyfield.api import load

import pnt
from pnt.base.gps_time import unix_less_gps_ns
from pnt.base.utc import format_utc
from pnt.io.time_cells import format_seconds, parse_seconds
from tests.damage import damaged

RECORDS = """\
arrival_utc,number,x_m,y_m,z_m,vx_m_s,vy_m_s,vz_m_s,E,N,Q
2025-01-22T02:09:19.391157118Z,31848,-496286.9,-5787423.2,3569846.8,6296.4,1525.5,3339.8,1421546970,5540,3374756
2025-01-22T02:09:21.260492223Z,31848,-484516.0,-5784559.1,3576082.1,6297.7,1539.2,3332.2,1421546970,6942,3387840
2025-01-22T02:09:21.309825538Z,31848,-484205.3,-5784483.2,3576246.5,6297.7,1539.6,3332.0,1421546970,6979,3388228
"""


@pytest.fixture(scope="module")
def rows():
    return pnt.simulate("broadcast", changes={"duration_s": 20}, level="observables").rover


def read(tmp_path, text):
    (tmp_path / "table.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return pnt.read_observables(tmp_path / "table.csv")


def written(tmp_path, rows):
    pnt.write_observables(rows, tmp_path / "out.csv")
    return (tmp_path / "out.csv").read_text()


def test_broadcast_columns_come_back_exactly(tmp_path, rows):
    text = written(tmp_path, rows)
    assert text.startswith("# starlink-pnt observables format 3\n")
    np.testing.assert_equal(read(tmp_path, text).columns, rows.columns)


def test_a_table_of_records_is_observables(tmp_path):
    rows = read(tmp_path, RECORDS + RECORDS.splitlines()[-1])
    assert rows.transmit_gps_ns.tolist() == [
        1421546970 * 10**9 + ns for ns in (7389157118, 9258466222, 9307798837)
    ]
    assert (rows.tracks, rows.satellite_vz_m_s[0]) == (["31848"], 3339.8)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (",Q\n", ",ticks\n", "no column q"),
        (",5540,", ",55.4,", "line 2: N is not a whole"),
        (",1421546970,6942", ",266970,6942", "line 3: the time of transmission is not between"),
        (",1421546970,6942", ",4000000000,6942", "line 3: the time of transmission is not between"),
        ("-5787423.2,3569846.8", "-5787.4232,3569.8468", "line 2: .* not in low orbit"),
        ("6296.4,1525.5,3339.8", "6.2964,1.5255,3.3398", "line 2: .* metres per second"),
        (",3569846.8,", ",,", "lacks a coordinate"),
    ],
)
def test_a_bad_record_is_named(tmp_path, old, new, cause):
    with pytest.raises(pnt.InputError, match=cause):
        read(tmp_path, RECORDS.replace(old, new))


def test_times_that_a_spreadsheet_rounded_are_refused(tmp_path, rows):
    text = written(tmp_path, rows)
    for sent_ns in rows.transmit_gps_ns.tolist():
        text = text.replace(format_seconds(sent_ns), format_seconds(sent_ns)[:-4])
    with pytest.raises(pnt.InputError, match="transmit_gps_s has been rounded"):
        read(tmp_path, text)


@given(damaged(RECORDS))
def test_any_damage_gives_observables_or_our_own_error(tmp_path, content):
    with suppress(pnt.InputError):
        assert len(read(tmp_path, content))


@given(st.integers(-(2**61), 2**61))
def test_seconds_keep_every_nanosecond(time_ns):
    assert parse_seconds(format_seconds(time_ns)) == time_ns


@given(st.integers(0, 1_480_000_000))
def test_gps_time_becomes_utc_as_skyfield_has_it(gps_s):
    expected = load.timescale().tai(1980, 1, 6, 0, 0, gps_s + 19).utc_iso()
    gps_ns = gps_s * 10**9
    assert format_utc(gps_ns + unix_less_gps_ns(gps_ns), 0) == expected or ":60Z" in expected
