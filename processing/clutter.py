"""What clutter removal does to the folded map, and how the map is evened out again for CFAR."""

import numpy as np

from processing.grid import Grid
from processing.kernels.buffers import Float32s


class Notch:
    """Removal takes the noise out of the fine bins at and beside zero Doppler.

    Left so, those rows would lower their neighbours' thresholds, and a slow target would show as
    two peaks, one on each side of the gap.
    """

    def __init__(self, grid: Grid, period: int) -> None:
        window, size = grid.doppler.window, grid.doppler.size
        share = np.ones(grid.fine_bins)
        for first in range(period):
            own = window * (np.arange(len(window)) % period == first)
            mean, overlap = np.fft.fft([own / own.sum(), own**2], size)[:, : grid.fine_bins]
            change = np.abs(mean) ** 2 * (own @ own) - 2 * (mean.conj() * overlap).real
            share += change / (window @ window)
        self._empty = np.flatnonzero(share < 0.05)
        self._weakened = np.flatnonzero((share >= 0.05) & (np.abs(share - 1) > 0.02))
        self._gains = 1 / share[self._weakened, None].astype(np.float32)

    def even_out(self, cells: Float32s) -> None:
        """In place. An empty row is put just under the mean of its neighbours, so it is no peak."""
        cells[self._weakened] *= self._gains
        for row in self._empty:
            cells[row] = 0.499 * (cells[row - 1] + cells[(row + 1) % len(cells)])
