"""CFAR thresholds from the false-alarm probability.

A noise cell is the power of `channels` complex Gaussians: a gamma variable. With independent
training cells the distribution of each CFAR statistic is known, and the false-alarm probability
is one integral over it.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special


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
