"""Files that hold samples and nothing else, as UHD, GNU Radio, HackRF and RTL-SDR write them."""

from __future__ import annotations

from pathlib import Path

from ...base.errors import InputError
from .names import read_name
from .sources import PackedSource
from .storage import Extent, PlainFile
from .stored import ReadOptions, Run, Stored, cut_sample_note

RAW = "raw"


def read_raw(path: Path, options: ReadOptions) -> Stored:
    encoding = options.encoding or read_name(path).encoding
    if encoding is None:
        lone = path.suffix.lower() == ".sigmf-data"
        cause = "its .sigmf-meta file is missing" if lone else "its sample type is unknown"
        raise InputError(
            f"{path}: {cause}. Give --format: cf32 for GNU Radio, ci16 for UHD, ci8 for HackRF, "
            "cu8 for RTL-SDR. A raw file also needs --rate and --center."
        )
    return describe_raw(str(path), PackedSource((Extent.whole(PlainFile.at(path)),), encoding))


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
