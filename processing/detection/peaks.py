"""The default detector: peaks of the folded map over a low threshold, for the match to confirm."""

import math

import numpy as np
from scipy import special

from processing.detection.cfar import CellFinder
from processing.detection.thresholds import Extent, two_stage
from processing.kernels.detection import Sidelobes, drop_sidelobes
from processing.kernels.records import Candidates
from processing.parts import Setup
from processing.transform import RangeDoppler

_SIDELOBE_MARGIN = 1.5
_GATE_SLACK = 3
"""Bins beyond the wanted ranges in which a peak may still give a point within them."""
_MOST_MATCHED = 1e-2
"""The greatest share of the noise cells that is matched."""
_MATCH_BUDGET = 100.0
"""On a large array it is this over the match's work: folds times beams times elements."""


class PeakDetector:
    """CFAR, local maxima and sidelobe rejection. Not for use from two threads at once.

    Summed power counts the noise of every channel and empty band, and the coherent match only that
    of one. So where there is a direction to match, the threshold here is low, and the estimator
    makes the final test. With `Settings.dense`, every cell over the power threshold is given.
    """

    def __init__(self, setup: Setup) -> None:
        self._finder, self._screen = plan_peaks(setup, setup.channels, search_extent(setup))

    def __call__(self, maps: RangeDoppler) -> Candidates:
        """The candidates, valid until the next call."""
        return self._screen(self._finder.find(maps.cells))


def plan_peaks(setup: Setup, channels: int, extent: Extent) -> tuple[CellFinder, "Screen"]:
    """Both steps for a map whose cells each sum `channels`, and a match that searches `extent`.

    The map must be scaled so that its noise is that of all the channels.
    """
    grid, settings, finder = setup.grid, setup.settings, cell_finder(setup, channels)
    if not setup.model.has_angles or settings.dense:
        return finder, Screen(setup, finder.noise_factor)
    curvatures = tuple(axis.curvatures for axis in grid.peak_axes)
    cells, most = finder.training_cells, _most_matched(setup)
    levels = two_stage(settings.cfar, cells, channels, settings.pfa, extent, most, curvatures)
    finder.plan = finder.plan._replace(factor=levels.first)
    per_noise = 1 / finder.plan.noise_per_statistic
    match = levels.match * per_noise * channels / setup.channels
    return finder, Screen(setup, levels.power * per_noise, match)


def cell_finder(setup: Setup, channels: int) -> CellFinder:
    """CFAR for a map of this radar's size, whose cells each sum the power of `channels`."""
    grid, settings = setup.grid, setup.settings
    steps = grid.doppler.independent_step, grid.range.independent_step
    shape = grid.fine_bins, grid.range_bins
    return CellFinder(shape, channels, settings, steps, peaks_only=not settings.dense)


def search_extent(setup: Setup) -> Extent:
    """The size of the match's search."""
    return Extent(setup.folds, *setup.model.extent)


def _most_matched(setup: Setup) -> float:
    extent = search_extent(setup)
    work = extent.folds * (1 + extent.length + extent.area) * setup.model.gains.size
    return min(_MOST_MATCHED, _MATCH_BUDGET / work)


def least_matched_power(setup: Setup) -> float:
    """The power, over a cell's mean noise, below which there are too many cells to match."""
    return float(special.gammainccinv(setup.channels, _most_matched(setup))) / setup.channels


class Screen:
    """Drops the cells that are sidelobes or out of range, and makes candidates of the others.

    `factor` and `match_factor` are the thresholds of power and match, over a cell's mean noise.
    """

    def __init__(self, setup: Setup, factor: float, match_factor: float = math.inf) -> None:
        grid, settings = setup.grid, setup.settings
        # A fast target crosses range bins within a frame, which widens its peak.
        ranges = grid.range.sidelobes(grid.range_bins, smear=min(setup.walk_bins / 4, 1.0))
        dopplers = grid.doppler.sidelobes(grid.fine_bins)
        # Round the axis the distance is the shorter way, and the table is made to fall with it.
        dopplers = np.maximum(dopplers, np.roll(dopplers[::-1], 1))
        falling = np.maximum.accumulate(dopplers[grid.fine_bins // 2 :: -1])[::-1]
        apart = np.arange(grid.fine_bins)
        dopplers = falling[np.minimum(apart, grid.fine_bins - apart)]
        ranges = ranges * _SIDELOBE_MARGIN
        gate = np.add([settings.min_range_m, settings.max_range_m], setup.range_bias_m)
        gate = gate / grid.range_bin_m + [-_GATE_SLACK, _GATE_SLACK]
        # The first bin is the ADC's offset, and the last is its neighbour or the filter's edge.
        first_bin, last_bin = np.clip(gate, 1, grid.range_bins - 2).astype(int).tolist()
        lobe = max(grid.range.independent_step, grid.doppler.independent_step)
        self._sidelobes = Sidelobes(
            range=ranges.astype(np.float32),
            doppler=dopplers,
            worst=float(
                max(ranges[2:-1].max(initial=0), _SIDELOBE_MARGIN * dopplers[2:-1].max(initial=0))
            ),
            channels=setup.channels,
            first_bin=first_bin,
            last_bin=last_bin,
            lobe=lobe if settings.dense else 0,
            factor=float(factor),
            match_factor=float(match_factor),
        )
        self._keep = np.empty(grid.fine_bins * grid.range_bins, bool)

    def __call__(self, found: Candidates) -> Candidates:
        """`found` is in order of fine bin, and is closed up in place."""
        return found[: drop_sidelobes(found, self._sidelobes, self._keep)]
