"""The numeric variables of a MAT-file of version 7.3, which is HDF5."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ...base.arrays import Samples
from ...base.errors import InputError
from .encoding import Encoding
from .matlab_level5 import MAX_VARIABLES
from .matrices import Matrix, encoding_of
from .sources import zero_non_finite
from .storage import MAX_UNPACKED_BYTES


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        import h5py
    except ImportError:
        raise InputError(
            f"{path}: is a version 7.3 MAT-file. Run `pip install h5py`, or save it with -v7."
        ) from None
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path}: is cut short or damaged. Save it again.") from error


@dataclass(frozen=True)
class _VariableSource:
    path: Path
    variable: str
    encoding: Encoding
    index: int

    def read(self, first: int, count: int) -> Samples:
        with _opened(self.path) as file:
            dataset = file[self.variable]
            where: list[int | slice] = [self.index if size > 1 else 0 for size in dataset.shape]
            where[int(np.argmax(dataset.shape))] = slice(first, first + count)
            numbers = np.ascontiguousarray(dataset[tuple(where)]).view(self.encoding.component)
        return zero_non_finite(self.encoding.decode(numbers), self.path)


def read_hdf5(path: Path) -> tuple[dict[str, Matrix], dict[str, float]]:
    """Return the numeric arrays and the real scalars, by name."""
    arrays, scalars = {}, {}
    with _opened(path) as file:
        for name in islice(file, MAX_VARIABLES):
            if not _is_plain_number(file, name):
                continue
            dataset = file[name]
            encoding = encoding_of(path, dataset.dtype)
            if math.prod(dataset.chunks or ()) * encoding.sample_bytes > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{path}: has chunks of over {MAX_UNPACKED_BYTES >> 20} MiB. Save it again."
                )
            if dataset.size > 1:
                vector = partial(_VariableSource, path.absolute(), name, encoding)
                arrays[name] = Matrix(dataset.shape, encoding, vector)
            elif dataset.size and not encoding.is_complex:
                scalars[name] = float(np.ravel(dataset[()])[0])
    return arrays, scalars


def _is_plain_number(file: Any, name: str) -> bool:
    """Whether a variable is numeric and in this file: HDF5 can point at any other."""
    import h5py

    if not isinstance(file.get(name, getlink=True), h5py.HardLink):
        return False
    item = file[name]
    if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
        return False
    is_number = item.attrs.get("MATLAB_class") not in (b"char", b"logical", "char", "logical")
    return is_number and item.dtype.kind in "iufcV" and "MATLAB_empty" not in item.attrs
