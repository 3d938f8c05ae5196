"""The steps of a calibration, in order."""

import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from mmwave.data.frames import Frame
from mmwave.errors import ConfigError, MmwaveWarning, RecordingError
from mmwave.waveform.calibration import FORMAT_VERSION, Calibration, same_code
from mmwave.waveform.calibration_tables import CodeTable, Shifter
from mmwave.waveform.codes import Code
from mmwave.waveform.radar import Radar, check_subframe
from processing.calibration import channels as solve
from processing.calibration import code_search
from processing.calibration.directions import Aim, Sky
from processing.calibration.reflector import Complexes, Reflector, find_reflector
from processing.calibration.remarks import Remarks
from processing.calibration.verdict import judge
from processing.calibration.wavefront import (
    check_levels,
    find_wavefront,
    mixed_share,
    require_every_antenna,
)

_LEAST_ERROR, _UNCALIBRATED_ERROR = 0.02, 0.08
"""One direction says nothing of how the antennas' patterns differ in others, so some is left."""
_USUAL_BIAS_M = 0.3


def calibrate(
    frames: Iterable[Frame],
    *,
    range_m: float | None = None,
    azimuth_deg: float | None = None,
    elevation_deg: float | None = None,
    subframe: int | None = None,
) -> Calibration:
    """Measure a unit's code, channels and range bias on frames of one static reflector.

    What is not given of the reflector's position is taken as the radar sees it, and then its bias
    is not corrected.

    Args:
        frames: Frames of the reflector, such as those of `open_frames`. Damaged ones are left out.
        range_m: The reflector's distance from the antennas.
        azimuth_deg: Its direction, positive to the right looking out.
        elevation_deg: Its direction, positive upward.
        subframe: The sub-frame to measure; by default the one with the most TX.

    Returns:
        The calibration, for `Processor` or `.to_toml()`. Doubts, and faults of the radar's
        description, are warned of and kept in it.

    Raises:
        RecordingError: If the frames cannot give a calibration.
    """
    _check_position(range_m, azimuth_deg, elevation_deg)
    remarks = Remarks()
    whole = _whole_frames(list(frames), subframe, remarks)
    radar = whole[0].radar
    if radar.array is None:
        raise ConfigError(
            "A calibration needs the antenna positions, but the board is unknown. Name it with "
            "--board (such as --board awr1843boost), or give an [array] in radar.toml."
        )
    if len(radar.tx) > 1 and np.linalg.matrix_rank(radar.code.weights) == 1:
        raise ConfigError(
            "All TX of this radar play in step, so they act as one antenna and cannot be measured "
            "apart. Calibrate under ddma or tdm, which serves every code."
        )
    aim = Aim(*(None if deg is None else math.radians(deg) for deg in (azimuth_deg, elevation_deg)))
    reflector = find_reflector(whole, code_search.averaging_period(radar), range_m, remarks)
    mixed = mixed_share(reflector, remarks)

    choices, anywhere = code_search.codes_that_fit(radar, reflector), Sky(radar)
    weights = solve.weights_over(choices[0], len(reflector.snapshot))
    if separable := solve.separates_tx(weights):
        require_every_antenna(radar, solve.demodulate(weights, reflector.snapshot))
    candidates = code_search.rank_orders(radar, choices, reflector, aim)
    verdict = judge(radar, candidates, reflector, remarks)
    weights = solve.weights_over(verdict.code, len(reflector.snapshot))
    wavefront = find_wavefront(radar, weights, reflector, aim, remarks)

    tx_phases, rx_phases = anywhere.phases(wavefront.direction)
    if separable:
        channels, shifters = _separate_channels(verdict.code, reflector, remarks)
    else:
        channels, shifters = _joint_channels(weights, reflector, tx_phases, remarks), ()
    require_every_antenna(radar, channels)
    check_levels(radar, channels, remarks)
    gains = channels / np.outer(tx_phases, rx_phases * radar.rx_signs)
    gains /= np.exp(1j * np.angle(gains.sum())) * np.sqrt(np.mean(np.abs(gains) ** 2))

    left = _LEAST_ERROR + 2 * (mixed + 10 ** (-reflector.snr_db / 10))
    left = min(left, _UNCALIBRATED_ERROR) if separable else _UNCALIBRATED_ERROR
    # Processing takes an eighth of the model's error as the floor for an echo in other bands.
    left += 8 * solve.share_outside(weights, reflector)
    seen = zip(("azimuth_deg", "elevation_deg"), wavefront.seen, anywhere.measures, strict=True)
    tables = {
        "format_version": FORMAT_VERSION,
        "board": radar.board.name if radar.board else None,
        "centre_frequency_ghz": round(radar.chirp.centre_frequency_hz / 1e9, 6),
        "phase_sign": radar.phase_sign,
        "range_bias_m": _range_bias(reflector, range_m, remarks),
        "model_error": round(min(left, 0.5), 4),
        "serves_other_codes": separable,
        "notes": remarks.faults + remarks.notes,
        "doubts": remarks.doubts,
        "channels": {
            "tx": radar.tx,
            "rx": radar.rx,
            "tx_wavelengths": [radar.array.tx[number] for number in radar.tx],
            "rx_wavelengths": [radar.array.rx[number] for number in radar.rx],
            "rx_signs": radar.rx_signs,
            "gain_db": _rounded(20 * np.log10(np.maximum(np.abs(gains), 1e-3)), 3),
            "phase_deg": _rounded(np.angle(gains, deg=True), 2),
        },
        "stated_code": CodeTable.of(radar.code),
        "found_code": None if same_code(verdict.code, radar.code) else CodeTable.of(verdict.code),
        "shifters": shifters,
        "measured": {
            "frames": len(whole),
            "range_m": _rounded(reflector.range_m, 4),
            **{key: _rounded(np.degrees(angle), 2) for key, angle, known in seen if known},
            "snr_db": _rounded(reflector.snr_db, 1),
            "plane_wave_fit": _rounded(wavefront.fit, 4),
            "phase_sign": verdict.phase_sign,
            "tx_order": verdict.tx_order,
            **_spurs(radar, verdict.code, reflector),
        },
    }
    for text in remarks.faults + remarks.doubts:
        warnings.warn(text, MmwaveWarning, stacklevel=2)
    return Calibration.from_dict(tables)


def _check_position(range_m: float | None, *angles_deg: float | None) -> None:
    if range_m is not None and not 0 < range_m < math.inf:
        raise ConfigError(f"The reflector's range is {range_m:g} m. Give a range above 0.")
    for name, angle in zip(Aim._fields, angles_deg, strict=True):
        if angle is not None and not abs(angle) < 90:
            raise ConfigError(
                f"The reflector's {name} is {angle:g} degrees. Give one between -90 and 90."
            )


def _whole_frames(frames: list[Frame], subframe: int | None, remarks: Remarks) -> list[Frame]:
    """The chosen sub-frame of each frame, where none of its chirps is lost."""
    if not frames:
        raise RecordingError("There are no frames to calibrate on. Give at least one.")
    if any(frame.radar != frames[0].radar for frame in frames):
        raise RecordingError("The frames come from different radars. Give those of one capture.")
    parts = frames[0].radar.subframes
    if subframe is None:
        subframe = int(np.argmax([len(part.tx) for part in parts]))
        if len(parts) > 1:
            remarks.notes.append(f"Sub-frame {subframe} is used, as none has more TX.")
    check_subframe(frames[0].radar, subframe)
    whole = [part for frame in frames if (part := frame.subframes[subframe]).is_whole]
    if not whole:
        raise RecordingError(
            f"Each of the {len(frames)} frame(s) has lost chirps, which would pass for spurs and "
            "channel errors. Use other frames, or record again."
        )
    if lost := len(frames) - len(whole):
        text = f"{lost} of the {len(frames)} frames have lost chirps, and are left out."
        warnings.warn(text, MmwaveWarning, stacklevel=3)
    return whole


def _separate_channels(
    code: Code, reflector: Reflector, remarks: Remarks
) -> tuple[Complexes, tuple[Shifter, ...]]:
    """The channels [tx, rx], and the phase-shifter errors that are worth applying."""
    snapshot = reflector.snapshot
    weights = solve.weights_over(code, len(snapshot))
    channels = solve.demodulate(weights, snapshot)
    fit = solve.fit_shifters(code, reflector, channels)
    spur = solve.share_outside(weights, reflector)
    rest = "The others cannot be told from channel errors on one reflector, and count as those."
    if not fit.unknown:
        text = "This code keeps each TX at one phase, so it shows no phase-shifter errors."
    elif not fit.seen:
        text = (
            "Under this code, phase-shifter errors cannot be told from channel errors on one "
            "reflector, and count as those."
        )
    elif spur < 10 ** (-reflector.snr_db / 10):
        text = "The spurs are too near the noise to show phase-shifter errors."
    elif fit.explained < 0.5:
        text = (
            f"Phase-shifter errors explain only {max(fit.explained, 0):.0%} of the spurs' power, "
            "so none is corrected. The rest differs from RX to RX, as a receiver's distortion does."
        )
    else:
        remarks.notes.append(
            f"The spurs show {fit.seen} combination(s) of the {fit.unknown} phase-shifter errors "
            "of this code, and the smallest errors that explain them are stored."
            + (f" {rest}" if fit.seen < fit.unknown else "")
        )
        return solve.demodulate(fit.weights, snapshot), fit.shifters
    remarks.notes.append(text)
    return channels, ()


def _joint_channels(
    weights: Complexes, reflector: Reflector, tx_phases: Complexes, remarks: Remarks
) -> Complexes:
    lit = np.linalg.norm(tx_phases @ weights) ** 2 / np.linalg.norm(weights, 2) ** 2 / len(weights)
    if lit < 0.1:
        raise RecordingError(
            "The reflector lies outside the beams of this code. Put it inside their sector, or "
            "calibrate under ddma or tdm, which serves every code."
        )
    remarks.notes.append(
        "This code does not tell the TX apart, so only the part of their errors that its beams "
        "show is measured, and no phase-shifter error. The calibration serves this code alone; "
        "one made under ddma or tdm serves every code, and this one better."
    )
    return solve.nearest_channels(weights, reflector.snapshot, tx_phases)


def _range_bias(reflector: Reflector, range_m: float | None, remarks: Remarks) -> float:
    if range_m is None:
        remarks.notes.append(
            "The reflector's range was not given, so the strongest echo beyond the leakage is "
            f"taken, at {reflector.range_m:.3f} m. Range bias stays uncorrected."
        )
        return 0.0
    bias_m = reflector.range_m - range_m
    if abs(bias_m) > _USUAL_BIAS_M:
        remarks.doubts.append(
            f"The reflector is seen at {reflector.range_m:.2f} m, {abs(bias_m):.2f} m from its "
            "given range, which is more than a board's feeds explain. Check that range."
        )
    return _rounded(bias_m, 4)


def _spurs(radar: Radar, code: Code, reflector: Reflector) -> dict[str, Any]:
    """The keys of [measured] that say what lies where the code puts nothing."""
    snapshot, found = reflector.snapshot, {}
    weights = solve.weights_over(code, len(snapshot))
    if np.linalg.matrix_rank(weights) < len(snapshot):
        outside = np.linalg.norm(solve.outside_code(weights, snapshot)) ** 2
        found["outside_code_db"] = _decibels(outside * len(weights) / np.linalg.norm(snapshot) ** 2)
    if bands := code_search.band_code(radar):
        powers, own = code_search.band_powers(bands, snapshot), code_search.bands_of(code, bands)
        empty = [band for band in range(len(powers)) if band not in own]
        spurs_db = _decibels(powers[empty] / powers[own].mean())
        found |= {"tx_bands": own, "empty_bands": empty, "spurs_db": spurs_db}
    return found


def _decibels(ratio: Any) -> Any:
    return _rounded(10 * np.log10(np.maximum(ratio, 1e-15)), 1)


def _rounded(values: Any, digits: int) -> Any:
    """Plain floats or lists of them, with no negative zero."""
    return (np.round(values, digits) + 0.0).tolist()
