"""The beams of a whole `Radar`: its pattern, where each chirp points, and what they gain."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mmwave.errors import ConfigError
from mmwave.waveform.beamspace.patterns import (
    Floats,
    chirp_gains,
    local_maxima,
    sector_sin,
    sin_grid,
    width,
)
from mmwave.waveform.beamspace.report import BeamReport, aimed_sector, assess_code
from mmwave.waveform.radar import Radar

_PEAK_SHARE = 0.9
"""On the coarse grid, the highest lobe reads at least this share of the highest value."""
_TIE_SHARE = 0.999


def beampattern(
    radar: Radar,
    azimuth_rad: ArrayLike,
    elevation_rad: ArrayLike = 0.0,
    *,
    per_chirp: bool = False,
) -> Floats:
    """The transmit gain over DDMA at equal total power, as a power ratio, after chip rounding.

    Antennas are taken as isotropic.

    Args:
        radar: The radar, which needs an array.
        azimuth_rad: Azimuths in radians, positive to the right.
        elevation_rad: Elevations in radians, positive upward. They broadcast with the azimuths.
        per_chirp: Whether to add a last axis for the chirps of a period, and not take their mean.
    """
    azimuth, elevation = np.asarray(azimuth_rad, float), np.asarray(elevation_rad, float)
    for name, angles in (("azimuth_rad", azimuth), ("elevation_rad", elevation)):
        if not np.all(np.abs(angles) <= np.pi / 2 + 1e-9):
            raise ConfigError(f"{name} must lie from -pi/2 to pi/2. Give radians, not degrees.")
    sin, rise = np.sin(azimuth) * np.cos(elevation), np.sin(elevation)
    gains = chirp_gains(radar.code.weights, radar.tx_wavelengths, sin, rise)
    return gains if per_chirp else gains.mean(axis=-1)


def virtual_beams(radar: Radar, near_sin: float = 0.0) -> Floats:
    """The sine of the azimuth at which each chirp of a period peaks (the paper's eq. 16), [chirp].

    A chirp that forms no beam, such as one with a single TX on, gives NaN.

    Args:
        radar: The radar, which needs an array.
        near_sin: Of grating lobes that are equally strong, the one nearest this sine is given, and
            the right one of a tie.
    """
    if not abs(near_sin) <= 1:
        raise ConfigError(f"near_sin is {near_sin}. Give a sine, from -1 to 1.")
    weights, tx = radar.code.weights, radar.tx_wavelengths
    grid = sin_grid((-1, 1), width(tx), per_beam=32)
    beams = np.full(radar.code.period, np.nan)
    for chirp, gains in enumerate(chirp_gains(weights, tx, grid).T):
        if np.ptp(gains) <= 1e-9:
            continue
        peaks, step = (
            grid[local_maxima(gains) & (gains > _PEAK_SHARE * gains.max())],
            grid[1] - grid[0],
        )
        for _ in range(4):
            around = np.clip(peaks[:, None] + np.linspace(-step, step, 41), -1, 1)
            levels = chirp_gains(weights[:, [chirp]], tx, around)[..., 0]
            peaks, step = around[np.arange(len(peaks)), levels.argmax(axis=1)], step / 20
        # Six-bit rounding on an uneven array leaves twin lobes a hair apart in level.
        best = np.round(peaks[levels.max(axis=1) > _TIE_SHARE * levels.max()], 6)
        beams[chirp] = min(best, key=lambda sin: (round(abs(sin - near_sin), 5), -sin))
    return beams + 0.0


def assess_beams(radar: Radar, sector_deg: Sequence[float] | None = None) -> BeamReport:
    """Assess any radar's code, as rounded for its chip.

    Args:
        radar: The radar. For one with sub-frames, pass `radar.subframes[n]`.
        sector_deg: The least and the greatest azimuth of interest, in degrees. It defaults to that
            of the [mimo] table, then to the span of its beams, then to 60 degrees either way.
    """
    sector = aimed_sector(radar.mimo) if sector_deg is None else sector_sin(sector_deg)
    return assess_code(
        radar.code,
        radar.tx_wavelengths,
        radar.rx_wavelengths,
        sector,
        on_chip=radar.board is not None,
        whole_span=radar.mimo["scheme"] != "tb-fast-time",
    )
