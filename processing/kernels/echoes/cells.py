"""From candidates to targets: the echoes of each cell, with their folds, directions and doubts."""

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
from processing.kernels.echoes.separation import (
    field_of,
    noise_limit,
    separate,
    share_with_host,
    solve,
)
from processing.kernels.echoes.snapshots import (
    Layout,
    add_times,
    copy,
    energy_of,
    gather,
)
from processing.kernels.echoes.tables import Plan
from processing.kernels.jit import device, inline, kernel
from processing.kernels.records import (
    ANY_FOLD,
    DUAL,
    HIDDEN,
    LEAST_IN_CELL,
    OTHER,
    PEAK,
    POOR_FIT,
    VECTOR,
    Candidates,
    Targets,
    integer,
)
from processing.kernels.simd import Scalar

_FOLD_DOUBT, _SHARED_CELL = int(Flag.FOLD_DOUBT), int(Flag.SHARED_CELL)
_ANGLE_DOUBT = int(Flag.ANGLE_DOUBT)
_SAME_SHARE = 0.7
"""If an echo shares more with its host, what is left says too little of its direction."""
_MOST_MISFIT = 0.25
"""Beside a host, an echo may leave this share of its energy unexplained, and two half as much.
What is left of a host that is spread in angle fits a plane wave to about a half."""
_NOISE_SLACK = 2.0
"""Besides the noise, and this many of its standard deviations."""
_BROKEN = 4 * DOUBT
"""In one channel's noise: an echo that leaves this much more than the model's error may lie in a
fold beyond the span."""
_LEAN = 0.25
"""In bins: a peak is taken to lie this far towards its stronger neighbour, to find its span."""
_QUIETEST = 1e-7
"""Rounding leaves this share of a cell's energy as noise."""


class Limits(NamedTuple):
    """Which folds a target may be given, and how much of an echo the model may miss."""

    folds: int
    ramp_bins: float
    model_error: float


class _Fit(NamedTuple):
    """The echoes of a cell, of which the first `fixed` stand for its host, and what they leave."""

    fixed: int
    echoes: int
    energy: float
    left: float
    unexplained: float
    """What the folds' leads are measured against."""
    flags: int
    fold_shift: int
    """Brings a fold from beyond the span into it."""


@inline
def _trust(plan: Plan, error: float, noise: float) -> float:
    """The stronger the echo, the more of its misfit is the array's and not noise."""
    return 1 / (1 + error / (noise * plan.element_count)) if plan.has_empty_bands else 1.0


@device
def _fit_cell(
    plan: Plan, memory: Float32s, cell: Scalar, folds: Search, model_error: float
) -> _Fit:
    """Fit the snapshot with echoes from `folds`, or in the fold that the detector gave."""
    energy, noise = energy_of(memory, plan.snapshot, plan.padded), folds.noise
    error, signal, is_given = (
        model_error * energy,
        energy - plan.size * noise,
        cell.fold != ANY_FOLD,
    )
    first, count = (integer(cell.fold), 1) if is_given else (folds.first, folds.folds)
    search = Search(first, count, noise, _trust(plan, error, noise))
    least = LEAST_IN_CELL * cell.least_match if cell.margin < 1 else 0.0
    match = best_match(plan, memory, plan.snapshot, search, least, NO_ECHO)
    if match.energy < least:
        return _Fit(0, 0, energy, energy, energy, 0, 0)
    place(plan, memory, match, plan.echoes)
    misfit = signal - match.energy
    if count < plan.period and (is_given or misfit > error + _BROKEN * noise):
        beyond = Search(first + count, plan.period - count, noise, search.trust)
        other = best_match(plan, memory, plan.snapshot, beyond, 0.0, NO_ECHO)
        if is_given:
            memory[field_of(plan, 0, LEAD)] = max(match.score - other.score, 0.0)
        elif signal - other.energy < min(misfit / 2, error + _BROKEN / 2 * noise):
            # A target beyond the span shows as a broken wavefront, not to be taken apart.
            place(plan, memory, other, plan.echoes)
            shift = first + (other.fold - first) % count - other.fold
            return _Fit(
                0, 1, energy, energy - other.energy, energy - other.score, _FOLD_DOUBT, shift
            )
    left, outside = energy - match.energy, energy - match.span_energy
    count = 1 if is_given else separate(plan, memory, folds, 0, left, outside, error)
    if count > 1:
        left = solve(plan, memory, count)
        return _Fit(0, count, energy, left, left, _SHARED_CELL, 0)
    return _Fit(0, 1, energy, left, energy - match.score, 0, 0)


@device
def _fit_beside_host(plan: Plan, memory: Float32s, folds: Search, model_error: float) -> _Fit:
    """Fit what the host's snapshot, which is echo 0, leaves of the cell's."""
    for field in range(LEAD + 1):
        memory[field_of(plan, 0, field)] = 0
    energy = solve(plan, memory, 1)
    error = model_error * energy
    search = Search(folds.first, folds.folds, folds.noise, _trust(plan, error, folds.noise))
    count = separate(plan, memory, search, 1, energy, 0.0, error)
    left = solve(plan, memory, count)
    return _Fit(1, count, energy, left, left, _SHARED_CELL, 0)


@device
def _write_target(
    plan: Plan, memory: Float32s, fit: _Fit, n: int, noise: float, target: Scalar
) -> None:
    """Fill in what the fit says of its echo `n`."""
    fold, lead = integer(memory[field_of(plan, n, FOLD)]), memory[field_of(plan, n, LEAD)]
    target.fold = fold
    target.doppler_bin = plan.fine_bin + (fold + fit.fold_shift) * plan.fine_bins
    target.u, target.w = memory[field_of(plan, n, U)], memory[field_of(plan, n, W)]
    target.noise, target.fit = noise, 1 - fit.left / fit.energy
    target.margin = 1 + lead / max(fit.unexplained, noise)
    is_doubtful = lead < DOUBT * max(noise, fit.unexplained / plan.size)
    most_left = noise_limit(np.float64(plan.size), noise) + (1 - POOR_FIT) * fit.energy
    is_poor = plan.has_angles and fit.left > most_left
    target["flags"] |= (
        fit.flags | (_FOLD_DOUBT if is_doubtful else 0) | (_ANGLE_DOUBT if is_poor else 0)
    )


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
    size, padded, floats = plan.size, plan.padded, 2 * plan.padded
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
        lean = _LEAN if faster > power[fine_bin - 1, range_bin] else -_LEAN
        bands = (fine_bin + lean - limits.ramp_bins) / layout.fine_bins
        folds = Search(integer(np.ceil(-limits.folds / 2 - bands)), limits.folds, noise, 1.0)

        if cell.kind != PEAK:
            host_bins = range_bin + cell.host_range_step, fine_bin + cell.host_fine_step
            gather(spectrum, layout, host_bins[0], host_bins[1], memory, plan.echoes)
            copy(memory, plan.snapshot, memory, plan.cleared, floats, 1.0)
            cleared = plan.cleared if cell.kind == HIDDEN else plan.snapshot
            real, imag = np.float64(cell.host_gain.real), np.float64(cell.host_gain.imag)
            add_times(memory, cleared, -real, -imag, plan.echoes, padded)
        if cell.kind == HIDDEN:
            other, scale = plan.duals, 1 / np.sqrt(energy_of(memory, plan.echoes, padded))
            copy(memory, plan.echoes, memory, plan.echoes, floats, scale)
            fit = _fit_beside_host(plan, memory, folds, limits.model_error)
        else:
            other, scale = plan.snapshot, 1.0
            fit = _fit_cell(plan, memory, cell, folds, limits.model_error)
        allowed = _MOST_MISFIT * (fit.energy - fit.left) / max(fit.echoes - fit.fixed, 1)
        if cell.kind != PEAK and fit.left > (size + _NOISE_SLACK * np.sqrt(size)) * noise + allowed:
            continue

        for n in range(fit.fixed, fit.echoes):
            if fit.fixed and share_with_host(plan, memory, n) > _SAME_SHARE:
                continue
            target, echo, at = targets[found], plan.echoes + n * plan.slot, found * 3 * floats
            found += 1
            dual = plan.duals + n * plan.slot if fit.echoes > 1 else echo
            copy(memory, echo, vectors, at + VECTOR * floats, floats, 1.0)
            copy(memory, dual, vectors, at + DUAL * floats, floats, 1.0)
            copy(memory, other, vectors, at + OTHER * floats, floats, scale)
            target.detection, target.cell_range_bin, target.cell_fine_bin = (
                number,
                range_bin,
                fine_bin,
            )
            target.flags = cell["flags"] | (0 if cell.kind == PEAK else _SHARED_CELL)
            _write_target(plan, memory, fit, n, noise, target)
    return found
