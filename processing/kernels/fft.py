"""Eight FFTs at once, one in each vector lane, in place.

A point is two vectors, real then imaginary. No lane ever meets another, so every butterfly is plain
vector arithmetic. The passes decimate in frequency and leave the bins in digit-reversed order,
which `FftPlan.slots` undoes for whoever reads them.
"""

from typing import NamedTuple

import numpy as np

from processing.kernels.buffers import Float32s, Int32s
from processing.kernels.jit import device, inline
from processing.kernels.simd import LANES, Vector, load, splat, store

POINT_FLOATS = 2 * LANES


class FftPlan(NamedTuple):
    radices: Int32s
    roots: Float32s
    """exp(-2 pi j n / size) as (real, imaginary) pairs."""
    slots: Int32s
    """The point that holds each bin afterwards."""


def fast_size(size: int) -> int:
    """The smallest size from `size` up with no prime factor above 7."""
    while max(_radices(size), default=1) > 7:
        size += 1
    return size


def plan_fft(size: int) -> FftPlan:
    radices = _radices(size)
    bins, slots, span = np.arange(size), np.zeros(size, np.int32), size
    for radix in radices:
        span //= radix
        slots += bins % radix * span
        bins //= radix
    roots = np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64)
    return FftPlan(np.array(radices, np.int32), roots.view(np.float32), slots)


def _radices(size: int) -> list[int]:
    radices = []
    for radix in (4, 2, *range(3, size + 1, 2)):
        while size % radix == 0:
            radices.append(radix)
            size //= radix
        if size == 1:
            break
    return radices[::-1]


@inline
def load_point(data: Float32s, at: int) -> tuple[Vector, Vector]:
    return load(data, at), load(data, at + LANES)


@inline
def store_point(data: Float32s, at: int, real: Vector, imag: Vector) -> None:
    store(data, at, real)
    store(data, at + LANES, imag)


@inline
def root(roots: Float32s, n: int) -> tuple[Vector, Vector]:
    return splat(roots[np.uint64(2 * n)]), splat(roots[np.uint64(2 * n + 1)])


@inline
def _store_turned(
    data: Float32s, at: int, real: Vector, imag: Vector, turn: tuple[Vector, Vector]
) -> None:
    store_point(data, at, real * turn[0] - imag * turn[1], real * turn[1] + imag * turn[0])


@device
def fft(data: Float32s, start: int, plan: FftPlan, spare: Float32s) -> None:
    """Transform the points from data[start] on. `spare` holds as many as the largest radix."""
    size = span = len(plan.slots)
    stop = start + size * POINT_FLOATS
    for radix in plan.radices:
        step, span = size // span, span // radix
        gap = span * POINT_FLOATS
        if radix == 4:
            _pass_4(data, start, stop, gap, plan.roots, step)
        elif radix == 2:
            _pass_2(data, start, stop, gap, plan.roots, step)
        elif radix == 3:
            _pass_3(data, start, stop, gap, plan.roots, step)
        else:
            _pass_odd(data, start, stop, gap, plan.roots, step, radix, spare)


@inline
def _pass_2(data: Float32s, start: int, stop: int, gap: int, roots: Float32s, step: int) -> None:
    for n in range(gap // POINT_FLOATS):
        turn = root(roots, n * step)
        at = start + n * POINT_FLOATS
        while at < stop:
            ar, ai = load_point(data, at)
            br, bi = load_point(data, at + gap)
            store_point(data, at, ar + br, ai + bi)
            _store_turned(data, at + gap, ar - br, ai - bi, turn)
            at += 2 * gap


@inline
def _pass_3(data: Float32s, start: int, stop: int, gap: int, roots: Float32s, step: int) -> None:
    cos, sin = splat(-0.5), splat(0.8660254037844386)
    for n in range(gap // POINT_FLOATS):
        one, two = root(roots, n * step), root(roots, 2 * n * step)
        at = start + n * POINT_FLOATS
        while at < stop:
            ar, ai = load_point(data, at)
            br, bi = load_point(data, at + gap)
            cr, ci = load_point(data, at + 2 * gap)
            br, bi, cr, ci = br + cr, bi + ci, br - cr, bi - ci
            store_point(data, at, ar + br, ai + bi)
            ar, ai = ar + cos * br, ai + cos * bi
            _store_turned(data, at + gap, ar + sin * ci, ai - sin * cr, one)
            _store_turned(data, at + 2 * gap, ar - sin * ci, ai + sin * cr, two)
            at += 3 * gap


@inline
def _pass_4(data: Float32s, start: int, stop: int, gap: int, roots: Float32s, step: int) -> None:
    for n in range(gap // POINT_FLOATS):
        one, two, three = (
            root(roots, n * step),
            root(roots, 2 * n * step),
            root(roots, 3 * n * step),
        )
        at = start + n * POINT_FLOATS
        while at < stop:
            ar, ai = load_point(data, at)
            br, bi = load_point(data, at + gap)
            cr, ci = load_point(data, at + 2 * gap)
            dr, di = load_point(data, at + 3 * gap)
            ar, ai, cr, ci = ar + cr, ai + ci, ar - cr, ai - ci
            br, bi, dr, di = br + dr, bi + di, br - dr, bi - di
            store_point(data, at, ar + br, ai + bi)
            if n == 0:
                store_point(data, at + gap, cr + di, ci - dr)
                store_point(data, at + 2 * gap, ar - br, ai - bi)
                store_point(data, at + 3 * gap, cr - di, ci + dr)
            else:
                _store_turned(data, at + gap, cr + di, ci - dr, one)
                _store_turned(data, at + 2 * gap, ar - br, ai - bi, two)
                _store_turned(data, at + 3 * gap, cr - di, ci + dr, three)
            at += 4 * gap


@inline
def _pass_odd(
    data: Float32s,
    start: int,
    stop: int,
    gap: int,
    roots: Float32s,
    step: int,
    radix: int,
    spare: Float32s,
) -> None:
    """Any odd radix. Points m and radix - m share a cosine and a sine, and so do their bins."""
    size, half = len(roots) // 2, radix // 2
    unit = size // radix
    for n in range(gap // POINT_FLOATS):
        at = start + n * POINT_FLOATS
        while at < stop:
            first_r, first_i = sum_r, sum_i = load_point(data, at)
            for m in range(1, half + 1):
                ar, ai = load_point(data, at + m * gap)
                br, bi = load_point(data, at + (radix - m) * gap)
                store_point(spare, m * POINT_FLOATS, ar + br, ai + bi)
                store_point(spare, (m + half) * POINT_FLOATS, ar - br, ai - bi)
                sum_r, sum_i = sum_r + (ar + br), sum_i + (ai + bi)
            store_point(data, at, sum_r, sum_i)
            for k in range(1, half + 1):
                even_r, even_i, odd_r, odd_i = first_r, first_i, splat(0), splat(0)
                angle = 0
                for m in range(1, half + 1):
                    angle += k * unit
                    angle -= size if angle >= size else 0
                    cos, sin = root(roots, angle)
                    ar, ai = load_point(spare, m * POINT_FLOATS)
                    br, bi = load_point(spare, (m + half) * POINT_FLOATS)
                    even_r, even_i = even_r + cos * ar, even_i + cos * ai
                    odd_r, odd_i = odd_r - sin * bi, odd_i + sin * br
                up, down = root(roots, k * n * step), root(roots, (radix - k) * n * step)
                _store_turned(data, at + k * gap, even_r + odd_r, even_i + odd_i, up)
                _store_turned(data, at + (radix - k) * gap, even_r - odd_r, even_i - odd_i, down)
            at += radix * gap
