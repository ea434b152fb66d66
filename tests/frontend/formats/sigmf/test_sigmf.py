import gzip
import hashlib
import io
import json
import tarfile
import zipfile

import numpy as np
import pytest
import sigmf

from pnt import InputError, open_recording
from pnt.frontend.formats.samples import storage
from pnt.frontend.formats.sigmf import meta as sigmf_meta
from tests.frontend.formats.files import (
    CENTER_HZ,
    RATE_HZ,
    START,
    START_NS,
    assert_holds,
    core,
    metadata,
    noise,
    samples_of,
    sigmf_pair,
    stored_as,
    write,
)

SAMPLES = noise()
BYTES = SAMPLES.tobytes()
TYPES = [("ci8", "i1"), ("cu8", "u1")] + [
    (f"c{number}_{order}", f"{mark}{number[0]}{int(number[1:]) // 8}")
    for number in ("f32", "f64", "i16", "u16", "i32", "u32")
    for order, mark in (("le", "<"), ("be", ">"))
]


def timeline(recording):
    return [(s.first_sample, s.sample_count, s.start_s) for s in recording.segments]


@pytest.mark.parametrize(("datatype", "dtype"), TYPES)
def test_every_complex_type(tmp_path, datatype, dtype):
    path = sigmf_pair(tmp_path / "a", stored_as(SAMPLES, dtype), datatype=datatype)
    assert_holds(open_recording(path), SAMPLES, min(8 * np.dtype(dtype).itemsize, 24))


@pytest.mark.parametrize("ending", ["", ".sigmf-meta", ".sigmf-data", ".sigmf-"])
def test_either_file_or_the_stem(tmp_path, ending):
    meta = sigmf_pair(tmp_path / "pass.2.5M", BYTES)
    recording = open_recording(f"{tmp_path}/pass.2.5M{ending}")
    assert (recording.rate_hz, recording.start_ns) == (RATE_HZ, START_NS)
    assert recording.segments[0].center_hz == CENTER_HZ
    assert recording.files == (meta, meta.with_suffix(".sigmf-data"))


def test_headers_and_trailer_of_a_dataset_named_by_its_metadata(tmp_path):
    data = write(tmp_path / "a.dat", b"HEAD" + BYTES[:4000] + b"HEAD" + BYTES[4000:] + b"T" * 16)
    captures = [core(sample_start=start, header_bytes=4) for start in (0, 500)]
    document = metadata(captures, dataset="a.dat", trailing_bytes=16)
    meta = write(tmp_path / "a.sigmf-meta", json.dumps(document).encode())
    for path in meta, data:
        assert timeline(open_recording(path)) == [(0, 4096, 0.0)]
        assert_holds(open_recording(path), SAMPLES)


def stamped(*seconds):
    return [
        core(sample_start=1000 * number, datetime=f"2026-05-05T01:05:{second}Z")
        for number, second in enumerate(seconds)
    ]


@pytest.mark.parametrize(
    ("captures", "expected"),
    [
        pytest.param(
            [core(sample_start=0, global_index=70), core(sample_start=1000, global_index=2570)],
            [(0, 1000, 0.0), (1000, 3096, 1e-3)],
            id="lost samples",
        ),
        pytest.param(
            [core(sample_start=0), core(sample_start=1000, global_index=1001)],
            [(0, 1000, 0.0), (1000, 3096, 1001 / RATE_HZ)],
            id="one lost sample, and the first index implied",
        ),
        pytest.param(
            [*stamped("12", "12.0004"), core(sample_start=2000, global_index=2500)],
            [(0, 2000, 0.0), (2000, 2096, 1e-3)],
            id="lost samples after a segment with only a stamp",
        ),
        pytest.param(stamped("12", "13"), [(0, 1000, 0.0), (1000, 3096, 1.0)], id="whole seconds"),
        pytest.param(
            stamped("12.000000001", "13.000000004"),
            [(0, 1000, 0.0), (1000, 3096, 1.000000003)],
            id="nanoseconds",
        ),
        pytest.param(stamped("12", "12.0004"), [(0, 4096, 0.0)], id="unbroken"),
        pytest.param(stamped("12.000001", "12.000402"), [(0, 4096, 0.0)], id="rounded stamps"),
        pytest.param(stamped("12", "13")[::-1], [(0, 1000, 0.0), (1000, 3096, 1.0)], id="unsorted"),
        pytest.param(
            [
                a | core(global_index=k)
                for a, k in zip(stamped("12", "13.004"), (0, 2_500_000), strict=True)
            ],
            [(0, 1000, 0.0), (1000, 3096, 1.0)],
            id="the counter beats a PC's stamps",
        ),
        pytest.param(
            [
                a | core(global_index=k)
                for a, k in zip(stamped("12", "12.05"), (0, 1000), strict=True)
            ],
            [(0, 1000, 0.0), (1000, 3096, 0.05)],
            id="a counter that ignores pauses",
        ),
    ],
)
def test_segments(tmp_path, captures, expected):
    assert timeline(open_recording(sigmf_pair(tmp_path / "a", BYTES, captures))) == expected


def test_nanoseconds_survive_and_a_late_first_stamp_is_traced_back(tmp_path):
    captures = [core(sample_start=1000, datetime="2026-05-05T01:05:12.123456789Z")]
    recording = open_recording(sigmf_pair(tmp_path / "a", BYTES, captures))
    assert recording.start_ns == START_NS + 123_456_789 - 400_000


def test_retuning_starts_a_segment(tmp_path):
    captures = [core(sample_start=0, frequency=1.1e9), core(sample_start=96, frequency=1.2e9)]
    recording = open_recording(sigmf_pair(tmp_path / "a", BYTES, captures), lo_hz=9.75e9)
    assert [s.center_hz for s in recording.segments] == [10.85e9, 10.95e9]
    assert timeline(recording) == [(0, 96, 0.0), (96, 4000, 96 / RATE_HZ)]


def test_flags_win(tmp_path):
    path = sigmf_pair(tmp_path / "a", stored_as(SAMPLES, "<i2"), stamped("02", "03"))
    recording = open_recording(path, rate_hz=2e6, center_hz=11e9, format="ci16", start=START)
    assert (recording.rate_hz, recording.start_ns) == (2e6, START_NS)
    assert [(s.start_s, s.center_hz) for s in recording.segments] == [(0, 11e9), (1, 11e9)]
    assert_holds(recording, SAMPLES)


def test_several_channels(tmp_path, caplog):
    other = noise(seed=1)
    path = sigmf_pair(tmp_path / "a", np.column_stack([SAMPLES, other]).tobytes(), num_channels=2)
    assert_holds(open_recording(path, rx_channel=1), other)
    assert not caplog.text
    assert_holds(open_recording(path), SAMPLES)
    assert "--rx-channel" in caplog.text
    with pytest.raises(InputError, match="no channel '2'"):
        open_recording(path, rx_channel=2)


def test_hash_is_checked_only_when_asked(tmp_path):
    path = sigmf_pair(tmp_path / "a", BYTES, sha512=hashlib.sha512(BYTES).hexdigest())
    assert_holds(open_recording(path, verify_hash=True), SAMPLES)
    write(path.with_suffix(".sigmf-data"), BYTES[8:])
    assert_holds(open_recording(path), SAMPLES[1:])
    with pytest.raises(InputError, match="do not match"):
        open_recording(path, verify_hash=True)


def test_data_that_ends_early(tmp_path, caplog):
    path = sigmf_pair(tmp_path / "a", BYTES[:12003], stamped("12", "13", "14"))
    assert timeline(open_recording(path)) == [(0, 1000, 0.0), (1000, 500, 1.0)]
    assert "last 1 of its 3 segments" in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_metadata_as_an_editor_saves_it(tmp_path, encoding):
    path = sigmf_pair(tmp_path / "a", BYTES)
    text = json.dumps(metadata(author="Zoë", sample_rate="2.5e6"), ensure_ascii=False, indent=1)
    write(path, text.replace("\n", "\r\n").encode(encoding))
    assert open_recording(path).rate_hz == RATE_HZ


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (metadata(version="2.0.0"), "SigMF 2.0.0"),
        (metadata(sample_rate=None), "--rate"),
        (metadata(sample_rate=2.5), "not a radio's rate"),
        (metadata(datatype="ci12"), "--format"),
        (metadata(dataset="../b.sigmf-data"), "bare name"),
        (metadata(stamped("14", "12")), "before the previous"),
        (metadata([core(sample_start=0, datetime="yesterday")]), "core:datetime"),
        (
            metadata([core(sample_start=0, global_index=9), core(sample_start=5, global_index=0)]),
            "backwards",
        ),
        ("[" * 100_000, "nested too deeply"),
        ('{"global": {', "line 1"),
        ("", "empty"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_metadata_is_named(tmp_path, document, message):
    path = sigmf_pair(tmp_path / "a", BYTES)
    path.write_text(document if isinstance(document, str) else json.dumps(document))
    with pytest.raises(InputError, match=message) as caught:
        open_recording(path)
    assert str(path) in str(caught.value)


def test_oversized_metadata_and_half_a_pair(tmp_path):
    path = sigmf_pair(tmp_path / "a", BYTES)
    data = path.with_suffix(".sigmf-data").rename(tmp_path / "b.sigmf-data")
    with pytest.raises(InputError, match=r"a\.sigmf-data, are missing"):
        open_recording(path)
    with pytest.raises(InputError, match="sigmf-meta file is missing"):
        open_recording(data)
    with path.open("wb") as file:
        file.truncate(sigmf_meta.MAX_METADATA_BYTES + 1)
    with pytest.raises(InputError, match="the limit"):
        open_recording(path)


def test_real_samples_become_complex_and_keep_their_time_and_frequency(tmp_path):
    """The paper's wideband mode: the LNB's output, sampled directly at 4096 MS/s."""
    rate_hz, tone_hz, count = 4096e6, 1575.1e6, 2001
    burst = 0.5 * np.cos(2 * np.pi * tone_hz / rate_hz * np.arange(count) + 0.3)
    contents = np.rint(np.concatenate([burst, -burst]) * 2**15).astype("<i2").tobytes()
    captures = [core(sample_start=0), core(sample_start=count, global_index=4_096_000)]
    path = sigmf_pair(tmp_path / "a", contents, captures, datatype="ri16_le", sample_rate=rate_hz)
    recording = open_recording(path, lo_hz=9.75e9)
    assert recording.rate_hz == 2048e6
    assert timeline(recording) == [(0, 1001, 0.0), (1001, 1001, 1e-3)]
    for sign, segment in zip((1, -1), recording.segments, strict=True):
        offset_hz = 9.75e9 + tone_hz - segment.center_hz
        tone = sign * 0.5 * np.exp(2j * np.pi * offset_hz / 2048e6 * np.arange(41, 950) + 0.3j)
        np.testing.assert_allclose(recording.read(segment, 41, 909), tone, atol=0.5 * 10**-3.5)


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_archives_that_the_sigmf_package_writes(tmp_path, suffix):
    if suffix != ".sigmf" and not hasattr(sigmf.archive, "SIGMF_COMPRESSED_EXTS"):
        pytest.skip("this version of sigmf writes no compressed archives")
    sigmf.sigmffile.fromfile(sigmf_pair(tmp_path / "a", BYTES)).archive(tmp_path / f"b{suffix}")
    recording = open_recording(tmp_path / f"b{suffix}")
    assert recording.start_ns == START_NS
    assert_holds(recording, SAMPLES)


def tar_of(members):
    contents = io.BytesIO()
    with tarfile.open(fileobj=contents, mode="w") as archive:
        for name, body in members.items():
            member = tarfile.TarInfo(name)
            if isinstance(body, str):
                member.type, member.linkname, body = tarfile.SYMTYPE, body, b""
            member.size = len(body)
            archive.addfile(member, io.BytesIO(body))
    return contents.getvalue()


def members_of(stem, contents=BYTES):
    return {f"{stem}.sigmf-meta": json.dumps(metadata()).encode(), f"{stem}.sigmf-data": contents}


def test_an_archive_of_several_recordings(tmp_path):
    path = write(tmp_path / "x.sigmf", tar_of(members_of("a/a") | members_of("b/b", BYTES[8:])))
    assert_holds(open_recording(path, rx_channel="b"), SAMPLES[1:])


@pytest.mark.parametrize(
    "members", [members_of("../a"), members_of("/a"), members_of("a", "elsewhere.sigmf-data")]
)
def test_archive_paths_that_lead_outside_are_refused(tmp_path, members):
    with pytest.raises(InputError, match=r"outside the archive|is a link"):
        open_recording(write(tmp_path / "x.sigmf", tar_of(members)))


def test_archives_that_unpack_past_the_limit_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "MAX_UNPACKED_BYTES", 2**20)
    members = members_of("a", bytes(2**21))
    with zipfile.ZipFile(tmp_path / "x.sigmf.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, body in members.items():
            archive.writestr(name, body)
    write(tmp_path / "x.sigmf.gz", gzip.compress(tar_of(members)))
    for name in "x.sigmf.zip", "x.sigmf.gz":
        with pytest.raises(InputError, match="unpacks to more than 1 MiB"):
            open_recording(tmp_path / name)


def test_a_real_recording_reads_as_in_the_sigmf_package(data):
    path = data / "formats" / "V16-beacon-NB-IoT-uplink.sigmf-meta"
    recording = open_recording(path, verify_hash=True)
    assert (recording.rate_hz, recording.segments[0].center_hz) == (640e3, 832_344_126)
    assert recording.start_ns == np.datetime64("2025-11-15T17:34:32.232", "ns").astype(np.int64)
    theirs = sigmf.sigmffile.fromfile(path).read_samples()
    np.testing.assert_array_equal(samples_of(recording), theirs)
