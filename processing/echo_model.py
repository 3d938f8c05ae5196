"""What one target looks like in a cell, for every Doppler fold and direction.

A cell of the folded map holds a snapshot [band, rx]. A target in fold f and direction (u, w) adds

    sum over tx of spectrum[tx, band - f] * gain[tx, rx] * exp(2 pi j (x u - z w))

where `spectrum` is the DFT of the code over its period, u = sin(az) cos(el), w = sin(el), and
(x, z) is the virtual element's position. Nothing here depends on the scheme's name.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmwave.errors import ConfigError
from mmwave.waveform.beamspace.patterns import Complexes, Floats, steering
from mmwave.waveform.calibration import Correction
from mmwave.waveform.radar import Radar
from processing.grid import Grid

_PURE_TONE = 0.9
"""The share of a TX's power that makes one band its own. Three-bit phases reach 0.95."""
_BEAM_ELEVATION_RMS = math.sin(math.radians(10))
"""Beams point level, and narrow ones hide elevation, whose error then spreads into azimuth. So
under beams a target is expected this near to level, which counts only where the data say little."""
_EXTENT_STEPS = 12
_BEAM_COUPLING = 0.2
"""A code forms beams if two of its TX correlate by more than this."""


class EchoModel:
    """A snapshot is [band, rx]. A target in fold f adds `spread(f).T @ channels` [tx, rx].

    Attributes:
        spectrum: The code's DFT over its period, [tx, band], with a total energy of 1.
        basis: Orthonormal rows that span `spectrum`.
        gains: Of each channel, [tx, rx].
        lags: How late each chirp of a period starts against even spacing, in chirps.
        positions: (x, z) of the virtual elements, TX by TX, in wavelengths from their middle.
        tx, rx: Likewise of the antennas. TX that always play in step count as one, since their
            pattern says nothing of angle.
        antennas: `spectrum` and `gains` for those TX.
        coupling: The inner products of their echoes, [tx, tx].
        u_limit, w_limit: The largest |u| and |w| measured without ambiguity; 0 if not measured.
        level_prior: This times w^2 is taken off a direction's log-likelihood.
    """

    def __init__(self, radar: Radar, grid: Grid, correction: Correction | None = None) -> None:
        self.radar, self.grid, self.lags = radar, grid, radar.chirp_lags
        weights = correction.weights if correction else radar.code.weights
        chirp = np.arange(grid.period)
        weights = weights[:, chirp % weights.shape[1]] * np.exp(
            -2j * np.pi * grid.ramp_turns * chirp
        )
        self.spectrum = np.fft.fft(weights, norm="ortho") / np.linalg.norm(weights)
        self.basis = _basis(self.spectrum)
        gains = correction.gains if correction else np.ones((len(radar.tx), len(radar.rx)))
        self.gains = gains * radar.rx_signs

        tx, rx = np.zeros((len(radar.tx), 2)), np.zeros((len(radar.rx), 2))
        if radar.array:
            tx, rx = radar.tx_wavelengths, radar.rx_wavelengths
        self.tx, self.rx = tx - tx.mean(axis=0), rx - rx.mean(axis=0)
        self.positions = (self.tx[:, None] + self.rx).reshape(-1, 2)
        self.antennas = self.spectrum, self.gains
        if len(self.basis) == 1:
            self.tx, self.antennas = np.zeros((1, 2)), (self.basis, self.gains[:1])
        code, gains = self.antennas
        self.coupling = (code.conj() @ code.T) * (gains.conj() @ gains.T)

        x, z = (self.tx[:, None] + self.rx).reshape(-1, 2).T
        self.u_limit, self.w_limit = _unambiguous(x), _unambiguous(-z)
        if self.u_limit and np.linalg.matrix_rank(np.stack([x, z]), tol=1e-3) < 2:
            self.w_limit = 0.0  # A line, even a slanted one, measures one angle.
        self.has_angles = bool(self.u_limit or self.w_limit)
        strongest = np.abs(np.triu(self.coupling, 1)).max() / self.coupling.diagonal().real.mean()
        has_beams = strongest > _BEAM_COUPLING and self.w_limit
        self.level_prior = 0.5 / _BEAM_ELEVATION_RMS**2 if has_beams else 0.0

    def energy(self, u: ArrayLike, w: ArrayLike) -> Floats:
        """The energy of the echo from each direction."""
        towards = steering(self.tx, u, w)
        return np.sum((towards.conj() @ self.coupling) * towards, axis=-1).real

    @cached_property
    def extent(self) -> tuple[float, float]:
        """The length and the area of the directions that are searched, in correlation lengths.

        Echoes that lie d such lengths apart have a squared correlation of 1 - d^2.
        """
        across = (np.arange(_EXTENT_STEPS) + 0.5) * 2 / _EXTENT_STEPS - 1
        u, w = np.meshgrid(across * self.u_limit, across * self.w_limit)
        towards = steering(self.tx, u, w)[..., None, :]
        # [w, u, (the echo, its slopes by u and w), the same]
        parts = towards * np.vstack([np.ones(len(self.tx)), self.tx.T])
        products = parts.conj() @ self.coupling @ parts.swapaxes(2, 3)
        products /= products[..., :1, :1].real + 1e-9
        metric = (products[..., 1:, 1:] - products[..., 1:, :1] * products[..., :1, 1:]).real
        metric = (metric + self.rx.T @ self.rx / len(self.rx)) * (2 * np.pi) ** 2
        sides = 2 * np.array([self.u_limit, self.w_limit])
        length = np.sqrt(np.abs(metric.diagonal(axis1=2, axis2=3))).mean(axis=(0, 1)) @ sides
        area = np.mean(np.sqrt(np.abs(np.linalg.det(metric))) * (u * u + w * w < 1)) * sides.prod()
        return float(length), float(area)

    def with_lags(self, values: Complexes, doppler_bin: ArrayLike, sign: int = 1) -> Complexes:
        """`values` [..., band] with the phases that uneven chirps give an echo in a Doppler bin.

        A `sign` of -1 takes those phases off.
        """
        if not self.lags.any():
            return values
        turns = (np.asarray(doppler_bin) / self.grid.doppler.size + 0.5) % 1 - 0.5
        return np.fft.fft(np.fft.ifft(values) * np.exp(sign * 2j * np.pi * turns * self.lags))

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
