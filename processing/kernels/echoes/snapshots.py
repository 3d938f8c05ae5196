"""Snapshots: the values [band, rx] of one cell of the folded map, and arithmetic on them.

A snapshot lies at an offset in an array of floats: its real parts, then its imaginary parts, each
filled up with zeros to `padded` floats, a whole number of vectors.
"""

from typing import NamedTuple

import numpy as np

from processing.kernels.buffers import Float32s, Int32s
from processing.kernels.fft import POINT_FLOATS
from processing.kernels.jit import device, inline
from processing.kernels.simd import LANES, Vector, load, splat, store, total


class Layout(NamedTuple):
    """Where each cell of the folded map lies in `RangeDoppler.spectrum`."""

    doppler_slots: Int32s
    run: int
    range_bins: int
    fine_bins: int
    rx_count: int
    size: int
    """The values of a snapshot: bands times RX."""
    padded: int


@inline
def _next_band(layout: Layout, doppler_bin: int) -> int:
    doppler_bin += layout.fine_bins
    return doppler_bin - len(layout.doppler_slots) * (doppler_bin >= len(layout.doppler_slots))


@device
def gather(
    spectrum: Float32s, layout: Layout, range_bin: int, fine_bin: int, memory: Float32s, at: int
) -> None:
    """Copy a cell's snapshot to `memory[at:]`. `fine_bin` may lie up to a turn beyond its axis."""
    first = range_bin // LANES * layout.rx_count * layout.run + range_bin % LANES
    doppler_bin, end = fine_bin % len(layout.doppler_slots), at + layout.size
    while at < end:
        source = first + layout.doppler_slots[np.uint64(doppler_bin)] * POINT_FLOATS
        for _ in range(layout.rx_count):
            memory[np.uint64(at)] = spectrum[np.uint64(source)]
            memory[np.uint64(at + layout.padded)] = spectrum[np.uint64(source + LANES)]
            source, at = source + layout.run, at + 1
        doppler_bin = _next_band(layout, doppler_bin)


@inline
def project(
    spectrum: Float32s, layout: Layout, block: int, doppler_bin: int, memory: Float32s, at: int
) -> tuple[Vector, Vector, Vector]:
    """For a block of 8 range bins, the inner product of the snapshot at `at` with each cell's.

    Gives its real and imaginary parts, and the cells' power. `doppler_bin` is that of the first
    band, and may lie up to a turn beyond its axis.
    """
    first, bins = block * layout.rx_count * layout.run, len(layout.doppler_slots)
    doppler_bin += bins * ((doppler_bin < 0) - (doppler_bin >= bins))
    real = imag = crossed = other = power = more = splat(0)
    end = at + layout.size
    while at < end:
        source = first + layout.doppler_slots[np.uint64(doppler_bin)] * POINT_FLOATS
        for _ in range(layout.rx_count):
            a, b = splat(memory[np.uint64(at)]), splat(memory[np.uint64(at + layout.padded)])
            c, d = load(spectrum, source), load(spectrum, source + LANES)
            real, other, imag, crossed = real + a * c, other + b * d, imag + a * d, crossed + b * c
            power, more = power + c * c, more + d * d
            source, at = source + layout.run, at + 1
        doppler_bin = _next_band(layout, doppler_bin)
    return real + other, imag - crossed, power + more


@inline
def energy_of(memory: Float32s, at: int, padded: int) -> float:
    sums = splat(0)
    for n in range(at, at + 2 * padded, LANES):
        sums += load(memory, n) * load(memory, n)
    return np.float64(total(sums))


@inline
def inner(memory: Float32s, left: int, right: int, padded: int) -> tuple[float, float]:
    """The real and imaginary part of the sum of conj(left) * right."""
    real = imag = splat(0)
    for n in range(0, padded, LANES):
        a, b = load(memory, left + n), load(memory, left + padded + n)
        c, d = load(memory, right + n), load(memory, right + padded + n)
        real, imag = real + (a * c + b * d), imag + (a * d - b * c)
    return np.float64(total(real)), np.float64(total(imag))


@inline
def copy(source: Float32s, start: int, target: Float32s, at: int, floats: int, gain: float) -> None:
    for n in range(0, floats, LANES):
        store(target, at + n, load(source, start + n) * splat(gain))


@inline
def add_times(
    memory: Float32s, target: int, real: float, imag: float, vector: int, padded: int
) -> None:
    """target += (real + j imag) * vector"""
    c, d = splat(real), splat(imag)
    for n in range(0, padded, LANES):
        a, b = load(memory, vector + n), load(memory, vector + padded + n)
        store(memory, target + n, load(memory, target + n) + (a * c - b * d))
        store(memory, target + padded + n, load(memory, target + padded + n) + (a * d + b * c))


@device
def add_along(
    memory: Float32s, target: int, sign: float, dual: int, source: int, vector: int, padded: int
) -> None:
    """target += sign * inner(dual, source) * vector"""
    real, imag = inner(memory, dual, source, padded)
    add_times(memory, target, sign * real, sign * imag, vector, padded)
