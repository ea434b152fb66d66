"""Files that hold samples and nothing else, as UHD, GNU Radio, HackRF and RTL-SDR write them."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ..errors import RecordingError
from .encoding import FORMAT_CHOICES, find_encoding
from .sources import PackedSource
from .storage import Extent, PlainFile
from .stored import Options, Run, Stored, cut_sample_note


def read_raw(paths: Sequence[Path], options: Options) -> Stored:
    """Read files as one run of bytes, since they may have been split inside a sample."""
    encoding = options.encoding or find_encoding(paths[0].suffix[1:])
    if encoding is None:
        raise RecordingError(f"{paths[0]}: its sample type is unknown. Give {FORMAT_CHOICES}.")
    source = PackedSource(tuple(Extent.whole(PlainFile.at(path)) for path in paths), encoding)
    return Stored(
        name=str(paths[0]),
        container="raw",
        encoding=encoding,
        source=source,
        runs=(Run(source.sample_count),),
        files=tuple(path.absolute() for path in paths),
        notes=cut_sample_note(source),
    )
