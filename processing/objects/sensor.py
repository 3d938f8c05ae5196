"""What a radar's waveform and array mean for tracking: accuracies, and what a wrong fold does."""

import math

import numpy as np
from numpy.typing import NDArray

from mmwave.data.points import Points
from mmwave.waveform.radar import Radar
from processing.kernels.tracking.measurements import MOST_FOLDS, SENSOR, Records

_INTERPOLATED_ERROR, _ROUNDED_ERROR = 0.06, 1 / math.sqrt(12)
"""The least error in cells: of the chain's points, and of TI's demos, which give whole cells."""
_FASTEST_M_S = 70.0
_LEAST_TIME_IN_VIEW_S = 1.0
"""Nothing is taken to be faster than two cars that meet, or to cross the range axis sooner."""

_USUAL_RANGE_CELL_M, _USUAL_VELOCITY_CELL_M_S = 0.1, 0.12
_RUNNING_M_S = 5.0
_USUAL_ELEMENTS = np.arange(8).reshape(2, 4, 1) * np.array([0.5, 0])
"""Where no config is given: about what TI's demos play by default, on 2 TX and 4 RX."""

_RATE_TOLERANCE, _GUESSED_RATE_TOLERANCE = 0.2, 0.5
"""By this share a range rate may differ from the Doppler. Without a config, so may the period."""
_LEAST_DOPPLER_BINS = 16

_SINES = np.linspace(-1, 1, 401)
_TIE = 0.9
"""A second beam with this share of the best one's power wins about as often."""


def describe_sensors(radar: Radar | None, points: Points) -> Records:
    """One `SENSOR` for each sub-frame. `points` are the first that the radar gave."""
    sensors = np.zeros(len(radar.subframes) if radar else 1, SENSOR)
    has_angles = not np.isnan(points["x_m"]).all()
    is_rounded = np.isnan(points["fit"]).all() and has_angles
    sensors["cell_error"] = _ROUNDED_ERROR if is_rounded else _INTERPOLATED_ERROR
    sensors["beam"] = _beam(_USUAL_ELEMENTS) * has_angles
    sensors["rate_tolerance"] = _RATE_TOLERANCE if radar else _GUESSED_RATE_TOLERANCE
    if radar is None:
        sensors["range_cell"] = _USUAL_RANGE_CELL_M
        sensors["velocity_cell"] = _USUAL_VELOCITY_CELL_M_S
        for key in ("span", "band", "max_range"):
            sensors[key] = math.inf
        sensors["top_speed"] = _RUNNING_M_S
        sensors["skew"], sensors["skew_var"] = _skews(_USUAL_ELEMENTS, np.eye(2))
        return sensors
    for sensor, part in zip(sensors, radar.subframes, strict=True):
        sensor["range_cell"] = part.range_resolution_m
        sensor["velocity_cell"] = part.velocity_resolution_m_s
        sensor["span"] = 2 * part.max_velocity_m_s
        sensor["band"] = sensor["span"] / part.code.folds
        sensor["max_range"] = part.max_range_m
        sensor["top_speed"] = min(_FASTEST_M_S, part.max_range_m / _LEAST_TIME_IN_VIEW_S)
        sensor["coupling"] = part.chirp.centre_frequency_hz / part.chirp.slope_hz_per_s
        if part.array and has_angles:
            elements = part.tx_wavelengths[:, None] + part.rx_wavelengths
            sensor["beam"] = _beam(elements) or sensor["beam"]
            sensor["skew"], sensor["skew_var"] = _skews(elements, np.array(part.code.gains))
        elif has_angles and part.code.folds == 1:
            # The TX take turns on an unknown array, so a wrong fold bends the angle either way.
            is_wrong = np.arange(-MOST_FOLDS, MOST_FOLDS + 1) % part.code.period > 0
            sensor["skew_var"] = is_wrong * _skews(_USUAL_ELEMENTS, np.eye(2))[1].max()
    return sensors


class DopplerAxis:
    """Learns the Doppler bin and span of a stream that has no config, from its velocities.

    TI's demos give whole bins, from -N/2 to N/2 - 1. The span is known once both ends are seen.
    """

    def __init__(self) -> None:
        self._bin, self._lowest, self._highest = math.inf, 0.0, 0.0
        self._is_binned = True

    def learn(self, points: Points, sensors: Records) -> None:
        """Take in a frame's velocities, and correct `sensors` by all that were seen."""
        velocities = points["velocity_m_s"]
        velocities = velocities[np.isfinite(velocities) & (velocities != 0)]
        if not (self._is_binned and len(velocities)):
            return
        self._lowest = min(self._lowest, float(velocities.min()))
        self._highest = max(self._highest, float(velocities.max()))
        self._bin = min(self._bin, float(np.abs(velocities).min()), 2 * _USUAL_VELOCITY_CELL_M_S)
        self._is_binned = self._bin > _USUAL_VELOCITY_CELL_M_S / 10
        bins = round(-2 * self._lowest / self._bin)
        is_whole = abs(self._highest + self._lowest + self._bin) < self._bin / 10
        has_ends = is_whole and bins >= _LEAST_DOPPLER_BINS and bins.bit_count() == 1
        sensors["velocity_cell"] = min(self._bin, _USUAL_VELOCITY_CELL_M_S)
        sensors["span"] = sensors["band"] = -2 * self._lowest if has_ends else math.inf
        if not self._is_binned:
            sensors["velocity_cell"] = _USUAL_VELOCITY_CELL_M_S


def _beam(elements: NDArray[np.float64]) -> float:
    """The Cramer-Rao bound of sin(angle), times the root of twice the SNR."""
    spread = float(np.std(elements[..., 0]))
    return 1 / (2 * np.pi * spread) if spread > 1e-6 else 0.0


def _skews(elements: NDArray[np.float64], gains: NDArray[np.float64]) -> NDArray[np.float64]:
    """How sin(angle) comes out when a target is some folds faster than it was taken for.

    Under TDM each TX then keeps a phase error, which steers the beam. Gives the shift and its
    variance, [(shift, variance), fold]. Where two beams tie, the shift is between them.
    """
    result = np.zeros((2, 2 * MOST_FOLDS + 1))
    is_on, period = gains > 0, gains.shape[1]
    if (is_on.sum(axis=0) != 1).any() or (is_on.sum(axis=1) != 1).any():
        return result
    x, z = elements.reshape(-1, 2).T
    turns = np.repeat(is_on.argmax(axis=1), elements.shape[1]) / period
    steering = np.exp(-2j * np.pi * _SINES[:, None] * x)
    for row, fold in enumerate(range(-MOST_FOLDS, MOST_FOLDS + 1)):
        if fold % period:
            echo = np.exp(2j * np.pi * fold * turns)
            # The elevation is free to take up the phase between rows of elements.
            beams = sum(np.abs(steering[:, z == row_z] @ echo[z == row_z]) for row_z in set(z))
            likely = _SINES[np.square(beams) >= _TIE * np.max(beams) ** 2]
            result[:, row] = likely.mean(), likely.var()
    return result
