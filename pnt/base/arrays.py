"""Array type names, and grouping rows by a label."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Samples: TypeAlias = NDArray[np.complex64]
Complex: TypeAlias = NDArray[np.complex128]
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Bits: TypeAlias = NDArray[np.uint8]  #: one bit in each element

#: Called with a stage's name and the fraction of it that is done.
Progress: TypeAlias = Callable[[str, float], None]


def groups(labels: Ints, among: Mask | None = None) -> list[Ints]:
    """The rows that share each label, in their own order."""
    rows = np.arange(len(labels)) if among is None else np.flatnonzero(among)
    rows = rows[np.argsort(labels[rows], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(labels[rows])) + 1) if rows.size else []
