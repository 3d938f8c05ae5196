"""CFAR, peak picking and sidelobe rejection on a power map [Doppler, range]."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from processing.kernels.buffers import Float32s, Int32s
from processing.kernels.jit import inline, kernel
from processing.kernels.records import ANY_FOLD, PEAK, Candidates
from processing.kernels.simd import (
    LANES,
    Vector,
    count_greater,
    from_counts,
    greater_bits,
    largest,
    load,
    maximum,
    splat,
    store,
    total,
    trailing_zeros,
    where_greater,
)

CA, GO, SO, OS = range(4)
_DYNAMIC_RANGE = 1e-12
"""Below this share of the strongest peak, float32 rounding makes peaks of its own."""
_FAINT = 0.02
"""A sidelobe below this share of the noise changes nothing."""
_SWING = 5.0
"""Noise may add this many standard deviations to a sidelobe."""


class Cfar(NamedTuple):
    """Both axes wrap. The kernel copies the map into a frame of wrapped cells, `stride` wide."""

    range_bins: int
    row_margin: int
    column_margin: int
    stride: int
    training: Int32s
    """Offsets of the training cells: those before the cell, then as many as far after it."""
    neighbours: Int32s
    """Offsets of the cells that a peak must beat, in the same order."""
    method: int
    rank: int
    factor: float
    noise_per_statistic: float


class Sidelobes(NamedTuple):
    """The most that a peak leaks n bins away; both tables wrap where their axis does."""

    range: Float32s
    doppler: Float32s
    """It never rises between a peak and the far side of the axis."""
    worst: float
    """The most that it leaks to any cell that can be another peak."""
    channels: int
    first_bin: int
    last_bin: int
    lobe: int
    """Cells this near to a stronger one on both axes are its main lobe, and are kept."""
    factor: float
    """The threshold of the power test, over the mean noise of a cell."""
    match_factor: float
    """Likewise of the test on the coherent match."""


@kernel
def find_cells(
    power: Float32s, cfar: Cfar, framed: Float32s, values: Float32s, found: Candidates
) -> int:
    """List the cells of `power` that pass. Its rows are filled up to whole vectors."""
    _frame(power, cfar, framed)
    count = 0
    for row in range(len(power)):
        for column in range(0, cfar.range_bins, LANES):
            at = (row + cfar.row_margin) * cfar.stride + cfar.column_margin + column
            cell = load(framed, at)
            passed = (1 << min(cfar.range_bins - column, LANES)) - 1
            passed &= _above_threshold(framed, at, cell, cfar)
            if passed:
                passed &= _is_peak(framed, at, cell, cfar.neighbours)
            while passed:
                lane = trailing_zeros(passed)
                passed &= passed - 1
                detection = found[count]
                detection["range_bin"], detection["fine_bin"] = column + lane, row
                detection["power"] = framed[at + lane]
                statistic = _statistic(framed, at + lane, cfar, values)
                detection["noise"] = statistic * cfar.noise_per_statistic
                count += 1
    return count


@inline
def _frame(power: Float32s, cfar: Cfar, framed: Float32s) -> None:
    (rows, width), bins, margin = power.shape, cfar.range_bins, cfar.column_margin
    for row in range(rows + 2 * cfar.row_margin):
        source, at = (row - cfar.row_margin) % rows, row * cfar.stride + margin
        for column in range(0, bins, LANES):
            store(framed, at + column, load(power, source * width + column))
        for n in range(margin):
            framed[at + bins + n] = framed[at + n]
            framed[at - 1 - n] = framed[at + bins - 1 - n]


@inline
def _above_threshold(framed: Float32s, at: int, cell: Vector, cfar: Cfar) -> int:
    half, level = len(cfar.training) // 2, cell * splat(1 / cfar.factor)
    before = after = splat(0)
    if cfar.method == OS:
        # The level is above the k-th smallest cell if it is above k cells: no need to sort.
        for n in range(np.uint64(half)):
            step = cfar.training[n]
            before = count_greater(before, level, load(framed, at + step))
            after = count_greater(after, level, load(framed, at - step))
        return greater_bits(from_counts(before) + from_counts(after), splat(cfar.rank - 0.5))
    for n in range(half):
        before += load(framed, at + cfar.training[n])
        after += load(framed, at + cfar.training[half + n])
    return greater_bits(level * splat(half), _combine(before, after, cfar.method))


@inline
def _combine(before: Vector, after: Vector, method: int) -> Vector:
    if method == GO:
        return maximum(before, after)
    if method == SO:
        return where_greater(before, after, after, before)
    return (before + after) * splat(0.5)


@inline
def _is_peak(framed: Float32s, at: int, cell: Vector, neighbours: Int32s) -> int:
    """Of two equal neighbours, the first is the peak."""
    peak = -1
    for n in range(len(neighbours)):
        other = load(framed, at + neighbours[n])
        peak &= greater_bits(cell, other) if 2 * n < len(neighbours) else ~greater_bits(other, cell)
    return peak


@inline
def _statistic(framed: Float32s, at: int, cfar: Cfar, values: Float32s) -> float:
    """The CFAR statistic of one cell. `values` is filled up to whole vectors with infinity."""
    count = len(cfar.training)
    for n in range(count):
        values[n] = framed[at + cfar.training[n]]
    if cfar.method != OS:
        before = after = np.float32(0)
        for n in range(count // 2):
            before, after = before + values[n], after + values[count // 2 + n]
        return total(_combine(splat(before), splat(after), cfar.method)) / (LANES * (count // 2))
    # The k-th smallest is the largest of those with fewer than k below them.
    best = zero = splat(0)
    for start in range(0, count, LANES):
        own, below = load(values, start), zero
        for n in range(count):
            below += where_greater(own, splat(values[n]), splat(1), zero)
        best = where_greater(below, splat(cfar.rank - 0.5), best, maximum(best, own))
    return largest(best)


@kernel
def drop_sidelobes(found: Candidates, sidelobes: Sidelobes, keep: NDArray[np.bool_]) -> int:
    """Close up the cells that no stronger one explains and that lie in the wanted range bins.

    They come with their bins, power and noise, in order of fine bin, and leave as candidates.
    """
    count = len(found)
    weakest_noise, strongest = np.float32(np.inf), np.float32(0)
    for n in range(count):
        weakest_noise, strongest = (
            min(weakest_noise, found[n].noise),
            max(strongest, found[n].power),
        )
    for n in range(count):
        wanted = sidelobes.first_bin <= found[n].range_bin <= sidelobes.last_bin
        keep[n] = wanted and found[n].power > strongest * _DYNAMIC_RANGE
    faint = np.float64(_FAINT * weakest_noise)
    for n in range(count):
        if found[n].power * sidelobes.worst > faint:
            for step in range(-1, 2, 2):
                _mask(found, n, step, sidelobes, faint, keep)
    kept = 0
    for n in range(count):
        if keep[n]:
            found[kept] = found[n]
            cell = found[kept]
            cell.margin = cell.power / (sidelobes.factor * cell.noise)
            cell.least_match = sidelobes.match_factor * cell.noise
            cell.fold, cell.flags, cell.kind = ANY_FOLD, 0, PEAK
            kept += 1
    return kept


@inline
def _mask(
    found: Candidates,
    source: int,
    step: int,
    sidelobes: Sidelobes,
    faint: float,
    keep: NDArray[np.bool_],
) -> None:
    """Walk from a peak through the others, which are in order of Doppler, as far as it leaks."""
    origin, n = found[source], source
    for _ in range(len(found) - 1):
        n += step
        n += len(found) * ((n < 0) - (n >= len(found)))
        peak = found[np.uint64(n)]
        rows, columns = abs(peak.fine_bin - origin.fine_bin), abs(peak.range_bin - origin.range_bin)
        leak = sidelobes.doppler[np.uint64(rows)] * origin.power
        if leak < faint:
            break
        leak *= sidelobes.range[np.uint64(columns)]
        if leak > _FAINT * peak.noise and origin.power > peak.power:
            # Noise adds to a sidelobe in amplitude, but only one channel's worth is in line.
            swing = _SWING * np.sqrt(leak * peak.noise / sidelobes.channels)
            in_lobe = max(min(rows, len(sidelobes.doppler) - rows), columns) <= sidelobes.lobe
            keep[n] &= in_lobe or peak.power > sidelobes.factor * peak.noise + leak + swing
