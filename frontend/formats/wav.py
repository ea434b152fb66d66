"""WAV, RF64 and BW64 files, with I in the left channel and Q in the right."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from ...base.errors import InputError
from .encoding import Encoding
from .names import NameHints, doubt_about, read_name, unix_ns
from .sources import PackedSource
from .storage import Extent, PlainFile
from .stored import PC_SLACK_S, ReadOptions, Run, Stored, choose_channel, cut_sample_note, numbered

MAX_CHUNKS = 1000
_WRAP = 2**32  # of RIFF's lengths, and of the frequency in an auxi chunk
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_COMPONENTS = {
    (_PCM, 8): "u1", (_PCM, 16): "<i2", (_PCM, 32): "<i4", (_FLOAT, 32): "<f4", (_FLOAT, 64): "<f8",
}  # fmt: skip
_CHUNK_ID = re.compile(rb"[\w ]{4}")
_XML_BYTES = 2**16
_ZONE_STEP_NS = 15 * 60 * 10**9
_WIDEST_ZONE_NS = 14 * 3600 * 10**9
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
    auxiliary = _read_auxi(chunks[b"auxi"]) if b"auxi" in chunks else _Auxiliary()
    hints = read_name(path)
    center_hz, center_note = _center(auxiliary, hints, options)
    start_ns, doubt = _start(auxiliary, hints)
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
        start_doubt=doubt,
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
    layout = "<8H16xI"  # the start as a Windows SYSTEMTIME, the stop, the centre
    if chunk.size < 36:
        return _Auxiliary()
    year, month, _, day, hour, minute, second, milliseconds, center_hz = chunk.unpack(layout)
    whole_ns = unix_ns(year, month, day, hour, minute, second)
    start_ns = whole_ns + milliseconds * 10**6 if whole_ns and milliseconds < 1000 else None
    return _Auxiliary(float(center_hz) or None, start_ns)


def _center(
    auxiliary: _Auxiliary, hints: NameHints, options: ReadOptions
) -> tuple[float | None, tuple[str, ...]]:
    inside_hz, named_hz = auxiliary.center_hz, hints.center_hz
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


def _start(auxiliary: _Auxiliary, hints: NameHints) -> tuple[int | None, str | None]:
    """The structure names no zone, so only a name in UTC can vouch for it or correct it."""
    start_ns, is_utc = auxiliary.start_ns, auxiliary.is_utc
    if start_ns is None:
        return None, None
    if not is_utc and hints.is_utc and hints.start_ns is not None:
        ahead_ns = start_ns - hints.start_ns
        zone_ns = round(ahead_ns / _ZONE_STEP_NS) * _ZONE_STEP_NS
        if abs(ahead_ns - zone_ns) <= 2e9 * PC_SLACK_S and abs(zone_ns) <= _WIDEST_ZONE_NS:
            start_ns, is_utc = start_ns - zone_ns, True
    return start_ns, doubt_about("the auxi chunk", is_utc)
