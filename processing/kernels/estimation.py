"""From detections to targets with sub-bin range and Doppler, and on to points."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave.data.points import Flag, Points
from processing.grid import FEW_FINE_BINS
from processing.kernels.buffers import Complex64s, Float32s, Int32s
from processing.kernels.detection import DETECTION, Detections
from processing.kernels.echo_tables import EchoTables
from processing.kernels.fft import POINT_FLOATS, load_point, store_point
from processing.kernels.jit import device, inline, kernel
from processing.kernels.match import DOUBT, Folds, Match, MatchScratch, best_match, energy_of
from processing.kernels.separation import JointFit, place, separate, solve
from processing.kernels.simd import LANES, Scalar, splat
from processing.windows import SubBin

TARGET = np.dtype(
    [
        ("detection", np.int32),
        ("cell_range_bin", np.int32),
        ("cell_fine_bin", np.int32),
        ("fold", np.int32),
        ("range_bin", np.float32),
        ("doppler_bin", np.float32),
        ("u", np.float32),
        ("w", np.float32),
        ("energy", np.float32),
        ("snr", np.float32),
        ("margin", np.float32),
        ("fit", np.float32),
        ("flags", np.uint32),
    ]
)
"""A target in bins and direction cosines. Its Doppler bin counts through all the bands."""

Targets = NDArray[np.void]

CANDIDATE = np.dtype([*DETECTION.descr, ("fold", np.int32), ("flags", np.uint32)])
"""A detection as the estimator reads it. Its `fold` is `ANY_FOLD` unless the detector found it."""
ANY_FOLD = -1

_FOLD_DOUBT, _SHARED_CELL = int(Flag.FOLD_DOUBT), int(Flag.SHARED_CELL)


class Cells(NamedTuple):
    """How to read the spectrum, and what to make of a cell."""

    doppler_slots: Int32s
    run: int
    range_bins: int
    fine_bins: int
    ramp_bins: float
    folds: int
    """How many folds, around zero velocity, a target may be given."""
    model_error: float
    range_sub_bin: SubBin
    doppler_sub_bin: SubBin


class Scales(NamedTuple):
    range_bin_m: float
    velocity_bin_m_s: float
    """NaN if velocity is not measured."""
    coupling_s: float
    """Doppler shifts the beat frequency, which adds this times the velocity to the range."""
    range_bias_m: float
    min_range_m: float
    max_range_m: float
    u_limit: float
    w_limit: float


@inline
def _place_of(cells: Cells, block: int, rx_count: int, fine_bin: int, band: int) -> int:
    """Where a block's vectors for RX 0 lie. `fine_bin` may be one step beyond its axis."""
    size, doppler_bin = len(cells.doppler_slots), fine_bin + band * cells.fine_bins
    slot = cells.doppler_slots[doppler_bin - size * (doppler_bin >= size)]
    return block * rx_count * cells.run + slot * POINT_FLOATS


@inline
def _gather(
    spectrum: Float32s, cells: Cells, range_bin: int, fine_bin: int, snapshot: Complex64s
) -> None:
    """The snapshot [band, rx] of a cell."""
    period, rx_count = snapshot.shape
    for band in range(period):
        at = _place_of(cells, range_bin // LANES, rx_count, fine_bin, band) + range_bin % LANES
        for rx in range(rx_count):
            snapshot[band, rx] = complex(spectrum[np.uint64(at)], spectrum[np.uint64(at + LANES)])
            at += cells.run


@inline
def _project(
    spectrum: Float32s,
    cells: Cells,
    range_bin: int,
    fine_bin: int,
    dual: Complex64s,
    line: Float32s,
    around: Complex64s,
) -> None:
    """One echo's amplitude in the 3 x 3 cells [Doppler, range] round a cell."""
    period, rx_count = dual.shape
    for row in range(3):
        in_line = -1
        for column in range(3):
            at_bin = range_bin + column - 1
            at_bin += cells.range_bins * ((at_bin < 0) - (at_bin >= cells.range_bins))
            if at_bin // LANES != in_line:
                in_line = at_bin // LANES
                real = imag = crossed = other = splat(0)
                for band in range(period):
                    at = _place_of(cells, in_line, rx_count, fine_bin + row - 1, band)
                    for rx in range(rx_count):
                        a, b = splat(dual[band, rx].real), splat(dual[band, rx].imag)
                        c, d = load_point(spectrum, at + rx * cells.run)
                        real, other = real + a * c, other + b * d
                        imag, crossed = imag + a * d, crossed + b * c
                store_point(line, 0, real + other, imag - crossed)
            around[row, column] = complex(line[at_bin % LANES], line[LANES + at_bin % LANES])


@inline
def _table_row(table: SubBin, below: Scalar, centre: Scalar, above: Scalar) -> Scalar:
    """The row of the table for a first estimate of where a tone lies."""
    below, above = below * np.conj(table.turn), above * table.turn
    total = centre + centre + below + above
    ratio = ((above - below) * np.conj(total)).real / (total.real**2 + total.imag**2)
    last = len(table.offset) - 1
    return np.uint32((min(ratio, 1.0) + 1) * (last / 2) + 0.5 if ratio > -1 else 0.0)


@inline
def _weigh(weights: Complex64s, row: int, a: Scalar, b: Scalar, c: Scalar) -> Scalar:
    return weights[row, 0] * a + weights[row, 1] * b + weights[row, 2] * c


@inline
def _offset(table: SubBin, row: int, below: Scalar, centre: Scalar, above: Scalar) -> float:
    """Where the tone lies, in bins above the centre one."""
    tone = _weigh(table.amplitude, row, below, centre, above)
    step = (_weigh(table.step, row, below, centre, above) * np.conj(tone)).real
    step /= tone.real**2 + tone.imag**2
    return table.offset[row] + (min(step, 0.3) if step > -0.3 else -0.3)


@inline
def _sub_bins(cells: Cells, around: Complex64s) -> tuple[float, float, float]:
    """An echo's offset in range and in Doppler, and the share of its power that the cell shows."""
    ranges, dopplers, z = cells.range_sub_bin, cells.doppler_sub_bin, around
    r = _table_row(ranges, z[1, 0], z[1, 1], z[1, 2])
    d = _table_row(dopplers, z[0, 1], z[1, 1], z[2, 1])
    nearer, middle, farther = z[1, 0], z[1, 1], z[1, 2]
    if cells.fine_bins >= FEW_FINE_BINS:
        nearer = _weigh(dopplers.amplitude, d, z[0, 0], z[1, 0], z[2, 0])
        middle = _weigh(dopplers.amplitude, d, z[0, 1], z[1, 1], z[2, 1])
        farther = _weigh(dopplers.amplitude, d, z[0, 2], z[1, 2], z[2, 2])
    range_part, loss = _offset(ranges, r, nearer, middle, farther), max(float(ranges.loss[r]), 0.4)
    if cells.fine_bins == 1:
        return range_part, 0.0, loss
    slower = _weigh(ranges.amplitude, r, z[0, 0], z[0, 1], z[0, 2])
    middle = _weigh(ranges.amplitude, r, z[1, 0], z[1, 1], z[1, 2])
    faster = _weigh(ranges.amplitude, r, z[2, 0], z[2, 1], z[2, 2])
    doppler_part = _offset(dopplers, d, slower, middle, faster)
    return range_part, doppler_part, loss * max(float(dopplers.loss[d]), 0.4)


@kernel
def find_targets(
    spectrum: Float32s,
    power: Float32s,
    detections: Detections,
    cells: Cells,
    model: EchoTables,
    scratch: MatchScratch,
    fit: JointFit,
    snapshot: Complex64s,
    around: Complex64s,
    targets: Targets,
) -> int:
    """Fill `targets`, which has room for every echo of every detection. Gives their number."""
    period, size, found = len(snapshot), snapshot.size, 0
    for number, detection in enumerate(detections):
        range_bin, fine_bin = int(detection["range_bin"]), int(detection["fine_bin"])
        _gather(spectrum, cells, range_bin, fine_bin, snapshot)
        energy: float = np.float64(energy_of(snapshot))
        noise = max(detection["noise"], 1e-7 * energy) / size

        faster = power[fine_bin + 1 if fine_bin + 1 < cells.fine_bins else 0, range_bin]
        lean = 0.25 if faster > power[fine_bin - 1, range_bin] else -0.25
        folds_up = (fine_bin + lean - cells.ramp_bins) / cells.fine_bins
        folds = Folds(int(np.ceil(-cells.folds / 2 - folds_up)), cells.folds)
        # The stronger the echo, the more of its misfit is the array's and not noise.
        trust = 1 / (1 + cells.model_error * energy / (noise * model.gains.size))
        trust = trust if len(model.basis.row) else 1.0
        is_given = detection["fold"] != ANY_FOLD
        if is_given:
            folds = Folds(np.int64(detection["fold"]), 1)
        match = best_match(model, scratch, snapshot, folds, noise, trust)
        flags, shown_fold = np.int64(detection["flags"]), match.fold
        misfit = energy - match.energy - size * noise
        if is_given:
            others = Folds(folds.first + 1, period - 1)
            rival = best_match(model, scratch, snapshot, others, noise, trust).score
            match = Match(
                match.fold,
                match.u,
                match.w,
                match.energy,
                match.span_energy,
                match.score,
                min(rival, match.score),
            )
        elif folds.number < period and misfit > cells.model_error * energy + 4 * DOUBT * noise:
            # A target beyond the span shows as a broken wavefront, which must not be taken apart.
            beyond = Folds(folds.first + folds.number, period - folds.number)
            other = best_match(model, scratch, snapshot, beyond, noise, trust)
            if energy - other.energy - size * noise < min(
                misfit / 2, cells.model_error * energy + 2 * DOUBT * noise
            ):
                match, flags = other, _FOLD_DOUBT
                shown_fold = folds.first + (other.fold - folds.first) % folds.number
        place(model, scratch, snapshot, match, fit, 0)
        count = 1
        if len(fit.duals) > 1 and not (is_given or flags & _FOLD_DOUBT):
            count = separate(model, scratch, snapshot, match, folds, noise, cells.model_error, fit)
        left = energy - match.score
        if count > 1:
            left, flags = solve(fit, count, snapshot), flags | _SHARED_CELL

        for n in range(count):
            echo, dual = fit.echoes[n], fit.duals[n] if count > 1 else fit.vectors[n]
            _project(spectrum, cells, range_bin, fine_bin, dual, scratch.row_sums, around)
            range_part, doppler_part, loss = _sub_bins(cells, around)
            if count == 1:
                # A lone peak lies in its own bin, whatever noise or clutter do to the ratio.
                range_part = min(max(range_part, -0.7), 0.7)
                doppler_part = min(max(doppler_part, -0.7), 0.7)
            target = targets[found]
            found += 1
            fold = echo["fold"] if count > 1 else shown_fold
            target["detection"], target["fold"] = number, echo["fold"]
            target["cell_range_bin"], target["cell_fine_bin"] = range_bin, fine_bin
            target["range_bin"] = range_bin + range_part
            target["doppler_bin"] = fine_bin + fold * cells.fine_bins + doppler_part
            target["u"], target["w"] = echo["u"], echo["w"]
            target["energy"] = around[1, 1].real ** 2 + around[1, 1].imag ** 2
            target["snr"] = target["energy"] / (noise * loss)
            target["fit"] = (energy - left if count > 1 else match.energy) / energy
            target["margin"] = 1 + echo["lead"] / max(left, noise)
            doubtful = echo["lead"] < DOUBT * max(noise, left / size)
            target["flags"] = flags | (_FOLD_DOUBT if doubtful else 0)
    return _drop_repeats(targets[:found], len(cells.doppler_slots))


@device
def _drop_repeats(targets: Targets, doppler_bins: int) -> int:
    """A target also shows in nearby cells, and may be separated from their own. Keep its best."""
    for target in targets:
        if target["flags"] & _SHARED_CELL:
            for other in targets:
                if (
                    abs(other["range_bin"] - target["range_bin"]) < 1.5
                    and other["detection"] != target["detection"]
                    and other["energy"] > target["energy"]
                    and (other["doppler_bin"] - target["doppler_bin"] + 1.5) % doppler_bins < 3
                ):
                    target["snr"] = -1
    kept = 0
    for n in range(len(targets)):
        if targets[n]["snr"] >= 0:
            targets[kept] = targets[n]
            kept += 1
    return kept


@kernel
def make_points(
    targets: Targets,
    cells: Cells,
    scales: Scales,
    frame: int,
    subframe: int,
    time_s: float,
    flags: int,
    points: Points,
) -> int:
    """Fill `points` with those targets that lie within the wanted ranges. Gives their number."""
    count, size = 0, len(cells.doppler_slots)
    for target in targets:
        doppler_bin = _wrap(target["doppler_bin"] - cells.ramp_bins, size / 2)
        velocity = doppler_bin * scales.velocity_bin_m_s
        range_m = target["range_bin"] * scales.range_bin_m - scales.range_bias_m
        range_m -= 0 if np.isnan(velocity) else velocity * scales.coupling_s
        if not scales.min_range_m <= range_m <= scales.max_range_m:
            continue
        u, w = _within(target["u"], scales.u_limit), _within(target["w"], scales.w_limit)
        # Noise can push a direction off the unit circle. Of the two, u is the better measured.
        w = np.copysign(min(abs(w), np.sqrt(1 - u * u)), w)
        ahead = np.sqrt(max(1 - u * u - w * w, 0))
        across = 1.0 if scales.u_limit else np.nan
        upward = 1.0 if scales.w_limit else np.nan
        point = points[count]
        count += 1
        point["frame"], point["subframe"], point["time_s"] = frame, subframe, time_s
        point["range_m"], point["velocity_m_s"] = range_m, velocity
        point["azimuth_deg"] = np.degrees(np.arctan2(np.float32(u), np.float32(ahead))) * across
        point["elevation_deg"] = np.degrees(np.arcsin(np.float32(w))) * upward
        point["x_m"], point["y_m"] = range_m * u * across, range_m * ahead * across
        point["z_m"] = range_m * w * upward
        point["snr_db"] = 10 * np.log10(target["snr"])
        point["flags"] = target["flags"] | flags
        point["fold_margin_db"] = (
            10 * np.log10(target["margin"]) if target["margin"] < np.inf else np.nan
        )
        point["fit"] = target["fit"] if scales.u_limit or scales.w_limit else np.nan
    return count


@inline
def _wrap(value: float, limit: float) -> float:
    return value - 2 * limit * np.floor(value / (2 * limit) + 0.5)


@inline
def _within(cosine: float, limit: float) -> float:
    """A sparse array's pattern repeats beyond its limit; a full one's ends at +-1."""
    return _wrap(cosine, limit) if 0 < limit < 1 else min(max(np.float64(cosine), -1.0), 1.0)
