"""Plane waves across the TX and the RX, and the search for the one that fits best."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmwave.errors import ConfigError
from mmwave.waveform.radar import Radar
from processing.calibration.reflector import Complexes, Floats

AIM_TOLERANCE = np.radians(5.0)
"""How far channel errors and a careless aim may move the reflector from its given direction."""
_POINTS_PER_BEAM = 6
_MAX_GRID = 2**24
_ZOOMS = 5
_ZOOM = np.stack(np.meshgrid(*2 * [np.linspace(-1, 1, 7)]), axis=-1).reshape(-1, 2)

Score = Callable[[Complexes, Complexes], Floats]
"""From the phases [direction, tx] and [direction, rx] to how well each direction fits."""


class Direction(NamedTuple):
    """Radians."""

    azimuth: float
    elevation: float


class Aim(NamedTuple):
    """What the user said of the reflector's direction, in radians."""

    azimuth: float | None
    elevation: float | None


class Sky:
    """The directions that a reflector may have: near those that are known, and else any.

    An angle that the antennas cannot measure stays at its known value, or at 0.
    """

    def __init__(
        self,
        radar: Radar,
        azimuth: float | None = None,
        elevation: float | None = None,
        tolerance: float = 0.0,
    ) -> None:
        self._tx, self._rx = radar.tx_wavelengths * (1, -1), radar.rx_wavelengths * (1, -1)
        aperture = np.ptp(self._tx, axis=0) + np.ptp(self._rx, axis=0)
        self.measures = tuple(bool(size > 1e-3) for size in aperture)
        """Whether the antennas span any width, and any height."""
        centre = np.array([azimuth or 0.0, elevation or 0.0])
        reach = np.array([np.pi / 2 if a is None else tolerance for a in (azimuth, elevation)])
        reach *= self.measures
        self._low, self._high = np.clip([centre - reach, centre + reach], -np.pi / 2, np.pi / 2)
        counts = np.ceil(2 * reach * aperture * _POINTS_PER_BEAM / 2).astype(int) * 2 + 1
        if counts.prod() * (len(self._tx) + len(self._rx)) > _MAX_GRID:
            raise ConfigError(
                f"An array of {aperture[0]:g} by {aperture[1]:g} wavelengths has too many beams "
                "to search. Check that its positions are in wavelengths."
            )
        self._step = 2 * reach / np.maximum(counts - 1, 1)
        axes = map(np.linspace, self._low, self._high, counts)
        self._grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        self._phases = self._steer(self._grid)

    def phases(self, direction: Direction) -> tuple[Complexes, Complexes]:
        """What a plane wave gives each TX and each RX."""
        tx, rx = self._steer(np.array([direction]))
        return tx[0], rx[0]

    def best(self, score: Score) -> tuple[Direction, float]:
        """The direction of the highest score, and that score."""
        best = self._grid[score(*self._phases).argmax()]
        for zoom in range(_ZOOMS):
            points = np.clip(best + _ZOOM * self._step / 3**zoom, self._low, self._high)
            scores = score(*self._steer(points))
            best = points[scores.argmax()]
        return self._nearest_alike(best), float(scores.max())

    def _nearest_alike(self, angles: Floats) -> Direction:
        """The most central of the directions that a sparse array cannot tell from this one."""
        cosines = _cosines(angles[None])[0]
        virtual = (self._tx[:, None] + self._rx).reshape(-1, 2)
        for axis, positions in enumerate((virtual - virtual[0]).T):
            gaps = np.diff(np.unique(np.round(positions, 6)))
            steps = positions / gaps.min() if gaps.size else np.array(0.5)
            if np.allclose(steps, np.rint(steps), atol=1e-3):
                cosines[axis] -= np.rint(cosines[axis] * gaps.min()) / gaps.min()
        u, w = cosines
        nearest = np.array([np.arctan2(u, np.sqrt(max(1 - u * u - w * w, 0))), np.arcsin(w)])
        inside = np.all((self._low - 1e-9 <= nearest) & (nearest <= self._high + 1e-9))
        return Direction(*map(float, nearest if inside else angles))

    def _steer(self, angles: Floats) -> tuple[Complexes, Complexes]:
        radians = 2 * np.pi * _cosines(angles)
        return np.exp(1j * (radians @ self._tx.T)), np.exp(1j * (radians @ self._rx.T))


def _cosines(angles: Floats) -> Floats:
    azimuth, elevation = angles.T
    return np.stack([np.sin(azimuth) * np.cos(elevation), np.sin(elevation)], axis=-1)


def plane_wave_score(channels: Complexes, weights: Complexes | None = None) -> Score:
    """The share of an echo that a plane wave explains, as a point's `fit` gives it.

    The echo is [tx, rx], or [chirp, rx] if the code's `weights` [tx, chirp] are given.
    """
    matched = channels if weights is None else weights.conj() @ channels
    coupling = None if weights is None else weights.conj() @ weights.T
    energy = np.linalg.norm(channels) ** 2 * channels.shape[1]

    def score(tx: Complexes, rx: Complexes) -> Floats:
        lit: Floats | int = len(matched)
        if coupling is not None:
            lit = np.sum((tx.conj() @ coupling) * tx, axis=1).real + 1e-9 * coupling.trace().real
        return np.abs(np.sum((tx.conj() @ matched) * rx.conj(), axis=1)) ** 2 / (lit * energy)

    return score
