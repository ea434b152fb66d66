"""The .uff files of Qt-DAB and its relatives: XML that describes the samples, zeros, and samples.

Some writers' XML is not well formed, so its tags are picked out one by one.
"""

from __future__ import annotations

import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pnt.base.errors import InputError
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
from pnt.frontend.formats.samples.sources import PackedSource, PlanarSource
from pnt.frontend.formats.samples.storage import Extent, PlainFile

UFF_SUFFIX = ".uff"
MAX_UFF_HEADER_BYTES = 2**16
#: Where the writers that do not say so begin their samples.
_USUAL_OFFSETS = 2048, 5000
#: The first samples may happen to look like padding, for this many bytes.
_CHANCE_ZEROS = 16
_MARK = re.compile(rb"(?:\xef\xbb\xbf)?\s*(?:<\?xml[^>]*>\s*)?(?:<!--[^>]*>\s*)*<SDR>")
_END = re.compile(rb"</SDR>")
_ATTRIBUTE = re.compile(r"""\b(\w{1,20})\s?=\s?["']([^"']*)["']""")
_CONTAINERS = {"int8": "i1", "uint8": "u1", "int16": "i2", "int32": "i4", "float32": "f4"}
_ORDERS = {"lsb": "<", "msb": ">", "n/a": "<"}
_UNITS_HZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}


@dataclass(frozen=True)
class _UffHeader:
    path: Path
    text: str  #: in lower case

    def tags(self, name: str) -> list[dict[str, str]]:
        """The attributes of each."""
        found = re.findall(rf"<{name}\s([^<>]*)>", self.text)
        return [{key: text.strip() for key, text in _ATTRIBUTE.findall(tag)} for tag in found]

    def text_of(self, name: str, key: str, default: str = "") -> str:
        return next(iter(self.tags(name)), {}).get(key, default)

    def number(self, name: str, key: str) -> float | None:
        if not (text := self.text_of(name, key)):
            return None
        with suppress(ValueError):
            if 0 <= (value := float(text)) < 2**63:
                return value
        raise self.unread(f"the {key} of its {name} is {text[:40]!r}, which is not a number")

    def hertz(self, name: str) -> float | None:
        if (unit := self.text_of(name, "unit", "hz")) not in _UNITS_HZ:
            raise self.unread(f"its {name} is in {unit[:40]!r}")
        return (self.number(name, "value") or 0.0) * _UNITS_HZ[unit] or None

    def unread(self, cause: str) -> InputError:
        return InputError(
            f"{self.path}: its XML header cannot be used: {cause}. Correct it, or cut it off and"
            " give --format, --rate and --center."
        )


def is_uff(head: bytes) -> bool:
    return _MARK.match(head) is not None


def read_uff(path: Path, options: ReadOptions) -> Stored:
    file = Extent.whole(PlainFile.at(path))
    head = file.part(0, MAX_UFF_HEADER_BYTES).read()
    if not (end := _END.search(head)):
        raise _UffHeader(path, "").unread("it has no end")
    text = re.sub(r"<!--[^>]*>", "", head[: end.end()].decode("latin-1").lower())
    header = _UffHeader(path, text)
    if len(header.tags("datablock")) > 1:
        raise header.unread("it has several data blocks")
    order = "".join(tag.get("value", "") for tag in header.tags("channel")) or "iq"
    if order not in ("iq", "qi"):
        raise header.unread(f"its channels are {order[:40].upper()!r}, and not I and Q")
    encoding = _encoding(header, options)
    choose_channel(path, numbered(1), options)

    numbers = header.number("datablock", "count") or 0
    numbers *= 1 if header.text_of("datablock", "unit", "channel") == "channel" else 2
    counted = int(numbers) * encoding.component.itemsize
    data = file.part(_offset(header, head, end.end(), file.size - counted))
    packed = PackedSource((data,), encoding)
    notes = cut_sample_note(packed)
    if counted > data.size + MAX_UFF_HEADER_BYTES:  # writers count a last buffer that they drop
        notes += (f"its header counts {counted} bytes of samples, and it holds {data.size}.",)
    real = PackedSource((data,), replace(encoding, is_complex=False), channels=2)
    start_ns, is_utc = None, header.text_of("time", "unit") == "utc"
    with suppress(ValueError):
        start_ns = options.parse_utc(header.text_of("time", "value"))
    doubt = f"{doubt_about('its header', is_utc)} Some recorders put the end's time there."
    return Stored(
        name=str(path),
        container="UFF",
        encoding=encoding,
        source=packed if order == "iq" else PlanarSource(replace(real, channel=1), real),
        runs=(Run(packed.sample_count, header.hertz("frequency"), start_ns),),
        rate_hz=header.hertz("samplerate"),
        files=(path.absolute(),),
        probe=packed,
        start_slack_s=PC_SLACK_S,
        is_start_zoned=is_utc,
        start_doubt=doubt if start_ns else None,
        notes=notes,
    )


def _encoding(header: _UffHeader, options: ReadOptions) -> Encoding:
    container = header.text_of("channels", "container")
    order = header.text_of("channels", "ordering", "lsb")
    if container not in _CONTAINERS or order not in _ORDERS:
        raise header.unread(f"its numbers are {container[:40]!r}, in the order {order[:40]!r}")
    encoding = Encoding(np.dtype(_ORDERS[order] + _CONTAINERS[container]))
    if (given := options.encoding) and given.name != encoding.name:
        if given.sample_bytes != encoding.sample_bytes or not given.is_complex:
            raise InputError(
                f"{header.path}: holds {encoding.name}, and not {given.name}. Leave out --format."
            )
        return given
    bits = math.ceil(header.number("channels", "bits") or 0)
    return replace(encoding, bits=bits) if 8 <= bits < 8 * encoding.component.itemsize else encoding


def _offset(header: _UffHeader, head: bytes, end: int, by_count: int) -> int:
    """Where the samples begin. One byte out would shift every arrival, or swap I and Q."""
    padded = len(head) - len(head[end:].lstrip(b"\0 \t\r\n"))
    if (stated := header.number("datablock", "offset")) is not None:
        if stated < end or stated % 1:
            raise header.unread(f"its samples cannot begin at byte {stated:g}")
        return int(stated)
    for offset in by_count, *_USUAL_OFFSETS:
        if max(end, padded - _CHANCE_ZEROS) <= offset <= padded:
            return offset
    raise header.unread("it does not say where its samples begin")
