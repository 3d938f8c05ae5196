"""The paper's binary maps: a threshold on each RX (eq. 17), then AND over RX (eq. 18)."""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from processing.kernels.buffers import Float32s
    from processing.transform import RangeDoppler, Transform

_CELLS_PER_BAND = 16


class NoiseLevel:
    """The median along Doppler for each RX and range, over cells whose noise is independent."""

    def __init__(self, transform: "Transform") -> None:
        grid, step = transform.grid, transform.grid.doppler.independent_step
        bins = np.arange(0, max(grid.doppler.size - step + 1, 1), step)
        if transform.settings.remove_clutter:
            # Clutter removal takes the noise away too, at each line of the code.
            spacing = grid.doppler.size / transform.radar.code.period
            apart = np.abs((bins + spacing / 2) % spacing - spacing / 2)
            bins = bins[apart >= min(step, apart.max())]
        # Each band holds the target once, so a short one needs other ranges to show the noise.
        reach = math.ceil(_CELLS_PER_BAND * grid.period / len(bins)) // 2
        reach = min(reach, max(grid.range_bins // grid.range.independent_step - 1, 0) // 2)
        self._range_offsets = np.arange(-reach, reach + 1) * grid.range.independent_step
        self._doppler_bins, self._count = bins, len(bins) * len(self._range_offsets)
        self._rank = self._count // 2 + 1
        self.noise_per_median = 1 / np.sum(1 / (self._count - np.arange(self._rank)))

    def median(self, power: "Float32s") -> "Float32s":
        """[rx, range], of `power` [Doppler, rx, range]."""
        medians = []
        for rx in range(power.shape[1]):
            rows = power[self._doppler_bins, rx].T
            cells = np.hstack([np.roll(rows, offset, axis=0) for offset in self._range_offsets])
            medians.append(np.partition(cells, self._rank - 1)[:, self._rank - 1])
        return np.maximum(medians, max(1e-14 * power.max(), 1e-20))

    def factor(self, probability: float) -> float:
        """The multiple of the median that noise on one RX exceeds with this probability."""
        from processing.detection.thresholds import threshold_factor

        return threshold_factor("os", self._count, 1, probability)


def binary_map(maps: "RangeDoppler") -> NDArray[np.bool_]:
    """The paper's G [Doppler, range] for any code, with local maxima alone kept.

    Its threshold is that at which even a lone one is false no more often than `Settings.pfa`.

    Args:
        maps: From `Processor.range_doppler`.

    Returns:
        Booleans in the shape of `maps.power`.
    """
    grid, values = maps.grid, maps.values
    power, noise = values.real**2 + values.imag**2, NoiseLevel(maps.transform)
    each_rx = (maps.transform.settings.pfa / grid.period) ** (1 / len(maps.radar.rx))
    ones = (power > noise.factor(each_rx) * noise.median(power)).all(axis=1)
    return ones & np.tile(local_maxima(maps.folded_power), (grid.period, 1))


def local_maxima(power: "Float32s") -> NDArray[np.bool_]:
    """The peaks of a map whose axes wrap. Of two equal neighbours, the first is the peak."""
    is_peak = np.ones(power.shape, bool)
    for step in [(0, 1), (1, -1), (1, 0), (1, 1)] if len(power) > 1 else [(0, 1)]:
        is_peak &= power > np.roll(power, step, axis=(0, 1))
        is_peak &= power >= np.roll(power, (-step[0], -step[1]), axis=(0, 1))
    return is_peak
