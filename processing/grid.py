"""The bins of a radar's range-Doppler map, and how its code folds them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mmwave.errors import ConfigError
from mmwave.waveform.radar import Radar
from processing.kernels.fft import fast_size
from processing.settings import Settings
from processing.windows import Axis

FEW_FINE_BINS = 4
"""With fewer bins to a band, a window's main lobe would mix each band into the next."""


@dataclass(frozen=True)
class Grid:
    """The Doppler axis is `period` bands of `fine_bins` each, and a target shows once in each.

    Both transforms are padded with zeros where their size would be slow, and the Doppler one also
    where the period does not divide the number of chirps.
    """

    range: Axis
    doppler: Axis
    range_bins: int
    period: int
    """The code's period, less any phase ramp that all TX share."""
    ramp_turns: float
    """That ramp, per chirp. It looks like a Doppler shift, and is taken off each velocity."""
    range_bin_m: float
    velocity_bin_m_s: float

    @property
    def fine_bins(self) -> int:
        return self.doppler.size // self.period

    @property
    def peak_axes(self) -> tuple[Axis, ...]:
        """The axes of the folded map along which a peak may lie between bins."""
        return (self.range, self.doppler) if self.fine_bins > 1 else (self.range,)


def plan_grid(radar: Radar, settings: Settings) -> Grid:
    if radar.later_subframes:
        raise ConfigError(
            f"This radar has {len(radar.subframes)} sub-frames, and a stage takes one. "
            "Use radar.subframes[n] with frame.subframes[n]."
        )
    # Where chirps are unevenly spaced, only a whole loop of them repeats.
    period, ramp_turns = (
        (radar.loop_chirps, 0.0) if radar.extra_idle_s else _split_ramp(radar.code.weights)
    )
    fine_bins = fast_size(-(-radar.chirps // period))
    words = 1 if radar.adc.is_complex else 2
    size = words * fast_size(-(-radar.samples // words))
    doppler_window = settings.doppler_window if fine_bins >= FEW_FINE_BINS else "rect"
    return Grid(
        range=Axis(settings.range_window, radar.samples, size),
        doppler=Axis(doppler_window, radar.chirps, period * fine_bins),
        range_bins=size if radar.adc.is_complex and not radar.adc.image_band else size // 2,
        period=period,
        ramp_turns=ramp_turns,
        range_bin_m=radar.range_resolution_m * radar.samples / size,
        velocity_bin_m_s=radar.velocity_resolution_m_s * radar.chirps / (period * fine_bins),
    )


def _split_ramp(weights: NDArray[np.complex128]) -> tuple[int, float]:
    """The shortest period up to a common phase, and that phase per chirp, in turns."""
    length = weights.shape[1]
    energy = np.vdot(weights, weights).real
    for period in range(1, length):
        overlap = np.vdot(weights, np.roll(weights, -period, axis=1)) / energy
        if length % period == 0 and abs(overlap) > 1 - 1e-9:
            return period, float(np.angle(overlap)) / (2 * np.pi * period)
    return length, 0.0
