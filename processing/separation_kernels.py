"""Several targets in one cell, fitted jointly.

Each is searched for in turn in what the others leave of the snapshot (Li and Stoica's RELAX), with
all amplitudes fitted again by least squares after each search.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from processing.buffers import Complexes
from processing.echo_model import EchoModel
from processing.match_kernels import Folds, Match, MatchScratch, best_match, energy_of, model_vector
from processing.simd import device, inline

ECHO = np.dtype([("fold", np.int64), ("u", float), ("w", float), ("lead", float)])
"""`lead` is by how much energy the fold beats the runner-up."""

_NEW_ECHO = 16.0
"""In units of one channel's noise: more than the best of all candidates finds in noise alone."""
_MIN_INDEPENDENCE = 0.05
"""An echo that the others explain but for this share cannot be told from them."""


class Fit(NamedTuple):
    """Room for the echoes of a cell, and for a copy of them at the end of each array."""

    echoes: NDArray[np.void]
    vectors: Complexes
    """[echo, band, rx]"""
    duals: Complexes
    """Like `vectors`: the inner product of a dual with a snapshot is that echo's amplitude."""
    rest: Complexes


@inline
def inner(left: Complexes, right: Complexes) -> complex:
    real = imag = np.float32(0)
    for n in range(left.size):
        a, b = left.flat[n], right.flat[n]
        real += a.real * b.real + a.imag * b.imag
        imag += a.real * b.imag - a.imag * b.real
    return np.complex64(complex(real, imag))


@inline
def _copy(source: Complexes, target: Complexes) -> None:
    for n in range(target.size):
        target.flat[n] = source.flat[n]


@inline
def _subtract(target: Complexes, amount: complex, vector: Complexes) -> None:
    amount = np.complex64(amount)
    for n in range(target.size):
        target.flat[n] -= amount * vector.flat[n]


@device
def place(
    model: EchoModel, scratch: MatchScratch, snapshot: Complexes, match: Match, fit: Fit, n: int
) -> None:
    """Make `match` echo number n."""
    echo = fit.echoes[n]
    echo["fold"], echo["u"], echo["w"] = match.fold, match.u, match.w
    echo["lead"] = match.score - match.runner_up
    model_vector(model, scratch, snapshot, match, fit.vectors[n])


@device
def solve(fit: Fit, count: int, snapshot: Complexes) -> float:
    """Work out the duals of `count` echoes, and what they leave of the snapshot. Gives its energy.

    That is infinite if two echoes are too alike.
    """
    vectors, duals = fit.vectors, fit.duals
    for new in range(count):
        # Greville's recursion: the new dual is the part of the vector that the others lack.
        _copy(vectors[new], duals[new])
        for old in range(new):
            _subtract(duals[new], inner(duals[old], vectors[new]), vectors[old])
        independence = energy_of(duals[new])
        if not independence > _MIN_INDEPENDENCE:
            return np.inf
        _subtract(duals[new], 1 - 1 / independence, duals[new])
        for old in range(new):
            _subtract(duals[old], inner(vectors[new], duals[old]), duals[new])
    _copy(snapshot, fit.rest)
    for n in range(count):
        _subtract(fit.rest, inner(duals[n], snapshot), vectors[n])
    return np.float64(energy_of(fit.rest))


@device
def _move(fit: Fit, source: int, target: int, count: int) -> None:
    for n in range(count):
        fit.echoes[target + n] = fit.echoes[source + n]
        _copy(fit.vectors[source + n], fit.vectors[target + n])


@device
def _add_echo(
    model: EchoModel,
    scratch: MatchScratch,
    snapshot: Complexes,
    folds: Folds,
    noise: float,
    fit: Fit,
    count: int,
) -> float:
    """Add an echo to `count` others, and settle them all. Gives the energy that is left."""
    left = before = solve(fit, count, snapshot)
    for step in range(12 * (count + 1)):
        n = (count + step) % (count + 1)
        if step:
            _subtract(fit.rest, -inner(fit.duals[n], snapshot), fit.vectors[n])
        match = best_match(model, scratch, fit.rest, folds, noise, 1.0)
        place(model, scratch, fit.rest, match, fit, n)
        left = solve(fit, count + 1, snapshot)
        if left == np.inf:
            break
        if n == count:
            if step and before - left < 0.3 * noise + 0.02 * left:
                break
            before = left
    return left


@device
def separate(
    model: EchoModel,
    scratch: MatchScratch,
    snapshot: Complexes,
    first: Match,
    folds: Folds,
    noise: float,
    model_error: float,
    fit: Fit,
) -> int:
    """How many echoes the snapshot holds, given that `first` is placed as echo 0.

    A further echo must stand above the noise and above the model's own error. That error stays
    almost wholly in the first echo's bands, so an echo that reaches other bands may be weaker.
    """
    most, size, energy = len(fit.echoes) // 2, snapshot.size, energy_of(snapshot)
    error, left = model_error * energy, energy - first.energy
    spare = size * (1 - model.rank / len(snapshot))
    in_other_bands = energy - first.span_energy > _noise_limit(spare, noise) + error / 8
    if spare and not in_other_bands:
        folds = Folds(first.fold, 1)
    count = 1
    while count < most:
        floor = error / 8 if in_other_bands and count == 1 else error
        if left < _noise_limit(size, noise) + floor:
            break
        _move(fit, 0, most, count)
        trial = _add_echo(model, scratch, snapshot, folds, noise, fit, count)
        if count == 1 and trial > _noise_limit(size, noise) + floor and folds.number > 1:
            trial = _try_other_starts(model, scratch, snapshot, folds, noise, fit, trial)
        if not left - trial > max(_NEW_ECHO * noise, floor):
            _move(fit, most, 0, count)
            break
        left, count = trial, count + 1
    if count == 1 or (not in_other_bands and left > _noise_limit(size, noise) + 2 * error):
        # Diffuse clutter, or an array far out of calibration: more echoes would be invented ones.
        place(model, scratch, snapshot, first, fit, 0)
        return 1
    return count


@inline
def _noise_limit(channels: float, noise: float) -> float:
    """The energy that noise in this many channels seldom exceeds."""
    return (channels + 3 * np.sqrt(channels) + 3) * noise


@device
def _try_other_starts(
    model: EchoModel,
    scratch: MatchScratch,
    snapshot: Complexes,
    folds: Folds,
    noise: float,
    fit: Fit,
    left: float,
) -> float:
    """Two echoes can look most like one in a fold between theirs, so start from each fold."""
    most = len(fit.echoes) // 2
    _move(fit, 0, most, 2)
    for fold in range(folds.first, folds.first + folds.number):
        match = best_match(model, scratch, snapshot, Folds(fold, 1), noise, 1.0)
        if match.energy < 0.2 * energy_of(snapshot):
            continue
        place(model, scratch, snapshot, match, fit, 0)
        trial = _add_echo(model, scratch, snapshot, folds, noise, fit, 1)
        if trial < left:
            left = trial
            _move(fit, 0, most, 2)
            if left < _noise_limit(snapshot.size, noise):
                break
    _move(fit, most, 0, 2)
    return left
