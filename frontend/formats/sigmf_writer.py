"""A recording as SigMF metadata and a stream of sample bytes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from ...base.arrays import Progress, Samples
from ..recording import Recording, Segment
from .encoding import Encoding
from .sigmf_meta import EXTENSION, SIGMA_KEY

SIGMF_VERSION = "1.2.0"
EXTENSION_VERSION = "1.0.0"
_BLOCK_SAMPLES = 2**20
#: Full scale in standard deviations of I, by bytes per number. With 8 bits, 5 sigma clips one
#: number in two million and quantises 39 dB down. Wider types can spare 24 dB for a louder burst.
_HEADROOM_SIGMAS = {1: 5.0, 2: 16.0, 4: 16.0}
_LEVEL_BLOCKS, _LEVEL_SAMPLES = 8, 2**15
#: A start this close to the sample grid is on it, to the precision of float seconds.
_ON_GRID_S = 1e-11


def fitting_gain(recording: Recording, encoding: Encoding) -> float:
    """The gain that fills an integer type without clipping, judged from a few spread blocks."""
    if encoding.is_float:
        return 1.0
    blocks = list(recording.spread_blocks(_LEVEL_BLOCKS, _LEVEL_SAMPLES))
    power = max(float(np.mean(np.abs(block, dtype=np.float64) ** 2)) for block in blocks)
    sigma = math.sqrt(power / 2)
    return 1 / (_HEADROOM_SIGMAS[encoding.component.itemsize] * sigma) if sigma else 1.0


def write_samples(
    recording: Recording, file: BinaryIO, encoding: Encoding, gain: float, progress: Progress | None
) -> float:
    """Stream the samples to a file. Return the share of numbers that were clipped."""
    total, written, clipped = recording.sample_count, 0, 0
    for block in _blocks(recording):
        block *= np.float32(gain)
        if not encoding.is_float:
            clipped += int(np.count_nonzero(np.abs(block.view(np.float32)) > 1))
        file.write(encoding.encode(block).data)
        written += len(block)
        if progress:
            progress("Writing samples", written / total)
    return clipped / (2 * total)


def _blocks(recording: Recording) -> Iterator[Samples]:
    for segment in recording.segments:
        for offset in range(0, segment.sample_count, _BLOCK_SAMPLES):
            yield recording.read(
                segment, offset, min(_BLOCK_SAMPLES, segment.sample_count - offset)
            )


def describe(recording: Recording, encoding: Encoding, description: str | None) -> dict[str, Any]:
    """The metadata of the samples that `write_samples` writes."""
    header: dict[str, Any] = {
        "core:datatype": encoding.name,
        "core:sample_rate": float(recording.rate_hz),
        "core:version": SIGMF_VERSION,
        "core:recorder": "starlink-pnt",
    }
    if description:
        header["core:description"] = description
    if recording.start_ns is not None and recording.start_sigma_s is not None:
        declared = {"name": EXTENSION, "version": EXTENSION_VERSION, "optional": True}
        header["core:extensions"] = [declared]
        header[f"{EXTENSION}:{SIGMA_KEY}"] = float(recording.start_sigma_s)
    # The counter is exact where stamps round to 1 ns, and is all that a timeless recording has.
    counted = len(recording.segments) > 1 and (
        recording.start_ns is None
        or all(_is_on_grid(segment, recording.rate_hz) for segment in recording.segments)
    )
    captures, sample_start = [], 0
    for segment in recording.segments:
        capture: dict[str, Any] = {"core:sample_start": sample_start}
        if counted:
            capture["core:global_index"] = round(segment.start_s * recording.rate_hz)
        if segment.center_hz is not None:
            capture["core:frequency"] = float(segment.center_hz)
        if recording.start_ns is not None:
            start = np.datetime64(recording.start_ns + round(segment.start_s * 1e9), "ns")
            capture["core:datetime"] = f"{start}Z"
        captures.append(capture)
        sample_start += int(segment.sample_count)
    return {"global": header, "captures": captures, "annotations": []}


def _is_on_grid(segment: Segment, rate_hz: float) -> bool:
    return abs(math.remainder(segment.start_s * rate_hz, 1)) < _ON_GRID_S * rate_hz
