"""SDRangel's .sdriq files: a header of 32 bytes, then I and Q as 16- or 24-bit integers."""

from __future__ import annotations

import struct
import zlib
from pathlib import Path

import numpy as np

from pnt.base.errors import InputError
from pnt.frontend.formats.metadata.name_times import is_date
from pnt.frontend.formats.metadata.names import doubt_about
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

SDRIQ_SUFFIX = ".sdriq"
#: Rate, centre, Unix time, bits in a sample, filler, and the CRC-32 of those.
_HEADER = struct.Struct("<IQQI4xI")
_CRC_BYTES = 4
_ENCODINGS = {16: Encoding(np.dtype("<i2")), 24: Encoding(np.dtype("<i4"), bits=24)}


def is_sdriq(head: bytes) -> bool:
    if len(head) < _HEADER.size:
        return False
    *_, bits, crc = _HEADER.unpack_from(head)
    return bits in _ENCODINGS and crc == zlib.crc32(head[: _HEADER.size - _CRC_BYTES])


def read_sdriq(path: Path, options: ReadOptions) -> Stored:
    file = Extent.whole(PlainFile.at(path))
    if not is_sdriq(head := file.part(0, _HEADER.size).read()):
        raise InputError(
            f"{path}: its .sdriq header is damaged, or is the old one with no CRC. Mend it with "
            "SDRangel's rescuesdriq."
        )
    rate_hz, center_hz, stamp, bits, _ = _HEADER.unpack(head)
    encoding = _ENCODINGS[bits]
    if options.encoding and options.encoding.name != encoding.name:
        raise InputError(
            f"{path}: holds {bits}-bit I and Q, so it is not {options.encoding.name}. "
            "Leave out --format."
        )
    choose_channel(path, numbered(1), options)
    source = PackedSource((file.part(_HEADER.size),), encoding)
    # Older versions count seconds, and newer ones milliseconds.
    start_ns = next(filter(is_date, (stamp * 10**9, stamp * 10**6)), None)
    return Stored(
        name=str(path),
        container="SDRangel",
        encoding=encoding,
        source=source,
        runs=(Run(source.sample_count, float(center_hz) or None, start_ns),),
        rate_hz=float(rate_hz) or None,
        files=(path.absolute(),),
        start_slack_s=PC_SLACK_S,
        start_doubt=doubt_about("its header", is_zoned=True) if start_ns else None,
        notes=cut_sample_note(source),
    )
