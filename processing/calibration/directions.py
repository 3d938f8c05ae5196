"""Plane waves across the TX and the RX, and the search for the one that fits best."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmwave.waveform.beamspace.patterns import Complexes, Floats, steering
from mmwave.waveform.radar import Radar
from processing.methods.search import Aperture

AIM_TOLERANCE = np.radians(5.0)
"""How far channel errors and a careless aim may move the reflector from its given direction."""
_POINTS_PER_BEAM = 6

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


class _Box(Aperture):
    """A search that stays between two azimuths and two elevations, and steers TX and RX apart."""

    zoom, zooms = np.linspace(-1, 1, 7), 5

    def __init__(self, tx: Floats, rx: Floats, low: Floats, high: Floats) -> None:
        self._antennas, self.low, self.high = np.concatenate([tx, rx]), low, high
        corners = np.array([tx.min(axis=0) + rx.min(axis=0), tx.max(axis=0) + rx.max(axis=0)])
        # Only the virtual array's size and the number of antennas set the grid and its limit.
        outline = np.linspace(corners[0], corners[1], len(self._antennas))
        super().__init__(outline, (low[0], high[0]), (low[1], high[1]), _POINTS_PER_BEAM)

    def steer(self, u: Floats, w: Floats) -> Complexes:
        """Here the two coordinates are azimuth and elevation."""
        return steering(self._antennas, np.sin(u) * np.cos(w), np.sin(w))

    def allowed(self, directions: Floats) -> Floats:
        return np.clip(directions, self.low, self.high)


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
        self._tx, self._rx = radar.tx_wavelengths, radar.rx_wavelengths
        aperture = np.ptp(self._tx, axis=0) + np.ptp(self._rx, axis=0)
        self.measures = tuple(bool(size > 1e-3) for size in aperture)
        """Whether the antennas span any width, and any height."""
        centre = np.array([azimuth or 0.0, elevation or 0.0])
        reach = np.array([np.pi / 2 if a is None else tolerance for a in (azimuth, elevation)])
        reach *= self.measures
        low, high = np.clip([centre - reach, centre + reach], -np.pi / 2, np.pi / 2)
        self._box = _Box(self._tx, self._rx, low, high)

    def phases(self, direction: Direction) -> tuple[Complexes, Complexes]:
        """What a plane wave gives each TX and each RX."""
        (vector,), count = self._box.vectors(direction), len(self._tx)
        return vector[:count], vector[count:]

    def best(self, score: Score) -> tuple[Direction, float]:
        """The direction of the highest score, and that score."""

        def of_vectors(vectors: Complexes) -> Floats:
            return score(vectors[:, : len(self._tx)], vectors[:, len(self._tx) :])

        top = self._box.top(of_vectors)
        return self._nearest_alike(np.array(top)), float(of_vectors(self._box.vectors(top))[0])

    def _nearest_alike(self, angles: Floats) -> Direction:
        """The most central of the directions that a sparse array cannot tell from this one."""
        cosines = np.array([np.sin(angles[0]) * np.cos(angles[1]), np.sin(angles[1])])
        virtual = (self._tx[:, None] + self._rx).reshape(-1, 2)
        for axis, positions in enumerate((virtual - virtual[0]).T):
            gaps = np.diff(np.unique(np.round(positions, 6)))
            steps = positions / gaps.min() if gaps.size else np.array(0.5)
            if np.allclose(steps, np.rint(steps), atol=1e-3):
                cosines[axis] -= np.rint(cosines[axis] * gaps.min()) / gaps.min()
        u, w = cosines
        nearest = np.array([np.arctan2(u, np.sqrt(max(1 - u * u - w * w, 0))), np.arcsin(w)])
        inside = np.all((self._box.low - 1e-9 <= nearest) & (nearest <= self._box.high + 1e-9))
        return Direction(*map(float, nearest if inside else angles))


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
