"""One tile of a network's layer, as machine code that keeps all of its sums in registers.

Numba only vectorises single loops, which then store every partial sum, and at this size BLAS spends
longer on packing than on the product. So the tile is written with LLVM's vector types, which LLVM
fits to any processor. Lane `n` of a vector belongs to member `n % MEMBERS`.
"""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from prs_ros.core.jit import jit
from prs_ros.core.types import Array

ir = cgutils.ir  # The llvmlite that this Numba was built for.

MEMBERS = 4
ROWS, COLUMNS = 4, 24
"""Twelve vectors of sums, three of inputs and one of weights: the 16 registers of AVX2."""
_LANES = 8
_VECTOR = ir.VectorType(ir.FloatType(), _LANES)
_FLAGS = ("contract",)
# Lambert's continued fraction, as polynomials in x², is within 1e-5 of tanh(x) / x up to here.
_FLAT = 6.2
_ABOVE = (1, 990, 135135, 4729725, 34459425)
_BELOW = (45, 13860, 945945, 16216200, 34459425)


def packed(weights: Array) -> Array:
    """A layer (members, out, in) in the order that `layer` reads it. Members divide `MEMBERS`."""
    padded = np.pad(weights, [(0, 0), (0, -weights.shape[1] % ROWS), (0, 0)])
    tiles = np.resize(padded, (MEMBERS, padded.shape[1] // ROWS, ROWS, padded.shape[2]))
    return np.ascontiguousarray(tiles.transpose(1, 3, 2, 0), np.float32)


@intrinsic  # type: ignore[untyped-decorator]
def _tile(typing: Any, weights: Any, inputs: Any, out: Any, place: Any, squash: Any) -> Any:
    """`place` holds the tile, the first row of `inputs`, and the first row and column of `out`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kinds = signature.args[:3]
        arrays = [
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(kinds, arguments, strict=False)
        ]
        tile, first, row, column = cgutils.unpack_tuple(builder, arguments[3])
        number = tile.type

        def at(array: int, indices: list[Any], ahead: int, lanes: int = _LANES) -> Any:
            start = cgutils.get_item_pointer(context, builder, kinds[array], arrays[array], indices)
            vector = ir.VectorType(ir.FloatType(), lanes)
            return builder.bitcast(builder.gep(start, [number(ahead)]), vector.as_pointer())

        rows, columns = range(ROWS), range(0, COLUMNS, _LANES)
        sums = {
            cell: cgutils.alloca_once_value(builder, _VECTOR(None))
            for cell in product(rows, columns)
        }
        turns = ir.VectorType(ir.IntType(32), _LANES)([n % MEMBERS for n in range(_LANES)])
        with cgutils.for_range(builder, cgutils.unpack_tuple(builder, arrays[0].shape)[1]) as term:
            source = [builder.add(first, term.index), number(0)]
            values = {n: builder.load(at(1, source, n), align=4) for n in columns}
            for i in rows:
                pointer = at(0, [tile, term.index, number(i), number(0)], 0, MEMBERS)
                weight = builder.load(pointer, align=4)
                weight = builder.shuffle_vector(weight, weight, turns)
                for n in columns:
                    total = _multiply_add(builder, weight, values[n], builder.load(sums[i, n]))
                    builder.store(total, sums[i, n])
        with builder.if_then(arguments[4]):
            for total in sums.values():
                builder.store(_tanh(builder, builder.load(total)), total)
        for (i, n), total in sums.items():
            target = at(2, [builder.add(row, number(i)), column], n)
            builder.store(builder.load(total), target, align=4)

    return types.void(weights, inputs, out, types.UniTuple(types.intp, 4), types.boolean), generate


def _multiply_add(builder: Any, left: Any, right: Any, more: Any) -> Any:
    return builder.fadd(builder.fmul(left, right, flags=_FLAGS), more, flags=_FLAGS)


def _tanh(builder: Any, x: Any) -> Any:
    def constant(value: float) -> Any:
        return _VECTOR([float(value)] * _LANES)

    for inside, edge in (("<", constant(_FLAT)), (">", constant(-_FLAT))):
        x = builder.select(builder.fcmp_ordered(inside, x, edge), x, edge)
    square, above, below = builder.fmul(x, x), constant(_ABOVE[0]), constant(_BELOW[0])
    for upper, lower in zip(_ABOVE[1:], _BELOW[1:], strict=True):
        above = _multiply_add(builder, above, square, constant(upper))
        below = _multiply_add(builder, below, square, constant(lower))
    return builder.fdiv(builder.fmul(x, above), below)


@jit
def layer(
    weights: Array, inputs: Array, first: int, out: Array, row: int, column: int, squash: bool
) -> None:
    """out[row:, column:][:, :COLUMNS] = weights @ inputs[first:], through tanh if `squash`.

    The arrays are float32 and contiguous, `weights` is `packed`, and no bounds are checked.
    """
    for tile in range(len(weights)):
        _tile(weights, inputs, out, (tile, first, row + ROWS * tile, column), squash)
