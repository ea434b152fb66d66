"""Reading a table while it is being written."""

import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pnt
from pnt.io.growing_table import GrowingTable

HEAD = b"# a note\r\ntime_utc,track,carrier_hz,doppler_hz\r\n"
ROWS = [f"2026-05-05T01:05:{n:02}.37Z,{n % 2},11325000000,{1000 * n}.5".encode() for n in range(9)]
TEXT = HEAD + b"\r\n".join([*ROWS[:4], b"# a pause", *ROWS[4:]])
DOPPLERS_HZ = [1000 * n + 0.5 for n in range(9)]


def dopplers_hz(table, is_finished=False):
    news = table.read(is_finished)
    return [] if news is None else news[0].doppler_hz.tolist()


@given(st.sets(st.integers(0, len(TEXT)), max_size=8))
def test_each_row_is_read_once_however_the_writes_are_cut(tmp_path, cuts):
    table, read = GrowingTable(path := tmp_path / "a.csv", None), []
    for size in sorted({*cuts, len(TEXT)}):
        path.write_bytes(TEXT[:size])
        read += dopplers_hz(table)
    assert read == DOPPLERS_HZ[:-1]  # the last line has no end, so it may be unfinished
    assert (dopplers_hz(table, True), dopplers_hz(table, True)) == (DOPPLERS_HZ[-1:], [])


@pytest.mark.parametrize(
    "saved", [bytes, gzip.compress, lambda text: text.decode().encode("utf-16")]
)
def test_a_file_that_is_written_anew_replaces_its_rows(tmp_path, saved):
    table = GrowingTable(path := tmp_path / "a.csv", None)
    for text in TEXT[: TEXT.index(b"# a pause")], TEXT.replace(b".5", b".7") + b"\n":
        path.write_bytes(saved(text))
        rows, are_all = table.read(False)
        assert are_all
    np.testing.assert_allclose(rows.doppler_hz, np.add(DOPPLERS_HZ, 0.2))


def test_a_row_may_begin_with_a_blank_or_a_sign(tmp_path):
    head = b"satellite,doppler_hz,time_utc,track,carrier_hz\n"
    (path := tmp_path / "a.csv").write_bytes(head + b",-5,2026-05-05T01:05:00.37Z,a,11325e6\n")
    assert dopplers_hz(GrowingTable(path, None)) == [-5]


def test_a_bad_row_is_named_by_its_line_in_the_whole_file(tmp_path):
    table = GrowingTable(path := tmp_path / "a.csv", None)
    path.write_bytes(TEXT + b"\n")
    table.read(False)
    path.write_bytes(TEXT + b"\n" + ROWS[0].replace(b"0.5", b"x") + b"\n")
    with pytest.raises(pnt.InputError, match="line 13"):
        table.read(False)


@pytest.mark.parametrize("text", [b"", HEAD])
def test_an_empty_file_is_an_error_only_once_it_is_finished(tmp_path, text):
    table = GrowingTable(path := tmp_path / "a.csv", None)
    path.write_bytes(text)
    assert table.read(False) is None
    with pytest.raises(pnt.InputError, match=r"empty|no rows"):
        table.read(True)
