"""Several targets in one cell, fitted jointly.

Each is searched for in turn in what the others leave of the snapshot (Li and Stoica's RELAX), with
all amplitudes fitted again by least squares after each search.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from processing.kernels.buffers import Complex64s
from processing.kernels.echo_tables import EchoTables
from processing.kernels.jit import device, inline, merged
from processing.kernels.match import Folds, Match, MatchScratch, best_match, energy_of, model_vector
from processing.kernels.simd import Scalar

ECHO = np.dtype([("fold", np.int64), ("u", float), ("w", float), ("lead", float)])
"""`lead` is by how much energy the fold beats the runner-up."""

_NEW_ECHO = 16.0
"""In units of one channel's noise: more than the best of all candidates finds in noise alone."""
_ALIKE_STEPS = 10
"""Steps of the coarse grid: about two beamwidths."""
_CHANCE = 0.01
"""About how often diffuse clutter may pass for a further echo."""
_MIN_INDEPENDENCE = 0.05
"""An echo that the others explain but for this share cannot be told from them."""


class JointFit(NamedTuple):
    """Room for the echoes of a cell, and in the first two arrays for two copies of them."""

    echoes: NDArray[np.void]
    vectors: Complex64s
    """[echo, band, rx]"""
    duals: Complex64s
    """Like `vectors`: the inner product of a dual with a snapshot is that echo's amplitude."""
    rest: Complex64s


@inline
def inner(left: Complex64s, right: Complex64s) -> Scalar:
    real = imag = np.float32(0)
    for n in range(left.size):
        a, b = left.flat[n], right.flat[n]
        real += a.real * b.real + a.imag * b.imag
        imag += a.real * b.imag - a.imag * b.real
    return np.complex64(complex(real, imag))


@inline
def _copy(source: Complex64s, target: Complex64s) -> None:
    for n in range(target.size):
        target.flat[n] = source.flat[n]


@inline
def _subtract(target: Complex64s, amount: Scalar, vector: Complex64s) -> None:
    amount = np.complex64(amount)
    for n in range(target.size):
        target.flat[n] -= amount * vector.flat[n]


@device
def place(
    model: EchoTables,
    scratch: MatchScratch,
    snapshot: Complex64s,
    match: Match,
    fit: JointFit,
    n: int,
) -> None:
    """Make `match` echo number n."""
    echo = fit.echoes[n]
    echo["fold"], echo["u"], echo["w"] = match.fold, match.u, match.w
    echo["lead"] = match.score - match.runner_up
    model_vector(model, scratch, snapshot, match, fit.vectors[n])


@device
def solve(fit: JointFit, count: int, snapshot: Complex64s) -> float:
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
def _move(fit: JointFit, source: int, target: int, count: int) -> None:
    for n in range(count):
        fit.echoes[target + n] = fit.echoes[source + n]
        _copy(fit.vectors[source + n], fit.vectors[target + n])


@device
def _add_echo(
    model: EchoTables,
    scratch: MatchScratch,
    snapshot: Complex64s,
    folds: Folds,
    noise: float,
    fit: JointFit,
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


@merged
def separate(
    model: EchoTables,
    scratch: MatchScratch,
    snapshot: Complex64s,
    first: Match,
    folds: Folds,
    noise: float,
    model_error: float,
    fit: JointFit,
) -> int:
    """How many echoes the snapshot holds, given that `first` is placed as echo 0.

    A further echo must stand above the noise and above the model's own error. That error stays
    almost wholly in the first echo's bands, so an echo that reaches other bands may be weaker.
    Echoes that only their directions tell apart must also explain more than they would of clutter.
    """
    most, size, energy = len(fit.duals), snapshot.size, energy_of(snapshot)
    error, left = model_error * energy, energy - first.energy
    spare = size * (1 - model.rank / len(snapshot))
    outside, channels = energy - first.span_energy, size - spare
    in_other_bands = outside > _noise_limit(spare, noise) + error / 8
    if spare and in_other_bands:
        outside, channels = 0.0, size
    elif spare:
        folds = Folds(first.fold, 1)
    count, kept, has_tried = 1, 1, False
    limit = left - outside
    while count < most:
        is_certain = in_other_bands and count == 1
        floor = error / 8 if is_certain else error
        if left < _noise_limit(size, noise) + floor:
            break
        trial, has_tried = _add_echo(model, scratch, snapshot, folds, noise, fit, count), True
        # From about one direction, echoes in other folds can add up to much the same.
        are_alike = abs(fit.echoes[0]["u"] - fit.echoes[1]["u"]) <= _ALIKE_STEPS * model.u_step
        enough = size * noise if are_alike else _noise_limit(size, noise) + floor
        if count == 1 and trial > enough and folds.number > 1:
            trial = _try_other_starts(model, scratch, snapshot, folds, noise, fit, trial)
        if not left - trial > max(_NEW_ECHO * noise, floor):
            break
        # Of three equal echoes the second explains only half of the rest, so look further.
        limit *= _left_by_chance(channels - 1.5 * count, channels * folds.number)
        left, count = trial, count + 1
        if is_certain or (left - outside < limit and _are_in_front(fit, count)):
            _move(fit, 0, 2 * most, count)
            kept, limit = count, left - outside
    if kept > 1:
        _move(fit, 2 * most, 0, kept)
    elif has_tried:
        place(model, scratch, snapshot, first, fit, 0)
    return kept


@inline
def _left_by_chance(channels: float, beams: float) -> float:
    """The share of diffuse clutter in `channels` that the best of `beams` seldom gets it below."""
    return (_CHANCE / beams) ** (1 / max(channels - 1, 1))


@inline
def _are_in_front(fit: JointFit, count: int) -> bool:
    """Whether all directions are real ones. A fit beyond the unit circle has fitted the array."""
    worst = 0.0
    for echo in fit.echoes[:count]:
        worst = max(worst, echo["u"] ** 2 + echo["w"] ** 2)
    return worst < 1


@inline
def _noise_limit(channels: float, noise: float) -> float:
    """The energy that noise in this many channels seldom exceeds."""
    return (channels + 3 * np.sqrt(channels) + 3) * noise


@merged
def _try_other_starts(
    model: EchoTables,
    scratch: MatchScratch,
    snapshot: Complex64s,
    folds: Folds,
    noise: float,
    fit: JointFit,
    left: float,
) -> float:
    """Two echoes can look most like one in a fold between theirs, so start from each fold."""
    most, energy, runner_up = len(fit.duals), energy_of(snapshot), np.inf
    _move(fit, 0, most, 2)
    for fold in range(folds.first, folds.first + folds.number):
        match = best_match(model, scratch, snapshot, Folds(fold, 1), noise, 1.0)
        if match.energy < 0.05 * energy:
            continue
        place(model, scratch, snapshot, match, fit, 0)
        trial = _add_echo(model, scratch, snapshot, folds, noise, fit, 1)
        if _fold_pair(fit, 0) != _fold_pair(fit, most):
            runner_up = min(runner_up, max(trial, left))
        if trial < left:
            left = trial
            _move(fit, 0, most, 2)
    _move(fit, most, 0, 2)
    for echo in fit.echoes[:2]:
        echo["lead"] = min(echo["lead"], runner_up - left if left < np.inf else 0.0)
    return left


@inline
def _fold_pair(fit: JointFit, at: int) -> tuple[int, int]:
    first, second = fit.echoes[at]["fold"], fit.echoes[at + 1]["fold"]
    return min(first, second), max(first, second)
