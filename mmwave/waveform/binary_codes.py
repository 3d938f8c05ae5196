"""The binary codes of the paper's Table I, as slow-time matrices: a phase of 0 or 180 per chirp.

Each keeps its correlation properties only at zero Doppler. The processor matches every Doppler
fold against the whole matrix, so it does not rely on them.
"""

import itertools
import math
from collections.abc import Sequence

from mmwave.errors import ConfigError
from mmwave.waveform.codes import MAX_PERIOD, Code

_BARKER = {
    2: "+-",
    3: "++-",
    4: "++-+",
    5: "+++-+",
    7: "+++--+-",
    11: "+++---+--+-",
    13: "+++++--++-+-+",
}
_GOLD_TAPS = {7: 1, 31: 2, 63: 1, 127: 1, 511: 4}
"""For each length 2^n - 1, the k of a primitive trinomial x^n + x^k + 1."""
_APAS_PERIODS = tuple(
    2 * (prime + 1)
    for prime in range(3, MAX_PERIOD // 2, 2)
    if all(prime % n for n in range(3, math.isqrt(prime) + 1))
)


def barker(tx: Sequence[int], period: int | None = None) -> Code:
    """A Barker sequence, one chirp later on each TX. Its autocorrelation sidelobes are 0 or 1."""
    period = _choose_period("barker", period, [n for n in _BARKER if n >= len(tx)], len(tx), 13)
    return _shifted(tx, [sign == "-" for sign in _BARKER[period]])


def gold(tx: Sequence[int], period: int | None = None) -> Code:
    """A Gold sequence for each TX. For a period of 2^n - 1, no two correlate above
    1 + 2^floor(n / 2 + 1) at any shift.
    """
    period = _choose_period("gold", period, [n for n in _GOLD_TAPS if n >= len(tx)], len(tx), 31)
    degree = period.bit_length()
    first = [0] * (degree - 1) + [1]
    while len(first) < period:
        first.append(first[-degree] ^ first[_GOLD_TAPS[period] - degree])
    # Taking every third bit (every fifth for an even degree) gives the preferred partner.
    stride = 3 if degree % 2 else 5
    second = [first[stride * n % period] for n in range(period)]
    turns = [
        [(first[n] ^ second[(n + row) % period]) / 2 for n in range(period)]
        for row in range(len(tx))
    ]
    return Code.from_rows(tx, turns)


def apas(tx: Sequence[int], period: int | None = None) -> Code:
    """An almost perfect autocorrelation sequence, one chirp later on each TX.

    Its periodic autocorrelation is 0 except at shifts of 0 and half a period, so up to half a
    period of TX are orthogonal. It is the quadratic character of an m-sequence of degree 2 over
    the integers modulo the prime period / 2 - 1.
    """
    period = _choose_period(
        "apas", period, [n for n in _APAS_PERIODS if n >= 2 * len(tx)], len(tx), 8
    )
    prime = period // 2 - 1
    squares = {n * n % prime for n in range(prime)}
    # With a constant term that is no square, the characters flip after each zero.
    recurrences = itertools.product(range(1, prime), sorted(set(range(prime)) - squares))
    sequences = (_recur(trace, norm, prime, period) for trace, norm in recurrences)
    terms = next(terms for terms in sequences if terms.count(0) == 2 and not terms[period // 2])
    return _shifted(tx, [term not in squares for term in terms])


def _recur(trace: int, norm: int, prime: int, length: int) -> list[int]:
    terms = [0, 1]
    while len(terms) < length:
        terms.append((trace * terms[-1] - norm * terms[-2]) % prime)
    return terms


def _shifted(tx: Sequence[int], flips: Sequence[bool]) -> Code:
    period = len(flips)
    turns = [[flips[(n - row) % period] / 2 for n in range(period)] for row in range(len(tx))]
    return Code.from_rows(tx, turns)


def _choose_period(
    scheme: str, period: int | None, periods: list[int], tx_count: int, usual: int
) -> int:
    """`period` if it is one of `periods`; if it is None, the first of them from `usual` up."""
    if not periods:
        raise ConfigError(
            f"No {scheme} code is long enough for {tx_count} TX. Use fewer, or another scheme."
        )
    if period is not None and period not in periods:
        raise ConfigError(
            f"There is no {scheme} code of period {period} for {tx_count} TX. "
            f"Choose from: {', '.join(map(str, periods))}."
        )
    return period or next(n for n in periods if n >= usual)
