import struct
from datetime import datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnt import open_recording
from pnt.frontend.formats.metadata.name_times import time_in
from tests.frontend.formats.files import (
    RATE_HZ,
    START,
    START_NS,
    auxi,
    chunk,
    noise,
    sigmf_pair,
    stored_as,
    wav,
    write,
)

SHORTS = stored_as(noise(), "<i2")


@pytest.mark.parametrize(
    ("name", "late_ms", "is_zoned"),
    [
        ("2026-05-04T18:05:12-07:00_1459687500Hz.cs16", 0, True),
        ("2026-05-04T18\uf03a05\uf03a12.25-07\uf03a00.cs16", 250, True),
        ("2026-05-04T18-05-12-07-00.cs16", 0, True),
        ("2026-05-04_18-05-12-0700.cs16", 0, True),
        ("20260505T063512.250+0530.cs16", 250, True),
        ("20260505T030512+02.cs16", 0, True),
        ("20260505_030512_UTC+2.cs16", 0, True),
        ("20260504_180512 GMT-07:00.cs16", 0, True),
        ("20260505T010512250Z.cs16", 250, True),
        ("20260505_010512_250Z.cs16", 250, True),
        ("20260505010512.cs16", 0, False),
        ("2026-05-05 01.05.12.25.cs16", 250, False),
        ("2026-05-05_01h05m12s.cs16", 0, False),
        ("2026-05-05_01-05-12-250000.cs16", 250, False),
        ("2026-05-05_01-05-12-250_2500000SPS_1459687500Hz.cs16", 250, True),
        ("2026-05-05_01-05-11-1000_2500000SPS_1459687500Hz.cs16", 0, True),
        ("2026-05-05_01-05-12_2500000SPS_1459687500Hz.cs16", 0, True),
        ("rec_2026-05-05T01_05_12_250.wav", 250, True),
        ("HackRF_20260505_010512Z_1459687kHz_IQ.wav", 0, False),
        ("AirSpy_20260505_010512Z_1459687kHz_IQ.wav", 0, False),
        ("SDRSharp_20260505_010512Z_1459687kHz.wav", 0, False),
        ("SDRSharp_20260505_010512Z_1459687kHz_IQ.wav", 0, True),
        ("05-May-2026 010512.750 1459.688MHz.wav", 750, False),
        ("2026-may-05_01-05-12Z.cs16", 0, True),
        ("20260505_010512_250.cs16", 250, False),
        ("20260505_010512_025000.cs16", 25, False),
        ("2026-05-05_01h05m12.25s.cs16", 250, False),
        ("2026-05-05T01:05:12.25", 250, False),
        ("pass_1777943112.cu8", 0, True),
        ("pass_1777943112.25_1709687500Hz.cu8", 250, True),
        ("1709687500_1777943112250.cu8", 250, True),
        ("rx1777943112250000000.dat", 250, True),
        ("2026-05-05_01-05-12-1777943112.250000_2500000SPS_1459687500Hz.f32", 250, True),
        ("20260504_180512_1777943112.cs16", 0, True),
        ("gqrx_20260505_010512_145900_250000_fc.raw", 0, True),
        ("20260505_010512_1709687512.cs16", 0, False),
        # Counters and frequencies are neither fractions nor zones.
        ("20260505_010512_001.cs16", 0, False),
        ("20260505-010512-0100.cs16", 0, False),
        ("20260505_010512.001", 0, False),
        ("2026-05-05_01-05-12-1200MHz.cs16", 0, False),
        ("2026_05_05_01_05_12_250kHz.cs16", 0, False),
        ("20260505_010512Z-0700.cs16", 0, True),
    ],
)
def test_times_in_names(name, late_ms, is_zoned):
    assert time_in(name) == (START_NS + late_ms * 10**6, is_zoned)


@pytest.mark.parametrize(
    "stem", ["1709687500", "1575117187.5", "1777943112Hz", "fc_1777943112", "2026050501", "a_1"]
)
def test_frequencies_and_dates_are_not_unix_times(stem):
    assert time_in(f"pass_{stem}.cu8") == (None, False)


@given(
    late_us=st.integers(0, 10**14),
    quarter_hours=st.integers(-48, 56).filter(lambda count: abs(count) % 4 != 1),
    form=st.sampled_from(["%Y%m%dT%H%M%S.%f%z", "%Y-%m-%d_%H-%M-%S-%f%z", None]),
)
def test_any_time_that_python_writes(late_us, quarter_hours, form):
    zone = timezone(timedelta(minutes=15 * quarter_hours))
    moment = (datetime.fromisoformat(START) + timedelta(microseconds=late_us)).astimezone(zone)
    stamp = moment.strftime(form) if form else moment.isoformat()
    assert time_in(f"pass_{stamp}_2500000sps.cu8") == (START_NS + 1000 * late_us, True)


@pytest.mark.parametrize(
    ("stamp", "first"), [("2026-05-05_01-05-12-", 0), ("20260505_010512_", 99)]
)
def test_parts_whose_counter_passes_for_milliseconds_are_still_joined(tmp_path, stamp, first):
    for number in range(first, first + 3):
        write(tmp_path / f"{stamp}{number:03}.cs16", SHORTS)
    assert [s.sample_count for s in open_recording(tmp_path, rate_hz=RATE_HZ).segments] == [
        3 * 4096
    ]


@pytest.mark.parametrize(
    ("name", "hour", "second", "late_s", "warning"),
    [
        ("rec_2026-05-05T01_05_12_250.wav", 8, 12, 0, "PC's clock"),
        ("a_20260505_010512Z.wav", 1, 42, 30, "differ by 30 s"),
        ("a_20260505_010512.7Z.wav", 1, 12, 0, "differ by 0.5 s"),
        ("a_20260505_010512Z.wav", 1, 14, 2, "differ by 2.2 s"),
        ("a_20260505_010512.wav", 8, 12, 7 * 3600, "differ by 7 h"),
    ],
)
def test_a_header_and_a_name(tmp_path, caplog, name, hour, second, late_s, warning):
    path = write(tmp_path / name, wav(SHORTS, before=auxi(10**9, hour, second)))
    assert open_recording(path).start_ns == START_NS + late_s * 10**9 + 250_000_000
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("stem", "disagree"),
    [("20260504_180512", False), ("20260504_180512Z", True), ("20260505_010400", True)],
)
def test_only_a_name_with_no_zone_may_be_in_another(tmp_path, caplog, stem, disagree):
    assert open_recording(sigmf_pair(tmp_path / stem, noise().tobytes())).start_ns == START_NS
    assert ("They differ" in caplog.text) == disagree


def test_a_stop_that_the_samples_do_not_reach(tmp_path, caplog):
    times = b"".join(struct.pack("<8H", 2026, 5, 2, 5, 1, 5, second, 0) for second in (12, 22))
    open_recording(write(tmp_path / "a.wav", wav(SHORTS, before=chunk(b"auxi", times + bytes(4)))))
    assert "10.0 s apart" in caplog.text
