"""Lanes: eight complex64 values in the CPU's vector registers, for use inside kernels.

The compiler vectorises simple loops by itself, but not an FFT's butterflies, whose rows it cannot
prove distinct. With this type a kernel says so outright:

    store(out, place, load(rows, place) * twiddle + offset)

Lanes add, subtract and multiply, with each other or with a complex64 on the right. LLVM maps them
onto whatever registers the CPU has. A place counts the elements of a contiguous complex64 array
of any shape, and is not checked. Numba's cache does not notice a change here or in `lane_fft`, so
delete `__pycache__` after making one.
"""

import operator
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

from llvmlite import ir  # type: ignore[import-untyped]
from numba import extending, types
from numba.core.typing import templates

LANES = 8
Lanes: TypeAlias = Any  #: they exist only in compiled code

_FLOATS = ir.VectorType(ir.FloatType(), 2 * LANES)  # real and imaginary parts in turn
_PAIRS = ir.VectorType(ir.DoubleType(), LANES)  # the same bits, one complex value at a time
_INDEX = ir.IntType(32)
_PLACES = types.int64[::1]
_FUSED = ("contract",)  # lets a product and a sum become one instruction
#: Makes an operation for kernels. It gets the types of their arguments, and returns the signature
#: and a function that emits the instructions.
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


class _LanesType(types.Type):  # type: ignore[misc]
    """What numba knows lanes as."""


_lanes = _LanesType("Lanes")
extending.register_model(_LanesType)(
    lambda owner, kind: extending.models.PrimitiveModel(owner, kind, _FLOATS)
)


def _shuffle(builder: Any, floats: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(floats, floats, ir.VectorType(_INDEX, 2 * LANES)(order))


def _parts(builder: Any, floats: Any, real: int, imag: int) -> Any:
    """Each value remade from its own parts: 0 is its real part, and 1 its imaginary."""
    return _shuffle(builder, floats, [2 * n + part for n in range(LANES) for part in (real, imag)])


def _repeated(builder: Any, real: Any, imag: Any) -> Any:
    floats = builder.insert_element(_FLOATS(ir.Undefined), real, _INDEX(0))
    return _shuffle(builder, builder.insert_element(floats, imag, _INDEX(1)), [0, 1] * LANES)


def _times_j(builder: Any, floats: Any) -> Any:
    return builder.fmul(_parts(builder, floats, 1, 0), _FLOATS([-1.0, 1.0] * LANES), flags=_FUSED)


def _product(builder: Any, a: Any, b: Any) -> Any:
    signed = builder.fmul(_parts(builder, b, 1, 1), _FLOATS([-1.0, 1.0] * LANES))
    across = builder.fmul(_parts(builder, a, 1, 0), signed, flags=_FUSED)
    along = builder.fmul(a, _parts(builder, b, 0, 0), flags=_FUSED)
    return builder.fadd(along, across, flags=_FUSED)


def _operator(operation: Callable[..., Any], emit: Callable[[Any, Any, Any], Any]) -> None:
    @templates.infer_global(operation)
    class Typing(templates.ConcreteTemplate):  # type: ignore[misc]
        cases = (_lanes(_lanes, _lanes), _lanes(_lanes, types.complex64))

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = arguments
        if signature.args[1] != _lanes:
            b = _repeated(builder, builder.extract_value(b, 0), builder.extract_value(b, 1))
        return emit(builder, a, b)

    for case in Typing.cases:
        extending.lower_builtin(operation, *case.args)(lower)


_operator(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=_FUSED))
_operator(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=_FUSED))
_operator(operator.mul, _product)


def _address(context: Any, builder: Any, kind: Any, array: Any, place: Any, of: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [place]), of.as_pointer())


def _samples(array: Any) -> Any:
    """The type that an array must have, so that numba refuses any other."""
    return array.copy(dtype=types.complex64, layout="C")


@_intrinsic
def load(typing: Any, array: Any, place: Any) -> Any:
    """The values from `place` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, at = arguments
        return builder.load(_address(context, builder, array, values, at, _FLOATS), align=4)

    return _lanes(_samples(array), types.int64), emit


@_intrinsic
def store(typing: Any, array: Any, place: Any, values: Any) -> Any:
    """Write the values from `place` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, at, floats = arguments
        builder.store(floats, _address(context, builder, array, target, at, _FLOATS), align=4)

    return types.void(_samples(array), types.int64, _lanes), emit


def _addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> Iterator[Any]:
    array, places, offset = arguments[:3]
    for lane in range(LANES):
        entry = _address(context, builder, signature.args[1], places, _INDEX(lane), offset.type)
        place = builder.add(builder.load(entry), offset)
        yield _address(context, builder, signature.args[0], array, place, _PAIRS.element)


@_intrinsic
def gather(typing: Any, array: Any, places: Any, offset: Any) -> Any:
    """The value at each of eight places, plus an offset: a column of eight rows."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = _PAIRS(ir.Undefined)
        for lane, address in enumerate(_addresses(context, builder, signature, arguments)):
            pairs = builder.insert_element(pairs, builder.load(address, align=4), _INDEX(lane))
        return builder.bitcast(pairs, _FLOATS)

    return _lanes(_samples(array), _PLACES, types.int64), emit


@_intrinsic
def scatter(typing: Any, array: Any, places: Any, offset: Any, values: Any) -> Any:
    """The reverse of `gather`. Where places repeat, the first lane's value is kept."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pairs = builder.bitcast(arguments[3], _PAIRS)
        addresses = list(_addresses(context, builder, signature, arguments))
        for lane in reversed(range(LANES)):
            builder.store(builder.extract_element(pairs, _INDEX(lane)), addresses[lane], 4)

    return types.void(_samples(array), _PLACES, types.int64, _lanes), emit


@_intrinsic
def times_j(typing: Any, values: Any) -> Any:
    """The values turned by a quarter, which is cheaper than a product."""
    return _lanes(_lanes), lambda context, builder, signature, given: _times_j(builder, *given)


@_intrinsic
def scaled(typing: Any, values: Any, factor: Any) -> Any:
    """The values times a real number."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        floats, factor = arguments
        return builder.fmul(floats, _repeated(builder, factor, factor), flags=_FUSED)

    return _lanes(_lanes, types.float32), emit


@_intrinsic
def conjugated(typing: Any, values: Any) -> Any:
    """The complex conjugates."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(arguments[0], _FLOATS([1.0, -1.0] * LANES), flags=_FUSED)

    return _lanes(_lanes), emit


@_intrinsic
def powers(typing: Any, values: Any) -> Any:
    """Each value's power, as both its real and its imaginary part."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        squares = builder.fmul(arguments[0], arguments[0])
        return builder.fadd(squares, _parts(builder, squares, 1, 0))

    return _lanes(_lanes), emit


@_intrinsic
def any_over(typing: Any, values: Any, floor: Any) -> Any:
    """Whether any real or imaginary part is over a floor."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        floats, floor = arguments
        over = builder.fcmp_ordered(">", floats, _repeated(builder, floor, floor))
        bits = builder.bitcast(over, ir.IntType(2 * LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(_lanes, types.float32), emit


@_intrinsic
def summed(typing: Any, values: Any) -> Any:
    """The sum over the lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (floats,), half = arguments, LANES
        while half > 1:
            moved = _shuffle(builder, floats, [n ^ half for n in range(2 * LANES)])
            floats, half = builder.fadd(floats, moved), half // 2
        total = context.make_complex(builder, types.complex64)
        total.real, total.imag = (builder.extract_element(floats, _INDEX(n)) for n in (0, 1))
        return total._getvalue()

    return types.complex64(_lanes), emit
