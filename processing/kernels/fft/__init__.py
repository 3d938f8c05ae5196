"""Eight FFTs at once, one in each vector lane, in place.

A point is two vectors, real then imaginary. No lane ever meets another, so every butterfly is plain
vector arithmetic. Each pass splits every block of points into smaller blocks, one for each residue
of the bin number (Cooley and Tukey, with inputs in natural order). That leaves the bins in
digit-reversed order, which `FftPlan.slots` undoes for whoever reads them.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from processing.kernels.buffers import Float32s, Int32s
from processing.kernels.fft.butterflies import (
    FIRST_RADICES,
    LATER_RADICES,
    POINT_FLOATS,
    Step,
    prefetches,
    run_step,
)
from processing.kernels.jit import device, inline
from processing.kernels.simd import LANES, Vector, load, store

__all__ = ["POINT_FLOATS", "FftPlan", "fast_size", "fft", "load_point", "plan_fft", "store_point"]

_CACHED_POINTS = 384
"""A block of this many points, 24 KiB, stays in the first-level cache through all its passes."""


class FftPlan(NamedTuple):
    """The passes of an FFT of one size."""

    steps: Int32s
    """[step, field of `Step`]"""
    twiddles: Float32s
    slots: Int32s
    """The point that holds each bin afterwards."""
    prefetches: int
    """How many prefetches one transform makes, or 1 if it makes none."""


def fast_size(size: int) -> int:
    """The smallest size from `size` up with no prime factor above 7."""
    while _radices(size) is None:
        size += 1
    return size


def plan_fft(size: int) -> FftPlan:
    """The plan for a size that `fast_size` gave."""
    radices = _radices(size)
    assert radices is not None
    steps: list[Step] = []
    twiddles: list[NDArray[np.complex128]] = [np.zeros(0, complex)]
    slots, used, fetched = np.zeros(size, np.int32), 0, 0

    def split(start: int, residues: NDArray[np.int64], level: int) -> None:
        """Plan the remaining passes of adjacent blocks, given the bins that each one leads to."""
        nonlocal used, fetched
        done, length = math.prod(radices[:level]), math.prod(radices[level:])
        if level == len(radices):
            slots[residues] = start + np.arange(len(residues))
        elif len(residues) > (count := max(_CACHED_POINTS // length, 1)):
            for first in range(0, len(residues), count):
                split(start + first * length, residues[first : first + count], level)
        else:
            radix = radices[level]
            kind = radix if level else -radix
            steps.append(Step(kind, start, length // radix, len(residues), used, fetched))
            turns = np.outer(residues, np.arange(1, radix)).ravel() / (done * radix)
            twiddles.append(np.exp(-2j * np.pi * turns))
            used += 2 * len(turns)
            fetched += prefetches(kind) * len(residues) * length // radix
            split(start, (residues[:, None] + done * np.arange(radix)).ravel(), level + 1)

    split(0, np.zeros(1, np.int64), 0)
    table = np.array(steps, np.int32).reshape(-1, len(Step._fields))
    factors = np.concatenate(twiddles).astype(np.complex64).view(np.float32)
    return FftPlan(table, factors, slots, max(fetched, 1))


@cache
def _radices(size: int, is_first: bool = True) -> tuple[int, ...] | None:
    """The cheapest radices whose product is `size`, or None."""
    if size == 1:
        return ()
    costs = FIRST_RADICES if is_first else LATER_RADICES
    rests = ((radix, _radices(size // radix, False)) for radix in costs if size % radix == 0)
    choices = [(radix, *rest) for radix, rest in rests if rest is not None]

    def cost(radices: tuple[int, ...]) -> tuple[float, tuple[int, ...]]:
        cycles = costs[radices[0]] + sum(LATER_RADICES[radix] for radix in radices[1:])
        return round(cycles, 3), radices

    return min(choices, key=cost, default=None)


@inline
def load_point(data: Float32s, at: int) -> tuple[Vector, Vector]:
    """The real and the imaginary vector of the point at data[at]."""
    return load(data, at), load(data, at + LANES)


@inline
def store_point(data: Float32s, at: int, real: Vector, imag: Vector) -> None:
    """Write the point at data[at]."""
    store(data, at, real)
    store(data, at + LANES, imag)


@device
def fft(
    data: Float32s, start: int, plan: FftPlan, later: Int32s | Float32s, later_at: int, count: int
) -> None:
    """Transform the points from data[start] on.

    Meanwhile bring `count` elements from later[later_at] on into the cache, for the next work.
    """
    stride = min(count // plan.prefetches + 1, POINT_FLOATS) if count else 0
    for number in range(len(plan.steps)):
        run_step(data, start, plan.steps, number, plan.twiddles, later, later_at, stride)
