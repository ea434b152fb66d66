"""Files that hold samples and nothing else, as UHD, GNU Radio, HackRF and RTL-SDR write them."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from pnt.base.errors import InputError
from pnt.frontend.formats.metadata.names import doubt_about, read_name
from pnt.frontend.formats.metadata.sidecars import Sidecar, find_sidecar
from pnt.frontend.formats.metadata.stored import (
    PC_SLACK_S,
    ReadOptions,
    Run,
    Stored,
    cut_sample_note,
    interleaved,
)
from pnt.frontend.formats.samples.encoding import find_encoding
from pnt.frontend.formats.samples.sources import PackedSource
from pnt.frontend.formats.samples.storage import Extent, PlainFile

from .foreign import header_note

RAW = "raw"
#: A saved rtl_tcp stream begins so, and then has the tuner's type and its number of gains.
_RTL_TCP, _RTL_TCP_BYTES = b"RTL0\0\0\0", 12


def read_raw(path: Path, options: ReadOptions) -> Stored:
    data, sidecar = Extent.whole(PlainFile.at(path)), find_sidecar(path)
    encoding = (sidecar and sidecar.encoding) or read_name(path).encoding or options.encoding
    if data.part(0, len(_RTL_TCP)).read() == _RTL_TCP:
        data, encoding = data.part(_RTL_TCP_BYTES), find_encoding("cu8")
    if encoding is None:
        lone = path.suffix.lower() == ".sigmf-data"
        cause = "its .sigmf-meta file is missing" if lone else "its sample type is unknown"
        raise InputError(
            f"{path}: {cause}. Give --format: cf32 for GNU Radio, ci16 for UHD, ci8 for HackRF, "
            "cu8 for RTL-SDR. A raw file also needs --rate and --center."
        )
    if options.rx_channel is not None and options.rx_channels is None:
        advice = "If its channels are interleaved, give their number with --rx-channels."
        if options.rx_channel != "0":
            raise InputError(f"{path}: has no channel {options.rx_channel!r}. {advice}")
        source = PackedSource((data,), options.encoding or encoding)
        notes: tuple[str, ...] = (f"it is read as one channel. {advice}",)
    else:
        source, notes = interleaved(path, (data,), encoding, 1, options)
    stored = describe_raw(str(path), source)
    stored = replace(stored, notes=notes + header_note(data) + stored.notes)
    return _with_sidecar(stored, sidecar) if sidecar else stored


def describe_raw(name: str, source: PackedSource) -> Stored:
    return Stored(
        name=name,
        container=RAW,
        encoding=source.encoding,
        source=source,
        runs=(Run(source.sample_count),),
        files=tuple(extent.store.path for extent in source.extents),
        probe=source,
        notes=cut_sample_note(source),
    )


def _with_sidecar(stored: Stored, sidecar: Sidecar) -> Stored:
    is_dated = sidecar.start_ns is not None
    return replace(
        stored,
        container=sidecar.recorder,
        runs=(Run(stored.sample_count, sidecar.center_hz, sidecar.start_ns),),
        rate_hz=sidecar.rate_hz,
        files=(*stored.files, sidecar.path.absolute()),
        start_slack_s=PC_SLACK_S * is_dated,
        start_doubt=doubt_about(sidecar.path.name, is_zoned=True) if is_dated else None,
    )
