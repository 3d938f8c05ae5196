"""The echoes in one cell: the best match, and further ones fitted jointly with it.

Each is searched for in turn in what the others leave of the snapshot (Li and Stoica's RELAX), with
all amplitudes fitted again by least squares after each search. In a cell beside a stronger peak,
its host, echo 0 is the host's own measured snapshot, which needs no model and no calibration.
"""

from typing import NamedTuple

import numpy as np

from mmwave.data.points import Flag
from processing.kernels.buffers import Float32s
from processing.kernels.echoes.match import (
    DOUBT,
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
    Layout,
    add_along,
    add_times,
    copy,
    energy_of,
    gather,
    inner,
)
from processing.kernels.echoes.tables import Plan
from processing.kernels.jit import device, inline, kernel
from processing.kernels.records import (
    ANY_FOLD,
    DUAL,
    HIDDEN,
    OTHER,
    PEAK,
    POOR_FIT,
    VECTOR,
    Candidates,
    Targets,
    integer,
)

_FOLD_DOUBT, _SHARED_CELL = int(Flag.FOLD_DOUBT), int(Flag.SHARED_CELL)
_ANGLE_DOUBT = int(Flag.ANGLE_DOUBT)
_NEW_ECHO = 16.0
"""In units of one channel's noise: more than the best of all candidates finds in noise alone."""
_ALIKE_STEPS = 9
"""Steps of the coarse grid: about two beamwidths."""
_ALIKE_SHARE = 0.2
"""An echo that shares this much with its host's snapshot is easily given the wrong fold."""
_SAME_SHARE = 0.7
"""With this much, what the host leaves of it says too little of its strength and direction."""
_MOST_MISFIT = 0.25
"""Beside a host, an echo may leave this share of its energy unexplained, and two half as much.
What is left of a host that is spread in angle fits a plane wave to about a half."""
_NOISE_SLACK = 2.0
"""Besides the noise, and this many of its standard deviations."""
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
_QUIETEST = 1e-7
"""Rounding leaves this share of a cell's energy as noise."""


class Limits(NamedTuple):
    """Which folds a target may be given, and how much of an echo the model may miss."""

    folds: int
    ramp_bins: float
    model_error: float


@device
def _solve(plan: Plan, memory: Float32s, count: int) -> float:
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
def _field(plan: Plan, echo: int, field: int) -> int:
    return plan.echoes + echo * plan.slot + 2 * plan.padded + field


@inline
def _share_with_host(plan: Plan, memory: Float32s, echo: int) -> float:
    real, imag = inner(memory, plan.echoes, plan.echoes + echo * plan.slot, plan.padded)
    return real * real + imag * imag


@device
def _add_echo(
    plan: Plan, memory: Float32s, search: Search, fixed: int, count: int, start: int
) -> float:
    """Add an echo to `count` others, and settle all but the first `fixed`. Gives what is left.

    The new echo starts as the best match to the snapshot at `start`.
    """
    left = before = _solve(plan, memory, count)
    n, free = count, count + 1 - fixed
    for step in range(_SWEEPS * free):
        echo = plan.echoes + n * plan.slot
        if step:
            dual = plan.duals + n * plan.slot
            add_along(memory, plan.rest, 1.0, dual, plan.snapshot, echo, plan.padded)
        source, known = (plan.rest, echo) if step else (start, NO_ECHO)
        match = best_match(plan, memory, source, search, 0.0, known)
        place(plan, memory, match, echo)
        left = _solve(plan, memory, count + 1)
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
        lead = _field(plan, n, LEAD)
        memory[lead] = min(np.float64(memory[lead]), runner_up - left if left < np.inf else 0.0)
    return left


@inline
def _fold_pair(plan: Plan, memory: Float32s) -> float:
    """A number that stands for the folds of the first two echoes, in either order."""
    first, second = (
        np.float64(memory[_field(plan, 0, FOLD)]),
        np.float64(memory[_field(plan, 1, FOLD)]),
    )
    return min(first, second) * 4 * plan.period + max(first, second)


@inline
def _noise_limit(channels: float, noise: float) -> float:
    """The energy that noise in this many channels seldom exceeds."""
    return (channels + 3 * np.sqrt(channels) + 3) * noise


@device
def _separate(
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
    in_other_bands = spare > 0 and outside > _noise_limit(spare, noise) + slight
    if in_other_bands or not spare:
        outside, channels = 0.0, size
    else:
        search = Search(integer(memory[_field(plan, 0, FOLD)]), 1, noise, 1.0)
    count, kept, limit = 1, 1, left - outside
    while count < plan.most + fixed:
        is_certain = in_other_bands and count == 1
        floor = slight if is_certain else error
        if left < _noise_limit(size, noise) + floor:
            break
        if count == 1:
            _move(plan, memory, 0, 2, 1)
        kept = -abs(kept)
        trial = _add_echo(plan, memory, search, fixed, count, plan.rest)
        enough = _noise_limit(size, noise) + floor
        if count == 1 and (fixed or search.folds > 1):
            # From about one direction, echoes in other folds can add up to much the same.
            if fixed:
                alike = 1 - energy / energy_of(memory, plan.cleared, plan.padded)
                alike = max(alike, _share_with_host(plan, memory, 1))
                is_unsure, enough = trial > enough or alike > _ALIKE_SHARE, size * noise + floor
            else:
                apart = abs(memory[_field(plan, 0, U)] - memory[_field(plan, 1, U)])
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
            u, w = memory[_field(plan, n, U)], memory[_field(plan, n, W)]
            farthest = max(farthest, np.float64(u * u + w * w))
        # A fit beyond the unit circle, or one that leaves most, has fitted the array's errors.
        is_sound = farthest < 1 and left < _noise_limit(size, noise) + (1 - POOR_FIT) * energy
        if is_certain or (is_sound and left - outside < limit):
            _move(plan, memory, 0, 2, count)
            kept, limit = count, left - outside
        if fixed and _share_with_host(plan, memory, 1) > _ALIKE_SHARE:
            break  # That echo is stronger than what it explains, and so are the array's errors.
    if kept < 0:
        _move(plan, memory, 2, 0, -kept)
    return abs(kept)


@kernel
def match_cells(
    spectrum: Float32s,
    power: Float32s,
    layout: Layout,
    limits: Limits,
    plans: Plan,
    memory: Float32s,
    candidates: Candidates,
    targets: Targets,
    vectors: Float32s,
) -> int:
    """Give each candidate's echoes their fold and direction. Gives their number.

    `targets` and `vectors` have room for `plan.most` echoes of every candidate.
    """
    plan, found = plans[0], 0
    period, size, padded, floats = plan.period, plan.size, plan.padded, 2 * plan.padded
    for number in range(len(candidates)):
        cell = candidates[number]
        range_bin, fine_bin = integer(cell.range_bin), integer(cell.fine_bin)
        plan.fine_bin = fine_bin
        gather(spectrum, layout, range_bin, fine_bin, memory, plan.snapshot)
        energy = energy_of(memory, plan.snapshot, padded)
        if not energy > 0:
            continue
        noise = max(np.float64(cell.noise), _QUIETEST * energy) / size
        faster = power[fine_bin + 1 if fine_bin + 1 < layout.fine_bins else 0, range_bin]
        lean = 0.25 if faster > power[fine_bin - 1, range_bin] else -0.25
        first = integer(
            np.ceil(-limits.folds / 2 - (fine_bin + lean - limits.ramp_bins) / layout.fine_bins)
        )
        fixed = integer(cell.kind == HIDDEN)
        flags, count, fold_shift, scale = integer(cell.flags), 1, 0, 1.0

        if cell.kind != PEAK:
            host_range_bin = range_bin + cell.host_range_step
            host_fine_bin = fine_bin + cell.host_fine_step
            gather(spectrum, layout, host_range_bin, host_fine_bin, memory, plan.echoes)
            copy(memory, plan.snapshot, memory, plan.cleared, floats, 1.0)
            cleared, gain = plan.cleared if fixed else plan.snapshot, -cell.host_gain
            add_times(
                memory, cleared, np.float64(gain.real), np.float64(gain.imag), plan.echoes, padded
            )
            energy, flags = energy_of(memory, cleared, padded), flags | _SHARED_CELL
        if fixed:
            scale = 1 / np.sqrt(energy_of(memory, plan.echoes, padded))
            copy(memory, plan.echoes, memory, plan.echoes, floats, scale)
            for field in range(LEAD + 1):
                memory[_field(plan, 0, field)] = 0
            energy = left = _solve(plan, memory, 1)
        # The stronger the echo, the more of its misfit is the array's and not noise.
        error = limits.model_error * energy
        trust = 1 / (1 + error / (noise * plan.element_count)) if plan.has_empty_bands else 1.0
        search, outside, is_simple = Search(first, limits.folds, noise, trust), 0.0, False
        if not fixed:
            is_given = cell.fold != ANY_FOLD
            if is_given:
                search = Search(integer(cell.fold), 1, noise, trust)
            least = np.float64(cell.least_match) if cell.margin < 1 else 0.0
            match = best_match(plan, memory, plan.snapshot, search, least, NO_ECHO)
            if match.energy < least:
                continue
            place(plan, memory, match, plan.echoes)
            misfit = energy - match.energy - size * noise
            if search.folds < period and (is_given or misfit > error + 4 * DOUBT * noise):
                beyond = Search(search.first + search.folds, period - search.folds, noise, trust)
                other = best_match(plan, memory, plan.snapshot, beyond, 0.0, NO_ECHO)
                if is_given:
                    memory[_field(plan, 0, LEAD)] = max(match.score - other.score, 0.0)
                elif energy - other.energy - size * noise < min(
                    misfit / 2, error + 2 * DOUBT * noise
                ):
                    # A target beyond the span shows as a broken wavefront, not to be taken apart.
                    match, flags, is_simple = other, flags | _FOLD_DOUBT, True
                    fold_shift = first + (other.fold - first) % search.folds - other.fold
                    place(plan, memory, match, plan.echoes)
            left, outside = energy - match.energy, energy - match.span_energy
            search, is_simple = Search(first, limits.folds, noise, 1.0), is_simple or is_given
            unexplained = energy - match.score
        if not is_simple:
            count = _separate(plan, memory, search, fixed, left, outside, error)
        if count > 1:
            left = unexplained = _solve(plan, memory, count)
            flags |= _SHARED_CELL
        allowed = _MOST_MISFIT * (energy - left) / max(count - fixed, 1)
        if cell.kind != PEAK and left > (size + _NOISE_SLACK * np.sqrt(size)) * noise + allowed:
            continue
        if plan.has_angles and left > _noise_limit(size, noise) + (1 - POOR_FIT) * energy:
            flags |= _ANGLE_DOUBT

        for n in range(fixed, count):
            if fixed and _share_with_host(plan, memory, n) > _SAME_SHARE:
                continue
            target, echo, at = targets[found], plan.echoes + n * plan.slot, found * 3 * floats
            found += 1
            dual = plan.duals + n * plan.slot if count > 1 else echo
            copy(memory, echo, vectors, at + VECTOR * floats, floats, 1.0)
            copy(memory, dual, vectors, at + DUAL * floats, floats, 1.0)
            copy(
                memory,
                plan.duals if fixed else plan.snapshot,
                vectors,
                at + OTHER * floats,
                floats,
                scale,
            )
            fold, lead = integer(memory[echo + floats + FOLD]), memory[echo + floats + LEAD]
            target.detection, target.fold = number, fold
            target.cell_range_bin, target.cell_fine_bin = range_bin, fine_bin
            target.doppler_bin = fine_bin + (fold + fold_shift) * layout.fine_bins
            target.u, target.w = memory[echo + floats + U], memory[echo + floats + W]
            target.noise, target.fit = noise, 1 - left / energy
            target.margin = 1 + lead / max(unexplained, noise)
            is_doubtful = lead < DOUBT * max(noise, unexplained / size)
            target.flags = flags | (_FOLD_DOUBT if is_doubtful else 0)
    return found
