import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnt import InputError, open_recording
from pnt.frontend.formats.readers import gnu_radio
from pnt.io.captures import open_recordings
from tests.frontend.formats.files import RATE_HZ, START_NS, assert_holds, noise, stored_as, write
from tests.frontend.formats.test_properties import read_or_refuse

SAMPLES = noise(3000)
THIRDS = [part.tobytes() for part in np.split(SAMPLES, 3)]
THIRD_S, IF_HZ = 1000 / RATE_HZ, 1_459_687_500.0


def dictionary(entries, tag):
    pairs = (b"%c\7\2\0%c%s%s" % (tag, len(k), k.encode(), v) for k, v in entries.items())
    return b"".join(pairs) + b"\6"


def header(size, fraction_s=0.25, *, seconds=START_NS // 10**9, hz=IF_HZ, **changes):
    rate_hz, tag = changes.pop("rate_hz", RATE_HZ), changes.pop("tag", 9)
    item, kind, is_complex = changes.pop("item", (8, 5, True))
    tags = dictionary(changes | ({"rx_freq": struct.pack(">Bd", 4, hz)} if hz else {}), tag)
    own = {
        "strt": struct.pack(">BQ", 11, 149 + len(tags)),
        "bytes": struct.pack(">BQ", 11, size),
        "rx_time": struct.pack(">BIBQBd", 12, 2, 11, seconds, 4, fraction_s),
        "cplx": b"\0" if is_complex else b"\1",
        "type": struct.pack(">Bi", 3, kind),
        "size": struct.pack(">Bi", 3, item),
        "rx_rate": struct.pack(">Bd", 4, rate_hz),
        "version": struct.pack(">Bi", 3, 0),
    }
    return dictionary(own, tag) + tags


@pytest.fixture(params=["inline", "detached"])
def sink(request, tmp_path):
    def save(headers, bodies=THIRDS):
        if request.param == "detached":
            write(tmp_path / "a.dat.hdr", b"".join(headers))
            return write(tmp_path / "a.dat", b"".join(bodies))
        return write(tmp_path / "a.dat", b"".join(map(bytes.__add__, headers, bodies)))

    return save


def layout(recording):
    return [(s.sample_count, round(s.start_s * 1e9), s.center_hz) for s in recording.segments]


@pytest.mark.parametrize("tag", [7, 9], ids=["old", "new"])
def test_an_unbroken_stream_whose_sink_was_killed(sink, caplog, tag):
    vector = b"\x0a\x08" + struct.pack(">IBBff", 2, 1, 0, 1, 2)
    sizes = 8000, 8000, 0
    path = sink([header(n, 0.25 + k * THIRD_S, tag=tag, taps=vector) for k, n in enumerate(sizes)])
    recording = open_recording(path)
    assert (recording.rate_hz, recording.start_ns) == (RATE_HZ, START_NS + 250_000_000)
    assert (layout(recording), caplog.text) == ([(3000, 0, IF_HZ)], "")
    assert_holds(recording, SAMPLES)


@pytest.mark.parametrize("seconds", [START_NS // 10**9, 17], ids=["set", "never set"])
@pytest.mark.parametrize("gap_s", [100e-6, 1.0000001])
def test_a_gap_is_exact(sink, seconds, gap_s):
    times_s = 0.25, 0.25 + THIRD_S, 0.25 + 2 * THIRD_S + gap_s
    recording = open_recording(sink([header(8000, s, seconds=seconds) for s in times_s]))
    assert layout(recording) == [(2000, 0, IF_HZ), (1000, round(8e5 + gap_s * 1e9), IF_HZ)]
    assert (recording.start_ns is None) == (seconds == 17)


def test_a_retuning_repeats_the_time_and_the_sink_counts_on_from_it(sink, caplog):
    headers = [header(8000), header(8000, hz=1e9), header(8000, 0.25 + THIRD_S, hz=1e9)]
    assert layout(open_recording(sink(headers))) == [(1000, 0, IF_HZ), (2000, 400_000, 1e9)]
    assert not caplog.text


def test_an_empty_segment_says_nothing(sink):
    headers = [header(0, 0, seconds=0, hz=None, rate_hz=1), header(8000), header(0, 0.25 + THIRD_S)]
    recording = open_recording(sink(headers, [b"", THIRDS[0], b""]))
    assert (recording.start_ns, layout(recording)) == (START_NS + 250_000_000, [(1000, 0, IF_HZ)])


def test_shorts_and_vectors_of_channels(sink, caplog):
    shorts = stored_as(SAMPLES, "<i2")
    assert_holds(open_recording(sink([header(12000, item=(4, 1, True))], [shorts])), SAMPLES)
    path = sink([header(12000, item=(8, 1, True))], [shorts])
    assert_holds(open_recording(path, rx_channel=1), SAMPLES[1::2])
    path = sink([header(12000, item=(4, 1, False))], [shorts])
    assert_holds(open_recording(path, format="ci16"), SAMPLES)
    open_recording(path)
    assert "I and Q, give --format ci16" in caplog.text


def test_a_file_that_was_cut_short(sink, caplog):
    assert open_recording(sink([header(8000)], [THIRDS[0][:4000]])).sample_count == 500
    assert "4000 bytes more than it holds" in caplog.text


def test_a_change_of_rate_and_too_many_headers_are_refused(sink, monkeypatch):
    path = sink([header(8000), header(8000), header(8000, rate_hz=1e6)])
    with pytest.raises(InputError, match="rate or type changes"):
        open_recording(path)
    monkeypatch.setattr(gnu_radio, "MAX_HEADERS", 2)
    with pytest.raises(InputError, match="over 2 headers"):
        open_recording(path)


def test_either_file_or_their_folder_is_one_recording(tmp_path):
    pair = write(tmp_path / "a.dat", THIRDS[0]), write(tmp_path / "a.dat.hdr", header(8000))
    for given_as in pair[1], pair, tmp_path:
        (recording,) = open_recordings(given_as)
        assert set(recording.files) == set(pair)
    write(pair[1], header(8000)[:100])
    with pytest.raises(InputError, match="header is cut short"):
        open_recording(pair[0], format="cf32", rate_hz=RATE_HZ)
    pair[0].unlink()
    with pytest.raises(InputError, match="are missing"):
        open_recording(pair[1])


@given(place=st.integers(0, 373), patch=st.binary(min_size=1, max_size=4))
def test_damaged_headers(tmp_path, place, patch):
    contents = bytearray(header(16) + bytes(16) + header(16, 0.5) + bytes(16))
    contents[place : place + len(patch)] = patch
    read_or_refuse(write(tmp_path / "a.dat", contents))
