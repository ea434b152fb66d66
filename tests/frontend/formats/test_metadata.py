"""What recorders put beside, before and among their samples."""

import json
import struct
import zlib

import numpy as np
import pytest
import scipy.io

from pnt import InputError, open_recording
from pnt.frontend.formats.sigmf import meta as sigmf_meta
from pnt.io.captures import is_capture
from tests.frontend.formats.files import (
    CENTER_HZ,
    RATE_HZ,
    START_NS,
    assert_holds,
    chunk,
    core,
    noise,
    sigmf_pair,
    stored_as,
    wav,
    write,
)

SAMPLES, OTHER = noise(), noise(seed=1)
SHORTS = stored_as(SAMPLES, "<i2")
BOTH = stored_as(np.column_stack([OTHER, SAMPLES]).ravel(), "<i2")
START_MS = START_NS // 10**6 + 250


def facts(recording):
    return recording.rate_hz, recording.segments[0].center_hz, recording.start_ns


def sdriq(bits=16, stamp=START_MS):
    fields = struct.pack("<IQQII", int(RATE_HZ), int(CENTER_HZ), stamp, bits, 0)
    body = SHORTS if bits == 16 else np.rint(SAMPLES.view("f4") * 2**23).astype("<i4").tobytes()
    return fields + struct.pack("<I", zlib.crc32(fields)) + body


@pytest.mark.parametrize("bits", [16, 24])
@pytest.mark.parametrize("name", ["a.sdriq", "renamed.cs16"])
@pytest.mark.parametrize("unit_ns", [10**6, 10**9], ids=["milliseconds", "seconds"])
def test_sdriq(tmp_path, bits, name, unit_ns):
    stamp = START_MS * 10**6 // unit_ns
    recording = open_recording(write(tmp_path / name, sdriq(bits, stamp)))
    assert facts(recording) == (RATE_HZ, CENTER_HZ, stamp * unit_ns)
    assert_holds(recording, SAMPLES, bits)


def test_an_sdriq_header_is_never_samples(tmp_path):
    assert_holds(open_recording(write(tmp_path / "a.sdriq", sdriq()), format="ci16"), SAMPLES)
    with pytest.raises(InputError, match="Leave out --format"):
        open_recording(write(tmp_path / "a.sdriq", sdriq(24)), format="ci16")
    with pytest.raises(InputError, match="rescuesdriq"):
        open_recording(write(tmp_path / "a.sdriq", b"\1" + sdriq()[1:]), format="ci16")


@pytest.mark.parametrize(
    ("samples", "dtype", "text", "encoding"),
    [("A.C16", "<i2", "A.TXT", "ascii"), ("a.c8", "i1", "a.txt", "utf-16")],
)
def test_portapack(tmp_path, samples, dtype, text, encoding):
    lines = f"sample_rate=2500000\r\ncenter_frequency={CENTER_HZ:.0f}\r\nlatitude=47.6\r\n"
    pair = (
        write(tmp_path / samples, stored_as(SAMPLES, dtype)),
        write(tmp_path / text, lines.encode(encoding)),
    )
    for given_as in (*pair, pair, tmp_path):
        recording = open_recording(given_as)
        assert (facts(recording), recording.files) == ((RATE_HZ, CENTER_HZ, None), pair)
        assert_holds(recording, SAMPLES, 8)
    write(pair[1], b"sample_rate=2.5M\n")
    with pytest.raises(InputError, match=f"{text}: sample_rate is '2.5M'"):
        open_recording(pair[0])
    write(pair[1], b"On the roof, in the rain.\n")
    assert open_recording(pair[0], rate_hz=RATE_HZ).files == pair[:1]


def test_signal_hound(tmp_path):
    fields = {"DataType": "Complex Short", "CenterFrequency": CENTER_HZ, "SampleRate": RATE_HZ}
    tags = "".join(f"<{k}>{v}</{k}>\n" for k, v in (fields | {"EpochNanos": START_NS}).items())
    xml = f'<SignalHoundIQFile Version="1.0">\n{tags}</SignalHoundIQFile>'
    for path in write(tmp_path / "a.iq", SHORTS), write(tmp_path / "a.xml", xml.encode()):
        assert is_capture(path)
        assert facts(open_recording(path)) == (RATE_HZ, CENTER_HZ, START_NS)


def test_perseus(tmp_path):
    rcvr = chunk(b"rcvr", struct.pack("<III14x", 10**9, 4, START_NS // 10**9))
    path = write(tmp_path / "a.wav", wav(SHORTS, before=rcvr))
    assert facts(open_recording(path)) == (RATE_HZ, 1e9, START_NS)


def test_a_saved_rtl_tcp_stream(tmp_path):
    path = write(tmp_path / "a.bin", b"RTL0" + struct.pack(">II", 5, 29) + stored_as(SAMPLES, "u1"))
    assert_holds(open_recording(path, rate_hz=RATE_HZ), SAMPLES, 8)


TIME_AXIS = np.arange(2 * len(SAMPLES)) / RATE_HZ
RECORDS = np.array([(SAMPLES, RATE_HZ), (OTHER, 1e6)], [("y", "O"), ("Fs", "O")])
CELLS = np.empty(2, "O")
CELLS[:] = "notes", SAMPLES


@pytest.mark.parametrize("is_compressed", [False, True])
@pytest.mark.parametrize(
    "variables",
    [
        {"rx": {"y": SAMPLES, "Fs": RATE_HZ}, "t": TIME_AXIS, "tx": {"Fs": 1e6}},
        {"rx": {"data": {"I": SAMPLES.real, "Q": SAMPLES.imag}, "radio": {"fs_hz": RATE_HZ}}},
        {"rx": {"t": TIME_AXIS, "y": np.stack([SAMPLES.real, SAMPLES.imag])}, "Fs": RATE_HZ},
        {"rx": RECORDS},
        {"c": CELLS, "SampleRate": RATE_HZ, "empty": {}},
        {"Y": SAMPLES, "XDelta": 1 / RATE_HZ},
    ],
    ids=["struct", "nested", "real beside time", "struct array", "cell", "period"],
)
def test_matlab_structs_and_cells(tmp_path, variables, is_compressed):
    scipy.io.savemat(tmp_path / "a.mat", variables, do_compression=is_compressed)
    recording = open_recording(tmp_path / "a.mat")
    assert recording.rate_hz == RATE_HZ
    assert_holds(recording, SAMPLES)


def test_a_field_is_chosen_as_matlab_spells_it(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"rx": RECORDS})
    recording = open_recording(tmp_path / "a.mat", rx_channel="rx(2).y")
    assert recording.rate_hz == 1e6
    assert_holds(recording, OTHER)


def test_a_struct_in_version_7_3(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["rx/y"] = SAMPLES.view([("real", "f4"), ("imag", "f4")])[None]
        file["rx/Fs"], file["t"], file["rx/loop"] = [[RATE_HZ]], TIME_AXIS, file["rx"]
    with path.open("rb+") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    recording = open_recording(path)
    assert recording.rate_hz == RATE_HZ
    assert_holds(recording, SAMPLES)


def test_interleaved_raw_channels(tmp_path, caplog, command):
    path = write(tmp_path / "a.sc16q11", BOTH)
    parts = [
        write(tmp_path / "b.cs16.001", BOTH[:1001]),
        write(tmp_path / "b.cs16.002", BOTH[1001:]),
    ]
    for given_as in path, parts:
        assert_holds(
            open_recording(given_as, rate_hz=RATE_HZ, rx_channels=2, rx_channel=1), SAMPLES
        )
        caplog.clear()
        assert_holds(open_recording(given_as, rate_hz=RATE_HZ, rx_channels=2), OTHER)
        assert "the first is read" in caplog.text
    flags = "info", path, "--rate", "2.5M", "--json"
    assert command(*flags, "--rx-channels", 2).json["sample_count"] == len(SAMPLES)
    assert "--rx-channels" in command(*flags, "--rx-channel", 0).err
    assert command(*flags, "--rx-channels", 0).code == 2


@pytest.mark.parametrize("options", [{"rx_channel": 1}, {"rx_channels": 3, "rx_channel": 3}])
def test_no_format_ignores_a_channel(tmp_path, options):
    np.save(tmp_path / "a.npy", np.stack([SAMPLES.real, SAMPLES.imag]))
    scipy.io.savemat(tmp_path / "a.mat", {"I": SAMPLES.real, "Q": SAMPLES.imag})
    for name, contents in {"a.cs16": SHORTS, "a.wav": wav(SHORTS), "a.sdriq": sdriq()}.items():
        write(tmp_path / name, contents)
    sigmf_pair(tmp_path / "a", SAMPLES.tobytes())
    for source in (*tmp_path.iterdir(), SAMPLES, SAMPLES.view("f4")):
        with pytest.raises(InputError, match="--rx-channel"):
            open_recording(source, rate_hz=RATE_HZ, **options, **turns(source))


def turns(source):
    return {"format": "cf32"} if isinstance(source, np.ndarray) else {}


def test_i_and_q_as_two_real_channels(tmp_path, caplog):
    header = {"datatype": "ri16_le", "num_channels": 2}
    path = sigmf_pair(tmp_path / "a", SHORTS, **header)
    assert_holds(open_recording(path, format="ci16"), SAMPLES)
    open_recording(path)
    assert "I and Q, give --format ci16_le" in caplog.text
    header["recorder"] = "Official SigMF WAV converter"
    assert_holds(open_recording(sigmf_pair(tmp_path / "a", SHORTS, **header)), SAMPLES)
    assert "last changed" in caplog.text
    named = sigmf_pair(tmp_path / "SDRuno_20260505_010500Z", SHORTS, **header)
    assert open_recording(named).start_ns == START_NS - 12 * 10**9


@pytest.mark.parametrize(
    ("declared", "is_read"),
    [
        ([{"name": "packed12", "version": "1.0.0", "optional": False}], False),
        ({"packed12": "v1.0.0"}, False),
        ([{"name": "packed12", "version": "1.0.0", "optional": True}], True),
        ({"packed12": "optional"}, True),
        ([{"name": "pnt", "optional": False}, {"name": "antenna", "optional": False}], True),
    ],
)
def test_a_required_extension_must_be_known(tmp_path, declared, is_read):
    path = sigmf_pair(tmp_path / "a", SAMPLES.tobytes(), extensions=declared)
    if is_read:
        assert_holds(open_recording(path), SAMPLES)
    else:
        with pytest.raises(InputError, match="requires the SigMF extension 'packed12'"):
            open_recording(path)


@pytest.mark.parametrize(
    ("limit", "message"), [("MAX_CAPTURES", "31 captures"), ("MAX_JSON_VALUES", "over 30 values")]
)
def test_counts_in_sigmf_are_limited(tmp_path, monkeypatch, limit, message):
    monkeypatch.setattr(sigmf_meta, limit, 30)
    monkeypatch.setattr(sigmf_meta, "_CHARS_PER_VALUE", 100)
    path = sigmf_pair(tmp_path / "a", SHORTS, [core(sample_start=k) for k in range(31)])
    with pytest.raises(InputError, match=message):
        open_recording(path)


def vita_49(order, count):
    context = struct.pack(f"{order}II16x", 4 << 28 | 6, 7)
    heads = (struct.pack(f"{order}II", 1 << 28 | k % 16 << 16 | 102, 7) for k in range(count))
    return context + b"".join(head + SHORTS[:400] for head in heads)


COLLECTION = json.dumps({"collection": {"core:streams": []}}).encode()
ROWS = "".join(f"{i}, {q}\n" for i, q in np.frombuffer(SHORTS, "<i2").reshape(-1, 2))
FOREIGN = {
    "a.vrt": (vita_49(">", 40)[:-3], "VITA 49 packets"),
    "b.vrt": (vita_49("<", 4), "VITA 49 packets"),
    "a.pcap": (struct.pack("<IHH", 0xA1B2C3D4, 2, 4) + SHORTS, "network packets"),
    "a.pcapng": (struct.pack("<III", 0x0A0D0D0A, 28, 0x1A2B3C4D) + SHORTS, "network packets"),
    "kraken.iq": (struct.pack("<I1020x", 0x2BF7B95A) + SHORTS, "KrakenSDR's packets"),
    "kiwi.wav": (wav(SHORTS, before=chunk(b"kiwi", bytes(10))), "many packets"),
    "wf.dat": (
        struct.pack(">32s3if", b"2026-05-05T01:05:12.250000Z", 1024, 48000, 10, 1e9) + SHORTS,
        "SatNOGS waterfall",
    ),
    "old.dat": (
        np.r_[64, np.arange(-32, 32) * 750.0, [-85] * 999].astype("<f4").tobytes(),
        "SatNOGS waterfall",
    ),
    "wf.png": (b"\x89PNG\r\n\x1a\n" + SHORTS, "a picture"),
    "a.dada": (b"HDR_VERSION  1.0\nHDR_SIZE  8192\n".ljust(8192, b"\0") + SHORTS, "headed by text"),
    "xml.iq": (b'<?xml version="1.0"?><Capture Rate="2500000"/>' + SHORTS, "headed by text"),
    "json.iq": (b'{"rate": 2500000, "type": "ci16"}\n' + SHORTS, "headed by text"),
    "a.siq": (b"RSASIQHT:1024,1\r\n".ljust(1024) + SHORTS, "Tektronix"),
    "a.csv": (ROWS.encode(), "samples as text"),
    "b.csv": (f"I,Q\n{ROWS}".encode("utf-16"), "samples as text"),
    "one row.txt": (",".join(map(str, SAMPLES)).encode(), "samples as text"),
    "a.mat": (b"# Created by Octave 9.2.0\n# name: y\n# type: matrix\n", "text format.*-v7"),
    "b.mat": (b"Octave-1-L\0" + SHORTS, "binary format.*-v7"),
    "c.mat": (struct.pack("<5I2s", 0, 1, 4096, 1, 2, b"y") + SHORTS, "version 4.*-v7"),
    "a.sigmf-collection": (COLLECTION, "collections are not read"),
    "a.sigmf-meta": (COLLECTION, "collections are not read"),
    "a.json": (COLLECTION, "collections are not read"),
}


@pytest.mark.parametrize("name", FOREIGN)
def test_other_forms_are_refused_by_name_whatever_the_flags(tmp_path, name):
    contents, message = FOREIGN[name]
    with pytest.raises(InputError, match=message):
        open_recording(write(tmp_path / name, contents), format="ci16", rate_hz=RATE_HZ)


@pytest.mark.parametrize("dtype", ["<i2", ">i2", "i1"])
def test_quiet_noise_is_not_taken_for_packets(tmp_path, dtype):
    codes = 2 ** (8 * np.dtype(dtype).itemsize - 1)
    for seed in range(40):
        contents = stored_as(noise(256, seed, 2 / codes) + (1 + 1j) * (seed % 8) / codes, dtype)
        path = write(tmp_path / "a.bin", contents)
        assert open_recording(path, format="ci8", rate_hz=RATE_HZ).sample_count
