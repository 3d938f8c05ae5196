"""Constant false-alarm rate (CFAR) thresholds on a power map [Doppler, range]."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmwave.errors import ConfigError
from processing.detection.thresholds import os_rank, threshold_factor, typical_statistic
from processing.kernels.buffers import Float32s, aligned, as_vectors, whole_vectors
from processing.kernels.detection import Cfar, find_cells
from processing.kernels.records import CANDIDATE, Candidates
from processing.settings import CFAR_METHODS, Settings
from processing.windows import Axis

_FEWEST_CELLS, _FEWEST_VALUES = 3, 24
"""The training cells on each side, and the values in them, that make Doppler long enough."""


class CellFinder:
    """CFAR on maps of one shape, [Doppler, range]. Not for use from two threads at once.

    `steps` is how far apart, on each axis, cells hold independent noise. Training cells are spaced
    that far, so that the threshold holds under any window.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        channels: int,
        settings: Settings,
        steps: tuple[int, int] = (1, 1),
        peaks_only: bool = False,
    ) -> None:
        rows, bins = shape
        self.axis, after = _training(shape, channels, settings, steps)
        around = [(0, 1), (1, -1), (1, 0), (1, 1)] if rows > 1 else [(0, 1)]
        around = around if peaks_only and bins > 1 else []
        row_margin, column_margin = np.abs([(0, 0), *after, *around]).max(axis=0).tolist()
        column_margin = whole_vectors(column_margin)  # Loads along Doppler are then aligned.
        stride = whole_vectors(bins + 2 * column_margin)

        def both_sides(cells: list[tuple[int, int]]) -> NDArray[np.int32]:
            offsets = np.array([row * stride + column for row, column in cells], np.int32)
            return np.concatenate([-offsets, offsets])

        self.training_cells = cells = 2 * len(after)
        self.plan = Cfar(
            range_bins=bins,
            row_margin=row_margin,
            column_margin=column_margin,
            stride=stride,
            training=both_sides(after),
            neighbours=both_sides(around),
            method=CFAR_METHODS.index(settings.cfar),
            rank=os_rank(cells),
            factor=threshold_factor(settings.cfar, cells, channels, settings.pfa),
            noise_per_statistic=1 / typical_statistic(settings.cfar, channels),
        )
        self.noise_factor = self.plan.factor / self.plan.noise_per_statistic
        """The threshold over the mean noise of a cell."""
        self._framed = aligned((rows + 2 * row_margin + 1) * stride)
        self._values = aligned(whole_vectors(cells))
        self._values[:] = np.inf
        self._found = np.zeros(rows * bins, CANDIDATE)

    def find(self, cells: Float32s) -> Candidates:
        """The cells that pass, valid until the next call. Rows are filled up to whole vectors."""
        return self._found[: find_cells(cells, self.plan, self._framed, self._values, self._found)]


def _training(
    shape: tuple[int, int], channels: int, settings: Settings, steps: tuple[int, int]
) -> tuple[str, list[tuple[int, int]]]:
    """The axis, and the (row, column) offsets of the training cells on one side."""

    def along(size: int, step: int) -> range:
        # The two sides must not meet round the back of the axis.
        first = max(settings.guard_cells + 1, step)
        return range(first, (size - step) // 2 + 1, step)[: settings.training_cells]

    doppler = [(n, 0) for n in along(shape[0], steps[0])]
    ranges = [(0, n) for n in along(shape[1], steps[1])]
    axis = settings.cfar_axis
    if axis == "auto":
        # Along Doppler, the cells share the target's noise floor and phase noise, and static
        # reflectors cannot mask each other. A short axis gives too rough an estimate, though.
        enough = min(settings.training_cells, max(_FEWEST_CELLS, _FEWEST_VALUES // channels))
        axis = "doppler" if len(doppler) >= enough else "both"
    cells = {"doppler": doppler, "range": ranges, "both": doppler + ranges}[axis]
    if not cells:
        raise ConfigError(
            f"The map has {shape[0]} Doppler and {shape[1]} range bins, which leaves CFAR no "
            f"training cell on the axis '{axis}'. Choose another axis or fewer guard cells."
        )
    return axis if doppler else "range", cells


def cfar(
    power: ArrayLike, channels: int = 1, settings: Settings | None = None
) -> NDArray[np.bool_]:
    """Which cells of a power map [Doppler, range] or profile [range] pass the threshold.

    The false-alarm rate is `settings.pfa` where the channels' noise is independent. Both axes wrap.

    Args:
        power: Linear power, not dB.
        channels: How many complex values' power each cell sums.
        settings: Its CFAR settings and windows count; by default `Settings()`.

    Returns:
        Booleans in the shape of `power`.
    """
    cells, is_counted = np.atleast_2d(power), isinstance(channels, Integral) and channels >= 1
    if cells.ndim != 2 or cells.dtype.kind not in "iuf" or not cells.size or not is_counted:
        raise ConfigError(
            f"CFAR was given {cells.dtype} of shape {cells.shape} and {channels} channels. "
            "Give real powers with one or two axes, and 1 channel or more."
        )
    if not (np.isfinite(cells).all() and cells.min() >= 0):
        raise ConfigError(
            f"CFAR was given powers from {cells.min():g} to {cells.max():g}. Give finite linear "
            "powers, none negative; from dB, that is 10 ** (power / 10)."
        )
    cells = cells / (cells.max() or 1)  # The kernel works in float32.
    settings = settings or Settings()
    steps = tuple(
        Axis(name, size, size).independent_step
        for name, size in zip(
            (settings.doppler_window, settings.range_window), cells.shape, strict=True
        )
    )
    finder = CellFinder((cells.shape[0], cells.shape[1]), channels, settings, (steps[0], steps[1]))
    found = finder.find(as_vectors(cells).reshape(len(cells), -1))
    passed = np.zeros(cells.shape, bool)
    passed[found["fine_bin"], found["range_bin"]] = True
    return passed.reshape(np.shape(power))
