"""One vector step of a stable partition: entries are dealt to two outputs without a branch.

It needs AVX2's permutation by a variable order, which LLVM does not find from portable code.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_GROUP = 4  # Entries in one vector.
STEP = 4 * _GROUP
_INT = ir.IntType(32)
_WORDS, _IDS = ir.VectorType(_INT, 2 * _GROUP), ir.VectorType(_INT, _GROUP)


def _has_avx2(context: Any) -> bool:
    return "+avx2" in context.codegen().magic_tuple()[2].split(",")


def _orders(words: int) -> ir.Constant:
    """For each 4-bit mask, the 32-bit words of the chosen entries first, then those of the rest."""
    table = []
    for mask in range(1 << _GROUP):
        entries = sorted(range(_GROUP), key=lambda entry: not mask >> entry & 1)
        order = [entry * words + word for entry in entries for word in range(words)]
        table.append(_WORDS(order * (2 // words)))
    return ir.ArrayType(_WORDS, len(table))(table)


def _chosen_first(builder: Any, words: int, vector: Any, mask: Any) -> Any:
    """Four entries of `words` words each, with the chosen ones in front."""
    name = f"pilot_orders_{words}"
    table = builder.module.globals.get(name) or cgutils.global_constant(
        builder, name, _orders(words)
    )
    kind = ir.FunctionType(_WORDS, [_WORDS, _WORDS])
    permute = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.avx2.permd")
    packed = builder.call(permute, [vector, builder.load(builder.gep(table, [_INT(0), mask]))])
    return packed if words == 2 else builder.shuffle_vector(packed, packed, _IDS([*range(_GROUP)]))


def _load_group(builder: Any, column: Any, new_row: Any, at: Any, middle: Any) -> tuple[Any, ...]:
    """Four values, their new rows, and the mask of those that go left."""
    ids, middles = _IDS(None), _IDS(None)
    for entry in range(_GROUP):
        old = builder.load(builder.gep(column[1], [builder.add(at, at.type(entry))]))
        new = builder.load(builder.gep(new_row, [builder.zext(old, at.type)]))
        ids = builder.insert_element(ids, new, _INT(entry))
        middles = builder.insert_element(middles, builder.trunc(middle, _INT), _INT(entry))
    mask = builder.bitcast(builder.icmp_signed("<", ids, middles), ir.IntType(_GROUP))
    values = builder.load(
        builder.bitcast(builder.gep(column[0], [at]), _WORDS.as_pointer()), align=8
    )
    ids = builder.shuffle_vector(ids, _IDS(None), _WORDS([*range(2 * _GROUP)]))
    return values, ids, builder.zext(mask, at.type)


@intrinsic
def can_sift(typing: Any) -> Any:
    """Whether the processor can run `sift`."""
    return types.boolean(), lambda context, *_: ir.IntType(1)(_has_avx2(context))


@intrinsic
def sift(
    typing: Any, column: Any, spill: Any, new_row: Any, middle: Any, position: Any, left: Any
) -> Any:
    """Deal `STEP` entries from `position` of a column, and return the new `left`.

    `column` and `spill` are pairs of values and rows. Entries whose new row is below `middle` go to
    the column at `left`, and the others to the spill at `position - left`.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def start(kind: Any, array: Any) -> Any:
            return context.make_array(kind)(context, builder, array).data

        cut, at, to_left = args[3:]
        if not _has_avx2(context):
            return to_left
        pairs = [[start(column[k], builder.extract_value(p, k)) for k in (0, 1)] for p in args[:2]]
        numbers, stores = start(new_row, args[2]), []
        for _ in range(STEP // _GROUP):
            values, ids, mask = _load_group(builder, pairs[0], numbers, at, cut)
            sides = (mask, to_left), (builder.xor(mask, at.type(15)), builder.sub(at, to_left))
            for pair, (chosen, place) in zip(pairs, sides, strict=True):
                stores.append(
                    (_chosen_first(builder, 2, values, chosen), builder.gep(pair[0], [place]))
                )
                stores.append(
                    (_chosen_first(builder, 1, ids, chosen), builder.gep(pair[1], [place]))
                )
            at, to_left = (
                builder.add(at, at.type(_GROUP)),
                builder.add(to_left, builder.ctpop(mask)),
            )
        # All loads come first: a load may have to wait for the address of each earlier store.
        for vector, address in stores:
            builder.store(vector, builder.bitcast(address, vector.type.as_pointer()), align=4)
        return to_left

    return types.intp(column, spill, new_row, types.intp, types.intp, types.intp), emit
