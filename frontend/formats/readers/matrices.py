"""Samples held as a numeric array, in memory or in a .npy file. MATLAB's readers build on this."""

from __future__ import annotations

import io
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pnt.base.errors import InputError
from pnt.frontend.formats.metadata.stored import (
    MAX_CHANNELS,
    ReadOptions,
    Run,
    Stored,
    choose_channel,
    numbered,
)
from pnt.frontend.formats.samples.encoding import Encoding
from pnt.frontend.formats.samples.sources import AlternatingSource, PackedSource, PlanarSource
from pnt.frontend.formats.samples.storage import Extent, Memory, PlainFile
from pnt.frontend.recording import SampleSource

_MAX_NPY_HEADER_BYTES = 2**16
NPY_MAGIC = b"\x93NUMPY"


@dataclass(frozen=True)
class Matrix:
    """A vector, or several side by side. Time runs along the longer axis."""

    shape: tuple[int, ...]  #: slowest axis first
    encoding: Encoding
    vector: Callable[[int], SampleSource]

    @property
    def length(self) -> int:
        return max(self.shape, default=1) if all(self.shape) else 0

    @property
    def vector_count(self) -> int:
        return math.prod(self.shape) // max(self.length, 1)


def packed_vector(
    extent: Extent, shape: Sequence[int], encoding: Encoding, index: int
) -> PackedSource:
    """One vector of a matrix that is stored with its last axis fastest."""
    size = math.prod(shape) * encoding.sample_bytes
    if extent.size < size:
        raise InputError(f"{extent.store.path}: its array is cut short. Save it again.")
    rows, columns = [*(length for length in shape if length != 1), 1, 1][:2]
    if rows >= columns:
        return PackedSource((extent.part(0, size),), encoding, columns, index)
    return PackedSource((extent.part(index * size // rows, size // rows),), encoding)


def read_matrix(name: str, container: str, matrix: Matrix, options: ReadOptions) -> Stored:
    """The array knows its number type, so --format only tells real samples from I and Q."""
    if not matrix.length:
        raise InputError(f"{name}: is empty: it holds no samples.")
    if sum(length > 1 for length in matrix.shape) > 2 or matrix.vector_count > MAX_CHANNELS:
        raise InputError(f"{name}: has shape {matrix.shape}. Save the samples as one vector.")
    encoding, count = matrix.encoding, matrix.length
    notes: tuple[str, ...] = ()
    source: SampleSource
    if encoding.is_complex or (options.encoding and not options.encoding.is_complex):
        index, notes = choose_channel(name, numbered(matrix.vector_count), options)
        source = matrix.vector(index)
    elif matrix.vector_count == 2:
        choose_channel(name, numbered(1), options)
        source = PlanarSource(matrix.vector(0), matrix.vector(1))
        encoding = replace(encoding, is_complex=True)
    elif matrix.vector_count == 1 and options.encoding:
        choose_channel(name, numbered(1), options)
        source, count = AlternatingSource(matrix.vector(0)), count // 2
        encoding = replace(encoding, is_complex=True)
    else:
        raise InputError(
            f"{name}: holds real numbers. Give --format rf32 if they are real samples, or "
            "--format cf32 if I and Q take turns in one vector."
        )
    return Stored(name, container, encoding, source, (Run(count),), notes=notes)


def read_array(array: NDArray[Any], options: ReadOptions) -> Stored:
    encoding = encoding_of("array", array.dtype)
    contents = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
    extent = Extent.whole(Memory(Path("array"), contents))
    matrix = Matrix(array.shape, encoding, partial(packed_vector, extent, array.shape, encoding))
    return read_matrix("array", "NumPy", matrix, options)


def read_npy(path: Path, options: ReadOptions) -> Stored:
    npy = np.lib.format
    whole = Extent.whole(PlainFile.at(path))
    with io.BytesIO(whole.part(0, _MAX_NPY_HEADER_BYTES).read()) as file:
        try:
            is_first = npy.read_magic(file) == (1, 0)
            read_header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
            shape, is_fortran, dtype = read_header(file)
        except Exception as error:  # it is Python's syntax, whose parser can raise nearly anything
            raise InputError(f"{path}: its .npy header is damaged. Save it again.") from error
        extent = whole.part(file.tell())
    shape = tuple(max(length, 0) for length in (shape[::-1] if is_fortran else shape))
    encoding = encoding_of(path, dtype)
    matrix = Matrix(shape, encoding, partial(packed_vector, extent, shape, encoding))
    return replace(read_matrix(str(path), "NumPy", matrix, options), files=(path.absolute(),))


def encoding_of(name: object, dtype: np.dtype[Any]) -> Encoding:
    """The encoding of real or complex numbers, or of records of I then Q."""
    if dtype.kind == "c":
        return Encoding(np.dtype(f"{dtype.str[0]}f{dtype.itemsize // 2}"))
    if dtype.kind in "iuf":
        return Encoding(dtype, is_complex=False)
    if dtype.names and len(dtype.names) == 2 and dtype[0].kind in "iuf":
        first, second = (field.lower() for field in dtype.names)
        is_packed = dtype == np.dtype([(field, dtype[0]) for field in dtype.names])
        if is_packed and not first.startswith(("q", "im")) and not second.startswith("r"):
            return Encoding(dtype[0])
    raise InputError(f"{name}: holds {str(dtype)[:80]}. Save the samples as complex numbers.")
