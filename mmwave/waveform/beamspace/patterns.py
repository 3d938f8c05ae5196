"""Where a code sends its power: transmit beampatterns and virtual beam directions.

Directions are given as `sin` = sin(azimuth) * cos(elevation) and `rise` = sin(elevation), the two
numbers that an array measures. A gain is a power ratio over DDMA at equal total power. DDMA
lights every direction alike, so its gain is 1.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmwave.errors import ConfigError

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Span = tuple[float, float]

_MAX_GRID = 2**14
_LOBE_POWER = 0.4


def steering(positions: Floats, sin: ArrayLike, rise: ArrayLike = 0.0) -> Complexes:
    """What a target adds at each of `positions` [antenna, (x, z)], as [..., antenna]."""
    across = np.asarray(sin, float)[..., None] * positions[:, 0]
    return np.exp(2j * np.pi * (across - np.asarray(rise, float)[..., None] * positions[:, 1]))


def chirp_gains(weights: Complexes, tx: Floats, sin: ArrayLike, rise: ArrayLike = 0.0) -> Floats:
    """The gain of each column of `weights` [tx, chirp], as [..., chirp]."""
    mean_power = np.sum(np.abs(weights) ** 2) / weights.shape[1]
    return np.abs(steering(tx, sin, rise) @ weights) ** 2 / mean_power


def mean_gain(weights: Complexes, tx: Floats, sin: ArrayLike, rise: ArrayLike = 0.0) -> Floats:
    """The gain over a whole period of `weights` [tx, chirp]."""
    return chirp_gains(weights, tx, sin, rise).mean(axis=-1)


def sin_grid(span: Span, aperture: float, per_beam: int = 16, least: int = 33) -> Floats:
    """Points over `span`, both ends included, `per_beam` to a beamwidth of `aperture`."""
    count = math.ceil(round((span[1] - span[0]) * aperture * per_beam, 6)) + 1
    return np.linspace(*span, min(max(count, least), _MAX_GRID))


def width(positions: Floats, axis: int = 0) -> float:
    """The extent of an array along x (0) or z (1), in wavelengths."""
    return float(np.ptp(positions[:, axis]))


def sector_sin(sector_deg: Sequence[float]) -> Span:
    """The sines of a sector's two edges, after checking them."""
    edges = [float(edge) for edge in sector_deg]
    if len(edges) != 2 or not -90 <= edges[0] < edges[1] <= 90:
        raise ConfigError(
            f"sector_deg is {edges}. Give the left edge and then a larger right edge, both from "
            "-90 to 90 degrees, such as [-15, 15]."
        )
    left, right = (round(math.sin(math.radians(edge)), 9) for edge in edges)
    return left, right


def local_maxima(values: Floats) -> NDArray[np.bool_]:
    """Which of `values` are peaks. An end counts if the values rise to it."""
    padded = np.pad(values, 1, constant_values=-np.inf)
    return (values > padded[:-2]) & (values >= padded[2:])


def grating_offsets(tx: Floats) -> Floats:
    """The steps in sin, either way, at which a beam of these TX comes back within 4 dB."""
    grid = sin_grid((0, 2.5), width(tx), per_beam=64, least=2501)
    level = np.abs(steering(tx, grid).mean(axis=-1))
    offsets = np.round(grid[1:-1][(local_maxima(level) & (level**2 > _LOBE_POWER))[1:-1]], 6)
    return np.concatenate([-offsets[::-1], offsets]) if width(tx) else np.zeros(0)
