from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnt.base.errors import InputError
from pnt.base.utc import format_utc, parse_utc
from tests.damage import damaged

INSTANT_NS = 1_778_885_171_500_000_000


@pytest.mark.parametrize(
    "text",
    [
        "2026-05-15T22:46:11.5Z",
        "2026-05-15t22:46:11.500000000000z",
        " 2026-05-15  22:46:11,5 UTC ",
        "2026-135T22:46:11.5",
        "20260515T224611.5Z",
        "2026/5/15 22:46:11.5",
        "2026-05-15T15:46:11.5-07:00",
        "2026-05-16T04:16:11.5+0530",
        "2026-05-16 00:46:11.5 UTC+2",
        "15.05.2026 22:46:11,5",
        "15/05/2026 22:46:11.5",
        "5/15/2026 10:46:11.5 PM",
        "Fri, 15 May 2026 22:46:11.5 GMT",
        "May 15, 2026 22:46:11.5",
        "2026-May-15 22:46:11.5",
    ],
)
def test_spellings_of_one_instant(text):
    assert parse_utc(text) == INSTANT_NS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("04/05/2026 22:46:11", "day or the month"),
        ("2026-02-30T00:00:00", "day"),
        ("2026-366T00:00:00", "out of range"),
        ("2026-05-04T24:00:00", "out of range"),
        ("2026-05-04T22:46:11 PST", "not a date"),
        ("9999-01-01T00:00:00", "year"),
        ("2026-05-04-07", "time zone"),
        ("46:11.5", "not a date"),
        ("46146.9487", "not a date"),
    ],
)
def test_doubtful_times_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_utc(text)


def test_seconds_are_optional_unless_asked_for():
    assert parse_utc("2026-05-15 22:46") == INSTANT_NS - 11_500_000_000
    assert parse_utc("1970-01-02 12:00 am") == parse_utc("1970-01-02") == 86_400 * 10**9
    with pytest.raises(InputError, match="no seconds"):
        parse_utc("2026-05-15 22:46", need_seconds=True)


@given(st.integers(-(10**17), 7 * 10**18))
def test_every_nanosecond_survives_and_agrees_with_numpy(time_ns):
    text = format_utc(time_ns)
    assert text == f"{np.datetime64(time_ns, 'ns')}Z"
    assert parse_utc(text) == time_ns


@given(damaged("2026-05-15T15:46:11.5-07:00"))
def test_any_text_gives_a_time_that_fits_or_our_error(data):
    with suppress(InputError):
        assert abs(parse_utc(data.decode())) < 2**63
