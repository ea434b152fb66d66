"""Finished chunks on disk, so that an interrupted `track` carries on where it stopped."""

from __future__ import annotations

import contextlib
import hashlib
import json
from dataclasses import asdict, dataclass
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ..base.output import write_text
from ..frontend.receiver.arc import TrackArc
from ..frontend.receiver.chunks import Chunk
from ..frontend.receiver.detections import Detections
from ..frontend.receiver.scanning import Scan
from ..frontend.receiver.tones.chunks import ToneChunk
from ..frontend.receiver.tones.following import ToneScan
from ..frontend.receiver.tones.rows import ToneRow
from ..frontend.receiver.tracking_filter import TrackingFilter
from ..frontend.signal import Signal

FORMAT = 2
SUFFIX = ".chunk.json"
#: This many samples of a chunk go into its name, which tells apart the ways of reading one file.
SAMPLED = 256


@dataclass(frozen=True)
class Checkpoints:
    """A folder of results, each named for all that it depends on. Stale ones are never read."""

    folder: Path

    def path(self, chunk: Chunk | ToneChunk) -> Path:
        first = chunk.spans[0]
        recording = first.recording
        sought: object = (
            [span.band for span in chunk.spans]
            if isinstance(chunk, ToneChunk)
            else chunk.signal and _signal_digest(chunk.signal)
        )
        stats = [(str(file), file.stat()) for file in recording.files]
        facts = (
            FORMAT,
            _release(),
            [(name, stat.st_size, stat.st_mtime_ns) for name, stat in stats],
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
            scans = [restore(**saved) for saved in json.loads(self.path(chunk).read_bytes())]
        except (OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
            return None
        return scans if len(scans) == len(chunk.spans) else None

    def save(self, chunk: Chunk | ToneChunk, scans: list[Any]) -> None:
        text = json.dumps([asdict(scan) for scan in scans], default=lambda value: value.tolist())
        write_text(self.path(chunk), text)

    def clear(self) -> None:
        """Remove the results, and the folder if nothing else is in it."""
        with contextlib.suppress(OSError):
            for path in self.folder.glob(f"*{SUFFIX}"):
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


def _scan(arcs: list[Any], **facts: Any) -> Scan:
    return Scan(tuple(_arc(**arc) for arc in arcs), **facts)


def _tone_scan(arcs: list[Any]) -> ToneScan:
    return ToneScan(tuple(tuple(ToneRow(*row) for row in arc) for arc in arcs))


def _arc(frames: Any, head: Any, tail: Any, symbols: list[str], **facts: Any) -> TrackArc:
    return TrackArc(
        frames=Detections(**_with_arrays(frames)),
        head=TrackingFilter(**_with_arrays(head)),
        tail=TrackingFilter(**_with_arrays(tail)),
        symbols=tuple(symbols),
        **facts,
    )


def _with_arrays(saved: dict[str, Any]) -> dict[str, Any]:
    return {key: np.array(v) if isinstance(v, list) else v for key, v in saved.items()}
