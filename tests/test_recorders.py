"""Every case in the reference data's recorders/cases.json gives its right result."""

import json
import re
from dataclasses import dataclass

import numpy as np
import pytest

import pnt
from pnt.base.utc import parse_utc
from pnt.cli.flags.capture import parse_frequency

CENTER_HZ = 11_209_687_500
START, WHOLE_START = "2026-05-05T01:05:12.25Z", "2026-05-05T01:05:12Z"
FROM_A_PC = "from a PC's clock"


@dataclass
class Right:
    start: str | None = START
    warning: str | None = None  #: a pattern; None for no warning at all
    segments: int = 1
    center_hz: float = CENTER_HZ
    more_flags: str = ""


READ = {
    "gr-inline": Right(),
    "gr-detached": Right(segments=2),
    "gr-detached-hdr": Right(segments=2),
    "sdriq24": Right(warning=FROM_A_PC),
    "sdriq16-as-ci16": Right(warning=FROM_A_PC),
    "sdrangel-wav": Right(warning=FROM_A_PC),
    "satdump-ms": Right(warning=FROM_A_PC),
    "hackrf-w": Right("2026-05-04T18:05:12Z", "may be local", center_hz=CENTER_HZ - 500),
    "name-offset": Right(WHOLE_START, FROM_A_PC),
    "portapack": Right(None),
    "two-channel-0": Right(None, more_flags="--rx-channels 2"),
    "mat-struct": Right(None),
    "sigmf-convert-wav": Right(warning="last changed"),
    "upright-0db": Right(None),
    "inverted-0db": Right(None, "inverted"),
}
#: What only the signal can show.
WARNED = {"stamps-late": "stamps", "drop-one-satellite": r"84 samples|33\.6"}
REFUSED = {
    "bladerf-csv": "samples as text",
    "octave-text": "-v7",
    "sigmf-collection": "collections are not read",
    "sigmf-required-extension": "requires the SigMF extension 'packed12'",
    "strf-bistatic": "bistatic",
    "strf-calendar": "old form",
}
ELEMENT_SETS = {
    "tle-bstar-e-10": 2,
    "spacetrack-predicates-json": 1,
    "spacetrack-predicates-csv": 1,
}
KEYWORDS = {
    "--format": ("format", str),
    "--rate": ("rate_hz", parse_frequency),
    "--center": ("center_hz", parse_frequency),
    "--lo": ("lo_hz", parse_frequency),
    "--rx-channel": ("rx_channel", str),
    "--rx-channels": ("rx_channels", int),
}


@pytest.fixture(scope="module")
def cases(data):
    listed = json.loads((data / "recorders/cases.json").read_text())
    return {case["case"]: case | {"path": data / "recorders" / case["file"]} for case in listed}


def opened(case, more_flags=""):
    words = f"{case['flags']} {more_flags}".split()
    pairs = ((*KEYWORDS[flag], text) for flag, text in zip(words[::2], words[1::2], strict=True))
    return pnt.open_recording(case["path"], **{key: parse(text) for key, parse, text in pairs})


def test_every_case_has_a_test(cases):
    assert set(cases) == {*READ, *WARNED, *REFUSED, *ELEMENT_SETS, "oem"}


@pytest.mark.parametrize("name", READ)
def test_frames_arrive_when_they_should(cases, caplog, name):
    right, true_s = READ[name], np.array(cases[name]["arrival_s"])
    recording = opened(cases[name], right.more_flags)
    assert recording.start_ns == (right.start and parse_utc(right.start))
    assert [part.center_hz for part in recording.segments] == [right.center_hz] * right.segments
    assert recording.rate_hz == 2.5e6
    opening = caplog.text
    frames = pnt.track(recording).frames
    assert re.search(right.warning, caplog.text) if right.warning else not opening
    cut_frames = 2 * (right.segments - 1)  # the one that ends in a gap, and the one that begins
    assert len(true_s) - cut_frames <= len(frames) <= len(true_s) + 1
    whole = frames.arrival_s < true_s[-1] + 1e-6
    assert np.abs(frames.arrival_s[whole, None] - true_s).min(axis=1).max() < 100e-9
    assert len(set(frames.track)) <= right.segments
    if name.endswith("0db"):
        assert np.median(frames.doppler_hz) == pytest.approx(51e3, abs=2e3)


@pytest.mark.parametrize("name", WARNED)
def test_a_break_in_the_timing_is_named(cases, caplog, name):
    pnt.track(opened(cases[name]))
    assert re.search(WARNED[name], caplog.text)


@pytest.mark.parametrize("name", REFUSED)
def test_what_is_not_read_is_named(cases, name):
    case = cases[name]
    with pytest.raises(pnt.InputError, match=REFUSED[name]):
        opened(case) if case["kind"] == "recording" else pnt.read_observables(case["path"])


def test_a_second_channel_needs_the_count(cases):
    with pytest.raises(pnt.InputError, match="--rx-channels"):
        opened(cases["two-channel-0"], "--rx-channel 1")


@pytest.mark.parametrize("name", ELEMENT_SETS)
def test_element_sets(cases, name):
    orbits = pnt.load_catalogue(cases[name]["path"]).orbits
    assert len(orbits) == ELEMENT_SETS[name]
    assert name != "tle-bstar-e-10" or orbits[-1].bstar == 8.7e-11


def test_an_oem_is_a_table_of_states(cases):
    (table,) = pnt.load_catalogue(cases["oem"]["path"]).orbits
    assert len(table.position_teme_m) == 30
