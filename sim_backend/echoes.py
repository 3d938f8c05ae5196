"""A scene as one sub-frame sees it: the strength and phases of each echo, frame by frame."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from mmwave.waveform.chirp import SPEED_OF_LIGHT_M_S
from mmwave.waveform.radar import Radar
from sim_backend import portable
from sim_backend.portable import Floats
from sim_backend.scene import Hardware, Scene, Target
from sim_backend.synthesis import AMPLITUDE_BITS, MAX_AMPLITUDE_LSB

_THERMAL_NOISE_W_PER_HZ = 1.380649e-23 * 290


class Echoes:
    """Everything about the echoes that does not change with time, and a way to any instant."""

    def __init__(self, radar: Radar, scene: Scene) -> None:
        self._radar, self._seed = radar, scene.seed
        hardware = scene.hardware
        targets = list(scene.targets)
        if hardware.leakage_snr_db is not None:
            targets.append(Target(range_m=hardware.leakage_range_m, snr_db=hardware.leakage_snr_db))
        self._bias_m = hardware.range_bias_m
        self._range_m = np.array([target.range_m for target in targets])
        self._velocity_m_s = np.array([target.velocity_m_s for target in targets])
        self._fluctuates = np.array([target.swerling == 1 for target in targets], bool)
        self._by_rcs = np.array([target.snr_db is None for target in targets], bool)

        # A complex tone stands against the noise of I and Q, and a real tone has half the power
        # of its amplitude, so 0 dB is the same amplitude for both.
        level = portable.amplitude_of([t.snr_db or t.rcs_dbsm or 0.0 for t in targets])
        level = np.where(self._by_rcs, level * _rcs_gain(radar, hardware), level)
        self._amplitude_lsb = level * (math.sqrt(2) * hardware.noise_rms_lsb)

        turns = _path_turns(radar, targets)
        if hardware.leakage_snr_db is not None:
            # Leakage couples each TX into each RX by a path of its own: it is no plane wave.
            for row, tx in enumerate(radar.tx):
                turns[-1, row] = _by_antenna(portable.uniform, radar.rx, hardware, f"leak {tx}")
        self._response = _response(radar, hardware, turns)
        self._most_lsb = MAX_AMPLITUDE_LSB / np.abs(self._response).max(initial=1.0)

    def at(self, frame: int, time_s: float) -> tuple[NDArray[np.int32], NDArray[np.uint64]]:
        """The amplitudes and phases that `synthesise` takes, for chirps centred on `time_s`."""
        radar, chirp = self._radar, self._radar.chirp
        range_m = self._range_m + self._velocity_m_s * time_s
        # The IF filter hides what lies beyond the range axis.
        seen = (range_m > 0) & (range_m < radar.max_range_m)
        range_m, velocity_m_s = range_m[seen], self._velocity_m_s[seen]

        amplitude = self._amplitude_lsb[seen]
        amplitude = np.where(self._by_rcs[seen], amplitude / (range_m * range_m), amplitude)
        start_turns = np.zeros(len(range_m))
        if (fluctuates := self._fluctuates[seen]).any():
            draw = (len(seen), self._seed, "swerling", frame)
            amplitude = np.where(fluctuates, amplitude * portable.rayleigh(*draw)[seen], amplitude)
            start_turns = np.where(fluctuates, portable.uniform(*draw)[seen], 0.0)
        amplitude = np.minimum(amplitude, self._most_lsb) * 2**AMPLITUDE_BITS
        amplitudes = np.rint(self._response[seen] * amplitude[:, None, None, None])

        # Phase is 2 R(t) f(t) / c. With fast time counted from the middle of the sampled sweep,
        # that is 2 R / wavelength, plus a beat of 2 slope R / c + 2 v / wavelength.
        hop_m = velocity_m_s * chirp.period_s
        first_m = range_m + self._bias_m - hop_m * ((radar.chirps - 1) / 2)
        turns_per_m = 2 / chirp.wavelength_m
        step_per_m = 2 * chirp.slope_hz_per_s / SPEED_OF_LIGHT_M_S / chirp.sample_rate_hz
        step = first_m * step_per_m + velocity_m_s * (turns_per_m / chirp.sample_rate_hz)
        step_growth = hop_m * step_per_m
        phase = start_turns + first_m * turns_per_m - step * (chirp.samples / 2)
        phase_growth = hop_m * turns_per_m - step_growth * (chirp.samples / 2)
        phases = np.stack([phase, step, phase_growth, step_growth], axis=1)
        return amplitudes.astype(np.int32), portable.phase_word(phases)


def _rcs_gain(radar: Radar, hardware: Hardware) -> float:
    """The square root of the radar equation's SNR for 1 m^2 at 1 m."""
    gain_db = hardware.tx_power_dbm - 30 + 2 * hardware.antenna_gain_dbi - hardware.noise_figure_db
    # Real sampling folds the image band's noise in, so both formats see the whole sample rate.
    noise_w = _THERMAL_NOISE_W_PER_HZ * radar.chirp.sample_rate_hz
    sphere = 4 * math.pi
    spreading = math.sqrt(sphere * sphere * sphere * noise_w)
    return float(portable.amplitude_of(gain_db)) * radar.wavelength_m / spreading


def _path_turns(radar: Radar, targets: list[Target]) -> Floats:
    """The phase that each target's direction gives each channel, [target, tx, rx]."""
    _, sin_azimuth = portable.cos_sin([target.azimuth_deg / 360 for target in targets])
    cos_elevation, sin_elevation = portable.cos_sin([t.elevation_deg / 360 for t in targets])
    virtual = radar.tx_wavelengths[:, None] + radar.rx_wavelengths
    across = (sin_azimuth * cos_elevation)[:, None, None]
    return virtual[..., 0] * across - virtual[..., 1] * sin_elevation[:, None, None]


def _response(radar: Radar, hardware: Hardware, path_turns: Floats) -> Floats:
    """The sum over TX for unit echoes, [echo, chirp of the period, rx, (real, imaginary)]."""

    def channel_errors(numbers: tuple[int, ...], side: str) -> tuple[Floats, Floats]:
        gain = _by_antenna(portable.normal, numbers, hardware, f"{side} gain")
        phase = _by_antenna(portable.normal, numbers, hardware, f"{side} phase")
        return (
            portable.amplitude_of(gain * hardware.channel_gain_error_db),
            phase * (hardware.channel_phase_error_deg / 360),
        )

    tx_gain, tx_turns = channel_errors(radar.tx, "tx")
    rx_gain, rx_turns = channel_errors(radar.rx, "rx")
    rx_gain = rx_gain * np.array(radar.rx_signs)
    response = np.zeros((len(path_turns), radar.code.period, len(radar.rx), 2))
    for row, tx in enumerate(radar.tx):
        turns = np.array(radar.code.turns[row])
        shifter = portable.normal(64, hardware.seed, "shifter", tx)
        setting = np.rint(turns * 64).astype(np.intp) % 64
        turns = turns + shifter[setting] * (hardware.phase_shifter_error_deg / 360) + tx_turns[row]
        gain = np.array(radar.code.gains[row])[:, None] * tx_gain[row] * rx_gain
        cos, sin = portable.cos_sin(path_turns[:, None, row] + turns[:, None] + rx_turns)
        response[..., 0] += gain * cos
        response[..., 1] += gain * sin
    return response


def _by_antenna(
    draw: Callable[..., Floats], numbers: tuple[int, ...], hardware: Hardware, label: str
) -> Floats:
    """One value for each antenna, the same whichever others are in use."""
    return draw(max(numbers) + 1, hardware.seed, label)[list(numbers)]
