"""Settings of the whole process, which a command may choose and a library may not."""

import atexit
import ctypes
import gc
import sys

# The parameters of glibc's `mallopt`.
M_TRIM_THRESHOLD, M_TOP_PAD, M_MMAP_THRESHOLD = -1, -2, -3
HEAP_BYTES = 64 << 20  #: of each heap of a thread


def tune_process() -> None:
    # Imports make many objects and little garbage. Collecting it, at exit too, costs 0.5 s.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        # A worker's last heap is otherwise unmapped after each batch, and faulted in anew.
        mallopt(M_TOP_PAD, HEAP_BYTES)
        mallopt(M_TRIM_THRESHOLD, 2 * HEAP_BYTES)
        mallopt(M_MMAP_THRESHOLD, HEAP_BYTES // 2)
