"""The windows' response to a tone, and where between the bins a tone lies."""

import numpy as np
from numpy.typing import NDArray

from processing.grid import FEW_FINE_BINS, Grid
from processing.kernels.buffers import Complex64s
from processing.kernels.jit import device, inline
from processing.kernels.records import integer
from processing.kernels.simd import Scalar
from processing.windows import SUB_BIN_ROWS, Axis

RANGE, DOPPLER = range(2)
_LEAST_SHARE = 0.4
"""A cell is taken to show at least this share of its target's power, on each axis."""
_RESPONSE_STEPS, _RESPONSE_BINS = 32, 8
_MAX_STEP = 0.3
"""In bins: the most that one Gauss-Newton step moves a tone."""
_LAST_RESPONSE = 2 * _RESPONSE_STEPS * _RESPONSE_BINS
_TURN, _ROWS = _LAST_RESPONSE + 1, _LAST_RESPONSE + 2
_PLACE, _AMPLITUDE, _STEP, _ROW_SIZE = 0, 1, 4, 7

Tones = Complex64s
"""The tables of both windows, [(range, Doppler), entry], as one array that is cheap to pass.

First comes a unit tone in the bins up to `_RESPONSE_BINS` from it, and then a `SubBin`: its turn,
and for each row offset + j loss, the weights of the amplitude and those of the step.
"""


def tone_response(axis: Axis, bins: NDArray[np.float64]) -> NDArray[np.complex128]:
    """What a tone puts in the bins that lie `bins` above it, relative to its peak."""
    spectrum = np.fft.fft(axis.window, axis.size * _RESPONSE_STEPS) / axis.window.sum()
    return spectrum[np.rint(bins * _RESPONSE_STEPS).astype(int) % len(spectrum)]


def plan_tones(grid: Grid) -> Tones:
    bins = np.linspace(-1, 1, 2 * _RESPONSE_STEPS * _RESPONSE_BINS + 1) * _RESPONSE_BINS
    tables = []
    for axis in (grid.range, grid.doppler):
        turn, offset, loss, amplitude, step = axis.sub_bin
        rows = np.column_stack([offset + 1j * loss, amplitude, step])
        tables.append(np.concatenate([tone_response(axis, bins), [turn], rows.ravel()]))
    return np.array(tables, np.complex64)


@device
def _row(tones: Tones, axis: int, below: Scalar, centre: Scalar, above: Scalar) -> int:
    """Where the row for a first estimate of a tone's place begins."""
    below, above = below * tones[axis, _TURN].conjugate(), above * tones[axis, _TURN]
    total, lean = centre + centre + below + above, above - below
    ratio = np.float64((lean.real * total.real + lean.imag * total.imag) / power_of(total))
    share = (min(ratio, 1.0) + 1) / 2 if ratio > -1 else 0.0
    return _ROWS + _ROW_SIZE * integer(share * (SUB_BIN_ROWS - 1) + 0.5)


@inline
def power_of(value: Scalar) -> Scalar:
    return value.real * value.real + value.imag * value.imag


@device
def _weigh(tones: Tones, axis: int, at: int, a: Scalar, b: Scalar, c: Scalar) -> Scalar:
    return tones[axis, at] * a + tones[axis, at + 1] * b + tones[axis, at + 2] * c


@inline
def rough_offset(tones: Tones, axis: int, below: Scalar, centre: Scalar, above: Scalar) -> float:
    """Where a strong tone lies, in bins above the centre one."""
    return np.float64(tones[axis, _row(tones, axis, below, centre, above) + _PLACE].real)


@device
def _offset(
    tones: Tones, axis: int, row: int, below: Scalar, centre: Scalar, above: Scalar
) -> tuple[float, float]:
    """Where the tone lies, in bins above the centre one, and the share of its power there."""
    tone = _weigh(tones, axis, row + _AMPLITUDE, below, centre, above)
    slope = _weigh(tones, axis, row + _STEP, below, centre, above)
    step = np.float64((slope.real * tone.real + slope.imag * tone.imag) / power_of(tone))
    place = tones[axis, row + _PLACE]
    offset = place.real + (min(step, _MAX_STEP) if step > -_MAX_STEP else -_MAX_STEP)
    return offset, max(np.float64(place.imag), _LEAST_SHARE)


@device
def sub_bins(tones: Tones, fine_bins: int, z: Complex64s) -> tuple[float, float, float]:
    """An echo's offset in range and in Doppler, and the share of its power that the cell shows.

    `z` holds its amplitude in the 3 x 3 cells [Doppler, range] round the cell.
    """
    nearer, middle, farther = z[1, 0], z[1, 1], z[1, 2]
    r, d = (
        _row(tones, RANGE, nearer, middle, farther),
        _row(tones, DOPPLER, z[0, 1], middle, z[2, 1]),
    )
    slower = _weigh(tones, RANGE, r + _AMPLITUDE, z[0, 0], z[0, 1], z[0, 2])
    level = _weigh(tones, RANGE, r + _AMPLITUDE, nearer, middle, farther)
    faster = _weigh(tones, RANGE, r + _AMPLITUDE, z[2, 0], z[2, 1], z[2, 2])
    if fine_bins >= FEW_FINE_BINS:
        nearer = _weigh(tones, DOPPLER, d + _AMPLITUDE, z[0, 0], nearer, z[2, 0])
        middle = _weigh(tones, DOPPLER, d + _AMPLITUDE, z[0, 1], middle, z[2, 1])
        farther = _weigh(tones, DOPPLER, d + _AMPLITUDE, z[0, 2], farther, z[2, 2])
    range_part, share = _offset(tones, RANGE, r, nearer, middle, farther)
    if fine_bins == 1:
        return range_part, 0.0, share
    doppler_part, doppler_share = _offset(tones, DOPPLER, d, slower, level, faster)
    return range_part, doppler_part, share * doppler_share


@inline
def _response(tones: Tones, axis: int, bins: float) -> Scalar:
    """What a unit tone puts in a bin that lies `bins` above it."""
    step = (bins + _RESPONSE_BINS) * _RESPONSE_STEPS + 0.5
    return tones[axis, np.uint64(min(max(step, 0.0), _LAST_RESPONSE * 1.0))]


@device
def relative_response(tones: Tones, axis: int, offset: float, bins: int) -> Scalar:
    """A tone `offset` above its cell, in the cell `bins` above that, over what its own shows."""
    own = _response(tones, axis, -offset)
    share = max(np.float64(power_of(own)), _LEAST_SHARE**2)
    return _response(tones, axis, bins - offset) * own.conjugate() * np.float32(1 / share)
