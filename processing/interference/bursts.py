"""Finding bursts in what the strong echoes leave over of a frame's samples."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from processing.grid import FEW_FINE_BINS
from processing.kernels.buffers import Float32s
from processing.kernels.simd import LANES
from processing.transform import Transform

_QUIET_SHARE = 0.2
"""The noise level is read at this quantile, so bursts may cover most of a frame."""
_NOISE_CHANCE = 1e-5
"""How often a stretch of noise alone is taken for part of a burst."""
_VISIBLE = 10.0
"""A frame is interfered only by stretches that have this many times the energy of quiet ones."""
_LEAST_HARM = 0.05
"""And only if those add this share to the map's noise, which is 0.2 dB."""
_RIM = 0.02, 0.5
"""Where the windows' power is this share of its mean, the model's error outweighs the noise."""
_LEAST_ERROR = 0.1
"""That error is taken as at least this share of the mean noise."""
_OPEN_END, _OUTER_SHARE = 0.02, 0.15
"""Under a window that ends above this weight, the error gathers in this share of each end."""


class Bursts(NamedTuple):
    """The bursts of one frame.

    Attributes:
        trust: [stretch, chirp]: 1 where there is none, and falling as one grows stronger.
        chirp_share: The share of the chirps with a visible burst.
    """

    trust: Float32s
    chirp_share: float


class BurstFinder:
    """Compares the residual energy of each stretch of samples with what it should be.

    That is noise, which follows the windows, plus the model's error, which does not. Both are
    measured for each place in the code, since weak echoes that the model lacks repeat with it.

    Args:
        transform: The plan of the chain's transforms.
        window_power: As in `FrameModel`.
    """

    def __init__(self, transform: Transform, window_power: Float32s) -> None:
        grid, radar = transform.grid, transform.radar
        self._period = grid.period if grid.fine_bins >= FEW_FINE_BINS else 1
        self._window = window_power / window_power.mean()
        self._middle = self._window > _RIM[1]
        self._rim = (self._window > _RIM[0]) & ~self._middle
        stretch = LANES if radar.adc.is_complex else 2 * LANES
        self._outer_stretches = _outer(grid.range.window, stretch)
        self._outer_chirps = _outer(grid.doppler.window, 1)
        # Real noise is correlated across RX and samples, so only half the values count as free.
        terms = len(radar.rx) * LANES / 2
        quiet = special.gammaincinv(terms, _QUIET_SHARE)
        self._limit = np.float32(special.gammainccinv(terms, _NOISE_CHANCE) / quiet)

    def __call__(self, residual: Float32s, lost: NDArray[np.bool_]) -> Bursts | None:
        """The bursts in `residual` [stretch, chirp], outside the chirps `lost`, if they matter."""
        heard, shape = (residual > 0) & ~lost, self._window + np.float32(_LEAST_ERROR)
        levels, middle, rim = residual / shape, heard & self._middle, heard & self._rim
        expected, noise = np.full_like(residual, np.inf), 0.0
        for first in range(self._period):
            own = np.s_[:, first :: self._period]
            if level := _quantile(levels[own][middle[own]], _QUIET_SHARE):
                error = max(_quantile(residual[own][rim[own]], 0.5), _LEAST_ERROR * level)
                expected[own] = level * self._window[own] + error
                noise += level * residual.size / self._period
        ratio = residual / expected * heard
        if len(stretches := self._outer_stretches):
            ratio[stretches] /= self._usual(ratio[stretches])
        if len(chirps := self._outer_chirps):
            ratio[:, chirps] /= np.maximum(np.median(ratio[:, chirps], axis=0), 1)
        visible = ratio > max(_VISIBLE, self._limit)
        if residual[visible].sum() <= _LEAST_HARM * noise:
            return None
        trust = np.divide(self._limit, np.maximum(ratio, self._limit), dtype=np.float32)
        chirp_share = visible.any(axis=0).sum() / heard.any(axis=0).sum()
        return Bursts(trust, float(chirp_share))

    def _usual(self, ratio: Float32s) -> Float32s:
        """For each stretch, the median over the chirps at the same place in the code, from 1 up."""
        loops = ratio.shape[1] // self._period
        medians = np.median(ratio.reshape(len(ratio), loops, self._period), axis=1)
        return np.tile(np.maximum(medians, 1), loops)


def _outer(window: NDArray[np.float64], step: int) -> NDArray[np.intp]:
    """The steps of an axis at which an echo's sidelobes, which the model lacks, gather."""
    count = -(-len(window) // step)
    outer = math.ceil(_OUTER_SHARE * count) if window[0] > _OPEN_END * window.max() else 0
    return np.unique([*range(outer), *range(count - outer, count)]).astype(np.intp)


def _quantile(values: Float32s, share: float) -> float:
    rank = int(share * len(values))
    return float(np.partition(values, rank)[rank]) if len(values) else 0.0
