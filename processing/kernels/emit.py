"""Operations for kernels that are written directly as LLVM instructions.

That gives kernels a vector type, which Numba lacks. It also lets Python loops unroll code while it
is compiled, and such code compiles many times faster than the same in Numba.
"""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 8
"""With 16, a butterfly overflows the registers of AVX2, and a range FFT the first cache."""

I32, I64 = ir.IntType(32), ir.IntType(64)
FLOATS, INTS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(I32, LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float32x{LANES}")


VECTOR = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, FLOATS)


def operation(result: Any, *parameters: Any, symbols: Any = ()) -> Callable[[Any], Any]:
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
    if wanted == VECTOR:
        return bool(given == VECTOR)
    return isinstance(given, types.Integer | types.Float | types.Boolean)


def address(builder: Any, pointer: Any, offset: Any, kind: Any = FLOATS) -> Any:
    """A pointer to a `kind` that starts `offset` elements on. An int will do as the offset."""
    offset = I64(offset) if isinstance(offset, int) else offset
    return builder.bitcast(builder.gep(pointer, [offset]), kind.as_pointer())


def declared(builder: Any, name: str, kind: Any) -> Any:
    """One of LLVM's own functions."""
    return builder.module.globals.get(name) or ir.Function(builder.module, kind, name)


def shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    """The lanes `order` of two vectors laid end to end."""
    return builder.shuffle_vector(first, second, ir.VectorType(I32, len(order))(order))


def spread(builder: Any, value: Any, kind: Any = FLOATS) -> Any:
    """A vector with `value` in every lane."""
    single = builder.insert_element(ir.Constant(kind, ir.Undefined), value, I32(0))
    return shuffle(builder, single, single, [0] * kind.count)


def integer(builder: Any, array: Any, offset: int) -> Any:
    """An element of an int32 array, widened for use as an offset."""
    return builder.sext(builder.load(address(builder, array, offset, I32)), I64)


def fetch(builder: Any, pointer: Any) -> None:
    """Start to bring in a cache line. The address need not be a valid one."""
    byte = builder.bitcast(pointer, ir.IntType(8).as_pointer())
    kind = ir.FunctionType(ir.VoidType(), [byte.type, I32, I32, I32])
    builder.call(declared(builder, "llvm.prefetch.p0", kind), [byte, I32(0), I32(2), I32(1)])


@contextmanager
def counting(builder: Any, count: Any) -> Iterator[Any]:
    """Repeat what is emitted inside `count` times, which is at least once. Gives the counter."""
    before, body, after = builder.block, builder.append_basic_block(), builder.append_basic_block()
    builder.branch(body)
    builder.position_at_end(body)
    counter = builder.phi(I64)
    counter.add_incoming(I64(0), before)
    yield counter
    following = builder.add(counter, I64(1))
    counter.add_incoming(following, builder.block)
    builder.cbranch(builder.icmp_signed("<", following, count), body, after)
    builder.position_at_end(after)
