"""From targets to points: repeats dropped, SI units, and the flags of what cannot be trusted."""

from typing import NamedTuple

import numpy as np

from mmwave.data.points import Flag, Points
from processing.grid import Grid
from processing.kernels.buffers import Float32s
from processing.kernels.echoes.snapshots import Layout, inner
from processing.kernels.echoes.tones import tone_response
from processing.kernels.jit import device, inline, kernel
from processing.kernels.records import ANY_FOLD, DUAL, PEAK, VECTOR, Candidates, Targets, integer
from processing.kernels.simd import LANES, greater_bits, load, splat, trailing_zeros

_SKIRT_STEPS, _SKIRT_BINS = 8, 6
_SHARED_CELL, _ANGLE_DOUBT = int(Flag.SHARED_CELL), int(Flag.ANGLE_DOUBT)
_BEYOND_FILTER = int(Flag.BEYOND_FILTER)
_POSITION_ERROR = 0.15
"""In bins: how far a target may be from where it was measured."""
_OWN_ENERGY = 2.0
"""An echo must have this times the energy that the skirts of other targets could give it."""
_ALIKE = 0.3
"""An echo whose dual takes up less of a target is no copy of it."""
_ALIKE_IN_MIX = 0.1
"""Beside a host of several echoes their difference shows, which is only partly like each."""
_SPREAD = 0.05
"""A peak may be two echoes within a beam of each other. Their difference then shows beside it, with
up to this share of its energy there."""
_LEAST_AHEAD = float(np.cos(np.radians(80)))
"""Farther off the axis, antennas have no gain, and a little noise carries a direction to 90."""


class Scales(NamedTuple):
    """From bins to SI units, and the limits within which points are kept."""

    range_bin_m: float
    velocity_bin_m_s: float
    """NaN if velocity is not measured."""
    doppler_bins: int
    ramp_bins: float
    coupling_s: float
    """Doppler shifts the beat frequency, which adds this times the velocity to the range."""
    range_bias_m: float
    last_passed_bin: float
    """The end of the IF filter's pass band."""
    range_m: tuple[float, float]
    azimuth_deg: tuple[float, float]
    elevation_deg: tuple[float, float]
    u_limit: float
    w_limit: float


def plan_skirts(grid: Grid) -> Float32s:
    """[(range, Doppler), step]: the most amplitude that a unit target has at each distance."""
    bins = np.arange(_SKIRT_STEPS * _SKIRT_BINS + 1) / _SKIRT_STEPS
    nearer = np.maximum(bins - _POSITION_ERROR, 0)
    skirts = np.abs([tone_response(axis, nearer) for axis in (grid.range, grid.doppler)])
    return np.ascontiguousarray(np.maximum.accumulate(skirts[:, ::-1], 1)[:, ::-1], np.float32)


@inline
def _wrap(value: float, limit: float) -> float:
    return value - 2 * limit * np.floor(value / (2 * limit) + 0.5)


@device
def _skirt(skirts: Float32s, range_bins: float, fine_bins: float) -> float:
    """The greatest amplitude that a unit target may have this far from where it was measured."""
    last = _SKIRT_STEPS * _SKIRT_BINS * 1.0
    across = skirts[0, np.uint64(min(abs(range_bins) * _SKIRT_STEPS, last))]
    return np.float64(across * skirts[1, np.uint64(min(abs(fine_bins) * _SKIRT_STEPS, last))])


@device
def _overlap(vectors: Float32s, layout: Layout, dual: int, vector: int, bands: int) -> float:
    """|inner(dual, vector)|^2, with the vector moved up by `bands`, which is -1, 0 or 1."""
    real = imag = 0.0
    if not bands:
        real, imag = inner(vectors, dual, vector, layout.padded)
    for n in range(layout.size if bands else 0):
        source = n - bands * layout.rx_count
        source += vector + layout.size * ((source < 0) - (source >= layout.size))
        a, b = vectors[np.uint64(dual + n)], vectors[np.uint64(dual + n + layout.padded)]
        c, d = vectors[np.uint64(source)], vectors[np.uint64(source + layout.padded)]
        real, imag = real + (a * c + b * d), imag + (a * d - b * c)
    return real * real + imag * imag


@kernel
def drop_repeats(
    layout: Layout,
    skirts: Float32s,
    candidates: Candidates,
    targets: Targets,
    vectors: Float32s,
    ranges: Float32s,
    beamwidth: float,
    is_dense: bool,
) -> int:
    """Close up the targets that are neither noise nor another one's skirt. Gives their number.

    A target also shows in nearby cells, where it may be separated from their own, and in what a
    host leaves of them. `ranges` is scratch space: a float for each target, in whole vectors.
    `beamwidth` is in u.
    """
    count, floats, half = len(targets), 2 * layout.padded, layout.fine_bins / 2
    for n in range((count + LANES - 1) // LANES * LANES):
        ranges[n] = targets[n].range_bin if n < count and targets[n].snr > 0 else np.inf
    # Cells beside hosts come last, and are judged first: their images must not oust a real echo.
    for number in range(count - 1, -1, -1):
        target = targets[number]
        if is_dense or not (target.flags & _SHARED_CELL and target.snr > 0):
            continue
        cell, explained = candidates[target.detection], 0.0
        if cell.fold != ANY_FOLD:
            continue  # The detector chose this echo.
        has_host, host_gain = cell.kind != PEAK, np.float64(abs(cell.host_gain))
        range_step, fine_step = np.float64(cell.host_range_step), np.float64(cell.host_fine_step)
        for start in range(0, count, LANES):
            apart = load(ranges, start) - splat(cell.range_bin)
            near = greater_bits(splat(_SKIRT_BINS**2), apart * apart)
            while near:
                n = start + trailing_zeros(near)
                near &= near - 1
                other = targets[n]
                rows = np.float64(other.cell_fine_bin - cell.fine_bin)
                bands = integer(rows < -half) - integer(rows > half)
                rows += bands * layout.fine_bins
                if abs(rows) > _SKIRT_BINS or other.detection == target.detection:
                    continue
                is_ahead = other.energy > target.energy or (
                    has_host and not other.flags & _SHARED_CELL
                )
                is_in_host = has_host and rows == fine_step
                is_in_host &= other.cell_range_bin == cell.range_bin + range_step
                if not (is_ahead or is_in_host):
                    continue
                is_in_beam = (
                    other.fold == target.fold - bands and abs(other.u - target.u) < beamwidth
                )
                if is_in_host and is_in_beam:
                    explained += _SPREAD * host_gain * host_gain * other.energy
                rows += _wrap(np.float64(other.doppler_bin) - other.cell_fine_bin, half)
                columns = np.float64(other.range_bin) - cell.range_bin
                gain = _skirt(skirts, columns, rows) if is_ahead else 0.0
                if has_host:
                    # What the host's snapshot holds of another echo comes back here as its image.
                    image = host_gain * _skirt(skirts, columns - range_step, rows - fine_step)
                    gain = max(gain, image) if is_in_host else gain + image
                overlap = _overlap(
                    vectors, layout, (3 * number + DUAL) * floats, (3 * n + VECTOR) * floats, -bands
                )
                is_mixed = is_in_host and other.flags & _SHARED_CELL != 0
                if overlap > (_ALIKE_IN_MIX if is_mixed else _ALIKE):
                    explained += overlap * gain * gain * other.snr * other.noise
        if target.energy < _OWN_ENERGY * explained:
            target.snr, ranges[number] = 0, np.inf
    kept = 0
    for n in range(count):
        if targets[n].snr > 0:
            targets[kept] = targets[n]
            kept += 1
    return kept


@kernel
def make_points(
    targets: Targets,
    scales: Scales,
    frame: int,
    subframe: int,
    time_s: float,
    flags: int,
    points: Points,
) -> int:
    """Fill `points` with those targets that lie within the limits. Gives their number."""
    count = 0
    for number in range(len(targets)):
        target, point = targets[number], points[count]
        doppler_bin = _wrap(target.doppler_bin - scales.ramp_bins, scales.doppler_bins / 2)
        velocity = doppler_bin * scales.velocity_bin_m_s
        range_m = target.range_bin * scales.range_bin_m - scales.range_bias_m
        range_m -= 0.0 if np.isnan(velocity) else velocity * scales.coupling_s
        doubts = _BEYOND_FILTER if target.range_bin > scales.last_passed_bin else 0
        u = _within(np.float64(target.u), scales.u_limit)
        w = _within(np.float64(target.w), scales.w_limit)
        across = 1.0 if scales.u_limit else np.nan
        upward = 1.0 if scales.w_limit else np.nan
        if 1 - u * u - w * w < _LEAST_AHEAD**2:
            doubts |= _ANGLE_DOUBT
            if scales.u_limit:
                # Of the two, u is the better measured, so the direction is taken to be level.
                w, upward = 0.0, np.nan
        ahead = np.sqrt(max(1 - u * u - w * w, 0.0))
        azimuth = np.degrees(np.arctan2(np.float32(u), np.float32(ahead))) * across
        elevation = np.degrees(np.arcsin(np.float32(w))) * upward
        point.frame, point.subframe, point.time_s = frame, subframe, time_s
        point.range_m, point.velocity_m_s = range_m, velocity
        point.azimuth_deg, point.elevation_deg = azimuth, elevation
        point.x_m, point.y_m = range_m * u * across, range_m * ahead * across
        point.z_m, point.snr_db = range_m * w * upward, 10 * np.log10(target.snr)
        point["flags"] = target["flags"] | flags | doubts
        point.fold_margin_db = 10 * np.log10(target.margin) if target.margin < np.inf else np.nan
        point.fit = target.fit if scales.u_limit or scales.w_limit else np.nan
        count += (scales.range_m[0] <= range_m <= scales.range_m[1]) and not (
            _is_outside(azimuth, scales.azimuth_deg) or _is_outside(elevation, scales.elevation_deg)
        )
    return count


@inline
def _is_outside(value: float, limits: tuple[float, float]) -> bool:
    """False for NaN: an angle that is not measured drops no point."""
    return value < limits[0] or value > limits[1]


@inline
def _within(cosine: float, limit: float) -> float:
    """A sparse array's pattern repeats beyond its limit; a full one's ends at +-1."""
    return _wrap(cosine, limit) if 0 < limit < 1 else min(max(cosine, -1.0), 1.0)
