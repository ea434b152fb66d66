"""WAV, RF64 and BW64 files, with I in the left channel and Q in the right."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from pnt.base.errors import InputError
from pnt.frontend.formats.metadata.name_times import is_date, is_near, unix_ns, zone_between
from pnt.frontend.formats.metadata.names import NameHints, doubt_about, read_name
from pnt.frontend.formats.metadata.stored import (
    PC_SLACK_S,
    ReadOptions,
    Run,
    Stored,
    choose_channel,
    cut_sample_note,
    numbered,
)
from pnt.frontend.formats.samples.encoding import Encoding
from pnt.frontend.formats.samples.sources import PackedSource
from pnt.frontend.formats.samples.storage import Extent, PlainFile

MAX_CHUNKS = 1000
_WRAP = 2**32  # of RIFF's lengths, and of the frequency in an auxi chunk
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_COMPONENTS = {
    (_PCM, 8): "u1", (_PCM, 16): "<i2", (_PCM, 32): "<i4", (_FLOAT, 32): "<f4", (_FLOAT, 64): "<f8",
}  # fmt: skip
_CHUNK_ID = re.compile(rb"[\w ]{4}")
_XML_BYTES = 2**16
#: A name rounds its frequency to 1 kHz at worst.
_NAME_ROUNDING_HZ = 1e3


@dataclass(frozen=True)
class _RiffChunk:
    tag: bytes
    declared_size: int
    rest: Extent  #: from the chunk's contents to the end of the file

    @property
    def contents(self) -> Extent:
        return self.rest.part(0, self.declared_size)


@dataclass(frozen=True)
class _Auxiliary:
    center_hz: float | None = None
    start_ns: int | None = None
    is_utc: bool = False
    stop_ns: int | None = None


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read_wav(path: Path, options: ReadOptions) -> Stored:
    chunks, data, notes = _read_chunks(path)
    stored_as, channels, rate_hz = _read_format(path, chunks[b"fmt "], options)
    if channels % stored_as.width:
        raise InputError(
            f"{path}: has {channels} channel(s), and I/Q needs pairs. It may be demodulated audio: "
            f"record the baseband. If the samples are real, give --format r{stored_as.name[1:]}."
        )
    channel, channel_note = choose_channel(path, numbered(channels // stored_as.width), options)
    source = PackedSource((data,), stored_as, channels // stored_as.width, channel)
    auxiliary = _Auxiliary()
    if b"auxi" in chunks:
        auxiliary = _read_auxi(chunks[b"auxi"])
    elif b"rcvr" in chunks:
        auxiliary = _read_rcvr(chunks[b"rcvr"])
    if used_hz := options.rate_hz or rate_hz:
        notes += _length_note(auxiliary, source.sample_count / used_hz)
    hints = read_name(path)
    center_hz, center_note = _center(auxiliary, hints, options)
    start_ns, is_zoned = _start(auxiliary, hints)
    return Stored(
        name=str(path),
        container="WAV",
        encoding=stored_as,
        source=source,
        runs=(Run(source.sample_count, center_hz, start_ns),),
        rate_hz=rate_hz,
        files=(path.absolute(),),
        probe=source,
        start_slack_s=PC_SLACK_S,
        is_center_checked=True,
        is_start_zoned=is_zoned,
        start_doubt=doubt_about("its header", is_zoned) if start_ns else None,
        notes=notes + channel_note + center_note + cut_sample_note(source),
    )


def _walk(extent: Extent) -> Iterator[_RiffChunk]:
    while extent.size >= 8:
        tag, size = extent.unpack("<4sI")
        yield _RiffChunk(tag, size, extent.part(8))
        extent = extent.part(8 + size + size % 2)


def _read_chunks(path: Path) -> tuple[dict[bytes, Extent], Extent, tuple[str, ...]]:
    """The chunks other than the samples, the samples, and any warning about their length."""
    chunks: dict[bytes, Extent] = {}
    for chunk in islice(_walk(Extent.whole(PlainFile.at(path)).part(12)), MAX_CHUNKS):
        if chunk.tag != b"data":
            chunks[chunk.tag] = chunk.contents
            continue
        size = chunk.declared_size
        if b"ds64" in chunks and size == _WRAP - 1:
            (size,) = chunks[b"ds64"].unpack("<Q", 8)
        if b"kiwi" in chunks:
            raise InputError(
                f"{path}: is KiwiSDR's WAV of many packets, which is not read. Record it without "
                "GPS time stamps."
            )
        data, later, notes = _measure_data(chunk.rest, size)
        chunks = {other.tag: other.contents for other in later} | chunks
        if b"fmt " in chunks:
            return chunks, data, notes
        break
    raise InputError(
        f"{path}: has no fmt and data chunks among its first {MAX_CHUNKS}. It is cut short or "
        "damaged: copy it again."
    )


def _measure_data(rest: Extent, declared: int) -> tuple[Extent, list[_RiffChunk], tuple[str, ...]]:
    """Believe a length, wrapped or not, only if nothing but whole chunks lies beyond it."""
    if declared <= rest.size:
        size = declared + (rest.size - declared) // _WRAP * _WRAP
        tail = rest.part(size + size % 2)
        later = list(islice(_walk(tail), MAX_CHUNKS))
        if not tail.size or (
            later
            and all(_CHUNK_ID.fullmatch(chunk.tag) for chunk in later)
            and 0 <= later[-1].rest.size - later[-1].declared_size <= 1
        ):
            return rest.part(0, size), later, ()
    note = (
        f"its header counts {declared} bytes of samples, and the file holds {rest.size}. The "
        "recorder or a copy was interrupted. It is read to its end."
    )
    return rest, [], (note,)


def _read_format(
    path: Path, chunk: Extent, options: ReadOptions
) -> tuple[Encoding, int, float | None]:
    tag, channels, rate_hz, _, frame_bytes, bits = chunk.unpack("<HHIIHH")
    if tag == _EXTENSIBLE:
        (tag,) = chunk.unpack("<H", 24)  # the sub-format GUID starts with the plain tag
    if not channels:
        raise InputError(f"{path}: its header says that it has no channels. Copy it again.")
    if frame_bytes and frame_bytes % channels == 0 and 0 < 8 * frame_bytes // channels - bits < 8:
        bits = 8 * frame_bytes // channels  # 12 or 14 bits, in the top of their container
    if (tag, bits) not in _COMPONENTS:
        raise InputError(
            f"{path}: holds {bits}-bit samples in WAV format {tag}. Save it as 8-, 16- or 32-bit "
            "PCM, or as floats."
        )
    encoding = options.encoding or Encoding(np.dtype(_COMPONENTS[tag, bits]))
    if 8 * encoding.component.itemsize != bits:
        raise InputError(
            f"{path}: holds {bits}-bit numbers, so it is not {encoding.name}. Leave out --format."
        )
    if encoding.is_complex and channels == 1 and options.encoding:
        channels = 2  # I and Q in turns, in a file labelled as mono
        rate_hz = None  # the header may count either numbers or pairs
    return encoding, channels, rate_hz or None


def _read_auxi(chunk: Extent) -> _Auxiliary:
    """SpectraVue's structure, as in HDSDR, SDRuno and SDR#; or SDR Console's XML."""
    text = chunk.part(0, _XML_BYTES).read().replace(b"\0", b"")
    if b"<?xml" in text[:16]:
        center, seconds = (
            re.search(rb'\b%s="(\d{1,%d})[".]' % field, text)
            for field in ((b"RadioCenterFreq", 12), (b"UTCSeconds", 10))
        )
        start_ns = int(seconds[1]) * 10**9 if seconds and 0 < int(seconds[1]) < _WRAP else None
        return _Auxiliary(float(center[1]) or None if center else None, start_ns, is_utc=True)
    if chunk.size < 36:
        return _Auxiliary()
    (center_hz,) = chunk.unpack("<I", 32)  # after the start and the stop
    start_ns, stop_ns = _system_time_ns(chunk), _system_time_ns(chunk.part(16))
    return _Auxiliary(float(center_hz) or None, start_ns, stop_ns=stop_ns)


def _system_time_ns(extent: Extent) -> int | None:
    """A Windows SYSTEMTIME, taken as UTC."""
    year, month, _, day, hour, minute, second, milliseconds = extent.unpack("<8H")
    whole_ns = unix_ns(year, month, day, hour, minute, second)
    return whole_ns + milliseconds * 10**6 if whole_ns and milliseconds < 1000 else None


def _read_rcvr(chunk: Extent) -> _Auxiliary:
    """Perseus's structure: the centre, a code for the rate, and Unix time."""
    center_hz, seconds = chunk.unpack("<I4xI")
    start_ns = seconds * 10**9
    return _Auxiliary(float(center_hz) or None, start_ns if is_date(start_ns) else None, True)


def _length_note(auxiliary: _Auxiliary, length_s: float) -> tuple[str, ...]:
    start_ns, stop_ns = auxiliary.start_ns, auxiliary.stop_ns
    if not (start_ns and stop_ns and stop_ns > start_ns):
        return ()
    if is_near(stop_ns - start_ns, round(length_s * 1e9)):
        return ()
    return (
        f"its header's start and stop are {(stop_ns - start_ns) / 1e9:.1f} s apart, and its "
        f"samples last {length_s:.1f} s. Samples were lost, the rate is wrong, or it was edited.",
    )


def _center(
    auxiliary: _Auxiliary, hints: NameHints, options: ReadOptions
) -> tuple[float | None, tuple[str, ...]]:
    inside_hz, named_hz = auxiliary.center_hz, hints.center.hz if hints.center else None
    if inside_hz is None or named_hz is None or options.center_hz is not None:
        return inside_hz, ()
    # With the LNB's oscillator entered as an offset, the frequency overflows its 32 bits.
    unwrapped_hz = inside_hz + round((named_hz - inside_hz) / _WRAP) * _WRAP
    if abs(unwrapped_hz - named_hz) <= _NAME_ROUNDING_HZ:
        return unwrapped_hz, ()
    used_hz = named_hz if named_hz >= _WRAP > inside_hz else inside_hz
    return used_hz, (
        f"its header puts the centre at {inside_hz:.0f} Hz, and its name at {named_hz:.0f} Hz. "
        f"{used_hz:.0f} Hz is used. Settle it with --center.",
    )


def _start(auxiliary: _Auxiliary, hints: NameHints) -> tuple[int | None, bool]:
    """The time, and whether it is UTC. Where the header names no zone, only the name can tell."""
    start_ns = auxiliary.start_ns
    if start_ns and hints.start_ns and hints.is_zoned and not auxiliary.is_utc:
        zone_ns = zone_between(start_ns, hints.start_ns)
        if zone_ns is not None:
            return start_ns - zone_ns, True
    return start_ns, auxiliary.is_utc
