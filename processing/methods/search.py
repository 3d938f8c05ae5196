"""The search over directions for any score, which the angle methods and calibration share.

A direction is (u, w) = (sin(azimuth) cos(elevation), sin(elevation)). A score takes steering
vectors [direction, element] and gives a number for each. The chain's own match has one fixed score,
and is compiled; see `kernels.echoes.match`.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from mmwave.errors import ConfigError
from mmwave.waveform.beamspace.patterns import Complexes, Floats, Span, steering, width

Direction = tuple[float, float]
Score = Callable[[Complexes], Floats]

LEAST_WIDTH = 0.01
"""In wavelengths: a narrower array measures no angle."""
_MAX_TABLE = 2**24
_GRID_SHARE = 0.85
"""On a sparse array the grid may favour a sidelobe, so peaks down to this share are climbed too."""
_SAME_PEAK = 0.9999
_SWEEPS = 40
_SPARE_PEAKS = 3


class Aperture:
    """Elements at `positions` [element, (x, z)], and a grid over the directions to search.

    A span of no width holds that cosine fixed.
    """

    zoom, zooms = np.linspace(-1, 1, 9), 7
    """A climb tries these offsets, in steps that shrink to a third, this many times."""

    def __init__(
        self, positions: Floats, u_span: Span, w_span: Span = (0, 0), per_beam: int = 5
    ) -> None:
        self.positions, self.u_span, self.w_span = positions, u_span, w_span
        counts = [
            max(math.ceil((high - low) * per_beam * width(positions, axis)), 4 * (high > low)) | 1
            for axis, (low, high) in enumerate((u_span, w_span))
        ]
        if math.prod(counts) * len(positions) > _MAX_TABLE:
            raise ConfigError(
                f"An array of {len(positions)} elements, {width(positions):g} by "
                f"{width(positions, 1):g} wavelengths, has too many beams to search. Check that "
                "its positions are in wavelengths."
            )
        self.steps = (u_span[1] - u_span[0]) / counts[0], (w_span[1] - w_span[0]) / counts[1]
        self.u = u_span[0] + (np.arange(counts[0]) + 0.5) * self.steps[0]
        self.w = w_span[0] + (np.arange(counts[1]) + 0.5) * self.steps[1]
        self._table = self.steer(
            *(both.ravel() for both in np.meshgrid(self.u, self.w, indexing="ij"))
        )

    def steer(self, u: Floats, w: Floats) -> Complexes:
        """What a score takes for some directions: [direction, element]."""
        return steering(self.positions, u, w)

    def allowed(self, directions: Floats) -> Floats:
        """Where a climb may go instead of `directions`. Here it may leave the spans."""
        return directions

    def vectors(self, directions: ArrayLike) -> Complexes:
        """[direction, element]"""
        return self.steer(*np.reshape(directions, (-1, 2)).T)

    def top(self, score: Score) -> Direction:
        """The top of the peak that holds the grid's best point."""
        row, column = divmod(int(np.argmax(score(self._table))), len(self.w))
        return self.climb(score, (self.u[row], self.w[column]))

    def best(self, score: Score) -> Direction:
        return self.peaks(score, 1, least=_GRID_SHARE)[0]

    def peaks(self, score: Score, count: int, least: float = 0.0) -> list[Direction]:
        """Up to `count` local maxima, highest first, of those above `least` of the highest."""
        levels = score(self._table).reshape(len(self.u), len(self.w))
        # Grid points just outside the circle of real directions stand for those just inside.
        real = self.u[:, None] ** 2 + np.maximum(np.abs(self.w) - self.steps[1], 0) ** 2 <= 1
        padded = np.pad(np.where(real, levels, -np.inf), 1, constant_values=-np.inf)
        around = np.lib.stride_tricks.sliding_window_view(padded, (3, 3)).max(axis=(2, 3))
        rows, columns = np.nonzero(real & (levels >= np.maximum(around, least * padded.max())))
        highest = np.argsort(-levels[rows, columns], kind="stable")[: count + _SPARE_PEAKS]
        climbed = [self.climb(score, (self.u[rows[n]], self.w[columns[n]])) for n in highest]
        vectors = self.vectors(climbed)
        kept: list[int] = []
        for n in np.argsort(-score(vectors), kind="stable"):
            # Both ends of a span that wraps climb to the same peak.
            if (np.abs(vectors[kept] @ vectors[n].conj()) < _SAME_PEAK * vectors.shape[1]).all():
                kept.append(n)
        return [climbed[n] for n in kept[:count]]

    def climb(self, score: Score, start: Direction, steps: Direction | None = None) -> Direction:
        """The top of the peak within about `steps` of `start`."""
        offsets = [self.zoom * step if step else np.zeros(1) for step in steps or self.steps]
        pattern = np.stack(np.meshgrid(*offsets), axis=-1).reshape(-1, 2)
        top = np.array(start)
        for _ in range(self.zooms):
            around = self.allowed(top + pattern)
            top = around[np.argmax(score(self.vectors(around)))]
            pattern = pattern / 3
        return float(top[0]), float(top[1])

    def best_alias(self, score: Score, u: float, period: float) -> Direction:
        """The best elevation, and the best of u + n * period, which a line cannot tell apart."""
        (low, high), middle = self.u_span, sum(self.u_span) / 2
        nearest = u + period * round((middle - u) / period)
        reach = math.ceil((high - low) / period)
        aliases = nearest + period * np.arange(-reach, reach + 1)
        aliases = aliases[(aliases == nearest) | ((aliases >= low) & (aliases <= high))]
        starts = [(alias, w) for alias in aliases for w in self.w]
        start = starts[int(np.argmax(score(self.vectors(starts))))]
        return self.climb(score, start, (0, self.steps[1]))


def gain_beside(snapshots: Complexes, others: Complexes) -> Score:
    """The energy of `snapshots` [snapshot, element] that a vector explains and `others` do not."""
    basis = np.linalg.qr(others.T)[0]
    rest = snapshots - snapshots @ basis.conj() @ basis.T

    def score(vectors: Complexes) -> Floats:
        energy = np.sum(np.abs(vectors) ** 2, axis=1)
        own = energy - np.sum(np.abs(vectors @ basis.conj()) ** 2, axis=1)
        return np.sum(np.abs(vectors @ rest.conj().T) ** 2, axis=1) / (own + 1e-6 * energy + 1e-30)

    return score


def fit_in_turn(
    aperture: Aperture,
    snapshots: Complexes,
    sources: int,
    search: Callable[[int, Score], Direction],
) -> list[Direction]:
    """Alternating projection: search for each source beside the others, until none moves."""
    found: list[Direction] = []
    for _ in range(_SWEEPS if sources > 1 else 1):
        before = list(found)
        for n in range(sources):
            others = aperture.vectors(found[:n] + found[n + 1 :])
            found[n : n + 1] = [search(n, gain_beside(snapshots, others))]
        if before and np.allclose(found, before, rtol=0, atol=2e-3 * max(aperture.steps)):
            break
    return found
