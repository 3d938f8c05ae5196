"""The echo model, laid out as the tables that the compiled match reads."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave.errors import ConfigError
from processing.echo_model import EchoModel
from processing.kernels.buffers import Complex64s, Float32s, Int32s, as_vectors, whole_vectors
from processing.kernels.simd import LANES

_POINTS_PER_BEAM = 5
_MAX_TABLE = 2**26
_NEGLIGIBLE = 1e-4
_BEAM_ELEVATION_RMS = math.sin(math.radians(10))
"""Beams point level, and narrow ones hide elevation, whose error then spreads into azimuth. So
under beams a target is expected this near to level, which counts only where the data say little."""


class Taps(NamedTuple):
    """The entries of a sparse matrix [row, band]."""

    row: Int32s
    band: Int32s
    value: Complex64s


class Beams(NamedTuple):
    """The coarse grid of directions. Elements at one height form a row, steered in u together."""

    u: Float32s
    w: Float32s
    elements: Int32s
    """Virtual elements, row by row."""
    row_starts: Int32s
    u_steering: Float32s
    """[vector of u, element in that order, (real, imaginary), lane], conjugated."""
    w_steering: Complex64s
    """[w, row], conjugated."""
    weights: Float32s
    """[vector of u, w, (1 / energy of the model, penalty for being unlikely), lane]"""


class EchoTables(NamedTuple):
    code: Taps
    basis: Taps
    """Orthonormal rows that span the code. Empty if it fills every band, whatever the fold."""
    rank: int
    gains: Complex64s
    """[tx, rx]"""
    elements: Float32s
    """x, then y, of each virtual element, each filled up to whole vectors."""
    pairs: Float32s
    """The model's energy as a sum over pairs of TX: x, y, real and imaginary parts, likewise."""
    constant_energy: float
    """That energy if it is the same in all directions, else 0."""
    peak_energy: float
    level_prior: float
    """This times w^2 is taken off a direction's log-likelihood."""
    beams: Beams
    u_limit: float
    """The largest |u| that the array measures without ambiguity; 0 if it cannot measure u."""
    w_limit: float
    u_step: float
    w_step: float


def build_tables(model: EchoModel) -> EchoTables:
    spectrum, gains, basis, period = model.spectrum, model.gains, model.basis, model.grid.period
    if len(basis) == 1:
        spectrum, gains = basis, gains[:1]
    tx, u_limit, w_limit = model.tx * (1, -1), model.u_limit, model.w_limit
    x, y = (tx[:, None] + model.rx * (1, -1)).reshape(-1, 2).T

    coupling = (spectrum.conj() @ spectrum.T) * (gains.conj() @ gains.T)
    first, second = np.nonzero(np.triu(np.abs(coupling), 1) > _NEGLIGIBLE * 1e-2)
    mean_energy = np.trace(coupling).real
    pair_values = np.concatenate([[mean_energy], coupling[first, second], coupling[second, first]])
    pair_x, pair_y = np.concatenate([[(0, 0)], tx[first] - tx[second], tx[second] - tx[first]]).T

    u, w = _grid_points(x, u_limit, fill=True), _grid_points(y, w_limit, fill=False)
    if len(u) * max(len(x), len(w) * len(tx)) > _MAX_TABLE:
        raise ConfigError(
            f"An array of {len(x)} virtual elements, {np.ptp(x):g} by {np.ptp(y):g} wavelengths, "
            "has too many beams to search. Check that its positions are in wavelengths."
        )
    towards = np.exp(2j * np.pi * (u[:, None, None] * tx[:, 0] + w[:, None] * tx[:, 1]))
    energy = np.sum((towards.conj() @ coupling) * towards, axis=-1).real
    has_beams = np.abs(coupling[first, second]).max(initial=0) > 0.2 * mean_energy / len(tx)
    level_prior = 0.5 / _BEAM_ELEVATION_RMS**2 if has_beams and w_limit else 0.0
    return EchoTables(
        code=_taps(spectrum),
        basis=_taps(basis if len(basis) < period else basis[:0]),
        rank=len(basis),
        gains=gains.astype(np.complex64),
        elements=as_vectors([x, y]),
        pairs=as_vectors([pair_x, pair_y, pair_values.real, pair_values.imag]),
        constant_energy=0.0 if len(first) else float(mean_energy),
        peak_energy=float(energy.max()),
        level_prior=level_prior,
        beams=_beams(x, y, u, w, energy, level_prior),
        u_limit=u_limit,
        w_limit=w_limit,
        u_step=2 * u_limit / len(u),
        w_step=2 * w_limit / len(w),
    )


def _taps(matrix: NDArray[np.complex128]) -> Taps:
    row, band = np.nonzero(np.abs(matrix) > _NEGLIGIBLE * np.abs(matrix).max(initial=0))
    return Taps(row.astype(np.int32), band.astype(np.int32), matrix[row, band].astype(np.complex64))


def _grid_points(positions: NDArray[np.float64], limit: float, fill: bool) -> NDArray[np.float64]:
    count = math.ceil(2 * limit * _POINTS_PER_BEAM * np.ptp(positions))
    count = whole_vectors(max(count, 1)) if fill else count | 1
    return ((np.arange(count) + 0.5) * 2 / count - 1) * limit


def _beams(
    x: NDArray[np.float64],
    y: NDArray[np.float64],
    u: NDArray[np.float64],
    w: NDArray[np.float64],
    energy: NDArray[np.float64],
    level_prior: float,
) -> Beams:
    heights, rows = np.unique(np.round(y, 6), return_inverse=True)
    elements = np.argsort(rows, kind="stable")
    steering = np.exp(-2j * np.pi * u[:, None] * x[elements])
    # Grid points just outside the circle of real directions stand for those just inside.
    real = u[:, None] ** 2 + np.maximum(np.abs(w) - 1 / len(w), 0) ** 2 <= 1
    energy = np.maximum(energy, energy.max() * 1e-6)
    weights = real / energy, np.where(real, np.log(energy.max() / energy) + level_prior * w**2, 1e6)

    def by_vector(pair: tuple[NDArray[np.float64], NDArray[np.float64]]) -> Float32s:
        table = np.stack(pair, axis=-1)
        return as_vectors(table.reshape(-1, LANES, *table.shape[1:]).transpose(0, 2, 3, 1))

    return Beams(
        u=u.astype(np.float32),
        w=w.astype(np.float32),
        elements=elements.astype(np.int32),
        row_starts=np.searchsorted(rows[elements], np.arange(len(heights) + 1)).astype(np.int32),
        u_steering=by_vector((steering.real, steering.imag)),
        w_steering=np.exp(-2j * np.pi * w[:, None] * heights).astype(np.complex64),
        weights=by_vector(weights),
    )
