"""The simulated unit's analogue side: antennas, channel errors, IF filter and noise colour."""

import math
from collections.abc import Callable

import numpy as np

from mmwave.errors import ConfigError
from mmwave.waveform.chirp import SPEED_OF_LIGHT_M_S
from mmwave.waveform.radar import Radar
from sim_backend import portable
from sim_backend.portable import Floats
from sim_backend.scene import Hardware
from sim_backend.synthesis import WEIGHT_BITS, Int32s

_THERMAL_NOISE_W_PER_HZ = 1.380649e-23 * 290
_HALF_POWER_DB = 3.0103
_HPF1_HZ, _HPF2_HZ = (175e3, 235e3, 350e3, 700e3), (350e3, 700e3, 1400e3, 2800e3)
"""The corners of the two first-order high-pass filters, by their codes in TI's mmWaveLink."""
_PASS_BAND = 0.9
"""The share of the range axis that the low-pass filter passes, as TI's data sheets give it."""
_UNFILTERED_NOISE = 0.12
"""The share of the noise that arises after the filters. A real AWR2944's falls by 9 dB."""
_FILTER_REACH = 32
"""The noise filter has this many taps on each side of its middle one."""


class FrontEnd:
    """What one unit does to the signals of one sub-frame.

    Attributes:
        rx_gain, rx_turns: The gain, with the feed's sign, and the phase error of each RX, [rx].
        rcs_gain: The square root of the radar equation's SNR for 1 m^2 at 1 m.
        unit_lsb: The amplitude of a tone at 0 dB, in ADC steps.
    """

    def __init__(self, radar: Radar, hardware: Hardware) -> None:
        self._radar, self._hardware = radar, hardware
        if hardware.if_filter and max(radar.chirp.hpf1, radar.chirp.hpf2) >= len(_HPF1_HZ):
            raise ConfigError(
                f"hpf1 and hpf2 are {radar.chirp.hpf1} and {radar.chirp.hpf2}, but the simulated "
                "IF filter knows the codes 0 to 3. Change them, or set if_filter = false."
            )
        tx_gain, tx_turns = self._channel_errors(radar.tx, "tx")
        rx_gain, self.rx_turns = self._channel_errors(radar.rx, "rx")
        self.rx_gain = rx_gain * np.array(radar.rx_signs)
        self._codes = []
        for row, tx in enumerate(radar.tx):
            turns = np.array(radar.code.turns[row])
            shifter = portable.normal(64, hardware.seed, "shifter", tx)
            error = shifter[np.rint(turns * 64).astype(np.intp) % 64]
            turns = turns + error * (hardware.phase_shifter_error_deg / 360) + tx_turns[row]
            gain = np.array(radar.code.gains[row])[:, None] * tx_gain[row] * self.rx_gain
            self._codes.append((gain, turns))

        # A complex tone stands against the noise of I and Q, and a real tone has half the power
        # of its amplitude, so 0 dB is the same amplitude for both.
        self.unit_lsb = math.sqrt(2) * hardware.noise_rms_lsb
        gain_db = hardware.tx_power_dbm - 30 + 2 * hardware.antenna_gain_dbi
        gain = portable.amplitude_of(gain_db - hardware.noise_figure_db)
        # Real sampling lets the image band's noise in, so both formats see the whole sample rate.
        noise_w = _THERMAL_NOISE_W_PER_HZ * radar.chirp.sample_rate_hz
        sphere = 4 * math.pi
        spreading = math.sqrt(sphere * sphere * sphere * noise_w)
        self.rcs_gain = float(gain) * radar.wavelength_m / spreading

    def path_turns(self, right: Floats, up: Floats) -> Floats:
        """The phase that each direction gives each channel, [direction, tx, rx]."""
        virtual = self._radar.tx_wavelengths[:, None] + self._radar.rx_wavelengths
        return virtual[..., 0] * right[:, None, None] - virtual[..., 1] * up[:, None, None]

    def leakage_turns(self) -> Floats:
        """Leakage couples each TX into each RX by a path of its own, [tx, rx]."""
        radar = self._radar
        return np.array([self._draw(portable.uniform, radar.rx, f"leak {tx}") for tx in radar.tx])

    def response(self, path_turns: Floats) -> Floats:
        """The sum over TX for unit echoes, [echo, chirp of the period, rx, (real, imaginary)]."""
        response = np.zeros((len(path_turns), self._radar.code.period, len(self._radar.rx), 2))
        for row, (gain, turns) in enumerate(self._codes if len(path_turns) else ()):
            cos, sin = portable.cos_sin(path_turns[:, None, row] + turns[:, None] + self.rx_turns)
            response[..., 0] += gain * cos
            response[..., 1] += gain * sin
        return response

    def pattern(self, right: Floats, up: Floats) -> Floats:
        """The amplitude gain of a TX and an RX antenna together: a Gaussian in each sine."""
        hardware, gain = self._hardware, np.ones_like(right)
        for sine, width_deg in (
            (right, hardware.azimuth_beamwidth_deg),
            (up, hardware.elevation_beamwidth_deg),
        ):
            if width_deg is not None:
                off = sine / portable.cos_sin(width_deg / 720)[1]
                gain = gain * portable.amplitude_of(-2 * _HALF_POWER_DB * off * off)
        return gain

    def if_gain(self, range_m: Floats) -> Floats:
        """The IF filter's amplitude gain for the beat of each range. Its phase is left out."""
        radar, chirp = self._radar, self._radar.chirp
        if not self._hardware.if_filter:
            return np.ones_like(range_m)
        beat_hz = range_m * (2 * chirp.slope_hz_per_s / SPEED_OF_LIGHT_M_S)
        into_edge = np.clip((range_m / radar.max_range_m - _PASS_BAND) / (1 - _PASS_BAND), 0, 1)
        gain = (1 + portable.cos_sin(into_edge / 2)[0]) / 2
        for corner_hz in (_HPF1_HZ[chirp.hpf1], _HPF2_HZ[chirp.hpf2]):
            gain = gain * beat_hz / np.sqrt(beat_hz * beat_hz + corner_hz * corner_hz)
        return gain

    def noise_colour(self) -> tuple[Int32s, Int32s] | None:
        """The weights and taps that `colour_noise` takes, or None if the noise is white."""
        hardware = self._hardware
        if not (hardware.rx_noise_correlation or hardware.if_filter):
            return None
        # The transmitters' noise returns by what lies straight ahead, where they all add up.
        ahead = np.zeros((2, self._radar.code.period))
        for gains, turns in zip(self._radar.code.gains, self._radar.code.turns, strict=True):
            ahead += np.array(gains) * np.array(portable.cos_sin(turns))
        sent = ahead[0] * ahead[0] + ahead[1] * ahead[1]
        sent = sent / (math.fsum(sent) / len(sent) or 1.0)
        common = 1 + hardware.tx_noise_share * (sent - 1)
        weights = np.empty((len(sent), len(self.rx_gain), 2))
        weights[..., 0] = math.sqrt(1 - hardware.rx_noise_correlation)
        weights[..., 1] = np.sqrt(hardware.rx_noise_correlation * common)[:, None]
        weights[..., 1] *= np.sign(self.rx_gain)
        taps = self._noise_taps() if hardware.if_filter else np.array([[1.0, 0.0]])
        return _fixed(weights), _fixed(taps)

    def _noise_taps(self) -> Floats:
        """The filter's impulse response under a Hann window, [tap, (real, imaginary)]."""
        radar, count = self._radar, 8 * _FILTER_REACH
        cycles = (np.arange(count) + 0.5) / count
        one_sided = not radar.adc.is_complex or radar.adc.image_band
        axis_share = 2 * np.minimum(cycles, 1 - cycles) if one_sided else cycles
        gain = self.if_gain(axis_share * radar.max_range_m)
        gain = np.sqrt(gain * gain * (1 - _UNFILTERED_NOISE) + _UNFILTERED_NOISE)
        lags = np.arange(-_FILTER_REACH, _FILTER_REACH + 1)
        waves = np.stack(portable.cos_sin(lags[:, None] * cycles), axis=1) * gain
        taps = np.array([[math.fsum(part) / count for part in wave] for wave in waves])
        return taps * ((1 + portable.cos_sin(lags / (len(lags) + 1))[0]) / 2)[:, None]

    def _channel_errors(self, numbers: tuple[int, ...], side: str) -> tuple[Floats, Floats]:
        gain = self._draw(portable.normal, numbers, f"{side} gain")
        phase = self._draw(portable.normal, numbers, f"{side} phase")
        return (
            portable.amplitude_of(gain * self._hardware.channel_gain_error_db),
            phase * (self._hardware.channel_phase_error_deg / 360),
        )

    def _draw(self, draw: Callable[..., Floats], numbers: tuple[int, ...], label: str) -> Floats:
        """One value for each antenna, the same whichever others are in use."""
        return draw(max(numbers) + 1, self._hardware.seed, label)[list(numbers)]


def _fixed(values: Floats) -> Int32s:
    return np.rint(values * 2**WEIGHT_BITS).astype(np.int32)
