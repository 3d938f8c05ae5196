"""Finds the reflector in a capture, checks that it stands still and alone, and takes its echo."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave.data.frames import Frame
from mmwave.errors import RecordingError
from mmwave.waveform.beamspace.patterns import Complexes, Floats
from mmwave.waveform.radar import Radar
from processing.calibration.remarks import Remarks
from processing.windows import Axis, window

_LEAKAGE_M, _LEAKAGE_BINS = 0.3, 3
_SEARCH_M, _SEARCH_BINS = 0.5, 1
"""How far from its given range the reflector is looked for: their sum."""
_PEAK = 10.0
"""By how much an echo's power must beat the floor, and the sidelobes of every other."""
_LEAST_SNR_DB, _GOOD_SNR_DB = 20, 30
_MAX_CLIPPED = 1e-3
_MAX_BLEND = 0.03
_MAX_CHANGE = 0.02
_MAX_OTHERS = 24
_HOLD_STILL = "Put the radar and the reflector on stands, and keep people out of the scene."


class Reflector(NamedTuple):
    snapshot: Complexes
    """The echo over one period of the code, [chirp, rx]."""
    noise: float
    """The power of noise and clutter in each of its values."""
    range_m: float
    snr_db: float
    others: Complexes
    """Snapshots of the rest of the static scene, each of unit energy, [cell, chirp, rx]."""


def find_reflector(
    frames: Sequence[Frame], period: int, range_m: float | None, remarks: Remarks
) -> Reflector:
    """The strongest echo beyond the leakage, or near `range_m`. The frames must be whole."""
    radar = frames[0].radar
    axis = Axis("hann", radar.samples, radar.samples)
    power, statics, halves = _survey(frames, period, axis, remarks)
    peak = _choose_peak(radar, power, axis, range_m, remarks)
    if doppler_bin := int(power[:, peak].argmax()):
        turns = np.fft.fftfreq(len(power))[doppler_bin] / period
        where = f"The echo at {peak * radar.range_resolution_m:.1f} m"
        raise _moving(where, turns * 2 * radar.extended_max_velocity_m_s)

    position = _refine(statics, peak, axis)
    found_m = position * radar.range_resolution_m
    where = f"The echo at {found_m:.2f} m"
    snapshots = _at(statics, position, axis)
    # The chip need not start each frame at one phase, so the frames are turned onto the best one.
    flat = snapshots.reshape(len(frames), -1)
    turned = np.exp(-1j * np.angle(flat @ flat[np.linalg.norm(flat, axis=1).argmax()].conj()))
    static = np.tensordot(turned / len(frames), statics, 1)
    cells = np.moveaxis(np.fft.fft(static * axis.window), -1, 0)[: _range_bins(radar)]
    profile = _power(cells, (1, 2))
    snapshot = _at(static, position, axis)
    energy = _power(snapshot)
    floor = max(float(np.median(profile)), 1e-12 * energy)
    snr_db = float(10 * np.log10(energy / floor))

    # The scatter, in bins or in radians, that noise alone gives what half a frame shows.
    scatter = np.sqrt(2 * len(frames) * floor / energy / snapshot.size)
    _check_still(radar, statics, halves, position, axis, scatter, where)
    _check_strength(snr_db, where, remarks)
    flat = flat / np.linalg.norm(flat, axis=1, keepdims=True)
    change = 1 - np.linalg.norm(flat, 2) ** 2 / len(frames) - len(frames) * floor / energy
    if change > _MAX_CHANGE:
        raise RecordingError(
            f"{where} changes from frame to frame, by {change:.0%} of its power. {_HOLD_STILL}"
        )
    if (blend := _blend(static, position, axis) - 2 * floor / energy) > _MAX_BLEND:
        remarks.doubts.append(
            f"{where} is blended with another, {-10 * np.log10(blend):.0f} dB weaker or less, "
            f"which is taken for channel errors. Keep {3 * radar.range_resolution_m:.2f} m of "
            "range clear on both sides of the reflector."
        )
    bins = np.arange(len(profile))
    usable = (bins >= _first_bin(radar)) & (abs(bins - position) > 2.5)
    # A crowded scene lifts the median, but its cells need only stand above the noise.
    usable &= profile > _PEAK * max(float(np.quantile(profile, 0.1)), 1e-12 * energy)
    others = _distinct(snapshot, cells[sorted(bins[usable], key=lambda n: -profile[n])])
    return Reflector(snapshot, floor / snapshot.size, found_m, snr_db, others)


def _distinct(snapshot: Complexes, cells: Complexes) -> Complexes:
    """The first cells that are unlike the snapshot and each other, so no echo counts twice."""
    kept = [snapshot / np.linalg.norm(snapshot)]
    for cell in cells:
        unit = cell / np.linalg.norm(cell)
        if len(kept) <= _MAX_OTHERS and all(abs(np.vdot(old, unit)) ** 2 < 0.8 for old in kept):
            kept.append(unit)
    return np.array(kept)[1:]


def _survey(
    frames: Sequence[Frame], period: int, axis: Axis, remarks: Remarks
) -> tuple[Floats, Complexes, Complexes]:
    """Power [fine Doppler, range], and the mean period of each frame and of its two halves.

    Those are [frame, chirp, rx, sample] and [half, frame, chirp, rx, sample].
    """
    radar = frames[0].radar
    repeats = radar.chirps // period
    taper = window("hann" if repeats >= 8 else "rect", repeats)
    power, statics, halves, clipped = np.zeros((repeats, radar.samples)), [], [], 0.0
    for frame in frames:
        cube = frame.cube
        if not np.isfinite(cube).all():
            raise RecordingError(f"Frame {frame.index} holds NaN or infinity. Use other frames.")
        clipped += _clipped_share(cube, radar.adc.bits) / len(frames)
        blocks = cube[: repeats * period].reshape(repeats, period, *cube.shape[1:])
        for chirp in range(period):
            tapered = blocks[:, chirp] * taper[:, None, None] * axis.window
            power += _power(np.fft.fft2(tapered, axes=(0, 2)), 1)
        statics.append(np.tensordot(taper / taper.sum(), blocks, 1))
        half = max(repeats // 2, 1)
        halves.append([blocks[:half].mean(axis=0), blocks[-half:].mean(axis=0)])
    cure = "Lower the RX gain or the TX power, or move the reflector away."
    if clipped > _MAX_CLIPPED:
        raise RecordingError(f"{clipped:.1%} of the samples are clipped. {cure}")
    if clipped:
        remarks.doubts.append(f"Some samples are clipped, which adds to the spurs. {cure}")
    return power, np.array(statics), np.swapaxes(np.array(halves), 0, 1)


def _clipped_share(cube: NDArray[Any], bits: int) -> float:
    ends = (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
    return float(np.mean(np.isin(cube.real, ends) | np.isin(cube.imag, ends)))


def _choose_peak(
    radar: Radar, power: Floats, axis: Axis, range_m: float | None, remarks: Remarks
) -> int:
    profile, bin_m = power.max(axis=0), radar.range_resolution_m
    bins = np.arange(_first_bin(radar), _range_bins(radar))
    bins = bins[((profile > np.roll(profile, 1)) & (profile >= np.roll(profile, -1)))[bins]]
    floor = max(np.median(profile[: _range_bins(radar)]), 1e-9 * profile.max())
    sidelobes = axis.sidelobes(len(profile) // 2 + 1)
    sidelobes[:3] = 0
    peaks = []
    for peak in map(int, bins[profile[bins] > _PEAK * floor]):
        apart = abs(np.arange(len(profile)) - peak)
        spill = profile * sidelobes[np.minimum(apart, len(profile) - apart)]
        if profile[peak] > _PEAK * spill.max():
            peaks.append(peak)
    peaks.sort(key=lambda n: -profile[n])
    if not peaks:
        nearest_m = _first_bin(radar) * bin_m
        seen = "No echo stands out of the noise"
        if profile.max() > _PEAK * floor:
            seen = f"There is no echo but the leakage from TX to RX, within {nearest_m:.2f} m"
        raise RecordingError(
            f"{seen}. Put a corner reflector in front of the radar, well beyond "
            f"{nearest_m:.2f} m and within its {radar.max_range_m:.3g} m."
        )
    if range_m is None:
        return peaks[0]
    reach_m = _SEARCH_M + _SEARCH_BINS * bin_m
    near = [peak for peak in peaks if abs(peak * bin_m - range_m) <= reach_m]
    strongest = f"the strongest echo is at {peaks[0] * bin_m:.2f} m"
    if not near:
        raise RecordingError(
            f"There is no echo within {reach_m:.2f} m of the given {range_m:g} m; {strongest}. "
            "Check the range, and the slope and sample rate of the radar."
        )
    if profile[peaks[0]] > 100 * profile[near[0]]:
        remarks.doubts.append(
            f"The echo at {near[0] * bin_m:.2f} m is taken for the reflector, but {strongest}, "
            "over 20 dB above it. Check the range that was given."
        )
    return near[0]


def _check_still(
    radar: Radar,
    statics: Complexes,
    halves: Complexes,
    position: float,
    axis: Axis,
    scatter: float,
    where: str,
) -> None:
    count, period = statics.shape[:2]
    repeats = radar.chirps // period
    between_s = (repeats - max(repeats // 2, 1)) * period * radar.chirp.period_s
    if between_s:
        early, late = _at(halves, position, axis)
        turn = float(np.angle(np.vdot(early, late)))
        # What harms is the phase gained within one period; a chip also drifts by a degree or two.
        if abs(turn) > np.radians(np.clip(repeats / 2, 5, 45)) + 6 * scatter / np.sqrt(count):
            raise _moving(where, turn / (4 * np.pi) * radar.wavelength_m / between_s)
        # An echo that is whole bands fast repeats like a static one, but its range walks.
        walk = _refine(halves[1], position, axis) - _refine(halves[0], position, axis)
        speed = walk * radar.range_resolution_m / between_s
        if abs(walk) > 0.01 + 6 * scatter / np.sqrt(count) and (
            abs(speed) > radar.extended_max_velocity_m_s / period
        ):
            raise _moving(where, speed)
    spread = np.ptp([_refine(static, position, axis) for static in statics])
    if spread > 0.25 + 6 * scatter:
        raise RecordingError(
            f"{where} moves by {spread * radar.range_resolution_m:.2f} m or more between frames. "
            f"{_HOLD_STILL}"
        )


def _moving(where: str, velocity_m_s: float) -> RecordingError:
    return RecordingError(
        f"{where} moves, at {velocity_m_s:+.2g} m/s or a fold of that. {_HOLD_STILL} If the "
        "reflector is elsewhere, give its range; if nothing moved, the capture's code does not "
        "have the period that the radar states."
    )


def _check_strength(snr_db: float, where: str, remarks: Remarks) -> None:
    text = f"{where} stands only {snr_db:.0f} dB above noise and clutter in each channel"
    cure = "Use a larger or nearer reflector, or more frames."
    if snr_db < _LEAST_SNR_DB:
        raise RecordingError(f"{text}, and {_LEAST_SNR_DB} dB are needed. {cure}")
    if snr_db < _GOOD_SNR_DB:
        error_deg = np.degrees(10 ** (-snr_db / 20) / np.sqrt(2))
        remarks.doubts.append(f"{text}, so phases are off by about {error_deg:.0f} degrees. {cure}")


def _blend(static: Complexes, position: float, axis: Axis) -> float:
    """The power one bin to either side that a single tone does not explain, against its own."""
    echo = _at(static, position, axis)
    tone = np.exp(2j * np.pi * position * np.arange(axis.size) / axis.size) / axis.window.sum()
    rest = static - echo[..., None] * tone
    return max(_power(_at(rest, position + step, axis)) for step in (-1, 1)) / _power(echo)


def _refine(samples: Complexes, position: float, axis: Axis) -> float:
    """The peak of the power summed over all channels, within about a bin of `position`."""
    for step in (0.5, 0.2, 0.02):
        levels = [_power(_at(samples, position + n * step, axis)) for n in (-1, 0, 1)]
        below, centre, above = np.log(np.array(levels) + 1e-300)
        bend = max(2 * centre - below - above, 1e-12)
        position += float(np.clip(step * (above - below) / (2 * bend), -0.6, 0.6))
    return position


def _at(samples: Complexes, position: float, axis: Axis) -> Complexes:
    """The range transform at any position, in bins."""
    turns = position * np.arange(axis.size) / axis.size
    return samples @ (axis.window * np.exp(-2j * np.pi * turns))


def _power(values: Complexes, axis: int | tuple[int, ...] | None = None) -> Any:
    return np.sum(values.real**2 + values.imag**2, axis=axis)


def _first_bin(radar: Radar) -> int:
    return max(_LEAKAGE_BINS, int(np.ceil(_LEAKAGE_M / radar.range_resolution_m)))


def _range_bins(radar: Radar) -> int:
    """The last bins are left out: the leakage wraps round into them."""
    return max(1, round(radar.max_range_m / radar.range_resolution_m) - _LEAKAGE_BINS)
