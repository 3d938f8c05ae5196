"""The tests for bursts that every frame gets; see `processing.interference.suspicion`."""

import math
from typing import NamedTuple

from processing.kernels.buffers import Float32s
from processing.kernels.jit import cold_kernel
from processing.kernels.simd import LANES

STEP_RATIO, STEADY_SHARE = 12.0, 0.35
"""Levels are steady but for bursts if this share of their steps from one loop to the next is that
many times smaller than the largest. Of normal steps, a fifth are."""


class Limits(NamedTuple):
    """Where the tests look, and what they allow. Levels are in the units of the range pass."""

    period: int
    """Chirps are compared with those that are multiples of this away."""
    most_rise: float
    least_step: float
    """The largest step must be this much for the test of steady levels."""
    probe: int
    """Where the Doppler bin whose noise is tested lies in a run."""
    run: int
    lag: int
    """How many range bins apart its phases are compared."""
    most_likeness: float


@cold_kernel
def is_suspect(levels: Float32s, window: Float32s, spectrum: Float32s, limits: Limits) -> int:
    """1 if any test fails. `window` is its own part in each level, and NaN for a lost chirp."""
    period, chirps, largest = limits.period, len(window), 0.0
    for first in range(period):
        lowest, highest = math.inf, -math.inf
        for chirp in range(first, chirps, period):
            level = levels[chirp] - window[chirp]
            lowest = level if level < lowest else lowest
            highest = level if level > highest else highest
        if highest - lowest > limits.most_rise:
            return 1
    small = 0
    for is_counting in range(2):
        for chirp in range(period, chirps):
            before = chirp - period
            step = abs(levels[chirp] - window[chirp] - levels[before] + window[before])
            largest = step if step > largest else largest
            small += is_counting * (STEP_RATIO * step < largest)
    if largest > limits.least_step and small > STEADY_SHARE * (chirps - period):
        return 1
    real, imag = 0.0, 0.0
    for point in range(limits.probe, len(spectrum), limits.run):
        for at in range(point, point + LANES - limits.lag):
            a, b = float(spectrum[at]), float(spectrum[at + LANES])
            c, d = float(spectrum[at + limits.lag]), float(spectrum[at + limits.lag + LANES])
            size = math.sqrt(a * a + b * b) * math.sqrt(c * c + d * d) + 1e-30
            real, imag = real + (a * c + b * d) / size, imag + (a * d - b * c) / size
    return int(real * real + imag * imag > limits.most_likeness * limits.most_likeness)
