"""Where between the bins each echo lies, and whether it stands above the noise in its direction."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave.data.points import Flag
from processing.grid import FEW_FINE_BINS, Grid
from processing.kernels.buffers import Complex64s, Float32s
from processing.kernels.echoes.snapshots import Layout, energy_of, project
from processing.kernels.jit import device, inline, kernel
from processing.kernels.records import DUAL, OTHER, Candidates, Targets
from processing.kernels.simd import LANES, Scalar, lane, splat, total, where_greater
from processing.windows import Axis, SubBin

_RESPONSE_STEPS, _RESPONSE_BINS = 32, 8
_SHARED_CELL = int(Flag.SHARED_CELL)
_MAX_STEP, _MAX_OFFSET = 0.3, 0.7
"""In bins: the most that one Gauss-Newton step moves a tone, and that a lone peak lies off."""
_LEAST_SHARE = 0.4
"""A cell is taken to show at least this share of its target's power, on each axis."""
_UNBIASING_ROUNDS = 4
_QUIET = 3.0
"""A cell with more than this times the noise holds a target, and is not trained on."""
_FEWEST_ROWS, _MOST_ROWS = 2, 96
"""To train on, in one band and in all."""
_BATCH, _CLEAR = 8, 3.0
"""After each batch of training rows, an echo this many times over its threshold is let pass."""
_SIGNIFICANT = 2.5
"""Noise counts as stronger in a direction if it is so by this many standard errors."""


class Measures(NamedTuple):
    """The tables of both windows, and the rows on which noise is measured."""

    range_sub_bin: SubBin
    doppler_sub_bin: SubBin
    responses: Complex64s
    """[(range, Doppler), step]: a unit tone in the bins up to `_RESPONSE_BINS` from it."""
    training_step: int
    training_rows: int
    """Rows of a band that lie `training_step` apart, and clear of the cell."""
    training_bands: int
    independent_lanes: float
    """How many of 8 range bins count as independent."""
    is_dense: bool


def tone_response(axis: Axis, bins: NDArray[np.float64]) -> NDArray[np.complex128]:
    """What a tone puts in the bins that lie `bins` above it, relative to its peak."""
    spectrum = np.fft.fft(axis.window, axis.size * _RESPONSE_STEPS) / axis.window.sum()
    return spectrum[np.rint(bins * _RESPONSE_STEPS).astype(int) % len(spectrum)]


def plan_measures(grid: Grid, is_dense: bool) -> Measures:
    bins = np.linspace(-1, 1, 2 * _RESPONSE_STEPS * _RESPONSE_BINS + 1) * _RESPONSE_BINS
    step = grid.doppler.independent_step
    rows = min(grid.fine_bins // step - 3, _MOST_ROWS)
    return Measures(
        range_sub_bin=grid.range.sub_bin,
        doppler_sub_bin=grid.doppler.sub_bin,
        responses=np.array(
            [tone_response(a, bins) for a in (grid.range, grid.doppler)], np.complex64
        ),
        training_step=step,
        training_rows=rows if rows >= _FEWEST_ROWS else 0,
        training_bands=min(grid.period, _MOST_ROWS // max(rows, 1)),
        independent_lanes=LANES / grid.range.independent_step,
        is_dense=is_dense,
    )


@device
def _around(
    spectrum: Float32s,
    layout: Layout,
    range_bin: int,
    fine_bin: int,
    vectors: Float32s,
    dual: int,
    z: Complex64s,
) -> None:
    """One echo's amplitude in the 3 x 3 cells [Doppler, range] round a cell."""
    real = imag = splat(0)
    for row in range(3):
        block = -1
        for column in range(3):
            at = range_bin + column - 1
            at += layout.range_bins * ((at < 0) - (at >= layout.range_bins))
            if at // LANES != block:
                block = at // LANES
                real, imag, _ = project(spectrum, layout, block, fine_bin + row - 1, vectors, dual)
            z[row, column] = complex(lane(real, at % LANES), lane(imag, at % LANES))


@device
def _stands_out(
    spectrum: Float32s,
    layout: Layout,
    measures: Measures,
    cell: Scalar,
    vectors: Float32s,
    vector: int,
    margin: float,
) -> bool:
    """Whether an echo that is `margin` times over the threshold for white noise is over it still.

    Real noise is correlated across channels, and a strong echo's phase noise comes from that echo's
    direction. So the noise along `vector` is measured in the quiet cells at and beside this range,
    as a multiple of the mean channel's, and the threshold rises with it.
    """
    if margin < 1 or margin > layout.size or not measures.training_rows:
        return margin >= 1
    block, own = cell.range_bin // LANES, cell.range_bin % LANES
    scale = layout.size / energy_of(vectors, vector, layout.padded)
    quiet, zero = splat(_QUIET * cell.noise), splat(0)
    along = power = counts = zero
    gain, rows = 1.0, measures.training_rows * measures.training_bands
    for n in range(rows):
        band, row = n // measures.training_rows, n % measures.training_rows
        doppler_bin = cell.fine_bin + (row + 2) * measures.training_step + band * layout.fine_bins
        real, imag, cells = project(spectrum, layout, block, doppler_bin, vectors, vector)
        along += where_greater(cells, quiet, zero, real * real + imag * imag)
        power += where_greater(cells, quiet, zero, cells)
        counts += where_greater(cells, quiet, zero, splat(1))
        if n % _BATCH == _BATCH - 1 or n == rows - 1:
            wide = scale * total(along) / total(power)
            narrow = scale * lane(along, own) / lane(power, own)
            if margin > _CLEAR * wide and margin > _CLEAR * narrow:
                return True
            gain = _raised(1.0, wide, total(counts) * measures.independent_lanes / LANES)
            gain = _raised(gain, narrow, np.float64(lane(counts, own)))
    return margin >= gain


@inline
def _raised(gain: float, measured: float, samples: float) -> float:
    """`gain`, or a measured one that is significantly greater, with its standard error added."""
    error = 1 / np.sqrt(samples)
    return measured * (1 + error) if measured > gain * (1 + _SIGNIFICANT * error) else gain


@device
def _table_row(table: SubBin, below: Scalar, centre: Scalar, above: Scalar) -> Scalar:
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
def _sub_bins(
    ranges: SubBin, dopplers: SubBin, fine_bins: int, z: Complex64s
) -> tuple[float, float, float]:
    """An echo's offset in range and in Doppler, and the share of its power that the cell shows.

    `z` holds its amplitude in the 3 x 3 cells [Doppler, range] round the cell.
    """
    r = _table_row(ranges, z[1, 0], z[1, 1], z[1, 2])
    d = _table_row(dopplers, z[0, 1], z[1, 1], z[2, 1])
    nearer, middle, farther = z[1, 0], z[1, 1], z[1, 2]
    if fine_bins >= FEW_FINE_BINS:
        nearer = _weigh(dopplers.amplitude, d, z[0, 0], z[1, 0], z[2, 0])
        middle = _weigh(dopplers.amplitude, d, z[0, 1], z[1, 1], z[2, 1])
        farther = _weigh(dopplers.amplitude, d, z[0, 2], z[1, 2], z[2, 2])
    range_part, loss = (
        _offset(ranges, r, nearer, middle, farther),
        max(np.float64(ranges.loss[r]), _LEAST_SHARE),
    )
    if fine_bins == 1:
        return range_part, 0.0, loss
    slower = _weigh(ranges.amplitude, r, z[0, 0], z[0, 1], z[0, 2])
    middle = _weigh(ranges.amplitude, r, z[1, 0], z[1, 1], z[1, 2])
    faster = _weigh(ranges.amplitude, r, z[2, 0], z[2, 1], z[2, 2])
    doppler_part = _offset(dopplers, d, slower, middle, faster)
    return range_part, doppler_part, loss * max(np.float64(dopplers.loss[d]), _LEAST_SHARE)


@inline
def _response(responses: Complex64s, axis: int, bins: float) -> Scalar:
    """What a unit tone puts in a bin that lies `bins` above it."""
    last = 2 * _RESPONSE_STEPS * _RESPONSE_BINS
    return responses[
        axis, np.uint64(min(max((bins + _RESPONSE_BINS) * _RESPONSE_STEPS + 0.5, 0.0), last * 1.0))
    ]


@kernel
def measure_targets(
    spectrum: Float32s,
    layout: Layout,
    measures: Measures,
    candidates: Candidates,
    targets: Targets,
    vectors: Float32s,
    z: Complex64s,
    host: Complex64s,
) -> None:
    """Give each target its range, Doppler, energy and SNR. The SNR is 0 if it is only noise."""
    floats, tables = 2 * layout.padded, measures.responses
    for number in range(len(targets)):
        target = targets[number]
        cell, dual = candidates[target.detection], (3 * number + DUAL) * floats
        other = (3 * number + OTHER) * floats
        range_bin, fine_bin = np.int64(cell.range_bin), np.int64(cell.fine_bin)
        _around(spectrum, layout, range_bin, fine_bin, vectors, dual, z)
        target.energy, target.snr = z[1, 1].real ** 2 + z[1, 1].imag ** 2, 0
        is_hidden = cell.host_range_step != 0 or cell.host_fine_step != 0
        margin = target.energy / (energy_of(vectors, dual, layout.padded) * cell.least_match)
        if not (
            cell.margin > layout.size
            or _stands_out(spectrum, layout, measures, cell, vectors, dual, margin)
            or _stands_out(
                spectrum, layout, measures, cell, vectors, other, np.float64(cell.margin)
            )
        ):
            continue

        range_part, doppler_part, loss, taken = 0.0, 0.0, 1.0, np.complex64(0)
        if is_hidden:
            _around(spectrum, layout, range_bin, fine_bin, vectors, other, host)
        for again in range(0 if measures.is_dense else _UNBIASING_ROUNDS if is_hidden else 1):
            if again:
                # The host's snapshot holds some of this echo, which went out with the host.
                in_host = _response(tables, 0, cell.host_range_step - range_part)
                in_host *= _response(tables, 1, cell.host_fine_step - doppler_part)
                here = _response(tables, 0, -range_part) * _response(tables, 1, -doppler_part)
                share = np.float32(
                    1 / max(np.float64(here.real**2 + here.imag**2), _LEAST_SHARE**2)
                )
                change = z[1, 1] * in_host * np.conj(here) * share - taken
                taken += change
                for row in range(3):
                    for column in range(3):
                        z[row, column] += change * host[row, column]
            range_part, doppler_part, loss = _sub_bins(
                measures.range_sub_bin, measures.doppler_sub_bin, layout.fine_bins, z
            )
        if not target.flags & _SHARED_CELL:
            # A lone peak lies in its own bin, whatever noise or clutter do to the ratio.
            range_part = min(max(range_part, -_MAX_OFFSET), _MAX_OFFSET)
            doppler_part = min(max(doppler_part, -_MAX_OFFSET), _MAX_OFFSET)
        target.range_bin = range_bin + range_part
        target.doppler_bin += doppler_part
        target.energy = z[1, 1].real ** 2 + z[1, 1].imag ** 2
        target.snr = target.energy / (target.noise * loss)
