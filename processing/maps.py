"""Maps to look at: power by range and azimuth, and power by unfolded velocity.

Under a slow-time code, a plain FFT across the channels or the chirps shows each target several
times, or in the wrong direction. So each peak of the folded map is first given its Doppler fold
and elevation, by the estimator that makes the points, and only then drawn.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmwave.errors import ConfigError
from processing.estimation import Estimator
from processing.grid import Grid
from processing.kernels.buffers import Complex64s, Float32s
from processing.kernels.records import DETECTION, Detections, Targets
from processing.processor import Processor
from processing.transform import RangeDoppler

__all__ = ["Imager"]

_MAX_PEAKS = 1024
_PEAK_OVER_NOISE = 3.0
_POINTS_PER_BEAM = 8
_DARKEST = 0.01
"""Directions that the code lights less than this share of its best are not scaled up further."""


def noise_floor(power: NDArray[np.floating]) -> float:
    """The typical power of a map's cells. It is above zero even for a frame of zeros."""
    # An odd step keeps the sample from falling on the same few columns.
    sample = power.ravel()[:: power.size // 4096 | 1]
    return max(float(np.median(sample)), 1e-12 * float(power.max()), 1e-12)


def velocity_axis(grid: Grid, folds: int) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """The signed Doppler bins of `folds` folds around zero velocity, and their m/s, rising."""
    count, ramp_bins = folds * grid.fine_bins, grid.ramp_turns * grid.doppler.size
    bins = math.ceil(ramp_bins - count / 2) + np.arange(count)
    return bins, (bins - ramp_bins) * grid.velocity_bin_m_s


class Imager:
    """Makes the maps of one sub-frame of a processor's radar. Not for two threads at once.

    Powers are ratios to the noise of one matched beam, so a peak reads about as its point's SNR.

    Args:
        processor: It gives the radar, settings and calibration. Its `range_doppler` makes the
            `maps` that each method takes.
        subframe: Which sub-frame, where the radar has several.

    Attributes:
        range_m: The range of each bin, less a calibration's bias.
        azimuth_deg: The direction of each beam; empty if the radar cannot measure it.
        velocity_m_s: The velocity of each bin, rising; empty if the radar cannot measure it.
    """

    def __init__(self, processor: Processor, subframe: int = 0) -> None:
        setup = processor.setup(subframe)
        self.radar, self.settings, self.grid = setup.radar, setup.settings, setup.grid
        self._estimator = estimator = Estimator(setup)
        self._model = model = setup.model
        grid = setup.grid

        self.range_m = np.arange(grid.range_bins) * grid.range_bin_m - setup.range_bias_m
        self._doppler_bins, velocity_m_s = velocity_axis(grid, estimator.folds)
        self.velocity_m_s = velocity_m_s if estimator.has_velocity else np.zeros(0)

        code, gains = model.antennas
        self._code, self._gains = code.astype(np.complex64), gains.astype(np.complex64)
        x, self._element_y = ((model.tx[:, None] + model.rx) * (1, -1)).reshape(-1, 2).T
        pair_x, self._pair_y = ((model.tx[:, None] - model.tx) * (1, -1)).reshape(-1, 2).T
        half = max(90, math.ceil(_POINTS_PER_BEAM * float(np.ptp(x))))
        edge_deg = math.degrees(math.asin(model.u_limit))
        self.azimuth_deg = np.linspace(-edge_deg, edge_deg, 2 * half + 1 if edge_deg else 0)
        self._u = np.linspace(-1, 1, 4 * half + 1) * model.u_limit
        self._steering = _phasors(x, self._u)
        self._pairs = _phasors(pair_x, self._u) * model.coupling.reshape(-1, 1).astype(np.complex64)
        self._darkest = _DARKEST * model.energy(self._u, 0).max()

    def range_profile(self, maps: RangeDoppler) -> Float32s:
        """[range]: the strongest cell at each range, over the map's noise floor."""
        power = self._power(maps)
        return power.max(axis=0) / np.float32(noise_floor(power))

    def range_azimuth(self, maps: RangeDoppler) -> Float32s:
        """[range, azimuth]: the strongest beam of any Doppler peak, at its fold and elevation."""
        if not self.azimuth_deg.size:
            raise ConfigError(
                "This radar cannot measure azimuth. Name its board, and use antennas that lie "
                "side by side."
            )
        cells, targets, noise = self._resolve(maps, self._power(maps), axis=0)
        fine_bins, period = self.grid.fine_bins, self.grid.period
        bands = (targets["fold"][:, None] + np.arange(period)) % period
        rows = cells["fine_bin"][:, None] + bands * fine_bins
        uneven: NDArray[Any] = maps.values[rows, :, cells["range_bin"][:, None]].swapaxes(1, 2)
        snapshots = self._model.with_lags(uneven, targets["doppler_bin"][:, None, None], -1)
        virtual = (self._code.conj() @ snapshots.swapaxes(1, 2)) * self._gains.conj()
        virtual = virtual.reshape(len(cells), self._gains.size)

        w = np.clip(targets["w"], -1, 1)
        beams = (virtual * _phasors(w, self._element_y)) @ self._steering
        energy = (_phasors(w, self._pair_y) @ self._pairs).real
        energy = np.maximum(energy, self._darkest, dtype=np.float32)
        power = (beams.real**2 + beams.imag**2) / (energy * np.float32(noise))

        u = np.sqrt(1 - w * w)[:, None] * np.sin(np.radians(self.azimuth_deg))
        nearest = np.rint((u - self._u[0]) / (self._u[1] - self._u[0])).astype(np.intp)
        picture = np.zeros((self.grid.range_bins, len(self.azimuth_deg)), np.float32)
        for range_bin, beam, columns in zip(cells["range_bin"], power, nearest, strict=True):
            np.maximum(picture[range_bin], beam[columns], out=picture[range_bin])
        return picture

    def doppler_spectrum(self, maps: RangeDoppler) -> Float32s:
        """[velocity]: echoes within the settings' ranges, each once, at its own velocity."""
        if not self.velocity_m_s.size:
            raise ConfigError("A frame has one chirp per TX, so it has no Doppler spectrum.")
        least_m, most_m = self.settings.min_range_m, self.settings.max_range_m
        wanted = (least_m <= self.range_m) & (self.range_m <= most_m)
        # As in detection: the first bin is the ADC's offset, and the last is its neighbour.
        wanted[[0, -1]] = False
        cells, targets, noise = self._resolve(maps, self._power(maps) * wanted, axis=1)
        count = len(self._doppler_bins)
        bins = (cells["fine_bin"] + targets["fold"] * self.grid.fine_bins) % count
        spectrum = np.zeros(count, np.float32)
        np.maximum.at(spectrum, bins, targets["energy"] / np.float32(noise))
        return spectrum[self._doppler_bins % count]

    def _power(self, maps: RangeDoppler) -> Float32s:
        if maps.radar != self.radar or maps.transform.settings != self.settings:
            raise ConfigError(
                "The map comes from another radar, sub-frame or settings than this imager's. "
                "Use the same processor and sub-frame for both."
            )
        return maps.folded_power

    def _resolve(
        self, maps: RangeDoppler, power: Float32s, axis: int
    ) -> tuple[Detections, Targets, float]:
        """The echoes in the peaks along `axis`, the cell of each, and the noise of one channel."""
        floor = noise_floor(maps.folded_power)
        peaks = (power >= np.roll(power, 1, axis)) & (power >= np.roll(power, -1, axis))
        strong = np.flatnonzero(peaks & (power > _PEAK_OVER_NOISE * floor))
        strong = strong[np.argsort(power.flat[strong])[-_MAX_PEAKS:]]
        # The best cell of every line is drawn too, so that the noise shows as it is.
        best = np.flatnonzero((power == power.max(axis=axis, keepdims=True)) & (power > 0))
        chosen = np.union1d(strong, best)
        cells = np.zeros(len(chosen), DETECTION)
        cells["fine_bin"], cells["range_bin"] = np.divmod(chosen, power.shape[1])
        cells["power"], cells["noise"] = power.flat[chosen], floor
        targets = self._estimator.cell_echoes(maps, cells)
        return cells[targets["detection"]], targets, floor / (self.grid.period * len(self.radar.rx))


def _phasors(rows: NDArray[np.floating], columns: NDArray[np.floating]) -> Complex64s:
    """exp(-2 pi j row * column), which takes a position's phase off an echo from a direction."""
    return np.exp(-2j * np.pi * np.outer(rows, columns)).astype(np.complex64)
