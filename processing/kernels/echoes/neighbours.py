"""Weak targets beside strong ones, which are no peaks of the folded map.

A target adds the same snapshot, at some gain, to every cell of its main lobe and sidelobes. So the
cells around a peak are projected off the peak's own measured snapshot. That removes it whatever
the board's errors, and a peak of what remains is an echo from another fold or direction.
"""

from typing import NamedTuple

import numpy as np

from processing.grid import Grid
from processing.kernels.buffers import Float32s
from processing.kernels.echoes.snapshots import Layout, energy_of, gather, project
from processing.kernels.jit import kernel
from processing.kernels.records import ANY_FOLD, Candidates
from processing.kernels.simd import LANES, greater_bits, load, maximum, splat, store, trailing_zeros

REACH = 3
"""How many bins from its host a hidden target is looked for."""
MOST_HIDDEN = 6
"""For one host."""
_ROW = 4 * LANES
WINDOW_FLOATS = (2 * REACH + 3) * _ROW
_STEADY = 1e-4
"""A real echo's snapshot changes by up to this share of its power from one cell to the next."""
_LEAST_LEVEL = 20.0
"""Strong targets have many cells around them, so a high `pfa` does not lower the level further."""
_NOISY_HOST = 1.2
"""The host's snapshot brings its own noise, which raises the threshold by this."""
_FAR_HOST = 30.0
"""A host this many times over the threshold may hide a target at the edge of the reach."""
_STANDS_ALONE = 0.5
"""A peak of the map that keeps this share of its power is the detector's to find."""


class Hiding(NamedTuple):
    """The thresholds, as multiples of the mean noise power of a cell, and the rows to search."""

    least_host: float
    least_power: float
    least_match: float
    far_host: float
    """A weaker host hides nothing at the edge of the reach."""
    rows: int


def plan_hiding(grid: Grid, channels: int, level: float) -> Hiding:
    """`level` is what noise seldom gives a match, in one channel's noise; infinite to seek none."""
    match = max(level, _LEAST_LEVEL) * _NOISY_HOST / channels
    power = 1 + match - 1 / channels**0.5
    return Hiding(power + 2 * match, power, match, _FAR_HOST * match, (grid.fine_bins - 1) // 2)


@kernel
def find_hidden(
    spectrum: Float32s,
    power: Float32s,
    layout: Layout,
    hiding: Hiding,
    memory: Float32s,
    candidates: Candidates,
    count: int,
) -> int:
    """Append what the first `count` candidates hide, and give the new count.

    `memory` has room for a snapshot behind `WINDOW_FLOATS`, and `candidates` for `MOST_HIDDEN`
    more of each.
    """
    found, fine_bins, bins = count, layout.fine_bins, layout.range_bins
    width = power.shape[1]
    for number in range(count):
        host = candidates[number]
        if host.fold != ANY_FOLD or not host.power > hiding.least_host * host.noise:
            continue
        range_bin, fine_bin = np.int64(host.range_bin), np.int64(host.fine_bin)
        gather(spectrum, layout, range_bin, fine_bin, memory, WINDOW_FLOATS)
        energy = energy_of(memory, WINDOW_FLOATS, layout.padded)
        reach = REACH if host.power > hiding.far_host * host.noise else REACH - 1
        rows, low, high = (
            min(reach, hiding.rows),
            max(range_bin - reach, 1),
            min(range_bin + reach, bins - 2),
        )
        first_block, blocks = low // LANES, high // LANES - low // LANES + 1
        least, scale, passed = splat(hiding.least_power * host.noise), splat(1 / np.sqrt(energy)), 0
        # The window is [row, lane] of what remains, with a vector of room on either side.
        for row in range(2 * rows + 1):
            for block in range(blocks):
                real, imag, cell = project(
                    spectrum,
                    layout,
                    first_block + block,
                    fine_bin + row - rows,
                    memory,
                    WINDOW_FLOATS,
                )
                real, imag = real * scale, imag * scale
                rest = cell * splat(1 - _STEADY) - (real * real + imag * imag)
                store(memory, (row + 1) * _ROW + (block + 1) * LANES, rest)
                passed |= greater_bits(rest, least)
        if not passed:
            continue

        # Beyond the window the host is faint, so the map itself stands in.
        for row in range(2 * rows + 3):
            at = (fine_bin + row - rows - 1) % fine_bins
            if row == 0 or row == 2 * rows + 2:
                for block in range(blocks):
                    beyond = load(power, at * width + (first_block + block) * LANES)
                    store(memory, row * _ROW + (block + 1) * LANES, beyond if rows else splat(0))
            memory[row * _ROW + LANES - 1] = power[at, first_block * LANES - 1]
            memory[row * _ROW + (blocks + 1) * LANES] = power[
                at, (first_block + blocks) * LANES % bins
            ]
        last = found + MOST_HIDDEN
        for row in range(2 * rows + 1):
            for block in range(blocks):
                at = (row + 1) * _ROW + (block + 1) * LANES
                rival = maximum(least, maximum(load(memory, at - 1), load(memory, at + 1)))
                for step in range(-1, 2):
                    above, below = load(memory, at + step - _ROW), load(memory, at + step + _ROW)
                    rival = maximum(rival, maximum(above, below))
                peaks = greater_bits(load(memory, at), rival)
                while peaks and found < last:
                    n = trailing_zeros(peaks)
                    peaks &= peaks - 1
                    column, line = (
                        (first_block + block) * LANES + n,
                        (fine_bin + row - rows) % fine_bins,
                    )
                    if not low <= column <= high or power[line, column] >= host.power:
                        continue
                    is_peak = memory[at + n] > _STANDS_ALONE * power[line, column]
                    for up in range(line - 1, line + 2):
                        for across in range(column - 1, column + 2):
                            is_peak &= power[up % fine_bins, across] <= power[line, column]
                    if not is_peak:
                        cell = candidates[found]
                        found += 1
                        cell.range_bin, cell.fine_bin, cell.fold = column, line, ANY_FOLD
                        cell.power, cell.noise, cell.flags = memory[at + n], host.noise, host.flags
                        cell.margin, cell.least_match = 0, hiding.least_match * host.noise
                        cell.host_range_step, cell.host_fine_step = range_bin - column, rows - row
    return found
