"""The numeric variables and fields of a MAT-file of version 7.3, which is HDF5."""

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

from pnt.base.arrays import Samples
from pnt.base.errors import InputError
from pnt.frontend.formats.samples.encoding import Encoding
from pnt.frontend.formats.samples.sources import zero_non_finite
from pnt.frontend.formats.samples.storage import MAX_UNPACKED_BYTES

from .matlab_level5 import MAX_NESTING, MAX_VARIABLES
from .matrices import Matrix, encoding_of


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
        for dataset in islice(_items(file, 0), MAX_VARIABLES):
            if not _is_plain_number(dataset):
                continue
            name = dataset.name.strip("/").replace("/", ".")
            encoding = encoding_of(path, dataset.dtype)
            if math.prod(dataset.chunks or ()) * encoding.sample_bytes > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{path}: has chunks of over {MAX_UNPACKED_BYTES >> 20} MiB. Save it again."
                )
            if dataset.size > 1:
                vector = partial(_VariableSource, path.absolute(), dataset.name, encoding)
                arrays[name] = Matrix(dataset.shape, encoding, vector)
            elif dataset.size and not encoding.is_complex:
                scalars[name] = float(np.ravel(dataset[()])[0])
    return arrays, scalars


def _items(group: Any, depth: int) -> Iterator[Any]:
    """What a group and its structs hold, with None for each link: HDF5 can point at any file."""
    import h5py

    for name in group:
        is_here = isinstance(group.get(name, getlink=True), h5py.HardLink)
        yield (item := group[name] if is_here else None)
        # MATLAB keeps the contents of cells and objects, unnamed, in #refs# and #subsystem#.
        if isinstance(item, h5py.Group) and depth < MAX_NESTING and not name.startswith("#"):
            yield from _items(item, depth + 1)


def _is_plain_number(item: Any) -> bool:
    import h5py

    if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
        return False
    is_number = item.attrs.get("MATLAB_class") not in (b"char", b"logical", "char", "logical")
    return is_number and item.dtype.kind in "iufcV" and "MATLAB_empty" not in item.attrs
