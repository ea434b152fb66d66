import bz2
import gzip
import lzma
import os
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnt.base import text as text_module
from pnt.base.csv_table import format_csv
from pnt.base.delimited import find_header, read_sheet
from pnt.base.errors import InputError
from pnt.base.numerals import decimal_mark, parse_number, plain_numbers
from pnt.base.text import read_text

TEXT = "Malmö 1 -2\nsecond line\n"
SAVED = {
    **{
        encoding: TEXT.encode(encoding)
        for encoding in (
            "utf-8",
            "utf-8-sig",
            "utf-16",
            "utf-16-le",
            "utf-16-be",
            "utf-32",
            "cp1252",
        )
    },
    "marked big-endian": ("\ufeff" + TEXT).encode("utf-16-be"),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "pasted": TEXT.replace(" ", "\xa0").replace("-", "\u2212\u200b").encode(),
    "two encodings": TEXT.encode().replace(b" ", b"\xa0"),
    "padded": TEXT.encode() + b"\x1a" + bytes(100),
    "gzip": gzip.compress(TEXT.encode("utf-16"), mtime=0),
    "bzip2": bz2.compress(TEXT.encode()),
    "xz": lzma.compress(TEXT.encode()),
}
NOISE = np.random.default_rng(0).normal(size=4000)
UNUSABLE = {
    "empty": (b"", "is empty"),
    "blank": (b"\xef\xbb\xbf \r\n", "is empty"),
    "cf32": (NOISE.astype("f4").tobytes(), "binary"),
    "ci16": ((30 * NOISE).astype("i2").tobytes(), "binary"),
    "cu8": ((128 + 3 * NOISE).astype("u1").tobytes(), "binary"),
    "zeros": (bytes(5000), "binary"),
    "zip": (b"PK\x03\x04rest", "zip archive or a workbook"),
    "cut gzip": (gzip.compress(TEXT.encode())[:-9], "cut short"),
    "gzip bomb": (gzip.compress(b"0" * 2**22), "expands past the limit"),
    "bzip2 bomb": (bz2.compress(b"0" * 2**21), "expands past the limit"),
    "xz bomb": (lzma.compress(b"0" * 2**21, preset=0), "expands past the limit"),
}


@pytest.mark.parametrize("form", SAVED)
def test_however_it_was_saved(tmp_path, form):
    (tmp_path / "file").write_bytes(SAVED[form])
    assert read_text(tmp_path / "file") == TEXT


@pytest.mark.parametrize("form", UNUSABLE)
def test_what_is_not_text_is_named(tmp_path, form):
    data, cause = UNUSABLE[form]
    (tmp_path / "file").write_bytes(data)
    with pytest.raises(InputError, match=f"file: .*{cause}"):
        read_text(tmp_path / "file")


def test_limits(tmp_path, monkeypatch):
    path = tmp_path / "file"
    path.write_text("line\n" * 2000)
    assert len(read_text(path, max_bytes=10_000)) == 10_000
    with pytest.raises(InputError, match="the limit"):
        read_text(path, max_bytes=9_999)
    monkeypatch.setattr(text_module, "MAX_LINES", 1999)
    with pytest.raises(InputError, match="1,999 lines"):
        read_text(path)


def test_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=[TEXT * 500, "utf-8"], daemon=True).start()
    assert read_text(pipe) == TEXT * 500


@pytest.mark.parametrize(
    ("cells", "delimiter", "values"),
    [
        (["1.234", "-.5E-3"], ";", [1.234, -0.0005]),
        (["1,234", "5"], ";", [1.234, 5]),
        (["1,234", "0,5"], ",", [1.234, 0.5]),
        (["1,234", "11,325,000,000"], ",", [1234, 11.325e9]),
        (["1.234", "1.234,5"], ";", [1234, 1234.5]),
        (["1 234,5", "1'234"], "\t", [1234.5, 1234]),
        (["15,5913", ".0006193"], ";", [15.5913, 0.0006193]),
    ],
)
def test_a_files_other_numbers_settle_its_decimal_mark(cells, delimiter, values):
    mark = decimal_mark(cells, delimiter)
    assert [parse_number(cell, mark) for cell in cells] == values


@pytest.mark.parametrize("cells", [["109,864", "5"], ["109.863.922", "344583.96"]])
def test_numbers_that_could_be_read_two_ways_are_refused(cells):
    with pytest.raises(ValueError, match="thousands"):
        decimal_mark(cells, ",")


@given(st.text(st.characters(max_codepoint=0xA0) | st.sampled_from("\u2028\u202e\udc80")))
def test_no_control_character_reaches_a_csv_file(text):
    written = format_csv([text], [[text]], comments=[text])
    assert written.replace("\n", "").replace("\t", "").replace("\xa0", "").isprintable()


def test_labels_that_differ_in_a_control_character_stay_distinct():
    assert format_csv(["a"], [["\x1b[2J"], ["\x07[2J"], ["\r=1"]]) == "a\n␛[2J\n␇[2J\n␍=1\n"


@given(st.lists(st.text("019.eE+-_n ", max_size=5), max_size=3))
def test_the_fast_reading_of_numbers_agrees_with_the_careful_one(cells):
    if (values := plain_numbers(cells, ".")) is not None:
        assert repr(values) == repr([parse_number(cell) for cell in cells])


def test_a_wide_header_over_many_lines_is_refused():
    text = "a,b" + "," * 10_000 + "\n" + "1\n" * 2000
    with pytest.raises(InputError, match="limit is 12,000,000 cells"):
        read_sheet(text, find_header(text, ("a", "b")), "mine")


def test_a_repeated_column_over_no_rows_has_no_line_to_blame():
    assert read_sheet("a,b,b\n", find_header("a,b,b\n", ("a", "b")), "mine").cells("b") == []
