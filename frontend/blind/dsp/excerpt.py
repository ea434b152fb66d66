"""The bounded part of a recording that identification works on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pnt.base.arrays import Floats, Ints, Samples
from pnt.base.errors import NoSignalError
from pnt.frontend.recording import Recording, Segment

#: 100 MB of samples: tens of frames at the highest rates.
MAX_SAMPLES = 12_000_000
#: One second is the longest over which frame arrivals follow a parabola.
MAX_DURATION_S = 1.0
#: Over longer spans a LEO satellite's Doppler moves by a good part of a subcarrier.
MAX_SPAN_S = 10.0
#: Fewer cannot give a spectrum and an autocorrelation.
MIN_SAMPLES = 4096
#: Where in a long recording to look, in turn, until a signal is found.
PLACES = (0.0, 0.5, 1.0)
#: The least noise, as a share of the power, and the run of I and Q values that can show less.
NOISE_FLOOR, SILENT_RUN = 1e-3, 128
#: A run is silent if it has under this share of that noise, which no run of real noise has.
SILENT_SHARE = 0.25
#: A slow capture may run past MAX_DURATION_S, to give this many samples.
ENOUGH_SAMPLES = 120_000
#: Another excerpt is worth taking if this share of it is new.
MIN_NEW_SHARE = 0.25
#: The power is probed at so many places, each for about a frame.
PROBES, PROBE_SAMPLES = 64, 2**15


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Unbroken pieces at one tuning, laid end to end and scaled to unit power."""

    rate_hz: float
    center_hz: float | None
    samples: Samples
    bounds: Ints  #: each piece's first sample, and the end of the last

    def piece_of(self, positions: Floats) -> Ints:
        inner = self.bounds[1:-1]
        return np.searchsorted(inner, positions, "right").astype(np.int64)


def tunings(recording: Recording) -> list[list[Segment]]:
    """A recording's segments, grouped by centre frequency. A sweep has several groups."""
    groups: dict[float | None, list[Segment]] = {}
    for segment in recording.segments:
        groups.setdefault(segment.center_hz, []).append(segment)
    return list(groups.values())


def excerpt_starts(recording: Recording, segments: Sequence[Segment]) -> list[int]:
    """The samples, counted through `segments`, at which excerpts are worth taking."""
    total = sum(segment.sample_count for segment in segments)
    length = sum(count for _, _, count in _pieces(recording, segments, 0))
    starts = [0]
    for place in PLACES:
        if (start := round(place * (total - length))) - starts[-1] > MIN_NEW_SHARE * length:
            starts.append(start)
    return starts


def strongest_starts(
    recording: Recording, segments: Sequence[Segment], most: int = MAX_SAMPLES
) -> list[tuple[float, int]]:
    """The power and start of excerpts that share little with one another, the strongest first."""
    total = sum(segment.sample_count for segment in segments)
    length = sum(count for _, _, count in _pieces(recording, segments, 0, most))
    blocks = replace(recording, segments=tuple(segments)).spread_blocks(PROBES, PROBE_SAMPLES)
    powers = np.array([np.var(block, dtype=np.complex128).real for block in blocks])
    places = np.linspace(0, total, len(powers))
    starts = np.rint(places - length / 2).clip(0, total - length)
    within = np.abs(places - starts[:, None] - length / 2) <= length / 2 + 1
    means = within @ powers / within.sum(axis=1)
    found: list[tuple[float, int]] = []
    for index in np.argsort(-means, kind="stable"):
        if all(abs(starts[index] - start) > length / 2 for _, start in found):
            found.append((float(means[index]), int(starts[index])))
    return found


def read_excerpt(
    recording: Recording, segments: Sequence[Segment], start: int = 0, most: int = MAX_SAMPLES
) -> Excerpt:
    pieces = [recording.read(*piece) for piece in _pieces(recording, segments, start, most)]
    bounds = np.cumsum([0, *map(len, pieces)])
    if bounds[-1] < MIN_SAMPLES:
        raise NoSignalError(f"{bounds[-1]} samples are too few: at least {MIN_SAMPLES} are needed.")
    samples = np.concatenate(pieces)
    parts = samples.view(np.float32)
    # Scaling by the peak first keeps squares finite, whatever unit the file is in.
    parts /= max(parts.max(), -parts.min(), np.finfo(np.float32).tiny)
    samples -= np.complex64(samples.mean(dtype=np.complex128))
    power = 2 * float(np.square(parts).mean(dtype=np.float64))
    if power == 0:
        raise NoSignalError("every sample has the same value.")
    parts /= np.float32(power**0.5)
    _fill_silence(parts)
    return Excerpt(recording.rate_hz, segments[0].center_hz, samples, bounds)


def _fill_silence(parts: NDArray[np.float32]) -> None:
    """Give a noiseless or squelched capture a floor, since every threshold is set by the noise."""
    blocks = parts[: len(parts) // SILENT_RUN * SILENT_RUN].reshape(-1, SILENT_RUN)
    if np.einsum("ij,ij->i", blocks, blocks).min() < SILENT_RUN * NOISE_FLOOR * SILENT_SHARE:
        noise = np.random.default_rng(0).standard_normal(len(parts), np.float32)
        parts += noise * np.float32((NOISE_FLOOR / 2) ** 0.5)


def _pieces(
    recording: Recording, segments: Sequence[Segment], skip: int, most: int = MAX_SAMPLES
) -> Iterator[tuple[Segment, int, int]]:
    """Yield (segment, offset, count) from sample `skip` on, until a limit is reached."""
    left = min(most, max(round(MAX_DURATION_S * recording.rate_hz), ENOUGH_SAMPLES))
    first_s = None
    for segment in segments:
        if skip >= segment.sample_count:
            skip -= segment.sample_count
            continue
        start_s = segment.start_s + skip / recording.rate_hz
        first_s = start_s if first_s is None else first_s
        if left == 0 or start_s - first_s > MAX_SPAN_S:
            return
        count = min(segment.sample_count - skip, left)
        yield segment, skip, count
        left, skip = left - count, 0
