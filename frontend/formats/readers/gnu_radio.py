"""What GNU Radio's File Meta Sink writes, with its headers inline or in a detached .hdr file.

Each segment has a header: two serialised PMT dictionaries, the sink's own and one of stream tags.
A new segment begins at each tag, and after a set number of items.
"""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from pnt.base.errors import InputError
from pnt.frontend.formats.metadata.name_times import is_date
from pnt.frontend.formats.metadata.stored import (
    ReadOptions,
    Run,
    Stored,
    cut_sample_note,
    interleaved,
)
from pnt.frontend.formats.metadata.timeline import NS
from pnt.frontend.formats.samples.encoding import Encoding
from pnt.frontend.formats.samples.storage import Extent, PlainFile

HEADER_SUFFIX = ".hdr"
#: 320 GB of cf32, at the sink's default of a million items in a segment.
MAX_HEADERS = 40_000
MAX_HEADER_BYTES = 2**26  # of all together
_OWN_BYTES = 149  # of the sink's own dictionary
#: A dictionary, which is a plain list up to GNU Radio 3.8, then a pair whose head is a symbol.
_MAGIC = re.compile(
    rb"[\x07\x09]\x07\x02\x00[\x04\x05\x07](?:strt|version|bytes|rx_|cplx|type|size)"
)
_TRUE = b"\x00"
_NUMBERS = {0x03: ">i", 0x04: ">d", 0x0B: ">Q", 0x0D: ">q"}  # by PMT tag
_TUPLE_OF_TWO = b"\x0c\x00\x00\x00\x02"
_COMPONENTS = ("i1", "<i2", "<i4", "<i4", "<i8", "<f4", "<f8")  # by gr_file_types


@dataclass(frozen=True)
class _SegmentHeader:
    size: int  #: in bytes, with the tags
    data_bytes: int  #: 0 until the sink closes the segment
    item_bytes: int
    encoding: Encoding
    rate_hz: float
    time_ns: int
    center_hz: float | None


def is_gnu_radio(head: bytes) -> bool:
    return _MAGIC.match(head) is not None


def read_inline(path: Path, options: ReadOptions) -> Stored:
    file = Extent.whole(PlainFile.at(path))
    segments = []
    end = 0
    for header, rest in _headers(file, is_inline=True):
        # A sink that was killed leaves its last segment open.
        is_open = not header.data_bytes and not is_gnu_radio(rest.part(0, _OWN_BYTES).read())
        segments.append((header, rest if is_open else rest.part(0, header.data_bytes)))
        end = rest.offset + (rest.size if is_open else header.data_bytes)
    return _describe(path, segments, file.size - end, options)


def read_detached(path: Path, options: ReadOptions) -> Stored:
    header_path = Path(f"{path}{HEADER_SUFFIX}")
    data = Extent.whole(PlainFile.at(path))
    headers = [h for h, _ in _headers(Extent.whole(PlainFile.at(header_path)), is_inline=False)]
    segments = []
    end = 0
    for header in headers:
        is_open = not header.data_bytes and header is headers[-1]
        size = max(data.size - end, 0) if is_open else header.data_bytes
        segments.append((header, data.part(end, size)))
        end += size
    stored = _describe(path, segments, data.size - end, options)
    return replace(stored, files=(*stored.files, header_path.absolute()))


def _headers(file: Extent, is_inline: bool) -> Iterator[tuple[_SegmentHeader, Extent]]:
    """Each header and all that follows it, up to the first that cannot be read."""
    count = total_bytes = 0
    while is_gnu_radio(own := file.part(0, _OWN_BYTES).read()):
        size = _number(own, b"strt")
        if not isinstance(size, int) or not _OWN_BYTES <= size <= file.size:
            break
        count, total_bytes = count + 1, total_bytes + size
        if count > MAX_HEADERS or total_bytes > MAX_HEADER_BYTES:
            raise InputError(
                f"{file.store.path}: has over {MAX_HEADERS:,} headers, or over "
                f"{MAX_HEADER_BYTES >> 20} MiB of them, the limit. Raise the sink's Max Seg. Size, "
                "and keep other tags from it with a Tag Gate."
            )
        if not (header := _parse(own, file.part(_OWN_BYTES, size - _OWN_BYTES).read())):
            break
        yield header, file.part(size)
        file = file.part(size + is_inline * header.data_bytes)
    if not count:
        raise _damaged(file.store.path)


def _parse(own: bytes, tags: bytes) -> _SegmentHeader | None:
    data_bytes, item_bytes, kind = (_number(own, key) for key in (b"bytes", b"size", b"type"))
    rate_hz, time_ns = _number(own, b"rx_rate"), _time_ns(_value(own, b"rx_time"))
    if not (isinstance(data_bytes, int) and isinstance(item_bytes, int) and isinstance(kind, int)):
        return None
    if data_bytes < 0 or item_bytes < 1 or kind not in range(len(_COMPONENTS)):
        return None
    if rate_hz is None or time_ns is None:
        return None
    encoding = Encoding(np.dtype(_COMPONENTS[kind]), _value(own, b"cplx")[:1] == _TRUE)
    center_hz = _number(tags, b"rx_freq")
    size = len(own) + len(tags)
    return _SegmentHeader(size, data_bytes, item_bytes, encoding, rate_hz, time_ns, center_hz)


def _value(dictionary: bytes, key: bytes) -> bytes:
    """The bytes from a key's value on. Searching for it spares decoding tags of every PMT type."""
    return dictionary.partition(b"\x07\x02\x00%c%s" % (len(key), key))[2]


def _number(dictionary: bytes, key: bytes) -> float | None:
    return _leading_number(_value(dictionary, key))[0]


def _leading_number(value: bytes) -> tuple[float | None, bytes]:
    layout = _NUMBERS.get(value[0]) if value else None
    if layout is None or len(value) < (end := 1 + struct.calcsize(layout)):
        return None, b""
    (number,) = struct.unpack_from(layout, value, 1)
    return number if abs(number) < 2**63 else None, value[end:]


def _time_ns(value: bytes) -> int | None:
    """A pair of whole seconds and their fraction."""
    seconds, rest = _leading_number(value.removeprefix(_TUPLE_OF_TWO))
    fraction, _ = _leading_number(rest)
    return (
        None if seconds is None or fraction is None else round(seconds * NS) + round(fraction * NS)
    )


def _describe(
    path: Path, segments: Sequence[tuple[_SegmentHeader, Extent]], spare: int, options: ReadOptions
) -> Stored:
    """`spare` counts the file's bytes beyond those that its headers describe."""
    if not segments:
        raise _damaged(path)
    segments = [segment for segment in segments if segment[1].size] or segments[:1]
    first = segments[0][0]
    if len({(h.rate_hz, h.encoding, h.item_bytes) for h, _ in segments}) > 1:
        raise InputError(f"{path}: its sample rate or type changes. Record a file for each.")
    channels = max(first.item_bytes // first.encoding.sample_bytes, 1)
    extents = tuple(extent for _, extent in segments)
    source, notes = interleaved(path, extents, first.encoding, channels, options)
    if spare:
        notes += (
            f"its headers describe {abs(spare)} bytes {'fewer' if spare > 0 else 'more'} than it "
            "holds, so it was cut short or damaged. Only the samples that they place are read.",
        )
    return Stored(
        name=str(path),
        container="GNU Radio",
        encoding=source.encoding,
        source=source,
        runs=_runs(segments, source.stride, options.rate_hz or first.rate_hz),
        rate_hz=first.rate_hz,
        files=(path.absolute(),),
        probe=source,
        notes=notes + cut_sample_note(source),
    )


def _runs(
    segments: Sequence[tuple[_SegmentHeader, Extent]], stride: int, rate_hz: float
) -> tuple[Run, ...]:
    """The radio's clock is its sample counter, so its gaps are exact, whether or not it was set."""
    first = previous = segments[0][0]
    starts: list[tuple[int, int | Fraction, float | None]] = [(0, 0, first.center_hz)]
    stored_bytes, lost = segments[0][1].size, Fraction(0)
    for header, extent in segments[1:]:
        place, was_lost = stored_bytes // stride, lost
        if _is_stamped(previous, header):
            index = (header.time_ns - first.time_ns) * Fraction(rate_hz) / NS
            if abs(index - place - lost) > Fraction(1, 2):
                lost = index - place
        if lost != was_lost or header.center_hz != previous.center_hz:
            starts.append((place, place + lost, header.center_hz))
        previous, stored_bytes = header, stored_bytes + extent.size
    ends = [*(place for place, _, _ in starts[1:]), stored_bytes // stride]
    start_ns = first.time_ns if is_date(first.time_ns) else None
    return tuple(
        Run(end - place, center_hz, None if place else start_ns, index if starts[1:] else None)
        for (place, index, center_hz), end in zip(starts, ends, strict=True)
        if end > place
    )


def _is_stamped(previous: _SegmentHeader, header: _SegmentHeader) -> bool:
    """Whether a header's time came from the radio, and not from the sink.

    At a tag of another kind the sink may repeat the time before, and it then counts on from that.
    """
    items = (header.time_ns - previous.time_ns) * previous.rate_hz / NS
    counted = previous.data_bytes / previous.item_bytes
    return items != 0 and not math.isclose(items, counted, rel_tol=0, abs_tol=0.5)


def _damaged(path: Path) -> InputError:
    return InputError(f"{path}: its GNU Radio header is cut short or damaged. Copy it again.")
