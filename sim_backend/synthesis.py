"""The simulator's inner loop: tones and noise to ADC words, in integer arithmetic.

Phases are 64-bit accumulators. An amplitude has `AMPLITUDE_BITS` below one ADC step and a tone 22,
so their products add up with 32. The one floating-point step is a square root, which IEEE 754
fixes exactly.
"""

from functools import partial

import numpy as np
from numba import njit
from numpy.typing import NDArray

from mmwave.compiling import compile_cached
from sim_backend import portable

AMPLITUDE_BITS = 10
SUM_BITS = 32
WEIGHT_BITS = 14
"""The bits below 1 of the weights and filter taps that colour the noise."""
MAX_AMPLITUDE_LSB = 2.0**20
"""32 times full scale. A stronger echo clips just the same, and would overflow."""

_COS, _SIN = (
    np.rint(part * 2**30).astype(np.int32) for part in portable.cos_sin(np.arange(4096) / 4096)
)
_LOG = np.rint(portable.log(1 + np.arange(1025) / 1024) * 2**30).astype(np.int64)
_TWO_PI = round(2 * np.pi * 2**18)
_EXPONENT_OF_53_BITS = 1023 + 52

Int32s = NDArray[np.int32]
Sums = NDArray[np.int64]
# These options only shorten the compiling.
_kernel = partial(compile_cached, njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
_helper = njit(error_model="numpy", no_cfunc_wrapper=True, no_cpython_wrapper=True)


@_helper
def _tone(phase: np.uint64, step: np.uint64, cos: Int32s, sin: Int32s) -> None:
    """The nearest of 4096 table entries, moved along its tangent: good to 3e-7."""
    for n in range(len(cos)):
        top = (phase + np.uint64(n) * step + np.uint64(1 << 51)) >> np.uint64(32)
        entry = top >> np.uint64(20)
        rest = (np.int64(top & np.uint64(0xFFFFF)) - (1 << 19)) * _TWO_PI >> 20
        near_cos, near_sin = np.int64(_COS[entry]), np.int64(_SIN[entry])
        cos[n] = (near_cos - (near_sin * rest >> 30) + 128) >> 8
        sin[n] = (near_sin + (near_cos * rest >> 30) + 128) >> 8


@_helper
def _noise(key: np.uint64, first: int, rms: int, real: Sums, imag: Sums) -> None:
    """Box-Muller on SplitMix64 of the sample's number, so no sample depends on another."""
    for n in range(len(real)):
        bits = key + np.uint64(first + n) * np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        bits ^= bits >> np.uint64(31)
        # The top 52 bits are a uniform u; -ln(u) comes from its exponent and mantissa.
        uniform = bits | np.uint64(0xFFF)
        # A float holds its top 53 bits exactly, and so counts its leading zeros.
        as_float = np.float64(np.int64(uniform >> np.uint64(11)))
        zeros = np.uint64(_EXPONENT_OF_53_BITS - (np.float64(as_float).view(np.int64) >> 52))
        mantissa = (uniform << zeros) >> np.uint64(37)
        entry = (mantissa >> np.uint64(16)) & np.uint64(1023)
        below, above = _LOG[entry], _LOG[entry + np.uint64(1)]
        log = below + ((above - below) * np.int64(mantissa & np.uint64(0xFFFF)) >> 16)
        minus_log = (np.int64(zeros) + 1) * _LOG[1024] - log
        radius = np.int64(np.sqrt(np.float64(minus_log << 11))) * rms >> 20
        angle = bits & np.uint64(0xFFF)
        real[n] = radius * _COS[angle] >> 8
        imag[n] = radius * _SIN[angle] >> 8


@_kernel
def colour_noise(
    sums: Sums, first_chirp: int, weights: Int32s, taps: Int32s, key: np.uint64, rms: int
) -> None:
    """Add noise that is correlated across RX and filtered to `sums` [chirp, rx, part, sample].

    `weights` is [chirp of the period, rx, (the RX's own noise, the common noise)], and `taps` is
    [tap, (real, imaginary)]. Real samples have one part, and need real taps.
    """
    chirps, rx_count, parts, samples = sums.shape
    length = samples + len(taps) - 1
    white = np.empty((rx_count + 1, 2, length), np.int64)
    mixed, filtered = np.empty((2, length), np.int32), np.empty(samples, np.int64)
    for row in range(chirps):
        chirp = first_chirp + row
        slot = chirp % len(weights)
        for source in range(rx_count + 1):
            first = (chirp * (rx_count + 1) + source) * length
            _noise(key, first, np.int64(1 << 12), white[source, 0], white[source, 1])
        for rx in range(rx_count):
            own, common = weights[slot, rx, 0], weights[slot, rx, 1]
            # The white noise has an RMS of 2**34, the mixed 2**16 and the filtered 2**30.
            for part in range(parts):
                for n in range(length):
                    mixed[part, n] = own * white[rx, part, n] + common * white[-1, part, n] >> 32
            for part in range(parts):
                for n in range(samples):
                    filtered[n] = 0
                for other in range(parts):
                    for tap in range(len(taps)):
                        weight = np.int32(taps[tap, part ^ other] * (-1 if other > part else 1))
                        delayed = mixed[other, len(taps) - 1 - tap :]
                        for n in range(samples):
                            filtered[n] += np.int64(weight) * delayed[n]
                for n in range(samples):
                    sums[row, rx, part, n] += filtered[n] * rms >> 8


@_kernel
def synthesise(
    words: NDArray[np.int16],
    first_chirp: int,
    word_index: Int32s,
    bits: int,
    amplitudes: Int32s,
    phases: NDArray[np.uint64],
    noise_key: np.uint64,
    noise_rms: int,
    added: Sums,
) -> None:
    """Fill `words` [chirp, word] with echoes and white noise, from `first_chirp` of a frame on.

    `amplitudes` is [echo, chirp of the period, rx, (real, imaginary)]. `phases` is [echo, 4]: the
    phase of the first sample, its step per sample, and how each of the two grows per chirp.
    `added` is [chirp, rx, part, sample] with `SUM_BITS` below one ADC step, or has no chirps.
    """
    rx_count, samples, parts = word_index.shape
    period = amplitudes.shape[1]
    sums = np.empty((rx_count, 2, samples), np.int64)
    cos, sin = np.empty(samples, np.int32), np.empty(samples, np.int32)
    full_scale = 1 << (bits - 1)
    for row in range(len(words)):
        chirp = first_chirp + row
        slot = chirp % period
        for rx in range(rx_count):
            first = (chirp * rx_count + rx) * samples
            _noise(noise_key, first, noise_rms, sums[rx, 0], sums[rx, 1])
        for echo in range(len(phases)):
            phase = phases[echo, 0] + np.uint64(chirp) * phases[echo, 2]
            _tone(phase, phases[echo, 1] + np.uint64(chirp) * phases[echo, 3], cos, sin)
            for rx in range(rx_count):
                a, b = amplitudes[echo, slot, rx, 0], amplitudes[echo, slot, rx, 1]
                for n in range(samples):
                    sums[rx, 0, n] += np.int64(a) * cos[n] - np.int64(b) * sin[n]
                if parts == 2:
                    for n in range(samples):
                        sums[rx, 1, n] += np.int64(a) * sin[n] + np.int64(b) * cos[n]
        for rx in range(rx_count):
            for part in range(parts):
                if len(added):
                    for n in range(samples):
                        sums[rx, part, n] += added[row, rx, part, n]
                for n in range(samples):
                    level = (sums[rx, part, n] + (1 << (SUM_BITS - 1))) >> SUM_BITS
                    level = min(max(level, -full_scale), full_scale - 1)
                    words[row, np.uint32(word_index[rx, n, part])] = level & (2 * full_scale - 1)
