"""Radars, random scenes and scoring that the benchmarks and their quick tests share."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmwave import Frame, Radar
from mmwave.data.points import Points
from processing import Processor
from sim_backend import Scene, Simulator

Target = dict[str, float]
Targets = Callable[[np.random.Generator], list[Target]]
"""Draws the targets of one frame."""


def build_radar(
    board: str | dict[str, Any] = "awr1843boost", chirps: int = 384, samples: int = 256, **mimo: Any
) -> Radar:
    """By default the reference frame: 384 chirps x 4 RX x 256 complex samples, 3-of-4 DDMA.

    `board` is a name, or else an [array] table.
    """
    chirp = {
        "start_frequency_ghz": 77,
        "slope_mhz_per_us": 15,
        "idle_us": 7,
        "adc_start_us": 5,
        "ramp_end_us": 7 + samples / 10,
        "samples": samples,
        "sample_rate_ksps": 10000,
    }
    return Radar.from_dict(
        {
            "board" if isinstance(board, str) else "array": board,
            "chirp": chirp,
            "frame": {"chirps": chirps, "period_ms": 50},
            "mimo": mimo or {"scheme": "ddma", "bands": 4},
        }
    )


def integration_db(radar: Radar) -> float:
    """From a scene's `snr_db` to the SNR after ideal integration, with no window's loss."""
    tx_on = float(np.mean(np.sum(np.abs(radar.code.weights) ** 2, axis=0)))
    # Half of a real sample's power is at the negative frequency.
    return 10 * math.log10(math.prod(radar.cube_shape) * tx_on * radar.adc.words_per_sample / 2)


def scattered(
    radar: Radar,
    count: int,
    snr_db: tuple[float, float],
    azimuth_deg: float = 50,
    apart_bins: float = 4,
) -> Targets:
    """Targets all over the map, no two within `apart_bins` on both axes of the folded map.

    `snr_db` is the span of their SNR after integration.
    """
    fastest = radar.max_velocity_m_s
    fine_bins = radar.chirps / radar.code.period

    def draw(random: np.random.Generator) -> list[Target]:
        targets: list[Target] = []
        cells = np.empty((0, 2))
        for _ in range(100 * count):
            range_m = random.uniform(0.05, 0.95) * radar.max_range_m
            velocity = random.uniform(-fastest, fastest)
            cell = range_m / radar.range_resolution_m, velocity / radar.velocity_resolution_m_s
            apart = np.abs((cells - cell + fine_bins / 2) % [np.inf, fine_bins] - fine_bins / 2)
            if len(targets) < count and (apart.max(axis=1) >= apart_bins).all():
                cells = np.vstack([cells, cell])
                azimuth = random.uniform(-azimuth_deg, azimuth_deg)
                targets.append(
                    target_at(radar, range_m, velocity, azimuth, random.uniform(*snr_db))
                )
            if len(targets) == count:
                return targets
        raise ValueError(f"{count} targets do not fit on this map.")

    return draw


def colliding(radar: Radar, bands_apart: int, snr_db: tuple[float, float], pairs: int) -> Targets:
    """Pairs at one range and `bands_apart` bands apart, so in one cell of the folded map.

    Two in the same band are at least 1.5 beamwidths apart, as only angle can tell them apart.
    """
    span = 2 * radar.extended_max_velocity_m_s
    aperture = np.ptp(radar.tx_wavelengths[:, 0]) + np.ptp(radar.rx_wavelengths[:, 0])

    def draw(random: np.random.Generator) -> list[Target]:
        targets = []
        for share in np.linspace(0.1, 0.9, pairs):
            range_m = share * radar.max_range_m + random.uniform() * radar.range_resolution_m
            velocity = random.uniform(-span / 2, span / 2)
            other = (velocity + span * (0.5 + bands_apart / radar.code.period)) % span - span / 2
            azimuths = random.uniform(-50, 50, 2)
            while not bands_apart and np.ptp(np.sin(np.radians(azimuths))) < 1.5 / aperture:
                azimuths = random.uniform(-50, 50, 2)
            for speed, azimuth in zip((velocity, other), azimuths, strict=True):
                targets.append(target_at(radar, range_m, speed, azimuth, random.uniform(*snr_db)))
        return targets

    return draw


def target_at(
    radar: Radar, range_m: float, velocity_m_s: float, azimuth_deg: float, integrated_db: float
) -> Target:
    return {
        "range_m": float(range_m),
        "velocity_m_s": float(velocity_m_s),
        "azimuth_deg": float(azimuth_deg),
        "snr_db": float(integrated_db - integration_db(radar)),
    }


def scenes(
    radar: Radar, draw: Targets, count: int, seed: int = 1, **more: Any
) -> Iterator[tuple[list[Target], Frame]]:
    """`count` independent frames, each with its targets. `more` holds other keys of a scene."""
    random = np.random.default_rng(seed)
    for _ in range(count):
        targets = draw(random)
        scene = Scene.from_dict({"seed": int(random.integers(2**31)), "targets": targets} | more)
        yield targets, Simulator(radar, scene).frame(0)


def errors_of(
    radar: Radar, targets: list[Target], points: Points, azimuth_deg: float = 3.0
) -> NDArray[np.float64]:
    """[target, (range, velocity, azimuth)] of the point that is each target's own, or NaN.

    That is the nearest one within a bin of range, a bin of velocity and `azimuth_deg`.
    """
    keys = "range_m", "velocity_m_s", "azimuth_deg"
    tolerance = np.array([radar.range_resolution_m, radar.velocity_resolution_m_s, azimuth_deg])
    free = np.array([points[key] for key in keys], float).T
    errors = np.full((len(targets), 3), np.nan)
    for row, target in zip(errors, targets, strict=True):
        offsets = free - [target[key] for key in keys]
        distance = np.abs(offsets / tolerance).max(axis=1)
        if (distance <= 1).any():
            nearest = np.nanargmin(distance)
            row[:], free = offsets[nearest], np.delete(free, nearest, axis=0)
    return errors


@dataclass(frozen=True)
class Score:
    found: float
    """The share of targets that have a point of their own."""
    false_per_frame: float
    """Every other point counts as false, also that of a target with a wrong velocity or angle."""
    rms: NDArray[np.float64]
    """Of range, velocity and azimuth, over the targets found."""


def score(processor: Processor, draw: Targets, frames: int, seed: int = 1, **more: Any) -> Score:
    rows, points = [], 0
    for targets, frame in scenes(processor.radar, draw, frames, seed, **more):
        cloud = processor.points(frame)
        rows.append(errors_of(processor.radar, targets, cloud))
        points += len(cloud)
    errors = np.concatenate(rows)
    found = errors[~np.isnan(errors[:, 0])]
    rms = np.sqrt(np.sum(found**2, axis=0) / max(len(found), 1))
    return Score(len(found) / len(errors), (points - len(found)) / frames, rms)
