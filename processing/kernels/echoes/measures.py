"""Where between the bins each echo lies, and whether it stands above the noise in its direction."""

from typing import NamedTuple

import numpy as np

from mmwave.data.points import Flag
from processing.grid import Grid
from processing.kernels.buffers import Complex64s, Float32s
from processing.kernels.echoes.snapshots import Layout, energy_of, project
from processing.kernels.echoes.tones import (
    DOPPLER,
    RANGE,
    Tones,
    power_of,
    relative_response,
    sub_bins,
)
from processing.kernels.jit import device, inline, kernel
from processing.kernels.records import (
    DUAL,
    HIDDEN,
    OTHER,
    PEAK,
    SHOULDER,
    Candidates,
    Targets,
    integer,
)
from processing.kernels.simd import LANES, Scalar, lane, splat, total, where_greater

_SHARED_CELL = int(Flag.SHARED_CELL)
_MAX_OFFSET = 0.7
"""In bins: the most that a lone peak lies off its cell."""
_UNBIASING_ROUNDS = 4
_QUIET = 3.0
"""A cell with more than this times the noise holds a target, and is not trained on."""
_FEWEST_ROWS, _MOST_ROWS = 2, 64
"""To train on, in one band and in all."""
_BATCH, _CLEAR = 4, 12.0
"""After each batch of training rows, an echo that is over or under its threshold by a factor of
1 + `_CLEAR` / rows is decided."""
_SIGNIFICANT = 3.0
"""Noise counts as stronger in a direction if it is so by this many standard errors."""


class Measures(NamedTuple):
    """The rows on which noise is measured, and how an echo is tested against it."""

    training_step: int
    training_rows: int
    """Rows of a band that lie `training_step` apart, and clear of the cell."""
    training_bands: int
    independent_lanes: float
    """How many of 8 range bins count as independent."""
    recovery: float
    """A match that a cell shows a share of is tested as if it had lost that share to this power.
    That is its peak between the bins if it is noise, which is wider than a tone."""
    is_dense: bool


def plan_measures(grid: Grid, is_dense: bool) -> Measures:
    step = grid.doppler.independent_step
    rows = min(grid.fine_bins // step - 3, _MOST_ROWS)
    return Measures(
        training_step=step,
        training_rows=rows if rows >= _FEWEST_ROWS else 0,
        training_bands=min(grid.period, _MOST_ROWS // max(rows, 1)),
        independent_lanes=LANES / grid.range.independent_step,
        recovery=min(axis.curvatures[1] / axis.curvatures[0] for axis in grid.peak_axes),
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
            clear = margin / (1 + _CLEAR / (n + 1))
            if clear > max(np.float64(wide), 1.0) and clear > narrow:
                return True
            gain = _raised(1.0, wide, total(counts) * measures.independent_lanes / LANES)
            gain = _raised(gain, narrow, np.float64(lane(counts, own)))
            if margin * (1 + _CLEAR / (n + 1)) < gain:
                break
    return margin >= gain


@inline
def _raised(gain: float, measured: float, samples: float) -> float:
    """`gain`, or a measured one that is significantly greater, with its standard error added."""
    error = 1 / np.sqrt(samples)
    return measured * (1 + error) if measured > gain * (1 + _SIGNIFICANT * error) else gain


@kernel
def measure_targets(
    spectrum: Float32s,
    layout: Layout,
    tones: Tones,
    measures: Measures,
    candidates: Candidates,
    targets: Targets,
    vectors: Float32s,
    z: Complex64s,
    host: Complex64s,
) -> None:
    """Give each target its range, Doppler, energy and SNR. The SNR is 0 if it is only noise."""
    floats = 2 * layout.padded
    for number in range(len(targets)):
        target = targets[number]
        cell, dual = candidates[target.detection], (3 * number + DUAL) * floats
        other = (3 * number + OTHER) * floats
        range_bin, fine_bin = integer(cell.range_bin), integer(cell.fine_bin)
        _around(spectrum, layout, range_bin, fine_bin, vectors, dual, z)
        range_step, fine_step = integer(cell.host_range_step), integer(cell.host_fine_step)
        if cell.kind == SHOULDER:
            _around(
                spectrum, layout, range_bin + range_step, fine_bin + fine_step, vectors, dual, host
            )
            for row in range(3):
                part = np.float64(cell.host_doppler_part)
                in_row = host[1, 1] * relative_response(tones, DOPPLER, part, row - 1 - fine_step)
                for column in range(3):
                    part, bins = np.float64(cell.host_range_part), column - 1 - range_step
                    z[row, column] -= in_row * relative_response(tones, RANGE, part, bins)
        target.energy, target.snr = power_of(z[1, 1]), 0
        is_hidden = cell.kind == HIDDEN
        range_part, doppler_part, loss, taken = 0.0, 0.0, 1.0, np.complex64(0)
        if is_hidden:
            _around(spectrum, layout, range_bin, fine_bin, vectors, other, host)
        for again in range(0 if measures.is_dense else _UNBIASING_ROUNDS if is_hidden else 1):
            if again:
                # The host's snapshot holds some of this echo, which went out with the host.
                in_host = relative_response(tones, RANGE, range_part, range_step)
                in_host *= relative_response(tones, DOPPLER, doppler_part, fine_step)
                change = z[1, 1] * in_host - taken
                taken += change
                for row in range(3):
                    for column in range(3):
                        z[row, column] += change * host[row, column]
            range_part, doppler_part, loss = sub_bins(tones, layout.fine_bins, z)
        margin = target.energy / (energy_of(vectors, dual, layout.padded) * cell.least_match)
        if cell.kind == PEAK:
            margin /= loss**measures.recovery
        if not (
            cell.margin > layout.size
            or _stands_out(spectrum, layout, measures, cell, vectors, dual, margin)
            or _stands_out(
                spectrum, layout, measures, cell, vectors, other, np.float64(cell.margin)
            )
        ):
            continue
        if not target.flags & _SHARED_CELL:
            # A lone peak lies in its own bin, whatever noise or clutter do to the ratio.
            range_part = min(max(range_part, -_MAX_OFFSET), _MAX_OFFSET)
            doppler_part = min(max(doppler_part, -_MAX_OFFSET), _MAX_OFFSET)
        target.range_bin = range_bin + range_part
        target.doppler_bin += doppler_part
        target.snr = power_of(z[1, 1]) / (target.noise * loss)
