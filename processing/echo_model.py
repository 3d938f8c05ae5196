"""What one target looks like in a cell, for every Doppler fold and direction.

A cell of the folded map holds a snapshot [band, rx]. A target in fold f and direction (u, w) adds

    sum over tx of spectrum[tx, band - f] * gain[tx, rx] * exp(2 pi j (x u - z w))

where `spectrum` is the DFT of the code over its period, u = sin(az) cos(el), w = sin(el), and
(x, z) is the virtual element's position. Nothing here depends on the scheme's name.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmwave.errors import ConfigError
from mmwave.waveform.beamspace.patterns import Complexes, Floats, steering
from mmwave.waveform.calibration import Correction
from mmwave.waveform.radar import Radar
from processing.grid import Grid

_PURE_TONE = 0.9
"""The share of a TX's power that makes one band its own. Three-bit phases reach 0.95."""


class EchoModel:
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
        self.basis = _basis(self.spectrum)
        """Orthonormal rows that span `spectrum`."""
        tx, rx = np.zeros((len(radar.tx), 2)), np.zeros((len(radar.rx), 2))
        if radar.array:
            tx, rx = radar.tx_wavelengths, radar.rx_wavelengths
        tx, self.rx = tx - tx.mean(axis=0), rx - rx.mean(axis=0)
        self.positions = (tx[:, None] + self.rx).reshape(-1, 2)
        """(x, z) of the virtual elements, TX by TX, in wavelengths from their middle."""
        # TX that always play in step act as one antenna, whose pattern says nothing of angle.
        self.tx = tx if len(self.basis) > 1 else np.zeros((1, 2))
        x, z = (self.tx[:, None] + self.rx).reshape(-1, 2).T
        self.u_limit, self.w_limit = _unambiguous(x), _unambiguous(-z)
        """The largest |u| and |w| that are measured without ambiguity; 0 if not measured."""
        if self.u_limit and np.linalg.matrix_rank(np.stack([x, z]), tol=1e-3) < 2:
            self.w_limit = 0.0  # A line, even a slanted one, measures one angle.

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


def _basis(spectrum: Complexes) -> Complexes:
    """Gram-Schmidt, which leaves rows that are already orthogonal as sparse as they were."""
    rows: list[Complexes] = []
    for row in spectrum:
        rest = row
        for unit in 2 * rows:
            rest = rest - np.vdot(unit, rest) * unit
        if np.linalg.norm(rest) > 1e-7:
            rows.append(rest / np.linalg.norm(rest))
    return np.array(rows)


def _unambiguous(positions: Floats) -> float:
    """Elements on a lattice of pitch d repeat their pattern every 1 / d."""
    pitch = 0.0
    for distance in np.unique(np.round(positions - positions.min(), 9)):
        while distance > 1e-3:
            pitch, distance = distance, abs(math.remainder(pitch, distance))
    return min(1.0, 0.5 / pitch) if pitch else 0.0
