"""The recordings in the reference data's field/cases.json give their right results."""

import pytest

import pnt
from pnt.base.utc import parse_utc

FLAGS = {"format": "cu8", "rate_hz": 2.5e6, "center_hz": 1459.6875e6}


@pytest.mark.parametrize(
    ("name", "options", "start", "center_hz"),
    [
        ("2026-05-04_180512_pass.uff", FLAGS, "12", 1459.6875e6),
        ("2026-05-04_180512_pass.uff", {}, "12", 1459.688e6),
        ("1459688k2026-05-05T01:05:12.7Z.wav", {}, "12.7", 1459.6875e6),
        ("05-May-2026 010512.750 1459.688MHz.wav", {}, "12.75", 1459.688e6),
        ("2026-05-05_01-05-12_2500000SPS_1459687500Hz.s16", {}, "12", 1459.6875e6),
    ],
)
def test_the_start_the_centre_and_the_first_frame(data, caplog, name, options, start, center_hz):
    recording = pnt.open_recording(data / "field" / name, lo_hz=9.75e9, **options)
    assert (recording.sample_count, recording.rate_hz) == (60_000, 2.5e6)
    assert recording.start_ns == parse_utc(f"2026-05-05T01:05:{start}Z")
    assert recording.segments[0].center_hz == center_hz + 9.75e9
    assert "differ" not in caplog.text
    assert pnt.track(recording).frames.arrival_s[0] == pytest.approx(300e-6, abs=1e-7)


def test_i_copied_to_q(data, command, tmp_path):
    given = data / "field/tone_i_equals_q.wav", "--center", "11325M"
    for name, code in ("info", 0), ("track", 2):
        outcome = command(name, *given, "-o", tmp_path / name)
        assert (outcome.code, "I and Q are the same" in outcome.err) == (code, True)


@pytest.mark.parametrize("options", [{}, {"format": "cf32", "rate_hz": 48e3}])
def test_a_satnogs_waterfall(data, options):
    with pytest.raises(pnt.InputError, match="SatNOGS waterfall: a spectrogram"):
        pnt.info(data / "field/waterfall_1000001_2026-05-05T01-05-12.dat", **options)
