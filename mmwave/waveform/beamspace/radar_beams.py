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


def beampattern(
    radar: Radar,
    azimuth_rad: ArrayLike,
    elevation_rad: ArrayLike = 0.0,
    *,
    per_chirp: bool = False,
) -> Floats:
    """The transmit gain over DDMA at equal total power, as a power ratio, after chip rounding.

    The angles broadcast against each other. The result is the mean over the code's period, or
    with `per_chirp` has a last axis for the chirps of a period. Antennas are taken as isotropic.
    """
    azimuth, elevation = np.asarray(azimuth_rad, float), np.asarray(elevation_rad, float)
    for name, angles in (("azimuth_rad", azimuth), ("elevation_rad", elevation)):
        if not np.all(np.abs(angles) <= np.pi / 2 + 1e-9):
            raise ConfigError(f"{name} must lie from -pi/2 to pi/2. Give radians, not degrees.")
    sin, rise = np.sin(azimuth) * np.cos(elevation), np.sin(elevation)
    gains = chirp_gains(radar.code.weights, radar.tx_wavelengths, sin, rise)
    return gains if per_chirp else gains.mean(axis=-1)


def virtual_beams(radar: Radar, near_sin: float = 0.0) -> Floats:
    """The sine of the azimuth at which each chirp of a period peaks (the paper's eq18), [chirp].

    Of grating lobes that are equally strong, this gives the one nearest `near_sin`, and the right
    one of a tie. A chirp that forms no beam, such as one with a single TX on, gives NaN.
    """
    if not abs(near_sin) <= 1:
        raise ConfigError(f"near_sin is {near_sin}. Give a sine, from -1 to 1.")
    weights, tx = radar.code.weights, radar.tx_wavelengths
    grid = sin_grid((-1, 1), width(tx), per_beam=32)
    beams = np.full(radar.code.period, np.nan)
    for chirp, gains in enumerate(chirp_gains(weights, tx, grid).T):
        if np.ptp(gains) <= 1e-9:
            continue
        peaks, step = grid[local_maxima(gains) & (gains > 0.9 * gains.max())], grid[1] - grid[0]
        for _ in range(4):
            around = np.clip(peaks[:, None] + np.linspace(-step, step, 41), -1, 1)
            levels = chirp_gains(weights[:, [chirp]], tx, around)[..., 0]
            peaks, step = around[np.arange(len(peaks)), levels.argmax(axis=1)], step / 20
        # Six-bit rounding on an uneven array leaves twin lobes a hair apart in level.
        best = np.round(peaks[levels.max(axis=1) > 0.999 * levels.max()], 6)
        beams[chirp] = min(best, key=lambda sin: (round(abs(sin - near_sin), 5), -sin))
    return beams + 0.0


def assess_beams(radar: Radar, sector_deg: Sequence[float] | None = None) -> BeamReport:
    """Assess any radar's code, as rounded for its chip. For sub-frames, pass `radar.subframes[n]`.

    The sector defaults to that of the [mimo] table, then to the span of its beams, then to 60
    degrees either way.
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
