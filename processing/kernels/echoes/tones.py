"""The windows' response to a tone, and where between the bins a tone lies."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from processing.grid import FEW_FINE_BINS, Grid
from processing.kernels.buffers import Complex64s
from processing.kernels.jit import device, inline
from processing.kernels.simd import Scalar
from processing.windows import Axis, SubBin

RANGE, DOPPLER = range(2)
LEAST_SHARE = 0.4
"""A cell is taken to show at least this share of its target's power, on each axis."""
_RESPONSE_STEPS, _RESPONSE_BINS = 32, 8
_MAX_STEP = 0.3
"""In bins: the most that one Gauss-Newton step moves a tone."""


class Tones(NamedTuple):
    """The tables of both windows."""

    range: SubBin
    doppler: SubBin
    responses: Complex64s
    """[(range, Doppler), step]: a unit tone in the bins up to `_RESPONSE_BINS` from it."""


def tone_response(axis: Axis, bins: NDArray[np.float64]) -> NDArray[np.complex128]:
    """What a tone puts in the bins that lie `bins` above it, relative to its peak."""
    spectrum = np.fft.fft(axis.window, axis.size * _RESPONSE_STEPS) / axis.window.sum()
    return spectrum[np.rint(bins * _RESPONSE_STEPS).astype(int) % len(spectrum)]


def plan_tones(grid: Grid) -> Tones:
    bins = np.linspace(-1, 1, 2 * _RESPONSE_STEPS * _RESPONSE_BINS + 1) * _RESPONSE_BINS
    responses = [tone_response(axis, bins) for axis in (grid.range, grid.doppler)]
    return Tones(grid.range.sub_bin, grid.doppler.sub_bin, np.array(responses, np.complex64))


@device
def table_row(table: SubBin, below: Scalar, centre: Scalar, above: Scalar) -> Scalar:
    """The row of the table for a first estimate of where a tone lies."""
    below, above = below * np.conj(table.turn), above * table.turn
    total = centre + centre + below + above
    ratio = ((above - below) * np.conj(total)).real / (total.real**2 + total.imag**2)
    last = len(table.offset) - 1
    return np.uint32((min(ratio, 1.0) + 1) * (last / 2) + 0.5 if ratio > -1 else 0.0)


@device
def _weigh(weights: Complex64s, row: int, a: Scalar, b: Scalar, c: Scalar) -> Scalar:
    return weights[row, 0] * a + weights[row, 1] * b + weights[row, 2] * c


@device
def _offset(table: SubBin, row: int, below: Scalar, centre: Scalar, above: Scalar) -> float:
    """Where the tone lies, in bins above the centre one."""
    tone = _weigh(table.amplitude, row, below, centre, above)
    step = (_weigh(table.step, row, below, centre, above) * np.conj(tone)).real
    step /= tone.real**2 + tone.imag**2
    return table.offset[row] + (min(step, _MAX_STEP) if step > -_MAX_STEP else -_MAX_STEP)


@device
def sub_bins(
    ranges: SubBin, dopplers: SubBin, fine_bins: int, z: Complex64s
) -> tuple[float, float, float]:
    """An echo's offset in range and in Doppler, and the share of its power that the cell shows.

    `z` holds its amplitude in the 3 x 3 cells [Doppler, range] round the cell.
    """
    r = table_row(ranges, z[1, 0], z[1, 1], z[1, 2])
    d = table_row(dopplers, z[0, 1], z[1, 1], z[2, 1])
    nearer, middle, farther = z[1, 0], z[1, 1], z[1, 2]
    if fine_bins >= FEW_FINE_BINS:
        nearer = _weigh(dopplers.amplitude, d, z[0, 0], z[1, 0], z[2, 0])
        middle = _weigh(dopplers.amplitude, d, z[0, 1], z[1, 1], z[2, 1])
        farther = _weigh(dopplers.amplitude, d, z[0, 2], z[1, 2], z[2, 2])
    range_part, loss = (
        _offset(ranges, r, nearer, middle, farther),
        max(np.float64(ranges.loss[r]), LEAST_SHARE),
    )
    if fine_bins == 1:
        return range_part, 0.0, loss
    slower = _weigh(ranges.amplitude, r, z[0, 0], z[0, 1], z[0, 2])
    middle = _weigh(ranges.amplitude, r, z[1, 0], z[1, 1], z[1, 2])
    faster = _weigh(ranges.amplitude, r, z[2, 0], z[2, 1], z[2, 2])
    doppler_part = _offset(dopplers, d, slower, middle, faster)
    return range_part, doppler_part, loss * max(np.float64(dopplers.loss[d]), LEAST_SHARE)


@inline
def response(responses: Complex64s, axis: int, bins: float) -> Scalar:
    """What a unit tone puts in a bin that lies `bins` above it."""
    last = 2 * _RESPONSE_STEPS * _RESPONSE_BINS
    return responses[
        axis, np.uint64(min(max((bins + _RESPONSE_BINS) * _RESPONSE_STEPS + 0.5, 0.0), last * 1.0))
    ]


@device
def relative_response(responses: Complex64s, axis: int, offset: float, bins: int) -> Scalar:
    """A tone `offset` above its cell, in the cell `bins` above that, over what its own shows."""
    own = response(responses, axis, -offset)
    share = max(np.float64(own.real**2 + own.imag**2), LEAST_SHARE**2)
    return response(responses, axis, bins - offset) * np.conj(own) * np.float32(1 / share)
