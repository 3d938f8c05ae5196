"""A cell of the folded map in plain NumPy: its snapshot, and what a target adds to it.

This is the model of `processing.echo_model`, for methods that look at a few cells at a time.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmwave.errors import ConfigError
from mmwave.waveform.beamspace.patterns import Complexes, steering
from mmwave.waveform.calibration import Correction
from mmwave.waveform.radar import Radar
from processing.grid import Grid

_PURE_TONE = 0.9
"""The share of a TX's power that makes one band its own. Three-bit phases reach 0.95."""


class CellModel:
    """A snapshot is [band, rx]. A target in fold f adds `spread(f).T @ channels` [tx, rx]."""

    def __init__(self, radar: Radar, grid: Grid, correction: Correction | None = None) -> None:
        self.radar, self.grid = radar, grid
        weights = correction.weights if correction else radar.code.weights
        chirp = np.arange(grid.period)
        spectrum = np.fft.fft(weights[:, chirp] * np.exp(-2j * np.pi * grid.ramp_turns * chirp))
        self.spectrum = spectrum / np.linalg.norm(spectrum)
        """[tx, band]"""
        gains = correction.gains if correction else np.ones((len(radar.tx), len(radar.rx)))
        self.gains = gains * radar.rx_signs
        """[tx, rx]"""
        self.positions = np.zeros((self.gains.size, 2))
        """Of the virtual elements, TX by TX."""
        if radar.array:
            virtual = (radar.tx_wavelengths[:, None] + radar.rx_wavelengths).reshape(-1, 2)
            self.positions = virtual - virtual.mean(axis=0)

    def spread(self, fold: int) -> Complexes:
        return np.roll(self.spectrum, fold, axis=1)

    def echoes(self, fold: int, vectors: Complexes) -> Complexes:
        """The snapshots [n, band, rx] of steering vectors [n, virtual element]."""
        return self.spread(fold).T @ (vectors.reshape(-1, *self.gains.shape) * self.gains)

    def echo(self, fold: int, u: ArrayLike, w: ArrayLike) -> Complexes:
        return self.echoes(fold, steering(self.positions, u, w))[0]

    def snapshot(self, values: NDArray[np.complex64], range_bin: int, fine_bin: int) -> Complexes:
        """A cell of `values` [Doppler, rx, range]. Either bin may lie beyond its axis."""
        bins = fine_bin + self.grid.fine_bins * np.arange(self.grid.period)
        return values[bins % len(values), :, range_bin % values.shape[2]].astype(complex)

    def tx_bands(self, user: str, cure: str) -> NDArray[np.intp]:
        """Each TX's band, if the code is a DDMA whose empty bands show every fold."""
        power = np.abs(self.spectrum) ** 2
        bands, period = power.argmax(axis=1), self.grid.period
        taken = set(bands.tolist())
        if len(taken) < len(bands) or (power.max(axis=1) < _PURE_TONE * power.sum(axis=1)).any():
            raise ConfigError(
                f"{user} needs DDMA, with each TX in a Doppler band of its own, but the scheme is "
                f"'{self.radar.mimo['scheme']}'. {cure}"
            )
        if any(set(((bands + shift) % period).tolist()) == taken for shift in range(1, period)):
            raise ConfigError(
                f"{user} needs an empty Doppler band to mark the first TX, but these "
                f"{len(bands)} TX fill the spectrum evenly or in a pattern that repeats. Record "
                f"with more bands than TX, side by side. {cure}"
            )
        return bands
