"""The best match of one target to a snapshot, over Doppler folds and directions.

The score of a candidate is the energy of the snapshot along its model vector; see `echo_model`.
`plan` says where the tables and the scratch space lie in `memory`; see `tables`.
"""

from typing import NamedTuple

import numpy as np

from processing.kernels.buffers import Float32s
from processing.kernels.echoes.snapshots import copy, energy_of
from processing.kernels.echoes.tables import Plan
from processing.kernels.jit import device, inline
from processing.kernels.records import integer
from processing.kernels.simd import (
    LANES,
    cos_sin,
    greater_bits,
    lane,
    largest,
    load,
    splat,
    sqrt,
    store,
    total,
    trailing_zeros,
    where_greater,
)

DOUBT = 4.6
"""A fold is in doubt if the runner-up is within this log-likelihood: odds of 100 to 1."""
FOLD, U, W, LEAD = range(4)
"""An echo is its unit vector, then these. The lead is its fold's score less the runner-up's."""
NO_ECHO = -1
_GRID_LOSS = 1.18
"""The most that refining can add to the score of the coarse grid."""
_NEWTON_STEPS, _SETTLED_GAIN, _SETTLED_STEP = 6, 1e-3, 0.1
_GUESS = 0.3
"""The best match seldom has less than this share of the energy above the noise."""
_LOCATED, _LOCATED_NOISE = 0.6, 25.0
"""With this share, and this much in one channel's noise, a match tells where its rivals lie."""
_ROUNDING = 1e-5
"""Without noise, this share of the energy keeps rounding from breaking ties against the prior."""


class Search(NamedTuple):
    """What a match is to try: the folds `first`, `first` + 1, ..., which may be negative."""

    first: int
    folds: int
    noise: float
    """The power of one value of the snapshot."""
    trust: float
    """How far the array is taken to be exact, from 0 to 1; see `best_match`."""


class Match(NamedTuple):
    fold: int
    u: float
    w: float
    energy: float
    """Along the model vector."""
    span_energy: float
    """Within the span of the code in this fold."""
    score: float
    runner_up: float
    """The score of the next best fold, or a bound above it."""


@inline
def _fill_ring(plan: Plan, memory: Float32s, snapshot: int) -> None:
    """Copy a snapshot with its start repeated behind it, so that any shift of it can be loaded."""
    for part in range(2):
        ring = plan.ring + part * plan.ring_part
        for at in range(ring, ring + plan.size + LANES, plan.size):
            floats = plan.padded if at == ring else LANES
            copy(memory, snapshot + part * plan.padded, memory, at, floats, 1.0)


@inline
def _table_of(plan: Plan, taps: Plan, fold: int) -> tuple[int, int]:
    """Where the weights for a fold begin, and by how many values it shifts the snapshot."""
    bands = fold + plan.period * (fold < 0) - plan.period * (fold >= plan.period)
    doppler_bin = plan.fine_bin + bands * plan.fine_bins
    return taps.weights + doppler_bin * taps.per_doppler_bin, bands * plan.rx_count


@device
def _despread(plan: Plan, memory: Float32s, taps: Plan, fold: int) -> float:
    """Correlate each row of a code with the ring, into `plan.virtual`. Gives the energy there."""
    weight, shift = _table_of(plan, taps, fold)
    offset, energy = taps.offsets, splat(0)
    for out in range(plan.virtual, plan.virtual + taps.vectors * LANES, LANES):
        real = imag = splat(0)
        for _ in range(taps.count):
            at = integer(memory[np.uint64(offset)]) + shift
            at += plan.ring - plan.size * (at >= plan.size)
            a, b = load(memory, weight), load(memory, weight + LANES)
            c, d = load(memory, at), load(memory, at + plan.ring_part)
            real, imag = real + (a * c + b * d), imag + (a * d - b * c)
            weight, offset = weight + 2 * LANES, offset + 1
        store(memory, out, real)
        store(memory, out + plan.elements, imag)
        energy += real * real + imag * imag
    return np.float64(total(energy))


@inline
def _spread(plan: Plan, memory: Float32s, fold: int, vector: int) -> None:
    """The reverse of `_despread`: from `plan.virtual` to a snapshot."""
    taps = plan.code
    weight, shift = _table_of(plan, taps, fold)
    offset = taps.offsets
    for at in range(plan.ring, plan.ring + 2 * plan.ring_part, LANES):
        store(memory, at, splat(0))
    for source in range(plan.virtual, plan.virtual + plan.elements, LANES):
        c, d = load(memory, source), load(memory, source + plan.elements)
        for _ in range(taps.count):
            at = integer(memory[np.uint64(offset)]) + shift
            at += plan.ring - plan.size * (at >= plan.size)
            a, b = load(memory, weight), load(memory, weight + LANES)
            store(memory, at, load(memory, at) + (a * c - b * d))
            store(memory, at + plan.ring_part, load(memory, at + plan.ring_part) + (a * d + b * c))
            weight, offset = weight + 2 * LANES, offset + 1
    for part in range(2):
        ring = plan.ring + part * plan.ring_part
        for n in range(0, plan.padded, LANES):
            values = load(memory, ring + n)
            for again in range(n + plan.size, plan.size + LANES, plan.size):
                values += load(memory, ring + again)
            store(memory, vector + part * plan.padded + n, values * load(memory, plan.mask + n))


@device
def _scan(
    plan: Plan, memory: Float32s, prior: float, floor: float, near: float
) -> tuple[float, float, float]:
    """The best point of the coarse grid: its score, u and w. The score is at least `floor`.

    If `near` is not negative, only those |u| within `plan.u_reach` of it are tried.

    Each row of elements is steered in u, to +u and -u at once. The rows are then steered in w,
    unless they could not beat the best so far even if they were all in phase.
    """
    top, top_u, top_w, first, last = floor, 0.0, 0.0, 0, plan.u_vectors
    if near >= 0:
        per_u = 1 / (LANES * plan.u_step)
        first = min(integer(max(near - plan.u_reach, 0.0) * per_u), last - 1)
        last = min(integer((near + plan.u_reach) * per_u) + 1, last)
    steering = plan.u_steering + first * 2 * LANES * plan.element_count
    weights = plan.weights + first * 2 * LANES * (1 + 2 * plan.w_count)
    side_floats = 2 * LANES * plan.rows
    for vector in range(first, last):
        right = left = splat(0)
        member = plan.members
        for row in range(plan.rows):
            ac = bs = as_ = bc = splat(0)
            for _ in range(integer(memory[np.uint64(plan.row_sizes + row)])):
                element = plan.virtual + integer(memory[np.uint64(member)])
                a = splat(memory[np.uint64(element)])
                b = splat(memory[np.uint64(element + plan.elements)])
                cos, sin = load(memory, steering), load(memory, steering + LANES)
                ac, bs, as_, bc = ac + a * cos, bs + b * sin, as_ + a * sin, bc + b * cos
                member, steering = member + 1, steering + 2 * LANES
            at = plan.row_sums + 2 * LANES * row
            store(memory, at, ac - bs)
            store(memory, at + LANES, bc + as_)
            store(memory, at + side_floats, ac + bs)
            store(memory, at + side_floats + LANES, bc - as_)
            right += sqrt((ac - bs) * (ac - bs) + (bc + as_) * (bc + as_))
            left += sqrt((ac + bs) * (ac + bs) + (bc - as_) * (bc - as_))
        for side in range(2):
            most = left if side else right
            if greater_bits(most * most * load(memory, weights), splat(top)):
                best, best_w = splat(top), splat(0)
                turn, weight = plan.w_steering, weights + LANES
                for height in range(plan.w_count):
                    real = imag = splat(0)
                    at = plan.row_sums + side * side_floats
                    for _ in range(plan.rows):
                        cos, sin = (
                            splat(memory[np.uint64(turn)]),
                            splat(memory[np.uint64(turn + 1)]),
                        )
                        a, b = load(memory, at), load(memory, at + LANES)
                        real, imag = real + (a * cos - b * sin), imag + (a * sin + b * cos)
                        at, turn = at + 2 * LANES, turn + 2
                    score = (real * real + imag * imag) * load(memory, weight)
                    score -= splat(prior) * load(memory, weight + LANES)
                    best_w = where_greater(score, best, splat(height), best_w)
                    best, weight = where_greater(score, best, score, best), weight + 2 * LANES
                if greater_bits(best, splat(top)):
                    top = np.float64(largest(best))
                    n = trailing_zeros(~greater_bits(splat(top), best)) % LANES
                    top_u = (vector * LANES + n + 0.5) * plan.u_step * (1 - 2 * side)
                    top_w = (lane(best_w, n) + 0.5) * plan.w_step - plan.w_limit
            weights += LANES * (1 + 2 * plan.w_count)
    return top, top_u, top_w


@device
def _log_derivatives(
    memory: Float32s, positions: int, values: int, count: int, u: float, w: float
) -> tuple[float, float, float, float, float, float]:
    """|A|^2 for A = sum of value * exp(-2 pi j (x u + y w)), and the derivatives of ln |A|.

    These are by u, w, uu, uw and ww, with u and w counted in units of 1 / (2 pi).
    """
    r = i = xr = xi = yr = yi = xxr = xxi = xyr = xyi = yyr = yyi = splat(0)
    for at in range(0, count, LANES):
        x, y = load(memory, positions + at), load(memory, positions + count + at)
        cos, sin = cos_sin(x * splat(u) + y * splat(w))
        a, b = load(memory, values + at), load(memory, values + count + at)
        a, b = a * cos + b * sin, b * cos - a * sin
        r, i, xr, xi, yr, yi = r + a, i + b, xr + x * a, xi + x * b, yr + y * a, yi + y * b
        xxr, xxi, xyr, xyi = xxr + x * x * a, xxi + x * x * b, xyr + x * y * a, xyi + x * y * b
        yyr, yyi = yyr + y * y * a, yyi + y * y * b
    real, imag = total(r), total(i)
    power = real * real + imag * imag
    # Multiplying by these divides by A.
    a, b = splat(real / power), splat(-imag / power)
    x_real, x_imag = total(xr * a - xi * b), total(xr * b + xi * a)
    y_real, y_imag = total(yr * a - yi * b), total(yr * b + yi * a)
    return (
        power,
        x_imag,
        y_imag,
        x_real * x_real - x_imag * x_imag - total(xxr * a - xxi * b),
        x_real * y_real - x_imag * y_imag - total(xyr * a - xyi * b),
        y_real * y_real - y_imag * y_imag - total(yyr * a - yyi * b),
    )


@device
def _refine(
    plan: Plan, memory: Float32s, u: float, w: float, noise: float
) -> tuple[float, float, float, float]:
    """Newton's method on the logarithm of the score. Gives it, the model's energy, u and w."""
    best, best_norm, best_u, best_w = 0.0, 1.0, u, w
    pull = plan.level_prior * noise
    for _ in range(_NEWTON_STEPS):
        power, du, dw, uu, uw, ww = _log_derivatives(
            memory, plan.positions, plan.virtual, plan.elements, u, w
        )
        norm = plan.constant_energy
        if not norm:
            count = plan.pair_count
            squared, nu, nw, nuu, nuw, nww = _log_derivatives(
                memory, plan.pairs, plan.pairs + 2 * count, count, u, w
            )
            norm = np.sqrt(squared)
            du, dw, uu, uw, ww = du - nu / 2, dw - nw / 2, uu - nuu / 2, uw - nuw / 2, ww - nww / 2
        if not power / norm - pull * w * w > best - pull * best_w * best_w:
            # The step overshot: go back half of the way.
            u, w = (u + best_u) / 2, (w + best_w) / 2
            continue
        best, best_norm, best_u, best_w = power / norm, norm, u, w
        dw, ww = dw - pull / best * w / (2 * np.pi), ww - pull / best / (2 * np.pi) ** 2
        if not plan.u_limit:
            du, uu, uw = 0.0, -1.0, 0.0
        if not plan.w_limit:
            dw, ww, uw = 0.0, -1.0, 0.0
        determinant = uu * ww - uw * uw
        if uu < 0 and determinant > 0:
            step_u, step_w = (uw * dw - ww * du) / determinant, (uw * du - uu * dw) / determinant
        else:
            step_u, step_w = du / max(-uu, 1e-3), dw / max(-ww, 1e-3)
        gain = du * step_u + dw * step_w
        u += min(max(step_u / (2 * np.pi), -plan.u_step), plan.u_step)
        w += min(max(step_w / (2 * np.pi), -plan.w_step), plan.w_step)
        if gain < _SETTLED_GAIN and max(abs(step_u), abs(step_w)) < _SETTLED_STEP:
            return best * (1 + gain), norm, u, w
    return best, best_norm, best_u, best_w


@device
def best_match(
    plan: Plan, memory: Float32s, snapshot: int, search: Search, least: float, known: int
) -> Match:
    """The fold and direction that explain most of a snapshot.

    A real array is no exact plane wave, but its echo stays in the bands of the right fold. So
    the score counts the energy along the model vector fully, and the rest of the energy in those
    bands by 1 - `search.trust`. No fold can score more than all its bands hold, which spares most
    of them the search in angle.

    Args:
        least: A match with less energy than this is of no use, and is left on the coarse grid.
        known: An echo whose direction need only be refined in its own fold, or `NO_ECHO`.
    """
    first, folds, noise, trust = search
    energy = energy_of(memory, snapshot, plan.padded)
    _fill_ring(plan, memory, snapshot)
    for n in range(folds):
        span = _despread(plan, memory, plan.basis, first + n) if plan.has_empty_bands else energy
        memory[np.uint64(plan.bounds + n)] = span
    signal = energy - plan.size * noise
    prior, header = noise + _ROUNDING * energy, known + 2 * plan.padded
    best, runner_up = Match(first, 0.0, 0.0, 0.0, 0.0, -np.inf, 0.0), -np.inf
    for _ in range(folds):
        fold, span = first, -1.0
        for n in range(folds):
            if memory[np.uint64(plan.bounds + n)] > span:
                fold, span = first + n, np.float64(memory[np.uint64(plan.bounds + n)])
        memory[np.uint64(plan.bounds + fold - first)] = -1
        contender = best.score - 2 * DOUBT * max(noise, (energy - best.score) / plan.size)
        if span < contender or (span < least and best.energy < least):
            runner_up = max(runner_up, span)
            break
        along, score, u, w = span, span, 0.0, 0.0
        if plan.has_angles:
            _despread(plan, memory, plan.code, fold)
            if known != NO_ECHO and memory[header + FOLD] == fold:
                u, w = np.float64(memory[header + U]), np.float64(memory[header + W])
            else:
                # An echo shows on the RX from one direction, whichever fold is tried for it.
                is_located = best.energy > max(_LOCATED * signal, _LOCATED_NOISE * noise)
                near = abs(best.u) if is_located and plan.u_limit else -1.0
                # A guess at the score spares most of the grid. If it was too high, scan again.
                lowest = least / (2 * _GRID_LOSS) if least else -np.inf
                guess = lowest if best.energy else max(_GUESS * signal, lowest)
                along, u, w = _scan(plan, memory, prior, guess, near)
                if along == guess > lowest:
                    along, u, w = _scan(plan, memory, prior, lowest, near)
                along = min(along * _GRID_LOSS, span)
                score = span - trust * (span - along)
            if score >= contender and along >= least:
                along, norm, u, w = _refine(plan, memory, u, w, noise)
                along = min(along, span)
                score = span - trust * (span - along)
                if not plan.constant_energy:
                    score -= trust * prior * np.log(plan.peak_energy / norm)
                    score -= trust * noise * plan.level_prior * w * w
        if score > best.score:
            runner_up = max(runner_up, best.score)
            best = Match(fold, u, w, along, span, score, 0.0)
        else:
            runner_up = max(runner_up, score)
    return Match(best.fold, best.u, best.w, best.energy, best.span_energy, best.score, runner_up)


@device
def place(plan: Plan, memory: Float32s, match: Match, echo: int) -> None:
    """Write a match as an echo. With no angle to go by, the last snapshot matched stands in."""
    if plan.has_angles:
        for at in range(0, plan.elements, LANES):
            x = load(memory, plan.positions + at)
            y = load(memory, plan.positions + plan.elements + at)
            cos, sin = cos_sin(x * splat(match.u) + y * splat(match.w))
            store(memory, plan.virtual + at, cos)
            store(memory, plan.virtual + plan.elements + at, sin)
    else:
        _despread(plan, memory, plan.code, match.fold)
    _spread(plan, memory, match.fold, echo)
    scale = 1 / np.sqrt(energy_of(memory, echo, plan.padded))
    copy(memory, echo, memory, echo, 2 * plan.padded, scale)
    header = echo + 2 * plan.padded
    memory[header + FOLD], memory[header + LEAD] = match.fold, match.score - match.runner_up
    memory[header + U], memory[header + W] = match.u, match.w
