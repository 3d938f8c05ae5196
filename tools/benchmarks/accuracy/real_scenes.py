"""The default chain on what real scenes hold: neighbours, weak echoes, a road and uneven noise.

    python -m benchmarks.accuracy.real_scenes [--frames N]

The radar is an AWR2944EVM with 384 chirps of 512 real samples, and the unit is uncalibrated.
"""

import argparse
from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmarks.trials import (
    Target,
    Targets,
    build_radar,
    errors_of,
    scattered,
    scenes,
    target_at,
)
from mmwave import Radar
from mmwave.data.points import Points
from processing import Processor, Settings

UNCALIBRATED = {
    "channel_phase_error_deg": 8,
    "channel_gain_error_db": 0.7,
    "phase_shifter_error_deg": 1.5,
}
SHARED_NOISE = {"rx_noise_correlation": 0.45, "tx_noise_share": 0.5}
"""Its eigenvalues across RX are about those of a real AWR2944."""
SECTOR_DEG = 15
STRONG_DB = 25
GHOST_BINS, GHOST_DEG = 1.5, 5


def evm(chirps: int = 384, samples: int = 512, **mimo: Any) -> Radar:
    return build_radar("awr2944evm", chirps, samples, **mimo or {"scheme": "ddma", "bands": 6})


def beside_strong(radar: Radar, pairs: int, axis: str, azimuth_deg: float = 50) -> Targets:
    """Pairs of one target of 40 to 60 dB, and one of 30 dB in another fold.

    In the folded map they lie 1 to 3 bins apart along `axis`: "doppler", "range" or "any".
    """
    span, period = 2 * radar.extended_max_velocity_m_s, radar.code.period

    def draw(random: np.random.Generator) -> list[Target]:
        targets = []
        for share in np.linspace(0.15, 0.8, pairs):
            range_m = share * radar.max_range_m + random.uniform() * radar.range_resolution_m
            velocity = random.uniform(-0.49, 0.49) * span
            turns = {"doppler": 0, "range": 0.25, "any": random.uniform()}[axis]
            bins = random.choice([-1, 1]) * random.uniform(1, 3) * np.exp(2j * np.pi * turns)
            other = velocity + bins.real * radar.velocity_resolution_m_s
            other = (other + span * (0.5 + random.integers(1, period) / period)) % span - span / 2
            # Doppler shifts the beat frequency, so the two would not share a range bin otherwise.
            shift_m = (velocity - other) * radar.chirp.centre_frequency_hz
            shift_m = shift_m / radar.chirp.slope_hz_per_s + bins.imag * radar.range_resolution_m
            azimuths = random.uniform(-azimuth_deg, azimuth_deg, 2)
            targets += [
                target_at(radar, range_m, velocity, azimuths[0], random.uniform(40, 60)),
                target_at(radar, range_m + shift_m, other, azimuths[1], 30),
            ]
        return targets

    return draw


def weak_found(processor: Processor, draw: Targets, frames: int) -> tuple[float, float]:
    """The share of the weak targets of `beside_strong` that is found, and false points a frame."""
    found, false = [], 0
    for seed in range(frames):
        hardware = UNCALIBRATED | {"seed": seed}
        ((targets, frame),) = scenes(processor.radar, draw, 1, seed, hardware=hardware)
        points = processor.points(frame)
        is_found = np.isfinite(errors_of(processor.radar, targets, points)[:, 0])
        found += list(is_found[1::2])
        false += len(points) - is_found.sum()
    return float(np.mean(found)), false / frames


def road(radar: Radar, speed_m_s: float = 11) -> Targets:
    """Posts every 2 m on both sides, bushes, four cars and a cyclist, seen from a moving car."""
    reach_m = 0.88 * radar.max_range_m

    def draw(random: np.random.Generator) -> list[Target]:
        def group(count: int, centre: Any, size: Any, speed: float, dbsm: float) -> Any:
            places = np.add(centre, random.uniform(-0.5, 0.5, (count, 2)) * size)
            return np.c_[places, np.full(count, speed), random.normal(dbsm, 4, count)]

        ahead = np.arange(random.uniform(3, 5), reach_m, 2)
        groups = [group(len(ahead), np.c_[0 * ahead + x, ahead], 0.05, 0, 0) for x in (-5, 4)]
        groups += [group(75, (x, 24), (9, 40), 0, -8) for x in (-11, 10)]
        for x, speed in ((0, 0.8), (0, 1.3), (-3.3, 1.6), (-3.3, -0.3)):
            centre = x, random.uniform(0.2, 0.9) * reach_m
            groups.append(group(6, centre, (1.8, 4.5), speed * speed_m_s, 2))
        groups.append(group(3, (2.8, random.uniform(8, 25)), (0.4, 1.7), 0.45 * speed_m_s, -5))
        x, y, speed, dbsm = np.concatenate(groups).T
        range_m, azimuth = np.hypot(x, y), np.arctan2(x, y)
        snr_db = 45 + dbsm - 40 * np.log10(range_m / 20) + 40 * np.log10(np.cos(azimuth))
        rows = np.c_[range_m, (speed - speed_m_s) * y / range_m, np.degrees(azimuth), snr_db]
        return [target_at(radar, *row) for row in rows[range_m < reach_m]]

    return draw


def ghosts(radar: Radar, targets: list[Target], points: Points) -> Points:
    """The points that have no scatterer near them, however weak."""
    tolerances = {
        "range_m": GHOST_BINS * radar.range_resolution_m,
        "velocity_m_s": GHOST_BINS * radar.velocity_resolution_m_s,
        "azimuth_deg": GHOST_DEG,
    }
    near = [
        np.abs(points[key][:, None] - [target[key] for target in targets]) <= tolerance
        for key, tolerance in tolerances.items()
    ]
    return points[~np.all(near, axis=0).any(axis=1)]


def on_the_road(processor: Processor, frames: int) -> tuple[float, float, float]:
    """Scatterers over 25 dB in a frame, the share of them that is found, and ghosts a frame."""
    radar, found, false = processor.radar, [], 0
    least_db = target_at(radar, 1, 0, 0, STRONG_DB)["snr_db"]
    for seed in range(frames):
        hardware = UNCALIBRATED | {"seed": seed}
        ((targets, frame),) = scenes(radar, road(radar), 1, seed, hardware=hardware)
        points = processor.points(frame)
        strong = [target for target in targets if target["snr_db"] > least_db]
        found += list(np.isfinite(errors_of(radar, strong, points)[:, 0]))
        false += len(ghosts(radar, targets, points))
    return len(found) / frames, float(np.mean(found)), false / frames


def false_alarm_ratio(radar: Radar, pfa: float, frames: int, **hardware: Any) -> float:
    """Points on noise alone, for each cell of the folded map, over `pfa`."""
    processor = Processor(radar, Settings(pfa=pfa))
    grid, noise = processor.setup().grid, scenes(radar, lambda _: [], frames, hardware=hardware)
    points = sum(len(processor.points(frame)) for _, frame in noise)
    return points / (frames * grid.fine_bins * grid.range_bins * pfa)


def share_found(radar: Radar, snr_db: float, frames: int, azimuth_deg: float = 3) -> float:
    """Of lone targets on an ideal unit, at a `pfa` of 1e-6."""
    processor, draw = Processor(radar, Settings(pfa=1e-6)), scattered(radar, 20, (snr_db, snr_db))
    errors = [
        errors_of(radar, targets, processor.points(frame), azimuth_deg)
        for targets, frame in scenes(radar, draw, frames)
    ]
    return float(np.mean(np.isfinite(np.concatenate(errors)[:, 0])))


def with_complex_samples(radar: Radar) -> Radar:
    """The same array, playing 4 of 6 bands, on a chip that samples I and Q."""
    tx, rx = radar.tx_wavelengths.tolist(), radar.rx_wavelengths.tolist()
    array = {"tx_wavelengths": tx, "rx_wavelengths": rx}
    return build_radar(array, radar.chirps, radar.samples // 2, scheme="ddma", bands=6)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("--frames", type=int, default=200, help="frames for each row")
    frames = max(parser.parse_args(arguments).frames, 1)
    ddma = Processor(evm())
    beams = Processor(evm(scheme="tb-ddma", sector_deg=[-SECTOR_DEG, SECTOR_DEG]))

    print("30 dB, 1 to 3 folded bins from 40 to 60 dB in another fold; 4 pairs: found, false")
    for name, processor, edge_deg in (("DDMA", ddma, 50), ("TB-DDMA", beams, SECTOR_DEG)):
        for axis in ("doppler", "range", "any"):
            draw = beside_strong(processor.radar, 4, axis, edge_deg)
            found, false = weak_found(processor, draw, frames)
            print(f"  {name}, along {axis}  {found:7.1%}  {false:.3f}")

    print("Complex samples, an ideal unit, pfa 1e-6: found at any angle, and within 3 degrees")
    ideal = with_complex_samples(evm())
    for snr_db in (18.5, 19, 19.5, 20):
        shares = (share_found(ideal, snr_db, frames // 2 + 1, limit) for limit in (180, 3))
        print(f"  {snr_db} dB  " + "  ".join(f"{share:7.1%}" for share in shares))

    print("Noise alone, points over the rate asked for: independent RX, shared noise")
    for pfa, count in ((1e-4, frames), (1e-5, 3 * frames), (1e-6, 15 * frames)):
        ratios = (false_alarm_ratio(ideal, pfa, count, **noise) for noise in ({}, SHARED_NOISE))
        print(f"  {pfa:g}  " + "  ".join(f"{ratio:.2f}" for ratio in ratios))

    count, found, false = on_the_road(ddma, frames // 4 + 1)
    print(f"The road: {found:.1%} of {count:.0f} scatterers over 25 dB, {false:.2f} ghosts a frame")


if __name__ == "__main__":
    main()
