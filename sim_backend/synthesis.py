"""The simulator's inner loop: tones and noise to ADC words, in integer arithmetic.

Phases are 64-bit accumulators. An amplitude has `AMPLITUDE_BITS` below one ADC step and a tone 22,
so their products add up with 32. The one floating-point step is a square root, which IEEE 754
fixes exactly.
"""

import numpy as np
from numba import njit
from numba.cpython.unsafe.numbers import leading_zeros
from numpy.typing import NDArray

from sim_backend import portable

AMPLITUDE_BITS = 10
MAX_AMPLITUDE_LSB = 2.0**20
"""32 times full scale. A stronger echo clips just the same, and would overflow."""

_COS, _SIN = (
    np.rint(part * 2**30).astype(np.int32) for part in portable.cos_sin(np.arange(4096) / 4096)
)
_LOG = np.rint(portable.log(1 + np.arange(1025) / 1024) * 2**30).astype(np.int64)
_TWO_PI = round(2 * np.pi * 2**18)

Int32s = NDArray[np.int32]
Sums = NDArray[np.int64]


@njit(inline="always")
def _tone(phase: np.uint64, step: np.uint64, cos: Int32s, sin: Int32s) -> None:
    """The nearest of 4096 table entries, moved along its tangent: good to 3e-7."""
    for n in range(len(cos)):
        top = (phase + np.uint64(n) * step + np.uint64(1 << 51)) >> np.uint64(32)
        entry = top >> np.uint64(20)
        rest = (np.int64(top & np.uint64(0xFFFFF)) - (1 << 19)) * _TWO_PI >> 20
        near_cos, near_sin = np.int64(_COS[entry]), np.int64(_SIN[entry])
        cos[n] = (near_cos - (near_sin * rest >> 30) + 128) >> 8
        sin[n] = (near_sin + (near_cos * rest >> 30) + 128) >> 8


@njit(inline="always")
def _noise(key: np.uint64, first: int, rms: int, real: Sums, imag: Sums) -> None:
    """Box-Muller on SplitMix64 of the sample's number, so no sample depends on another."""
    for n in range(len(real)):
        bits = key + np.uint64(first + n) * np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        bits ^= bits >> np.uint64(31)
        # The top 52 bits are a uniform u; -ln(u) comes from its exponent and mantissa.
        uniform = bits | np.uint64(0xFFF)
        zeros = np.uint64(leading_zeros(uniform))
        mantissa = (uniform << zeros) >> np.uint64(37)
        entry = (mantissa >> np.uint64(16)) & np.uint64(1023)
        below, above = _LOG[entry], _LOG[entry + np.uint64(1)]
        log = below + ((above - below) * np.int64(mantissa & np.uint64(0xFFFF)) >> 16)
        minus_log = (np.int64(zeros) + 1) * _LOG[1024] - log
        radius = np.int64(np.sqrt(np.float64(minus_log << 11))) * rms >> 20
        angle = bits & np.uint64(0xFFF)
        real[n] = radius * _COS[angle] >> 8
        imag[n] = radius * _SIN[angle] >> 8


@njit(cache=True, nogil=True)
def synthesise(
    words: NDArray[np.int16],
    word_index: Int32s,
    bits: int,
    amplitudes: Int32s,
    phases: NDArray[np.uint64],
    noise_key: np.uint64,
    noise_rms: int,
) -> None:
    """Fill `words` [chirp, word].

    `amplitudes` is [echo, chirp of the period, rx, (real, imaginary)]. `phases` is [echo, 4]: the
    phase of the first sample, its step per sample, and how each of the two grows per chirp.
    """
    rx_count, samples, parts = word_index.shape
    period = amplitudes.shape[1]
    real, imag = np.empty((rx_count, samples), np.int64), np.empty((rx_count, samples), np.int64)
    cos, sin = np.empty(samples, np.int32), np.empty(samples, np.int32)
    full_scale = 1 << (bits - 1)
    for chirp in range(len(words)):
        for rx in range(rx_count):
            _noise(noise_key, (chirp * rx_count + rx) * samples, noise_rms, real[rx], imag[rx])
        for echo in range(len(phases)):
            phase = phases[echo, 0] + np.uint64(chirp) * phases[echo, 2]
            _tone(phase, phases[echo, 1] + np.uint64(chirp) * phases[echo, 3], cos, sin)
            for rx in range(rx_count):
                a, b = amplitudes[echo, chirp % period, rx]
                rx_real, rx_imag = real[rx], imag[rx]
                for n in range(samples):
                    rx_real[n] += np.int64(a) * cos[n] - np.int64(b) * sin[n]
                    rx_imag[n] += np.int64(a) * sin[n] + np.int64(b) * cos[n]
        row = words[chirp]
        for rx in range(rx_count):
            for part in range(parts):
                sums = imag[rx] if part else real[rx]
                for n in range(samples):
                    level = min(max((sums[n] + (1 << 31)) >> 32, -full_scale), full_scale - 1)
                    row[np.uint32(word_index[rx, n, part])] = level & (2 * full_scale - 1)
