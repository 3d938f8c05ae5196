"""The passes of the FFT, with a butterfly for each radix generated from its definition."""

import cmath
import math
from contextlib import nullcontext
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types

from processing.kernels.emit import (
    FLOATS,
    I64,
    LANES,
    address,
    counting,
    declared,
    fetch,
    integer,
    operation,
    spread,
)

POINT_FLOATS = 2 * LANES
"""A point is two vectors, real then imaginary: one cache line."""

FIRST_RADICES = {2: 3.9, 3: 4.8, 4: 5.2, 5: 7.5, 6: 7.8, 7: 12.0, 8: 8.2}
"""The radices of the first pass, which has no twiddle factors, with their cycles for a point."""
LATER_RADICES = {3: 6.6, 4: 6.5, 5: 10.5, 6: 11.5, 7: 16.0, 8: 11.7}
"""Likewise for the other passes."""
_HELD_RADIX = 5
"""Up to this radix, the twiddle factors of a block fit in the registers beside its points."""

Pair = tuple[Any, Any]
"""The real and the imaginary vector of a complex value."""


class Step(NamedTuple):
    """One pass over `blocks` adjacent blocks, each of `radix` runs of `span` points."""

    kind: int
    """The radix, made negative if all the twiddle factors are 1."""
    start: int
    """The first point."""
    span: int
    blocks: int
    twiddles: int
    """Where its factors start: (real, imaginary) for each block and each run but the first."""
    fetched: int
    """How many prefetches the earlier steps have made."""


def prefetches(kind: int) -> int:
    """How many each butterfly makes. The first pass makes none, as it waits for its own data."""
    return max(kind // 2, 0)


class _Butterfly:
    """Emits a small DFT whose inputs are first multiplied by twiddle factors."""

    def __init__(self, builder: Any, gap: Any, twiddles: Any) -> None:
        self.builder, self.gap, self.twiddles = builder, gap, twiddles
        self._held: dict[int, Pair] = {}

    def hold_twiddles(self, radix: int) -> None:
        """Load the factors here, for all the butterflies that follow."""
        self._held = {number: self._twiddle(number) for number in range(1, radix)}

    def run(self, first: Any, radix: int) -> None:
        """Emit the butterfly of the points from `first` on."""
        self.first = first
        for number, pair in self._dft(list(range(radix))):
            for place, value in zip(self._places(number), pair, strict=True):
                self.builder.store(value, place, align=4)

    def _dft(self, inputs: list[int]) -> list[tuple[int, Pair]]:
        """Each bin with its number."""
        size, half = len(inputs), len(inputs) // 2
        if size % 2:
            return self._odd_dft([self._twiddled(number) for number in inputs])
        if size == 2:
            # The multiplication by a twiddle factor joins the addition.
            even, odd = {0: self._twiddled(inputs[0])}, {0: self._load(inputs[1])}
            turns: list[Any] = [self._twiddle(inputs[1]) if self.twiddles else 1]
        else:
            even, odd = dict(self._dft(inputs[::2])), dict(self._dft(inputs[1::2]))
            turns = [cmath.exp(-2j * math.pi * k / size) for k in range(half)]
        pairs = [self._sum_and_difference(even[k], odd[k], turns[k]) for k in range(half)]
        return [(k + n * half, pairs[k][n]) for k in range(half) for n in range(2)]

    def _sum_and_difference(self, a: Pair, b: Pair, turn: Any) -> tuple[Pair, Pair]:
        """a + turn * b and a - turn * b, for a constant turn or one that was loaded."""
        add, subtract, negate = self.builder.fadd, self.builder.fsub, self.builder.fneg
        if not isinstance(turn, tuple):
            if abs(turn - 1) < 1e-9:
                return _each(add, a, b), _each(subtract, a, b)
            if abs(turn + 1j) < 1e-9:
                return self._sum_and_difference(a, (b[1], negate(b[0])), 1)
            turn = _constant(turn.real), _constant(turn.imag)
        real = self._fma(b[0], turn[0], self._fma(negate(b[1]), turn[1], a[0]))
        imag = self._fma(b[0], turn[1], self._fma(b[1], turn[0], a[1]))
        return (real, imag), self._add_scaled((negate(real), negate(imag)), 2, a)

    def _odd_dft(self, points: list[Pair]) -> list[tuple[int, Pair]]:
        """Points m and size - m share a cosine and a sine, and so do their bins."""
        size, others, builder = len(points), range(1, len(points) // 2 + 1), self.builder
        sums = {m: _each(builder.fadd, points[m], points[-m]) for m in others}
        differences = {m: _each(builder.fsub, points[m], points[-m]) for m in others}
        whole, bins = points[0], []
        for k in others:
            whole, even, odd = _each(builder.fadd, whole, sums[k]), points[0], differences[1]
            angle = 2 * math.pi * k / size
            for m in others:
                even = self._add_scaled(even, math.cos(m * angle), sums[m])
            for m in others[1:]:
                odd = self._add_scaled(odd, math.sin(m * angle) / math.sin(angle), differences[m])
            odd = odd[1], builder.fneg(odd[0])
            bins.append((k, self._add_scaled(even, math.sin(angle), odd)))
            bins.append((size - k, self._add_scaled(even, -math.sin(angle), odd)))
        return [(0, whole), *bins]

    def _add_scaled(self, a: Pair, factor: float, b: Pair) -> Pair:
        return _each(lambda a, b: self._fma(b, _constant(factor), a), a, b)

    def _fma(self, a: Any, b: Any, c: Any) -> Any:
        kind = ir.FunctionType(FLOATS, [FLOATS] * 3)
        fused = declared(self.builder, f"llvm.fmuladd.v{LANES}f32", kind)
        return self.builder.call(fused, [a, b, c])

    def _places(self, number: int) -> list[Any]:
        point = self.builder.gep(self.first, [self.builder.mul(self.gap, I64(number))])
        return [address(self.builder, point, part) for part in (0, LANES)]

    def _load(self, number: int) -> Pair:
        real, imag = (self.builder.load(place, align=4) for place in self._places(number))
        return real, imag

    def _twiddle(self, number: int) -> Pair:
        if number in self._held:
            return self._held[number]
        places = (self.builder.gep(self.twiddles, [I64(2 * number + n - 2)]) for n in range(2))
        cos, sin = (spread(self.builder, self.builder.load(place)) for place in places)
        return cos, sin

    def _twiddled(self, number: int) -> Pair:
        real, imag = self._load(number)
        if not (number and self.twiddles):
            return real, imag
        (cos, sin), times = self._twiddle(number), self.builder.fmul
        return (
            self._fma(self.builder.fneg(imag), sin, times(real, cos)),
            self._fma(real, sin, times(imag, cos)),
        )


def _each(combine: Any, a: Pair, b: Pair) -> Pair:
    return combine(a[0], b[0]), combine(a[1], b[1])


def _constant(value: float) -> Any:
    return FLOATS([value] * LANES)


@operation(types.void, None, types.int64, None, types.int64, None, None, types.int64, types.int64)
def run_step(
    builder: Any,
    data: Any,
    start: Any,
    steps: Any,
    number: Any,
    twiddles: Any,
    later: Any,
    later_at: Any,
    later_stride: Any,
) -> None:
    """Do `Step` steps[number] on the points from data[start] on.

    Meanwhile prefetch from later[later_at] on, at intervals of `later_stride` elements.
    """
    row = builder.gep(steps, [builder.mul(number, I64(len(Step._fields)))])
    step = Step(*(integer(builder, row, n) for n in range(len(Step._fields))))

    def moved(pointer: Any, count: Any, size: Any) -> Any:
        return builder.gep(pointer, [builder.mul(count, I64(size) if type(size) is int else size)])

    data = moved(builder.gep(data, [start]), step.start, POINT_FLOATS)
    later = moved(builder.gep(later, [later_at]), step.fetched, later_stride)
    twiddles, gap = (
        builder.gep(twiddles, [step.twiddles]),
        builder.mul(step.span, I64(POINT_FLOATS)),
    )
    done = builder.append_basic_block()
    switch = builder.switch(step.kind, done)
    for kind in (*LATER_RADICES, *(-radix for radix in FIRST_RADICES)):
        switch.add_case(I64(kind), case := builder.append_basic_block())
        builder.position_at_end(case)
        radix = abs(kind)
        with counting(builder, step.blocks) if kind > 0 else nullcontext(I64(0)) as block:
            factors = moved(twiddles, block, 2 * (radix - 1)) if kind > 0 else None
            butterfly = _Butterfly(builder, gap, factors)
            if 0 < kind <= _HELD_RADIX:
                butterfly.hold_twiddles(radix)
            with counting(builder, step.span) as n:
                count = builder.mul(builder.add(builder.mul(block, step.span), n), later_stride)
                ahead = moved(later, count, prefetches(kind))
                for extra in range(prefetches(kind)):
                    fetch(builder, builder.gep(ahead, [I64(extra * POINT_FLOATS)]))
                first = moved(moved(data, builder.mul(block, gap), radix), n, POINT_FLOATS)
                butterfly.run(first, radix)
        builder.branch(done)
    builder.position_at_end(done)
