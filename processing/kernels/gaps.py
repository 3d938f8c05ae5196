"""The steps between the transforms that refill a frame's gaps.

Every array here is laid out as a spectrum is: [block of 8, rx, point, (real, imaginary), lane]. An
inverse transform is a forward one of the conjugate, so a model comes out conjugated, with its
chirps in the FFT's order of slots. Reading in that order defeats the CPU's own prefetching, so the
next run is asked for.
"""

import numpy as np

from processing.kernels.buffers import Float32s
from processing.kernels.fft import POINT_FLOATS, load_point, store_point
from processing.kernels.fft.passes import Plan
from processing.kernels.jit import kernel
from processing.kernels.simd import LANES, load, prefetch, splat, total


@kernel
def keep_cells(plan: Plan, spectrum: Float32s, gains: Float32s, kept: Float32s) -> None:
    """Multiply the spectrum by `gains` [fine bin, range], and conjugate it, in order of bins."""
    fine_bins, width = gains.shape
    for number in range(width // LANES * plan.rx_count):
        start, first = number * plan.run, number // plan.rx_count * LANES
        for fine in range(fine_bins):
            gain = load(gains, fine * width + first)
            for band in range(plan.period):
                offset = plan.folded_offsets[np.uint64(fine * plan.period + band)]
                real, imag = load_point(spectrum, start + offset)
                at = start + (band * fine_bins + fine) * POINT_FLOATS
                prefetch(spectrum, at + plan.run)
                store_point(kept, at, real * gain, splat(0) - imag * gain)


@kernel
def residual_power(plan: Plan, samples: Float32s, model: Float32s, power: Float32s) -> None:
    """Put the energy of samples less model, over all RX, in `power` [block, chirp].

    It is at most the energy of the samples themselves. More than that is the model's own error.
    """
    blocks, chirps = power.shape
    for block in range(blocks):
        start = block * plan.rx_count * plan.run
        for chirp in range(chirps):
            at = start + chirp * POINT_FLOATS
            model_at = start + plan.doppler_fft.slots[np.uint64(chirp)] * POINT_FLOATS
            energy, own = splat(0), splat(0)
            for rx in range(plan.rx_count):
                prefetch(model, at + (plan.rx_count + rx) * plan.run)
                real, imag = load_point(samples, at + rx * plan.run)
                model_real, model_imag = load_point(model, model_at + rx * plan.run)
                own += real * real + imag * imag
                real, imag = real - model_real, imag + model_imag
                energy += real * real + imag * imag
            power[np.uint64(block), np.uint64(chirp)] = min(total(energy), total(own))


@kernel
def blend(plan: Plan, samples: Float32s, model: Float32s, trust: Float32s, out: Float32s) -> None:
    """model + trust * (samples - model), with `trust` [block, chirp]."""
    blocks, chirps = trust.shape
    for number in range(blocks * plan.rx_count):
        start, block = number * plan.run, np.uint64(number // plan.rx_count)
        for chirp in range(chirps):
            at, own = start + chirp * POINT_FLOATS, splat(trust[block, np.uint64(chirp)])
            slot = plan.doppler_fft.slots[np.uint64(chirp)]
            prefetch(model, at + plan.run)
            real, imag = load_point(samples, at)
            model_real, model_imag = load_point(model, start + slot * POINT_FLOATS)
            other = splat(1) - own
            store_point(out, at, own * real + other * model_real, own * imag - other * model_imag)
