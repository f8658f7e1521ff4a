"""Vector steps of a stable partition: entries go to two outputs without a branch.

They need AVX-512's compression or AVX2's permutation by a variable order, neither of which LLVM
finds from portable code.
"""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

STEP = 16
_INT = ir.IntType(32)
_WORDS = ir.VectorType(_INT, 8)


class _Memory(NamedTuple):
    """Pointers to the values and rows of the column and of the spill, and to the new rows."""

    column: list[Any]
    spill: list[Any]
    new_row: Any


def _has(context: Any, *features: str) -> bool:
    return {f"+{name}" for name in features} <= set(context.codegen().magic_tuple()[2].split(","))


def _can_compress(context: Any) -> bool:
    return _has(context, "avx512f", "avx512vl")


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def _orders(words: int) -> ir.Constant:
    """For each 4-bit mask, the 32-bit words of the chosen entries first, then those of the rest."""
    table = []
    for mask in range(16):
        entries = sorted(range(4), key=lambda entry: not mask >> entry & 1)
        order = [entry * words + word for entry in entries for word in range(words)]
        table.append(_WORDS(order * (2 // words)))
    return ir.ArrayType(_WORDS, len(table))(table)


def _chosen_first(builder: Any, vector: Any, chosen: Any) -> Any:
    """Eight or four entries, with the chosen ones in front."""
    kind = vector.type
    bits = vector.type.element.width
    if kind.count == 8:
        name = f"llvm.x86.avx512.mask.compress.v8i{bits}"
        return _call(builder, name, kind, vector, vector, chosen)
    name = f"pilot_orders_{bits}"
    table = builder.module.globals.get(name) or cgutils.global_constant(
        builder, name, _orders(bits // 32)
    )
    order = builder.load(builder.gep(table, [_INT(0), _as_number(builder, chosen)]))
    if bits == 64:
        words = builder.bitcast(vector, _WORDS)
        return builder.bitcast(_call(builder, "llvm.x86.avx2.permd", _WORDS, words, order), kind)
    words = builder.shuffle_vector(vector, kind(None), _WORDS([*range(8)]))
    packed = _call(builder, "llvm.x86.avx2.permd", _WORDS, words, order)
    return builder.shuffle_vector(packed, packed, kind([*range(4)]))


def _as_number(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(mask.type.count)), ir.IntType(64))


def _load_group(builder: Any, memory: _Memory, at: Any, middle: Any, size: int) -> tuple[Any, ...]:
    """Load `size` entries: their values as integers, their new rows, and which go left."""
    ids = middles = ir.VectorType(_INT, size)(None)
    for entry in range(size):
        row = builder.load(builder.gep(memory.column[1], [builder.add(at, at.type(entry))]))
        if memory.new_row is not None:
            row = builder.load(builder.gep(memory.new_row, [builder.zext(row, at.type)]))
        ids = builder.insert_element(ids, row, _INT(entry))
        middles = builder.insert_element(middles, builder.trunc(middle, _INT), _INT(entry))
    kind = ir.VectorType(ir.IntType(64), size).as_pointer()
    values = builder.load(builder.bitcast(builder.gep(memory.column[0], [at]), kind), align=8)
    return values, ids, builder.icmp_signed("<", ids, middles)


def _distribute(
    builder: Any, memory: _Memory, middle: Any, at: Any, left: Any, sizes: list[int]
) -> Any:
    """Emit the code that partitions some groups of entries. Return the new count on the left."""
    stores = []
    for size in sizes:
        *vectors, goes_left = _load_group(builder, memory, at, middle, size)
        for pair, chosen, place in (
            (memory.column, goes_left, left),
            (memory.spill, builder.not_(goes_left), builder.sub(at, left)),
        ):
            for vector, start in zip(vectors, pair, strict=True):
                stores.append((_chosen_first(builder, vector, chosen), builder.gep(start, [place])))
        at = builder.add(at, at.type(size))
        left = builder.add(left, builder.ctpop(_as_number(builder, goes_left)))
    # All loads come first: a load may have to wait for the address of each earlier store.
    for vector, address in stores:
        builder.store(vector, builder.bitcast(address, vector.type.as_pointer()), align=4)
    return left


@intrinsic
def has_vector_partition(typing: Any) -> Any:
    """Whether the processor has the instructions for these steps."""
    return types.boolean(), lambda context, *_: ir.IntType(1)(_has(context, "avx2"))


def _partitioner(entries: int) -> Any:
    """Make the intrinsic that partitions so many entries at once."""

    @intrinsic
    def step(
        typing: Any, column: Any, spill: Any, new_row: Any, middle: Any, position: Any, left: Any
    ) -> Any:
        """Partition some entries from `position` of a column, and return the new `left`.

        `column` and `spill` are pairs of values and rows. Entries whose new row is below `middle`
        go to the column at `left`, and the others to the spill at `position - left`.
        """

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            def start(kind: Any, array: Any) -> Any:
                return context.make_array(kind)(context, builder, array).data

            if not _has(context, "avx2"):
                return args[5]
            kept, spilled = (
                [start(column[k], builder.extract_value(pair, k)) for k in (0, 1)]
                for pair in args[:2]
            )
            size = min(8 if _can_compress(context) else 4, entries)
            renumbering = None if new_row == types.none else start(new_row, args[2])
            memory = _Memory(kept, spilled, renumbering)
            return _distribute(
                builder, memory, args[3], args[4], args[5], [size] * (entries // size)
            )

        return types.intp(column, spill, new_row, types.intp, types.intp, types.intp), emit

    return step


partition_sixteen = _partitioner(STEP)
partition_four = _partitioner(4)
