"""Functions that give the same bits on every CPU and NumPy version.

IEEE 754 fixes the result of +, -, *, / and the square root, but not that of sin, exp or log, which
differ between maths libraries and vector units. These are series built from the fixed operations
alone, each a separate step so that none is fused, and are good to about 1e-15.
"""

import hashlib
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

LN2 = 0.6931471805599453
LN10 = 2.302585092994046

Floats = NDArray[np.float64]


def cos_sin(turns: ArrayLike) -> tuple[Floats, Floats]:
    """Cosine and sine of 2 pi `turns`."""
    turns = np.asarray(turns, np.float64)
    quarters = np.rint(turns * 4)
    angle = (turns - quarters / 4) * (2 * math.pi)
    square = angle * angle
    cos, sin = np.ones_like(angle), np.ones_like(angle)
    for n in range(18, 0, -2):
        cos = 1 - cos * square / (n * (n - 1))
        sin = 1 - sin * square / (n * (n + 1))
    sin = sin * angle
    quadrant = (quarters % 4).astype(np.intp)
    return np.choose(quadrant, [cos, -sin, -cos, sin]), np.choose(quadrant, [sin, cos, -sin, -cos])


def log(values: ArrayLike) -> Floats:
    """Natural logarithm of positive values."""
    mantissa, exponent = np.frexp(np.asarray(values, np.float64))
    ratio = (mantissa - 1) / (mantissa + 1)
    series = np.zeros_like(ratio)
    for n in range(35, 0, -2):
        series = series * ratio * ratio + 1 / n
    return 2 * ratio * series + exponent * LN2


def amplitude_of(decibels: ArrayLike) -> Floats:
    """10 ** (decibels / 20)."""
    power = np.asarray(decibels, np.float64) * (LN10 / 20)
    doublings = np.rint(power / LN2)
    rest = power - doublings * LN2
    series = np.ones_like(rest)
    for n in range(15, 0, -1):
        series = 1 + series * rest / n
    return np.ldexp(series, doublings.astype(np.int32))


def phase_word(turns: Floats) -> NDArray[np.uint64]:
    """Turns as a 64-bit phase accumulator, which wraps once a turn."""
    return np.rint((turns - np.floor(turns)) * 2.0**52).astype(np.uint64) << np.uint64(12)


def stream_key(*labels: int | str) -> int:
    """A 64-bit key for the random stream of these labels."""
    return int.from_bytes(hashlib.shake_128(_name(labels)).digest(8), "little")


def uniform(count: int, *labels: int | str) -> Floats:
    """The first `count` values, in (0, 1), of the random stream of these labels."""
    words = np.frombuffer(hashlib.shake_128(_name(labels)).digest(4 * count), "<u4")
    return (words.astype(np.float64) + 0.5) / 2.0**32


def rayleigh(count: int, *labels: int | str) -> Floats:
    """Rayleigh values of unit mean square."""
    return np.sqrt(-log(uniform(count, *labels, "radius")))


def normal(count: int, *labels: int | str) -> Floats:
    """Standard normal values (Box-Muller)."""
    return math.sqrt(2) * rayleigh(count, *labels) * cos_sin(uniform(count, *labels, "angle"))[0]


def _name(labels: tuple[int | str, ...]) -> bytes:
    return "/".join(map(str, labels)).encode()
