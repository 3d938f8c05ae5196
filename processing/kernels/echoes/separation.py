"""The echoes in one cell: the best match, and further ones fitted jointly with it.

Each is searched for in turn in what the others leave of the snapshot (Li and Stoica's RELAX), with
all amplitudes fitted again by least squares after each search. In a cell beside a stronger peak,
its host, echo 0 is the host's own measured snapshot, which needs no model and no calibration.
"""

import numpy as np

from processing.kernels.buffers import Float32s
from processing.kernels.echoes.match import (
    FOLD,
    LEAD,
    NO_ECHO,
    Search,
    U,
    W,
    best_match,
    place,
)
from processing.kernels.echoes.snapshots import (
    add_along,
    copy,
    energy_of,
    inner,
)
from processing.kernels.echoes.tables import Plan
from processing.kernels.jit import device, inline
from processing.kernels.records import (
    POOR_FIT,
    integer,
)

_NEW_ECHO = 16.0
"""In units of one channel's noise: more than the best of all candidates finds in noise alone."""
_ALIKE_STEPS = 9
"""Steps of the coarse grid: about two beamwidths."""
_ALIKE_SHARE = 0.2
"""An echo that shares this much with its host's snapshot is easily given the wrong fold."""
_CHANCE = 0.01
"""About how often diffuse clutter may pass for a further echo."""
_MIN_INDEPENDENCE = 0.05
"""An echo that the others explain but for this share cannot be told from them."""
_ERROR_IN_OTHER_BANDS = 1 / 8
"""The most of the model's error that lies outside the bands of the echo's own fold."""
_UNKNOWNS = 1.5
"""The channels that an echo's amplitude and direction use up."""
_SWEEPS, _SETTLED_NOISE, _SETTLED_SHARE = 12, 0.3, 0.02
"""A joint fit ends when a sweep gains less than this much noise and this share of the residual."""
_LEAST_START = 0.05
"""A fold that explains less than this share of a cell is no place to start a fit from."""


@device
def solve(plan: Plan, memory: Float32s, count: int) -> float:
    """Work out the duals of `count` echoes, and what they leave of the snapshot. Gives its energy.

    The inner product of a dual with a snapshot is that echo's amplitude. The energy is infinite
    if two echoes are too alike.
    """
    padded, slot = plan.padded, plan.slot
    for new in range(count):
        # Greville's recursion: the new dual is the part of the vector that the others lack.
        vector, dual = plan.echoes + new * slot, plan.duals + new * slot
        copy(memory, vector, memory, dual, 2 * padded, 1.0)
        for old in range(0, new * slot, slot):
            add_along(memory, dual, -1.0, plan.duals + old, vector, plan.echoes + old, padded)
        independence = energy_of(memory, dual, padded)
        if not independence > _MIN_INDEPENDENCE:
            return np.inf
        copy(memory, dual, memory, dual, 2 * padded, 1 / independence)
        for older in range(plan.duals, dual, slot):
            add_along(memory, older, -1.0, vector, older, dual, padded)
    copy(memory, plan.snapshot, memory, plan.rest, 2 * padded, 1.0)
    for at in range(0, count * slot, slot):
        add_along(memory, plan.rest, -1.0, plan.duals + at, plan.snapshot, plan.echoes + at, padded)
    return energy_of(memory, plan.rest, padded)


@device
def _move(plan: Plan, memory: Float32s, source: int, target: int, count: int) -> None:
    """Copy echoes between the fit in hand (0), the best start (1) and the accepted fit (2)."""
    floats = (plan.most + 1) * plan.slot
    source, target = plan.echoes + source * floats, plan.echoes + target * floats
    copy(memory, source, memory, target, count * plan.slot, 1.0)


@inline
def field_of(plan: Plan, echo: int, field: int) -> int:
    return plan.echoes + echo * plan.slot + 2 * plan.padded + field


@inline
def share_with_host(plan: Plan, memory: Float32s, echo: int) -> float:
    real, imag = inner(memory, plan.echoes, plan.echoes + echo * plan.slot, plan.padded)
    return real * real + imag * imag


@device
def _add_echo(
    plan: Plan, memory: Float32s, search: Search, fixed: int, count: int, start: int
) -> float:
    """Add an echo to `count` others, and settle all but the first `fixed`. Gives what is left.

    The new echo starts as the best match to the snapshot at `start`.
    """
    left = before = solve(plan, memory, count)
    n, free = count, count + 1 - fixed
    for step in range(_SWEEPS * free):
        echo = plan.echoes + n * plan.slot
        if step:
            dual = plan.duals + n * plan.slot
            add_along(memory, plan.rest, 1.0, dual, plan.snapshot, echo, plan.padded)
        source, known = (plan.rest, echo) if step else (start, NO_ECHO)
        match = best_match(plan, memory, source, search, 0.0, known)
        place(plan, memory, match, echo)
        left = solve(plan, memory, count + 1)
        if left == np.inf:
            break
        if n == count:
            slight = _SETTLED_NOISE * search.noise + _SETTLED_SHARE * left
            # An echo that has nothing in common with the host is fitted at once.
            is_apart = free == 1 and start == plan.rest and before - left < match.energy + slight
            if before - left < slight if step else is_apart:
                break
            before = left
        n = fixed if n == count else n + 1
    return left


@device
def _try_other_starts(
    plan: Plan, memory: Float32s, search: Search, fixed: int, left: float, enough: float
) -> float:
    """Two echoes can look most like one in a fold between theirs, so start from each fold.

    Beside a host, the first start is what the host's tone leaves of the cell, and a fit that leaves
    less than `enough` ends the search.
    """
    energy, runner_up = energy_of(memory, plan.snapshot, plan.padded), np.inf
    best = _fold_pair(plan, memory)
    _move(plan, memory, 0, 1, 2)
    for fold in range(search.first - fixed, search.first + search.folds):
        only, start = Search(fold, 1, search.noise, 1.0), plan.rest
        if fold < search.first:
            only, start = search, plan.cleared
        elif fixed and left < enough:
            break
        if not fixed:
            match = best_match(plan, memory, plan.snapshot, only, _LEAST_START * energy, NO_ECHO)
            if match.energy < _LEAST_START * energy:
                continue
            place(plan, memory, match, plan.echoes)
        trial = _add_echo(plan, memory, only if fixed else search, fixed, 1, start)
        pair = _fold_pair(plan, memory)
        if pair != best:
            runner_up = min(runner_up, max(trial, left))
        if trial < left:
            left, best = trial, pair
            _move(plan, memory, 0, 1, 2)
    _move(plan, memory, 1, 0, 2)
    for n in range(2):
        lead = field_of(plan, n, LEAD)
        memory[lead] = min(np.float64(memory[lead]), runner_up - left if left < np.inf else 0.0)
    return left


@inline
def _fold_pair(plan: Plan, memory: Float32s) -> float:
    """A number that stands for the folds of the first two echoes, in either order."""
    first, second = (
        np.float64(memory[field_of(plan, 0, FOLD)]),
        np.float64(memory[field_of(plan, 1, FOLD)]),
    )
    return min(first, second) * 4 * plan.period + max(first, second)


@inline
def noise_limit(channels: float, noise: float) -> float:
    """The energy that noise in this many channels seldom exceeds."""
    return (channels + 3 * np.sqrt(channels) + 3) * noise


@device
def separate(
    plan: Plan,
    memory: Float32s,
    search: Search,
    fixed: int,
    left: float,
    outside: float,
    error: float,
) -> int:
    """How many echoes the snapshot holds, given that echo 0 is placed and leaves `left`.

    A further echo must stand above the noise and above the model's `error`. That error stays
    almost wholly in the first echo's bands, so an echo that reaches other bands may be weaker.
    Echoes that only their directions tell apart must also explain more than they would of clutter.

    Args:
        fixed: 1 if echo 0 is a host's snapshot, else 0.
        outside: The energy outside the bands of echo 0.
    """
    size, noise = np.float64(plan.size), search.noise
    energy = left if fixed else energy_of(memory, plan.snapshot, plan.padded)
    spare = 0.0 if fixed else size * (1 - plan.rank / plan.period)
    channels, slight = size - spare, error * _ERROR_IN_OTHER_BANDS
    in_other_bands = spare > 0 and outside > noise_limit(spare, noise) + slight
    if in_other_bands or not spare:
        outside, channels = 0.0, size
    else:
        search = Search(integer(memory[field_of(plan, 0, FOLD)]), 1, noise, 1.0)
    count, kept, limit = 1, 1, left - outside
    while count < plan.most + fixed:
        is_certain = in_other_bands and count == 1
        floor = slight if is_certain else error
        if left < noise_limit(size, noise) + floor:
            break
        if count == 1:
            _move(plan, memory, 0, 2, 1)
        kept = -abs(kept)
        trial = _add_echo(plan, memory, search, fixed, count, plan.rest)
        enough = noise_limit(size, noise) + floor
        if count == 1 and (fixed or search.folds > 1):
            # From about one direction, echoes in other folds can add up to much the same.
            if fixed:
                alike = 1 - energy / energy_of(memory, plan.cleared, plan.padded)
                alike = max(alike, share_with_host(plan, memory, 1))
                is_unsure, enough = trial > enough or alike > _ALIKE_SHARE, size * noise + floor
            else:
                apart = abs(memory[field_of(plan, 0, U)] - memory[field_of(plan, 1, U)])
                is_unsure = trial > (
                    size * noise if apart <= _ALIKE_STEPS * plan.u_step else enough
                )
            if is_unsure:
                trial = _try_other_starts(plan, memory, search, fixed, trial, enough)
        if not left - trial > max(_NEW_ECHO * noise, floor):
            break
        # Of three equal echoes the second explains only half of the rest, so look further. The
        # best of all beams seldom gets diffuse clutter below this share.
        freedom = max(channels - _UNKNOWNS * count - 1, 1.0)
        limit *= np.exp(np.log(_CHANCE / (channels * search.folds)) / freedom)
        left, count, farthest = trial, count + 1, 0.0
        for n in range(count):
            u, w = memory[field_of(plan, n, U)], memory[field_of(plan, n, W)]
            farthest = max(farthest, np.float64(u * u + w * w))
        # A fit beyond the unit circle, or one that leaves most, has fitted the array's errors.
        is_sound = farthest < 1 and left < noise_limit(size, noise) + (1 - POOR_FIT) * energy
        if is_certain or (is_sound and left - outside < limit):
            _move(plan, memory, 0, 2, count)
            kept, limit = count, left - outside
        if fixed and share_with_host(plan, memory, 1) > _ALIKE_SHARE:
            break  # That echo is stronger than what it explains, and so are the array's errors.
    if kept < 0:
        _move(plan, memory, 2, 0, -kept)
    return abs(kept)
