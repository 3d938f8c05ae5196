"""The figures by which a user chooses a radar: what it resolves, and how far it sees."""

import math

import numpy as np

from mmwave import Radar
from mmwave.waveform import assess_beams
from mmwave.waveform.beamspace.patterns import steering, width
from mmwave.waveform.beamspace.report import aimed_sector
from mmwave.waveform.chirp import SPEED_OF_LIGHT_M_S

TARGETS_DBSM = {"a person": -6.0, "a car": 10.0}
"""Usual radar cross-sections at 77 GHz. That of the car is its strongest scatterer's."""
DETECTION_CHANCE = 0.9

_WINDOW_LOSS_DB = 2 * 1.76
"""A Hann window on each axis, as in the default processing."""
_STRADDLE_LOSS_DB = 2 * 0.47
"""The mean loss of a Hann window to a target that lies between two bins, on each axis."""
_WHOLE_VIEW_DEG = 179
_STEPS = 2001
_WALK_POINTS = 128


def figure_rows(radar: Radar) -> list[tuple[str, str]]:
    """Label and text of each figure, for each sub-frame. Without an array there are none."""
    rows = []
    for number, part in enumerate(radar.subframes if radar.array else ()):
        suffix = f" {number}" if radar.later_subframes else ""
        rows += [(label + suffix, text) for label, text in _rows(part)]
    return rows


def beamwidths_deg(radar: Radar) -> tuple[float, float]:
    """The half-power width of the virtual array's beam, in azimuth and in elevation.

    It is taken in the direction that the code aims at. Two equal targets that are about this far
    apart in one range-Doppler cell are told apart. An angle that is not measured gives NaN, and a
    beam that never falls to half gives 180.
    """
    aim, offsets = _aim_sin(radar), np.linspace(0, 1, _STEPS)
    tx, rx, weights = radar.tx_wavelengths, radar.rx_wavelengths, radar.code.weights
    widths = []
    for axis, (sin, rise) in enumerate(
        [(aim + offsets, 0 * offsets), (aim + 0 * offsets, offsets)]
    ):
        likeness = np.ones(_STEPS)
        for signature in (steering(tx, sin, rise) @ weights, steering(rx, sin, rise)):
            power = np.sum(np.abs(signature) ** 2, axis=1) + 1e-12
            likeness *= np.abs(signature @ signature[0].conj()) ** 2 / (power * power[0])
        half = offsets[np.argmax(likeness < 0.5)] if likeness.min() < 0.5 else 1.0
        centre = 0.0 if axis else aim
        edges = np.degrees(np.arcsin(np.clip([centre - half, centre + half], -1, 1)))
        widths.append(float(np.ptp(edges)) if width(tx, axis) + width(rx, axis) else math.nan)
    return widths[0], widths[1]


def detection_range_m(radar: Radar, rcs_dbsm: float) -> float:
    """The range at which the default processing finds a steady target in 9 frames of 10.

    This is the radar equation with the simulator's default hardware, in the direction that the
    code aims at, and against noise alone. The end of the range axis is not taken into account.
    """
    from processing import Settings
    from sim_backend import Hardware
    from sim_backend.front_end import FrontEnd

    at_target = steering(radar.tx_wavelengths, _aim_sin(radar)) @ radar.code.weights
    looks = radar.chirps * len(radar.rx) * radar.samples / (1 if radar.adc.is_complex else 2)
    gain = FrontEnd(radar, Hardware()).rcs_gain ** 2 * looks * np.mean(np.abs(at_target) ** 2)
    # The detector tests the coherent match, and noise gets a try at each fold and beam.
    # Albersheim's equation gives the SNR that one such test needs.
    tries = radar.loop_chirps * len(radar.tx) * len(radar.rx)
    a = math.log(0.62 * tries / Settings().pfa)
    b = math.log(DETECTION_CHANCE / (1 - DETECTION_CHANCE))
    needed_db = 10 * math.log10(a + 0.12 * a * b + 1.7 * b) + _WINDOW_LOSS_DB + _STRADDLE_LOSS_DB
    return float((gain * 10 ** ((rcs_dbsm - needed_db) / 10)) ** 0.25)


def range_walk(radar: Radar, speed_m_s: float) -> tuple[float, float]:
    """The range bins that a target crosses during the chirps, and the dB that its peak loses."""
    bins = speed_m_s * radar.active_s / radar.range_resolution_m
    time = (np.arange(_WALK_POINTS) + 0.5) / _WALK_POINTS - 0.5
    hann = np.cos(np.pi * time) ** 2
    # Walk couples fast time and slow time by this phase.
    peak = hann @ np.cos(2 * np.pi * bins * np.outer(time, time)) @ hann / hann.sum() ** 2
    return bins, -20 * math.log10(max(abs(peak), 1e-3))


def _rows(radar: Radar) -> list[tuple[str, str]]:
    azimuth, elevation = map(_angle_text, beamwidths_deg(radar))
    reach = [_reach_text(radar, name, dbsm) for name, dbsm in TARGETS_DBSM.items()]
    bins, loss_db = range_walk(radar, radar.max_velocity_m_s)
    rows = [
        ("Angles", f"resolution in azimuth {azimuth}, in elevation {elevation}"),
        ("Finds", ", ".join(reach)),
        (
            "Range walk",
            f"{loss_db:z.1f} dB lost at {radar.max_velocity_m_s:.3g} m/s, which crosses "
            f"{bins:.1f} range bins in a frame",
        ),
    ]
    if aimed_sector(radar.mimo):
        beams = assess_beams(radar)
        # The TX of a chip cannot make up for a back-off, so it counts against the gain.
        back_off_db = beams.power_db if radar.board else 0
        text = "{:.3g} to {:.3g} degrees".format(*beams.sector_deg)
        text += f" gains {beams.gain_db + back_off_db:z.1f} dB over DDMA"
        text += f" (at least {beams.least_gain_db + back_off_db:z.1f})"
        ratios = {"azimuth": beams.azimuth_error_ratio, "elevation": beams.elevation_error_ratio}
        costs = [f"{v:.2g} times in {name}" for name, v in ratios.items() if not math.isnan(v)]
        rows.append(("Sector", text))
        rows += [("Sector cost", f"errors against DDMA's: {', '.join(costs)}")] if costs else []
    return rows


def _aim_sin(radar: Radar) -> float:
    return sum(aimed_sector(radar.mimo) or (0, 0)) / 2


def _angle_text(degrees: float) -> str:
    if math.isnan(degrees):
        return "none"
    if degrees >= _WHOLE_VIEW_DEG:
        return "wider than the view"
    return f"{degrees:.{0 if degrees >= 10 else 1}f} degrees"


def _reach_text(radar: Radar, name: str, rcs_dbsm: float) -> str:
    end_m = radar.max_range_m
    if radar.board and (if_mhz := radar.board.chip.limits.get("if_bandwidth_mhz")):
        end_m = min(end_m, if_mhz * 1e6 * SPEED_OF_LIGHT_M_S / (2 * radar.chirp.slope_hz_per_s))
    range_m = detection_range_m(radar, rcs_dbsm)
    limited = " (the end of the range)" if range_m > end_m else ""
    return f"{name} ({rcs_dbsm:g} dBsm) to {min(range_m, end_m):.0f} m{limited}"
