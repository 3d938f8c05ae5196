"""Fast-time beamspace: 2 or 4 wide beams played in turn, designed by SDP (eq. 12 and 13).

The design minimises the largest error between the beampattern and a level in the sector, or 0 in
a stop band, with every element sending the same power (eq. 9). The semidefinite relaxation seldom
has rank one, so vectors are drawn from it and refined under the same constraints.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from mmwave.errors import ConfigError
from mmwave.waveform.beamspace.patterns import (
    Complexes,
    Floats,
    Span,
    grating_offsets,
    sector_sin,
    sin_grid,
    steering,
    width,
)
from mmwave.waveform.codes import Code

MAX_TX = 16
MAX_APERTURE = 32
"""In wavelengths. Beyond these limits the solver takes minutes."""

_DRAWS = 300
_MAX_STARTS = 24
_REFINE_WORK = 3_000_000
_FAINTEST_GAIN = 0.05


@dataclass(frozen=True, eq=False)
class FastTimeDesign:
    """The paper's D, as `matrix` [tx, waveform] in the sign of the data. Each row has power 1.

    Levels and errors are in units of one element's power, in which an even pattern stands at the
    number of TX.

    Attributes:
        tx_wavelengths: The positions of the TX, [tx, (x, z)].
        sector: The sines of azimuth between which the pattern should stand at `pass_level`.
        stop_bands: The pairs of sines between which it should be 0.
        pass_level: The power that is aimed at in the sector.
        relaxed_error: The SDP's optimum, which no matrix can beat.
    """

    matrix: Complexes
    tx_wavelengths: Floats
    sector: Span
    stop_bands: tuple[Span, ...]
    pass_level: float
    relaxed_error: float

    def pattern(self, sin: ArrayLike) -> Floats:
        """The power towards each sine of azimuth, summed over the waveforms."""
        return np.sum(np.abs(steering(self.tx_wavelengths, sin) @ self.matrix) ** 2, axis=-1)

    @property
    def error(self) -> float:
        """The largest distance of the pattern from its goal, on a fine grid."""
        sin, goal = _goal(self.tx_wavelengths, self.sector, self.stop_bands, self.pass_level, 256)
        return float(np.abs(self.pattern(sin) - goal).max())

    def code(self, tx: Sequence[int] | None = None) -> Code:
        """One waveform on each chirp, scaled so that the strongest weight has gain 1."""
        gains = np.abs(self.matrix) / np.abs(self.matrix).max()
        turns = np.angle(self.matrix) / (2 * np.pi)
        return Code.from_rows(tx or range(len(gains)), turns.tolist(), gains.tolist())

    def on_chip(self) -> "FastTimeDesign":
        """The design as a TI chip's profiles play it, at the same total power."""
        code = round_to_profiles(self.code())
        weights = np.tile(code.weights, self.matrix.shape[1] // code.period)
        scale = np.linalg.norm(self.matrix) / np.linalg.norm(weights)
        return replace(self, matrix=weights * scale)


def round_to_profiles(code: Code) -> Code:
    """Whole-dB back-off and 6-bit phase. A TX that would be backed off by over 26 dB is off."""
    gains = tuple(tuple(gain * (gain >= _FAINTEST_GAIN) for gain in row) for row in code.gains)
    return replace(code, gains=gains).rounded().backed_off()


def design_fast_time(
    tx_wavelengths: ArrayLike,
    sector_deg: Sequence[float],
    *,
    waveforms: int = 2,
    pass_level: float | None = None,
    transition_sin: float | None = None,
) -> FastTimeDesign:
    """Design 2 or 4 `waveforms` for TX at `tx_wavelengths` [tx, (x, z)], at zero elevation.

    `sector_deg` is the least and the greatest azimuth to light, in degrees. The stop band starts
    `transition_sin` beyond each edge (by default 0.8 of a beamwidth), and leaves out the sector's
    grating lobes. `pass_level` defaults to the level at which the elements' power fills the
    sector, its grating lobes and part of each transition.

    On an array that is symmetric in x, D is the paper's [d, J d*] or [d, J d*, d*, J d], steered
    to the middle of the sector. On any other, every waveform is free.
    """
    tx, sector = _checked_positions(tx_wavelengths), sector_sin(sector_deg)
    if waveforms not in (2, 4):
        raise ConfigError(f"A fast-time design has 2 or 4 waveforms (period), not {waveforms}.")
    if transition_sin is None:
        transition_sin = min(0.8 * (len(tx) - 1) / (len(tx) * width(tx)), 2.0)
    if not 0 < transition_sin <= 2:
        raise ConfigError(f"transition_sin is {transition_sin}. Give more than 0 and at most 2.")
    if pass_level is None:
        dark = sum(stop - start for start, stop in _outside(tx, sector, 0.4 * transition_sin))
        pass_level = min(len(tx) / (1 - dark / 2), len(tx) ** 2)
    if not 0 < pass_level <= len(tx) ** 2:
        raise ConfigError(
            f"pass_level is {pass_level}. Give more than 0 and at most {len(tx) ** 2}, which is "
            f"all {len(tx)} TX in phase."
        )
    stop_bands = _outside(tx, sector, transition_sin)
    sin, goal = _goal(tx, sector, stop_bands, pass_level, 24)

    # Designing about the sector's middle makes d* a mirror image within the sector.
    middle = sum(sector) / 2
    response = steering(tx - tx.mean(axis=0), sin - middle)
    covariance, relaxed_error = _relax(response, goal)
    matrix = _recover(covariance, response, goal, _mirror(tx), int(waveforms))
    matrix = matrix * steering(tx, middle).conj()[:, None]
    return FastTimeDesign(matrix, tx, sector, stop_bands, pass_level, relaxed_error)


def _checked_positions(positions: ArrayLike) -> Floats:
    try:
        tx = np.array(positions, float)
    except (TypeError, ValueError):
        tx = np.zeros(0)
    if tx.ndim != 2 or tx.shape[1] != 2 or not len(tx) or not np.isfinite(tx).all():
        raise ConfigError("tx_wavelengths needs one finite [x, z] position for each TX.")
    if len(tx) > MAX_TX or not 0 < width(tx) <= MAX_APERTURE:
        raise ConfigError(
            f"There are {len(tx)} TX over {width(tx):g} wavelengths in x. A fast-time design "
            f"takes 2 to {MAX_TX} TX side by side within {MAX_APERTURE} wavelengths. Use other "
            "TX, or the scheme 'tb-ddma'."
        )
    return tx


def _outside(tx: Floats, sector: Span, margin: float) -> tuple[Span, ...]:
    """The visible spans of sin further than `margin` from the sector and its grating lobes."""
    offsets = sorted([0.0, *grating_offsets(tx).tolist()])
    starts = [-1.0, *(max(sector[1] + margin + offset, -1.0) for offset in offsets)]
    stops = [*(min(sector[0] - margin + offset, 1.0) for offset in offsets), 1.0]
    return tuple(span for span in zip(starts, stops, strict=True) if span[0] < span[1])


def _goal(
    tx: Floats, sector: Span, stop_bands: Sequence[Span], level: float, per_beam: int
) -> tuple[Floats, Floats]:
    grids = [sin_grid(span, width(tx), per_beam, least=9) for span in (sector, *stop_bands)]
    sin = np.concatenate(grids)
    return sin, np.where(np.arange(len(sin)) < len(grids[0]), level, 0.0)


def _mirror(tx: Floats) -> list[int] | None:
    """The paper's J: each TX's mirror image in x, or None if the array is not symmetric."""
    order = np.argsort(tx[:, 0], kind="stable")
    if np.ptp(tx[order, 0] + tx[order[::-1], 0]) > 1e-9:
        return None
    return order[::-1][np.argsort(order)].tolist()


def _relax(response: Complexes, goal: Floats) -> tuple[Complexes, float]:
    """Eq. 12 for the covariance D D^H, which is the paper's Delta plus its mirror image."""
    import cvxpy as cp

    count = response.shape[1]
    covariance, error = cp.Variable((count, count), hermitian=True), cp.Variable()
    outer = (response[:, :, None] * response[:, None, :].conj()).reshape(len(goal), -1)
    miss = cp.real(outer @ cp.vec(covariance, order="C")) - goal
    limits = [covariance >> 0, cp.real(cp.diag(covariance)) == 1, miss <= error, -miss <= error]
    with warnings.catch_warnings():
        # The optimum is often degenerate, which costs digits that the recovery does not need.
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        try:
            cp.Problem(cp.Minimize(error), limits).solve(solver=cp.CLARABEL)
        except cp.SolverError:
            error.value = None
    if covariance.value is None or error.value is None:
        raise ConfigError(
            "The SDP solver found no design. Change the sector a little, or use 'tb-ddma'."
        )
    return covariance.value, max(float(error.value), 0.0)


def _recover(
    covariance: Complexes,
    response: Complexes,
    goal: Floats,
    mirror: list[int] | None,
    waveforms: int,
) -> Complexes:
    """The best D [tx, waveform] among refined draws from `covariance`."""
    count = len(covariance)
    shape = (count, 1 if mirror else waveforms)

    def expand(numbers: Floats) -> Complexes:
        d = np.ascontiguousarray(numbers).view(complex).reshape(shape)
        if not mirror:
            return d
        return np.hstack([d, d[mirror].conj(), d.conj(), d[mirror]][:waveforms])

    def feasible(numbers: Floats) -> Floats:
        lengths = np.linalg.norm(expand(numbers), axis=1, keepdims=True)
        return (numbers.reshape(count, -1) / lengths).ravel()

    def error(numbers: Floats) -> float:
        return float(np.abs(np.sum(np.abs(response @ expand(numbers)) ** 2, axis=1) - goal).max())

    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.maximum(values, 1e-4)) @ vectors.conj().T
    noise = np.random.default_rng(0).standard_normal((_DRAWS, count, 2 * shape[1])).view(complex)
    draws = sorted((feasible((root @ n).view(float).ravel()) for n in noise), key=error)

    basis = np.stack([expand(unit) for unit in np.eye(len(draws[0]))], axis=-1)
    distinct = [row for row in range(count) if not mirror or row <= mirror[row]]
    pattern, power = _power_of(np.tensordot(response, basis, 1)), _power_of(basis[distinct])
    starts = min(max(_REFINE_WORK // (len(goal) * len(draws[0]) ** 2), 2), _MAX_STARTS)
    refined = [feasible(_refine(draw, pattern, power, goal)) for draw in draws[:starts]]

    designs = [
        (n, _even_columns(expand(n)) if not mirror else expand(n)) for n in refined + draws[:1]
    ]
    # Of equal patterns, the one with the lowest peak weight loses least to a chip's power limit.
    _, matrix = min(
        (design for design in designs if math.isfinite(error(design[0]))),
        key=lambda design: (round(error(design[0]), 2), round(np.abs(design[1]).max(), 3)),
    )
    return matrix


_Power = Callable[[Floats], tuple[Floats, Floats]]


def _power_of(basis: Complexes) -> _Power:
    """For `basis` [row, waveform, number], each row's power and its gradient [row, number]."""

    def power(numbers: Floats) -> tuple[Floats, Floats]:
        field = basis @ numbers
        gradient = 2 * np.einsum("rw,rwn->rn", field.conj(), basis).real
        return np.sum(np.abs(field) ** 2, axis=1), gradient

    return power


def _refine(start: Floats, pattern: _Power, power: _Power, goal: Floats) -> Floats:
    """Descend on the largest error, held as a last variable, with each element's power at 1."""
    from scipy.optimize import minimize

    def slack(point: Floats) -> Floats:
        miss = pattern(point[:-1])[0] - goal
        return np.concatenate([point[-1] - miss, point[-1] + miss[goal > 0]])

    def slack_gradient(point: Floats) -> Floats:
        gradient = pattern(point[:-1])[1]
        return np.pad(
            np.vstack([-gradient, gradient[goal > 0]]), ((0, 0), (0, 1)), constant_values=1
        )

    unit_power = {
        "type": "eq",
        "fun": lambda point: power(point[:-1])[0] - 1,
        "jac": lambda point: np.pad(power(point[:-1])[1], ((0, 0), (0, 1))),
    }
    last = np.eye(len(start) + 1)[-1]
    result = minimize(
        lambda point: (point[-1], last),
        np.append(start, np.abs(pattern(start)[0] - goal).max()),
        jac=True,
        method="SLSQP",
        constraints=[{"type": "ineq", "fun": slack, "jac": slack_gradient}, unit_power],
        options={"maxiter": 150, "ftol": 1e-8},
    )
    return result.x[:-1]


def _even_columns(matrix: Complexes) -> Complexes:
    """Mix the waveforms so that each has the same power (eq. 9). The pattern does not change."""
    _, axes = np.linalg.eigh(matrix.conj().T @ matrix)
    return np.fft.fft(matrix @ axes, norm="ortho")
