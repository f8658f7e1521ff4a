"""A numba type for four floats in one vector register, and the memory accesses that go with it.

The split search puts one column in each of the four lanes. Running sums cannot be vectorised along
rows, but across columns they can, and a node of ten rows then gains as much as a node of a million.

`+ - * /` and `< <= >` work on lanes and numbers; `&` joins the masks that comparisons give.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 4
Lanes: TypeAlias = Any

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)


class _VectorType(types.Type):
    """The numba type of lanes, or of a mask."""


_lanes = _VectorType("PilotLanes")
_mask = _VectorType("PilotMask")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR if numba_type == _lanes else _BITS)


def _pack(builder: Any, scalars: list[Any]) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for index, scalar in enumerate(scalars):
        vector = builder.insert_element(vector, scalar, ir.IntType(32)(index))
    return vector


def _widen(builder: Any, value: Any) -> Any:
    return value if value.type == _VECTOR else _pack(builder, [value] * WIDTH)


def _define(operation: Any, result: Any, emit: Callable[..., Any], operand: Any = _lanes) -> None:
    """Teach numba a binary operator, in which either side may be a plain float."""
    pairs = [(operand, operand), (operand, types.float64), (types.float64, operand)]

    @type_callable(operation)
    def infer(context: Any) -> Any:
        return lambda left, right: result if (left, right) in pairs else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if operand == _lanes:
            args = [_widen(builder, value) for value in args]
        return emit(builder, *args)

    for pair in pairs:
        lower_builtin(operation, *pair)(lower)


_FUSE = ("contract",)  # Allows fused multiply-add, and assumes nothing about the values.
_define(operator.add, _lanes, lambda builder, a, b: builder.fadd(a, b, flags=_FUSE))
_define(operator.sub, _lanes, lambda builder, a, b: builder.fsub(a, b, flags=_FUSE))
_define(operator.mul, _lanes, lambda builder, a, b: builder.fmul(a, b, flags=_FUSE))
_define(operator.truediv, _lanes, lambda builder, a, b: builder.fdiv(a, b))
_define(operator.lt, _mask, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define(operator.le, _mask, lambda builder, a, b: builder.fcmp_ordered("<=", a, b))
_define(operator.gt, _mask, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_define(operator.and_, _mask, lambda builder, a, b: builder.and_(a, b), operand=_mask)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


def _vector_address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    first = builder.mul(args[1], args[1].type(WIDTH))
    address = _address(context, builder, signature.args[0], args[0], first)
    return builder.bitcast(address, _VECTOR.as_pointer())


def _load_each(context: Any, builder: Any, array: Any, args: Any, kind: Any = None) -> list[Any]:
    """Load one element for each lane. With `kind`, load a wider value that starts at it."""
    indices = [builder.add(builder.extract_value(args[1], k), args[2]) for k in range(WIDTH)]
    addresses = [_address(context, builder, array, args[0], index) for index in indices]
    if kind is not None:
        addresses = [builder.bitcast(address, kind.as_pointer()) for address in addresses]
    return [builder.load(address, align=4) for address in addresses]


def _row_addresses(context: Any, builder: Any, array: Any, rows: Any, args: Any) -> list[Any]:
    """For each lane, the address of its row's entry in `array`."""
    ids = [builder.zext(i, args[3].type) for i in _load_each(context, builder, rows, args[1:])]
    return [_address(context, builder, array, args[0], i) for i in ids]


@intrinsic
def broadcast(typing: Any, value: Any) -> Any:
    """`broadcast(value)`: the same number in every lane."""
    return _lanes(types.float64), lambda context, builder, signature, args: _widen(builder, args[0])


@intrinsic
def lane(typing: Any, vector: Any, index: Any) -> Any:
    """`lane(vector, index)`: the number in one lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return types.float64(_lanes, types.intp), emit


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """`where(mask, chosen, otherwise)`, as in NumPy."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(args[0], _widen(builder, args[1]), _widen(builder, args[2]))

    return _lanes(_mask, chosen, otherwise), emit


@intrinsic
def square_root(typing: Any, vector: Any) -> Any:
    """`square_root(vector)`: each lane's square root."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        name = f"llvm.sqrt.v{WIDTH}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return _lanes(_lanes), emit


@intrinsic
def any_lane(typing: Any, mask: Any) -> Any:
    """`any_lane(mask)`: whether the mask holds in some lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(_mask), emit


@intrinsic
def load(typing: Any, array: Any, slot: Any) -> Any:
    """`load(array, slot)`: row `slot` of an array that is `WIDTH` wide."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_vector_address(context, builder, signature, args), align=8)

    return _lanes(array, types.intp), emit


@intrinsic
def store(typing: Any, array: Any, slot: Any, vector: Any) -> Any:
    """`store(array, slot, vector)`: the reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _vector_address(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, _lanes), emit


@intrinsic
def gather(typing: Any, array: Any, starts: Any, offset: Any) -> Any:
    """`gather(array, starts, offset)`: `array.flat[start + offset]` for each lane's start."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _pack(builder, _load_each(context, builder, array, args))

    return _lanes(array, starts, types.intp), emit


@intrinsic
def gather_rows(typing: Any, array: Any, rows: Any, starts: Any, offset: Any) -> Any:
    """`gather_rows(array, rows, starts, offset)`: `array[rows.flat[start + offset]]` a lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        addresses = _row_addresses(context, builder, array, rows, args)
        return _pack(builder, [builder.load(address) for address in addresses])

    return _lanes(array, rows, starts, types.intp), emit


@intrinsic
def gather_two(typing: Any, array: Any, starts: Any, offset: Any) -> Any:
    """`gather` at `offset` and at the next place, with half as many loads."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def shuffle(a: Any, b: Any, *order: int) -> Any:
            return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), WIDTH)(order))

        a, b, c, d = _load_each(context, builder, array, args, ir.VectorType(ir.DoubleType(), 2))
        even = shuffle(a, c, 0, 1, 2, 3)
        odd = shuffle(b, d, 0, 1, 2, 3)
        both = shuffle(even, odd, 0, 4, 2, 6), shuffle(even, odd, 1, 5, 3, 7)
        return context.make_tuple(builder, signature.return_type, both)

    return types.UniTuple(_lanes, 2)(array, starts, types.intp), emit


def _prefetch(builder: Any, address: Any) -> None:
    integer = ir.IntType(32)
    pointer = ir.IntType(8).as_pointer()
    kind = ir.FunctionType(ir.VoidType(), [pointer, integer, integer, integer])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    # LLVM's codes for: to be read, kept in every level of the cache, and data.
    builder.call(function, [builder.bitcast(address, pointer), integer(0), integer(3), integer(1)])


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """`prefetch(array, index)`: start loading `array.flat[index]`. Any index is safe."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _prefetch(builder, _address(context, builder, array, *args))
        return context.get_dummy_value()

    return types.none(array, types.intp), emit


@intrinsic
def prefetch_rows(typing: Any, array: Any, rows: Any, starts: Any, offset: Any) -> Any:
    """Start loading what `gather_rows` would read. The places in `rows` must exist."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for address in _row_addresses(context, builder, array, rows, args):
            _prefetch(builder, address)
        return context.get_dummy_value()

    return types.none(array, rows, starts, types.intp), emit
