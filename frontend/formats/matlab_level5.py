"""The numeric variables of a Level 5 MAT-file, as `save -v6` and `save -v7` write it.

SciPy's reader loads whole files. This one finds where the numbers are, and leaves them there.
The layout is in MathWorks' "MAT-File Format".
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from ...base.errors import InputError
from ..recording import SampleSource
from .encoding import Encoding
from .matrices import Matrix, packed_vector
from .sources import PlanarSource
from .storage import Codec, Extent, Unpacked

MAX_VARIABLES = 1000
_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_STORAGE_TYPES = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
}  # fmt: skip
_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_PREAMBLE_BYTES = 1024  # holds a variable's flags, shape and name, and a scalar's value


@dataclass(frozen=True)
class _Element:
    kind: int
    contents: Extent


def read_level5(file: Extent) -> tuple[dict[str, Matrix], dict[str, float]]:
    """Return the numeric arrays and the real scalars, by name."""
    (mark,) = file.unpack("2s", _HEADER_BYTES - 2)
    if mark not in (b"IM", b"MI"):
        raise _damaged(file)
    order = "<" if mark == b"IM" else ">"
    arrays, scalars = {}, {}
    for element in islice(_elements(file.part(_HEADER_BYTES), order), MAX_VARIABLES):
        preamble, whole = _open_variable(element)
        fields = list(islice(_elements(preamble, order), 4))
        if element.kind not in (_MATRIX, _COMPRESSED) or len(fields) < 4:
            continue
        (flags,) = fields[0].contents.unpack(f"{order}I")
        if flags & 0xFF not in _CLASSES or flags & _LOGICAL_FLAG:
            continue
        dimensions = fields[1].contents
        shape = dimensions.unpack(f"{order}{dimensions.size // 4}I")[::-1]  # stored by columns
        name = fields[2].contents.read().decode("ascii", "replace")
        encoding = Encoding(np.dtype(order + _CLASSES[flags & 0xFF]), bool(flags & _COMPLEX_FLAG))
        if math.prod(shape) > 1:
            arrays[name] = Matrix(shape, encoding, partial(_vector, whole, order, shape, encoding))
        elif all(shape) and not encoding.is_complex:
            dtype = _storage_type(fields[3], order)
            (value,) = fields[3].contents.unpack(f"{dtype.itemsize}s")
            scalars[name] = float(np.frombuffer(value, dtype)[0])
    return arrays, scalars


def _elements(extent: Extent, order: str) -> Iterator[_Element]:
    while extent.size >= 8:
        kind, size = extent.unpack(f"{order}II")
        if short_size := kind >> 16:  # up to four bytes share their tag's eight
            yield _Element(kind & 0xFFFF, extent.part(4, min(short_size, 4)))
            size = 0
        else:
            yield _Element(kind, extent.part(8, size))
        extent = extent.part(8 + size + (0 if kind == _COMPRESSED else -size % 8))


def _open_variable(element: _Element) -> tuple[Extent, Callable[[], Extent]]:
    """The start of a variable's contents, and a way to all of them that may have to unpack."""
    contents = element.contents
    if element.kind != _COMPRESSED:
        return contents.part(0, _PREAMBLE_BYTES), lambda: contents
    stream = Unpacked.at(contents.store.path, contents.offset, Codec.ZLIB)
    return Extent.whole(stream.head(_PREAMBLE_BYTES)).part(8), lambda: Extent.whole(stream).part(8)


def _vector(
    whole: Callable[[], Extent], order: str, shape: tuple[int, ...], kind: Encoding, index: int
) -> SampleSource:
    contents = whole()
    planes = []
    for plane in islice(_elements(contents, order), 3, 3 + kind.width):
        # Whole numbers of a floating-point class are stored in the smallest type that holds them.
        dtype = _storage_type(plane, order)
        if not kind.is_float and dtype != kind.component:
            raise _damaged(contents)
        encoding = Encoding(dtype, is_complex=False, is_literal=kind.is_float)
        planes.append(packed_vector(plane.contents, shape, encoding, index))
    if len(planes) < kind.width:
        raise _damaged(contents)
    return PlanarSource(*planes) if kind.is_complex else planes[0]


def _storage_type(element: _Element, order: str) -> np.dtype[np.number]:
    if element.kind not in _STORAGE_TYPES:
        raise _damaged(element.contents)
    return np.dtype(order + _STORAGE_TYPES[element.kind])


def _damaged(extent: Extent) -> InputError:
    return InputError(f"{extent.store.path}: is cut short or damaged. Save it again, with -v7.")
