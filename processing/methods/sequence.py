"""The paper's detector: the sequence test (eq. 19) on the ones that all RX share.

The band at which a sequence starts is the target's Doppler fold. Wrapping that to the velocity
span (eq. 20) is the last step of every target's way to a point.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mmwave.data.points import Flag
from mmwave.errors import ConfigError
from processing.detection.peaks import Screen, cell_finder
from processing.grid import FEW_FINE_BINS
from processing.kernels.buffers import Float32s
from processing.kernels.records import CANDIDATE, DETECTION, Detections
from processing.methods.binary_maps import NoiseLevel, local_maxima
from processing.parts import Setup
from processing.settings import Settings
from processing.transform import RangeDoppler

_SEQUENCE = np.dtype([*DETECTION.descr, ("fold", np.int32), ("flags", np.uint32)])
_SPUR = 0.01
"""Phase shifters leak into empty bands, so nothing 20 dB below a sequence counts as a one."""


class SequenceDetector:
    """Finds empty-band DDMA's pattern of ones. Not for use from two threads at once."""

    def __init__(self, setup: Setup) -> None:
        self._setup, cells = setup, setup.model
        self._screen = Screen(setup, cell_finder(setup, setup.channels).noise_factor)
        grid, (tx_count, rx_count) = cells.grid, cells.gains.shape
        bands = cells.tx_bands("The paper's detector", "The default, 'match', takes any code.")
        if grid.period > 1 and grid.fine_bins < FEW_FINE_BINS:
            raise ConfigError(
                f"The paper's detector needs {FEW_FINE_BINS} Doppler bins in a band, or peaks leak "
                f"into the empty ones, but {cells.radar.chirps} chirps give {grid.fine_bins}. "
                f"Record {FEW_FINE_BINS * grid.period} chirps or more, or use the default, 'match'."
            )
        self._patterns = (np.arange(grid.period)[:, None] + bands) % grid.period
        self._noise = NoiseLevel(setup.transform)
        # Noise makes a sequence if, at any start, the weakest of its TX passes on every RX. The
        # weakest of M exponential cells is one such cell, M times weaker.
        each_rx = (setup.settings.pfa / grid.period) ** (1 / rx_count)
        self._factor = self._noise.factor(each_rx) / tx_count
        self._lone_factor = self._noise.factor(each_rx)

    def __call__(self, maps: RangeDoppler) -> Detections:
        """A detection for each sequence, with the band at which it starts as its fold."""
        grid, values = maps.grid, maps.values
        power = values.real**2 + values.imag**2
        median = self._noise.median(power)
        levels = (power / median).min(axis=1).reshape(grid.period, grid.fine_bins, -1)
        ones = levels > self._factor
        passes = np.array([ones[pattern].all(axis=0) for pattern in self._patterns])
        by_band = power.sum(axis=1).reshape(levels.shape)
        folded = by_band.sum(axis=0)
        fine_bins, range_bins = np.nonzero(passes.any(axis=0) & local_maxima(folded))

        peaks = np.zeros(len(fine_bins), CANDIDATE)
        peaks["range_bin"], peaks["fine_bin"] = range_bins, fine_bins
        peaks["power"] = folded[fine_bins, range_bins]
        peaks["noise"] = median[:, range_bins].sum(axis=0) * (
            self._noise.noise_per_median * grid.period
        )
        rows = []
        for peak in self._screen(peaks):
            at = ..., peak["fine_bin"], peak["range_bin"]
            starts = self._starts(passes[at], levels[at], by_band[at])
            # Of sequences that overlap, those between the first and the last may be ghosts.
            flags = int(Flag.FOLD_DOUBT | Flag.SHARED_CELL) if len(starts) > 1 else 0
            rows += [(*peak.item()[: len(DETECTION.descr)], start, flags) for start in starts]
        return np.array(rows, _SEQUENCE)

    def _starts(
        self, passes: NDArray[np.bool_], levels: Float32s, power: Float32s
    ) -> NDArray[np.intp]:
        """The strongest sequence, and any other that noise did not make by adding a one to it."""
        strongest = self._patterns[np.argmax(passes * power[self._patterns].sum(axis=1))]
        sure = (levels > self._lone_factor) & (power > _SPUR * power[strongest].mean())
        sure[strongest] = True
        return np.flatnonzero(sure[self._patterns].all(axis=1))

    @property
    def notes(self) -> Iterator[str]:
        settings, radar, grid = self._setup.settings, self._setup.radar, self._setup.grid
        yield (
            "The paper's detector gives ghosts between targets that share a range and lie "
            "whole bands apart. Such points are flagged fold_doubt."
        )
        if radar.chirps % grid.period:
            yield (
                f"{grid.period} bands do not divide {radar.chirps} chirps, so Doppler is "
                f"padded to {grid.doppler.size} bins, in which bands lie whole bins apart."
            )
        unused = "cfar", "cfar_axis", "training_cells", "guard_cells", "targets_per_cell"
        if given := [k for k in unused if getattr(settings, k) != getattr(Settings(), k)]:
            yield f"The paper's detector does not use {' or '.join(given)}."
