"""The power of a grid of beams, for every cell of a virtual-array cube."""

from typing import NamedTuple

from processing.kernels.buffers import Complex64s, Float32s, Int32s
from processing.kernels.jit import kernel
from processing.kernels.simd import LANES, load, splat, store

BLOCK = 4 * LANES
"""Range bins that are steered at once: enough sums in flight to keep the multipliers busy."""


class BeamGrid(NamedTuple):
    """The weights of the beams. Elements at one x form a column, which is summed first."""

    columns: Int32s
    """The column of each element."""
    element_weights: Complex64s
    """[elevation, element]"""
    column_weights: Complex64s
    """[elevation, azimuth, column]"""


@kernel
def beam_power(
    cube: Complex64s, floors: Float32s, beams: BeamGrid, sums: Float32s, image: Float32s
) -> None:
    """Fill `image`, flat [velocity, elevation, azimuth, range], with the power of each beam.

    `cube` is [velocity, element, range].
    `floors` [velocity, range] are added to every beam. They, and the scratch `sums`
    [column, (real, imaginary), range], are flat, with range filled up to whole blocks. A row of the
    image runs over into the next, which is written after it, so `image` is a block longer.
    """
    rows, elements, ranges = cube.shape
    elevations, azimuths, columns = beams.column_weights.shape
    width = -(-ranges // BLOCK) * BLOCK
    for row in range(rows):
        for elevation in range(elevations):
            for n in range(len(sums)):
                sums[n] = 0
            for element in range(elements):
                weight, values = beams.element_weights[elevation, element], cube[row, element]
                real = sums[2 * width * beams.columns[element] :]
                imaginary = real[width:]
                for n in range(ranges):
                    value = weight * values[n]
                    real[n] += value.real
                    imaginary[n] += value.imag
            for azimuth in range(azimuths):
                weights = beams.column_weights[elevation, azimuth]
                start = ((row * elevations + elevation) * azimuths + azimuth) * ranges
                for first in range(0, width, BLOCK):
                    r0 = r1 = r2 = r3 = i0 = i1 = i2 = i3 = splat(0.0)
                    for column in range(columns):
                        cos, sin = splat(weights[column].real), splat(weights[column].imag)
                        at = 2 * width * column + first
                        x, y = load(sums, at), load(sums, at + width)
                        r0, i0 = r0 + cos * x - sin * y, i0 + cos * y + sin * x
                        x, y = load(sums, at + LANES), load(sums, at + width + LANES)
                        r1, i1 = r1 + cos * x - sin * y, i1 + cos * y + sin * x
                        x, y = load(sums, at + 2 * LANES), load(sums, at + width + 2 * LANES)
                        r2, i2 = r2 + cos * x - sin * y, i2 + cos * y + sin * x
                        x, y = load(sums, at + 3 * LANES), load(sums, at + width + 3 * LANES)
                        r3, i3 = r3 + cos * x - sin * y, i3 + cos * y + sin * x
                    at, to = row * width + first, start + first
                    store(image, to, r0 * r0 + i0 * i0 + load(floors, at))
                    store(image, to + LANES, r1 * r1 + i1 * i1 + load(floors, at + LANES))
                    store(image, to + 2 * LANES, r2 * r2 + i2 * i2 + load(floors, at + 2 * LANES))
                    store(image, to + 3 * LANES, r3 * r3 + i3 * i3 + load(floors, at + 3 * LANES))
