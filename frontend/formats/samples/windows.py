"""Reading many short runs of a source at once, which is most of what tracking does."""

import os
from contextlib import suppress
from typing import Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from pnt.base.arrays import Ints, Samples
from pnt.frontend.jit import Singles, kernel
from pnt.frontend.recording import SampleSource

from .sources import PackedSource, zero_non_finite
from .storage import PlainFile

_pread = types.ExternalFunction(
    "pread", types.intp(types.intc, types.uintp, types.intp, types.int64)
)
#: Numbers are read this many at a time, so that they are converted while in the CPU's cache.
BUFFER_NUMBERS = 1 << 15
#: What radios write. Other types take a call of Python for each run.
QUICK_TYPES = tuple(map(np.dtype, (np.int8, np.uint8, np.int16, np.float32)))


def read_runs(source: SampleSource, firsts: Ints, counts: Ints) -> Samples:
    """`counts` samples from each of `firsts`, end to end in a new array. The runs are in order."""
    if isinstance(source, PackedSource) and hasattr(os, "pread"):
        samples = _read_plain(source, firsts, counts)
        if samples is not None:
            return samples
    runs = [source.read(*run) for run in zip(firsts.tolist(), counts.tolist(), strict=True)]
    return runs[0] if len(runs) == 1 else np.concatenate(runs)


def _read_plain(source: PackedSource, firsts: Ints, counts: Ints) -> Samples | None:
    """None unless the runs lie in one plain file of one channel, and can all be read."""
    encoding, first = source.encoding, int(firsts[0])
    if source.channels > 1 or not encoding.is_complex or encoding.component not in QUICK_TYPES:
        return None
    if not (held := source.extent_holding(first, int(firsts[-1] + counts[-1]) - first)):
        return None
    extent, before = held
    if not isinstance(store := extent.store, PlainFile):
        return None
    samples = np.empty(counts.sum(), np.complex64)
    buffer = np.empty(BUFFER_NUMBERS, encoding.component)
    levels = np.float32(encoding.zero), np.float32(1 / encoding.full_scale)
    with store.path.open("rb", buffering=0) as file:
        offsets = extent.offset - before + firsts * source.stride
        _ask_ahead(file.fileno(), offsets, counts * source.stride)
        runs = offsets, 2 * counts
        if not _read_numbers(file.fileno(), *runs, buffer, *levels, samples.view(np.float32)):
            return None  # it has shrunk or cannot be read, and an ordinary read will tell which
    return zero_non_finite(samples, store.path) if encoding.is_float else samples


def _ask_ahead(descriptor: int, offsets: Ints, sizes: Ints) -> None:
    """Have the disk fetch all the runs at once, unless they seem to be in memory already."""
    if len(offsets) == 1 or not hasattr(os, "RWF_NOWAIT"):
        return
    with suppress(OSError):  # some file systems cannot tell
        try:
            for offset in offsets[len(offsets) // 2], offsets[-1]:
                os.preadv(descriptor, [bytearray(1)], offset, os.RWF_NOWAIT)
        except BlockingIOError:
            for offset, size in zip(offsets.tolist(), sizes.tolist(), strict=True):
                os.posix_fadvise(descriptor, offset, size, os.POSIX_FADV_WILLNEED)


@kernel
def _read_numbers(
    descriptor: int,
    offsets: Ints,
    counts: Ints,
    buffer: NDArray[Any],
    zero: np.float32,
    scale: np.float32,
    out: Singles,
) -> bool:
    """Read and convert runs of numbers, without the GIL. A memory map's faults would cost more."""
    done = 0
    for run in range(len(counts)):
        for first in range(0, counts[run], len(buffer)):
            count = min(counts[run] - first, len(buffer))
            size, offset = count * buffer.itemsize, offsets[run] + first * buffer.itemsize
            if _pread(descriptor, buffer.ctypes.data, size, offset) != size:
                return False
            values = out[done:]
            for n in range(count):
                values[n] = (np.float32(buffer[n]) - zero) * scale
            done += count
    return True
