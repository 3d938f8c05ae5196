"""How often the default chain is right, and how close it comes to the best possible.

python -m benchmarks.accuracy.ddma [--frames N]
"""

import argparse
import math

import numpy as np
from numpy.typing import NDArray

from benchmarks.trials import build_radar, colliding, scattered, scenes, score
from mmwave import Radar
from processing import Processor, Settings, cfar
from processing.settings import CFAR_METHODS


def ddma_radars(chirps: int = 384, samples: int = 256) -> dict[str, Radar]:
    return {
        "3 of 4, AWR1843BOOST": build_radar("awr1843boost", chirps, samples),
        "4 of 6, AWR2944EVM": build_radar("awr2944evm", chirps, samples, scheme="ddma", bands=6),
        "4 of 8, AWR2944EVM": build_radar("awr2944evm", chirps, samples, scheme="ddma", bands=8),
    }


def false_alarm_ratios(radar: Radar, settings: Settings, frames: int) -> tuple[float, float]:
    """On noise alone: cells over the threshold, then points, each per cell and over `pfa`."""
    processor = Processor(radar, settings)
    channels = radar.code.period * len(radar.rx)
    cells = passed = points = 0
    for _, frame in scenes(radar, lambda _: [], frames):
        maps = processor.range_doppler(frame)
        cells += maps.folded_power.size
        passed += int(cfar(maps.folded_power, channels, settings).sum())
        points += len(processor.points(frame))
    return passed / cells / settings.pfa, points / cells / settings.pfa


def cramer_rao(radar: Radar, integrated_db: float, azimuth_deg: float) -> NDArray[np.float64]:
    """The least RMS error of range, velocity and azimuth, for azimuths spread over +- that."""
    snr = 10 ** (integrated_db / 10)
    bins = math.sqrt(6 / snr) / (2 * math.pi)
    x, z = (radar.tx_wavelengths[:, None] + radar.rx_wavelengths).reshape(-1, 2).T
    # Elevation is unknown too, where the array has height.
    sine_variance = np.linalg.pinv(np.cov(x, z, bias=True))[0, 0] / (8 * math.pi**2 * snr)
    edge = math.radians(azimuth_deg)
    azimuth = math.degrees(math.sqrt(sine_variance * math.tan(edge) / edge))
    return np.array(
        [bins * radar.range_resolution_m, bins * radar.velocity_resolution_m_s, azimuth]
    )


def bound_ratios(processor: Processor, integrated_db: float, frames: int) -> NDArray[np.float64]:
    radar = processor.radar
    draw = scattered(radar, 10, (integrated_db, integrated_db))
    return score(processor, draw, frames).rms / cramer_rao(radar, integrated_db, 50)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("--frames", type=int, default=500, help="frames for each row")
    frames = max(parser.parse_args().frames, 1)
    processors = {name: Processor(radar) for name, radar in ddma_radars().items()}

    print("10 targets 4 bins apart or more, whole span, +-50 degrees: found, false points a frame")
    for name, processor in processors.items():
        for snr_db in ((28, 28), (28, 50), (28, 75)):
            result = score(processor, scattered(processor.radar, 10, snr_db), frames)
            print(f"  {name}, {snr_db} dB  {result.found:7.2%}  {result.false_per_frame:.3f}")

    print("Targets of 28 to 45 dB that may fall beside each other, 3 of 4: found, false points")
    processor = processors["3 of 4, AWR1843BOOST"]
    for count in (10, 32, 300):
        draw = scattered(processor.radar, count, (28, 45), apart_bins=0)
        result = score(processor, draw, 10 * frames // count + 1)
        print(f"  {count} a frame  {result.found:7.2%}  {result.false_per_frame:.3f}")

    print("RMS error over the Cramer-Rao bound: range, velocity, azimuth")
    for name, processor in processors.items():
        for level_db in (28, 40):
            ratios = bound_ratios(processor, level_db, frames)
            print(f"  {name}, {level_db} dB  " + "  ".join(f"{ratio:.2f}" for ratio in ratios))

    print("One pair in one cell, 4 of 6 bands, 30 to 36 dB: found, false points a frame")
    processor = processors["4 of 6, AWR2944EVM"]
    for apart in range(6):
        result = score(processor, colliding(processor.radar, apart, (30, 36), pairs=1), frames)
        print(f"  {apart} bands apart  {result.found:7.2%}  {result.false_per_frame:.3f}")

    print("Noise alone, 3 of 4, over the rate asked for: cells that pass, points")
    for method in CFAR_METHODS:
        for pfa, count in ((1e-3, frames // 10 + 1), (1e-5, 2 * frames)):
            settings = Settings(cfar=method, pfa=pfa)
            cells, points = false_alarm_ratios(build_radar(), settings, count)
            print(f"  {method}, {pfa:g}  {cells:.2f}  {points:.2f}")


if __name__ == "__main__":
    main()
