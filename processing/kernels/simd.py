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
from numba.extending import intrinsic, models, overload, register_model

from processing.kernels.jit import inline

LANES = 8
"""With 16, a radix-4 butterfly overflows the registers of AVX2, and a range FFT the first cache."""

Scalar = Any
"""A real or complex number whose width a kernel has chosen, as with np.float32(0)."""

Vector = Any
"""A value of the vector type. It exists only inside kernels."""

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_FLOATS, _INTS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(_I32, LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float32x{LANES}")


_vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _operation(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Turn `emit(builder, *values)` into a function for kernels.

    A parameter of None is an array of 32-bit elements, which `emit` gets as a pointer.
    """

    def decorate(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
            values = []
            for n, (wanted, given) in enumerate(zip(parameters, signature.args[0], strict=True)):
                value = builder.extract_value(packed[0], n)
                if wanted is None:
                    values.append(context.make_array(given)(context, builder, value).data)
                else:
                    values.append(context.cast(builder, value, given, wanted))
            value = emit(builder, *values)
            return context.get_dummy_value() if result is types.void else value

        def typed(context: Any, *arguments: Any) -> Any:
            return result(types.StarArgTuple.from_types(arguments)), generate

        typed.__name__, typed.__doc__ = emit.__name__, emit.__doc__
        return intrinsic(typed)

    return decorate


def _at(builder: Any, pointer: Any, offset: Any, kind: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [offset]), kind.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(_INTS, order))


def _spread(builder: Any, value: Any, kind: Any) -> Any:
    single = builder.insert_element(ir.Constant(kind, ir.Undefined), value, _I32(0))
    return _shuffle(builder, single, single, [0] * LANES)


def _reduce(builder: Any, value: Any, combine: Callable[[Any, Any], Any]) -> Any:
    for step in (4, 2, 1):
        value = combine(value, _shuffle(builder, value, value, [n ^ step for n in range(LANES)]))
    return builder.extract_element(value, _I32(0))


def _zipped(builder: Any, rows: list[Any], size: int, group: int) -> list[Any]:
    """Transpose blocks of `size` lanes between the rows, within each `group` of lanes."""
    half = len(rows) // 2
    low = [
        n // group * group + n % group // (2 * size) * size + n % size + n // size % 2 * LANES
        for n in range(LANES)
    ]
    for _ in range(half.bit_length()):
        rows = [
            _shuffle(builder, rows[n], rows[n + half], [lane + shift for lane in low])
            for n in range(half)
            for shift in (0, group // 2)
        ]
    return rows


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """First within each four lanes, then between them: CPUs have one instruction for each step."""
    fours = [_zipped(builder, rows[n : n + 4], 1, 4) for n in range(0, LANES, 4)]
    columns = [_zipped(builder, list(same), 4, LANES) for same in zip(*fours, strict=True)]
    return [columns[n % 4][n // 4] for n in range(LANES)]


@_operation(_vector, None, types.int64)
def load(builder: Any, array: Any, offset: Any) -> Any:
    """The vector from `offset` on, with its bits taken as floats."""
    return builder.load(_at(builder, array, offset, _FLOATS), align=4)


@_operation(types.void, None, types.int64, _vector)
def store(builder: Any, array: Any, offset: Any, value: Any) -> None:
    builder.store(value, _at(builder, array, offset, _FLOATS), align=4)


@_operation(_vector, None, types.int64, types.int32, types.int32)
def load_field(builder: Any, array: Any, offset: Any, left: Any, right: Any) -> Any:
    """The signed bit field (element << left) >> right of each element, converted to floats."""
    value = builder.load(_at(builder, array, offset, _INTS), align=4)
    value = builder.shl(value, _spread(builder, left, _INTS))
    return builder.sitofp(builder.ashr(value, _spread(builder, right, _INTS)), _FLOATS)


@_operation(types.void, None, types.int64, None, None, types.int64, types.int64)
def transpose(
    builder: Any, source: Any, start: Any, row_offsets: Any, target: Any, first: Any, stride: Any
) -> None:
    """Store column n of the 8 rows at source[start + row_offsets] at target[first + n stride]."""
    rows = []
    for n in range(LANES):
        row = builder.sext(builder.load(builder.gep(row_offsets, [_I64(n)])), _I64)
        rows.append(builder.load(_at(builder, source, builder.add(start, row), _INTS), align=4))
    for n, column in enumerate(_transposed(builder, rows)):
        offset = builder.add(first, builder.mul(stride, _I64(n)))
        builder.store(column, _at(builder, target, offset, _INTS), align=4)


@_operation(_vector, types.float32)
def splat(builder: Any, value: Any) -> Any:
    """`value` in every lane."""
    return _spread(builder, value, _FLOATS)


@_operation(_vector, _vector, _vector, _vector, _vector)
def where_greater(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)


@_operation(types.int64, _vector, _vector)
def greater_bits(builder: Any, a: Any, b: Any) -> Any:
    """Bit n is set where lane n of `a` is greater than that of `b`."""
    return builder.zext(builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(LANES)), _I64)


@_operation(types.float32, _vector)
def total(builder: Any, value: Any) -> Any:
    return _reduce(builder, value, builder.fadd)


@_operation(types.float32, _vector)
def largest(builder: Any, value: Any) -> Any:
    return _reduce(
        builder, value, lambda a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b)
    )


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    @_operation(_vector, _vector, _vector)
    def arithmetic(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=("contract",))

    def implement(a, b):  # type: ignore[no-untyped-def]  # Numba compares the two signatures.
        return (lambda a, b: arithmetic(a, b)) if a == b == _vector else None

    overload(symbol, jit_options={"forceinline": True, "_nrt": False, "no_cfunc_wrapper": True})(
        implement
    )


for _symbols, _instruction in (
    ((operator.add, operator.iadd), "fadd"),
    ((operator.sub, operator.isub), "fsub"),
    ((operator.mul, operator.imul), "fmul"),
):
    for _symbol in _symbols:
        _define(_symbol, _instruction)


@inline
def maximum(a: Vector, b: Vector) -> Vector:
    return where_greater(a, b, a, b)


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
