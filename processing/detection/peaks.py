"""From the folded power map to its peaks: CFAR, then local maxima, then sidelobe rejection."""

import math

import numpy as np

from processing.detection.cfar import CellFinder
from processing.kernels.detection import Detections, Sidelobes, drop_sidelobes
from processing.parts import Setup
from processing.transform import RangeDoppler

_SIDELOBE_MARGIN = 1.5


class PeakDetector:
    """The peaks of a radar's maps. Not for use from two threads at once."""

    def __init__(self, setup: Setup) -> None:
        radar, grid, settings = setup.radar, setup.grid, setup.settings
        channels = grid.period * len(radar.rx)
        steps = grid.doppler.independent_step, grid.range.independent_step
        shape = grid.fine_bins, grid.range_bins
        self.finder = CellFinder(shape, channels, settings, steps, peaks_only=True)

        # A fast target crosses range bins within a frame, which widens its peak.
        crossed = radar.extended_max_velocity_m_s * radar.active_s / grid.range_bin_m
        ranges = grid.range.sidelobes(grid.range_bins, smear=min(crossed / 4, 1.0))
        dopplers = grid.doppler.sidelobes(grid.fine_bins)
        # Round the axis the distance is the shorter way, and the table is made to fall with it.
        dopplers = np.maximum(dopplers, np.roll(dopplers[::-1], 1))
        falling = np.maximum.accumulate(dopplers[grid.fine_bins // 2 :: -1])[::-1]
        apart = np.arange(grid.fine_bins)
        dopplers = falling[np.minimum(apart, grid.fine_bins - apart)]
        ranges = ranges * _SIDELOBE_MARGIN
        self._sidelobes = Sidelobes(
            range=ranges.astype(np.float32),
            doppler=dopplers,
            worst=float(
                max(ranges[2:-1].max(initial=0), _SIDELOBE_MARGIN * dopplers[2:-1].max(initial=0))
            ),
            channels=channels,
            # The first bin is the ADC's offset, and the last is its neighbour or the filter's edge.
            first_bin=max(
                1,
                math.floor(
                    min((settings.min_range_m + setup.range_bias_m) / grid.range_bin_m, 2**30)
                )
                - 2,
            ),
            last_bin=int(
                min(
                    grid.range_bins - 2,
                    (settings.max_range_m + setup.range_bias_m) / grid.range_bin_m + 3,
                )
            ),
        )
        self._factor = self.finder.plan.factor / self.finder.plan.noise_per_statistic
        self._keep = np.empty(shape[0] * shape[1], bool)

    def __call__(self, maps: RangeDoppler) -> Detections:
        """The peaks, valid until the next call."""
        return self.screen(self.finder.find(maps.cells))

    def screen(self, found: Detections) -> Detections:
        """Of cells in order of fine bin, those that are no sidelobe and lie in the wanted ranges.

        They are closed up in place.
        """
        return found[: drop_sidelobes(found, self._sidelobes, self._factor, self._keep)]
