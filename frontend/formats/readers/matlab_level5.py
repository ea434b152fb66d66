"""The numeric variables and fields of a Level 5 MAT-file, as `save -v6` and `-v7` write it.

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

from pnt.base.errors import InputError
from pnt.frontend.formats.samples.encoding import Encoding
from pnt.frontend.formats.samples.sources import PlanarSource
from pnt.frontend.formats.samples.storage import MAX_UNPACKED_BYTES, Codec, Extent, Unpacked
from pnt.frontend.recording import SampleSource

from .matrices import Matrix, packed_vector

MAX_VARIABLES = 1000  # fields and cells count too
MAX_NESTING = 8
_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT = 1, 2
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


@dataclass(frozen=True)
class _MatVariable:
    """A variable, a struct's field or a cell."""

    name: str  #: as one would type it, such as rx(2).y
    flags: int
    shape: tuple[int, ...]  #: slowest axis first
    values: _Element  #: the first after the name, which may be cut short
    whole: Callable[[], Extent]


def read_level5(file: Extent) -> tuple[dict[str, Matrix], dict[str, float]]:
    """Return the numeric arrays and the real scalars, by name."""
    (mark,) = file.unpack("2s", _HEADER_BYTES - 2)
    if mark not in (b"IM", b"MI"):
        raise _damaged(file)
    order = "<" if mark == b"IM" else ">"
    arrays, scalars = {}, {}
    for variable in islice(_variables(file.part(_HEADER_BYTES), order), MAX_VARIABLES):
        if variable is None or variable.flags & _LOGICAL_FLAG:
            continue
        name, flags, shape = variable.name, variable.flags, variable.shape
        if flags & 0xFF not in _CLASSES:
            continue
        encoding = Encoding(np.dtype(order + _CLASSES[flags & 0xFF]), bool(flags & _COMPLEX_FLAG))
        if math.prod(shape) > 1:
            vector = partial(_vector, variable.whole, order, shape, encoding)
            arrays[name] = Matrix(shape, encoding, vector)
        elif all(shape) and not encoding.is_complex:
            dtype = _storage_type(variable.values, order)
            (value,) = variable.values.contents.unpack(f"{dtype.itemsize}s")
            scalars[name] = float(np.frombuffer(value, dtype)[0])
    return arrays, scalars


def _variables(body: Extent, order: str) -> Iterator[_MatVariable | None]:
    """One item for each element, nested or not, so that a limit on them bounds the work."""
    unpacked_bytes = 0
    for element in _elements(body, order):
        yield (variable := _variable(element, order))
        if variable and variable.flags & 0xFF in (_CELL, _STRUCT):
            unpacked_bytes += variable.whole().size if element.kind == _COMPRESSED else 0
            if unpacked_bytes > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{body.store.path}: its structs and cells unpack to more than "
                    f"{MAX_UNPACKED_BYTES >> 20} MiB, the limit. Save it with -v7.3 or -v6."
                )
            yield from _members(variable, order, 1)


def _variable(element: _Element, order: str, name: str | None = None) -> _MatVariable | None:
    preamble, whole = _open_variable(element)
    fields = list(islice(_elements(preamble, order), 4))
    if element.kind not in (_MATRIX, _COMPRESSED) or len(fields) < 4:
        return None
    (flags,) = fields[0].contents.unpack(f"{order}I")
    dimensions = fields[1].contents
    shape = dimensions.unpack(f"{order}{dimensions.size // 4}I")[::-1]  # stored by columns
    name = name or fields[2].contents.read().decode("ascii", "replace")
    return _MatVariable(name, flags, shape, fields[3], whole)


def _members(parent: _MatVariable, order: str, depth: int) -> Iterator[_MatVariable | None]:
    """A cell array's cells; or a struct's fields, which follow their names' length and names."""
    elements = islice(_elements(parent.whole(), order), 3, None)
    names = []
    if parent.flags & 0xFF == _STRUCT:
        if len(header := [element.contents for element in islice(elements, 2)]) < 2:
            return
        (length,) = header[0].unpack(f"{order}I")
        listed = header[1].part(0, MAX_VARIABLES * min(length, _PREAMBLE_BYTES)).read()
        names = [listed[at : at + length] for at in range(0, len(listed), length or 1)]
    for number, element in enumerate(elements):
        if names:
            index, field = divmod(number, len(names))
            place = f"({index + 1})" if math.prod(parent.shape) > 1 else ""
            label = place + "." + names[field].partition(b"\0")[0].decode("ascii", "replace")
        else:
            label = f"{{{number + 1}}}"
        is_plain = element.kind == _MATRIX
        yield (member := _variable(element, order, parent.name + label) if is_plain else None)
        if member and member.flags & 0xFF in (_CELL, _STRUCT) and depth < MAX_NESTING:
            yield from _members(member, order, depth + 1)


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
