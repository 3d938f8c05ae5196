"""From detections to targets with sub-bin range and Doppler, and on to points."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from processing.buffers import Complexes, Floats, Ints
from processing.detection_kernels import Detections
from processing.echo_model import EchoModel
from processing.fft import POINT_FLOATS
from processing.match_kernels import DOUBT, Folds, MatchScratch, best_match, energy_of
from processing.points import Flag, Points
from processing.separation_kernels import Fit, inner, place, separate, solve
from processing.simd import LANES, device, inline, kernel
from processing.windows import SubBin

TARGET = np.dtype(
    [
        ("detection", np.int32),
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

_FOLD_DOUBT, _SHARED_CELL = int(Flag.FOLD_DOUBT), int(Flag.SHARED_CELL)
_CENTRE, _NEARER, _FARTHER, _SLOWER, _FASTER = range(5)


class Cells(NamedTuple):
    """How to read the spectrum, and what to make of a cell."""

    doppler_slots: Ints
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


@device
def gather(
    spectrum: Floats, cells: Cells, range_bin: int, fine_bin: int, snapshot: Complexes
) -> None:
    """The snapshot [band, rx] of a cell. Either bin may be one step beyond its axis."""
    period, rx_count = snapshot.shape
    size = len(cells.doppler_slots)
    range_bin += cells.range_bins * ((range_bin < 0) - (range_bin >= cells.range_bins))
    start = range_bin // LANES * rx_count * cells.run + range_bin % LANES
    for band in range(period):
        doppler_bin = fine_bin + band * cells.fine_bins
        at = start + cells.doppler_slots[doppler_bin - size * (doppler_bin >= size)] * POINT_FLOATS
        for rx in range(rx_count):
            snapshot[band, rx] = complex(spectrum[np.uint64(at)], spectrum[np.uint64(at + LANES)])
            at += cells.run


@inline
def _sub_bin(table: SubBin, below: complex, centre: complex, above: complex) -> tuple[float, float]:
    """The offset of a tone from the centre bin, and the share of its power which that bin shows."""
    below, above = below * np.conj(table.turn), above * table.turn
    total = 2 * centre + below + above
    ratio = ((above - below) * np.conj(total)).real / (total.real**2 + total.imag**2)
    last = len(table.offset) - 1
    position = (min(ratio, 0.999) + 1) * (last / 2) if ratio > -1 else 0.0
    row = np.uint32(position)
    low, high = table.offset[row], table.offset[row + 1]
    return low + (high - low) * (position - row), table.loss[row]


@kernel
def find_targets(
    spectrum: Floats,
    detections: Detections,
    cells: Cells,
    model: EchoModel,
    scratch: MatchScratch,
    fit: Fit,
    snapshots: Complexes,
    targets: Targets,
) -> int:
    """Fill `targets`, which has room for every echo of every detection. Gives their number."""
    snapshot = snapshots[_CENTRE]
    period, size, found = len(snapshot), snapshot.size, 0
    for number, detection in enumerate(detections):
        range_bin, fine_bin = np.int64(detection["range_bin"]), np.int64(detection["fine_bin"])
        gather(spectrum, cells, range_bin, fine_bin, snapshot)
        gather(spectrum, cells, range_bin - 1, fine_bin, snapshots[_NEARER])
        gather(spectrum, cells, range_bin + 1, fine_bin, snapshots[_FARTHER])
        gather(spectrum, cells, range_bin, fine_bin - 1, snapshots[_SLOWER])
        gather(spectrum, cells, range_bin, fine_bin + 1, snapshots[_FASTER])
        energy = np.float64(energy_of(snapshot))
        noise = max(detection["noise"], 1e-7 * energy) / size

        lean = 0.25 if energy_of(snapshots[_FASTER]) > energy_of(snapshots[_SLOWER]) else -0.25
        folds_up = (fine_bin + lean - cells.ramp_bins) / cells.fine_bins
        folds = Folds(int(np.ceil(-cells.folds / 2 - folds_up)), cells.folds)
        # The stronger the echo, the more of its misfit is the array's and not noise.
        trust = 1 / (1 + cells.model_error * energy / (noise * model.gains.size))
        trust = trust if len(model.basis.row) else 1.0
        match = best_match(model, scratch, snapshot, folds, noise, trust)
        flags, shown_fold = 0, match.fold
        misfit = energy - match.energy - size * noise
        if folds.number < period and misfit > cells.model_error * energy + 4 * DOUBT * noise:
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
        if len(fit.echoes) > 2 and not flags:
            count = separate(model, scratch, snapshot, match, folds, noise, cells.model_error, fit)
        left = energy - match.score
        if count > 1:
            left, flags = solve(fit, count, snapshot), _SHARED_CELL

        for n in range(count):
            echo, dual = fit.echoes[n], fit.duals[n] if count > 1 else fit.vectors[n]
            centre = inner(dual, snapshot)
            nearer, farther = inner(dual, snapshots[_NEARER]), inner(dual, snapshots[_FARTHER])
            range_part, range_loss = _sub_bin(cells.range_sub_bin, nearer, centre, farther)
            doppler_part, doppler_loss = 0.0, 1.0
            if cells.fine_bins > 1:
                slower, faster = inner(dual, snapshots[_SLOWER]), inner(dual, snapshots[_FASTER])
                doppler_part, doppler_loss = _sub_bin(cells.doppler_sub_bin, slower, centre, faster)
            if count == 1:
                # A lone peak lies in its own bin, whatever noise or clutter do to the ratio.
                range_part = min(max(range_part, -0.7), 0.7)
                doppler_part = min(max(doppler_part, -0.7), 0.7)
            target = targets[found]
            found += 1
            fold = echo["fold"] if count > 1 else shown_fold
            target["detection"], target["fold"] = number, echo["fold"]
            target["range_bin"] = range_bin + range_part
            target["doppler_bin"] = fine_bin + fold * cells.fine_bins + doppler_part
            target["u"], target["w"] = echo["u"], echo["w"]
            target["energy"] = centre.real**2 + centre.imag**2
            target["snr"] = target["energy"] / (
                noise * max(range_loss, 0.4) * max(doppler_loss, 0.4)
            )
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
