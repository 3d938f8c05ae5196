"""The range and Doppler passes.

The range pass takes 8 chirps at a time, one to a lane. The Doppler pass takes 8 range bins at a
time. Between them lies the one large array, the spectrum:
[block of 8 range bins, rx, chirp or Doppler slot, (real, imaginary), lane].
"""

from typing import NamedTuple

import numpy as np

from processing.kernels.buffers import Float32s, Int32s
from processing.kernels.fft import POINT_FLOATS, FftPlan, fft, load_point, store_point
from processing.kernels.fft.tiles import add_power, store_block, unpack_floats, unpack_words
from processing.kernels.jit import inline, kernel
from processing.kernels.simd import LANES, load, prefetch, rough_log2, splat, store

LEVEL_BINS = 2
"""How many bins of each block and RX go into a chirp's level."""
_BLOCKS_AHEAD = 2
"""The range pass prefetches the place in the spectrum that it will write this many blocks on."""
_LONG_LINE = 4096
"""A line of more points fills the second cache, which leaves no room to prefetch the next."""


class Source(NamedTuple):
    """How a chirp's row of 32-bit elements gets into the lines, each of which is one RX's FFT.

    The row is read in tiles of 8 elements, which hold 8 floats or 16 words.
    """

    tiles: Int32s
    """The first element of each tile."""
    rx_tiles: Int32s
    """The tiles from rx_tiles[rx] to rx_tiles[rx + 1] are read just before that RX's FFT."""
    places: Int32s
    """For each value of each tile, where it goes in the lines."""
    weights: Float32s
    """Likewise, its weight in the range window."""
    padding: Int32s
    """The vectors of a line that get no sample, and are set to zero."""
    line_step: int
    """From one RX's line to the next. It is 0 if no tile mixes RX, as then one line serves all."""
    word_scale: int
    """2 ** (16 - bits of a sample) for words, and 0 for floats."""


class Plan(NamedTuple):
    """The tables of both passes for one radar."""

    range_fft: FftPlan
    doppler_fft: FftPlan
    doppler_window: Float32s
    real_roots: Float32s
    """For real samples, which go in two to a point: the roots of the full-length transform."""
    bin_offsets: Int32s
    """Where each range bin lies in a line, filled up to whole blocks."""
    folded_offsets: Int32s
    """Where each Doppler bin lies in a run, in the order [fine bin, band]."""
    rx_count: int
    run: int
    """Floats of the spectrum for one block and RX."""
    period: int
    clutter_period: int
    """The code's whole period if static echoes are to be removed, else 0."""
    outgrows_cache: bool
    """Whether the spectrum is so large that it is better written straight to memory."""


@kernel
def range_pass(
    data: Int32s,
    source: Source,
    plan: Plan,
    rows: Int32s,
    lines: Float32s,
    spectrum: Float32s,
    levels: Float32s,
) -> None:
    """Unpack, window and transform `data` [chirp, element], which is at least a tile wide.

    `levels` gets, for each chirp, the sum over blocks and RX of log2 of the power in a few bins.
    """
    chirps, width = data.shape
    blocks, share = len(plan.bin_offsets) // LANES, LANES * width // plan.rx_count
    share = 0 if len(plan.range_fft.slots) > _LONG_LINE else share
    places, weights, scale = source.places, source.weights, source.word_scale
    for first in range(0, len(plan.doppler_window), LANES):
        # Chirps past the last repeat it; their window is zero.
        for lane in range(LANES):
            rows[lane] = (first + lane if first + lane < chirps else chirps - 1) * width
        taper, level = load(plan.doppler_window, first), splat(0)
        for rx in range(plan.rx_count):
            line = rx * source.line_step
            for tile in range(source.rx_tiles[rx], source.rx_tiles[rx + 1]):
                start = source.tiles[np.uint32(tile)]
                if scale:
                    entry = 2 * LANES * tile
                    unpack_words(data, start, rows, places, weights, entry, taper, lines, scale)
                else:
                    unpack_floats(data, start, rows, places, weights, LANES * tile, taper, lines)
            for n in range(len(source.padding)):
                store(lines, line + source.padding[n], splat(0))
            fft(lines, line, plan.range_fft, data, (first + LANES) * width + rx * share, share)
            if len(plan.real_roots):
                _untangle(lines, line, plan.range_fft.slots, plan.real_roots)
            at, step = rx * plan.run + first * POINT_FLOATS, plan.rx_count * plan.run
            for block in range(blocks):
                if not plan.outgrows_cache:
                    for n in range(LANES):
                        prefetch(spectrum, at + _BLOCKS_AHEAD * step + n * POINT_FLOATS)
                offsets, power = plan.bin_offsets, splat(0)
                store_block(lines, line, offsets, block * LANES, spectrum, at, plan.outgrows_cache)
                for n in range(LEVEL_BINS):
                    offset = offsets[np.uint32(block * LANES + n * (LANES // LEVEL_BINS))]
                    real, imag = load_point(lines, line + offset)
                    power = power + real * real + imag * imag
                level += rough_log2(power)
                at += step
        store(levels, first, level)


@inline
def _untangle(lines: Float32s, line: int, slots: Int32s, roots: Float32s) -> None:
    """From the transform of (even + j odd samples) / 2 to the lower half of that of all samples."""
    points = len(slots)
    for k in range(points // 2 + 1):
        low = line + slots[k] * POINT_FLOATS
        high = line + slots[np.uint32(points - k if k else 0)] * POINT_FLOATS
        ar, ai = load_point(lines, low)
        br, bi = load_point(lines, high)
        even_r, even_i, odd_r, odd_i = ar + br, ai - bi, ai + bi, br - ar
        cos, sin = splat(roots[np.uint32(2 * k)]), splat(roots[np.uint32(2 * k + 1)])
        odd_r, odd_i = odd_r * cos - odd_i * sin, odd_r * sin + odd_i * cos
        store_point(lines, high, even_r - odd_r, odd_i - even_i)
        store_point(lines, low, even_r + odd_r, even_i + odd_i)


@kernel
def doppler_pass(plan: Plan, sums: Float32s, spectrum: Float32s, power: Float32s) -> None:
    """Transform in place, and sum the power of all bands and RX into `power` [fine bin, range].

    `sums` holds a vector of zeros for each fine bin, and is left so.
    """
    width = len(plan.bin_offsets)
    for block in range(width // LANES):
        for rx in range(plan.rx_count):
            start = (block * plan.rx_count + rx) * plan.run
            if plan.clutter_period:
                _remove_clutter(spectrum, start, plan.doppler_window, plan.clutter_period)
            fft(spectrum, start, plan.doppler_fft, spectrum, start + plan.run, plan.run)
            add_power(spectrum, start, plan.folded_offsets, plan.period, len(power), sums)
        for fine in range(len(power)):
            store(power, fine * width + block * LANES, load(sums, fine * LANES))
            store(sums, fine * LANES, splat(0))


@inline
def _remove_clutter(spectrum: Float32s, start: int, window: Float32s, period: int) -> None:
    """A static echo repeats with the code, so take the mean off each interleaved sequence."""
    for first in range(period):
        mean_r, mean_i, weight = splat(0), splat(0), 0.0
        for chirp in range(first, len(window), period):
            real, imag = load_point(spectrum, start + chirp * POINT_FLOATS)
            mean_r, mean_i, weight = mean_r + real, mean_i + imag, weight + window[chirp]
        for chirp in range(first, len(window), period):
            at, share = start + chirp * POINT_FLOATS, splat(window[chirp] / weight)
            real, imag = load_point(spectrum, at)
            store_point(spectrum, at, real - mean_r * share, imag - mean_i * share)
