"""Weak targets beside strong ones, which are no peaks of the folded map.

A target adds the same snapshot, at some gain, to every cell of its main lobe and sidelobes. So the
cells around a peak are projected off the peak's own measured snapshot. That removes it whatever
the board's errors, and a peak of what remains is an echo from another fold or direction.

That would also remove a neighbour in the peak's own fold and direction. Such a one shows as a
shoulder: the part along the snapshot is far from what the windows make of a lone tone.
"""

import math
from typing import NamedTuple

import numpy as np

from processing.kernels.buffers import Float32s
from processing.kernels.echoes.snapshots import Layout, add_along, energy_of, gather, inner, project
from processing.kernels.echoes.tones import DOPPLER, RANGE, Tones, relative_response, rough_offset
from processing.kernels.jit import device, inline, kernel
from processing.kernels.records import ANY_FOLD, HIDDEN, PEAK, SHOULDER, Candidates, integer
from processing.kernels.simd import (
    LANES,
    Scalar,
    greater_bits,
    load,
    maximum,
    minimum,
    splat,
    store,
    trailing_zeros,
    where_greater,
)

REACH = 3
"""How many bins from its host a hidden target is looked for."""
MOST_HIDDEN = 8
"""For one host."""
OFF_THE_MAP = -1
_ROW = 4 * LANES
"""A window is [row, lane], for two blocks of range bins, with a border all round."""
_REST, _REAL, _IMAG, _TONE, WINDOW_FLOATS = (n * (2 * REACH + 3) * _ROW for n in range(5))
"""The windows: what the host leaves, the part along its snapshot, and its tone along range."""
_STEADY = 1e-4
"""A real echo's snapshot changes by up to this share of its power from one cell to the next."""
_DEPTH = 1e-6
"""Below this share of its power, a real echo has sidebands that differ from channel to channel."""
_LEAST_LEVEL = 20.0
"""Strong targets have many cells around them, so a high `pfa` does not lower the level further."""
_NOISY_HOST = 1.2
"""The host's snapshot brings its own noise, which raises the threshold by this."""
_FAR_HOST = 30.0
"""A host this many times over the threshold may hide a target at the edge of the reach."""
_STANDS_ALONE = 0.5
"""A peak of the map that keeps this share of its power is the detector's to find."""
_OWN_SHARE = 0.5
"""A cell need not beat a neighbour that explains less than this share of it."""
_TONE_ERROR, _WALK_ERROR = 0.12, 0.09
"""A real echo departs from a tone by up to this share of its amplitude, and by this much more for
each range bin that it crosses in a frame."""


class Hiding(NamedTuple):
    """The thresholds, as multiples of the mean noise power of a cell, and the rows to search."""

    least_host: float
    least_power: float
    least_match: float
    far_host: float
    """A weaker host hides nothing at the edge of the reach, and a weaker cell must be a peak."""
    least_shoulder: float
    """This one is a share of the host's power."""
    rows: int


def plan_hiding(fine_bins: int, channels: int, level: float, first: float, walk: float) -> Hiding:
    """The thresholds for a map.

    Args:
        level: What noise seldom gives a match, in one channel's noise; infinite to seek nothing.
        first: No cell with less power is worth matching, in the mean noise of a cell.
        walk: The most range bins that a target crosses in a frame; infinite to seek no shoulder.
    """
    match = max(level, _LEAST_LEVEL) * _NOISY_HOST / channels
    power = max(1 + match - 1 / math.sqrt(channels), first)
    shoulder = (_TONE_ERROR + _WALK_ERROR * walk) ** 2
    return Hiding(
        power + 2 * match, power, match, _FAR_HOST * match, shoulder, (fine_bins - 1) // 2
    )


class _Window(NamedTuple):
    """The cells round a host: `rows` on each side, and `lanes` range bins from `first` on."""

    range_bin: int
    fine_bin: int
    rows: int
    first: int
    lanes: int
    within: int
    """A bit for each lane within the host's reach."""
    least: float
    """The power that a cell must have left to be a candidate."""
    energy: float
    """Of the host's snapshot, which lies at `WINDOW_FLOATS`."""


@inline
def _start_of(window: _Window, row: int) -> int:
    return (row + window.rows + 1) * _ROW + LANES


@device
def _take_out_host(
    spectrum: Float32s, power: Float32s, layout: Layout, window: _Window, memory: Float32s
) -> None:
    """Fill the windows. Where the host is faint or the cells are weak, the map stands in."""
    first, lanes, rows, zero = window.first, window.lanes, window.rows, splat(0)
    scale, beside = splat(1 / np.sqrt(window.energy)), 7 << window.range_bin - 1 - first
    for row in range(-rows - 1, rows + 2):
        doppler_bin, at = window.fine_bin + row, _start_of(window, row)
        line = doppler_bin + len(power) * ((doppler_bin < 0) - (doppler_bin >= len(power)))
        memory[at - 1] = power[line, first - 1]
        memory[at + lanes] = power[line, first + lanes if first + lanes < layout.range_bins else 0]
        for start in range(0, lanes, LANES):
            rest = load(power, line * power.shape[1] + first + start) if rows or not row else zero
            wanted = greater_bits(rest, splat(window.least)) & window.within >> start
            if abs(row) <= 1:
                wanted |= beside >> start & 2**LANES - 1  # These cells locate the host.
            real = imag = zero
            if wanted and abs(row) <= rows:
                block = (first + start) // LANES
                real, imag, cell = project(
                    spectrum, layout, block, doppler_bin, memory, WINDOW_FLOATS
                )
                real, imag = real * scale, imag * scale
                rest = cell * splat(1 - _STEADY) - (real * real + imag * imag)
            store(memory, _REST + at + start, rest)
            store(memory, _REAL + at + start, real)
            store(memory, _IMAG + at + start, imag)


@inline
def _along(memory: Float32s, at: int) -> Scalar:
    return complex(memory[np.uint64(_REAL + at)], memory[np.uint64(_IMAG + at)])


@device
def _offset(tones: Tones, axis: int, window: _Window, memory: Float32s) -> float:
    """How far the host lies above its cell."""
    at, step = _start_of(window, 0) + window.range_bin - window.first, 1 if axis == RANGE else _ROW
    below, above = _along(memory, at - step), _along(memory, at + step)
    return rough_offset(tones, axis, below, _along(memory, at), above)


@device
def _add_shoulders(
    tones: Tones,
    window: _Window,
    memory: Float32s,
    range_part: float,
    doppler_part: float,
    slight: float,
) -> int:
    """Add to what is left whatever the host's tone misses by more than `slight`.

    That power, or 0, replaces the real part along the snapshot. Gives 0 if no cell has enough left.
    """
    passed, zero, amplitude = 0, splat(0), splat(np.sqrt(window.energy))
    for lane in range(window.lanes):
        gain, bins = np.complex64(0), window.first + lane - window.range_bin
        if abs(bins) <= REACH:
            gain = relative_response(tones, RANGE, range_part, bins)
        memory[_TONE + lane], memory[_TONE + 2 * LANES + lane] = gain.real, gain.imag
    for row in range(-window.rows, window.rows + 1):
        gain = relative_response(tones, DOPPLER, doppler_part, row)
        c, d = splat(gain.real) * amplitude, splat(gain.imag) * amplitude
        for start in range(0, window.lanes, LANES):
            at = _start_of(window, row) + start
            a, b = load(memory, _TONE + start), load(memory, _TONE + 2 * LANES + start)
            real = load(memory, _REAL + at) - (a * c - b * d)
            imag = load(memory, _IMAG + at) - (a * d + b * c)
            shoulder = real * real + imag * imag
            shoulder = where_greater(shoulder, splat(slight), shoulder, zero)
            rest = load(memory, _REST + at) + shoulder
            store(memory, _REAL + at, shoulder)
            store(memory, _REST + at, rest)
            passed |= greater_bits(rest, splat(window.least)) & window.within >> start
    return passed


@device
def _tops(memory: Float32s, at: int, least_ridge: float) -> tuple[int, int]:
    """Which of 8 cells beat all their neighbours, and which beat those on one axis."""
    rest = load(memory, at)
    in_row = maximum(load(memory, at - 1), load(memory, at + 1))
    in_column = maximum(load(memory, at - _ROW), load(memory, at + _ROW))
    rival = maximum(in_row, in_column)
    for corner in range(at - _ROW, at + _ROW + 1, 2 * _ROW):
        rival = maximum(rival, maximum(load(memory, corner - 1), load(memory, corner + 1)))
    ridges = greater_bits(rest, maximum(minimum(in_row, in_column), splat(least_ridge)))
    return greater_bits(rest, rival), ridges & ~greater_bits(load(memory, _REAL + at), splat(0))


@device
def _is_peak(power: Float32s, row: int, column: int) -> bool:
    is_peak = True
    for up in range(row - 1, row + 2):
        for across in range(column - 1, column + 2):
            is_peak &= power[up if up < len(power) else 0, across] <= power[row, column]
    return is_peak


@device
def _is_another_echo(
    spectrum: Float32s, layout: Layout, memory: Float32s, at: int, range_bin: int, fine_bin: int
) -> bool:
    """Whether a cell, at `at` in the window, is unlike its strongest neighbour, host aside."""
    rows = columns = 0
    for row in range(-1, 2):
        for column in range(-1, 2):
            if memory[at + row * _ROW + column] > memory[at + rows * _ROW + columns]:
                rows, columns = row, column
    host, padded = WINDOW_FLOATS, layout.padded
    own, rival, sign = host + 2 * padded, host + 4 * padded, -1 / energy_of(memory, host, padded)
    gather(spectrum, layout, range_bin, fine_bin, memory, own)
    gather(spectrum, layout, range_bin + columns, fine_bin + rows, memory, rival)
    add_along(memory, own, sign, host, own, host, padded)
    add_along(memory, rival, sign, host, rival, host, padded)
    real, imag = inner(memory, rival, own, padded)
    both = energy_of(memory, own, padded) * energy_of(memory, rival, padded)
    return real * real + imag * imag < (1 - _OWN_SHARE) * both


@device
def _list_cells(
    spectrum: Float32s,
    power: Float32s,
    layout: Layout,
    window: _Window,
    memory: Float32s,
    least_ridge: float,
    candidates: Candidates,
    first: int,
) -> int:
    """Write the bins, power and kind of each top, from `first` on. Gives the new count."""
    found = first
    for row in range(-window.rows, window.rows + 1):
        for start in range(0, window.lanes, LANES):
            at = _start_of(window, row) + start
            # A third echo's flank may overtop a hidden one, which then peaks on one axis only. In
            # the host's own row, so would all the clutter that moves with it.
            sure, ridges = _tops(memory, at, least_ridge if row else np.inf)
            tops = greater_bits(load(memory, at), splat(window.least)) & window.within >> start
            tops &= sure | ridges
            while tops and found < first + MOST_HIDDEN:
                n = trailing_zeros(tops)
                tops &= tops - 1
                column, doppler_bin = window.first + start + n, window.fine_bin + row
                line = doppler_bin % layout.fine_bins
                if power[line, column] >= power[window.fine_bin, window.range_bin]:
                    continue
                stands_alone = memory[at + n] > _STANDS_ALONE * power[line, column]
                if stands_alone and _is_peak(power, line, column):
                    continue
                if sure >> n & 1 or _is_another_echo(
                    spectrum, layout, memory, at + n, column, doppler_bin
                ):
                    cell = candidates[found]
                    found += 1
                    cell.range_bin, cell.fine_bin, cell.power = column, line, memory[at + n]
                    cell.kind = SHOULDER if memory[_REAL + at + n] else HIDDEN
                    cell.host_range_step, cell.host_fine_step = window.range_bin - column, -row
    return found


@kernel
def find_neighbours(
    spectrum: Float32s,
    power: Float32s,
    layout: Layout,
    tones: Tones,
    hiding: Hiding,
    memory: Float32s,
    peaks: Candidates,
    candidates: Candidates,
) -> int:
    """Copy `peaks` to `candidates`, and append what they hide. Gives the count, or `OFF_THE_MAP`.

    `memory` has room for three snapshots behind `WINDOW_FLOATS`, and `candidates` for `MOST_HIDDEN`
    more of each peak.
    """
    found, bins = len(peaks), layout.range_bins
    for number in range(len(peaks)):
        host = peaks[number]
        candidates[number] = host
        range_bin, fine_bin = integer(host.range_bin), integer(host.fine_bin)
        is_inside = 0 <= range_bin < bins and 0 <= fine_bin < layout.fine_bins
        if not (is_inside and host.kind == PEAK and host.fold == ANY_FOLD):
            return OFF_THE_MAP
        if not (host.power > hiding.least_host * host.noise and 0 < range_bin < bins - 1):
            continue
        gather(spectrum, layout, range_bin, fine_bin, memory, WINDOW_FLOATS)
        energy, far = energy_of(memory, WINDOW_FLOATS, layout.padded), hiding.far_host * host.noise
        reach = REACH if host.power > far else REACH - 1
        low, high = max(range_bin - reach, 1), min(range_bin + reach, bins - 2)
        first = min(low, range_bin - 1) // LANES * LANES
        lanes = max(high, range_bin + 1) // LANES * LANES + LANES - first
        rows, within = min(reach, hiding.rows), (2 << high - first) - (1 << low - first)
        least = max(hiding.least_power * host.noise, _DEPTH * energy)
        window = _Window(range_bin, fine_bin, rows, first, lanes, within, least, energy)

        _take_out_host(spectrum, power, layout, window, memory)
        range_part = _offset(tones, RANGE, window, memory)
        doppler_part = _offset(tones, DOPPLER, window, memory) if rows else 0.0
        slight = max(hiding.least_shoulder * energy, hiding.least_match * host.noise)
        if not _add_shoulders(tones, window, memory, range_part, doppler_part, slight):
            continue
        before = found
        found = _list_cells(spectrum, power, layout, window, memory, far, candidates, before)
        for n in range(before, found):
            cell = candidates[n]
            cell.fold, cell.noise, cell.flags = ANY_FOLD, host.noise, host.flags
            cell.margin, cell.least_match = 0, hiding.least_match * host.noise
            cell.host_range_part, cell.host_doppler_part = range_part, doppler_part
            gain = relative_response(tones, RANGE, range_part, -integer(cell.host_range_step))
            gain *= relative_response(tones, DOPPLER, doppler_part, -integer(cell.host_fine_step))
            cell.host_gain = gain
    return found
