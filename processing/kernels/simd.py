"""Vectors of 8 floats for Numba kernels.

Numba vectorises only simple loops. With this type a kernel says what a vector is, and LLVM maps it
to whatever the CPU has: one AVX register, or two of SSE or NEON. Offsets count
elements from the start of a contiguous array, and are not bounds-checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types

from processing.kernels.emit import (
    FLOATS,
    I32,
    I64,
    INTS,
    VECTOR,
    address,
    declared,
    fetch,
    operation,
    shuffle,
    spread,
)
from processing.kernels.emit import LANES as LANES
from processing.kernels.jit import inline

Scalar = Any
"""A real or complex number whose width a kernel has chosen, as with np.float32(0)."""

Vector = Any
"""A value of the vector type. It exists only inside kernels."""


def _reduce(builder: Any, value: Any, combine: Callable[[Any, Any], Any]) -> Any:
    for step in (4, 2, 1):
        value = combine(value, shuffle(builder, value, value, [n ^ step for n in range(LANES)]))
    return builder.extract_element(value, I32(0))


@operation(VECTOR, None, types.int64)
def load(builder: Any, array: Any, offset: Any) -> Any:
    """The vector from `offset` on, with its bits taken as floats."""
    return builder.load(address(builder, array, offset, FLOATS), align=4)


@operation(types.void, None, types.int64, VECTOR)
def store(builder: Any, array: Any, offset: Any, value: Any) -> None:
    """Write a vector from `offset` on."""
    builder.store(value, address(builder, array, offset, FLOATS), align=4)


@operation(VECTOR, types.float32)
def splat(builder: Any, value: Any) -> Any:
    """`value` in every lane."""
    return spread(builder, value, FLOATS)


@operation(types.float32, VECTOR, types.int64)
def lane(builder: Any, value: Any, number: Any) -> Any:
    """One lane of a vector."""
    return builder.extract_element(value, number)


@operation(VECTOR, VECTOR, VECTOR, VECTOR, VECTOR)
def where_greater(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """For each lane, `then` if `a` is greater than `b`, else `otherwise`."""
    return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)


@operation(types.int64, VECTOR, VECTOR)
def greater_bits(builder: Any, a: Any, b: Any) -> Any:
    """Bit n is set where lane n of `a` is greater than that of `b`."""
    return builder.zext(builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(LANES)), I64)


@operation(VECTOR, VECTOR, VECTOR, VECTOR)
def count_greater(builder: Any, counts: Any, a: Any, b: Any) -> Any:
    """Add 1 to each lane of `counts`, which holds integers, where `a` is greater than `b`."""
    minus_one = builder.sext(builder.fcmp_ordered(">", a, b), INTS)
    return builder.bitcast(builder.sub(builder.bitcast(counts, INTS), minus_one), FLOATS)


@operation(VECTOR, VECTOR)
def from_counts(builder: Any, counts: Any) -> Any:
    """The integers of `count_greater` as floats."""
    return builder.sitofp(builder.bitcast(counts, INTS), FLOATS)


@operation(types.float32, VECTOR)
def total(builder: Any, value: Any) -> Any:
    """The sum of the lanes."""
    return _reduce(builder, value, builder.fadd)


@operation(types.float32, VECTOR)
def largest(builder: Any, value: Any) -> Any:
    """The greatest of the lanes."""
    return _reduce(
        builder, value, lambda a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b)
    )


@operation(VECTOR, VECTOR, VECTOR, symbols=(operator.add, operator.iadd))
def _add(builder: Any, a: Any, b: Any) -> Any:
    return builder.fadd(a, b, flags=("contract",))


@operation(VECTOR, VECTOR, VECTOR, symbols=(operator.sub, operator.isub))
def _subtract(builder: Any, a: Any, b: Any) -> Any:
    return builder.fsub(a, b, flags=("contract",))


@operation(VECTOR, VECTOR, VECTOR, symbols=(operator.mul, operator.imul))
def _multiply(builder: Any, a: Any, b: Any) -> Any:
    return builder.fmul(a, b, flags=("contract",))


@operation(VECTOR, VECTOR, VECTOR, symbols=(operator.truediv, operator.itruediv))
def _divide(builder: Any, a: Any, b: Any) -> Any:
    return builder.fdiv(a, b)


@operation(VECTOR, VECTOR)
def sqrt(builder: Any, value: Any) -> Any:
    """The square root of each lane."""
    kind = ir.FunctionType(FLOATS, [FLOATS])
    return builder.call(declared(builder, f"llvm.sqrt.v{LANES}f32", kind), [value])


@operation(VECTOR, VECTOR, VECTOR)
def maximum(builder: Any, a: Any, b: Any) -> Any:
    """The greater of each pair of lanes."""
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@operation(VECTOR, VECTOR, VECTOR)
def minimum(builder: Any, a: Any, b: Any) -> Any:
    """The lesser of each pair of lanes."""
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@operation(VECTOR, VECTOR)
def rough_log2(builder: Any, value: Any) -> Any:
    """The logarithm of each lane to base 2, to within 0.05, read off its bits. 0 gives -127."""
    bits = builder.sitofp(builder.bitcast(value, INTS), FLOATS)
    scaled = builder.fmul(bits, ir.Constant(FLOATS, [2.0**-23] * LANES), flags=("contract",))
    return builder.fsub(scaled, ir.Constant(FLOATS, [126.957] * LANES), flags=("contract",))


@operation(types.int64, types.int64)
def trailing_zeros(builder: Any, bits: Any) -> Any:
    """The number of the lowest bit that is set, or 64 if none is."""
    return builder.cttz(bits, ir.IntType(1)(0))


@operation(types.void, None, types.int64)
def prefetch(builder: Any, array: Any, offset: Any) -> None:
    """Start to fetch the cache line at `offset`, which may lie outside the array."""
    fetch(builder, builder.gep(array, [offset]))


@inline
def cos_sin(turns: Vector) -> tuple[Vector, Vector]:
    """Cosine and sine of 2 pi `turns`, to about 1e-6, from Taylor series of the half angle."""
    # Adding 1.5 * 2**23 leaves a float no bits below the point, which rounds it.
    whole = (turns + splat(12582912.0)) - splat(12582912.0)
    half = (turns - whole) * splat(3.141592653589793)
    square, one = half * half, splat(1.0)
    cos = sin = one
    for n in range(10, 0, -2):
        cos = one - cos * (square * splat(1 / (n * (n - 1))))
        sin = one - sin * (square * splat(1 / (n * (n + 1))))
    sin *= half
    return cos * cos - sin * sin, (sin + sin) * cos
