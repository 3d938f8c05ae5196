"""TB-DDMA: one transmit beam on each chirp, and the choice of beams and of their order.

A design must come out the same on every CPU, because the simulator is bit-exact from radar.toml.
So every score is rounded before it is compared, and no library's random stream is used.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from mmwave.errors import ConfigError
from mmwave.waveform.array import Positions
from mmwave.waveform.beamspace.ambiguity import Rivals, find_rivals
from mmwave.waveform.beamspace.patterns import Span, mean_gain, sin_grid, steering, width
from mmwave.waveform.codes import Code

MAX_DESIGNED_PERIOD = 32
"""The longest table known to fit every TI route that has per-chirp phases."""
SPREADS = (1.0, 0.9, 0.8, 0.7)
"""The shares of a sector that a design's beams may tile."""

_PERIODS = (8, 16, MAX_DESIGNED_PERIOD)
_BEAMS_PER_BEAMWIDTH = 1.75
_GOOD_CORRELATION = 0.9
_DARKEST_GAIN = 0.5
_SEARCH_WORK = 5_000_000
_MAX_ORDERS = 600
_TAYLOR_TERMS = 4


def tb_ddma(
    tx: Sequence[int],
    positions: Positions,
    beams_sin: Sequence[float],
    taper: Sequence[float] | None = None,
) -> Code:
    """W[tx, chirp] = taper[tx] * exp(-2 pi j * x[tx] * beams_sin[chirp])."""
    turns = [[-x * beam for beam in beams_sin] for x, _ in positions]
    gains = [[gain] * len(beams_sin) for gain in taper or [1.0] * len(tx)]
    return Code.from_rows(tx, turns, gains)


def taylor_taper(positions: Positions, sidelobe_db: float) -> tuple[float, ...]:
    """Taylor's line source (n-bar = 4) sampled at each x, with a largest gain of 1.

    Sidelobes reach `sidelobe_db` below the peak only on an even line of enough elements.
    """
    places = sorted({x for x, _ in positions})
    centre = (places[0] + places[-1]) / 2
    length = (places[-1] - places[0]) * len(places) / (len(places) - 1)
    shape = (math.acosh(10 ** (sidelobe_db / 20)) / math.pi) ** 2
    stretch = _TAYLOR_TERMS**2 / (shape + (_TAYLOR_TERMS - 0.5) ** 2)
    terms = range(1, _TAYLOR_TERMS)

    def coefficient(m: int) -> float:
        moved = math.prod(1 - m**2 / (stretch * (shape + (n - 0.5) ** 2)) for n in terms)
        return (-1) ** (m + 1) * moved / math.prod(1 - m**2 / n**2 for n in terms if n != m)

    gains = [
        1 + sum(coefficient(m) * math.cos(2 * math.pi * m * (x - centre) / length) for m in terms)
        for x, _ in positions
    ]
    return tuple(round(gain / max(gains), 6) for gain in gains)


def grid_beams(bands: int, count: int, centre_sin: float = 0.0) -> tuple[float, ...]:
    """The paper's form: the `count` beams sin = 2k / bands nearest `centre_sin`, in pulse order."""
    if count > bands:
        raise ConfigError(
            f"{count} beams do not fit on a grid of {bands} bands. Raise bands or lower period."
        )
    steps = range(-(bands // 2), bands // 2 + 1)
    nearest = sorted(steps, key=lambda k: (round(abs(2 * k / bands - centre_sin), 6), k))[:count]
    return tuple(round(2 * k / bands, 12) for k in sorted(nearest, key=lambda k: k % bands))


@lru_cache(maxsize=64)
def design_beams(
    tx: Positions,
    rx: Positions,
    sector: Span,
    period: int | None = None,
    taper: tuple[float, ...] | None = None,
) -> tuple[float, ...]:
    """The sine of each chirp's beam, for a sector between two sines.

    The beams tile the sector evenly. That keeps its edges lit and keeps as much of the TX aperture
    as the sector allows; bunching them would gain more in the middle and lose both. The order is
    then chosen so that no target looks like one in another Doppler fold. If that fails, or part of
    the sector stays dark, the beams are drawn in a little, and then, unless `period` is given, the
    period goes from 8 to 16 and 32.
    """
    if period is not None and not 2 <= period <= MAX_DESIGNED_PERIOD:
        raise ConfigError(
            f"period is {period}, but a design has 2 to {MAX_DESIGNED_PERIOD} beams. Choose a "
            "number that divides the frame's chirps, such as 8, or list the beams in beams_sin."
        )
    tx_array, rx_array = np.array(tx), np.array(rx)
    beamwidths = (sector[1] - sector[0]) * width(tx_array) * len(tx) / (len(tx) - 1)
    # Where the sector is wider than the grating lobes are apart, the beams repeat.
    needed = round(_BEAMS_PER_BEAMWIDTH * min(beamwidths, len(tx)), 6)
    periods = [period] if period else [n for n in _PERIODS if n >= needed] or [_PERIODS[-1]]
    designs = []
    for count, spread in itertools.product(periods, SPREADS):
        step = spread * (sector[1] - sector[0]) / count
        beams = [round(sum(sector) / 2 + (n - (count - 1) / 2) * step, 6) for n in range(count)]
        weights = (steering(tx_array, beams).conj() * (taper or 1.0)).T
        order = _best_order(find_rivals(weights, tx_array, rx_array, sector, least=0.6, per_beam=4))
        finer = find_rivals(weights[:, order], tx_array, rx_array, sector, least=_GOOD_CORRELATION)
        worst = finer.correlations()[:, 1:].max(initial=0)
        darkest = mean_gain(weights, tx_array, sin_grid(sector, width(tx_array))).min()
        faults = round(darkest, 4) < _DARKEST_GAIN, max(round(worst, 2), _GOOD_CORRELATION)
        designs.append((faults, tuple(beams[n] + 0.0 for n in order)))
        if faults == (False, _GOOD_CORRELATION):
            break
    return min(designs, key=lambda design: design[0])[1]


def _best_order(rivals: Rivals) -> list[int]:
    """The best order of the chirps that a fixed amount of work finds."""
    pairs, count = rivals.products.shape
    if not pairs:
        return list(range(count))
    ramps = np.exp(-2j * np.pi * np.outer(np.arange(1, count), np.arange(count)) / count)
    products = np.ascontiguousarray(rivals.products.T)

    def judge(order: list[int]) -> tuple[float, list[int]]:
        by_pair = np.abs(ramps[:, np.argsort(order)] @ products).max(axis=0)
        worst = np.maximum.reduceat(by_pair, rivals.starts)
        # The SNR that a target needs for the right fold goes as 1 / (gain * (1 - correlation)).
        needed = 1 / (rivals.gains * (1.001 - worst))
        return round(math.log(np.mean(needed**3)), 5), order

    budget = min(max(_SEARCH_WORK // products.size, 16), _MAX_ORDERS)
    best = min(map(judge, itertools.islice(_first_orders(count), budget // 3)))
    swaps = [(n, n + gap) for gap in range(1, count) for n in range(count - gap)]
    idle = 0
    for first, second in itertools.islice(itertools.cycle(swaps), budget - budget // 3):
        order = list(best[1])
        order[first], order[second] = order[second], order[first]
        trial = judge(order)
        best, idle = (trial, 0) if trial[0] < best[0] else (best, idle + 1)
        if idle == len(swaps):
            break
    return best[1]


def _first_orders(count: int) -> Iterator[list[int]]:
    """The plain sweep, then shuffles drawn from Park and Miller's generator."""
    order, state = list(range(count)), 1
    while True:
        yield list(order)
        for n in range(count - 1, 0, -1):
            state = state * 48271 % (2**31 - 1)
            other = state % (n + 1)
            order[n], order[other] = order[other], order[n]
