"""Vectors of 8 floats for Numba kernels.

Numba vectorises only simple loops. With this type a kernel says what a vector is, and LLVM maps it
to whatever the CPU has: one AVX register, or two of SSE or NEON. Offsets count
elements from the start of a contiguous array, and are not bounds-checked.
"""

import inspect
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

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


def _operation(result: Any, *parameters: Any, symbols: Any = ()) -> Callable[[Any], Any]:
    """Turn `emit(builder, *values)` into a function for kernels, or into the operators `symbols`.

    A parameter of None is a contiguous array of 32-bit elements, which `emit` gets as a pointer.
    """

    def decorate(emit: Any) -> Any:
        def resolve(*given: Any) -> Any:
            if len(given) != len(parameters) or not all(map(_fits, given, parameters)):
                return None
            return result(*(wanted or own for own, wanted in zip(given, parameters, strict=True)))

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            values = [
                value if wanted else context.make_array(own)(context, builder, value).data
                for value, own, wanted in zip(values, signature.args, parameters, strict=True)
            ]
            value = emit(builder, *values)
            return context.get_dummy_value() if result is types.void else value

        own = list(inspect.signature(emit).parameters.values())[1:]
        resolve.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
        for function in symbols or [emit]:
            type_callable(function)(lambda context: resolve)
            lower_builtin(function, *(wanted or types.Array for wanted in parameters))(generate)
        return emit

    return decorate


def _fits(given: Any, wanted: Any) -> bool:
    if wanted is None:
        return isinstance(given, types.Array) and given.layout == "C" and given.dtype.bitwidth == 32
    if wanted == _vector:
        return bool(given == _vector)
    return isinstance(given, types.Integer | types.Float | types.Boolean)


def _at(builder: Any, pointer: Any, offset: Any, kind: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [offset]), kind.as_pointer())


def _declared(builder: Any, name: str, kind: Any) -> Any:
    return builder.module.globals.get(name) or ir.Function(builder.module, kind, name)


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
            _shuffle(builder, rows[n], rows[n + half], [index + shift for index in low])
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
    """Write a vector from `offset` on."""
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


@_operation(types.float32, _vector, types.int64)
def lane(builder: Any, value: Any, number: Any) -> Any:
    """One lane of a vector."""
    return builder.extract_element(value, number)


@_operation(_vector, _vector, _vector, _vector, _vector)
def where_greater(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """For each lane, `then` if `a` is greater than `b`, else `otherwise`."""
    return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)


@_operation(types.int64, _vector, _vector)
def greater_bits(builder: Any, a: Any, b: Any) -> Any:
    """Bit n is set where lane n of `a` is greater than that of `b`."""
    return builder.zext(builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(LANES)), _I64)


@_operation(types.float32, _vector)
def total(builder: Any, value: Any) -> Any:
    """The sum of the lanes."""
    return _reduce(builder, value, builder.fadd)


@_operation(types.float32, _vector)
def largest(builder: Any, value: Any) -> Any:
    """The greatest of the lanes."""
    return _reduce(
        builder, value, lambda a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b)
    )


@_operation(_vector, _vector, _vector, symbols=(operator.add, operator.iadd))
def _add(builder: Any, a: Any, b: Any) -> Any:
    return builder.fadd(a, b, flags=("contract",))


@_operation(_vector, _vector, _vector, symbols=(operator.sub, operator.isub))
def _subtract(builder: Any, a: Any, b: Any) -> Any:
    return builder.fsub(a, b, flags=("contract",))


@_operation(_vector, _vector, _vector, symbols=(operator.mul, operator.imul))
def _multiply(builder: Any, a: Any, b: Any) -> Any:
    return builder.fmul(a, b, flags=("contract",))


@_operation(_vector, _vector, _vector, symbols=(operator.truediv, operator.itruediv))
def _divide(builder: Any, a: Any, b: Any) -> Any:
    return builder.fdiv(a, b)


@_operation(_vector, _vector)
def sqrt(builder: Any, value: Any) -> Any:
    """The square root of each lane."""
    kind = ir.FunctionType(_FLOATS, [_FLOATS])
    return builder.call(_declared(builder, f"llvm.sqrt.v{LANES}f32", kind), [value])


@_operation(_vector, _vector, _vector)
def maximum(builder: Any, a: Any, b: Any) -> Any:
    """The greater of each pair of lanes."""
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@_operation(_vector, _vector, _vector)
def minimum(builder: Any, a: Any, b: Any) -> Any:
    """The lesser of each pair of lanes."""
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@_operation(_vector, _vector)
def rough_log2(builder: Any, value: Any) -> Any:
    """The logarithm of each lane to base 2, to within 0.05, read off its bits. 0 gives -127."""
    bits = builder.sitofp(builder.bitcast(value, _INTS), _FLOATS)
    scaled = builder.fmul(bits, ir.Constant(_FLOATS, [2.0**-23] * LANES), flags=("contract",))
    return builder.fsub(scaled, ir.Constant(_FLOATS, [126.957] * LANES), flags=("contract",))


@_operation(types.int64, types.int64)
def trailing_zeros(builder: Any, bits: Any) -> Any:
    """The number of the lowest bit that is set, or 64 if none is."""
    return builder.cttz(bits, ir.IntType(1)(0))


@_operation(types.void, None, types.int64)
def prefetch(builder: Any, array: Any, offset: Any) -> None:
    """Start to fetch the cache line at `offset`, which may lie outside the array."""
    address = _at(builder, array, offset, ir.IntType(8))
    kind = ir.FunctionType(ir.VoidType(), [address.type, _I32, _I32, _I32])
    builder.call(_declared(builder, "llvm.prefetch.p0", kind), [address, _I32(0), _I32(2), _I32(1)])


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
