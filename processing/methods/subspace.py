"""ESPRIT, MUSIC and Capon, and the evenly spaced line on which one snapshot is enough for them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave.waveform.beamspace.patterns import Complexes, Floats
from processing.methods.search import Aperture, Score

MIN_LINE = 3
_TOLERANCE = 2e-3
"""In wavelengths: under a degree of phase."""


class Line(NamedTuple):
    """The longest runs of elements that lie `pitch` wavelengths apart at one height."""

    runs: NDArray[np.intp]
    """[run, element along x]"""
    pitch: float

    @property
    def length(self) -> int:
        return self.runs.shape[1]

    @property
    def most_sources(self) -> int:
        """What forward-backward smoothing leaves room for."""
        return 2 * self.length // 3

    def sines(self, method: str, snapshots: Complexes, sources: int) -> list[float]:
        """The u of up to `sources` in `snapshots` [snapshot, element], modulo 1 / pitch."""
        size = max(self.length // 2, sources) + 1
        windows = np.lib.stride_tricks.sliding_window_view(snapshots[:, self.runs], size, axis=-1)
        covariance = covariance_of(windows.reshape(-1, size))
        covariance = (covariance + covariance[::-1, ::-1].conj()) / 2
        if method == "esprit":
            turns = _esprit(covariance, sources)
        else:
            # At half a wavelength, u from -1 to 1 is exactly one turn of phase per element.
            halves = np.stack([np.arange(size) / 2, np.zeros(size)], axis=1)
            score = spectrum(method, covariance, sources)
            turns = [u / 2 for u, _ in Aperture(halves, (-1, 1), per_beam=48).peaks(score, sources)]
        return [turn / self.pitch for turn in turns]


def find_line(positions: Floats) -> Line | None:
    """The longest line in `positions` [element, (x, z)], if it has `MIN_LINE` elements."""
    _, distinct = np.unique(np.round(positions / _TOLERANCE), axis=0, return_index=True)
    x, z = positions[distinct].T
    gaps = np.where(np.abs(z - z[:, None]) < _TOLERANCE, x - x[:, None], -1)
    best = None
    for pitch in np.unique(np.round(gaps[gaps > 10 * _TOLERANCE], 6)):
        if (best.length if best else MIN_LINE - 1) * pitch > np.ptp(x) + _TOLERANCE:
            break
        follows = np.abs(gaps - pitch) < _TOLERANCE
        has_next, following = follows.any(axis=1), follows.argmax(axis=1)
        runs = np.flatnonzero(~follows.any(axis=0))[:, None]
        while (going := has_next[runs[:, -1]]).any():
            runs = np.column_stack([runs[going], following[runs[going, -1]]])
        if runs.shape[1] > (best.length if best else MIN_LINE - 1):
            best = Line(distinct[runs], float(np.ptp(x[runs[0]])) / (runs.shape[1] - 1))
    return best


def covariance_of(snapshots: Complexes) -> Complexes:
    return snapshots.T @ snapshots.conj() / len(snapshots)


def spectrum(method: str, covariance: Complexes, sources: int) -> Score:
    """MUSIC's pseudo-spectrum or Capon's spectrum: 1 / (a^H Q a), each with its own Q."""
    values, vectors = np.linalg.eigh(covariance)
    values = np.maximum(values, 0) / values[-1]
    if method == "music":
        weights = np.arange(len(values)) < len(values) - sources
    else:
        # Loading by the noise keeps the inverse sound when there are few snapshots.
        weights = 1 / (values + values[:-sources].mean() + 1e-9)
    return lambda steering: 1 / (np.abs(steering @ vectors.conj()) ** 2 @ weights + 1e-30)


def _esprit(covariance: Complexes, sources: int) -> list[float]:
    """The phase steps, in turns, that carry the signal subspace one element along."""
    signal = np.linalg.eigh(covariance)[1][:, -sources:]
    rotation = np.linalg.lstsq(signal[:-1], signal[1:], rcond=None)[0]
    return [float(np.angle(root)) / (2 * np.pi) for root in np.linalg.eigvals(rotation)]
