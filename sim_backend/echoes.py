"""A scene as one sub-frame sees it: the strength and phases of each echo, frame by frame."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave.waveform.chirp import SPEED_OF_LIGHT_M_S
from mmwave.waveform.radar import Radar
from sim_backend import portable
from sim_backend.front_end import FrontEnd
from sim_backend.motion import Motion, Sight, direction
from sim_backend.portable import Floats
from sim_backend.scene import Body, Scene, Target
from sim_backend.synthesis import AMPLITUDE_BITS, MAX_AMPLITUDE_LSB, Int32s


class Returns(NamedTuple):
    """The scatterers that echo in one sub-frame.

    Attributes:
        source: The index into `Echoes.sources` of what each belongs to, [echo].
        sight: Where each is.
        amplitude_lsb: Its amplitude for one TX, in ADC steps, [echo].
        start_turns: The phase that its fluctuation adds, [echo].
        response: As `FrontEnd.response`.
    """

    source: NDArray[np.intp]
    sight: Sight
    amplitude_lsb: Floats
    start_turns: Floats
    response: Floats


class Echoes:
    """Everything about the echoes that does not change with time, and a way to any instant.

    Attributes:
        sources: The targets that are placed by range, the leakage if any, then `Motion.things`.
    """

    def __init__(self, radar: Radar, scene: Scene, motion: Motion, front_end: FrontEnd) -> None:
        self._radar, self._seed, self._motion, self._front = radar, scene.seed, motion, front_end
        hardware = scene.hardware
        self._bias_m = hardware.range_bias_m
        polar = [target for target in scene.targets if target.range_m is not None]
        self._leakage = -1 if hardware.leakage_snr_db is None else len(polar)
        if hardware.leakage_snr_db is not None:
            polar.append(Target(range_m=hardware.leakage_range_m, snr_db=hardware.leakage_snr_db))
        self._polar = Sight(
            np.array([target.range_m for target in polar]),
            np.array([target.velocity_m_s for target in polar]),
            *direction([t.azimuth_deg for t in polar], [t.elevation_deg for t in polar]),
            np.ones(len(polar)),
        )
        turns = front_end.path_turns(self._polar.right, self._polar.up)
        if hardware.leakage_snr_db is not None:
            turns[-1] = front_end.leakage_turns()
        self._polar_response = front_end.response(turns)

        self.sources: list[Target | Body] = [*polar, *motion.things]
        self._source = source = np.concatenate([np.arange(len(polar)), len(polar) + motion.owner])
        targets = [each for each in self.sources if isinstance(each, Target)]
        bodies = motion.shapes[len(targets) - len(polar) :]
        level_db = [t.snr_db or t.rcs_dbsm or 0.0 for t in targets] + [b.rcs_dbsm for b in bodies]
        by_rcs = [target.snr_db is None for target in targets] + [True] * len(bodies)
        self._by_rcs = np.array(by_rcs, bool)[source]
        self._fluctuates = np.array([each.swerling == 1 for each in self.sources], bool)[source]
        level = portable.amplitude_of(level_db)[source] * np.r_[self._polar.aspect, motion.share]
        level = np.where(self._by_rcs, level * front_end.rcs_gain, level)
        self._amplitude_lsb = level * front_end.unit_lsb

    def returns(self, frame: int, time_s: float) -> Returns:
        """What echoes in `frame`, for chirps centred on `time_s`."""
        front, polar = self._front, self._polar
        polar = polar._replace(range_m=polar.range_m + polar.velocity_m_s * time_s)
        sight = Sight(*np.concatenate([polar, self._motion.sight(time_s)], axis=1))
        # Even without `if_filter`, nothing beyond the range axis is let in to alias.
        seen = (sight.range_m > 0) & (sight.range_m < self._radar.max_range_m) & (sight.aspect > 0)
        sight, source = Sight(*(field[seen] for field in sight)), self._source[seen]

        amplitude, range_m = self._amplitude_lsb[seen], sight.range_m
        amplitude = np.where(self._by_rcs[seen], amplitude / (range_m * range_m), amplitude)
        gain = sight.aspect * front.pattern(sight.right, sight.up) * front.if_gain(range_m)
        amplitude = np.where(source == self._leakage, amplitude, amplitude * gain)
        start_turns = np.zeros(len(range_m))
        if (fluctuates := self._fluctuates[seen]).any():
            draw = (len(seen), self._seed, "swerling", frame)
            amplitude = np.where(fluctuates, amplitude * portable.rayleigh(*draw)[seen], amplitude)
            start_turns = np.where(fluctuates, portable.uniform(*draw)[seen], 0.0)

        known = self._polar_response[seen[: len(polar.range_m)]]
        turns = front.path_turns(sight.right[len(known) :], sight.up[len(known) :])
        response = np.concatenate([known, front.response(turns)])
        return Returns(source, sight, amplitude, start_turns, response)

    def tones(self, frame: int, time_s: float) -> tuple[Int32s, NDArray[np.uint64]]:
        """The amplitudes and phases that `synthesise` takes, for chirps centred on `time_s`."""
        radar, chirp = self._radar, self._radar.chirp
        _, sight, amplitude, start_turns, response = self.returns(frame, time_s)
        if radar.extra_idle_s:
            response = _at_uneven_times(response, sight.velocity_m_s, radar)
        peak = max(np.abs(each).max(initial=1.0) for each in (self._polar_response, response))
        amplitude = np.minimum(amplitude, MAX_AMPLITUDE_LSB / peak) * 2**AMPLITUDE_BITS
        amplitudes = np.rint(response * amplitude[:, None, None, None])

        # Phase is 2 R(t) f(t) / c. With fast time counted from the middle of the sampled sweep,
        # that is 2 R / wavelength, plus a beat of 2 slope R / c + 2 v / wavelength.
        hop_m = sight.velocity_m_s * radar.chirp_period_s
        first_m = sight.range_m + self._bias_m - hop_m * ((radar.chirps - 1) / 2)
        turns_per_m = 2 / chirp.wavelength_m
        step_per_m = 2 * chirp.slope_hz_per_s / SPEED_OF_LIGHT_M_S / chirp.sample_rate_hz
        step = first_m * step_per_m + sight.velocity_m_s * (turns_per_m / chirp.sample_rate_hz)
        step_growth = hop_m * step_per_m
        phase = start_turns + first_m * turns_per_m - step * (chirp.samples / 2)
        phase_growth = hop_m * turns_per_m - step_growth * (chirp.samples / 2)
        phases = np.stack([phase, step, phase_growth, step_growth], axis=1)
        return amplitudes.astype(np.int32), portable.phase_word(phases)


def _at_uneven_times(response: Floats, velocity_m_s: Floats, radar: Radar) -> Floats:
    """The response over a whole loop, with the Doppler phase that each chirp's delay adds."""
    lag_s = radar.chirp_lags * radar.chirp_period_s
    cos, sin = portable.cos_sin((2 / radar.wavelength_m * velocity_m_s[:, None] * lag_s)[..., None])
    real, imag = np.moveaxis(response[:, np.arange(len(lag_s)) % radar.code.period], -1, 0)
    return np.stack([real * cos - imag * sin, real * sin + imag * cos], axis=-1)
