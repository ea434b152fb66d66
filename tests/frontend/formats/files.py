"""Small recordings, written without the code under test."""

import json
import struct

import numpy as np

START = "2026-05-05T01:05:12Z"
START_NS = 1_777_943_112 * 10**9
RATE_HZ = 2.5e6
CENTER_HZ = 11_459_687_500.0


def noise(count=4096, seed=0, sigma=0.1):
    values = np.random.default_rng(seed).normal(0, sigma, 2 * count)
    return values.astype(np.float32).view(np.complex64)


def stored_as(samples, dtype):
    """I and Q in turns, as a converter of that type would give them."""
    values, dtype = samples.view(np.float32).astype(float), np.dtype(dtype)
    if dtype.kind != "f":
        half = 2 ** (8 * dtype.itemsize - 1)
        values = np.rint(values * half + (half - 0.5 if dtype.kind == "u" else 0))
        values = values.clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    return values.astype(dtype).tobytes()


def samples_of(recording):
    return np.concatenate([recording.read(s, 0, s.sample_count) for s in recording.segments])


def assert_holds(recording, samples, bits=16):
    np.testing.assert_allclose(samples_of(recording), samples, rtol=0, atol=1.5 * 2.0**-bits)


def write(path, contents):
    path.write_bytes(contents)
    return path


def core(**fields):
    return {f"core:{key}": value for key, value in fields.items()}


def metadata(captures=None, **header):
    header = {"datatype": "cf32_le", "sample_rate": RATE_HZ, "version": "1.2.0", **header}
    captures = captures or [core(sample_start=0, frequency=CENTER_HZ, datetime=START)]
    return {"global": core(**header), "captures": captures, "annotations": []}


def sigmf_pair(stem, contents, captures=None, **header):
    write(stem.with_name(f"{stem.name}.sigmf-data"), contents)
    document = json.dumps(metadata(captures, **header)).encode()
    return write(stem.with_name(f"{stem.name}.sigmf-meta"), document)


def chunk(tag, contents):
    return tag + struct.pack("<I", len(contents)) + contents + b"\0" * (len(contents) % 2)


def auxi(center_hz, hour=1, second=12, milliseconds=250):
    start = struct.pack("<8H", 2026, 5, 2, 5, hour, 5, second, milliseconds)
    return chunk(b"auxi", (start + start + struct.pack("<I", center_hz)).ljust(164, b"\0"))


def wav(contents, dtype="<i2", before=b"", after=b"", size=None, channels=2, magic=b"RIFF"):
    dtype = np.dtype(dtype)
    frame, rate = channels * dtype.itemsize, int(RATE_HZ)
    tag = 3 if dtype.kind == "f" else 1
    layout = struct.pack("<HHIIHH", tag, channels, rate, rate * frame, frame, 8 * dtype.itemsize)
    data = b"data" + struct.pack("<I", len(contents) if size is None else size) + contents
    body = b"WAVE" + before + chunk(b"fmt ", layout) + data + after
    return magic + struct.pack("<I", len(body)) + body
