"""Reading many short windows of a source at once, which is most of what tracking does."""

import mmap

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...base.arrays import Ints, Samples
from ..recording import SampleSource
from .sources import PackedSource, zero_non_finite
from .storage import PlainFile

#: A read costs as much as this many samples, so nearer windows are read as one.
READ_COST_SAMPLES = 16_000
#: Mapping a file pays if it saves reading this many samples for each one that is wanted.
MAPPED_SPARSITY = 4


def read_windows(source: SampleSource, firsts: Ints, count: int) -> Samples:
    """`count` samples from each of `firsts`, which rise, as the rows of a new array."""
    sparse = firsts[-1] - firsts[0] > MAPPED_SPARSITY * len(firsts) * count
    if sparse and count < READ_COST_SAMPLES and isinstance(source, PackedSource):
        mapped = _map_windows(source, firsts, count)
        if mapped is not None:
            return mapped
    rows = []
    for run in np.split(firsts, np.flatnonzero(np.diff(firsts) > count + READ_COST_SAMPLES) + 1):
        samples = source.read(int(run[0]), int(run[-1] - run[0]) + count)
        rows.append(
            sliding_window_view(samples, count)[run - run[0]] if run[1:].size else samples[None]
        )
    return rows[0] if len(rows) == 1 else np.concatenate(rows)


def _map_windows(source: PackedSource, firsts: Ints, count: int) -> Samples | None:
    """None unless the windows lie in one plain file. The map is brief, so memory does not grow."""
    begin, size = (
        int(firsts[0]) * source.stride,
        int(firsts[-1] - firsts[0] + count) * source.stride,
    )
    for extent in source.extents:
        if begin < extent.size:
            break
        begin -= extent.size
    store = extent.store
    if source.channels > 1 or begin + size > extent.size or not isinstance(store, PlainFile):
        return None
    skip = (extent.offset + begin) % mmap.ALLOCATIONGRANULARITY
    try:
        with store.path.open("rb") as file:
            stored = mmap.mmap(
                file.fileno(),
                skip + size,
                access=mmap.ACCESS_READ,
                offset=extent.offset + begin - skip,
            )
    except (OSError, ValueError):  # it cannot be mapped or has shrunk, and a read will tell which
        return None
    places = firsts - firsts[0]
    shape = int(places[-1]) + 1, count * source.stride
    rows = np.ndarray(shape, np.uint8, stored, skip, (source.stride, 1))[places]
    samples = source.encoding.decode(rows.view(source.encoding.component))
    if source.encoding.is_float:
        zero_non_finite(samples, store.path)
    return samples.reshape(len(firsts), count)
