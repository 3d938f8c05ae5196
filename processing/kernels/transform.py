"""The range and Doppler passes.

The range pass takes 8 chirps at a time, one to a lane. The Doppler pass takes 8 range bins at a
time. Between them lies the one large array, the spectrum:
[block of 8 range bins, rx, chirp or Doppler slot, (real, imaginary), lane].
"""

from typing import NamedTuple

from processing.kernels.buffers import Float32s, Int32s
from processing.kernels.fft import POINT_FLOATS, FftPlan, fft, load_point, root, store_point
from processing.kernels.jit import inline, kernel
from processing.kernels.simd import LANES, Vector, load, load_field, splat, store, transpose


class Source(NamedTuple):
    """Where the samples lie in a chirp's row of 32-bit elements."""

    places: Int32s
    """For each RX and point of the FFT, its real then its imaginary part."""
    bits: int
    """Bits of a word, if `places` counts 16-bit words; 0 if it counts floats."""


class Plan(NamedTuple):
    range_fft: FftPlan
    doppler_fft: FftPlan
    range_window: Float32s
    """For each point of the FFT, the weight of its real then its imaginary part."""
    doppler_window: Float32s
    real_roots: Float32s
    """For real samples, which go in two to a point: the roots of the full-length transform."""
    bin_offsets: Int32s
    """Where each range bin lies in the line, filled up to whole blocks."""
    rx_count: int
    run: int
    """Float32s of the spectrum for one block and RX."""
    period: int
    clutter_period: int
    """The code's whole period if static echoes are to be removed, else 0."""


class Scratch(NamedTuple):
    rows: Int32s
    columns: Float32s
    line: Float32s
    spare: Float32s


@kernel
def range_pass(
    data: Int32s, source: Source, plan: Plan, scratch: Scratch, spectrum: Float32s
) -> None:
    """Unpack, window and transform `data` [chirp, element], which is at least a vector wide."""
    chirps, width = data.shape
    points, blocks = len(plan.range_fft.slots), len(plan.bin_offsets) // LANES
    rows, columns, line, spare = scratch
    for first in range(0, len(plan.doppler_window), LANES):
        # Chirps past the last repeat it; their window is zero.
        for lane in range(LANES):
            rows[lane] = min(first + lane, chirps - 1) * width
        for tile in range(0, width, LANES):
            start = min(tile, width - LANES)
            transpose(data, start, rows, columns, start * LANES, LANES)
        taper = load(plan.doppler_window, first)
        for rx in range(plan.rx_count):
            index = source.places[2 * rx * points :]
            for n in range(2 * points):
                weight = taper * splat(plan.range_window[n])
                store(line, n * LANES, _sample(columns, index[n], source.bits) * weight)
            fft(line, 0, plan.range_fft, spare)
            if len(plan.real_roots):
                _untangle(line, plan.range_fft.slots, plan.real_roots)
            for block in range(blocks):
                at = (block * plan.rx_count + rx) * plan.run + first * POINT_FLOATS
                offsets = plan.bin_offsets[block * LANES :]
                for part in range(0, POINT_FLOATS, LANES):
                    transpose(line, part, offsets, spectrum, at + part, POINT_FLOATS)


@inline
def _sample(columns: Float32s, index: int, bits: int) -> Vector:
    if bits == 0:
        return load(columns, index * LANES)
    return load_field(columns, (index >> 1) * LANES, 32 - bits - 16 * (index & 1), 32 - bits)


@inline
def _untangle(line: Float32s, slots: Int32s, roots: Float32s) -> None:
    """From the transform of even + j odd samples to the lower half of that of all samples."""
    points, half = len(slots), splat(0.5)
    for k in range(points // 2 + 1):
        low, high = slots[k] * POINT_FLOATS, slots[points - k if k else 0] * POINT_FLOATS
        ar, ai = load_point(line, low)
        br, bi = load_point(line, high)
        even_r, even_i = (ar + br) * half, (ai - bi) * half
        odd_r, odd_i = (ai + bi) * half, (br - ar) * half
        cos, sin = root(roots, k)
        odd_r, odd_i = odd_r * cos - odd_i * sin, odd_r * sin + odd_i * cos
        store_point(line, high, even_r - odd_r, odd_i - even_i)
        store_point(line, low, even_r + odd_r, even_i + odd_i)


@kernel
def doppler_pass(plan: Plan, spare: Float32s, spectrum: Float32s, power: Float32s) -> None:
    """Transform in place, and sum the power of all bands and RX into `power` [fine bin, range]."""
    slots, width = plan.doppler_fft.slots, len(plan.bin_offsets)
    fine_bins = len(slots) // plan.period
    for block in range(width // LANES):
        for rx in range(plan.rx_count):
            start = (block * plan.rx_count + rx) * plan.run
            if plan.clutter_period:
                _remove_clutter(spectrum, start, plan.doppler_window, plan.clutter_period)
            fft(spectrum, start, plan.doppler_fft, spare)
            for fine in range(fine_bins):
                sums = load(spare, len(spare) - (fine + 1) * LANES) if rx else splat(0)
                for band in range(plan.period):
                    slot = slots[band * fine_bins + fine]
                    real, imag = load_point(spectrum, start + slot * POINT_FLOATS)
                    sums += real * real + imag * imag
                store(spare, len(spare) - (fine + 1) * LANES, sums)
        for fine in range(fine_bins):
            store(power, fine * width + block * LANES, load(spare, len(spare) - (fine + 1) * LANES))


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
