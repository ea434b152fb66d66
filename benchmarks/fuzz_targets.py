"""For `fuzz`: each parser that we wrote, with sound inputs to start from.

A target also uses what it has read, since a parser can let through what breaks the next stage.
Where a checksum would stop a changed input at the door, the target puts it right.
"""

import gzip
import io
import json
import struct
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.io

import pnt
from pnt.base.utc import format_utc, parse_utc
from pnt.ephem.catalogue import Elements, StateTable
from pnt.ephem.orbits.error import orbit_error
from pnt.ephem.orbits.selection import select_orbits
from pnt.frontend.broadcast import bits, decoding, directory, headers, layout, ldpc, record, uncoded
from pnt.frontend.formats.metadata.names import find_place, read_name
from pnt.frontend.signal import Signal
from pnt.frontend.signal_file import format_signal
from pnt.io.captures import open_recordings
from pnt.io.fetch import satchecker, spacex_files
from pnt.io.fetch.occasions import read_occasions
from pnt.io.fetch.web import Answer
from pnt.sim.scenarios.files import parse_changes, parse_sweep, shipped_scenarios
from tests import services
from tests.ephem import orbit_samples as orbits
from tests.ephem.formats import test_oem as oem
from tests.frontend.formats import files
from tests.frontend.formats import test_metadata as beside
from tests.frontend.formats.readers import test_gnu_radio as gnu_radio
from tests.frontend.formats.readers import test_uff as uff
from tests.frontend.formats.test_properties import INTACT, SAMPLES, saved
from tests.pnt.io import test_observables_file as observables
from tests.released import test_formats as released

SHORTS = files.stored_as(SAMPLES, "<i2")
RECORDS = (
    "arrival_utc,doppler_hz,carrier_hz,number,x_m,y_m,z_m,vx_m_s,vy_m_s,vz_m_s,E,N,Q\n"
    + "".join(
        f"2026-05-05T01:05:1{k}.00{k}000123Z,-{k}e3,11.3e9,1234,6.9e6,{7100 * k},0,0,7100,0,"
        f"1461978330,{750 * k},{2_857_368 + k}\n"
        for k in range(4)
    )
)


@dataclass(frozen=True)
class Target:
    run: Callable[[bytes, Path], object]  #: given an input and a folder
    seeds: Sequence[bytes]  #: the first must be read


def in_file(name, read, *seeds, others=None, mend=bytes, given=None):
    def run(data, folder):
        for other, contents in {name: mend(data), **(others or {})}.items():
            (folder / other).write_bytes(contents)
        return read(folder / (given or name))

    return Target(run, [seed.encode() if isinstance(seed, str) else seed for seed in seeds])


def in_text(read, *seeds):
    return Target(
        lambda data, _: read(data.decode(errors="surrogateescape")), [*map(str.encode, seeds)]
    )


def capture(path):
    """With no flags, and then with those that a refusal would lead to."""
    errors = []
    for flags in {}, {"rate_hz": 2.5e6}, {"rate_hz": 2.5e6, "format": "ci16"}:
        try:
            (recording, *_) = open_recordings(path, **flags)
        except pnt.InputError as error:
            errors.append(error)
            continue
        assert recording.sample_count > 0
        format_utc(recording.start_ns or 0)
        for segment in recording.segments[:4]:
            assert np.isfinite(recording.read(segment, 0, min(segment.sample_count, 4096))).all()
            assert np.isfinite([segment.start_s, segment.center_hz or 0]).all()
        return
    raise errors[-1]


def catalogue(path):
    loaded = pnt.load_catalogue(path)
    times_ns = [(f.start_ns + f.stop_ns) // 2 for f in loaded.table_files]
    times_ns += [int(np.median(o.time_ns)) for o in loaded.orbits if isinstance(o, StateTable)]
    times_ns += [o.epoch_ns for o in loaded.orbits if isinstance(o, Elements)]
    sky = select_orbits(loaded, times_ns[0])
    sky.states_teme(0.0)
    assert np.isfinite(orbit_error(sky.orbits[0], times_ns[0]).radial_m)


def name(text):
    path = Path(text.replace("/", "_")[:255] or "a")
    format_utc(read_name(path).start_ns or 0)
    find_place(path)


def changes(text):
    pnt.load_scenario("dish", parse_changes(text.split("\n")))
    parse_sweep(text)


def archive_answer(data, _):
    with suppress(pnt.InputError):
        satchecker._unzipped(Answer("url", data, delimited=True))
        return
    satchecker._ArchivePage.of(Answer("url", data, delimited=True), 1)


def manifest(text):
    for entry in spacex_files._entries(text.split("\n")):
        assert entry.local_name
        entry.start_ns(orbits.EPOCH_NS)


def soft_bits(coded):
    return (8 - 16.0 * coded).astype(np.float32)


def navigation_record(data, _):
    """The input is a codeword's contents, then soft bits to add. Its checks are made to hold."""
    information = np.unpackbits(np.frombuffer(data[:128].ljust(128), np.uint8), bitorder="little")
    if 24 < (end := 8 * bits.to_integer(information[:16])) <= len(information):
        body = information[: end - directory.CRC_BITS]
        information[len(body) : end] = bits.crc(body, directory.CRC_POLYNOMIAL, directory.CRC_BITS)
    soft = np.zeros(layout.FIRST_CODEWORD.stop, np.float32)
    soft[layout.FIRST_CODEWORD] = soft_bits(ldpc.encode_codeword(information))
    noise = np.frombuffer(data[128:][: len(soft)], np.int8)
    soft[: len(noise)] += noise / 8
    decoding.opens_as_known(soft)
    list(uncoded.read_fields(soft, 0.0))
    if (found := decoding.decode_record(soft)) is None:
        raise pnt.InputError("no record")
    assert np.isfinite([*found.position_ecef_m, *found.velocity_ecef_m_s]).all()
    assert 0 <= found.gps_ns < 2**63


def frame_header(data, _):
    """As plain bits with a sound CRC, and as soft bits."""
    plain = np.unpackbits(np.frombuffer(data[:60], np.uint8), bitorder="little")
    plain = plain[: len(plain) // headers.BLOCK_BITS * headers.BLOCK_BITS]
    if len(plain):
        body = plain[: -headers.CRC_BITS]
        plain[len(body) :] = bits.crc(body, headers.CRC_POLYNOMIAL, headers.CRC_BITS)
    soft = np.frombuffer(data, np.int8).astype(np.float32)
    if (header := headers.parse_header(plain) or headers.decode_header(soft)) is None:
        raise pnt.InputError("no header")
    headers.padding_start(header, header)


def with_crc(data):
    return data[:28] + struct.pack("<I", zlib.crc32(data[:28])) + data[32:]


def zipped(contents):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", contents)
    return packed.getvalue()


def targets() -> dict[str, Target]:
    return {**recording_targets(), **table_targets(), **orbit_targets(), **broadcast_targets()}


def recording_targets():
    second = files.core(sample_start=8, global_index=99, header_bytes=8, frequency=1e9)
    captures = [files.core(sample_start=0, datetime=files.START, global_index=0), second]
    extensions = [{"name": "antenna", "optional": False}]
    metadata = files.metadata(
        captures, offset=0, num_channels=1, trailing_bytes=0, extensions=extensions
    )
    metadata["global"]["pnt:datetime_sigma_s"] = 1e-6
    stamped = [files.core(sample_start=8 * k, datetime=f"2026-05-05T01:05:1{k}Z") for k in (0, 1)]
    xml = b'<?xml version="1.0"?><a RadioCenterFreq="1000000000" UTCSeconds="1777943112"/>'
    chunks = (
        files.chunk(b"auxi", xml),
        files.chunk(b"rcvr", bytes(26)),
        files.chunk(b"ds64", bytes(28)),
    )
    structs = {
        "rx": {"I": SAMPLES.real, "Q": SAMPLES.imag, "Fs": 1e6},
        "c": np.array(["a", 1], "O"),
    }
    packets = [
        gnu_radio.header(96, 0.25 + k, taps=b"\x0a\x08\0\0\0\1\1\0abcd") + SHORTS for k in (0, 1)
    ]
    hound = (
        "<SignalHoundIQFile><SampleRate>2.5e6</SampleRate><DataType>Complex Short</DataType>"
        "<CenterFrequency>1e9</CenterFrequency><EpochNanos>1777943112000000000</EpochNanos>"
    )
    return {
        "wav": in_file(
            "a.wav", capture, INTACT["a.wav"], *(files.wav(SHORTS, before=c) for c in chunks)
        ),
        "gnu-radio": in_file("a.dat", capture, b"".join(packets)),
        "sdriq": in_file(
            "a.sdriq", capture, beside.sdriq()[:200], beside.sdriq(24)[:200], mend=with_crc
        ),
        "uff": in_file(
            "a.uff", capture, uff.uff(("8192", "48"), 500, SAMPLES), uff.uff(("Count", "Offset"))
        ),
        "matlab": in_file(
            "a.mat",
            capture,
            INTACT["a.mat"],
            INTACT["b.mat"],
            saved(lambda f: scipy.io.savemat(f, structs)),
        ),
        "npy": in_file(
            "a.npy", capture, INTACT["a.npy"], saved(lambda f: np.save(f, np.ones((2, 9), ">i2")))
        ),
        "raw": in_file(
            "a.cf32",
            capture,
            files.noise(300).tobytes(),
            *(c[:600] for c, _ in beside.FOREIGN.values()),
        ),
        "portapack": in_file(
            "a.txt",
            capture,
            "sample_rate=2500000\ncenter_frequency=1000000000\n",
            others={"a.c16": SHORTS},
        ),
        "signal-hound": in_file("a.xml", capture, hound, others={"a.iq": SHORTS}),
        "sigmf": in_file(
            "a.sigmf-meta",
            capture,
            *(json.dumps(each, indent=0) for each in (metadata, files.metadata(stamped))),
            others={"a.sigmf-data": SAMPLES.tobytes()},
        ),
        "sigmf-archive": in_file(
            "a.sigmf", capture, *(INTACT[f"a.sigmf{end}"] for end in ("", ".gz", ".zip"))
        ),
        "names": in_text(
            name,
            "gqrx_20260505_010512_1459687500_2500000_fc.raw.001",
            "2026-05-04T18:05:12.25-07:00_1459687500Hz_2500000SPS.s16",
            "05-May-2026 010512.750 1459.688MHz_fs2.5M_t1777943112.25.wav",
            "HackRF-20260505_010512_UTC+2-1_46GHz-2_5MSps.part1.complex16s",
        ),
    }


def tagged_observables():
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "a.csv")).write_text(RECORDS)
        pnt.write_observables(pnt.read_observables(path), path)
        return path.read_text()


def table_targets():
    forms = [observables.FORMS[form] for form in ("decimal commas", "quoted", "spaces", "grouped")]
    rows = (
        f"2026-05-05T00:00:{k // 2:02}Z,a,11.3e9,{-2e3 * k + k % 2 * 44e3}\n" for k in range(24)
    )
    repeated = "time_utc,track,carrier_hz,doppler_hz\n" + "".join(rows)
    stored = [text for key, text in vars(released).items() if "OBSERVABLES_" in key]
    points = (f"{61164.9 + k / 86400:f} {11.325e9 - 2e3 * k:f} 5.5 4171\n" for k in range(16))
    known = np.outer([0, 1, 1j], np.ones(8))
    signal = Signal(1e6, 8, 2, 1e-3, (11e9,), np.ones(10, complex), known, np.ones(8, bool))
    fixes = sorted(Path(released.__file__).parent.glob("stored/*/fix.json"))
    scenarios = [
        shipped_scenarios()[each].read_text() for each in ("scan", "vehicle", "differential")
    ]
    return {
        "observables": in_file(
            "a.csv",
            pnt.read_observables,
            *stored,
            *forms,
            repeated,
            gzip.compress(stored[0].encode()),
        ),
        "frames": in_file(
            "a.csv", pnt.read_frames, released.FRAMES_1, released.FRAMES_1.replace(",", ";")
        ),
        "records": in_file("a.csv", pnt.read_observables, RECORDS, tagged_observables()),
        "strf": in_file("a.dat", pnt.read_observables, "".join(points)),
        "signal": in_file("a.json", pnt.load_signal, format_signal(signal)),
        "fix": in_file("a.json", read_occasions, *(path.read_text() for path in fixes)),
        "scenario": in_file("a.toml", pnt.load_scenario, *scenarios),
        "scenario-flags": in_text(
            changes, "duration_s=30", "rate_hz=62.5M\ntones=[[0,9]]", "snr_db=1,2"
        ),
        "times": in_text(
            lambda text: format_utc(parse_utc(text)),
            *(
                "2026-05-05T01:05:12.25Z",
                "Mon, 4 May 2026 10:46:11 PM -07:00",
                "2026-124 1:05",
                "13/5/2026",
            ),
        ),
    }


def orbit_targets():
    (one,) = services.tle_records(orbits.tle())
    page = [{"per_page": 9, "page": 1, "total_results": 1, "data": [services._described(one)]}]

    def with_checksums(data):
        lines = data.decode("latin-1").split("\n")
        for k, line in enumerate(lines):
            if len(line) == 69 and line.isascii():
                lines[k] = orbits.with_checksum(line[:68])
        return "\n".join(lines).encode("latin-1")

    return {
        "tle": in_file(
            "a.tle", catalogue, orbits.tle(), orbits.tle("A0001", "") * 2, mend=with_checksums
        ),
        "omm": in_file("a.omm", catalogue, *(write(orbits.OMM) for write in orbits.OMM_WRITERS)),
        "oem": in_file(
            "a.oem",
            catalogue,
            oem.kvn(covariance="TNW"),
            oem.in_two(),
            oem.xml(),
            oem.kvn("ITRF2014", "GPS", covariance="GCRF"),
        ),
        "spacex": in_file(orbits.SPACEX_NAME, catalogue, orbits.spacex(minutes=9)),
        "archive-answer": Target(
            archive_answer, [json.dumps(page).encode(), zipped(orbits.omm_csv(orbits.OMM))]
        ),
        "manifest": in_text(manifest, orbits.SPACEX_NAME),
    }


def broadcast_targets():
    sent = record.NavigationRecord(1234, (6.9e6, 0.0, 0.0), (0.0, 7.1e3, 0.0), 1_461_978_330, 9, 99)
    contents = np.concatenate([directory.Directory((65, 9), 0).bits(), sent.bits()])
    header = headers.FrameHeader(headers.H1_MARK, ((headers.CODE_5, 1),))
    coded = soft_bits(headers.encode_header(header)).astype(np.int8).tobytes()
    codeword = np.packbits(contents, bitorder="little").tobytes().ljust(128, b"\0")
    return {
        "record": Target(navigation_record, [codeword, codeword + coded]),
        "frame-header": Target(
            frame_header, [coded, np.packbits(header.bits(), bitorder="little").tobytes()]
        ),
    }
