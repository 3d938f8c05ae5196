"""Directions from snapshots of any array, by beamforming, ESPRIT, MUSIC or Capon."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mmwave.errors import ConfigError
from mmwave.tables import suggest
from mmwave.waveform.beamspace.patterns import (
    Complexes,
    Floats,
    sector_sin,
    sin_grid,
    steering,
    width,
)
from processing.methods.search import LEAST_WIDTH, Aperture, Direction, fit_in_turn, gain_beside
from processing.methods.subspace import MIN_LINE, covariance_of, find_line, spectrum
from processing.settings import ANGLE_METHODS

_EXCESS, _FEW_EXCESS, _ROUGH_EXCESS = 2.5, 12.0, 8.0
"""A source must explain this many times a spare element's noise. The second holds for fewer
snapshots than elements, and the third adds to both where few elements are spare."""
_ROUNDING = 1e-7
_SIGNAL_GAP = 2.0
"""The weakest source's eigenvalue must be this many times the strongest of the noise."""
_NEARLY_WHOLE = 0.97
"""A half-wavelength array that is played above its design frequency still covers this much."""
_IN_PHASE = 0.999


class Angles(NamedTuple):
    """An entry for each source asked for, from left to right. One that is not resolved is NaN.

    Attributes:
        azimuth_rad: [source], positive to the right.
        elevation_rad: [source], positive upward. NaN if the elements lie on one line; azimuth then
            holds at zero elevation.
        power: [source], for one element and one snapshot.
        fit: The share of the snapshots' energy that these directions explain.
    """

    azimuth_rad: Floats
    elevation_rad: Floats
    power: Floats
    fit: float


def estimate_angles(
    snapshots: ArrayLike,
    positions: ArrayLike,
    method: str = "beamforming",
    *,
    sources: int = 1,
    sector_deg: Sequence[float] = (-90, 90),
) -> Angles:
    """The directions of plane waves across an array.

    A wave adds exp(2 pi j (x sin(az) cos(el) - z sin(el))) to the element at (x, z).

    Args:
        snapshots: Complex values, [snapshot, element] or [element].
        positions: In wavelengths, [element, (x, z)], or [element] along x.
        method: "beamforming", "esprit", "music" or "capon". With few snapshots, the last three need
            a level line of evenly spaced elements.
        sources: How many waves to look for.
        sector_deg: The left and right edge of the search. An array whose pattern repeats needs one
            that holds the sources and no repeat.
    """
    if (method := str(method).lower()) not in ANGLE_METHODS:
        raise ConfigError(f"The angle method is '{method}'. {suggest(method, ANGLE_METHODS)}")
    data, elements = _checked(snapshots, positions, sources)
    aperture = _aperture(elements, sector_deg)
    # The triangular factor has the same covariance, in at most as many rows as elements.
    few = np.linalg.qr(data, mode="r") / np.sqrt(len(data))
    if method == "beamforming":
        found = fit_in_turn(aperture, few, sources, lambda _, score: aperture.best(score))
    else:
        found = _by_subspace(method, aperture, few, len(data), sources)
    found = _resolved(aperture, few, found)

    vectors = aperture.vectors(found)
    amplitudes = np.linalg.lstsq(vectors.T, few.T, rcond=None)[0]
    u, w = np.clip(np.transpose(found), -1, 1)
    azimuth = np.arctan2(u, np.sqrt(np.maximum(1 - u * u - w * w, 0)))
    elevation = np.arcsin(w) if aperture.steps[1] else np.full(len(w), np.nan)
    table = np.full((3, sources), np.nan)
    columns = np.array([azimuth, elevation, np.sum(np.abs(amplitudes) ** 2, axis=1)])
    table[:, : len(found)] = columns[:, np.argsort(azimuth)]
    fit = (np.linalg.norm(vectors.T @ amplitudes) / np.linalg.norm(few)) ** 2
    return Angles(table[0], table[1], table[2], float(fit))


def _resolved(aperture: Aperture, snapshots: Complexes, found: list[Direction]) -> list[Direction]:
    """`found`, less those that explain no more than a peak of noise or a sidelobe would."""
    found, size = list(found), snapshots.shape[1]
    energy = np.linalg.norm(snapshots) ** 2
    while len(found) > 1:
        vectors = aperture.vectors(found)
        basis = np.linalg.qr(vectors.T)[0]
        left = energy - np.linalg.norm(snapshots @ basis.conj()) ** 2
        gains = [
            gain_beside(snapshots, np.delete(vectors, n, axis=0))(vectors[[n]])[0]
            for n in range(len(found))
        ]
        # Noise spreads what is left evenly, and the more evenly the more snapshots there are.
        excess = 1 + _FEW_EXCESS / np.sqrt(len(snapshots)) if len(snapshots) < size else _EXCESS
        spare = size - len(found)
        # Few spare elements give only a rough estimate of the noise.
        excess *= 1 + _ROUGH_EXCESS / (spare * len(snapshots))
        if min(gains) > excess * left / spare + _ROUNDING * energy:
            break
        del found[int(np.argmin(gains))]
    return found


def _by_subspace(
    method: str, aperture: Aperture, snapshots: Complexes, count: int, sources: int
) -> list[Direction]:
    size, line = len(aperture.positions), find_line(aperture.positions)
    fits_line = line is not None and sources <= line.most_sources
    needed = 2 * size if method == "capon" else 2 * sources
    whole = method != "esprit" and count >= needed
    if line and fits_line and (not whole or 2 * line.runs.size >= size):
        sines = line.sines(method, snapshots, sources)
        return fit_in_turn(
            aperture,
            snapshots,
            len(sines),
            lambda n, score: aperture.best_alias(score, sines[n], 1 / line.pitch),
        )
    longest = f"its longest has {line.length}" if line else "it has none"
    lack = (
        f"a level, evenly spaced line of {max(MIN_LINE, -(-3 * sources // 2))} elements for "
        f"{sources} source(s), and {longest}"
    )
    if not whole:
        more = "" if method == "esprit" else f"Give {needed} snapshots or more, not {count}. Or "
        raise ConfigError(
            f"This array does not suit {method}, which needs {lack}. "
            f"{more}{'use' if more else 'Use'} 'beamforming', which takes any array."
        )
    covariance = covariance_of(snapshots)
    values = np.linalg.eigvalsh(covariance)[::-1]
    if values[sources - 1] < _SIGNAL_GAP * values[sources] + 1e-9 * values[0]:
        raise ConfigError(
            f"The snapshots do not hold {sources} independent source(s) above the noise. For "
            f"coherent ones, {method} needs {lack}. Lower sources, or use 'beamforming'."
        )
    finer = Aperture(aperture.positions, aperture.u_span, aperture.w_span, per_beam=12)
    return finer.peaks(spectrum(method, covariance, sources), sources)


def _checked(snapshots: ArrayLike, positions: ArrayLike, sources: int) -> tuple[Complexes, Floats]:
    try:
        data, elements = np.atleast_2d(np.asarray(snapshots, complex)), np.asarray(positions, float)
    except (TypeError, ValueError):
        raise ConfigError("Give snapshots and positions as arrays of numbers.") from None
    if elements.ndim == 1:
        elements = np.stack([elements, np.zeros_like(elements)], axis=1)
    if data.ndim != 2 or elements.shape != (data.shape[1], 2):
        raise ConfigError(
            f"The snapshots have shape {np.shape(snapshots)} and the positions "
            f"{np.shape(positions)}. Give [snapshot, element] and [element, (x, z)]."
        )
    if not (np.isfinite(data).all() and np.isfinite(elements).all() and data.any()):
        raise ConfigError("Snapshots and positions must be finite, and the snapshots not all 0.")
    if width(elements) < LEAST_WIDTH:
        raise ConfigError(
            f"The elements span {width(elements):g} wavelengths in x, so they cannot measure "
            "azimuth. Give positions in wavelengths, of elements that lie side by side."
        )
    most = max(2 * len(np.unique(elements, axis=0)) // 3, 1)
    if not (isinstance(sources, int | np.integer) and 1 <= sources <= most):
        raise ConfigError(f"sources is {sources}. These elements can tell 1 to {most} apart.")
    return data, elements - elements.mean(axis=0)


def _aperture(elements: Floats, sector_deg: Sequence[float]) -> Aperture:
    left, right = sector_sin(sector_deg)
    repeat = _repeat(elements)
    if repeat < _NEARLY_WHOLE * (right - left):
        edge = np.floor(10 * np.degrees(np.arcsin(repeat / 2))) / 10
        raise ConfigError(
            f"This array's pattern repeats every {repeat:.3g} in sine of azimuth, so it cannot "
            f"tell directions from {sector_deg[0]:g} to {sector_deg[1]:g} degrees apart. Give the "
            f"sector that holds the sources, no wider than sector_deg=(-{edge:g}, {edge:g})."
        )
    is_line = np.linalg.matrix_rank(elements, tol=1e-3) < 2
    rise = 0.0 if is_line else min(_repeat(elements[:, ::-1]) / 2, 1.0)
    return Aperture(elements, (left, right), (-rise, rise))


def _repeat(elements: Floats) -> float:
    """The least step in u after which every element is in phase again, or 2."""
    steps = sin_grid((0, 2), width(elements), per_beam=64)
    level = np.abs(steering(elements, steps).mean(axis=1))
    is_peak = (level[1:-1] > np.maximum(level[:-2], _IN_PHASE)) & (level[1:-1] >= level[2:])
    return float(steps[1:-1][is_peak].min(initial=2.0))
