"""Finished chunks on disk, so that an interrupted `track` carries on where it stopped."""

from __future__ import annotations

import contextlib
import hashlib
import json
import math
import zlib
from dataclasses import asdict, dataclass, field, fields
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from pnt.base.errors import InputError
from pnt.base.output import atomic_path
from pnt.frontend.broadcast.reading import ArcBroadcast
from pnt.frontend.broadcast.readings import Readings
from pnt.frontend.receiver.detections import Detections
from pnt.frontend.receiver.tones.chunks import ToneChunk
from pnt.frontend.receiver.tones.following import ToneScan
from pnt.frontend.receiver.tones.rows import ToneRow
from pnt.frontend.receiver.tracking.arc import TrackArc
from pnt.frontend.receiver.tracking.chunks import Chunk
from pnt.frontend.receiver.tracking.scanning import Scan
from pnt.frontend.receiver.tracking_filter import TrackingFilter
from pnt.frontend.signal import Signal

FORMAT = 5
SUFFIX = ".chunk"
CHECKSUM_BYTES = 4
#: This many samples of a chunk go into its name, which tells apart the ways of reading one file.
SAMPLED = 256


@dataclass(frozen=True)
class Checkpoints:
    """A folder of results, each named for all that it depends on. Stale ones are never read.

    A file is a checksum, a line of JSON, and the bytes of the arrays that the JSON points into.
    The checksum finds what a power cut spoilt, so saving need not wait for the disk.
    """

    folder: Path
    #: A recording may be of hundreds of files, and every one of its chunks depends on them all.
    _file_digests: dict[tuple[Path, ...], bytes] = field(default_factory=dict)

    def path(self, chunk: Chunk | ToneChunk) -> Path:
        """Where a chunk's scans are kept. It reads a few of the chunk's samples."""
        first = chunk.spans[0]
        recording = first.recording
        sought: object = (
            [span.band for span in chunk.spans]
            if isinstance(chunk, ToneChunk)
            else chunk.signal and _signal_digest(chunk.signal)
        )
        facts = (
            FORMAT,
            _release(),
            self._digest_of(recording.files),
            recording.rate_hz,
            recording.start_ns,  # spans are timed from their own session, so two can look alike
            [(span.segment, span.begin_s, span.end_s, span.exhaustive) for span in chunk.spans],
            sought,
            recording.read(first.segment, 0, SAMPLED).tobytes(),
        )
        return self.folder / (hashlib.sha256(repr(facts).encode()).hexdigest()[:32] + SUFFIX)

    def load(self, chunk: Chunk | ToneChunk) -> list[Any] | None:
        """A chunk's scans, which are of its own kind, or None if it has to be run."""
        restore = _tone_scan if isinstance(chunk, ToneChunk) else _scan
        try:
            scans = [restore(**saved) for saved in _decoded(self.path(chunk).read_bytes())]
        except (OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
            return None
        return scans if len(scans) == len(chunk.spans) else None

    def save(self, chunk: Chunk | ToneChunk, scans: list[Any]) -> None:
        try:
            path = self.path(chunk)
        except (OSError, InputError):  # its recording has since gone, so nothing could resume it
            return
        with atomic_path(path, durable=False) as scratch:
            scratch.write_bytes(_encoded(scans))

    def _digest_of(self, files: tuple[Path, ...]) -> bytes:
        if files not in self._file_digests:
            stats = [(str(file), (s := file.stat()).st_size, s.st_mtime_ns) for file in files]
            self._file_digests[files] = hashlib.sha256(repr(stats).encode()).digest()
        return self._file_digests[files]

    def clear(self) -> None:
        """Remove the results, and the folder if nothing else is in it."""
        with contextlib.suppress(OSError):
            for path in self.folder.glob(f"*{SUFFIX}*"):
                path.unlink()
            self.folder.rmdir()


@lru_cache(maxsize=1)
def _release() -> str:
    return version("starlink-pnt")


@lru_cache(maxsize=1)
def _signal_digest(signal: Signal) -> str:
    digest = hashlib.sha256()
    for value in asdict(signal).values():
        digest.update(np.asarray(value).tobytes())
    return digest.hexdigest()


def _encoded(scans: list[Any]) -> bytes:
    data = bytearray()

    def plain(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            return {each.name: getattr(value, each.name) for each in fields(value)}
        place = {"array": (value.shape, value.dtype.str, len(data))}
        data.extend(value.tobytes())
        return place

    body = json.dumps(scans, default=plain).encode() + b"\n" + data
    return zlib.crc32(body).to_bytes(CHECKSUM_BYTES) + body


def _decoded(content: bytes) -> Any:
    body = content[CHECKSUM_BYTES:]
    if zlib.crc32(body).to_bytes(CHECKSUM_BYTES) != content[:CHECKSUM_BYTES]:
        raise ValueError("the file is damaged")
    text, _, data = body.partition(b"\n")

    def restored(saved: dict[str, Any]) -> Any:
        if "array" not in saved:
            return saved
        shape, dtype, offset = saved["array"]
        return np.frombuffer(data, dtype, math.prod(shape), offset).reshape(shape).copy()

    return json.loads(text, object_hook=restored)


def _scan(arcs: list[Any], **facts: Any) -> Scan:
    return Scan(tuple(_arc(**arc) for arc in arcs), **facts)


def _tone_scan(arcs: list[Any]) -> ToneScan:
    return ToneScan(tuple(tuple(ToneRow(*row) for row in arc) for arc in arcs))


def _arc(
    frames: Any, head: Any, tail: Any, symbols: list[str], broadcast: Any, **facts: Any
) -> TrackArc:
    return TrackArc(
        frames=Detections(**frames),
        head=TrackingFilter(**head),
        tail=TrackingFilter(**tail),
        symbols=tuple(symbols),
        broadcast=ArcBroadcast(Readings(**broadcast.pop("readings")), **broadcast),
        **facts,
    )
