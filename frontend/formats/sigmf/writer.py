"""A recording as SigMF metadata and a stream of sample bytes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, BinaryIO

import numpy as np

from pnt.base.arrays import Ints, Progress, Samples
from pnt.base.utc import format_utc, parse_utc
from pnt.frontend.arrivals import Dropout
from pnt.frontend.formats.metadata.stored import MAX_RATE_HZ, MIN_RATE_HZ
from pnt.frontend.formats.metadata.timeline import MAX_SPAN_NS, NS, PC_JITTER_NS
from pnt.frontend.formats.samples.encoding import Encoding
from pnt.frontend.recording import MAX_TIME_SIGMA_S, Recording, Segment

from .meta import EXTENSION, MAX_CAPTURES, PROGRESS_KEY, SIGMA_KEY

SIGMF_VERSION = "1.2.0"
EXTENSION_VERSION = "1.0.0"
_DECLARED = {"name": EXTENSION, "version": EXTENSION_VERSION, "optional": True}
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


def unreadable(recording: Recording) -> Iterator[str]:
    """What the reader would refuse in a recording's metadata."""
    segments, rate_hz = recording.segments, recording.rate_hz
    if not recording.sample_count:
        yield "it has no samples."
    if len(segments) > MAX_CAPTURES:
        yield f"it has {len(segments):,} segments, and the limit is {MAX_CAPTURES:,}. Shorten it."
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        yield f"{rate_hz:g} samples a second is not a radio's rate."
    if not segments[-1].start_s * NS <= MAX_SPAN_NS:
        yield "it spans more than a year."
    leeway_s = 0.5 / rate_hz if recording.start_ns is None else PC_JITTER_NS / NS
    for one, following in pairwise(segments):
        if one.start_s + one.sample_count / rate_hz > following.start_s + leeway_s:
            yield f"its segment at {following.start_s:.6g} s starts before the previous one ends."
    if not 0 <= (recording.start_sigma_s or 0) <= MAX_TIME_SIGMA_S:
        yield "the accuracy of its start is negative, or over a day."
    try:
        parse_utc(format_utc(recording.start_ns or 0))
    except ValueError as error:
        yield str(error)


def describe(recording: Recording, encoding: Encoding, description: str | None) -> dict[str, Any]:
    """The metadata of the samples that `write_samples` writes."""
    sigma_s = None if recording.start_ns is None else recording.start_sigma_s
    header = _header(encoding, recording.rate_hz, description, sigma_s)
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
            capture["core:datetime"] = format_utc(recording.start_ns + round(segment.start_s * 1e9))
        captures.append(capture)
        sample_start += int(segment.sample_count)
    return {"global": header, "captures": captures, "annotations": []}


def describe_stream(
    runs: Sequence[tuple[int, int]],
    dropouts: Sequence[Dropout],
    encoding: Encoding,
    rate_hz: float,
    center_hz: float,
    start: tuple[int, float] | None,
    in_progress: bool = False,
) -> dict[str, Any]:
    """The metadata of what was kept of a stream: `runs` of (first sample in the stream, count).

    `start` is the stream's, in Unix nanoseconds, with its sigma in seconds. `core:global_index`
    counts the dropouts too, and an annotation says of each that its length is an estimate.
    """
    firsts, counts = np.array(runs, np.int64).reshape(-1, 2).T
    stored = np.cumsum(counts) - counts

    def in_file(sample: Ints) -> Ints:
        """The place of the first kept sample at or after one of the stream."""
        run = np.maximum(firsts.searchsorted(sample, "right") - 1, 0)
        return np.asarray(stored[run] + np.clip(sample - firsts[run], 0, counts[run]))

    cuts = np.array([dropout.sample for dropout in dropouts], np.int64)
    lost = np.cumsum([0, *(round(dropout.lost_s * rate_hz) for dropout in dropouts)])
    begins = np.union1d(firsts, cuts[in_file(cuts + 1) > in_file(cuts)])
    indices = begins + lost[cuts.searchsorted(begins, "right")]
    captures: list[dict[str, Any]] = []
    for sample_start, index in zip(in_file(begins).tolist(), indices.tolist(), strict=True):
        capture = {"core:sample_start": sample_start, "core:global_index": index}
        capture["core:frequency"] = center_hz
        if start and not captures:
            capture["core:datetime"] = format_utc(start[0] + round(index / rate_hz * 1e9))
        captures.append(capture)
    annotations = []
    for dropout in dropouts:
        first, stop = in_file(np.array([dropout.earliest, dropout.latest])).tolist()
        comment = f"About {dropout.lost_s:.3f} s went missing here, by the computer's clock."
        place = {"core:sample_start": first, "core:sample_count": stop - first}
        annotations.append({**place, "core:label": "lost samples", "core:comment": comment})
    header = _header(encoding, rate_hz, None, start[1] if start else None)
    if in_progress:
        header |= {"core:extensions": [_DECLARED], f"{EXTENSION}:{PROGRESS_KEY}": True}
    return {"global": header, "captures": captures, "annotations": annotations}


def _header(
    encoding: Encoding, rate_hz: float, description: str | None, start_sigma_s: float | None
) -> dict[str, Any]:
    header: dict[str, Any] = {
        "core:datatype": encoding.name,
        "core:sample_rate": float(rate_hz),
        "core:version": SIGMF_VERSION,
        "core:recorder": "starlink-pnt",
    }
    if description:
        header["core:description"] = description
    if start_sigma_s is not None:
        header["core:extensions"] = [_DECLARED]
        header[f"{EXTENSION}:{SIGMA_KEY}"] = float(start_sigma_s)
    return header


def _is_on_grid(segment: Segment, rate_hz: float) -> bool:
    return abs(math.remainder(segment.start_s * rate_hz, 1)) < _ON_GRID_S * rate_hz
