"""The best match of one target to a snapshot, over Doppler folds and directions.

The score of a candidate is the energy of the snapshot along its model vector; see `echo_model`.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from processing.kernels.buffers import Complex64s, Float32s
from processing.kernels.echo_tables import Beams, EchoTables, Taps
from processing.kernels.jit import device, inline
from processing.kernels.simd import (
    LANES,
    Scalar,
    cos_sin,
    greater_bits,
    largest,
    load,
    splat,
    store,
    total,
    where_greater,
)

DOUBT = 4.6
"""A fold is in doubt if the runner-up is within this log-likelihood: odds of 100 to 1."""
_GRID_LOSS = 1.15
"""The most that refining can add to the score of the coarse grid."""


class MatchScratch(NamedTuple):
    channels: Complex64s
    """[tx, rx]"""
    virtual: Float32s
    """The same as real, then imaginary parts, each filled up to whole vectors."""
    row_sums: Float32s
    bounds: Float32s


class Folds(NamedTuple):
    """The folds first, first + 1, ..., which may be negative."""

    first: int
    number: int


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
def energy_of(values: Complex64s) -> Scalar:
    energy = np.float32(0)
    for value in values.flat:
        energy += value.real * value.real + value.imag * value.imag
    return energy


@inline
def _despread(taps: Taps, snapshot: Complex64s, shift: int, channels: Complex64s) -> None:
    """Correlate each row of a code, moved up `shift` bands, with the snapshot."""
    period, rx_count = snapshot.shape
    for n in range(channels.size):
        channels.flat[n] = 0
    for n in range(len(taps.row)):
        row, band = np.uint32(taps.row[n]), taps.band[n] + shift
        band = np.uint32(band - period if band >= period else band)
        value = np.conj(taps.value[n])
        for rx in range(rx_count):
            channels[row, rx] += value * snapshot[band, rx]


@inline
def _scan(
    beams: Beams, virtual: Float32s, row_sums: Float32s, prior: float
) -> tuple[float, float, float]:
    """The best point of the coarse grid: its score, u and w."""
    imag_at, (w_count, rows) = len(virtual) // 2, beams.w_steering.shape
    best, best_at = splat(-np.inf), splat(0)
    steering_at = weight_at = 0
    for _ in range(len(beams.u) // LANES):
        for row in range(rows):
            real = imag = splat(0)
            for n in range(beams.row_starts[row], beams.row_starts[row + 1]):
                element = np.uint32(beams.elements[np.uint32(n)])
                a, b = splat(virtual[element]), splat(virtual[np.uint32(imag_at + element)])
                cos = load(beams.u_steering, steering_at)
                sin = load(beams.u_steering, steering_at + LANES)
                real, imag = real + (a * cos - b * sin), imag + (a * sin + b * cos)
                steering_at += 2 * LANES
            store(row_sums, 2 * row * LANES, real)
            store(row_sums, (2 * row + 1) * LANES, imag)
        for w in range(w_count):
            real = imag = splat(0)
            for row in range(rows):
                cos, sin = (
                    splat(beams.w_steering[w, row].real),
                    splat(beams.w_steering[w, row].imag),
                )
                a, b = load(row_sums, 2 * row * LANES), load(row_sums, (2 * row + 1) * LANES)
                real, imag = real + (a * cos - b * sin), imag + (a * sin + b * cos)
            score = (real * real + imag * imag) * load(beams.weights, weight_at)
            score -= splat(prior) * load(beams.weights, weight_at + LANES)
            best_at = where_greater(score, best, splat(weight_at // (2 * LANES)), best_at)
            best = where_greater(score, best, score, best)
            weight_at += 2 * LANES
    top = largest(best)
    lane = trailing_zeros(~greater_bits(splat(top), best)) % LANES
    store(row_sums, 0, best_at)
    vector, height = divmod(np.uint32(row_sums[lane]), np.uint32(w_count))
    return top, np.float64(beams.u[vector * LANES + lane]), np.float64(beams.w[height])


@device
def _log_derivatives(
    positions: Float32s, values: Float32s, values_at: int, count: int, u: float, w: float
) -> tuple[float, float, float, float, float, float]:
    """|A|^2 for A = sum of value * exp(-2 pi j (x u + y w)), and the derivatives of ln |A|.

    These are by u, w, uu, uw and ww, with u and w counted in units of 1 / (2 pi).
    """
    r = i = xr = xi = yr = yi = xxr = xxi = xyr = xyi = yyr = yyi = splat(0)
    for at in range(0, count, LANES):
        x, y = load(positions, at), load(positions, count + at)
        cos, sin = cos_sin(x * splat(u) + y * splat(w))
        a, b = load(values, values_at + at), load(values, values_at + count + at)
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


@inline
def _refine(
    model: EchoTables, virtual: Float32s, u: float, w: float, noise: float
) -> tuple[float, float, float, float]:
    """Newton's method on the logarithm of the score. Gives it, the model's energy, u and w."""
    best, best_norm, best_u, best_w = 0.0, 1.0, u, w
    pull = model.level_prior * noise
    for _ in range(6):
        power, du, dw, uu, uw, ww = _log_derivatives(
            model.elements, virtual, 0, len(virtual) // 2, u, w
        )
        norm = model.constant_energy
        if not norm:
            count = len(model.pairs) // 4
            squared, nu, nw, nuu, nuw, nww = _log_derivatives(
                model.pairs, model.pairs, 2 * count, count, u, w
            )
            norm = np.sqrt(squared)
            du, dw, uu, uw, ww = du - nu / 2, dw - nw / 2, uu - nuu / 2, uw - nuw / 2, ww - nww / 2
        if not power / norm - pull * w * w > best - pull * best_w * best_w:
            # The step overshot: go back half of the way.
            u, w = (u + best_u) / 2, (w + best_w) / 2
            continue
        best, best_norm, best_u, best_w = power / norm, norm, u, w
        dw, ww = dw - pull / best * w / (2 * np.pi), ww - pull / best / (2 * np.pi) ** 2
        if not model.u_limit:
            du, uu, uw = 0.0, -1.0, 0.0
        if not model.w_limit:
            dw, ww, uw = 0.0, -1.0, 0.0
        determinant = uu * ww - uw * uw
        if uu < 0 and determinant > 0:
            step_u, step_w = (uw * dw - ww * du) / determinant, (uw * du - uu * dw) / determinant
        else:
            step_u, step_w = du / max(-uu, 1e-3), dw / max(-ww, 1e-3)
        gain = du * step_u + dw * step_w
        u += min(max(step_u / (2 * np.pi), -model.u_step), model.u_step)
        w += min(max(step_w / (2 * np.pi), -model.w_step), model.w_step)
        if gain < 1e-3 and abs(step_w) < 0.1 and abs(step_u) < 0.1:
            return best * (1 + gain), norm, u, w
    return best, best_norm, best_u, best_w


@device
def best_match(
    model: EchoTables,
    scratch: MatchScratch,
    snapshot: Complex64s,
    folds: Folds,
    noise: float,
    trust: float,
) -> Match:
    """The fold and direction that explain most of `snapshot` [band, rx].

    A real array is no exact plane wave, but its echo stays in the bands of the right fold. So
    the score counts the energy along the model vector fully, and the rest of the energy in those
    bands by 1 - `trust`. No fold can score more than all its bands hold, which spares most of them
    the search in angle. `noise` is the power of one entry of the snapshot.
    """
    period, energy = len(snapshot), energy_of(snapshot)
    channels, virtual, row_sums, bounds = scratch
    for n in range(folds.number):
        if len(model.basis.row):
            _despread(model.basis, snapshot, (folds.first + n) % period, channels)
            bounds[n] = energy_of(channels)
        else:
            bounds[n] = energy
    # Without noise, rounding would break the ties that the prior is there to settle.
    prior = noise + 1e-5 * energy
    best, runner_up = Match(folds.first, 0.0, 0.0, 0.0, 0.0, -np.inf, 0.0), -np.inf
    for _ in range(folds.number):
        n = 0
        for other in range(folds.number):
            n = other if bounds[other] > bounds[n] else n
        span: float = np.float64(bounds[n])
        bounds[n] = -1
        contender = best.score - 2 * DOUBT * max(noise, (energy - best.score) / snapshot.size)
        if span < contender:
            runner_up = max(runner_up, span)
            break
        along, score, u, w = span, span, 0.0, 0.0
        if model.u_limit or model.w_limit:
            _despread(model.code, snapshot, (folds.first + n) % period, channels)
            for element in range(channels.size):
                value = channels.flat[element] * np.conj(model.gains.flat[element])
                virtual[element], virtual[len(virtual) // 2 + element] = value.real, value.imag
            coarse, u, w = _scan(model.beams, virtual, row_sums, prior)
            score = span - trust * max(span - coarse * _GRID_LOSS, 0)
            if score >= contender:
                along, norm, u, w = _refine(model, virtual, u, w, noise)
                along = min(along, span)
                score = span - trust * (span - along)
                if not model.constant_energy:
                    score -= trust * prior * np.log(model.peak_energy / norm)
                    score -= trust * noise * model.level_prior * w * w
        if score > best.score:
            runner_up = max(runner_up, best.score)
            best = Match(folds.first + n, u, w, along, span, score, 0.0)
        else:
            runner_up = max(runner_up, score)
    return Match(best.fold, best.u, best.w, best.energy, best.span_energy, best.score, runner_up)


@device
def model_vector(
    model: EchoTables, scratch: MatchScratch, snapshot: Complex64s, match: Match, vector: Complex64s
) -> None:
    """The unit vector [band, rx] of a match. With no angle to go by, the snapshot stands in."""
    period, rx_count = vector.shape
    shift, taps = match.fold % period, model.code
    channels, virtual = scratch.channels, scratch.virtual
    count = len(virtual) // 2
    if model.u_limit or model.w_limit:
        for at in range(0, count, LANES):
            x, y = load(model.elements, at), load(model.elements, count + at)
            cos, sin = cos_sin(x * splat(match.u) + y * splat(match.w))
            store(scratch.row_sums, 0, cos)
            store(scratch.row_sums, LANES, sin)
            for lane in range(min(LANES, channels.size - at)):
                phase = np.complex64(
                    complex(scratch.row_sums[lane], scratch.row_sums[LANES + lane])
                )
                channels.flat[at + lane] = phase * model.gains.flat[at + lane]
    else:
        _despread(taps, snapshot, shift, channels)
    for n in range(vector.size):
        vector.flat[n] = 0
    for n in range(len(taps.row)):
        row, band = np.uint32(taps.row[n]), taps.band[n] + shift
        band = np.uint32(band - period if band >= period else band)
        for rx in range(rx_count):
            vector[band, rx] += taps.value[n] * channels[row, rx]
    scale = np.float32(1) / np.sqrt(energy_of(vector))
    for n in range(vector.size):
        vector.flat[n] *= scale
