"""CFAR thresholds from the false-alarm probability.

A noise cell is the power of `channels` complex Gaussians: a gamma variable. With independent
training cells the distribution of each CFAR statistic is known, and the false-alarm probability
is one integral over it.

The energy along one model vector is an exponential variable. How often the best of all folds and
directions exceeds a level follows from their extent, in units of the field's correlation length
(Worsley, Advances in Applied Probability 26, 1994, on the maxima of chi-squared fields).
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

_POWER_SHARE = 0.1
"""The share of the false alarms left to the power test, for echoes that fit no direction."""
_FIRST_SLACK = 1.5
"""The first threshold lies this many standard deviations of the other channels' noise under the
mean power of a cell whose match is at its threshold."""
_TONE_BIAS = 0.6
"""A peak is placed as if it were a tone, which misses some of the noise's wider peaks. The share
found is the ratio of their curvatures to this power, as fitted on simulated noise."""
_LEAST_FIRST_PFA = 10.0
"""The first threshold lets at least this many times the final false alarms pass."""


class Extent(NamedTuple):
    """The size of a search: its folds, and their length and area in correlation lengths."""

    folds: int
    length: float
    area: float

    def exceeding(self, level: NDArray[np.float64] | float) -> NDArray[np.float64]:
        """How often the best match in noise exceeds a high `level`, in one channel's noise."""
        peaks = 1 + self.length * np.sqrt(level / np.pi) + self.area * (level - 0.5) / np.pi
        return self.folds * peaks * np.exp(-level)

    def level(self, pfa: float) -> float:
        """The inverse of `exceeding`."""
        level = 1 - math.log(pfa)
        for _ in range(5):
            level += math.log(self.exceeding(level) / pfa)
        return level


class Thresholds(NamedTuple):
    """Multiples of the CFAR statistic.

    A cell over `first` is matched. It is a target if the match is over `match` or its power is over
    `power`.
    """

    first: float
    match: float
    power: float


@lru_cache(maxsize=64)
def two_stage(
    method: str,
    cells: int,
    channels: int,
    pfa: float,
    extent: Extent,
    most_first: float,
    curvatures: tuple[tuple[float, float], ...],
) -> Thresholds:
    """The thresholds at which noise gives `pfa` peaks, with at most `most_first` of it matched.

    The match is tested where it peaks between the bins. `curvatures` are `Axis.curvatures` for
    each axis of the map.
    """
    power = threshold_factor(method, cells, channels, _POWER_SHARE * pfa)
    rest, level = channels - 1, extent.level(pfa)
    first_pfa = float(special.gammaincc(channels, level + rest - _FIRST_SLACK * math.sqrt(rest)))
    first_pfa = min(max(min(first_pfa, most_first), _LEAST_FIRST_PFA * pfa), 0.5)
    first = threshold_factor(method, cells, channels, first_pfa)

    # Integrate over the statistic [row] and the match, as a multiple of it [column].
    edges = channels * np.geomspace(1e-4, 8, 4000)
    shares = _distribution(method, cells, channels, edges)
    tails = np.geomspace(1e-3 * pfa, 0.1, 30)
    quantiles = np.concatenate([tails, np.linspace(0.1, 1, 19)[1:]])
    statistic = np.interp(np.sqrt(quantiles[1:] * quantiles[:-1]), shares, edges)[:, None]
    # A peak lies anywhere in its cell, at a mean squared distance of 1/12 on each axis.
    shown = math.exp(-sum(noise for _, noise in curvatures) / 12)
    factors = np.geomspace(min(level / 2 / channels, power / 2), power / shown, 48)
    levels = np.maximum(statistic * factors, 1)
    peaks = math.prod(
        np.maximum(np.sqrt(noise * levels / np.pi) * (noise / tone) ** _TONE_BIAS, 1)
        for tone, noise in curvatures
    )
    tail = np.minimum(extent.exceeding(levels) * peaks, 1)
    in_cell = (factors[1:] + factors[:-1]) / 2 * shown
    # The other channels must carry the cell over the first threshold, and not over the last.
    passes = [
        special.gammaincc(rest, statistic * np.maximum(f - in_cell, 0)) for f in (first, power)
    ]
    correlations = [math.exp(-noise) for _, noise in curvatures]
    kept = _peak_share(statistic * np.maximum(in_cell, first), channels, correlations)
    rates = np.diff(quantiles) @ (-np.diff(tail) * (passes[0] - passes[1]) * kept)
    rates = np.maximum(np.cumsum(rates[::-1]), 1e-300)
    match = np.interp(math.log((1 - _POWER_SHARE) * pfa), np.log(rates), factors[-2::-1])
    return Thresholds(first, float(match), power)


def _peak_share(
    power: NDArray[np.float64], channels: int, correlations: list[float]
) -> NDArray[np.float64]:
    """How often a noise cell of this power beats its neighbours, taken one by one.

    `correlations` are those of the power in neighbouring cells, along each axis.
    """
    share, diagonals = np.ones_like(power), [math.prod(correlations)] * 2 * (len(correlations) - 1)
    for alike in (*correlations, *diagonals):
        # A neighbour is a part of this cell, and noise of its own: a noncentral chi-square.
        own = max(1 - alike, 1e-3) / 2
        share *= special.chndtr(power / own, 2 * channels, alike * power / own) ** 2
    return share


def os_rank(cells: int) -> int:
    """OS-CFAR takes the median, so that targets may fill half of the training cells."""
    return cells // 2 + 1


@lru_cache(maxsize=64)
def threshold_factor(method: str, cells: int, channels: int, pfa: float) -> float:
    """The multiple of the statistic that noise exceeds with probability `pfa`."""
    # The cell's power, in even steps of its logarithm over all that adds to the integral.
    lowest = special.gammaincinv(channels, 1e-9)
    power = np.geomspace(lowest, special.gammainccinv(channels, pfa * 1e-6), 600)
    weight = np.exp(channels * np.log(power) - power - special.gammaln(channels))
    weight /= weight.sum()
    low, high = -3.0, 80.0
    for _ in range(24):
        middle = (low + high) / 2
        rate = weight @ _distribution(method, cells, channels, power / np.exp(middle))
        low, high = (middle, high) if rate > pfa else (low, middle)
    return float(np.exp(high))


def typical_statistic(method: str, channels: int) -> float:
    """The statistic on noise of mean power 1, near enough to turn it into a noise estimate."""
    return float(special.gammaincinv(channels, 0.5)) / channels if method == "os" else 1.0


def _distribution(
    method: str, cells: int, channels: int, level: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The probability that the statistic is below `level`."""
    if method == "os":
        rank = os_rank(cells)
        return special.betainc(rank, cells - rank + 1, special.gammainc(channels, level))
    if method == "ca":
        return special.gammainc(cells * channels, cells * level)
    one_side = special.gammainc(cells // 2 * channels, cells // 2 * level)
    return one_side**2 if method == "go" else one_side * (2 - one_side)
